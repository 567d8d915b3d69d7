"""Text that is typed as "name: number" and not as a table, and files that hold a single count."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ....tomography.errors import InputError
from .grid import COMMENT, Grid, note_skipped
from .headers import AMOUNT_ROLES, VALUE_ROLES, Heading, parse_heading, quantity_in
from .keys import split_key
from .remarks import bare_duration

_MOST_LINES = 5000  # six projectors on each of four qubits, with room for comments
_MOST_RECORD_LINES = 100
_LONGEST_TEXT = 100_000  # characters
_NUMBER = r"[-+−]?(?:\d+:)*(?:\d+(?:[.,'’]\d+| \d{3}\b)*|\.\d+)(?:[eE][-+]?\d+)?"
_MARK = r"\s*(?:=>|->|→|[:=])\s*"
_MARKED = re.compile(rf"(?P<name>[^:=]{{1,60}}?){_MARK}['\"]?(?P<value>{_NUMBER})(?P<rest>.*)")
_SPACED = re.compile(
    rf"(?P<name>[01]+|\D{{1,60}}?)(?:\s+[-–—]\s+|\s*[,;]\s*|\s+)(?P<value>{_NUMBER})(?P<rest>.*)"
)
_NEXT_ENTRY = re.compile(r"(?<=[\w)'\"])(?:\s*[,;]\s*|\s+)(?=[^\s:=,;\d][^\s:=,;]{0,20}\s*[:=])")
_NEXT_LABEL = re.compile(r"(?<=\d)[\s,;]+(?=[HVDARL]{1,4}[\s,;]+\d)")
_LISTED_PAIR = re.compile(rf"[\[(]+\s*['\"](\w+)['\"],\s*({_NUMBER})\s*[\])]+,?")
_BULLET = re.compile(r"^(?:[-*•]|\d+[.)]) +")
_UNCERTAINTY = re.compile(r"\s*(?:±|\+/?-)\s*[\d.,]+|\([\d.,]+\)")


class _Entry(NamedTuple):
    line: int
    name: str
    value: str  # with its unit
    rest: str


def _entries(lines: Sequence[str], marked_only: bool) -> list[_Entry]:
    entries = []
    for number, line in enumerate(lines, 1):
        if COMMENT.match(line):
            continue
        line, _, comment = line.partition("#")
        pieces: list[str] = []
        for piece in _NEXT_ENTRY.split(line.rpartition("{")[2]):
            if pieces and not re.search("[:=]", pieces[-1]):  # as in "H V: 12"
                pieces[-1] += f" {piece}"
            else:
                pieces.append(piece)
        for piece in (each for whole in pieces for each in _NEXT_LABEL.split(whole)):
            piece = _BULLET.sub("", piece.strip(" \t,;}"))
            if found := _MARKED.fullmatch(piece) or (not marked_only and _SPACED.fullmatch(piece)):
                value, rest = found["value"], _UNCERTAINTY.sub("", found["rest"]).strip(" \t'\".")
                unit, _, after = rest.partition(" ")
                if unit and quantity_in(f"{value} {unit.rstrip(',;')}") and not unit[0].isdigit():
                    value, rest = f"{value} {unit.rstrip(',;')}", after
                name = found["name"].strip(" '\"")
                entries.append(_Entry(number, name, value, f"{rest} {comment}".strip()))
    return entries


def labelled_grid(name: str, text: str, kind: str, marked_only: bool) -> Grid | None:
    """Lines such as "HH: 412 in 10 s" as a table, if most of the lines with numbers are such."""
    if len(text) > _LONGEST_TEXT or len(lines := text.split("\n")) > _MOST_LINES:
        return None
    entries = _entries([_LISTED_PAIR.sub(r" \1: \2, ", line) for line in lines], marked_only)
    role, keys = max(
        (
            (role, [_key_in(entry.name, role) for entry in entries])
            for role in ("projector", "basis", "outcome")
        ),
        key=lambda found: len(set(found[1]) - {""}),
    )
    labelled = {entry.line for entry, key in zip(entries, keys, strict=True) if key}
    if not labelled:
        return None
    # A title or some settings may come first, but a table's rows are not to be left over.
    numeric = [
        number
        for number, line in enumerate(lines, 1)
        if number >= min(labelled) and re.search(r"\d", line) and not COMMENT.match(line)
    ]
    if len(labelled) <= len(numeric) / 2 or sum(map(bool, keys)) < (1 if role == "outcome" else 2):
        return None
    rows, numbers, remarks = list[dict[str, str]](), list[int](), []
    amount = "expectation" if role == "basis" else "count"
    for entry, key in zip(entries, keys, strict=True):
        if key or _is_mistyped(entry, labelled):
            rows.append({role: key or entry.name, amount: entry.value})
            numbers.append(entry.line)
            if seconds := bare_duration(entry.rest):
                rows[-1]["duration"] = f"{seconds:.9e} s"
            elif re.fullmatch(r"[,;\s]*\d[\d\s.,;]*", entry.rest):
                if not marked_only or (entry.line > 1 and _heads_columns(lines[entry.line - 2])):
                    return None
                raise InputError(
                    f"{name}, line {entry.line}: there are several numbers for one setting. Put "
                    "them under headings, or give each repeated count a line of its own."
                )
            elif entry.rest:
                remarks.append(entry.rest)
        elif numbers and numbers[-1] == entry.line:
            rows[-1][entry.name] = entry.value
    cells = pd.DataFrame(rows, numbers).fillna("").astype(str)
    grid = _grid(name, f"typed list, {kind}", list(cells.columns), cells)
    skipped = [(n, line) for n, line in enumerate(lines, 1) if n not in numbers and line.strip()]
    note_skipped(grid, [line for n, line in skipped if n < numbers[0]], "above the counts")
    remarks += [line for n, line in skipped if n > numbers[0]]
    note_skipped(grid, remarks, "of comment", within_table=True)
    return grid


def _key_in(name: str, role: str) -> str:
    key, rest = split_key(name, role)
    roles = (*VALUE_ROLES, "projector", "basis")
    return key if not rest or parse_heading(rest).role in roles else ""


def _heads_columns(line: str) -> bool:
    return sum(bool(parse_heading(word).role) for word in re.split(r"[\s,;]+", line)) > 1


def _is_mistyped(entry: _Entry, labelled_lines: set[int]) -> bool:
    """Whether it stands where a label should. It is then kept, to be refused by its row."""
    is_short = len(entry.name) <= 3 and entry.name.isupper() and not parse_heading(entry.name).role
    return is_short and min(labelled_lines) < entry.line < max(labelled_lines)


def record_grid(name: str, text: str, kind: str) -> Grid | None:
    """One measurement as a table of one row: a number, named numbers, or a row under headings."""
    if len(text) > _LONGEST_TEXT or len(lines := text.strip().split("\n")) > _MOST_RECORD_LINES:
        return None
    split = [[] if COMMENT.match(line) else _cells(line) for line in lines]
    data = [
        place
        for place, cells in enumerate(split)
        if sum(map(_is_number, cells)) > len(cells) / 2
        or (cells and _is_number(cells[0]) and not re.search("[:=]", lines[place]))
    ]
    used = set(data)
    if len(data) == 1:
        values = split[data[0]]
        header = _cells(lines[data[0] - 1].lstrip("#% ")) if data[0] else []
        named = len(header) == len(values) and not any(map(_is_number, header))
        if named and (len(header) > 1 or parse_heading(header[0]).role in AMOUNT_ROLES):
            used.add(data[0] - 1)
        else:
            header = ["count"] if len(values) == 1 else [""] * len(values)
    elif not data:
        entries = [e for e in _entries(lines, False) if parse_heading(e.name).role and not e.rest]
        header, values = [e.name for e in entries], [e.value for e in entries]
        used = {entry.line - 1 for entry in entries}
        if not any(parse_heading(each).role in VALUE_ROLES for each in header):
            return None
    else:
        return None
    grid = _grid(name, kind, header, pd.DataFrame([values], [max(used) + 1], dtype=str))
    others = [line for place, line in enumerate(lines) if place not in used and line.strip()]
    note_skipped(grid, others, "beside the count")
    return grid


def _cells(line: str) -> list[str]:
    line = line.partition(" #")[0].strip()
    if _is_number(line) and not re.search(r",(?!\d{3}\b)|\d \d|,.*,", line):
        return [line]
    mark = next((mark for mark in "\t;," if mark in line), None)
    return [cell.strip(' "') for cell in line.split(mark)]


def _is_number(cell: str) -> bool:
    return quantity_in(cell) is not None


def _grid(name: str, kind: str, header: list[str], cells: pd.DataFrame) -> Grid:
    headings: list[Heading] = list(map(parse_heading, header))
    return Grid(name, kind, headings, cells.set_axis(range(len(header)), axis=1), " ")
