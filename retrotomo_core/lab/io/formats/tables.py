"""Tables in plain text. One setting's histogram may also be two rows, or a column of counts."""

import hashlib
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ....common.files import File
from ....tomography.errors import InputError, check_positive
from ..clicks import Clicks
from ..histograms import SettingHistogram
from ..source import Format, Source
from ..tables.delimited import text_grid
from ..tables.frames import frame_grid
from ..tables.grid import NUMBER, Grid
from ..tables.headers import Heading, unit_named
from ..tables.layout import read_table
from ..tables.one_setting import histogram_of_columns
from ..tables.typed import record_grid
from ..time_tags import TagCorrelator

_BIN_WIDTH = re.compile(
    r"(?im)^\W*(?:(?P<per>[fpnuµμm]?s) ?/ ?(?:bin|channel)\W*?(?P<first>[\d.,]+(?:e-?\d+)?)"
    r"|(?:bin ?(?:width|size)|resolution)[ _(\[]*(?P<before>[fpnuµμm]?s)?\b[^\w\n]*?"
    r"(?P<second>[\d.,]+(?:e-?\d+)?) *(?P<after>[fpnuµμm]?s)?\b)"
)
_HEADER_CHARACTERS = 20_000  # searched for the bin width
_PREVIEW_CHARACTERS = 1_000_000
# What distinguishes the two unusual layouts from a table of columns. All are judgements.
_MAX_LINES_IF_TRANSPOSED = 60
_MIN_BINS_IN_A_ROW = 6
_MIN_BARE_COUNTS = 4

_MAX_ROWS_HASHED_AS_CSV = 10_000  # writing a longer frame out takes seconds


def grid_of(source: Source) -> Grid:
    grid = text_grid(source.file.name, *source.decoded, options=source.options)
    if source.options.skip_lines and grid.cells.index.dtype.kind == "i":
        grid.cells.index += source.options.skip_lines  # so that a message names the file's own row
    return grid


def record_of(source: Source) -> Grid | None:
    text, encoding = source.decoded
    return record_grid(source.file.name, text, f"a single count, {encoding}")


def _read(source: Source) -> Clicks:
    return read_table(grid_of(source), source.options)


def _read_setting(source: Source, tags: TagCorrelator) -> SettingHistogram:
    name, (text, encoding) = source.file.name, source.decoded
    if histogram := _of_bare_counts(name, text, encoding):
        return histogram
    grid = text_grid(name, _rows_as_columns(text), encoding, two_columns=True)
    return histogram_of_columns(grid, source.options, tags)


def _preview(source: Source, one_setting: bool) -> Grid:
    text, encoding = source.decoded
    if len(text) > _PREVIEW_CHARACTERS:
        text = text[:_PREVIEW_CHARACTERS].rpartition("\n")[0]
    return text_grid(
        source.file.name, text, encoding, one_setting, None if one_setting else source.options
    )


def _rows_as_columns(text: str) -> str:
    """A row of times over a row of counts, as two columns."""
    lines = text.strip().split("\n", _MAX_LINES_IF_TRANSPOSED)
    rows = (
        [re.split(r"[\t;]| +(?![(\[])|,", line.strip()) for line in lines[-2:]]
        if len(lines) < _MAX_LINES_IF_TRANSPOSED
        else []
    )
    if ";" in text[-200:] or "\t" in text[-200:]:  # then a comma is a decimal mark
        rows = [re.split("[\t;]", line.strip()) for line in lines[-2:]] if rows else []
    rows = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    if len(rows) < 2 or len(rows[0]) != len(rows[1]) or len(rows[0]) < _MIN_BINS_IN_A_ROW:
        return text
    earlier = [
        line
        for line in lines[:-2]
        if sum(bool(NUMBER.fullmatch(w)) for w in re.split(r"[\s;,]+", line)) >= _MIN_BINS_IN_A_ROW
    ]
    if earlier or not all(NUMBER.fullmatch(cell) for row in rows for cell in row[1:]):
        return text
    return "\n".join([*lines[:-2], *map("\t".join, zip(*rows, strict=True))])


def _of_bare_counts(name: str, text: str, encoding: str) -> SettingHistogram | None:
    """One column of counts, under a heading that gives the width of a bin."""
    lines = text.strip().split("\n")
    start = len(lines)
    while start and re.fullmatch(r"\s*\d+\s*", lines[start - 1]):
        start -= 1
    if len(lines) - start < _MIN_BARE_COUNTS:
        return None
    found = _BIN_WIDTH.search("\n".join(lines[:start])[:_HEADER_CHARACTERS])
    in_name = re.search("(?i)bin.*", name.replace("_", " "))
    found = found or (_BIN_WIDTH.search(in_name[0]) if in_name else None)
    if found is None:
        raise InputError(
            f"{name} is one column of counts, and nothing gives the width of a bin. Put a line "
            "such as '# bin width 32 ps' above them, or add a column of times."
        )
    width = float((found["first"] or found["second"]).replace(",", ".").strip("."))
    unit = unit_named(found["per"] or found["before"] or found["after"] or "")
    counts = np.array(lines[start:], dtype=float)
    notes = [
        f"Bin k is centred on (k + ½) × {width:g} {unit or ''}".strip() + ".",
        f"Skipped the rest of lines 1 to {start}, above the counts.",
    ]
    times = (np.arange(len(counts)) + 0.5) * check_positive(f"{name}: the bin width", width)
    heading = Heading("bin", "time", unit=unit)
    return SettingHistogram(
        f"bare counts, {encoding}", heading, times, counts, notes, remarks=lines[:start]
    )


TEXT_TABLE = Format(
    recognises=lambda _: True, read=_read, read_setting=_read_setting, preview=_preview
)


@dataclass(frozen=True)
class _FrameFile(File):
    frame: pd.DataFrame = field(kw_only=True)

    @cached_property
    def sha256(self) -> str:
        if len(self.frame) < _MAX_ROWS_HASHED_AS_CSV:
            return hashlib.sha256(self.frame.to_csv().encode(errors="replace")).hexdigest()
        rows = pd.util.hash_pandas_object(self.frame).to_numpy()
        return hashlib.sha256(repr(list(self.frame.columns)).encode() + rows.tobytes()).hexdigest()


def _as_file(given: object) -> File | None:
    return _FrameFile("DataFrame", b"", frame=given) if isinstance(given, pd.DataFrame) else None


def _read_frame(source: Source) -> Clicks:
    assert isinstance(source.file, _FrameFile)
    return read_table(frame_grid(source.file.frame), source.options)


DATA_FRAME = Format(
    recognises=lambda source: isinstance(source.file, _FrameFile),
    read=_read_frame,
    as_file=_as_file,
)
