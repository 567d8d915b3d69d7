"""One algorithm a file, behind one protocol."""

from .cost import fit_seconds
from .registry import ESTIMATORS, estimator_for

__all__ = ["ESTIMATORS", "estimator_for", "fit_seconds"]
