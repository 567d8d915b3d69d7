"""What to say when the model does not describe the counts."""

from ..data.observations import Observations
from ..model.model import Model
from .model_fit import ModelFit
from .quality import FitQuality


def misfit_warnings(
    quality: FitQuality, data: Observations, model: Model, fit: ModelFit | None
) -> list[str]:
    if not quality.rejected:
        return []
    if data.times is None:
        cause = "Look for drift between settings, and try --fit efficiency or exposures."
    elif fit and fit.choice:
        cause = "No candidate explains it: look for drift between settings, or stray peaks."
    else:
        cause = "The qubits may decay as they wait, or ω may be off: try --model auto."
    return [
        f"The model does not describe the counts (deviance {quality.deviance:,.1f} on "
        f"{quality.dof:,} degrees of freedom), so the state may be wrong. {cause}"
    ]
