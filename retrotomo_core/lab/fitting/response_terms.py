"""Which further terms in the shape of the histograms are worth a fit, by Rao's score test.

They are the decay's anisotropy, a second Gaussian, a tail, a reflection, and a clock offset for
each setting. They are slow to fit and usually absent, so each is first judged from the model
without it. With the gradient g of log L in its parameters, and their Fisher information F after all
the other parameters are profiled out, its Δχ² is about gᵀF⁻¹g. The most promising is fitted, and
the rest are judged again. Anisotropy goes before clock offsets, which can imitate it.

C. R. Rao, Math. Proc. Cambridge Philos. Soc. 44, 50 (1948).
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ...analysis.model_fit import Attempt
from ...model.apparatus import apparatus_for
from ...model.parameters import Kind
from ...model.physics import (
    CLOCK_OFFSETS,
    DECAY_ANISOTROPY,
    REFLECTION_DELAY,
    REFLECTION_FRACTION,
    SHAPES,
    TAIL_TIME,
    WIDE_JITTER,
)
from .extended_poisson import ExtendedPoissonLikelihood
from .fisher_scoring import RIDGE, Optimum
from .fitter import Fitter
from .request import ModelSpace, threshold_of

# The score test holds a shape's time at a trial value, so it can underestimate. A candidate is
# fitted if it reaches this fraction of its threshold, which is a judgement.
_WORTH_FITTING = 0.7
# Trial times, in units of the response's width, for a second Gaussian and for a tail. Between them
# they overlap well with any shape from a slight shoulder to a tail twenty times as wide.
_TRIAL_WIDTHS = ((2.0, 2.0), (5.0, 8.0))
_IMITATION = 3  # anisotropy goes first unless the offsets exceed their threshold this much further
_FIRST_FRACTIONS = (1e-4, 0.2)  # a fit starts from the score test's estimate, within these
_NEAREST_REFLECTION = 3  # in widths of the response; a nearer one is part of the response's shape


def with_response_terms(
    fitter: Fitter, space: ModelSpace, fit: Optimum
) -> tuple[ModelSpace, Optimum]:
    """The space with the promising terms among its candidates, and the full model's fit in it."""
    while space.unscreened:
        scores = score_tests(fitter, space.all_names, space.unscreened, fit)
        excess = {
            name: delta_chi2 / threshold_of(space.unscreened[name])
            for name, (delta_chi2, _) in scores.items()
        }
        best = max(excess, key=excess.__getitem__)
        needed = _WORTH_FITTING
        if excess[best] > needed:
            needed *= fitter.overdispersion(fit, explained=sum(g for g, _ in scores.values()))
        if best == CLOCK_OFFSETS:
            anisotropy = excess.get(DECAY_ANISOTROPY.name, 0)
            best = (
                DECAY_ANISOTROPY.name
                if anisotropy > max(needed, excess[best] / _IMITATION)
                else best
            )
        if excess[best] <= needed:
            screened = tuple(
                Attempt(name, delta_chi2, False) for name, (delta_chi2, _) in scores.items()
            )
            return replace(space, screened=screened), fit
        space = space.with_candidate(best)
        start = fit.model.shifted(scores[best][1])
        fit = fitter.fit(space.all_names, start, fit.state, fitter.tolerance)
    return replace(space, screened=()), fit


def score_tests(
    fitter: Fitter, names: Collection[str], groups: Mapping[str, tuple[str, ...]], fit: Optimum
) -> dict[str, tuple[float, dict[str, float]]]:
    """For each group that `fit` lacks, its estimated Δχ² and the values to start its fit from."""
    found: dict[str, tuple[float, dict[str, float]]] = {}
    for number, times in enumerate(trial_times(fit)):
        # The other groups do not depend on the trial, so the first settles them.
        tried = {
            name: group
            for name, group in groups.items()
            if not number or SHAPES.get(name) in (WIDE_JITTER.name, TAIL_TIME.name)
        }
        if not tried:
            break
        # A shape's time does nothing while its fraction is 0, so it is held.
        held = {name: times[name] for group in tried.values() for name in group if name in times}
        added = [name for group in tried.values() for name in group if name not in held]
        trial = replace(fitter, given=fitter.given.shifted(held))
        likelihood = trial.likelihood_of([*names, *added])
        vector, size = likelihood.vector_of(fit.model), len(fit.state) - 1
        gradient, information = likelihood.linearised(fit.state, vector)
        information = information + RIDGE * np.eye(len(gradient))
        coordinates = np.array([""] * size + likelihood.coordinate_names)
        is_free = np.append(np.ones(size, dtype=bool), vector > likelihood.bounds[0])
        others = np.flatnonzero(is_free & ~np.isin(coordinates, added))
        for name, group in tried.items():
            own = np.flatnonzero(np.isin(coordinates, group))
            cross = information[np.ix_(others, own)]
            response = np.linalg.solve(information[np.ix_(others, others)], cross)
            score = gradient[own] - response.T @ gradient[others]
            step = np.linalg.solve(information[np.ix_(own, own)] - cross.T @ response, score)
            delta_chi2, start = float(score @ step), {}
            if name in SHAPES:  # a fraction cannot be negative
                fraction = step[0] * likelihood.coordinates.units[own[0] - size]
                delta_chi2 = delta_chi2 if fraction > 0 else 0.0
                start = {name: float(np.clip(fraction, *_FIRST_FRACTIONS))}
                start[SHAPES[name]] = times.get(SHAPES[name], fit.model.get(SHAPES[name], 0.0))
            if name not in found or delta_chi2 > found[name][0]:
                found[name] = delta_chi2, start
    return found


def shape_starts(fitter: Fitter, fit: Optimum, wanted: Collection[str]) -> dict[str, float]:
    """Starting values for those of the `wanted` names that describe the response's shape."""
    groups = {f: (f, time) for f, time in SHAPES.items() if f in wanted or time in wanted}
    names = [name for name in fit.likelihood.values_at(fit.vector) if name not in wanted]
    starts = (start for _, start in score_tests(fitter, names, groups, fit).values())
    return {name: value for start in starts for name, value in start.items() if name in wanted}


def trial_times(fit: Optimum) -> list[dict[str, float]]:
    likelihood = fit.likelihood
    assert isinstance(likelihood, ExtendedPoissonLikelihood)
    response = apparatus_for(likelihood.rows, fit.model.without(Kind.BIN_WIDTH)).responses[0]
    measured = response.measured.deviation if response.measured else 0
    width = max(response.jitter, measured, response.bin_width / 2)
    delay = 0.0
    if not fit.model.has(REFLECTION_FRACTION.name):
        delay = _likeliest_reflection(likelihood, fit, _NEAREST_REFLECTION * width)
    return [
        {WIDE_JITTER.name: wide * width, TAIL_TIME.name: tail * width, REFLECTION_DELAY.name: delay}
        for wide, tail in _TRIAL_WIDTHS
    ]


def _likeliest_reflection(
    likelihood: ExtendedPoissonLikelihood, fit: Optimum, nearest: float
) -> float:
    """The delay at which a copy of the peak best matches the residuals: a matched filter."""
    histogram = likelihood.histogram
    expected = likelihood.expected(fit.state, fit.vector).sum(axis=(0, 2))
    observed, peak = histogram.counts.sum(axis=(0, 2)), expected - expected.min()
    variances = np.maximum(expected, 1)
    overlaps = np.correlate((observed - expected) / variances, peak, "full")
    norms = np.correlate(1 / variances, peak**2, "full")
    delays = np.arange(1 - len(peak), len(peak)) * histogram.bin_width
    # The copy's own maximum must lie within the histogram, or any slope at an end would match.
    is_inside = np.abs(delays / histogram.bin_width + peak.argmax() - len(peak) / 2) < len(peak) / 2
    significance = overlaps / np.sqrt(norms + 1e-300)
    return float(
        delays[np.argmax(np.where(is_inside & (abs(delays) > nearest), significance, -np.inf))]
    )
