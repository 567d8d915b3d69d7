"""The data page's controls.

They are separate from the scenario's, so that coarse bins chosen on Explore never bias real data.
"""

from dataclasses import replace

from . import scenario
from .kinds import Choice, Control
from .steps import methods

_SHARED = {control.name: control for control in scenario.CONTROLS}

CONTROLS: list[Control] = [
    Choice(
        "data_method",
        "Method",
        _SHARED["method"].help,
        "pgdb",
        "data",
        lambda: {
            "auto": "The fastest",
            **methods(),
            "chain": "Chain, tied",
            "chain-untied": "Chain, untied",
        },
        opening="auto",
    ),
    replace(_SHARED["bins"], name="data_bins", default="auto", page="data"),
    replace(_SHARED["binning"], name="data_binning", page="data"),
]
