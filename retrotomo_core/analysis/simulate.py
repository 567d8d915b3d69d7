"""A simulated record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.lazy import is_from_chain
from ..common.options import option
from ..model.experiment import Experiment
from ..model.model import as_model
from ..model.physics import PHASE_JITTER
from ..model.simulation import simulate_clicks
from ..tomography import pauli
from ..tomography.arrays import Seed
from ..tomography.errors import InputError, generator
from ..tomography.phases import PhaseDistribution
from ..tomography.states import StateLike, density_matrix
from .record import Record


def simulate(
    state: StateLike,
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
    detected: float = 1.0,
    z_share: float | None = None,
) -> Record:
    """Measure a state after a random rotation exp(iθσz/2) of each qubit, one row per shot.

    Shots take the combinations of `bases` in turn, and rows are then grouped by setting, z first.
    With one seed, more shots extend the same experiment, unless the model has a lifetime or the
    state is a chain. A chain's photons take random bases.

    Args:
        state: A density matrix, a ket, a Bloch vector, a `Qobj`, a name or a `Chain`.
        phases: A distribution, or radians of shape (shots,) or (shots, m). By default, θ = 0.
        shots: The number of signal clicks that are detected. Background counts are extra.
        seed: A whole number or a NumPy `Generator`.
        bases: Distinct letters of x, y and z.
        phase_on: "independent", "shared", or the number of the only qubit with a phase.
        phase_jitter: The uncertainty of each recorded θ, in radians. A shared phase has one error.
        model: Decay, timing and detector errors, which the record then carries. Delays are drawn
            from its `lifetime`, taken from `delays`, or computed from `phases` and ω. A
            `bin_width` gives a histogram.
        delays: Chosen durations of the free evolution, which every setting takes in turn.
        time_unit: Of the model, and of the record's times if it has any.
        detected: For a chain, the probability that each photon is detected. `shots` then counts
            the chains that are emitted, and the record keeps those with at least one click.
        z_share: Each qubit is measured along z in this share of the shots, and its other bases
            divide the rest equally. By default every basis has the same share.

    Examples:
        >>> record = rt.simulate(rt.named_state("phi+"), rt.Uniform(), 900, seed=1, bases="zxy")
        >>> len(record), record.phases.shape
        (900, (900, 2))
    """
    if _is_chain(state):
        from ..chain.simulation import simulate_chain

        if delays is not None:
            raise InputError("A chain's photons are emitted at random times. Leave out the delays.")
        jitter = {PHASE_JITTER.name: phase_jitter} if phase_jitter else {}
        design, whole = (
            Experiment(1, bases, phase_on, z_share=z_share),
            as_model(model).updated(jitter),
        )
        data = simulate_chain(state, design, whole, phases, shots, seed, time_unit, detected)
        return Record.of(data).with_model(whole)
    if detected != 1:
        raise InputError(
            f"{option('detected')} is for a chain, whose fit can use shots with lost photons. "
            "Simulate a cluster state as a chain, or leave it out."
        )
    coordinates = pauli.from_matrix(density_matrix(state))
    qubits = pauli.qubits_of(coordinates)
    experiment = Experiment(qubits, bases, phase_on, phase_jitter, as_model(model), z_share=z_share)
    data = simulate_clicks(coordinates, experiment, phases, shots, seed, delays, time_unit)
    return Record.of(data).with_model(experiment.whole_model)


def _is_chain(state: object) -> bool:
    return is_from_chain(state) and hasattr(state, "photons")


def run_experiment(
    state: StateLike, experiment: Experiment, phases: PhaseDistribution, shots: int, seed: Seed
) -> Record:
    """One record of an experiment, under the model that its analysis assumes.

    Args:
        state: A density matrix, a ket, a Bloch vector or a QuTiP `Qobj`.
        experiment: With any background, and the parameters that are `unknown` to the analysis.
        phases: Their distribution.
        shots: The number of signal clicks.
        seed: A whole number or a NumPy `Generator`.

    Examples:
        >>> model = {"omega": 1, "dephasing": 0.5}
        >>> design = studies.Experiment(1, model=model, unknown=("dephasing",))
        >>> studies.run_experiment([0.9, 0, 0], design, rt.Exponential(1), 1000, seed=1).model
        Model(omega=1.0)
    """
    rng = generator(seed)
    if _is_chain(state):
        same = ("bases", "phase_on", "phase_jitter", "z_share")
        design = {name: getattr(experiment, name) for name in same}
        record = simulate(state, phases, shots, rng, model=experiment.model_for(shots), **design)
    else:
        coordinates = pauli.from_matrix(density_matrix(state))
        true = replace(
            experiment, qubits=pauli.qubits_of(coordinates), model=experiment.model_for(shots)
        )
        data = simulate_clicks(coordinates, true, phases, shots, rng)
        record = Record.of(data).with_model(true.whole_model)
    if experiment.floor:  # background clicks are simulated last, so shuffle them in
        rows = rng.permutation(np.flatnonzero(experiment.in_window(record.data)))
        if len(rows) < 2:
            raise InputError("Fewer than 2 clicks fell in the time window. Take more shots.")
        z_first = (record.basis[rows] + 1) % 3
        record = record.select(rows[np.lexsort(z_first.T[::-1])])
    elif not (experiment.unknown or experiment.frequency_error):
        return record
    model = experiment.as_analysed(record.model)
    return Record.of(record.data, model)
