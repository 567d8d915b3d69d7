"""Plain JSON as a table: a mapping from setting to count, a list of rows, or named columns.

All are flattened in one way. On the path to each number, a key that is a label or a delay and a
place in a list say which row the number is in, and any other key says which column.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from ....tomography.errors import InputError, quoted
from ..clicks import Clicks
from ..labels import are_settings
from ..source import Format, JsonObject, Source
from ..tables.grid import Grid, note_skipped
from ..tables.headers import VALUE_ROLES, Heading, parse_heading, quantity_in
from ..tables.keys import are_bases, are_labels
from ..tables.layout import read_table
from ..tables.stated import EVERY_OTHER

_MAX_DEPTH = 8
_MAX_VALUES = 500_000

_Place = tuple[tuple[str, str], ...]  # each axis, such as "projector 1", with the key along it
_Field = tuple[tuple[str, ...], tuple[str, ...]]  # the names and the axes on the way to a value
_Column = tuple[Heading, list[str]]


class _Value(NamedTuple):
    place: _Place
    names: tuple[str, ...]
    text: str


def _axis_of(node: JsonObject) -> tuple[str, set[str]]:
    """The kind of key that most of an object's keys are, and those keys."""
    keys = set(node)
    if keys and keys == set(map(str, range(len(keys)))) and keys != {"0", "1"} and len(keys) > 1:
        return "row", keys  # as pandas saves a column
    timed = {key for key in keys if (own := quantity_in(key)) and (own.unit or "." in key)}
    found = {
        "outcome": {key for key in keys if re.fullmatch("[01][01 ]*", key)},
        "projector": {key for key in keys if are_settings([key])},
        "basis": {key for key in keys if are_bases([key])},
        "time": timed,
    }
    kind = max(found, key=lambda each: len(found[each]))
    labels = found[kind]
    # Where the values are labels, as in {"XX": "H", "X": "V"}, the keys name the photons.
    names_columns = any(isinstance(node[key], str) and are_labels([node[key]]) for key in labels)
    is_axis = len(labels) > 1 or (len(labels) == len(keys) > 0)
    return kind, labels if is_axis and not names_columns else set()


def _values(node: Any, place: _Place, names: tuple[str, ...]) -> Iterator[_Value]:
    if len(place) + len(names) > _MAX_DEPTH:
        return

    def along(kind: str, key: str) -> _Place:
        return (*place, (f"{kind} {sum(axis.startswith(kind) for axis, _ in place) + 1}", key))

    if isinstance(node, JsonObject):
        kind, labels = _axis_of(node)
        for key, value in node.pairs:
            if key in labels:
                yield from _values(value, along(kind, key), names)
            else:
                yield from _values(value, place, (*names, key))
    elif isinstance(node, list):
        for index, value in enumerate(node):
            yield from _values(value, along("row", str(index)), names)
    else:
        yield _Value(place, names, "" if node is None else str(node))


def _first(texts: Iterable[str]) -> str:
    """That is not null."""
    return next(filter(None, texts), "")


def _axes(value: _Value) -> tuple[str, ...]:
    return tuple(axis for axis, _ in value.place)


def json_grid(source: Source, one_part: bool = False) -> Grid | None:
    """None if it holds no table. Bit strings as keys are left to Qiskit's format.

    If it is `one_part` of an experiment, its name gives the setting, and it may be a single count.
    """
    if (document := source.document) is None:
        return None
    fields, dataset, chosen = _fields(document, one_part), source.options.dataset, False
    if dataset and any(dataset in names for names, _ in fields):
        fields, chosen = {k: own for k, own in fields.items() if dataset in k[0] or not k[1]}, True
    numeric = [key for key, own in fields.items() if quantity_in(_first(v.text for v in own))]
    if not numeric:
        return None
    main = max(numeric, key=lambda k: (len(fields[k]), _heading(k[0]).role in VALUE_ROLES))
    axes = [axis for axis in main[1] if not axis.startswith("row")]
    columns, remarks = _columns_and_remarks(fields, main)
    has_labels = any(are_labels(sorted(set(cells))) for _, cells in columns)
    if not (one_part or has_labels or any(not axis.startswith("time") for axis in axes)):
        return None
    grid = _grid(
        source.file.name, fields[main], axes, columns, EVERY_OTHER in dict(source.options.columns)
    )
    grid.uses_dataset = chosen
    note_skipped(grid, remarks, "beside the counts")
    return grid


def _fields(document: Any, one_part: bool) -> dict[_Field, list[_Value]]:
    fields: dict[_Field, list[_Value]] = {}
    for number, value in enumerate(_values(document, (), ())):
        is_flat = not value.names and _axes(value) == ("row 1", "outcome 1")
        if number > _MAX_VALUES or ("outcome 1" in _axes(value) and not (one_part or is_flat)):
            return {}
        fields.setdefault((value.names, _axes(value)), []).append(value)
    return fields


def _columns_and_remarks(
    fields: dict[_Field, list[_Value]], main: _Field
) -> tuple[list[_Column], list[str]]:
    rows, columns, remarks = fields[main], [], []
    for key, own in fields.items():
        heading, by_place = _heading(key[0]), {frozenset(value.place): value.text for value in own}
        places = [frozenset(p for p in row.place if p[0] in key[1]) for row in rows]
        is_column = set(key[1]) <= set(main[1]) and by_place.keys() <= set(places)
        if key == main:
            columns.append((heading, [row.text for row in rows]))
        elif is_column and (key[1] or heading.role in ("shots", "duration", "exposure")):
            columns.append((heading, [by_place.get(place, "") for place in places]))
        else:
            remarks.append(f"{' '.join(key[0])}: {', '.join(value.text for value in own[:4])}")
    return columns, remarks


def _heading(names: tuple[str, ...]) -> Heading:
    """The innermost name that has a role."""
    named = (heading for name in names[::-1] if (heading := parse_heading(name)).role)
    return next(named, Heading(" ".join(names[-1:])))


def _grid(
    name: str, rows: list[_Value], axes: list[str], columns: list[_Column], is_stated: bool
) -> Grid:
    numeric = [place for place, (_, cells) in enumerate(columns) if quantity_in(_first(cells))]
    unnamed = [place for place in numeric if columns[place][0].role is None]
    if len(unnamed) == 1 and not any(heading.role in VALUE_ROLES for heading, _ in columns):
        heading, cells = columns[unnamed[0]]
        columns[unnamed[0]] = Heading(heading.text or "count", "count"), cells
    for axis in axes[::-1]:
        kind, number = axis.split()
        qubit = int(number) if sum(each.startswith(kind) for each in axes) > 1 else None
        columns.insert(
            0,
            (Heading(kind, kind, qubit, given=is_stated), [dict(row.place)[axis] for row in rows]),
        )
    index = [quoted("/".join(key for _, key in row.place)) for row in rows]
    frame = pd.DataFrame(dict(enumerate(own for _, own in columns)), dtype=str)
    grid = Grid(name, "JSON", [heading for heading, _ in columns], frame)
    if len(set(index)) == len(index):
        grid.cells.index = pd.Index(index)
    if _axes(rows[0]) == ("outcome 1",):
        grid.label_order = "right"  # counts by bit string are Qiskit's
    return grid


def _is_table(source: Source) -> bool:
    """Qiskit's results have labels and numbers too, but no column of counts or means."""
    if (grid := json_grid(source)) is None:
        return False
    roles = {heading.role for heading in grid.headings}
    has_settings = any(map(grid.holds_settings, range(len(grid.headings))))
    return has_settings or bool(roles & set(VALUE_ROLES) and roles & {"basis", "projector"})


def _whole_grid(source: Source, one_setting: bool = False) -> Grid:
    if (grid := json_grid(source, one_setting)) is None:
        raise InputError(f'{source.file.name} holds no table. Give {{"HH": 412, "HV": 9, …}}.')
    return grid


def _read(source: Source) -> Clicks:
    return read_table(_whole_grid(source), source.options)


JSON_TABLE = Format(recognises=_is_table, read=_read, preview=_whole_grid)
