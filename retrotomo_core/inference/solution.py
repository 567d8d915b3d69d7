"""What error bars are computed from, and where they are known not to cover."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Floats
from ..data.observations import Observations
from ..estimators.base import Cloud
from ..estimators.refit import refit
from ..estimators.smc import Smc
from ..likelihood.binning.choose import binned_likelihood
from ..likelihood.terms import Likelihood
from ..model.apparatus import apparatus_for
from ..model.model import Model
from .background import TalliedFloor, with_floor_redrawn
from .model_fit import ModelFit
from .problem import fitting_rows
from .quality import FitQuality, fit_quality

_FLOOR_PROBES = 32
_MANY_ROWS = 20_000
_FILTER_COVERS_UP_TO = 2000  # shots, for one qubit


@dataclass(frozen=True, eq=False)
class Solution:
    """A state with all that led to it."""

    state: Floats
    data: Observations
    model: Model
    model_fit: ModelFit | None
    likelihood: Likelihood
    cloud: Cloud | None
    method: str
    bins: int | None
    binning: str | None

    @property
    def model_is_uncertain(self) -> bool:
        return bool(self.model_fit and self.model_fit.spreads) or self.model.floor is not None

    @property
    def posterior(self) -> Cloud | None:
        """The particles, unless they hold an uncertain parameter or background fixed."""
        return None if self.model_is_uncertain else self.cloud

    @property
    def warnings(self) -> tuple[str, ...]:
        return coverage_warnings(self.method, self.binning, self.likelihood)

    def quality(self) -> FitQuality:
        """Of the model at its best, so it does not depend on the estimator or the bins."""
        likelihood = self.likelihood
        if self.bins is not None or self.cloud is not None:
            likelihood, _ = binned_likelihood(self.data, self.model, "auto", "averaged")
        state = refit(likelihood, self.state).state
        shaping = self.model_fit.shaping_parameters if self.model_fit else 0
        return fit_quality(self.data, self.model, state, shaping)

    def redrawn(self, rng: np.random.Generator) -> Likelihood:
        """The likelihood with fitted parameters and a background drawn from their own errors."""
        if self.model_fit and self.model_fit.spreads:
            model = self.model_fit.draw(self.model, rng)
        else:
            model, _ = self.model, rng.standard_normal()  # seeded intervals depend on this draw
        model = with_floor_redrawn(model, rng)
        return self.likelihood if model is self.model else self.under(model)

    @cached_property
    def _rows(self) -> Observations:
        """Many time tags are put on a fine grid once, in place of being binned for every model."""
        if self.data.times is None or len(self.data) <= _MANY_ROWS:
            return self.data
        return fitting_rows(self.data, apparatus_for(self.data, self.model).speed())

    def under(self, model: Model) -> Likelihood:
        gridded = self._rows is not self.data and len(self._rows) <= _MANY_ROWS
        bins = None if gridded and (self.bins or 0) >= 64 else self.bins
        return binned_likelihood(self._rows, model, bins, self.binning or "averaged")[0]

    def model_shifts(self, best: Floats) -> Floats:
        """Columns D such that the model's uncertainty adds DDᵀ to the state's covariance."""
        probes = self.model_fit.probes(self.model) if self.model_fit else []
        if isinstance(self.model.floor, TalliedFloor):
            rng = np.random.default_rng(0)  # a quadrature, so always the same
            redraws = (with_floor_redrawn(self.model, rng) for _ in range(_FLOOR_PROBES))
            probes += [(1 / _FLOOR_PROBES, model) for model in redraws]
        best = refit(self.under(self.model), best).state
        shifts = [
            np.sqrt(weight) * (refit(self.under(model), best).state - best)
            for weight, model in probes
        ]
        return np.reshape(shifts, (-1, len(best))).T[1:]


def coverage_warnings(method: str, binning: str | None, likelihood: Likelihood) -> tuple[str, ...]:
    warnings = []
    if binning == "centre":
        warnings.append(
            "Centre bins are biased, so error bars miss the true state more and more often as N "
            "grows. Averaged bins have no such bias."
        )
    if method == Smc.name and (likelihood.qubits > 1 or likelihood.total > _FILTER_COVERS_UP_TO):
        warnings.append(
            f"With several qubits or over {_FILTER_COVERS_UP_TO:,} shots, the smc filter can "
            "drift from the true posterior, and its error bars are too narrow. Check it against "
            "smc-tempered or pgdb."
        )
    return tuple(warnings)
