"""A parameter sweep: the mean infidelity of each of several scenarios, against its bound."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..analysis.cramer_rao import bound_times_shots, expected_record
from ..solvers.registry import estimator_for
from ..solvers.tempered_smc import TemperedSmc
from ..teaching.scenario import Scenario
from ..tomography import pauli
from ..tomography.arrays import Floats
from ..tomography.errors import InputError
from ..tomography.smc import Smc
from .design import Arm, Cell, Study
from .trial import Trial

_BOUND_ROWS = 2**13  # of the quadrature; eight times as many change one qubit's bound by under 1%
_TWO_SIGMA = 0.97725  # the share of a normal distribution below two standard deviations

SamplerSettings = tuple[tuple[str, float], ...]  # fields of `Smc` and `TemperedSmc`, with values


@dataclass(frozen=True)
class Series:
    """One way to analyse every scenario.

    With no `method` it ignores the phase. With no `binning` it takes each scenario's own, and with
    "none" it takes no bins.
    """

    method: str | None
    binning: str | None = None

    def binning_for(self, scenario: Scenario) -> str:
        if self.binning == "none" or scenario.bins is None:
            return "none"
        return "averaged" if scenario.bins == "auto" else self.binning or scenario.binning

    def arm(self, scenario: Scenario, sampler: SamplerSettings = ()) -> Arm:
        if self.method is None:
            return Arm("auto", ignore_phase=True)
        estimator, settings = estimator_for(self.method), dict[str, Any](sampler)
        if isinstance(estimator, Smc | TemperedSmc):
            own = {name: value for name, value in settings.items() if hasattr(estimator, name)}
            estimator = replace(estimator, **own)
        binning = self.binning_for(scenario)
        return Arm(estimator) if binning == "none" else Arm(estimator, scenario.bins, binning)


@dataclass(frozen=True, eq=False)
class Means:
    """Each has shape (series, scenarios). A mean needs one trial and its error two, or is NaN."""

    trials: Floats
    infidelity: Floats
    error: Floats  # the standard error of the mean

    @property
    def margin(self) -> Floats:
        """Two standard errors, or more where few trials leave the error itself uncertain."""
        from scipy.special import stdtrit

        return np.asarray(self.error * stdtrit(np.maximum(self.trials - 1, 1), _TWO_SIGMA))


@dataclass(frozen=True)
class Sweep:
    """Each trial has its own random numbers, and they are the same for every scenario and series.

    `states` is "this" for each scenario's own, or "mixed" or "pure" for a new one in each trial.
    """

    scenarios: tuple[Scenario, ...]
    series: tuple[Series, ...]
    states: str = "this"
    samplers: tuple[SamplerSettings, ...] = ()  # for each scenario

    def study(self, trials: int) -> Study:
        samplers = self.samplers or ((),) * len(self.scenarios)
        cells = (
            cell_of(
                scenario, [each.arm(scenario, sampler) for each in self.series], self.states, True
            )
            for scenario, sampler in zip(self.scenarios, samplers, strict=True)
        )
        return Study(tuple(cells), trials, self.scenarios[0].seed)

    def means(self, trials: Iterable[Trial]) -> Means:
        """Over the trials so far. A fit that failed is left out."""
        shape = len(self.series), len(self.scenarios)
        count, total, squares = sums = np.zeros((3, *shape))
        for trial in sorted(trials, key=lambda trial: trial.number):
            for index, row in enumerate(trial.rows):
                if row.infidelity is not None:
                    sums[:, index, trial.cell] += 1, row.infidelity, row.infidelity**2
        mean = total / np.where(count > 0, count, np.nan)
        variance = np.maximum(squares - total * mean, 0) / np.where(count > 1, count - 1, np.nan)
        return Means(count, mean, np.sqrt(variance / np.maximum(count, 1)))


def cell_of(scenario: Scenario, arms: Iterable[Arm], states: str, paired: bool = False) -> Cell:
    own = tuple(pauli.from_matrix(scenario.true_state()).tolist()) if states == "this" else None
    design = scenario.shots, *scenario.drawn_from, scenario.experiment()
    return Cell(tuple(arms), *design, own, scenario.weights_in_use, states == "pure", paired)


def bound_of(scenario: Scenario) -> float:
    """The Cramér–Rao bound on the mean infidelity, with no bins and every imperfection known.

    It is inf where there is none: for a pure state, an unmeasured direction, or an imperfection
    with phases that are not exponential.
    """
    experiment = replace(scenario, shots=2, bins=None, binning="averaged", method="")
    experiment = replace(experiment, unknown=(), frequency_error=0)
    return _bound_times_shots(experiment) / scenario.shots


@lru_cache(maxsize=1024)
def _bound_times_shots(scenario: Scenario) -> float:
    rho = scenario.true_state()
    try:
        expected = expected_record(rho, scenario.phases(), scenario.experiment(), _BOUND_ROWS)
    except InputError:
        return math.inf
    return bound_times_shots(rho, *expected)
