"""Confidence limits for an unidentifiable quantity: its range over the identified set.

When the measurement settings are not informationally complete, many states fit equally well. With
r̂ the unconstrained estimate and Σ⁺ the pseudo-inverse of its covariance, the states that fit are

    { ρ ≥ 0 :  C(r) − C_min ≤ −log(1 − level) },   C(r) = (r − r̂)·Σ⁺·(r − r̂)/2.

C approximates −log L, and the threshold is half the χ² quantile for two degrees of freedom. Two
rather than one is a judgement: a limit of the range depends on several measured values.

A linear quantity w·r is maximised over this convex set by minimising C − λw·r, and adjusting the
Lagrange multiplier λ until C reaches the threshold. A nonlinear one is searched by sequential
quadratic programming (SciPy's SLSQP), over the Hermitian S of ρ = S²/tr S². Purity and the
entanglement measures are convex, so that finds their least value. Their greatest is a local
maximum, and can understate the range. This combination is our own.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...solvers.interior_point import best_step
from ...tomography import pauli
from ...tomography.arrays import Floats
from .confidence_limits import Quantity
from .weighted_least_squares import LinearEstimate

_MAX_SEARCHED_STRINGS = 63  # all of three qubits'. More would take minutes, so the rest get ±1.
_ASSUMED_WEIGHT = 1e4  # times the largest information, to hold an assumed component at 0
_RIDGE, _RELATIVE_RIDGE = 1e-3, 1e-12  # make Σ⁺ invertible, and add almost nothing to C

# The effort that each search takes. These are judgements, which trade precision for time.
_MULTIPLIER_ITERATIONS = 16
_STOPPED = 1e-3  # the change in a Pauli component
_THRESHOLD_BAND = 0.85, 1.2  # C − C_min may be this multiple of the threshold
_STARTS, _ITERATIONS = 2, 150
_TOLERANCE = 1e-6  # in the quantity

_START_MIXING = 1e-3  # of I/d into a start, since an eigenvalue of S that is 0 would stay so
_DIFFERENCE = 1e-6  # the step in S of a central difference


class IdentifiedSet:
    """The states that fit the data at a confidence level. It remembers the extremes it finds."""

    def __init__(
        self, linear: LinearEstimate, state: Floats, level: float, widening: float
    ) -> None:
        self._threshold = -math.log(1 - level)
        self._linear, self._state = linear, state
        self._metric = np.linalg.pinv(linear.covariance, 1e-12, hermitian=True) / widening**2
        self._metric += np.diag(linear.assumed * _ASSUMED_WEIGHT * (self._metric.max() + 1))
        self._found = [self._minimiser(np.zeros(len(state) - 1))]
        self._least_cost = self._cost(self._found[0])
        self._strings_searched = 0

    def range_of(self, quantity: Quantity) -> tuple[float, float]:
        """Ask for linear quantities first: their extreme states start the others' searches."""
        if quantity.weights is None:
            return -self._maximum(quantity, -1), self._maximum(quantity, 1)
        is_pauli_string = quantity.low < 0
        self._strings_searched += is_pauli_string
        if is_pauli_string and self._strings_searched > _MAX_SEARCHED_STRINGS:
            return quantity.low, quantity.high
        low, high = (quantity.at(self._extreme(sign * quantity.weights[1:])) for sign in (-1, 1))
        return low, high

    def _cost(self, point: Floats) -> float:
        offset = (point - self._linear.centre)[1:]
        return float(offset @ self._metric @ offset) / 2

    @cached_property
    def _regularised_metric(self) -> Floats:
        ridge = _RIDGE + _RELATIVE_RIDGE * self._metric.diagonal()
        return np.asarray(self._metric + np.diag(ridge))

    def _minimiser(self, linear_term: Floats) -> Floats:
        """The state that minimises C(r) − `linear_term`·r."""
        gradient = self._metric @ (self._linear.centre - self._state)[1:] + linear_term
        no_bounds = np.empty(0)
        step = best_step(gradient, self._regularised_metric, self._state, no_bounds, no_bounds)
        return np.asarray(self._state + np.append(0, step))

    def _extreme(self, direction: Floats) -> Floats:
        """The state of the set that lies furthest along a direction."""
        direction = direction / max(float(np.linalg.norm(direction)), 1e-100)
        covariance = self._linear.covariance
        # Without positivity, C − C_min = λ²·variance/2. An unmeasured direction has no variance,
        # so a little of the total is added to keep this first λ finite.
        variance = direction @ covariance @ direction + covariance.trace() / 100 + 1e-18
        multiplier = math.sqrt(2 * self._threshold / variance)
        (least, most), too_small, too_large = _THRESHOLD_BAND, 0.0, math.inf
        point = self._found[0]
        for _ in range(_MULTIPLIER_ITERATIONS):
            previous, trial = point, self._minimiser(multiplier * direction)
            ratio = float(self._excess(trial[:, None])[0])
            if ratio >= most:
                too_large = multiplier
            else:
                too_small, point = multiplier, trial
                # Positivity alone may set the limit, and then a larger λ moves it no further.
                has_stopped = (
                    too_large == math.inf and (point - previous)[1:] @ direction < _STOPPED
                )
                if ratio > least or (has_stopped and previous is not self._found[0]):
                    break
            multiplier /= math.sqrt(max(ratio, 0.01))  # so λ grows at most tenfold
            if too_small and too_large < math.inf:
                multiplier = math.sqrt(too_small * too_large)
        self._found.append(point)
        return point

    def _maximum(self, quantity: Quantity, sign: int) -> float:
        """Of sign × the quantity, searching from the best states found so far."""
        known = np.column_stack([*self._found, np.mean(self._found, axis=0)])
        values = sign * quantity.of(known)
        best, bound = float(values.max()), quantity.high if sign > 0 else -quantity.low
        for start in np.argsort(-values)[:_STARTS]:
            if best < bound - _TOLERANCE:
                best = max(best, sign * quantity.at(self._climbed(quantity, sign, known[:, start])))
        return best

    def _climbed(self, quantity: Quantity, sign: int, start: Floats) -> Floats:
        """A state of the set at which sign × the quantity has a local maximum."""
        from scipy.optimize import minimize

        def loss(points: Floats) -> Floats:
            return -sign * quantity.of(points)

        def slack(points: Floats) -> Floats:
            """About the distance inside the set's edge, on which scale the constraint is linear."""
            return np.asarray(1 - np.sqrt(self._excess(points) + 1e-12))

        values, vectors = np.linalg.eigh(pauli.to_matrix(start))
        roots = np.sqrt(np.maximum(values, 0) + _START_MIXING / len(values))
        found = minimize(
            partial(_value_at_root, loss),
            pauli.from_matrix((vectors * roots) @ vectors.conj().T),
            method="SLSQP",
            jac=partial(_gradient_at_root, loss),
            constraints={
                "type": "ineq",
                "fun": partial(_value_at_root, slack),
                "jac": partial(_gradient_at_root, slack),
            },
            options={"maxiter": _ITERATIONS, "ftol": _TOLERANCE},
        )
        if not np.isfinite(found.x).all():
            return start
        point, centre = _squared(found.x[:, None]), self._found[0]
        # C is convex, so this fraction of the way is within the threshold.
        return np.asarray(centre + (point[:, 0] - centre) / max(self._excess(point)[0], 1))

    def _excess(self, points: Floats) -> Floats:
        """(C − C_min)/threshold of each column, which is at most 1 within the set."""
        offsets = (points - self._linear.centre[:, None])[1:]
        costs = np.einsum("ap,ap->p", offsets, self._metric @ offsets) / 2
        return np.asarray(np.maximum(costs - self._least_cost, 0) / self._threshold)


def _squared(roots: Floats) -> Floats:
    """The states S²/tr S², with S and the result as columns of Pauli coordinates."""
    matrices = pauli.to_matrix(roots)
    squares = pauli.from_matrix(matrices @ matrices)
    return np.asarray(squares / squares[0])


def _value_at_root(function: Callable[[Floats], Floats], root: Floats) -> float:
    return float(function(_squared(root[:, None]))[0])


def _gradient_at_root(function: Callable[[Floats], Floats], root: Floats) -> Floats:
    steps = _DIFFERENCE * np.eye(len(root))
    above, below = function(_squared(root[:, None] + np.hstack([steps, -steps]))).reshape(2, -1)
    return np.asarray((above - below) / (2 * _DIFFERENCE))
