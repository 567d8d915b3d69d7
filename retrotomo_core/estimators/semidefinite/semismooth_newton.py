"""The semismooth Newton method, for the programme in `programme.py` with one small block.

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
from typing import NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats
from ...states import pauli
from .programme import RELATIVE_TOLERANCE, predicted_increase

_MAX_ITERATIONS = 12  # it converges quadratically or not at all, so more would not help
_SMALLEST_INCREASE = 1e-6  # in log L; a smaller q does not tighten the tolerance further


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
