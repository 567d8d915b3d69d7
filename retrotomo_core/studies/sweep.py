"""A parameter sweep: the mean infidelity of each of several scenarios, against its bound."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..analysis.cramer_rao import bound_times_shots, expected_record
from ..teaching.scenario import Scenario
from ..tomography import pauli
from ..tomography.arrays import Floats
from ..tomography.errors import InputError
from .design import Arm, Cell, Study
from .trial import Trial

_BOUND_ROWS = 2**13  # of the quadrature; eight times as many change one qubit's bound by under 1%


@dataclass(frozen=True)
class Series:
    """One way to analyse every scenario. With no `method`, it ignores the phase."""

    method: str | None
    binning: str = "averaged"

    def arm(self, scenario: Scenario) -> Arm:
        if self.method is None:
            return Arm("auto", ignore_phase=True)
        binned = isinstance(scenario.bins, int)
        return Arm(self.method, scenario.bins, self.binning if binned else "averaged")


@dataclass(frozen=True, eq=False)
class Means:
    """Each has shape (series, scenarios). A mean needs one trial and its error two, or is NaN."""

    trials: Floats
    infidelity: Floats
    error: Floats  # the standard error of the mean


@dataclass(frozen=True)
class Sweep:
    """Each trial is a new record of the scenario's own true state, which every series analyses."""

    scenarios: tuple[Scenario, ...]
    series: tuple[Series, ...]

    def study(self, trials: int) -> Study:
        cells = (
            Cell(
                tuple(series.arm(scenario) for series in self.series),
                scenario.shots,
                *scenario.drawn_from,
                scenario.experiment(),
                tuple(pauli.from_matrix(scenario.true_state()).tolist()),
            )
            for scenario in self.scenarios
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


def bound_of(scenario: Scenario) -> float:
    """The Cramér–Rao bound on the mean infidelity, with no bins and every imperfection known.

    It is inf where there is none: for a pure state, an unmeasured direction, or an imperfection
    with phases that are not exponential.
    """
    experiment = replace(scenario, shots=2, bins=None, binning="averaged", method="", unknown=())
    return _bound_times_shots(experiment) / scenario.shots


@lru_cache(maxsize=1024)
def _bound_times_shots(scenario: Scenario) -> float:
    rho = scenario.true_state()
    try:
        expected = expected_record(rho, scenario.phases(), scenario.experiment(), _BOUND_ROWS)
    except InputError:
        return math.inf
    return bound_times_shots(rho, *expected)
