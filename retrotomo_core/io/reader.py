"""The one reader behind the data page, the command line and Python."""

import hashlib
from dataclasses import replace
from typing import Any

import pandas as pd

from ..common.arrays import number_rows
from ..common.errors import check_choice
from ..data.labels import RIGHT_CIRCULAR, Y, basis_name, projector_name
from ..data.observations import Observations
from ..data.provenance import DECIMALS, InputFile, Reading, ReadOptions
from ..data.units import PICOSECONDS
from .clicks import Clicks
from .files import File, load_all
from .formats.histograms import read_setting_files
from .formats.registry import FORMATS
from .formats.tables import read_table
from .grid import frame_grid
from .source import Source


def read_observations(source: Any, options: ReadOptions) -> Observations:
    """The rows of a path, a file object, a DataFrame, or per-setting files."""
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
    data = clicks.to_observations(options)
    if data.projectors and (data.basis == Y).any() and "Kwiat" not in clicks.format:
        sign = "+" if options.right_circular == "plus" else "−"
        clicks.notes.append(f"R = (H {sign} iV)/√2; --right-circular sets the sign.")
    reading = Reading(
        files=tuple(inputs),
        format=clicks.format,
        columns=tuple(clicks.columns),
        qubits=data.qubits,
        settings=_setting_names(data, options),
        rows=len(data),
        total_counts=data.shots,
        time_unit=data.times.unit if data.times else None,
        notes=tuple(clicks.notes),
        options=options,
    )
    return replace(data, reading=reading)


def _read_file(file: File, options: ReadOptions) -> Clicks:
    source = Source(file, options)
    return next(kind for kind in FORMATS if kind.recognises(source)).read(source)


def _setting_names(data: Observations, options: ReadOptions) -> tuple[str, ...]:
    if data.projectors is None:
        return tuple(
            basis_name(data.basis[row], data.axes) for row in number_rows(*data.basis.T)[0]
        )
    pairs = zip(data.projectors.basis, data.projectors.outcomes, strict=True)
    names = (
        projector_name(basis, outcomes, data.axes, options.right_circular)
        for basis, outcomes in pairs
    )
    return tuple(dict.fromkeys(names))
