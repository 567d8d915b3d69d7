"""Every control that a link can set, by its key there."""

from . import data, learn, planner, posterior, scenario, studies
from .scenario import BELL_STATES
from .steps import MOST_SHOTS, MOST_TRIALS

__all__ = ["BELL_STATES", "CONTROLS", "MOST_SHOTS", "MOST_TRIALS"]

CONTROLS = {
    control.name: control
    for module in (scenario, posterior, studies, planner, data, learn)
    for control in module.CONTROLS
}
