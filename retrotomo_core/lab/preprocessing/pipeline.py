"""Preprocessing, step by step: find the peak, its direction, the background and the window.

No step fits a parameter of the model, and none changes its arguments.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ...common.options import option
from ...data.delay_histograms import DelayHistograms
from ...data.observations import Observations, Overview
from ...data.overview import overview_of
from ...model.model import Model
from ...model.parameters import Kind, of_kind
from ...tomography.errors import MAX_QUBITS, InputError, check_positive, check_range
from ..options import ReadOptions
from ..provenance import Alternative, Assumption
from .background import with_measured_background
from .division import Settings
from .exposures import EQUAL, ExposureSources, with_exposures_chosen
from .laser_period import find_period
from .peaks import Peak, decays_backwards, tallest_peak
from .preprocessed import Preprocessed
from .side_peaks import PulseTrain, StrayPeaks, pulse_train, stray_peaks
from .time_window import (
    NOTABLE_BACKGROUND,
    cut_to_isolated_peak,
    cut_to_window,
    cut_to_zero_delay_peak,
)

_Pulses = tuple[PulseTrain, ExposureSources]


_SURVEYS: "WeakKeyDictionary[Observations, Survey | None]" = WeakKeyDictionary()


def preprocess(
    data: Observations, model: Model, options: ReadOptions, choose_model: bool
) -> Preprocessed:
    """Reduce the rows that were read to those that hold the state.

    `model` is what the user set. With `choose_model`, a decay curve will be fitted, so an isolated
    peak is cut out and a reversed decay is corrected even where there is no background.
    """
    window = options.time_window
    window = None if window is None else check_range("The time window", window)
    result = _with_peak_found(Preprocessed(data, model), options, window, choose_model)
    if result.data.times and model.has(Kind.LIFETIME):
        result = replace(
            result, data=replace(result.data, times=result.data.times.with_width_kept())
        )
    if options.background:
        result = _with_background_measured(result, options)
    if window and not result.is_single_peak:
        result = cut_to_window(result, window)
    return replace(result, data=replace(result.data, overview=_overview(data, result)))


def _with_peak_found(
    given: Preprocessed,
    options: ReadOptions,
    window: tuple[float, float] | None,
    choose_model: bool,
) -> Preprocessed:
    """Cut to the peak that holds the state, if there is one, with its decay running forwards."""
    survey, period = survey_of(given.data), None
    if options.pulse_period not in ("auto", "none"):
        name = f"{option('pulse_period')}, unless it is auto or none,"
        period = check_positive(name, options.pulse_period)
    needs_side_peaks = options.exposure not in (None, EQUAL)
    if survey is None:
        if period or needs_side_peaks:
            raise _no_side_peaks()
        return _time_reversed(given) if options.reverse_time else given
    histograms, coarse, peak = survey.histograms, survey.coarse, survey.peak
    if options.pulse_period == "auto":
        period = survey.period
    user_handles_background = bool(
        options.background or window or of_kind((*given.model, *options.fit), Kind.BACKGROUND)
    )
    result, unit = given, given.data.time_unit
    if assumption := survey.assumption(period, unit):
        result = result.with_assumption(assumption)
    if survey.strays.times:
        listed = ", ".join(f"{time:.5g}" for time in survey.strays.times)
        result = result.with_notes(
            f"Faint peaks at {listed} {unit} are taken for reflections, and not for side peaks."
        )
    if survey.strays.bright is not None and not (period or window or survey.period):
        result = result.with_warning(
            f"There are separate peaks at {peak.time:.5g} and {survey.strays.bright:.5g} {unit}, "
            "which are no pulse train, and both are fitted. If only one holds the state, choose it "
            f"with {option('time_window')}."
        )
    if period:
        offsets = [given.model[name] for name in of_kind(given.model, Kind.OFFSET)]
        train, sources = survey.pulses(period, offsets[-1] if offsets else None)
        result, exposures = with_exposures_chosen(result, sources, options.exposure)
        result = cut_to_zero_delay_peak(result, histograms, train, window, exposures)
        peak = replace(train.peak, baseline=float(train.background.per_bin.sum()))
        coarse = coarse.within(*train.window)
    elif needs_side_peaks:
        raise _no_side_peaks()
    elif not user_handles_background:
        result = cut_to_isolated_peak(result, histograms, peak, survey.strays, choose_model)
    automatic = result.is_single_peak or choose_model
    result = _with_direction_checked(result, coarse, peak, options, automatic)
    if automatic or user_handles_background or result.time_reversed or result.window:
        return result
    return _with_background_warning(result, coarse, peak)


def _no_side_peaks() -> InputError:
    return InputError(
        "No side peaks were found: they need histograms of one delay that span more than a laser "
        f"period. Leave out {option('exposure')} and {option('pulse_period')}, or check the period."
    )


def _with_direction_checked(
    given: Preprocessed,
    histograms: DelayHistograms,
    peak: Peak,
    options: ReadOptions,
    may_reverse: bool,
) -> Preprocessed:
    """Reverse a decay that runs towards negative times, or else warn of it."""
    if options.reverse_time is not None:
        return _time_reversed(given) if options.reverse_time else given
    # A scan over chosen delays has no narrow peak, and may have more shots at the long ones.
    is_decay = peak.stands_out and peak.width < np.ptp(histograms.times) / 5
    if not (is_decay and decays_backwards(histograms, peak)):
        return given
    if may_reverse:
        return _time_reversed(given)
    if options.ignore_phase:
        return given
    return given.with_warning(
        "The counts decay towards negative times. If start and stop were swapped, give "
        f"{option('reverse_time', True)}."
    )


def _time_reversed(given: Preprocessed) -> Preprocessed:
    times, model = given.data.times, given.model
    if times is None:
        raise InputError(
            f"The data have no times, so {option('reverse_time', True)} has no use. Leave it out."
        )
    window = times.window and (-times.window[1], -times.window[0])
    data = replace(given.data, times=replace(times, values=-times.values, window=window))
    data = replace(data, side_peaks=data.side_peaks and data.side_peaks.time_reversed())
    model = model.updated({name: -model[name] for name in of_kind(model, Kind.OFFSET)})
    return replace(given, data=data, model=model, time_reversed=True).with_notes(
        "The decay runs towards negative times, so their sign is changed, and the time offset is "
        f"reported on that reversed clock. {option('reverse_time', False)} keeps them as they are."
    )


def _with_background_warning(
    given: Preprocessed, histograms: DelayHistograms, peak: Peak
) -> Preprocessed:
    """Warn of a background that shows before the peak, and that nothing allows for."""
    early = histograms.total[histograms.times < peak.start - 2 * peak.width]
    if len(early) < 6 or peak.height <= peak.baseline:
        return given
    late = histograms.total[histograms.times > peak.end + 2 * peak.width]
    # A reversed decay has its tail before the peak.
    level = min(early.mean(), late.mean() if len(late) >= 6 else np.inf)
    fraction = level * len(histograms.bins) / histograms.counts.sum()
    if not NOTABLE_BACKGROUND < fraction < 0.97:  # above that, the histogram is simply flat
        return given
    return given.with_warning(
        f"About {fraction:.0%} of the counts are a constant background, which is taken for "
        f"signal. Give {option('background', True)}, or {option('choose_model', True)}."
    )


def _with_background_measured(given: Preprocessed, options: ReadOptions) -> Preprocessed:
    """The option `background`: measure it before the signal starts."""
    measure = option("background", True)
    if given.is_single_peak and of_kind(given.model, Kind.BACKGROUND):
        text = f"{measure} is not used, because the background is set."
        return given.with_warning(text, "unused-input")
    if given.is_single_peak:
        return given.with_notes(
            f"The background of a pulsed source is always allowed for, so {measure} adds nothing."
        )
    if of_kind((*given.model, *options.fit), Kind.BACKGROUND):
        raise InputError(f"{measure} measures the background. Do not set or fit it as well.")
    data, model, note = with_measured_background(given.data, given.model)
    return replace(given, data=data, model=model).with_notes(note)


def _overview(original: Observations, result: Preprocessed) -> Overview | None:
    """All the counts, with the window and the side peaks marked. None if nothing was cut."""
    if result.window is None or original.qubits > MAX_QUBITS:
        return None
    levels, mean_rate = result.data.background_levels, None
    if levels:
        mean_rate = float(levels.rates[np.unique(result.data.label_codes())].mean())
    return replace(
        overview_of(original),
        window=result.window,
        floor=mean_rate,
        side_peaks=result.side_peak_times,
    )


# What the histograms show before any option is applied: their peaks, and the laser's period.
#
# Each alternative reading of a pulsed record starts from the same survey, so it is made only once.
@dataclass(frozen=True, eq=False)
class Survey:
    histograms: DelayHistograms
    coarse: DelayHistograms  # for the search of peaks
    peak: Peak  # the tallest
    settings: Settings
    _pulses: dict[tuple[float, float | None], _Pulses] = field(default_factory=dict)

    @cached_property
    def period(self) -> float | None:
        return find_period(self.coarse, self.peak, self.settings)

    @cached_property
    def strays(self) -> StrayPeaks:
        return stray_peaks(self.coarse, self.peak, self.period)

    def pulses(self, period: float, zero_delay: float | None) -> _Pulses:
        """The pulse train of this period, and the exposures that it can give."""
        if (period, zero_delay) not in self._pulses:
            strays = self.strays if self._is_found(period) else StrayPeaks()
            train = pulse_train(self.coarse, period, zero_delay, strays)
            self._pulses[period, zero_delay] = train, ExposureSources(train, self.settings)
        return self._pulses[period, zero_delay]

    def _is_found(self, period: float) -> bool:
        """Whether it puts every pulse in range within a peak's width of where the search did."""
        if self.period is None:
            return False
        pulses = np.abs(self.coarse.times - self.peak.time).max() // self.period
        return bool(abs(period - self.period) * max(pulses, 1) < self.peak.width)

    def assumption(self, used: float | None, unit: str | None) -> Assumption | None:
        """The period in use, beside the one that was found and none. None if there is no choice."""
        if used is None and self.period is None:
            return None
        periods = [] if used is None else [used]
        if self.period and not (used and self._is_found(used)):
            periods.append(self.period)
        alternatives = [
            Alternative(
                "no laser pulses" if period is None else f"a pulse every {period:.5g} {unit}",
                {"pulse_period": float(f"{period:.6g}") if period else "none"},
                self._evidence_against(period, unit),
            )
            for period in (*periods, None)
        ]
        return Assumption("Laser period", tuple(alternatives), 0 if used else len(periods))

    def _evidence_against(self, period: float | None, unit: str | None) -> str | None:
        if self.period and not (period and self._is_found(period)):
            return f"there is a side peak every {self.period:.5g} {unit}"
        if period and not self.period and self.strays.times:
            return "the other peaks are reflections"
        return None


def survey_of(data: Observations) -> Survey | None:
    """None unless the data are histograms, or many time tags, of one delay."""
    if data not in _SURVEYS:
        survey = None
        if histograms := DelayHistograms.of(data):
            coarse = histograms.for_peak_search()
            survey = Survey(histograms, coarse, tallest_peak(coarse), Settings.of(data, histograms))
        _SURVEYS[data] = survey
    return _SURVEYS[data]
