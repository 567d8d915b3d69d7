"""A fast first pass over a long record, so that binning takes few sines."""

import numpy as np

from ...common.arrays import TAU, chunks
from ...data.labels import Z
from ...data.observations import Observations
from ...model.model import Model
from ..merging import with_unrotated_rows_merged
from .segments import on_the_equator

_MIN_CELLS = 2048  # a cell's mean effect is then off by (2π/2048)²/8 ≈ 10⁻⁶ at most
_CHUNK_ROWS = 2**16


def condensed(data: Observations, model: Model, bins: int) -> Observations:
    """Fewer rows that bin to the same counts and, to 10⁻⁶, the same effects.

    One qubit's shots are histogrammed in narrow cells that nest inside the segments for both
    x and y, and each cell becomes one row at its mean phase.
    """
    cells = 4 * bins * -(-_MIN_CELLS // (4 * bins))
    if data.times:
        return data
    if data.qubits > 1 or len(data) < 4 * cells or not on_the_equator(data, model):
        return with_unrotated_rows_merged(data, model)[0]
    size = 6 * (cells + 1)  # a phase just under 2π can round into one more cell
    counts, phase_sums = np.zeros(size), np.zeros(size)
    for rows in chunks(len(data), _CHUNK_ROWS):
        basis, outcomes = data.basis[rows, 0], data.outcomes[rows, 0]
        weights = None if data.single_shots else data.counts[rows]
        if weights is None and basis.min() == Z:
            down = np.count_nonzero(outcomes)
            counts[2 * Z : 2 * Z + 2] += len(outcomes) - down, down
            continue
        phases = data.phases[rows, 0]
        keys = (phases * (cells / TAU)).astype(np.int32)
        keys *= 6
        keys += basis + basis + outcomes
        index = keys.astype(np.intp)
        np.add.at(counts, index, 1.0 if weights is None else weights)
        np.add.at(phase_sums, index, phases if weights is None else phases * weights)
    used = np.flatnonzero(counts > 0)
    labels = (used - used // 6 * 6).astype(np.int8)[:, None]
    counts = counts[used]
    return Observations(labels >> 1, labels & 1, (phase_sums[used] / counts)[:, None], counts)
