"""The sheets of an xlsx workbook as grids."""

import io
import re
import warnings
import zipfile
from string import ascii_uppercase
from typing import Any

import pandas as pd

from ....common.files import MAX_BYTES, File
from ....common.options import option
from ....tomography.errors import Caveat, InputError, quoted
from ...options import ReadOptions
from .delimited import MAX_COLUMNS
from .grid import COMMENT, Grid, note_skipped
from .header_row import HEADER_SEARCH_ROWS, find_header, no_header
from .headers import header_score
from .remarks import Remark
from .stated import EVERY_OTHER, stated_header
from .tidying import tidy

_MAX_CELLS = 5_000_000
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row(?=[^>]* hidden="(?:1|true)")[^>]* r="(\d+)"')
_ROWS_NAMED = 8
_WIDE_CELL = re.compile(rb'c r="([A-Z]{2,3})\d+"[^>/]*>')
_PADDED_ROW_END = re.compile(rb"</c>(?:<c [^>]*/>)++</row>")  # cells with only a style
# A program that writes a formula without calculating it stores no value, or else 0.
_FORMULA = re.compile(rb"(?:</f>|<f [^>]*/>)\s*(?:<v>([^<]*)</v>)?")

Sheets = dict[str, pd.DataFrame]


def workbook_grid(
    name: str,
    sheets: Sheets,
    sheet: str | None,
    two_columns: bool,
    options: ReadOptions | None = None,
) -> Grid:
    """The sheet that is asked for, or the only one that holds a table."""
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(
                f"{name} has no sheet {quoted(sheet)}. Choose one of: {', '.join(sheets)}.",
                "sheet",
            )
        sheets = {sheet: sheets[sheet]}
    tables = {}
    for title, frame in sheets.items():
        rows = frame.head(HEADER_SEARCH_ROWS).to_numpy().tolist()
        stated = stated_header(rows, options) if options else None
        is_stated = options is not None and EVERY_OTHER in dict(options.columns)
        if found := (is_stated and stated) or find_header(rows, two_columns) or stated:
            tables[title] = found[0], found[1] is rows[found[0]], found[1]
    scores = {title: header_score(header) for title, (_, _, header) in tables.items()}
    titles = [title for title in tables if scores[title] > 1] or list(tables)
    if not titles:
        raise no_header(name, two_columns)
    if len(titles) > 1:
        raise InputError(
            f"{name} has tables on several sheets: {', '.join(titles)}. Choose one with "
            f"{option('sheet')}.",
            "sheet",
        )
    index, has_header, header = tables[titles[0]]
    frame = sheets[titles[0]]
    body = frame.iloc[index + has_header :]
    comments = body[0].str.match(COMMENT.pattern)
    grid = tidy(
        name,
        f"workbook, sheet {quoted(titles[0])}",
        header,
        body[~comments],
        None,
        frame.iloc[max(index - 1, 0) : index].to_numpy().ravel().tolist(),
    )
    grid.headerless = not has_header
    if hidden := sorted(frame.attrs.get("hidden", set()).intersection(grid.cells.index)):
        rows_named = ", ".join(map(str, hidden[:_ROWS_NAMED])) + " …" * (len(hidden) > _ROWS_NAMED)
        text = (
            f"{name} has {len(hidden):,} hidden or filtered row(s), and they are used: "
            f"{rows_named}. Delete them to leave them out, or show them to remove this warning."
        )
        grid.warnings.append(Caveat("ambiguous-input", text))
    note_skipped(grid, lines_of(frame.iloc[:index]), "above the table")
    note_skipped(grid, lines_of(body[comments]), "of comment", within_table=True)
    if others := [quoted(title) for title in sheets if title != titles[0]]:
        grid.notes.append(f"Skipped sheets with no table: {', '.join(others)}.")
    # Only their names and first lines are looked at, as those of a table's header would be.
    for title in (title for title in sheets if title != titles[0]):
        grid.remarks += [Remark(line) for line in lines_of(sheets[title].head(20))]
        grid.remarks += [Remark(title, True)] * (not sheets[title].empty)
    return grid


def lines_of(frame: pd.DataFrame) -> list[str]:
    return ["\t".join(row).strip() for row in frame.to_numpy().tolist()]


def read_sheets(file: File) -> Sheets:
    """Each sheet's rows that hold anything, as text, indexed by their numbers."""
    try:
        has_bare_formulas = _checked_archive(file)
        sheets = _loaded(file, data_only=True)
        if has_bare_formulas:
            sheets = _with_formulas(sheets, _loaded(file, data_only=False))
        for title, rows in _hidden_rows(file).items():
            sheets[title].attrs["hidden"] = rows
        return sheets
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in zip, XML or openpyxl, each in its own way
        raise InputError(
            f"{file.name} is not a readable xlsx workbook. Save it again as xlsx or CSV."
        ) from None


def _hidden_rows(file: File) -> dict[str, set[int]]:
    """By sheet. `openpyxl` does not give them when it reads row by row."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(file.content), read_only=True, keep_links=False)
    with reader.archive, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader.read_manifest()
        reader.read_workbook()
        return {
            sheet.name: rows
            for sheet, relation in reader.parser.find_sheets()
            if relation.target in reader.valid_files
            if b" hidden=" in (xml := reader.archive.read(relation.target))
            if (rows := set(map(int, _HIDDEN_ROW.findall(xml))))
        }


def _checked_archive(file: File) -> bool:
    """Refuse a workbook over the limits from its XML, which is far quicker than reading its cells.

    Returns whether it has formulas whose values were never calculated.
    """
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES // 3:
            raise InputError(
                f"{file.name} unpacks to over {MAX_BYTES // 3_000_000} MB. Save it as CSV."
            )
        cells, stored = 0, set[bytes]()
        for xml in map(archive.read, filter(_SHEET.fullmatch, archive.namelist())):
            rows, values = xml.count(b"</c></row>"), xml.count(b"</c>")
            rows += len(_PADDED_ROW_END.findall(xml)) if b"/></row>" in xml else 0
            width = _width(xml, rows, values)
            # A sheet that is too wide is refused as it is read, at its first stray cell.
            cells += max(values, rows * width * (width <= MAX_COLUMNS))
            stored.update(_FORMULA.findall(xml) if b"<f" in xml else ())
    if cells > _MAX_CELLS:
        raise InputError(
            f"{file.name} has {cells:,} cells up to its last filled rows and columns, and the "
            f"limit is {_MAX_CELLS:,}. Delete any stray cells to the right, or save it as CSV."
        )
    return b"" in stored or stored == {b"0"}


def _width(xml: bytes, rows: int, values: int) -> int:
    """The last column that holds a value, or 1 where that cannot matter."""
    from openpyxl.utils import column_index_from_string

    if rows * MAX_COLUMNS <= _MAX_CELLS or values > _MAX_CELLS:
        return 1
    names = {name.decode() for name in set(_WIDE_CELL.findall(xml))}
    if not names and rows * len(ascii_uppercase) > _MAX_CELLS:
        filled = (
            n for n in ascii_uppercase[::-1] if re.search(rf'c r="{n}\d+"[^>/]*>'.encode(), xml)
        )
        names = {next(filled, "A")}
    return max(map(column_index_from_string, names), default=1)


def _loaded(file: File, data_only: bool) -> Sheets:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles, which we do not use
        book = load_workbook(
            io.BytesIO(file.content), read_only=True, data_only=data_only, keep_links=False
        )
        return {str(sheet.title): _sheet_frame(file.name, sheet) for sheet in book.worksheets}


def _with_formulas(values: Sheets, formulas: Sheets) -> Sheets:
    """A formula with no value is shown as its text, so that it is refused where it is needed."""
    merged = {}
    for title, written in formulas.items():
        stored = values[title].reindex_like(written).fillna("")
        calculated = ~stored.isin(["", "0"])
        merged[title] = written.mask(calculated, stored)
    return merged


def _sheet_frame(name: str, sheet: Any) -> pd.DataFrame:
    sheet.reset_dimensions()  # or one stray cell would widen every row
    rows, width, visited = {}, 1, 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        visited += len(row)
        if row.count(None) < len(row):
            stray = row[MAX_COLUMNS:]
            cells = ["" if cell is None else _cell_text(cell) for cell in row[:MAX_COLUMNS]]
            while cells and not cells[-1]:
                cells.pop()
            rows[number], width = (
                cells,
                max(width, len(cells), len(row) * (stray.count(None) < len(stray))),
            )
        if width > MAX_COLUMNS or width * len(rows) > _MAX_CELLS or visited > 10 * _MAX_CELLS:
            raise InputError(
                f"{name}, sheet {quoted(sheet.title)}, reaches column {max(width, len(row)):,} by "
                f"row {number:,}. The limits are {MAX_COLUMNS:,} columns and {_MAX_CELLS:,} "
                "cells. Delete any stray cells to the right, or save the table as CSV."
            )
    padded = [cells + [""] * (width - len(cells)) for cells in rows.values()]
    return pd.DataFrame(padded, list(rows), range(width), dtype=str)


def _cell_text(cell: object) -> str:
    return str(
        int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell
    )
