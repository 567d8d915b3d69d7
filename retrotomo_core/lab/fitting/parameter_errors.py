"""The errors of a chosen model's parameters, and the warnings that go with them."""

import math
from dataclasses import replace

import numpy as np

from ...analysis.background import with_self_consistent_background
from ...analysis.model_fit import ModelFit, OmegaFit
from ...common.options import option
from ...data.observations import Observations
from ...model.apparatus import apparatus_for, delays_of
from ...model.model import Model
from ...model.parameters import Kind, of_kind, split_name
from ...model.physics import OMEGA
from ...tomography.arrays import TAU
from ...tomography.errors import Caveat
from .aliases import coupling_warnings, frequency_warnings, omega_warnings
from .fisher_scoring import Optimum
from .fitter import Fitter
from .frequency_scan import ProfileLikelihood
from .full_model import FullFit
from .identifiability import covariance_of
from .model_selection import Selection
from .request import FitRequest
from .timing_parameters import TimingEstimate

# In radians. Near the pole every azimuth fits, and an error this large is no longer Gaussian.
_LARGEST_AZIMUTH_ERROR = 0.7
_MANY_NEGATIVE_DELAYS = 0.1  # of the counts; a judgement of more than jitter would explain
_POISSON_NOTE = "The histograms' shape is fitted too, by a Poisson likelihood."
_LIKE_ANALYSER_ERROR = Caveat(
    "like-analyser-error",
    "The model has a tilted axis or an anisotropy. Misaligned analysers give the same counts from "
    f"another state, so if they may be off, calibrate them with {option('projectors')}.",
)
# A list of clicks starts late if its first is this share of the median delay after it, and if that
# matters by this many radians. Both are judgements. By chance it is about 1/N of that delay.
_LATE_START, _MATTERS, _FEWEST_CLICKS = 0.25, 0.1, 100
_NOT_CONVERGED = Caveat(
    "not-converged",
    "The fit of the model's parameters did not converge. Fit fewer, or set them too, which gives "
    "them starting values.",
)


def with_errors(
    request: FitRequest, timing: TimingEstimate, full: FullFit, selection: Selection
) -> tuple[Model, ModelFit]:
    """The fitted model, and all that is reported about its fit."""
    data, fitter, best = request.data, selection.fitter, selection.competitors[0][1]
    consistent = with_self_consistent_background(data, best.model)
    if consistent is not best.model and len(best.vector):
        fitter = replace(fitter, given=fitter.given.with_background(consistent.background))
        best = fitter.fit(selection.names, best.model, best.state)

    weights, optima = zip(*selection.competitors, strict=True)
    covariances = [covariance_of(optimum) for optimum in (best, *optima[1:])]
    if fitter.histogram is None:  # restore any jitter that was left out of the fit
        given = full.space.given.shifted(fitter.given).with_background(consistent.background)
        covariances = [covariance.with_given(given) for covariance in covariances]
    model, separate = covariances[0].model_at(best.vector), timing.separate_fits
    names = (*selection.names, *(name for each in separate for name in each.names))
    fit = ModelFit(names, tuple(zip(weights, covariances, strict=True)), separate)

    warnings = [*full.space.warnings, *selection.warnings]
    warnings += [text for each in fit.chosen_covariances for text in each.warnings(data.time_unit)]
    warnings += [] if best.converged else [_NOT_CONVERGED]
    if request.choose_model:
        warnings += _unknown_offset_warnings(data, model, fitter.histogram is not None)
        chosen = [name for name in selection.names if name not in request.names]
        if of_kind(chosen, Kind.AXIS | Kind.ANISOTROPY) and not model.analysers:
            warnings.append(_LIKE_ANALYSER_ERROR)
    fit = replace(
        fit,
        errors={name: _error_of(name, fit, model) for name in names},
        choice=selection.choice,
        notes=(*timing.notes, *selection.notes, *([_POISSON_NOTE] if fitter.histogram else [])),
        warnings=tuple(warnings),
    )
    first = frequency_warnings(fitter, best, fit)
    fit = replace(fit, warnings=(*first, *fit.warnings, *coupling_warnings(data, model)))
    if OMEGA.name in selection.names:
        fit = _with_omega_fit(fit, model, fitter, best, full)
    return model, fit


def _error_of(name: str, fit: ModelFit, model: Model) -> float | None:
    if any(name in each.unidentifiable_names for each in fit.chosen_covariances):
        return None
    parameter = split_name(name)[0]
    is_azimuth = parameter.unit == "angle" and math.isinf(parameter.high)
    period = TAU if is_azimuth else math.inf
    error = fit.error_of(lambda each: each.get(name, parameter.default), model, period)
    return None if is_azimuth and error and error > _LARGEST_AZIMUTH_ERROR else error


def _with_omega_fit(
    fit: ModelFit, model: Model, fitter: Fitter, best: Optimum, full: FullFit
) -> ModelFit:
    """The fit with the profile likelihood of ω, and with the warnings about ω first."""
    scan, omega, error = full.scan, model[OMEGA.name], fit.errors[OMEGA.name]
    assert scan
    only_omega, width = fit.names == (OMEGA.name,), scan.high - scan.low
    if only_omega and len(fit.competitors) == 1:
        # The profile's curvature holds even if the model fits poorly or ρ is on the boundary.
        profile = ProfileLikelihood(fitter.rows, fitter.given, OMEGA.name)
        error = profile.standard_error(omega, scan.step, width)
        alone = ModelFit.of_omega(fitter.rows, model, error)
        fit = replace(fit, competitors=alone.competitors, errors=alone.errors)
    error = width if error is None else error
    warnings = omega_warnings(fitter, best, model, error, scan, full.peaks, full.alias_margin)
    points = dict(zip(scan.grid.tolist(), scan.log_likelihoods.tolist(), strict=True))
    if only_omega and fitter.ranges:  # then the fits maximised the same function as the scan
        points |= {peak.model[OMEGA.name]: peak.log_likelihood for peak in full.peaks}
    grid, values = zip(*sorted(points.items()), strict=True)
    omega_fit = OmegaFit(omega, error, grid, values, warnings)
    return replace(fit, omega_fit=omega_fit, warnings=(*warnings, *fit.warnings))


def _unknown_offset_warnings(data: Observations, model: Model, fitted_histogram: bool) -> list[str]:
    """If the times do not seem to start at 0, and no t₀ was given or fitted."""
    assert data.times
    has_rising_edge = model.has(Kind.LIFETIME) and model.has(Kind.RESPONSE)
    if of_kind(model, Kind.OFFSET) or (has_rising_edge and fitted_histogram):
        return []
    delays, counts = delays_of(data, model)[data.counts > 0], data.counts[data.counts > 0]
    if np.average(delays.min(axis=1) < 0, weights=counts) > _MANY_NEGATIVE_DELAYS:
        symptom = "Many times are negative"
    elif delays.min() > np.ptp(delays) / 2 > 0:
        symptom = f"The first time is {delays.min():.4g} {data.times.unit}"
    else:
        return late_start_warnings(data, model)
    return _unknown_offset(symptom)


def late_start_warnings(data: Observations, model: Model) -> list[str]:
    """If a list of clicks starts well after 0, and no t₀ was given or found."""
    if not data.times or data.is_histogram or len(data) < _FEWEST_CLICKS:
        return []
    first, speed = data.times.values.min(), apparatus_for(data, model).speed()
    is_late = first > _LATE_START * (np.median(data.times.values) - first)
    are_tags = len(data.times.distinct[0][0]) >= _FEWEST_CLICKS  # and not a few chosen delays
    if of_kind(model, Kind.OFFSET) or not (is_late and first * speed > _MATTERS and are_tags):
        return []
    return _unknown_offset(f"The first click is at {first:.4g} {data.times.unit}")


def _unknown_offset(symptom: str) -> list[str]:
    text = (
        f"{symptom}, and nothing says when the precession started, so this is the state "
        f"at time 0. If it started at another time, give {option('time_offset')}."
    )
    return [Caveat("unknown-offset", text)]
