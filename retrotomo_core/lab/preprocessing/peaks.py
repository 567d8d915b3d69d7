"""The tallest peak in histograms of delays: its position, its width and the side of its tail."""

from dataclasses import dataclass

import numpy as np

from ...data.delay_histograms import DelayHistograms
from ...tomography.arrays import Floats

# All of these are judgements.
_BASELINE_QUANTILE = 0.2  # peaks may fill most of a histogram, so the median would be too high
_MIN_SIGNAL_TO_NOISE_SQUARED = 150  # the height is smoothed until it is known to about 8%
_WIDTHS_KEPT = 14  # either side; an exponential decay has fallen by 2¹⁴ there
_SKEW_SIGMAS, _MIN_SKEW = 4, 0.002  # a tail's side must be both significant and appreciable
_OWN_CENTRE_SIGMAS = 20  # a label with this much signal is measured from its own centroid
# A lifetime of 0.7 times the jitter gives this ratio of a peak's sides, and with this many counts
# its noise is 0.03.
_SYMMETRIC, _COUNTS_FOR_A_SHAPE = 1.1, 5000


@dataclass(frozen=True)
class Peak:
    """A peak in the histogram of all labels together."""

    time: float
    start: float  # where it rises through half its height
    end: float  # and where it falls through it
    baseline: float  # counts in a bin away from the peak
    height: float  # above the baseline

    @property
    def width(self) -> float:
        """The full width at half maximum."""
        return self.end - self.start

    @property
    def stands_out(self) -> bool:
        """Whether it is more than a ripple on the baseline."""
        return self.height >= self.baseline / 2

    def window(self, limits: tuple[float, float]) -> tuple[float, float]:
        """The range of delays that holds the whole peak, within these limits."""
        reach = _WIDTHS_KEPT * self.width
        return max(limits[0], self.time - reach), min(limits[1], self.time + reach)


def moving_average(values: Floats, half_width: int) -> Floats:
    """The mean of 2·half_width + 1 neighbours, or of fewer near either end."""
    kernel = np.ones(2 * min(half_width, (len(values) - 1) // 2) + 1)
    return np.asarray(
        np.convolve(values, kernel, "same") / np.convolve(np.ones(len(values)), kernel, "same")
    )


def tallest_peak(histograms: DelayHistograms) -> Peak:
    """The tallest peak, after just enough smoothing that noise does not decide its width."""
    total, times = histograms.total, histograms.times
    smooth = moving_average(total, max(len(total) // 200, 1))
    baseline, half_width = float(np.quantile(smooth, _BASELINE_QUANTILE)), 0
    while True:
        signal = moving_average(total, half_width) - baseline
        variance = (signal.max() + baseline) / (2 * half_width + 1)
        is_clear = signal.max() ** 2 > _MIN_SIGNAL_TO_NOISE_SQUARED * variance
        if is_clear or half_width > len(total) / 50:
            break
        half_width = 2 * half_width + 1
    top = int(signal.argmax())
    low = np.flatnonzero(signal < signal[top] / 2)
    first, last = low[low < top].max(initial=-1) + 1, low[low > top].min(initial=len(total)) - 1
    start, end = times[first] - histograms.step / 2, times[last] + histograms.step / 2
    return Peak(float(times[top]), start, end, baseline, float(signal[top]))


def decays_backwards(histograms: DelayHistograms, peak: Peak) -> bool:
    """Whether the peak's tail lies before it, as when start and stop were swapped.

    The statistic is the sum over counts of x − tanh x, with x the standardised delay. Like the
    skewness it is cubic near the peak, but it is linear far away, where there is only noise. Each
    label is measured from its own centroid, so that offsets between their clocks add no skew.
    """
    near = histograms.within(peak.time - 4 * peak.width, peak.time + 4 * peak.width)
    total = near.total
    signal, offsets = total - peak.baseline, near.times - peak.time
    if len(total) < 6 or signal.sum() <= 0:
        return False
    by_label = near.counts - peak.baseline / len(near.counts)
    areas = by_label.sum(axis=1)
    is_strong = areas > _OWN_CENTRE_SIGMAS * np.sqrt(near.counts.sum(axis=1))
    own = by_label @ offsets / np.where(is_strong, areas, 1)
    centred = offsets - np.where(is_strong, own, np.average(offsets, weights=signal))[:, None]
    deviation = np.sqrt(max(np.vdot(by_label, centred**2) / signal.sum(), near.step**2 / 12))
    scores = centred / deviation - np.tanh(centred / deviation)
    skew, error = np.vdot(by_label, scores), np.sqrt(np.vdot(near.counts, scores**2))
    return bool(skew < -_SKEW_SIGMAS * error and skew < -_MIN_SKEW * signal.sum())


def has_no_decay(histograms: DelayHistograms, peak: Peak) -> bool:
    """Whether the peak is narrow and symmetric, as an instrument's response to a laser is.

    The ratio of the distances from its median to the deciles is 2.75 for a sharp decay, and 1.19
    for a lifetime equal to the jitter.
    """
    near = histograms.within(peak.time - 4 * peak.width, peak.time + 4 * peak.width)
    areas = np.maximum.accumulate(np.cumsum(near.total - peak.baseline))
    is_narrow = 2 * histograms.step < peak.width < np.ptp(histograms.times) / _WIDTHS_KEPT
    if not (is_narrow and peak.stands_out and areas[-1] > _COUNTS_FOR_A_SHAPE):
        return False
    sides = np.diff(np.interp(np.array([0.1, 0.5, 0.9]) * areas[-1], areas, near.times))
    return bool(sides.max() < _SYMMETRIC * sides.min())
