"""A table's first rows, with the role that each column is read in."""

from contextlib import suppress
from dataclasses import dataclass, replace

from ...common.files import File
from ...tomography.errors import InputError
from ..options import ReadOptions
from .formats.registry import format_of
from .source import Source
from .tables.headers import COLUMN_ROLES, Heading
from .tables.layout import read_table, upright
from .tables.one_setting import histogram_of_columns
from .time_tags import TagCorrelator

_ROWS_SHOWN = 5


@dataclass(frozen=True)
class ColumnPreview:
    name: str  # as the `columns` option takes it
    heading: str
    role: str | None  # None where it is skipped
    cells: tuple[str, ...]


def preview_columns(file: File, options: ReadOptions, one_of_many: bool) -> list[ColumnPreview]:
    """Empty where the file is no table. One that the reader refuses still has its preview."""
    source = Source(file, options)
    try:
        if (preview_of := format_of(source).preview) is None:
            return []
        grid = preview_of(source, one_of_many)
    except InputError:
        return []
    grid = grid if one_of_many else upright(grid)
    names = [heading.text.casefold().split(" (")[0] for heading in grid.headings]
    previews = [
        ColumnPreview(
            heading.text if heading.text and names.count(names[column]) == 1 else str(column + 1),
            heading.text,
            None,
            tuple(map(str, grid.cells[column].head(_ROWS_SHOWN))),
        )
        for column, heading in enumerate(grid.headings)
    ]
    with suppress(InputError):  # reading assigns the roles, as far as it gets
        if one_of_many:
            histogram_of_columns(grid, options, TagCorrelator(options, None, 1))
        else:
            read_table(grid, options)
    return [
        replace(preview, role=_role_of(heading))
        for preview, heading in zip(previews, grid.headings, strict=True)
        if any(preview.cells)
    ]


def _role_of(heading: Heading) -> str | None:
    if heading.role == "setting":
        return f"counts of {heading.setting}"
    if heading.role not in COLUMN_ROLES:
        return None
    unit = heading.unit if heading.role in ("time", "theta") else None
    return "_".join(str(part) for part in (heading.role, heading.qubit, unit) if part)
