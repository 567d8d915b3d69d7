"""Repeats of a measurement, which are tested for agreement before they are added.

No later test can see a difference, since a mixture of states is a state. This one is Pearson's χ²
test of homogeneity. Each repeat may have its own number of shots, or its own brightness.
"""

from dataclasses import replace

import numpy as np

from ...common.options import option
from ...tomography.arrays import Floats, Integers, number_rows, sum_by
from ...tomography.errors import Caveat, InputError
from ..options import ReadOptions
from .clicks import Clicks

_DISAGREE = 1e-3  # the p-value below which any fit is called poor
# With one detector, a brightness that drifts between settings also makes repeats differ. A smaller
# relative difference than this is put down to that; the fit's own test sees what is left of it.
_LEAST_DIFFERENCE = 0.05
_MOST_ROWS = 2_000_000  # a longer table is not worth sorting
_ROW_FIELDS = ("basis", "outcomes", "counts", "exposure", "accidentals", "efficiency", "detector")


def ranks_within(groups: Integers) -> Integers:
    """How many earlier entries have the same group."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    ranks = np.empty(len(groups), np.intp)
    ranks[order] = np.arange(len(groups)) - (np.cumsum(sizes) - sizes).repeat(sizes)
    return ranks


def number_repeats(clicks: Clicks) -> None:
    """Unless the format has: where every count is listed several times, the k-th is repeat k."""
    counts = clicks.counts
    if clicks.repeat is not None or counts is None or len(counts) > _MOST_ROWS:
        return
    if (counts == 1).all():  # single shots
        return
    cells = _cells(clicks)
    if len(sizes := np.bincount(cells)) < len(cells) and not np.ptp(sizes):
        clicks.repeat = ranks_within(cells)


def settle_repeats(clicks: Clicks, options: ReadOptions) -> None:
    """Keep the one that `repeat` picks, or else test them all. A second call does nothing."""
    if clicks.repeat_count:
        return
    repeats = clicks.repeat
    clicks.repeat_count = 1 if repeats is None else int(repeats.max()) + 1
    if options.repeat is not None:
        _keep(clicks, options.repeat)
    elif repeats is not None and clicks.repeat_count > 1 and options.repeats != "parts":
        _compare(clicks, repeats)


def _cells(clicks: Clicks) -> Integers:
    delays = (column.values for column in clicks.phase_columns)
    return number_rows(*clicks.basis.T, *clicks.outcomes.T, *delays)[1]


def _keep(clicks: Clicks, wanted: int) -> None:
    if wanted > clicks.repeat_count:
        raise InputError(
            f"{option('repeat', wanted)} asks for more repeats than the {clicks.repeat_count} that "
            "the data have. Choose one of those.",
            "repeat",
        )
    if clicks.repeat is not None:
        rows = clicks.repeat == wanted - 1
        for name in (*_ROW_FIELDS, "repeat"):
            if (values := getattr(clicks, name)) is not None:
                setattr(clicks, name, values[rows])
        clicks.phase_columns = [replace(c, values=c.values[rows]) for c in clicks.phase_columns]
    clicks.notes.append(f"Only repeat {wanted} of {clicks.repeat_count} is used.")
    clicks.repeat_count = 1


def _compare(clicks: Clicks, repeats: Integers) -> None:
    from scipy.special import chdtrc

    assert clicks.counts is not None
    cells = _cells(clicks)
    first, pair = number_rows(cells, repeats)
    counts, cells, repeats = sum_by(pair, clicks.counts), cells[first], repeats[first]
    if clicks.exposure is None:  # each setting has its own shots, so it is a table by itself
        delays = (column.values[first] for column in clicks.phase_columns)
        tables, exposure = number_rows(*clicks.basis[first].T, *delays)[1], None
    else:
        tables, exposure = np.zeros(len(first), np.intp), clicks.exposure[first]
    chi_squared, freedom = _homogeneity(counts, tables, cells, repeats, exposure)
    is_large = exposure is None or chi_squared - freedom > _LEAST_DIFFERENCE**2 * counts.sum()
    if not (freedom and is_large and chdtrc(freedom, chi_squared) < _DISAGREE):
        clicks.notes.append(f"The {clicks.repeat_count} repeats agree, and are added.")
        return
    text = (
        f"The {clicks.repeat_count} repeats disagree (χ² = {chi_squared:,.0f} for {freedom:,} "
        f"degrees of freedom), so adding them gives a mixture of their states. "
        f"{option('read_each')} takes them separately, and {option('repeat', 1)} picks the first. "
        f"If that mixture is what you want, give {option('repeats', 'parts')}."
    )
    clicks.warnings.append(Caveat("unlike-repeats", text))


def _homogeneity(
    counts: Floats, tables: Integers, cells: Integers, repeats: Integers, exposure: Floats | None
) -> tuple[float, int]:
    """χ² and its degrees of freedom. An outcome that a repeat does not list has no counts."""
    columns, column = number_rows(tables, repeats)
    totals, pooled = sum_by(column, counts), sum_by(cells, counts)
    if exposure is None:
        shares = totals[column] / sum_by(tables, counts)[tables].clip(1e-300)
    else:
        rates = pooled / sum_by(cells, exposure).clip(1e-300)
        brightness = totals / sum_by(column, exposure * rates[cells]).clip(1e-300)
        shares = exposure * brightness[column]
        shares /= sum_by(cells, shares)[cells].clip(1e-300)
    chi_squared = (counts**2 / (pooled[cells] * shares).clip(1e-300)).sum() - counts.sum()
    examples = number_rows(cells)[0]
    seen = sum_by(tables[examples], 1.0 * (pooled[cells[examples]] > 0))
    filled = sum_by(tables[columns], 1.0 * (totals > 0))
    return float(chi_squared), int(((seen - 1).clip(0) * (filled - 1).clip(0)).sum())
