"""Separating a table's data from the totals, remarks and repeated headings among its rows."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....tomography.errors import Caveat, InputError, quoted
from .grid import NUMBER, Grid, note_skipped
from .header_row import joined_headings, with_durations
from .headers import parse_heading, quantity_in
from .keys import are_labels, are_outcomes
from .remarks import OFFSETS, Remark

SUMMARY = r"(?:grand )?(?:totals?|sum|summe|end|eof)\b.*|[-=_*: ]{3,}"
_TRAILING_COMMENT = r"^([-+.\d][^#]{0,30}?|[HVDARL]{1,6})[ \xa0]+(?:#|//)(.*)$"
_MISSING = r"nan|inf|none|null|n/a|error"  # a failed reading, to be refused and not skipped
_MOST_ROWS_SEARCHED = 5000

_MOST_ROWS = 2000
_ROLES = ("time", "duration", "exposure", "accidentals", "shots")


def tidy(
    name: str,
    kind: str,
    header: list[str],
    cells: pd.DataFrame,
    separator: str | None,
    above: Sequence[str] = (),
) -> Grid:
    """Drop rows that hold no data, and say which."""
    cells = pd.DataFrame({column: cells[column].str.strip() for column in cells}, cells.index)
    filled = cells != ""
    cells, filled = cells[filled.any(axis=1)], filled[filled.any(axis=1)]
    if cells.empty:
        raise _no_data(name)
    header = [cell.strip() for cell in header]
    if _lacks_corner(header, cells):
        header = ["", *header]
    headings, header_rows, comments = joined_headings(
        header, above, cells.head(6).to_numpy().tolist()
    )
    grid = Grid(name, kind, headings, cells, separator)
    note_skipped(grid, comments, "of comment under the headings")
    cells = joined_blocks(grid, header, cells.iloc[header_rows:])
    filled = filled.loc[cells.index] if len(cells) < len(filled) else filled
    leading = cells[0]
    for column in cells.columns[1 : 3 if separator else None]:
        leading = leading.where(leading != "", cells[column])
    repeated = pd.Series(True, cells.index)
    for position, text in enumerate(header):
        repeated &= cells[position] == text
    repeated &= any(header)
    summary = leading.str.fullmatch(SUMMARY, case=False)
    prose = filled.sum(axis=1) == 1
    prose &= leading[prose].str.contains(r"[A-Za-z]{5,}.* ").reindex(cells.index, fill_value=False)
    grid.remarks += [Remark(text, True) for text in leading[prose & ~summary].head(200)]
    skipped = repeated | summary | prose
    named = _named_rows(cells[~skipped], leading[~skipped])
    for row in cells.loc[named].to_numpy().tolist():
        if timed := with_durations([heading.text for heading in grid.headings], row):
            grid.headings = list(map(parse_heading, timed))
            continue
        values = {cell for cell in row if quantity_in(cell)}
        grid.remarks.append(Remark(" ".join(filter(None, row)), len(values) > 1))
    skipped[named] = True
    if skipped.any():
        rows = ", ".join(map(str, cells.index[skipped][:200]))
        grid.notes.append(
            f"Skipped {int(skipped.sum())} row(s) of totals, notes or repeated headings: {rows}."
        )
    grid.cells = cells[~skipped]
    if grid.cells.empty:
        raise _no_data(name)
    _cut_trailing_remarks(grid)
    return grid


def _no_data(name: str) -> InputError:
    return InputError(f"{name} has a header but no data. Add a row for each shot or count.")


def _lacks_corner(header: list[str], cells: pd.DataFrame) -> bool:
    """Whether each row begins with a label that has no heading, as in aligned text or from R."""
    if cells.shape[1] <= len(header) or not all(header):
        return False
    head = cells.head(3)
    are_keys = are_labels(header) or are_outcomes(header) or all(map(quantity_in, header))
    return (
        (are_keys or len(header) == 1)
        and are_labels(head[0].tolist())
        and all(map(NUMBER.fullmatch, head[len(header)]))
    )


def _named_rows(cells: pd.DataFrame, leading: "pd.Series[str]") -> "pd.Index[int]":
    """Rows such as "Mean" or "Dark counts", which have a word where the others have a label."""
    labelled = (cells[c] for c in cells.columns[:20] if are_labels(cells[c].head(2).tolist()))
    if (labels := next(labelled, None)) is not None:
        leading = labels.where(labels != "", leading)
    if not all(are_labels([text]) or quantity_in(text) for text in leading.head(2)):
        return cells.index[:0]
    last = leading.tail(_MOST_ROWS_SEARCHED)
    worded = last[last.str.contains(r"[A-Za-z][a-z]{2}|[A-Z]{4}|^(?i:avg|std|sd|max|min)\b")]
    found, at_end = [], len(last)
    for place in last.index.get_indexer(worded.index)[::-1][:200]:
        text, row = last.iloc[place], cells.loc[last.index[place]].tolist()
        is_data = any(are_labels([cell]) for cell in row) or are_outcomes([text])
        is_data |= re.search(r"\b[HVDARL]{2,}\b", text) is not None  # such as "HH again"
        if is_data or quantity_in(text) or re.fullmatch(_MISSING, text.lower()):
            continue
        if place == at_end - 1:
            at_end = place
        elif not (OFFSETS.match(text.lower()) and any(map(quantity_in, row))):
            continue
        found.append(place)
    return last.index[found]


def _cut_trailing_remarks(grid: Grid) -> None:
    """A comment within a cell, or words beyond the last heading."""
    width, cells = len(grid.headings), grid.cells
    remarks, commented = [], pd.Series(False, cells.index)
    for column in range(width):
        if (marked := cells[column].str.contains("[ \u00a0](?:#|//)")).any():
            parts = cells[column][marked].str.extract(_TRAILING_COMMENT).dropna()
            cells, commented = cells.copy(), commented | marked
            cells.loc[parts.index, column] = parts[0]
            remarks += parts[1].tolist()
    beyond = cells.iloc[:, width:]
    overlong = (beyond != "").any(axis=1)
    rows = zip(cells.index[overlong], beyond[overlong].to_numpy(), commented[overlong], strict=True)
    for row, extra, in_comment in rows:
        text = " ".join(filter(None, extra))
        if re.match(r"[-+−.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(?!\S)", text) and not in_comment:
            raise InputError(
                f"{grid.name}, row {row}: there are more cells than the header's {width}. "
                "Name every column; with decimal commas, separate the cells with semicolons."
            )
        remarks.append(text)
        if len(remarks) > _MOST_ROWS_SEARCHED:
            raise InputError(f"{grid.name} has more cells than headings. Name every column.")
    note_skipped(grid, remarks, "of comment beside the rows", within_table=True)
    grid.cells = cells.iloc[:, :width]


def joined_blocks(grid: Grid, header: Sequence[str], cells: pd.DataFrame) -> pd.DataFrame:
    """The rows, with each block of durations or accidentals moved beside the counts.

    Any other block with the same labels stays where it is, and draws a warning.
    """
    if len(cells) > _MOST_ROWS or not any(header[1:]):
        return cells
    rows = cells.to_numpy().tolist()
    starts = [place for place, row in enumerate(rows) if row[1 : len(header)] == list(header[1:])]
    titled = [place - (place > 0 and _is_title(rows[place - 1])) for place in starts]
    if not any(titled[:1]):  # no block, or no counts above it
        return cells
    sides, kept = [row[0] for row in rows[: titled[0]]], np.ones(len(rows), dtype=bool)
    for first, start, end in zip(titled, starts, [*titled[1:], len(rows)], strict=True):
        title = " ".join(filter(None, rows[first])) if first < start else rows[start][0]
        block = rows[start + 1 : end]
        same_sides = [row[0] for row in block] == sides
        if same_sides and (wider := _beside_counts(grid, header, cells, title, block)) is not None:
            cells, kept[first:end] = wider, False
        elif same_sides or (first < start and set(sides) & {row[0] for row in block}):
            named = f", headed {quoted(title)}," if title and title != header[0] else ""
            text = (
                f"{grid.name}: the block from row {cells.index[first]}{named} repeats the settings "
                "above it, and is added to their counts. If it is another experiment, give it a "
                "file of its own. If it holds durations or accidentals, head it so."
            )
            grid.warnings.append(Caveat("ambiguous-input", text))
            kept[first : start + 1] = False
    return cells[kept]


def _beside_counts(
    grid: Grid, header: Sequence[str], cells: pd.DataFrame, title: str, block: list[list[str]]
) -> pd.DataFrame | None:
    heading = parse_heading(title)
    keys = [c for c, top in enumerate(header) if c and (are_labels([top]) or are_outcomes([top]))]
    if not keys or heading.role not in _ROLES or cells.shape[1] != len(grid.headings):
        return None
    name = f"duration ({heading.unit or 's'})" if heading.role == "time" else title
    cells = cells.copy()
    for column in keys:
        padded = [row[column] for row in block] + [""] * (len(cells) - len(block))
        cells[len(grid.headings)] = pd.Series(padded, cells.index, dtype=str)
        grid.headings.append(parse_heading(f"{header[column]} {name}"))
    grid.notes.append(f"The block headed {quoted(title)} belongs to the counts above it.")
    return cells


def _is_title(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return bool(filled) and not any(quantity_in(c) or are_labels([c]) for c in filled[1:] or filled)
