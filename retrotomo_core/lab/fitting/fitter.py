"""Fits of different sets of parameters under one likelihood, so that their Δχ² has a meaning."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from ...analysis.deviance import FitQuality, fit_quality
from ...analysis.model_fit import fitted_to_outcomes
from ...analysis.parametric import Coordinates, ParametricLikelihood
from ...analysis.pooling import pool_bins, pooled_deviance
from ...data.observations import Observations
from ...model.model import Model
from ...model.parameters import Kind, of_kind
from ...model.physics import OMEGA
from ...tomography import pauli
from ...tomography.arrays import Floats
from .extended_poisson import ExtendedPoissonLikelihood
from .fisher_scoring import (
    DEFAULT_TOLERANCE,
    FINE_TOLERANCE,
    SCREENING_TOLERANCE,
    Optimum,
    maximise,
)
from .histogram_cells import TIMING, HistogramCells
from .request import DELTA_CHI2_TO_KEEP as DELTA_CHI2_TO_KEEP

_ITERATIONS, _SCREENING_ITERATIONS = 80, 20

_SIGNIFICANT = 1e-3  # the p-value below which any fit is called poor
_POOLED_COUNTS = 20  # expected in a pooled bin, on average, so that the χ² law holds


@dataclass(frozen=True, eq=False)
class Fitter:
    rows: Observations
    given: Model  # what is held constant
    time_scale: float  # a typical delay, which makes rates and times dimensionless
    histogram: HistogramCells | None = None  # if the distribution of arrival times is fitted too
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    tolerance: float = FINE_TOLERANCE  # in log L, for the fits that `multistart` returns
    _qualities: dict[Optimum, FitQuality] = field(default_factory=dict, init=False)

    def fit(
        self,
        names: Collection[str],
        start: Model,
        state: Floats | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        relative_to: Optimum | None = None,
    ) -> Optimum:
        """Maximise over the state and `names`, from their values in `start`.

        With `relative_to`, only the Δχ² from that better fit matters, so a large one may be rough.
        """
        likelihood = self.likelihood_of(names)
        iterations = _ITERATIONS if tolerance < SCREENING_TOLERANCE else _SCREENING_ITERATIONS
        to_beat = -math.inf if relative_to is None else relative_to.log_likelihood
        vector = likelihood.vector_of(start)
        if state is None:
            state = self._first_state(likelihood.values_at(vector))
        return maximise(likelihood, state, vector, tolerance, iterations, to_beat)

    def _first_state(self, values: Mapping[str, float]) -> Floats:
        """The maximally mixed state, or else the best one at the parameters' starting values.

        At the mixed state most parameters do nothing, so their derivatives are rounding errors.
        Those of a diagonalised generator are large enough to throw the first step far off.
        """
        model, mixed = self.given.shifted(values), pauli.maximally_mixed(self.rows.qubits)
        if not (model.dynamics or of_kind(model, Kind.COUPLING | Kind.ANISOTROPY)):
            return mixed
        return replace(self, given=model).fit((), model, mixed, SCREENING_TOLERANCE).state

    def likelihood_of(self, names: Collection[str]) -> ParametricLikelihood:
        # A background is a level for each setting, which the Poisson likelihood adds by itself.
        background = of_kind(names, Kind.BACKGROUND)
        scalars = tuple(name for name in names if name not in background)
        if (histogram := self.histogram) is None:
            coordinates = Coordinates(scalars, self.time_scale, self.ranges)
            return ParametricLikelihood(self.rows, self.given, coordinates)
        settings = histogram.setting_count if of_kind(names, Kind.SETTING_OFFSET) else 0
        coordinates = Coordinates(scalars, self.time_scale, self.ranges, settings)
        return ExtendedPoissonLikelihood(
            histogram.cells, self.given, coordinates, histogram, bool(background)
        )

    def at_omega(self, omega: float) -> "Fitter":
        """With ω held at this value."""
        return replace(self, given=self.given.updated({OMEGA.name: omega}))

    def quality(self, optimum: Optimum) -> FitQuality:
        """The deviance test of the outcomes, given their arrival times."""
        if optimum not in self._qualities:
            fitted = fitted_to_outcomes(optimum.likelihood.coordinates.names)
            self._qualities[optimum] = fit_quality(self.rows, optimum.model, optimum.state, fitted)
        return self._qualities[optimum]

    def overdispersion(self, optimum: Optimum, explained: float = 0.0) -> float:
        """That of the likelihood that is fitted, less any `explained` deviance.

        Real histograms have systematic errors that no parameter describes. Multiplying thresholds
        on Δχ² by this keeps the selection from adding parameters to fit them.
        """
        quality = self.quality(optimum)
        deviance, dof = quality.deviance, quality.dof
        if isinstance(optimum.likelihood, ExtendedPoissonLikelihood):
            curve_deviance, bins = shape_deviance(optimum)
            deviance += curve_deviance
            dof += max(bins - 1 - len(TIMING), 0)
        return significant_dispersion(deviance - explained, dof)


def significant_dispersion(deviance: float, dof: float) -> float:
    """deviance/dof, or 1 unless that is significant: with few counts it is large by chance."""
    from scipy.special import chdtrc

    return deviance / dof if dof and chdtrc(dof, max(deviance, 0)) < _SIGNIFICANT else 1.0


def shape_deviance(optimum: Optimum) -> tuple[float, int]:
    """The deviance of the summed histogram from the curve, and the number of pooled bins."""
    likelihood = optimum.likelihood
    assert isinstance(likelihood, ExtendedPoissonLikelihood)
    expected = likelihood.expected(optimum.state, optimum.vector).sum(axis=(0, 2))
    observed = likelihood.histogram.counts.sum(axis=(0, 2))
    return pooled_deviance(pool_bins(expected, _POOLED_COUNTS), observed, expected)
