"""Projected gradient descent with backtracking on C(ρ) = −log L(ρ)."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .. import pauli
from ..arrays import Floats
from ..errors import InputError, check_whole
from ..likelihood import Likelihood
from ..states import StateLike, depolarise
from .base import Step

_ARMIJO = 1e-3  # γ
_WINDOW = 20
_WINDOW_TOLERANCE = 1e-4  # δ
_MIN_SCALE, _PAPER_MAX_SCALE = 1e-4, 1e4
_GAP_TOLERANCE = 1e-2
_GAP_TOLERANCE_PER_COUNT = 1e-5  # a short record's likelihood is flat, so it needs a tighter gap


@dataclass(frozen=True)
class Pgdb:
    """ρ ← ρ + α(P[ρ − ∇C/μ] − ρ), with P the projection onto states and α from backtracking.

    `Pgdb.paper()` has the paper's constants and stopping rule. The default lifts the cap on μ,
    which is not scale-free, takes the shorter Barzilai–Borwein step where the valley is narrow,
    and also stops on a proof that C is within 0.01 of its minimum. `start` is a first guess,
    such as a binned fit.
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
        state = self._first_state(likelihood.qubits)
        cost = _Cost(likelihood, state)
        gradient = cost.gradient()
        scale = _PaperScale() if self.as_published else _AdaptiveScale(total)
        tolerance = min(_GAP_TOLERANCE, _GAP_TOLERANCE_PER_COUNT * total)
        falls: deque[float] = deque([math.inf], maxlen=_WINDOW)
        for iteration in range(self.max_iterations + 1):
            # Where G = I the cost is convex and this gap bounds C(ρ) − C_min.
            converged = sum(falls) <= _WINDOW_TOLERANCE or (
                not self.as_published
                and gradient.dot(state) - pauli.lowest_eigenvalue(gradient) <= tolerance
            )
            if converged or iteration == self.max_iterations:
                break
            yield Step(state, iteration)
            direction = pauli.nearest_state(state - gradient * (dimension / scale.value)) - state
            length, fall = cost.backtrack(direction, float(gradient.dot(direction)))
            move = direction if length == 1 else direction * length
            state, previous, gradient = state + move, gradient, cost.gradient()
            scale.update(move, gradient - previous, dimension)
            falls.append(fall)
        warning = (
            f"PGDB stopped at its cap of {self.max_iterations:,} iterations before converging. "
            "Raise max_iterations, or try the Cholesky method."
        )
        warnings = () if converged else (warning,)
        yield Step(pauli.nearest_state(state), iteration, bool(converged), warnings)

    def _first_state(self, qubits: int) -> Floats:
        if self.start is None:
            return pauli.maximally_mixed(qubits)
        # Just inside the state space, where no observed outcome is impossible.
        state = pauli.from_matrix(depolarise(self.start, 1e-3))
        if len(state) != 4**qubits:
            raise InputError(f"`start` has the wrong size. Give a state of {qubits} qubit(s).")
        return state


class _Cost:
    """Tracks tr ρE and tr ρG along the path, so a line search needs no new contraction."""

    def __init__(self, likelihood: Likelihood, state: Floats) -> None:
        self._terms = [(likelihood.effects, -likelihood.counts)]
        if likelihood.normalisers is not None:
            self._terms.append((likelihood.normalisers, likelihood.counts))
        self._traces = [effects.traces(state) for effects, _ in self._terms]

    def gradient(self) -> Floats:
        parts = [
            effects.weighted_sum(weights / traces)
            for (effects, weights), traces in zip(self._terms, self._traces, strict=True)
        ]
        gradient = parts[0] if len(parts) == 1 else parts[0] + parts[1]
        gradient[0] = 0  # the trace is fixed
        return gradient

    def backtrack(self, direction: Floats, slope: float) -> tuple[float, float]:
        """Move by the first of α = 1, ½, ¼… that meets Armijo's rule. Return α and C's fall."""
        if not slope < 0:
            return 0.0, 0.0
        ratios = [
            effects.traces(direction) / traces
            for (effects, _), traces in zip(self._terms, self._traces, strict=True)
        ]
        # A probability that fell to almost nothing in one step would give a useless gradient.
        steepest = -float(ratios[0].min())
        length = 1.0
        while length * steepest > 0.999:
            length /= 2
        while length > 1e-20:
            changes = ratios if length == 1 else [ratio * length for ratio in ratios]
            rise = 0.0
            for (_, weights), change in zip(self._terms, changes, strict=True):
                rise += weights.dot(np.log1p(change))  # exact even beside counts of 10⁹
            if rise <= _ARMIJO * length * slope:
                for traces, change in zip(self._traces, changes, strict=True):
                    change += 1
                    traces *= change
                return length, -rise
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
    """The paper's μ with no cap, or ‖Δ∇C‖²/⟨Δρ, Δ∇C⟩ where the two differ widely."""

    def __init__(self, total: float) -> None:
        self.value = total
        self._steep: deque[float] = deque(maxlen=3)
        self._threshold = 0.5

    def update(self, move: Floats, change: Floats, dimension: int) -> None:
        overlap = float(move.dot(change))
        if not overlap > 0:
            self.value = max(self.value / 4, _MIN_SCALE)
            return
        shallow = dimension * overlap / float(move.dot(move))
        self._steep.append(dimension * float(change.dot(change)) / overlap)
        if shallow < self._threshold * self._steep[-1]:
            self.value = max(self._steep)
            self._threshold *= 0.8
        else:
            self.value = max(shallow, _MIN_SCALE)
            self._threshold *= 1.2
