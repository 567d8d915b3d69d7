"""Stepwise selection by Δχ², corrected for overdispersion.

Starting from one subset of the candidates, the search adds, drops or swaps one at a time for as
long as that lowers

    χ² + c Σ (each candidate's threshold),

where c is the overdispersion of the full model, and the threshold is 10 for one parameter (see
`request`). Fits are slow, so the first subset and the moves
worth fitting come from a quadratic approximation of χ² about the full model's optimum, as in a Wald
test. That shortcut is our own.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...analysis.model_fit import Attempt
from ...common.progress import Progress, tracked
from ...model.model import IDEAL
from ...model.parameters import Kind, is_kind, of_kind, split_name
from ...tomography.arrays import Floats
from .fisher_scoring import RIDGE, Optimum
from .fitter import Fitter
from .precession_axis import tilts_among, with_conventional_axis
from .request import DELTA_CHI2_TO_KEEP, threshold_of

Subset = frozenset[str]

_TOLERANCE = 0.03  # in log L; far under any threshold
_LEAST_IMPROVEMENT = 4 * _TOLERANCE  # in χ² = −2 log L: what the errors of two fits could add up to
# Judgements: how many thresholds the approximation may be wrong by, how many radians apart two
# tilts are separate maxima, and how much of a candidate's Δχ² a substitute must reproduce.
_APPROXIMATION_ERROR = 3
_SEPARATE_TILT = 0.5
_SUBSTITUTE_FRACTION = 0.5
_SMALLEST_SQUARE = 1e-6  # keeps a logarithm finite


@dataclass(frozen=True, eq=False)
class _QuadraticChi2:
    """χ² to second order about an optimum, with the state profiled out."""

    names: list[str]  # of each coordinate
    gradient: Floats  # of log L
    information: Floats
    to_default: Floats  # the step to the value at which each parameter has no effect
    to_bound: Floats  # the step to its lower bound

    @classmethod
    def about(cls, optimum: Optimum) -> "_QuadraticChi2":
        likelihood, vector, size = optimum.likelihood, optimum.vector, len(optimum.state) - 1
        joint = optimum.information + RIDGE * np.eye(len(optimum.information))
        state_response = np.linalg.solve(joint[:size, :size], joint[:size, size:])
        schur_complement = joint[size:, size:] - joint[size:, :size] @ state_response
        # Away from a bound, the gradient is only what the last step left over.
        low = likelihood.bounds[0]
        gradient = np.minimum(optimum.gradient[size:], 0) * (vector <= low)
        to_default = likelihood.vector_of(IDEAL) - vector
        return cls(
            likelihood.coordinate_names, gradient, schur_complement, to_default, low - vector
        )

    def increase(self, fitted: Collection[str]) -> float:
        """The Δχ² if only these are fitted, and the rest take their defaults.

        A parameter that would pass its lower bound is held there, and the others are solved again.
        """
        free = np.array([name in fitted for name in self.names], dtype=bool)
        step, information = self.to_default * ~free, self.information
        while free.any():
            gradient = self.gradient[free] - information[free][:, ~free] @ step[~free]
            step[free] = np.linalg.solve(information[free][:, free], gradient)
            if not (below := free & (step < self.to_bound)).any():
                break
            step[below], free = self.to_bound[below], free & ~below
        return float(step @ (information @ step - 2 * self.gradient))


@dataclass(frozen=True, eq=False)
class Stepwise:
    """One search. It remembers its fits, and the methods that report on it follow `search`."""

    fitter: Fitter
    required: Sequence[str]
    candidates: Mapping[str, tuple[str, ...]]  # each with the parameters that enter together
    full: Optimum  # with every candidate in it
    overdispersion: float
    progress: Progress | None = None
    known_delta_chi2: Mapping[str, float] = field(default_factory=dict)  # these need no fit
    _predictions: dict[Subset, float] = field(default_factory=dict, init=False)
    _fits: dict[Subset, Optimum] = field(default_factory=dict, init=False)

    @property
    def threshold(self) -> float:
        return DELTA_CHI2_TO_KEEP * self.overdispersion

    def names(self, subset: Subset) -> list[str]:
        kept = (names for candidate, names in self.candidates.items() if candidate in subset)
        return [*self.required, *(name for names in kept for name in names)]

    def search(self) -> tuple[Subset, Optimum]:
        """The chosen candidates and their fit."""
        backward = self._descend(frozenset(self.candidates), self._predicted_score)
        forward = self._descend(frozenset(), self._predicted_score)
        first = min(backward, forward, key=self._predicted_score)
        self._fit(first, self.full)
        chosen = self._descend(first, self._score, self._fit_promising)
        chosen = self._most_probable(chosen)
        rough, names = self._fits[chosen], self.names(chosen)
        best = self.fitter.fit(names, rough.model, rough.state)
        self._fits[chosen] = with_conventional_axis(self.fitter, names, best, self.threshold)
        return chosen, self._fits[chosen]

    def fit_of(self, subset: Subset) -> Optimum:
        return self._fits[subset]

    def attempts(self, chosen: Subset) -> list[Attempt]:
        """Each candidate's Δχ², with the other chosen ones in the model."""
        return [
            Attempt(name, self._delta_chi2(name, chosen), name in chosen)
            for name in self.candidates
        ]

    def neighbours(self, chosen: Subset) -> list[Subset]:
        """The fitted subsets that have one candidate more, or one in place of another."""
        added = [chosen | {name} for name in self.candidates if name not in chosen]
        return [*added, *self._fitted_swaps(chosen)]

    def substitutes(self, chosen: Subset) -> dict[str, list[str]]:
        """For each chosen candidate that has any, those that fit about as well in its place."""
        found = defaultdict(list)
        for swap in self._fitted_swaps(chosen):
            (kept,), (other,) = chosen - swap, swap - chosen
            loss = self._fits[swap].deviance - self._fits[chosen].deviance
            allowed = (1 - _SUBSTITUTE_FRACTION) * self._delta_chi2(kept, chosen)
            if loss < min(self.threshold, allowed):
                found[kept].append(other)
        return found

    def _delta_chi2(self, candidate: str, chosen: Subset) -> float:
        if chosen - {candidate} not in self._fits:
            return self.known_delta_chi2[candidate]
        without, including = self._fits[chosen - {candidate}], self._fits[chosen | {candidate}]
        return max(without.deviance - including.deviance, 0.0)

    def _descend(
        self,
        subset: Subset,
        score: Callable[[Subset], float],
        shortlist: Callable[[list[Subset], Subset], list[Subset]] = lambda moves, _: moves,
    ) -> Subset:
        """Take the best addition or removal, or failing that the best swap, until none helps."""
        while True:
            toggles = [subset ^ {candidate} for candidate in self.candidates]
            for moves in (toggles, self._swaps(subset)):
                best = min(shortlist(moves, subset), key=score, default=subset)
                if score(best) < score(subset) - _LEAST_IMPROVEMENT:
                    subset = best
                    break
            else:
                return subset

    def _most_probable(self, chosen: Subset) -> Subset:
        """Of the subsets that differ by one rate in place of another, that of greatest evidence."""
        competing = [
            swap
            for swap in self._fitted_swaps(chosen)
            if all(is_kind(name, Kind.DECOHERENCE) for name in swap ^ chosen)
            and self._score(swap) < self._score(chosen) + self.threshold
            and swap & chosen in self._fits
            and self._score(swap) < self._score(swap & chosen)  # its own rate would be kept
        ]
        best = min([chosen, *competing], key=lambda subset: self._evidence_chi2(self._fits[subset]))
        # The new subset's own neighbours are to be reported. It may also have a candidate that only
        # the replaced rate needed, such as an axis to dephase about.
        while best != chosen:
            chosen = best
            toggles = self._fit_promising([chosen ^ {name} for name in self.candidates], chosen)
            best = min([chosen, *(move for move in toggles if move < chosen)], key=self._score)
            if best == chosen:
                self._fit_promising(self._swaps(chosen), chosen)
        return best

    def _evidence_chi2(self, fit: Optimum) -> float:
        """−2 log of the marginal likelihood, by Laplace's approximation, with flat priors on rates.

        It favours a rate that fits over a wide range to one that must be tuned to imitate it.
        """
        information = fit.information + np.eye(len(fit.information))
        total = fit.deviance / self.overdispersion + np.linalg.slogdet(information)[1]
        for name, value in zip(fit.likelihood.coordinates.names, fit.vector, strict=False):
            parameter = split_name(name)[0]
            if parameter.kind == Kind.DECOHERENCE:
                total -= 2 * np.log(parameter.prior_odds)
                if parameter.acts_squared:  # the prior is flat in the rate, and not in its square
                    total += np.log(4 * max(value, _SMALLEST_SQUARE))
        return float(total)

    def _fit_promising(self, moves: list[Subset], subset: Subset) -> list[Subset]:
        """Fit the moves that may lower the score, and those whose Δχ² is to be reported."""
        limit = self._predicted_score(subset) + _APPROXIMATION_ERROR * self.threshold
        wanted = [
            move
            for move in moves
            if self._predicted_score(move) < limit
            or (len(move ^ subset) == 1 and min(move ^ subset) not in self.known_delta_chi2)
            or move > subset
        ]
        for move in tracked(wanted, "Choosing the model", self.progress):
            self._fit(move, self._fits[subset])
        return wanted

    def _swaps(self, subset: Subset) -> list[Subset]:
        kept = [candidate for candidate in self.candidates if candidate in subset]
        others = [candidate for candidate in self.candidates if candidate not in subset]
        return [
            subset ^ {old, new}
            for old in kept
            for new in others
            if self._is_timing(old) == self._is_timing(new)
        ]

    def _is_timing(self, candidate: str) -> bool:
        return is_kind(self.candidates[candidate][0], Kind.TIMING)

    def _fitted_swaps(self, subset: Subset) -> list[Subset]:
        return [swap for swap in self._swaps(subset) if swap in self._fits]

    def _penalty(self, subset: Subset) -> float:
        return sum(self._thresholds[candidate] for candidate in subset)

    @cached_property
    def _thresholds(self) -> dict[str, float]:
        return {
            candidate: self.overdispersion * threshold_of(names)
            for candidate, names in self.candidates.items()
        }

    def _score(self, subset: Subset) -> float:
        return self._fits[subset].deviance + self._penalty(subset)

    @cached_property
    def _quadratic(self) -> _QuadraticChi2:
        return _QuadraticChi2.about(self.full)

    def _predicted_score(self, subset: Subset) -> float:
        """`_score` in the quadratic approximation, up to a constant."""
        if subset not in self._predictions:
            increase = self._quadratic.increase(self.names(subset))
            self._predictions[subset] = increase + self._penalty(subset)
        return self._predictions[subset]

    def _fit(self, subset: Subset, near: Optimum) -> None:
        if subset in self._fits:
            return
        names, full = self.names(subset), self.full
        # These would not be found from 0: they do nothing there, or have many maxima.
        far = of_kind(names, Kind.TIMING | Kind.COUPLING)
        start = near.model.shifted({n: full.model[n] for n in far if n not in near.model})
        # A decay curve alone is quick to fit, and its Δχ² are reported, so it is fitted in full.
        better = None if names == of_kind(names, Kind.TIMING) else near
        fits = [self.fitter.fit(names, start, near.state, _TOLERANCE, better)]
        # A large tilt is a separate maximum, which a start from a small one does not reach.
        gaps = [abs(full.model[name] - fits[0].model[name]) for name in tilts_among(names)]
        is_worse = fits[0].deviance > full.deviance + self.threshold
        if is_worse and max(gaps, default=0) > _SEPARATE_TILT:
            fits.append(self.fitter.fit(names, full.model, full.state, _TOLERANCE, better))
        self._fits[subset] = min(fits, key=lambda optimum: optimum.deviance)
