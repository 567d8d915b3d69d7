"""A table with keys along the top, as a long one with a row for each count.

The keyed columns are stacked under one another ("melted"), and the keys become a column.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ....common.options import option
from ....tomography.arrays import Flags, Integers
from ....tomography.errors import MAX_QUBITS, Caveat, InputError, quoted
from ...options import ReadOptions
from ...provenance import Assumption
from ..labels import arm_in, setting_letters, settings_spelled
from .cells import PHASE_ROLES, read_numbers
from .grid import Grid
from .headers import VALUE_ROLES, Heading, parse_heading, party_in
from .keys import KINDS, pauli_letters, split_key
from .remarks import OFFSETS, bare_duration
from .roles import LABEL_ROLES, set_role, with_role
from .stacking import stacked_column

_NOT_MEASURED = ("", "-", "--", "–", "—", "n/a", "N/A")
_SUMMARY_HEADING = re.compile(r"(?i)(?:row )?(?:sum|total|mean|average|all)\b")
_COMPANION_ROLES = ("duration", "exposure", "shots", "accidentals")  # of one key's counts
# A few rows with no times may be different quantities, and not repeated runs. They are refused if
# one's distribution over the settings is this far from the median, in L1 norm. Both are judgements.
_FEW_ROWS = 8
_MAX_RUN_DIFFERENCE = 0.2

_FEWEST_KEYS_BESIDE_COUNTS = 4  # fewer, beside a count column, are more likely detectors A and D


@dataclass
class TopKeys:
    """The keys along the top of a table."""

    kind: str
    keys: dict[int, str]  # of the columns that hold the counts
    quantities: dict[int, Heading]  # what each keyed column holds, such as counts or their errors
    all_keys: dict[int, str]


def melted(grid: Grid, top: TopKeys, options: ReadOptions) -> Grid:
    """The long form: each keyed column under the last, beside the columns that they share."""
    columns = list(top.keys)
    for column, key in top.keys.items():
        grid.headings[column] = Heading(grid.headings[column].text, "setting", setting=key)
    beside = _companions(grid, top)
    shared = _shared_columns(grid, top, beside)
    timed = bool(with_role(grid, *PHASE_ROLES))
    has_sides = any(grid.headings[column].role in LABEL_ROLES for column in shared)
    rows = _measured_rows(grid, top, has_sides, timed)
    source, row = np.repeat(np.arange(len(columns)), list(map(len, rows))), np.concatenate(rows)
    if not (has_sides or timed) and len(grid.cells) > 1 and top.kind == "projector":
        _check_rows_are_runs(grid, columns, options)

    def stack(own: Sequence[int], headings: Sequence[Heading]) -> tuple[Heading, Any]:
        pieces = [grid.cells[column].iloc[kept] for column, kept in zip(own, rows, strict=True)]
        return stacked_column(grid.name, headings, pieces)

    long = [(grid.headings[c], grid.cells[c].iloc[row].reset_index(drop=True)) for c in shared]
    origins: list[Sequence[int]] = [[column] * len(columns) for column in shared]
    for own in beside:
        long.append(stack(own, [top.quantities.get(c, grid.headings[c]) for c in own]))
        origins.append(own)
    long += _durations_in_headings(grid, top, source)
    long = _with_keys(grid, top, long, source, options)
    long.append(stack(columns, _value_headings(grid, top, {heading.role for heading, _ in long})))
    origins += [columns] * (len(long) - len(origins))

    def locate(place: Any, column: int) -> str:
        return grid.where(grid.cells.index[row[place]], origins[column][source[place]])

    layouts = {"projector": "wide histogram" if timed else "grid of counts"}
    return replace(
        grid,
        format=f"{layouts.get(top.kind, f'a column for each {top.kind}')}; {grid.format}",
        headings=[heading for heading, _ in long],
        cells=pd.DataFrame(dict(enumerate(cells for _, cells in long))),
        locate=locate,
        holds_histograms=any(grid.headings[own[0]].role == "time" for own in beside),
    )


def _shared_columns(grid: Grid, top: TopKeys, beside: list[list[int]]) -> list[int]:
    taken = {*top.all_keys, *(column for own in beside for column in own)}
    shared = [c for c in range(len(grid.headings)) if c not in taken and grid.filled(c).any()]
    _name_other_keyed_columns(grid, [c for c in top.all_keys if c not in top.keys], beside)
    for column in shared:  # such as the total of each row
        if _SUMMARY_HEADING.match(grid.headings[column].text) and not grid.headings[column].role:
            set_role(grid, column, "total")
        elif grid.headings[column].role in (*VALUE_ROLES, "setting"):
            is_shots = grid.headings[column].role == "count" and top.kind == "basis"
            set_role(grid, column, "shots" if is_shots else "total")
    return shared


def _companions(grid: Grid, top: TopKeys) -> list[list[int]]:
    """Quantities that each key has a column of: a time, a duration and so on."""
    found = []
    for role in (*_COMPANION_ROLES, *["error"] * (top.kind == "basis")):
        own = {key: c for c, key in top.all_keys.items() if top.quantities[c].role == role}
        if set(own) == set(top.keys.values()):
            found.append([own[key] for key in top.keys.values()])
    keyed = [c for c in top.all_keys if top.quantities[c].role == "time"]
    times = sorted({*keyed, *with_role(grid, "time")})
    if len(times) < 2 or len({grid.headings[c].qubit for c in times if c not in keyed}) > 1:
        return found
    for column in keyed:
        set_role(grid, column, "time")
    if len(times) == len(top.keys):
        return [*found, times]
    if times[0] < min(top.keys):  # a worksheet has each time column to the left of its counts
        found.append([max(time for time in times if time < column) for column in top.keys])
    return found


def _name_other_keyed_columns(grid: Grid, columns: list[int], used: list[list[int]]) -> None:
    others = [c for c in columns if not any(c in own for own in used)]
    for column in others:
        set_role(grid, column, None)
    if others:
        grid.notes.append(f"Skipped columns: {', '.join(quoted(grid.label(c)) for c in others)}.")
    pattern = rf"(?i){OFFSETS.pattern}|time|duration|exposure"
    if doubtful := [name for c in others if re.search(pattern, name := grid.label(c))]:
        text = (
            f"Column {quoted(doubtful[0])} was skipped, and may give an exposure or a background. "
            "Give one such column for every setting, or "
            f"{option('columns', {doubtful[0]: 'ignore'})}."
        )
        grid.warnings.append(Caveat("unused-input", text))


def _listed(grid: Grid, column: int, has_sides: bool, timed: bool) -> Flags:
    """A grid may have gaps, and a histogram may start late or end early. Other blanks stay."""
    if has_sides and not grid.is_typed(column):
        return np.asarray(~grid.cells[column].isin(_NOT_MEASURED))
    filled, rows = np.flatnonzero(grid.filled(column)), np.arange(len(grid.cells))
    if not (len(filled) and timed):
        return rows >= 0
    return np.asarray((rows >= filled[0]) & (rows <= filled[-1]))


def _measured_rows(grid: Grid, top: TopKeys, has_sides: bool, timed: bool) -> Sequence[Integers]:
    rows = [np.flatnonzero(_listed(grid, column, has_sides, timed)) for column in top.keys]
    if not any(map(len, rows)):
        raise InputError(f"{grid.name} has a header but no data. Fill in the counts.")
    gaps = sum(len(grid.cells) - len(own) for own in rows) if has_sides else 0
    if gaps and ("outcome" in top.kind or with_role(grid, "outcome")):
        text = f"{grid.name} has {gaps:,} empty count(s), which are taken as 0. Fill them in."
        grid.warnings.append(Caveat("ambiguous-input", text))
    elif gaps:
        grid.notes.append(f"{gaps:,} empty cell(s) are taken as not measured.")
    return rows


def _spread(values: Sequence[str], source: Integers) -> "pd.Series[Any]":
    """For each row, the value of the column that it came from."""
    codes, distinct = pd.factorize(pd.Series(values, dtype=str))
    return pd.Series(pd.Categorical.from_codes(codes[source], distinct))


def _durations_in_headings(grid: Grid, top: TopKeys, source: Integers) -> list[tuple[Heading, Any]]:
    """As in "HH (10 s)"."""
    quantities = [top.quantities[column] for column in top.keys]
    seconds = [bare_duration(each.text) if each.role == "" else None for each in quantities]
    if not any(seconds):
        return []
    if not all(seconds):
        raise InputError(f"{grid.name} has a duration in only some headings. Give one in each.")
    grid.notes.append("The duration that each setting's column is given is its exposure.")
    heading = Heading("durations of the columns", "duration", unit="s")
    return [(heading, pd.Series(np.array(seconds, dtype=float)[source]))]


def _with_keys(
    grid: Grid,
    top: TopKeys,
    long: list[tuple[Heading, Any]],
    source: Integers,
    options: ReadOptions,
) -> list[tuple[Heading, Any]]:
    """With the keys as columns. Where the side has keys of the same kind, the two are joined."""
    keys = list(top.keys.values())
    corner = [grid.headings[column].text for column in with_role(grid, *LABEL_ROLES)]
    if top.kind == "time":
        parts = (parse_heading(part) for text in corner for part in (text, *text.split("\\")))
        heading = next((h for h in parts if h.role in PHASE_ROLES), Heading("delay", "time"))
        return [*long, (heading, _spread(keys, source).astype(str))]
    if top.kind == "basis and outcome":
        halves = zip(("basis", "outcome"), zip(*map(str.split, keys), strict=True), strict=True)
        return [
            *long,
            *((Heading(role, role, meaning=""), _spread(half, source)) for role, half in halves),
        ]
    own = _spread(keys, source)
    same = [place for place, (heading, _) in enumerate(long) if heading.role == top.kind]
    if not same:
        return [*long, (Heading(top.kind, top.kind, given=True, meaning=""), own)]
    place = max(same, key=lambda each: long[each][0].qubit or 0)
    if len(same) > 1:
        return [*long, (Heading("top", top.kind, len(same) + 1, meaning=""), own)]
    sides = long[place][1].astype(str)
    if top.kind == "projector":
        distinct = sides.unique().tolist()
        spelled = zip(distinct, settings_spelled(distinct), strict=True)
        sides = sides.map({text: letters or f"{text} " for text, letters in spelled})
    orient(grid, corner[0], next(iter(top.keys)), options)
    long[place] = Heading(top.kind, top.kind, meaning=""), sides + own.astype(str)
    return long


def _value_headings(grid: Grid, top: TopKeys, roles: set[str | None]) -> list[Heading]:
    default = "expectation" if "basis" in roles and "outcome" not in roles else "count"
    names = [grid.headings[column].text for column in top.keys]
    text = ", ".join(
        names if top.kind != "time" or len(names) < 4 else [*names[:2], "…", names[-1]]
    )
    headings = []
    for column in top.keys:
        own = top.quantities[column]
        if default == "expectation" and own.role == "probability":
            headings.append(own)  # its heading says of which outcome
        elif own.role in VALUE_ROLES:
            headings.append(replace(own, text=text, qubit=None, guessed=False))
        else:
            headings.append(Heading(text, default, guessed=default == "expectation"))
    amounts = "means" if default == "expectation" else "counts"
    meaning = f"{amounts} of each {'setting' if top.kind == 'projector' else top.kind}"
    return [replace(heading, meaning=meaning) for heading in headings]


def _check_rows_are_runs(grid: Grid, columns: list[int], options: ReadOptions) -> None:
    """Rows with no times are added up, which is right only if they are all counts."""
    if len(grid.cells) <= _FEW_ROWS:
        numbers = read_numbers(replace(grid, notes=[]), columns, options.decimal)
        rows = np.column_stack([numbers[column] for column in columns])
        fractions = rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)
        if np.abs(fractions - np.median(fractions, axis=0)).sum(axis=1).max() > _MAX_RUN_DIFFERENCE:
            raise InputError(
                f"{grid.name} has {len(rows)} dissimilar rows under its settings, and nothing says "
                "what each is. Begin each with a name such as counts, singles or duration, or with "
                "its time."
            )
    grid.notes.append(f"The {len(grid.cells):,} rows have no times, so they are added up.")


def keys_along_top(grid: Grid) -> TopKeys | None:
    """The kind of key that heads the most columns of numbers, unless the rows already have it."""
    roles = {heading.role for heading in grid.headings}
    if roles >= {"basis", "outcome"} and roles & set(VALUE_ROLES):
        return None
    free = [
        column
        for column, heading in enumerate(grid.headings)
        if not heading.given
        and (heading.guessed or heading.role not in (*PHASE_ROLES, *LABEL_ROLES))
        and (heading.role == "setting" or grid.holds_numbers(column) or _is_spoilt(grid, column))
    ]
    found = [top for kind in KINDS if (top := _keys_of_kind(grid, free, kind))]
    found = [top for top in found if _completes_the_rows(grid, top)]
    return max(found, key=lambda top: (len(top.keys), top.kind == "outcome"), default=None)


def _is_spoilt(grid: Grid, column: int) -> bool:
    """A Pauli string's column with too many bad numbers, which is then refused by its cell."""
    has_digits = all(re.search(r"\d", text) for text in grid.sample(column) or [""])
    return has_digits and bool(pauli_letters(grid.headings[column].text))


def _keys_of_kind(grid: Grid, free: list[int], kind: str) -> TopKeys | None:
    split = {column: split_key(grid.headings[column].text, kind) for column in free}
    if kind == "outcome" and (numbered := _numbered_outcomes(grid, free)):
        split = {column: (key, "") for column, key in numbered.items()}
    keys = {column: key for column, (key, _) in split.items() if key}
    if kind != "time" and keys:
        usual = Counter(map(len, keys.values())).most_common(1)[0][0]
        keys = {column: key for column, key in keys.items() if len(key) == usual}
    quantities = {c: _quantity(split[c][1]) for c in keys}
    # Of several columns for one key, the plainly headed one holds the counts.
    for roles in (("",), VALUE_ROLES[:1], VALUE_ROLES[1:], (None,)):
        main = [column for column in keys if quantities[column].role in roles]
        if roles == (None,):
            main = [column for column in main if grid.headings[column].role == "setting"]
        if len({keys[column] for column in main}) >= 2:
            have = {keys[column] for column in main}
            main += [c for c in keys if keys[c] not in have and quantities[c].role in ("", "count")]
            return TopKeys(
                kind, {column: keys[column] for column in sorted(main)}, quantities, keys
            )
    return None


def _quantity(rest: str) -> Heading:
    """What a keyed column holds. The role is "" if its heading is the key alone, or is numbered."""
    if bare_duration(rest) and parse_heading(rest).role != "rate":
        return Heading(rest, "")
    if rest.lower() in ("mean", "avg", "average"):
        return Heading(rest, "")
    heading = parse_heading(rest) if re.search(r"[^\W\d_]|[%±]", rest) else Heading(rest, "")
    return (
        replace(heading, role="probability", scale=0.01) if rest.strip("()[]") == "%" else heading
    )


def _numbered_outcomes(grid: Grid, free: list[int]) -> dict[int, str]:
    """Headings that are plain numbers: 1 and −1, 0 to 3, or 00 to 11 without leading zeros."""
    texts = {c: grid.headings[c].text.replace("−", "-") for c in free}
    for column, text in texts.items():
        if re.fullmatch(r"-?\d+\.0*|\d\.\d+[eE]\+0\d", text) and not float(text) % 1:
            texts[column] = f"{float(text):.0f}"
    texts = {c: text for c, text in texts.items() if re.fullmatch(r"[-+]?\d+|0x[\da-f]+", text)}
    if not texts:
        return {}
    if "-1" in texts.values():
        return {c: "01"[text == "-1"] for c, text in texts.items() if text.lstrip("+-") == "1"}
    if all(re.fullmatch("[01]+", text) for text in texts.values()):
        return {c: text.zfill(max(map(len, texts.values()))) for c, text in texts.items()}
    numbers = {c: int(text, 16 if "x" in text else 10) for c, text in texts.items()}
    bits = sum(len(pauli_letters(grid.sample(c)[0])) for c in with_role(grid, "basis"))
    is_complete = sorted(numbers.values()) == list(range(2 ** min(bits, MAX_QUBITS)))
    return {c: format(n, f"0{bits}b") for c, n in numbers.items()} if is_complete else {}


def _completes_the_rows(grid: Grid, top: TopKeys) -> bool:
    others = [h for c, h in enumerate(grid.headings) if c not in top.all_keys]
    roles = {heading.role for heading in others}
    has_setting = bool(roles & {"projector", "basis", "hwp", "qwp"})
    amounts = [heading for heading in others if heading.role in VALUE_ROLES]
    if any(heading.given for heading in amounts):
        return False
    is_long = bool(amounts and roles & {"projector", "hwp", "qwp"})
    if roles >= {"basis", "outcome"}:
        return top.kind == "time"
    if is_long and len(top.keys) < _FEWEST_KEYS_BESIDE_COUNTS:
        return False
    if top.kind == "time":
        return has_setting and not roles & set(PHASE_ROLES)
    if top.kind == "outcome":
        corners = (parse_heading(h.text).role for h in others if h.role in LABEL_ROLES)
        if set(corners) & set(PHASE_ROLES):
            return False
        return has_setting and "outcome" not in roles and _are_outcomes_of_rows(grid, top)
    if top.kind == "basis":
        return not roles & {"projector", "hwp", "qwp"}
    if top.kind == "projector":
        return "basis" not in roles
    bases = Counter(key.split()[0] for key in top.keys.values())
    return not has_setting and min(bases.values()) > 1


def _are_outcomes_of_rows(grid: Grid, top: TopKeys) -> bool:
    """Beside a setting on each row, HH to VV or ++ to −− name the beam splitters' ports."""
    sides = with_role(grid, "projector")
    texts = [grid.headings[column].text for column in top.keys]
    bits = len(next(iter(top.keys.values())))
    if not sides:
        return True
    letters = sum(len(setting_letters(grid.text(column).iloc[0])) for column in sides)
    pairs = (setting_letters(text) for column in sides for text in grid.sample(column))
    if letters == 2 * bits:  # each row names its basis, as HV, DA and RL do
        return all(re.fullmatch("(HV|VH|DA|AD|RL|LR)+", pair) for pair in pairs)
    could_be_projectors = all(split_key(text, "projector")[0] for text in texts)
    is_complete = len(set(top.keys.values())) == 2**bits
    return letters == bits and (not could_be_projectors or (is_complete and bits > 1))


def orient(grid: Grid, corner: str, first_key: int, options: ReadOptions) -> None:
    """Qubit 1 is down the side, unless the corner says otherwise, as "Bob \\ Alice" does."""
    parts = re.split(r"[\\/|,;\n]| vs\.? ", corner)[:2]
    if re.search(r"(?i)→|->|col|top|across", parts[0]) or re.search(r"(?i)↓|row|down", parts[-1]):
        parts = parts[::-1] if len(parts) == 2 else ["", *parts] if "↓" not in corner else parts
    side, top = map(party_in, [*parts, ""][:2])
    if side is None and top is None:
        side, top = _parties_around(grid, first_key)
    stated = side > top if side is not None and top is not None else side == 2 or top == 1
    grid.label_order = options.label_order or ("right" if stated else "left")
    down, along = (1, 2) if grid.label_order == "left" else (2, 1)
    grid.notes.append(
        f"The grid has qubit {down}'s settings down the side, and qubit {along}'s along the top."
    )
    if side is None and top is None:
        labels = {"left": "qubit 1 down the side", "right": "qubit 1 along the top"}
        grid.assumptions.append(
            Assumption.of_option("Orientation of the grid", "label_order", labels, grid.label_order)
        )


def _parties_around(grid: Grid, first_key: int) -> tuple[int | None, int | None]:
    """The qubits that the labels name, or else a lone name beside the side or above the top."""
    column = with_role(grid, *LABEL_ROLES)[0]
    beside = [text for c in range(column) for text in grid.sample(c)]
    above = [remark.text.strip(" \t,;") for remark in grid.remarks if not remark.within_table][-1:]
    side, top = (
        party_in(texts[0]) if len(texts) == 1 and texts[0].isalpha() else None
        for texts in (beside, above)
    )
    return arm_in(grid.sample(column)[0]) or side, arm_in(grid.headings[first_key].text) or top
