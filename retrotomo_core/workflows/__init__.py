"""Whole jobs: simulate, read, reconstruct, analyse, and the saved result."""

from typing import TYPE_CHECKING

from ..common.lazy import on_demand
from .comparison import Comparison, headline_quantity
from .film import DRAWN_PARTICLES, Film, Frame, record_film
from .reconstruction import processor_time
from .record import parameter_names
from .result import is_saved_result
from .scenario import Scenario

if TYPE_CHECKING:
    from .examples import EXAMPLES
    from .reading import modelled
else:
    __getattr__ = on_demand(__name__, {"EXAMPLES": ".examples", "modelled": ".reading"})

__all__ = [
    "DRAWN_PARTICLES",
    "EXAMPLES",
    "Comparison",
    "Film",
    "Frame",
    "Scenario",
    "headline_quantity",
    "is_saved_result",
    "modelled",
    "parameter_names",
    "processor_time",
    "record_film",
]
