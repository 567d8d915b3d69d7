"""Retrodictive quantum state tomography. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from .analysis.completeness import condition_number
from .analysis.entanglement import (
    best_bell_fidelity,
    chsh,
    concurrence,
    fully_entangled_fraction,
    negativity,
)
from .analysis.estimate import Estimate
from .analysis.reconstruction import reconstruct
from .analysis.record import Record
from .analysis.simulate import simulate
from .analysis.uncertainty.intervals import Interval, Intervals
from .analysis.uncertainty.regions import Region
from .common.lazy import on_demand
from .common.plugins import load_plugins
from .model.distributions import register_distribution
from .model.evolution import Wait
from .model.lindblad import Lindblad
from .model.model import Model
from .model.parameters import Parameter, PhysicalEffect, register_effect
from .solvers.newton import Newton
from .solvers.registry import register_estimator
from .solvers.tempered_smc import TemperedSmc
from .tomography.cholesky import Cholesky
from .tomography.errors import Caveat, InputError
from .tomography.estimator import Estimator, Step
from .tomography.metrics import fidelity, infidelity, purity, trace_distance
from .tomography.pgdb import Pgdb
from .tomography.phases import Exponential, Normal, PhaseDistribution, Piecewise, Uniform
from .tomography.smc import Smc
from .tomography.states import (
    bloch_state,
    density_matrix,
    depolarise,
    ginibre_state,
    haar_state,
    named_state,
    pauli_components,
    to_qobj,
)
from .version import __version__

if TYPE_CHECKING:
    from .analysis.cramer_rao import cramer_rao_bound
    from .analysis.goodness import goodness_of_fit
    from .analysis.linear_inversion import linear_inversion
    from .analysis.planner import Plan, plan_experiment
    from .chain.estimation import ChainEstimate
    from .chain.fisher_scoring import ChainFit
    from .chain.state import Chain, cluster_chain
    from .lab.analyse import analyse
    from .lab.reading import read_record, write_record
    from .lab.result import Result, load_result
    from .lab.runs import read_each
else:
    __getattr__ = on_demand(
        __name__,
        {
            ".analysis.cramer_rao": "cramer_rao_bound",
            ".analysis.goodness": "goodness_of_fit",
            ".analysis.linear_inversion": "linear_inversion",
            ".analysis.planner": "Plan plan_experiment",
            ".chain.estimation": "ChainEstimate",
            ".chain.fisher_scoring": "ChainFit",
            ".chain.state": "Chain cluster_chain",
            ".lab.analyse": "analyse",
            ".lab.reading": "read_record write_record",
            ".lab.result": "Result load_result",
            ".lab.runs": "read_each",
        },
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
    "Piecewise",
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
    "linear_inversion",
    "load_result",
    "named_state",
    "negativity",
    "pauli_components",
    "plan_experiment",
    "purity",
    "read_each",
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
