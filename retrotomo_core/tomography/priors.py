"""The samplers' priors: the density det(ρ)^β, relative to the flat one in Pauli coordinates.

β = 0 is the paper's Ginibre prior. For one qubit β = −½ is the Bures prior, which favours pure
states, and a large β is a confident belief that the state is mixed. The mean purity in dimension d
is (2d + β)/(d² + dβ + 1).

A draw is ρ ∝ TT†, by Bartlett's decomposition of a complex Wishart matrix: T is lower triangular,
with standard complex normals below the diagonal, and Tᵢᵢ² from Gamma(d + β − i), i = 0 … d − 1.
"""

import numpy as np

from . import pauli
from .arrays import Floats
from .errors import check_number
from .states import ginibre_points

LEAST_PRIOR, GREATEST_PRIOR = -0.5, 50
_SMALLEST_DETERMINANT = 1e-300  # rounding can take that of a nearly pure state to 0


def check_prior(prior: object) -> float:
    return check_number("The prior's exponent β", prior, LEAST_PRIOR, GREATEST_PRIOR)


def prior_points(qubits: int, count: int, prior: float, rng: np.random.Generator) -> Floats:
    """Pauli coordinates of states drawn from the prior, shape (4^m, count)."""
    if not prior:
        return ginibre_points(qubits, count, rng)
    size, diagonal = 2**qubits, np.arange(2**qubits)
    triangles = np.tril(rng.standard_normal((count, size, 2 * size)).view(complex), -1) / 2**0.5
    triangles[:, diagonal, diagonal] = np.sqrt(rng.gamma(size + prior - diagonal, 1, (count, size)))
    unnormalised = pauli.from_matrix(triangles @ triangles.conj().swapaxes(1, 2))
    return np.asarray(unnormalised / unnormalised[0])


def log_prior(points: Floats, prior: float) -> Floats:
    """β log det ρ for each column."""
    if not prior:
        return np.zeros(points.shape[1])
    if len(points) == 4:
        determinants = (1 - (points[1:] ** 2).sum(axis=0)) / 4
    else:
        determinants = np.linalg.det(pauli.to_matrix(points)).real
    return np.asarray(prior * np.log(np.maximum(np.abs(determinants), _SMALLEST_DETERMINANT)))
