"""Maximum-likelihood fit of the model's parameters together with the state.

Each stage has its own file, takes frozen values and returns one:

1. `timing_parameters`: the lifetime, instrument response and background, from the arrival times.
2. `candidates`: which parameters are required, and which the automatic model may add.
3. `full_model`: a scan of ω, and from each of its peaks a fit with every candidate included.
   `response_terms` adds to them, and a frequency for each qubit is tried.
4. `model_selection`: which candidates the data support, and the weights of competing models.
5. `parameter_errors`: covariances, error bars and warnings.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.model_fit import Attempt, ModelFit
from ...common.progress import Progress
from ...data.observations import Observations
from ...model.model import Model
from ...model.parameters import Kind, Qubit, of_kind
from ...model.physics import OMEGA
from ...tomography.errors import check_few_qubits
from .candidates import model_space
from .coherence_periodogram import frequency_starts
from .decay_curve import MAX_SHAPE_ERROR, shape_error
from .fisher_scoring import Optimum
from .full_model import FullFit, fit_full_model
from .model_selection import select_model
from .parameter_errors import with_errors
from .request import FitRequest, checked_names, delta_chi2_to_keep
from .timing_parameters import TimingEstimate, estimate_timing, with_rising_edge


def fitted_model(
    data: Observations,
    model: Model,
    names: Sequence[str],
    omega_range: tuple[float, float] | None,
    choose_model: bool,
    progress: Progress | None,
) -> tuple[Model, ModelFit]:
    """Fit `names`, starting from any values that `model` gives them.

    With `choose_model`, any other parameters that the data support are fitted too.
    """
    check_few_qubits(data.qubits, "Fitting a model takes", "Give ω and the rest as known values.")
    names = checked_names(data, model, names, with_omega=omega_range is not None)
    request = FitRequest(data, model, names, omega_range, choose_model, progress)

    timing = estimate_timing(request)
    full = best_full_model(request, timing)
    if _added_timing_fits_poorly(request, timing, full):
        timing = with_rising_edge(request, TimingEstimate(model, names, decays=True))
        full = best_full_model(request, timing)
    selection = select_model(request, timing, full)
    return with_errors(request, timing, full, selection)


def _added_timing_fits_poorly(request: FitRequest, timing: TimingEstimate, full: FullFit) -> bool:
    """Whether a decay curve that nobody asked for fails to describe the histograms."""
    if timing.decay_curve is None or of_kind(request.names, Kind.TIMING):
        return False
    return shape_error(full.peaks[0]) > MAX_SHAPE_ERROR


# Whether qubits that each have a time share one precession frequency, or each has its own.
#
# The two models are nested, so their Δχ² decides, as for any other candidate.
def best_full_model(request: FitRequest, timing: TimingEstimate) -> FullFit:
    data, shared = request.data, model_space(request, timing)
    each_has_a_time = data.qubits > 1 and data.times and None not in data.times.clock_of
    is_open = shared.omega_is_optional and not of_kind(
        (*shared.given, *shared.required[1:]), Kind.FREQUENCY
    )
    if not (each_has_a_time and is_open and (starts := frequency_starts(data))):
        return fit_full_model(request, timing, shared)
    names = tuple(OMEGA.name_at(Qubit(qubit)) for qubit in range(data.qubits))
    space = replace(shared, required=(*names, *shared.required[1:]), omega_is_optional=False)
    separate = fit_full_model(request, timing, space, starts)
    threshold = delta_chi2_to_keep(data.qubits - 1) * separate.overdispersion
    tied = _tied(separate, names)
    delta_chi2 = tied.deviance - separate.best.deviance
    if delta_chi2 <= threshold or separate.fitter.quality(separate.best).rejected:
        # Two frequencies can imitate a tilted axis, which only the search for one ω would find.
        couplings = {name: tied.model[name] for name in of_kind(tied.model, Kind.COUPLING)}
        common = fit_full_model(request, timing, shared, known=couplings)
        # Time tags are put on a grid for each fit, so the two are compared on one of the grids.
        fitter, best = separate.fitter, common.best
        again = fitter.fit(common.space.all_names, best.model, best.state, fitter.tolerance)
        delta_chi2 = min(delta_chi2, again.deviance - separate.best.deviance)
        if delta_chi2 <= threshold:
            return _with_attempts(common, names, max(delta_chi2, 0), False)
    return _with_attempts(separate, names, delta_chi2, True)


def _tied(separate: FullFit, names: tuple[str, ...]) -> Optimum:
    """The fit with one frequency, from the mean of the separate ones."""
    best, fitter = separate.best, separate.fitter
    others = [name for name in separate.space.all_names if name not in names]
    start = best.model.shifted({OMEGA.name: float(np.mean([best.model[n] for n in names]))})
    return fitter.fit([OMEGA.name, *others], start, best.state, relative_to=best)


def _with_attempts(full: FullFit, names: tuple[str, ...], delta_chi2: float, kept: bool) -> FullFit:
    attempts = (*full.space.attempts, *(Attempt(name, delta_chi2, kept) for name in names))
    return replace(full, space=replace(full.space, attempts=attempts))
