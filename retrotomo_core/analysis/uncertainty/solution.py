"""A fitted state with the inputs of its error bars, and the cases in which they undercover.

The uncertainty of the model is propagated with sigma points: the state is fitted again under a few
weighted models near the best one, and the weighted squares of its shifts add to its covariance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.progress import Progress, tracked
from ...data.observations import Observations
from ...model.apparatus import apparatus_for
from ...model.binning import binned_likelihood
from ...model.likelihood import allowed_components, likelihood_of
from ...model.merging import ignoring_phase
from ...model.model import Model
from ...model.parameters import Kind, of_kind
from ...solvers.newton import Newton, refit
from ...tomography.arrays import Floats
from ...tomography.errors import Caveat
from ...tomography.estimator import Cloud
from ...tomography.likelihood import Likelihood
from ...tomography.pgdb import Pgdb
from ...tomography.smc import Smc
from ..background import with_background_resampled
from ..deviance import FitQuality, fit_quality
from ..model_fit import ModelFit
from ..parametric import fitting_rows
from .weighted_least_squares import LinearEstimate, linear_estimate

_BACKGROUND_SIGMA_POINTS = 64  # random ones, which give the background's error to about 9%
_ALLOWED_DELTA_LOG_L = 2.0  # a model within two standard deviations of the best fits as well
_BISECTIONS = 7  # these find the limit of an unidentifiable direction to 2% of its range
_MANY_ROWS = 20_000  # with more time tags, a grid is quicker than a refit of every row
_FINE_BINS = 64  # this many lose so little that the rows on the grid can stand in for them
# Shots, for one qubit. At 20,000, `python -m benchmarks.accuracy coverage` finds under 90%.
_FILTER_COVERS_UP_TO = 2000
# The particles must travel from where the prior put them, and Liu and West's kernel does not
# guide them. At β = 5 their mean is under half an error out at 200 shots, and over one at 2,000.
_STRONG_PRIOR, _STRONG_PRIOR_COVERS_UP_TO = 1, 200


@dataclass(frozen=True, eq=False)
class Solution:
    """An estimated state, with the data, model, likelihood and method that gave it."""

    state: Floats
    data: Observations
    model: Model
    model_fit: ModelFit | None
    likelihood: Likelihood
    cloud: Cloud | None
    method: str
    bins: int | None
    binning: str | None
    converged: bool
    particle_filter: Smc | None = None  # its settings, if that was the method

    @property
    def model_is_uncertain(self) -> bool:
        return (
            bool(self.model_fit and self.model_fit.is_uncertain)
            or self.model.background is not None
        )

    @property
    def posterior(self) -> Cloud | None:
        """The particles, unless they leave out the uncertainty of a parameter or a background."""
        return None if self.model_is_uncertain else self.cloud

    @property
    def warnings(self) -> tuple[str, ...]:
        return coverage_warnings(self.particle_filter, self.binning, self.likelihood)

    @cached_property
    def best_state(self) -> Floats:
        """The maximum-likelihood state, which does not depend on the estimator or the bins."""
        if self.bins is None and self.method in (Newton.name, Pgdb.name) and self.converged:
            return self.state
        likelihood, _ = binned_likelihood(self.data, self.model, "auto", "averaged")
        return refit(likelihood, self.state).state * allowed_components(
            self.model, self.data.qubits
        )

    @cached_property
    def quality(self) -> FitQuality:
        parameters = self.model_fit.fitted_to_outcomes if self.model_fit else 0
        return fit_quality(self.data, self.model, self.best_state, parameters)

    @cached_property
    def time_integrated_state(self) -> Floats | None:
        """The state with the phase ignored, if even the best automatic model is rejected.

        The retrodicted state is then an extrapolation that the data do not support.
        """
        if not (self.model_fit and self.model_fit.choice and self.quality.rejected):
            return None
        model = self.model
        if self.data.background_levels and of_kind(self.model_fit.names, Kind.BACKGROUND):
            model = model.without(Kind.BACKGROUND)  # the one measured between pulses then holds
        likelihood = likelihood_of(*ignoring_phase(self.data, model))
        return refit(likelihood).state * allowed_components(model, self.data.qubits)

    def sigma_points(self, unidentifiable: bool) -> list[tuple[float, Model]]:
        """Weighted models that represent the model's covariance.

        `unidentifiable` adds the directions that the data do not determine.
        """
        fit = self.model_fit
        sigma_points = fit.sigma_points(self.model, unidentifiable) if fit else []
        if self.model.background and self.model.background.segments:
            rng = np.random.default_rng(0)  # a quadrature, so always the same
            sigma_points += [
                (1 / _BACKGROUND_SIGMA_POINTS, with_background_resampled(self.model, rng))
                for _ in range(_BACKGROUND_SIGMA_POINTS)
            ]
        return sigma_points

    def linear(self, progress: Progress | None) -> LinearEstimate:
        """The weighted least-squares estimate, with the model's errors in its covariance."""
        sigma_points = self.sigma_points(unidentifiable=False)
        data = self._rows if sigma_points else self.data
        return linear_estimate(data, self.model, self.best_state, sigma_points, progress)

    def states_along_unidentifiable_directions(self, progress: Progress | None) -> Floats:
        """The best state, and others that fit as well when unidentifiable parameters are varied."""
        states = [self.best_state]
        directions = [
            (covariance, direction)
            for covariance in (self.model_fit.chosen_covariances if self.model_fit else ())
            for direction in covariance.unidentifiable_steps()
        ]
        if directions:
            lowest_allowed = self._refitted(self.model)[1] - _ALLOWED_DELTA_LOG_L
        for covariance, direction in tracked(directions, "Finding ranges", progress):
            inside, outside, step = 0.0, 1.0, 1.0
            for _ in range(_BISECTIONS):
                values = covariance.likelihood.values_at(covariance.vector + step * direction)
                state, log_likelihood = self._refitted(self.model.shifted(values))
                if log_likelihood < lowest_allowed:
                    outside = step
                else:
                    inside = step
                    states.append(state)
                if inside == outside:
                    break
                step = (inside + outside) / 2
        return np.column_stack(states)

    def _refitted(self, model: Model) -> tuple[Floats, float]:
        """The maximum-likelihood state under another model, and its log L."""
        likelihood = likelihood_of(self._rows, model)
        state = refit(likelihood, self.best_state).state
        return state * allowed_components(model, self.data.qubits), likelihood.log_value(state)

    @cached_property
    def _rows(self) -> Observations:
        """Many time tags are put on a fine grid once, rather than binned again for every model."""
        if self.data.times is None or len(self.data) <= _MANY_ROWS:
            return self.data
        return fitting_rows(self.data, apparatus_for(self.data, self.model).speed())

    def _likelihood_under(self, model: Model) -> Likelihood:
        gridded = self._rows is not self.data and len(self._rows) <= _MANY_ROWS
        bins = None if gridded and (self.bins or 0) >= _FINE_BINS else self.bins
        return binned_likelihood(self._rows, model, bins, self.binning or "averaged")[0]

    def model_shifts(self, best: Floats) -> Floats:
        """Columns D such that the model's uncertainty adds DDᵀ to the state's covariance."""
        best = refit(self._likelihood_under(self.model), best).state
        shifts = [
            np.sqrt(weight) * (refit(self._likelihood_under(model), best).state - best)
            for weight, model in self.sigma_points(unidentifiable=True)
        ]
        return np.reshape(shifts, (-1, len(best))).T[1:]


def coverage_warnings(
    particle_filter: Smc | None, binning: str | None, likelihood: Likelihood
) -> tuple[str, ...]:
    warnings = []
    if binning == "centre":
        warnings.append(
            Caveat(
                "undercoverage",
                "Centre bins are biased, so error bars exclude the true state more and more often "
                "as N grows. Averaged bins have no such bias.",
            )
        )
    if particle_filter is None or particle_filter.moves:
        return tuple(warnings)
    if particle_filter.prior > _STRONG_PRIOR and likelihood.total > _STRONG_PRIOR_COVERS_UP_TO:
        warnings.append(
            Caveat(
                "undercoverage",
                "With so strong a prior, the paper's SMC lags behind the true posterior as the "
                "shots pull it away. Give it Metropolis moves, or use tempered SMC.",
            )
        )
    elif likelihood.qubits > 1 or likelihood.total > _FILTER_COVERS_UP_TO:
        warnings.append(
            Caveat(
                "undercoverage",
                f"With several qubits or over {_FILTER_COVERS_UP_TO:,} shots, the paper's SMC can "
                "drift from the true posterior, and its error bars are too narrow. Give it "
                "Metropolis moves, or check it against tempered SMC or PGDB.",
            )
        )
    return tuple(warnings)
