"""The What if page's controls."""

from . import imperfections, planner, scenario
from .kinds import Choice, Control, Scale, Several
from .steps import MOST_TRIALS, methods

_SLIDERS = {
    control.name: control.label
    for control in (*scenario.CONTROLS, *imperfections.CONTROLS)
    if isinstance(control, Scale)
}
_FIRST = ("spread", "shots", "bins")
_VARIED = {name: _SLIDERS[name] for name in _FIRST} | _SLIDERS
_TARGETS = next(c.steps for c in planner.CONTROLS if isinstance(c, Scale) and c.name == "target")

CONTROLS: list[Control] = [
    Choice("vary", "Vary", "The control along the horizontal axis.", "bins", "whatif", _VARIED),
    Choice(
        "vary_too",
        "And vary",
        "A second control makes a map.",
        None,
        "whatif",
        {None: "Nothing else", **_VARIED},
    ),
    Scale(
        "whatif_target",
        "Target infidelity",
        "The mean infidelity that would be good enough.",
        0.003,
        "whatif",
        _TARGETS,
        "small",
    ),
    Several(
        "whatif_methods",
        "Methods",
        "All see the same records.",
        ("pgdb",),
        "whatif",
        methods,
    ),
    Scale(
        "whatif_trials",
        "Trials",
        "At each point. Each is a new record of the same true state.",
        30,
        "whatif",
        (5, 10, 20, 30, 60, 100, 300, 1000, MOST_TRIALS),
        "whole",
    ),
]
