"""Analyser settings that are given as kets or as waveplate angles."""

import numpy as np

from ..common.arrays import Complexes, Floats, Integers, number_rows
from ..common.errors import InputError
from ..data.labels import PAULI_AXES

_MAX_AXES = 1000


def labels_of_kets(name: str, kets: Complexes) -> tuple[Integers, Integers, Floats]:
    """Kets (rows, m, 2) as bases and outcomes on a shared list of Bloch axes."""
    up, down = kets[..., 0], kets[..., 1]
    norms = np.abs(up) ** 2 + np.abs(down) ** 2
    if not (norms > 1e-100).all():
        raise InputError(f"{name}: a ket has both amplitudes 0. Give the measured polarisation.")
    coherence = 2 * up.conj() * down
    vectors = np.stack([coherence.real, coherence.imag, norms - 2 * np.abs(down) ** 2], axis=-1)
    vectors = (vectors / norms[..., None]).reshape(-1, 3)
    first, position = number_rows(*vectors.T)
    axes = PAULI_AXES
    for vector in vectors[np.sort(first)]:
        if np.abs(axes @ vector).max() < 1 - 1e-9:
            axes = np.vstack([axes, vector])
            if len(axes) > _MAX_AXES:
                raise InputError(
                    f"{name} measures along over {_MAX_AXES:,} different axes, which is the limit. "
                    "Write repeated settings with the same digits."
                )
    overlaps = vectors[first] @ axes.T
    basis = np.abs(overlaps).argmax(axis=-1)
    outcomes = (overlaps[np.arange(len(basis)), basis] < 0).astype(np.int8)
    return basis[position].reshape(up.shape), outcomes[position].reshape(up.shape), axes


def selected_kets(half: Floats | None, quarter: Floats | None, order: str, sign: int) -> Complexes:
    """What plates at these angles, in radians from H, pass to a polariser along H: (rows, 2)."""
    plates = [(quarter, sign * np.pi / 2), (half, np.pi)]
    kets = np.array([[1.0 + 0j], [0]])
    # The polariser's ket goes back through the plates, the last one first.
    for angles, retardance in plates if order == "hq" else plates[::-1]:
        if angles is not None:
            cos, sin = np.cos(angles), np.sin(angles)
            along = cos * kets[0] + sin * kets[1]
            across = (cos * kets[1] - sin * kets[0]) * np.exp(-1j * retardance)
            kets = np.array([cos * along - sin * across, sin * along + cos * across])
    return kets.T
