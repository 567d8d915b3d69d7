"""Many-trial sweeps. The names in `__all__` are public."""

from ..experiment import Experiment
from .cluster import study_executor
from .design import Arm, Cell, Study
from .runner import run_study
from .summary import summarise, trials_frame

__all__ = [
    "Arm",
    "Cell",
    "Experiment",
    "Study",
    "run_study",
    "study_executor",
    "summarise",
    "trials_frame",
]
