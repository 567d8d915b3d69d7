"""Simulated records."""

from dataclasses import replace
from typing import Any

import numpy as np

from . import pauli
from .arrays import Floats, Seed, chunks
from .effects import qubit_effects, tensor_columns
from .errors import InputError, check_whole, generator
from .experiment import Experiment, outcome_bits
from .phases import PhaseDistribution
from .record import Record
from .states import StateLike, density_matrix

MAX_SHOTS = 50_000_000


def simulate(
    state: StateLike,
    phases: PhaseDistribution | Any,
    shots: int | None = None,
    seed: Seed = None,
    *,
    bases: str = "zx",
    phase_on: str | int = "independent",
    phase_jitter: float = 0.0,
) -> Record:
    """Measure `state` after a random rotation exp(iθσz/2) of each qubit, one row per shot.

    `phases` is a distribution, or an array of shape (shots,) or (shots, m). `phase_on` is
    "independent", "shared", or the number of the only qubit with a phase. `phase_jitter` is the
    uncertainty of each recorded θ in radians.

    Shots take the combinations of `bases` in turn, so with one seed more shots extend the same
    experiment. Rows are then grouped by setting, z first.
    """
    coordinates = pauli.from_matrix(density_matrix(state))
    experiment = Experiment(pauli.qubits_of(coordinates), bases, phase_on, phase_jitter)
    phase_rng, outcome_rng = (
        np.random.default_rng(child) for child in generator(seed).integers(2**63, size=2)
    )
    drawn = _draw_phases(phases, shots, experiment, phase_rng)
    settings = experiment.settings

    def by_setting(values: Floats) -> list[Floats]:
        return [values[turn :: len(settings)] for turn in range(len(settings))]

    basis = np.repeat(settings, [len(block) for block in by_setting(drawn)], axis=0)
    drawn = experiment.spread_over_qubits(np.concatenate(by_setting(drawn)))
    record = Record.from_arrays(
        basis, np.zeros_like(basis), drawn, phase_jitter=phase_jitter * experiment.phased
    )
    del drawn
    uniforms = np.concatenate(by_setting(outcome_rng.random(len(record))))
    outcomes = np.empty_like(basis)
    for rows in chunks(len(record), 2**17 // len(coordinates)):
        below = np.zeros(len(uniforms[rows]))
        joint = np.zeros(len(below), dtype=np.int8)
        for probability in outcome_probabilities(record.select(rows), coordinates)[:-1]:
            below += probability
            joint += uniforms[rows] >= below
        outcomes[rows] = outcome_bits(joint, experiment.qubits)
    return replace(record, outcomes=outcomes)


def outcome_probabilities(record: Record, state: Floats) -> Floats:
    """The chance of every joint outcome in each row's bases and phases, shape (2^m, rows)."""
    first = replace(record, outcomes=np.zeros_like(record.outcomes))
    effects = tensor_columns([qubit_effects(first, qubit) for qubit in range(record.qubits)])
    return np.asarray((pauli.outcome_signs(record.qubits).T * state) @ effects)


def _draw_phases(
    phases: Any, shots: int | None, experiment: Experiment, rng: np.random.Generator
) -> Floats:
    width = experiment.phases_per_shot
    if isinstance(phases, PhaseDistribution):
        return phases.draw((check_whole("The number of shots N", shots, 2, MAX_SHOTS), width), rng)
    try:
        given = np.array(phases, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(
            "The phases are neither a distribution nor numbers. Give Exponential(μ), Normal(σ), "
            "Uniform() or an array of radians."
        ) from None
    shots = check_whole(
        "The number of shots N", len(given) if shots is None else shots, 2, MAX_SHOTS
    )
    given = given[:, None] if given.ndim == 1 else given
    if given.shape != (shots, width):
        raise InputError(
            f"The phases have shape {np.shape(phases)}. Give shape ({shots}, {width}): a row for "
            "each shot. For one phase a shot on several qubits, set phase_on."
        )
    return given
