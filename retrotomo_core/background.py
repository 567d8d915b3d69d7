"""A flat background for each setting, measured before the time offset.

Subtracting it would give negative counts. Instead a click at time t is taken to be true with
probability f(t) = 1 − background rate / observed rate, which keeps the likelihood's form.
"""

from dataclasses import replace

import numpy as np

from .arrays import Floats, number_rows, sum_by
from .errors import InputError
from .record import Background, Record

_GUARD_JITTERS = 3  # true clicks leak this far before the offset
_FEWEST_PER_STRETCH = 100
_MOST_STRETCHES = 200
_LEAST_SIGNAL = 1e-3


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
    rates = np.bincount(codes[before], record.counts[before], record.label_space)
    rates = rates / widths[:early_times].sum()

    # Alternatives compete within one choice of bases, or among all single-detector settings.
    contexts = np.zeros(len(record), int) if record.settings else number_rows(*record.basis.T)[1]
    shares, signal = np.zeros(record.label_space), np.ones(len(record))
    first_late = int(np.searchsorted(times, 0))
    for context in np.unique(contexts):
        labels = np.unique(codes[contexts == context])
        rate = float(rates[labels].sum())
        rows = after & (contexts == context)
        if rate > 0 and rows.any():
            shares[labels] = rates[labels] / rate
            slots = np.searchsorted(times, delays[rows]) - first_late
            counts = sum_by(slots, record.counts[rows], len(times) - first_late)
            signal[rows] = _signal_fractions(counts, rate * widths[first_late:])[slots]
    kept = replace(record, background=Background(signal, shares)).select(after)
    false_share = 1 - float(signal[after] @ kept.counts) / kept.shots
    return kept, (
        f"The background, from {record.counts[before].sum():,.0f} counts before the offset, is "
        f"{false_share:.1%} of the counts after it. Rows before the offset are not fitted."
    )


def _signal_fractions(counts: Floats, false_counts: Floats) -> Floats:
    """f at each time, pooled over stretches with enough counts to measure it."""
    enough = max(_FEWEST_PER_STRETCH, counts.sum() / _MOST_STRETCHES)
    stretch = (np.cumsum(counts) - counts) // enough
    stretch = np.minimum(stretch, max(counts.sum() // enough - 1, 0)).astype(np.intp)
    ratio = np.bincount(stretch, false_counts) / np.maximum(np.bincount(stretch, counts), 1e-300)
    return np.asarray(np.clip(1 - ratio, _LEAST_SIGNAL, 1)[stretch])
