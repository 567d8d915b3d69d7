"""Confidence limits for one function of the state: Wald, credible, Neyman and bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...solvers.admm import Admm, typical_curvature
from ...tomography import pauli
from ...tomography.arrays import Complexes, Flags, Floats, Seed, weighted_quantile
from ...tomography.errors import generator
from ...tomography.metrics import fidelities, purity
from ..entanglement import PAIR_FIGURES
from .weighted_least_squares import LinearEstimate

_PURE = 1 - 1e-9  # a target of this purity is pure to within rounding, so F² is linear in ρ

# The values of |r|² that are tried, and how many standard errors they extend to either side. They
# extend further upwards because the standard error grows with |r|².
_GRID_POINTS, _ERRORS_BELOW, _ERRORS_ABOVE = 800, 8, 12
_GAUSSIAN_SHAPE = 1e6  # a gamma distribution of this shape has a skewness of only 0.002

# The bias that the bootstrap does not detect, as a multiple of the bias b that it does. Where f is
# smooth, there is none. Where eigenvalues are equal, f has a cusp and its bias is proportional to
# the noise. A draw then carries the data's noise and its own, √2 times as much in all, so
# b = (√2 − 1) × the true bias, and √2·b goes undetected. The value is a judgement between 0 and √2.
UNDETECTED_BIAS = 0.8
# The bootstrap can also overstate the bias, if the estimate is on the boundary and the true state
# is not. The other limit moves out by this fraction of the allowance, which is also a judgement.
_OVERSTATED_FRACTION = 0.5

# The outer reference states have coordinate vectors this many standard errors shorter and longer
# than the estimate's, which is about where the limits of a 95% interval lie.
_ERRORS_MORE_MIXED, _ERRORS_PURER = 2.5, 2
_ADMM_ITERATIONS = 12  # the same for all draws, so that they are solved together; see `failed`
_ASSUMED_WEIGHT = 1e3  # times the largest information, to hold an assumed component at 0


@dataclass(frozen=True, eq=False)
class Quantity:
    """A real function of the state, with values from `low` to `high`."""

    of: Callable[[Floats], Floats]  # takes states as columns of Pauli coordinates
    low: float
    high: float
    weights: Floats | None = None  # its coefficients on those coordinates, if it is linear
    needs_a_state: bool = False  # whether it needs ρ ≥ 0; if not, any Hermitian matrix will do
    peak: Floats | None = None  # the state that maximises it, if that is a single mixed state

    def at(self, state: Floats) -> float:
        return float(self.of(state[:, None])[0])

    def clipped(self, value: float) -> float:
        return float(min(max(value, self.low), self.high))


def _linear(weights: Floats, low: float) -> Quantity:
    return Quantity(lambda points: np.asarray(weights @ points), low, 1, weights)


def _of_matrices(
    function: Callable[[Complexes], Floats], low: float, high: float, needs_a_state: bool
) -> Quantity:
    return Quantity(
        lambda points: function(pauli.to_matrix(points)), low, high, None, needs_a_state
    )


def quantities_of(qubits: int, target: Complexes | None) -> dict[str, Quantity]:
    """By name: the purity, a pair's entanglement measures, F² to a target, and Pauli strings."""
    size = 2**qubits
    found = {"purity": Quantity(lambda points: np.square(points).sum(axis=0) / size, 1 / size, 1)}
    if qubits == 2:
        found |= {
            name: _of_matrices(f.of, f.low, f.high, name == "concurrence")
            for name, f in PAIR_FIGURES.items()
        }
    if target is not None and purity(target) > _PURE:
        found["fidelity_squared"] = _linear(pauli.from_matrix(target) / size, 0)
    elif target is not None:
        to_target = _of_matrices(lambda rho: fidelities(rho, target) ** 2, 0, 1, True)
        found["fidelity_squared"] = replace(to_target, peak=pauli.from_matrix(target))
    strings = zip(pauli.labels(qubits)[1:], np.eye(size * size)[1:], strict=True)
    return found | {label: _linear(weights, -1) for label, weights in strings}


class Limits(NamedTuple):
    """An interval's limits, before they are clipped to the values that the quantity can take."""

    low: float
    high: float
    error: float  # one standard deviation


# The Wald interval, for a quantity that is linear in ρ.
#
# For f = w·r, with r̂ the unconstrained weighted least-squares estimate and Σ its covariance,
#
#     w·r̂ ± z·√(w·Σ·w),
#
# where z is the normal quantile of (1 + level)/2. Pauli components and the squared fidelity to a
# pure target are linear. Because r̂ is not constrained to ρ ≥ 0, it is unbiased even for a pure
# state.
def wald_limits(linear: LinearEstimate, weights: Floats, level: float) -> Limits:
    centre = float(weights @ linear.centre)
    error = float(np.sqrt(max(float(weights[1:] @ linear.covariance @ weights[1:]), 0)))
    half_width = NormalDist().inv_cdf((1 + level) / 2) * error
    return Limits(centre - half_width, centre + half_width, error)


# The equal-tailed credible interval, from a sampler's weighted particles.
#
# Its limits are the (1 − level)/2 and (1 + level)/2 quantiles of the quantity's posterior.
def credible_limits(values: Floats, weights: Floats, level: float) -> Limits:
    low, high = weighted_quantile(values, weights, [(1 - level) / 2, (1 + level) / 2]).tolist()
    return Limits(low, high, float(np.sqrt(weights @ (values - weights @ values) ** 2)))


# The Neyman construction of a confidence interval for the purity.
#
# The purity is (1 + |r|²)/d, where r holds the Pauli coordinates other than the trace. The
# unconstrained estimate r̂ is Gaussian with covariance Σ, so |r̂|² has a generalised noncentral χ²
# distribution, whose first three cumulants are
#
#     κ₁ = |r|² + tr Σ,   κ₂ = 4 r·Σ·r + 2 tr Σ²,   κ₃ = 24 r·Σ²·r + 8 tr Σ³.
#
# It is approximated by the shifted gamma distribution with the same three (Pearson's type III). The
# interval holds every |r|² under which the observed |r̂|² is in neither tail, so it allows for the
# bias tr Σ.
#
# κ₂ and κ₃ also depend on the direction of r. The estimate of that direction, and the sharing of
# probability between the tails, are our own. `benchmarks/coverage.py` measures the coverage.
def purity_limits(linear: LinearEstimate, state: Floats, level: float) -> Limits:
    """`state` is the maximum-likelihood state, whose purity the interval must contain."""
    from scipy.special import gammaincc

    variances, axes = np.linalg.eigh(linear.covariance)
    observed = float(linear.centre[1:] @ linear.centre[1:])
    estimated = float(state[1:] @ state[1:])
    bias, noise_variance = variances.sum(), 2 * (variances**2).sum()

    # The posterior mean of r's squared component along each axis, under an isotropic Gaussian
    # prior. The estimate's own components would be mostly noise along poorly measured axes.
    prior_variance = max(observed - bias, np.sqrt(noise_variance)) / len(variances) + 1e-300
    shrinkage = prior_variance / (prior_variance + np.maximum(variances, 0))
    squares = (shrinkage * (state[1:] @ axes)) ** 2 + shrinkage * np.maximum(variances, 0) + 1e-300
    # r·Σ·r and r·Σ²·r, each over |r|².
    along, along_squared = (np.average(variances**power, weights=squares) for power in (1, 2))
    error = float(np.sqrt(4 * estimated * along + noise_variance)) + 1e-150

    candidates = np.linspace(
        max(observed - bias - _ERRORS_BELOW * error, 0),
        max(observed - bias, 0) + _ERRORS_ABOVE * error,
        _GRID_POINTS,
    )
    second = 4 * candidates * along + noise_variance + 1e-300
    third = 24 * candidates * along_squared + 8 * (variances**3).sum()
    shape = np.minimum(4 * second**3 / np.maximum(third**2, 1e-300), _GAUSSIAN_SHAPE)
    standardised = (observed - candidates - bias) / np.sqrt(second)
    # For each candidate, the probability of a larger |r̂|² than was observed.
    exceeding = np.maximum.accumulate(
        gammaincc(shape, np.maximum(shape + standardised * np.sqrt(shape), 0))
    )
    # Where the upper limit must be raised to the estimate, the lower tail takes what that saves.
    upper_tail = min((1 - level) / 2, 1 - float(np.interp(estimated, candidates, exceeding)))
    low, high = np.interp([1 - level - upper_tail, 1 - upper_tail], exceeding, candidates).tolist()
    if not upper_tail:
        high = estimated
    dimension = 2 ** pauli.qubits_of(state)
    return Limits((1 + low) / dimension, (1 + high) / dimension, error / dimension)


# A parametric bootstrap with test inversion, for a quantity f that is nonlinear in ρ.
#
# Each draw adds Gaussian noise, with the covariance of the unconstrained estimate, to a reference
# state that plays the part of the true one. With e the error in f that results, and f̂ the value
# from the data, the limits are those of the basic bootstrap:
#
#     f̂ − e_(1 + level)/2   and   f̂ − e_(1 − level)/2,
#
# where e_p is the p-quantile. The distribution of e depends on how near the state is to the
# boundary, so there are three reference states. Each limit takes its quantile from the states under
# which f̂ would be at that quantile, or from the estimate if that gives a wider interval.
#
# The three states and the allowance `UNDETECTED_BIAS` are our own. `benchmarks/interval_bias.py`
# measures the coverage with and without the allowance.
class Bootstrap:
    """Simulated estimates about three reference states, which share the same draws of the noise.

    The states are one more mixed than the estimate, the estimate, and one purer. For a quantity
    that is greatest at a mixed state `peak`, they are halfway to it, the estimate, and `peak`.
    """

    def __init__(
        self, linear: LinearEstimate, state: Floats, draws: int, seed: Seed, peak: Floats | None
    ) -> None:
        self._linear, self._peak = linear, peak
        # Antithetic pairs cancel the first-order error in f, which leaves a precise bias.
        noise = linear.root @ generator(seed).standard_normal((len(state) - 1, (draws + 1) // 2))
        noise = np.vstack([np.zeros(draws), np.hstack([noise, -noise])[:, :draws]])
        if peak is None:
            self._references = _more_and_less_mixed(state, noise, linear.covariance)
        else:
            self._references = np.column_stack([(state + peak) / 2, state, peak])
        simulated = (self._references[:, :, None] + noise[:, None]).reshape(len(state), -1)
        self._estimates = np.column_stack([linear.centre, simulated])  # the data's own is first

    @cached_property
    def _constrained(self) -> tuple[Floats, Flags]:
        """The estimates under the constraint ρ ≥ 0, and which of them converged."""
        states, converged = self._estimates.copy(), pauli.are_positive(self._estimates)
        if (outside := ~converged).any():
            states[:, outside], converged[outside] = _nearest_states(
                states[:, outside], self._linear
            )
        return states, converged

    def failed(self, quantity: Quantity) -> Flags:
        """For each draw, whether its constrained fit did not converge at some reference state.

        Such a draw still gives a valid state, and is kept, because to drop it would bias the rest.
        A quantity that is defined for any Hermitian matrix needs no fit, so none of its draws fail.
        """
        converged = np.ones(self._estimates.shape[1], dtype=bool)
        if quantity.needs_a_state:
            converged = self._constrained[1]
        return np.asarray(~converged[1:].reshape(3, -1).all(axis=0))

    def errors(self, quantity: Quantity) -> tuple[float, Floats]:
        """f̂ from the data, and the error in f of each draw, shape (reference states, draws)."""
        values = quantity.of(self._constrained[0] if quantity.needs_a_state else self._estimates)
        return float(values[0]), values[1:].reshape(3, -1) - quantity.of(self._references)[:, None]

    def limits(
        self, quantity: Quantity, level: float, undetected_bias: float = UNDETECTED_BIAS
    ) -> Limits:
        (observed, errors), true_values = self.errors(quantity), quantity.of(self._references)
        tails = np.quantile(errors, [(1 + level) / 2, (1 - level) / 2], axis=1, method="weibull")
        allowance = undetected_bias * float(errors[1].mean())
        limits = []
        for tail, wider in zip(tails, (max, min), strict=True):
            order = np.argsort(true_values + tail)
            inverted = float(np.interp(observed, (true_values + tail)[order], tail[order]))
            margin = wider(allowance, -_OVERSTATED_FRACTION * allowance)
            limits.append(observed - wider(inverted, tail[1]) - margin)
        low, high = limits
        if self._peak is not None and self._linear.allows(self._peak, (1 + level) / 2):
            high = quantity.high
        return Limits(low, high, float(errors[1].std()))


def _more_and_less_mixed(state: Floats, noise: Floats, covariance: Floats) -> Floats:
    """The reference states as columns: the estimate's coordinates, scaled by three factors."""
    length = max(float(np.linalg.norm(state[1:])), 1e-9)
    error = np.std(np.linalg.norm((state[:, None] + noise)[1:], axis=0))
    bias = np.sqrt(length**2 + covariance.trace()) - length  # noise lengthens a vector
    changes = np.array([-_ERRORS_MORE_MIXED * error - bias, 0, _ERRORS_PURER * error])
    scales = np.maximum(1 + changes / length, 0)
    return pauli.nearest_state(np.vstack([np.ones(3), np.outer(state[1:], scales)]))


def _nearest_states(estimates: Floats, linear: LinearEstimate) -> tuple[Floats, Flags]:
    """The nearest density matrices in the metric of the Fisher information, and which converged.

    This is the quadratic programme about each unconstrained estimate, where the gradient is 0.
    """
    metric = linear.information + np.diag(
        linear.assumed * _ASSUMED_WEIGHT * linear.information.max()
    )
    penalty = typical_curvature(metric.diagonal()[~linear.assumed], lift=0)
    admm = Admm.by_inverse(np.pad(metric, (1, 0)), penalty, pauli.nearest_state)
    zeros = np.zeros_like(estimates)
    iterates = admm.iterates(zeros, estimates, pauli.nearest_state(estimates), zeros)
    last = next(islice(iterates, _ADMM_ITERATIONS - 1, None))
    return last.point, admm.have_converged(last)
