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
    role, keys = _commonest_keys(entries)
    labelled = [entry.line for entry, key in zip(entries, keys, strict=True) if key]
    if not _is_list_of(role, lines, labelled):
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
                if not marked_only or _is_under_headings(entry, lines):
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
    above, below = _lines_around(lines, numbers)
    note_skipped(grid, above, "above the counts")
    note_skipped(grid, remarks + below, "of comment", within_table=True)
    return grid


def _commonest_keys(entries: list[_Entry]) -> tuple[str, list[str]]:
    roles = ("projector", "basis", "outcome")
    found = ((role, [_key_in(entry.name, role) for entry in entries]) for role in roles)
    return max(found, key=lambda each: len(set(each[1]) - {""}))


def _is_list_of(role: str, lines: list[str], labelled: list[int]) -> bool:
    """A title or some settings may come first, but a table's rows are not to be left over."""
    rest = lines[labelled[0] - 1 :] if labelled else []
    numeric = [line for line in rest if re.search(r"\d", line) and not COMMENT.match(line)]
    fewest = 1 if role == "outcome" else 2
    return len(labelled) >= fewest and len(set(labelled)) > len(numeric) / 2


def _lines_around(lines: list[str], used: list[int]) -> tuple[list[str], list[str]]:
    others = {n: line for n, line in enumerate(lines, 1) if n not in used and line.strip()}
    return [others[n] for n in others if n < used[0]], [others[n] for n in others if n > used[0]]


def _key_in(name: str, role: str) -> str:
    key, rest = split_key(name, role)
    roles = (*VALUE_ROLES, "projector", "basis")
    return key if not rest or parse_heading(rest).role in roles else ""


def _is_under_headings(entry: _Entry, lines: list[str]) -> bool:
    words = re.split(r"[\s,;]+", lines[entry.line - 2]) if entry.line > 1 else []
    return sum(bool(parse_heading(word).role) for word in words) > 1


def _is_mistyped(entry: _Entry, labelled_lines: list[int]) -> bool:
    """Whether it stands where a label should. It is then kept, to be refused by its row."""
    is_short = len(entry.name) <= 3 and entry.name.isupper() and not parse_heading(entry.name).role
    return is_short and labelled_lines[0] < entry.line < labelled_lines[-1]


def record_grid(name: str, text: str, kind: str) -> Grid | None:
    """One measurement as a table of one row: a number, named numbers, or a row under headings."""
    if len(text) > _LONGEST_TEXT or len(lines := text.strip().split("\n")) > _MOST_RECORD_LINES:
        return None
    data = [place for place, line in enumerate(lines) if _is_row_of_numbers(line)]
    if len(data) == 1:
        header, values, used = _row_under_any_headings(lines, data[0])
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


def _is_row_of_numbers(line: str) -> bool:
    numbers = [] if COMMENT.match(line) else list(map(_is_number, _cells(line)))
    return sum(numbers) > len(numbers) / 2 or (any(numbers[:1]) and not re.search("[:=]", line))


def _row_under_any_headings(lines: list[str], place: int) -> tuple[list[str], list[str], set[int]]:
    values, header = _cells(lines[place]), _cells(lines[place - 1].lstrip("#% ")) if place else []
    named = len(header) == len(values) and not any(map(_is_number, header))
    if named and (len(header) > 1 or parse_heading(header[0]).role in AMOUNT_ROLES):
        return header, values, {place - 1, place}
    return ["count"] if len(values) == 1 else [""] * len(values), values, {place}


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
