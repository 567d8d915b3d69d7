"""Exposures as nuisance parameters, where weak side peaks measured them poorly.

The exposures are multiplied by exp(Rᵀx), where RᵀR is their relative covariance, and log L gains
the normal constraint −|x|²/2. x is fitted with the state, so the zero-delay peak's own counts
refine the exposures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...analysis.parametric import Coordinates, ParametricLikelihood, typical_delay
from ...data.observations import Observations
from ...model.model import Model
from ...model.parameters import Kind, is_kind
from ...tomography import pauli
from ...tomography.arrays import Floats, sum_by
from .fisher_scoring import maximise

_VARIANCE_RATIO = 4  # exposure errors matter from twice the counting errors on; a judgement
_MAX_SIGMAS = 8.0  # a bound on x that the constraint all but never lets a fit reach
_DIFFERENCE_STEP = 1e-5  # in x
_TOLERANCE = 0.01  # in log L


def exposures_matter(data: Observations) -> bool:
    """Whether their errors outweigh the counting errors, so that a fit would model them."""
    projectors = data.projectors
    if projectors is None or projectors.exposure_errors is None:
        return False
    counts = sum_by(projectors.row_setting, data.counts, len(projectors))
    return bool(np.mean(counts * (projectors.exposure_errors**2).sum(axis=0)) > _VARIANCE_RATIO)


def _scaled(data: Observations, factors: Floats) -> Observations:
    projectors = data.projectors
    assert projectors
    schedule = None if projectors.schedule is None else projectors.schedule * factors
    return replace(
        data,
        projectors=replace(projectors, exposure=projectors.exposure * factors, schedule=schedule),
    )


@dataclass(eq=False)
class _ExposureLikelihood(ParametricLikelihood):
    """`vector` ends with x. Each term of the constraint is one count of probability exp(−x²/2)."""

    errors: Floats = field(kw_only=True)  # R

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        (low, high), limit = self.coordinates.bounds, np.full(len(self.errors), _MAX_SIGMAS)
        return np.append(low, -limit), np.append(high, limit)

    @property
    def counts(self) -> Floats:
        return np.append(self.rows.counts, np.ones(len(self.errors)))

    def _unconstrained(self, vector: Floats) -> ParametricLikelihood:
        factors = np.exp(vector[len(self.coordinates.names) :] @ self.errors)
        return ParametricLikelihood(_scaled(self.rows, factors), self.model, self.coordinates)

    def probabilities(self, state: Floats, vector: Floats) -> Floats:
        named = len(self.coordinates.names)
        return np.append(
            self._unconstrained(vector).probabilities(state, vector[:named]),
            np.exp(-(vector[named:] ** 2) / 2),
        )

    def linearised(
        self, state: Floats, vector: Floats, extra: Floats | None = None
    ) -> tuple[Floats, Floats]:
        named, likelihood = len(self.coordinates.names), self._unconstrained(vector)
        probabilities = likelihood.probabilities(state, vector[:named])
        steps = vector + _DIFFERENCE_STEP * np.eye(len(vector))[named:]
        extra = (
            np.array(
                [
                    self._unconstrained(v).probabilities(state, v[:named]) - probabilities
                    for v in steps
                ]
            )
            / _DIFFERENCE_STEP
        )
        gradient, information = likelihood.linearised(state, vector[:named], extra)
        gradient[-len(extra) :] -= vector[named:]
        information[-len(extra) :, -len(extra) :] += np.eye(len(extra))
        return gradient, information


def with_refined_exposures(data: Observations, model: Model, names: Sequence[str]) -> Observations:
    """Fit them with the state, and with those of `names` that affect outcome probabilities."""
    assert data.projectors and data.projectors.exposure_errors is not None
    errors = data.projectors.exposure_errors
    coordinates = Coordinates(
        tuple(n for n in names if not is_kind(n, Kind.TIMING)), typical_delay(data, model)
    )
    likelihood = _ExposureLikelihood(
        data.select(data.counts > 0), model, coordinates, errors=errors
    )
    start = np.append(coordinates.vector_of(model), np.zeros(len(errors)))
    best = maximise(likelihood, pauli.maximally_mixed(data.qubits), start, _TOLERANCE)
    count = len(errors)
    covariance = np.linalg.pinv(best.information, 1e-13, hermitian=True)[-count:, -count:]
    values, vectors = np.linalg.eigh(covariance)
    refined = _scaled(data, np.exp(best.vector[-count:] @ errors))
    assert refined.projectors
    remaining = (vectors * np.sqrt(np.clip(values, 0, 1))).T @ errors
    return replace(refined, projectors=replace(refined.projectors, exposure_errors=remaining))
