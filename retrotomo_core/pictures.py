"""One qubit's shots as points on the Bloch sphere, in both pictures and by segment."""

from dataclasses import dataclass, replace

import numpy as np

from . import pauli
from .arrays import TAU, Complexes, Floats, sum_by
from .binning.segments import axis_azimuth, effect_azimuth, segment_of
from .effects import qubit_effects
from .record import Record, Z


@dataclass(frozen=True, eq=False)
class OperatorCloud:
    """A thinned selection of the equatorial shots."""

    effects: Floats  # (3, n), the Bloch vector that clicked: the Heisenberg picture
    states: Floats  # (3, n), the state turned by −θ: the Schrödinger picture
    equatorial_shots: int  # before thinning


@dataclass(frozen=True, eq=False)
class SegmentSummary:
    centres: Floats  # (3, N_b)
    means: Floats  # (3, N_b), the averaged effects; NaN for a segment that no axis fell in
    counts: Floats  # (N_b,), clicks


def one_qubit(record: Record, qubit: int) -> Record:
    column = slice(qubit, qubit + 1)
    basis, outcomes = record.basis[:, column], record.outcomes[:, column]
    phases = record.phases[:, column]
    return Record(basis, outcomes, phases, record.counts, record.visibility[column])


def reduced_bloch_vector(rho: Complexes, qubit: int) -> Floats:
    coordinates = pauli.from_matrix(rho)
    stride = 1 << 2 * (pauli.qubits_of(coordinates) - 1 - qubit)
    return coordinates[stride : 4 * stride : stride]


def _equatorial(record: Record) -> Record:
    return record.select(record.basis[:, 0] != Z)


def operator_cloud(record: Record, bloch: Floats, most: int) -> OperatorCloud:
    shots = _equatorial(record)
    drawn = shots.select(slice(None, None, max(-(-len(shots) // most), 1)))
    turned = (bloch[0] + 1j * bloch[1]) * np.exp(-1j * drawn.phases[:, 0])
    return OperatorCloud(
        effects=2 * qubit_effects(drawn, 0)[1:],
        states=np.stack([turned.real, turned.imag, np.full(len(drawn), bloch[2])]),
        equatorial_shots=len(shots),
    )


def segment_summary(record: Record, bins: int) -> SegmentSummary:
    shots = _equatorial(record)
    # Both outcomes of every shot enter the means, as in averaged binning.
    axes = 2 * qubit_effects(replace(shots, outcomes=np.zeros_like(shots.outcomes)), 0)[1:]
    azimuth = axis_azimuth(shots)[:, 0]
    ends = segment_of(np.concatenate([azimuth, azimuth + np.pi]), bins)
    members = np.bincount(ends, minlength=bins)
    sums = np.array([np.bincount(ends, np.concatenate([row, -row]), bins) for row in axes])
    angles = np.arange(bins) * TAU / bins
    return SegmentSummary(
        centres=np.stack([np.cos(angles), np.sin(angles), np.zeros(bins)]),
        means=sums / np.where(members > 0, members, np.nan),
        counts=sum_by(segment_of(effect_azimuth(shots)[:, 0], bins), shots.counts, bins),
    )


def latest_shot(record: Record, settings: int) -> Record:
    """The shot that a simulation took last. Shots cycle through settings; rows are grouped."""
    turn = (len(record) - 1) % settings
    row = sum(len(range(setting, len(record), settings)) for setting in range(turn + 1)) - 1
    return record.select(slice(row, row + 1))
