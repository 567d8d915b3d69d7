"""From a table in any layout to its clicks, by way of the long form."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....common.options import option
from ....tomography.arrays import Flags
from ....tomography.errors import Caveat, InputError, quoted
from ...options import ReadOptions
from ..clicks import Clicks
from ..labels import setting_letters
from ..stated_labels import refuse_pulses
from .cells import PHASE_ROLES
from .expectations import holds_expectations, read_expectations
from .grid import Grid
from .headers import VALUE_ROLES, parse_heading
from .keys import are_labels, are_outcomes
from .long_table import read_long_table
from .lost_photons import lost_cells, read_with_lost_photons
from .reshaping import keys_along_top, melted
from .roles import LABEL_ROLES, assign_roles, with_role
from .stated import EVERY_OTHER, with_columns_listed

_CONDITION_ROLES = ("time", "theta", "duration", "exposure", "shots")

_MAX_TRANSPOSED_ROWS = 2000
_ROWS_SHOWN = 20  # from which a refusal takes its examples
_FEW_ROWS = 8  # more rows with no known name are repeated runs (a judgement)


def read_table(grid: Grid, options: ReadOptions) -> Clicks:
    as_saved = replace(grid, headings=list(grid.headings), cells=grid.cells.head(_ROWS_SHOWN))
    try:
        is_stated = EVERY_OTHER in dict(options.columns)
        return read_long_form(long_form(grid if is_stated else upright(grid), options), options)
    except InputError as error:
        if not options.labels:
            columns = range(len(as_saved.headings))
            refuse_pulses(grid.name, (text for c in columns for text in as_saved.sample(c)[:4]))
        if error.option != "columns":
            raise
        raise with_columns_listed(error, as_saved) from None


def long_form(grid: Grid, options: ReadOptions) -> Grid:
    """An upright table with a row for each shot or count, and a role for each column."""
    assign_roles(grid, options)
    _keep_dataset(grid, options.dataset)
    top = keys_along_top(grid)
    has_amounts = with_role(grid, *VALUE_ROLES)
    if top or (has_amounts and not lost_cells(grid.headings, grid.cells)):
        fill_blank_labels(grid)
    return melted(grid, top, options) if top else grid


def _keep_dataset(grid: Grid, dataset: str | None) -> None:
    """Only the rows that have this text in a column with no role."""
    for column in with_role(grid, None) if dataset else ():
        if (kept := grid.text(column) == dataset).any():
            grid.notes.append(f"Only the {kept.sum():,} rows of {quoted(dataset)} are used.")
            grid.cells, grid.uses_dataset = grid.cells[kept].copy(), True
            return


def read_long_form(grid: Grid, options: ReadOptions) -> Clicks:
    roles = {heading.role for heading in grid.headings}
    if "projector" in roles and roles >= {"basis", "outcome"}:
        raise InputError(
            f"{grid.name} has both a projector column and basis and outcome columns. Remove the "
            "one that was not the measurement, or give it the role ignore with "
            f"{option('columns')}.",
            "columns",
        )
    if holds_expectations(grid):
        return read_expectations(grid, options)
    if roles & set(LABEL_ROLES):
        return read_with_lost_photons(grid, options) or read_long_table(grid, options)
    if "setting" in roles:
        raise InputError(
            f"{grid.name} has a column for only one setting. Give a column for each, or give all "
            "the per-setting files together."
        )
    raise InputError(
        f"{grid.name} does not say what was measured. Add basis and outcome columns, or a "
        "projector column; or give all the per-setting files together.",
        "columns",
    )


def fill_blank_labels(grid: Grid) -> None:
    """For a table of counts. A blank time or duration repeats only if the blocks are all alike."""
    labels = with_role(grid, *LABEL_ROLES)
    if not labels:
        return
    _drop_unlabelled_last_row(grid, labels)
    blanks = {column: ~grid.filled(column) for column in labels}
    for outcome in with_role(grid, "outcome"):
        if qubit := grid.headings[outcome].qubit:  # a blank is then a photon that was lost
            lost = blanks.pop(outcome)
            for basis in with_role(grid, "basis"):
                blanks[basis] = blanks[basis] & ~(lost & (grid.headings[basis].qubit == qubit))
    for column in with_role(grid, *_CONDITION_ROLES):
        if _in_equal_blocks(blank := ~grid.filled(column)):
            blanks[column] = blank
    for column, blank in blanks.items():
        if blank.any() and not blank[0]:
            above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
            grid.cells[column] = grid.cells[column].to_numpy()[above]
            grid.notes.append(
                f"A blank cell of {quoted(grid.label(column))} repeats the one above."
            )


def _in_equal_blocks(blank: Flags) -> bool:
    if not blank.any() or blank[0]:
        return False
    return not np.ptp(np.diff(np.flatnonzero(np.append(~blank, True))))


def _drop_unlabelled_last_row(grid: Grid, labels: list[int]) -> None:
    """It is more likely a total than another run of the last setting."""
    keys = labels + with_role(grid, "time", "theta")
    unlabelled = ~np.any([grid.filled(column) for column in keys], axis=0)
    if unlabelled[-1] and not unlabelled.all() and not _in_equal_blocks(unlabelled):
        text = (
            f"{grid.name}: the last row, {grid.cells.index[-1]}, has no label and is skipped as a "
            "total. Label it if it is a measurement, or begin it with the word total."
        )
        grid.warnings.append(Caveat("unused-input", text))
        grid.cells = grid.cells.iloc[:-1].copy()


def upright(grid: Grid) -> Grid:
    """The grid itself, unless it has settings along the top and quantities down the side."""
    filled = [c for c in range(len(grid.headings)) if grid.filled(c).any()]
    if len(grid.cells) > _MAX_TRANSPOSED_ROWS or len(filled) < 3 or grid.holds_numbers(filled[0]):
        return grid
    side, *others = filled
    if len(tops := _settings_over_quantities(grid, side, others)) < 2:
        return grid
    labels = [grid.headings[c].setting or grid.headings[c].text for c in tops]
    if rest := [quoted(grid.label(column)) for column in others if column not in tops]:
        grid.notes.append(f"Skipped columns: {', '.join(rest)}.")
    cells = pd.DataFrame({column: grid.text(column) for column in tops}).T
    cells.insert(0, "", labels)
    cells.index = pd.Index([f"of {top}" for top in labels])
    cells.columns = pd.RangeIndex(cells.shape[1])
    # Where each qubit has a row of labels, the first is named in the corner.
    split = any(are_labels(cells[column].tolist()) for column in cells.columns[1:])
    role = "setting" if setting_letters(labels[0]) else "basis"
    names = [grid.headings[side].text if split else role, *grid.text(side)]
    headings = list(map(parse_heading, names))
    kind = f"settings across; {grid.format}"
    return replace(grid, format=kind, headings=headings, cells=cells.astype(str))


def _settings_over_quantities(grid: Grid, side: int, others: list[int]) -> list[int]:
    names = grid.text(side).tolist()
    if grid.holds_settings(side) or grid.holds_bases(side) or are_outcomes(names):
        return []
    if not grid.headings[others[0]].setting and grid.holds_settings(others[0]):
        return []  # the first column only names the side of a grid
    is_named = len(names) <= _FEW_ROWS or any(parse_heading(name).role for name in names)
    if not is_named or set(with_role(grid, *PHASE_ROLES)) - {side}:
        return []
    return [c for c in others if are_labels([grid.headings[c].text]) or grid.headings[c].setting]
