"""A chain's shots, one photon at a time, whether or not the other photons were detected."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..common.options import option
from ..data.lost_photons import incomplete_shots
from ..data.observations import Observations
from ..model.apparatus import apparatus_for
from ..model.channels import Apparatus
from ..model.instrument_response import InstrumentResponse
from ..model.model import Model
from ..model.parameters import Kind, of_kind
from ..model.physics import OMEGA_EXCITED, OMEGA_GROUND
from ..model.povm import qubit_operators
from ..tomography.arrays import Floats, Integers
from ..tomography.errors import InputError

SPIN_FREQUENCIES = OMEGA_EXCITED.name, OMEGA_GROUND.name


@dataclass(frozen=True, eq=False)
class PhotonClicks:
    """One photon's clicks in order of shot, with the whole shots first."""

    shot: Integers
    data: Observations  # of one qubit
    apparatus: Apparatus  # of that qubit alone

    def operators(self, either_outcome: bool = False) -> Floats:
        """The measurement operators in the Heisenberg picture, shape (4, clicks)."""
        return qubit_operators(self.data, self.apparatus, 0, either_outcome)

    @cached_property
    def delays(self) -> Floats:
        """t − t₀; or the phases, if the photon has no times."""
        if self.data.times is None:
            return self.data.phases[:, 0]
        return self.data.times.values[:, 0] - self.apparatus.responses[0].time_offset

    def select(self, rows: Integers) -> "PhotonClicks":
        return PhotonClicks(self.shot[rows], self.data.select(rows), self.apparatus)


def clicks_of(data: Observations, apparatus: Apparatus, photon: int) -> PhotonClicks:
    channel, times = apparatus.channels[photon], data.times
    clock = times.clock_of[photon] if times and channel.clock is None else channel.clock
    columns: list[Any] = [np.arange(len(data)), data.counts]
    columns += [each[:, photon] for each in (data.basis, data.outcomes, data.phases)]
    columns += [times.values[:, clock]] if times and clock is not None else []
    if rest := incomplete_shots(data):
        rows = rest.rows_of(photon)
        own = rest.clicks.select(rows)
        more = [rest.shot[rows] + len(data), own.counts, own.basis, own.outcomes, own.phases]
        more += [own.times.values] if own.times else []
        columns = [np.append(a, b) for a, b in zip(columns, more, strict=True)]
    shot, counts, *cells = columns
    basis, outcomes, phases, *values = (each[:, None] for each in cells)
    times = replace(times, values=values[0], clock_of=(0,)) if times and values else None
    alone = replace(
        apparatus,
        channels=(replace(channel, clock=channel.clock and 0),),
        responses=() if clock is None else (apparatus.responses[clock],),
    )
    return PhotonClicks(
        shot, Observations(basis, outcomes, phases, counts, data.axes, times), alone
    )


def heralded(data: Observations, apparatus: Apparatus) -> Iterator[list[PhotonClicks]]:
    """For each photon, the shots in which it was detected and its neighbours were measured along z.

    Each list has the photon's own clicks first, and then those of its neighbours in order.
    """
    nearby: dict[int, PhotonClicks] = {}
    for photon in range(data.qubits):
        neighbours = [other for other in (photon - 1, photon + 1) if 0 <= other < data.qubits]
        nearby = {k: nearby.get(k) or clicks_of(data, apparatus, k) for k in (photon, *neighbours)}
        shots = nearby[photon].shot
        for other in map(nearby.__getitem__, neighbours):
            shots = shots[np.isin(shots, other.shot[other.data.along_z()[:, 0]])]
        yield [each.select(np.searchsorted(each.shot, shots)) for each in nearby.values()]


def spin_frequencies(model: Model) -> Floats | None:
    """ω_e and ω_g, if the model is that of a precessing spin."""
    if not of_kind(model, Kind.SOURCE_SPIN):
        return None
    return np.array([model.get(name, 0.0) for name in SPIN_FREQUENCIES])


def shared_response(apparatus: Apparatus) -> InstrumentResponse:
    """That of every photon, with the time offsets left out."""
    responses = [replace(each, time_offset=0.0) for each in apparatus.responses]
    if any(each != responses[0] for each in responses):
        raise InputError(
            "A precessing spin emits every photon alike, so only the time offset may differ "
            "between photons. Give the lifetime and the jitter with no suffix."
        )
    return responses[0]


def has_own_times(data: Observations) -> bool:
    """Whether each photon has its own arrival time."""
    return data.times is not None and data.times.clock_of == tuple(range(data.qubits))


def checked_apparatus(data: Observations, model: Model) -> Apparatus:
    """The apparatus, if each shot's measurement operator is a product over the photons."""
    apparatus = apparatus_for(data, model)
    if data.qubits < 2:
        raise InputError("A chain needs two or more photons. Choose another method.")
    if data.projectors or data.corrections or data.pauli_strings:
        raise InputError(
            "A chain needs each photon's basis and outcome, not projector settings or "
            "expectation values. Choose another method."
        )
    if model.background or model.unpolarised or not apparatus.separable:
        raise InputError(
            "A chain needs an independent measurement operator for each photon, which rules out "
            f"a background, {option('assume')}, and jitter on a clock that photons share. Leave "
            "those out."
        )
    joint = of_kind(model, Kind.COUPLING | Kind.ANISOTROPY | Kind.SETTING_OFFSET)
    if model.dynamics or any(model[name] for name in joint):
        what = "a Lindblad equation of your own" if model.dynamics else " or ".join(joint)
        raise InputError(f"A chain's fit cannot allow for {what}. Leave it out.")
    if incomplete_shots(data) and not apparatus.lossless:
        raise InputError(
            "With lost photons, the loss must not depend on polarisation, so both detectors need "
            "the same efficiency. Leave the efficiency out, or keep only the whole shots."
        )
    if spin := of_kind(model, Kind.SOURCE_SPIN):
        if not has_own_times(data):
            raise InputError(
                f"{spin[0]} needs a time for each photon, from its own excitation pulse. Give "
                "columns time_1_ps, time_2_ps and so on."
            )
        if others := [name for name in of_kind(model, Kind.EVOLUTION) if name not in spin]:
            raise InputError(
                f"{spin[0]} is for a source whose spin precesses, and {others[0]} for photons "
                "that each evolve alone. Keep one kind of source."
            )
    return apparatus
