"""The decay curve alone: lifetime, jitter, time offset and background from the arrival times.

This is the reconvolution fit of time-correlated photon counting. An exponential decay, convolved
with a Gaussian instrument response and added to a constant, is fitted to the histogram of all
settings together by its Poisson likelihood. The result starts the joint fit with the state.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.model_fit import Attempt
from ...analysis.pooling import pooled_deviance
from ...common.progress import Progress
from ...data.observations import Observations, with_all_outcomes
from ...model.background import background_bin_width
from ...model.model import Model
from ...model.physics import BACKGROUND, JITTER, LIFETIME, SHAPES, TIME_OFFSET
from ...tomography.arrays import number_rows
from ..preprocessing.peaks import moving_average
from .fisher_scoring import Optimum
from .fitter import Fitter, shape_deviance, significant_dispersion
from .histogram_cells import TIMING, HistogramCells, arrival_times_only, decay_curve_names
from .response_terms import shape_starts
from .stepwise_selection import Stepwise

_SHAPE_NAMES = tuple(name for pair in SHAPES.items() for name in pair)

# All of these are judgements.
_MIN_DISTINCT_TIMES, _MIN_COUNTS = 12, 200  # with fewer, no decay curve is tried unless asked for
_GUESS_BINS, _BINS_PER_LIFETIME = 300, 40
# Limits on `shape_error`. The pooled times may oscillate with the state, so they need only follow
# a decay to about 45%. A fit that includes the state must follow them to about 14%.
_ROUGH_SHAPE, MAX_SHAPE_ERROR = 0.2, 0.02
_SHAPE_SIGMAS = 4  # the allowance for noise in the deviance
# A decay must fit better than a flat histogram by this deviance, plus a multiple of its own excess.
_MIN_FLAT_DEVIANCE, _FLAT_EXCESS_FACTOR = 100, 5
_EDGE_LIFETIMES = 0.05  # a rising edge this near the first click is at the first click
_NEGLIGIBLE_BACKGROUND = 0.02  # of all the counts, within one lifetime


@dataclass(frozen=True, eq=False)
class TimingFit:
    optimum: Optimum
    values: dict[str, float]  # of the parameters that were kept, with the background per label
    guess: dict[str, float]  # the same from the fit with every timing parameter free
    attempts: list[Attempt]
    open_start: bool  # as in `HistogramCells.of`


def shape_error(optimum: Optimum) -> float:
    """The excess deviance per count: about the mean square of the curve's relative error."""
    deviance, bins = shape_deviance(optimum)
    excess = deviance - bins - _SHAPE_SIGMAS * (2 * bins) ** 0.5
    return float(excess / optimum.likelihood.rows.shots)


def fit_timing(
    data: Observations,
    model: Model,
    clocks: list[int],
    names: Collection[str],
    choosing: bool,
    progress: Progress | None,
) -> TimingFit | None:
    """Fit the parameters of `TIMING` in `names` to the pooled times of some clocks.

    `choosing` also tries each one that is not set, and keeps it if the data need it. Only then,
    and with no `names`, may the result be None, which says that the times do not look like a decay.
    """
    assert data.times
    pooled = arrival_times_only(data, clocks)
    assert pooled.times
    if choosing and not names:
        too_few = len(pooled.times.distinct[0][0]) < _MIN_DISTINCT_TIMES or data.shots < _MIN_COUNTS
        if too_few or (data.is_histogram and not pooled.times.spacing):
            return None
    labels = len(with_all_outcomes(data, *number_rows(data.setting_codes())))
    given = _given_values(data, model, clocks[0], labels)
    optional = [stem for stem in decay_curve_names(model) if choosing and stem not in given]
    free = [stem for stem in TIMING if stem in names or stem in optional]
    shapes = [stem for stem in _SHAPE_NAMES if stem in names]
    if (data.times.clocks > 1 or model.background) and BACKGROUND.name not in names:
        free = [stem for stem in free if stem != BACKGROUND.name]
    span, first = float(np.ptp(pooled.times.values)), pooled.times.values.min()
    rough = _starting_values(HistogramCells.of(pooled, span / _GUESS_BINS))
    lifetime = rough[LIFETIME.name]
    background = rough[BACKGROUND.name] / background_bin_width(pooled) * lifetime
    # The first click marks the rising edge only if nothing came earlier and nothing was cut away.
    open_start = (
        TIME_OFFSET.name in free
        and not (data.times.window or model.background)
        and (TIME_OFFSET.name in names or not data.is_histogram)
        and first > _EDGE_LIFETIMES * lifetime
        and rough[TIME_OFFSET.name] < first + _EDGE_LIFETIMES * lifetime
        and background < _NEGLIGIBLE_BACKGROUND * data.shots
    )
    histogram = HistogramCells.of(pooled, lifetime / _BINS_PER_LIFETIME, open_start)
    if choosing and not names and _flat_deviance(histogram) <= _MIN_FLAT_DEVIANCE:
        return None
    start = Model(rough).shifted(given)
    held = Model(given).without(*free).with_calibration(model.measured_response, ())
    fitter = Fitter(pooled, held, start[LIFETIME.name], histogram)
    full = fitter.fit(free, start)
    if shapes:
        free, start = [*free, *shapes], full.model.shifted(shape_starts(fitter, full, shapes))
        full = fitter.fit(free, start.shifted({s: given[s] for s in shapes if s in given}))
    best, attempts = full, []
    if choosing:
        if not (names or _is_decay(histogram, full, span)):
            return None
        always = [stem for stem in free if stem == LIFETIME.name or stem in names]
        candidates = {stem: (stem,) for stem in free if stem not in always}
        deviance, bins = shape_deviance(full)
        overdispersion = significant_dispersion(deviance, max(bins - 1 - len(free), 1))
        stepwise = Stepwise(fitter, always, candidates, full, overdispersion, progress)
        chosen, best = stepwise.search()
        attempts = stepwise.attempts(chosen)

    def per_label(optimum: Optimum) -> dict[str, float]:
        values = optimum.likelihood.values_at(optimum.vector)
        return {s: v / labels if s == BACKGROUND.name else v for s, v in values.items()}

    return TimingFit(best, per_label(best), per_label(full), attempts, open_start)


def rising_edge(data: Observations, model: Model, progress: Progress | None) -> float | None:
    """t₀ of one clock's times, whatever the shape of their decay. None if they show no edge.

    The first half of any decay is close to a single exponential, so only that is fitted.
    """
    pooled = arrival_times_only(data, [0])
    assert data.times and pooled.times
    if len(pooled.times.distinct[0][0]) < _MIN_DISTINCT_TIMES or data.shots < 2 * _MIN_COUNTS:
        return None
    if data.is_histogram and not pooled.times.spacing:
        return None
    span = float(np.ptp(pooled.times.values))
    histogram = HistogramCells.of(pooled, span / _GUESS_BINS)
    rough = _starting_values(histogram)
    if _flat_deviance(histogram) <= _MIN_FLAT_DEVIANCE or rough[LIFETIME.name] > span / 3:
        return None
    end = rough[TIME_OFFSET.name] + np.log(2) * rough[LIFETIME.name]
    early = replace(data, times=data.times.with_width_kept()).select(data.times.values[:, 0] <= end)
    assert early.times
    if len(early.times.distinct[0][0]) < _MIN_DISTINCT_TIMES:
        return None
    curve = fit_timing(early, model, [0], [LIFETIME.name], True, progress)
    is_close = curve and shape_error(curve.optimum) < _ROUGH_SHAPE
    return curve.values.get(TIME_OFFSET.name) if curve and is_close else None


def _starting_values(histogram: HistogramCells) -> dict[str, float]:
    """Rough values of all of `TIMING`, read off the summed histogram.

    The background is the mean of its lowest tenth, t₀ is where it rises through half its height,
    and τ is the delay within which 63% (1 − 1/e) of the signal arrives.
    """
    counts, times = histogram.counts.sum(axis=(0, 2)), histogram.bins.centres
    levels = counts / np.maximum(histogram.background_weights.sum(axis=(0, 2)), 1e-300)
    width = histogram.bin_width
    # About 100 counts are averaged at the peak.
    smooth = moving_average(levels, min(int(50 / max(counts.max(), 1)), len(levels) // 20))
    background = min(float(part.mean()) for part in np.array_split(levels, min(10, len(levels))))
    top = int(smooth.argmax())
    edge = np.flatnonzero(smooth[: top + 1] - background >= (smooth[top] - background) / 2)[0]
    start = float(times[edge]) - width / 2
    arrived = np.cumsum(levels[edge:] - background)
    lifetime = (
        float(times[edge + int(np.argmax(arrived >= 0.63 * arrived[-1]))]) - start + width / 2
    )
    jitter = min(max((float(times[top]) - start) / 2, width / 2), lifetime / 2)
    return {
        LIFETIME.name: lifetime,
        JITTER.name: jitter,
        TIME_OFFSET.name: start,
        BACKGROUND.name: background,
    }


def _is_decay(histogram: HistogramCells, fit: Optimum, span: float) -> bool:
    """Whether the fitted decay describes the times, and a flat histogram does not.

    A scan over chosen delays gives a flat one.
    """
    flat = _flat_deviance(histogram)
    deviance, bins = shape_deviance(fit)
    peaked = flat > _MIN_FLAT_DEVIANCE + _FLAT_EXCESS_FACTOR * max(deviance - bins, 0)
    return peaked and fit.model[LIFETIME.name] < span and shape_error(fit) < _ROUGH_SHAPE


def _flat_deviance(histogram: HistogramCells) -> float:
    counts, weights = histogram.counts.ravel(), histogram.background_weights.ravel()
    pool = np.arange(len(counts)) * 30 // len(counts)  # into 30 bins
    return pooled_deviance(pool, counts, weights * counts.sum() / weights.sum())[0]


def _given_values(data: Observations, model: Model, clock: int, labels: int) -> dict[str, float]:
    """What the model sets for a clock, with the background of all labels together."""
    assert data.times
    qubits = [q + 1 for q, own in enumerate(data.times.clock_of) if (own or 0) == clock]
    given = {
        stem: model[name]
        for stem in (*TIMING, *_SHAPE_NAMES)
        for name in (stem, *(f"{stem}_{qubit}" for qubit in qubits))
        if name in model
    }
    if BACKGROUND.name in given:
        given[BACKGROUND.name] *= labels
    elif model.background and (levels := model.background.levels):
        given[BACKGROUND.name] = float(levels.rates.sum()) * background_bin_width(data)
    return given


def renamed(optimum: Optimum, suffix: str) -> Optimum:
    """The same fit, with its parameters named for one qubit."""
    coordinates = optimum.likelihood.coordinates
    names = tuple(name + suffix for name in coordinates.names)
    likelihood = replace(optimum.likelihood, coordinates=replace(coordinates, names=names))
    return replace(optimum, likelihood=likelihood)
