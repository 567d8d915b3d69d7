"""Physical effects and their parameters, each declared once.

A parameter's name in `--set` and `--fit`, its help, its JSON entry and its row in the docs all
come from its declaration.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches

from ..common.arrays import Floats
from ..common.errors import InputError, check_choice, quoted
from .wait import Wait

PARAMETER_UNITS = {
    "rate": "/{time}",
    "frequency": "rad/{time}",
    "time": "{time}",
    "angle": "rad",
    "counts": "counts",
    "number": "",
}
_UNITS_OF_TIME = ("rate", "frequency", "time", "counts")


@dataclass(frozen=True)
class Parameter:
    """One number of the model. At `default` it has no effect.

    `unit` is "rate", "frequency", "time", "angle", "counts" or "number". A `candidate` is tried
    when the model is chosen automatically. One that acts only through its square says so, because
    a fit could not otherwise move it from 0. For a polar angle, `azimuth` names its partner.
    With a `what_if`, the dashboard offers it on a slider up to that, in units of the mean wait.
    """

    name: str
    help: str
    unit: str = "number"
    default: float = 0.0
    low: float = 0.0
    high: float = math.inf
    candidate: bool = False
    acts_squared: bool = False
    azimuth: str | None = None
    what_if: float | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch("[a-z]+(_[a-z]+)*", self.name):
            raise InputError(f"A parameter is named {quoted(self.name)}. Name it like spin_flip.")
        check_choice("A parameter's unit", self.unit, PARAMETER_UNITS)

    @property
    def needs_times(self) -> bool:
        return self.unit in _UNITS_OF_TIME

    def unit_label(self, time_unit: str | None) -> str:
        return PARAMETER_UNITS[self.unit].format(time=time_unit)


@dataclass(frozen=True)
class PhysicalEffect:
    """Something that happens to one qubit between the state and the click.

    Give one hook, which gets the parameters as keywords. `wait` maps a `Wait` to a new one.
    `detector` does the same for the analyser's effects: their coefficients of I, X, Y and Z for
    each axis and outcome, shape (4, axes, 2). An effect with neither belongs to the clock.
    """

    parameters: tuple[Parameter, ...]
    wait: Callable[..., Wait] | None = None
    detector: Callable[..., Floats] | None = None


EFFECTS: list[PhysicalEffect] = []
PARAMETERS: dict[str, Parameter] = {}
EFFECT_OF: dict[str, PhysicalEffect] = {}


def register_effect(effect: PhysicalEffect) -> None:
    """Offer an effect's parameters to `Model`, `--set` and `--fit`. Hooks run in this order."""
    if taken := [parameter.name for parameter in effect.parameters if parameter.name in PARAMETERS]:
        raise InputError(f"There is already a parameter {quoted(taken[0])}. Choose another name.")
    EFFECTS.append(effect)
    for parameter in effect.parameters:
        PARAMETERS[parameter.name], EFFECT_OF[parameter.name] = parameter, effect


def split_name(name: str) -> tuple[Parameter, int | None]:
    """The parameter behind a name such as relaxation_2, and its qubit, counted from 0."""
    if name in PARAMETERS:
        return PARAMETERS[name], None
    stem, _, suffix = str(name).rpartition("_")
    if stem in PARAMETERS and re.fullmatch("[1-9][0-9]{0,2}", suffix):
        return PARAMETERS[stem], int(suffix) - 1
    close = get_close_matches(str(name)[:60], PARAMETERS, 1)
    raise InputError(
        f"The model has no parameter {quoted(name)}. "
        + (f"Did you mean {close[0]}? " if close else "")
        + f"Choose from: {', '.join(PARAMETERS)}; a suffix such as _2 names a qubit."
    )


def stem_of(name: str) -> str:
    return split_name(name)[0].name
