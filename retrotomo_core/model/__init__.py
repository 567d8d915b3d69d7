"""How clicks arise from a state: parameters, the wait, detectors and phases; simulation."""

from . import physics as physics
from .experiment import Experiment
from .model import parse_model
from .parameters import PARAMETERS, Parameter, split_name
from .phases import DISTRIBUTIONS, named_distribution

__all__ = [
    "DISTRIBUTIONS",
    "PARAMETERS",
    "Experiment",
    "Parameter",
    "named_distribution",
    "parse_model",
    "split_name",
]
