"""Sets of states that hold the true one with a stated probability."""

from abc import ABC, abstractmethod

import numpy as np

from .. import pauli
from ..arrays import TAU, Floats, weighted_quantile
from ..errors import InputError, check_level
from ..estimators import Cloud
from ..likelihood import Likelihood
from ..states import StateLike, density_matrix
from .fit import Fit, refit

_OMEGA_SHIFTS = [half / 2 for half in range(-8, 9) if half]  # in standard errors


class Region(ABC):
    """The states whose statistic is under a threshold. It never leaves the state space."""

    kind: str

    def __init__(
        self, level: float, centre: Floats, threshold: float, warnings: tuple[str, ...]
    ) -> None:
        self.level = level
        self.warnings = warnings
        self._centre = centre
        self._threshold = threshold

    @abstractmethod
    def _statistic(self, points: Floats) -> Floats: ...

    @abstractmethod
    def _rough_axes(self) -> Floats:
        """Columns along which the statistic grows by about 1."""

    def contains(self, state: StateLike) -> bool:
        point = pauli.from_matrix(density_matrix(state))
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
        rays[1:] = self._rough_axes() @ np.reshape(unit, (3, -1)) * np.sqrt(self._threshold)
        # Bisect along rays that are bent back onto the sphere where they would leave it.
        inner, outer = np.zeros(polar.size), np.full(polar.size, 3.0)
        for _ in range(7):
            middle = (inner + outer) / 2
            points = pauli.nearest_state(self._centre[:, None] + rays * middle)
            inside = self._statistic(points) <= self._threshold
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        points = pauli.nearest_state(self._centre[:, None] + rays * inner)
        return points[1:].reshape(3, *polar.shape)


class CredibleRegion(Region):
    """The posterior's covariance ellipsoid, sized to hold `level` of the particles' weight."""

    kind = "credible"

    def __init__(self, cloud: Cloud, level: float, warnings: tuple[str, ...]) -> None:
        self._deviations, self._axes = cloud.principal_axes()
        self._centre = cloud.mean
        threshold = weighted_quantile(self._statistic(cloud.points), cloud.weights, level)
        super().__init__(level, cloud.mean, float(threshold), warnings)

    def _statistic(self, points: Floats) -> Floats:
        whitened = (self._axes / self._deviations).T @ (points - self._centre[:, None])[1:]
        return np.asarray((whitened**2).sum(axis=0))

    def _rough_axes(self) -> Floats:
        return self._axes * self._deviations


class LikelihoodRegion(Region):
    """The states with 2(log L_max − log L) under the χ² quantile for 4^m − 1 degrees of freedom.

    At the boundary of the state space this errs on the large side. A fitted ω is profiled out.
    """

    kind = "likelihood-ratio"

    def __init__(self, fit: Fit, level: float) -> None:
        from scipy.special import chdtri

        self._fit = fit
        best = fit.state if fit.cloud is None else refit(fit.likelihood, fit.state).state
        # Likelihoods binned at different ω do not compare, so each is pinned to the unbinned
        # one at the best state.
        self._profile = [(fit.likelihood, -fit.likelihood.log_value(best))]
        if fit.omega_error:
            peak = Likelihood.of_record(fit.record).log_value(best)
            for record in map(fit.shifted, _OMEGA_SHIFTS):
                binned = fit.binned(record)
                level_here = Likelihood.of_record(record).log_value(best) - peak
                self._profile.append((binned, level_here - binned.log_value(best)))
        super().__init__(level, best, float(chdtri(len(best) - 1, 1 - level)), fit.warnings)

    def _statistic(self, points: Floats) -> Floats:
        values = [likelihood.log_values(points) + offset for likelihood, offset in self._profile]
        return np.asarray(-2 * np.max(values, axis=0))

    def _rough_axes(self) -> Floats:
        values, axes = np.linalg.eigh(self._fit.likelihood.information(self._centre))
        return np.asarray(axes / np.sqrt(np.maximum(values, 1)))


def region_of(fit: Fit, level: float) -> Region:
    level = check_level(level)
    if fit.posterior is None:
        return LikelihoodRegion(fit, level)
    return CredibleRegion(fit.posterior, level, fit.warnings)
