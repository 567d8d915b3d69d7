"""Delimited or aligned text as a grid."""

import csv
import io
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....common.memory import check_memory
from ....tomography.errors import InputError
from ...options import ReadOptions
from .frames import typed_grid
from .grid import COMMENT, NUMBER, Grid, note_skipped
from .header_row import HEADER_SEARCH_ROWS, find_header, joined_headings, no_header
from .headers import parse_heading
from .keys import are_labels
from .stated import EVERY_OTHER, stated_header
from .tidying import tidy
from .typed import labelled_grid

MAX_COLUMNS = 1500
_MAX_CELLS = 60_000_000
_LONG_TEXT = 1_000_000  # characters, above which the faster Arrow parser is tried first
_BYTES_PER_CELL = 130  # as text
_BYTES_PER_PLAIN_CELL = 36  # as a number or a label, up to the record that is made of it
_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}

_LONGEST_TEXT = 1_000_000  # characters; a longer table has a faster parser of its own
_FEWEST_ROWS = 10  # so that the rows which `joined_headings` inspects are all plain
_WHOLE = r"(?:0|-?[1-9][0-9]{0,14})"  # exact as a float, and written in only this way
_PLAIN = r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
_ROW = re.compile(rf"({_PLAIN})([\t;, ])({_PLAIN})")
_WHOLE_NUMBERS = re.compile(rf"(?:{_WHOLE} )*+")


def text_grid(
    name: str,
    text: str,
    encoding: str,
    two_columns: bool = False,
    options: ReadOptions | None = None,
) -> Grid:
    """With `options`, columns that they state need no header, and none that can be recognised."""
    is_stated = options is not None and EVERY_OTHER in dict(options.columns)
    if not (two_columns or is_stated) and (
        typed := labelled_grid(name, text, encoding, marked_only=True)
    ):
        return typed
    searched = HEADER_SEARCH_ROWS
    if pairs := two_columns and number_pairs(text):  # no header can be among these
        searched = min(searched, pairs.first_line + 1)
    lines = text[: _end_of_line(text, searched + 3)].split("\n")
    candidates = _split_every_way(lines, searched)
    rows = [cells for _, _, cells in candidates]
    stated = stated_header(rows, options) if options else None
    found = (is_stated and stated) or find_header(rows, two_columns, len(_SEPARATORS)) or stated
    # Without a colon, "HH 412 in 10 s" is typed only if no header explains the words.
    has_words = found is None or _is_typed_line(candidates[found[0]][2])
    if (
        has_words
        and not (two_columns or (stated and found is stated))
        and (typed := labelled_grid(name, text, encoding, False))
    ):
        return typed
    if found is None:
        raise no_header(name, two_columns)
    choice, header = found
    index, separator, cells = candidates[choice]
    start = index + (header is cells)
    _check_size(name, text, separator, lines[start:])
    body, comments = _without_comments(text[_end_of_line(text, start) :])
    separator = _separator_of_rows(body, separator)
    kind, grid = f"{_SEPARATORS[separator]}-separated text, {encoding}", None
    if len(body) > _LONG_TEXT and (frame := _read_plain_body(body, separator, header)) is not None:
        frame.index = pd.RangeIndex(start + 1, start + 1 + len(frame))
        grid = typed_grid(name, kind, header, frame, separator)
    above = candidates[choice - len(_SEPARATORS)][2] if index else ()
    if grid is None and pairs and pairs.first_line == start:
        grid = pairs.grid(name, kind, header, separator, above)
    if grid is None:
        frame = _read_body(name, body, separator, len(header))
        frame.index = pd.RangeIndex(start + 1, start + 1 + len(frame))
        grid = tidy(name, kind, header, frame, separator, above)
    grid.headerless = header is not cells
    note_skipped(grid, [line for line in lines[:index] if line.strip()], "above the table")
    note_skipped(grid, comments, "of comment", within_table=True)
    return grid


def _split_every_way(lines: list[str], searched: int) -> list[tuple[int, str, list[str]]]:
    return [
        (n, sep, [] if sep == " " and _spaces_are_within_headings(lines, n) else _split(line, sep))
        for n, line in enumerate(lines[:searched])
        for sep in _SEPARATORS
    ]


def _without_comments(body: str) -> tuple[str, list[str]]:
    marked = any(mark in body for mark in ("#", "%", "//", "```"))  # far quicker than the pattern
    comments = COMMENT.findall(body) if marked else []
    return COMMENT.sub("", body) if comments else body, comments


def _separator_of_rows(body: str, of_header: str) -> str:
    """A header may be spaced unlike its rows."""
    if of_header != " " and of_header in body:
        return of_header
    return ";" if ";" in body[:2000] and "\t" not in body[:2000] else " "


def _is_typed_line(cells: list[str]) -> bool:
    numbers = [place for place, cell in enumerate(cells) if NUMBER.fullmatch(cell)]
    words = [cell for cell in cells[1:] if cell and not NUMBER.fullmatch(cell)]
    goes_on = bool(numbers) and any(cells[numbers[0] + 1 :]) and bool(words)
    return goes_on and are_labels(cells[:1]) and (not are_labels(words) or numbers[0] == 1)


def _end_of_line(text: str, lines: int) -> int:
    """The position after this many lines."""
    position = 0
    for _ in range(lines):
        position = text.find("\n", position) + 1 or len(text)
    return position


def _check_size(name: str, text: str, separator: str, first_rows: list[str]) -> None:
    """Before any copy of the text is made."""
    if len(text) <= _LONG_TEXT:
        return
    rows = text.count("\n") + 1
    if separator == " ":
        cells = rows * statistics.median_low(len(row.split()) for row in first_rows)
    else:
        cells = rows + text.count(separator)
    if cells > _MAX_CELLS:
        raise _too_large(name, rows, round(cells / rows))
    check_memory(
        2 * len(text) + cells * _BYTES_PER_PLAIN_CELL, f"Reading {name}", "Histogram the times."
    )


def _too_large(name: str, rows: int, width: int) -> InputError:
    return InputError(
        f"{name} has {rows:,} rows of up to {width:,} cells. The limits are {MAX_COLUMNS:,} "
        f"columns and {_MAX_CELLS:,} cells; histogram the times."
    )


def _read_plain_body(body: str, separator: str, header: list[str]) -> pd.DataFrame | None:
    """A long table of plain numbers and labels, in a tenth of the time and memory. Else None."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    if separator == ";":  # which hints at decimal commas
        return None
    roles = [parse_heading(text).role for text in header]
    labels = pa.dictionary(pa.int32(), pa.string())
    types = {
        str(c): labels for c, role in enumerate(roles) if role in ("basis", "outcome", "projector")
    }
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode(errors="replace")),
            arrow_csv.ReadOptions(
                use_threads=False, column_names=list(map(str, range(len(header))))
            ),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(column_types=types, null_values=[""]),
            pa.system_memory_pool(),
        )
    except pa.ArrowInvalid:
        return None
    frame: pd.DataFrame = table.to_pandas(use_threads=False).set_axis(range(len(header)), axis=1)
    # Fractional counts may hide a thousands mark, and long timestamps need every digit.
    stamps = ("time", "stamp", "trigger") if {"trigger", "channel"} & set(roles) else ()
    exact = ("count", "setting", *stamps)
    needs_text = any(role in exact and frame[c].dtype.kind == "f" for c, role in enumerate(roles))
    return None if needs_text else frame


def _spaces_are_within_headings(lines: list[str], index: int) -> bool:
    """Whether a line's spaces are within its headings, as the rows below have another separator."""
    line, below = lines[index][:100_000], [row[:100_000] for row in lines[index + 1 : index + 4]]
    return re.search("[A-Za-z]", line) is not None and any(
        row.count(mark) == line.count(mark) > 0 and not re.search(r"\w +[-+\w]", row)
        for mark in "\t;,"
        for row in below
    )


def _split(line: str, separator: str) -> list[str]:
    line = line[:100_000].lstrip("#%/ ")  # NumPy writes its header as a comment
    if separator == " ":
        # "Time (ns)" and "basis 1" are one heading each, unless the line is all numbers.
        words = line.split()
        if re.search(r"[^\W\d][)\]]? ?[:=] ?\d", line):
            return []  # it states a value, as "Dwell time: 1 s" does
        if all(NUMBER.fullmatch(word) for word in words[1:]) and not re.fullmatch(r"\w+ \d", line):
            return words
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


def _read_body(name: str, body: str, separator: str, named: int) -> pd.DataFrame:
    remedy = "Save it as plain comma-separated numbers and labels, or histogram the times."
    work, rows = f"Reading {name} cell by cell", body.count("\n") + 1
    check_memory(named * rows * _BYTES_PER_CELL, work, remedy)
    lines = body.split("\n")
    if separator == " ":
        width = max(len(line.split()) for line in lines)
    else:
        width = max(line.count(separator) for line in lines) + 1
    width = max(width, named)
    if width > MAX_COLUMNS or width * len(lines) > _MAX_CELLS:
        raise _too_large(name, rows, width)
    check_memory(width * rows * _BYTES_PER_CELL, work, remedy)
    del lines
    # A first row of full width, dropped again, tells pandas how many columns to expect.
    full_row = separator.join("x" * width)
    try:
        frame = pd.read_csv(
            io.StringIO(f"{full_row}\n{body}"),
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
            "Close it, or save the table again as CSV."
        ) from None
    return frame.iloc[1:].fillna("")


@dataclass(frozen=True)
class NumberPairs:
    """Text that ends in rows of two plain numbers, as a histogram's file usually does.

    Such rows hold no totals, remarks or units, so they are spared the cell-by-cell checks of
    `tidy`. With a file for each of 16 or 36 settings, those checks would cost more than the fit.
    """

    first_line: int  # counted from 0
    separator: str
    columns: tuple[Sequence[str], Sequence[str]]

    def grid(
        self, name: str, kind: str, header: list[str], separator: str, above: Sequence[str]
    ) -> Grid | None:
        """None unless the header is for two columns with this separator."""
        header = [cell.strip() for cell in header]
        if separator != self.separator or len(header) != 2 or _are_numbers(header):
            return None
        first_rows = list(map(list, zip(*(column[:6] for column in self.columns), strict=True)))
        headings = joined_headings(header, above, first_rows)[0]
        rows = pd.RangeIndex(self.first_line + 1, self.first_line + 1 + len(self.columns[0]))
        cells = pd.DataFrame(dict(enumerate(map(_typed_if_whole, self.columns))), rows)
        return Grid(name, kind, headings, cells, separator)


def number_pairs(text: str) -> NumberPairs | None:
    if len(text) > _LONGEST_TEXT:
        return None
    lines, rows = text.rstrip("\n").split("\n"), []
    for line in reversed(lines):
        if (row := _ROW.fullmatch(line)) is None:
            break
        rows.append(row.groups())
    if len(rows) < _FEWEST_ROWS:
        return None
    first, separators, second = zip(*reversed(rows), strict=True)
    if len(set(separators)) > 1:
        return None
    return NumberPairs(len(lines) - len(rows), separators[0], (first, second))


def _are_numbers(cells: list[str]) -> bool:
    return all(re.fullmatch(_PLAIN, cell) for cell in cells)


def _typed_if_whole(column: Sequence[str]) -> object:
    """A point may be a thousands mark, so any other column stays text for `read_numbers`."""
    if _WHOLE_NUMBERS.fullmatch(" ".join(column) + " "):
        return np.array(list(map(int, column)))
    return pd.Series(column, dtype=str).array
