"""An even number of bins, for one qubit that is measured along z or on the equator.

A click on the equator is the projector at the azimuth φ = θ + π/2 for y + π for outcome 1. Both
kinds of bin need only each segment's counts n and its resultant R = Σ exp(iφ). Opposite segments
are one measurement, so the averaged operator of segment g has the Bloch vector

    (R_g − R_g′)/(n_g + n_g′),    where g′ is opposite g.

A long record is first histogrammed in narrow cells that nest inside the segments, and each cell
stands at its mean azimuth. That needs few sines and cosines.
"""

import numpy as np

from ...common.arrays import TAU, Floats, chunks
from ...data.labels import X, Z
from ...data.observations import Observations
from ..conditional import Likelihood
from ..operators import Operators
from .segments import segment_of

_MIN_CELLS = 2048  # a cell's POVM element is then wrong by (2π/2048)²/8 ≈ 10⁻⁶ at most
_MIN_ROWS_PER_CELL = 4  # with fewer, the cells would save nothing
_CHUNK_ROWS = 2**16  # a block that fits in the processor's cache
# Added to each shot's position, so that one sum also counts the shots. A position lies less than 1
# above its cell's number, so with at most half this many shots the two parts can be separated.
_ONE_SHOT = 2**20


def averaged_bins(data: Observations, bins: int, visibility: float) -> Likelihood:
    """As `averaged_likelihood`. A phase error leaves the equator's operators this `visibility`."""
    azimuths, counts, poles = _clicks(data, bins)
    segments, half = segment_of(azimuths, bins), bins // 2
    totals, x, y = (
        np.bincount(segments, weights, bins).reshape(2, half)
        for weights in (counts, counts * np.cos(azimuths), counts * np.sin(azimuths))
    )
    scale = visibility / 2 / np.maximum(totals[0] + totals[1], 1e-300)
    operators = np.zeros((4, bins + 2))
    operators[0], operators[3, bins:] = 0.5, (0.5, -0.5)
    operators[1:3, :bins:2] = (x[0] - x[1]) * scale, (y[0] - y[1]) * scale
    operators[1:3, 1:bins:2] = -operators[1:3, :bins:2]
    return Likelihood.of_rows(Operators(operators), np.concatenate([totals.T.ravel(), poles]))


def centre_bins(data: Observations, bins: int) -> Observations:
    """As `centred`."""
    azimuths, counts, poles = _clicks(data, bins)
    totals = np.concatenate([np.bincount(segment_of(azimuths, bins), counts, bins), poles])
    basis, outcomes = np.full((bins + 2, 1), X, np.int8), np.zeros((bins + 2, 1), np.int8)
    basis[bins:], outcomes[-1] = Z, 1
    phases = np.append(np.arange(bins) * (TAU / bins), (0, 0))[:, None]
    return Observations(basis, outcomes, phases, totals.astype(float))


def _clicks(data: Observations, bins: int) -> tuple[Floats, Floats, Floats]:
    """The azimuths on the equator, their counts, and the counts of the two outcomes of z."""
    cells, poles = 4 * bins * -(-_MIN_CELLS // (4 * bins)), np.zeros(2)
    if len(data) < _MIN_ROWS_PER_CELL * cells:
        azimuths, counts = _on_equator(data, slice(None), TAU, poles)
        return azimuths, np.ones(len(azimuths)) if counts is None else counts, poles
    # The azimuths are not wrapped, so they run over less than two circles.
    totals, sums, packed = np.zeros((3, 2 * cells))
    parts = chunks(len(data), _CHUNK_ROWS)
    for number, rows in enumerate(parts, 1):
        positions, counts = _on_equator(data, rows, cells, poles)
        cell_of = positions.astype(np.int32).astype(np.intp)  # in two steps, which is quicker
        if counts is not None:
            np.add.at(totals, cell_of, counts)
            np.add.at(sums, cell_of, positions * counts)
            continue
        positions += _ONE_SHOT  # scattered additions dominate the cost
        np.add.at(packed, cell_of, positions)
        if number == len(parts) or number * _CHUNK_ROWS % (_ONE_SHOT // 2) == 0:
            shots = np.floor(packed / np.arange(_ONE_SHOT, _ONE_SHOT + len(packed)) + 0.25)
            totals += shots
            sums += packed - _ONE_SHOT * shots
            packed[:] = 0
    (used,) = (totals > 0).nonzero()
    totals = totals[used]
    return sums[used] / totals * (TAU / cells), totals, poles


def _on_equator(
    data: Observations, rows: slice, circle: float, poles: Floats
) -> tuple[Floats, Floats | None]:
    """Azimuths in units of which `circle` make 2π, with their counts unless each is 1.

    The counts along z are added to `poles`.
    """
    basis, outcomes, phases = data.basis[rows, 0], data.outcomes[rows, 0], data.phases[rows, 0]
    counts, along_z = None if data.single_shots else data.counts[rows], basis == Z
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
    azimuths += quarters * (circle / 4)
    return azimuths, counts
