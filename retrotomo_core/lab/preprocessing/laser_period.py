"""The repetition period of a pulsed laser, from a comb filter on the histogram of delays.

A pulsed source has a side peak at every multiple of the period from its tallest peak. Let c be the
mean count in a window of n bins, about two peak widths, and f the larger of the means in two such
windows either side. For Poisson counts on a smooth curve, the prominence

    z = (c − f) / √((c + f)/n) + 1/√(2π)

has mean 0 and a standard deviation of 0.92. The last term is there because the larger of two
flanks is high by 1/√π of the error of one, and the denominator is √2 of that error.

A trial period puts K teeth on the histogram, and scores Σ min(zₖ, median z)/√K. The best comb is
accepted if its score is significant, none of its teeth is missing, and the settings peak together,
which those of a precessing qubit do not.

A histogram may reach only one or two side peaks, so reflections can make a comb too. Faint teeth
that are few or uneven, and that divide among the settings as the tallest peak does, are taken for
reflections, and the search is repeated without them.

The method is our own. `python -m benchmarks.laser_period` measures its false alarms and its
sensitivity, and what each of the tests contributes.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...data.delay_histograms import DelayHistograms
from ...tomography.arrays import Flags, Floats, Integers
from .division import Areas, Settings, divides_alike, resemblance
from .peaks import Peak, moving_average

# The search tries under 3 × 10⁵ periods, and a normal variable exceeds 7 with probability
# 1.3 × 10⁻¹², so Gaussian noise passes less than once in 10⁶ searches. The margin is for low
# counts, whose tails are heavier.
MIN_COMB_SCORE = 7.0
_FLANK_BIAS = 1 / math.sqrt(2 * math.pi)
# Blinking and polarisation make real side peaks unequal, so a tooth or a setting need only reach
# this fraction of the typical one. It is a judgement.
_MIN_RELATIVE_HEIGHT = 1 / 3
# The allowances for noise, in standard deviations, and how often noise alone exceeds each.
TOOTH_SIGMAS = 3.5  # 2 × 10⁻⁴ for each tooth
_DIP_SIGMAS = 4  # 3 × 10⁻⁵ for each setting
_PEAK_SIGMAS = 3  # 10⁻³ for each setting
_MIN_PEAKING_SETTINGS = 0.75  # the others may be crossed with a polarised source; a judgement
_MIN_PERIOD_WIDTHS = 4  # with a shorter period, the flanks would lie on the neighbouring peaks
_BETWEEN_PULSES = 0.3  # delays further than this many periods from a pulse
# A glass surface reflects 4%, and seldom do three reflections fall evenly by chance. So peaks are
# a laser's, however they divide, if they exceed this fraction of the tallest or are this many
# and even.
FAINT, _TEETH_OF_A_LASER = 0.25, 3
_EVEN_HEIGHT, _EVEN_SIGMAS = 0.7, 2  # of the median tooth's prominence: about half its area
_NEARER_TO_A_REFLECTION = 0.5
_TOOTH_WIDTHS = 2  # a tooth's area is counted this many widths either side
_BLOCK_TEETH = 2**13  # trial periods are scored in blocks that fit in the processor's cache
_MOST_SEARCHES = 6  # each after the first has one or two more reflections left out


@dataclass(frozen=True)
class Comb:
    period: float
    score: float
    teeth: tuple[float, ...]  # their times
    is_even: bool  # whether no tooth is much weaker than the rest


def find_period(histograms: DelayHistograms, peak: Peak, settings: Settings) -> float | None:
    """The laser period, or None if the histograms show no side peaks."""
    reflections = np.zeros(len(histograms.bins), dtype=bool)
    for _ in range(_MOST_SEARCHES):
        comb = best_comb(histograms, peak, left_out=reflections)
        if comb is None or comb.score <= MIN_COMB_SCORE:
            return None
        if not _are_reflections(histograms, peak, comb, settings):
            period = refined_period(histograms, peak, comb.period)
            return period if settings_peak_together(histograms, peak, period) else None
        reflections |= _near(histograms, comb.teeth, _TOOTH_WIDTHS * peak.width)
    return None


def _near(histograms: DelayHistograms, times: tuple[float, ...], reach: float) -> Flags:
    distances = np.abs(histograms.times[:, None] - np.array(times)).min(axis=1)
    return np.asarray(distances <= reach + histograms.step / 2)


def _are_reflections(
    histograms: DelayHistograms, peak: Peak, comb: Comb, settings: Settings
) -> bool:
    if len(comb.teeth) >= _TEETH_OF_A_LASER and comb.is_even:
        return False
    reach = _TOOTH_WIDTHS * peak.width
    # The bins that are no fuller than the baseline allows, away from the peaks in question.
    width = max(round(peak.width / histograms.step), 1)
    level = moving_average(histograms.total, width)
    quiet = level <= peak.baseline + _PEAK_SIGMAS * np.sqrt((peak.baseline + 1) / (2 * width + 1))
    quiet &= ~_near(histograms, (peak.time, *comb.teeth), 2 * reach)
    teeth, tallest = (
        Areas.of(histograms, _near(histograms, times, reach), quiet)
        for times in (comb.teeth, (peak.time,))
    )
    is_faint = teeth.values.sum() < FAINT * len(comb.teeth) * tallest.values.sum()
    return bool(is_faint) and (
        divides_alike(teeth, tallest, settings, if_in_doubt=True)
        or resemblance(teeth, tallest, settings) > _NEARER_TO_A_REFLECTION
    )


def best_comb(
    histograms: DelayHistograms,
    peak: Peak,
    tooth_sigmas: float = TOOTH_SIGMAS,
    left_out: Flags | None = None,
) -> Comb | None:
    """The comb with the highest positive score among those that have no tooth missing.

    A tooth in a bin that is `left_out` counts neither for nor against its comb.
    """
    total, step = histograms.total, histograms.step
    width = max(round(peak.width / step), 1)  # this and the period are in bins
    if len(total) < 3 * _MIN_PERIOD_WIDTHS * width:
        return None
    centre = moving_average(total, width)
    scores = prominence(centre, width)
    first = max(int((peak.time - histograms.times[0]) / step) - width, 0)
    top = first + int(centre[first : first + 2 * width + 1].argmax())
    shortest, longest = _MIN_PERIOD_WIDTHS * width, max(top, len(total) - top)
    growth = 1 + width / 4 / len(total)  # no tooth moves by over a quarter of a width
    periods = shortest * growth ** np.arange(math.log(longest / shortest, growth))
    best = None
    while len(periods):
        reach = int(longest / periods[0])
        block, periods = np.split(periods, [max(_BLOCK_TEETH // reach, 1)])
        pulses = np.delete(np.arange(-reach, reach + 1), reach)
        places = top + np.outer(block, pulses)
        bins = places.round().astype(np.intp).clip(0, len(total) - 1)
        present = (places > width) & (places < len(total) - width)
        present &= True if left_out is None else ~left_out[bins]
        found = _comb_scores(scores[bins], present, tooth_sigmas)
        if found.max() > (best.score if best else 0):
            row = int(found.argmax())
            teeth = tuple(histograms.times[bins[row, present[row]]].tolist())
            heights = scores[bins[row, present[row]]]
            is_even = bool(heights.min() > _EVEN_HEIGHT * np.median(heights) - _EVEN_SIGMAS)
            best = Comb(float(block[row] * step), float(found[row]), teeth, is_even)
    return best


def _comb_scores(teeth: Floats, present: Flags, tooth_sigmas: float) -> Floats:
    """The score of each row of prominences, or 0 if it has no teeth or lacks one."""
    counts, rows = np.maximum(present.sum(axis=1), 1), np.arange(len(teeth))
    ordered = np.sort(np.where(present, teeth, teeth.max()), axis=1)
    medians = (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
    # Each tooth counts for at most the median, so that no one of several carries the comb.
    sums = (np.minimum(teeth, medians[:, None]) * present).sum(axis=1)
    is_whole = ordered[:, 0] > _MIN_RELATIVE_HEIGHT * medians - tooth_sigmas
    return np.where(is_whole, sums / np.sqrt(counts), 0)


def prominence(centre: Floats, width: int) -> Floats:
    """z at every bin, from the moving average c. The flanks are three widths away."""
    bins = 2 * width + 1
    padded = np.pad(centre, 3 * width, "reflect")
    flank = np.maximum(padded[: -6 * width], padded[6 * width :])
    # One more count keeps the error above 0 where the histogram is empty.
    return np.asarray((centre - flank) * np.sqrt(bins / (centre + flank + 1 / bins)) + _FLANK_BIAS)


def nearest_pulse(
    histograms: DelayHistograms, peak: Peak, period: float
) -> tuple[Integers, Floats]:
    """For each bin, the number of the nearest pulse, and the delay from that pulse in periods."""
    periods = (histograms.times - peak.time) / period
    return periods.round().astype(np.intp), periods - periods.round()


def refined_period(histograms: DelayHistograms, peak: Peak, period: float) -> float:
    """The slope of a line through the side peaks' centroids.

    The tallest peak is left out, since a zero-delay peak has a different shape.
    """
    signal = histograms.total - peak.baseline
    for _ in range(2):  # the second pass centres each window better
        pulse, offset = nearest_pulse(histograms, peak, period)
        reach = min(3 * peak.width / period, 0.4)
        numbers, centroids = [], []
        for number in np.unique(pulse[pulse != 0]):
            near = (pulse == number) & (np.abs(offset) < reach)
            # A peak that the histogram's end cuts off would have a shifted centroid.
            is_whole = (near.sum() + 2) * histograms.step > 0.9 * (2 * reach * period)
            if is_whole and signal[near].sum() > 0:
                numbers.append(number)
                centroids.append(np.average(histograms.times[near], weights=signal[near]))
        if len(numbers) < 2:
            break
        slope = float(np.polyfit(numbers, centroids, 1)[0])
        period = slope if abs(slope - period) < 2 * peak.width else period
    return float(period)


def settings_peak_together(histograms: DelayHistograms, peak: Peak, period: float) -> bool:
    """Whether most labels have more counts on the comb's teeth than between, and none has fewer.

    A laser pulse brightens every label at once. A precession moves counts from one to another.
    """
    pulse, offset = nearest_pulse(histograms, peak, period)
    on = (pulse != 0) & (np.abs(offset) <= max(peak.width, histograms.step) / period)
    off = np.abs(offset) > _BETWEEN_PULSES
    ratio = on.sum() / off.sum()
    on_teeth = histograms.counts[:, on].sum(axis=1)
    if_flat = ratio * histograms.counts[:, off].sum(axis=1)
    errors = np.sqrt(on_teeth + ratio * if_flat + 1)
    excess = (on_teeth - if_flat) / errors
    # The excess that each label would have if all were brightened by the same factor. One that is
    # crossed with a polarised source is dark in the tallest peak too, and needs no more than that.
    tallest = histograms.counts[:, _near(histograms, (peak.time,), peak.width)].sum(axis=1)
    shares = np.minimum(if_flat / max(if_flat.sum(), 1e-9), tallest / tallest.sum())
    expected = shares * (on_teeth.sum() - if_flat.sum()) / errors
    peaking = excess > _MIN_RELATIVE_HEIGHT * expected - _PEAK_SIGMAS
    return bool(excess.min() > -_DIP_SIGMAS and peaking.mean() >= _MIN_PEAKING_SETTINGS)
