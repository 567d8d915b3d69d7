"""Columns, or whole tables, put one under another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....tomography.errors import InputError, quoted
from .grid import Grid
from .headers import UNITS, Heading, Unit


def stacked_column(
    name: str, headings: Sequence[Heading], pieces: Sequence["pd.Series[Any]"]
) -> tuple[Heading, "pd.Series[Any]"]:
    """One column from several. If their units differ, each cell takes its own."""
    first = headings[0]
    if len({(heading.role, heading.unit, heading.scale) for heading in headings}) > 1:
        words = {unit: word for word, unit in UNITS.items()}
        units = [words.get(Unit(heading.unit or "?", heading.scale)) for heading in headings]
        if None in units:
            other = next(
                h
                for h in headings
                if (h.unit, h.scale) != (first.unit, first.scale) or h.role != first.role
            )
            raise InputError(
                f"{name}: the columns {quoted(first.text)} and {quoted(other.text)} are not in "
                "the same unit. Give a unit in every heading, or in none."
            )
        pieces = [piece.astype(str) + f" {unit}" for piece, unit in zip(pieces, units, strict=True)]
    if not all(piece.dtype.kind in "iuf" for piece in pieces):
        pieces = [piece.astype(str) for piece in pieces]
    return first, pd.concat(pieces, ignore_index=True)


def stacked_grids(name: str, grids: Sequence[Grid]) -> Grid:
    """Long tables as one. Columns are matched by their role, or else by their heading."""
    columns: dict[tuple[Any, ...], dict[int, int]] = {}
    for part, grid in enumerate(grids):
        for column, heading in enumerate(grid.headings):
            is_read = heading.role not in (None, "aside", "error", "stamp", "ignore")
            key: tuple[Any, ...] = (heading.role, heading.qubit) if is_read else (heading.text,)
            while part in columns.get(key, ()):
                key = (*key, "again")
            columns.setdefault(key, {})[part] = column
    stacked = []
    for own in columns.values():
        example = next(grids[part].headings[column] for part, column in own.items())
        headings = [g.headings[own[p]] if p in own else example for p, g in enumerate(grids)]
        pieces = [
            grid.cells[own[part]] if part in own else pd.Series([""] * len(grid.cells), dtype=str)
            for part, grid in enumerate(grids)
        ]
        stacked.append(stacked_column(name, headings, pieces))
    starts = np.cumsum([0, *(len(grid.cells) for grid in grids)])
    sources = list(columns.values())

    def locate(row: Any, column: int) -> str:
        part = int(np.searchsorted(starts, row, side="right")) - 1
        grid = grids[part]
        if part not in sources[column]:
            return f"{grid.name}, which has no column {quoted(stacked[column][0].text)}"
        return grid.where(grid.cells.index[row - starts[part]], sources[column][part])

    return replace(
        grids[0],
        name=name,
        headings=[heading for heading, _ in stacked],
        cells=pd.DataFrame(dict(enumerate(cells for _, cells in stacked))),
        notes=list(dict.fromkeys(note for grid in grids for note in grid.notes)),
        warnings=list(dict.fromkeys(text for grid in grids for text in grid.warnings)),
        remarks=[remark for grid in grids for remark in grid.remarks if remark.within_table],
        locate=locate,
    )
