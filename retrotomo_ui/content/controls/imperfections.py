"""A slider and a switch for each parameter that declares a what-if."""

from retrotomo_core.model.parameters import PARAMETERS, Parameter

from .kinds import Control, Scale, Switch

_SHARES = (0, 0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.375, 0.5, 0.75, 1)
_MEANINGS = {
    "rate": "{help}, per mean delay.",
    "time": "{help}, in mean delays.",
    "counts": "The constant rate of background counts, relative to the signal's initial rate.",
}
_LABELS = {"zero_as_one": "Outcome 0 misread as 1", "one_as_zero": "Outcome 1 misread as 0"}

WHAT_IFS = [parameter for parameter in PARAMETERS.values() if parameter.what_if]


def slider_of(name: str) -> str:
    """Prefixed, because a link's `depolarising` is the state's white noise."""
    return f"model_{name}"


def switch_of(name: str) -> str:
    return f"knows_{name}"


def _controls(parameter: Parameter) -> tuple[Control, Control]:
    name, reach = parameter.name, (parameter.what_if or 0) - parameter.default
    steps = tuple(sorted(round(parameter.default + share * reach, 6) for share in _SHARES))
    meaning = _MEANINGS.get(parameter.unit, "{help}.").format(help=parameter.help)
    label = _LABELS.get(name) or name.replace("_", " ").capitalize()
    knowing = "When off, the same shots are analysed as if this imperfection were absent."
    return (
        Scale(slider_of(name), label, meaning, parameter.default, None, steps, quiet=True),
        Switch(switch_of(name), "The analysis knows of it", knowing, True, None, quiet=True),
    )


CONTROLS = [control for parameter in WHAT_IFS for control in _controls(parameter)]
# By slider, to follow its label on an axis.
UNITS = {
    slider_of(parameter.name): unit
    for parameter in WHAT_IFS
    if (unit := {"rate": " (per mean delay)", "time": " (mean delays)"}.get(parameter.unit))
}
