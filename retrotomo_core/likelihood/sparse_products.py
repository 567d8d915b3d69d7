"""Traces with many tensor-product operators, skipping the coefficients that are 0.

A qubit that is measured along z has no X or Y coefficient, and one on the equator has no Z. Rows
are grouped by which holds for each qubit, so a group has about 2.5^m coefficients and not 4^m.
An operator is held as two factors, as in `operators.Operators`, and tr ρE = leftᵀ·R·right, where R
holds the state's Pauli coordinates as a matrix.
"""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, Integers, chunks, number_rows

_CACHE_ROWS = 8192  # so that a block stays in the processor's cache
_FEWEST_ROWS_PER_GROUP = 50  # on average; smaller groups cost more in calls than they save


@dataclass(frozen=True, eq=False)
class _Block:
    rows: Integers
    strings: Integers  # the position among the 4^m of each product of a left and a right row
    left: Floats
    right: Floats


@dataclass(frozen=True, eq=False)
class SparseProducts:
    size: int  # 4^m
    blocks: list[_Block]

    @classmethod
    def of(cls, left: Floats, right: Floats) -> "SparseProducts | None":
        """None if the rows fall into too many groups."""
        examples, group_of = number_rows(*_directions(left), *_directions(right))
        if len(group_of) < _FEWEST_ROWS_PER_GROUP * len(examples):
            return None
        ordered = np.argsort(group_of, kind="stable")
        groups = np.split(ordered, np.cumsum(np.bincount(group_of))[:-1])
        blocks = []
        for rows in (group[part] for group in groups for part in chunks(len(group), _CACHE_ROWS)):
            first, second = left.take(rows, axis=1), right.take(rows, axis=1)
            in_first, in_second = (np.flatnonzero(half.any(axis=1)) for half in (first, second))
            strings = in_first[:, None] * len(right) + in_second
            blocks.append(_Block(rows, strings, first[in_first], second[in_second]))
        return cls(len(left) * len(right), blocks)

    def traces(self, state: Floats, out: Floats) -> Floats:
        for block in self.blocks:
            contracted = state.take(block.strings) @ block.right
            out[block.rows] = np.einsum("aj,aj->j", block.left, contracted)
        return out

    def weighted_sum(self, weights: Floats) -> Floats:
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
