"""Two tests of a chain's fit: on held-out shots, and against the arrival times."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..analysis.deviance import FitQuality
from ..analysis.pooling import chi2_p_value, pearson_chi2
from ..lab.result_parts import HeldOut, TimeTest
from ..tomography.arrays import Floats, sum_by
from .blocks import LOST, Block
from .contraction import Contraction
from .likelihood import ChainLikelihood
from .process import Process

# These sizes are a judgement.
_HELD_OUT_FRACTION = 0.2
_FEWEST_HELD_OUT = 200  # shots; with fewer the test is skipped
_SIMULATED_PER_HELD_OUT = 3
_MOST_SIMULATED = 30_000
# The quantiles at which the scores are cut. Most are in the tail of improbable shots.
_LOWER_QUANTILES = 0.5 ** np.arange(1, 8)
_UPPER_QUANTILES = (0.75, 0.9)
_FEWEST_IN_TAIL = 20  # shots; a lower quantile with fewer below it is not used
_LEAST_VARIANCE = 5  # keeps a group that expects almost nothing from dominating χ²

# These sizes are judgements.
_BINS = 12  # of equal shares of the clicks
_FEWEST_CLICKS = 10 * _BINS  # in a group, for its χ² law to hold
# It bounds the time. More would also show the error of an ω that was fitted to fewer.
_MOST_CLICKS = 1_200_000
_QUANTILE_SAMPLE = 50_000
# How many outcomes are multiplied, and how many photons back the delay is taken.
_COMPARISONS = (1, 0), (1, 1), (2, 0), (2, 1), (3, 0), (3, 1), (3, 2)


# Hold-out validation of a chain: a goodness-of-fit test on shots that were left out of the fit.
#
# A long chain has far more outcomes than shots, so counts cannot be compared outcome by outcome.
# Instead each shot is scored by its log-probability under the fit. The histogram of the held-out
# scores is compared, by Pearson's χ², with that of shots simulated from the fit in the same
# settings. A source that is better on some runs than on others, or whose memory is larger than one
# qubit, broadens the histogram. The test is our own; `python -m benchmarks.chains coverage` checks
# it.
def split_shots(
    likelihood: ChainLikelihood, rng: np.random.Generator
) -> tuple[ChainLikelihood, ChainLikelihood] | None:
    """The shots to fit and those to hold out, or None if there are too few."""
    held = rng.binomial(likelihood.counts.astype(np.int64), _HELD_OUT_FRACTION).astype(float)
    if held.sum() < _FEWEST_HELD_OUT:
        return None
    training, held_out = (
        likelihood.select(np.flatnonzero(counts), counts[counts != 0])
        for counts in (likelihood.counts - held, held)
    )
    return training, held_out


def validate(
    process: Process, held: ChainLikelihood, training_shots: float, rng: np.random.Generator
) -> HeldOut:
    """Test a chain that was fitted to `training_shots` other shots."""
    scores, offsets = held.log_probabilities(process), _guessing(held)
    draws = min(_SIMULATED_PER_HELD_OUT * int(held.total), _MOST_SIMULATED)
    settings = held.select(rng.choice(len(held), draws, p=held.counts / held.total))
    contraction = Contraction(process, held.levels)
    redrawn = tuple(_redrawn(part, contraction, rng) for part in settings.parts())
    simulated = replace(settings, blocks=redrawn).log_probabilities(process) - _guessing(settings)
    lower = _LOWER_QUANTILES[_LOWER_QUANTILES * held.total > _FEWEST_IN_TAIL]
    # The rounding and the offset keep scores that differ only by rounding error in one group.
    edges = np.unique(np.quantile(simulated, np.append(lower, _UPPER_QUANTILES)).round(9)) + 1e-7
    observed = sum_by(np.searchsorted(edges, scores - offsets), held.counts, len(edges) + 1)
    expected = sum_by(np.searchsorted(edges, simulated), None, len(edges) + 1) / draws * held.total
    # The simulated shots and the fit add sampling noise of their own.
    overdispersion = 1 + held.total / draws + held.total / training_shots
    variance = overdispersion * np.maximum(expected, _LEAST_VARIANCE)
    statistic = pearson_chi2(observed, expected, variance)
    dof = max(int(np.count_nonzero(expected)) - 1, 1)
    return HeldOut(
        held.total,
        float(held.counts @ scores) / held.total,
        float(simulated.mean() + held.counts @ offsets / held.total),
        FitQuality(statistic, dof, chi2_p_value(statistic, dof)),
    )


def _guessing(likelihood: ChainLikelihood) -> Floats:
    """Each shot's score from a fair coin. Less this, shots with few and many clicks compare."""
    return np.asarray(-np.log(2) * np.concatenate([block.clicks for block in likelihood.blocks]))


def _redrawn(part: Block, contraction: Contraction, rng: np.random.Generator) -> Block:
    """With new outcomes, drawn from the chain in these shots' settings."""
    flipped = contraction.conditionals(part, rng)[1][:, None]
    others = part.either_outcome().operators - part.operators
    return replace(part, operators=np.where(flipped, others, part.operators))


# A test of a chain's fit: do its residuals depend on the arrival times?
#
# Each click's residual is its outcome, ±1, less the mean that the fit predicts from the earlier
# clicks of its shot. If the model is right, the residuals form a martingale: they have mean zero
# whatever the times and the earlier outcomes are. So they are multiplied by the outcomes of up to
# two photons just before, grouped by those photons' bases, and compared between bins of one
# photon's delay. The wrong kind of source leaves a trend: in ZZ for a precessing spin, and in ZXZ
# and ZYZ for a phase on each photon.
#
# Each comparison is a χ² test, of a linear trend and of any difference between the bins. The
# smallest p-value is multiplied by their number (Bonferroni). The test is our own, and `python -m
# benchmarks.chains spin-coverage` measures its false alarms.
def residuals_against_time(likelihood: ChainLikelihood, process: Process) -> TimeTest | None:
    """None if the delays do not vary, or there are too few clicks."""
    likelihood = likelihood.sample(_MOST_CLICKS // likelihood.photons)
    few = likelihood.sample(_QUANTILE_SAMPLE // likelihood.photons).blocks
    delays = np.concatenate([block.delays[block.labels != LOST] for block in few])
    edges = np.quantile(delays, np.arange(1, _BINS) / _BINS)
    contraction = Contraction(process, likelihood.levels)
    totals = [np.zeros((3, 3**width, _BINS)) for width, _ in _COMPARISONS]
    for part in likelihood.parts():
        for total, own in zip(totals, _binned(part, contraction, edges), strict=True):
            total += own.reshape(total.shape)
    tests = [
        (chi2_p_value(statistic, dof), -statistic, dof, width, lag, group)
        for (width, lag), total in zip(_COMPARISONS, totals, strict=True)
        for group in range(3**width)
        for statistic, dof in _statistics(*total[:, group])
    ]
    if not tests:
        return None
    p_value, negated, dof, width, lag, group = min(tests)
    letters = "".join("XYZ"[digit] for digit in np.unravel_index(group, (3,) * width))
    quality = FitQuality(-negated, dof, min(p_value * len(tests), 1.0))
    return TimeTest(letters, width - lag, len(tests), quality)


def _binned(block: Block, contraction: Contraction, edges: Floats) -> Iterator[Floats]:
    """For each comparison, by group and bin: the clicks, and their residuals' sum and variance."""
    probabilities = contraction.conditionals(block)[0].clip(0, 1)
    signs, axes = 1 - 2 * (block.labels % 2), block.labels // 2
    residuals = 2 * (1 - probabilities) * signs
    # Averaging the predicted and the observed variance keeps one unlikely outcome from dominating.
    variances = (4 * probabilities * (1 - probabilities) + residuals**2) / 2
    bins, clicked = np.searchsorted(edges, block.delays), block.labels != LOST
    follows = np.zeros_like(clicked)  # whether the photon just before was detected too
    follows[1:] = clicked[1:] & clicked[:-1] & (True if block.gaps is None else block.gaps == 0)
    shots, counts = len(block), np.broadcast_to(block.counts, clicked.shape).ravel()
    ends = [np.flatnonzero(clicked), np.flatnonzero(follows)]
    ends.append(ends[1][follows.take(ends[1] - shots)])
    for width, lag in _COMPARISONS:
        last = ends[max(width - 1, lag)]
        weights, cells = counts.take(last), bins.take(last - lag * shots)
        values = weights * residuals.take(last)
        for back in range(width):
            cells += _BINS * 3**back * axes.take(last - back * shots).astype(np.intp)
            values *= signs.take(last - back * shots) if back else 1
        sums = weights, values, weights * variances.take(last)
        yield np.array([sum_by(cells, each, _BINS * 3**width) for each in sums])


def _statistics(clicks: Floats, sums: Floats, variances: Floats) -> Iterator[tuple[float, int]]:
    """χ² and its degrees of freedom, for a trend and for any difference between the bins."""
    used = np.flatnonzero(clicks)
    if clicks.sum() < _FEWEST_CLICKS or len(used) < 2:
        return
    # One click of mean variance is added to each bin, so that none is certain.
    sums, variances = sums[used], variances[used] + variances.sum() / clicks.sum() + 1e-12
    sums = sums - variances * sums.sum() / variances.sum()
    centred = used - used @ variances / variances.sum()
    yield float((centred @ sums) ** 2 / (centred**2 @ variances)), 1
    if len(used) > 2:
        yield float(sums @ (sums / variances)), len(used) - 1
