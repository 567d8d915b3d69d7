"""From data, a model and a choice of bins to the likelihood that an estimator sees."""

from typing import Literal

from ...common.errors import check_choice, check_whole
from ...data.observations import Observations
from ...model.apparatus import apparatus_for
from ...model.channels import jitter_visibility
from ...model.model import Model
from ..conditional import Likelihood
from ..merging import as_phases, with_unrotated_rows_merged
from .auto import choose_bins
from .averaged import averaged_likelihood
from .centre import centred
from .one_qubit import averaged_bins, centre_bins
from .segments import on_the_equator

Bins = int | Literal["auto"] | None
BINNINGS = ("averaged", "centre")
MAX_BINS = 16_384  # a judgement; a segment is then 4×10⁻⁴ rad wide


def check_bins(bins: object, binning: str) -> Bins:
    check_choice("The binning", binning, BINNINGS)
    if bins is None:
        return None
    if isinstance(bins, str):
        check_choice("The number of bins, unless it is a number or None,", bins, ["auto"])
        return "auto"
    return check_whole("The number of bins N_b", bins, 2, MAX_BINS)


def binned_likelihood(
    data: Observations, model: Model, bins: Bins, binning: str
) -> tuple[Likelihood, int | None]:
    """The likelihood that an estimator sees, and the number of bins used, None when sparse."""
    bins = check_bins(bins, binning)
    data, model = as_phases(data, model)
    if bins == "auto":
        binning = "averaged"
        data, bins = choose_bins(data, model, MAX_BINS)
    if bins is None:
        return Likelihood.of(data, model), None
    if data.qubits == 1 and bins % 2 == 0 and on_the_equator(data, model):
        if binning == "centre":
            return Likelihood.of(centre_bins(data, bins), model), bins
        phase_jitter = apparatus_for(data, model).channels[0].phase_jitter
        return averaged_bins(data, bins, jitter_visibility(phase_jitter)), bins
    if data.times is None:
        data, _ = with_unrotated_rows_merged(data, model)
    if binning == "centre":
        return Likelihood.of(centred(data, model, bins), model), bins
    return averaged_likelihood(data, model, bins), bins
