"""What was observed: clicks, times, exposures and provenance. It holds no physics."""

from .labels import RIGHT_CIRCULAR
from .observations import Observations
from .overview import overview_of
from .provenance import DECIMALS, MODEL_MODES, OPTION_CHOICES, Overview, Reading, ReadOptions
from .units import PICOSECONDS, omega_from_frequency, omega_from_splitting

__all__ = [
    "DECIMALS",
    "MODEL_MODES",
    "OPTION_CHOICES",
    "PICOSECONDS",
    "RIGHT_CIRCULAR",
    "Observations",
    "Overview",
    "ReadOptions",
    "Reading",
    "omega_from_frequency",
    "omega_from_splitting",
    "overview_of",
]
