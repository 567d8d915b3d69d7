"""A constant background, measured for each label in a sideband: the times before the signal."""

from dataclasses import replace

import numpy as np

from ...analysis.background import time_segments, time_widths
from ...common.options import option
from ...data.corrections import BackgroundLevels
from ...data.delay_histograms import DelayHistograms
from ...data.observations import Observations
from ...model.apparatus import apparatus_for
from ...model.background import (
    BackgroundModel,
    background_bin_width,
    check_background_applies,
)
from ...model.model import Model
from ...model.physics import BACKGROUND
from ...tomography.arrays import Flags, Floats, sum_by
from ...tomography.errors import InputError
from .peaks import tallest_peak

_GUARD_JITTERS = 3  # under 0.14% of the signal is recorded this many σ before the time offset
_GUARD_RISE_TIMES = 3  # the same margin before a rising edge, in times from half to full height
# The time offset is too late to end the sideband if the counts just before it exceed a flat level
# by 5σ plus 5% of the earlier counts. Both are judgements.
_LEAK_SIGMAS, _LEAK_FRACTION = 5, 0.05


def with_measured_background(data: Observations, model: Model) -> tuple[Observations, Model, str]:
    """The rows from the signal's start on, the model with the earlier background, and a note."""
    check_background_applies(data)
    assert data.times
    response = apparatus_for(data, model).responses[0]
    delays, codes = data.times.values[:, 0] - response.time_offset, data.label_codes()
    before, after = delays < -_GUARD_JITTERS * response.jitter, delays >= 0
    moment = "the offset"
    if (edge := _sideband_end(data, before)) is not None:
        before = data.times.values[:, 0] < edge
        after, moment = ~before, f"the signal starts at {edge:.5g} {data.times.unit}"
    if len(np.unique(delays[before])) < 2 or data.counts[after].sum() < 2:
        raise InputError(
            "The background is measured before the signal starts, and the data have no such "
            f"times. Give {option('fit', [BACKGROUND.name])}, set {option('time_offset')} to when "
            "the signal starts, or leave the background out."
        )
    early_counts = sum_by(codes[before], data.counts[before], data.label_space)
    levels = BackgroundLevels.measured(
        early_counts, _live_times(data, before), background_bin_width(data)
    )
    background = BackgroundModel.from_segments(levels, time_segments(data, after, levels))
    kept = replace(data, times=data.times.with_width_kept()).select(after)
    fraction = 1 - float(background.signal(kept) @ kept.counts) / kept.shots
    note = (
        f"The background, from {early_counts.sum():,.0f} counts before {moment}, is "
        f"{fraction:.1%} of the counts after. The earlier rows are not fitted."
    )
    return kept, model.with_background(background), note


def _sideband_end(data: Observations, before_offset: Flags) -> float | None:
    """A time safely before the rising edge, or None if the rows before the offset will serve."""
    assert data.times
    histograms, times = DelayHistograms.of(data), data.times.values[:, 0]
    if histograms is None:
        return None
    coarse = histograms.for_peak_search()
    peak = tallest_peak(coarse)
    edge = peak.start - max(_GUARD_RISE_TIMES * (peak.time - peak.start), 2 * coarse.step)
    early = coarse.total[coarse.times < edge]
    if len(early) < 4 or not peak.stands_out:
        return None
    if len(np.unique(times[before_offset])) < 2:
        return edge
    last = times[before_offset].max() - coarse.step
    suspect = coarse.total[(coarse.times >= edge) & (coarse.times <= last)]
    expected = early.mean() * len(suspect)
    noise = np.sqrt(expected * (1 + len(suspect) / len(early)) + 1)
    leaks = suspect.sum() - expected - _LEAK_SIGMAS * noise > _LEAK_FRACTION * early.sum()
    return edge if leaks else None


def _live_times(data: Observations, rows: Flags) -> Floats:
    """By label code, the range of time that these rows span, weighted by relative exposure."""
    assert data.times
    times, position = data.times.distinct[0]
    widths = time_widths(times) * (sum_by(position[rows], None, len(times)) > 0)
    live = np.full(data.label_space, widths.sum())
    projectors = data.projectors
    if projectors and projectors.schedule is not None:
        stage = np.zeros(len(times), dtype=np.intp)
        stage[position] = np.asarray(projectors.row_stage)
        by_setting = widths @ projectors.schedule[stage] / projectors.exposure
        live[data.label_codes()] = by_setting[projectors.row_setting]
    return live
