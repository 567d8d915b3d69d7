"""The one reader behind the data page, the command line and Python."""

import hashlib
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.frequency import with_fitted_omega
from ..analysis.result import FORMAT
from ..arrays import number_rows
from ..errors import InputError, check_choice
from ..labels import RIGHT_CIRCULAR, basis_name, projector_name
from ..progress import Progress
from ..provenance import DECIMALS, InputFile, Reading, ReadOptions
from ..record import Record, Y
from ..timing import PICOSECONDS, apply_timing
from .clicks import Clicks
from .delimited import text_grid
from .files import File, load_all
from .grid import frame_grid
from .histograms import read_setting_files
from .kwiat import is_kwiat_text, read_kwiat_json, read_kwiat_text
from .qiskit_counts import JsonObject, read_qiskit_counts
from .tables import read_table
from .workbook import is_workbook, workbook_grid

_MAX_JSON_CHARACTERS = 20_000_000
_REMARK = re.compile(r"^[ \t]*(?://|#|```).*$", re.MULTILINE)
_JSON_START = re.compile(r"\s*+(?:(?://|#|```).*+\s*+)*+(?:\[\s*+)?\{")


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
) -> Record:
    """Read a path, a file object, a DataFrame, or per-setting files as a list or a folder.

    Arrival times need one of `omega` (radians per the file's time unit), `frequency_ghz`,
    `splitting_uev`, `fit_omega` (a range of ω) or `ignore_phase`. `time_offset`, `jitter` (one
    standard deviation) and `time_window` are in the file's time unit. `background` measures a
    flat one before the offset. `right_circular` is the sign in R = (H ± iV)/√2.

    The rest settle ambiguous files: `time_unit`; `phase_on`, the qubit (or "all") of a column
    with no suffix; `decimal`, "point" or "comma"; `sheet`; and `encoding`.
    `record.reading` says how the input was understood.
    """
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
    )
    return with_timing(read_untimed(source, options), options, progress)


def read_untimed(source: Any, options: ReadOptions) -> Record:
    """The first half of `read_record`: the file's rows, with arrival times not yet phases."""
    check_choice("The sign of R, --right-circular,", options.right_circular, RIGHT_CIRCULAR)
    if options.time_unit is not None:
        check_choice("The time unit", options.time_unit, PICOSECONDS)
    if options.decimal is not None:
        check_choice("The decimal mark", options.decimal, DECIMALS)
    if isinstance(source, pd.DataFrame):
        clicks = read_table(frame_grid(source), options)
        checksum = hashlib.sha256(source.to_csv().encode(errors="replace")).hexdigest()
        inputs = [InputFile("DataFrame", checksum)]
    else:
        files = load_all(source)
        clicks = read_setting_files(files, options) if files[1:] else _read_file(files[0], options)
        inputs = [InputFile(file.name, file.sha256) for file in files]
    record = clicks.to_record(options)
    if record.settings and (record.basis == Y).any() and "Kwiat" not in clicks.format:
        sign = "+" if options.right_circular == "plus" else "−"
        clicks.notes.append(f"R = (H {sign} iV)/√2; --right-circular sets the sign.")
    reading = Reading(
        files=tuple(inputs),
        format=clicks.format,
        columns=tuple(clicks.columns),
        qubits=record.qubits,
        settings=_setting_names(record, options),
        rows=len(record),
        total_counts=record.shots,
        time_unit=record.clock.unit if record.clock else None,
        notes=tuple(clicks.notes),
        options=options,
    )
    return replace(record, reading=reading)


def with_timing(record: Record, options: ReadOptions, progress: Progress | None = None) -> Record:
    """The second half: offset, window, background and ω."""
    assert record.reading
    reading = record.reading
    record, notes = apply_timing(record, options)
    if options.fit_omega is not None:
        record = with_fitted_omega(record, options.fit_omega, progress)
    return replace(
        record, reading=replace(reading, notes=(*reading.notes, *notes), options=_plain(options))
    )


def _plain(options: ReadOptions) -> ReadOptions:
    """With NumPy's numbers as Python's, so that the options can be saved."""
    values: dict[str, Any] = {
        name: np.asarray(value).tolist() for name, value in vars(options).items()
    }
    values |= {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
    return ReadOptions(**values)


def _read_file(file: File, options: ReadOptions) -> Clicks:
    if is_workbook(file):
        return read_table(workbook_grid(file, options.sheet, two_columns=False), options)
    text, encoding = file.decoded(options.encoding)
    if _JSON_START.match(text):
        return _read_json(file.name, _REMARK.sub("", text))
    if is_kwiat_text(text):
        return read_kwiat_text(file.name, text)
    return read_table(text_grid(file.name, text, encoding), options)


def _read_json(name: str, text: str) -> Clicks:
    if len(text) > _MAX_JSON_CHARACTERS:
        raise InputError(f"{name} is over 20 MB, the limit for JSON. Save it as a table.")
    try:
        document = json.loads(text, object_pairs_hook=JsonObject)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid JSON ({error}). Mend it, or save it again."
        ) from None
    if isinstance(document, dict) and document.get("format") == FORMAT:
        raise InputError(
            f"{name} is a saved result, not data. Open it on the data page, or with load_result."
        )
    if isinstance(document, dict) and {"measurement_states", "n_detectors_per_qubit"} & set(
        document
    ):
        return read_kwiat_json(name, document)
    return read_qiskit_counts(name, document)


def _setting_names(record: Record, options: ReadOptions) -> tuple[str, ...]:
    if record.settings is None:
        return tuple(basis_name(record.basis[row]) for row in number_rows(*record.basis.T)[0])
    pairs = zip(record.settings.basis, record.settings.outcomes, strict=True)
    names = (projector_name(basis, outcomes, options.right_circular) for basis, outcomes in pairs)
    return tuple(dict.fromkeys(names))
