"""Simulated shots of a chain, by sequential (perfect) sampling of its matrix-product operator.

    p(s₁, …, sₙ) = p(s₁) p(s₂ | s₁) ⋯ p(sₙ | s₁, …, sₙ₋₁)

Each photon's outcome is drawn given the earlier ones, with the later photons traced out (Ferris and
Vidal, Phys. Rev. B 85, 165146, 2012). The likelihood uses the same contractions. Where photons are
lost, only those that are detected are drawn at all.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.memory import check_memory
from ..common.options import option
from ..data.lost_photons import ClickList, LossyShots, shots_of
from ..data.observations import Observations, checked_table
from ..data.times import PICOSECONDS, Times
from ..model.apparatus import apparatus_for
from ..model.experiment import Experiment
from ..model.model import Model
from ..model.parameters import Kind
from ..model.physics import OMEGA
from ..model.simulation import MAX_SHOTS, check_delays, check_only_the_lifetime
from ..tomography.arrays import Floats, Integers, Seed, chunks, wrap
from ..tomography.errors import InputError, check_choice, check_number, check_whole, generator
from ..tomography.phases import PhaseDistribution
from .blocks import DelayLevels
from .contraction import Contraction, forward, right_environments
from .likelihood import ChainLikelihood
from .photon_clicks import checked_apparatus, clicks_of, shared_response, spin_frequencies
from .process import Process
from .state import Chain

_CHUNK_PHOTONS = 2**19  # shots × photons at once; it sets the order of the seeded draws
_BYTES_PER_PHOTON = 40  # for one shot: its labels, phase and times
_BYTES_PER_CLICK = 200  # in a list of clicks, with the copies that sorting it makes


@dataclass(frozen=True, eq=False)
class _Settings:
    """Of some clicks, in arrays of one shape."""

    basis: Integers
    phases: Floats
    true_model: Model  # with the true delays, it determines the outcomes
    delays: Floats | None = None
    times: Floats | None = None  # as recorded


def simulate_chain(
    chain: Chain,
    design: Experiment,
    model: Model,
    phases: Any,
    shots: int | None,
    seed: Seed,
    time_unit: str,
    detected: float,
) -> Observations:
    """`design` gives the bases, and each photon takes its own basis and phase."""
    photons, rng = chain.photons, generator(seed)
    detected = check_number("The probability that a photon is detected", detected, 1e-6, 1)
    if design.phase_on != "independent" or model.has(Kind.BACKGROUND | Kind.BIN_WIDTH):
        raise InputError(
            "Each photon of a chain has its own phase and time. Leave out "
            f"{option('phase_on')}, a background and a bin width."
        )
    if not isinstance(phases, PhaseDistribution | None):
        phases = checked_table("phases", phases, None)
        shots = len(phases) if shots is None else shots
        if phases.shape != (shots, photons):
            raise InputError(f"The phases have shape {phases.shape}. Give ({shots}, {photons}).")
    shots = check_whole("The number of shots N", shots, 2, MAX_SHOTS)
    per_photon = _BYTES_PER_PHOTON if detected == 1 else detected * _BYTES_PER_CLICK
    check_memory(shots * photons * per_photon, f"Simulating {shots:,} chains", "Use fewer shots.")
    process, layout = _process_of(chain, model), _no_shots(photons, model, time_unit)
    if detected == 1:
        photon = np.broadcast_to(np.arange(photons), (shots, photons))
        return _whole_shots(
            process, layout, _drawn(layout, design, model, phases, photon, rng), rng
        )
    shot, photon = np.divmod(_detected_places(shots * photons, detected, rng), photons)
    phases = phases[shot, photon] if isinstance(phases, np.ndarray) else phases
    settings = _drawn(layout, design, model, phases, photon[:, None], rng)
    return _lossy_shots(process, layout, settings, shot, photon, rng)


def _process_of(chain: Chain, model: Model) -> Process:
    if (omegas := spin_frequencies(model)) is None:
        return Process(chain.sites)
    if chain.emission is None:
        raise InputError(
            "This chain's tensors do not say how its spin emits the first photon, so the spin "
            "cannot be made to precess. Use a chain from cluster_chain."
        )
    if not model.has(Kind.LIFETIME):
        raise InputError("The spin precesses until each photon is emitted. Set the lifetime too.")
    return Process(chain.emission, omegas)


def _no_shots(photons: int, model: Model, time_unit: str) -> Observations:
    """The columns that the record will have."""
    labels, numbers, times = np.zeros((0, photons), np.int8), np.zeros((0, photons)), None
    if model.needs_times:
        unit = check_choice("The time unit", time_unit, PICOSECONDS)
        times = Times(numbers, tuple(range(photons)), unit, 0.0)
    return Observations(labels, labels, numbers, np.zeros(0), times=times)


def _detected_places(places: int, probability: float, rng: np.random.Generator) -> Integers:
    """Those of range(places) that a Bernoulli trial keeps, from the geometric gaps between them."""
    found = [np.array([-1])]
    while found[-1][-1] < places:
        gaps = rng.geometric(probability, int(places * probability / 4) + 100)
        found.append(found[-1][-1] + np.cumsum(gaps))
    kept = np.concatenate(found[1:])
    return np.asarray(kept[kept < places])


def _drawn(
    layout: Observations,
    design: Experiment,
    model: Model,
    phases: Any,
    photon: Integers,
    rng: np.random.Generator,
) -> _Settings:
    """A basis, and a phase or a delay, for each entry of `photon`."""
    shape = photon.shape
    shares = None if design.z_share is None else design.shares_of(design.settings)
    basis = design.settings[rng.choice(len(design.settings), shape, p=shares), 0]
    if layout.times is None:
        if phases is None and not model.has(OMEGA.name):
            return _Settings(basis, np.zeros(shape), model)
        return _Settings(basis, wrap(_drawn_phases(phases, shape, rng)), model)
    responses = apparatus_for(layout, model).responses
    lifetimes, offsets = np.array([(r.lifetime, r.time_offset) for r in responses]).T
    if lifetimes.all():
        check_only_the_lifetime(model, phases, None)
        delays = rng.exponential(lifetimes[photon])
        errors = rng.standard_normal(shape)
        for number, response in enumerate(responses):
            own = np.broadcast_to(photon == number, shape)
            errors[own] = response.errors_from(errors[own], rng)
        recorded = delays + offsets[photon] + errors
        return _Settings(basis, np.zeros(shape), model.without(Kind.CLOCK), delays, recorded)
    if lifetimes.any() or not model.get(OMEGA.name):
        raise InputError(
            "The model acts during the free evolution, so it needs delays. Give a lifetime, or "
            "omega with phases."
        )
    given = _drawn_phases(phases, shape, rng) / abs(model[OMEGA.name])
    times = check_delays(given, model) + offsets[photon]
    return _Settings(basis, np.zeros(shape), model, times, times)


def _drawn_phases(phases: Any, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    if phases is None:
        raise InputError(
            "The phases are not specified. Give their distribution, or omega and a lifetime."
        )
    if isinstance(phases, PhaseDistribution):
        return phases.draw(shape, rng)
    return np.asarray(phases).reshape(shape)


def _rows(settings: _Settings, layout: Observations, values: Floats | None) -> Observations:
    """The settings as rows with these times, and with every outcome 0."""
    basis, times = settings.basis, None
    if layout.times and values is not None:
        times = replace(layout.times, values=values, clock_of=tuple(range(basis.shape[1])))
    counts = np.broadcast_to(1.0, len(basis))
    return Observations(basis, np.zeros_like(basis), settings.phases, counts, times=times)


def _whole_shots(
    process: Process, layout: Observations, settings: _Settings, rng: np.random.Generator
) -> Observations:
    true, outcomes = _rows(settings, layout, settings.delays), []
    for rows in chunks(len(true), _CHUNK_PHOTONS // true.qubits):
        likelihood = ChainLikelihood.of(true.select(rows), settings.true_model)
        (block,) = likelihood.blocks
        _, flipped = Contraction(process, likelihood.levels).conditionals(block, rng)
        outcomes.append(flipped[-true.qubits :])
    recorded = _rows(settings, layout, settings.times)
    return replace(recorded, outcomes=np.hstack(outcomes).T.astype(np.int8, order="C"))


def _lossy_shots(
    process: Process,
    layout: Observations,
    settings: _Settings,
    shot: Integers,
    photon: Integers,
    rng: np.random.Generator,
) -> Observations:
    if len(np.unique(shot[:1000])) < 2:
        raise InputError(
            f"Fewer than 2 shots have a click. Raise {option('detected')} or the shots."
        )
    listed = ClickList.sorted(_rows(settings, layout, settings.delays), shot, photon)
    true = LossyShots(**vars(layout), incomplete=listed)
    outcomes = _drawn_outcomes(process, true, settings.true_model, rng)
    recorded = replace(_rows(settings, layout, settings.times), outcomes=outcomes[:, None])
    return shots_of(replace(listed, clicks=recorded), layout.qubits)


def _drawn_outcomes(
    process: Process, true: LossyShots, model: Model, rng: np.random.Generator
) -> Integers:
    """Photon by photon. A shot's bond waits at its last click until it has another."""
    apparatus, listed, table, levels = checked_apparatus(true, model), true.incomplete, None, None
    if process.omegas is not None and listed.clicks.times:
        table, levels = DelayLevels.of(listed.clicks.times.values[:, 0], shared_response(apparatus))
    contraction, sites = Contraction(process, table), process.sites
    lost = [contraction.lost(site).matrices for site in sites]
    later, outcomes = right_environments(lost), np.zeros(len(listed.shot), np.int8)
    bonds, waiting_at = np.zeros((4, len(listed.sizes))), np.zeros(len(listed.sizes), np.int16)
    bonds[0] = 1
    # From each earlier place to the present one, through photons that are all lost.
    bridges = np.tile(np.eye(4), (len(sites) + 1, 1, 1))
    for place, site in enumerate(sites):
        left, _, right = site.shape
        if (photon := place - len(sites) + true.qubits) >= 0:
            clicks, rows = clicks_of(true, apparatus, photon), listed.rows_of(photon)
            shots, own_levels = clicks.shot, None if levels is None else levels[rows]
            bond = np.einsum("in,nij->jn", bonds[:, shots], bridges[waiting_at[shots]])[:left]
            first, both = (
                forward(bond, contraction.transfer(site, operators, own_levels).matrices)
                for operators in (clicks.operators(), clicks.operators(either_outcome=True))
            )
            part, total = ((each * later[place]).sum(axis=0) for each in (first, both))
            outcomes[rows] = rng.random(len(rows)) * total >= part
            bonds[:right, shots] = 2 * np.where(outcomes[rows], both - first, first) / total
            waiting_at[shots] = place + 1
        bridges[: place + 1, :, :right] = bridges[: place + 1, :, :left] @ lost[place][:, :, 0]
    return outcomes
