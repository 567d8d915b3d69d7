"""Precession, about z or a tilted axis."""

import math
from dataclasses import replace

from ..parameters import Parameter, PhysicalEffect, register_effect
from ..wait import Wait


def _precess(wait: Wait, omega: float, tilt: float, tilt_azimuth: float) -> Wait:
    return replace(wait, omega=wait.omega + omega, tilt=tilt, azimuth=tilt_azimuth)


_PARAMETERS = (
    Parameter("omega", "ω, the angular frequency of the precession", "frequency", low=-math.inf),
    Parameter(
        "tilt",
        "The polar angle of the precession axis n; 0 is z",
        "angle",
        high=math.pi,
        candidate=True,
        azimuth="tilt_azimuth",
    ),
    Parameter("tilt_azimuth", "The azimuth of n, from x", "angle", low=-math.inf),
)
register_effect(PhysicalEffect(_PARAMETERS, wait=_precess))
