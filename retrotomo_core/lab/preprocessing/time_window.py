"""Cutting the data down to a range of delays: the user's, or the peak that holds the state."""

from dataclasses import replace

import numpy as np

from ...common.options import option
from ...data.corrections import BackgroundLevels
from ...data.delay_histograms import DelayHistograms
from ...data.observations import Observations
from ...data.times import PICOSECONDS
from ...model.parameters import Kind, of_kind
from ...model.physics import BACKGROUND
from ...tomography.errors import InputError
from .exposures import Exposures
from .peaks import Peak
from .preprocessed import Preprocessed
from .side_peaks import PulseTrain, StrayPeaks

# All of these are judgements.
NOTABLE_BACKGROUND = 0.02  # a background is neglected below this fraction of the counts
_BINS_PER_WIDTH = 24  # finer bins across a peak only slow the fit down
_MIN_WINDOW_BINS = 4
_MIN_ISOLATED_PEAK_BINS = 12
_NOTABLE_SHIFT = 0.05  # of a bin
_NOTABLE_OVERLAP = 0.005  # of the tallest peak's height


def cut_to_window(given: Preprocessed, window: tuple[float, float]) -> Preprocessed:
    """Only the rows whose times all lie in `window`, which is on the file's own clock."""
    data = given.data
    assert data.times
    low, high = (-window[1], -window[0]) if given.time_reversed else window
    times, unit = data.times.values, data.times.unit
    gated = replace(data, times=replace(data.times, window=(low, high)))
    kept = gated.select(np.flatnonzero(((times >= low) & (times <= high)).all(axis=1)))
    if kept.shots < 2:
        raise InputError(
            f"The time window {low:g} to {high:g} {unit} holds under 2 counts. The times run "
            f"from {times.min():g} to {times.max():g} {unit}; widen it."
        )
    return replace(given, data=kept, window=window).with_notes(
        f"The window {low:g} to {high:g} {unit} keeps {kept.shots / data.shots:.1%} of the counts."
    )


def cut_to_zero_delay_peak(
    given: Preprocessed,
    histograms: DelayHistograms,
    train: PulseTrain,
    window: tuple[float, float] | None,
    exposures: Exposures | None,
) -> Preprocessed:
    """A pulsed source's zero-delay peak, with the exposures and background from the rest."""
    unit, peak, period = given.data.time_unit, train.peak, train.period
    assert unit
    low, high = window or peak.window(train.window)
    inside = histograms.within(low, high)
    if len(inside.bins) < _MIN_WINDOW_BINS:
        raise InputError(
            f"The window {low:g} to {high:g} {unit} holds under {_MIN_WINDOW_BINS} bins. Widen "
            f"{option('time_window')}."
        )
    megahertz = 1e6 / (period * PICOSECONDS[unit])
    level = train.background.rates[histograms.label_codes].mean() * histograms.step
    first, last = (histograms.times[[0, -1]] - peak.time) / period
    side_peaks = tuple(peak.time + n * period for n in range(int(first), int(last) + 1) if n)
    result = replace(given, side_peak_times=side_peaks).with_notes(
        f"The source is pulsed every {period:.5g} {unit} ({megahertz:.4g} MHz). "
        f"{option('pulse_period')} sets another period, or none.",
        f"The zero-delay peak is at {peak.time:.5g} {unit}. Only {low:.5g} to {high:.5g} {unit} "
        f"is used, with {inside.counts.sum() / given.data.shots:.1%} of the counts; "
        f"{option('time_window')} sets another range.",
        f"The background between pulses is {level:.3g} counts a bin, on average.",
    )
    if histograms.largest_shift > _NOTABLE_SHIFT * histograms.step:
        result = result.with_notes(
            f"Times were moved by up to {histograms.largest_shift:.3g} {unit} onto one grid."
        )
    if train.overlap > _NOTABLE_OVERLAP:
        result = result.with_warning(
            "The peaks overlap: the counts between two pulses do not fall to a constant level. "
            "The tails of the side peaks are treated as a constant background, so the result is "
            "only approximate."
        )
    result = _cut_to_peak(result, inside, peak, (low, high), train.background, exposures)
    if not train.gives_exposures:
        return result
    measured = replace(train.measured, are_exposures=bool(exposures and exposures.follow_areas))
    return replace(result, data=replace(result.data, side_peaks=measured))


def cut_to_isolated_peak(
    given: Preprocessed,
    histograms: DelayHistograms,
    peak: Peak,
    strays: StrayPeaks,
    even_without_background: bool,
) -> Preprocessed:
    """One narrow peak on a long, flat background, as from a continuous-wave source.

    Data of any other shape are returned as they are. `peak` is from `for_peak_search`.
    """
    times, unit = histograms.times, given.data.time_unit
    limits = strays.limits(histograms.for_peak_search(), peak, (times[0], times[-1]))
    has_strays = limits != (times[0], times[-1])
    low, high = peak.window(limits)
    inside = histograms.within(low, high)
    is_narrow = has_strays or high - low <= np.ptp(times) / 2
    if not (is_narrow and len(inside.bins) >= _MIN_ISOLATED_PEAK_BINS and peak.stands_out):
        return given
    elsewhere = ((times < low) | (times > high)) & ~(has_strays & strays.covers(times))
    outside = histograms.recorded & elsewhere
    counts = (histograms.counts * outside).sum()
    if_flat = peak.baseline / histograms.for_peak_search().step * elsewhere.sum() * histograms.step
    # The allowances are for the baseline's bias, for noise, and for the peak's own far tail.
    is_flat = counts <= 1.1 * if_flat + 4 * np.sqrt(counts) + 0.002 * inside.counts.sum()
    if not (is_flat or has_strays):
        return given
    notable = counts > NOTABLE_BACKGROUND * given.data.shots and outside.any(axis=1).all()
    if not (notable or even_without_background or has_strays):
        return given
    background = histograms.background_in(outside) if notable else None
    rest = "reflections and a background" if has_strays else "a constant background"
    return _cut_to_peak(given, inside, peak, (low, high), background, None).with_notes(
        f"There is one peak, at {peak.time:.5g} {unit}, and only {rest} elsewhere. "
        f"Only {low:.5g} to {high:.5g} {unit} is used"
        f"{', allowing for that background' if notable else ''}; {option('time_window')} sets "
        "another range."
    )


def _cut_to_peak(
    given: Preprocessed,
    inside: DelayHistograms,
    peak: Peak,
    window: tuple[float, float],
    background: BackgroundLevels | None,
    exposures: Exposures | None,
) -> Preprocessed:
    """With the histograms `inside` the window as the data: a row for each label and bin."""
    data, model = given.data, given.model
    assert data.times
    # A value that the user set for the file's bins must keep its meaning.
    if not of_kind(model, Kind.BACKGROUND | Kind.BIN_WIDTH):
        inside = inside.rebinned(int(peak.width / _BINS_PER_WIDTH / inside.step))
    label_of, bin_of = np.nonzero(inside.recorded)
    rows = inside.examples[label_of]
    exposure = data.projectors.row_exposure[rows] if data.projectors else None
    if exposures:
        exposure = exposures.values[label_of]
    times = replace(
        data.times, values=inside.times[bin_of, None], bin_width=inside.step, window=window
    )
    counts = inside.counts[label_of, bin_of]
    cut, _ = Observations.checked(
        data.basis[rows], data.outcomes[rows], None, counts, exposure, data.axes, times
    )
    levels = background and background.rebinned(inside.step)
    cut = replace(cut, reading=data.reading, warnings=data.warnings, background_levels=levels)
    if exposures and cut.projectors:
        label_of_setting = np.zeros(len(cut.projectors), dtype=np.intp)
        label_of_setting[cut.projectors.row_setting] = label_of
        errors = exposures.errors[:, label_of_setting]
        cut = replace(cut, projectors=replace(cut.projectors, exposure_errors=errors))
    result = replace(given, data=cut, window=(float(window[0]), float(window[1])))
    if data.is_histogram or not model.has(Kind.BACKGROUND):
        return result
    per_bin = model[BACKGROUND.name] * inside.step
    return replace(result, model=model.updated({BACKGROUND.name: per_bin})).with_notes(
        f"The clicks are added up in bins of {inside.step:.4g} {times.unit}, so the background "
        f"that was set per {times.unit} is {per_bin:.4g} counts a bin."
    )
