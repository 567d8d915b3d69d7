"""The rule behind bins="auto". It depends on the record alone, never on a clock."""

import numpy as np

from ..arrays import TAU
from ..effects import MAX_DENSE_COEFFICIENTS
from ..record import Record
from .averaged import group_shots

MAX_SPARSE_ROWS = 50_000
_FEWEST_BINS = {1: 256, 2: 64, 3: 32, 4: 32}  # by the number of qubits with a phase
_WIDTH_PER_SPREAD = 0.2  # a bin then hides width²/12 = 0.3% of the variance of θ


def choose_bins(record: Record, most: int) -> tuple[Record, int | None]:
    """The record, perhaps with equal rows merged, and its number of averaged bins or None."""
    if len(record) <= MAX_SPARSE_ROWS:
        return record, None
    sample = record.select(slice(None, None, max(len(record) // (3 * MAX_SPARSE_ROWS), 1)))
    if len(sample.merged()) <= MAX_SPARSE_ROWS:
        record = record.with_unrotated_rows_merged().merged()
        if len(record) <= MAX_SPARSE_ROWS:
            return record, None
        sample = record
    # The direction across the mean axis is known only through the spread of θ, so a narrow
    # distribution needs narrow bins.
    resultants = np.abs(np.average(np.exp(2j * sample.phases), 0, sample.counts + 1e-300))
    spreads = np.sqrt(np.maximum(1 - resultants, 0) / 2)
    spreads = spreads[spreads > 1e-7]
    needed = TAU / (_WIDTH_PER_SPREAD * spreads.min(initial=1))
    bins = min(max(_FEWEST_BINS[max(len(spreads), 1)], 4 * int(np.ceil(needed / 4))), most)
    return record, bins if record.qubits == 1 or _binning_pays(record, bins) else None


def _binning_pays(record: Record, bins: int) -> bool:
    """With several qubits, full averaged effects can outweigh the factored sparse ones."""
    groups, _, _ = group_shots(record, bins)
    per_group = len(record.settings.exposure) if record.settings else 2**record.qubits
    coefficients = groups * per_group * 4**record.qubits
    return bool(coefficients < min(MAX_DENSE_COEFFICIENTS, 8 * record.qubits * len(record)))
