"""Numbers and labels from a grid's text."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Integers
from ..common.caveats import Caveat
from ..common.errors import quoted
from ..data.provenance import DECIMALS
from .grid import Grid

_SPACED_THOUSANDS = "[ '’\u00a0\u202f\u2009]"
_BITS = {"0": 0, "1": 1, "0.0": 0, "1.0": 1, "0,0": 0, "1,0": 1}
_SIGNS = {"+": 0, "-": 1, "+1": 0, "-1": 1, "-1.0": 1, "up": 0, "down": 1, "↑": 0, "↓": 1}

_Label = TypeVar("_Label")


def _number_pattern(decimal: str, thousands: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:(?:[{thousands}]|{_SPACED_THOUSANDS})[0-9]{{3}})+"
    digits = f"(?:(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return f"[-+]?{digits}(?:[eE][-+]?[0-9]+)?"


_PATTERNS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}


def read_numbers(grid: Grid, columns: Sequence[int], decimal: str | None) -> dict[int, Floats]:
    """The table's numeric columns together, since they share one decimal mark."""
    texts = {column: grid.cells[column].str.replace("−", "-") for column in columns}
    decimal = decimal or _decimal_mark(grid, texts)
    if decimal == "comma":
        grid.notes.append("Numbers have decimal commas.")
    numbers = {}
    for column, text in texts.items():
        valid = text.str.fullmatch(_PATTERNS[decimal])
        if not valid.all():
            raise _bad_number(grid, column, (~valid).idxmax(), decimal)
        text = text.str.replace(_SPACED_THOUSANDS, "", regex=True)
        text = text.str.replace("," if decimal == "point" else ".", "").str.replace(",", ".")
        values = numbers[column] = text.to_numpy(dtype=object).astype(float)
        if (huge := np.abs(values) > 1e100).any():
            raise _bad_number(grid, column, text.index[int(huge.argmax())], decimal)
    return numbers


def _bad_number(grid: Grid, column: int, row: object, decimal: str) -> Exception:
    cell = grid.cells[column].get(row)
    if not cell:
        return grid.error(row, column, "the cell is empty. Fill it in, or remove the row.")
    return grid.error(
        row,
        column,
        f"{quoted(cell)} is not a finite number with a decimal {decimal}. Mend it, or remove the "
        "row.",
    )


def _decimal_mark(grid: Grid, texts: Mapping[int, "pd.Series[str]"]) -> str:
    # "1,234" is doubtful anywhere. "1.234" is only where a thousands mark is likely: in counts,
    # and in the semicolon files of decimal-comma countries.
    doubtful = None
    for column, text in texts.items():
        counts = grid.headings[column].role in ("count", "setting")
        dots = grid.separator == ";" or (counts and grid.separator is not None)
        marked = text.str.contains("[.,]" if dots else ",")
        if doubtful is None and marked.any():
            doubtful = marked.idxmax(), column
    if doubtful is None:
        return "point"
    misfits = {
        mark: sum(int((~text.str.fullmatch(pattern)).sum()) for text in texts.values())
        for mark, pattern in _PATTERNS.items()
    }
    if any(misfits.values()):
        return min(DECIMALS, key=misfits.__getitem__)
    row, column = doubtful
    raise grid.error(
        row,
        column,
        f"{quoted(texts[column].get(row))} could have a decimal mark or a thousands mark. Say "
        "which the file uses with --decimal point or --decimal comma.",
        "decimal",
    )


def distinct_labels(grid: Grid, column: int) -> tuple[Integers, list[str]]:
    """Each row's position in the column's distinct labels, and those in lower case."""
    positions, labels = pd.factorize(grid.cells[column])
    return positions, [str(label).lower().replace("−", "-").lstrip("'") for label in labels]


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
            row = grid.cells.index[int(np.argmax(positions == position))]
            cell = grid.cells[column].get(row)
            problem = f"{quoted(cell)} is an unknown label" if cell else "the cell is empty"
            raise grid.error(row, column, f"{problem}. {remedy}")
    return [known[label] for label in labels]


def read_outcomes(grid: Grid, columns: Sequence[int]) -> tuple[Integers, list[str]]:
    """Outcomes (rows, m), with warnings. A bare 1 is the second outcome, unless −1 is in use."""
    parsed = [distinct_labels(grid, column) for column in columns]
    signed_table = any({"-1", "-1.0", "+1"} & set(labels) for _, labels in parsed)
    outcomes, warnings = [], []
    for column, (positions, labels) in zip(columns, parsed, strict=True):
        only_ones = all(_BITS.get(label) == 1 for label in labels)
        signed = bool({"-1", "-1.0", "+1"} & set(labels)) or (only_ones and signed_table)
        known = _SIGNS | ({"1": 0, "1.0": 0} if signed else _BITS)
        remedy = "Use one of these pairs throughout: 0 and 1, +1 and -1, + and -, up and down."
        outcomes.append(
            np.array(look_up(grid, column, positions, labels, known, remedy))[positions]
        )
        if only_ones:
            meaning = "the +1 eigenvalue" if signed else "outcome 1, the −1 eigenvalue"
            warnings.append(
                Caveat(
                    "ambiguous-input",
                    f"Column {quoted(grid.headings[column].text)} holds only 1, which is ambiguous. "
                    f"It was read as {meaning}; write + or - to be explicit.",
                )
            )
    return np.column_stack(outcomes), warnings
