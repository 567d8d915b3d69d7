"""A table as a grid of text cells under a header, whatever it was stored in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..common.errors import InputError, quoted
from .headers import Heading, header_score, parse_heading, unit_named

HEADER_SEARCH_ROWS = 300
COMMENT = re.compile(r'^[ \t]*"?(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```).*$', re.MULTILINE)
NUMBER = re.compile(r"[-+−]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?")
_NO_UNIT = re.compile(r"[(\[]?(?:[-–—]|counts?|cts|a\.u\.|#)?[)\]]?", re.IGNORECASE)
_SUMMARY = r"(?:grand )?(?:totals?|sum|summe|end|eof)\b.*|[-=_*: ]{3,}"


@dataclass
class Grid:
    name: str
    format: str
    headings: list[Heading]
    cells: pd.DataFrame  # stripped text; columns by position, indexed by row number in the file
    separator: str | None = None  # None where cells were not cut from text
    notes: list[str] = field(default_factory=list)

    def error(self, row: Any, column: int, problem: str, option: str | None = None) -> InputError:
        where = f"row {row}, column {quoted(self.headings[column].text)}"
        return InputError(f"{self.name}, {where}: {problem}", option)


def frame_grid(frame: pd.DataFrame) -> Grid:
    if any(name is not None and parse_heading(str(name)).role for name in frame.index.names):
        frame = frame.reset_index()
    cells = as_text(frame)
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return tidy("The DataFrame", "DataFrame", [str(name) for name in frame.columns], cells, None)


def find_header(rows: Sequence[list[str]], two_columns: bool) -> tuple[int, list[str]] | None:
    """The row that names the most columns, with its cells; or a bare histogram's first row."""
    best, most = None, 0.0
    for index, cells in enumerate(rows):
        filled = [cell.strip() for cell in cells if cell.strip()]
        if not most and two_columns and len(filled) == 2 and all(map(NUMBER.fullmatch, filled)):
            names = iter(["time", "count"])
            return index, [next(names) if cell.strip() else "" for cell in cells]
        if all(len(cell) == 1 or NUMBER.fullmatch(cell) for cell in filled) and any(
            NUMBER.fullmatch(cell) for cell in filled
        ):
            continue  # data
        # Prose that mentions some columns loses to a row that is mostly headings.
        score = header_score(filled)
        if score and score + score / len(filled) > most:
            best, most = (index, cells), score + score / len(filled)
    return best


def no_header(name: str, two_columns: bool) -> InputError:
    if two_columns:
        return InputError(f"{name} is not a histogram. Give two columns: time, then count.")
    return InputError(
        f"{name} has no header that names its columns. Start with a row such as "
        "'basis,outcome,theta', 'projector,time_ps,count' or 'time_ps,HH,HV,…'."
    )


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    text = frame.astype(object).where(frame.notna(), "").map(str).astype(str)
    return text.set_axis(range(frame.shape[1]), axis=1)


def tidy(
    name: str, kind: str, header: list[str], cells: pd.DataFrame, separator: str | None
) -> Grid:
    """Drop rows that hold no data, and say which."""
    cells = pd.DataFrame({column: cells[column].str.strip() for column in cells}, cells.index)
    filled = cells != ""
    cells, filled = cells[filled.any(axis=1)], filled[filled.any(axis=1)]
    if cells.empty:
        raise InputError(f"{name} has a header but no data. Add a row for each shot or count.")
    header = [cell.strip() for cell in header]
    first = cells.iloc[0].tolist()
    if all(unit_named(cell) or _NO_UNIT.fullmatch(cell) for cell in first):  # a row of units
        units = [f" ({unit.strip('()[]')})" if unit_named(unit) else "" for unit in first]
        header = [text + unit for text, unit in zip(header, units, strict=False)]
        cells, filled = cells.iloc[1:], filled.iloc[1:]
    grid = Grid(name, kind, [parse_heading(text) for text in header], cells, separator)
    leading = cells[0]
    for column in cells.columns[1 : 3 if separator else None]:
        leading = leading.where(leading != "", cells[column])
    repeated = pd.Series(True, cells.index)
    for position, text in enumerate(header):
        repeated &= cells[position] == text
    summary = leading.str.fullmatch(_SUMMARY, case=False)
    prose = filled.sum(axis=1) == 1
    prose &= leading[prose].str.contains(r"[A-Za-z]{5,}.* ").reindex(cells.index, fill_value=False)
    skipped = repeated | summary | prose
    if skipped.any():
        rows = ", ".join(map(str, cells.index[skipped][:10]))
        grid.notes.append(
            f"Skipped {int(skipped.sum())} row(s) of totals, notes or repeated headings: {rows}."
        )
    grid.cells = cells[~skipped].iloc[:, : len(header)]
    beyond = filled[~skipped].iloc[:, len(header) :].any(axis=1)
    if beyond.any():
        raise InputError(
            f"{name}, row {beyond.idxmax()}: there are more cells than the header's {len(header)}. "
            "Name every column; with decimal commas, separate the cells with semicolons."
        )
    if grid.cells.empty:
        raise InputError(f"{name} has a header but no data. Add a row for each shot or count.")
    return grid


def note_skipped(grid: Grid, lines: int, what: str) -> None:
    if lines:
        grid.notes.append(f"Skipped {lines} line(s) {what}.")
