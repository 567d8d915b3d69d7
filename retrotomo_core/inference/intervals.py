"""Intervals for single quantities, from a sampler's particles or from a bootstrap."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Complexes, Floats, Seed, weighted_quantile
from ..common.errors import InputError, check_level, check_whole, generator
from ..common.progress import Progress, tracked
from ..estimators.base import Cloud
from ..estimators.refit import refit
from ..states import pauli
from ..states.density import StateLike, density_matrix
from ..states.metrics import concurrences, fidelities
from .solution import Solution


@dataclass(frozen=True)
class Interval:
    value: float
    low: float
    high: float
    error: float  # one standard deviation


@dataclass(frozen=True)
class Intervals:
    """`quantities` has purity, concurrence, fidelity, fidelity_squared and each Pauli string."""

    level: float
    kind: str  # "credible" or "bootstrap"
    samples: int
    failed: int  # bootstrap fits that did not converge; they stay in the sample
    quantities: dict[str, Interval]
    warnings: tuple[str, ...] = ()

    def __getitem__(self, quantity: str) -> Interval:
        return self.quantities[quantity]


def checked_target(target: StateLike, qubits: int) -> Complexes:
    rho = density_matrix(target)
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
) -> Intervals:
    level = check_level(level)
    if target is not None:
        target = checked_target(target, solution.data.qubits)
    cloud, failed, warnings = solution.posterior, 0, list(solution.warnings)
    if cloud is None:
        resamples = check_whole("The number of resamples", resamples, 20, 100_000)
        cloud, failed = _bootstrap(solution, resamples, generator(seed), progress)
        if failed:
            warnings.append(
                f"{failed} of {resamples} bootstrap fits did not converge. They are kept in the "
                "sample, so treat the intervals as rough."
            )
        if pauli.lowest_eigenvalue(solution.state) < 1e-6:
            warnings.append(
                "The estimate lies on the boundary of the state space, where bootstrap intervals "
                "can be too narrow. Compare with the smc-tempered method."
            )
    values = _quantities(solution.state[:, None], target)
    quantities = {
        name: _interval(float(values[name][0]), samples, cloud.weights, level)
        for name, samples in _quantities(cloud.points, target).items()
    }
    kind = "bootstrap" if solution.posterior is None else "credible"
    return Intervals(level, kind, len(cloud.weights), failed, quantities, tuple(warnings))


def _bootstrap(
    solution: Solution, resamples: int, rng: np.random.Generator, progress: Progress | None
) -> tuple[Cloud, int]:
    """Refit with each count n redrawn from Gamma(n), and the model from its own errors.

    Gamma(n) has Poisson's mean and variance, and suits single shots and fractional counts too.
    """
    fits = []
    for _ in tracked(range(resamples), "Error bars", progress):
        likelihood = solution.redrawn(rng)
        counts = np.maximum(rng.gamma(likelihood.counts), 1e-12)
        fits.append(refit(replace(likelihood, counts=counts), solution.state))
    points = np.column_stack([step.state for step in fits])
    return Cloud.evenly_weighted(points), sum(not step.converged for step in fits)


def _quantities(points: Floats, target: Complexes | None) -> dict[str, Floats]:
    qubits = pauli.qubits_of(points)
    quantities = {"purity": (points**2).sum(axis=0) / 2**qubits}
    if qubits == 2:
        quantities["concurrence"] = concurrences(pauli.to_matrix(points))
    if target is not None:
        quantities["fidelity"] = fidelities(pauli.to_matrix(points), target)
        quantities["fidelity_squared"] = quantities["fidelity"] ** 2
    return quantities | dict(zip(pauli.labels(qubits)[1:], points[1:], strict=True))


def _interval(value: float, samples: Floats, weights: Floats, level: float) -> Interval:
    low, high = weighted_quantile(samples, weights, [(1 - level) / 2, (1 + level) / 2]).tolist()
    error = float(np.sqrt(weights @ (samples - weights @ samples) ** 2))
    # Near an extreme, such as fidelity 1, every sample falls to one side of the estimate.
    return Interval(value, min(low, value), max(high, value), error)
