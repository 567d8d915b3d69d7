"""Measurement operators (POVM elements) in Pauli coordinates, and their traces with a state.

A row's probability is tr ρE / tr ρG. Its normaliser G is the sum of the operators of all the
outcomes that could have been detected, which is the identity if none is lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..common.arrays import Floats, Rows, chunks, sum_by, tensor_columns
from ..common.errors import MAX_SMALL_QUBITS, InputError
from ..data.corrections import Corrections
from ..data.observations import Observations
from ..model.apparatus import Apparatus, apparatus_for
from ..model.background import exposed_shares
from ..model.model import Model
from ..model.pauli_strings import parity_operators
from ..model.povm import (
    evolution_factors,
    operators_from_factors,
    qubit_operators,
    summed_projectors,
)
from .assumption import allowed_components
from .sparse_products import SparseProducts

MAX_DENSE_COEFFICIENTS = 50_000_000  # 400 MB
_CACHE_ROWS = 2048  # so that a chunk stays in the processor's cache
_CACHE_COEFFICIENTS = 2**18  # this few are quicker to multiply out once than to contract each time


@dataclass(frozen=True, eq=False)
class Operators:
    """One operator per column: `left` alone, or the tensor product of `left` and `right`.

    Unbinned operators stay factored, at most two qubits a side, so that memory is O(rows·m).
    """

    left: Floats
    right: Floats | None = None

    @classmethod
    def product(cls, factors: Sequence[Floats]) -> "Operators":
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

    def select(self, rows: Rows) -> "Operators":
        return Operators(self.left[:, rows], None if self.right is None else self.right[:, rows])

    def dense(self, rows: Rows = slice(None)) -> Floats:
        """The coefficients of some operators, shape (4^m, rows)."""
        if self.right is None:
            return self.left[:, rows]
        return tensor_columns([self.left[:, rows], self.right[:, rows]])

    @cached_property
    def _sparse(self) -> SparseProducts | None:
        """Only for many qubits, whose hundreds of gradient steps repay the grouping."""
        if self.right is None or self.size <= 4**MAX_SMALL_QUBITS:
            return None
        return SparseProducts.of(self.left, self.right)

    def traces(self, state: Floats, out: Floats | None = None) -> Floats:
        """tr(ρEⱼ) for every operator."""
        traces = np.empty(len(self)) if out is None else out
        if self.right is None:
            return state.dot(self.left, traces)
        if self._sparse:
            return self._sparse.traces(state, traces)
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
        if self._sparse:
            return self._sparse.weighted_sum(weights)
        total = np.zeros((len(self.left), len(self.right)))
        for rows in chunks(len(self), _CACHE_ROWS):
            total += (self.left[:, rows] * weights[rows]) @ self.right[:, rows].T
        return total.ravel()


def check_dense_size(rows: int, qubits: int, remedy: str) -> None:
    if rows * 4**qubits > MAX_DENSE_COEFFICIENTS:
        limit = MAX_DENSE_COEFFICIENTS // 4**qubits
        raise InputError(
            f"This needs {rows:,} full measurement operators, and the limit is {limit:,}. {remedy}"
        )


def row_operators(data: Observations, model: Model) -> tuple[Operators, Operators | None]:
    """Each row's measurement operator E, and its normaliser G where that is not the identity."""
    apparatus, qubits = apparatus_for(data, model), range(data.qubits)
    if data.projectors or model.background or not apparatus.separable:
        check_dense_size(len(data), data.qubits, "Histogram the times, or use bins.")
    if data.pauli_strings:
        check_dense_size(len(data), data.qubits, "Give fewer delays or Pauli strings.")
        return povm_from_factors(signal_factors(data, model), data, model)
    if model.background or model.unpolarised or data.corrections or not apparatus.separable:
        return povm_from_factors(signal_factors(data, model), data, model)
    factors = [qubit_operators(data, apparatus, qubit) for qubit in qubits]
    normalisers = None
    if data.projectors:
        factors[0] *= data.projectors.row_exposure
        sums = summed_projectors(evolution_factors(data, apparatus), data.projectors, apparatus)
        normalisers = Operators(sums)
    elif not apparatus.lossless:
        normalisers = Operators.product([qubit_operators(data, apparatus, q, True) for q in qubits])
    return Operators.product(factors), normalisers


def signal_factors(data: Observations, model: Model) -> Floats:
    """`evolution_factors` times the signal fraction f, which is then the first of them."""
    factors = evolution_factors(data, apparatus_for(data, model))
    return factors * model.background.signal(data) if model.background else factors


def povm_from_factors(
    factors: Floats, data: Observations, model: Model
) -> tuple[Operators, Operators | None]:
    """E and G for the rows' labels, from `signal_factors` or from means of them."""
    apparatus = apparatus_for(data, model)
    of_rows = parity_operators if data.pauli_strings else operators_from_factors
    operators, normalisers = of_rows(factors, data, apparatus), None
    if data.corrections:
        operators, normalisers = _corrected_operators(data, data.corrections, apparatus)
    elif data.projectors:
        operators *= data.projectors.row_exposure
        normalisers = summed_projectors(factors, data.projectors, apparatus)
    elif not apparatus.lossless:
        normalisers = operators_from_factors(factors, data, apparatus, either_outcome=True)
    if background := model.background:  # model/background.py has the formula
        weight = (1 - factors[0]) * background.scale
        own_share, setting_share = exposed_shares(background.shares, data)
        operators[0] += weight * own_share
        if normalisers is not None:
            normalisers[0] += weight * setting_share
    if model.unpolarised:
        allowed = allowed_components(model, data.qubits)[:, None]
        operators, normalisers = (
            operators * allowed,
            None if normalisers is None else normalisers * allowed,
        )
    return Operators(operators), None if normalisers is None else Operators(normalisers)


def _corrected_operators(
    data: Observations, corrections: Corrections, apparatus: Apparatus
) -> tuple[Floats, Floats]:
    """E and G. Accidentals are a known fraction a of the counts, so E → (1 − Σa)E + aG."""
    basis, settings = corrections.basis, corrections.settings
    labels = Observations(
        basis, corrections.outcomes, np.zeros(basis.shape), np.ones(len(basis)), data.axes
    )
    ideal = operators_from_factors(evolution_factors(labels, apparatus), labels, apparatus)
    operators = ideal @ corrections.mixing.T
    sums = np.array([sum_by(settings, coefficients) for coefficients in operators])[:, settings]
    accidentals = corrections.accidentals
    operators = operators * (1 - sum_by(settings, accidentals))[settings] + sums * accidentals
    rows = np.searchsorted(labels.label_codes(), data.label_codes())
    return operators[:, rows], sums[:, rows]
