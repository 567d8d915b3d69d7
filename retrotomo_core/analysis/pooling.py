"""Pooling of cells for goodness-of-fit tests, and the statistics of pooled counts.

A *condition* is a measurement setting at given phases and times, and a *cell* is one outcome under
one condition. With single shots nearly every cell holds 0 or 1 counts, and no statistic follows
the χ² distribution. So neighbouring cells are added together first. The pools depend only on the
totals and the expected counts, never on which outcomes occurred, so pooling does not bias a test.
The rules for forming them are our own.
"""

import numpy as np

from ..data.observations import Observations, outcome_count, with_all_outcomes
from ..tomography.arrays import Floats, Integers, number_rows, sum_by, wrap
from ..tomography.likelihood import TINY

# The sizes are a judgement. `python -m benchmarks.accuracy misfit` measures how often a true model
# is rejected with the first three, and `goodness` with the next three.
_COUNTS_PER_CELL = 12  # on average, in a pool of conditions
_FEWEST_EXPECTED = 4  # cells of a pool that expect less are added together
_MOST_POOLS = 400  # for one measurement setting; more would only dilute a poor fit
_COUNTS_PER_GROUP = 10  # on average, in the bootstrap test
_MOST_PHASE_GROUPS = 6  # enough to resolve one period of a precession
_MOST_GROUPS = 24  # of phase and time together, for one outcome of one setting

_QUANTILE_SAMPLE = 10_000  # rows, which are enough to place the edges of strips
_ROUNDING = 1e-6  # counts, so that a running sum just below a boundary is taken to reach it


def _run_index(before: Floats, size: Floats | float, total: Floats) -> Floats:
    """Cut an ordered list into runs of about `size` counts, and give each item's run.

    `before` is the sum of the counts ahead of each item. What is left over joins the last run.
    """
    last = np.maximum(total // size - 1, 0)
    return np.asarray(np.minimum((before + _ROUNDING) // size, last))


def pool_conditions(data: Observations) -> tuple[Integers, bool]:
    """Each row's pool of neighbouring conditions, and whether any pool holds several."""
    settings = data.setting_codes()
    varied = [*(data.times.values.T if data.times else ()), *data.phases.T]
    varied = [column for column in varied if np.ptp(column)]
    if data.shared_phase:
        varied = varied[:1]
    totals = sum_by(settings, data.counts)
    sizes = np.maximum(_COUNTS_PER_CELL * outcome_count(data), totals / _MOST_POOLS)
    # All but the last coordinate are cut into strips, so that a pool is compact in every one.
    strips = max(int((totals / sizes).max() ** (1 / max(len(varied), 1))), 1)
    sample = slice(None, None, len(data) // _QUANTILE_SAMPLE + 1)
    levels = np.arange(1, strips) / strips
    coarse = [np.searchsorted(np.quantile(c[sample], levels), c) for c in varied[:-1]]
    first, condition = number_rows(settings, *coarse, *varied[::-1])
    counts, setting = sum_by(condition, data.counts), settings[first]
    before = np.cumsum(counts) - counts - (np.cumsum(totals) - totals)[setting]
    size = sizes[setting]
    # A condition with enough counts of its own is not joined to the last run.
    run = np.where(counts >= size, before // size, _run_index(before, size, totals[setting]))
    starts, pool = number_rows(setting, run)
    return pool[condition], len(starts) < len(first)


def pool_rare_outcomes(expected: Floats) -> Integers:
    """Number the cells (pools, outcomes), joining a pool's rarest until they expect enough."""
    ascending = np.argsort(expected, axis=1)
    # With the cap, a cell that expects enough fills exactly one run.
    capped = np.minimum(np.take_along_axis(expected, ascending, axis=1), _FEWEST_EXPECTED)
    before = np.cumsum(capped[:, ::-1], axis=1)[:, ::-1] - capped  # from the most probable down
    totals = capped.sum(axis=1, keepdims=True)
    runs = np.empty_like(capped)
    np.put_along_axis(runs, ascending, _run_index(before, _FEWEST_EXPECTED, totals), axis=1)
    return number_rows(np.arange(len(runs)).repeat(runs.shape[1]), runs.ravel())[1]


def pool_bins(expected: Floats, size: float) -> Integers:
    """Number a histogram's bins, in runs of consecutive bins that expect about `size` counts."""
    return number_rows(np.cumsum(expected) // size)[1]


def sampled_cells(
    data: Observations, phases: Floats, most: int, rng: np.random.Generator
) -> Observations:
    """A row for every outcome of each condition that has rows, `phases` being their θ.

    If that makes over `most` rows, conditions are kept at random.
    """
    first, condition = number_rows(*phases.T, *data.condition_columns(), data.setting_codes())
    kept = np.sort(rng.permutation(len(first))[: max(most // outcome_count(data), 1)])
    place = np.full(len(first), len(kept))  # this one, past the end, means left out
    place[kept] = np.arange(len(kept))
    return with_all_outcomes(data, first[kept], place[condition])


def group_by_phase_and_time(cells: Observations, phases: Floats) -> Integers:
    """Group each outcome's cells by phase, which shows a wrong ω, and by time, which shows decay.

    Only the conditions' totals decide the groups, so they are the same in every bootstrap sample.
    """
    outcomes, labels = outcome_count(cells), cells.label_codes()
    totals = cells.counts.reshape(-1, outcomes).sum(axis=1).repeat(outcomes)
    groups = max(cells.shots / len(np.unique(labels)) / _COUNTS_PER_GROUP, 1)
    phase_groups = int(min(np.sqrt(groups) if cells.times else groups, _MOST_PHASE_GROUPS))
    if not phases.any():
        phase_groups = 1
    columns = [labels, _quantile_groups(wrap(phases.sum(axis=1)), totals, phase_groups)]
    if cells.times:
        time_groups = int(min(groups, _MOST_GROUPS) / phase_groups)
        columns.append(_quantile_groups(cells.times.values.sum(axis=1), totals, time_groups))
    return number_rows(*columns)[1]


def _quantile_groups(values: Floats, weights: Floats, count: int) -> Integers:
    """Up to `count` groups of about equal weight, with equal values together."""
    _, position = np.unique(values, return_inverse=True)
    totals = sum_by(position, weights)
    midpoints = (np.cumsum(totals) - totals / 2) / totals.sum()
    return np.asarray(np.minimum((midpoints * count).astype(np.intp), count - 1)[position])


def pooled(pool: Integers, *arrays: Floats) -> list[Floats]:
    """Each array of cells, added up by pool."""
    return [sum_by(pool, array.ravel()) for array in arrays]


def pooled_deviance(pool: Integers, observed: Floats, expected: Floats) -> tuple[float, int]:
    """The Poisson deviance of the pooled counts, and the number of pools."""
    observed, expected = pooled(pool, observed, expected)
    return poisson_deviance(observed, expected), len(observed)


def pearson_chi2(observed: Floats, expected: Floats, variance: Floats) -> float:
    return float(((observed - expected) ** 2 / variance).sum())


def chi2_p_value(statistic: float, dof: int) -> float:
    """The probability that χ² with this many degrees of freedom exceeds the statistic."""
    from scipy.special import chdtrc

    return float(chdtrc(dof, statistic))


# The Poisson deviance, also called the likelihood-ratio χ².
#
#     D = 2 Σ [n log(n/μ) − n + μ]
#
# over cells with n counts observed and μ expected: twice the log-likelihood ratio of a perfect fit
# to this one (Baker and Cousins, Nucl. Instrum. Methods 221, 437, 1984).
def poisson_deviance(observed: Floats, expected: Floats) -> float:
    # The limits make an empty cell's 0 log 0 vanish, and keep an impossible count finite.
    ratios = np.maximum(observed, TINY) / np.maximum(expected, 1e-100)
    return max(2 * float(observed @ np.log(ratios) + expected.sum() - observed.sum()), 0.0)
