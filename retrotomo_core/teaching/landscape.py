"""One qubit's likelihood on a plane through the Bloch ball, and the estimators' steps over it.

The plane holds the centre of the ball, the maximum of the likelihood, and the y axis, which is the
direction that a narrow spread of phases measures least. Any other point is drawn as its shadow.

log L is concave, so each contour is crossed once by every ray from the maximum.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..analysis.linear_inversion import linear_inversion
from ..analysis.reconstruction import reconstruct
from ..analysis.record import Record
from ..model.binning import binned_likelihood
from ..model.likelihood import likelihood_of
from ..solvers.newton import refit
from ..tomography import pauli
from ..tomography.arrays import TAU, Floats
from ..tomography.estimator import Estimator, Step
from ..tomography.likelihood import Likelihood
from .scenario import Scenario

LEVELS = (1, 3, 10, 30, 100, 300, 1000)  # of log L below its maximum
_RAYS = 72  # evenly spaced, and as many again spaced to suit a long valley
# Along a ray, as shares of the way to the edge: close at both ends, where log L bends most.
_SAMPLES = np.append(np.linspace(0, 1, 15)[1:-1] ** 3, [0.9, 0.96, 0.99, 1])
# A longer record's contours are drawn from this many averaged bins, which no eye can tell apart.
_FINE_BINS = 1024
_FURTHEST_START = 0.995  # a pure start could give some click the probability 0


@dataclass(frozen=True, eq=False)
class Landscape:
    record: Record
    likelihood: Likelihood
    axes: Floats  # (2, 3): the plane's horizontal and vertical directions
    maximum: Floats  # Bloch vectors
    linear: Floats
    contours: tuple[Floats, ...]  # (2, points) for each of `LEVELS`, held to the edge of the ball
    unmeasured: tuple[str, ...]  # a warning, if these shots leave a direction open

    def shadow(self, points: Floats) -> Floats:
        """Where Pauli coordinates (4, …) fall on the plane."""
        return np.asarray(self.axes @ points[1:])

    def start_at(self, across: float, up: float) -> list[float]:
        """The Bloch vector at that place on the plane, or at the nearest one in the ball."""
        scale = _FURTHEST_START / max(float(np.hypot(across, up)), _FURTHEST_START)
        return list(map(float, scale * (across * self.axes[0] + up * self.axes[1])))

    def steps_of(self, estimator: Estimator, seed: int) -> list[Step]:
        """Those that `reconstruct` itself takes."""
        steps: list[Step] = []
        reconstruct(self.record, estimator, None, seed=seed, on_step=steps.append)
        return steps

    def excess_costs(self, points: Floats) -> Floats:
        """C − C_min for each column of Pauli coordinates."""
        values = self.likelihood.log_values(np.column_stack([np.append(1, self.maximum), points]))
        return np.asarray(values.max() - values[1:])


@lru_cache(maxsize=16)
def landscape_of(scenario: Scenario) -> Landscape:
    record = scenario.record()
    likelihood = likelihood_of(record.data, record.model)
    estimate = reconstruct(record, bins=None)
    unmeasured = tuple(w for w in estimate.warnings if getattr(w, "code", "") == "unmeasured")
    best = refit(likelihood, pauli.from_matrix(estimate.rho)).state
    across = best[1:] * [1, 0, 1] if best[1] or best[3] else np.array([1.0, 0, 0])
    across *= np.sign(across[np.abs(across).argmax()]) / np.linalg.norm(across)
    axes = np.array([across, [0, 1, 0]])
    drawn = likelihood
    if len(likelihood) > _FINE_BINS:
        drawn, _ = binned_likelihood(record.data, record.model, 16 * _FINE_BINS, "averaged")
        if len(drawn) > _FINE_BINS:
            drawn, _ = binned_likelihood(record.data, record.model, _FINE_BINS, "averaged")
    linear = pauli.from_matrix(linear_inversion(record))[1:]
    return Landscape(
        record, likelihood, axes, best[1:], linear, _contours(drawn, best, axes), unmeasured
    )


def _contours(likelihood: Likelihood, best: Floats, axes: Floats) -> tuple[Floats, ...]:
    centre, angles = axes @ best[1:], np.arange(_RAYS) * (TAU / _RAYS)
    curvatures, principal = np.linalg.eigh(axes @ likelihood.information(best) @ axes.T)
    stretched = (principal / np.sqrt(np.maximum(curvatures, 1))) @ [np.cos(angles), np.sin(angles)]
    # Rays to evenly spaced points of the edge keep a contour that runs along it round.
    to_edge = np.array([np.cos(angles), np.sin(angles)]) - centre[:, None]
    angles = np.sort(np.concatenate([np.arctan2(*each[::-1]) for each in (stretched, to_edge)]))
    rays = np.array([np.cos(angles), np.sin(angles)])
    along = centre @ rays
    reach = np.sqrt(np.maximum(along**2 + 1 - centre @ centre, 0)) - along
    distances = np.maximum(reach, 0)[:, None] * np.append(0, _SAMPLES)
    offsets = axes.T @ (rays[:, :, None] * distances).reshape(2, -1)
    values = likelihood.log_values(best[:, None] + np.vstack([0 * offsets[0], offsets]))
    # The root of the fall in log L is nearly linear in the distance, so it interpolates well.
    values = values.reshape(distances.shape)
    depths = np.sqrt(np.maximum.accumulate(values[:, :1] - values, axis=1))
    reached = np.array(
        [np.interp(np.sqrt(LEVELS), *ray) for ray in zip(depths, distances, strict=True)]
    )
    return tuple(centre[:, None] + rays * level for level in reached.T)
