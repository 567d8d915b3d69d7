"""Intervals for single quantities, each by the method that suits it.

- A quantity that the data do not determine: its range, from `identified_set`.
- Any other, if the estimator is a sampler and the model is exact: a credible interval.
- One that is linear in ρ: the Wald interval.
- The purity: Neyman's construction.
- The entanglement measures of a pair, and the fidelity to a mixed target: a bootstrap.
"""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...common.progress import Progress, tracked
from ...tomography.arrays import Complexes, Floats, Seed
from ...tomography.errors import InputError, check_few_qubits, check_level, check_whole
from ...tomography.states import StateLike, state_for
from .confidence_limits import (
    Bootstrap,
    Quantity,
    credible_limits,
    purity_limits,
    quantities_of,
    wald_limits,
)
from .identified_set import IdentifiedSet
from .solution import Solution
from .weighted_least_squares import LinearEstimate

_MIN_RESAMPLES, _MAX_RESAMPLES = 20, 100_000  # enough to have tails; few enough to fit in memory


@dataclass(frozen=True)
class Interval:
    """One quantity's estimate with its interval.

    Attributes:
        value: At the estimated state.
        low: The lower limit, at the level that was asked for.
        high: The upper limit.
        error: One standard deviation; for a range, a quarter of its length.
        is_range: The data do not determine the quantity, so the limits are its least and greatest
            values over all states that fit.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> found = rt.reconstruct(record).intervals()["Y"]
        >>> found.low < 0.4 < found.high, found.is_range
        (True, False)
    """

    value: float
    low: float
    high: float
    error: float
    is_range: bool = False


@dataclass(frozen=True)
class Intervals:
    """An `Interval` for each quantity, by name.

    Attributes:
        level: The fraction of experiments in which each should contain the true value.
        kind: How they were found. "credible": from a sampler's particles. "bootstrap": at least
            one is from simulated draws, such as a pair's concurrence, the fidelity to a mixed
            target, or any interval of a chain. "analytic": from the covariance, with nothing
            drawn. "range": the data determine none of the quantities. Under any kind, a single
            interval may be a range, and then has `is_range`.
        samples: The number of particles or of bootstrap draws, and 0 if there were none.
        failed: How many of the draws had not converged when their fit under the constraint ρ ≥ 0
            reached its iteration limit. They are valid states, and are kept among the samples.
        quantities: The purity, a pair's entanglement measures, both forms of the fidelity to a
            target, and each Pauli string.
        warnings: Each is a `Caveat`.
        widened: The factor √(deviance/dof) by which they were widened, where the model does not
            describe the counts. Otherwise 1.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> list(rt.reconstruct(record).intervals(0.68).quantities)
        ['purity', 'X', 'Y', 'Z']
    """

    level: float
    kind: str
    samples: int
    failed: int
    quantities: dict[str, Interval]
    warnings: tuple[str, ...] = ()
    widened: float = 1.0

    def __getitem__(self, quantity: str) -> Interval:
        return self.quantities[quantity]


def checked_target(target: StateLike, qubits: int) -> Complexes:
    rho = state_for(target, qubits)
    if len(rho) != 2**qubits:
        raise InputError(
            f"The target has {len(rho).bit_length() - 1} qubit(s) and the data have {qubits}. "
            "Choose a target of the same size."
        )
    return rho


def intervals_of(
    solution: Solution,
    level: float,
    target: StateLike,
    resamples: int,
    seed: Seed,
    progress: Progress | None,
    widen: bool = True,
) -> Intervals:
    level, qubits, cloud = check_level(level), solution.data.qubits, solution.posterior
    check_few_qubits(qubits, "Intervals take", "Use the estimate's region.")
    resamples = check_whole("The number of resamples", resamples, _MIN_RESAMPLES, _MAX_RESAMPLES)
    quantities = quantities_of(qubits, None if target is None else checked_target(target, qubits))
    linear, best = solution.linear(progress), solution.best_state
    widening = (
        math.sqrt(solution.quality.dispersion) if widen and solution.quality.rejected else 1.0
    )
    ranges = _ranges(quantities, linear, best, level, widening, progress)
    equally_likely = solution.states_along_unidentifiable_directions(progress)
    about_estimate = cache(partial(Bootstrap, linear, best, resamples, seed, None))
    found, failures = {}, []
    for name, quantity in quantities.items():
        value = quantity.clipped(quantity.at(solution.state))
        if name in ranges:
            low, high = ranges[name]
        else:
            if cloud is not None:
                low, high, error = credible_limits(quantity.of(cloud.points), cloud.weights, level)
            elif quantity.weights is not None:
                low, high, error = wald_limits(linear, quantity.weights, level)
            elif name == "purity":
                low, high, error = purity_limits(linear, best, level)
            else:
                bootstrap = (
                    about_estimate()
                    if quantity.peak is None
                    else Bootstrap(linear, best, resamples, seed, quantity.peak)
                )
                low, high, error = bootstrap.limits(quantity, level)
                failures.append(bootstrap.failed(quantity))
            extra = (widening - 1) * (high - low) / 2
            low, high, error = low - extra, high + extra, error * widening
        # An unidentifiable model parameter can move the quantity without worsening the fit.
        shifts = quantity.of(equally_likely) - quantity.at(best)
        is_range = name in ranges or bool(np.ptp(shifts) > error)
        # Near an extreme, such as fidelity 1, both limits can lie to one side of the estimate.
        low = min(quantity.clipped(low + shifts.min()), value)
        high = max(quantity.clipped(high + shifts.max()), value)
        if widen and (integrated := solution.time_integrated_state) is not None:
            other = quantity.clipped(quantity.at(integrated))
            low, high = min(low, other), max(high, other)
        found[name] = Interval(value, low, high, (high - low) / 4 if is_range else error, is_range)
    if len(ranges) == len(quantities):
        kind, samples = "range", 0
    elif cloud is not None:
        kind, samples = "credible", len(cloud.weights)
    else:
        kind, samples = ("bootstrap", resamples) if failures else ("analytic", 0)
    failed = int(np.any(failures, axis=0).sum())
    return Intervals(
        level, kind, samples, failed, with_root_fidelity(found), solution.warnings, widening
    )


def _ranges(
    quantities: dict[str, Quantity],
    linear: LinearEstimate,
    state: Floats,
    level: float,
    widening: float,
    progress: Progress | None,
) -> dict[str, tuple[float, float]]:
    """The range of each quantity that the measurement settings do not determine."""
    if not linear.unmeasured.size:
        return {}
    identified = IdentifiedSet(linear, state, level, widening)
    names = [
        name
        for name, q in quantities.items()
        if q.weights is None or not linear.determines(q.weights)
    ]
    names.sort(key=lambda name: quantities[name].weights is None)
    return {
        name: identified.range_of(quantities[name])
        for name in tracked(names, "Finding ranges", progress)
    }


def with_root_fidelity(found: dict[str, Interval]) -> dict[str, Interval]:
    """With the interval of the root fidelity added, if there is one for its square."""
    if (squared := found.get("fidelity_squared")) is None:
        return found
    value, low, high = map(math.sqrt, (squared.value, squared.low, squared.high))
    error = squared.error / max(low + high, 1e-9)
    return found | {"fidelity": Interval(value, low, high, error, squared.is_range)}
