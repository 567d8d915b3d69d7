"""The likelihood of a state, which every estimator uses.

    log L(ρ) = Σⱼ nⱼ log pⱼ,    pⱼ = tr ρEⱼ.

Row j has nⱼ counts and the measurement operator Eⱼ. The cost C of Scerri, Gauger and Knee,
"Coarse-graining in retrodictive quantum state tomography", is −log L. *Sparse* is their word for
unbinned, where each shot keeps its own operator.

Beyond the paper, some outcomes may go undetected, as with one detector per qubit. Then
pⱼ = tr ρEⱼ / tr ρGⱼ, where the *normaliser* Gⱼ is the sum of the operators of all that could have
clicked at that row's time or phase. Dividing by it conditions on a click at that time, so neither
the source's brightness nor its decay curve needs a model. In the paper, G = I.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .arrays import Floats, Rows, chunks, tensor_columns
from .errors import MAX_SMALL_QUBITS, InputError
from .shots import Shots, retrodicted_operators

MAX_DENSE_COEFFICIENTS = 50_000_000  # 400 MB
TINY = 1e-300  # stands in for a probability of 0, so that logarithms stay finite
# Larger stand-ins for 0, where the quantity is squared or its square is divided by.
_TINY_NORMALISER = 1e-150
_TINY_IN_INFORMATION = 1e-100
_CACHE_COEFFICIENTS = 2**16  # rows are taken in blocks that fit in the processor's cache
_CACHE_ROWS = 2048  # so that a chunk stays in the processor's cache
_MOST_MULTIPLIED_OUT = 2**18  # this few are quicker to multiply out once than to contract each time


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
        if len(factors) == 1 or 4 ** len(factors) * factors[0].shape[1] <= _MOST_MULTIPLIED_OUT:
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
        return type(self)(self.left[:, rows], None if self.right is None else self.right[:, rows])

    def dense(self, rows: Rows = slice(None)) -> Floats:
        """The coefficients of some operators, shape (4^m, rows)."""
        if self.right is None:
            return self.left[:, rows]
        return tensor_columns([self.left[:, rows], self.right[:, rows]])

    def traces(self, state: Floats, out: Floats | None = None) -> Floats:
        """tr(ρEⱼ) for every operator."""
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


def shot_likelihood(shots: Shots) -> Likelihood:
    """Each row with its own retrodicted operator: a shot if sparse, or else a centre bin."""
    operators = [retrodicted_operators(shots, qubit) for qubit in range(shots.qubits)]
    return Likelihood.of_rows(Operators.product(operators), shots.counts)


def check_dense_size(rows: int, qubits: int, remedy: str) -> None:
    if rows * 4**qubits > MAX_DENSE_COEFFICIENTS:
        limit = MAX_DENSE_COEFFICIENTS // 4**qubits
        raise InputError(
            f"This needs {rows:,} full measurement operators, and the limit is {limit:,}. {remedy}"
        )
