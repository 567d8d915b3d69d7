"""The number of shots that an experiment needs to reach a target infidelity.

Where the Cramér–Rao bound applies, N = (N × bound)/(target − bias). For a nearly pure state or a
large target infidelity it does not, and N is found by simulation, with a secant search on log
infidelity against log N. The procedure is our own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.progress import Progress, tracked
from ..data.observations import Observations
from ..model.experiment import Experiment
from ..model.likelihood import likelihood_of
from ..model.merging import ignoring_phase
from ..model.model import Model, as_model
from ..model.physics import JITTER, LIFETIME, OMEGA
from ..solvers.newton import refit
from ..tomography import pauli
from ..tomography.arrays import Complexes, Seed
from ..tomography.errors import InputError, check_number, check_positive, generator
from ..tomography.metrics import infidelity
from ..tomography.phases import Exponential
from ..tomography.states import StateLike, density_matrix, depolarise
from .cramer_rao import EXPECTED_SHOTS, bound_times_shots, expected_record, shot_covariance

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

    Examples:
        >>> lab = {"lifetime": 700, "omega": 3e-3, "model": {"dephasing": 1e-3}}
        >>> rt.plan_experiment([0.3, 0.4, 0.5], 1e-3, **lab).shots < 10_000
        True
        >>> print(rt.plan_experiment([0.3, 0.4, 0.5], 1e-3, **lab, unknown=["dephasing"]).shots)
        None
    """
    rho = density_matrix(state)
    target = check_number("The target infidelity", target_infidelity, 1e-8, 0.2)
    omega, count_rate = check_positive("ω", omega), check_positive("The count rate", count_rate)
    phases = Exponential(omega * check_positive("The lifetime", lifetime))
    phase_jitter = omega * check_number("The jitter", jitter, 0)
    model = as_model(model)
    timing = {OMEGA.name: omega, LIFETIME.name: lifetime, JITTER.name: jitter}
    if repeated := [name for name in timing if name in model]:
        raise InputError(f"{repeated[0]} is an argument of its own. Leave it out of the model.")
    if model.needs_times or floor:  # the delay itself matters, and not just the phase ωt
        model, phase_jitter = model.updated(timing), 0.0
    qubits = len(rho).bit_length() - 1
    experiment = Experiment(qubits, bases, phase_on, phase_jitter, model, floor, tuple(unknown))
    inside = rho if np.linalg.eigvalsh(rho)[0] > _NEARLY_PURE else depolarise(rho, _WHITE_NOISE)

    def needed(design: Experiment) -> tuple[int | None, str | None, float, float]:
        """The shots, why they were simulated, N times the bound, and the bias."""
        bound = bound_times_shots(inside, *expected_record(inside, phases, design))
        bias = 0.0
        if unknown:
            bias = _estimate_infidelity(rho, *expected_record(rho, phases, design, _COARSE_ROWS))
        guess = bound / (target - bias) if bias < target else math.inf
        if guess > _MOST_SHOTS:
            return None, None, bound, bias
        reason = _bound_fails_because(rho, phases, design, guess, target)
        if reason:
            guess = _simulated_shots(rho, phases, design, guess, target, generator(seed), progress)
        return (max(math.ceil(guess), 2) if guess < _MOST_SHOTS else None), reason, bound, bias

    shots, reason, bound, bias = needed(experiment)
    coarse = expected_record(inside, phases, experiment, _COARSE_ROWS)
    affordable = (1 + _NEGLIGIBLE_COST) * bound_times_shots(inside, *coarse)
    bins = next(
        (n for n in _BIN_CHOICES if bound_times_shots(inside, *coarse, n) < affordable), None
    )
    ignoring = _estimate_infidelity(rho, *ignoring_phase(*expected_record(rho, phases, experiment)))
    return Plan(
        phases=phases,
        experiment=experiment,
        shots=shots,
        seconds=None if shots is None else shots / count_rate,
        bound=bound if inside is rho else math.inf,
        simulated_because=reason,
        bins=bins,
        shots_with_y=shots if "y" in bases else needed(replace(experiment, bases="zxy"))[0],
        infidelity_ignoring_phase=ignoring,
        bias=bias,
    )


def _estimate_infidelity(rho: Complexes, data: Observations, model: Model) -> float:
    """The infidelity of the maximum-likelihood estimate from these counts."""
    return infidelity(rho, pauli.to_matrix(refit(likelihood_of(data, model)).state))


def _bound_fails_because(
    rho: Complexes, phases: Exponential, experiment: Experiment, shots: float, target: float
) -> str | None:
    covariance = shot_covariance(rho, *expected_record(rho, phases, experiment, _COVARIANCE_ROWS))
    values, vectors = np.linalg.eigh(rho)
    # Of the lowest eigenvalue, with respect to the Pauli coordinates.
    gradient = pauli.from_matrix(np.outer(vectors[:, 0], vectors[:, 0].conj()))[1:] / len(rho)
    if target > _LOOSEST_TARGET:
        return "the target needs so few shots that the asymptotic bound is too optimistic"
    if covariance is None or values[0] < _BOUNDARY_MARGIN * np.sqrt(
        gradient @ covariance @ gradient / shots
    ):
        return "the state is so nearly pure that estimates reach the boundary of the state space"
    return None


def _simulated_shots(
    rho: Complexes,
    phases: Exponential,
    experiment: Experiment,
    guess: float,
    target: float,
    rng: np.random.Generator,
    progress: Progress | None,
) -> float:
    """Search for N along a power law. Counts are drawn on a quadrature, so any N is cheap."""
    expected, model = expected_record(rho, phases, experiment, _SIMULATED_ROWS)
    trials = _TRIALS_ONE_QUBIT if experiment.qubits == 1 else _TRIALS_MORE_QUBITS
    shots, previous = max(guess, _FEWEST_SHOTS), None
    exponent = (_INTERIOR_EXPONENT + _BOUNDARY_EXPONENT) / 2
    for _ in range(_SEARCH_ROUNDS):
        rounds = tracked(range(trials), f"Simulating {shots:,.0f} shots", progress)
        mean = np.mean([_one_trial(rho, expected, model, round(shots), rng) for _ in rounds])
        log_excess = math.log(max(float(mean), 1e-15) / target)
        if previous and abs(log_step := math.log(shots / previous[0])) > _LEAST_LOG_STEP:
            secant = (previous[1] - log_excess) / log_step
            exponent = min(max(secant, _BOUNDARY_EXPONENT), _INTERIOR_EXPONENT)
        previous = shots, log_excess
        shots = min(max(shots * math.exp(log_excess / exponent), _FEWEST_SHOTS), _MOST_SHOTS)
        if abs(log_excess) < _LOG_TOLERANCE:
            break
    return shots


def _one_trial(
    rho: Complexes, expected: Observations, model: Model, shots: int, rng: np.random.Generator
) -> float:
    clicks = round(shots * expected.shots / EXPECTED_SHOTS)  # signal and background
    counts = rng.multinomial(clicks, expected.counts / expected.shots).astype(float)
    return _estimate_infidelity(rho, replace(expected, counts=counts), model)
