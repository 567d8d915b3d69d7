"""A pandas DataFrame as a grid."""

import re

import numpy as np
import pandas as pd

from .grid import Grid
from .headers import parse_heading
from .keys import are_labels, are_outcomes
from .lost_photons import lost_cells
from .tidying import SUMMARY, tidy

# A table skips the row-by-row checks of `tidy` only within these limits, which are judgements.
_MIN_TYPED_ROWS = 50
_MAX_TYPED_LABELS = 2000


def frame_grid(frame: pd.DataFrame) -> Grid:
    named = any(name is not None and parse_heading(str(name)).role for name in frame.index.names)
    index = [" ".join(map(str, np.atleast_1d(label))) for label in frame.index[:50]]
    is_text = not pd.api.types.is_numeric_dtype(frame.index)
    header = [" ".join(map(str, np.atleast_1d(name))) for name in frame.columns]
    if named or are_labels(index) or (is_text and are_outcomes(index)):
        header = [*(str(name or "") for name in frame.index.names), *header]
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    plain = typed_grid("The DataFrame", "DataFrame", header, frame, None)
    return plain or tidy("The DataFrame", "DataFrame", header, as_text(frame), None)


def typed_grid(
    name: str, kind: str, header: list[str], frame: pd.DataFrame, separator: str | None
) -> Grid | None:
    """Numbers kept as numbers and labels as categories, if no row needs `tidy` to look at it."""
    headings, columns = list(map(parse_heading, header)), {}
    lost = lost_cells(headings, frame) if len(headings) == frame.shape[1] else {}
    for position, (column, cells) in enumerate(frame.items()):
        present = ~lost[position] if position in lost else slice(None)
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iuf":
            if not np.isfinite(cells.to_numpy()[present]).all():
                return None
        else:
            cells = cells.astype("category")
            given = cells[present].cat.remove_unused_categories() if lost else cells
            labels = given.cat.categories.tolist()
            short = all(
                isinstance(x, str) and re.fullmatch(r"[^\s#%/]{1,8}", x)
                for x in labels[:_MAX_TYPED_LABELS]
            )
            if len(labels) > _MAX_TYPED_LABELS or not short or given.isna().any():
                return None
            if any(re.fullmatch(SUMMARY, x, re.IGNORECASE) or x in header for x in labels):
                return None
        columns[column] = cells
    if len(frame) < _MIN_TYPED_ROWS or not columns:
        return None
    return Grid(name, kind, headings, pd.DataFrame(columns), separator)


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    text = frame.astype(object).where(frame.notna(), "").map(str).astype(str)
    return text.set_axis(range(frame.shape[1]), axis=1)
