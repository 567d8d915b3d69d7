"""Long tables, and telling them from wide ones."""

import re

import numpy as np

from ...common.arrays import Integers
from ...common.errors import InputError, check_qubits, quoted
from ...data.labels import projector_labels
from ...data.provenance import ReadOptions
from ..cells import distinct_labels, look_up, read_numbers, read_outcomes
from ..clicks import Clicks
from ..columns import (
    PHASE_ROLES,
    checked_amounts,
    describe,
    note_repeated_settings,
    read_phase_columns,
    with_role,
)
from ..delimited import text_grid
from ..grid import Grid
from ..source import Source
from ..workbook import workbook_grid
from .histograms import wide_table


def read_workbook(source: Source) -> Clicks:
    grid = workbook_grid(source.file, source.options.sheet, two_columns=False)
    return read_table(grid, source.options)


def read_text_table(source: Source) -> Clicks:
    return read_table(text_grid(source.file.name, *source.decoded), source.options)


def read_table(grid: Grid, options: ReadOptions) -> Clicks:
    roles = {heading.role for heading in grid.headings}
    if "projector" in roles and roles & {"basis", "outcome"} == {"basis", "outcome"}:
        raise InputError(
            f"{grid.name} has both a projector column and basis and outcome columns. Remove or "
            "rename the one that does not describe the measurement."
        )
    if "projector" in roles:
        return _long_table(grid, options, ("projector", "exposure"))
    if roles & {"basis", "outcome"}:
        return _long_table(grid, options, ("basis", "outcome"))
    if "setting" in roles:
        return wide_table(grid, options)
    raise InputError(
        f"{grid.name} does not say what was measured. Add basis and outcome columns, or a "
        "projector column; or give all the per-setting files together."
    )


def _at_most_one(grid: Grid, role: str) -> int | None:
    columns = with_role(grid, role)
    if len(columns) > 1:
        names = " and ".join(quoted(grid.headings[column].text) for column in columns[:2])
        raise InputError(f"{grid.name} has two {role} columns, {names}. Remove or rename one.")
    return columns[0] if columns else None


def _per_qubit(grid: Grid, role: str, qubits: int) -> list[int]:
    found = {}
    for column in with_role(grid, role):
        heading = grid.headings[column]
        qubit = 1 if heading.qubit is None else heading.qubit
        if qubit < 1 or qubit in found:
            raise InputError(
                f"{grid.name}: column {quoted(heading.text)} is repeated or numbered 0. Give one "
                f"{role} column for each qubit, ending in _1, _2 and so on."
            )
        found[qubit] = column
    for qubit in range(1, qubits + 1):
        if qubit not in found:
            name = role if qubits == 1 else f"{role}_{qubit}"
            raise InputError(f"{grid.name} has no column {name!r}. Add it, or mend its heading.")
    return [found[qubit] for qubit in range(1, qubits + 1)]


def _long_table(grid: Grid, options: ReadOptions, roles: tuple[str, str]) -> Clicks:
    labelled = with_role(grid, *(role for role in roles if role != "exposure"))
    qubits = check_qubits(max(grid.headings[column].qubit or 1 for column in labelled))
    count = _at_most_one(grid, "count")
    exposure = _at_most_one(grid, "exposure") if "exposure" in roles else None
    numeric = [c for c in (count, exposure) if c is not None] + with_role(grid, *PHASE_ROLES)
    if "projector" in roles:
        basis, outcomes = _projectors(grid, _per_qubit(grid, "projector", qubits), options)
        clicks = Clicks(f"long table of projectors; {grid.format}", basis, outcomes)
        clicks.exposure = np.ones(len(basis))
    else:
        basis = np.column_stack([_bases(grid, c) for c in _per_qubit(grid, "basis", qubits)])
        outcomes, warnings = read_outcomes(grid, _per_qubit(grid, "outcome", qubits))
        clicks = Clicks(f"long table; {grid.format}", basis, outcomes, warnings=warnings)
    numbers = read_numbers(grid, numeric, options.decimal)
    if count is not None:
        clicks.counts = checked_amounts(grid, count, numbers[count], "count", zero_allowed=True)
    if exposure is not None:
        clicks.exposure = checked_amounts(grid, exposure, numbers[exposure], "exposure", False)
    clicks.phase_columns = read_phase_columns(grid, numbers)
    if clicks.exposure is not None and count is not None:
        note_repeated_settings(clicks, clicks.exposure)
    describe(grid, clicks, labelled + numeric)
    return clicks


def _bases(grid: Grid, column: int) -> Integers:
    positions, labels = distinct_labels(grid, column)
    known = {"x": 0, "y": 1, "z": 2}
    return np.array(look_up(grid, column, positions, labels, known, "Use x, y or z."))[positions]


def _projectors(grid: Grid, columns: list[int], options: ReadOptions) -> tuple[Integers, Integers]:
    letters = projector_labels(options.right_circular)
    parts = []
    for column in columns:
        positions, labels = distinct_labels(grid, column)
        labels = [label.replace(" ", "") for label in labels]
        length = len(labels[0]) if len(columns) == 1 else 1
        known = {
            label: [letters[letter] for letter in label.upper()]
            for label in labels
            if re.fullmatch("[hvdarl]+", label) and len(label) == length
        }
        remedy = "Use H, V, D, A, R or L, with one letter for each qubit on every row."
        table = np.array(look_up(grid, column, positions, labels, known, remedy))
        check_qubits(length)
        parts.append(table[positions])
    both = np.concatenate(parts, axis=1)
    return both[:, :, 0], both[:, :, 1]
