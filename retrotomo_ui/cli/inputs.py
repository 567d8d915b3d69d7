"""States and phases that a flag names."""

import io
import warnings
from typing import Any

import numpy as np

from retrotomo_core import InputError, density_matrix, load_result
from retrotomo_core.common.files import load_one
from retrotomo_core.common.notation import on_qubits, parse_state
from retrotomo_core.tomography.arrays import Complexes


def load_array(path: str) -> Any:
    """A .npy file, or lines of numbers."""
    file = load_one(path)
    try:
        if path.lower().endswith(".npy"):
            return np.load(io.BytesIO(file.content), allow_pickle=False)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return np.loadtxt(io.StringIO(file.decoded()[0].replace(",", " ")))
    except (ValueError, EOFError, MemoryError, UserWarning):
        raise InputError(
            f"{file.name} is not an array of numbers. Give a plain .npy file, or text with no "
            "header."
        ) from None


def state_argument(text: str, qubits: int | None, seed: int) -> Complexes:
    if text.lower().endswith(".json"):
        return on_qubits(load_result(text).rho, qubits)
    if text.lower().endswith(".npy"):
        return on_qubits(density_matrix(load_array(text)), qubits)
    return parse_state(text, qubits, seed)
