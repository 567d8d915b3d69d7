"""Shots, and the retrodicted measurement operator of each.

Before a shot, each qubit is rotated by U = exp(iθσz/2), and is then measured along x, y or z. If
the projector M clicked, the probability of that was

    tr(UρU† M) = tr(ρE),    E = U†MU.

So the unrotated ρ was measured with E, whose Bloch vector is M's turned by +θ about z. A z shot's
operator does not move, and an x shot's lies anywhere on the equator. Several qubits' operator is
the tensor product of their own.

Source: Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state tomography".
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from . import pauli
from .arrays import (
    TAU,
    Flags,
    Floats,
    Integers,
    Rows,
    chunks,
    cos_and_sin,
    number_keys,
    outcome_bits,
    pick,
    sum_by,
    tensor_columns,
    whole_numbers,
)
from .errors import check_qubits

X, Y, Z = 0, 1, 2
# Half the Bloch vector of each projector M, in cylindrical coordinates. They are in the order of
# their *labels*, 2·basis + outcome: +x, −x, +y, −y, +z, −z.
_AZIMUTHS = np.array([0, 0, 1, 1, 0, 0]) * (TAU / 4)
_RADII = np.array([1, -1, 1, -1, 0, 0]) / 2
_HEIGHTS = np.array([0, 0, 0, 0, 1, -1]) / 2
_CACHE_ROWS = 2**14  # rows are taken in blocks that fit in the processor's cache
_CACHE_COEFFICIENTS = 2**17
_MAX_LABEL_TABLE = 2**20  # with more possible label codes, those present are renumbered


@dataclass(frozen=True, eq=False)
class Shots:
    """Shots of m qubits, one row each. Equal shots may share a row, with their count."""

    basis: Integers  # (rows, m): X, Y or Z
    outcomes: Integers  # (rows, m): 0 for the +1 eigenvalue
    phases: Floats  # (rows, m): θ
    counts: Floats  # (rows,)

    @property
    def qubits(self) -> int:
        return int(self.basis.shape[1])

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def single_shots(self) -> bool:
        """True when known without a search that each row is one click."""
        return self.counts.strides == (0,) and len(self) > 0 and bool(self.counts[0] == 1)

    def along_z(self) -> Flags:
        """Which measurements (rows, m) are along z."""
        return np.asarray(self.basis == Z)

    def axis_azimuths(self) -> Floats:
        """Where outcome 0 of each x or y measurement points on the equator, shape (rows, m)."""
        return np.asarray(self.phases + self.basis * (TAU / 4))

    def click_azimuths(self) -> Floats:
        """Where the outcome that clicked points. Outcome 1 is opposite outcome 0."""
        return np.asarray(self.axis_azimuths() + self.outcomes * (TAU / 2))

    def select(self, rows: Rows, counts: Floats | None = None) -> Self:
        """Some rows, perhaps with other counts."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        basis = pick(self.basis, rows)
        if counts is None:
            single = self.single_shots
            counts = np.broadcast_to(1.0, len(basis)) if single else pick(self.counts, rows)
        outcomes, phases = pick(self.outcomes, rows), pick(self.phases, rows)
        return replace(self, basis=basis, outcomes=outcomes, phases=phases, counts=counts)

    @property
    def labels_per_qubit(self) -> int:
        return len(_RADII)

    def label_codes(self, rows: Rows = slice(None)) -> Integers:
        """One whole number for each row's bases and outcomes together."""
        check_qubits(self.qubits)
        labels = pick(self.basis + self.basis + self.outcomes, rows)
        return whole_numbers(labels, self.labels_per_qubit)

    @property
    def label_space(self) -> int:
        """One more than the largest possible label code."""
        return int(self.labels_per_qubit**self.qubits)

    def with_unrotated_merged(self, unrotated: Flags | None = None) -> Self:
        """With the shots that no phase has turned counted by label, ahead of the other rows.

        By default those are the measurements (rows, m) that are along z or have θ = 0.
        """
        unrotated = self.along_z() | (self.phases == 0) if unrotated is None else unrotated
        unrotated = reduce(np.logical_and, unrotated.T)  # every qubit of the row
        (mergeable,) = unrotated.nonzero()
        if len(mergeable) < 2:
            return self
        codes = self.label_codes(mergeable)
        if self.label_space > _MAX_LABEL_TABLE:
            codes = number_keys(codes, self.label_space)[1]
        totals = sum_by(codes, None if self.single_shots else self.counts.take(mergeable))
        examples = np.full(len(totals), -1)
        examples[codes] = mergeable
        present = examples >= 0
        rows = np.concatenate([examples[present], *(~unrotated).nonzero()])
        counts = np.ones(len(rows)) if self.single_shots else self.counts.take(rows)
        counts[: np.count_nonzero(present)] = totals[present]
        return self.select(rows, counts)


def retrodicted_operators(shots: Shots, qubit: int) -> Floats:
    """E = U†MU of one qubit in each row, as its coefficients of I, X, Y and Z: shape (4, rows).

    That is (1, cos φ, sin φ, 0)/2 for a click at the azimuth φ, or (1, 0, 0, ±1)/2 along z.
    """
    operators = np.empty((4, len(shots)))
    operators[0] = 0.5
    for rows in chunks(len(shots), _CACHE_ROWS):
        labels = (2 * shots.basis[rows, qubit] + shots.outcomes[rows, qubit]).astype(np.intp)
        cos, sin = cos_and_sin(shots.phases[rows, qubit] + _AZIMUTHS.take(labels))
        radius = _RADII.take(labels)
        np.multiply(radius, cos, operators[1, rows])
        np.multiply(radius, sin, operators[2, rows])
        operators[3, rows] = _HEIGHTS.take(labels)
    return operators


def joint_operators(shots: Shots) -> Floats:
    """The tensor product of every qubit's E, shape (4^m, rows)."""
    return tensor_columns([retrodicted_operators(shots, qubit) for qubit in range(shots.qubits)])


def born_probabilities(state: Floats, shots: Shots) -> Floats:
    """tr(ρE) for every outcome that each row could have given, shape (2^m, rows)."""
    all_zeros = joint_operators(replace(shots, outcomes=np.zeros_like(shots.outcomes)))
    return np.asarray((pauli.outcome_signs(shots.qubits).T * state) @ all_zeros)


def drawn_outcomes(probabilities: Floats, uniforms: Floats) -> Integers:
    """An outcome (rows, m) for each column of probabilities, by inverse transform sampling."""
    cumulative, joint = np.zeros(len(uniforms)), np.zeros(len(uniforms), dtype=np.int8)
    for probability in probabilities[:-1]:
        cumulative += probability
        joint += uniforms >= cumulative
    return outcome_bits(joint, len(probabilities).bit_length() - 1)


def simulate_shots(state: Floats, basis: Integers, phases: Floats, uniforms: Floats) -> Shots:
    """Measure a state in these bases (rows, m), after these phases (rows, m).

    `uniforms` are random numbers in [0, 1), one for each shot.
    """
    shots = Shots(basis, np.zeros_like(basis), phases, np.broadcast_to(1.0, len(basis)))
    for rows in chunks(len(shots), _CACHE_COEFFICIENTS // len(state)):
        probabilities = born_probabilities(state, shots.select(rows))
        shots.outcomes[rows] = drawn_outcomes(probabilities, uniforms[rows])
    return shots
