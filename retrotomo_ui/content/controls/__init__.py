"""Every control that a link can set, by its key there."""

from collections.abc import Mapping
from typing import Any

from . import (
    cascade,
    chain,
    data,
    estimators,
    imperfections,
    learn,
    planner,
    posterior,
    scenario,
    studies,
    whatif,
)
from .imperfections import WHAT_IFS, slider_of, switch_of
from .kinds import Control
from .scenario import BELL_STATES
from .steps import MOST_SHOTS, MOST_TRIALS

__all__ = [
    "BELL_STATES",
    "CONTROLS",
    "MOST_SHOTS",
    "MOST_TRIALS",
    "WHAT_IFS",
    "Values",
    "slider_of",
    "switch_of",
]

Values = Mapping[str, Any]  # of every control, by its key

_MODULES = (
    *(scenario, imperfections, posterior, studies, whatif, planner),
    *(chain, cascade, data, learn, estimators),
)
CONTROLS: dict[str, Control] = {
    control.name: control for module in _MODULES for control in module.CONTROLS
}
