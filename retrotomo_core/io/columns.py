"""Columns that long and wide tables share, and the account of those skipped."""

import re

import numpy as np

from ..common.arrays import Floats, number_rows
from ..common.caveats import Caveat
from ..common.errors import InputError, quoted
from .clicks import Clicks, PhaseColumn
from .grid import Grid

PHASE_ROLES = ("theta", "time")
_SOUNDS_LIKE_PHASE = re.compile(r"time|delay|theta|phase|angle|[(\[_ ](?:[fpnuµμm]s|deg|rad|°)\b")


def with_role(grid: Grid, *roles: str) -> list[int]:
    return [index for index, heading in enumerate(grid.headings) if heading.role in roles]


def checked_amounts(
    grid: Grid, column: int, values: Floats, what: str, zero_allowed: bool
) -> Floats:
    bad = values < 0 if zero_allowed else values <= 0
    if bad.any():
        row = int(bad.argmax())
        remedy = (
            "is negative. Give raw counts; --background allows for a background."
            if zero_allowed
            else "is not above 0. Leave out settings that were not measured."
        )
        raise grid.error(grid.cells.index[row], column, f"the {what} {values[row]:g} {remedy}")
    return values


def read_phase_columns(grid: Grid, numbers: dict[int, Floats]) -> list[PhaseColumn]:
    columns = []
    for index in with_role(grid, *PHASE_ROLES):
        heading, values = grid.headings[index], numbers[index]
        if heading.role == "theta" and heading.unit not in (None, "rad", "deg"):
            raise InputError(
                f"{grid.name}: column {quoted(heading.text)} has an unknown unit. Give radians "
                "under theta, or degrees under theta_deg."
            )
        values = np.radians(values) if heading.unit == "deg" else values
        is_time = heading.role == "time"
        columns.append(PhaseColumn(heading.text, is_time, values, heading.qubit, heading.unit))
    return columns


def note_repeated_settings(clicks: Clicks, exposure: Floats) -> None:
    phases = [column.values for column in clicks.phase_columns]
    first, _ = number_rows(*clicks.basis.T, *clicks.outcomes.T, exposure, *phases)
    if len(first) < len(exposure):
        clicks.notes.append(
            "Rows with the same setting, time and exposure are added as parts of one run. If a "
            "setting was measured for longer than the others, give its total exposure."
        )


def describe(grid: Grid, clicks: Clicks, used: list[int]) -> None:
    """List the columns, and warn where a skipped one may be what the table lacks."""
    clicks.notes += grid.notes
    plain = [grid.headings[c] for c in sorted(used) if grid.headings[c].role not in PHASE_ROLES]
    if settings := [heading.text for heading in plain if heading.role == "setting"]:
        clicks.columns.append(f"{', '.join(settings)}: counts of each setting")
    clicks.columns += [
        h.text if str(h.role) in h.text.lower() else f"{h.text}: {h.role}"
        for h in plain
        if h.role != "setting"
    ]
    skipped = [
        column
        for column in range(len(grid.headings))
        if column not in used and (grid.cells[column] != "").any()
    ]
    lists_outcomes = clicks.counts is None and _looks_like_counts(clicks)
    if lists_outcomes:
        clicks.warnings.append(
            Caveat(
                "ambiguous-input",
                "There is no count column, so each row is one click; but every outcome appears equally "
                "often, as in a table of counts. Check that a count column is not missing.",
            )
        )
    if not skipped:
        return
    names = ", ".join(quoted(grid.headings[column].text) for column in skipped[:20])
    clicks.notes.append(f"Skipped columns: {names}.")
    for column in skipped:
        if not grid.cells[column].head(50).str.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?").all():
            continue
        heading = grid.headings[column]
        if _SOUNDS_LIKE_PHASE.search(heading.text.lower()) and heading.role is None:
            clicks.warnings.append(
                Caveat(
                    "unused-input",
                    f"Column {quoted(heading.text)} was skipped. If it gives a qubit's phase, head it "
                    "like theta_1 or time_1_ns.",
                )
            )
        elif lists_outcomes and not _is_row_number(grid, column):
            raise InputError(
                f"{grid.name} lists every outcome equally often but has no count column. If "
                f"{quoted(heading.text)} holds the counts, head it 'count'; if not, remove it."
            )
        elif not clicks.phase_columns and heading.role is None:
            clicks.warnings.append(
                Caveat(
                    "unused-input",
                    f"There is no phase or time column, so θ = 0. If {quoted(heading.text)} is one, "
                    "head it like theta or time_ns.",
                )
            )


def _is_row_number(grid: Grid, column: int) -> bool:
    cells = grid.cells[column].tolist()
    return any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))


def _looks_like_counts(clicks: Clicks) -> bool:
    if len(clicks.basis) > 1_000_000:  # single shots, and not worth a sort
        return False
    tallies = np.bincount(number_rows(*clicks.basis.T, *clicks.outcomes.T)[1])
    return len(tallies) >= 4 and bool((tallies == tallies[0]).all())
