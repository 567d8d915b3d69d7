"""The proximal Newton method for the maximum-likelihood state.

With g the gradient of log L at the state r and H its negative Hessian, each iteration is

    d = argmax { g·d − d·H·d/2 :  r + d ⪰ 0 },   r ← (r + αd)/tr(r + αd),

where a backtracking line search chooses α. Forming H is the dearest part, so while the outcome
probabilities change little it is updated by the BFGS formula instead.

Source: Lee, Sun and Saunders, SIAM J. Optim. 24, 1420 (2014). The rules for when H is formed again
are our own, and their constants are judgements that affect the speed.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Floats, tensor_columns
from ..tomography.errors import MAX_SMALL_QUBITS, Caveat, check_whole
from ..tomography.estimator import Step, first_state
from ..tomography.likelihood import Likelihood
from ..tomography.pgdb import Pgdb
from ..tomography.states import StateLike
from .one_qubit import ARMIJO, MAX_DECREASE, RIDGE_PER_COUNT, one_qubit_steps
from .semismooth_newton import SequentialSolver

# A step that is predicted to add this little to log L is the last, and leaves about a hundredth of
# it. A short record's likelihood is flat, so its tolerance is tighter.
_TOLERANCE, _TOLERANCE_PER_COUNT = 1e-2, 1e-6
# The Hessian is formed again once the probabilities have changed by about this fraction, and at
# least this often.
_MAX_DRIFT, _MAX_HESSIAN_AGE = 0.3, 8
_SMALL_COEFFICIENTS = 4096  # with so few, a new Hessian is as cheap as a BFGS update
_ROWS_PER_COORDINATE = 60  # a subsample of this size is enough for the first Hessian
_CACHE_COEFFICIENTS = 2**16  # so that a block of scores stays in the processor's cache
_MIN_CURVATURE_RATIO = 0.1  # observed over modelled; BFGS would make H nearly singular below it
_SHORTEST_STEP = 1e-6


@dataclass(frozen=True)
class Newton:
    """Maximum likelihood in about six passes over the data, the method "newton".

    The Hessian is kept over several steps and updated by the BFGS formula. It has 16^m elements,
    so beyond four qubits PGDB is quicker.

    Args:
        max_iterations: The limit, at which it stops with a warning.
        start: A first guess, as any state.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> rt.reconstruct(record, rt.Newton()).iterations < 10
        True
    """

    name: ClassVar[str] = "newton"
    label: ClassVar[str] = "Proximal Newton"
    gains_from_bins: ClassVar[bool] = True

    max_iterations: int = 500
    start: StateLike = field(default=None, compare=False)

    def __post_init__(self) -> None:
        check_whole("max_iterations", self.max_iterations, 1, 10**9)

    def steps(self, likelihood: Likelihood, rng: np.random.Generator) -> Iterator[Step]:
        state = first_state(self.start, likelihood.qubits)
        tolerance = min(_TOLERANCE, _TOLERANCE_PER_COUNT * likelihood.total)
        if len(state) == 4 and likelihood.normalisers is None:
            steps = one_qubit_steps(likelihood, state, tolerance, self.max_iterations)
        else:
            steps = self._general_steps(likelihood, state, tolerance, rng)
        for step in steps:
            if step.iteration == self.max_iterations and not step.converged:
                text = (
                    f"The Newton solver stopped at its cap of {self.max_iterations:,} iterations "
                    "before converging. Raise max_iterations, or try PGDB."
                )
                step.warnings = (Caveat("not-converged", text),)
            yield step

    def _general_steps(
        self, likelihood: Likelihood, state: Floats, tolerance: float, rng: np.random.Generator
    ) -> Iterator[Step]:
        local, solver = _LocalLikelihood(likelihood, state), SequentialSolver(len(state))
        hessian_is_cheap = len(likelihood) * len(state) <= _SMALL_COEFFICIENTS
        gradient = local.gradient()
        hessian, drift = local.hessian(subsample=self.start is None), float(self.start is None)
        iteration, converged = 0, False
        while not converged and iteration < self.max_iterations:
            yield Step(state, iteration)
            iteration += 1
            move = solver.solve(gradient, hessian, state) - state
            derivative, curvature = float(gradient.dot(move)), float(hessian.dot(move).dot(move))
            converged = abs(derivative - curvature / 2) < tolerance and drift <= _MAX_DRIFT
            length, change = local.advance(move, derivative, converged)
            move = (move - state * move[0]) * (length / (1 + length * move[0]))
            state, drift = state + move, drift + change
            if converged:
                break
            if not length and not drift:  # even a new Hessian gave no increase in log L
                yield from self._continue_with_pgdb(likelihood, state, iteration, rng)
                return
            previous, gradient = gradient, local.gradient()
            if (
                hessian_is_cheap
                or drift > _MAX_DRIFT
                or length < 1
                or iteration % _MAX_HESSIAN_AGE == 0
            ):
                hessian, drift = local.hessian(subsample=False), 0.0
            else:
                hessian = _bfgs_update(hessian, move, previous - gradient)
        yield Step(state / state[0], iteration, converged)

    @staticmethod
    def _continue_with_pgdb(
        likelihood: Likelihood, state: Floats, done: int, rng: np.random.Generator
    ) -> Iterator[Step]:
        (last,) = deque(Pgdb(start=pauli.to_matrix(state)).steps(likelihood, rng), maxlen=1)
        yield replace(last, iteration=done + last.iteration)


def _bfgs_update(hessian: Floats, move: Floats, decrease: Floats) -> Floats:
    """The BFGS update, after which H·`move` equals the observed decrease in the gradient."""
    predicted = hessian.dot(move)
    observed, modelled = float(decrease.dot(move)), float(predicted.dot(move))
    if not observed > _MIN_CURVATURE_RATIO * modelled > 0:
        return hessian
    columns = np.array([decrease, predicted])
    return np.asarray(hessian + (columns.T * [1 / observed, -1 / modelled]).dot(columns))


class _LocalLikelihood:
    """log L about the current state. It keeps each row's trace, so a step needs two contractions.

    log L is taken as a function of ρ/tr ρ, which frees the trace in the quadratic model.
    """

    def __init__(self, likelihood: Likelihood, state: Floats) -> None:
        self._operators, self._normalisers = likelihood.operators, likelihood.normalisers
        self._counts, self.total = likelihood.counts, likelihood.total
        self._traces = self._operators.traces(state)
        self._norms = None if self._normalisers is None else self._normalisers.traces(state)
        # Reused, because fresh arrays for a long record cost more than the arithmetic on them.
        self._weights, self._ratios = np.empty((2, len(self._counts)))

    def gradient(self) -> Floats:
        gradient = self._operators.weighted_sum(
            np.divide(self._counts, self._traces, self._weights)
        )
        if self._normalisers is None or self._norms is None:
            gradient[0] -= self.total
            return gradient
        return gradient - self._normalisers.weighted_sum(self._counts / self._norms)

    def hessian(self, subsample: bool) -> Floats:
        """Of −log L, or the Fisher information where G ≠ I. Call `gradient` first."""
        size, rows = self._operators.size, len(self._counts)
        # The first rows may be merged ones that carry many counts, so all of those are taken.
        head = min(size * size if size <= 16 else 2 * size, rows)
        stride = rows // (_ROWS_PER_COORDINATE * size) if subsample else 1
        parts = [(0, rows, 1)] if stride < 2 else [(0, head, 1), (head, rows, stride)]
        hessian, length = np.zeros((size, size)), max(_CACHE_COEFFICIENTS // size, 1024)
        for first, last, step in parts:
            for start in range(first, last, length * step):
                block = self._scores(slice(start, min(start + length * step, last), step))
                hessian += step * block.dot(block.T)
        diagonal = hessian.reshape(-1)[:: size + 1]
        if self._norms is not None:
            diagonal[0] += self.total
        diagonal *= 1 + (1e-6 if size > 16 else 1e-12)  # above the rounding of the products
        diagonal += RIDGE_PER_COUNT * self.total
        return hessian

    def _scores(self, rows: slice) -> Floats:
        """√n·∇log p for some rows. Beyond two qubits, single precision is used for speed."""
        operators, roots = self._operators, np.sqrt(self._weights[rows] / self._traces[rows])
        if operators.right is None or self._normalisers is not None:
            block = operators.dense(rows) * roots
            if self._normalisers is not None and self._norms is not None:
                block -= self._normalisers.dense(rows) * (
                    np.sqrt(self._counts[rows]) / self._norms[rows]
                )
            return block
        halves = operators.left[:, rows] * roots, operators.right[:, rows]
        return tensor_columns(
            [half.astype(np.float32) for half in halves] if operators.size > 16 else halves
        )

    def advance(self, move: Floats, derivative: float, is_last: bool) -> tuple[float, float]:
        """Step along `move` by a backtracking line search.

        Returns the step length α, and the typical relative change in the probabilities.
        """
        counts, ratios = self._counts, self._ratios
        np.divide(self._operators.traces(move, ratios), self._traces, ratios)
        largest_loss = -float(ratios[ratios.argmin()])
        length = 1.0 if largest_loss < MAX_DECREASE else MAX_DECREASE / largest_loss
        if is_last:
            return length * (derivative > 0), 0.0
        norm_ratios = None
        if self._normalisers is not None and self._norms is not None:
            norm_ratios = self._normalisers.traces(move) / self._norms
        square = float(counts.dot(np.square(ratios, self._weights)))
        while derivative > 0 and length > _SHORTEST_STEP:
            # This lower bound on Δlog L is usually enough, and needs no logarithms.
            increase = length * (
                derivative - length * square / (2 - 2 * length * max(largest_loss, 0))
            )
            if norm_ratios is not None or increase < ARMIJO * length * derivative:
                increase = float(counts.dot(np.log1p(length * ratios)))
                if norm_ratios is None:
                    increase -= self.total * math.log1p(length * move[0])
                else:
                    increase -= float(counts.dot(np.log1p(length * norm_ratios)))
            if increase >= ARMIJO * length * derivative:
                break
            length /= 2
        else:
            return 0.0, 0.0
        scale = 1 / (1 + length * move[0])
        ratios *= length * scale
        ratios += scale
        self._traces *= ratios
        if norm_ratios is not None and self._norms is not None:
            self._norms *= (1 + length * norm_ratios) * scale
        return length, length * (math.sqrt(square / self.total) + abs(largest_loss) / 3)


def refit(likelihood: Likelihood, near: Floats | None = None) -> Step:
    """The maximum-likelihood state, starting from a nearby one."""
    unused = np.random.default_rng(0)  # neither solver is random
    start = None if near is None else pauli.to_matrix(near)
    # From a nearby start, one qubit needs so few gradient steps that a Hessian saves no time.
    solver = Newton if 1 < likelihood.qubits <= MAX_SMALL_QUBITS else Pgdb
    return deque(solver(start=start).steps(likelihood, unused), maxlen=1)[0]
