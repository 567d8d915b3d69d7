"""An xlsx workbook as a grid."""

import io
import warnings
import zipfile

import pandas as pd

from ..common.errors import InputError, quoted
from .files import MAX_BYTES, File
from .grid import (
    COMMENT,
    HEADER_SEARCH_ROWS,
    Grid,
    as_text,
    find_header,
    no_header,
    note_skipped,
    tidy,
)
from .headers import header_score


def is_workbook(file: File) -> bool:
    return file.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_grid(file: File, sheet: str | None, two_columns: bool) -> Grid:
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
        rows = frame.head(HEADER_SEARCH_ROWS).to_numpy().tolist()
        if found := find_header(rows, two_columns):
            tables[title] = found[0], found[1] is rows[found[0]], found[1]
    scores = {title: header_score(header) for title, (_, _, header) in tables.items()}
    titles = [title for title in tables if scores[title] > 1] or list(tables)
    if not titles:
        raise no_header(file.name, two_columns)
    if len(titles) > 1:
        raise InputError(
            f"{file.name} has tables on several sheets: {', '.join(titles)}. Choose one with "
            "--sheet.",
            "sheet",
        )
    index, has_header, header = tables[titles[0]]
    frame = sheets[titles[0]].set_axis(range(1, len(sheets[titles[0]]) + 1))
    body = frame.iloc[index + has_header :]
    comments = body[0].str.match(COMMENT.pattern)
    grid = tidy(file.name, f"workbook, sheet {quoted(titles[0])}", header, body[~comments], None)
    note_skipped(grid, int((frame.iloc[:index] != "").any(axis=1).sum()), "above the table")
    note_skipped(grid, int(comments.sum()), "of comment")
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
            return {str(title): as_text(frame) for title, frame in sheets.items()}
    except Exception:  # a damaged workbook fails in zip, XML or openpyxl, each in its own way
        raise InputError(
            f"{file.name} is not a readable xlsx workbook. Save it again as xlsx or CSV."
        ) from None
    raise InputError(f"{file.name} unpacks to over {MAX_BYTES // 3_000_000} MB. Save it as CSV.")
