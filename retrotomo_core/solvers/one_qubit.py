"""Proximal Newton for one qubit: the method of `newton`, with the algebra in Python floats.

With pⱼ = eⱼ·r, the gradient of log L is Σⱼ nⱼeⱼ/pⱼ and its negative Hessian is Σⱼ nⱼeⱼeⱼᵀ/pⱼ².
Each step goes to the maximum of that quadratic model in the Bloch ball, which is the trust-region
subproblem: b·r − r·H·r/2 is greatest over |r| ≤ 1 at r = (H + μI)⁻¹·b, for the least μ ≥ 0 that
puts r in the ball. Newton's method on 1/|r(μ)| = 1 finds μ (Moré and Sorensen, SIAM J. Sci. Stat.
Comput. 4, 553 (1983)).

This case has its own code because with three coordinates the overhead of each NumPy call would
outweigh the arithmetic.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..tomography.arrays import Floats, chunks
from ..tomography.estimator import Step
from ..tomography.likelihood import Likelihood

RIDGE_PER_COUNT = 1e-9  # keeps the Hessian invertible along a direction that was not measured
ARMIJO = 0.01  # a step must achieve this fraction of the Δlog L that the gradient predicts
MAX_DECREASE = 0.9  # of any probability in one step; one near 0 would take many steps to recover
# log L is certain to increase if no probability is halved, so a step that keeps this fraction of
# each needs no line search.
_SAFE_RATIO = 0.55
_SHORTEST_STEP = 1e-9
_CACHE_ROWS = 2**14  # so that the temporary arrays stay in the processor's cache

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]  # xx, xy, xz, yy, yz, zz

_MAX_ITERATIONS = 50  # only a safeguard: from μ = 0 the iteration converges monotonically
_LENGTH_TOLERANCE = 1e-13  # a little above the rounding error of |r|
_SMALLEST_PIVOT = 1e-15  # of its diagonal element, so that rounding cannot make it 0 or negative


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
        # The curvature is Σ n(Δp/p)², so it bounds every Δp/p.
        if converged and curvature < (1 - _SAFE_RATIO) ** 2 * counts.min():
            state = proposed
            break
        new_traces = proposed.dot(operators, spare)
        ratios = np.divide(new_traces, traces, traces)
        if (least_ratio := float(ratios.min())) <= _SAFE_RATIO:
            length = _backtrack(counts, ratios, least_ratio, derivative, curvature)
            if length < 1:
                proposed = state + length * (proposed - state)
                proposed.dot(operators, new_traces)
        state, traces, spare = proposed, new_traces, traces
    yield Step(state, iteration, converged)


def _backtrack(
    counts: Floats, ratios: Floats, least_ratio: float, derivative: float, curvature: float
) -> float:
    """Halve the length until Armijo's condition holds. A whole step multiplies p by `ratios`."""
    length = min(MAX_DECREASE / (1 - least_ratio), 1)
    while length > _SHORTEST_STEP:
        # For x ≥ −m, log(1 + x) ≥ x + x²(m + log(1 − m))/m². That often spares the logarithms.
        loss, wanted = length * (1 - least_ratio), ARMIJO * length * derivative
        bend = (loss + math.log1p(-loss)) / loss**2
        at_least = length * derivative + bend * curvature * length**2
        if at_least >= wanted or counts.dot(np.log(1 - length + length * ratios)) >= wanted:
            break
        length /= 2
    return length


def maximum_in_bloch_ball(hessian: Symmetric, linear_term: Vector) -> Vector:
    """The Bloch vector r that maximises b·r − r·H·r/2, where b is `linear_term`."""
    xx, xy, xz, yy, yz, zz = hessian
    multiplier = 0.0
    for _ in range(_MAX_ITERATIONS):
        shifted = xx + multiplier, xy, xz, yy + multiplier, yz, zz + multiplier
        point = _solve(shifted, linear_term)
        length = math.hypot(*point)
        if length < 1 + _LENGTH_TOLERANCE:
            break
        multiplier += (length - 1) * length * length / dot(point, _solve(shifted, point))
    scale = 1 / max(length, 1)
    return point[0] * scale, point[1] * scale, point[2] * scale


def _solve(matrix: Symmetric, vector: Vector) -> Vector:
    """By Gaussian elimination, which stays accurate for a nearly singular positive matrix."""
    (xx, xy, xz, yy, yz, zz), (a, b, c) = matrix, vector
    first, second = xy / xx, xz / xx
    yy, yz, zz = max(yy - first * xy, _SMALLEST_PIVOT * yy), yz - first * xz, zz - second * xz
    b, c, third = b - first * a, c - second * a, yz / yy
    z = (c - third * b) / max(zz - third * yz, _SMALLEST_PIVOT * matrix[5])
    y = (b - yz * z) / yy
    return (a - xy * y - xz * z) / xx, y, z


def product(matrix: Symmetric, vector: Vector) -> Vector:
    (xx, xy, xz, yy, yz, zz), (x, y, z) = matrix, vector
    return xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z


def dot(first: Vector, second: Vector) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
