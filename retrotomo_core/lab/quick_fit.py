"""The quick fits by which alternative readings are compared, and the comparison of their states.

Counts that are added up over the arrival times are those of some state, whatever the dynamics. So
a time-integrated fit can reject a reading without knowing the model, in a few milliseconds.

Two states differ if δᵀ(C₁ + C₂)⁻¹δ is significant for the χ² law, where δ is the difference of
their weighted least-squares estimates, and C₁ and C₂ are the covariances.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from ..analysis.deviance import FitQuality, fit_quality
from ..analysis.entanglement import concurrence
from ..analysis.pooling import chi2_p_value, pearson_chi2
from ..analysis.uncertainty.weighted_least_squares import LinearEstimate, linear_estimate
from ..data.lost_photons import LossyShots
from ..data.observations import Observations
from ..model.binning import binned_likelihood
from ..model.likelihood import allowed_components
from ..model.merging import ignoring_phase
from ..model.model import Model
from ..solvers.newton import refit
from ..tomography import pauli
from ..tomography.arrays import Floats, Integers, number_rows, sum_by
from ..tomography.errors import MAX_QUBITS
from ..tomography.metrics import purity
from .comparison import headline_quantity
from .provenance import Trial

SAME, RENUMBERED, DIFFERENT, UNKNOWN = "same", "renumbered", "different", "unknown"
# All of these are judgements.
_MOST_FITTED_QUBITS = 3  # with more, a fit is no longer quick
_MOST_SHOTS = 20_000  # a longer list of shots, each with its own phase, is sampled
_DIFFERENT_P_VALUE = 0.01
_NEGLIGIBLE_DISTANCE = 0.01  # in trace distance, however small the errors are
_RANK_TOLERANCE = 1e-8

_FEWEST_EXPECTED = 2  # a rarer cell does not follow the χ² law; a judgement


@dataclass(frozen=True, eq=False)
class QuickFit:
    data: Observations
    model: Model
    quality: FitQuality
    state: Floats | None  # None where there are too many qubits, and the test needed no fit
    time_integrated: bool = False

    @classmethod
    def of(cls, data: Observations, model: Model, parameters: int = 0) -> "QuickFit | None":
        """Under this model, of which `parameters` were fitted. None if no quick test applies."""
        if data.qubits > _MOST_FITTED_QUBITS:
            has_all_outcomes = not (data.projectors or data.corrections or data.pauli_strings)
            if data.qubits > MAX_QUBITS or not has_all_outcomes:
                return None
            return cls(data, model, no_signalling_test(data), None)
        if not (data.times or data.phases.any()):
            data = data.merged()
        elif len(data) > _MOST_SHOTS and not data.is_histogram:
            sample = np.random.default_rng(0).choice(len(data), _MOST_SHOTS, replace=False)
            data = data.select(sample)  # always the same one, so that readings can be compared
        likelihood, _ = binned_likelihood(data, model, "auto", "averaged")
        state = refit(likelihood).state * allowed_components(model, data.qubits)
        return cls(data, model, fit_quality(data, model, state, parameters), state)

    @classmethod
    def integrated(cls, data: Observations, model: Model) -> "QuickFit | None":
        """With the counts added up over any arrival times."""
        if data.qubits > MAX_QUBITS or isinstance(data, LossyShots):
            return None
        if data.times is None:
            return cls.of(data, model)
        found = cls.of(*_time_integrated(data, model))
        return found and replace(found, time_integrated=True)

    @cached_property
    def linear(self) -> LinearEstimate:
        assert self.state is not None
        return linear_estimate(self.data, self.model, self.state, [], None)

    def has_the_rows_of(self, other: "QuickFit") -> bool:
        return same_rows(self.data, other.data)

    def trial(self, used: "QuickFit", is_ruled_out: bool) -> Trial:
        """Its figures, and how its state compares with that of the reading in use."""
        quality, quantity, value, distance = self.quality, None, None, None
        if self.state is not None:
            rho, quantity = pauli.to_matrix(self.state), headline_quantity(self.data.qubits, False)
            value = concurrence(rho) if self.data.qubits == 2 else purity(rho)
            if used.state is not None and len(used.state) == len(self.state):
                distance = _trace_distance(self.state, used.state)
        return Trial(
            not (quality.rejected or is_ruled_out),
            quality.deviance,
            quality.dof,
            quality.p_value,
            self.change_from(used),
            distance,
            quantity,
            value,
            self.time_integrated,
        )

    def change_from(self, used: "QuickFit") -> str:
        qubits = self.data.qubits
        if self is used:
            return SAME
        if qubits != used.data.qubits:
            return DIFFERENT
        if self.state is None or used.state is None:
            mirrored = replace(
                self.data, basis=self.data.basis[:, ::-1], outcomes=self.data.outcomes[:, ::-1]
            )
            return RENUMBERED if same_rows(mirrored, used.data) else UNKNOWN
        coordinates = np.arange(4**qubits).reshape([4] * qubits)
        for place, order in enumerate(permutations(range(qubits))):
            if self._agrees_with(used, coordinates.transpose(order).ravel()):
                return RENUMBERED if place else SAME
        return DIFFERENT

    def _agrees_with(self, used: "QuickFit", order: Integers) -> bool:
        """Whether its state, with its coordinates in this order, is that of `used`."""
        assert self.state is not None and used.state is not None
        if _trace_distance(self.state[order], used.state) < _NEGLIGIBLE_DISTANCE:
            return True
        own, other, free = self.linear, used.linear, order[1:] - 1
        unmeasured = np.hstack([own.unmeasured[free], other.unmeasured])
        values, vectors = np.linalg.eigh(unmeasured @ unmeasured.T)
        measured = vectors[:, values < _RANK_TOLERANCE]
        if measured.shape[1] + min(own.unmeasured.shape[1], other.unmeasured.shape[1]) < len(free):
            return False  # one reading determines something that the other does not
        difference = (own.centre[order] - other.centre)[1:] @ measured
        covariance = measured.T @ (own.covariance[np.ix_(free, free)] + other.covariance) @ measured
        chi2 = float(difference @ np.linalg.pinv(covariance, 1e-12, hermitian=True) @ difference)
        if self.quality.rejected and used.quality.rejected:
            chi2 /= min(self.quality.dispersion, used.quality.dispersion)
        dof = max(measured.shape[1] - int(own.assumed.sum()), 1)
        return chi2_p_value(chi2, dof) > _DIFFERENT_P_VALUE


def same_rows(first: Observations, second: Observations) -> bool:
    """Whether they hold the same counts of the same measurements, apart from any times."""

    def parts(data: Observations) -> list[Floats | Integers]:
        exposure = data.projectors.row_exposure if data.projectors else np.ones(0)
        accidentals = data.corrections.accidentals if data.corrections else np.ones(0)
        return [
            data.basis,
            data.outcomes,
            data.counts,
            data.phases,
            data.axes,
            exposure,
            accidentals,
        ]

    return all(map(np.array_equal, parts(first), parts(second)))


def _trace_distance(first: Floats, second: Floats) -> float:
    eigenvalues = np.linalg.eigvalsh(pauli.to_matrix(first) - pauli.to_matrix(second))
    return float(np.abs(eigenvalues).sum() / 2)


def _time_integrated(data: Observations, model: Model) -> tuple[Observations, Model]:
    if data.background_levels:
        return ignoring_phase(data, model)
    if data.projectors and (stages := data.projectors.row_stage) is not None:
        # Only delays at which every exposure is the same can be added up.
        data = data.select(stages == sum_by(stages, data.counts).argmax())
    untimed = model.only(lambda parameter: not parameter.needs_times).with_background(None)
    return replace(data, times=None), untimed


# A test of counts in several bases that needs no fit: no-signalling.
#
# The joint outcomes of the other qubits cannot depend on the basis in which one qubit is measured.
# They appear to if bits are paired with the wrong letters of a basis label. For each qubit,
# Pearson's χ² tests that homogeneity, and the worst qubit is reported with Bonferroni's correction.
def no_signalling_test(data: Observations) -> FitQuality:
    """For data in which every outcome of a setting is detected."""
    worst = FitQuality(0.0, 0, None)
    for qubit in range(data.qubits):
        others = np.arange(data.qubits) != qubit
        group = number_rows(*data.basis[:, others].T)[1]
        outcome = data.outcomes[:, others] @ 2 ** np.arange(data.qubits - 1)
        shape = int(group.max()) + 1, len(data.axes), 2 ** (data.qubits - 1)
        cell = np.ravel_multi_index((group, data.basis[:, qubit], outcome), shape)
        table = sum_by(cell, data.counts, int(np.prod(shape))).reshape(shape)
        by_basis, by_outcome = table.sum(axis=2, keepdims=True), table.sum(axis=1, keepdims=True)
        expected = by_basis * by_outcome / np.maximum(by_basis.sum(axis=1, keepdims=True), 1e-300)
        common = ((expected >= _FEWEST_EXPECTED) | (by_basis == 0)).all(axis=1, keepdims=True)
        tested = common & (by_basis > 0)
        # Rare outcomes that are left out free the others from adding up to the total.
        outcomes = common.sum(axis=(1, 2)) - (common | (by_outcome == 0)).all(axis=(1, 2))
        dof = int(np.maximum((by_basis > 0).sum(axis=(1, 2)) - 1, 0) @ np.maximum(outcomes, 0))
        if dof:
            chi2 = pearson_chi2(table[tested], expected[tested], expected[tested])
            p_value = min(chi2_p_value(chi2, dof) * data.qubits, 1.0)
            if worst.p_value is None or (p_value, -chi2) < (worst.p_value, -worst.deviance):
                worst = FitQuality(chi2, dof, p_value)
    return worst
