"""A flat floor of false clicks, which `Floor` applies."""

from ..parameters import Parameter, PhysicalEffect, register_effect

_LEVEL = Parameter(
    "background",
    "Each setting's floor: per bin of a histogram, or per time unit in a list of clicks",
    "counts",
    what_if=0.2,
)
register_effect(PhysicalEffect((_LEVEL,)))
