"""Whole jobs: simulate, read, reconstruct, analyse, and the saved result."""

from typing import TYPE_CHECKING

from ..common.lazy import on_demand
from .analysis import Analysis
from .chain_analysis import analyse_chain
from .chain_report import ChainReport
from .comparison import Comparison, headline_quantity
from .delays import DelayScan, SliceState
from .film import DRAWN_PARTICLES, Film, Frame, record_film
from .reconstruction import processor_time
from .record import parameter_names
from .result import is_saved_result
from .scenario import Scenario
from .story import Story, story_of

if TYPE_CHECKING:
    from .examples import EXAMPLES
    from .reading import modelled
else:
    __getattr__ = on_demand(__name__, {"EXAMPLES": ".examples", "modelled": ".reading"})

__all__ = [
    "DRAWN_PARTICLES",
    "EXAMPLES",
    "Analysis",
    "ChainReport",
    "Comparison",
    "DelayScan",
    "Film",
    "Frame",
    "Scenario",
    "SliceState",
    "Story",
    "analyse_chain",
    "headline_quantity",
    "is_saved_result",
    "modelled",
    "parameter_names",
    "processor_time",
    "record_film",
    "story_of",
]
