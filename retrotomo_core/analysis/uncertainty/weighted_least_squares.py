"""Weighted least squares (linear inversion): the estimate without the constraint ρ ≥ 0.

    r = r₀ + F⁻¹ Σ J (n − Np)/p,    F = Σ N J Jᵀ/p,    covariance = F⁻¹ + DDᵀ

The sums are over the outcomes of every condition, with n counts out of N, and p and J = ∂p/∂r taken
at the maximum-likelihood state r₀. Each column of D is the shift in r from one error of the model.

Positivity biases the maximum-likelihood state (Schwemmer et al., Phys. Rev. Lett. 114, 080403,
2015) and skews its errors, so that neither a percentile bootstrap nor a profile likelihood reaches
its stated coverage. This estimate is unbiased and close to Gaussian, so intervals are built on it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.progress import Progress
from ...data.observations import Observations, every_cell, outcome_count
from ...model.apparatus import apparatus_for
from ...model.likelihood import allowed_components, row_operators
from ...model.model import Model
from ...tomography import pauli
from ...tomography.arrays import Flags, Floats
from ..tabulated import Table

# Pseudocounts in the weights, for each outcome of x, y and z, so that an outcome that was never
# seen still has an error. The value is a judgement, which `python -m benchmarks.coverage` checks.
_PSEUDOCOUNTS = 2.0
_RANK_TOLERANCE = 1e-10  # for eigenvalues of the Fisher information, relative to the largest
_NULL_OVERLAP = 1e-4  # a function with less of its norm in the null space counts as determined
_EXPOSURE_STEP = 0.01  # of a standard error, for the derivative by an exposure
_IMPOSSIBLE = 1e-90  # an outcome this improbable in every state was not measured


@dataclass(frozen=True, eq=False)
class LinearEstimate:
    """`centre` has all 4^m Pauli coordinates. The other arrays leave out the identity's."""

    centre: Floats
    information: Floats  # the Fisher information, with the model held fixed
    covariance: Floats  # including the model's errors; 0 along `unmeasured`
    unmeasured: Floats  # orthonormal columns that span the null space of the information
    assumed: Flags  # the components that are 0 by assumption

    @cached_property
    def root(self) -> Floats:
        """A square root of the covariance, which maps standard normal draws to errors."""
        values, vectors = np.linalg.eigh(self.covariance)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))

    def allows(self, state: Floats, level: float) -> bool:
        """Whether the state lies in the estimate's confidence ellipsoid."""
        from scipy.special import chdtri

        whitened = np.linalg.lstsq(self.root, (state - self.centre)[1:], 1e-7)[0]
        return bool(whitened @ whitened <= chdtri(np.count_nonzero(~self.assumed), 1 - level))

    def determines(self, weights: Floats) -> bool:
        """Whether the data determine this linear function of the coordinates."""
        overlap = np.linalg.norm(weights[1:] @ self.unmeasured)
        return bool(overlap <= _NULL_OVERLAP * np.linalg.norm(weights))


def linear_estimate(
    data: Observations,
    model: Model,
    state: Floats,
    sigma_points: list[tuple[float, Model]],
    progress: Progress | None,
) -> LinearEstimate:
    """Weighted least squares about `state`. Each sigma point is a weight and a nearby model."""
    size, outcomes = len(state), outcome_count(data)
    mixed = pauli.maximally_mixed(data.qubits)
    smoothing = 1 / (1 + data.shots / (_PSEUDOCOUNTS * 6**data.qubits))
    exposure_errors = data.projectors.exposure_errors if data.projectors else None
    exposure_factors = [] if exposure_errors is None else np.exp(_EXPOSURE_STEP * exposure_errors)
    variance_weights = [weight for weight, _ in sigma_points]
    variance_weights += [_EXPOSURE_STEP**-2] * len(exposure_factors)
    information, score = np.zeros((size, size)), np.zeros(size)
    score_changes = np.zeros((size, len(variance_weights)))
    for cells in every_cell(data, "Error bars", progress):
        operators = row_operators(cells, model)[0].dense().reshape(size, -1, outcomes)
        counts = cells.counts.reshape(-1, outcomes)
        totals = counts.sum(axis=1, keepdims=True)
        traces = np.tensordot(state, operators, 1)
        probabilities = _normalised(traces)
        detection = np.maximum(traces.sum(axis=1, keepdims=True), 1e-100)
        jacobian = (operators - probabilities * operators.sum(axis=2, keepdims=True)) / detection
        jacobian = jacobian.reshape(size, -1)
        of_mixed = _normalised(np.tensordot(mixed, operators, 1))
        smoothed = (1 - smoothing) * probabilities + smoothing * of_mixed
        weights = np.where(smoothed > _IMPOSSIBLE, 1 / np.maximum(smoothed, _IMPOSSIBLE), 0)
        score += jacobian @ (weights * (counts - totals * probabilities)).ravel()
        whitened = jacobian * np.sqrt(weights * totals).ravel()
        information += whitened @ whitened.T
        perturbed = _traces_under([nearby for _, nearby in sigma_points], cells, state)
        perturbed += [traces * factors for factors in exposure_factors]
        for index, other_traces in enumerate(perturbed):
            change = probabilities - _normalised(other_traces.reshape(probabilities.shape))
            score_changes[:, index] += jacobian @ (weights * totals * change).ravel()
    assumed = ~allowed_components(model, data.qubits)[1:]
    information = information[1:, 1:]
    values, vectors = np.linalg.eigh(information + np.diag(assumed * data.shots))
    measured = values > _RANK_TOLERANCE * max(values[-1], data.shots)
    inverse = (vectors[:, measured] / values[measured]) @ vectors[:, measured].T
    inverse *= np.outer(~assumed, ~assumed)
    shifts = inverse @ score_changes[1:] * np.sqrt(variance_weights)
    centre = state + np.append(0, inverse @ score[1:])
    return LinearEstimate(
        centre, information, inverse + shifts @ shifts.T, vectors[:, ~measured], assumed
    )


def _traces_under(models: list[Model], cells: Observations, state: Floats) -> list[Floats]:
    """tr ρE under each model, up to a factor for each condition."""
    if table := models and Table.of(cells, models[0]):
        return [table.probabilities(apparatus_for(cells, each), each, state) for each in models]
    return [row_operators(cells, each)[0].traces(state) for each in models]


def _normalised(traces: Floats) -> Floats:
    """Each condition's tr ρE, shape (conditions, outcomes), as probabilities that sum to 1."""
    traces = np.maximum(traces, 0)
    return np.asarray(traces / np.maximum(traces.sum(axis=1, keepdims=True), 1e-100))
