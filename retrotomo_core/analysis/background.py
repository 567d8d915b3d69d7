"""A constant background in a model, with no model of the decay curve.

The times are cut into a few segments, and the counts in each, less the background expected there,
measure the brightness of the source. `model.background` makes measurement operators of the two.
The method is our own.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data.corrections import BackgroundLevels
from ..data.observations import Observations, with_all_outcomes
from ..model.background import (
    BackgroundModel,
    TimeSegments,
    check_background_applies,
    check_background_total,
    exposed_shares,
    given_levels,
)
from ..model.binning import binned_likelihood
from ..model.likelihood import row_operators
from ..model.model import Model
from ..model.physics import BACKGROUND
from ..solvers.newton import refit
from ..tomography import pauli
from ..tomography.arrays import Flags, Floats, Integers, number_rows, sum_by

_MIN_SEGMENT_COUNTS = 100  # these measure a segment's brightness to 10%
_SELF_CONSISTENT_ROUNDS = 3  # a judgement: the state depends only weakly on the correction


def with_given_background(data: Observations, model: Model) -> Model:
    """The model with the background that the value of its parameter describes."""
    check_background_applies(data)
    levels = given_levels(data, model[BACKGROUND.name])
    segments = time_segments(data, np.ones(len(data), dtype=bool), levels)
    mean_setting_rate = levels.rates.sum() / len(set(segments.settings))
    check_background_total(mean_setting_rate * (segments.durations @ segments.exposed), data)
    return model.with_background(BackgroundModel.from_segments(levels, segments))


def with_self_consistent_background(data: Observations, model: Model) -> Model:
    """The model with each segment's brightness corrected for the detection probability tr ρG.

    Where G ≠ I the count rate oscillates with tr ρG, which must not be taken for a change of
    brightness. ρ depends on the background in turn, so the two are iterated.
    """
    background = model.background
    if not (background and background.levels and background.segments):
        return model
    _, normalisers = row_operators(data, model.with_background(None))
    if normalisers is None:
        return model
    assert data.times
    segments, state = background.segments, pauli.maximally_mixed(data.qubits)
    times, settings = data.times.values[:, 0], data.setting_codes()
    segment_of = np.zeros(len(data), dtype=np.intp)
    for setting in np.unique(segments.settings):
        own, rows = np.flatnonzero(segments.settings == setting), settings == setting
        segment_of[rows] = own[np.searchsorted(segments.starts[own][1:], times[rows], side="right")]
    first, _ = number_rows(settings, times)
    widths = np.concatenate(
        [time_widths(times[first][settings[first] == setting]) for setting in np.unique(settings)]
    )
    spans = sum_by(segment_of[first], widths, len(segments.counts))
    for iteration in range(_SELF_CONSISTENT_ROUNDS + 1):
        sums = sum_by(segment_of[first], widths * normalisers.traces(state)[first], len(spans))
        means = np.where(sums > 0, sums / np.maximum(spans, 1e-300), sums.sum() / spans.sum())
        corrected = replace(segments, detection=means)
        model = model.with_background(BackgroundModel.from_segments(background.levels, corrected))
        if iteration < _SELF_CONSISTENT_ROUNDS:
            state = refit(binned_likelihood(data, model, "auto", "averaged")[0], state).state
    return model


def with_background_resampled(model: Model, rng: np.random.Generator) -> Model:
    """For a bootstrap: the model with the counts behind its background drawn again."""
    background = model.background
    if not (background and background.levels and background.segments):
        return model
    levels = background.levels.resampled(rng)
    counts = np.maximum(rng.gamma(background.segments.counts), 1e-30)
    segments = replace(background.segments, counts=counts)
    return model.with_background(BackgroundModel.from_segments(levels, segments))


def time_widths(times: Floats) -> Floats:
    """The time that each distinct time stands for, which reaches half-way to its neighbours."""
    if len(times) < 2:
        return np.ones(len(times))
    middles = (times[1:] + times[:-1]) / 2
    return np.diff([2 * times[0] - middles[0], *middles, 2 * times[-1] - middles[-1]])


def time_segments(data: Observations, used: Flags, levels: BackgroundLevels) -> TimeSegments:
    """The `used` rows of each setting, added up in segments of time."""
    assert data.times
    times, position = data.times.distinct[0]
    kept = np.unique(position[used])
    exposed = np.ones(len(times))
    exposed[position] = exposed_shares(levels.per_bin / max(levels.per_bin.sum(), 1e-300), data)[1]
    widths, settings = time_widths(times)[kept], data.setting_codes()
    labels = with_all_outcomes(data, *number_rows(settings))
    setting_of_label = np.zeros(data.label_space, dtype=np.intp)
    setting_of_label[labels.label_codes()] = labels.setting_codes()
    by_setting: list[dict[str, NDArray[Any]]] = []
    for setting in np.unique(settings):
        rows = used & (settings == setting)
        counts = sum_by(position[rows], data.counts[rows], len(times))[kept]
        if not counts.any():
            continue
        segment_of = _equal_count_segments(counts)
        totals, durations = sum_by(segment_of, counts), sum_by(segment_of, widths)
        by_setting.append(
            {
                "settings": np.full(len(totals), setting),
                "starts": times[kept][np.searchsorted(segment_of, np.arange(len(totals)))],
                "mean_times": sum_by(segment_of, counts * times[kept]) / totals,
                "durations": durations,
                "exposed": sum_by(segment_of, widths * exposed[kept]) / durations,
                "counts": totals,
                "detection": np.ones(len(totals)),
            }
        )
    joined = {name: np.concatenate([each[name] for each in by_setting]) for name in by_setting[0]}
    return TimeSegments(setting_of_label, **joined)


def _equal_count_segments(counts: Floats) -> Integers:
    """The segment of each time. N counts get at most ∛N segments, of about equal counts.

    They are few because noise in the signal fraction biases the state towards the mixed one.
    """
    total, last = counts.sum(), np.flatnonzero(counts)[-1]
    number = max(int(min(np.cbrt(total), total / _MIN_SEGMENT_COUNTS)), 1)
    earlier_counts = np.cumsum(counts) - counts
    segment_of = np.minimum(earlier_counts * (number / total), number - 1).astype(np.intp)
    segment_of[last:] = segment_of[last]  # or the last segment could be empty
    return np.unique(segment_of, return_inverse=True)[1]
