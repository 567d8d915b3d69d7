"""Text, workbooks and DataFrames as one grid of text cells under a header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..errors import InputError, quoted
from ..provenance import ReadOptions
from .files import MAX_BYTES, File
from .headers import Heading, header_score, parse_heading, unit_named

MAX_COLUMNS = 1500
_MAX_CELLS = 60_000_000
_HEADER_SEARCH_ROWS = 300
_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_COMMENT = re.compile(r'^[ \t]*"?(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```).*$', re.MULTILINE)
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?")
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


def is_workbook(file: File) -> bool:
    return file.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def file_grid(file: File, options: ReadOptions, two_columns: bool = False) -> Grid:
    """`two_columns` reads one setting's histogram, whose header is optional."""
    if is_workbook(file):
        return _workbook_grid(file, options.sheet, two_columns)
    return text_grid(file.name, *file.decoded(options.encoding), two_columns)


def frame_grid(frame: pd.DataFrame) -> Grid:
    if any(name is not None and parse_heading(str(name)).role for name in frame.index.names):
        frame = frame.reset_index()
    cells = _as_text(frame)
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return _tidy("The DataFrame", "DataFrame", [str(name) for name in frame.columns], cells, None)


def text_grid(name: str, text: str, encoding: str, two_columns: bool = False) -> Grid:
    lines = text.split("\n", _HEADER_SEARCH_ROWS)
    candidates = [
        (index, separator, _split(line, separator))
        for index, line in enumerate(lines[:_HEADER_SEARCH_ROWS])
        for separator in _SEPARATORS
    ]
    found = _find_header([cells for _, _, cells in candidates], two_columns)
    if found is None:
        raise _no_header(name, two_columns)
    choice, header = found
    index, separator, cells = candidates[choice]
    start = index + (header is cells)
    body, comments = _COMMENT.subn("", "\n".join(lines[start:]))
    if separator == " " or separator not in body:  # a header may be spaced unlike its rows
        separator = next((mark for mark in "\t;" if mark in body[:2000]), " ")
        separator = " " if separator == "\t" else separator
    frame = _read_body(name, body, separator, len(header))
    frame.index = pd.RangeIndex(start + 1, start + 1 + len(frame))
    kind = f"{_SEPARATORS[separator]}-separated text, {encoding}"
    grid = _tidy(name, kind, header, frame, separator)
    _note_skipped(grid, sum(bool(line.strip()) for line in lines[:index]), "above the table")
    _note_skipped(grid, comments, "of comment")
    return grid


def _split(line: str, separator: str) -> list[str]:
    line = line[:100_000].lstrip("#%/ ")  # NumPy writes its header as a comment
    if separator == " ":
        # "Time (ns)" and "basis 1" are one heading each, unless the line is all numbers.
        if all(_NUMBER.fullmatch(word) for word in line.split()):
            return line.split()
        pattern = r'"[^"]*"|(?i:(?:arrival|integration) )?\S+(?: \d\b)?(?: [(\[][^)\]]*[)\]])?'
        return [cell.strip('"') for cell in re.findall(pattern, line)][: MAX_COLUMNS + 1]
    if separator not in line:
        return []
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))[
            : MAX_COLUMNS + 1
        ]
    except csv.Error:
        return []


def _find_header(rows: Sequence[list[str]], two_columns: bool) -> tuple[int, list[str]] | None:
    """The row that names the most columns, with its cells; or a bare histogram's first row."""
    best, most = None, 0.0
    for index, cells in enumerate(rows):
        filled = [cell.strip() for cell in cells if cell.strip()]
        if not most and two_columns and len(filled) == 2 and all(map(_NUMBER.fullmatch, filled)):
            names = iter(["time", "count"])
            return index, [next(names) if cell.strip() else "" for cell in cells]
        if all(len(cell) == 1 or _NUMBER.fullmatch(cell) for cell in filled) and any(
            _NUMBER.fullmatch(cell) for cell in filled
        ):
            continue  # data
        # Prose that mentions some columns loses to a row that is mostly headings.
        score = header_score(filled)
        if score and score + score / len(filled) > most:
            best, most = (index, cells), score + score / len(filled)
    return best


def _no_header(name: str, two_columns: bool) -> InputError:
    if two_columns:
        return InputError(f"{name} is not a histogram. Give two columns: time, then count.")
    return InputError(
        f"{name} has no header that names its columns. Start with a row such as "
        "'basis,outcome,theta', 'projector,time_ps,count' or 'time_ps,HH,HV,…'."
    )


def _read_body(name: str, body: str, separator: str, named: int) -> pd.DataFrame:
    lines = body.split("\n")
    if separator == " ":
        width = max(len(line.split()) for line in lines)
    else:
        width = max(line.count(separator) for line in lines) + 1
    width = max(width, named)
    if width > MAX_COLUMNS or width * len(lines) > _MAX_CELLS:
        raise InputError(
            f"{name} has {len(lines):,} rows of up to {width:,} cells. The limits are "
            f"{MAX_COLUMNS:,} columns and {_MAX_CELLS:,} cells; histogram the times."
        )
    del lines
    # A first row of full width, dropped again, tells pandas how many columns to expect.
    ruler = separator.join("x" * width)
    try:
        frame = pd.read_csv(
            io.StringIO(f"{ruler}\n{body}"),
            sep=r"\s+" if separator == " " else separator,
            dtype=str,
            header=None,
            names=range(width),
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, UnicodeError):
        raise InputError(
            f"{name} cannot be split into cells, most likely from an unclosed quotation mark. "
            "Mend it, or save the table again as CSV."
        ) from None
    return frame.iloc[1:].fillna("")


def _workbook_grid(file: File, sheet: str | None, two_columns: bool) -> Grid:
    sheets = _read_sheets(file)
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(
                f"{file.name} has no sheet {quoted(sheet)}. Choose one of: {', '.join(sheets)}.",
                "sheet",
            )
        sheets = {sheet: sheets[sheet]}
    tables = {}
    for title, frame in sheets.items():
        rows = frame.head(_HEADER_SEARCH_ROWS).to_numpy().tolist()
        if found := _find_header(rows, two_columns):
            tables[title] = found[0], found[1] is rows[found[0]], found[1]
    scores = {title: header_score(header) for title, (_, _, header) in tables.items()}
    titles = [title for title in tables if scores[title] > 1] or list(tables)
    if not titles:
        raise _no_header(file.name, two_columns)
    if len(titles) > 1:
        raise InputError(
            f"{file.name} has tables on several sheets: {', '.join(titles)}. Choose one with "
            "--sheet.",
            "sheet",
        )
    index, has_header, header = tables[titles[0]]
    frame = sheets[titles[0]].set_axis(range(1, len(sheets[titles[0]]) + 1))
    body = frame.iloc[index + has_header :]
    comments = body[0].str.match(_COMMENT.pattern)
    grid = _tidy(file.name, f"workbook, sheet {quoted(titles[0])}", header, body[~comments], None)
    _note_skipped(grid, int((frame.iloc[:index] != "").any(axis=1).sum()), "above the table")
    _note_skipped(grid, int(comments.sum()), "of comment")
    if others := [quoted(title) for title in sheets if title != titles[0]]:
        grid.notes.append(f"Skipped sheets with no table: {', '.join(others)}.")
    return grid


def _read_sheets(file: File) -> dict[str, pd.DataFrame]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= MAX_BYTES // 3:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles, which we do not use
                sheets = pd.read_excel(
                    io.BytesIO(file.content),
                    sheet_name=None,
                    header=None,
                    dtype=object,
                    na_filter=False,
                    engine="openpyxl",
                )
            return {str(title): _as_text(frame) for title, frame in sheets.items()}
    except Exception:  # a damaged workbook fails in zip, XML or openpyxl, each in its own way
        raise InputError(
            f"{file.name} is not a readable xlsx workbook. Save it again as xlsx or CSV."
        ) from None
    raise InputError(f"{file.name} unpacks to over {MAX_BYTES // 3_000_000} MB. Save it as CSV.")


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    text = frame.astype(object).where(frame.notna(), "").map(str).astype(str)
    return text.set_axis(range(frame.shape[1]), axis=1)


def _tidy(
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


def _note_skipped(grid: Grid, lines: int, what: str) -> None:
    if lines:
        grid.notes.append(f"Skipped {lines} line(s) {what}.")
