"""Figures of merit. Each takes anything that `density_matrix` accepts."""

from collections.abc import Callable

import numpy as np

from .arrays import Complexes, Floats
from .errors import InputError
from .states import StateLike, density_matrix, hermitian_matrix, named_state


def _pair(
    first: StateLike, second: StateLike, checked: Callable[[StateLike], Complexes] = density_matrix
) -> tuple[Complexes, Complexes]:
    if isinstance(first, str) and not isinstance(second, str):
        return _pair(second, first, checked)[::-1]
    rho = checked(first)
    qubits = len(rho).bit_length() - 1
    sigma = named_state(second, qubits) if isinstance(second, str) else checked(second)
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
    """The root fidelity tr√(√ρ σ √ρ), as in QuTiP. Qiskit and most of photonics square it.

    Args:
        first: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.
        second: Another, of the same size.

    Examples:
        >>> round(rt.fidelity([0, 0, 1], [1, 0, 0]), 4)
        0.7071
    """
    return float(fidelities(*_pair(first, second)))


def infidelity(first: StateLike, second: StateLike) -> float:
    """1 − root fidelity.

    Args:
        first: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.
        second: Another, of the same size.

    Examples:
        >>> round(rt.infidelity([0, 0, 1], [0, 0, 0]), 4)
        0.2929
    """
    return 1 - fidelity(first, second)


def trace_distance(first: StateLike, second: StateLike) -> float:
    """tr abs(ρ − σ)/2. For one qubit it is half the distance between the Bloch vectors.

    Args:
        first: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.
        second: Another, of the same size.

    Examples:
        >>> round(rt.trace_distance([0, 0, 0.5], [0, 0, -0.1]), 6)
        0.3
    """
    rho, sigma = _pair(first, second, hermitian_matrix)
    return float(np.abs(np.linalg.eigvalsh(rho - sigma)).sum() / 2)


def purity(state: StateLike) -> float:
    """tr ρ², from 1/2^m for the fully mixed state to 1 for a pure one.

    Args:
        state: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.

    Examples:
        >>> round(rt.purity([0.6, 0, 0]), 6)
        0.68
    """
    return float(np.sum(np.abs(density_matrix(state)) ** 2))
