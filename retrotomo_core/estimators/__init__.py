"""The algorithms that estimate a state from a likelihood, all behind the protocol `Estimator`."""

from .cost import fit_seconds, simulation_seconds
from .registry import ESTIMATORS, estimator_for

__all__ = ["ESTIMATORS", "estimator_for", "fit_seconds", "simulation_seconds"]
