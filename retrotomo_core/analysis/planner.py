"""The number of shots that an experiment needs to reach a target.

The target is a mean *loss*: the infidelity, or the squared error of a pair's concurrence or Bell
fidelity. Where the Cramér–Rao bound applies, N = (N × bound)/(target − bias). For a figure with the
gradient g that bound is gᵀJ⁻¹g. For a nearly pure state or a loose target it does not apply, and N
is found by simulation, with a secant search on log loss against log N. The procedure is our own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..common.progress import Progress, tracked
from ..data.observations import Observations
from ..model.experiment import Experiment
from ..model.likelihood import likelihood_of
from ..model.merging import ignoring_phase
from ..model.model import Model, as_model
from ..model.parameters import stem_of
from ..model.physics import JITTER, LIFETIME, OMEGA
from ..solvers.newton import refit
from ..tomography import pauli
from ..tomography.arrays import Complexes, Seed
from ..tomography.errors import InputError, check_choice, check_number, check_positive, generator
from ..tomography.metrics import infidelity
from ..tomography.phases import Exponential
from ..tomography.states import StateLike, density_matrix, depolarise
from .cramer_rao import EXPECTED_SHOTS, expected_record, quantum_fisher_information, shot_covariance
from .entanglement import PAIR_FIGURES, pair_figure

QUANTITIES = ("infidelity", "concurrence", "best_bell_fidelity")
_Z_SHARES = 0.01, 0.99  # the range that is searched
_GRADIENT_STEP = 1e-6  # well under `_NEARLY_PURE`, so that every step is to a state
_NEGLIGIBLE_COST = 0.05  # a judgement: 5% more shots do not justify finer bins or a third basis
_BIN_CHOICES = (*range(4, 34, 2), 40, 48, 64, 96, 128, 256, 512, 1024, 4096)
_MOST_SHOTS = 1e13  # beyond this a target counts as unreachable

# Where the bound is trusted.
_LOOSEST_TARGET = 3e-3  # at 10⁻² the bound is about 30% too optimistic
_BOUNDARY_MARGIN = 3  # standard errors between the lowest eigenvalue and zero
# The bound does not exist for a pure state, but ratios of bounds stay meaningful just inside the
# state space. A state with a lower eigenvalue than this gets a little white noise (judgements).
_NEARLY_PURE = 1e-3
_WHITE_NOISE = 0.02

# Quadrature sizes, and the search by simulation. All are judgements of accuracy against time.
_COARSE_ROWS = 2**13  # for the bias and the cost of bins
_COVARIANCE_ROWS = 2**12
_SIMULATED_ROWS = 2**9
_TRIALS_ONE_QUBIT = 150
_TRIALS_MORE_QUBITS = 16  # an infidelity summed over more coordinates scatters less
_TRIALS_ONE_FIGURE = 80  # a single squared error scatters most
_CLEAR_SAVING = 0.7  # two simulated numbers of shots can differ by 30% by chance
_SEARCH_ROUNDS = 5
_FEWEST_SHOTS = 4.0
_LOG_TOLERANCE = 0.1  # the search ends within about 10% of the target
_LEAST_LOG_STEP = 0.7  # the exponent is estimated only once N has changed about twofold
# Infidelity falls as 1/N inside the state space, and as 1/√N on its boundary.
_INTERIOR_EXPONENT, _BOUNDARY_EXPONENT = 1.0, 0.5


@dataclass(frozen=True)
class Plan:
    """What `plan_experiment` returns. Shot counts are None where none reaches the target.

    Attributes:
        phases: Their distribution, with μ = ωτ.
        experiment: The design, as a study takes it.
        shots: The signal clicks that are needed, background excluded.
        seconds: The measurement time at the given count rate.
        bound: N times the Cramér–Rao bound; inf where it does not exist.
        simulated_because: Why `shots` comes from simulation and not from the bound, if it does.
        bins: The fewest averaged bins that need under 5% more shots than no binning.
        shots_with_y: The same as `shots`, with a y basis too.
        infidelity_ignoring_phase: That of conventional tomography, with unlimited shots.
        bias: The infidelity with unlimited shots, from what the analysis leaves out.
        quantity: What the target is of. For a pair's figure, `bound` is of its variance, and
            `bias` is its error.
        error_ignoring_phase: As `infidelity_ignoring_phase`, but of that quantity.
        best_z_share: The share of z shots that has the lowest bound. None if there is no choice,
            or if the bound does not apply and simulation shows no clear saving.
        shots_at_best_share: The same as `shots`, with that share.
        obstacle: If no number of shots reaches the target, what stands in the way, in words.

    Examples:
        >>> rt.plan_experiment([0.3, 0.4, 0.5], 1e-3, lifetime=100, omega=1e-3).y_pays
        True
    """

    phases: Exponential
    experiment: Experiment
    shots: int | None
    seconds: float | None
    bound: float
    simulated_because: str | None
    bins: int | None
    shots_with_y: int | None
    infidelity_ignoring_phase: float
    bias: float = 0.0
    quantity: str = "infidelity"
    error_ignoring_phase: float = 0.0
    best_z_share: float | None = None
    shots_at_best_share: int | None = None
    obstacle: str | None = None

    @property
    def seconds_by_setting(self) -> dict[str, float]:
        """The measuring time for each combination of bases, such as "zx"."""
        settings = self.experiment.settings
        shares = self.experiment.shares_of(settings) if self.seconds else ()
        return {
            "".join("xyz"[basis] for basis in setting): float(share * (self.seconds or 0))
            for setting, share in zip(settings, shares, strict=False)
        }

    @property
    def y_pays(self) -> bool:
        """Whether adding a y basis saves over 5% of the shots."""
        return (self.shots_with_y or math.inf) < (1 - _NEGLIGIBLE_COST) * (self.shots or math.inf)


def plan_experiment(
    state: StateLike,
    target_infidelity: float,
    *,
    lifetime: float,
    omega: float,
    jitter: float = 0.0,
    count_rate: float = 1.0,
    bases: str = "zx",
    phase_on: str | int = "independent",
    seed: Seed = 0,
    progress: Progress | None = None,
    model: Model | None = None,
    floor: float = 0.0,
    unknown: Sequence[str] = (),
    z_share: float | None = None,
    frequency_error: float = 0.0,
    quantity: str = "infidelity",
) -> Plan:
    """The shots that give a mean infidelity, and what bins or a y basis would change.

    Args:
        state: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.
        target_infidelity: 1 − root fidelity, averaged over repeats of the experiment.
        lifetime: τ, in any time unit.
        omega: ω, in radians per that unit.
        jitter: The standard deviation of the instrument response, in that unit.
        count_rate: Signal clicks per second.
        bases: As in `simulate`.
        phase_on: As in `simulate`.
        seed: Used only if the bound does not apply and the plan is simulated.
        progress: Called with a task's name and the share done, or None. Raising from it cancels.
        model: Decay and detector errors.
        floor: The rate of a constant background, relative to the signal's rate at zero delay.
        unknown: The parameters that the analysis leaves out, "jitter" and "background" among them.
        z_share: As in `simulate`.
        frequency_error: ε, if the analysis will take ω as (1 + ε) times the true one.
        quantity: For a pair, "concurrence" or "best_bell_fidelity" makes `target_infidelity` the
            root-mean-square error on that figure.

    Examples:
        >>> lab = {"lifetime": 700, "omega": 3e-3, "model": {"dephasing": 1e-3}}
        >>> rt.plan_experiment([0.3, 0.4, 0.5], 1e-3, **lab).shots < 10_000
        True
        >>> print(rt.plan_experiment([0.3, 0.4, 0.5], 1e-3, **lab, unknown=["dephasing"]).shots)
        None
    """
    rho = density_matrix(state)
    goal = _Goal(rho, quantity, target_infidelity)
    omega, count_rate = check_positive("ω", omega), check_positive("The count rate", count_rate)
    phases = Exponential(omega * check_positive("The lifetime", lifetime))
    phase_jitter = omega * check_number("The jitter", jitter, 0)
    model = as_model(model)
    timing = {OMEGA.name: omega, LIFETIME.name: lifetime, JITTER.name: jitter}
    if repeated := [name for name in timing if name in model]:
        raise InputError(f"{repeated[0]} is an argument of its own. Leave it out of the model.")
    if model.needs_times or floor or frequency_error:  # the delay matters, and not just ωt mod 2π
        model, phase_jitter = model.updated(timing), 0.0
    qubits = len(rho).bit_length() - 1
    measured = qubits, bases, phase_on, phase_jitter, model, floor
    experiment = Experiment(*measured, tuple(unknown), z_share, frequency_error)

    def needed(design: Experiment) -> tuple[int | None, str | None, _Forecast]:
        """The shots, why they were simulated, and what the bound gives."""
        found = goal.by_the_bound(phases, design)
        if (shots := found.shots) > _MOST_SHOTS:
            return None, None, found
        if reason := _bound_fails_because(goal, phases, design, shots):
            shots = _simulated_shots(goal, phases, design, shots, generator(seed), progress)
        return (max(math.ceil(shots), 2) if shots < _MOST_SHOTS else None), reason, found

    shots, reason, found = needed(experiment)
    coarse = expected_record(goal.inside, phases, experiment, _COARSE_ROWS)
    affordable = (1 + _NEGLIGIBLE_COST) * goal.bound(*coarse)
    ignoring = _fitted(*ignoring_phase(*expected_record(rho, phases, experiment)))
    share = _best_z_share(goal, phases, experiment)
    at_best, its_reason = needed(replace(experiment, z_share=share))[:2] if share else (None, None)
    # Where the bound fails, its best share is only a guess, which simulation must bear out.
    if shots and (reason or its_reason) and (at_best or math.inf) > _CLEAR_SAVING * shots:
        share = at_best = None
    obstacle = None
    if not shots:
        obstacle = "No single change would reach it. Loosen the target, or change several things."
        change = _best_change(goal, phases, experiment, omega * jitter)
        if change and (then := needed(change[1])[0]):
            obstacle = f"{change[0]}, about {math.ceil(float(f'{then:.2g}')):,} shots would do."
    return Plan(
        phases=phases,
        experiment=experiment,
        shots=shots,
        seconds=None if shots is None else shots / count_rate,
        bound=found.bound if goal.inside is rho else math.inf,
        simulated_because=reason,
        bins=next((n for n in _BIN_CHOICES if goal.bound(*coarse, n) < affordable), None),
        shots_with_y=shots if "y" in bases else needed(replace(experiment, bases="zxy"))[0],
        infidelity_ignoring_phase=infidelity(rho, ignoring),
        bias=goal.as_stated(found.bias),
        quantity=quantity,
        error_ignoring_phase=goal.as_stated(goal.loss(ignoring)),
        best_z_share=share,
        shots_at_best_share=at_best,
        obstacle=obstacle,
    )


class _Forecast(NamedTuple):
    shots: float
    bound: float  # on the loss, times N
    bias: float  # the loss with unlimited shots


class _Goal:
    """A true state, and the mean loss that its estimates may have."""

    def __init__(self, rho: Complexes, quantity: str, target: float) -> None:
        self.rho = rho
        is_mixed = np.linalg.eigvalsh(rho)[0] > _NEARLY_PURE
        self.inside = rho if is_mixed else depolarise(rho, _WHITE_NOISE)
        is_figure = check_choice("The quantity", quantity, QUANTITIES) != "infidelity"
        self.figure, self._power = (quantity, 2) if is_figure else ("", 1)
        name = "The target error" if is_figure else "The target infidelity"
        self.target = check_number(name, target, 1e-8, 0.2) ** self._power
        if not self.figure:
            self._form = quantum_fisher_information(self.inside) / 8
            return
        self._true = pair_figure(self.figure, rho)
        if self._true <= PAIR_FIGURES[self.figure].low + _GRADIENT_STEP:
            raise InputError(
                f"This state's {PAIR_FIGURES[self.figure].label.lower()} is the least there is, so "
                "it has no ordinary error bar. Choose an entangled state, or the infidelity."
            )
        centre, steps = pauli.from_matrix(self.inside)[:, None], np.eye(16)[:, 1:] * _GRADIENT_STEP
        above, below = (
            PAIR_FIGURES[self.figure].of(pauli.to_matrix(centre + s)) for s in (steps, -steps)
        )
        self._form = np.outer(*[(above - below) / (2 * _GRADIENT_STEP)] * 2)

    def loss(self, estimate: Complexes) -> float:
        if self.figure:
            return (pair_figure(self.figure, estimate) - self._true) ** 2
        return infidelity(self.rho, estimate)

    def as_stated(self, loss: float) -> float:
        return float(loss ** (1 / self._power))

    def bound(self, expected: Observations, model: Model, bins: int | None = None) -> float:
        covariance = shot_covariance(self.inside, expected, model, bins)
        return math.inf if covariance is None else float(np.vdot(covariance, self._form))

    def by_the_bound(self, phases: Exponential, design: Experiment) -> _Forecast:
        bound, bias = self.bound(*expected_record(self.inside, phases, design)), 0.0
        if design.unknown or design.frequency_error:
            bias = self.loss(_fitted(*expected_record(self.rho, phases, design, _COARSE_ROWS)))
        return _Forecast(
            bound / (self.target - bias) if bias < self.target else math.inf, bound, bias
        )


def _fitted(data: Observations, model: Model) -> Complexes:
    """The maximum-likelihood estimate from these counts."""
    return pauli.to_matrix(refit(likelihood_of(data, model)).state)


def _best_z_share(goal: _Goal, phases: Exponential, design: Experiment) -> float | None:
    from scipy.optimize import minimize_scalar

    def bound(share: float) -> float:
        shared = replace(design, z_share=float(share))
        return goal.bound(*expected_record(goal.inside, phases, shared, _COARSE_ROWS))

    if design.floor or "z" not in design.bases or design.bases == "z" or math.isinf(bound(0.5)):
        return None
    # Its reciprocal stays finite, and has one peak.
    found = minimize_scalar(lambda s: -1 / bound(s), bounds=_Z_SHARES, options={"xatol": 5e-4})
    return round(float(found.x), 3)


def _best_change(
    goal: _Goal, phases: Exponential, design: Experiment, jitter: float
) -> tuple[str, Experiment] | None:
    """The one change that would leave the fewest shots, with its words. `jitter` is in radians."""
    changes: dict[str, Experiment] = {}
    if jitter:
        sharp = replace(design, phase_jitter=0.0, model=design.model.without(JITTER.name))
        changes[f"The jitter is {jitter:.2g} rad of phase. With none"] = sharp
    if design.floor:
        changes["The background hides the signal. With none"] = replace(design, floor=0.0)
    for stem in {stem_of(name) for name in design.model} - {OMEGA.name, LIFETIME.name, JITTER.name}:
        without = replace(design, model=design.model.without(stem))
        changes[f"The obstacle is {_spoken(stem)}. With none"] = without
    if design.frequency_error:
        changes["The frequency is wrong. With the right one"] = replace(design, frequency_error=0)
    if design.z_share is not None:
        changes["The shots are too unevenly shared. With equal shares"] = replace(
            design, z_share=None
        )
    if len(design.bases) < 3:
        missing = " and ".join(sorted(set("xyz") - set(design.bases)))
        words = f"These bases and phases leave part of the state unmeasured. With {missing} too"
        changes[words] = replace(design, bases="zxy")
    # A better analysis costs nothing, so it is tried before any change to the experiment.
    knowing = {
        f"The analysis leaves out {' and '.join(map(_spoken, stems))}. If it did not": replace(
            design, unknown=tuple(each for each in design.unknown if each not in stems)
        )
        for stems in (*([stem] for stem in design.unknown), design.unknown)
        if stems
    }
    for tried in (dict(list(knowing.items())[: len(design.unknown)]), knowing, changes):
        shots = {words: goal.by_the_bound(phases, each).shots for words, each in tried.items()}
        words = min(sorted(shots), key=shots.__getitem__, default="")
        if words and shots[words] < _MOST_SHOTS:
            return words, tried[words]
    return None


def _spoken(stem: str) -> str:
    return stem.replace("_", " ")


def _bound_fails_because(
    goal: _Goal, phases: Exponential, experiment: Experiment, shots: float
) -> str | None:
    rho = goal.rho
    covariance = shot_covariance(rho, *expected_record(rho, phases, experiment, _COVARIANCE_ROWS))
    values, vectors = np.linalg.eigh(rho)
    # Of the lowest eigenvalue, with respect to the Pauli coordinates.
    gradient = pauli.from_matrix(np.outer(vectors[:, 0], vectors[:, 0].conj()))[1:] / len(rho)
    if not goal.figure and goal.target > _LOOSEST_TARGET:
        return "the target needs so few shots that the asymptotic bound is too optimistic"
    if covariance is None or values[0] < _BOUNDARY_MARGIN * np.sqrt(
        gradient @ covariance @ gradient / shots
    ):
        return "the state is so nearly pure that estimates reach the boundary of the state space"
    return None


def _simulated_shots(
    goal: _Goal,
    phases: Exponential,
    experiment: Experiment,
    guess: float,
    rng: np.random.Generator,
    progress: Progress | None,
) -> float:
    """Search for N along a power law. Counts are drawn on a quadrature, so any N is cheap."""
    expected, model = expected_record(goal.rho, phases, experiment, _SIMULATED_ROWS)
    trials = _TRIALS_ONE_QUBIT if experiment.qubits == 1 else _TRIALS_MORE_QUBITS
    trials = _TRIALS_ONE_FIGURE if goal.figure else trials
    shots, previous = max(guess, _FEWEST_SHOTS), None
    exponent = (_INTERIOR_EXPONENT + _BOUNDARY_EXPONENT) / 2
    for _ in range(_SEARCH_ROUNDS):
        rounds = tracked(range(trials), f"Simulating {shots:,.0f} shots", progress)
        mean = np.mean([goal.loss(_one_trial(expected, model, round(shots), rng)) for _ in rounds])
        log_excess = math.log(max(float(mean), 1e-15) / goal.target)
        if previous and abs(log_step := math.log(shots / previous[0])) > _LEAST_LOG_STEP:
            secant = (previous[1] - log_excess) / log_step
            exponent = min(max(secant, _BOUNDARY_EXPONENT), _INTERIOR_EXPONENT)
        previous = shots, log_excess
        shots = min(max(shots * math.exp(log_excess / exponent), _FEWEST_SHOTS), _MOST_SHOTS)
        if abs(log_excess) < _LOG_TOLERANCE:
            break
    return shots


def _one_trial(
    expected: Observations, model: Model, shots: int, rng: np.random.Generator
) -> Complexes:
    clicks = round(shots * expected.shots / EXPECTED_SHOTS)  # signal and background
    counts = rng.multinomial(clicks, expected.counts / expected.shots).astype(float)
    return _fitted(replace(expected, counts=counts), model)
