"""Finding the row of headings, and joining it with the rows of units or labels around it."""

import re
from collections.abc import Sequence

from ....tomography.errors import InputError
from .grid import NUMBER
from .headers import (
    UNITS,
    Heading,
    Unit,
    conversion,
    header_score,
    parse_heading,
    party_in,
    plain,
    quantity_in,
    seconds_in,
    unit_named,
)
from .keys import are_labels, are_numeric_keys, are_outcomes, split_key
from .remarks import SHORTEST_SECONDS

HEADER_SEARCH_ROWS = 300
# Against a heading that names its column, which scores 1. Both lose to a header of two such.
_KEY_SCORE = 0.7
_NUMERIC_KEYS_SCORE = 2.9
_NO_UNIT = re.compile(r"[(\[]?(?:[-–—]|counts?|cts|a\.u\.|#)?[)\]]?", re.IGNORECASE)

_Header = tuple[int, list[str]]  # a row's place and its cells


def find_header(rows: Sequence[list[str]], two_columns: bool, step: int = 1) -> _Header | None:
    """The row that names the most columns, with its cells; or a bare table's first row.

    Rows `step` apart follow one another in the file.
    """
    best, best_score, first_data = None, 0.0, None
    for index, cells in enumerate(rows):
        filled = _filled(cells)
        is_pair_of_numbers = len(filled) == 2 and all(map(NUMBER.fullmatch, filled))
        if two_columns and not best_score and is_pair_of_numbers:
            return _header_of_bare_histogram(rows, index, step)
        if _is_rule_or_unsplit_data(filled):
            continue
        below = next(filter(_filled, rows[index + step :: step][:3]), [])
        words = [cell for cell in filled if not _is_value(cell)]
        could_head = not two_columns and first_data is None and best_score < _NUMERIC_KEYS_SCORE
        if could_head and _has_numeric_keys(cells, below):
            best, best_score = (index, cells), _NUMERIC_KEYS_SCORE
        elif words != filled and are_labels(words):  # labels with their counts
            first_data = index if first_data is None else first_data
        elif (score := _score_as_header(filled, words, two_columns)) > best_score:
            best, best_score = (index, cells), score
    if best is not None or first_data is None or two_columns:
        return best
    return _header_of_bare_table(rows, first_data, step)


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or quantity_in(cell))


def _is_rule_or_unsplit_data(filled: list[str]) -> bool:
    """A row of units that has none looks like a rule. Data stays whole at the wrong separator."""
    text = "".join(filled)
    return not text.strip("-–— ") or (len(filled) == 1 and bool(re.search(r"\d\W*\d", text)))


def _score_as_header(filled: list[str], words: list[str], two_columns: bool) -> float:
    numbers = len(filled) - len(words)
    if numbers and (all(len(word) == 1 for word in words) or numbers > len(words)):
        return 0  # data
    # Prose that mentions some columns or values loses to a row that is mostly headings.
    score = max(header_score(filled), 0 if two_columns else _key_score(words)) / (1 + numbers)
    return score + score / len(filled)


def _header_of_bare_histogram(rows: Sequence[list[str]], first: int, step: int) -> _Header:
    above = rows[first - step] if first >= step else []
    if sum(map(bool, above)) == 2 and any(parse_heading(cell).role for cell in above):
        return first - step, above
    names = iter(["time", "count"])
    return first, [next(names) if cell.strip() else "" for cell in rows[first]]


def _header_of_bare_table(rows: Sequence[list[str]], first: int, step: int) -> _Header:
    cells, above = rows[first], rows[first - step] if first >= step else []
    if len(above) == len(cells) and not any(map(NUMBER.fullmatch, _filled(above))):
        return first - step, above
    are_values = [_is_value(cell.strip()) for cell in cells]
    return first, ["count" * (sum(are_values) == 1 and each) for each in are_values]


def _key_score(words: list[str]) -> float:
    """For headings such as X, Y, Z or P00, P01, which name no role."""
    if not len(words) >= 2 or max(map(len, words)) > 40:
        return 0
    for kind in ("basis and outcome", "basis", "outcome"):
        split = [split_key(word, kind) for word in words]
        keys = {key for key, rest in split if key and (not rest or parse_heading(rest).role)}
        if len(keys) >= max(2, len(words) / 4):
            return _KEY_SCORE * (
                len(keys) + any(parse_heading(word).role == "time" for word in words)
            )
    return 0


def _has_numeric_keys(cells: list[str], below: list[str]) -> bool:
    """Whether outcomes or delays head the columns, over a row that begins with its setting."""
    cells, below = ([cell.strip() for cell in row] for row in (cells, below))
    words = [cell for cell in below if cell and not quantity_in(cell)]
    if len(cells) < 2 or not are_labels(
        [word for word in words if not are_outcomes([word])] or words
    ):
        return False
    keys = [cell for cell in cells if cell and quantity_in(cell)]
    names = [cell for cell in cells if cell and cell not in keys]
    is_data = any(are_labels([name]) for name in names)
    is_aligned = len(cells) == len(below) or (len(cells) == len(below) - 1 and not names)
    return is_aligned and not is_data and len(names) <= len(keys) and are_numeric_keys(keys)


def no_header(name: str, two_columns: bool) -> InputError:
    if two_columns:
        return InputError(f"{name} is not a histogram. Give two columns: time, then count.")
    return InputError(
        f"{name} has no header that names its columns. Start with a row such as "
        "'basis,outcome,theta', 'projector,time_ps,count' or 'time_ps,HH,HV,…'."
    )


def joined_headings(
    header: list[str], above: Sequence[str], rows: list[list[str]]
) -> tuple[list[Heading], int, list[str]]:
    """The headings with any units and labels, the number of extra header rows, and comments."""
    comments: list[str] = []
    names, header_rows = list(header), 0
    above = [cell.strip() for cell in [*above, *[""] * len(header)][: len(header)]]
    if _is_row_of_labels(above, 1):
        names = _under(above, names)
    ends_in_values = _ends_in_values(names, rows)
    if ends_in_values and (timed := with_durations(names, above)):
        names = timed
    for row in rows[:3]:
        filled, row = list(filter(None, row)), row[: len(header)]
        if _is_row_of_units(row):
            units = [f" ({unit.strip('()[]')})" * _is_unit(unit) for unit in row]
            names = [text + unit for text, unit in zip(names, units, strict=True)]
        elif not ends_in_values:  # any labels are data, then
            break
        elif timed := with_durations(names, row):
            names = timed
        elif _is_row_of_labels(names, 2) and row[:1] == filled and party_in(row[0]):
            names[0] = f"{row[0]} \\ {names[0]}"  # as pandas prints a pivot table
        elif _is_row_of_labels(names, 2) and _continues_labels(names, row):
            names = _under(names, row)
        elif _is_row_of_labels(row, 2):
            names = [_joined(name, label) for name, label in zip(names, row, strict=True)]
        elif not any(map(NUMBER.fullmatch, filled)):
            comments.append(" ".join(dict.fromkeys(filled)))
        else:
            break
        header_rows += 1
    return [parse_heading(text) for text in names], header_rows, comments


def _ends_in_values(names: list[str], rows: list[list[str]]) -> bool:
    is_grid = _is_row_of_labels(names, 2) and rows[0][0] and not any(rows[0][1:])
    last = list(filter(None, rows[-1]))
    return all(map(_is_value, last[1:] if is_grid else last))  # a grid's rows begin with a label


def with_durations(names: Sequence[str], row: Sequence[str]) -> list[str] | None:
    """Settings as "HH (10 s)", if this row gives the duration of each."""
    settings = [place for place, name in enumerate(names) if place and are_labels([name])]
    heading = parse_heading(row[0]) if len(settings) > 1 else None
    if heading is None or (row[0] and heading.role not in ("duration", "exposure", "time")):
        return None
    unit = conversion(Unit(heading.unit or "s", heading.scale), "s") if row[0] else None
    timed = list(names)
    for place in settings:
        seconds = seconds_in(row[place]) or (unit or 0) * (seconds_in(f"{row[place]} s") or 0)
        if seconds < SHORTEST_SECONDS:
            return None
        timed[place] += f" ({seconds:.6f} s)"
    return timed


def _is_unit(cell: str) -> bool:
    unit = UNITS.get(plain(cell).strip("()[] "))
    return bool(unit_named(cell) or (unit and unit.name))


def _is_row_of_units(row: list[str]) -> bool:
    are_units = all(_is_unit(cell) or _NO_UNIT.fullmatch(cell) for cell in row)
    return are_units and not are_labels([cell for cell in row if cell])


def _is_row_of_labels(row: Sequence[str], fewest: int) -> bool:
    """The first cell may name the row."""
    labels = [cell for place, cell in enumerate(row) if cell and (place or are_labels([cell]))]
    return len(labels) >= fewest and are_labels(labels)


def _continues_labels(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Whether the upper row's labels span several columns, which the lower row tells apart."""
    spans = not all(upper[1:]) or len(set(upper)) < len(upper)
    cells = list(lower[1:])
    are_keys = are_labels(cells) or (are_outcomes(cells) and not quantity_in(lower[0]))
    return spans and all(cells) and (are_keys or all(parse_heading(cell).role for cell in cells))


def _under(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Each heading with the label above it, or above a column to its left."""
    names, label = [], ""
    for top, name in zip(upper, lower, strict=True):
        label = top if are_labels([top]) else label
        if label and are_outcomes([name]) and name.isdecimal():
            name = name.zfill(len(label))
        names.append(_joined(name, label, first=True) if label else name or top)
    return names


def _joined(name: str, label: str, first: bool = False) -> str:
    role = parse_heading(name).role
    if not are_labels([label]) or (role == "time" and first):
        return name or label
    if role is None and not (are_labels([name]) or are_outcomes([name])):
        return label  # such as a worksheet's B and C
    return f"{label} {name}" if first else f"{name} {label}"
