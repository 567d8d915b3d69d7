"""The paper's figures as studies. Where its captions do not give a grid, the choice is ours.

The paper is Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state tomography".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi

import numpy as np
import pandas as pd

from ..analysis.completeness import condition_number
from ..analysis.simulate import simulate
from ..common.progress import Progress, tracked
from ..model.experiment import Experiment
from ..tomography.arrays import Floats
from ..tomography.cholesky import Cholesky
from ..tomography.estimator import Estimator
from ..tomography.pgdb import Pgdb
from ..tomography.phases import Normal
from ..tomography.smc import Smc
from .design import Arm, Cell, Study, arms_for

SHOTS = (200, 2000, 20_000)
MOST_SHOTS = 200_000
SPREADS = tuple(pi * 2.0**power for power in range(-5, 3))
CONDITION_SHOTS = 20_000
CONDITION_SPREADS = tuple(pi * n / 32 for n in (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32))


@dataclass(frozen=True)
class PaperFigure:
    title: str
    caption: str
    trials: int = 0  # as in the paper; 0 for a figure with no trials
    cells: tuple[Cell, ...] = ()

    def study(self, trials: int | None, seed: int) -> Study:
        return Study(self.cells, max(self.trials, 1) if trials is None else trials, seed)


def _binned(*estimators: Estimator) -> tuple[Arm, ...]:
    return arms_for(estimators, (4, 8, 16, None), ("centre", "averaged"))


def _grid(
    arms: tuple[Arm, ...],
    shots: Sequence[int] = SHOTS,
    spreads: Sequence[float] = (pi / 8,),
    distribution: str = "exponential",
    qubits: int = 1,
) -> tuple[Cell, ...]:
    experiment = Experiment(qubits)
    return tuple(Cell(arms, n, distribution, s, experiment) for s in spreads for n in shots)


def _trade_off(estimator: Estimator, distribution: str = "exponential") -> tuple[Cell, ...]:
    """With one more N for maximum likelihood, whose fixed costs hide its growth below that."""
    with_filter = _grid(_binned(estimator, Smc()), distribution=distribution)
    return with_filter + _grid(_binned(estimator), (MOST_SHOTS,), distribution=distribution)


_PGDB = Pgdb.paper()
_TRADE_OFF = "Lines join N = 200, 2,000, 20,000 and, except for SMC, 200,000; bars are quartiles."

FIGURES = {
    "1": PaperFigure(
        "Two pictures of one experiment",
        "The Schrödinger picture, in which θ rotates the state and the axes are fixed; the "
        "Heisenberg picture, in which it rotates the measurement operators, in eight segments; "
        "and both phase distributions at spreads π/8, π/4, π/2 and π.",
    ),
    "2": PaperFigure(
        "Prior and posterior",
        "1,000 particles before and after 2,000 shots with exponential phases, μ = π/8, in three "
        "dimensions and in the x–z plane. Marker size shows weight.",
    ),
    "3": PaperFigure(
        "The particle filter against N",
        "Quartile boxes for exponential phases with μ = π/32, π/8, π/2 and 2π, with runtime inset.",
        1000,
        _grid((Arm(Smc()),), (20, *SHOTS), (pi / 32, pi / 8, pi / 2, 2 * pi)),
    ),
    "4": PaperFigure(
        "Cholesky trade-off",
        f"Exponential phases, μ = π/8. {_TRADE_OFF}",
        1000,
        _trade_off(Cholesky()),
    ),
    "5a": PaperFigure(
        "PGDB trade-off, exponential phases",
        f"μ = π/8. {_TRADE_OFF}",
        1000,
        _trade_off(_PGDB),
    ),
    "5b": PaperFigure(
        "PGDB trade-off, normal phases",
        f"σ = π/8. {_TRADE_OFF}",
        1000,
        _trade_off(_PGDB, "normal"),
    ),
    "6a": PaperFigure(
        "Spread and shots",
        "PGDB with no bins and exponential phases, μ doubling from π/32 to 4π. Bars are quartiles.",
        1000,
        _grid((Arm(_PGDB),), spreads=SPREADS),
    ),
    "6b": PaperFigure(
        "Spread and bins",
        "PGDB at N = 20,000 with exponential phases, μ doubling from π/32 to 4π.",
        1000,
        _grid(_binned(_PGDB), (20_000,), SPREADS),
    ),
    "7": PaperFigure(
        "Condition number",
        "Normal phases at N = 20,000, with one-sigma bars and the closed form 2/√(1 − exp(−2σ²)).",
        100,
    ),
    "a1": PaperFigure(
        "Two qubits: particles",
        "The particle filter at N = 100 with exponential phases, μ = π/8. Bars are quartiles.",
        50,
        _grid(tuple(Arm(Smc(n)) for n in (100, 300, 1000, 3000, 10_000)), (100,), qubits=2),
    ),
    "a2": PaperFigure(
        "Two qubits: Cholesky",
        "Exponential phases, μ = π/8, with 4, 8 and 16 bins. Bars are quartiles.",
        50,
        _grid(
            arms_for([Cholesky()], (4, 8, 16), ("centre", "averaged")),
            (*SHOTS, MOST_SHOTS),
            qubits=2,
        ),
    ),
    "a3": PaperFigure(
        "PGDB in detail",
        "Figure 5a as quartile boxes, and mean runtime with one-sigma bars.",
        1000,
        _grid(_binned(_PGDB), (*SHOTS, MOST_SHOTS)),
    ),
}


def normal_condition_number(sigma: Floats) -> Floats:
    """The large-N limit of κ for one qubit with normal phases."""
    return np.asarray(2 / np.sqrt(1 - np.exp(-2 * sigma**2)))


def condition_numbers(trials: int, seed: int, progress: Progress | None = None) -> pd.DataFrame:
    """Figure 7. κ does not depend on the state, so any will do."""
    rows = []
    for position, sigma in enumerate(tracked(CONDITION_SPREADS, "Simulating", progress)):
        for trial in range(trials):
            rng = np.random.default_rng([seed, position, trial])
            record = simulate(np.eye(2) / 2, Normal(sigma), CONDITION_SHOTS, rng)
            closed_form = float(normal_condition_number(np.array(sigma)))
            rows.append((sigma, trial, condition_number(record), closed_form))
    return pd.DataFrame(rows, columns=["spread", "trial", "condition_number", "closed_form"])
