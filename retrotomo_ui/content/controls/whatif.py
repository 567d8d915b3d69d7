"""The What if page's controls."""

from retrotomo_core.model.binning import BINNINGS

from . import imperfections, planner, posterior, scenario
from .kinds import Choice, Control, Scale, Several
from .steps import MOST_TRIALS, methods

SAMPLER_KEYS = [control.name for control in posterior.CONTROLS if control.also == "whatif"]
_FIRST = ("spread", "shots", "bins", "binning", "distribution")
_LABELS = {
    control.name: control.label
    for control in (*scenario.CONTROLS, *imperfections.CONTROLS, *posterior.CONTROLS)
    if control.name in (*_FIRST, *SAMPLER_KEYS)
    or (isinstance(control, Scale) and control.page is None)
}
_VARIED = {name: _LABELS[name] for name in _FIRST} | _LABELS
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
    Several(
        "whatif_binnings",
        "Compare with",
        "More curves, from the same records with other bins.",
        (),
        "whatif",
        {name: name.capitalize() for name in BINNINGS} | {"none": "No bins"},
        quiet=True,
    ),
    Choice(
        "whatif_states",
        "States",
        "A random state is new in each trial, and the same at every point.",
        "this",
        "whatif",
        {"this": "This one", "mixed": "Random mixed", "pure": "Random pure"},
        buttons=True,
        quiet=True,
    ),
    Scale(
        "whatif_trials",
        "Trials",
        "At each point. Each has new random numbers, which are the same at every point.",
        30,
        "whatif",
        (5, 10, 20, 30, 60, 100, 300, 1000, MOST_TRIALS),
        "whole",
    ),
]
