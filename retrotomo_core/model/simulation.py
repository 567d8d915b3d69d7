"""Monte Carlo simulation of clicks, from the same model that the likelihood uses.

Each shot draws a phase or a delay, and then an outcome by the Born rule. With an emitter's
lifetime, timing jitter and background counts are then added event by event.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.memory import check_memory
from ..data.observations import Observations, checked_table
from ..data.times import PICOSECONDS
from ..tomography.arrays import Floats, Integers, Rows, Seed, chunks, outcome_bits
from ..tomography.errors import InputError, check_choice, check_whole, generator
from ..tomography.phases import Exponential, PhaseDistribution
from ..tomography.shots import drawn_outcomes, simulate_shots
from .apparatus import apparatus_for, is_ideal
from .experiment import Experiment
from .instrument_response import InstrumentResponse
from .joint_evolution import Independent
from .model import Model
from .parameters import Kind, split_name
from .physics import BACKGROUND, BIN_WIDTH, DECAY_ANISOTROPY, LIFETIME, OMEGA
from .povm import outcome_probabilities

MAX_SHOTS = 50_000_000  # 3 GB for one qubit
_BYTES_PER_SHOT = 30  # an estimate of the peak memory: this, and as much again for each qubit
_MOST_DRAWS_PER_SHOT = 9  # enough for any share of a pair's nine settings; it limits the memory
_CACHE_COEFFICIENTS = 2**17  # rows are taken in blocks that fit in the processor's cache
# The background starts this long before t₀, so that an analysis can estimate its level there.
_LEAD_IN_LIFETIMES = 2
_LEAD_IN_SIGMAS = 8
# The grid on which an anisotropic decay is inverted, in units of its longest lifetime.
_DELAY_RANGE, _DELAY_STEPS = (1e-9, 36), 20_000


def simulate_clicks(
    state: Floats,
    experiment: Experiment,
    phases: Any,
    shots: int | None,
    seed: Seed,
    delays: Any = None,
    time_unit: str = "ns",
) -> Observations:
    """`simulate` describes the arguments. `state` is in Pauli coordinates."""
    phase_rng, outcome_rng = (
        np.random.default_rng(child) for child in generator(seed).integers(2**63, size=2)
    )
    model, settings = experiment.whole_model, experiment.settings
    if isinstance(shots, int) and shots <= MAX_SHOTS:
        needed = shots * _BYTES_PER_SHOT * (1 + experiment.qubits)
        needed *= 1 if experiment.z_share is None else 3  # for the draws that are skipped
        check_memory(needed, f"Simulating {shots:,} shots", "Take fewer, or fewer qubits.")
    check_choice("The time unit", time_unit, PICOSECONDS)
    if model.has(Kind.LIFETIME):
        check_only_the_lifetime(model, phases, delays)
        shots = check_whole("The number of shots N", shots, 2, MAX_SHOTS)
        return _emitted_photons(state, experiment, shots, time_unit, phase_rng, outcome_rng)
    for parameter in (BACKGROUND, BIN_WIDTH, DECAY_ANISOTROPY):
        if model.has(parameter.name):
            raise InputError(
                f"Simulating a {parameter.name} needs a decaying source. Set a lifetime too."
            )
    timed = model.needs_times or delays is not None or (phases is None and model.has(OMEGA.name))
    if phases is not None and not isinstance(phases, PhaseDistribution):
        phases = phase_table(phases, experiment.phases_per_shot, shots)
        shots = len(phases)
    shots = check_whole("The number of shots N", shots, 2, MAX_SHOTS)
    draws, taken = _draws_taken(experiment, shots, may_skip=not isinstance(phases, np.ndarray))
    if timed:
        drawn = _chosen_delays(phases, delays, draws, taken, experiment, phase_rng)
        drawn += [response.time_offset for response in experiment.arrivals()]
    else:
        drawn = _draw_phases(phases, draws, experiment, phase_rng)

    def by_setting(values: Floats) -> Floats:
        return np.concatenate([values[rows] for rows in taken])

    basis, drawn = np.repeat(settings, experiment.shots_by_setting(shots), 0), by_setting(drawn)
    data = recorded = experiment.shots_at(basis, drawn, time_unit if timed else None)
    if experiment.frequency_error and not timed:  # with times, it is the model that is wrong
        recorded = experiment.shots_at(basis, drawn * (1 + experiment.frequency_error), None)
    del drawn
    uniforms = by_setting(outcome_rng.random(draws))
    return replace(recorded, outcomes=_outcomes(data, model, state, uniforms)[0])


def _draws_taken(experiment: Experiment, shots: int, may_skip: bool) -> tuple[int, list[Rows]]:
    """How many random draws to make, and which of them each setting takes.

    Of S settings, each takes every S-th, and skips those that its share leaves over. A setting's
    k-th shot is then the same at any share and any N, which makes a what-if's curve smooth.
    """
    settings, counts = experiment.settings, experiment.shots_by_setting(shots)
    size = len(settings)
    if experiment.z_share is None or (
        may_skip and size * experiment.shares_of(settings).max() <= _MOST_DRAWS_PER_SHOT
    ):
        draws = shots if experiment.z_share is None else size * int(counts.max())
        return draws, [slice(first, size * count, size) for first, count in enumerate(counts)]
    ranks = np.concatenate([np.arange(count) for count in counts])
    order = experiment.turns(settings.repeat(counts, 0), ranks).argsort(kind="stable")
    return shots, list(np.split(order.argsort(), counts.cumsum()[:-1]))


def _outcomes(
    data: Observations, model: Model, state: Floats, uniforms: Floats
) -> tuple[Integers, Floats | None]:
    """Each shot's outcomes given that it is detected, by inverse transform sampling.

    Also returns its relative probability of detection tr ρG, or None if that is always 1.
    """
    if is_ideal(data, model):
        return simulate_shots(state, data.basis, data.phases, uniforms).outcomes, None
    apparatus = apparatus_for(data, model)
    outcomes = np.empty_like(data.basis)
    detected = None if apparatus.lossless else np.empty(len(data))
    for rows in chunks(len(data), _CACHE_COEFFICIENTS // len(state)):
        probabilities = outcome_probabilities(data.select(rows), apparatus, state)
        if detected is not None:
            detected[rows] = probabilities.sum(axis=0)
            probabilities /= detected[rows]
        outcomes[rows] = drawn_outcomes(probabilities, uniforms[rows])
    return outcomes, detected


def check_only_the_lifetime(model: Model, phases: Any, delays: Any) -> None:
    """Refuse phases or delays that contradict the distribution which the lifetime implies."""
    mean = abs(model.value_at(OMEGA)) * model.value_at(LIFETIME)
    agrees = isinstance(phases, Exponential) and math.isclose(phases.mean, mean)
    if delays is not None or not (phases is None or agrees):
        raise InputError(
            "The model's lifetime sets the distribution of delays. Leave out the phases or "
            "delays, or the lifetime."
        )


def _emitted_photons(
    state: Floats,
    experiment: Experiment,
    shots: int,
    time_unit: str,
    delay_rng: np.random.Generator,
    rng: np.random.Generator,
) -> Observations:
    """Photons from a decaying emitter: a true delay, an outcome, and then the timing errors."""
    model, settings = experiment.whole_model, experiment.settings
    responses = experiment.arrivals()
    lifetimes, offsets, widths = np.array(
        [(clock.lifetime, clock.time_offset, clock.bin_width) for clock in responses]
    ).T
    if not lifetimes.all():
        raise InputError("Only some qubits have a lifetime. Give each qubit with a phase one.")
    without_timing = model.without(Kind.CLOCK, Kind.BACKGROUND)
    if is_polarised := model.has(DECAY_ANISOTROPY.name):
        exact = {LIFETIME.name: float(lifetimes[0]), BIN_WIDTH.name: 0}
        without_timing = without_timing.updated(exact)
    basis = np.repeat(settings, experiment.shots_by_setting(shots), axis=0)
    outcomes, delays = np.empty_like(basis), np.empty((shots, len(responses)))
    pending = np.arange(shots)
    while len(pending):  # rejection sampling: a shot that is not detected is drawn again
        delays[pending] = delay_rng.exponential(lifetimes, (len(pending), len(responses)))
        data = experiment.shots_at(basis[pending], delays[pending], time_unit)
        if is_polarised:
            delays[pending] = _unpolarised_delays(data, without_timing, delay_rng)[:, None]
            data = experiment.shots_at(basis[pending], delays[pending], time_unit)
        outcomes[pending], detected = _outcomes(data, without_timing, state, rng.random(len(data)))
        if detected is None:
            break
        pending = pending[
            rng.random(len(data)) * _greatest_detection_probability(data, without_timing) > detected
        ]
    times = delays + offsets + _timing_errors(responses, shots, rng)
    if model.has(Kind.SETTING_OFFSET):
        apparatus = apparatus_for(experiment.shots_at(basis[:1], times[:1], time_unit), model)
        times += apparatus.shifts[apparatus.shift_of(2 * basis)][:, None]
    if level := model.value_at(BACKGROUND):
        more_basis, more_outcomes, more_times = _background_clicks(experiment, level, times, rng)
        basis, outcomes = np.vstack([basis, more_basis]), np.vstack([outcomes, more_outcomes])
        times = np.vstack([times, more_times])
    binned = widths > 0
    times[:, binned] = (times[:, binned] // widths[binned] + 0.5) * widths[binned]
    data = replace(experiment.shots_at(basis, times, time_unit), outcomes=outcomes)
    return data.merged() if binned.all() else data


def _timing_errors(
    responses: tuple[InstrumentResponse, ...], shots: int, rng: np.random.Generator
) -> Floats:
    normals = rng.standard_normal((shots, len(responses))).T
    pairs = zip(responses, normals, strict=True)
    return np.column_stack([response.errors_from(column, rng) for response, column in pairs])


def _unpolarised_delays(data: Observations, model: Model, rng: np.random.Generator) -> Floats:
    """A delay for each row, from the `envelope` of an anisotropic exciton, by inverting its sum."""
    apparatus = apparatus_for(data, model)
    terms = apparatus.exponentials
    rates = terms.rates + 1 / apparatus.responses[0].lifetime
    grid = np.geomspace(*_DELAY_RANGE, _DELAY_STEPS) / rates.real.min()
    decays = np.exp(-np.outer(rates, grid) - np.outer(terms.gaussians, grid**2))
    density = ((terms.left[0] * terms.right[:, 0]) @ decays).real
    arrived = np.cumsum(np.diff(grid) * (density[1:] + density[:-1]))
    return np.asarray(np.interp(rng.random(len(data)) * arrived[-1], np.append(0, arrived), grid))


def _greatest_detection_probability(data: Observations, model: Model) -> float:
    """An upper bound on the relative probability of detection, tr ρG."""
    apparatus = apparatus_for(data, model)
    sums = [channel.either_outcome for channel in apparatus.channels]
    bound = math.prod(float((g[0] + np.linalg.norm(g[1:], axis=0)).max()) for g in sums)
    if not apparatus.decay_is_polarised:
        return bound
    # ρ ≤ I, so no state is more than d times as bright as I/d. Uncoupled, d is the exciton's own.
    return bound * (2 if isinstance(apparatus.joint, Independent) else 2**data.qubits)


def _background_clicks(
    experiment: Experiment, level: float, times: Floats, rng: np.random.Generator
) -> tuple[Integers, Integers, Floats]:
    """Bases, outcomes and times of a Poisson process, from before the signal to its last click."""
    response, *others = experiment.arrivals()
    if others:
        raise InputError("A background needs one clock. Put the phase on one qubit, or share it.")
    start = response.time_offset - max(
        _LEAD_IN_LIFETIMES * response.lifetime, _LEAD_IN_SIGMAS * response.jitter
    )
    end, unit = float(times.max()), response.bin_width or 1.0
    if response.bin_width:
        start, end = start // unit * unit, (end // unit + 1) * unit
    settings, outcomes = experiment.settings, 2**experiment.qubits
    mean = level * (end - start) / unit * len(settings) * outcomes
    if mean > MAX_SHOTS:
        raise InputError(
            f"That background adds {mean:.3g} clicks, and the limit is {MAX_SHOTS:,}. Lower it."
        )
    count = rng.poisson(mean)
    return (
        settings[rng.integers(len(settings), size=count)],
        outcome_bits(rng.integers(outcomes, size=count), experiment.qubits),
        rng.uniform(start, end, (count, 1)),
    )


def _chosen_delays(
    phases: Any,
    delays: Any,
    draws: int,
    taken: list[Rows],
    experiment: Experiment,
    rng: np.random.Generator,
) -> Floats:
    """Delays for a model with no lifetime: those listed, in rotation, or else θ/|ω|."""
    model, omega = experiment.model, abs(experiment.model.value_at(OMEGA))
    if delays is not None and phases is None:
        listed = checked_table("delays", delays, None).astype(float)
        if listed.shape[1] not in (1, experiment.phases_per_shot):
            raise InputError(f"The delays have shape {listed.shape}. Give a list of numbers.")
        chosen: Floats = np.zeros((draws, experiment.phases_per_shot))
        for rows in taken:
            chosen[rows] = listed[np.arange(len(chosen[rows])) % len(listed)]
    elif delays is None and phases is not None and omega:
        chosen = _draw_phases(phases, draws, experiment, rng) / omega
    else:
        raise InputError(
            "The model needs a delay for each shot. Give exactly one of: a lifetime, a list of "
            "delays, or omega with a distribution of phases."
        )
    return check_delays(chosen, model)


def check_delays(delays: Floats, model: Model) -> Floats:
    if delays.min() < 0 and any(split_name(name)[0].unit == "rate" for name in model):
        raise InputError(
            "Some delays are negative, and a qubit cannot decay for a negative time. Use "
            "exponential or half-normal phases, or delays of 0 or more."
        )
    return np.asarray(delays)


def _draw_phases(
    phases: PhaseDistribution | Floats | None,
    draws: int,
    experiment: Experiment,
    rng: np.random.Generator,
) -> Floats:
    shape = draws, experiment.phases_per_shot
    if isinstance(phases, PhaseDistribution):
        return phases.draw(shape, rng)
    return np.zeros(shape) if phases is None else phases


def phase_table(phases: Any, width: int, shots: int | None = None) -> Floats:
    """A caller's own phases, with a row for each shot and `width` columns."""
    try:
        given = np.array(phases, dtype=float, ndmin=1, subok=True)
    except (TypeError, ValueError):
        raise InputError(
            "The phases are neither a distribution nor numbers. Give Exponential(μ), Normal(σ), "
            "Uniform() or an array of radians."
        ) from None
    shots = (
        len(given) if shots is None else check_whole("The number of shots N", shots, 2, MAX_SHOTS)
    )
    given = given[:, None] if given.ndim == 1 else given
    if given.shape != (shots, width):
        raise InputError(
            f"The phases have shape {np.shape(phases)}. Give shape ({shots}, {width}): a row for "
            "each shot. If several qubits share one phase, set phase_on."
        )
    return np.asarray(checked_table("phases", given, None))
