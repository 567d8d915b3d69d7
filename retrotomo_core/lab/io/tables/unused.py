"""Reporting which columns of a table were used, and asking about those that were skipped."""

import re

import numpy as np
import pandas as pd

from ....common.options import option
from ....tomography.arrays import number_rows
from ....tomography.errors import MAX_QUBITS, Caveat, InputError, quoted
from ..clicks import Clicks
from .cells import PHASE_ROLES
from .grid import Grid
from .headers import AMOUNT_ROLES, Heading, is_net, is_vague, parse_heading
from .remarks import could_change_state, table_warnings

_SOUNDS_LIKE_PHASE = re.compile(r"time|delay|theta|phase|angle|[(\[_ ](?:[fpnuµμm]s|deg|rad|°)\b")
_EXPOSURE_ROLES = ("duration", "exposure", "shots")
_UNDERSTOOD = ("ignore", "error", "aside", "singles", "rate", "probability", "total")
_ROWS_INSPECTED = 2000
_MOST_DATASETS = 20  # a column with more distinct words numbers or describes the rows
_EQUAL_TIMES = 0.1  # within this fraction, since rates and times of day are rounded

# Signs that rows list each outcome once, as a table of counts does. All are judgements.
_MAX_ROWS_OF_COUNTS = 1_000_000  # a longer table holds single shots, and is not worth sorting
_EQUALLY_FREQUENT = 0.75  # the fraction of outcomes that appear equally often
_DISTINCT_ROWS = 0.97  # the fraction of rows with their own outcome and delay
_ROWS_PER_DELAY = 1.8  # a histogram lists two or more outcomes at almost every delay


def report_columns(grid: Grid, clicks: Clicks, used: list[int]) -> None:
    """List the columns, and ask about a skipped one that may be what the table lacks."""
    clicks.notes += dict.fromkeys(grid.notes)
    clicks.warnings += grid.warnings
    clicks.assumptions += grid.assumptions
    clicks.accepted_options |= {"dataset"} if grid.uses_dataset else set()
    by_projector = clicks.exposure is not None
    timed = any(grid.headings[column].role in _EXPOSURE_ROLES for column in used)
    clicks.warnings += table_warnings(grid.remarks, timed or not by_projector)
    plain = [grid.headings[c] for c in sorted(used) if grid.headings[c].role not in PHASE_ROLES]
    clicks.columns += _described(plain)
    skipped = [c for c in range(len(grid.headings)) if c not in used and grid.filled(c).any()]
    if skipped:
        names = dict.fromkeys(quoted(grid.label(column)) for column in skipped)
        clicks.notes.append(f"Skipped columns: {', '.join(names)}.")
    vague = [h.text for h in plain if h.role in AMOUNT_ROLES and is_vague(h)]
    unexplained = [column for column in skipped if not grid.headings[column].given]
    _ask_about(grid, unexplained, clicks, vague, by_projector and not timed)


def _described(used: list[Heading]) -> list[str]:
    settings = dict.fromkeys(h.text for h in used if h.role == "setting")
    return [f"{', '.join(settings)}: counts of each setting"] * bool(settings) + [
        h.text
        if str(h.role) in h.text.lower() and not h.meaning
        else f"{h.text}: {h.meaning or h.role}"
        for h in used
        if h.role != "setting" and h.meaning != ""
    ]


def _ask_about(
    grid: Grid, skipped: list[int], clicks: Clicks, vague: list[str], needs_exposures: bool
) -> None:
    numeric = [c for c in skipped if grid.holds_numbers(c) and not grid.is_row_number(c)]
    lists_outcomes = clicks.counts is None and looks_like_counts(clicks)
    for column in skipped:
        if _tells_rows_apart(grid, column, clicks):
            name = grid.label(column)
            text = (
                f"Column {quoted(name)} holds polarisations and was skipped. If it is a qubit's, "
                f"give {option('columns', {name: 'projector_2'})}. If not, the role ignore removes "
                "this warning."
            )
            clicks.warnings.append(Caveat("unused-input", text))
        elif column not in numeric:
            warning = _skipped_text_warning(grid, column, clicks, needs_exposures)
            clicks.warnings += [Caveat("unused-input", warning)] if warning else []
    if lists_outcomes and numeric:  # ask about the column that is most like counts
        whole = [column for column in numeric if _could_be_counts(grid, column)]
        name = grid.label(max(whole or numeric, key=lambda column: _relative_spread(grid, column)))
        raise InputError(
            f"{grid.name} reads like a table of counts but has no count column. If {quoted(name)} "
            f"holds them, head it 'count' or give {option('columns', {name: 'count'})}. If not, "
            f"give {option('columns', {name: 'ignore'})}.",
            "columns",
        )
    for column in numeric:
        if vague and grid.headings[column].role is None and _could_be_counts(grid, column):
            name = grid.label(column)
            raise InputError(
                f"{grid.name}: either {quoted(vague[0])} or {quoted(name)} could hold the counts. "
                f"Give {option('columns', {name: 'count'})} or "
                f"{option('columns', {name: 'ignore'})}.",
                "columns",
            )
        if warning := _skipped_column_warning(grid, column, clicks):
            clicks.warnings.append(Caveat("unused-input", warning))
    if lists_outcomes:
        text = (
            "There is no count column, so each row is one click; but every outcome appears about "
            "equally often, as in a table of counts. Check that a count column is not missing."
        )
        clicks.warnings.append(Caveat("ambiguous-input", text))


def _values(grid: Grid, column: int) -> "pd.Series[float]":
    text = grid.cells[column].head(_ROWS_INSPECTED).astype(str).str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce").clip(-1e100, 1e100)


def _relative_spread(grid: Grid, column: int) -> float:
    values = _values(grid, column)
    return float(np.nan_to_num(values.std() / max(values.abs().mean(), 1e-300)))


def _skipped_text_warning(
    grid: Grid, column: int, clicks: Clicks, needs_exposures: bool
) -> str | None:
    """For a column of words that may hold durations, or that tells apart rows to be added."""
    name, sample, role = grid.label(column), grid.sample(column), grid.headings[column].role
    ignore = f"{option('columns', {name: 'ignore'})} removes this warning."
    is_full = grid.filled(column).all()
    if role == "stamp":
        if needs_exposures and _unequal_intervals(grid, column):
            return (
                f"The times up to {quoted(name)} differ between the rows, and are not used. If the "
                f"settings were counted for unequal times, add a column headed duration. {ignore}"
            )
        return None
    if (is_full and len(sample) == 1) or grid.is_row_number(column):
        return None
    names_amount = parse_heading(name).role in (*_EXPOSURE_ROLES, "accidentals", "theta")
    example = sample[0] if names_amount else next(filter(could_change_state, sample), None)
    if example:
        return (
            f"Column {quoted(name)} was skipped, and {quoted(example)} in it may be an exposure, a "
            f"background or a phase. If so, give it as a number in a column of that role. {ignore}"
        )
    if len(sample) <= _MOST_DATASETS and is_full and _splits_rows(grid, column, clicks):
        return (
            f"Rows that differ only in {quoted(name)} are added together. If they are different "
            f"experiments, choose one, as with {option('dataset', sample[0])}. Otherwise {ignore}"
        )
    return None


def _unequal_intervals(grid: Grid, end: int) -> bool:
    """Whether it is the end of each row's acquisition, at unequal times after its start."""
    starts = [c for c in range(end) if grid.headings[c].role == "stamp"]
    if not starts or not re.search("(?i)end|stop|finish", grid.label(end)):
        return False
    first, last = (
        pd.to_datetime(
            grid.text(c).head(_ROWS_INSPECTED), errors="coerce", format="mixed", utc=True
        )
        for c in (starts[-1], end)
    )
    seconds = (last - first).dt.total_seconds()
    return bool(seconds.max() - seconds.min() > max(1, _EQUAL_TIMES * seconds.max()))


def _splits_rows(grid: Grid, column: int, clicks: Clicks) -> bool:
    """Whether rows with the same label and delay differ in it."""
    if len(grid.cells) != len(clicks.basis) or len(grid.cells) > _MAX_ROWS_OF_COUNTS:
        return False
    labels = [*clicks.basis.T, *clicks.outcomes.T]
    if clicks.counts is not None:
        labels += [each.values for each in clicks.phase_columns]
    own = grid.cells[column].factorize()[0]
    return len(number_rows(own, *labels)[0]) > len(number_rows(*labels)[0])


def _could_be_counts(grid: Grid, column: int) -> bool:
    head = grid.cells[column].head(300).astype(str)
    return head.nunique() > 1 and bool(head.str.fullmatch(r"\d+(\.0*)?").all())


def _tells_rows_apart(grid: Grid, column: int, clicks: Clicks) -> bool:
    """Whether it holds polarisations that the labels in use do not determine."""
    return grid.holds_settings(column) and _splits_rows(grid, column, clicks)


def _skipped_column_warning(grid: Grid, column: int, clicks: Clicks) -> str | None:
    heading, name = grid.headings[column], grid.label(column)
    values, ignore = _values(grid, column), option("columns", {name: "ignore"})
    distinct = grid.cells[column].nunique()
    if _sounds_like_offset(heading) and clicks.accidentals is None and not (values == 0).all():
        return (
            f"Column {quoted(name)} was skipped. If it holds accidental coincidences in a table "
            f"with no delays, give {option('columns', {name: 'accidentals'})}; for histograms, "
            f"give {option('background', True)}. {ignore} removes this warning."
        )
    if heading.role in _EXPOSURE_ROLES or re.search("(?i)gate|window|width", name):
        if distinct <= 1 or clicks.exposure is None:
            return None
        return (
            f"Column {quoted(name)} differs between the rows, and was skipped. If the counts are "
            f"in proportion to it, include it in the exposure. {ignore} removes this warning."
        )
    if heading.role == "rate" and _implies_unequal_durations(values, clicks):
        return (
            f"The counts over {quoted(name)} differ between the rows, as if the durations did. Add "
            f"a column headed duration. If they were equal, {ignore} removes this warning."
        )
    is_clock = heading.role == "stamp" and (values.diff()[1:] > 0).all()
    if heading.role in (*_UNDERSTOOD, "accidentals") or (is_clock and clicks.counts is not None):
        return None
    remedy = f"give it that role with {option('columns')}. If not, {ignore} removes this warning"
    if _SOUNDS_LIKE_PHASE.search(heading.text.lower()):
        return (
            f"Column {quoted(name)} was skipped. If it is a phase, a delay or a duration, {remedy}."
        )
    if distinct == 1:
        return None
    if clicks.counts is None and clicks.phase_columns:
        return (
            f"Column {quoted(name)} was skipped, and each row is one click. If it is a count, "
            f"{remedy}."
        )
    if not clicks.phase_columns:
        return (
            f"There is no phase or time column, so θ = 0. If {quoted(name)} is one, or is a count "
            f"or an exposure, {remedy}."
        )
    return f"Column {quoted(name)} was skipped. If it is a count or an exposure, {remedy}."


def _sounds_like_offset(heading: Heading) -> bool:
    is_named = re.search(r"(?i)background|bkg|\bbg|dark|\bacc|efficien", heading.text)
    return bool(is_named) and heading.role in (None, "aside", "accidentals") and not is_net(heading)


def _implies_unequal_durations(rates: "pd.Series[float]", clicks: Clicks) -> bool:
    if clicks.exposure is None or clicks.counts is None or np.ptp(clicks.exposure):
        return False
    ratios = (clicks.counts[: len(rates)] / rates)[rates > _EQUAL_TIMES * rates.max()]
    return bool(ratios.max() > (1 + _EQUAL_TIMES) * ratios.min())


def looks_like_counts(clicks: Clicks) -> bool:
    """Whether the rows list outcomes once each, where clicks would repeat or scatter."""
    rows = len(clicks.basis)
    if rows > _MAX_ROWS_OF_COUNTS or clicks.basis.shape[1] > MAX_QUBITS:
        return False
    _, labels = number_rows(*clicks.basis.T, *clicks.outcomes.T)
    occurrences = np.bincount(labels)
    if len(occurrences) < 3:
        return False
    delays = [column.values for column in clicks.phase_columns]
    if (len(occurrences) >= 4 and (occurrences == occurrences[0]).all()) or not delays:
        return bool(
            np.mean(occurrences == np.median(occurrences)) >= _EQUALLY_FREQUENT
            and len(occurrences) >= 4
        )
    cells, distinct_delays = (
        len(number_rows(*columns)[0]) for columns in ([labels, *delays], delays)
    )
    return bool(cells > _DISTINCT_ROWS * rows and rows > _ROWS_PER_DELAY * distinct_delays)
