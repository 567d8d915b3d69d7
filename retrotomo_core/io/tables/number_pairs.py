"""Text that ends in rows of two plain numbers, as a histogram's file usually does.

Such rows hold no totals, remarks or units, so they are spared the cell-by-cell checks of `tidy`.
With a file for each of 16 or 36 settings, those checks would cost more than the fit.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .grid import Grid
from .header_row import joined_headings

_LONGEST_TEXT = 1_000_000  # characters; a longer table has a faster parser of its own
_FEWEST_ROWS = 10  # so that the rows which `joined_headings` inspects are all plain
_WHOLE = r"(?:0|-?[1-9][0-9]{0,14})"  # exact as a float, and written in only this way
_PLAIN = r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
_ROW = re.compile(rf"({_PLAIN})([\t;, ])({_PLAIN})")
_WHOLE_NUMBERS = re.compile(rf"(?:{_WHOLE} )*+")


@dataclass(frozen=True)
class NumberPairs:
    first_line: int  # counted from 0
    separator: str
    columns: tuple[Sequence[str], Sequence[str]]

    def grid(
        self, name: str, kind: str, header: list[str], separator: str, above: Sequence[str]
    ) -> Grid | None:
        """None unless the header is for two columns with this separator."""
        header = [cell.strip() for cell in header]
        if separator != self.separator or len(header) != 2 or _are_numbers(header):
            return None
        first_rows = list(map(list, zip(*(column[:6] for column in self.columns), strict=True)))
        headings = joined_headings(header, above, first_rows)[0]
        rows = pd.RangeIndex(self.first_line + 1, self.first_line + 1 + len(self.columns[0]))
        cells = pd.DataFrame(dict(enumerate(map(_typed_if_whole, self.columns))), rows)
        return Grid(name, kind, headings, cells, separator)


def number_pairs(text: str) -> NumberPairs | None:
    if len(text) > _LONGEST_TEXT:
        return None
    lines, rows = text.rstrip("\n").split("\n"), []
    for line in reversed(lines):
        if (row := _ROW.fullmatch(line)) is None:
            break
        rows.append(row.groups())
    if len(rows) < _FEWEST_ROWS:
        return None
    first, separators, second = zip(*reversed(rows), strict=True)
    if len(set(separators)) > 1:
        return None
    return NumberPairs(len(lines) - len(rows), separators[0], (first, second))


def _are_numbers(cells: list[str]) -> bool:
    return all(re.fullmatch(_PLAIN, cell) for cell in cells)


def _typed_if_whole(column: Sequence[str]) -> object:
    """A point may be a thousands mark, so any other column stays text for `read_numbers`."""
    if _WHOLE_NUMBERS.fullmatch(" ".join(column) + " "):
        return np.array(list(map(int, column)))
    return pd.Series(column, dtype=str).array
