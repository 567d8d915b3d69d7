"""From a file to a record: the reader's rows, under the model that the options describe."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from ..common.errors import (
    MAX_QUBITS,
    InputError,
    check_choice,
    check_number,
    check_range,
    check_whole,
)
from ..common.progress import Progress
from ..data.observations import Observations
from ..data.overview import overview_of
from ..data.provenance import MODEL_MODES, ReadOptions
from ..data.units import omega_from_frequency, omega_from_splitting
from ..inference.background import with_measured_floor
from ..inference.exposures import exposures_matter, with_refined_exposures
from ..inference.histogram import TIMING
from ..io.reader import read_observations
from ..io.writer import write_table
from ..likelihood.assumption import ASSUMPTIONS
from ..likelihood.merging import ignoring_phase
from ..model.model import Model, as_model
from ..model.parameters import EFFECT_OF, stem_of
from .peaks import prepared_histograms
from .record import Record, parameter_names

_WAYS_TO_GIVE_OMEGA = "--omega, --frequency-ghz, --splitting-uev, --fit-omega or --ignore-phase"


def read_record(
    source: Any,
    *,
    omega: float | None = None,
    frequency_ghz: float | None = None,
    splitting_uev: float | None = None,
    fit_omega: tuple[float, float] | None = None,
    ignore_phase: bool = False,
    time_offset: float = 0.0,
    jitter: float = 0.0,
    time_window: tuple[float, float] | None = None,
    background: bool = False,
    right_circular: str = "plus",
    time_unit: str | None = None,
    phase_on: str | int | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
    model: Mapping[str, float] | str | None = None,
    fit: Sequence[str] | str = (),
    choose_model: bool | None = None,
    assume: str | None = None,
    columns: Mapping[str, str] | None = None,
    repeats: str | None = None,
    shots: float | None = None,
    coincidence_window_ns: float | None = None,
    bit_order: str | None = None,
    label_order: str | None = None,
    bits: Sequence[int] | None = None,
    bases: Sequence[str] | None = None,
    dataset: str | None = None,
    waveplates: str | None = None,
    pulse_period: float | str | None = "auto",
    exposure: str | None = None,
    reverse_time: bool | None = None,
    channels: Sequence[int | str] | None = None,
    max_delay_ns: float | None = None,
) -> Record:
    r"""Read data as a lab saves them, and set, fit or choose their model.

    Times, rates and ω are in the file's own time unit.

    Args:
        source: A path, a pattern, a folder, a list of files, a file object, a DataFrame, or what
            Qiskit returns.
        omega: ω, in radians per time unit.
        frequency_ghz: f, for ω = 2πf.
        splitting_uev: S, for ω = S/ħ.
        fit_omega: The lowest and highest ω of a fit.
        ignore_phase: Conventional tomography.
        time_offset: t₀, at which θ = 0.
        jitter: One standard deviation of the recorded time.
        time_window: The first and last times to keep.
        background: Allow for a flat one, measured before the signal.
        right_circular: "plus" or "minus", the sign in R = (H ± iV)/√2.
        time_unit: Such as "ps", where the file gives none.
        phase_on: The qubit, or "all", of a column with no suffix.
        decimal: "point" or "comma".
        sheet: Of a workbook with several tables.
        encoding: Where it is not detected.
        progress: Called with a task's name and the share done, or None. Raising from it cancels.
        model: Parameters to set; or "auto" or "given", which only set `choose_model`.
        fit: The names of parameters to fit.
        choose_model: Add the parameters that the data ask for. By default it does so if there are
            times and nothing gives, fits or ignores ω.
        assume: "unpolarised", for a pair whose qubits are each I/2 alone.
        columns: Roles by heading, such as {"cc": "count"}.
        repeats: "parts" or "separate", for a setting that is listed twice.
        shots: Behind each setting, where the file holds probabilities.
        coincidence_window_ns: For accidentals from singles.
        bit_order: "left" or "right": where qubit 1 stands in a bit string.
        label_order: The same for a basis label.
        bits: The classical bits that are the qubits, from 0.
        bases: Each circuit's basis, where the file has none.
        dataset: Which of several sets of counts.
        waveplates: "qh" or "hq": which plate the light meets first.
        pulse_period: A time, "auto" or "none".
        exposure: "side-peaks" or "equal".
        reverse_time: Whether the decay runs towards negative times. By default the data decide.
        channels: Two channels of time tags. A delay is the second's time minus the first's.
        max_delay_ns: How far tags are paired; 50 by default.

    Returns:
        The record. Its `reading` says how the input was understood.

    Examples:
        >>> table = "setting,cc\nH,70\nV,30\nD,55\nA,45\nR,10\nL,90"
        >>> estimate = rt.reconstruct(rt.read_record(io.StringIO(table)))
        >>> [round(value, 2) for value in rt.pauli_components(estimate.rho).values()]
        [0.1, -0.8, 0.4]
    """
    if isinstance(model, str):
        choose_model, model = check_choice("The model", model, MODEL_MODES) == "auto", None
    options = ReadOptions(
        omega=omega,
        frequency_ghz=frequency_ghz,
        splitting_uev=splitting_uev,
        fit_omega=fit_omega,
        ignore_phase=ignore_phase,
        time_offset=time_offset,
        jitter=jitter,
        time_window=time_window,
        background=background,
        right_circular=right_circular,
        time_unit=time_unit,
        phase_on=None if phase_on is None else str(phase_on),
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        model=tuple(as_model(model).items()),
        fit=tuple(parameter_names(fit)),
        choose_model=choose_model,
        columns=tuple((str(heading), str(role)) for heading, role in dict(columns or {}).items()),
        repeats=repeats,
        shots=shots,
        coincidence_window_ns=coincidence_window_ns,
        bit_order=bit_order,
        label_order=label_order,
        bits=None if bits is None else tuple(check_whole("A bit", bit, 0, 9999) for bit in bits),
        bases=None if bases is None else tuple(parameter_names(bases)),
        dataset=dataset,
        waveplates=waveplates,
        pulse_period="none" if pulse_period is None else pulse_period,
        exposure=exposure,
        reverse_time=reverse_time,
        channels=None if channels is None else tuple(str(channel).strip() for channel in channels),
        max_delay_ns=max_delay_ns,
        assume="unpolarised" if getattr(model, "unpolarised", False) else assume,
    )
    return modelled(read_observations(source, options, progress), options, progress)


def modelled(data: Observations, options: ReadOptions, progress: Progress | None = None) -> Record:
    """The second half of `read_record`: the model is set, the rows gated, and the rest fitted."""
    assert data.reading
    reading, model, names = data.reading, _given_model(data, options), list(options.fit)
    choosing = _is_choosing(data, options, model)
    found = prepared_histograms(data, options, model.get("time_offset"), choosing)
    overview = None
    if data.times and data.qubits <= MAX_QUBITS and (used := found.window or options.time_window):
        used = check_range("The time window", used)
        marks: dict[str, Any] = {"floor": found.floor, "side_peaks": found.side_peaks}
        overview = replace(overview_of(data), window=used, **marks)
    data, notes, window = found.data, found.notes, None if found.floored else options.time_window
    data = replace(data, warnings=(*data.warnings, *found.warnings))
    if found.reversed:  # the flags are on the file's own clock
        model = model.updated({n: -model[n] for n in model if stem_of(n) == "time_offset"})
        window = window and (-window[1], -window[0])
    if data.times and model.has("lifetime"):
        data = replace(data, times=data.times.with_width_kept())
    if found.floored and not options.ignore_phase:
        taken = {stem_of(name) for name in (*model, *names)}
        names += [stem for stem in TIMING if stem not in taken]
    elif options.background and not found.floored:
        if "background" in (*model, *names):
            raise InputError("--background measures the floor. Do not set or fit it as well.")
        data, model, note = with_measured_floor(data, model)
        notes.append(note)
    if window is not None:
        data, note = _windowed(data, window)
        notes.append(note)
    fitting = partial(Record.fitted, omega_range=options.fit_omega, progress=progress)
    if data.times and exposures_matter(data):
        unknown = ("omega", "dephasing", *TIMING) if choosing or options.ignore_phase else ()
        taken = {stem_of(name) for name in (*model, *names)}
        rough = fitting(_under(data, model), [*names, *(n for n in unknown if n not in taken)])
        assert rough.fit
        data = with_refined_exposures(data, rough.model, rough.fit.names)
        notes.append("The side peaks are weak, so the true peak's counts refine the exposures.")
    if options.ignore_phase:
        data, model = ignoring_phase(data, model)
    record = _under(data, model)
    if names or choosing or options.fit_omega is not None:
        record = fitting(record, names, choose_model=choosing)
    reading = replace(reading, notes=(*reading.notes, *notes), options=_plain(options))
    return Record.of(
        replace(record.data, reading=reading, overview=overview), record.model, record.fit
    )


def _under(data: Observations, model: Model) -> Record:
    return Record.of(data, model.without("background")).with_model(model)


def _given_model(data: Observations, options: ReadOptions) -> Model:
    """What `--set` and its short forms give."""
    ways = [options.omega, options.frequency_ghz, options.splitting_uev, options.fit_omega]
    given = sum(way is not None for way in ways)
    if given + options.ignore_phase > 1:
        raise InputError(f"The phase is specified twice. Give only one of {_WAYS_TO_GIVE_OMEGA}.")
    model = Model(dict(options.model))
    if options.assume is not None:
        check_choice("The assumption", options.assume, ASSUMPTIONS)
        model = model.assuming_unpolarised()
    if options.ignore_phase:
        waiting = [name for name in (*model, *options.fit) if EFFECT_OF[stem_of(name)].wait]
        if waiting or options.choose_model:
            raise InputError(
                f"--ignore-phase leaves out all that happens in the wait, so "
                f"{waiting[0] if waiting else '--model auto'} has no use. Drop one of them."
            )
    if data.times is None:
        timed = options.time_offset or options.jitter or options.time_window or options.background
        if given or timed:
            raise InputError(
                "The data have no time column, so a frequency, offset, jitter, window or "
                "background has no use. Leave those out, or head the time column like time_ns."
            )
        return model.only(lambda p: model.has(p.name) or p.name not in ("time_offset", "jitter"))
    short = {
        "time_offset": check_number("The time offset", options.time_offset),
        "jitter": check_number("The jitter", options.jitter, 0),
    }
    short = {name: value for name, value in short.items() if value}
    if options.omega is not None:
        short["omega"] = check_number("ω", options.omega)
    elif options.frequency_ghz is not None:
        short["omega"] = omega_from_frequency(options.frequency_ghz, data.times.unit)
    elif options.splitting_uev is not None:
        short["omega"] = omega_from_splitting(options.splitting_uev, data.times.unit)
    if twice := [name for name in short if name in model]:
        raise InputError(f"{twice[0]} is given twice, in --set and by its own flag. Keep one.")
    return model.updated(short)


def _is_choosing(data: Observations, options: ReadOptions, model: Model) -> bool:
    if data.times is None:
        return False
    names = [stem_of(name) for name in (*model, *options.fit)]
    settled = options.ignore_phase or options.fit_omega is not None or "omega" in names
    if options.choose_model is False and not (settled or options.model or options.fit):
        raise InputError(
            f"The data have arrival times, but no ω to turn them into phases. Pass --model auto, "
            f"or one of {_WAYS_TO_GIVE_OMEGA} (in Python, omega=… and so on); ω is in "
            f"rad/{data.times.unit}.",
            option="omega",
        )
    return not settled if options.choose_model is None else bool(options.choose_model)


def _windowed(data: Observations, window: tuple[float, float]) -> tuple[Observations, str]:
    assert data.times
    low, high = check_range("The time window", window)
    times, unit = data.times.values, data.times.unit
    gated = replace(data, times=replace(data.times, window=(low, high)))
    kept = gated.select(np.flatnonzero(((times >= low) & (times <= high)).all(axis=1)))
    if kept.shots < 2:
        raise InputError(
            f"The time window {low:g} to {high:g} {unit} holds under 2 counts. The times run "
            f"from {times.min():g} to {times.max():g} {unit}; widen it."
        )
    share = kept.shots / data.shots
    return kept, f"The window {low:g} to {high:g} {unit} keeps {share:.1%} of the counts."


def _plain(options: ReadOptions) -> ReadOptions:
    """With NumPy's numbers as Python's, so that the options can be saved."""
    values: dict[str, Any] = {
        name: np.asarray(value).tolist()
        for name, value in vars(options).items()
        if name not in ("model", "columns")
    }
    values |= {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
    return replace(options, **values)


def write_record(
    record: Record, path: str | PathLike[str], progress: Progress | None = None
) -> None:
    """Save the clicks as a long table. The model is not saved.

    Args:
        record: Its times count from any `time_offset` that it was read with.
        path: CSV is written, or TSV if the name ends in .tsv.
        progress: Called with a task's name and the share done, or None. Raising from it cancels.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> rt.write_record(record, "run.csv")
        >>> rt.read_record("run.csv").shots
        2000.0
    """
    data, model = record.data, record.model
    measured_floor = model.floor and "background" not in model
    if measured_floor or (data.times is None and (record.visibility < 1).any()):
        raise InputError(
            "A table cannot hold a measured background or phase jitter. Keep the original file, "
            "or give the record arrival times."
        )
    if data.times and data.reading and data.floors is None:
        values = data.times.values - data.reading.options.time_offset
        data = replace(data, times=replace(data.times, values=values))
    write_table(data, path, progress)
