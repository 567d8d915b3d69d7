"""Long tables, wide histograms and one file per setting."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Floats, Integers, number_rows
from ..errors import InputError, check_qubits, quoted
from ..labels import projector_labels
from ..provenance import ReadOptions
from ..timing import PICOSECONDS
from .cells import distinct_labels, look_up, read_numbers, read_outcomes
from .clicks import Clicks, PhaseColumn, time_unit_of
from .files import File
from .grid import Grid, file_grid
from .headers import Heading

_PHASE_ROLES = ("theta", "time")
_SOUNDS_LIKE_PHASE = re.compile(r"time|delay|theta|phase|angle|[(\[_ ](?:[fpnuµμm]s|deg|rad|°)\b")


def read_table(grid: Grid, options: ReadOptions) -> Clicks:
    roles = {heading.role for heading in grid.headings}
    if "projector" in roles and roles & {"basis", "outcome"} == {"basis", "outcome"}:
        raise InputError(
            f"{grid.name} has both a projector column and basis and outcome columns. Remove or "
            "rename the one that does not describe the measurement."
        )
    if "projector" in roles:
        return _long_table(grid, options, ("projector", "exposure"))
    if roles & {"basis", "outcome"}:
        return _long_table(grid, options, ("basis", "outcome"))
    if "setting" in roles:
        return _wide_table(grid, options)
    raise InputError(
        f"{grid.name} does not say what was measured. Add basis and outcome columns, or a "
        "projector column; or give all the per-setting files together."
    )


def _with_role(grid: Grid, *roles: str) -> list[int]:
    return [index for index, heading in enumerate(grid.headings) if heading.role in roles]


def _at_most_one(grid: Grid, role: str) -> int | None:
    columns = _with_role(grid, role)
    if len(columns) > 1:
        names = " and ".join(quoted(grid.headings[column].text) for column in columns[:2])
        raise InputError(f"{grid.name} has two {role} columns, {names}. Remove or rename one.")
    return columns[0] if columns else None


def _per_qubit(grid: Grid, role: str, qubits: int) -> list[int]:
    found = {}
    for column in _with_role(grid, role):
        heading = grid.headings[column]
        qubit = 1 if heading.qubit is None else heading.qubit
        if qubit < 1 or qubit in found:
            raise InputError(
                f"{grid.name}: column {quoted(heading.text)} is repeated or numbered 0. Give one "
                f"{role} column for each qubit, ending in _1, _2 and so on."
            )
        found[qubit] = column
    for qubit in range(1, qubits + 1):
        if qubit not in found:
            name = role if qubits == 1 else f"{role}_{qubit}"
            raise InputError(f"{grid.name} has no column {name!r}. Add it, or mend its heading.")
    return [found[qubit] for qubit in range(1, qubits + 1)]


def _long_table(grid: Grid, options: ReadOptions, roles: tuple[str, str]) -> Clicks:
    labelled = _with_role(grid, *(role for role in roles if role != "exposure"))
    qubits = check_qubits(max(grid.headings[column].qubit or 1 for column in labelled))
    count = _at_most_one(grid, "count")
    exposure = _at_most_one(grid, "exposure") if "exposure" in roles else None
    numeric = [c for c in (count, exposure) if c is not None] + _with_role(grid, *_PHASE_ROLES)
    if "projector" in roles:
        basis, outcomes = _projectors(grid, _per_qubit(grid, "projector", qubits), options)
        clicks = Clicks(f"long table of projectors; {grid.format}", basis, outcomes)
        clicks.exposure = np.ones(len(basis))
    else:
        basis = np.column_stack([_bases(grid, c) for c in _per_qubit(grid, "basis", qubits)])
        outcomes, warnings = read_outcomes(grid, _per_qubit(grid, "outcome", qubits))
        clicks = Clicks(f"long table; {grid.format}", basis, outcomes, warnings=warnings)
    numbers = read_numbers(grid, numeric, options.decimal)
    if count is not None:
        clicks.counts = _amounts(grid, count, numbers[count], "count", zero_allowed=True)
    if exposure is not None:
        clicks.exposure = _amounts(grid, exposure, numbers[exposure], "exposure", False)
    clicks.phase_columns = _phase_columns(grid, numbers)
    if clicks.exposure is not None and count is not None:
        _note_repeated_settings(clicks, clicks.exposure)
    _describe(grid, clicks, labelled + numeric)
    return clicks


def _bases(grid: Grid, column: int) -> Integers:
    positions, labels = distinct_labels(grid, column)
    known = {"x": 0, "y": 1, "z": 2}
    return np.array(look_up(grid, column, positions, labels, known, "Use x, y or z."))[positions]


def _projectors(grid: Grid, columns: list[int], options: ReadOptions) -> tuple[Integers, Integers]:
    letters = projector_labels(options.right_circular)
    parts = []
    for column in columns:
        positions, labels = distinct_labels(grid, column)
        labels = [label.replace(" ", "") for label in labels]
        length = len(labels[0]) if len(columns) == 1 else 1
        known = {
            label: [letters[letter] for letter in label.upper()]
            for label in labels
            if re.fullmatch("[hvdarl]+", label) and len(label) == length
        }
        remedy = "Use H, V, D, A, R or L, with one letter for each qubit on every row."
        table = np.array(look_up(grid, column, positions, labels, known, remedy))
        check_qubits(length)
        parts.append(table[positions])
    both = np.concatenate(parts, axis=1)
    return both[:, :, 0], both[:, :, 1]


def _amounts(grid: Grid, column: int, values: Floats, what: str, zero_allowed: bool) -> Floats:
    bad = values < 0 if zero_allowed else values <= 0
    if bad.any():
        row = int(bad.argmax())
        remedy = (
            "is negative. Give raw counts; --background allows for a background."
            if zero_allowed
            else "is not above 0. Leave out settings that were not measured."
        )
        raise grid.error(grid.cells.index[row], column, f"the {what} {values[row]:g} {remedy}")
    return values


def _phase_columns(grid: Grid, numbers: dict[int, Floats]) -> list[PhaseColumn]:
    columns = []
    for index in _with_role(grid, *_PHASE_ROLES):
        heading, values = grid.headings[index], numbers[index]
        if heading.role == "theta" and heading.unit not in (None, "rad", "deg"):
            raise InputError(
                f"{grid.name}: column {quoted(heading.text)} has an unknown unit. Give radians "
                "under theta, or degrees under theta_deg."
            )
        values = np.radians(values) if heading.unit == "deg" else values
        is_time = heading.role == "time"
        columns.append(PhaseColumn(heading.text, is_time, values, heading.qubit, heading.unit))
    return columns


def _note_repeated_settings(clicks: Clicks, exposure: Floats) -> None:
    phases = [column.values for column in clicks.phase_columns]
    first, _ = number_rows(*clicks.basis.T, *clicks.outcomes.T, exposure, *phases)
    if len(first) < len(exposure):
        clicks.notes.append(
            "Rows with the same setting, time and exposure are added as parts of one run. If a "
            "setting was measured for longer than the others, give its total exposure."
        )


def _describe(grid: Grid, clicks: Clicks, used: list[int]) -> None:
    """List the columns, and warn where a skipped one may be what the table lacks."""
    clicks.notes += grid.notes
    plain = [grid.headings[c] for c in sorted(used) if grid.headings[c].role not in _PHASE_ROLES]
    if settings := [heading.text for heading in plain if heading.role == "setting"]:
        clicks.columns.append(f"{', '.join(settings)}: counts of each setting")
    clicks.columns += [f"{h.text}: {h.role}" for h in plain if h.role != "setting"]
    skipped = [
        column
        for column in range(len(grid.headings))
        if column not in used and (grid.cells[column] != "").any()
    ]
    lists_outcomes = clicks.counts is None and _looks_like_counts(clicks)
    if lists_outcomes:
        clicks.warnings.append(
            "There is no count column, so each row is one click; but every outcome appears equally "
            "often, as in a table of counts. Check that a count column is not missing."
        )
    if not skipped:
        return
    names = ", ".join(quoted(grid.headings[column].text) for column in skipped[:20])
    clicks.notes.append(f"Skipped columns: {names}.")
    for column in skipped:
        if not grid.cells[column].head(50).str.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?").all():
            continue
        heading = grid.headings[column]
        if _SOUNDS_LIKE_PHASE.search(heading.text.lower()) and heading.role is None:
            clicks.warnings.append(
                f"Column {quoted(heading.text)} was skipped. If it gives a qubit's phase, head it "
                "like theta_1 or time_1_ns."
            )
        elif lists_outcomes and not _is_row_number(grid, column):
            raise InputError(
                f"{grid.name} lists every outcome equally often but has no count column. If "
                f"{quoted(heading.text)} holds the counts, head it 'count'; if not, remove it."
            )
        elif not clicks.phase_columns and heading.role is None:
            clicks.warnings.append(
                f"There is no phase or time column, so θ = 0. If {quoted(heading.text)} is one, "
                "head it like theta or time_ns."
            )


def _is_row_number(grid: Grid, column: int) -> bool:
    cells = grid.cells[column].tolist()
    return any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))


def _looks_like_counts(clicks: Clicks) -> bool:
    if len(clicks.basis) > 1_000_000:  # single shots, and not worth a sort
        return False
    tallies = np.bincount(number_rows(*clicks.basis.T, *clicks.outcomes.T)[1])
    return len(tallies) >= 4 and bool((tallies == tallies[0]).all())


def _from_histograms(
    kind: str, settings: list[str], counts: list[Floats], options: ReadOptions
) -> Clicks:
    if len({len(setting) for setting in settings}) > 1:
        short, long = min(settings, key=len), max(settings, key=len)
        raise InputError(
            f"The settings {quoted(short)} and {quoted(long)} differ in length. Give one letter "
            "for each qubit in every setting, and rename anything that is not a setting."
        )
    check_qubits(len(settings[0]))
    letters = projector_labels(options.right_circular)
    labels = np.array([[letters[letter] for letter in setting] for setting in settings])
    labels = labels.repeat([len(column) for column in counts], axis=0)
    return Clicks(
        kind, labels[:, :, 0], labels[:, :, 1], np.concatenate(counts), np.ones(len(labels))
    )


def _wide_table(grid: Grid, options: ReadOptions) -> Clicks:
    columns = _with_role(grid, "setting")
    if len(columns) < 2:
        raise InputError(
            f"{grid.name} has a column for only one setting. Give a column for each, or give all "
            "the per-setting files together."
        )
    numeric = columns + _with_role(grid, *_PHASE_ROLES)
    numbers = read_numbers(grid, numeric, options.decimal)
    clicks = _from_histograms(
        f"wide histogram; {grid.format}",
        [grid.headings[column].setting for column in columns],
        [_amounts(grid, column, numbers[column], "count", True) for column in columns],
        options,
    )
    clicks.phase_columns = [
        replace(column, values=np.tile(column.values, len(columns)))
        for column in _phase_columns(grid, numbers)
    ]
    assert clicks.exposure is not None
    _note_repeated_settings(clicks, clicks.exposure)
    _describe(grid, clicks, numeric)
    return clicks


def read_setting_files(files: list[File], options: ReadOptions) -> Clicks:
    """Two-column histograms named after their settings, such as HH.csv or run3_HV.txt."""
    settings = [_required_setting(file.name) for file in files]
    counts, times, notes = [], [], []
    for file in files:
        grid = file_grid(file, options, two_columns=True)
        time_columns, count_columns = _with_role(grid, "time"), _with_role(grid, "count", "setting")
        if len(time_columns) != 1 or len(count_columns) != 1 or _with_role(grid, "projector"):
            raise InputError(f"{file.name} is not a histogram. Give two columns: time, then count.")
        (time,), (count,) = time_columns, count_columns
        numbers = read_numbers(grid, [time, count], options.decimal)
        counts.append(_amounts(grid, count, numbers[count], "count", True))
        times.append((grid.headings[time], numbers[time]))
        notes += grid.notes
    clicks = _from_histograms(
        f"one histogram per setting; {grid.format}", settings, counts, options
    )
    clicks.phase_columns = [_joined_times(times, options)]
    clicks.columns = [f"{', '.join(file.name for file in files)}: counts of each setting"]
    clicks.notes = list(dict.fromkeys(notes))
    _warn_of_unequal_spans(clicks, counts)
    assert clicks.exposure is not None
    _note_repeated_settings(clicks, clicks.exposure)
    return clicks


def setting_in_name(name: str) -> str | None:
    words = re.findall("[A-Za-z]+", Path(name).stem)
    matches = [word for word in words if re.fullmatch("[HVDARL]+", word)]
    matches = matches or [word.upper() for word in words if re.fullmatch("(?i)[hvdarl]+", word)]
    longest = [word for word in matches if len(word) == max(map(len, matches))]
    return longest[0] if len(longest) == 1 else None


def _required_setting(name: str) -> str:
    if setting := setting_in_name(name):
        return setting
    raise InputError(
        f"Several files are read as one histogram per setting, but the name {quoted(name)} "
        "does not give exactly one setting. Name each file like HH.csv or run3_HV.txt."
    )


def _joined_times(times: list[tuple[Heading, Floats]], options: ReadOptions) -> PhaseColumn:
    units = [time_unit_of(heading.text, heading.unit, options) for heading, _ in times]
    scales = [PICOSECONDS[unit] / PICOSECONDS[units[0]] for unit in units]
    values = np.concatenate([t * scale for (_, t), scale in zip(times, scales, strict=True)])
    return PhaseColumn(times[0][0].text, True, values, times[0][0].qubit, units[0])


def _warn_of_unequal_spans(clicks: Clicks, counts: list[Floats]) -> None:
    edges = np.cumsum([len(column) for column in counts])[:-1]
    first, *others = np.split(clicks.phase_columns[0].values, edges)
    if not all(len(t) == len(first) and np.allclose(t, first, atol=0) for t in others):
        clicks.warnings.append(
            "The files do not share one time axis, and a time that a file lacks counts as zero "
            "there. If their spans differ, keep the common part with --time-window."
        )
