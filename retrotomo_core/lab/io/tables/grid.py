"""A table as a grid of text cells under a header, whatever it was stored in."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ....tomography.arrays import Flags
from ....tomography.errors import InputError, quoted
from ...provenance import Assumption
from ..labels import are_settings, settings_spelled
from .headers import Heading, quantity_in
from .keys import are_bases
from .remarks import Remark

_SAMPLE_ROWS = 300  # inspected to tell what a column holds
_MOSTLY = 0.75  # of a column's labels are known, so that a mistyped one is refused by its row
COMMENT = re.compile(r'^[ \t]*"?(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```).*$', re.MULTILINE)
NUMBER = re.compile(r"[-+−]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?")


@dataclass
class Grid:
    name: str
    format: str
    headings: list[Heading]
    # Stripped text, or numbers where they came as such. Columns by position; the index is the row.
    cells: pd.DataFrame
    separator: str | None = None  # None where cells were not cut from text
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    headerless: bool = False
    remarks: list[Remark] = field(default_factory=list)  # the lines that were skipped
    assumptions: list[Assumption] = field(default_factory=list)
    label_order: str | None = None  # where the layout itself puts qubit 1 in a label
    uses_dataset: bool = False  # that option has chosen among the rows
    holds_histograms: bool = False  # each setting has times of its own
    # After a reshaping: where a row's cell in some column stands in the file.
    locate: Callable[[Any, int], str] | None = None

    def label(self, column: int) -> str:
        """The column's name in the `columns` option: its heading, or else its number."""
        return self.headings[column].text or str(column + 1)

    def is_typed(self, column: int) -> bool:
        return self.cells[column].dtype.kind in "iuf"

    def text(self, column: int) -> "pd.Series[str]":
        cells = self.cells[column]
        return cells.astype(str) if cells.dtype != "str" else cells

    def filled(self, column: int) -> Flags:
        if self.is_typed(column):
            return np.asarray(self.cells[column].notna())
        return np.asarray(~self.cells[column].isin(["", "--"]))

    def add_column(self, heading: Heading, cells: Any) -> None:
        self.cells[len(self.headings)] = cells
        self.headings.append(heading)

    def sample(self, column: int) -> list[str]:
        """Its first distinct cells that are not blank."""
        head = self.cells[column].head(_SAMPLE_ROWS)
        return [text for text in map(str, head.dropna().unique()) if text.strip("-") or text == "-"]

    def holds_numbers(self, column: int) -> bool:
        """With or without units. A time of day is a number only in a column of durations."""
        sample = self.sample(column)
        clocks = self.headings[column].role in ("duration", "exposure")
        return sum(_is_number(text, clocks) for text in sample) > len(sample) / 2

    def holds_settings(self, column: int) -> bool:
        sample = self.sample(column)
        if not sample or self.is_typed(column):
            return False
        known = [text for text, own in zip(sample, settings_spelled(sample), strict=True) if own]
        return len(known) >= _MOSTLY * len(sample) and are_settings(known)

    def holds_bases(self, column: int) -> bool:
        sample = self.sample(column)
        known = sum(are_bases([re.sub(r"(?<=[A-Za-z])_?\d", "", text)]) for text in sample)
        return bool(sample) and known >= _MOSTLY * len(sample)

    def is_row_number(self, column: int) -> bool:
        head = list(map(str, self.cells[column].head(_SAMPLE_ROWS)))
        return len(head) > 2 and any(
            head == [str(n + at) for n in range(len(head))] for at in (0, 1)
        )

    def where(self, row: Any, column: int) -> str:
        if self.locate:
            return self.locate(row, column)
        return f"{self.name}, row {row}, column {quoted(self.label(column))}"

    def error(self, row: Any, column: int, problem: str, option: str | None = None) -> InputError:
        return InputError(f"{self.where(row, column)}: {problem}", option)


def _is_number(text: str, clocks: bool) -> bool:
    if NUMBER.fullmatch(re.sub("[ '’\u00a0\u202f\u2009]", "", text)) or text.startswith("="):
        return True  # a formula is one too, so that it is refused and not skipped
    return (clocks or ":" not in text) and quantity_in(text) is not None


def note_skipped(grid: Grid, lines: Sequence[str], what: str, within_table: bool = False) -> None:
    """Name the lines that hold numbers, since one of them might have mattered."""
    grid.remarks += [Remark(line, within_table) for line in lines]
    if lines:
        numeric = [quoted(line.strip()) for line in lines if re.search(r"\d", line)]
        listed = ", ".join(numeric[:12]) + f" and {len(numeric) - 12} more" * (len(numeric) > 12)
        grid.notes.append(f"Skipped {len(lines)} line(s) {what}{': ' * bool(numeric)}{listed}.")
