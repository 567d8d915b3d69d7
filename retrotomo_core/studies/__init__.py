"""Monte Carlo studies. The names in `__all__` are public."""

from typing import TYPE_CHECKING

from ..analysis.simulate import run_experiment
from ..common.lazy import on_demand
from ..model.experiment import Experiment
from .design import Arm, Cell, Study
from .executors import study_executor
from .runner import run_study

if TYPE_CHECKING:
    from .summary import summarise, trials_frame
else:  # these need pandas, which would slow the start of every worker
    __getattr__ = on_demand(__name__, {".summary": "summarise trials_frame"})

__all__ = [
    "Arm",
    "Cell",
    "Experiment",
    "Study",
    "run_experiment",
    "run_study",
    "study_executor",
    "summarise",
    "trials_frame",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})  # with the names that load on first use
