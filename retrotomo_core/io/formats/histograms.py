"""Histograms: a column for each setting, or a file for each."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...common.arrays import Flags, Floats
from ...common.errors import InputError, check_qubits, quoted
from ...data.labels import projector_labels
from ...data.provenance import ReadOptions
from ...data.units import PICOSECONDS
from ..cells import read_numbers
from ..clicks import Clicks, PhaseColumn, time_unit_of
from ..columns import (
    PHASE_ROLES,
    checked_amounts,
    describe,
    note_repeated_settings,
    read_phase_columns,
    with_role,
)
from ..delimited import text_grid
from ..files import File
from ..grid import Grid
from ..headers import Heading
from ..workbook import is_workbook, workbook_grid


def _from_histograms(
    kind: str, settings: list[str], counts: list[Floats], options: ReadOptions
) -> Clicks:
    if len({len(setting) for setting in settings}) > 1:
        short, long = min(settings, key=len), max(settings, key=len)
        raise InputError(
            f"The settings {quoted(short)} and {quoted(long)} differ in length. Give one letter "
            "for each qubit in every setting, and rename anything that is not a setting."
        )
    check_qubits(len(settings[0]))
    letters = projector_labels(options.right_circular)
    labels = np.array([[letters[letter] for letter in setting] for setting in settings])
    labels = labels.repeat([len(column) for column in counts], axis=0)
    return Clicks(
        kind, labels[:, :, 0], labels[:, :, 1], np.concatenate(counts), np.ones(len(labels))
    )


def wide_table(grid: Grid, options: ReadOptions) -> Clicks:
    columns = with_role(grid, "setting")
    if len(columns) < 2:
        raise InputError(
            f"{grid.name} has a column for only one setting. Give a column for each, or give all "
            "the per-setting files together."
        )
    numeric = columns + with_role(grid, *PHASE_ROLES)
    listed = [_listed_rows(grid, column) for column in columns]
    for column, rows in zip(columns, listed, strict=True):
        grid.cells.loc[~rows, column] = "0"  # only so that the column parses; dropped below
    numbers = read_numbers(grid, numeric, options.decimal)
    counts = [checked_amounts(grid, column, numbers[column], "count", True) for column in columns]
    clicks = _from_histograms(
        f"wide histogram; {grid.format}",
        [grid.headings[column].setting for column in columns],
        [values[rows] for values, rows in zip(counts, listed, strict=True)],
        options,
    )
    clicks.phase_columns = [
        replace(column, values=np.concatenate([column.values[rows] for rows in listed]))
        for column in read_phase_columns(grid, numbers)
    ]
    assert clicks.exposure is not None
    note_repeated_settings(clicks, clicks.exposure)
    describe(grid, clicks, numeric)
    return clicks


def _listed_rows(grid: Grid, column: int) -> Flags:
    """A histogram may start late or end early. An empty cell within it is still an error."""
    filled = np.flatnonzero(grid.cells[column] != "")
    rows = np.arange(len(grid.cells))
    if not (len(filled) and with_role(grid, *PHASE_ROLES)):
        return rows >= 0
    return np.asarray((rows >= filled[0]) & (rows <= filled[-1]))


def read_setting_files(files: list[File], options: ReadOptions) -> Clicks:
    """Two-column histograms named after their settings, such as HH.csv or run3_HV.txt."""
    settings = [_required_setting(file.name) for file in files]
    counts, times, notes = [], [], []
    for file in files:
        if is_workbook(file):
            grid = workbook_grid(file, options.sheet, two_columns=True)
        else:
            grid = text_grid(file.name, *file.decoded(options.encoding), two_columns=True)
        time_columns, count_columns = with_role(grid, "time"), with_role(grid, "count", "setting")
        if len(time_columns) != 1 or len(count_columns) != 1 or with_role(grid, "projector"):
            raise InputError(f"{file.name} is not a histogram. Give two columns: time, then count.")
        (time,), (count,) = time_columns, count_columns
        numbers = read_numbers(grid, [time, count], options.decimal)
        counts.append(checked_amounts(grid, count, numbers[count], "count", True))
        times.append((grid.headings[time], numbers[time]))
        notes += grid.notes
    clicks = _from_histograms(
        f"one histogram per setting; {grid.format}", settings, counts, options
    )
    clicks.phase_columns = [_joined_times(times, options)]
    clicks.columns = [f"{', '.join(file.name for file in files)}: counts of each setting"]
    clicks.notes = list(dict.fromkeys(notes))
    assert clicks.exposure is not None
    note_repeated_settings(clicks, clicks.exposure)
    return clicks


def setting_in_name(name: str) -> str | None:
    words = re.findall("[A-Za-z]+", Path(name).stem)
    matches = [word for word in words if re.fullmatch("[HVDARL]+", word)]
    matches = matches or [word.upper() for word in words if re.fullmatch("(?i)[hvdarl]+", word)]
    longest = [word for word in matches if len(word) == max(map(len, matches))]
    return longest[0] if len(longest) == 1 else None


def _required_setting(name: str) -> str:
    if setting := setting_in_name(name):
        return setting
    raise InputError(
        f"Several files are read as one histogram per setting, but the name {quoted(name)} "
        "does not give exactly one setting. Name each file like HH.csv or run3_HV.txt."
    )


def _joined_times(times: list[tuple[Heading, Floats]], options: ReadOptions) -> PhaseColumn:
    units = [time_unit_of(heading.text, heading.unit, options) for heading, _ in times]
    scales = [PICOSECONDS[unit] / PICOSECONDS[units[0]] for unit in units]
    values = np.concatenate([t * scale for (_, t), scale in zip(times, scales, strict=True)])
    return PhaseColumn(times[0][0].text, True, values, times[0][0].qubit, units[0])
