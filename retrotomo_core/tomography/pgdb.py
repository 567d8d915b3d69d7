"""Projected gradient descent with backtracking (PGDB), on the cost C(ρ) = −log L(ρ).

    D = P[ρ − ∇C/μ] − ρ,   ρ ← ρ + αD,

where P projects the spectrum onto the unit simplex, μ is the Barzilai–Borwein estimate of the
curvature, and α is the first of 1, ½, ¼… with C(ρ + αD) ≤ C(ρ) + γα tr(D∇C) (Armijo's condition).

`Pgdb.paper()` is the paper's Algorithm 1 with its own constants. We read ∇C for the C that it
prints in that condition, stop on the *last* 20 iterations, and take μ from the step just made. We
add one guard: a step is too long if it takes away 99.9% of any probability.

Sources: Gonçalves, Gomes-Ruggiero and Lavor, Optim. Methods Softw. 31, 328 (2016), as used by
Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state tomography" (the paper);
Barzilai and Borwein, IMA J. Numer. Anal. 8, 141 (1988).
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from . import pauli
from .arrays import Floats
from .errors import Caveat, check_whole
from .estimator import Step, first_state
from .likelihood import Likelihood
from .states import StateLike

# The paper's constants. It stops when C has decreased by under δ over a window of iterations.
_ARMIJO = 1e-3  # γ
_WINDOW = 20
_WINDOW_TOLERANCE = 1e-4  # δ
_MIN_SCALE, _PAPER_MAX_SCALE = 1e-4, 1e4  # the limits on μ

_GAP_TOLERANCE = 1e-2  # in log L, where one standard error is 0.5
_GAP_TOLERANCE_PER_COUNT = 1e-5  # a short record's likelihood is flat, so it needs a tighter gap
_MAX_LOSS = 0.999  # of any probability in one step; one near 0 would give a useless gradient
_SHORTEST_STEP = 1e-20


@dataclass(frozen=True)
class Pgdb:
    """Projected gradient descent with backtracking, the method "pgdb".

    ρ ← ρ + α(P[ρ − ∇C/μ] − ρ), with P the projection onto states. The default lifts the paper's cap
    on μ, which is not scale-free, takes the shorter Barzilai–Borwein step where C is badly
    conditioned, and also stops once the duality gap proves that C is within 0.01 of its minimum.

    Args:
        max_iterations: The limit, at which it stops with a warning.
        as_published: Use the paper's constants and stopping rule, as `Pgdb.paper()` does.
        start: A first guess, such as a binned fit.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> ours, papers = (rt.reconstruct(record, m).rho for m in (rt.Pgdb(), rt.Pgdb.paper()))
        >>> rt.trace_distance(ours, papers) < 0.01
        True
    """

    name: ClassVar[str] = "pgdb"
    label: ClassVar[str] = "Projected gradient (PGDB)"
    gains_from_bins: ClassVar[bool] = True

    max_iterations: int = 20_000
    as_published: bool = False
    start: StateLike = field(default=None, compare=False)

    def __post_init__(self) -> None:
        check_whole("max_iterations", self.max_iterations, 1, 10**9)

    @classmethod
    def paper(cls) -> "Pgdb":
        return cls(as_published=True)

    def steps(self, likelihood: Likelihood, rng: np.random.Generator) -> Iterator[Step]:
        """The paper's Algorithm 1."""
        state = first_state(self.start, likelihood.qubits)  # ρ
        cost = _Cost(likelihood, state)
        gradient = cost.gradient()  # ∇C
        scale = _PaperScale() if self.as_published else _AdaptiveScale(likelihood.total)  # μ
        decreases: deque[float] = deque([math.inf], maxlen=_WINDOW)
        iteration = 0
        workings: dict[str, Any] | None = None
        while not (converged := self._has_converged(decreases, state, gradient, likelihood.total)):
            if iteration == self.max_iterations:
                break
            yield Step(state, iteration, workings=workings)
            downhill = state - gradient / scale.value
            projected = pauli.nearest_state(downhill)
            direction = projected - state  # D
            slope = pauli.trace_of_product(direction, gradient)
            cost.aim_along(direction)
            length = 1.0 if slope < 0 else 0.0  # α. Only rounding can point D uphill.
            while (change := cost.change(length)) > _ARMIJO * length * slope:
                length = length / 2 if length > _SHORTEST_STEP else 0.0
            state = state + length * direction
            workings = {"gradient step": downhill, "projection": projected}
            workings |= {"μ": scale.value, "α": length}
            cost.advance(length)
            previous, gradient = gradient, cost.gradient()
            scale.update(length * direction, gradient - previous)
            decreases.append(-change)
            iteration += 1
        warning = Caveat(
            "not-converged",
            f"PGDB stopped at its cap of {self.max_iterations:,} iterations before converging. "
            "Raise max_iterations, or try the Cholesky method.",
        )
        warnings = () if converged else (warning,)
        yield Step(pauli.nearest_state(state), iteration, converged, warnings, workings=workings)

    def _has_converged(
        self, decreases: deque[float], state: Floats, gradient: Floats, counts: float
    ) -> bool:
        """The paper's rule, or else ours: where G = I, C(ρ) − C_min ≤ tr(ρ∇C) − λ_min(∇C)."""
        if sum(decreases) <= _WINDOW_TOLERANCE:
            return True
        tolerance = min(_GAP_TOLERANCE, _GAP_TOLERANCE_PER_COUNT * counts)
        if self.as_published or tolerance < decreases[-1] < math.inf:  # C is still falling
            return False
        lowest = pauli.lowest_eigenvalue(gradient) / 2 ** pauli.qubits_of(state)
        return bool(pauli.trace_of_product(state, gradient) - lowest <= tolerance)


class _Cost:
    """C(ρ) = −Σⱼ nⱼ log tr(ρEⱼ) + Σⱼ nⱼ log tr(ρGⱼ), at the present ρ and along a line from it.

    It keeps the traces, so that an iteration passes over the operators only twice.
    """

    def __init__(self, likelihood: Likelihood, state: Floats) -> None:
        self._dimension = 2**likelihood.qubits
        self._sums = [(likelihood.operators, -likelihood.counts)]
        if likelihood.normalisers is not None:
            self._sums.append((likelihood.normalisers, likelihood.counts))
        self._traces = [operators.traces(state) for operators, _ in self._sums]

    def gradient(self) -> Floats:
        """∇C = −Σⱼ (nⱼ/pⱼ) Eⱼ, in the coordinates of a state."""
        gradient = np.zeros(self._dimension**2)
        for (operators, counts), traces in zip(self._sums, self._traces, strict=True):
            gradient += operators.weighted_sum(counts / traces)
        gradient[0] = 0  # the trace of ρ is fixed
        gradient *= self._dimension
        return gradient

    def aim_along(self, direction: Floats) -> None:
        self._ratios = [  # tr(DE)/tr(ρE)
            operators.traces(direction) / traces
            for (operators, _), traces in zip(self._sums, self._traces, strict=True)
        ]
        self._largest_loss = -min(float(ratios.min()) for ratios in self._ratios)

    def change(self, length: float) -> float:
        """C(ρ + αD) − C(ρ). Taken as one sum, it stays exact beside counts of 10⁹."""
        if length * self._largest_loss >= _MAX_LOSS:
            return math.inf
        pairs = zip(self._sums, self._ratios, strict=True)
        return sum(float(counts.dot(np.log1p(length * ratios))) for (_, counts), ratios in pairs)

    def advance(self, length: float) -> None:
        for traces, ratios in zip(self._traces, self._ratios, strict=True):
            traces *= 1 + length * ratios


class _PaperScale:
    """μ = ⟨Δρ, Δ∇C⟩/‖Δρ‖², clipped to [10⁻⁴, 10⁴]."""

    value = 1.0

    def update(self, move: Floats, change: Floats) -> None:
        distance = float(move.dot(move))
        if distance > 0:
            curvature = float(move.dot(change)) / distance
            self.value = min(max(curvature, _MIN_SCALE), _PAPER_MAX_SCALE)


class _AdaptiveScale:
    """Our default: the paper's μ with no cap, or ‖Δ∇C‖²/⟨Δρ, Δ∇C⟩ where they differ widely.

    These are Barzilai and Borwein's two estimates of the curvature. The threshold between them
    adapts so that both are used. μ starts at N, since C grows with it. The constants are
    judgements that affect only the speed.
    """

    def __init__(self, total: float) -> None:
        self.value = total
        self._larger_estimates: deque[float] = deque(maxlen=3)
        self._threshold = 0.5

    def update(self, move: Floats, change: Floats) -> None:
        overlap = float(move.dot(change))
        if not overlap > 0:
            self.value = max(self.value / 4, _MIN_SCALE)
            return
        secant = overlap / float(move.dot(move))
        self._larger_estimates.append(float(change.dot(change)) / overlap)
        if secant < self._threshold * self._larger_estimates[-1]:
            self.value = max(self._larger_estimates)
            self._threshold *= 0.8
        else:
            self.value = max(secant, _MIN_SCALE)
            self._threshold *= 1.2
