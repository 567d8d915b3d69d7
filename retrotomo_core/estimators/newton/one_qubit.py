"""Proximal Newton for one qubit: the method of `proximal.py`, with the algebra in Python floats.

With pⱼ = eⱼ·r, the gradient of log L is Σⱼ nⱼeⱼ/pⱼ and its negative Hessian is Σⱼ nⱼeⱼeⱼᵀ/pⱼ².
Each step goes to the maximum of that quadratic model in the Bloch ball. This case has its own code
because with three coordinates the overhead of each NumPy call would outweigh the arithmetic.
"""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import Floats, chunks
from ...likelihood.conditional import Likelihood
from ..base import Step
from ..semidefinite.bloch_ball import dot, maximum_in_bloch_ball, product

RIDGE_PER_COUNT = 1e-9  # keeps the Hessian invertible along a direction that was not measured
ARMIJO = 0.01  # a step must achieve this fraction of the Δlog L that the gradient predicts
MAX_DECREASE = 0.9  # of any probability in one step; one near 0 would take many steps to recover
# log L is certain to increase if no probability is halved, so a step that keeps this fraction of
# each needs no line search.
_SAFE_RATIO = 0.55
_SHORTEST_STEP = 1e-9
_CACHE_ROWS = 2**14  # so that the temporary arrays stay in the processor's cache


def one_qubit_steps(
    likelihood: Likelihood, state: Floats, tolerance: float, max_iterations: int
) -> Iterator[Step]:
    """For G = I. It has converged once a step is predicted to add under `tolerance` to log L."""
    operators, counts = likelihood.operators.left, likelihood.counts
    ridge, parts = RIDGE_PER_COUNT * likelihood.total, chunks(len(counts), _CACHE_ROWS)
    traces, spare = state.dot(operators), np.empty(len(counts))
    iteration, converged = 0, False
    while not converged and iteration < max_iterations:
        yield Step(state, iteration)
        iteration += 1
        # The gradient is the negative Hessian times (1, x, y, z), so one product gives both.
        moments = np.zeros((3, 4))
        for rows in parts:
            weights, block = counts[rows] / np.square(traces[rows]), operators[:, rows]
            moments += np.vecdot((block[1:] * weights)[:, None], block)
        (ax, xx, xy, xz), (ay, _, yy, yz), (az, _, _, zz) = moments.tolist()
        _, x, y, z = state.tolist()
        hx, hy, hz = product((xx, xy, xz, yy, yz, zz), (x, y, z))
        gx, gy, gz = ax + hx, ay + hy, az + hz
        hessian = xx + ridge, xy, xz, yy + ridge, yz, zz + ridge
        linear_term = gx + hx + ridge * x, gy + hy + ridge * y, gz + hz + ridge * z  # g + H·r
        u, v, w = maximum_in_bloch_ball(hessian, linear_term)
        step = u - x, v - y, w - z
        derivative, curvature = dot((gx, gy, gz), step), dot(step, product(hessian, step))
        converged, proposed = derivative - curvature / 2 < tolerance, np.array([1.0, u, v, w])
        new_traces = proposed.dot(operators, spare)
        least_ratio = min(float((new_traces[rows] / traces[rows]).min()) for rows in parts)
        if least_ratio <= _SAFE_RATIO:
            longest = min(MAX_DECREASE / (1 - least_ratio), 1)
            length = _backtrack(counts, new_traces / traces - 1, derivative, longest)
            proposed = state + length * (proposed - state)
            proposed.dot(operators, new_traces)
        state, traces, spare = proposed, new_traces, traces
    yield Step(state, iteration, converged)


def _backtrack(counts: Floats, changes: Floats, derivative: float, length: float) -> float:
    """Halve the length until Armijo's condition holds. `changes` are Δp/p for a whole step."""
    while (
        length > _SHORTEST_STEP
        and counts.dot(np.log1p(length * changes)) < ARMIJO * length * derivative
    ):
        length /= 2
    return length
