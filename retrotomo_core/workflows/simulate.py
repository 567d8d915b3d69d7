"""A simulated record."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.arrays import Seed
from ..common.errors import InputError, generator
from ..model.chain_shots import simulate_chain
from ..model.experiment import Experiment
from ..model.model import as_model
from ..model.phases import PhaseDistribution
from ..model.simulation import simulate_clicks
from ..states import pauli
from ..states.chain import Chain
from ..states.density import StateLike, density_matrix
from .record import Record


def simulate(
    state: StateLike | Chain,
    phases: PhaseDistribution | Any = None,
    shots: int | None = None,
    seed: Seed = None,
    *,
    bases: str = "zx",
    phase_on: str | int = "independent",
    phase_jitter: float = 0.0,
    model: Mapping[str, float] | None = None,
    delays: Any = None,
    time_unit: str = "ns",
) -> Record:
    """Measure `state` after a random rotation exp(iθσz/2) of each qubit, one row per shot.

    `phases` is a distribution, or an array of shape (shots,) or (shots, m). `phase_on` is
    "independent", "shared", or the number of the only qubit with a phase. `phase_jitter` is the
    uncertainty of each recorded θ in radians; a shared phase has one error.

    `model` adds decay, timing and detector errors, and the record carries it. If it needs waits,
    they come from its `lifetime`, from `delays`, which every setting takes in turn, or from
    `phases` over |ω|. The record then has times in `time_unit`. `shots` counts detected true
    clicks, so a background adds to it, and a `bin_width` gives a histogram.

    Shots take the combinations of `bases` in turn, so with one seed more shots extend the same
    experiment. Rows are then grouped by setting, z first.
    """
    if isinstance(state, Chain):
        if delays is not None:
            raise InputError("A chain's photons leave at random times. Leave out the delays.")
        jitter = {"phase_jitter": phase_jitter} if phase_jitter else {}
        design = Experiment(1, bases, phase_on, model=as_model(model).updated(jitter))
        data = simulate_chain(state, design, phases, shots, seed, time_unit)
        return Record.of(data).with_model(design.model)
    coordinates = pauli.from_matrix(density_matrix(state))
    qubits = pauli.qubits_of(coordinates)
    experiment = Experiment(qubits, bases, phase_on, phase_jitter, as_model(model))
    data = simulate_clicks(coordinates, experiment, phases, shots, seed, delays, time_unit)
    return Record.of(data).with_model(experiment.whole_model)


def run_experiment(
    state: StateLike, experiment: Experiment, phases: PhaseDistribution, shots: int, seed: Seed
) -> Record:
    """The experiment's shots, grouped by setting, under the model that its analysis assumes."""
    rng = generator(seed)
    record = simulate(
        state,
        phases,
        shots,
        rng,
        bases=experiment.bases,
        phase_on=experiment.phase_on,
        phase_jitter=experiment.phase_jitter,
        model=experiment.model_for(shots),
    )
    if experiment.floor:  # the false clicks come last, and belong among the others
        rows = rng.permutation(np.flatnonzero(experiment.in_window(record.data)))
        if len(rows) < 2:
            raise InputError("Under 2 clicks fell in the time window. Take more shots.")
        z_first = (record.basis[rows] + 1) % 3
        record = record.select(rows[np.lexsort(z_first.T[::-1])])
    elif not experiment.unknown:
        return record
    model = experiment.as_analysed(record.model)
    return Record.of(record.data, model)
