"""Pauli coordinates, in which the core computes.

A state is ρ = Σₐ rₐPₐ/d with r₀ = 1, and a measurement operator (POVM element) is E = Σₐ eₐPₐ,
so the Born rule is tr(ρE) = e·r. Pauli strings run in I, X, Y, Z order with qubit 1 slowest.
Several vectors are held as the columns of an array.
"""

import math
from functools import cache, reduce
from itertools import accumulate, product

import numpy as np

from .arrays import Complexes, Flags, Floats, Integers

_MAX_TABULATED_QUBITS = 4  # above it, the table of all Pauli strings is too large: see `_halves`
_SINGLE = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def qubits_of(coordinates: Floats) -> int:
    return (len(coordinates).bit_length() - 1) // 2


@cache
def matrices(qubits: int) -> Complexes:
    """All Pauli strings, shape (4^m, d, d)."""
    return np.array([reduce(np.kron, string) for string in product(_SINGLE, repeat=qubits)])


@cache
def labels(qubits: int) -> tuple[str, ...]:
    return tuple("".join(string) for string in product("IXYZ", repeat=qubits))


@cache
def supports(qubits: int) -> Integers:
    """For each string, the qubits that it acts on as bits, with qubit 1 highest."""
    return np.array([int("".join("01"[c != "I"] for c in s), 2) for s in labels(qubits)])


@cache
def outcome_signs(qubits: int) -> Floats:
    """The sign that each joint outcome gives each string, shape (4^m, 2^m)."""
    return np.asarray((-1.0) ** np.bitwise_count(supports(qubits)[:, None] & np.arange(2**qubits)))


@cache
def _real_basis(qubits: int) -> Floats:
    return matrices(qubits).reshape(4**qubits, -1).view(np.float64)


def _halves(qubits: int) -> list[Complexes]:
    """The strings of each half of the qubits, flattened. All of them would fill 268 MB at six."""
    return [matrices(half).reshape(4**half, -1) for half in (qubits // 2, qubits - qubits // 2)]


def from_matrix(rho: Complexes) -> Floats:
    """rₐ = tr(ρPₐ): (d, d) → (4^m,), or (n, d, d) → (4^m, n)."""
    if rho.shape[-1] > 2**_MAX_TABULATED_QUBITS:
        first, second = _halves(rho.shape[-1].bit_length() - 1)
        sizes = [math.isqrt(len(half)) for half in (first, second)]
        blocks = rho.reshape(-1, *sizes, *sizes).swapaxes(2, 3).reshape(-1, len(first), len(second))
        return np.asarray(
            (first.conj() @ blocks @ second.conj().T).real.reshape(*rho.shape[:-2], -1).T
        )
    flat = np.ascontiguousarray(rho, dtype=complex).reshape(*rho.shape[:-2], -1)
    return _real_basis(rho.shape[-1].bit_length() - 1) @ flat.view(np.float64).T


def to_matrix(coordinates: Floats) -> Complexes:
    """The inverse of `from_matrix`."""
    qubits = qubits_of(coordinates)
    if qubits > _MAX_TABULATED_QUBITS:
        first, second = _halves(qubits)
        a, b = (math.isqrt(len(half)) for half in (first, second))
        blocks = first.T @ coordinates.T.reshape(-1, len(first), len(second)) @ second / 2**qubits
        shape = *coordinates.shape[1:], a * b, a * b
        return np.asarray(blocks.reshape(-1, a, a, b, b).swapaxes(2, 3).reshape(shape))
    flat = np.ascontiguousarray(coordinates.T @ _real_basis(qubits) / 2**qubits)
    return flat.view(np.complex128).reshape(*coordinates.shape[1:], 2**qubits, 2**qubits)


def trace_of_product(first: Floats, second: Floats) -> float:
    """tr(AB), for two matrices in the coordinates of a state."""
    return float(first.dot(second)) / math.isqrt(len(first))


def maximally_mixed(qubits: int) -> Floats:
    coordinates = np.zeros(4**qubits)
    coordinates[0] = 1
    return coordinates


def nearest_state(coordinates: Floats) -> Floats:
    """The nearest density matrix in the Frobenius norm.

    The eigenvalues are projected onto the probability simplex: λᵢ → max(λᵢ − μ, 0), with μ such
    that they sum to 1 (Smolin, Gambetta and Smith, Phys. Rev. Lett. 108, 070502 (2012)). For one
    qubit this is projection onto the Bloch ball.
    """
    if coordinates.shape == (4,):
        _, x, y, z = coordinates.tolist()
        length = max(math.hypot(x, y, z), 1.0)
        return np.array([1.0, x / length, y / length, z / length])
    if coordinates.ndim == 1:
        return _nearest_single(coordinates)
    if len(coordinates) == 4:
        nearest: Floats = coordinates / np.sqrt(np.maximum(_squared_lengths(coordinates), 1))
    else:
        values, vectors = np.linalg.eigh(to_matrix(coordinates))
        values = values - values[..., -1:]  # keeps the simplex exact after a very long step
        shifts = (np.cumsum(values[..., ::-1], axis=-1) - 1) / np.arange(1, values.shape[-1] + 1)
        values = np.maximum(values - shifts.max(axis=-1, keepdims=True), 0)
        nearest = from_matrix((vectors * values[..., None, :]) @ vectors.conj().swapaxes(-1, -2))
    nearest[0] = 1
    return nearest


def nearest_states(points: Floats) -> Floats:
    """`nearest_state` of many columns, most of which are states already. It may overwrite them."""
    if len(points) == 4:  # cheaper than picking out the few that need it
        return nearest_state(points)
    outside = ~are_positive(points)
    if outside.any():
        points[:, outside] = nearest_state(points[:, outside])
    return points


def _nearest_single(coordinates: Floats) -> Floats:
    """PGDB's inner step, where each NumPy call on a tiny array costs more than its arithmetic."""
    values, vectors = np.linalg.eigh(to_matrix(coordinates))
    spectrum = values.tolist()
    if spectrum[0] >= 0 and coordinates[0] == 1:
        return coordinates
    descending = [value - spectrum[-1] for value in reversed(spectrum)]
    shift = max((total - 1) / rank for rank, total in enumerate(accumulate(descending), 1))
    kept = [max(value - shift, 0.0) for value in reversed(descending)]
    nearest = from_matrix((vectors * kept).dot(vectors.conj().T))
    nearest[0] = 1
    return nearest


def lowest_eigenvalue(coefficients: Floats) -> float:
    """The lowest eigenvalue of Σₐ cₐPₐ."""
    if len(coefficients) == 4:
        identity, x, y, z = coefficients.tolist()
        return float(identity - math.hypot(x, y, z))
    matrix = to_matrix(coefficients)
    return float(np.linalg.eigvalsh(matrix)[0]) * len(matrix)


def are_positive(points: Floats) -> Flags:
    """Which columns are positive definite, by Gaussian elimination on all of them at once."""
    if len(points) == 4:
        return _squared_lengths(points) < 1
    block = to_matrix(points).transpose(1, 2, 0)
    positive = np.ones(points.shape[1], dtype=bool)
    while len(block):
        positive &= block[0, 0].real > 0
        diagonal = np.where(positive, block[0, 0].real, np.inf)
        block = block[1:, 1:] - block[1:, :1] * (block[:1, 1:] / diagonal)
    return positive


def _squared_lengths(points: Floats) -> Floats:
    return np.asarray(np.einsum("ap,ap->p", points[1:], points[1:]))
