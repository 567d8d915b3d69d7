"""Traces with many tensor-product operators, skipping the coefficients that are 0.

A qubit that is measured along z has no X or Y coefficient, and one on the equator has no Z. Rows
are grouped by which holds for each qubit, so a group has about 2.5^m coefficients and not 4^m.
An operator is held as two factors, as in `Operators`, and tr ρE = leftᵀ·R·right, where R
holds the state's Pauli coordinates as a matrix.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..tomography.arrays import Floats, Integers, chunks, number_rows
from ..tomography.errors import MAX_SMALL_QUBITS
from ..tomography.likelihood import Likelihood, Operators

_CACHE_ROWS = 8192  # so that a block stays in the processor's cache
_FEWEST_ROWS_PER_GROUP = 50  # on average; smaller groups cost more in calls than they save


@dataclass(frozen=True, eq=False)
class _Block:
    rows: Integers
    strings: Integers  # the position among the 4^m of each product of a left and a right row
    left: Floats
    right: Floats


def with_products_grouped(likelihood: Likelihood) -> Likelihood:
    """Only for many qubits, whose hundreds of gradient steps repay the grouping."""
    if likelihood.qubits <= MAX_SMALL_QUBITS:
        return likelihood
    operators, normalisers = likelihood.operators, likelihood.normalisers
    return replace(
        likelihood,
        operators=SparseProducts(operators.left, operators.right),
        normalisers=normalisers and SparseProducts(normalisers.left, normalisers.right),
    )


class SparseProducts(Operators):
    @cached_property
    def blocks(self) -> list[_Block]:
        """None if the operators are not factored, or the rows fall into too many groups."""
        left, right = self.left, self.right
        if right is None:
            return []
        examples, group_of = number_rows(*_directions(left), *_directions(right))
        if len(group_of) < _FEWEST_ROWS_PER_GROUP * len(examples):
            return []
        ordered = np.argsort(group_of, kind="stable")
        groups = np.split(ordered, np.cumsum(np.bincount(group_of))[:-1])
        blocks = []
        for rows in (group[part] for group in groups for part in chunks(len(group), _CACHE_ROWS)):
            first, second = left.take(rows, axis=1), right.take(rows, axis=1)
            in_first, in_second = (np.flatnonzero(half.any(axis=1)) for half in (first, second))
            strings = in_first[:, None] * len(right) + in_second
            blocks.append(_Block(rows, strings, first[in_first], second[in_second]))
        return blocks

    def traces(self, state: Floats, out: Floats | None = None) -> Floats:
        if not self.blocks:
            return super().traces(state, out)
        traces = np.empty(len(self)) if out is None else out
        for block in self.blocks:
            contracted = state.take(block.strings) @ block.right
            traces[block.rows] = np.einsum("aj,aj->j", block.left, contracted)
        return traces

    def weighted_sum(self, weights: Floats) -> Floats:
        if not self.blocks:
            return super().weighted_sum(weights)
        total = np.zeros(self.size)
        for block in self.blocks:
            total[block.strings] += (block.left * weights.take(block.rows)) @ block.right.T
        return total


def _directions(half: Floats) -> list[Integers]:
    """For each qubit of a factor, whether each row has a transverse part, plus 2 if it has a Z."""
    places = 4 ** np.arange((len(half).bit_length() - 1) // 2)
    return [
        ((half[x] != 0) | (half[2 * x] != 0)) + 2 * (half[3 * x] != 0).view(np.int8) for x in places
    ]
