"""Deciding each column's role from its heading, its cells and the options."""

import re
from dataclasses import replace

from ....common.options import option
from ....tomography.errors import InputError, quoted
from ...options import ReadOptions
from .grid import Grid
from .headers import Heading, assigned, is_net, party_in, quantity_in, seconds_in
from .keys import are_bases, outcome_bits
from .stated import EVERY_OTHER, find_stated_labels

LABEL_ROLES = ("projector", "basis", "outcome", "hwp", "qwp")
_ONE_PER_TABLE = ("count", "time", "duration", "rate", "probability", "trigger")
_DATE_AND_TIME = re.compile(r"\d+[-/.]\d+[-/.]\d+[ T_]\d+[-:]\d\d.*")
_SECONDS_IN_AN_HOUR = 3600


def with_role(grid: Grid, *roles: str | None) -> list[int]:
    return [index for index, heading in enumerate(grid.headings) if heading.role in roles]


def at_most_one(grid: Grid, *roles: str) -> int | None:
    columns = with_role(grid, *roles)
    if len(columns) > 1:
        first, second = (quoted(grid.headings[column].text) for column in columns[:2])
        raise InputError(
            f"{grid.name} has two {roles[0]} columns, {first} and {second}. Remove one, or skip "
            f"it, as with {option('columns', {grid.label(columns[1]): 'ignore'})}.",
            "columns",
        )
    return columns[0] if columns else None


def per_qubit(grid: Grid, role: str, qubits: int) -> list[int]:
    found = {}
    for column in with_role(grid, role):
        heading = grid.headings[column]
        qubit = 1 if heading.qubit is None else heading.qubit
        if qubit < 1 or qubit in found:
            raise InputError(
                f"{grid.name}: column {quoted(heading.text)} is repeated or numbered 0. Give one "
                f"{role} column for each qubit, ending in _1, _2 and so on, or name them "
                f"with {option('columns')}.",
                "columns",
            )
        found[qubit] = column
    for qubit in range(1, qubits + 1):
        if qubit not in found:
            name = role if qubits == 1 else f"{role}_{qubit}"
            raise InputError(
                f"{grid.name} has no column {name!r}. Add it, or name it with {option('columns')}.",
                "columns",
            )
    return [found[qubit] for qubit in range(1, qubits + 1)]


def set_role(grid: Grid, column: int, role: str | None, qubit: int | None = None) -> None:
    grid.headings[column] = replace(grid.headings[column], role=role, qubit=qubit)


def assign_roles(grid: Grid, options: ReadOptions) -> None:
    """From the options, then from what the cells hold, and last from inexact headings."""
    apply_given_roles(grid, options)
    find_stated_labels(grid, options)
    _find_projector_columns(grid)
    _find_basis_columns(grid)
    _find_outcome_column(grid)
    _number_qubits_from_one(grid)
    check_guessed_roles(grid)


def apply_given_roles(grid: Grid, options: ReadOptions) -> None:
    """The `columns` option names a column by its heading or, failing that, by its number."""
    texts = [heading.text.casefold() for heading in grid.headings]
    for name, role in options.columns:
        if name == EVERY_OTHER and name not in texts:
            if role != "ignore":
                raise InputError(f"{option('columns')} can give * only the role ignore.", "columns")
            continue
        wanted = name.strip().casefold()
        columns = [c for c, text in enumerate(texts) if wanted in (text, text.split(" (")[0])]
        if not columns and wanted.isdecimal() and 1 <= int(wanted) <= len(texts):
            columns = [int(wanted) - 1]
        if not columns:
            listed = ", ".join(quoted(heading.text) for heading in grid.headings[:20])
            raise InputError(
                f"{option('columns')} names {quoted(name)}, but {grid.name} has only {listed}. "
                "Correct the name.",
                "columns",
            )
        for column in columns:
            grid.headings[column] = assigned(grid.headings[column], role)
    for column, heading in enumerate(grid.headings if EVERY_OTHER in dict(options.columns) else ()):
        if not heading.given:
            grid.headings[column] = assigned(heading, "ignore")


def _find_projector_columns(grid: Grid) -> None:
    """A column of H, V, D… holds projectors whatever it is headed, if nothing else says so."""
    # A column headed "setting" may hold bases.
    for column in with_role(grid, "projector"):
        if not grid.headings[column].given and grid.holds_bases(column):
            grid.headings[column] = replace(grid.headings[column], role="basis", guessed=False)
    plain = {heading.role for heading in grid.headings if not heading.guessed}
    described = "projector" in plain or {"basis", "outcome"} <= plain
    found = []
    for column, heading in enumerate(grid.headings):
        if heading.given or (heading.role == "projector" and not heading.guessed):
            continue
        if heading.role != "outcome" and not described and grid.holds_settings(column):
            found.append(column)
        elif heading.guessed and heading.role in (LABEL_ROLES if described else ("projector",)):
            set_role(grid, column, None)
    numbers = [
        grid.headings[column].qubit or party_in(grid.headings[column].text) for column in found
    ]
    if set(numbers) == set(range(len(found))):
        numbers = [(number or 0) + 1 for number in numbers]
    if set(numbers) != set(range(1, len(found) + 1)):
        numbers = list(range(1, len(found) + 1))
    for column, qubit in zip(found, numbers, strict=True):
        set_role(grid, column, "projector", qubit)
    if len(found) > 1:
        order = sorted(found, key=lambda column: grid.headings[column].qubit or 0)
        names = ", ".join(quoted(grid.headings[column].text) for column in order)
        grid.notes.append(
            f"The qubits, in order, are {names}. To change the order, give the roles projector_1, "
            f"projector_2 and so on with {option('columns')}."
        )


def _find_basis_columns(grid: Grid) -> None:
    """Columns of X, Y, Z are bases."""
    for column in with_role(grid, "basis"):
        if grid.headings[column].guessed and not grid.holds_bases(column):
            set_role(grid, column, None)
    if with_role(grid, "projector", "hwp", "qwp"):
        return
    free = [
        c
        for c, h in enumerate(grid.headings)
        if h.role is None or (h.guessed and h.role != "basis") or h.role == "time"
    ]
    if not with_role(grid, "basis"):
        found = [c for c in free if grid.holds_bases(c) and len(grid.sample(c)) > 1]
        for qubit, column in enumerate(found, 1):
            set_role(grid, column, "basis", qubit if len(found) > 1 else None)


def _find_outcome_column(grid: Grid) -> None:
    """A column of bit strings beside the bases holds the outcomes."""
    if with_role(grid, "projector", "hwp", "qwp", "outcome"):
        return
    bases = [text for column in with_role(grid, "basis") for text in grid.sample(column)[:1]]
    along_top = [heading.text for heading in grid.headings[1:] if are_bases([heading.text])]
    width = len("".join(bases) or (along_top[0] if len(along_top) > 1 else ""))
    for column in with_role(grid, None) if width else ():
        # A column of counts under a heading such as 00 or N1 may happen to hold only 0 and 1.
        could_be_key = column > 0 and (width == 1 or grid.headings[column].text[-1:].isdigit())
        bits = [outcome_bits(text) for text in grid.sample(column)]
        fits = len(bits) > min(width, 2) and all(0 < len(each) <= width for each in bits)
        if fits and not could_be_key:
            set_role(grid, column, "outcome")
            return


def _number_qubits_from_one(grid: Grid) -> None:
    """Where the columns are for q0, q1 and so on."""
    numbers = {grid.headings[column].qubit for column in with_role(grid, *LABEL_ROLES)}
    if numbers >= {0, 1} and None not in numbers:
        grid.headings[:] = [
            heading if heading.qubit is None else replace(heading, qubit=heading.qubit + 1)
            for heading in grid.headings
        ]
        grid.notes.append("The columns number the qubits from 0, so their qubit 0 is qubit 1 here.")


def _apply_cell_units(grid: Grid) -> None:
    """Counts in kHz are a rate, and a time such as 0:00:30 is a duration or else a time of day."""
    for column, heading in enumerate(grid.headings):
        if heading.given or grid.is_typed(column) or not (sample := grid.sample(column)):
            continue
        first = quantity_in(sample[0])
        if heading.role == "count" and first and first.unit and first.unit.name == "hz":
            set_role(grid, column, "rate")
        if heading.role not in (None, "time", "stamp"):
            continue
        seconds = [seconds_in(text) or 0 for text in sample if ":" in text and quantity_in(text)]
        if all(map(_DATE_AND_TIME.fullmatch, sample)):
            set_role(grid, column, "stamp")
        elif len(seconds) == len(sample):
            is_distinct = len(sample) == len(grid.cells.head(len(sample) + 1)) or len(sample) > 20
            is_clock = min(seconds) >= _SECONDS_IN_AN_HOUR or seconds == sorted(seconds)
            if is_distinct and is_clock and len(sample) > 1:
                set_role(grid, column, "stamp")
            elif heading.role:
                grid.headings[column] = replace(heading, role="duration", guessed=True)


def check_guessed_roles(grid: Grid) -> None:
    """Drop a guessed role if an exact heading has that role, or if the cells do not suit it."""
    _apply_cell_units(grid)
    _find_singles_of_signal_and_idler(grid)
    _prefer_raw_to_net_counts(grid)
    _drop_displaced_or_unsuited_guesses(grid)
    guessed_times = [c for c in with_role(grid, "time") if grid.headings[c].guessed]
    for column in guessed_times:  # of several, one that never changes is no delay
        if len(guessed_times) > 1 and grid.cells[column].nunique() == 1:
            set_role(grid, column, None)


def _find_singles_of_signal_and_idler(grid: Grid) -> None:
    names = [heading.text.lower() for heading in grid.headings]
    if {"ns", "ni"} <= set(names):
        for qubit, column in enumerate((names.index("ns"), names.index("ni")), 1):
            if not grid.headings[column].given:
                grid.headings[column] = Heading(grid.headings[column].text, "singles", qubit)


def _prefer_raw_to_net_counts(grid: Grid) -> None:
    amounts = with_role(grid, "count", "rate")
    if len(net := [c for c in amounts if is_net(grid.headings[c])]) < len(amounts):
        for column in net:  # the raw counts are there too
            set_role(grid, column, "total" if not grid.headings[column].given else "count")


def _drop_displaced_or_unsuited_guesses(grid: Grid) -> None:
    plain = {heading.role for heading in grid.headings if not heading.guessed}
    has_trigger = bool(with_role(grid, "trigger", "channel"))
    for column, heading in enumerate(grid.headings):
        is_date = heading.role == "stamp" and not grid.holds_numbers(column)
        if not heading.guessed or heading.role in (*LABEL_ROLES, "setting") or is_date:
            continue
        role = heading.role
        if role == "stamp" and has_trigger and "time" not in plain:
            set_role(grid, column, "time", heading.qubit)
            continue
        displaced = role in plain or (role == "time" and "theta" in plain)
        unsuited = not grid.holds_numbers(column) or (
            role in ("count", "time") and grid.is_row_number(column)
        )
        if unsuited or (role in _ONE_PER_TABLE and displaced):
            set_role(grid, column, None)
