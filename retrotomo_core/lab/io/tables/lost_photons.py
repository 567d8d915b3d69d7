"""Long tables of a chain whose photons are not all detected.

Either a row is a shot, and a lost photon's cells are empty; or a row is one click, with columns
that number its shot and its photon. The reader of long tables reads the cells of both.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ....common.options import option
from ....data.lost_photons import ClickList, click_list, shots_of
from ....data.observations import Observations
from ....tomography.arrays import Flags, Integers
from ....tomography.errors import MAX_CHAIN_LENGTH, InputError, quoted
from ...options import ReadOptions
from ..clicks import Clicks
from .cells import read_numbers
from .grid import Grid
from .headers import Heading
from .long_table import read_long_table
from .roles import with_role

_NUMBERED = r"[ _-]?(?:id|idx|index|no|nr|num|number|#)?"
_HEADINGS = {
    "shot": f"(?:shot|trial|run|sequence|chain|attempt){_NUMBERED}",
    "photon": f"photon{_NUMBERED}",
}
_PLACEHOLDERS = {"basis": "z", "outcome": "+"}  # for a photon that is never detected
_NOTE = "Whether a photon is lost is taken not to depend on its polarisation or its delay."

# How spreadsheets, NumPy, R and MATLAB write a missing value, in lower case.
_MISSING = ("", "--", "–", "—", "nan", "na", "n/a", "#n/a", "none", "null", "lost")


@dataclass
class _RowsOfShots(Clicks):
    """The cells of lost photons hold placeholders."""

    detected: Flags = field(kw_only=True)

    def to_observations(self, options: ReadOptions) -> Observations:
        data = super().to_observations(options)
        return shots_of(click_list(data, self.detected), data.qubits)


@dataclass
class _RowsOfClicks(Clicks):
    """The rows are read as those of one qubit, and then gathered into shots."""

    shot: Integers = field(kw_only=True)
    photon: Integers = field(kw_only=True)  # from 0
    photons: int = field(kw_only=True)

    def to_observations(self, options: ReadOptions) -> Observations:
        clicks = super().to_observations(options)
        self.columns = [each.replace("of qubit 1", "of each click") for each in self.columns]
        return shots_of(ClickList.sorted(clicks, self.shot, self.photon), self.photons)


def read_with_lost_photons(grid: Grid, options: ReadOptions) -> Clicks | None:
    """None if the table has neither layout."""
    shot, photon = (_index_column(grid, role) for role in _HEADINGS)
    if shot is not None and photon is not None and grid.cells[photon].nunique() > 1:
        return _read_click_table(grid, options, shot, photon)
    return _read_empty_cells(grid, options)


def _index_column(grid: Grid, role: str) -> int | None:
    headed = [
        column
        for column, heading in enumerate(grid.headings)
        if not heading.given and re.fullmatch(_HEADINGS[role], heading.text.strip().lower())
    ]
    # A table may number its runs as well as its shots.
    headed.sort(key=lambda column: role not in grid.headings[column].text.lower())
    return next(iter([*with_role(grid, role), *headed]), None)


def _read_empty_cells(grid: Grid, options: ReadOptions) -> Clicks | None:
    if not (lost := lost_cells(grid.headings, grid.cells)):
        return None
    outcomes = sorted(with_role(grid, "outcome"), key=lambda c: grid.headings[c].qubit or 0)
    for column, rows in lost.items():
        _fill(grid, column, rows, _PLACEHOLDERS.get(grid.headings[column].role or "", "0"))
    clicks = _subclassed(read_long_table(grid, options))
    clicks["notes"].append(f"Empty cells are lost photons. {_NOTE}")
    return _RowsOfShots(**clicks, detected=~np.column_stack([lost[c] for c in outcomes]))


def _fill(grid: Grid, column: int, rows: Flags, placeholder: str) -> None:
    """With another of the column's own cells, which cannot change how the column is read."""
    if rows.all():
        grid.cells[column] = pd.Series(placeholder, grid.cells.index, dtype=str)
    else:
        source = np.where(rows, np.argmin(rows), np.arange(len(rows)))
        grid.cells[column] = grid.cells[column].iloc[source].set_axis(grid.cells.index)


def _subclassed(clicks: Clicks) -> dict[str, Any]:
    return {each.name: getattr(clicks, each.name) for each in fields(Clicks)}


def _read_click_table(grid: Grid, options: ReadOptions, shot: int, photon: int) -> Clicks:
    names = quoted(grid.label(shot)), quoted(grid.label(photon))
    numbers = _photon_numbers(grid, photon, options)
    first = min(int(numbers.min()), 1)
    outcomes = with_role(grid, "outcome")
    if len(outcomes) != 1:
        raise _not_a_click_table(grid, photon)
    if (unnumbered := is_missing(grid.cells[shot])).any():
        row = grid.cells.index[int(unnumbered.argmax())]
        raise grid.error(row, shot, "the cell is empty. Give every click the number of its shot.")
    shots = pd.factorize(grid.cells[shot])[0]
    if (again := pd.Series(shots * (MAX_CHAIN_LENGTH + 1) + numbers).duplicated()).any():
        place = int(again.argmax())
        raise grid.error(
            grid.cells.index[place],
            photon,
            f"photon {numbers[place]} of shot {quoted(grid.cells[shot].iloc[place])} is listed "
            "twice. Give each shot its own number, and leave out a photon that set off both "
            "detectors.",
        )
    clicked = ~is_missing(grid.cells[outcomes[0]])
    if not clicked.any():
        raise InputError(f"{grid.name} has no outcome in any row. Add a row for each click.")
    others = [column for column in range(len(grid.headings)) if column not in (shot, photon)]
    cells = grid.cells.loc[clicked, others].set_axis(range(len(others)), axis=1)
    rest = replace(grid, headings=[grid.headings[column] for column in others], cells=cells)
    clicks = read_long_table(rest, options)
    if clicks.basis.shape[1] > 1 or clicks.exposure is not None or clicks.counts is not None:
        raise _not_a_click_table(grid, photon)
    photons = int(numbers.max()) + 1 - first
    clicks.format = f"table of clicks; {grid.format}"
    clicks.columns[:0] = [f"{grid.label(shot)}: shot number", f"{grid.label(photon)}: its photon"]
    clicks.notes.append(
        f"Each row is one click of the shot in {names[0]}. The largest number in {names[1]} gives "
        f"a chain of {photons} photons, counted from {first}. A photon with no row is lost. {_NOTE}"
    )
    return _RowsOfClicks(
        **_subclassed(clicks), shot=shots[clicked], photon=numbers[clicked] - first, photons=photons
    )


def _photon_numbers(grid: Grid, column: int, options: ReadOptions) -> Integers:
    numbers = read_numbers(grid, [column], options.decimal)[column]
    largest = MAX_CHAIN_LENGTH - (numbers == 0).any()
    if (bad := (numbers % 1 != 0) | (numbers < 0) | (numbers > largest)).any():
        place = int(bad.argmax())
        raise grid.error(
            grid.cells.index[place],
            column,
            f"{numbers[place]:g} is not a photon's place in its chain. Number the photons of each "
            f"shot from 1 to at most {MAX_CHAIN_LENGTH}, or give "
            f"{option('columns', {grid.label(column): 'ignore'})} if the data are not a chain.",
        )
    return numbers.astype(np.int64)


def _not_a_click_table(grid: Grid, photon: int) -> InputError:
    return InputError(
        f"{grid.name} numbers its shots and photons, so each row must be one click, with one "
        "basis, one outcome and no count. Change it to that, or give "
        f"{option('columns', {grid.label(photon): 'ignore'})} if the data are not a chain.",
        "columns",
    )


def is_missing(cells: "pd.Series[Any]") -> Flags:
    if cells.dtype.kind in "iuf":
        return np.asarray(cells.isna())
    positions, labels = pd.factorize(cells)
    missing = pd.Series(labels).astype(str).str.lower().isin(_MISSING)
    return np.asarray(np.append(missing, True)[positions])  # −1 marks a cell with no value


def lost_cells(headings: Sequence[Heading], cells: pd.DataFrame) -> dict[int, Flags]:
    """For each column of a photon, the rows in which it was lost. Empty if none was.

    Each photon needs its own basis and outcome, and its own time or phase if any has one. It is
    lost if its outcome is empty, and so is its time or phase, or else its basis. The analyser's
    basis is known even for a photon that never came, so it may be filled in.
    """
    found: dict[str | None, dict[int | None, int]] = {}
    for column, heading in enumerate(headings):
        if heading.role in ("basis", "outcome", "theta", "time"):
            found.setdefault(heading.role, {})[heading.qubit] = column
    photons = range(1, len(found.get("outcome", ())) + 1)
    one_each = all(set(columns) == set(photons) for columns in found.values())
    if len(photons) < 2 or not one_each or "basis" not in found or len(found) > 3:
        return {}
    second = found.get("time") or found.get("theta") or found["basis"]
    lost = {
        k: is_missing(cells[found["outcome"][k]]) & is_missing(cells[second[k]]) for k in photons
    }
    # With no times, a pivot table leaves repeated labels blank too, but never its last.
    if not any(lost[k].any() for k in (photons[-1:] if len(found) == 2 else photons)):
        return {}
    return {columns[k]: lost[k] for columns in found.values() for k in photons}
