"""Monte Carlo studies. The names in `__all__` are public, and the rest serve the interface."""

from typing import TYPE_CHECKING

from ..common.lazy import on_demand
from ..model.experiment import Experiment
from ..workflows.simulate import run_experiment
from .dask_executor import study_executor
from .design import Arm, Cell, Study
from .design import arms_for as arms_for
from .design import checking_study as checking_study
from .earlier_rows import EarlierRows as EarlierRows
from .journal import Journal as Journal
from .pool import WorkerPool as WorkerPool
from .pool import available_cores as available_cores
from .runner import run_after as run_after
from .runner import run_study
from .sweep import Means as Means
from .sweep import Series as Series
from .sweep import Sweep as Sweep
from .sweep import bound_of as bound_of
from .trial import Trial as Trial

if TYPE_CHECKING:
    from .claims import Claim as Claim
    from .claims import claims_about as claims_about
    from .claims import judge_claims as judge_claims
    from .paper import FIGURES as FIGURES
    from .paper import condition_numbers as condition_numbers
    from .paper import normal_condition_number as normal_condition_number
    from .summary import pareto_front as pareto_front
    from .summary import summarise, trials_frame
    from .summary import trouble as trouble
else:  # these need pandas, which would slow the start of every worker
    __getattr__ = on_demand(
        __name__,
        {
            "Claim": ".claims",
            "claims_about": ".claims",
            "judge_claims": ".claims",
            "FIGURES": ".paper",
            "condition_numbers": ".paper",
            "normal_condition_number": ".paper",
            "pareto_front": ".summary",
            "summarise": ".summary",
            "trials_frame": ".summary",
            "trouble": ".summary",
        },
    )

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
