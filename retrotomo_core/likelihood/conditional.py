"""The multinomial likelihood that every estimator uses, conditional on the arrival times.

    log L(ρ) = Σⱼ nⱼ log pⱼ,    pⱼ = tr ρEⱼ / tr ρGⱼ.

Row j has nⱼ counts and the POVM element Eⱼ. The normaliser Gⱼ is the sum of the elements of all
that could have clicked at that row's time or phase. Dividing by it conditions on a click at that
time, so neither the source's brightness nor its decay curve needs a model.

If every outcome is detected then G = I, and this is the likelihood of Scerri, Gauger and Knee,
"Coarse-graining in retrodictive quantum state tomography". *Sparse* is their word for unbinned.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..common.arrays import Floats, Rows, chunks
from ..common.errors import MAX_SMALL_QUBITS
from ..data.observations import Observations
from ..model.model import Model
from .merging import as_phases, with_unrotated_rows_merged
from .operators import Operators, row_operators

TINY = 1e-300  # stands in for a probability of 0, so that logarithms stay finite
# Larger stand-ins for 0, where the quantity is squared or its square is divided by.
_TINY_NORMALISER = 1e-150
_TINY_IN_INFORMATION = 1e-100
_CACHE_COEFFICIENTS = 2**16  # rows are taken in blocks that fit in the processor's cache


class Modelled(Protocol):
    """Data with their model, as in a `Record`."""

    @property
    def data(self) -> Observations: ...

    @property
    def model(self) -> Model: ...


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The POVM elements that clicked, with their counts. States are in Pauli coordinates."""

    operators: Operators
    counts: Floats
    normalisers: Operators | None = None  # None where G = I
    # Where G ≠ I, the rows with zero counts. They add nothing to log L, but were measured.
    dark: "Likelihood | None" = None

    @classmethod
    def of_rows(
        cls, operators: Operators, counts: Floats, normalisers: Operators | None = None
    ) -> "Likelihood":
        """From rows of which some may have no counts."""
        every = cls(operators, np.ascontiguousarray(counts), normalisers)
        clicked = every.counts > 0
        if clicked.all():
            return every
        dark = None if normalisers is None else every.select(~clicked)
        return replace(every.select(clicked), dark=dark)

    @classmethod
    def of(cls, data: Observations, model: Model) -> "Likelihood":
        """The sparse (unbinned) likelihood: every row keeps its own POVM element."""
        data, model = with_unrotated_rows_merged(*as_phases(data, model))
        operators, normalisers = row_operators(data, model)
        return cls.of_rows(operators, data.counts, normalisers)

    @classmethod
    def of_record(cls, record: Modelled) -> "Likelihood":
        return cls.of(record.data, record.model)

    @property
    def qubits(self) -> int:
        return (self.operators.size.bit_length() - 1) // 2

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    def __len__(self) -> int:
        return len(self.counts)

    def select(self, rows: Rows) -> "Likelihood":
        normalisers = None if self.normalisers is None else self.normalisers.select(rows)
        return Likelihood(self.operators.select(rows), self.counts[rows], normalisers)

    def probabilities(self, state: Floats) -> Floats:
        """pⱼ for every row."""
        traces = self.operators.traces(state)
        if self.normalisers is not None:
            traces /= np.maximum(self.normalisers.traces(state), TINY)
        return np.maximum(traces, TINY, out=traces)

    def particle_probabilities(self, rows: Rows, points: Floats) -> Floats:
        """Probabilities of some rows for many states (4^m, P), shape (rows, P)."""
        traces: Floats = self.operators.dense(rows).T.dot(points)
        if self.normalisers is not None:
            traces /= np.maximum(self.normalisers.dense(rows).T @ points, TINY)
        return traces

    def log_value(self, state: Floats) -> float:
        """log L of one state."""
        return float(self.counts @ np.log(self.probabilities(state)))

    def log_values(self, points: Floats) -> Floats:
        """log L of many states (4^m, P)."""
        total = np.zeros(points.shape[1])
        if self.qubits > MAX_SMALL_QUBITS:  # too large to multiply the tensor products out
            return np.array([self.log_value(point) for point in points.T])
        for rows in chunks(len(self), max(_CACHE_COEFFICIENTS // max(len(total), 1), 32)):
            block = self.particle_probabilities(rows, points)
            np.maximum(block, TINY, out=block)
            total += self.counts[rows] @ np.log(block, out=block)
        return total

    def jacobian(self, state: Floats) -> Iterator[tuple[slice, Floats]]:
        """∂pⱼ/∂r for the Pauli coordinates r, in blocks of shape (4^m, rows)."""
        for rows in chunks(len(self), max(_CACHE_COEFFICIENTS // self.operators.size, 1024)):
            jacobian = self.operators.dense(rows)
            if self.normalisers is not None:
                normalisers = self.normalisers.dense(rows)
                scale = np.maximum(state @ normalisers, _TINY_NORMALISER)
                jacobian = (jacobian - normalisers * (state @ jacobian / scale)) / scale
            yield rows, jacobian

    # `slopes` and `effects` are names that plug-in estimators use, kept for compatibility.
    slopes = jacobian

    @property
    def effects(self) -> Operators:
        return self.operators

    def gram(self, state: Floats, weights: Floats | None = None) -> Floats:
        """The Gram matrix Σⱼ wⱼ ∇pⱼ∇pⱼᵀ, shape (4^m, 4^m)."""
        total = np.zeros((self.operators.size,) * 2)
        for rows, jacobian in self.jacobian(state):
            total += (jacobian if weights is None else jacobian * weights[rows]) @ jacobian.T
        return total

    def information(self, state: Floats) -> Floats:
        """The Fisher information Σⱼ nⱼ ∇pⱼ∇pⱼᵀ/pⱼ² on the 4^m − 1 free coordinates."""
        weights = self.counts / np.maximum(self.probabilities(state), _TINY_IN_INFORMATION) ** 2
        return self.gram(state, weights)[1:, 1:]
