"""The peaks of a pulsed source: which is at zero delay, and what the others measure.

The zero-delay peak holds the photon pairs, such as those of one biexciton cascade. The side peaks
hold photons from different pulses, which are uncorrelated. Their area measures each setting's
exposure (brightness × duration), as `exposures` describes. The counts between the peaks measure the
background.
"""

from dataclasses import dataclass

import numpy as np

from ...common.options import option
from ...data.corrections import BackgroundLevels
from ...data.delay_histograms import DelayHistograms
from ...data.observations import SidePeaks
from ...tomography.arrays import Flags, Floats, sum_by
from ...tomography.errors import InputError
from .division import Areas
from .laser_period import FAINT, MIN_COMB_SCORE, nearest_pulse, prominence
from .peaks import Peak, moving_average, tallest_peak

# All of these are judgements.
_VALLEY_HALF_WIDTH = 0.12  # in periods: the background is measured this near a valley's centre
_PEAK_HALF_WIDTHS = 6  # a peak's area is counted this many widths either side
_MIN_PEAK_COVERAGE = 0.6  # a peak that the histogram's end cuts to less than this is left out
_MIN_SIDE_PEAK_SIGMAS = 3  # weaker side peaks, all added together, give no exposures
_OVERLAP_SIGMAS = 4  # the allowance for noise in the slope of a valley

# All of these are judgements.
_PULSE_WIDTHS = 3  # a prominent bin this near a pulse belongs to it
_STRAY_WIDTHS = 4  # a stray peak is left out for this many widths either side
_DEEP_VALLEY = 0.01  # of the peak's height: an exponential decay has that fraction still to come
_NARROW = 0.1  # of the histogram's range
_MOST_STRAYS = 40


@dataclass(frozen=True, eq=False)
class PulseTrain:
    period: float
    peak: Peak  # the zero-delay peak
    window: tuple[float, float]  # from the valley before that peak to the valley after it
    background: BackgroundLevels  # measured in the valleys
    pairs: Areas  # of the zero-delay peak
    sides: Areas  # of all the side peaks together
    measured: SidePeaks  # the same, with their centroids, as the data keep them
    side_peaks: int  # how many were counted
    overlap: float  # the tails left beside a valley, as a fraction of the tallest peak's height

    @property
    def gives_exposures(self) -> bool:
        noise = np.sqrt(self.sides.variances.sum())
        return bool(self.side_peaks and self.sides.values.sum() > _MIN_SIDE_PEAK_SIGMAS * noise)


# Faint peaks that are neither the main peak nor a side peak, such as reflections in a fibre.
#
# A reflection's photons arrive late without having precessed for longer, so they are left out of
# the window, of the background and of the side peaks. One that is within about five widths of a
# pulse cannot be told from that pulse's own shape, and stays in.
@dataclass(frozen=True)
class StrayPeaks:
    times: tuple[float, ...] = ()
    reach: float = 0.0
    bright: float | None = None  # the time of a separate peak that is too tall for a reflection

    def covers(self, times: Floats) -> Flags:
        return np.asarray((np.abs(times[:, None] - np.array(self.times)) < self.reach).any(axis=1))

    def limits(
        self, histograms: DelayHistograms, peak: Peak, limits: tuple[float, float]
    ) -> tuple[float, float]:
        """`limits`, narrowed to the valleys between `peak` and the nearest stray peaks.

        Only a valley in which the peak has died away will do. The beats of a precession have none.
        """
        low, high = limits
        for time in self.times:
            if low - self.reach < time < high + self.reach and (
                (valley := _valley(histograms, peak, time)) is not None
            ):
                low, high = (
                    (max(low, valley), high) if time < peak.time else (low, min(high, valley))
                )
        return low, high


def pulse_train(
    histograms: DelayHistograms, period: float, zero_delay: float | None, strays: StrayPeaks
) -> PulseTrain:
    """Measure the peaks. `zero_delay` is a time near the zero-delay peak, if the user gave one."""
    tallest, times = tallest_peak(histograms), histograms.times
    valley = _valley_position(histograms, tallest, period)
    periods = (times - tallest.time) / period - valley  # a whole number in each valley
    pulse, from_valley = np.ceil(periods).astype(np.intp), np.abs(periods - periods.round())
    between = from_valley < _VALLEY_HALF_WIDTH
    if between.sum() < 2:
        raise InputError(
            f"The histograms have no bins between two pulses {period:g} apart. Check "
            f"{option('pulse_period')}, or give {option('pulse_period', 'none')}."
        )
    clean = ~strays.covers(times)
    if (between & clean).sum() < 2:
        clean[:] = True
    valleys = between & clean
    background = histograms.background_in(valleys)
    levels = background[histograms.label_codes]
    from_pulse = np.abs((periods + valley + 0.5) % 1 - 0.5) * period
    in_peak = ~between & (from_pulse < _PEAK_HALF_WIDTHS * tallest.width + histograms.step)
    peak_bins = {number: in_peak & (pulse == number) for number in np.unique(pulse).tolist()}
    enough = _MIN_PEAK_COVERAGE * (in_peak & (pulse == 0)).sum()
    numbers = [number for number, bins in peak_bins.items() if bins.sum() > enough]
    if zero_delay is None:
        areas = [(histograms.counts[:, peak_bins[n]] - levels[:, None]).sum(1) for n in numbers]
        central = numbers[_correlated_peak(np.array(areas), numbers.index(0))]
    else:
        central = min(numbers, key=lambda n: abs(tallest.time + n * period - zero_delay))
    low, high = (tallest.time + (central + valley - back) * period for back in (1, 0))
    in_sides = in_peak & clean & (pulse != central) & np.isin(pulse, numbers)
    sides, peak = (
        Areas.of(histograms, in_sides, valleys),
        tallest_peak(histograms.within(low, high)),
    )
    centroids = _centroids(histograms, in_sides, times - (pulse - central) * period, levels)
    beside_valley = ~between & clean & (from_valley < 2 * _VALLEY_HALF_WIDTH)
    tails = 0.0
    if beside_valley.any():
        noise = np.sqrt(levels.sum() / valleys.sum())
        tails = histograms.total[beside_valley].mean() - levels.sum() - _OVERLAP_SIGMAS * noise
    return PulseTrain(
        period=period,
        peak=peak,
        window=strays.limits(histograms, peak, (low, high)),
        background=background,
        pairs=Areas.of(histograms, in_peak & (pulse == central), valleys),
        sides=sides,
        measured=SidePeaks(
            histograms.label_codes, sides.values, np.sqrt(sides.variances), *centroids
        ),
        side_peaks=len(numbers) - 1,
        overlap=float(max(tails, 0) / tallest.height),
    )


def _centroids(
    histograms: DelayHistograms, inside: Flags, folded: Floats, levels: Floats
) -> tuple[Floats, Floats]:
    """Each label's mean time in these bins, above the background, and its error."""
    counts, times = histograms.counts[:, inside], folded[inside]
    signal = counts - levels[:, None]
    areas = signal.sum(axis=1)
    is_measured = areas > _MIN_SIDE_PEAK_SIGMAS * np.sqrt(counts.sum(axis=1) + 1)
    areas = np.where(is_measured, areas, 1)
    means = np.where(is_measured, signal @ times / areas, 0)
    errors = np.sqrt((counts * (times - means[:, None]) ** 2).sum(axis=1)) / areas
    return means, np.where(is_measured, errors, np.inf)


def _valley_position(histograms: DelayHistograms, peak: Peak, period: float) -> float:
    """Where the counts between two pulses are fewest, in periods after a peak.

    The histogram is folded at the period into 20 bins, and smoothed over 7 of them.
    """
    _, offset = nearest_pulse(histograms, peak, period)
    folded = (offset % 1 * 20).astype(np.intp) % 20
    means = sum_by(folded, histograms.total, 20) / np.maximum(sum_by(folded, None, 20), 1e-9)
    smooth = sum(np.roll(means, shift) for shift in range(-3, 4))
    return float(np.clip((np.argmin(smooth) + 0.5) / 20, 0.3, 0.7))


def _correlated_peak(areas: Floats, tallest: int) -> int:
    """Which row of `areas` (peaks, labels) is the zero-delay peak.

    Uncorrelated photons divide among the labels alike in every peak, and the pairs do not. The
    tallest peak is taken unless another's χ² from the usual division is far larger: by a factor of
    3 plus 5 for each label, which is a judgement. Two peaks show no usual division, so an even one
    stands in for it.
    """
    areas = np.maximum(areas, 0) + 1
    totals = areas.sum(axis=1, keepdims=True)
    usual = totals * (np.median(areas / totals, axis=0) if len(areas) > 2 else 1 / areas.shape[1])
    chi2 = ((areas - usual) ** 2 / (areas + usual)).sum(axis=1)
    outlier = int(chi2.argmax())
    return outlier if chi2[outlier] > 3 * chi2[tallest] + 5 * areas.shape[1] else tallest


def stray_peaks(histograms: DelayHistograms, peak: Peak, period: float | None) -> StrayPeaks:
    """The prominent peaks other than `peak` and its repetitions every `period`."""
    times, width = histograms.times, max(round(peak.width / histograms.step), 1)
    if not peak.stands_out or len(times) <= 2 * _PULSE_WIDTHS * width:
        return StrayPeaks()
    smooth = moving_average(histograms.total, width)
    scores, offsets = prominence(smooth, width), times - peak.time
    if period:
        offsets = (offsets + period / 2) % period - period / 2
    scores[np.abs(offsets) < _PULSE_WIDTHS * peak.width] = 0
    found: list[float] = []
    while scores.max() > MIN_COMB_SCORE:
        top = int(scores.argmax())
        is_faint = smooth[top] - peak.baseline < FAINT * (smooth.max() - peak.baseline)
        if not is_faint or len(found) == _MOST_STRAYS:
            # A table of chosen delays has many such peaks, each in one bin, or a few wide ones.
            is_peak = width > 1 and peak.width < _NARROW * np.ptp(times) and not is_faint
            is_separate = is_peak and _valley(histograms, peak, times[top]) is not None
            return StrayPeaks(bright=float(times[top]) if is_separate else None)
        found.append(float(times[top]))
        scores[np.abs(times - times[top]) < _PULSE_WIDTHS * peak.width] = 0
    return StrayPeaks(tuple(sorted(found)), _STRAY_WIDTHS * peak.width)


def _valley(histograms: DelayHistograms, peak: Peak, stray: float) -> float | None:
    """The middle of the lowest range between the two peaks, if that is deep enough."""
    width = max(round(peak.width / histograms.step / 2), 1)
    between = (histograms.times - peak.time) * (histograms.times - stray) < 0
    levels = moving_average(histograms.total, width)[between]
    if not len(levels) or levels.min() - peak.baseline > _DEEP_VALLEY * peak.height:
        return None
    noise = np.sqrt((max(levels.min(), peak.baseline) + 1) / (2 * width + 1))
    lowest = levels < max(levels.min(), peak.baseline) + 2 * noise
    return float(np.median(histograms.times[between][lowest]))
