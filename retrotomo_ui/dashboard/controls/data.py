"""The data page's controls.

They are apart from the scenario's, so that coarse bins chosen to explore never bias real data.
"""

from dataclasses import replace

from ..widgets import Control
from . import scenario

_SHARED = {control.name: control for control in scenario.CONTROLS}

CONTROLS: list[Control] = [
    replace(_SHARED["method"], name="data_method", page="data"),
    replace(_SHARED["bins"], name="data_bins", default="auto", page="data"),
    replace(_SHARED["binning"], name="data_binning", page="data"),
]
