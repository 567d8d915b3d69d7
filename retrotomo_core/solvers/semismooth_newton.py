"""The semismooth Newton method, for the programme in `admm` with one small block.

Write one Hermitian matrix w as its positive part Π(w), which is the point r + d, and its negative
part, which is −1/σ times the Lagrange multiplier. The conditions for a maximum are then

    F(w) = (H − σI)·Π(w) + σw − (g + H·r) = 0,

and Newton's method solves this with the generalised Jacobian of Π. In the eigenbasis of w, that
multiplies element ij by (λᵢ⁺ + λⱼ⁺)/(|λᵢ| + |λⱼ|), where λ⁺ = max(λ, 0).

It is here for speed: it needs a few eigendecompositions where ADMM needs tens. There is no line
search, so it can fail, and the caller then uses ADMM.

Source of the Jacobian: Qi and Sun, SIAM J. Matrix Anal. Appl. 28, 360 (2006).
"""

from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Complexes, Floats
from .admm import RELATIVE_TOLERANCE, Admm, cone_projection, predicted_increase, typical_curvature

_MAX_ITERATIONS = 12  # it converges quadratically or not at all, so more would not help
_SMALLEST_INCREASE = 1e-6  # in log L; a smaller q does not tighten the tolerance further

_MAX_NEWTON_COORDINATES = 16  # beyond, one Newton iteration costs dozens of ADMM iterations
_MAX_ADMM_ITERATIONS = 400  # an inexact step is safe, because the fit's line search checks it
_CHECK_EVERY = 4  # iterations; testing for convergence costs about as much as iterating
_DUAL_RESIDUAL_WEIGHT = 10  # a judgement: z can still be far from the maximum when it moves slowly
_SMALLEST_ADMM_INCREASE = 1e-4  # in log L; a smaller q does not tighten the tolerance further


class Maximum(NamedTuple):
    point: Floats  # r + d
    multiplier: Floats
    on_boundary: bool  # whether the point has a zero eigenvalue


def semismooth_newton(
    gradient: Floats, hessian: Floats, origin: Floats, multiplier: Floats | None
) -> Maximum | None:
    """The maximum, or None if it is not reached.

    Give the multiplier of a similar problem whose maximum was on the boundary. Without one, the
    search starts from the unconstrained maximum.
    """
    size, qubits = len(origin), pauli.qubits_of(origin)
    dimension, (strings, to_matrix, identity) = 2**qubits, _tables(qubits)
    penalty = float(hessian.trace()) / size / 4  # σ; any positive value has the same solution
    if multiplier is None:
        combined = origin + np.linalg.solve(hessian, gradient)
    else:
        combined = origin - multiplier / penalty
    for iteration in range(_MAX_ITERATIONS):
        values, vectors = np.linalg.eigh(
            combined.dot(to_matrix).view(complex).reshape(-1, dimension)
        )
        spectrum = values.tolist()
        if not iteration:
            if multiplier is None and spectrum[0] > 0:
                return Maximum(combined, np.zeros(size), False)
            diagonal, constant = penalty * identity, gradient + hessian.dot(origin)
            shifted = hessian - diagonal
        # Each string in the eigenbasis, V†PV, with its real and imaginary parts side by side.
        change_of_basis = vectors.conj()[:, None, :, None] * vectors[:, None]
        rotated = strings.dot(change_of_basis.reshape(size, size))
        projection = (rotated * _jacobian_factors(spectrum)).view(float).dot(rotated.view(float).T)
        # Π is homogeneous, so Π(w) is its Jacobian times w, and F is linear in the same way.
        point, jacobian = projection.dot(combined), shifted.dot(projection) + diagonal
        residual = jacobian.dot(combined) - constant
        allowed = RELATIVE_TOLERANCE * max(
            predicted_increase(gradient, hessian, point - origin), _SMALLEST_INCREASE
        )
        step = np.linalg.solve(jacobian, residual)
        if abs(residual.dot(projection.dot(step))) + residual.dot(residual) / penalty <= allowed:
            return Maximum(point, (point - combined) * penalty, spectrum[0] < 0)
        combined = combined - step
    return None


def _jacobian_factors(spectrum: list[float]) -> list[float]:
    """(λᵢ⁺ + λⱼ⁺)/(|λᵢ| + |λⱼ|) over the dimension. So few are quicker in Python floats."""
    share = 1 / len(spectrum)
    return [
        share * (b > 0) if (a > 0) == (b > 0) else share * max(a, b) / abs(a - b)
        for a in spectrum
        for b in spectrum
    ]


@cache
def _tables(qubits: int) -> tuple[Complexes, Floats, Floats]:
    """The flattened Pauli strings, the real matrix from coordinates to ρ, and the identity."""
    strings = pauli.matrices(qubits).reshape(4**qubits, -1)
    return strings, strings.view(float) / 2**qubits, np.eye(4**qubits)


# The programme in `admm` for the successive steps of one fit, with warm starts.
#
# Successive problems differ little, so each starts from the last one's Lagrange multiplier.
class SequentialSolver:
    """Maximises g·d − d·H·d/2 with every block of r + d positive semidefinite, of any trace."""

    def __init__(self, *sizes: int) -> None:
        """Give the number of coordinates in each block."""
        self._project = cone_projection(sizes)
        self._suits_newton = len(sizes) == 1 and sizes[0] <= _MAX_NEWTON_COORDINATES
        self._multiplier: Floats = np.zeros(sum(sizes))
        self._on_boundary = False
        self._factorised: tuple[Floats, Admm] | None = None

    def solve(self, gradient: Floats, hessian: Floats, origin: Floats) -> Floats:
        """The new point r + d."""
        if self._suits_newton:
            multiplier = self._multiplier if self._on_boundary else None
            if found := semismooth_newton(gradient, hessian, origin, multiplier):
                point, self._multiplier, self._on_boundary = found
                return point
        return self._by_admm(gradient, hessian, origin)

    def _by_admm(self, gradient: Floats, hessian: Floats, origin: Floats) -> Floats:
        if self._factorised is None or self._factorised[0] is not hessian:
            penalty = typical_curvature(hessian.diagonal())
            self._factorised = hessian, Admm.by_inverse(hessian, penalty, self._project)
        admm = self._factorised[1]
        iterates = admm.iterates(gradient, origin, origin, -self._multiplier / admm.penalty)
        for last in islice(iterates, _CHECK_EVERY - 1, _MAX_ADMM_ITERATIONS, _CHECK_EVERY):
            primal, change = last.unconstrained - last.point, last.point - last.previous
            squares = primal.dot(primal) + _DUAL_RESIDUAL_WEIGHT * change.dot(change)
            error = primal.dot(hessian.dot(primal)) + admm.penalty * squares
            increase = predicted_increase(gradient, hessian, last.point - origin)
            if error <= RELATIVE_TOLERANCE * max(increase, _SMALLEST_ADMM_INCREASE):
                break
        self._multiplier = -last.dual * admm.penalty
        return last.point
