"""Confidence and credible regions: sets of states that hold the true one with a stated probability.

A maximum-likelihood estimate gets the likelihood-ratio region

    {ρ : 2 [log L(ρ̂) − log L(ρ)] ≤ the quantile of χ² with 4^m − 1 degrees of freedom},

by Wilks's theorem (Ann. Math. Stat. 9, 60, 1938; for tomography see Blume-Kohout,
arXiv:1202.5270). A posterior gets its covariance ellipsoid. Enlarging either one for a nearly pure
qubit is our own rule: see `_working_level`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...model.likelihood import allowed_components
from ...solvers.newton import refit
from ...tomography import pauli
from ...tomography.arrays import TAU, Floats, weighted_quantile
from ...tomography.errors import InputError, check_level
from ...tomography.estimator import Cloud
from ...tomography.states import StateLike, state_for
from .solution import Solution

# These three are a judgement, not a derivation. `python -m benchmarks.region_level` measures the
# coverage with and without them.
NEARLY_PURE_TAIL_FACTOR = 2 / 3  # on the probability left outside, so that 95% becomes 96.7%
NEARLY_PURE_WITHIN_ERRORS = 3  # standard errors from the surface; a 95% region reaches 2.8
_LOWEST_RAISED_LEVEL = 0.9  # lower levels do not depend on the tail, where χ² is least accurate

_LONGEST_RAY = 3.0  # in units of the distance to the boundary of a Gaussian region
_BISECTIONS = 7  # these find the boundary to 2% of that distance, which is enough to draw it
_ZERO_COMPONENT = 1e-6  # a Pauli component below this satisfies an assumption that it is 0


class Region(ABC):
    """A set of states that holds the true one with a stated probability.

    Get one from `Estimate.region`. It holds only physical states. For a nearly pure qubit the χ²
    approximation is unreliable, so a 95% region is computed at 96.7%.

    Attributes:
        level: That probability.
        kind: "credible" or "likelihood-ratio".
        warnings: Each is a `Caveat`.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> region = rt.reconstruct(record).region(0.95)
        >>> region.contains([0.3, 0.4, 0.5]), region.contains([0, 0, 1])
        (True, False)
    """

    kind: str

    def __init__(
        self, level: float, centre: Floats, threshold: float, warnings: tuple[str, ...]
    ) -> None:
        self.level = level
        self.warnings = warnings
        self._centre = centre
        self._threshold = threshold

    @abstractmethod
    def _statistic(self, points: Floats) -> Floats:
        """For each state (a column of Pauli coordinates), what is compared with the threshold."""

    @abstractmethod
    def _error_axes(self) -> Floats:
        """The principal axes of the error ellipsoid as columns, each one standard error long."""

    def contains(self, state: StateLike) -> bool:
        point = pauli.from_matrix(state_for(state, pauli.qubits_of(self._centre)))
        if point.shape != self._centre.shape:
            raise InputError(
                f"The state has {pauli.qubits_of(point)} qubit(s). Give one with "
                f"{pauli.qubits_of(self._centre)}, like the estimate."
            )
        return bool(self._statistic(point[:, None])[0] <= self._threshold)

    def surface(self, rings: int = 11) -> Floats:
        """One qubit's boundary as a mesh of Bloch vectors, shape (3, rings, 2·rings − 1)."""
        if len(self._centre) != 4:
            raise InputError("Only one qubit's region has a surface. Use contains or intervals.")
        polar, azimuth = np.meshgrid(
            np.linspace(0, np.pi, rings), np.linspace(0, TAU, 2 * rings - 1), indexing="ij"
        )
        unit = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
        rays = np.zeros((4, polar.size))
        rays[1:] = self._error_axes() @ np.reshape(unit, (3, -1)) * np.sqrt(self._threshold)
        # Bisect along each ray. A point outside the Bloch ball is projected onto its surface.
        inner, outer = np.zeros(polar.size), np.full(polar.size, _LONGEST_RAY)
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            points = pauli.nearest_state(self._centre[:, None] + rays * middle)
            inside = self._statistic(points) <= self._threshold
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        points = pauli.nearest_state(self._centre[:, None] + rays * inner)
        return points[1:].reshape(3, *polar.shape)


def _working_level(level: float, centre: Floats, error_axes: Callable[[], Floats]) -> float:
    """The level at which a region is computed: the stated one, or higher for a nearly pure qubit.

    Near the surface of the Bloch ball, the purity is determined by the few counts of nearly
    forbidden outcomes. They are far from Gaussian, so the χ² approximation is unreliable.
    """
    if level < _LOWEST_RAISED_LEVEL or len(centre) != 4:
        return level
    bloch_length = float(np.linalg.norm(centre[1:]))
    if not bloch_length:
        return level
    radial_error = float(np.linalg.norm(centre[1:] @ error_axes())) / bloch_length
    if 1 - bloch_length > NEARLY_PURE_WITHIN_ERRORS * radial_error:
        return level
    return 1 - (1 - level) * NEARLY_PURE_TAIL_FACTOR


class CredibleRegion(Region):
    """The posterior's covariance ellipsoid, sized to hold `level` of the particles' weight."""

    kind = "credible"

    def __init__(self, cloud: Cloud, level: float, warnings: tuple[str, ...]) -> None:
        self._deviations, self._axes = cloud.principal_axes()
        self._centre = cloud.mean
        enclosed = _working_level(level, cloud.mean, self._error_axes)
        threshold = weighted_quantile(self._statistic(cloud.points), cloud.weights, enclosed)
        super().__init__(level, cloud.mean, float(threshold), warnings)

    def _statistic(self, points: Floats) -> Floats:
        """The squared Mahalanobis distance from the posterior mean."""
        whitened = (self._axes / self._deviations).T @ (points - self._centre[:, None])[1:]
        return np.asarray((whitened**2).sum(axis=0))

    def _error_axes(self) -> Floats:
        return self._axes * self._deviations


class LikelihoodRegion(Region):
    """The states with 2(log L_max − log L) under the χ² quantile for 4^m − 1 degrees of freedom.

    For a true state on the boundary of the state space it is conservative. If the model is
    uncertain, the region is widened as profiling out the model's parameters would widen it.
    """

    kind = "likelihood-ratio"

    def __init__(self, solution: Solution, level: float) -> None:
        from scipy.special import chdtri

        likelihood, best = solution.likelihood, solution.state
        if solution.cloud is not None:
            best = refit(likelihood, best).state
        self._likelihood, self._max_log_likelihood = likelihood, likelihood.log_value(best)
        self._centre, self._contraction = best, None
        self._allowed = allowed_components(solution.model, solution.data.qubits)
        if solution.model_is_uncertain:
            # A state is tested after a linear map that contracts the total error ellipsoid onto
            # the one for a known model.
            self._contraction = np.eye(len(best))
            whiten = np.linalg.inv(self._axes)
            shifts = whiten @ solution.model_shifts(best)
            variance_ratios, rotation = np.linalg.eigh(np.eye(len(shifts)) + shifts @ shifts.T)
            widening = np.sqrt(variance_ratios)
            self._contraction[1:, 1:] = self._axes @ (rotation / widening) @ rotation.T @ whiten
            self._axes = self._axes @ (rotation * widening)
        dof = self._allowed.sum() - 1
        threshold = float(chdtri(dof, 1 - _working_level(level, best, self._error_axes)))
        super().__init__(level, best * self._allowed, threshold, solution.warnings)

    @cached_property
    def _axes(self) -> Floats:
        values, vectors = np.linalg.eigh(self._likelihood.information(self._centre))
        # No error exceeds 1, the size of the state space, even along an unmeasured direction.
        return np.asarray(vectors / np.sqrt(np.maximum(values, 1)))

    def _statistic(self, points: Floats) -> Floats:
        excluded = (np.abs(points[~self._allowed]) > _ZERO_COMPONENT).any(axis=0)
        if self._contraction is not None:
            centre = self._centre[:, None]
            points = centre + self._contraction @ (points - centre)
        delta_chi2 = 2 * (self._max_log_likelihood - self._likelihood.log_values(points))
        return np.where(excluded, np.inf, delta_chi2)

    def _error_axes(self) -> Floats:
        return np.asarray(self._axes)


def region_of(solution: Solution, level: float) -> Region:
    level = check_level(level)
    if solution.posterior is None:
        return LikelihoodRegion(solution, level)
    return CredibleRegion(solution.posterior, level, solution.warnings)
