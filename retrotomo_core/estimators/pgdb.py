"""Projected gradient descent with backtracking (PGDB), on the cost C(ρ) = −log L(ρ).

    D = P[ρ − ∇C/μ] − ρ,   ρ ← ρ + αD,

where P projects the spectrum onto the unit simplex, μ is the Barzilai–Borwein estimate of the
curvature, and α is the first of 1, ½, ¼… with C(ρ + αD) ≤ C(ρ) + γα⟨∇C, D⟩ (Armijo's condition).

Sources: Gonçalves, Gomes-Ruggiero and Lavor, Optim. Methods Softw. 31, 328 (2016), as used by
Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state tomography" (the paper);
Barzilai and Borwein, IMA J. Numer. Anal. 8, 141 (1988).
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..common.arrays import Floats
from ..common.caveats import Caveat
from ..common.errors import check_whole
from ..likelihood.conditional import Likelihood
from ..likelihood.operators import Operators
from ..states import pauli
from ..states.density import StateLike
from .base import Step, first_state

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
        dimension, total = 2**likelihood.qubits, likelihood.total
        state = first_state(self.start, likelihood.qubits)
        cost = _Cost(likelihood, state)
        gradient = cost.gradient()
        scale = _PaperScale() if self.as_published else _AdaptiveScale(total)
        tolerance = min(_GAP_TOLERANCE, _GAP_TOLERANCE_PER_COUNT * total)
        decreases: deque[float] = deque([math.inf], maxlen=_WINDOW)
        for iteration in range(int(self.max_iterations) + 1):
            # Where G = I the cost is convex and this duality gap bounds C(ρ) − C_min.
            converged = sum(decreases) <= _WINDOW_TOLERANCE or (
                not self.as_published
                and not tolerance < decreases[-1] < math.inf  # not worth checking while C decreases
                and gradient.dot(state) - pauli.lowest_eigenvalue(gradient) <= tolerance
            )
            if converged or iteration == self.max_iterations:
                break
            yield Step(state, iteration)
            direction = pauli.nearest_state(state - gradient * (dimension / scale.value)) - state
            length, decrease = cost.backtrack(direction, float(gradient.dot(direction)))
            move = direction if length == 1 else direction * length
            state, previous, gradient = state + move, gradient, cost.gradient()
            scale.update(move, gradient - previous, dimension)
            decreases.append(decrease)
        warning = Caveat(
            "not-converged",
            f"PGDB stopped at its cap of {self.max_iterations:,} iterations before converging. "
            "Raise max_iterations, or try the Cholesky method.",
        )
        warnings = () if converged else (warning,)
        yield Step(pauli.nearest_state(state), iteration, bool(converged), warnings)


class _LogSum:
    """Σⱼ wⱼ log tr(ρEⱼ). It tracks the traces, so a line search needs only one contraction."""

    def __init__(self, operators: Operators, weights: Floats, state: Floats) -> None:
        self._operators, self._weights = operators, weights
        self._traces = operators.traces(state)
        # Reused, because fresh arrays for a long record cost more than the arithmetic on them.
        self._trace_changes, self._ratios, self._scratch = np.empty((3, len(weights)))

    def gradient(self) -> Floats:
        return self._operators.weighted_sum(np.divide(self._weights, self._traces, self._scratch))

    def set_direction(self, direction: Floats) -> float:
        """Returns the largest fraction of itself that any trace would lose in a whole step."""
        np.divide(
            self._operators.traces(direction, self._trace_changes), self._traces, self._ratios
        )
        return -float(self._ratios[self._ratios.argmin()])

    def largest_rise(self) -> float:
        """The largest fraction of itself by which any trace would grow in a whole step."""
        return max(float(self._ratios[self._ratios.argmax()]), 0)

    def change(self, length: float) -> float:
        changes = np.multiply(self._ratios, length, self._scratch)
        return float(self._weights.dot(np.log1p(changes, changes)))  # exact beside counts of 10⁹

    def curvature(self) -> float:
        return -float(self._weights.dot(np.square(self._ratios, self._scratch)))

    def advance(self, length: float) -> None:
        if length != 1:
            self._trace_changes *= length
        self._traces += self._trace_changes


class _Cost:
    def __init__(self, likelihood: Likelihood, state: Floats) -> None:
        counts, normalisers = likelihood.counts, likelihood.normalisers
        self._outcomes = _LogSum(likelihood.operators, -counts, state)
        self._norms = None if normalisers is None else _LogSum(normalisers, counts, state)

    def gradient(self) -> Floats:
        gradient = self._outcomes.gradient()
        if self._norms:
            gradient += self._norms.gradient()
        gradient[0] = 0  # the trace is fixed
        return gradient

    def backtrack(self, direction: Floats, derivative: float) -> tuple[float, float]:
        """Step by Armijo's rule. Returns α, and a lower bound on the decrease in C."""
        outcomes, norms = self._outcomes, self._norms
        largest_loss = max(
            outcomes.set_direction(direction), norms.set_direction(direction) if norms else 0
        )
        length, curvature = 1.0, math.inf if norms else outcomes.curvature()
        # A step is too long, with no need of logarithms, if a lower bound on ΔC fails the rule.
        if not norms and curvature > -2 * derivative > 0:
            rise = outcomes.largest_rise()
            while length * curvature / (2 + 2 * length * rise) > -derivative:
                length /= 2
        while derivative < 0 and length > _SHORTEST_STEP:
            if length * largest_loss < _MAX_LOSS:
                wanted = _ARMIJO * length * derivative
                # This upper bound on ΔC is usually enough, and needs no logarithms.
                change = length * (
                    derivative + length * curvature / (2 - 2 * length * max(largest_loss, 0))
                )
                if change > min(wanted, -_WINDOW_TOLERANCE):
                    change = outcomes.change(length) + (norms.change(length) if norms else 0)
                if change <= wanted:
                    outcomes.advance(length)
                    if norms:
                        norms.advance(length)
                    return length, -change
            length /= 2
        return 0.0, 0.0


class _PaperScale:
    """μ = ⟨Δρ, Δ∇C⟩/‖Δρ‖², clipped to [10⁻⁴, 10⁴]."""

    value = 1.0

    def update(self, move: Floats, change: Floats, dimension: int) -> None:
        distance = float(move.dot(move))
        if distance > 0:
            curvature = dimension * float(move.dot(change)) / distance
            self.value = min(max(curvature, _MIN_SCALE), _PAPER_MAX_SCALE)


class _AdaptiveScale:
    """The paper's μ with no cap, or ‖Δ∇C‖²/⟨Δρ, Δ∇C⟩ where the two differ widely.

    These are Barzilai and Borwein's two estimates of the curvature. The threshold between them
    adapts so that both are used, and its constants are judgements that affect only the speed.
    """

    def __init__(self, total: float) -> None:
        self.value = total
        self._larger_estimates: deque[float] = deque(maxlen=3)
        self._threshold = 0.5

    def update(self, move: Floats, change: Floats, dimension: int) -> None:
        overlap = float(move.dot(change))
        if not overlap > 0:
            self.value = max(self.value / 4, _MIN_SCALE)
            return
        secant = dimension * overlap / float(move.dot(move))
        self._larger_estimates.append(dimension * float(change.dot(change)) / overlap)
        if secant < self._threshold * self._larger_estimates[-1]:
            self.value = max(self._larger_estimates)
            self._threshold *= 0.8
        else:
            self.value = max(secant, _MIN_SCALE)
            self._threshold *= 1.2
