"""The names of settings and outcomes."""

import numpy as np

from ..tomography.arrays import Floats, Integers
from ..tomography.shots import X, Y, Z

PAULI_AXES: Floats = np.eye(3)
# Data on these axes are measurements of whole Pauli strings. The last axis is the identity.
IDENTITY = 3
PAULI_STRING_AXES: Floats = np.eye(4, 3)
RIGHT_CIRCULAR = ("plus", "minus")


def projector_labels(right_circular: str) -> dict[str, tuple[int, int]]:
    """Letter → (basis, outcome), where R = (H + iV)/√2 for "plus" and (H − iV)/√2 for "minus"."""
    right = RIGHT_CIRCULAR.index(right_circular)
    linear = {"H": (Z, 0), "V": (Z, 1), "D": (X, 0), "A": (X, 1)}
    return linear | {"R": (Y, right), "L": (Y, 1 - right)}


def named_axes(axes: Floats) -> Integers:
    """0, 1 or 2 for each axis that is x, y or z. Any others are numbered from 3."""
    is_pauli = axes.max(axis=1) > 1 - 1e-12
    return np.asarray(np.where(is_pauli, axes.argmax(axis=1), 2 + np.cumsum(~is_pauli)))


def basis_name(basis: Integers, axes: Floats) -> str:
    """Such as "xz". Any other axis is its number in brackets."""
    if not axes[-1].any():
        return "".join("XYZI"[axis] for axis in basis.tolist())
    names = named_axes(axes)[basis].tolist()
    return "".join("xyz"[axis] if axis < 3 else f"[{axis - 2}]" for axis in names)


def projector_name(basis: Integers, outcomes: Integers, axes: Floats, right_circular: str) -> str:
    letters = {label: letter for letter, label in projector_labels(right_circular).items()}
    pairs = zip(named_axes(axes)[basis].tolist(), outcomes.tolist(), strict=True)
    return "".join(letters.get((axis, bit), f"[{'+-'[bit]}{axis - 2}]") for axis, bit in pairs)
