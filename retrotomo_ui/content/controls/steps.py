"""The stops and options that several controls share."""

from math import pi

from retrotomo_core.solvers.registry import ESTIMATORS

from ...text import method_name

MOST_SHOTS = 10**6
MOST_TRIALS = 3000
SPREAD_STEPS = tuple(
    pi * n / 128 for n in (1, 2, 4, 8, 16, 24, 32, 48, 64, 96, 128, 256, 512, 1024)
)
SHOT_STEPS = (2, 5, *(lead * 10**power for power in range(1, 6) for lead in (1, 2, 5)), MOST_SHOTS)
BIN_STEPS = (2, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)
TWENTIETHS = tuple(step / 20 for step in range(21))


def whole_numbers(*values: int) -> dict[int | None, str]:
    return {value: f"{value:,}" for value in values}


def methods() -> dict[str, str]:
    """Asked for when needed, since a plug-in may add one."""
    return {name: method_name(name) for name in ESTIMATORS}
