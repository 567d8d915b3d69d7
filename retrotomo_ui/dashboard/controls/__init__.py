"""Every control that a link can set, by its key there."""

from . import chain, data, imperfections, learn, planner, posterior, scenario, studies
from .imperfections import WHAT_IFS, slider_of, switch_of
from .scenario import BELL_STATES
from .steps import MOST_SHOTS, MOST_TRIALS

__all__ = [
    "BELL_STATES",
    "CONTROLS",
    "MOST_SHOTS",
    "MOST_TRIALS",
    "WHAT_IFS",
    "slider_of",
    "switch_of",
]

CONTROLS = {
    control.name: control
    for module in (scenario, imperfections, posterior, studies, planner, chain, data, learn)
    for control in module.CONTROLS
}
