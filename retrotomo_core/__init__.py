"""Retrodictive quantum state tomography. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .analysis.goodness import goodness_of_fit
from .analysis.pipeline import analyse
from .analysis.result import Result, load_result
from .diagnostics import condition_number
from .errors import InputError
from .estimate import Estimate
from .estimators import Cholesky, Estimator, Pgdb, Smc, Step, TemperedSmc, register_estimator
from .metrics import concurrence, fidelity, infidelity, purity, trace_distance
from .phases import Exponential, Normal, PhaseDistribution, Uniform, register_distribution
from .planner import Plan, plan_experiment
from .reconstruction import reconstruct
from .record import Record
from .simulation import simulate
from .states import (
    bloch_state,
    density_matrix,
    depolarise,
    ginibre_state,
    haar_state,
    named_state,
    pauli_components,
    to_qobj,
)
from .uncertainty.bound import cramer_rao_bound
from .uncertainty.intervals import Interval, Intervals
from .uncertainty.regions import Region
from .version import __version__

if TYPE_CHECKING:
    from .io.reader import read_record
    from .io.writer import write_record

# These need pandas, which is slow to import, so they load on first use.
_ON_DEMAND = {"read_record": ".io.reader", "write_record": ".io.writer"}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_ON_DEMAND[name], __name__), name)


__all__ = [
    "Cholesky",
    "Estimate",
    "Estimator",
    "Exponential",
    "InputError",
    "Interval",
    "Intervals",
    "Normal",
    "Pgdb",
    "PhaseDistribution",
    "Plan",
    "Record",
    "Region",
    "Result",
    "Smc",
    "Step",
    "TemperedSmc",
    "Uniform",
    "__version__",
    "analyse",
    "bloch_state",
    "concurrence",
    "condition_number",
    "cramer_rao_bound",
    "density_matrix",
    "depolarise",
    "fidelity",
    "ginibre_state",
    "goodness_of_fit",
    "haar_state",
    "infidelity",
    "load_result",
    "named_state",
    "pauli_components",
    "plan_experiment",
    "purity",
    "read_record",
    "reconstruct",
    "register_distribution",
    "register_estimator",
    "simulate",
    "to_qobj",
    "trace_distance",
    "write_record",
]
