"""Checks on the arrays that a caller hands in."""

from typing import Any

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.errors import InputError

_UNIT_TOLERANCE = 1e-3  # admits an axis copied with four decimals


def _numbers(name: str, values: Any) -> Any:
    if hasattr(values, "filled") and np.ma.is_masked(values):  # NumPy loads `ma` only when asked
        row = int(np.argwhere(np.atleast_1d(values.mask))[0, 0])
        raise InputError(
            f"`{name}` is masked at index {row}. A mask does not say whether that row was not "
            "measured or had no counts. Leave the row out of every array, or fill it in."
        )
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"`{name}` is not an array of real numbers. Give numbers only.")
    if not np.isfinite(array).all():
        row = int(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0])
        raise InputError(f"`{name}` holds NaN or infinity at index {row}. Correct or remove it.")
    return array


def checked_table(name: str, values: Any, shape: tuple[int, ...] | None) -> Any:
    array = _numbers(name, values)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not array.size or array.shape != (shape or array.shape):
        raise InputError(
            f"`{name}` has shape {np.shape(values)}. Give a row for each shot or count and a "
            f"column for each qubit{f', so shape {shape}' if shape else ''}."
        )
    return array


def checked_labels(name: str, values: Any, shape: tuple[int, ...] | None, limit: int) -> Integers:
    array = checked_table(name, values, shape)
    if array.min() < 0 or array.max() >= limit or (array.dtype.kind == "f" and (array % 1).any()):
        raise InputError(f"`{name}` holds an unknown label. Use whole numbers 0 to {limit - 1}.")
    return np.asarray(array, dtype=np.int8 if limit < 64 else np.int32)


def checked_column(name: str, values: Any, length: int) -> Floats:
    array = _numbers(name, values).astype(float)
    if array.shape not in ((), (length,)):
        raise InputError(f"`{name}` has shape {array.shape}. Give one number, or {length}.")
    if array.min() < 0:
        raise InputError(
            f"`{name}` is negative at index {int(np.argmin(array))}. Give values of 0 or more."
        )
    return np.broadcast_to(array, length)


def checked_axes(values: Any) -> Floats:
    axes = _numbers("axes", values).astype(float)
    if axes.ndim != 2 or axes.shape[1] != 3 or not len(axes):
        raise InputError(f"`axes` has shape {axes.shape}. Give a row of x, y and z for each axis.")
    lengths = np.linalg.norm(axes, axis=1)
    worst = int(np.argmax(np.abs(lengths - 1)))
    if abs(lengths[worst] - 1) > _UNIT_TOLERANCE:
        raise InputError(
            f"Axis {worst} of `axes` has length {lengths[worst]:.4g}. Give unit vectors; an "
            "imperfect analyser belongs in the model, as zero_as_one and one_as_zero."
        )
    return np.asarray(axes / lengths[:, None])
