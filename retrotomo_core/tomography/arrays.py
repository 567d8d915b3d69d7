"""Array types and the helpers that the rest of the core shares."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Rows = slice | Integers | Flags
Seed = int | np.random.Generator | None

TAU = 2 * np.pi


def number_keys(keys: Integers, key_space: int) -> tuple[Integers, Integers]:
    """The distinct keys in [0, key_space), sorted, and each key's position among them."""
    if key_space > max(4096, 4 * len(keys)):  # sorting then beats a table of every possible key
        return np.unique(keys, return_inverse=True)
    present = np.bincount(keys, minlength=key_space) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1).take(keys)


def number_rows(*columns: NDArray[Any]) -> tuple[Integers, Integers]:
    """One row index for each distinct row of the columns, and each row's position among them."""
    order = np.lexsort(columns[::-1])
    starts = np.zeros(len(order), dtype=bool)
    starts[:1] = True
    for column in columns:
        ordered = column[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    position = np.empty(len(order), dtype=np.intp)
    position[order] = np.cumsum(starts) - 1
    return order[starts], position


def sum_by(groups: Integers, values: Floats | None, size: int = 0) -> Floats:
    """The sum of the values in each group, or the groups' sizes."""
    return np.bincount(groups, values, size).astype(float, copy=False)


def chunks(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]


def weighted_quantile(values: Floats, weights: Floats, levels: Any) -> Floats:
    order = np.argsort(values)
    ordered = weights[order]
    midpoints = (np.cumsum(ordered) - ordered / 2) / ordered.sum()
    return np.asarray(np.interp(levels, midpoints, values[order]))


def wrap(phases: Floats) -> Floats:
    """The same angles in [0, 2π)."""
    wrapped = np.array(phases, dtype=float)
    outside = (wrapped < 0) | (wrapped >= TAU)
    # Twice, because a tiny negative phase rounds to 2π itself.
    wrapped[outside] = wrapped[outside] % TAU % TAU
    return wrapped


def pick(array: Any, rows: Rows) -> Any:
    return array[rows] if isinstance(rows, slice) else array.take(rows, axis=0)


def tensor_columns(factors: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """The Kronecker product, column by column."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(len(a) * len(b), -1), factors)


def outcome_bits(outcomes: Integers, qubits: int) -> Integers:
    """Joint outcomes in [0, 2^m) as one bit per qubit, shape (rows, m)."""
    return ((outcomes[:, None] >> np.arange(qubits - 1, -1, -1, dtype=np.int8)) & 1).astype(np.int8)


def cos_and_sin(angles: Floats) -> tuple[Floats, Floats]:
    """From one tangent of the half angle: as exact as np.cos and np.sin, and cheaper."""
    tangent = np.tan(0.5 * angles)
    scale = 2 / (1 + tangent * tangent)
    return scale - 1, scale * tangent


def whole_numbers(digits: Integers, base: int) -> Integers:
    """Each row of digits (rows, m) as one number, with the first digit highest."""
    numbers = digits[:, 0].astype(np.intp)
    for column in digits.T[1:]:
        numbers = numbers * base + column
    return numbers
