"""Simpler rows: equal ones added together, times as phases, and the phase ignored."""

import math
from dataclasses import replace

import numpy as np

from ..data.corrections import BackgroundLevels, Corrections
from ..data.lost_photons import without_phases
from ..data.observations import Observations
from ..tomography.arrays import Floats, number_rows, sum_by, wrap
from .apparatus import apparatus_for
from .background import check_background_total, given_levels
from .model import Model
from .parameters import Kind
from .physics import BACKGROUND, PHASE_JITTER

_MAX_ACCIDENTALS = 0.99  # of all counts; noise can make a measured background exceed them


def total_phases(data: Observations, model: Model) -> Floats:
    """θ for each row and qubit: the given phase, plus ω(t − t₀)."""
    apparatus, phases = apparatus_for(data, model), data.phases
    for qubit, channel in enumerate(apparatus.channels):
        if data.times and channel.clock is not None:
            offset = apparatus.responses[channel.clock].time_offset
            phases = phases.copy() if phases is data.phases else phases
            precessed = channel.evolution.omega * (data.times.values[:, channel.clock] - offset)
            phases[:, qubit] = wrap(precessed + phases[:, qubit])
    return phases


def phase_jitters(data: Observations, model: Model) -> list[float]:
    """The standard deviation of each qubit's θ, from its own error and the timing jitter."""
    apparatus = apparatus_for(data, model)
    return [
        c.phase_jitter
        if c.clock is None
        else math.hypot(c.phase_jitter, c.evolution.omega * apparatus.responses[c.clock].jitter)
        for c in apparatus.channels
    ]


def phase_jitter_values(jitters: list[float]) -> dict[str, float]:
    """One jitter for each qubit as parameter values, without those that are 0."""
    return {f"{PHASE_JITTER.name}_{q}": jitter for q, jitter in enumerate(jitters, 1) if jitter}


def as_phases(data: Observations, model: Model) -> tuple[Observations, Model]:
    """The paper's case, with phases in place of times, if the times act only through θ."""
    if data.times is None or model.background:
        return data, model
    apparatus = apparatus_for(data, model)
    if not (apparatus.only_rotates and apparatus.separable):
        return data, model
    jitters = phase_jitter_values(phase_jitters(data, model))
    return (
        replace(data, phases=total_phases(data, model), times=None, shared_phase=False),
        model.only(lambda parameter: parameter.matches(Kind.DETECTOR)).updated(jitters),
    )


def _z_is_invariant(data: Observations, model: Model) -> bool:
    """Whether a measurement along z has the same operator at every phase."""
    apparatus = apparatus_for(data, model)
    return (
        not (data.times or data.projectors)
        and apparatus.only_rotates
        and all(
            c.ideal_detector or not c.detector[1:3, data.axes[:, :2].any(1).repeat(2) == 0].any()
            for c in apparatus.channels
        )
    )


def merged(data: Observations, model: Model) -> tuple[Observations, Model]:
    """With all rows that share a measurement operator added together."""
    data, model = as_phases(data, model)
    if not _z_is_invariant(data, model):
        return data.merged(), model
    first, position = number_rows(data.label_codes(), *np.where(data.along_z(), 0, data.phases).T)
    return data.select(first, sum_by(position, data.counts)), model


def with_unrotated_rows_merged(data: Observations, model: Model) -> tuple[Observations, Model]:
    """A cheaper `merged`, with no sort: it adds only the rows that no phase has rotated."""
    projectors = data.projectors
    if projectors and (projectors.schedule is not None or np.ptp(projectors.exposure) > 0):
        return merged(data, model)
    phased, phase_model = as_phases(data, model)
    if phased.times:
        return data.merged(), model
    unrotated = phased.phases == 0
    if _z_is_invariant(phased, phase_model):
        unrotated |= data.along_z()
    return data.with_unrotated_merged(unrotated), model


def ignoring_phase(data: Observations, model: Model) -> tuple[Observations, Model]:
    """The clicks as conventional tomography sees them: with θ = 0, and no free evolution.

    Data that were cut to one peak are added up over time. Their background is the value that
    `model` sets, or else the one that was measured outside the peak.
    """
    kept, levels = model.without(Kind.EVOLUTION), data.background_levels
    if levels is None:
        return without_phases(data), kept.without(Kind.LIFETIME, Kind.RESOLUTION)
    if BACKGROUND.name in model:
        levels = given_levels(data, model[BACKGROUND.name])
        check_background_total(levels[data.label_codes()].sum(), data)
    untimed = kept.only(lambda parameter: not parameter.needs_times).with_background(None)
    return _time_integrated(data, levels), untimed


def _time_integrated(data: Observations, levels: BackgroundLevels) -> Observations:
    """Each label's counts summed over its bins, with the background in them as accidentals."""
    codes, projectors = data.label_codes(), data.projectors
    first, label_of = number_rows(codes)
    accidentals = levels[codes[first]] * sum_by(label_of, None)
    summed = data.select(first, sum_by(label_of, data.counts))
    exposure: Floats = np.ones(len(first))
    if summed.projectors and projectors:
        exposure = projectors.exposure[summed.projectors.row_setting]
        summed = replace(
            summed, projectors=replace(summed.projectors, schedule=None, row_stage=None)
        )
    accidentals *= min(1, _MAX_ACCIDENTALS * summed.shots / max(accidentals.sum(), 1e-300))
    responses = np.arange(len(first)), summed.outcomes, exposure
    corrections = Corrections.of(
        summed.basis, summed.outcomes, summed.counts, responses, accidentals, bool(projectors)
    )
    phases = np.zeros(summed.basis.shape)
    return replace(
        summed, phases=phases, times=None, corrections=corrections, background_levels=None
    )
