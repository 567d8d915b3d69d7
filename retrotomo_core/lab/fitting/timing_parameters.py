"""The lifetime, instrument response, time offset and background, from the arrival times alone.

With one clock, these estimates start a joint fit of the histograms and the state. Several clocks
share no histogram, so each clock's parameters are fitted separately and then held constant.
"""

from dataclasses import dataclass, replace

from ...analysis.model_fit import Attempt, ParameterCovariance
from ...data.observations import Observations
from ...model.apparatus import apparatus_for
from ...model.model import Model
from ...model.parameters import Kind, is_kind, of_kind, split_name, stem_of
from ...model.physics import LIFETIME, TIME_OFFSET
from ...tomography.errors import InputError
from .decay_curve import MAX_SHAPE_ERROR, TimingFit, fit_timing, renamed, rising_edge, shape_error
from .identifiability import covariance_of
from .request import FitRequest


@dataclass(frozen=True, eq=False)
class TimingEstimate:
    given: Model  # the request's model, with the values of any separate fits
    names: tuple[str, ...]  # the parameters that remain to be fitted with the state
    decay_curve: TimingFit | None = None  # if the histograms' shape is part of that fit
    separate_fits: tuple[ParameterCovariance, ...] = ()
    attempts: tuple[Attempt, ...] = ()  # candidates whose outcome is already decided
    notes: tuple[str, ...] = ()
    decays: bool = False  # whether the times of the one clock are those of a decay


def estimate_timing(request: FitRequest) -> TimingEstimate:
    data, asked = request.data, of_kind(request.names, Kind.TIMING)
    if of_kind((*request.names, *request.model), Kind.ANISOTROPY) and not of_kind(
        (*request.names, *request.model), Kind.LIFETIME
    ):
        asked = [*asked, LIFETIME.name]
    if data.times is None or not (asked or request.choose_model):
        return TimingEstimate(request.model, request.names)
    notes: tuple[str, ...] = ()
    if asked and not of_kind((*asked, *request.model), Kind.LIFETIME):
        suffix = "" if of_kind(asked, Kind.BACKGROUND | Kind.SETTING_OFFSET) else _suffix(asked[0])
        asked = [*asked, LIFETIME.name + suffix]
        notes = ("The lifetime is fitted too, since the histogram's shape depends on it.",)
    others = tuple(name for name in request.names if name not in asked)
    estimate = _each_clock if data.times.clocks > 1 or data.phases.any() else _one_clock
    found = estimate(request, asked, others)
    return replace(found, notes=(*notes, *found.notes))


def _one_clock(request: FitRequest, asked: list[str], others: tuple[str, ...]) -> TimingEstimate:
    data, given = request.data, _without_timing_suffixes(request.model)
    offsets = of_kind(asked, Kind.SETTING_OFFSET)
    stems = [stem_of(name) for name in asked if name not in offsets]
    if offsets and not (stems or request.choose_model):
        stems = [TIME_OFFSET.name]  # the offsets are measured from their mean, which is this
    curve = fit_timing(data, given, [0], stems, request.choose_model, request.progress)
    if curve is None:
        return with_rising_edge(request, TimingEstimate(given, others))
    if not (asked or data.is_histogram or _lifetime_matters(given, curve)):
        return TimingEstimate(given, others, attempts=tuple(curve.attempts), decays=True)
    required = (stem for stem in curve.values if is_kind(stem, Kind.LIFETIME) or stem in stems)
    return TimingEstimate(given, (*others, *required, *offsets), curve, decays=True)


def with_rising_edge(request: FitRequest, timing: TimingEstimate) -> TimingEstimate:
    """For an automatic model with no decay curve, whose t₀ is still open."""
    if not request.choose_model or of_kind(timing.given, Kind.OFFSET):
        return timing
    if (edge := rising_edge(request.data, timing.given, request.progress)) is None:
        return timing
    note = (
        "The times do not follow one exponential decay, so only t₀ is taken from their rising edge."
    )
    given = timing.given.updated({TIME_OFFSET.name: edge})
    return replace(timing, given=given, notes=(*timing.notes, note), decays=True)


def _each_clock(request: FitRequest, asked: list[str], others: tuple[str, ...]) -> TimingEstimate:
    data, given = request.data, request.model
    assert data.times
    fits, attempts = [], []
    for suffix, clocks in _clock_groups(data, asked).items():
        stems = [
            stem_of(name)
            for name in asked
            if not suffix or data.times.clock_of[split_name(name)[1] or 0] == clocks[0]
        ]
        if not (stems or request.choose_model):
            continue
        if stems and not apparatus_for(data, given).responses[clocks[0]].lifetime:
            stems.append(LIFETIME.name)
        curve = fit_timing(data, given, clocks, stems, request.choose_model, request.progress)
        if curve is None:
            continue
        attempts += [replace(each, name=each.name + suffix) for each in curve.attempts]
        if stems or (
            _lifetime_matters(given, curve) and shape_error(curve.optimum) < MAX_SHAPE_ERROR
        ):
            given = given.updated({stem + suffix: value for stem, value in curve.values.items()})
            fits.append(covariance_of(renamed(curve.optimum, suffix)))
    return TimingEstimate(given, others, None, tuple(fits), tuple(attempts))


def _clock_groups(data: Observations, asked: list[str]) -> dict[str, list[int]]:
    """The clocks whose times are pooled in each fit, by the suffix of that fit's parameters."""
    assert data.times
    if of_kind(asked, Kind.BACKGROUND):
        raise InputError("A background cannot be fitted where phases are given. Set it.")
    clocks = list(range(data.times.clocks))
    if all(map(_suffix, asked)):
        return {f"_{data.times.clock_of.index(clock) + 1}": [clock] for clock in clocks}
    if any(map(_suffix, asked)):
        raise InputError("Give every fitted timing parameter a suffix, or none of them.")
    return {"": clocks}


def _lifetime_matters(given: Model, curve: TimingFit) -> bool:
    """For time tags, a lifetime with no other timing parameter changes no POVM element."""
    return any(attempt.kept for attempt in curve.attempts) or given.has(Kind.RESPONSE)


def _without_timing_suffixes(model: Model) -> Model:
    """With one clock, a suffix on its parameters adds nothing."""
    kinds = Kind.TIMING & ~Kind.SETTING_OFFSET
    timing = {stem_of(name): model[name] for name in of_kind(sorted(model), kinds)}
    plain = model.without(kinds).updated(timing)
    return plain.with_calibration(model.measured_response, model.analysers)


def _suffix(name: str) -> str:
    return name.removeprefix(stem_of(name))
