"""Angles and states as people type and read them."""

import ast
import math
import re
import warnings
from fractions import Fraction
from functools import lru_cache, reduce

import numpy as np

from ..tomography.arrays import Complexes
from ..tomography.errors import InputError, quoted
from ..tomography.states import NAMED_STATES, density_matrix, ginibre_state, haar_state, named_state

RANDOM_STATES = {"ginibre": ginibre_state, "haar": haar_state}
MAX_STATE_CHARACTERS = 12_000
_MULTIPLE_OF_PI = re.compile(r"([-+]?)(\d+\.?\d*)?\*?(?:pi|π)(?:/([1-9]\d{0,8}))?")


def parse_angle(text: str) -> float:
    """Radians, written like 0.39, pi/8 or 3π/4."""
    plain = text.replace(" ", "").replace("−", "-").lower()
    try:
        if match := _MULTIPLE_OF_PI.fullmatch(plain):
            return float(match[1] + (match[2] or "1")) * math.pi / int(match[3] or 1)
        return float(plain)
    except ValueError:
        raise InputError(f"{quoted(text)} is not an angle. Write it like 0.39 or pi/8.") from None


@lru_cache(maxsize=1024)  # a page formats every stop of its sliders on each run
def format_angle(angle: float, exact: bool = False) -> str:
    """A fraction of π where it is one. `exact` gives ASCII that `parse_angle` reads back."""
    fraction = Fraction(angle / math.pi).limit_denominator(128)
    if fraction.numerator * math.pi / fraction.denominator != angle and (
        exact or abs(fraction * math.pi - angle) > 1e-9
    ):
        return repr(angle) if exact else f"{angle / math.pi:.3g}π"
    if not fraction:
        return "0"
    multiple = {1: "", -1: "-"}.get(fraction.numerator, str(fraction.numerator))
    divisor = f"/{fraction.denominator}" if fraction.denominator > 1 else ""
    return f"{multiple}{'pi' if exact else 'π'}{divisor}"


def parse_state(text: str, qubits: int | None = None, seed: int = 0) -> Complexes:
    """A name, a Bloch vector such as "0.3,0.4,0.5", a ket or a matrix. Nothing is executed.

    A one-qubit state is repeated on each of `qubits`.
    """
    name = text.strip().lower()
    if name in RANDOM_STATES:
        # Its own stream, so that the shots drawn with this seed do not depend on the state.
        return RANDOM_STATES[name](
            1 if qubits is None else qubits, np.random.default_rng([seed, 1])
        )
    if name in (*NAMED_STATES, "bell"):
        return named_state(name, qubits)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            literal = ast.literal_eval(name.replace("i", "j")[:MAX_STATE_CHARACTERS])
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        raise InputError(
            f"The state {quoted(text)} is unknown. Give a Bloch vector such as 0.3,0.4,0.5, a "
            "matrix such as [[0.7, 0.2j], [-0.2j, 0.3]], or one of: "
            f"{', '.join([*RANDOM_STATES, *NAMED_STATES])}."
        ) from None
    return on_qubits(density_matrix(literal), qubits)


def on_qubits(rho: Complexes, qubits: int | None) -> Complexes:
    if qubits is None or len(rho) == 2**qubits:
        return rho
    if len(rho) != 2:
        raise InputError(
            f"The state has {len(rho).bit_length() - 1} qubits, not {qubits}. Change the number "
            "of qubits, or the state."
        )
    return np.asarray(reduce(np.kron, [rho] * qubits))
