"""The N_b segments of the Bloch sphere's equator: width 2π/N_b, centred on 2πj/N_b.

A shot belongs to the segment of its axis. With even N_b, the opposite segment is the same
measurement with its outcomes exchanged. With odd N_b no segment is opposite, so none are merged.
"""

from dataclasses import replace

import numpy as np

from ...common.arrays import TAU, Floats, Integers, number_keys
from ...data.observations import Observations
from ...model.apparatus import apparatus_for
from ...model.model import Model


def segment_of(azimuth: Floats, bins: int) -> Integers:
    """The segment of each azimuth of 0 or more."""
    unwrapped = (azimuth * (bins / TAU) + 0.5).astype(np.intp)
    return np.asarray(unwrapped - unwrapped // bins * bins)  # several times faster than %


def axis_azimuth(data: Observations) -> Floats:
    """The Heisenberg-picture azimuth of outcome 0 of each x or y measurement, shape (rows, m)."""
    return np.asarray(data.phases + data.basis * (TAU / 4))


def operator_azimuth(data: Observations) -> Floats:
    """The azimuth of the POVM element that clicked, shape (rows, m)."""
    return np.asarray(axis_azimuth(data) + data.outcomes * (TAU / 2))


def number_groups(classes: Integers, per_qubit: int) -> tuple[int, Integers]:
    """How many distinct rows (rows, m) of classes there are, and each row's group."""
    keys = classes[:, 0]
    for column in classes.T[1:]:
        keys = keys * per_qubit + column
    distinct, groups = number_keys(keys, per_qubit ** classes.shape[1])
    return len(distinct), groups


def on_the_equator(data: Observations, model: Model) -> bool:
    """Whether every measurement is along z or an equatorial axis, with antipodal outcomes."""
    if data.times or data.projectors or data.corrections or not data.pauli_axes:
        return False
    apparatus = apparatus_for(data, model)
    return apparatus.only_rotates and apparatus.ideal_detectors


def at_centres(data: Observations, model: Model, bins: int) -> Observations:
    """Each phase at the centre of its segment, and each time at the centre of its time bin.

    With decoherence, θ mod 2π does not determine the POVM element, so times are not wrapped. A time
    bin is as long as the fastest qubit takes to evolve by one segment.
    """
    data = replace(data, phases=segment_of(data.phases, bins) * (TAU / bins))
    if data.times is None:
        return data
    apparatus, times = apparatus_for(data, model), data.times
    offsets = np.array([response.time_offset for response in apparatus.responses])
    delays, speed = times.values - offsets, apparatus.speed()
    if model.background:  # its fraction of the counts varies with time, even if nothing evolves
        speed = max(speed, TAU / max(float(np.ptp(delays)), 1e-100))
    step = TAU / (bins * max(speed, 1e-100))
    return replace(data, times=replace(times, values=(delays / step).round() * step + offsets))
