"""The design of a Monte Carlo study.

A *cell* is one simulated experiment: a number of shots, a phase distribution and a model. An *arm*
is one way to analyse it. A *trial* simulates one record of a cell, and gives it to every arm.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass

import numpy as np

from ..analysis.cost import fit_seconds, simulation_seconds
from ..analysis.planner import Plan
from ..model.binning import MAX_BINS, Bins, check_bins
from ..model.distributions import named_distribution
from ..model.experiment import Experiment
from ..model.simulation import MAX_SHOTS
from ..solvers.registry import estimator_for
from ..tomography import pauli
from ..tomography.arrays import Complexes
from ..tomography.errors import InputError, check_level, check_seed, check_whole, floats_to_ints
from ..tomography.estimator import Estimator
from ..tomography.pgdb import Pgdb
from ..tomography.phases import PhaseDistribution

MAX_TRIALS = 100_000

# The study that checks a plan. These are judgements of accuracy against waiting time.
_CHECK_SECONDS = 60
_FEWEST_CHECK_TRIALS, _MOST_CHECK_TRIALS = 30, 400
_MOST_UNBINNED_SHOTS = 200_000
_BIN_REFINEMENT = 8  # times the plan's fewest bins, so that binning costs next to nothing

_FORMAT_1_FIELDS = {
    "Cell": ("arms", "shots", "distribution", "spread", "experiment", "state"),
    "Arm": ("estimator", "bins", "binning"),
    "Experiment": ("qubits", "bases", "phase_on", "phase_jitter"),
    "Pgdb": ("max_iterations", "as_published", "start"),
    "Cholesky": ("max_evaluations",),
    "Smc": ("particles", "a", "threshold", "order"),
    "TemperedSmc": ("particles", "threshold", "max_moves"),
}


@dataclass(frozen=True, init=False)
class Arm:
    """One way to analyse each record of a study.

    Args:
        estimator: A name or an object, as `method` in `reconstruct`.
        bins: As in `reconstruct`.
        binning: As in `reconstruct`.
        level: With one, each row also says which intervals at that level covered the true value.
            Fidelity is to the pure state nearest the true one.
        ignore_phase: As in `reconstruct`.

    Examples:
        >>> studies.Arm("pgdb", bins=8, binning="centre").estimator.name
        'pgdb'
    """

    estimator: Estimator
    bins: Bins = None
    binning: str = "averaged"
    level: float | None = None
    ignore_phase: bool = False

    def __init__(
        self,
        estimator: str | Estimator,
        bins: Bins = None,
        binning: str = "averaged",
        level: float | None = None,
        ignore_phase: bool = False,
    ) -> None:
        check_bins(bins, binning)
        self.__dict__.update(estimator=estimator_for(estimator), bins=bins, binning=binning)
        self.__dict__["level"] = None if level is None else check_level(level)
        self.__dict__["ignore_phase"] = bool(ignore_phase)


@dataclass(frozen=True)
class Cell:
    """One kind of record, and the arms that all analyse each such record.

    The name `spread`, for the width of the phase distribution, is public and is a CSV column.

    Args:
        arms: The ways to analyse it.
        shots: N.
        distribution: The name of the phase distribution, such as "exponential".
        spread: Its μ or σ, in radians.
        experiment: What is measured; by default one qubit in z and x.
        state: Pauli coordinates, 4^m numbers of which the first is 1. None draws a Ginibre state
            for each trial.
        weights: Of the distribution "drawn", as in `Piecewise`.
        pure: Whether the states that are drawn are pure (Haar).
        paired: Whether its trials use the same random numbers as those of other such cells,
            whatever their N, distribution and methods. A curve through them is then smooth.

    Examples:
        >>> studies.Cell((studies.Arm("pgdb"),), 200, "normal", 0.4).phases
        Normal(sigma=0.4, one_sided=False)
    """

    arms: tuple[Arm, ...]
    shots: int
    distribution: str
    spread: float
    experiment: Experiment = field(default_factory=lambda: Experiment(1))
    state: tuple[float, ...] | None = None
    weights: tuple[float, ...] | None = None
    pure: bool = False
    paired: bool = False
    # Built here, because a worker process may not know a distribution registered by the caller.
    phases: PhaseDistribution = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_whole("The number of shots N", self.shots, 2, MAX_SHOTS)
        phases = named_distribution(self.distribution, self.spread, self.weights)
        object.__setattr__(self, "phases", phases)
        if self.weights is not None:
            object.__setattr__(self, "weights", tuple(map(float, self.weights)))
        if self.pure and self.state is not None:
            raise InputError("A cell with its own state draws none. Leave out `state` or `pure`.")

    @property
    def trial_seconds(self) -> float:
        """A rough, empirical estimate of one trial's runtime, for batching and for forecasts."""
        qubits = self.experiment.qubits
        fits = (fit_seconds(arm.estimator, qubits, self.shots, arm.bins) for arm in self.arms)
        intervals = sum(arm.level is not None for arm in self.arms) * (
            0.005 * 3**qubits + self.shots * 8**qubits * 2e-8
        )
        return float(simulation_seconds(qubits, self.shots) + sum(fits) + intervals)


@dataclass(frozen=True)
class Study:
    """Many trials of some cells.

    Args:
        cells: The kinds of record.
        trials: Of each cell. A study can grow: its earlier trials stay the same.
        seed: It decides every row but the timings, wherever the work is done.

    Examples:
        >>> cell = studies.Cell((studies.Arm("pgdb"),), 200, "exponential", 0.4)
        >>> study = studies.Study((cell,), trials=3)
        >>> study.size
        3
    """

    cells: tuple[Cell, ...]
    trials: int
    seed: int = 0

    def __post_init__(self) -> None:
        check_whole("The number of trials", self.trials, 1, MAX_TRIALS)
        check_seed(self.seed)
        floats_to_ints(self, "trials", "seed")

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
    """Every distinct combination. An estimator that bins do not speed up runs sparse."""
    arms = (
        Arm(estimator, count, binning) if count and estimator.gains_from_bins else Arm(estimator)
        for estimator in estimators
        for binning in binnings
        for count in bins
    )
    return tuple(dict.fromkeys(arms))


def checking_study(rho: Complexes, plan: Plan, seed: int) -> Study | None:
    """A minute of simulated experiments at the plan's N, or None if too few would finish."""
    if plan.shots is None or plan.shots > MAX_SHOTS:
        return None
    bins = None
    if plan.bins is not None and plan.shots > _MOST_UNBINNED_SHOTS:
        bins = min(_BIN_REFINEMENT * plan.bins, MAX_BINS)
    arm = Arm(Pgdb(), bins)
    state = tuple(pauli.from_matrix(rho).tolist())
    cell = Cell((arm,), plan.shots, "exponential", plan.phases.mean, plan.experiment, state)
    trials = min(int(_CHECK_SECONDS / cell.trial_seconds), _MOST_CHECK_TRIALS)
    return Study((cell,), trials, seed) if trials >= _FEWEST_CHECK_TRIALS else None


# What a study is, as text that stays the same when a class gains a field.
#
# Journals of format 1 hold a hash of this text, so for these fields it must never change.
def identity(value: object) -> str:
    """The fields above always appear. A later one does only where it differs from its default."""
    if isinstance(value, list):
        return f"[{', '.join(map(identity, value))}]"
    if type(value) is tuple:
        return f"({', '.join(map(identity, value))}{',' * (len(value) == 1)})"
    ours = [kind for kind in type(value).__mro__ if kind.__module__.startswith("retrotomo_core.")]
    if not (ours and is_dataclass(value) and ours[0].__name__ in _FORMAT_1_FIELDS):
        return repr(value)
    later = {field.name for field in fields(ours[0])} - set(_FORMAT_1_FIELDS[ours[0].__name__])
    shown = [
        f"{field.name}={identity(held)}"
        for field in fields(value)
        for held in [getattr(value, field.name)]
        if field.repr and not (field.name in later and _is_default(held, field.default))
    ]
    return f"{type(value).__qualname__}({', '.join(shown)})"


def _is_default(value: object, default: object) -> bool:
    return default is not MISSING and not isinstance(value, np.ndarray) and value == default
