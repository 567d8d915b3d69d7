"""Parameter fits, model choice, fit quality, regions and intervals."""

from .goodness import Curve, GoodnessOfFit
from .lab_terms import ParameterValue
from .model_fit import OmegaFit
from .predictions import Predictions
from .quality import FitQuality

__all__ = ["Curve", "FitQuality", "GoodnessOfFit", "OmegaFit", "ParameterValue", "Predictions"]
