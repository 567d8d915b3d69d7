"""The clock's parameters, which `Arrival` applies."""

import math

from ..parameters import Parameter, PhysicalEffect, register_effect

_PARAMETERS = (
    Parameter(
        "lifetime", "τ, the mean wait; with it, jitter and bins are averaged exactly", "time"
    ),
    Parameter(
        "jitter",
        "σ, one standard deviation of the recorded time",
        "time",
        acts_squared=True,
        what_if=2,
    ),
    Parameter(
        "time_offset", "t₀, the recorded time at which the wait begins", "time", low=-math.inf
    ),
    Parameter("bin_width", "Of a histogram; by default the spacing of the times", "time"),
    Parameter("phase_jitter", "One standard deviation of a phase that is given directly", "angle"),
)
register_effect(PhysicalEffect(_PARAMETERS))
