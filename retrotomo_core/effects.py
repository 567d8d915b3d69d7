"""Measurement effects in Pauli coordinates, and their contraction with states."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import cast

import numpy as np

from .arrays import Floats, Rows, chunks
from .errors import InputError
from .record import Record, Settings

MAX_DENSE_COEFFICIENTS = 50_000_000
_CACHE_ROWS = 2048
_CACHE_COEFFICIENTS = 2**18  # this few are quicker to multiply out once than to contract each time


@dataclass(frozen=True, eq=False)
class Effects:
    """One effect per column: `left` alone, or the tensor product of `left` and `right`.

    Unbinned effects stay factored, at most two qubits a side, so that memory is O(rows·m).
    """

    left: Floats
    right: Floats | None = None

    @classmethod
    def product(cls, factors: Sequence[Floats]) -> "Effects":
        """From one (4, rows) array per qubit."""
        if len(factors) == 1 or 4 ** len(factors) * factors[0].shape[1] <= _CACHE_COEFFICIENTS:
            return cls(tensor_columns(factors))
        half = len(factors) // 2
        return cls(tensor_columns(factors[:half]), tensor_columns(factors[half:]))

    @property
    def size(self) -> int:
        """4^m."""
        return len(self.left) * (1 if self.right is None else len(self.right))

    def __len__(self) -> int:
        return int(self.left.shape[1])

    def select(self, rows: Rows) -> "Effects":
        return Effects(self.left[:, rows], None if self.right is None else self.right[:, rows])

    def dense(self, rows: Rows = slice(None)) -> Floats:
        """The coefficients of some effects, shape (4^m, rows)."""
        if self.right is None:
            return self.left[:, rows]
        return tensor_columns([self.left[:, rows], self.right[:, rows]])

    def traces(self, state: Floats, out: Floats | None = None) -> Floats:
        """tr(ρEⱼ) for every effect."""
        traces = np.empty(len(self)) if out is None else out
        if self.right is None:
            return state.dot(self.left, traces)
        matrix = state.reshape(len(self.left), -1)
        for rows in chunks(len(self), _CACHE_ROWS):
            np.einsum(
                "aj,aj->j", self.left[:, rows], matrix @ self.right[:, rows], out=traces[rows]
            )
        return traces

    def weighted_sum(self, weights: Floats) -> Floats:
        """The coefficients of Σⱼ wⱼEⱼ."""
        if self.right is None:
            return cast(Floats, self.left.dot(weights))
        total = np.zeros((len(self.left), len(self.right)))
        for rows in chunks(len(self), _CACHE_ROWS):
            total += (self.left[:, rows] * weights[rows]) @ self.right[:, rows].T
        return total.ravel()


def tensor_columns(factors: Sequence[Floats]) -> Floats:
    """The Kronecker product, column by column."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(len(a) * len(b), -1), factors)


def check_dense_size(rows: int, qubits: int, remedy: str) -> None:
    if rows * 4**qubits > MAX_DENSE_COEFFICIENTS:
        limit = MAX_DENSE_COEFFICIENTS // 4**qubits
        raise InputError(f"This needs {rows:,} full effects, and the limit is {limit:,}. {remedy}")


def qubit_effects(record: Record, qubit: int) -> Floats:
    """(1, n)/2 for each row, shape (4, rows): n is the clicked axis, turned by +θ about z."""
    axes = _signed_axes(record, qubit)
    effects = np.empty((4, len(record)))
    effects[0] = 0.5
    for rows in chunks(len(record), 2**15):  # in cache
        labels = (2 * record.basis[rows, qubit] + record.outcomes[rows, qubit]).astype(np.intp)
        x, y = axes[0].take(labels), axes[1].take(labels)
        cos, sin = _cos_and_sin(record.phases[rows, qubit])
        np.subtract(x * cos, y * sin, effects[1, rows])
        np.add(x * sin, y * cos, effects[2, rows])
        effects[3, rows] = axes[2].take(labels)
    return effects


def _cos_and_sin(phases: Floats) -> tuple[Floats, Floats]:
    """From one tangent of the half angle: as exact as np.cos and np.sin, and far cheaper."""
    tangent = np.tan(0.5 * phases)
    scale = 2 / (1 + tangent * tangent)
    return scale - 1, scale * tangent


def _signed_axes(record: Record, qubit: int) -> Floats:
    """Half the Bloch vector of each label 2·basis + outcome at θ = 0, shape (3, labels)."""
    visibility = record.visibility[qubit]
    axes = record.axes.T * np.array([[visibility / 2], [visibility / 2], [0.5]])
    signed = axes.repeat(2, axis=1)
    signed[:, 1::2] *= -1
    return np.asarray(signed)


def phase_moments(phases: Floats) -> Floats:
    """⊗ₖ(1, cos θₖ, sin θₖ) for each row, shape (3^m, rows). Every effect is linear in these."""
    return tensor_columns([np.stack([np.ones(len(t)), *_cos_and_sin(t)]) for t in phases.T])


def setting_maps(record: Record, settings: Settings) -> Floats:
    """For each setting, the matrix from `phase_moments` to its effect: (settings, 4^m, 3^m)."""
    maps = settings.exposure[:, None, None]
    for qubit in range(record.qubits):
        labels = 2 * settings.basis[:, qubit] + settings.outcomes[:, qubit]
        x, y, z = _signed_axes(record, qubit)[:, labels]
        zero = np.zeros_like(x)
        single = np.array([[zero + 0.5, zero, zero], [zero, x, -y], [zero, y, x], [z, zero, zero]])
        maps = np.einsum("sab,cds->sacbd", maps, single).reshape(len(x), 4 * maps.shape[1], -1)
    return maps


def record_effects(record: Record) -> tuple[Effects, Effects | None]:
    """Each row's effect E, and its normaliser G where that is not the identity."""
    factors = [qubit_effects(record, qubit) for qubit in range(record.qubits)]
    normalisers = None
    if record.settings or record.background:
        check_dense_size(len(record), record.qubits, "Histogram the times, or use bins.")
    if record.settings and record.exposure is not None:
        factors[0] = factors[0] * record.exposure
        all_settings = setting_maps(record, record.settings).sum(axis=0)
        normalisers = Effects(all_settings @ phase_moments(record.phases))
    if record.background is None:
        return Effects.product(factors), normalisers
    # A false click falls on a row with its own share, whatever the state: E → fE + (1 − f)βG.
    signal = record.background.signal
    false_clicks = (1 - signal) * record.background.shares[record.label_codes()]
    effects = tensor_columns(factors) * signal
    if normalisers is None:
        effects[0] += false_clicks
    else:
        effects += false_clicks * normalisers.left
    return Effects(effects), normalisers
