"""A primal–dual interior-point method for a chain's quadratic programmes.

    maximise  g·d − d·H·d/2   subject to  every site of r + d being positive semidefinite.

It is the method of `solvers.interior_point`, for several sites and for many g at
once. With lost photons or a precessing spin, H's eigenvalues span six orders of magnitude, and ADMM
then stops far short of the maximum along the directions that the data barely determine.

Source of the search direction: Helmberg, Rendl, Vanderbei and Wolkowicz, SIAM J. Optim. 6, 342
(1996). The starting point and the rule for the barrier μ are our own, and are judgements.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Complexes, Flags, Floats, Integers

_MAX_ITERATIONS = 60  # only a safeguard: it takes about fifteen
_FRACTION_TO_BOUNDARY = 0.95
_START_INSIDE = 0.02  # the start is depolarised by this fraction
_SMALLEST_FIRST_BARRIER = 1e-2
_FIRST_CENTRING, _MIN_CENTRING, _MAX_CENTRING = 0.2, 0.05, 0.5
# It stops once the residual has shrunk by this factor, and the duality gap, which bounds the error
# in Δlog L, is this fraction of Δlog L or is negligible.
_TOLERANCE, _NEGLIGIBLE_GAP = 1e-3, 5e-3


@dataclass(eq=False)
class _Cone:
    """One site's matrix X and its Lagrange multiplier Z, for each problem that is still open."""

    span: slice  # of the coordinates
    strings: Complexes  # (coordinates, dimension²): ∂X/∂d
    primal: Complexes
    dual: Complexes

    def matrices_of(self, coordinates: Floats) -> Complexes:
        return np.asarray(coordinates[:, self.span] @ self.strings).reshape(self.primal.shape)

    def curvature(self, inverse: Complexes) -> Floats:
        """Re tr(σᵢ X⁻¹ σⱼ Z), which the barrier adds to H."""
        size = len(self.strings)
        product = inverse[:, :, None, :, None] * self.dual.conj()[:, None, :, None, :]
        halfway = self.strings @ product.reshape(-1, size, size).swapaxes(1, 2)
        return np.asarray(halfway.view(float) @ self.strings.view(float).T)


def constrained_maxima(
    information: Floats, gradients: Floats, origin: Floats, sizes: Sequence[int], held: Flags
) -> tuple[Floats, Flags]:
    """The step d for each column of `gradients`, and which of them converged.

    `sizes` are those of the sites, and any coordinates after them are unconstrained. The `held`
    coordinates, which must include each site's trace, do not move.
    """
    free, problems = np.flatnonzero(~held), gradients.shape[1]
    gradients, steps = gradients.T, np.tile(-_START_INSIDE * origin * ~held, (problems, 1))
    typical = np.abs(gradients - steps @ information)[:, free].mean(axis=1)
    barrier = np.maximum(_START_INSIDE * typical, _SMALLEST_FIRST_BARRIER)[:, None, None]
    cones = []
    for start, stop in pairwise(accumulate(sizes, initial=0)):
        strings = pauli.matrices(pauli.qubits_of(origin[start:stop]))
        primal = pauli.to_matrix((origin + steps)[:, start:stop].T)
        flat = strings.reshape(stop - start, -1) / strings.shape[1]
        cones.append(_Cone(slice(start, stop), flat, primal, barrier * np.linalg.inv(primal)))
    constraints = sum(cone.primal.shape[1] for cone in cones)
    centring, infeasibility = np.full(problems, _FIRST_CENTRING), np.ones(problems)
    unsolved = np.arange(problems)
    for _ in range(_MAX_ITERATIONS):
        step = steps[unsolved]
        residual = gradients[unsolved] - step @ information
        increase = (step * (gradients[unsolved] + residual)).sum(axis=1) / 2
        gap = np.sum([(c.primal * c.dual.conj()).real.sum(axis=(1, 2)) for c in cones], axis=0)
        is_open = (infeasibility[unsolved] > _TOLERANCE) | (
            gap > np.maximum(_TOLERANCE * increase, _NEGLIGIBLE_GAP)
        )
        unsolved = unsolved[is_open]
        if not len(unsolved):
            break
        for cone in cones:
            cone.primal, cone.dual = cone.primal[is_open], cone.dual[is_open]
        barrier = centring[unsolved] * gap[is_open] / constraints
        try:
            change, length = _newton_step(cones, information, residual[is_open], barrier, free)
        except np.linalg.LinAlgError:  # as near the boundary as rounding allows
            break
        steps[unsolved] += length[:, None] * change
        centring[unsolved] = np.clip((1 - length) ** 2, _MIN_CENTRING, _MAX_CENTRING)
        infeasibility[unsolved] *= 1 - length
    return steps.T, ~np.isin(np.arange(problems), unsolved)


def _newton_step(
    cones: list[_Cone], information: Floats, residual: Floats, barrier: Floats, free: Integers
) -> tuple[Floats, Floats]:
    """Towards XZ = μI. It moves the cones, and returns d's direction and the step's length."""
    system = np.tile(information, (len(residual), 1, 1))
    whiteners: list[Any] = [
        np.linalg.inv(np.linalg.cholesky(np.stack([c.primal, c.dual]))) for c in cones
    ]
    inverses = [_adjoint(each[0]) @ each[0] for each in whiteners]
    for cone, inverse in zip(cones, inverses, strict=True):
        system[:, cone.span, cone.span] += cone.curvature(inverse)
        traces = inverse.reshape(len(inverse), -1).view(float) @ cone.strings.view(float).T
        residual[:, cone.span] += barrier[:, None] * traces
    change = np.zeros_like(residual)
    reduced = system.take(free, axis=1).take(free, axis=2)
    change[:, free] = np.linalg.solve(reduced, residual[:, free, None])[:, :, 0]
    moves, decrease = [], np.full(len(residual), _FRACTION_TO_BOUNDARY)
    for cone, inverse, whiten in zip(cones, inverses, whiteners, strict=True):
        primal = cone.matrices_of(change)
        coupling = inverse @ primal @ cone.dual
        dual = barrier[:, None, None] * inverse - cone.dual - (coupling + _adjoint(coupling)) / 2
        moves.append(np.stack([primal, dual]))
        # A relative change of −1 in any eigenvalue would reach the boundary.
        lowest = np.linalg.eigvalsh(whiten @ moves[-1] @ _adjoint(whiten))[:, :, 0].min(axis=0)
        decrease = np.maximum(decrease, -lowest)
    length = _FRACTION_TO_BOUNDARY / decrease
    for cone, move in zip(cones, moves, strict=True):
        cone.primal, cone.dual = np.stack([cone.primal, cone.dual]) + length[:, None, None] * move
    return change, length


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)
