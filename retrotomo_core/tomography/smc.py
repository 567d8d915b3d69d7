"""Sequential Monte Carlo (a particle filter) with Liu–West resampling, for the Bayesian mean.

Particles xₖ are drawn from the Ginibre prior. Each shot multiplies their weights by its
probability, wₖ ← wₖ·p(outcome | xₖ). When the effective sample size 1/Σw² is too small, new
particles are drawn from Σₖ wₖ N(a·xₖ + (1 − a)·mean, (1 − a²)·Σ), which has the same mean and
covariance Σ, and are projected onto the density matrices. (The paper's Algorithm 3 prints Σ for
(1 − a²)·Σ, and its effective sample size lacks the square.) The projection, a = 0.98 and
systematic in place of independent draws are our choices.

That kernel never looks at the data, so in a pair's 15 dimensions the cloud contracts on the wrong
point. Resample-move replaces it by Metropolis steps: x′ ~ N(x, s²Σ) is accepted with probability
min(1, L(x′)/L(x)) if it is a state, where L is the prior times the likelihood so far.

Sources: Liu and West, in Sequential Monte Carlo Methods in Practice (Springer, 2001), p. 197, as
used by Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state tomography"; for
resample-move, Gilks and Berzuini, J. R. Stat. Soc. B 63, 127 (2001).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from . import pauli
from .arrays import Flags, Floats, Integers
from .errors import Caveat, InputError, check_choice, check_few_qubits, check_number, check_whole
from .estimator import Cloud, Step
from .likelihood import Likelihood
from .priors import check_prior, log_prior, prior_points

SHOT_ORDERS = ("z-first", "shuffled")
# These two limit the memory and the run time.
MAX_PARTICLES = 100_000
MAX_FILTER_SHOTS = 10_000_000
_LONGEST_BLOCK = 64  # shots whose probabilities are computed together; it changes no result
# A smaller effective sample size at the end is reported. The value is a judgement.
_MIN_EFFECTIVE_SIZE = 20
_MAX_MOVES = 1000  # this limits the run time
# On a Gaussian in d dimensions, a random walk mixes best with s near 2.38/√d, and then accepts
# about a quarter of its proposals. The boundary of the states needs a smaller s, so s adapts.
_FIRST_SCALE, _TARGET_ACCEPTANCE = 2.38, 0.25


@dataclass(frozen=True)
class Smc:
    """The paper's particle filter, the method "smc".

    Particles from the prior are reweighted by each shot, and the estimate is their mean.

    Args:
        particles: P, their number.
        a: Of Liu and West. A new particle is drawn from N(a·x + (1 − a)·mean, (1 − a²)·Σ).
        threshold: They are resampled when the effective sample size 1/Σw² is under this fraction
            of P, so 0 disables resampling.
        order: Of the shots: "z-first" or "shuffled".
        moves: Metropolis steps after each resampling, in place of Liu and West's kernel. With 0 it
            is the paper's filter. Two qubits need about 12.
        prior: β, from −0.5 to 50, for a prior ∝ det(ρ)^β. 0 is flat (Ginibre), −0.5 is Bures for
            one qubit, and a large β is a confident belief that the state is mixed.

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
    prior: float = 0.0

    def __post_init__(self) -> None:
        check_whole("The number of particles", self.particles, 10, MAX_PARTICLES)
        check_number("The Liu–West parameter a", self.a, 0, 1)
        check_number("The resampling threshold", self.threshold, 0, 0.99)
        check_choice("The shot order", self.order, SHOT_ORDERS)
        check_whole("The number of moves", self.moves, 0, _MAX_MOVES)
        check_prior(self.prior)

    def steps(self, likelihood: Likelihood, rng: np.random.Generator) -> Iterator[Step]:
        """The paper's Algorithm 2, with its Algorithm 3 whenever the weights have degenerated."""
        check_few_qubits(likelihood.qubits, "A sampler takes", "Use pgdb.")
        shots = _ShotOrder.of(likelihood, self.order, rng)
        points = prior_points(likelihood.qubits, int(self.particles), self.prior, rng)
        cloud = Cloud.evenly_weighted(points)
        fewest = self.threshold * self.particles  # the least effective sample size
        seen, scale = 0, _FIRST_SCALE / np.sqrt(len(cloud.points) - 1)
        yield Step(cloud.mean, seen, cloud=cloud, fraction=0.0)
        while seen < len(shots):
            probabilities = shots.next_probabilities(seen, cloud.points)
            cloud, used, has_degenerated = _reweighted(cloud, probabilities, fewest)
            del probabilities  # so that the next ones reuse this memory, which is still in cache
            seen, fraction = seen + used, (seen + used) / len(shots)
            yield Step(cloud.mean, seen, cloud=cloud, fraction=fraction)
            if has_degenerated:
                if self.moves:
                    cloud, scale = _resampled_and_moved(cloud, shots.first(seen), self, scale, rng)
                else:
                    cloud = _resampled(cloud, self.a, rng)
                yield Step(cloud.mean, seen, cloud=cloud, fraction=fraction, resampled=True)
        enough_particles = cloud.effective_size >= min(_MIN_EFFECTIVE_SIZE, self.particles / 4)
        warning = Caveat(
            "not-converged",
            f"The particle filter has degenerated: its effective sample size is only "
            f"{cloud.effective_size:.1f}. Enable resampling, or use more particles.",
        )
        yield Step(
            cloud.mean, seen, enough_particles, () if enough_particles else (warning,), cloud, 1.0
        )


def _reweighted(cloud: Cloud, probabilities: Floats, fewest: float) -> tuple[Cloud, int, bool]:
    """Apply shots in turn, until the effective sample size falls under `fewest`.

    `probabilities` has a row for each shot and a column for each particle, and is overwritten.
    Returns the new cloud, the number of shots applied, and whether it has fallen so.
    """
    weights = cloud.weights
    for shot in probabilities:
        weights = np.multiply(shot, weights, out=shot)  # w ← w·p, kept in that shot's row
    after_each = probabilities  # now the weights after each shot, tested together for speed
    totals, squares = after_each.dot(np.ones(len(weights))), np.vecdot(after_each, after_each)
    degenerate = totals * totals < squares * fewest  # (Σw)²/Σw² < fewest
    stops = degenerate | (squares < 1e-250)  # or the weights are about to underflow
    stops[-1] = True
    last = int(stops.argmax())
    if not totals[last] > 0:  # every particle gives this shot probability 0, so it is skipped
        weights = np.abs(after_each[last - 1]) / totals[last - 1] if last else cloud.weights
        return Cloud(cloud.points, weights), last + 1, fewest > 0
    weights = np.abs(after_each[last]) / float(totals[last])  # rounding can make one negative
    return Cloud(cloud.points, weights), last + 1, bool(degenerate[last])


def _resampled(cloud: Cloud, a: float, rng: np.random.Generator) -> Cloud:
    """Liu and West's resampling, the paper's Algorithm 3."""
    deviations, axes = cloud.principal_axes()  # of Σ
    points = a * cloud.draw(rng) + (1 - a) * cloud.mean[:, None]
    points[1:] += (axes * (deviations * np.sqrt(1 - a**2))) @ rng.standard_normal(points[1:].shape)
    points[0] = 1
    return Cloud.evenly_weighted(pauli.nearest_states(points))


def _resampled_and_moved(
    cloud: Cloud, so_far: Likelihood, settings: Smc, scale: float, rng: np.random.Generator
) -> tuple[Cloud, float]:
    """Resample-move. Returns the new cloud, and the scale s for the next moves."""

    def log_posterior(points: Floats) -> Floats:
        return so_far.log_values(points) + log_prior(points, settings.prior)

    deviations, axes = cloud.principal_axes()
    points = cloud.draw(rng)
    log_values = log_posterior(points)
    for _ in range(int(settings.moves)):
        proposed = points.copy()
        proposed[1:] += (axes * (scale * deviations)) @ rng.standard_normal(points[1:].shape)
        allowed = pauli.are_positive(proposed)
        proposed_values = np.full(len(allowed), -np.inf)
        proposed_values[allowed] = log_posterior(proposed.compress(allowed, axis=1))
        accepted = proposed_values - log_values > -rng.standard_exponential(len(allowed))
        points = np.where(accepted, proposed, points)
        log_values = np.where(accepted, proposed_values, log_values)
        scale *= float(np.exp(accepted.mean() - _TARGET_ACCEPTANCE))
    return Cloud.evenly_weighted(points), scale


@dataclass(frozen=True, eq=False)
class _ShotOrder:
    """The likelihood's counts as single shots, in the order in which the filter takes them."""

    likelihood: Likelihood
    rows: Integers  # of each shot
    z_shots: int  # how many come first because they are along z
    powers: Floats | None  # by row: what part of a count each shot is, if any count is fractional

    @classmethod
    def of(cls, likelihood: Likelihood, order: str, rng: np.random.Generator) -> "_ShotOrder":
        """Shuffled, because sorted outcomes would lead the particles far from the state."""
        repeats = np.ceil(likelihood.counts)
        if repeats.sum() > MAX_FILTER_SHOTS:
            raise InputError(
                f"The smc method takes one shot at a time, up to {MAX_FILTER_SHOTS:,}, and this "
                f"record has {repeats.sum():,.0f}. Use smc-tempered or pgdb."
            )
        powers = None if (repeats == likelihood.counts).all() else likelihood.counts / repeats
        rows = np.repeat(np.arange(len(likelihood)), repeats.astype(np.intp))
        # With one detector the setting is the outcome, so sorting by it would be sorting outcomes.
        if order == "shuffled" or likelihood.normalisers is not None:
            return cls(likelihood, rng.permutation(rows), 0, powers)
        along_z = _rows_along_z(likelihood)[rows]
        first, rest = rng.permutation(rows[along_z]), rng.permutation(rows[~along_z])
        return cls(likelihood, np.concatenate([first, rest]), len(first), powers)

    def __len__(self) -> int:
        return len(self.rows)

    def next_probabilities(self, seen: int, points: Floats) -> Floats:
        """Of the next few shots for each particle, shape (shots, P).

        They are fewer at the start of each basis, where resampling is frequent and wastes the rest.
        """
        start, end = (0, self.z_shots) if seen < self.z_shots else (self.z_shots, len(self))
        rows = self.rows[seen : min(seen + 1 + (seen - start) // 2, seen + _LONGEST_BLOCK, end)]
        probabilities = self.likelihood.particle_probabilities(rows, points)
        if self.powers is None:
            return probabilities
        return np.asarray(np.abs(probabilities) ** self.powers[rows, None])

    def first(self, shots: int) -> Likelihood:
        """The likelihood of only so many."""
        used, repeats = np.unique(self.rows[:shots], return_counts=True)
        part = self.likelihood.select(used)
        return replace(part, counts=part.counts * repeats / np.ceil(part.counts))


def _rows_along_z(likelihood: Likelihood) -> Flags:
    """Which rows measure every qubit in z: only those have an all-Z coefficient of full size."""
    all_z = np.zeros(likelihood.operators.size)
    all_z[-1] = 2**likelihood.qubits
    return np.abs(likelihood.operators.traces(all_z)) > 1 - 1e-9
