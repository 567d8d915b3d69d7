"""Numbers and labels from a grid's text."""

import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....common.options import option
from ....data.times import PICOSECONDS
from ....tomography.arrays import TAU, Floats, Integers, number_rows
from ....tomography.errors import Caveat, InputError, check_record_qubits, quoted
from ...options import DECIMALS, ReadOptions
from ...projector_table import own_directions
from ...provenance import Alternative, Assumption
from ..clicks import Clicks, PhaseColumn
from ..labels import labels_of_kets
from ..stated_labels import PULSE_NOTE, Direction, ket_along, pulse_directions
from .grid import Grid
from .headers import Heading, Quantity, Unit, conversion, quantity_in
from .keys import outcome_bits
from .roles import with_role

_SPACED_THOUSANDS = "[ '’\u00a0\u202f\u2009]"
_BITS = {"0": 0, "1": 1, "0.0": 0, "1.0": 1, "0,0": 0, "1,0": 1}
_SIGNS = {"+": 0, "-": 1, "+1": 0, "-1": 1, "-1.0": 1, "up": 0, "down": 1, "↑": 0, "↓": 1}
# The unit into which a role's cells are converted, if they have units and its heading has none.
_BASE_UNITS = dict.fromkeys(("time", "duration", "exposure"), "s")
_MOST_CELLS_WITH_UNITS = 200_000  # distinct ones in a column, since each is parsed alone

_LARGEST_NUMBER = 1e100  # leaves room to multiply values without overflow

_Label = TypeVar("_Label")

PHASE_ROLES = ("theta", "time")

# Signs that a column of phases is something else. They only raise warnings, and are judgements.
_ROWS_INSPECTED = 10_000
_MAX_DEGREES = 720
_LIKELY_DEGREES = 60  # a largest value from here to 360 suggests degrees even if none is round
_WAVEPLATE_STEP_DEGREES = 22.5  # the usual tomography settings are multiples of it
_MAX_WAVEPLATE_STEPS = 4.1  # 90°, with room for rounding
_SIGNS |= {"g": 0, "e": 1, "ground": 0, "excited": 1}
_BASE_UNITS |= dict.fromkeys(("theta", "hwp", "qwp"), "rad") | {"rate": "hz"}


def _number_pattern(decimal: str, thousands: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:(?:[{thousands}]|{_SPACED_THOUSANDS})[0-9]{{3}})+"
    digits = f"(?:(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return f"[-+]?{digits}(?:[eE][-+]?[0-9]+)?"


_PATTERNS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}


def read_numbers(
    grid: Grid, columns: Sequence[int], decimal: str | None, may_guess: bool = False
) -> dict[int, Floats]:
    """The table's numeric columns, in their headings' units. They share one decimal mark.

    `may_guess` says that the grid is the whole experiment, so that a fit can test a guessed mark.
    """
    typed = [
        c for c in columns if grid.is_typed(c) and not grid.cells[c].abs().max() > _LARGEST_NUMBER
    ]
    texts = {c: grid.text(c).str.replace("−", "-") for c in columns if c not in typed}
    scales: dict[int, Floats | float] = {c: grid.headings[c].scale for c in columns}
    for column, text in texts.items():
        if text.str.contains(r"[^-+\d.,eE' ]").any():
            texts[column], scales[column] = _without_units(grid, column, text)
    scaled = {column for column in texts if np.any(scales[column] != 1)}
    decimal = decimal or _decimal_mark(grid, texts, scaled, may_guess)
    if decimal == "comma":
        grid.notes.append("Numbers have decimal commas.")
    numbers = {column: grid.cells[column].to_numpy(dtype=float) for column in typed}
    for column, text in texts.items():
        valid = text.str.fullmatch(_PATTERNS[decimal])
        if not valid.all():
            raise _bad_number(grid, column, int((~valid).argmax()), decimal)
        text = text.str.replace(_SPACED_THOUSANDS, "", regex=True)
        text = text.str.replace("," if decimal == "point" else ".", "").str.replace(",", ".")
        values = numbers[column] = text.to_numpy(dtype=object).astype(float)
        if (huge := np.abs(values) > _LARGEST_NUMBER).any():
            raise _bad_number(grid, column, int(huge.argmax()), decimal)
    return {c: v if np.all(scales[c] == 1) else v * scales[c] for c, v in numbers.items()}


def _without_units(
    grid: Grid, column: int, text: "pd.Series[str]"
) -> tuple["pd.Series[str]", Floats | float]:
    """Each cell's digits, and the factor that its unit gives. Other text is left to be refused."""
    positions, cells = pd.factorize(text)
    if len(cells) > _MOST_CELLS_WITH_UNITS:
        return text, grid.headings[column].scale
    found = [quantity_in(cell) or Quantity(cell, None) for cell in cells]
    if any(re.search(r"±|\+/?-|\(", cell) for cell in cells):
        grid.notes.append(f"The uncertainties in {quoted(grid.label(column))} are not used.")
    target, bare = _settle_unit(grid, column, found)
    factors = np.ones(len(found))
    for position, each in enumerate(found):
        factor = conversion(each.unit, target or "") if each.unit else bare
        factor = 0.0 if not each.unit and each.digits == "0" else factor
        if factor is None or (np.isnan(factor) and quantity_in(each.digits)):
            fault = "the wrong kind of unit" if each.unit else "no unit, unlike the others"
            row = grid.cells.index[int(np.argmax(positions == position))]
            raise grid.error(row, column, f"{quoted(cells[position])} has {fault}. Correct it.")
        factors[position] = factor
    digits = pd.Series([each.digits for each in found], dtype=str)
    return digits.iloc[positions].set_axis(text.index), factors[positions]


def _settle_unit(grid: Grid, column: int, found: list[Quantity]) -> tuple[str | None, float]:
    """The heading's unit or else the cells', and the factor for a cell that has none."""
    heading, bare = grid.headings[column], grid.headings[column].scale
    units = list(dict.fromkeys(each.unit for each in found if each.unit))
    target = heading.unit if conversion(Unit(heading.unit or "?"), heading.unit or "?") else None
    if units and target is None:
        base = _BASE_UNITS.get(heading.role or "", "hz" if units[0].name == "hz" else "")
        target = units[0].name if conversion(units[0], base) else base
        grid.headings[column] = replace(heading, unit=target or None)
        # A cell with no unit has that of the others, if they agree on one.
        if any(each.is_formula for each in found):
            bare = 1.0 if target == "rad" else np.nan
        elif target:
            bare = (conversion(units[0], target) or 1.0) if len(units) == 1 else np.nan
    return target, bare


def _bad_number(grid: Grid, column: int, place: int, decimal: str) -> Exception:
    row, cell = grid.cells.index[place], grid.cells[column].iloc[place]
    if not cell:
        return grid.error(row, column, "the cell is empty. Fill it in, or remove the row.")
    if str(cell).startswith("="):
        problem = (
            f"{quoted(cell)} is a formula with no stored value. Open the file in a spreadsheet "
            "program and save it, which calculates the values."
        )
        return grid.error(row, column, problem)
    problem = f"{quoted(cell)} is not a finite number with a decimal {decimal}"
    return grid.error(row, column, f"{problem}. Correct it, or remove the row.")


def _may_have_dotted_thousands(text: "pd.Series[str]") -> bool:
    """As delays that run 976, 1.008, 1.040 do."""
    dotted = text[text.str.contains(".", regex=False)]
    is_grouped = len(dotted) and dotted.str.fullmatch(r"-?[1-9]\d{0,2}(\.\d{3})+").all()
    return bool(is_grouped and text.str.fullmatch(r"-?\d{3}").any())


def _decimal_mark(
    grid: Grid, texts: Mapping[int, "pd.Series[str]"], scaled: set[int], may_guess: bool
) -> str:
    # "1,234" is ambiguous anywhere. "1.234" is only where a thousands mark is likely: in counts,
    # and in the semicolon files of decimal-comma countries.
    ambiguous = None
    for column, text in texts.items():
        counts = grid.headings[column].role in ("count", "setting") and column not in scaled
        dots = grid.separator == ";" or (counts and grid.separator is not None)
        dots |= grid.headings[column].role == "time" and _may_have_dotted_thousands(text)
        marked = text.str.contains("[.,]" if dots else ",")
        if ambiguous is None and marked.any():
            ambiguous = int(marked.argmax()), column
    if ambiguous is None:
        return "point"
    mismatches = {
        mark: sum(int((~text.str.fullmatch(pattern)).sum()) for text in texts.values())
        for mark, pattern in _PATTERNS.items()
    }
    if any(mismatches.values()):
        return min(DECIMALS, key=mismatches.__getitem__)
    place, column = ambiguous
    # Counts are whole numbers. But no fit could test the mark in a time, which only scales ω.
    with_marks = [c for c, text in texts.items() if text.str.contains("[.,]").any()]
    if may_guess and all(grid.headings[c].role == "count" and c not in scaled for c in with_marks):
        whole = "point" if "," in texts[column].iloc[place] else "comma"
        labels = {mark: f"a decimal {mark}" for mark in DECIMALS}
        grid.assumptions.append(Assumption.of_option("Decimal mark", "decimal", labels, whole))
        return whole
    raise grid.error(
        grid.cells.index[place],
        column,
        f"{quoted(texts[column].iloc[place])} could have a decimal mark or a thousands mark. Say "
        f"which decimal mark the file uses, with {option('decimal', 'point')} or "
        f"{option('decimal', 'comma')}.",
        "decimal",
    )


def distinct_labels(grid: Grid, column: int) -> tuple[Integers, list[str]]:
    """Each row's position in the column's distinct labels, and those in lower case."""
    positions, labels = pd.factorize(grid.cells[column])
    return positions, [str(label).lower().replace("−", "-").lstrip("'") for label in labels]


def usual_length(labels: Iterable[str]) -> int:
    """So that the odd one out is the one that is refused, even if it comes first."""
    return max(statistics.multimode([len(label) for label in labels if label] or [1]))


def look_up(
    grid: Grid,
    column: int,
    positions: Integers,
    labels: Sequence[str],
    known: Mapping[str, _Label],
    remedy: str,
) -> list[_Label]:
    for position, label in enumerate(labels):
        if label not in known:
            place = int(np.argmax(positions == position))
            row, cell = grid.cells.index[place], str(grid.cells[column].iloc[place])
            problem = f"{quoted(cell)} is an unknown label" if cell else "the cell is empty"
            raise grid.error(row, column, f"{problem}. {remedy}")
    return [known[label] for label in labels]


def read_outcomes(grid: Grid, columns: Sequence[int]) -> tuple[Integers, list[str]]:
    """Outcomes (rows, m), with warnings. A bare 1 is the second outcome, unless −1 is in use."""
    parsed = [distinct_labels(grid, column) for column in columns]
    signed_table = any({"-1", "-1.0", "+1"} & set(labels) for _, labels in parsed)
    outcomes = []
    warnings: list[str] = []
    for column, (positions, labels) in zip(columns, parsed, strict=True):
        only_ones = all(_BITS.get(label) == 1 for label in labels)
        signed = bool({"-1", "-1.0", "+1"} & set(labels)) or (only_ones and signed_table)
        known = _SIGNS | ({"1": 0, "1.0": 0} if signed else _BITS)
        remedy = "Use one of these pairs throughout: 0 and 1, +1 and -1, + and -, up and down."
        outcomes.append(
            np.array(look_up(grid, column, positions, labels, known, remedy), np.int8)[positions]
        )
        if only_ones:
            meaning = "the +1 eigenvalue" if signed else "outcome 1, the −1 eigenvalue"
            warnings.append(
                Caveat(
                    "ambiguous-input",
                    f"Column {quoted(grid.headings[column].text)} holds only 1, which is "
                    f"ambiguous. It was read as {meaning}; write + or - to be explicit.",
                )
            )
    return np.column_stack(outcomes), warnings


def read_bit_strings(grid: Grid, column: int, qubits: int) -> Integers:
    """Outcomes such as 01 or +−, as written. A spreadsheet drops leading zeros."""
    positions, labels = distinct_labels(grid, column)
    known = {
        label: [int(bit) for bit in bits.zfill(qubits)]
        for label in labels
        if 0 < len(bits := outcome_bits(label.removeprefix("0b"))) <= qubits
    }
    remedy = f"Give {qubits} bits, one for each letter of the basis."
    return np.array(look_up(grid, column, positions, labels, known, remedy), np.int8)[positions]


def exact_differences(grid: Grid, column: int, origin: int | None, options: ReadOptions) -> Floats:
    """Timestamps minus the `origin` column, or minus their first, subtracted before rounding."""
    values = _exact(grid, column, options.decimal)
    if origin is None:
        return np.asarray((values - values[0]).astype(float) * grid.headings[column].scale)
    starts = _exact(grid, origin, options.decimal)
    own, other = (grid.headings[each].unit for each in (column, origin))
    if grid.headings[column].scale != 1 or grid.headings[origin].scale != 1:
        raise InputError(f"{grid.name}: give timestamps in a plain unit, such as ps.")
    if own in PICOSECONDS and other in PICOSECONDS and own != other:
        scale = Decimal(repr(PICOSECONDS[other])) / Decimal(repr(PICOSECONDS[own]))
        starts = starts.astype(object) * scale
    if starts.dtype != values.dtype:
        starts, values = starts.astype(object), values.astype(object)
    return np.asarray(values - starts, dtype=float)


def _exact(grid: Grid, column: int, decimal: str | None) -> NDArray[Any]:
    """As 64-bit whole numbers where they are such, and else as decimals."""
    if grid.cells[column].dtype.kind == "i":
        return grid.cells[column].to_numpy(dtype=np.int64)
    text = grid.text(column)
    with suppress(ValueError, OverflowError):
        return np.asarray(text.to_numpy(dtype=object).astype(np.int64))
    rounded = read_numbers(grid, [column], decimal)[column]
    with suppress(InvalidOperation):
        exact = np.array([Decimal(cell.replace(",", ".")) for cell in text], dtype=object)
        if np.allclose(exact.astype(float), rounded, rtol=1e-12, atol=0):
            return exact
    return np.array([Decimal(value) for value in rounded], dtype=object)


def checked_positive(grid: Grid, column: int, values: Floats, what: str) -> Floats:
    if (bad := values <= 0).any():
        row = int(bad.argmax())
        problem = (
            f"the {what} {values[row]:g} is not above 0. Leave out settings that were not measured."
        )
        raise grid.error(grid.cells.index[row], column, problem)
    return values


def read_phase_columns(
    grid: Grid, numbers: dict[int, Floats], rows: Clicks | None
) -> list[PhaseColumn]:
    """`rows` are the labels of a long table, against which a phase is checked."""
    columns, doubtful = [], []
    for index in with_role(grid, *PHASE_ROLES):
        heading, values = grid.headings[index], numbers[index]
        if heading.role == "theta" and heading.unit not in (None, "rad", "deg"):
            raise InputError(
                f"{grid.name}: column {quoted(heading.text)} has an unknown unit. Give radians "
                "under theta, or degrees under theta_deg."
            )
        if heading.role == "theta" and not heading.given:
            if in_degrees := heading.unit is None and _looks_like_degrees(values):
                doubtful.append(heading)
            grid.warnings += _waveplate_warnings(heading, values, rows, in_degrees)
        if heading.role == "time" and np.abs(values).max() > 2**53:
            raise InputError(
                f"{grid.name}: the times in {quoted(heading.text)} have more digits than a float "
                f"holds. Use {option('columns')} to give the role trigger to the column that they "
                "are measured from.",
                "columns",
            )
        values = np.radians(values) if heading.unit == "deg" else values
        is_time = heading.role == "time"
        columns.append(PhaseColumn(heading.text, is_time, values, heading.qubit, heading.unit))
    if doubtful:
        grid.assumptions.append(_unit_of_phases(doubtful))
    return columns


def _looks_like_degrees(values: Floats) -> bool:
    largest, rounded = float(np.abs(values).max()), not (values[:_ROWS_INSPECTED] * 4 % 1).any()
    return TAU < largest <= _MAX_DEGREES and (rounded or _LIKELY_DEGREES < largest <= 360)


def _unit_of_phases(headings: list[Heading]) -> Assumption:
    roles = {each.text: f"theta_{each.qubit}" if each.qubit else "theta" for each in headings}
    alternatives = (
        Alternative(unit, {"columns": {name: role + suffix for name, role in roles.items()}})
        for unit, suffix in (("radians", ""), ("degrees", "_deg"))
    )
    return Assumption(f"Unit of column {quoted(headings[0].text)}", tuple(alternatives))


def _waveplate_warnings(
    heading: Heading, values: Floats, rows: Clicks | None, like_degrees: bool
) -> list[str]:
    name, largest = heading.text, float(np.abs(values).max())
    degrees, warnings = like_degrees or heading.unit == "deg", []
    steps = values[:_ROWS_INSPECTED] / (
        _WAVEPLATE_STEP_DEGREES if degrees else np.radians(_WAVEPLATE_STEP_DEGREES)
    )
    if (
        rows
        and largest
        and np.allclose(steps, steps.round(), atol=0.01)
        and len(values) <= _ROWS_INSPECTED
    ):
        labels = [*rows.basis.T, *rows.outcomes.T]
        if len(number_rows(*labels)[0]) == len(number_rows(*labels, values)[0]) or (
            np.abs(steps).max() < _MAX_WAVEPLATE_STEPS
            and rows.exposure is not None
            and not np.ptp(rows.basis)
        ):
            warnings.append(
                f"Column {quoted(name)} is read as the qubit's phase, but its values look like a "
                f"waveplate's angles. If they are, give {option('columns', {name: 'ignore'})} or "
                f"{option('columns', {name: 'hwp'})}."
            )
    return [Caveat("ambiguous-input", text) for text in warnings]


def stated_axes(
    grid: Grid, columns: Sequence[int], options: ReadOptions
) -> tuple[Integers, Integers, Floats] | None:
    """Each row's axes (rows, m), which are reversed, and their list. None if none is stated."""
    own = own_directions(options.projectors, options.right_circular)
    if not (options.labels or own):
        return None
    parts = []
    for qubit, column in enumerate(columns):
        positions, texts = distinct_labels(grid, column)
        known: dict[str, list[Direction]] = {}
        if options.labels:
            spelled = {text: pulse_directions(text) for text in texts}
            width = int(np.bincount([len(each) or 1 for each in spelled.values()]).argmax())
            known = {text: each for text, each in spelled.items() if len(each) == width}
            remedy = "Give a pulse for each qubit, such as I, X90, Ym90 or X_pi2."
        else:
            known = {label: [along] for (q, label), along in own.items() if q == qubit}
            unusual = max((label for _, label in own), key=lambda label: label not in "hvdarl")
            remedy = (
                f"The file of {option('projectors')} has a label {quoted(unusual)} of its own, so "
                f"it must list them all. Add this one for qubit {qubit + 1}."
            )
        found = look_up(grid, column, positions, texts, known, remedy)
        parts.append(np.array([list(map(ket_along, each)) for each in found])[positions])
    kets = np.concatenate(parts, axis=1)
    check_record_qubits(kets.shape[1])
    grid.notes += [PULSE_NOTE] * bool(options.labels)
    return labels_of_kets(grid.name, kets)
