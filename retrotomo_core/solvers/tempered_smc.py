"""A sequential Monte Carlo sampler with adaptive likelihood tempering, for the Bayesian mean.

The particles follow π_t(ρ) ∝ prior(ρ)·L(ρ)^t as the power t goes from 0 to 1. Each stage reweights
them by L^Δt, resamples them, and moves them by Metropolis steps with a preconditioned
Crank–Nicolson proposal. It uses the whole likelihood at once, so it can take binned counts.

Sources: Del Moral, Doucet and Jasra, J. R. Stat. Soc. B 68, 411 (2006); for the proposal, Cotter,
Roberts, Stuart and White, Stat. Sci. 28, 424 (2013).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Floats
from ..tomography.errors import Caveat, check_few_qubits, check_number, check_whole
from ..tomography.estimator import Cloud, Step
from ..tomography.likelihood import Likelihood
from ..tomography.priors import check_prior, log_prior, prior_points
from ..tomography.smc import MAX_PARTICLES

# These are judgements. The correlation is between the particles before and after a stage's moves.
_MIXED_CORRELATION = 0.2  # the moves stop below this
_POORLY_MIXED_CORRELATION = 0.6  # the last stage must end below this, or there is a warning
_MIN_PARTICLES_PER_COORDINATE = 10  # fewer cannot estimate the covariance, which is a warning too
_TARGET_ACCEPTANCE = 0.3  # the step size adapts to accept this fraction of the proposals
_SIZE_TOLERANCE = 0.03  # of the target effective sample size


@dataclass(frozen=True)
class TemperedSmc:
    """A sampler that raises the likelihood's power from 0 to 1, the method "smc-tempered".

    The estimate is the posterior mean.

    Args:
        particles: P, their number.
        threshold: Each stage raises the power until the effective sample size is this fraction
            of P.
        max_moves: Metropolis moves after each resampling. They stop sooner once the particles have
            decorrelated from their starting points.
        prior: β, from −0.5 to 50, for a prior ∝ det(ρ)^β. 0 is flat (Ginibre), −0.5 is Bures for
            one qubit, and a large β is a confident belief that the state is mixed.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> rt.reconstruct(record, rt.TemperedSmc(), bins=16).intervals().kind
        'credible'
    """

    name: ClassVar[str] = "smc-tempered"
    label: ClassVar[str] = "Tempered SMC"
    gains_from_bins: ClassVar[bool] = True

    particles: int = 1000
    threshold: float = 0.5
    max_moves: int = 60
    prior: float = 0.0

    def __post_init__(self) -> None:
        check_whole("The number of particles", self.particles, 10, MAX_PARTICLES)
        check_number("The resampling threshold", self.threshold, 0.05, 0.95)
        check_whole("max_moves", self.max_moves, 1, 10**6)
        check_prior(self.prior)

    def steps(self, likelihood: Likelihood, rng: np.random.Generator) -> Iterator[Step]:
        check_few_qubits(likelihood.qubits, "A sampler takes", "Use pgdb.")
        points = prior_points(likelihood.qubits, int(self.particles), self.prior, rng)
        cloud = Cloud.evenly_weighted(points)
        log_values = likelihood.log_values(cloud.points)
        power, stage, step_size, correlation = 0.0, 0, 1.0, 0.0
        yield Step(cloud.mean, stage, cloud=cloud, fraction=power)
        while power < 1:
            increase, weights = self._next_weights(log_values, 1 - power)
            power, stage = 1.0 if increase == 1 - power else power + increase, stage + 1
            cloud = Cloud(cloud.points, weights)
            yield Step(cloud.mean, stage, cloud=cloud, fraction=power)
            chains = _MetropolisChains(likelihood, cloud, log_values, power, self.prior, rng)
            for move in range(int(self.max_moves)):
                acceptance = chains.move(step_size)
                step_size = min(step_size * float(np.exp(acceptance - _TARGET_ACCEPTANCE)), 1.0)
                cloud, log_values = Cloud.evenly_weighted(chains.points), chains.log_values
                yield Step(cloud.mean, stage, cloud=cloud, fraction=power, resampled=move == 0)
                correlation = chains.correlation()
                if correlation < _MIXED_CORRELATION:
                    break
        mixed = (
            correlation < _POORLY_MIXED_CORRELATION
            and self.particles >= _MIN_PARTICLES_PER_COORDINATE * len(cloud.points)
        )
        warning = Caveat(
            "not-converged",
            "The particles are too few, or moved too little, to represent this posterior. "
            "Raise particles and max_moves, or use PGDB.",
        )
        yield Step(cloud.mean, stage, mixed, () if mixed else (warning,), cloud, 1.0)

    def _next_weights(self, log_values: Floats, remaining: float) -> tuple[float, Floats]:
        """By bisection, the increase in the power that gives the target effective sample size."""
        relative = log_values - log_values.max()
        target = self.threshold * len(relative)
        low, high = 0.0, np.inf
        increase = min(1 / max(-float(relative.mean()), 1e-300), remaining)
        for _ in range(60):
            weights = np.exp(increase * relative)
            total = weights.sum()
            size = total * total / weights.dot(weights)
            if abs(size - target) < _SIZE_TOLERANCE * target or (
                increase == remaining and size > target
            ):
                break
            low, high = (increase, high) if size > target else (low, increase)
            increase = min(2 * low, remaining) if high == np.inf else (low + high) / 2
        return increase, weights / total


class _MetropolisChains:
    """A Metropolis chain for each resampled particle.

    In coordinates u where the cloud is a unit Gaussian, the proposal is √(1 − β²)·u + β·noise.
    A step size β of 1 is a fresh draw from that Gaussian, which suits a near-Gaussian posterior;
    a small one is a random walk, which suits one pressed against the boundary.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        cloud: Cloud,
        log_values: Floats,
        power: float,
        prior: float,
        rng: np.random.Generator,
    ) -> None:
        self._likelihood, self._power, self._prior, self._rng = likelihood, power, prior, rng
        deviations, axes = cloud.principal_axes()
        self._centre, self._shape = cloud.mean[1:, None], axes * deviations
        drawn = Cloud(np.vstack([cloud.points, log_values]), cloud.weights).draw(rng)
        self.points, self.log_values = drawn[:-1], drawn[-1]
        self._whitened = self._origin = (axes / deviations).T @ (self.points[1:] - self._centre)

    def move(self, step_size: float) -> float:
        """One step of every chain. Returns the fraction accepted."""
        proposed = self._rng.standard_normal(self._whitened.shape)
        if step_size < 1:
            proposed = step_size * proposed + np.sqrt(1 - step_size**2) * self._whitened
        points = np.ones_like(self.points)
        points[1:] = self._centre + self._shape @ proposed
        allowed = pauli.are_positive(points)
        log_values = np.full(len(allowed), -np.inf)
        log_values[allowed] = self._likelihood.log_values(points.compress(allowed, axis=1))
        log_ratio = self._power * (log_values - self.log_values)
        log_ratio += (proposed * proposed - self._whitened * self._whitened).sum(axis=0) / 2
        if self._prior:
            log_ratio += log_prior(points, self._prior) - log_prior(self.points, self._prior)
        accepted = log_ratio > -self._rng.standard_exponential(len(allowed))
        self.points = np.where(accepted, points, self.points)
        self.log_values = np.where(accepted, log_values, self.log_values)
        self._whitened = np.where(accepted, proposed, self._whitened)
        return float(np.count_nonzero(accepted) / len(accepted))

    def correlation(self) -> float:
        """Between where the chains are and where they began."""
        norms = np.vdot(self._origin, self._origin) * np.vdot(self._whitened, self._whitened)
        return float(np.vdot(self._origin, self._whitened) / np.sqrt(norms + 1e-300))
