"""The names of settings and outcomes."""

from .arrays import Integers
from .record import X, Y, Z

RIGHT_CIRCULAR = ("plus", "minus")


def projector_labels(right_circular: str) -> dict[str, tuple[int, int]]:
    """Letter → (basis, outcome), where R = (H + iV)/√2 for "plus" and (H − iV)/√2 for "minus"."""
    right = RIGHT_CIRCULAR.index(right_circular)
    linear = {"H": (Z, 0), "V": (Z, 1), "D": (X, 0), "A": (X, 1)}
    return linear | {"R": (Y, right), "L": (Y, 1 - right)}


def basis_name(basis: Integers) -> str:
    """Such as "xz". Any other axis is its number in brackets."""
    return "".join("xyz"[axis] if axis < 3 else f"[{axis - 2}]" for axis in basis.tolist())


def projector_name(basis: Integers, outcomes: Integers, right_circular: str = "plus") -> str:
    letters = {label: letter for letter, label in projector_labels(right_circular).items()}
    pairs = zip(basis.tolist(), outcomes.tolist(), strict=True)
    return "".join(letters.get((axis, bit), f"[{'+-'[bit]}{axis - 2}]") for axis, bit in pairs)
