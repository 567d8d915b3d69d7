"""Tables in Excel workbooks."""

from dataclasses import replace
from functools import partial

import pandas as pd

from ....tomography.errors import quoted
from ...options import ReadOptions
from ..clicks import Clicks
from ..histograms import SettingHistogram
from ..names import family_of
from ..parts import Part, read_parts
from ..source import Format, Source
from ..tables.grid import Grid
from ..tables.layout import read_table
from ..tables.one_setting import histogram_of_columns
from ..tables.typed import record_grid
from ..tables.workbook import lines_of, read_sheets, workbook_grid
from ..time_tags import TagCorrelator

# A zip archive, or an old xls file, which is recognised so that it is refused in clear words.
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _grid(source: Source, one_setting: bool) -> Grid:
    sheets, sheet = read_sheets(source.file), source.options.sheet
    return workbook_grid(
        source.file.name, sheets, sheet, one_setting, None if one_setting else source.options
    )


def _read(source: Source) -> Clicks:
    """If most sheets are named after settings or delays, they are one experiment."""
    name, options, sheets = source.file.name, source.options, read_sheets(source.file)
    filled = {title: frame for title, frame in sheets.items() if not frame.empty}
    family = family_of(list(filled)) if len(filled) > 1 and options.sheet is None else None
    if family and len(family.members) > len(filled) / 2:
        parts = [_part(name, title, frame, options) for title, frame in filled.items()]
        if clicks := read_parts(parts, "sheet", options):
            return clicks
    return read_table(workbook_grid(name, sheets, options.sheet, False, options), options)


def _part(name: str, title: str, frame: pd.DataFrame, options: ReadOptions) -> Part:
    name = f"{name}, sheet {quoted(title)}"
    grid = partial(workbook_grid, name, {title: frame}, None)
    return Part(
        title,
        lambda: _record(name, frame),
        lambda: grid(False),
        lambda: histogram_of_columns(grid(True), options, TagCorrelator(options, None, 1)),
        "\n".join(lines_of(frame.head(40))),
    )


def _record(name: str, frame: pd.DataFrame) -> Grid | None:
    grid = record_grid(name, "\n".join(lines_of(frame.head(200))), "a single count, workbook")
    return grid and replace(grid, separator=None)


def record_of(source: Source) -> Grid | None:
    filled = [frame for frame in read_sheets(source.file).values() if not frame.empty]
    return _record(source.file.name, filled[0]) if len(filled) == 1 else None


def _read_setting(source: Source, tags: TagCorrelator) -> SettingHistogram:
    return histogram_of_columns(_grid(source, one_setting=True), source.options, tags)


XLSX = Format(
    recognises=lambda source: source.file.content.startswith(_SIGNATURES),
    read=_read,
    read_setting=_read_setting,
    preview=_grid,
)
