"""Density matrices: named, random, and converted from what users hold."""

import warnings
from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from . import pauli
from .arrays import Complexes, Floats, Seed
from .errors import InputError, check_choice, check_number, check_qubits, generator

StateLike = Any  # see `density_matrix`

PAULI_EIGENSTATES = ("z+", "z-", "x+", "x-", "y+", "y-")
_BELL_STATES = {"phi+": "00", "phi-": "01", "psi+": "10", "psi-": "11"}
NAMED_STATES = (*PAULI_EIGENSTATES, *_BELL_STATES, "ghz", "cluster")
_NOT_A_STATE = "The state is not a density matrix:"
_TOLERANCE = 1e-5  # admits a matrix copied with six decimals


@cache
def _qutip() -> ModuleType:
    """QuTiP takes a second to import, so only the functions that use it pay."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "matplotlib not found")
        import qutip
    module: ModuleType = qutip
    return module


def density_matrix(state: StateLike) -> Complexes:
    """Check a state, and return its density matrix.

    Args:
        state: A matrix (2^m, 2^m), a ket (2^m,), a real Bloch vector (3,), a QuTiP `Qobj`, a
            name that `named_state` knows, or an estimate or result. Every function that takes a
            state takes any of these.

    Returns:
        Complex, shape (2^m, 2^m).

    Examples:
        >>> rt.density_matrix([0.6, 0.8]).real.round(2).tolist()
        [[0.36, 0.48], [0.48, 0.64]]
    """
    rho = hermitian_matrix(state)
    lowest = np.linalg.eigvalsh(rho)[0]
    if lowest < -_TOLERANCE:
        raise InputError(
            f"{_NOT_A_STATE} it has the negative eigenvalue {lowest:.3g}. Give a positive "
            "semidefinite matrix. A linear inversion need not be one, and then has no fidelity: "
            "compare it by trace_distance."
        )
    if lowest < -1e-12:
        return pauli.to_matrix(pauli.nearest_state(pauli.from_matrix(rho)))
    return rho


def hermitian_matrix(state: StateLike) -> Complexes:
    """As `density_matrix`, but its eigenvalues may be negative, as a linear inversion's may."""
    if isinstance(state, str):
        return named_state(state)
    state = getattr(state, "rho", state)
    try:
        array = np.array(state.full() if hasattr(state, "full") else state, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(
            "The state is not an array of numbers. Give a density matrix, a ket, a Bloch vector "
            "or a QuTiP Qobj."
        ) from None
    if not np.isfinite(array).all():
        raise InputError("The state holds NaN or infinity. Give finite numbers.")
    if array.shape == (3,) and not array.imag.any():
        return bloch_state(array.real.tolist())
    is_ket = array.ndim == 1 or (array.ndim == 2 and array.shape[1] == 1)
    size = len(array) if array.ndim else 0
    if size < 2 or size & (size - 1) or not (is_ket or array.shape == (size, size)):
        raise InputError(
            f"The state has shape {array.shape}. Give a square matrix or a ket of size 2, 4, 8 "
            "and so on, or a real Bloch vector."
        )
    check_qubits(size.bit_length() - 1)
    return _normalised(np.outer(array, array.conj()) if is_ket else array)


def state_for(state: StateLike, qubits: int) -> Complexes:
    """As `density_matrix`, but a name such as "ghz" means that state of this many qubits."""
    return named_state(state, qubits) if isinstance(state, str) else density_matrix(state)


def _normalised(rho: Complexes) -> Complexes:
    if np.abs(rho - rho.conj().T).max() > _TOLERANCE:
        raise InputError(
            f"{_NOT_A_STATE} it is not Hermitian. Make ρ[j, k] the conjugate of ρ[k, j]."
        )
    rho = (rho + rho.conj().T) / 2
    trace = np.trace(rho).real
    if abs(trace - 1) > _TOLERANCE:
        raise InputError(f"{_NOT_A_STATE} its trace is {trace:.6g}. Normalise it to 1.")
    return np.asarray(rho / trace)


def bloch_state(vector: Sequence[float]) -> Complexes:
    """ρ = (I + xX + yY + zZ)/2.

    Args:
        vector: x, y and z, of length at most 1.

    Returns:
        Complex, shape (2, 2).

    Examples:
        >>> rt.bloch_state([0, 0, 0.5]).real.tolist()
        [[0.75, 0.0], [0.0, 0.25]]
    """
    if len(vector) != 3:
        raise InputError(f"The Bloch vector has {len(vector)} components. Give x, y and z.")
    components = [check_number("A Bloch vector component", value) for value in vector]
    length = float(np.linalg.norm(components))
    if length > 1 + _TOLERANCE:
        raise InputError(
            f"The Bloch vector has length {length:.4g}, so it is not a density matrix. "
            "Shorten it to 1 or less."
        )
    return pauli.to_matrix(pauli.nearest_state(np.array([1.0, *components])))


def pauli_components(state: StateLike) -> dict[str, float]:
    """tr(ρP) for each Pauli string P but the identity. For one qubit, the Bloch vector.

    Args:
        state: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.

    Returns:
        4^m − 1 numbers by string, with qubit 1 on the left.

    Examples:
        >>> round(rt.pauli_components(rt.named_state("phi+"))["YY"], 6)
        -1.0
    """
    coordinates = pauli.from_matrix(hermitian_matrix(state))
    names = pauli.labels(pauli.qubits_of(coordinates))
    return dict(zip(names[1:], coordinates[1:].tolist(), strict=True))


def depolarise(state: StateLike, fraction: float) -> Complexes:
    """The depolarising channel, (1 − fraction)·ρ + fraction·I/d.

    Args:
        state: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.
        fraction: The fraction of white noise, from 0 to 1.

    Returns:
        Complex, shape (2^m, 2^m).

    Examples:
        >>> round(rt.purity(rt.depolarise([0, 0, 1], 0.5)), 3)
        0.625
    """
    fraction = check_number("The depolarising fraction", fraction, 0, 1)
    rho = density_matrix(state)
    return np.asarray((1 - fraction) * rho + fraction * np.eye(len(rho)) / len(rho))


def named_state(name: str, qubits: int | None = None, depolarising: float = 0.0) -> Complexes:
    """A standard state.

    Args:
        name: x+, x-, y+, y-, z+ or z-, which is repeated on every qubit; phi+, phi-, psi+ or psi-;
            ghz; or cluster.
        qubits: m, from 1 to 6. By default 1, or 2 for a pair or a cluster, or 3 for ghz.
        depolarising: The fraction of white noise.

    Returns:
        Complex, shape (2^m, 2^m).

    Examples:
        >>> rt.named_state("phi+").real.diagonal().round(2).tolist()
        [0.5, 0.0, 0.0, 0.5]
    """
    name = check_choice("The state", "phi+" if name == "bell" else name, NAMED_STATES)
    if qubits is None:
        qubits = 1 if name in PAULI_EIGENSTATES else 3 if name == "ghz" else 2
    qubits = check_qubits(qubits)
    qutip = _qutip()
    if name in _BELL_STATES:
        if qubits != 2:
            raise InputError(
                f"The Bell state {name} has two qubits, not {qubits}. Choose 2 qubits, or ghz."
            )
        ket = qutip.bell_state(_BELL_STATES[name])
    elif name == "ghz":
        ket = qutip.ghz_state(qubits)
    elif name == "cluster":
        # Controlled-Z on each neighbouring pair of |+…+⟩: a sign for every adjacent "11".
        index = np.arange(2**qubits)
        ket = (-1.0) ** np.bitwise_count(index & (index >> 1)) / np.sqrt(2**qubits)
    else:
        _, (minus, plus) = getattr(qutip, f"sigma{name[0]}")().eigenstates()
        ket = qutip.tensor([plus if name[1] == "+" else minus] * qubits)
    return depolarise(ket, depolarising)


def ginibre_state(qubits: int = 1, seed: Seed = None) -> Complexes:
    """A random full-rank state from the Ginibre ensemble (the Hilbert-Schmidt measure).

    ρ = GG†/tr(GG†), for a square matrix G of independent complex Gaussians. This distribution is
    uniform in Pauli coordinates.

    Args:
        qubits: m, from 1 to 6.
        seed: A whole number or a NumPy `Generator`.

    Returns:
        Complex, shape (2^m, 2^m).

    Examples:
        >>> int(np.linalg.matrix_rank(rt.ginibre_state(2, seed=1)))
        4
    """
    size = 2 ** check_qubits(qubits)
    return density_matrix(_qutip().rand_dm(size, distribution="ginibre", seed=generator(seed)))


def haar_state(qubits: int = 1, seed: Seed = None) -> Complexes:
    """A random pure state, uniform under the Haar measure.

    Args:
        qubits: m, from 1 to 6.
        seed: A whole number or a NumPy `Generator`.

    Returns:
        Complex, shape (2^m, 2^m).

    Examples:
        >>> round(rt.purity(rt.haar_state(3, seed=1)), 6)
        1.0
    """
    return density_matrix(_qutip().rand_ket(2 ** check_qubits(qubits), seed=generator(seed)))


def ginibre_points(qubits: int, count: int, rng: np.random.Generator) -> Floats:
    """Pauli coordinates of many Ginibre states, shape (4^m, count), for inner loops."""
    if qubits == 1:  # uniform in the Bloch ball
        points = np.ones((4, count))
        points[1:] = rng.standard_normal((3, count))
        points[1:] *= np.cbrt(rng.random(count)) / np.linalg.norm(points[1:], axis=0)
        return points
    size = 2**qubits
    factors = rng.standard_normal((count, size, 2 * size)).view(np.complex128)
    unnormalised = pauli.from_matrix(factors @ factors.conj().swapaxes(1, 2))
    return np.asarray(unnormalised / unnormalised[0])


def to_qobj(state: StateLike) -> Any:
    """The state as a QuTiP `Qobj` with one subsystem per qubit.

    Args:
        state: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.

    Examples:
        >>> rt.to_qobj(rt.named_state("phi+")).dims
        [[2, 2], [2, 2]]
    """
    rho = density_matrix(state)
    return _qutip().Qobj(rho, dims=[[2] * (len(rho).bit_length() - 1)] * 2)
