"""Figures of merit. Each takes anything that `density_matrix` accepts."""

import numpy as np

from ..common.arrays import Complexes, Floats
from ..common.errors import InputError
from .density import StateLike, density_matrix


def _pair(first: StateLike, second: StateLike) -> tuple[Complexes, Complexes]:
    rho, sigma = density_matrix(first), density_matrix(second)
    if rho.shape != sigma.shape:
        raise InputError(
            f"The states have sizes {len(rho)} and {len(sigma)}. Compare states with the same "
            "number of qubits."
        )
    return rho, sigma


def matrix_root(rho: Complexes) -> Complexes:
    values, vectors = np.linalg.eigh(rho)
    # Rounding noise of 1e-16 in a zero eigenvalue would be 1e-8 after the root.
    roots = np.sqrt(np.where(values > 1e-15, values, 0))
    return np.asarray((vectors * roots[..., None, :]) @ vectors.conj().swapaxes(-1, -2))


def fidelities(states: Complexes, target: Complexes) -> Floats:
    """Root fidelity of each of (…, d, d) states with the target, unchecked."""
    return np.asarray(
        np.minimum(np.linalg.svdvals(matrix_root(states) @ matrix_root(target)).sum(-1), 1)
    )


def fidelity(first: StateLike, second: StateLike) -> float:
    """The root form tr√(√ρ σ √ρ), as in QuTiP. Qiskit and most of photonics square it."""
    return float(fidelities(*_pair(first, second)))


def infidelity(first: StateLike, second: StateLike) -> float:
    """1 − root fidelity."""
    return 1 - fidelity(first, second)


def trace_distance(first: StateLike, second: StateLike) -> float:
    """tr|ρ − σ|/2."""
    rho, sigma = _pair(first, second)
    return float(np.abs(np.linalg.eigvalsh(rho - sigma)).sum() / 2)


def purity(state: StateLike) -> float:
    """tr ρ²."""
    return float(np.sum(np.abs(density_matrix(state)) ** 2))
