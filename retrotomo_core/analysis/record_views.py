"""Views of a record that are kept for released programs, and that mix data with the model.

They are its `clock`, `background`, `phases` and `visibility`. The core never computes with them.
They are arguments of `Record` too, so `from_views` separates them into data and model again.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..data.observations import Observations
from ..data.projectors import Projectors
from ..data.times import Times
from ..model.apparatus import apparatus_for, delays_of
from ..model.background import BackgroundModel
from ..model.merging import phase_jitter_values, phase_jitters, total_phases
from ..model.model import Model
from ..model.parameters import Kind
from ..model.physics import JITTER, OMEGA
from ..tomography.arrays import TAU, Flags, Floats, Integers, wrap
from ..tomography.likelihood import TINY
from .model_fit import ModelFit

# What is left of a phase or of its variance below these is rounding error.
_PHASE_ROUNDING, _VARIANCE_ROUNDING = 1e-9, 1e-12


@dataclass(frozen=True, eq=False)
class Clock:
    """The arrival times behind a record's phases, θ = ω·delay."""

    delays: Floats  # (rows, m), after the time offset; 0 for a qubit with no time
    timed: Flags  # (m,)
    unit: str
    jitter: float = 0.0
    omega: float = 0.0
    omega_error: float = 0.0


@dataclass(frozen=True, eq=False)
class Background:
    """A record's `BackgroundModel`, under its released name, evaluated at the record's rows."""

    signal: Floats  # the fraction of the clicks that are signal, at each row's time
    floor: BackgroundModel

    @property
    def shares(self) -> Floats:
        """Each outcome's share of its setting's background, by label code."""
        return self.floor.shares


def clock_view(data: Observations, model: Model, fit: ModelFit | None) -> Clock | None:
    if data.times is None:
        return None
    timed = np.array([clock is not None for clock in data.times.clock_of])
    delays = delays_of(data, model)[:, [clock or 0 for clock in data.times.clock_of]] * timed
    error = fit.errors.get(OMEGA.name) if fit else None
    jitter = apparatus_for(data, model).responses[0].jitter
    return Clock(
        delays + 0.0, timed, data.times.unit, jitter, model.get(OMEGA.name, 0.0), error or 0.0
    )


def steady_projectors(
    known: Projectors | None, basis: Integers, outcomes: Integers, exposure: Floats
) -> Projectors:
    """These rows' settings, with any `known` ones that have no row."""
    if known is None:
        return Projectors.steady(basis, outcomes, exposure)
    rowless = np.setdiff1d(np.arange(len(known)), known.row_setting)
    every = Projectors.steady(
        np.vstack([basis, known.basis[rowless]]),
        np.vstack([outcomes, known.outcomes[rowless]]),
        np.append(exposure, known.exposure[rowless]),
    )
    same = len(every) == len(known)
    return replace(every, exposure_errors=known.exposure_errors if same else None).select(
        slice(len(basis))
    )


def from_views(
    data: Observations,
    visibility: Floats,
    clock: Clock | None,
    background: Background | None,
    model: Model,
    fit: ModelFit | None,
) -> tuple[Observations, Model, ModelFit | None]:
    """Separate data whose phases are the whole of θ into what was observed and the model."""
    model = model.without(Kind.PHASE_ERROR).with_background(
        background.floor if background else None
    )
    if clock is None:
        model = model.only(lambda parameter: not parameter.needs_times).with_background(None)
        fit = (
            fit and replace(fit, competitors=(), earlier=())
            if fit and OMEGA.name in fit.errors
            else fit
        )
    else:
        changed = {OMEGA.name: clock.omega, JITTER.name: clock.jitter}
        model = model.updated({n: v for n, v in changed.items() if v != model.get(n, 0)})
        data = replace(data, times=Times.of_qubits(clock.delays, clock.timed, clock.unit))
        assert data.times
        offsets = data.times.values - delays_of(data, model)
        data = replace(data, times=replace(data.times, values=data.times.values + offsets))
        precessed = total_phases(replace(data, phases=np.zeros(data.phases.shape)), model)
        rest = wrap(data.phases - precessed)
        data = replace(
            data, phases=np.where(np.minimum(rest, TAU - rest) < _PHASE_ROUNDING, 0, rest)
        )
        if clock.omega_error != ((fit and fit.errors.get(OMEGA.name)) or 0):
            fit = ModelFit.of_omega(data, model, clock.omega_error) if clock.omega_error else None
    variances = -2 * np.log(np.maximum(visibility, TINY)) - np.square(phase_jitters(data, model))
    jitters = [v**0.5 if v > _VARIANCE_ROUNDING else 0.0 for v in variances.tolist()]
    return data, model.updated(phase_jitter_values(jitters)), fit
