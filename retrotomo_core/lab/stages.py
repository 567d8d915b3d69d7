"""From the rows that were read to a record, in two stages: preprocess, then fit."""

from collections.abc import Sequence
from dataclasses import replace

from ..analysis.record import Record
from ..common.options import option
from ..common.progress import Progress
from ..data.lost_photons import LossyShots
from ..data.observations import Observations
from ..data.times import omega_from_frequency, omega_from_splitting
from ..model.likelihood import ASSUMPTIONS
from ..model.merging import ignoring_phase
from ..model.model import Model
from ..model.parameters import Kind, of_kind, stem_of
from ..model.physics import DEPHASING, JITTER, OMEGA, TIME_OFFSET
from ..tomography.errors import Caveat, InputError, check_choice, check_number
from .calibration import calibrated, given_model
from .exciton import exciton_is_open, fitted_cascade
from .fitting.exposures import exposures_matter, with_refined_exposures
from .fitting.histogram_cells import TIMING, decay_curve_names
from .fitting.parameter_errors import late_start_warnings
from .options import ReadOptions
from .preprocessing.peaks import has_no_decay
from .preprocessing.pipeline import preprocess, survey_of
from .preprocessing.preprocessed import Preprocessed

_IGNORE_PHASE = option("ignore_phase", True)
_WAYS_TO_GIVE_OMEGA = (
    f"{option('omega')}, {option('frequency_ghz')}, {option('splitting_uev')}, "
    f"{option('fit_omega')} or {_IGNORE_PHASE}"
)
# While weak exposures are refined, these stand in for a model that is not known yet.
_PROVISIONAL_MODEL = (OMEGA.name, DEPHASING.name, *TIMING)


def modelled(data: Observations, options: ReadOptions, progress: Progress | None = None) -> Record:
    """All of `read_record` after loading: preprocess the rows, and then fit their model."""
    preprocessed, choose_model = prepared(data, options)
    return fitted_record(preprocessed, options, choose_model, progress)


def prepared(data: Observations, options: ReadOptions) -> tuple[Preprocessed, bool]:
    """The preprocessed rows, and whether their model is to be chosen automatically."""
    model = _given_model(data, options)
    choose_model = _chooses_model(data, options, model)
    if not isinstance(data, LossyShots):
        return preprocess(data, model, options, choose_model), choose_model
    from ..chain.preprocessing import preprocess_lossy

    return preprocess_lossy(data, model, options, choose_model), choose_model


def is_laser_light(data: Observations, options: ReadOptions) -> bool:
    """Whether a model would be sought for a peak with no decay, which has none to find."""
    model = _given_model(data, options)
    if options.fit or model.has(Kind.EVOLUTION | Kind.LIFETIME) or isinstance(data, LossyShots):
        return False
    is_open = data.is_histogram and not options.concerns_omega
    survey = survey_of(data) if is_open and _chooses_model(data, options, model) else None
    return survey is not None and has_no_decay(survey.histograms, survey.peak)


def fitted_record(
    preprocessed: Preprocessed, options: ReadOptions, choose_model: bool, progress: Progress | None
) -> Record:
    """Fit the parameters that the options name, and those that the data need."""
    preprocessed = calibrated(preprocessed, options)
    data, model, notes = preprocessed.data, preprocessed.model, preprocessed.notes
    names = model.declared(options.fit)
    if preprocessed.is_single_peak and options.ignore_phase:
        _refuse_timing_fit(names)
    elif preprocessed.is_single_peak:
        names = _with_missing(names, decay_curve_names(model), model)
    unrefined = data
    if data.times and exposures_matter(data):
        unknown = _PROVISIONAL_MODEL if choose_model or options.ignore_phase else ()
        provisional = _record_of(data, model).fitted(
            _with_missing(names, unknown, model), omega_range=options.fit_omega, progress=progress
        )
        assert provisional.fit
        data = with_refined_exposures(data, provisional.model, provisional.fit.names)
        notes += (
            "The side peaks leave the exposures uncertain, so the zero-delay peak refines them.",
        )
    if options.ignore_phase:
        data, model = _without_phase(data, model, options)
    record = _fitted(_record_of(data, model), names, options, choose_model, progress)
    was_refined = choose_model and data is not unrefined
    if was_refined and record.fit and record.model.has(Kind.AXIS | Kind.ANISOTROPY):
        # The provisional model lacked these, and so the exposures had to make up for them.
        on_clock = replace(unrefined, times=record.data.times)
        refined = with_refined_exposures(on_clock, record.model, record.fit.names)
        data = replace(unrefined, projectors=refined.projectors)
        record = _fitted(_record_of(data, model), names, options, choose_model, progress)
    if not (choose_model or options.ignore_phase or isinstance(record.data, LossyShots)):
        late = late_start_warnings(record.data, record.model)
        data = replace(record.data, warnings=(*record.data.warnings, *late))
        record = Record.of(data, record.model, record.fit)
    assert record.reading
    reading = replace(
        record.reading,
        notes=(*record.reading.notes, *notes),
        options=options,
        time_reversed=preprocessed.time_reversed,
    )
    return Record.of(replace(record.data, reading=reading), record.model, record.fit)


def _fitted(
    record: Record,
    names: Sequence[str],
    options: ReadOptions,
    choose_model: bool,
    progress: Progress | None,
) -> Record:
    if choose_model and exciton_is_open(record, names):
        return fitted_cascade(record, names, options.fit_omega, progress)
    if not (names or choose_model or options.fit_omega is not None):
        return record
    return record.fitted(
        names, omega_range=options.fit_omega, choose_model=choose_model, progress=progress
    )


def _record_of(data: Observations, model: Model) -> Record:
    """A checked record. `with_model` keeps a measured background only if the record has it."""
    return Record.of(data, model.without(Kind.BACKGROUND)).with_model(model)


def _with_missing(names: Sequence[str], wanted: Sequence[str], model: Model) -> list[str]:
    """`names`, and those of `wanted` that are neither set nor among them for any qubit."""
    taken = {stem_of(name) for name in of_kind((*model, *names), ~Kind(0))}
    return [*names, *(stem for stem in wanted if stem not in taken)]


def _refuse_timing_fit(names: Sequence[str]) -> None:
    if timing := of_kind(names, Kind.TIMING):
        raise InputError(
            f"{_IGNORE_PHASE} adds up each setting's counts over the peak, which leaves no "
            f"histogram for {option('fit', timing)}. Leave one of them out. The background is "
            "measured outside the peak, unless you set it."
        )


def _without_phase(
    data: Observations, model: Model, options: ReadOptions
) -> tuple[Observations, Model]:
    """`ignoring_phase`, with a warning that names each value that was set and then has no use."""
    data, kept = ignoring_phase(data, model)
    used = {*kept, *of_kind(model, Kind.BACKGROUND | Kind.OFFSET)}
    if of_kind(options.fit, Kind.TIMING):  # the decay curve is fitted, and takes what is set of it
        kept = kept.updated({name: model[name] for name in of_kind(model, Kind.TIMING)})
        used |= set(kept)
    elif not kept.background:  # only the measurement of a background uses the jitter
        used -= set(of_kind(model, Kind.RESPONSE))
    if unused := [name for name in model if name not in used and model.has(stem_of(name))]:
        text = f"With {_IGNORE_PHASE}, what was set for {' and '.join(unused)} is not used."
        data = replace(data, warnings=(*data.warnings, Caveat("unused-input", text)))
    return data, kept


def _given_model(data: Observations, options: ReadOptions) -> Model:
    """The parameters that the options set, through `model` or through their own keywords."""
    ways = [options.omega, options.frequency_ghz, options.splitting_uev, options.fit_omega]
    given = sum(way is not None for way in ways)
    if given + options.ignore_phase > 1:
        raise InputError(f"The phase is specified twice. Give only one of {_WAYS_TO_GIVE_OMEGA}.")
    model = given_model(data, options)
    if options.assume is not None:
        check_choice("The assumption", options.assume, ASSUMPTIONS)
        model = model.assuming_unpolarised()
    if options.ignore_phase:
        evolution = of_kind((*model, *model.declared(options.fit)), Kind.EVOLUTION)
        if evolution or options.choose_model:
            raise InputError(
                f"{_IGNORE_PHASE} leaves out the free evolution, so "
                f"{evolution[0] if evolution else option('choose_model', True)} has no use. Drop "
                "one of them."
            )
    if data.times is None:
        timed = options.time_offset or options.jitter or options.time_window or options.background
        if given or timed:
            raise InputError(
                "The data have no time column, so a frequency, offset, jitter, window or "
                "background has no use. Leave those out, or head the time column like time_ns."
            )
        return model.only(lambda p: model.has(p.name) or not p.matches(Kind.OFFSET | Kind.RESPONSE))
    values = {
        TIME_OFFSET.name: check_number("The time offset", options.time_offset),
        JITTER.name: check_number("The jitter", options.jitter, 0),
    }
    values = {name: value for name, value in values.items() if value}
    if options.omega is not None:
        values[OMEGA.name] = check_number("ω", options.omega)
    elif options.frequency_ghz is not None:
        values[OMEGA.name] = omega_from_frequency(options.frequency_ghz, data.times.unit)
    elif options.splitting_uev is not None:
        values[OMEGA.name] = omega_from_splitting(options.splitting_uev, data.times.unit)
    if twice := [name for name in values if name in model]:
        raise InputError(
            f"{twice[0]} is given twice: in {option('model', {twice[0]: model[twice[0]]})}, and "
            "by an option of its own. Keep one."
        )
    return model.updated(values)


def _chooses_model(data: Observations, options: ReadOptions, model: Model) -> bool:
    """By default the model is chosen if there are times, and nothing gives, fits or ignores ω."""
    if data.times is None:
        return False
    frequencies = of_kind((*model, *options.fit), Kind.FREQUENCY | Kind.SOURCE_SPIN)
    has_omega = frequencies or options.fit_omega is not None
    decided = options.ignore_phase or has_omega or model.dynamics
    if options.choose_model is False and not (decided or options.model or options.fit):
        raise InputError(
            "The data have arrival times, but no ω to convert them to phases. Give "
            f"{option('choose_model', True)}, or one of {_WAYS_TO_GIVE_OMEGA}; ω is in "
            f"rad/{data.times.unit}.",
            option="omega",
        )
    return not decided if options.choose_model is None else bool(options.choose_model)
