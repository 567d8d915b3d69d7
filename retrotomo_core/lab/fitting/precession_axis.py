"""The direction n of the precession axis in a fit, and its sign convention.

Larmor precession at ω about n is the same as at −ω about −n. Only relaxation, which is toward +n,
distinguishes the two.
"""

import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from ...analysis.parametric import azimuth_of
from ...data.observations import Observations
from ...model.apparatus import apparatus_for
from ...model.model import Model
from ...model.parameters import Kind, of_kind, split_name, stem_of
from ...model.physics import OMEGA
from .fisher_scoring import Optimum
from .fitter import Fitter


def tilts_among(names: Collection[str]) -> list[str]:
    """Those of the names that are polar angles of a precession axis."""
    return [name for name in of_kind(names, Kind.AXIS) if azimuth_of(name)]


def reversed_frequencies(names: Collection[str], model: Model) -> dict[str, float]:
    return {name: -model[name] for name in of_kind(names, Kind.FREQUENCY)}


def with_axis(
    data: Observations, model: Model, names: Collection[str], tilt: float, azimuth: float
) -> Model:
    """The model with this axis for the qubits that precess, as far as it is among `names`."""
    tilts = _precessing_tilts(names, data, model) or tilts_among(names)
    azimuths = [str(partner) for name in tilts if (partner := azimuth_of(name)) in names]
    return model.shifted(dict.fromkeys(tilts, tilt) | dict.fromkeys(azimuths, azimuth))


def with_conventional_axis(
    fitter: Fitter, names: Collection[str], optimum: Optimum, threshold: float
) -> Optimum:
    """The equivalent fit with tilts up to π/2, unless its χ² is higher by over `threshold`."""
    tilts = [name for name in tilts_among(names) if azimuth_of(name) in names]
    # Each axis is inverted together with its frequency, and with any others that share that.
    precessing, groups = _precessing_tilts(tilts, fitter.rows, optimum.model), defaultdict(list)
    for name in tilts:
        own = OMEGA.name + name.removeprefix(stem_of(name))
        groups[(own if own in names else OMEGA.name) if name in precessing else name].append(name)
    for leader, group in groups.items():
        model = optimum.model
        if np.mean([model[name] for name in group]) <= np.pi / 2:
            continue
        values = reversed_frequencies([leader] if leader in names else [], model)
        if leader == OMEGA.name and group == precessing:
            values = reversed_frequencies(names, model)
        if not all(_in_range(fitter, name, value) for name, value in values.items()):
            continue
        for name in group:
            azimuth = str(azimuth_of(name))
            values |= {name: np.pi - model[name], azimuth: model[azimuth] + np.pi}
        inverted = fitter.fit(names, model.shifted(values), optimum.state, fitter.tolerance)
        if inverted.deviance < optimum.deviance + threshold:
            optimum = inverted
    return optimum


def _in_range(fitter: Fitter, name: str, value: float) -> bool:
    low, high = fitter.ranges.get(name, (-math.inf, math.inf))
    return low <= value <= high


def _precessing_tilts(names: Collection[str], data: Observations, model: Model) -> list[str]:
    channels = apparatus_for(data, model).channels
    qubits = {name: split_name(name)[1] for name in tilts_among(names)}
    return [name for name, q in qubits.items() if q is None or channels[q].evolution.omega]
