"""One qubit's shots in fewer rows, found more quickly than the general code can.

A click on the equator is the projector at the azimuth φ = θ + π/2 for y + π for outcome 1, and the
z shots need only be counted. Before a long record is binned, it is pooled into narrow cells that
nest inside the segments, each standing at its mean azimuth. That needs few sines and cosines.

An even number of averaged bins then needs only each segment's counts n and its resultant
R = Σ exp(iφ). Opposite segments g and g′ are one measurement, so the averaged operator of g has the
Bloch vector (R_g − R_g′)/(n_g + n_g′).
"""

import numpy as np

from ..tomography.arrays import TAU, Floats, Integers, chunks, sum_by
from ..tomography.binning import averaged_bins, segment_of
from ..tomography.likelihood import Likelihood, Operators
from ..tomography.shots import Shots, Z

_MIN_CELLS = 2048  # a cell's POVM element is then wrong by (2π/2048)²/8 ≈ 10⁻⁶ at most
_MIN_ROWS_PER_CELL = 4  # with fewer, the cells would save nothing
_CHUNK_ROWS = 2**16  # a block that fits in the processor's cache
# Added to each shot's position, so that one sum also counts the shots. A position lies less than 1
# above its cell's number, so with at most half this many shots the two parts can be separated.
_ONE_SHOT = 2**20
_FEWEST_TO_POOL_BY_PHASE = 2**17  # fewer shots are sorted in a few hundredths of a second
# The cells for quantile bins are sized from the densest sixteenth of a sample, so that none holds
# over about 1/512 of the shots, or an eighth of a group.
_SAMPLED_PHASES, _DENSEST_PART, _FEWEST_CELLS_IN_ALL, _CELLS_PER_BIN = 2048, 16, 512, 4


def with_z_counted(shots: Shots) -> Shots:
    """As `Shots.with_unrotated_merged`."""
    if shots.qubits > 1 or shots.phases.min(initial=1) <= 0:
        return shots.with_unrotated_merged()
    poles = np.zeros(2)
    return _as_shots(*_on_equator(shots, slice(None), TAU, TAU / 4, poles), poles)


def pooled(shots: Shots, bins: int) -> Shots:
    """Fewer rows, which give the same bins."""
    if shots.qubits > 1 or bins % 2:
        return shots.with_unrotated_merged()
    return _as_shots(*_cells(shots, bins))


def quick_averaged_bins(shots: Shots, bins: int) -> Likelihood:
    """As `averaged_bins`."""
    if shots.qubits > 1 or bins % 2:
        return averaged_bins(shots.with_unrotated_merged(), bins)
    azimuths, counts, poles = _cells(shots, bins)
    segments, weights = segment_of(azimuths, bins), 1.0 if counts is None else counts
    totals, x, y = (
        sum_by(segments, summed, bins).reshape(2, -1)
        for summed in (counts, weights * np.cos(azimuths), weights * np.sin(azimuths))
    )
    scale = 0.5 / np.maximum(totals[0] + totals[1], 1e-300)
    operators = np.zeros((4, bins + 2))
    operators[0], operators[3, bins:] = 0.5, (0.5, -0.5)
    operators[1:3, :bins:2] = (x[0] - x[1]) * scale, (y[0] - y[1]) * scale
    operators[1:3, 1:bins:2] = -operators[1:3, :bins:2]
    return Likelihood.of_rows(Operators(operators), np.concatenate([totals.T.ravel(), poles]))


def pooled_by_phase(shots: Shots, bins: int) -> Shots:
    """Fewer rows, whose quantile bins differ only in that an edge cannot cut a narrow cell.

    Each cell's shots, of any basis and outcome, share its mean θ, so they stay together.
    """
    if shots.qubits > 1 or not shots.single_shots or len(shots) < _FEWEST_TO_POOL_BY_PHASE:
        return shots.with_unrotated_merged()
    sample = shots.select(slice(None, None, len(shots) // _SAMPLED_PHASES))
    phases = np.sort(sample.phases[sample.basis != Z])
    window = max(len(phases) // _DENSEST_PART, 1)
    narrowest = (phases[window:] - phases[:-window]).min(initial=TAU)
    needed = TAU * max(_CELLS_PER_BIN * bins, _FEWEST_CELLS_IN_ALL) / _DENSEST_PART
    if needed > narrowest * len(shots):  # more cells than shots
        return shots.with_unrotated_merged()
    cells = max(2 * int(needed / narrowest / 2), _MIN_CELLS)
    used, totals, sums, poles = _summed_by_cell(shots, cells, cells + 1)
    quarters, cell = np.divmod(used, cells + 1)
    _, position = np.unique(cell, return_inverse=True)
    sums -= quarters * (cells + 1) * totals
    means = sum_by(position, sums) / sum_by(position, totals) * (TAU / cells)
    pooled = _as_shots(means[position], totals, poles)
    pooled.outcomes[2:, 0], pooled.basis[2:, 0] = np.divmod(quarters, 2)
    return pooled


def _as_shots(azimuths: Floats, counts: Floats | None, poles: Floats) -> Shots:
    """The two outcomes of z, and then outcome 0 of x with each azimuth as its phase."""
    rows = 2 + len(azimuths)
    (basis, outcomes), (phases, totals) = np.zeros((2, rows, 1), np.int8), np.empty((2, rows))
    basis[:2], outcomes[1], phases[:2], totals[:2] = Z, 1, 0, poles
    phases[2:], totals[2:] = azimuths, 1 if counts is None else counts
    return Shots(basis, outcomes, phases[:, None], totals)


def _cells(shots: Shots, bins: int) -> tuple[Floats, Floats | None, Floats]:
    """The cells' mean azimuths, their counts unless each is 1, and the counts along z."""
    cells, poles = 4 * bins * -(-_MIN_CELLS // (4 * bins)), np.zeros(2)
    if len(shots) < _MIN_ROWS_PER_CELL * cells:
        return *_on_equator(shots, slice(None), TAU, TAU / 4, poles), poles
    _, totals, sums, along_z = _summed_by_cell(shots, cells, cells // 4)
    return sums / totals * (TAU / cells), totals, along_z


def _summed_by_cell(
    shots: Shots, cells: int, quarter: int
) -> tuple[Integers, Floats, Floats, Floats]:
    """The cells in use, their counts and summed positions, and the counts along z."""
    # The positions are not wrapped, so they run past one circle.
    (totals, sums, packed), poles = np.zeros((3, cells + 3 * quarter + 1)), np.zeros(2)
    parts = chunks(len(shots), _CHUNK_ROWS)
    for number, rows in enumerate(parts, 1):
        positions, counts = _on_equator(shots, rows, cells, quarter, poles)
        cell_of = positions.astype(np.int32).astype(np.intp)  # in two steps, which is quicker
        if counts is not None:
            np.add.at(totals, cell_of, counts)
            np.add.at(sums, cell_of, positions * counts)
            continue
        positions += _ONE_SHOT  # scattered additions dominate the cost
        np.add.at(packed, cell_of, positions)
        if number == len(parts) or number * _CHUNK_ROWS % (_ONE_SHOT // 2) == 0:
            (used,) = (packed > 0).nonzero()
            number_in = np.floor(packed[used] / (used + _ONE_SHOT) + 0.25)
            totals[used] += number_in
            sums[used] += packed[used] - _ONE_SHOT * number_in
            packed[used] = 0
    (used,) = (totals > 0).nonzero()
    return used, totals[used], sums[used], poles


def _on_equator(
    shots: Shots, rows: slice, circle: float, quarter: float, poles: Floats
) -> tuple[Floats, Floats | None]:
    """Azimuths in units of which `circle` make 2π, with their counts unless each is 1.

    A y basis adds `quarter`, and outcome 1 twice that. The counts along z are added to `poles`.
    """
    basis, outcomes, phases = shots.basis[rows, 0], shots.outcomes[rows, 0], shots.phases[rows, 0]
    counts, along_z = None if shots.single_shots else shots.counts[rows], basis == Z
    quarters = basis + outcomes + outcomes
    if at_poles := np.count_nonzero(along_z):
        if counts is None:
            down = np.count_nonzero(along_z & (outcomes == 1))
            poles += at_poles - down, down
        else:
            poles += np.bincount(outcomes[along_z], counts[along_z], 2)
        kept = slice(0) if at_poles == len(basis) else ~along_z
        phases, quarters = phases[kept], quarters[kept]
        counts = None if counts is None else counts[kept]
    azimuths = phases * (circle / TAU)
    azimuths += quarters * float(quarter)
    return azimuths, counts
