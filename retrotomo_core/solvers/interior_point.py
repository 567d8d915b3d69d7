"""A primal–dual interior-point method, for the programme in `admm` with parameters.

The step d changes a density matrix ρ and some model parameters, whose bounds are written as
slacks s = s₀ + A·d ≥ 0. With Lagrange multipliers Z for ρ and y for s, each iteration is one
Newton step on

    g − H·d + Aᵀy + tr(Z·∂ρ/∂d) = 0,   ρZ = μI,   sᵢyᵢ = μ,

and the barrier parameter μ falls towards 0.

It is here because ADMM slows down as H's condition number grows, and this method does not. That
number is huge when a parameter or a Pauli component is nearly unidentifiable, as in a fit of the
model or a search of the identified set.

Source of the search direction: Helmberg, Rendl, Vanderbei and Wolkowicz, SIAM J. Optim. 6, 342
(1996). The starting point and the rule for μ are our own, and their constants are judgements.
"""

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Floats
from .admm import predicted_increase

# It takes about a dozen iterations. With too small a first μ it creeps along the boundary to a
# distant maximum, so after this many it starts again, with the next of these multiples of that μ.
_MAX_ITERATIONS, _BARRIER_FACTORS = 30, (1, 1e2, 1e4)
_FRACTION_TO_BOUNDARY = 0.98  # no step goes further, so that ρ, Z, s and y stay positive
_START_INSIDE = 0.02  # the start is this far from the bounds, and depolarised by this fraction
_SMALLEST_FIRST_BARRIER = 1e-2
# Each iteration aims at this fraction of the present μ: less after a long step than a short one.
_FIRST_CENTRING, _MIN_CENTRING, _MAX_CENTRING = 0.2, 0.02, 0.5
# It stops once the first equation's residual has shrunk by this factor, and the duality gap, which
# bounds the error in q, is this fraction of q or is negligible in log L.
_TOLERANCE, _NEGLIGIBLE_GAP = 1e-3, 1e-5


def best_step(
    gradient: Floats, information: Floats, state: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The step d that maximises g·d − d·H·d/2, for a positive-definite H.

    The first 4^m − 1 entries of d change the state, which must stay positive semidefinite. Each of
    the rest lies between `lower` and `upper`, which may be infinite.
    """
    step, free = np.linalg.solve(information, gradient), len(state) - 1
    moved = state + np.append(0, step[:free])
    in_bounds = (lower <= step[free:]).all() and (step[free:] <= upper).all()
    if in_bounds and pauli.lowest_eigenvalue(moved) > 0:
        return np.asarray(step)
    steps = []
    for factor in _BARRIER_FACTORS:
        step, has_ended = _interior_point(gradient, information, state, lower, upper, factor)
        steps.append(step)
        if has_ended:
            break
    return max(steps, key=lambda each: predicted_increase(gradient, information, each))


def _interior_point(
    gradient: Floats,
    information: Floats,
    state: Floats,
    lower: Floats,
    upper: Floats,
    factor: float,
) -> tuple[Floats, bool]:
    """The step, and whether it was reached within the limit on iterations."""
    free, size = len(state) - 1, 2 ** pauli.qubits_of(state)
    strings = pauli.matrices(pauli.qubits_of(state))[1:] / size  # ∂ρ/∂d
    flat = strings.reshape(free, -1)
    units, offsets = np.eye(len(gradient))[free:], np.append(-lower, upper)
    finite = np.isfinite(offsets)
    normals, offsets = np.vstack([units, -units])[finite], offsets[finite]  # A and s₀
    margin = np.minimum(_START_INSIDE, (upper - lower) / 3)
    step = np.append(-_START_INSIDE * state[1:], np.clip(0, lower + margin, upper - margin))
    rho, slack = pauli.to_matrix(state + np.append(0, step[:free])), offsets + normals @ step
    constraints = size + len(slack)
    typical_gradient = float(np.abs(gradient - information @ step).mean())
    barrier = factor * max(_START_INSIDE * typical_gradient, _SMALLEST_FIRST_BARRIER)
    dual, multipliers = barrier * np.linalg.inv(rho), barrier / slack  # Z and y
    centring, infeasibility = _FIRST_CENTRING, 1.0
    for _ in range(_MAX_ITERATIONS):
        gap = float(np.vdot(dual, rho).real + multipliers @ slack)
        increase = predicted_increase(gradient, information, step)
        if infeasibility < _TOLERANCE and gap < max(_TOLERANCE * increase, _NEGLIGIBLE_GAP):
            return step, True
        try:
            whiten = np.linalg.inv(np.linalg.cholesky(np.stack([rho, dual])))
        except np.linalg.LinAlgError:  # as near the boundary as rounding allows
            return step, True
        inverse, barrier = whiten[0].conj().T @ whiten[0], centring * gap / constraints

        # The Newton system, with the changes in Z and y eliminated.
        system = information + (normals.T * (multipliers / slack)) @ normals
        system[:free, :free] += (flat.conj() @ (inverse @ strings @ dual).reshape(free, -1).T).real
        residual = gradient - information @ step + normals.T @ (barrier / slack)
        residual[:free] += barrier * (flat.conj() @ inverse.ravel()).real
        change = np.linalg.solve(system, residual)
        rho_change, slack_change = (change[:free] @ flat).reshape(size, size), normals @ change
        coupling = inverse @ rho_change @ dual
        dual_change = barrier * inverse - dual - (coupling + coupling.conj().T) / 2
        multiplier_change = (barrier - multipliers * slack_change) / slack - multipliers

        # A relative change of −1 in any eigenvalue, slack or multiplier would reach the boundary.
        whitened = whiten @ np.stack([rho_change, dual_change]) @ whiten.conj().swapaxes(1, 2)
        of_matrices = np.linalg.eigvalsh(whitened).ravel()
        relative = [of_matrices, slack_change / slack, multiplier_change / multipliers]
        largest_decrease = -float(np.concatenate(relative).min())
        length = _FRACTION_TO_BOUNDARY / max(largest_decrease, _FRACTION_TO_BOUNDARY)
        step = step + length * change
        rho, slack = rho + length * rho_change, slack + length * slack_change
        dual, multipliers = dual + length * dual_change, multipliers + length * multiplier_change
        centring = min(max((1 - length) ** 2, _MIN_CENTRING), _MAX_CENTRING)
        infeasibility *= 1 - length
    return step, False
