"""What a study consists of."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..common.arrays import Complexes
from ..common.errors import check_level, check_seed, check_whole
from ..design.planner import Plan
from ..estimators.base import Estimator
from ..estimators.cost import fit_seconds, simulation_seconds
from ..estimators.pgdb import Pgdb
from ..estimators.registry import estimator_for
from ..likelihood.binning.choose import MAX_BINS, Bins, check_bins
from ..model.experiment import Experiment
from ..model.phases import PhaseDistribution, named_distribution
from ..model.simulation import MAX_SHOTS
from ..states import pauli
from .identity import identity

MAX_TRIALS = 100_000


@dataclass(frozen=True, init=False)
class Arm:
    """One way to analyse a record, with the arguments of `reconstruct`.

    With a `level`, each row also says which intervals at that level held the true value. Fidelity
    is to the pure state nearest the true one.
    """

    estimator: Estimator
    bins: Bins = None
    binning: str = "averaged"
    level: float | None = None

    def __init__(
        self,
        estimator: str | Estimator,
        bins: Bins = None,
        binning: str = "averaged",
        level: float | None = None,
    ) -> None:
        check_bins(bins, binning)
        self.__dict__.update(estimator=estimator_for(estimator), bins=bins, binning=binning)
        self.__dict__["level"] = None if level is None else check_level(level)


@dataclass(frozen=True)
class Cell:
    """One kind of record, and the arms that all see each such record."""

    arms: tuple[Arm, ...]
    shots: int
    distribution: str
    spread: float
    experiment: Experiment = field(default_factory=lambda: Experiment(1))
    state: tuple[float, ...] | None = None  # Pauli coordinates; None draws a Ginibre state a trial
    # Built here, because a worker process may not know a distribution registered by the caller.
    phases: PhaseDistribution = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_whole("The number of shots N", self.shots, 2, MAX_SHOTS)
        object.__setattr__(self, "phases", named_distribution(self.distribution, self.spread))

    @property
    def trial_seconds(self) -> float:
        qubits = self.experiment.qubits
        fits = (fit_seconds(arm.estimator, qubits, self.shots, arm.bins) for arm in self.arms)
        checks = sum(arm.level is not None for arm in self.arms) * (
            0.005 * 3**qubits + self.shots * 8**qubits * 2e-8
        )
        return float(simulation_seconds(qubits, self.shots) + sum(fits) + checks)


@dataclass(frozen=True)
class Study:
    cells: tuple[Cell, ...]
    trials: int
    seed: int = 0

    def __post_init__(self) -> None:
        check_whole("The number of trials", self.trials, 1, MAX_TRIALS)
        check_seed(self.seed)

    @property
    def fingerprint(self) -> str:
        """Everything that decides a row. The number of trials does not, so a study can grow."""
        return hashlib.sha256(identity((self.cells, self.seed)).encode()).hexdigest()

    @property
    def size(self) -> int:
        return self.trials * len(self.cells)

    @property
    def core_seconds(self) -> float:
        return self.trials * sum(cell.trial_seconds for cell in self.cells)


def arms_for(
    estimators: Iterable[Estimator], bins: Sequence[int | None], binnings: Sequence[str]
) -> tuple[Arm, ...]:
    """Every distinct combination. An estimator that gains nothing from bins runs sparse."""
    arms = (
        Arm(estimator, count, binning) if count and estimator.gains_from_bins else Arm(estimator)
        for estimator in estimators
        for binning in binnings
        for count in bins
    )
    return tuple(dict.fromkeys(arms))


def checking_study(rho: Complexes, plan: Plan, seed: int) -> Study | None:
    """Whole simulated experiments at the plan's N, as many as a minute allows, if enough."""
    if plan.shots is None or plan.shots > MAX_SHOTS:
        return None
    arm = Arm(
        Pgdb(), None if plan.shots <= 200_000 or plan.bins is None else min(8 * plan.bins, MAX_BINS)
    )
    state = tuple(pauli.from_matrix(rho).tolist())
    cell = Cell((arm,), plan.shots, "exponential", plan.phases.mean, plan.experiment, state)
    trials = min(int(60 / cell.trial_seconds), 400)
    return Study((cell,), trials, seed) if trials >= 30 else None
