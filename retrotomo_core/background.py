"""A flat background for each setting, measured before the time offset.

Subtracting it would give negative counts. Instead a click at time t is taken to be true with
probability f(t) = 1 − background rate / observed rate, which keeps the likelihood's form.
"""

from dataclasses import replace

import numpy as np

from .arrays import Floats, Integers, number_rows, sum_by
from .errors import InputError
from .record import Background, Record

_GUARD_JITTERS = 3  # true clicks leak this far before the offset
_FEWEST_PER_STRETCH = 100


def with_background(record: Record) -> tuple[Record, str]:
    """The rows from the offset on, with their background, and a note on it."""
    assert record.clock
    clock = record.clock
    columns = clock.delays[:, clock.timed]
    delays = columns[:, 0]
    if (columns != delays[:, None]).any():
        raise InputError("A background needs one time for each row. Keep a single time column.")
    codes = record.label_codes()
    if record.settings and len(np.unique(codes)) < len(record.settings.exposure):
        raise InputError(
            "A background needs one exposure for each setting. Add up the repeated settings."
        )
    before, after = delays < -_GUARD_JITTERS * clock.jitter, delays >= 0
    times = np.unique(delays)
    early_times = len(np.unique(delays[before]))
    if early_times < 2 or record.counts[after].sum() < 2:
        raise InputError(
            "The background is measured before the time offset, and the data need times on both "
            "sides of it. Set --time-offset to when the signal starts, or leave the background out."
        )
    # Each distinct time stands for the stretch up to half-way to its neighbours.
    middles = (times[1:] + times[:-1]) / 2
    widths = np.diff([2 * times[0] - middles[0], *middles, 2 * times[-1] - middles[-1]])
    early_counts = sum_by(codes[before], record.counts[before], record.label_space)

    # Alternatives compete within one choice of bases, or among all single-detector settings.
    contexts = np.zeros(record.label_space, dtype=np.intp)
    if record.settings is None:
        contexts[codes] = number_rows(*record.basis.T)[1]
    late = times >= 0
    position = np.zeros(len(record))
    fractions: list[float] = []
    sizes: list[float] = []
    owners: list[int] = []
    for context, early in enumerate(sum_by(contexts, early_counts)):
        rows = after & (contexts[codes] == context)
        counts = sum_by(
            np.searchsorted(times[late], delays[rows]), record.counts[rows], int(late.sum())
        )
        if not counts.any():
            continue
        stretch = _stretches(counts)
        totals = sum_by(stretch, counts)
        middles = sum_by(stretch, counts * times[late]) / totals
        position[rows] = np.interp(delays[rows], middles, len(sizes) + np.arange(len(totals)))
        false_counts = early / widths[:early_times].sum() * sum_by(stretch, widths[late])
        fractions += (false_counts / totals).tolist()
        sizes += totals.tolist()
        owners += [context] * len(totals)
    background = Background(
        position, np.array(fractions), np.array(sizes), np.array(owners), early_counts, contexts
    )
    kept = replace(record, background=background).select(after)
    false_share = 1 - float(background.signal[after] @ kept.counts) / kept.shots
    return kept, (
        f"The background, from {record.counts[before].sum():,.0f} counts before the offset, is "
        f"{false_share:.1%} of the counts after it. Rows before the offset are not fitted."
    )


def with_background_redrawn(record: Record, rng: np.random.Generator) -> Record:
    """For a bootstrap: the record as it would be had the background been measured again."""
    old = record.background
    if old is None:
        return record
    early_counts = rng.gamma(old.early_counts)
    growth = sum_by(old.contexts, early_counts) / np.maximum(
        sum_by(old.contexts, old.early_counts), 1e-300
    )
    observed = np.maximum(rng.gamma(old.stretch_counts), 1e-30) / old.stretch_counts
    fractions = old.false_fractions * growth[old.stretch_contexts] / observed
    return replace(
        record, background=replace(old, early_counts=early_counts, false_fractions=fractions)
    )


def _stretches(counts: Floats) -> Integers:
    """Runs of times with about equal counts. They are few, because noise in f shrinks the state."""
    total = counts.sum()
    number = max(int(min(np.cbrt(total), total / _FEWEST_PER_STRETCH)), 1)
    earlier = np.minimum((np.cumsum(counts) - counts) * (number / total), number - 1).astype(
        np.intp
    )
    earlier[np.flatnonzero(counts)[-1] :] = earlier[np.flatnonzero(counts)[-1]]  # no empty last run
    return np.unique(earlier, return_inverse=True)[1]
