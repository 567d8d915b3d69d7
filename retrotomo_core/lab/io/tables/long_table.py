"""Long tables: a row for each shot or count, labelled by projector, basis or waveplate angles."""

import re
from dataclasses import replace

import numpy as np

from ....common.options import option
from ....data.labels import PAULI_AXES, projector_labels
from ....tomography.arrays import Floats, number_rows
from ....tomography.errors import InputError, check_record_qubits, quoted
from ...options import ReadOptions
from ...provenance import Assumption
from ..clicks import Clicks
from ..histograms import put_in_common_bins
from ..labels import apply_orders, labels_of_kets, selected_kets, settings_spelled
from .amounts import find_accidentals, read_amounts
from .cells import (
    PHASE_ROLES,
    distinct_labels,
    exact_differences,
    look_up,
    read_bit_strings,
    read_numbers,
    read_outcomes,
    read_phase_columns,
    stated_axes,
    usual_length,
)
from .grid import Grid
from .headers import AMOUNT_ROLES, is_vague
from .keys import outcome_bits, pauli_letters
from .roles import at_most_one, per_qubit, set_role, with_role
from .unused import looks_like_counts, report_columns

_NUMERIC_ROLES = ("duration", "exposure", *PHASE_ROLES, "hwp", "qwp", "shots", "accidentals")

# These decide between readings of an ambiguous table, and are judgements.
_MAX_RADIANS = 3.2  # if no waveplate angle exceeds about π, they are probably not degrees
_MAX_ROWS_PER_SETTING = 1.3  # still one row for each setting, with a few measured again
_MAX_ROWS_OF_SETTINGS = 10_000
_MAX_ROWS_UNCLASSIFIED = 12  # too few to tell single shots from counts


def read_long_table(grid: Grid, options: ReadOptions) -> Clicks:
    labels = next((role for role in ("projector", "basis") if with_role(grid, role)), "plates")
    _settle_spare_columns(grid, labels, options)
    triggered = with_role(grid, "time") if with_role(grid, "trigger") else []
    numeric = [c for c in _numeric_columns(grid, labels, options) if c not in triggered]
    numbers = read_numbers(grid, numeric, options.decimal, may_guess=True)
    if labels == "projector":
        clicks, used = _of_projectors(grid, options)
    elif labels == "basis" or not with_role(grid, "hwp", "qwp"):
        clicks, used = _of_bases(grid, options)
    else:
        clicks, used = _of_waveplates(grid, numbers, options)
    clicks.format = grid.format if grid.locate else f"{clicks.format}; {grid.format}"
    if triggered and (trigger := at_most_one(grid, "trigger")) is not None:
        numbers |= {c: exact_differences(grid, c, trigger, options) for c in triggered}
        used.append(trigger)
    _reinterpret_time_as_duration(grid, clicks, numbers, options)
    if with_role(grid, "stamp") and not with_role(grid, *PHASE_ROLES):
        clicks.repeats = "separate"  # rows taken at different times are separate samples
    clicks.phase_columns = read_phase_columns(grid, numbers, clicks)
    _drop_unlikely_count_columns(grid, clicks)
    used += [*read_amounts(grid, clicks, numbers, options), *with_role(grid, *PHASE_ROLES)]
    report_columns(grid, clicks, used)
    if clicks.exposure is not None and clicks.counts is not None and clicks.phase_columns:
        settings = number_rows(*clicks.basis.T, *clicks.outcomes.T)[1]
        put_in_common_bins(clicks, settings, options, are_histograms=grid.holds_histograms)
    return clicks


def _settle_spare_columns(grid: Grid, labels: str, options: ReadOptions) -> None:
    if labels != "plates":  # the angles would only repeat the labels
        for column in with_role(grid, "hwp", "qwp"):
            set_role(grid, column, "aside")
    find_accidentals(grid, options)
    if not with_role(grid, *AMOUNT_ROLES):  # then they may be the counts, which is asked later
        for column in with_role(grid, "shots"):
            set_role(grid, column, None)


def _numeric_columns(grid: Grid, labels: str, options: ReadOptions) -> list[int]:
    amounts = ("count",) if with_role(grid, "count") else AMOUNT_ROLES
    numeric = with_role(grid, *amounts, *_NUMERIC_ROLES)
    if options.coincidence_window_ns is not None:
        return numeric + with_role(grid, "singles")
    if labels == "basis" and not with_role(grid, "rate"):  # each basis is normalised alone
        return [c for c in numeric if grid.headings[c].role not in ("duration", "exposure")]
    return numeric


def _qubits(grid: Grid, *roles: str) -> int:
    return check_record_qubits(
        max(grid.headings[column].qubit or 1 for column in with_role(grid, *roles))
    )


def _of_projectors(grid: Grid, options: ReadOptions) -> tuple[Clicks, list[int]]:
    columns = per_qubit(grid, "projector", _qubits(grid, "projector"))
    if stated := stated_axes(grid, columns, options):
        clicks = Clicks("long table of projectors", *stated[:2], axes=stated[2])
        clicks.exposure = np.ones(len(clicks.basis))
        clicks.accepted_options |= {"projectors", "labels"}
        return clicks, columns
    letters, parts = projector_labels(options.right_circular), []
    for column in columns:
        positions, texts = distinct_labels(grid, column)
        spelled = settings_spelled(texts)
        length = usual_length(spelled) if len(columns) == 1 else 1
        known = {
            text: [letters[letter] for letter in setting]
            for text, setting in zip(texts, spelled, strict=True)
            if setting and len(setting) == length
        }
        remedy = "Use H, V, D, A, R or L, with one letter for each qubit on every row."
        table = np.array(look_up(grid, column, positions, texts, known, remedy), dtype=np.int8)
        check_record_qubits(length)
        parts.append(table[positions])
        if any(re.search("σ|sigma", text) for text in texts):
            grid.notes.append("σ+ is read as R and σ− as L, for every photon.")
        elif any(re.search(r"\+|^[hvdarl]*[pm][hvdarlpm]*$", text) for text in texts):
            grid.notes.append("P and + are read as D, and M and − as A.")
    both = np.concatenate(parts, axis=1)
    if (options.label_order or grid.label_order) == "right":
        both = both[:, ::-1]
    clicks = Clicks("long table of projectors", both[:, :, 0], both[:, :, 1])
    clicks.accepted_options.add("label_order")
    if ports := [column for column in with_role(grid, "outcome") if grid.headings[column].given]:
        _apply_ports(grid, clicks, ports[0])
        return clicks, columns + ports
    clicks.exposure = np.ones(len(both))
    return clicks, columns


def _apply_ports(grid: Grid, clicks: Clicks, column: int) -> None:
    """With two detectors for each qubit, a setting names the first's projector, or both's."""
    qubits = max(len(outcome_bits(text)) for text in grid.sample(column))
    if clicks.basis.shape[1] == 2 * qubits:
        clicks.basis, clicks.outcomes = clicks.basis[:, ::2], clicks.outcomes[:, ::2]
    clicks.outcomes = clicks.outcomes ^ read_bit_strings(grid, column, clicks.basis.shape[1])
    grid.notes.append(
        "The columns are the ports of each qubit's beam splitter. The first port passes the "
        "projector that the row names."
    )


def _is_joint(grid: Grid, role: str) -> bool:
    return [grid.headings[column].qubit for column in with_role(grid, role)] == [None]


def _of_bases(grid: Grid, options: ReadOptions) -> tuple[Clicks, list[int]]:
    qubits = _qubits(grid, "basis", "outcome")
    # One column may hold every qubit's letters or bits.
    bases, outcomes = (
        per_qubit(grid, role, 1 if _is_joint(grid, role) else qubits)
        for role in ("basis", "outcome")
    )
    parts, stated = [], stated_axes(grid, bases, options)
    for column in () if stated else bases:
        positions, texts = distinct_labels(grid, column)
        length = usual_length(map(pauli_letters, texts)) if len(bases) == 1 else 1
        known = {
            text: ["XYZ".index(letter) for letter in letters]
            for text in texts
            if re.fullmatch("[XYZ]+", letters := pauli_letters(text)) and len(letters) == length
        }
        table = look_up(grid, column, positions, texts, known, "Use x, y or z.")
        parts.append(np.array(table, dtype=np.int8)[positions])
    basis, flips, axes = stated or (np.hstack(parts), 0, PAULI_AXES)
    if len(outcomes) > 1 and basis.shape[1] != len(outcomes):
        per_qubit(grid, "basis", len(outcomes))  # which names the column that is missing
    if basis.shape[1] == len(outcomes):
        bits, warnings = read_outcomes(grid, outcomes)
        clicks = Clicks("long table", basis, bits, axes=axes, warnings=warnings)
    else:
        bits = read_bit_strings(grid, outcomes[0], check_record_qubits(basis.shape[1]))
        clicks = Clicks("long table of basis labels and bit strings", basis, bits, axes=axes)
        apply_orders(clicks, options, grid.label_order or "left")
        if stated and (options.label_order or grid.label_order) == "right":
            flips = stated[1][:, ::-1]
    if stated:
        clicks.outcomes = clicks.outcomes ^ flips
        clicks.accepted_options |= {"projectors", "labels"}
    return clicks, bases + outcomes


def _of_waveplates(
    grid: Grid, numbers: dict[int, Floats], options: ReadOptions
) -> tuple[Clicks, list[int]]:
    qubits, used = _qubits(grid, "hwp", "qwp"), with_role(grid, "hwp", "qwp")
    angles: dict[str, list[Floats | None]] = {}
    for role in ("hwp", "qwp"):
        angles[role] = [None] * qubits
        for qubit, column in enumerate(
            per_qubit(grid, role, qubits) if with_role(grid, role) else ()
        ):
            in_radians = grid.headings[column].unit == "rad"
            angles[role][qubit] = numbers[column] if in_radians else np.radians(numbers[column])
    order, sign = options.waveplates or "qh", 1 if options.right_circular == "plus" else -1
    plates = zip(angles["hwp"], angles["qwp"], strict=True)
    kets = [selected_kets(half, quarter, order, sign) for half, quarter in plates]
    basis, outcomes, axes = labels_of_kets(grid.name, np.stack(kets, axis=1))
    clicks = Clicks("long table of waveplate angles", basis, outcomes, axes=axes)
    clicks.accepted_options.add("waveplates")
    if with_role(grid, "hwp") and with_role(grid, "qwp"):
        labels = {"qh": "the quarter-wave plate first", "hq": "the half-wave plate first"}
        clicks.assumptions.append(
            Assumption.of_option("Order of the waveplates", "waveplates", labels, order)
        )
    first = "quarter" if order == "qh" else "half"
    clicks.notes.append(
        f"Waveplate angles are in degrees from H unless marked, before a polariser that passes H. "
        f"The light meets the {first}-wave plate first; {option('waveplates')} sets the order."
    )
    if all(np.abs(numbers[c]).max() < _MAX_RADIANS and grid.headings[c].unit is None for c in used):
        in_radians_role = {grid.label(used[0]): f"{grid.headings[used[0]].role}_1_rad"}
        raise InputError(
            f"{grid.name}: the waveplate angles look like radians. Give their unit, as with "
            f"{option('columns', in_radians_role)}.",
            "columns",
        )
    if with_role(grid, "outcome"):  # both ports of a beam splitter
        ports = per_qubit(grid, "outcome", 1 if _is_joint(grid, "outcome") else qubits)
        if len(ports) == qubits:
            bits, clicks.warnings = read_outcomes(grid, ports)
        else:
            bits = read_bit_strings(grid, ports[0], qubits)
        clicks.outcomes = outcomes ^ bits
        return clicks, used + ports
    clicks.exposure = np.ones(len(basis))
    if len(number_rows(*(numbers[column] for column in used))[0]) == len(basis):
        clicks.repeats = "separate"  # unlike angles can select the same polarisation
    return clicks, used


def _reinterpret_time_as_duration(
    grid: Grid, clicks: Clicks, numbers: dict[int, Floats], options: ReadOptions
) -> None:
    """With one row for each setting, a time is its duration, unless ω is given or fitted."""
    times = with_role(grid, "time")
    if len(times) != 1 or grid.headings[times[0]].given or with_role(grid, "trigger"):
        return
    (column,), rows = times, len(clicks.basis)
    counted = with_role(grid, *AMOUNT_ROLES)
    if rows > _MAX_ROWS_OF_SETTINGS or not counted or options.concerns_omega:
        return
    name, values = grid.label(column), numbers[column]
    first, label = number_rows(*clicks.basis.T, *clicks.outcomes.T)
    runs_on = (np.diff(values) > 0).all()
    if rows > _MAX_ROWS_PER_SETTING * len(first):
        # A logger's clock runs on while it takes several samples of one setting after another.
        in_turn = np.count_nonzero(np.diff(label)) < _MAX_ROWS_PER_SETTING * len(first)
        if in_turn and runs_on and grid.headings[column].unit in (None, "s", "ms"):
            set_role(grid, column, "stamp")
        return
    if with_role(grid, "duration", "exposure") or runs_on:
        set_role(grid, column, None)  # probably a wall clock; it is reported as skipped
        return
    grid.headings[column] = replace(grid.headings[column], role="duration")
    clicks.notes.append(
        f"With one row for each setting, {quoted(name)} is read as its duration. If it is a "
        f"delay, give ω or {option('columns', {name: 'time'})}."
    )


def _drop_unlikely_count_columns(grid: Grid, clicks: Clicks) -> None:
    """In a list of single shots, a column headed N or the like is probably not a count."""
    vague = [c for c in with_role(grid, *AMOUNT_ROLES) if is_vague(grid.headings[c])]
    if vague and len(clicks.basis) > _MAX_ROWS_UNCLASSIFIED and not looks_like_counts(clicks):
        for column in vague:
            set_role(grid, column, None)
