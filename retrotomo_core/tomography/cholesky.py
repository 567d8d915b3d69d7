"""Maximum likelihood in the Cholesky parametrisation, as a nonlinear least-squares problem.

    ρ = T†T/tr(T†T),   −log L = Σⱼ fⱼ²,   fⱼ = √(−nⱼ log pⱼ).

T is lower triangular, so any of its 4^m real parameters give a density matrix, and the minimum is
unconstrained. The paper prints fⱼ without its minus sign.

Source of the parametrisation: James, Kwiat, Munro and White, Phys. Rev. A 64, 052312 (2001), as
used by Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state tomography".
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from typing import ClassVar

import numpy as np

from . import pauli
from .arrays import Complexes, Floats
from .errors import Caveat, check_whole
from .estimator import Step, first_state
from .likelihood import Likelihood
from .pgdb import Pgdb
from .states import StateLike

_TOLERANCE = 1e-12  # SciPy's defaults report success well short of the optimum
_EVALUATIONS_PER_RUN = 50  # between restarts of SciPy's solver
_MAX_SHORTFALL = 0.05  # in log L, where one standard error is 0.5; any more is reported
_TRUSTED_COUNTS = 1e6  # up to here the shortfall stays under a tenth of that


@dataclass(frozen=True)
class Cholesky:
    """Maximum likelihood over ρ = T†T/tr(T†T), the method "cholesky".

    It is SciPy's trust-region least squares on the residuals √(−nⱼ log pⱼ), over 4^m reals.

    Args:
        max_evaluations: The limit on evaluations of the residuals, at which it stops with a
            warning.
        start: A first guess, as any state. By default T = I, the maximally mixed state.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> rt.reconstruct(record, rt.Cholesky()).converged
        True
    """

    name: ClassVar[str] = "cholesky"
    label: ClassVar[str] = "Cholesky least squares"
    gains_from_bins: ClassVar[bool] = True

    max_evaluations: int = 20_000
    start: StateLike = field(default=None, compare=False)

    def __post_init__(self) -> None:
        check_whole("max_evaluations", self.max_evaluations, 1, 10**9)

    def load(self) -> None:
        """`reconstruct` calls this before it starts its clock."""
        import_module("scipy.optimize")

    def steps(self, likelihood: Likelihood, rng: np.random.Generator) -> Iterator[Step]:
        from scipy.optimize import least_squares

        problem = _LeastSquares(likelihood)
        parameters = problem.parameters_of(first_state(self.start, likelihood.qubits))
        remaining, iteration, converged = self.max_evaluations, 0, False
        # SciPy's tolerance is relative to a cost that grows with N, but log L is not.
        tolerance = min(_TOLERANCE, max(1e-6 / likelihood.total, 3e-16))
        yield problem.step(parameters, iteration)
        # SciPy cannot be paused, so it is restarted often, and each run's iterates are yielded.
        while remaining > 0 and not converged:
            problem.visited.clear()
            run = least_squares(
                problem.residuals,
                parameters / np.linalg.norm(parameters),
                problem.jacobian,
                method="trf",
                ftol=tolerance,
                xtol=_TOLERANCE,
                gtol=_TOLERANCE,
                max_nfev=min(remaining, _EVALUATIONS_PER_RUN),
            )
            parameters, converged = run.x, bool(run.status > 0)
            remaining -= run.nfev
            for visited in problem.visited[1:]:
                iteration += 1
                yield problem.step(visited, iteration)
        warning = Caveat(
            "not-converged",
            f"The Cholesky fit stopped at its cap of {self.max_evaluations:,} evaluations before "
            "converging. Raise max_evaluations, or use PGDB.",
        )
        last = problem.step(parameters, iteration)
        if converged and (shortfall := _shortfall(likelihood, last.state, rng)) > _MAX_SHORTFALL:
            converged = False
            warning = Caveat(
                "not-converged",
                f"The Cholesky fit stalled {shortfall:.2g} short of the maximum log-likelihood, "
                "as it can with very many counts or a nearly pure state. Use PGDB.",
            )
        yield replace(last, converged=converged, warnings=() if converged else (warning,))


def _shortfall(likelihood: Likelihood, state: Floats, rng: np.random.Generator) -> float:
    """How far log L is below its maximum. SciPy reports success whenever its steps are small."""
    if likelihood.normalisers is None and likelihood.total <= _TRUSTED_COUNTS:
        return 0.0  # checking would only add to the run times that the paper compares
    (best,) = deque(Pgdb(start=pauli.to_matrix(state)).steps(likelihood, rng), maxlen=1)
    ratios = likelihood.probabilities(best.state) / likelihood.probabilities(state)
    return float(likelihood.counts @ np.log(ratios))


@cache
def _triangle_basis(dimension: int) -> Complexes:
    """∂T/∂tₖ, shape (4^m, d, d): the diagonal, the real parts below it, and the imaginary."""
    units = np.eye(dimension**2, dtype=complex).reshape(dimension, dimension, dimension, dimension)
    below = units[np.tril_indices(dimension, -1)]
    return np.concatenate([units[np.diag_indices(dimension)], below, 1j * below])


class _LeastSquares:
    """The residuals f and their analytic Jacobian J, rotated so that they fit in 4^m + 1 rows.

    The solver's steps depend on f and J only through ‖f‖, Jᵀf and JᵀJ. Handing it the smallest
    pair with those values gives the same steps, and spares it an SVD with a row for every shot.
    That pair is f̃ = (‖f‖, 0, …, 0), and a J̃ whose first row is Jᵀf/‖f‖ and whose other rows make
    up the rest of JᵀJ.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        self._basis = _triangle_basis(2**likelihood.qubits)
        self._evaluated: tuple[bytes, Floats, Floats, Floats] | None = None
        self.visited: list[Floats] = []

    def _triangle(self, parameters: Floats) -> Complexes:
        flat = parameters @ self._basis.reshape(len(parameters), -1)
        return np.asarray(flat.reshape(self._basis.shape[1:]))

    def state(self, parameters: Floats) -> Floats:
        triangle = self._triangle(parameters)
        coordinates = pauli.from_matrix(triangle.conj().T @ triangle)
        return np.asarray(coordinates / coordinates[0])

    def parameters_of(self, state: Floats) -> Floats:
        """NumPy factorises ρ as LL†, so it is given ρ with its rows and columns reversed."""
        rho = pauli.to_matrix(state) * 2**self._likelihood.qubits
        triangle = np.linalg.cholesky(rho[::-1, ::-1])[::-1, ::-1].conj().T
        return np.asarray(np.tensordot(self._basis.conj(), triangle).real)

    def step(self, parameters: Floats, iteration: int) -> Step:
        triangle = self._triangle(parameters / np.linalg.norm(parameters))
        return Step(self.state(parameters), iteration, workings={"T": triangle})

    def _evaluate(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """The state, p and −log p. SciPy asks for f and then J at the same point."""
        key = parameters.tobytes()
        if self._evaluated is None or self._evaluated[0] != key:
            state = self.state(parameters)
            probabilities = np.maximum(self._likelihood.probabilities(state), 1e-100)
            # The derivative of √(−log p) is singular at p = 1.
            self._evaluated = key, state, probabilities, np.maximum(-np.log(probabilities), 1e-15)
        return self._evaluated[1:]

    def residuals(self, parameters: Floats) -> Floats:
        _, _, negative_logs = self._evaluate(parameters)
        residuals = np.zeros(len(parameters) + 1)
        residuals[0] = np.sqrt(self._likelihood.counts @ negative_logs)  # ‖f‖ = √Σ(−nⱼ log pⱼ)
        return residuals

    def jacobian(self, parameters: Floats) -> Floats:
        state, probabilities, negative_logs = self._evaluate(parameters)
        self.visited.append(parameters.copy())
        counts = self._likelihood.counts
        # ∂r/∂t. ∂(T†T) is T†∂T plus its adjoint, and `from_matrix` takes the Hermitian part.
        half_derivatives = self._triangle(parameters).conj().T @ self._basis
        state_jacobian = (pauli.from_matrix(half_derivatives) - np.outer(state, parameters)) * (
            2 / (parameters @ parameters)
        )
        # ∂fⱼ = −nⱼ ∂pⱼ/(2pⱼfⱼ), so by r, Jᵀf = −Σ nⱼ ∂pⱼ/2pⱼ and JᵀJ = Σ nⱼ ∂pⱼ∂pⱼᵀ/(−4pⱼ² log pⱼ).
        gradient_weights = counts / (2 * probabilities)
        weights = gradient_weights / (2 * probabilities * negative_logs)
        gradient, gram = np.zeros(len(state)), np.zeros((len(state), len(state)))
        for rows, block in self._likelihood.jacobian(state):
            gradient -= block @ gradient_weights[rows]
            gram += (block * weights[rows]) @ block.T
        first_row = gradient @ state_jacobian / np.sqrt(counts @ negative_logs)
        values, vectors = np.linalg.eigh(  # the other rows are a square root of what is left
            state_jacobian.T @ gram @ state_jacobian - np.outer(first_row, first_row)
        )
        return np.vstack([first_row, (vectors * np.sqrt(np.maximum(values, 0))).T])
