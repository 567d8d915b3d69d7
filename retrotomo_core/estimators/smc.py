"""Sequential Monte Carlo (a particle filter) with Liu–West resampling, for the Bayesian mean.

Particles xₖ are drawn from the Ginibre prior. Each shot multiplies their weights by its
probability, wₖ ← wₖ·p(outcome | xₖ). When the effective sample size 1/Σw² is too small, new
particles are drawn from Σₖ wₖ N(a·xₖ + (1 − a)·mean, (1 − a²)·Σ), which has the same mean and
covariance Σ, and are projected onto the density matrices.

That kernel never looks at the data, so in a pair's 15 dimensions the cloud contracts on the wrong
point. Resample-move replaces it by Metropolis steps: x′ ~ N(x, s²Σ) is accepted with probability
min(1, L(x′)/L(x)) if it is a state, where L is the likelihood of the shots so far.

Sources: Liu and West, in Sequential Monte Carlo Methods in Practice (Springer, 2001), p. 197, as
used by Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state tomography"; for
resample-move, Gilks and Berzuini, J. R. Stat. Soc. B 63, 127 (2001).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..common.arrays import Flags, Floats, Integers
from ..common.caveats import Caveat
from ..common.errors import InputError, check_choice, check_few_qubits, check_number, check_whole
from ..likelihood.conditional import TINY, Likelihood
from ..states import pauli
from ..states.density import ginibre_points
from .base import Cloud, Step

SHOT_ORDERS = ("z-first", "shuffled")
# These two limit the memory and the run time.
MAX_PARTICLES = 100_000
MAX_FILTER_SHOTS = 10_000_000
_LONGEST_BLOCK = 64  # shots whose probabilities are computed together; it changes no result
# A leap is at most this share of the shots before it, so that the posterior's history stays smooth.
_LONGEST_LEAP = 1 / 16
_LARGEST_EXPONENT = 600  # of e, in a float
# A smaller effective sample size at the end is reported. The value is a judgement.
_MIN_EFFECTIVE_SIZE = 20
_MAX_MOVES = 1000  # this limits the run time
# On a Gaussian in d dimensions, a random walk mixes best with s near 2.38/√d, and then accepts
# about a quarter of its proposals. The boundary of the states needs a smaller s, so s adapts.
_FIRST_SCALE, _TARGET_ACCEPTANCE = 2.38, 0.25


@dataclass(frozen=True)
class Smc:
    """The paper's particle filter, the method "smc".

    Ginibre particles are reweighted by each shot, and the estimate is their mean.

    Args:
        particles: P, their number.
        a: Of Liu and West. A new particle is drawn from N(a·x + (1 − a)·mean, (1 − a²)·Σ).
        threshold: They are resampled when the effective sample size 1/Σw² is under this fraction
            of P, so 0 disables resampling.
        order: Of the shots: "z-first" or "shuffled".
        moves: Metropolis steps after each resampling, in place of Liu and West's kernel. With 0 it
            is the paper's filter. Two qubits need about 12.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> rt.reconstruct(record, rt.Smc(particles=500), seed=2).particles.shape
        (500, 2, 2)
    """

    name: ClassVar[str] = "smc"
    label: ClassVar[str] = "Particle filter (SMC)"
    gains_from_bins: ClassVar[bool] = False

    particles: int = 1000
    a: float = 0.98
    threshold: float = 0.5
    order: str = "z-first"
    moves: int = 0

    def __post_init__(self) -> None:
        check_whole("The number of particles", self.particles, 10, MAX_PARTICLES)
        check_number("The Liu–West parameter a", self.a, 0, 1)
        check_number("The resampling threshold", self.threshold, 0, 0.99)
        check_choice("The shot order", self.order, SHOT_ORDERS)
        check_whole("The number of moves", self.moves, 0, _MAX_MOVES)

    def steps(self, likelihood: Likelihood, rng: np.random.Generator) -> Iterator[Step]:
        check_few_qubits(likelihood.qubits, "A sampler takes", "Use pgdb.")
        stages = self._stages(likelihood, rng)
        shots = sum(len(rows) for rows, _ in stages)
        cloud = Cloud.evenly_weighted(ginibre_points(likelihood.qubits, int(self.particles), rng))
        seen, scale = 0, _FIRST_SCALE / np.sqrt(len(cloud.points) - 1)
        yield Step(cloud.mean, seen, cloud=cloud, fraction=0.0)
        for rows, powers in stages:
            done, reach = 0, 0
            has_two_rows = powers is None and len(rows) > 0 and np.ptp(rows) == 1
            while done < len(rows):
                if has_two_rows and reach > _LONGEST_BLOCK:
                    ahead = rows[done : done + reach]
                    if leapt := self._leap(likelihood, ahead, cloud):
                        cloud, done, seen = leapt, done + len(ahead), seen + len(ahead)
                        reach = min(2 * reach, int(_LONGEST_LEAP * done))
                        yield Step(cloud.mean, seen, cloud=cloud, fraction=seen / shots)
                    else:
                        reach //= 4
                    continue
                # Blocks start short because resampling, which cuts a block, is then frequent.
                block = slice(done, done + min(1 + done // 2, _LONGEST_BLOCK))
                factors = likelihood.particle_probabilities(rows[block], cloud.points)
                if powers is not None:
                    factors = np.abs(factors) ** powers[block, None]
                cloud, used, degenerate = self._reweight(cloud, factors)
                del factors  # so that the next block reuses its memory, still in cache
                done, seen = done + used, seen + used
                reach = min(reach + used, int(_LONGEST_LEAP * done))
                yield Step(cloud.mean, seen, cloud=cloud, fraction=seen / shots)
                if degenerate:
                    if self.moves:
                        so_far = _first_shots(likelihood, stages, seen)
                        cloud, scale = self._resample_and_move(cloud, so_far, scale, rng)
                    else:
                        cloud = self._resample(cloud, rng)
                    yield Step(cloud.mean, seen, cloud=cloud, fraction=seen / shots, resampled=True)
        enough_particles = cloud.effective_size >= min(_MIN_EFFECTIVE_SIZE, self.particles / 4)
        warning = Caveat(
            "not-converged",
            f"The particle filter has degenerated: its effective sample size is only "
            f"{cloud.effective_size:.1f}. Enable resampling, or use more particles.",
        )
        yield Step(
            cloud.mean, seen, enough_particles, () if enough_particles else (warning,), cloud, 1.0
        )

    def _stages(
        self, likelihood: Likelihood, rng: np.random.Generator
    ) -> list[tuple[Integers, Floats | None]]:
        """The row of each shot, and its power where counts are fractional, in stages.

        Each stage is shuffled, because sorted outcomes would lead the particles far from the state.
        """
        repeats = np.ceil(likelihood.counts)
        if repeats.sum() > MAX_FILTER_SHOTS:
            raise InputError(
                f"The smc method takes one shot at a time, up to {MAX_FILTER_SHOTS:,}, and this "
                f"record has {repeats.sum():,.0f}. Use smc-tempered or pgdb."
            )
        powers = None if (repeats == likelihood.counts).all() else likelihood.counts / repeats
        rows = np.repeat(np.arange(len(likelihood)), repeats.astype(np.intp))
        # With one detector the setting is the outcome, so sorting by it would be sorting outcomes.
        if self.order == "z-first" and likelihood.normalisers is None:
            first = rows_along_z(likelihood)[rows]
            stages = [rng.permutation(rows[first]), rng.permutation(rows[~first])]
        else:
            stages = [rng.permutation(rows)]
        return [(stage, None if powers is None else powers[stage]) for stage in stages]

    def _leap(self, likelihood: Likelihood, rows: Integers, cloud: Cloud) -> Cloud | None:
        """Apply shots of two neighbouring rows at once, if resampling cannot fall due among them.

        These are one qubit's z shots. After t of them, with e more of the second row than its share
        would give, the weights are w·exp(f), where f is linear in t and e. By Jensen's inequality,
        1/(effective size) ≤ Σw²·exp(2f − 2Σwf). That is convex, so it is greatest at a corner of
        the range of t and e.
        """
        first, count, weights = int(rows.min()), len(rows), cloud.weights
        pair = likelihood.particle_probabilities(np.array([first, rows.max()]), cloud.points)
        logarithms = np.log(np.maximum(np.abs(pair), TINY))
        logarithms -= logarithms.dot(weights)[:, None]
        share = np.count_nonzero(rows != first) / count
        excess = np.cumsum(rows - (first + share))
        corners = [
            [t * (1 - share) - e, t * share + e]
            for t in (0, count)
            for e in (excess.min(), excess.max())
        ]
        exponents = 2 * np.dot(corners, logarithms)
        if exponents.max() > _LARGEST_EXPONENT:
            return None
        if np.exp(exponents).dot(weights**2).max() * self.threshold * len(weights) >= 1:
            return None
        weights = weights * np.exp(count * np.dot([1 - share, share], logarithms))
        return Cloud(cloud.points, weights / weights.sum())

    def _reweight(self, cloud: Cloud, factors: Floats) -> tuple[Cloud, int, bool]:
        """Apply shots (rows of `factors`) until resampling is due.

        Returns the new cloud, the number of shots applied, and whether it is due.
        """
        weights, multiply = cloud.weights, np.multiply
        for row in factors:
            weights = multiply(row, weights, row)
        totals, squares = factors.dot(np.ones(len(weights))), np.vecdot(factors, factors)
        degenerate = totals * totals < squares * (self.threshold * len(weights))
        stops = degenerate | (squares < 1e-250)  # or the weights are about to underflow
        stops[-1] = True
        used = int(stops.argmax()) + 1
        total, due = float(totals[used - 1]), bool(degenerate[used - 1])
        if not total > 0:  # every particle gives this shot probability 0, so it is skipped
            return cloud, used, self.threshold > 0
        return Cloud(cloud.points, np.abs(factors[used - 1]) / total), used, due

    def _resample(self, cloud: Cloud, rng: np.random.Generator) -> Cloud:
        deviations, axes = cloud.principal_axes()
        points = self.a * cloud.draw(rng) + (1 - self.a) * cloud.mean[:, None]
        kernel = axes * (deviations * np.sqrt(1 - self.a**2))
        points[1:] += kernel @ rng.standard_normal(points[1:].shape)
        points[0] = 1
        if len(points) == 4:  # cheaper than picking out the few that need it
            return Cloud.evenly_weighted(pauli.nearest_state(points))
        outside = ~pauli.are_positive(points)
        if outside.any():
            points[:, outside] = pauli.nearest_state(points[:, outside])
        return Cloud.evenly_weighted(points)

    def _resample_and_move(
        self, cloud: Cloud, so_far: Likelihood, scale: float, rng: np.random.Generator
    ) -> tuple[Cloud, float]:
        """The new cloud, and the scale s for the next moves."""
        deviations, axes = cloud.principal_axes()
        points = cloud.draw(rng)
        log_values = so_far.log_values(points)
        for _ in range(int(self.moves)):
            proposed = points.copy()
            proposed[1:] += (axes * (scale * deviations)) @ rng.standard_normal(points[1:].shape)
            allowed = pauli.are_positive(proposed)
            proposed_values = np.full(len(allowed), -np.inf)
            proposed_values[allowed] = so_far.log_values(proposed.compress(allowed, axis=1))
            accepted = proposed_values - log_values > -rng.standard_exponential(len(allowed))
            points = np.where(accepted, proposed, points)
            log_values = np.where(accepted, proposed_values, log_values)
            scale *= float(np.exp(accepted.mean() - _TARGET_ACCEPTANCE))
        return Cloud.evenly_weighted(points), scale


def _first_shots(
    likelihood: Likelihood, stages: list[tuple[Integers, Floats | None]], shots: int
) -> Likelihood:
    """The likelihood of only so many of the shots, in the order of the stages."""
    rows = np.concatenate([rows for rows, _ in stages])[:shots]
    used, repeats = np.unique(rows, return_counts=True)
    part = likelihood.select(used)
    return replace(part, counts=part.counts * repeats / np.ceil(part.counts))


def rows_along_z(likelihood: Likelihood) -> Flags:
    """Which rows measure every qubit in z: only those have an all-Z coefficient of full size."""
    all_z = np.zeros(likelihood.operators.size)
    all_z[-1] = 2**likelihood.qubits
    return np.abs(likelihood.operators.traces(all_z)) > 1 - 1e-9
