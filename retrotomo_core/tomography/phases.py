"""Distributions of the random precession phase θ. Densities are wrapped to [0, 2π)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import TAU, Floats
from .errors import InputError, check_number, check_positive, quoted

_QUANTILE_STEPS = 2**15  # the grid resolves 2×10⁻⁴ rad
MOST_SECTORS = 64  # of a drawn distribution, so that its link stays short
_TAIL_SIGMAS = 6  # a Gaussian has 2×10⁻⁹ of its weight further out
_MOST_PERIODS = 200  # a Gaussian that wraps more often is flat to within a percent


class PhaseDistribution(ABC):
    """A distribution of θ, in radians.

    Subclass it with `draw` and `density`, and then call `register_distribution`.

    Examples:
        >>> rt.Uniform().quantile(np.array([0.25, 0.5])).round(3).tolist()
        [1.571, 3.142]
    """

    @abstractmethod
    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Random phases in radians. The caller wraps them."""

    @abstractmethod
    def density(self, theta: Floats) -> Floats:
        """The wrapped probability density at phases in [0, 2π)."""

    def quantile(self, levels: Floats) -> Floats:
        """The inverse of the wrapped cumulative distribution, by numerical integration."""
        edges = np.linspace(0, TAU, _QUANTILE_STEPS + 1)
        cumulative = np.append(0, np.cumsum(self.density((edges[1:] + edges[:-1]) / 2)))
        return np.asarray(np.interp(levels * cumulative[-1], cumulative, edges))


@dataclass(frozen=True)
class Exponential(PhaseDistribution):
    """p(θ) ∝ exp(−θ/μ): precession at ω until a decay of lifetime τ.

    Args:
        mean: μ = ωτ, in radians.

    Examples:
        >>> phases = rt.Exponential(0.5).draw((100_000,), np.random.default_rng(0))
        >>> round(float(phases.mean()), 2)
        0.5
    """

    mean: float

    def __post_init__(self) -> None:
        check_positive("The mean phase μ", self.mean)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return rng.exponential(self.mean, shape)

    def density(self, theta: Floats) -> Floats:
        return np.asarray(np.exp(-theta / self.mean) / (-self.mean * np.expm1(-TAU / self.mean)))

    def quantile(self, levels: Floats) -> Floats:
        return np.asarray(-self.mean * np.log1p(levels * np.expm1(-TAU / self.mean)))


@dataclass(frozen=True)
class Normal(PhaseDistribution):
    """p(θ) ∝ exp(−θ²/2σ²).

    Args:
        sigma: σ, in radians.
        one_sided: Only θ ≥ 0, in place of both sides of zero.

    Examples:
        >>> bool(rt.Normal(0.3, one_sided=True).draw((1000,), np.random.default_rng(0)).min() >= 0)
        True
    """

    sigma: float
    one_sided: bool = False

    def __post_init__(self) -> None:
        check_positive("The phase spread σ", self.sigma)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        phases = rng.normal(0, self.sigma, shape)
        return np.abs(phases) if self.one_sided else phases

    def density(self, theta: Floats) -> Floats:
        periods = int(_TAIL_SIGMAS * self.sigma / TAU) + 1
        if periods > _MOST_PERIODS:
            return Uniform().density(theta)
        total = np.zeros(np.shape(theta))
        for period in range(0 if self.one_sided else -periods, periods + 1):
            total += np.exp(-(((theta + TAU * period) / self.sigma) ** 2) / 2)
        return np.asarray(total * (2 if self.one_sided else 1) / (self.sigma * np.sqrt(TAU)))


@dataclass(frozen=True)
class Uniform(PhaseDistribution):
    """Every phase equally likely: many precession periods in one lifetime.

    Examples:
        >>> round(float(rt.Uniform().density(np.array([1.0]))[0]), 4)
        0.1592
    """

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return rng.uniform(0, TAU, shape)

    def density(self, theta: Floats) -> Floats:
        return np.full(np.shape(theta), 1 / TAU)


@dataclass(frozen=True)
class Piecewise(PhaseDistribution):
    """Your own distribution: a density that is constant on each of several equal sectors.

    Args:
        weights: From 2 to 64, in any unit. The first sector starts at θ = 0.

    Examples:
        >>> rt.Piecewise([3, 1, 0, 0]).quantile(np.array([0.75])).round(3).tolist()
        [1.571]
    """

    weights: Sequence[float]

    def __post_init__(self) -> None:
        given: object = self.weights
        given = given.tolist() if isinstance(given, np.ndarray) else given
        if not isinstance(given, list | tuple | range) or not 2 <= len(given) <= MOST_SECTORS:
            raise InputError(f"The weights are {quoted(given)}. Give 2 to {MOST_SECTORS} numbers.")
        weights = tuple(check_number(f"Weight {k}", each, 0) for k, each in enumerate(given, 1))
        if not any(weights):
            raise InputError("The weights are all 0. Give at least one above 0.")
        object.__setattr__(self, "weights", weights)

    def _shares(self) -> Floats:
        scaled = np.array(self.weights) / max(self.weights)  # so that the sum cannot overflow
        return np.asarray(scaled / scaled.sum())

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self.quantile(rng.random(shape))

    def density(self, theta: Floats) -> Floats:
        per_radian = len(self.weights) / TAU
        sectors = np.floor(np.asarray(theta) * per_radian).astype(np.intp)
        return np.asarray(self._shares().take(sectors, mode="wrap") * per_radian)

    def quantile(self, levels: Floats) -> Floats:
        (used,) = (shares := self._shares()).nonzero()
        starts = np.cumsum(shares[used]) - shares[used]
        index = starts.searchsorted(levels, "right") - 1
        within = np.minimum((levels - starts[index]) / shares[used[index]], 1)
        return np.asarray((used[index] + within) * (TAU / len(shares)))
