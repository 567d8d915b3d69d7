"""Retrodictive quantum state tomography. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from .cluster.fisher_scoring import ChainFit
from .cluster.state import Chain, cluster_chain
from .common.caveats import Caveat
from .common.errors import InputError
from .common.lazy import on_demand
from .common.plugins import load_plugins
from .diagnostics.bootstrap import goodness_of_fit
from .estimators.base import Estimator, Step
from .estimators.cholesky import Cholesky
from .estimators.newton.proximal import Newton
from .estimators.pgdb import Pgdb
from .estimators.registry import register_estimator
from .estimators.smc import Smc
from .estimators.tempered_smc import TemperedSmc
from .model.evolution import Wait
from .model.lindblad import Lindblad
from .model.model import Model
from .model.parameters import Parameter, PhysicalEffect, register_effect
from .model.phases import Exponential, Normal, PhaseDistribution, Uniform, register_distribution
from .planning.condition_number import condition_number
from .planning.cramer_rao import cramer_rao_bound
from .planning.planner import Plan, plan_experiment
from .states.density import (
    bloch_state,
    density_matrix,
    depolarise,
    ginibre_state,
    haar_state,
    named_state,
    pauli_components,
    to_qobj,
)
from .states.entanglement import (
    best_bell_fidelity,
    chsh,
    concurrence,
    fully_entangled_fraction,
    negativity,
)
from .states.metrics import fidelity, infidelity, purity, trace_distance
from .uncertainty.intervals import Interval, Intervals
from .uncertainty.regions import Region
from .version import __version__
from .workflows.analysis import analyse
from .workflows.chain_estimate import ChainEstimate
from .workflows.estimate import Estimate
from .workflows.reconstruction import reconstruct
from .workflows.record import Record
from .workflows.result import Result, load_result
from .workflows.simulate import simulate

if TYPE_CHECKING:
    from .workflows.reading import read_record, write_record
else:
    __getattr__ = on_demand(
        __name__, {"read_record": ".workflows.reading", "write_record": ".workflows.reading"}
    )

__all__ = [
    "Caveat",
    "Chain",
    "ChainEstimate",
    "ChainFit",
    "Cholesky",
    "Estimate",
    "Estimator",
    "Exponential",
    "InputError",
    "Interval",
    "Intervals",
    "Lindblad",
    "Model",
    "Newton",
    "Normal",
    "Parameter",
    "Pgdb",
    "PhaseDistribution",
    "PhysicalEffect",
    "Plan",
    "Record",
    "Region",
    "Result",
    "Smc",
    "Step",
    "TemperedSmc",
    "Uniform",
    "Wait",
    "__version__",
    "analyse",
    "best_bell_fidelity",
    "bloch_state",
    "chsh",
    "cluster_chain",
    "concurrence",
    "condition_number",
    "cramer_rao_bound",
    "density_matrix",
    "depolarise",
    "fidelity",
    "fully_entangled_fraction",
    "ginibre_state",
    "goodness_of_fit",
    "haar_state",
    "infidelity",
    "load_result",
    "named_state",
    "negativity",
    "pauli_components",
    "plan_experiment",
    "purity",
    "read_record",
    "reconstruct",
    "register_distribution",
    "register_effect",
    "register_estimator",
    "simulate",
    "to_qobj",
    "trace_distance",
    "write_record",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})  # with the names that load on first use


# Last, since a plug-in uses the names above. Every worker process passes here too.
load_plugins()
