"""Delimited or aligned text as a grid."""

import csv
import io
import re

import pandas as pd

from ..common.errors import InputError
from .grid import (
    COMMENT,
    HEADER_SEARCH_ROWS,
    NUMBER,
    Grid,
    find_header,
    no_header,
    note_skipped,
    tidy,
)

MAX_COLUMNS = 1500
_MAX_CELLS = 60_000_000
_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}


def text_grid(name: str, text: str, encoding: str, two_columns: bool = False) -> Grid:
    lines = text.split("\n", HEADER_SEARCH_ROWS)
    candidates = [
        (index, separator, _split(line, separator))
        for index, line in enumerate(lines[:HEADER_SEARCH_ROWS])
        for separator in _SEPARATORS
    ]
    found = find_header([cells for _, _, cells in candidates], two_columns)
    if found is None:
        raise no_header(name, two_columns)
    choice, header = found
    index, separator, cells = candidates[choice]
    start = index + (header is cells)
    body, comments = COMMENT.subn("", "\n".join(lines[start:]))
    if separator == " " or separator not in body:  # a header may be spaced unlike its rows
        separator = next((mark for mark in "\t;" if mark in body[:2000]), " ")
        separator = " " if separator == "\t" else separator
    frame = _read_body(name, body, separator, len(header))
    frame.index = pd.RangeIndex(start + 1, start + 1 + len(frame))
    kind = f"{_SEPARATORS[separator]}-separated text, {encoding}"
    grid = tidy(name, kind, header, frame, separator)
    note_skipped(grid, sum(bool(line.strip()) for line in lines[:index]), "above the table")
    note_skipped(grid, comments, "of comment")
    return grid


def _split(line: str, separator: str) -> list[str]:
    line = line[:100_000].lstrip("#%/ ")  # NumPy writes its header as a comment
    if separator == " ":
        # "Time (ns)" and "basis 1" are one heading each, unless the line is all numbers.
        if all(NUMBER.fullmatch(word) for word in line.split()):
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
