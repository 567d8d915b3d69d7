"""A long table's counts, rates, acquisition times, singles and accidentals."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....common.options import option
from ....data.times import PICOSECONDS
from ....tomography.arrays import Floats
from ....tomography.errors import Caveat, InputError, quoted
from ...options import ReadOptions
from ...provenance import Alternative, Assumption
from ..clicks import Clicks
from .cells import PHASE_ROLES, checked_positive
from .grid import Grid
from .headers import AMOUNT_ROLES, is_net, parse_heading
from .remarks import stated_durations
from .roles import at_most_one, with_role

_BACKGROUND = re.compile(r"(?i)(?:background|bg|bkg)(?:[ _](?:co\w+|cc|cts|rate))?(?:\W*[(\[].*)?")
_LARGEST_PROBABILITY = 1.2  # with room for noise after a normalisation

# A subtracted background no larger than the largest count n leaves noise of about √n. A negative
# count is slight within this many of those, or the fractions of n below. All are judgements.
_NOISE_DEVIATIONS = 3
_SLIGHT_FRACTIONS = (0.05, 0.25)  # always, and never


def find_accidentals(grid: Grid, options: ReadOptions) -> None:
    """Only a table of counts with no delays can use them. There a background is the same thing."""
    usable = with_role(grid, *AMOUNT_ROLES) and options.coincidence_window_ns is None
    if usable and not with_role(grid, "accidentals"):
        for column in with_role(grid, "aside"):
            heading = grid.headings[column]
            if _BACKGROUND.fullmatch(heading.text) and grid.holds_numbers(column):
                per_second = parse_heading(re.sub(r"^[A-Za-z]+", "accidentals", heading.text))
                grid.headings[column] = replace(per_second, text=heading.text)
    if not usable:
        for column in with_role(grid, "accidentals"):
            grid.headings[column] = replace(grid.headings[column], role="aside")


class _Amounts:
    """Reads columns as counts, and remembers which it used."""

    def __init__(self, grid: Grid, numbers: dict[int, Floats]) -> None:
        self.grid, self.numbers, self.used = grid, numbers, list[int]()
        duration, exposure = at_most_one(grid, "duration"), at_most_one(grid, "exposure")
        self.time_column = duration if duration is not None else exposure
        self.shots_column = at_most_one(grid, "shots")

    def positive(self, column: int, what: str) -> Floats:
        self.used.append(column)
        return checked_positive(self.grid, column, self.numbers[column], what)

    def samples(self) -> Floats | float:
        """How many times the duration was repeated, if it is that of one sample."""
        if self.time_column is None or self.shots_column is None:
            return 1.0
        per_sample = re.search(r"(?i)\bper\b", self.grid.headings[self.time_column].text)
        return self.positive(self.shots_column, "number of samples") if per_sample else 1.0

    def seconds(self) -> Floats | None:
        """Each row's duration, from its column or from a line above the table."""
        grid = self.grid
        if self.time_column is None:
            above = (remark.text for remark in grid.remarks if not remark.within_table)
            stated = {each.value for each in stated_durations(above) if each.in_seconds}
            return np.full(len(grid.cells), stated.pop()) if len(stated) == 1 else None
        unit = PICOSECONDS.get(grid.headings[self.time_column].unit or "s")
        if unit is None:
            raise InputError(
                f"{grid.name}: column {quoted(grid.label(self.time_column))} has an unknown unit. "
                "Give durations in ms, s, min or h.",
                "columns",
            )
        return self.positive(self.time_column, "duration") * self.samples() * (unit / 1e12)

    def counted(self, column: int) -> Floats:
        """A column's counts. A rate with no duration is taken over its own gate, or one second."""
        self.used.append(column)
        heading = self.grid.headings[column]
        if heading.role != "rate" and heading.unit != "hz" and "rate" not in heading.text.lower():
            return self.numbers[column]
        seconds = self.seconds()
        return self.numbers[column] * ((heading.gate or 1.0) if seconds is None else seconds)


def read_amounts(
    grid: Grid, clicks: Clicks, numbers: dict[int, Floats], options: ReadOptions
) -> list[int]:
    """Set the counts, exposures and accidentals. Returns the columns that were used."""
    amounts = _Amounts(grid, numbers)
    columns = (at_most_one(grid, role) for role in AMOUNT_ROLES)
    if (count := next((column for column in columns if column is not None), None)) is not None:
        counts = _counts(amounts, count, clicks, options)
        counts = _with_measured_accidentals(amounts, count, counts, clicks)
        clicks.counts = without_negatives(
            counts, clicks, lambda row: grid.where(grid.cells.index[row], count)
        )
    if clicks.exposure is not None:
        _read_exposures(amounts, clicks)
    _accidentals_from_singles(amounts, clicks, options)
    return list(dict.fromkeys(amounts.used))


def _counts(amounts: _Amounts, column: int, clicks: Clicks, options: ReadOptions) -> Floats:
    heading = amounts.grid.headings[column]
    counts = amounts.counted(column) if heading.role == "rate" else amounts.numbers[column]
    amounts.used.append(column)
    if heading.role == "rate":
        if heading.unit not in (None, "hz"):
            text = (
                f"The unit of {quoted(heading.text)} is unknown, and is taken as Hz. "
                "The error bars depend on it: head the column like 'rate (kHz)'."
            )
            clicks.warnings.append(Caveat("ambiguous-input", text))
        if amounts.seconds() is not None:
            clicks.notes.append("Counts are the rate times the duration.")
        elif heading.gate is None:
            text = (
                "The table has rates but no durations, so the error bars assume one second for "
                "each setting. Add a column headed duration, or give an existing column that role "
                f"with {option('columns')}."
            )
            clicks.warnings.append(Caveat("ambiguous-input", text))
        return counts
    are_fractions = counts.max() <= _LARGEST_PROBABILITY and bool((counts % 1).any())
    if are_fractions and amounts.shots_column is not None and options.shots is None:
        clicks.notes.append("Counts are the probability times the shots.")
        return counts * amounts.positive(amounts.shots_column, "number of shots")
    if heading.role == "count" and heading.scale == 1:
        return with_thousands_restored(counts, clicks, options)
    return counts


def _read_exposures(amounts: _Amounts, clicks: Clicks) -> None:
    grid = amounts.grid
    column = at_most_one(grid, "exposure")
    column = amounts.time_column if column is None else column
    if column is not None:
        clicks.exposure = amounts.positive(column, "exposure") * amounts.samples()
        if grid.headings[column].role == "duration":
            clicks.repeats = "separate"
    elif (column := amounts.shots_column) is not None and clicks.counts is not None:
        were_counts = column not in amounts.used
        clicks.exposure, clicks.repeats = amounts.positive(column, "number of shots"), "separate"
        if were_counts and np.ptp(clicks.exposure):  # they could be means over the shots
            _declare(grid, column, "shots", "as each setting's exposure")


def _declare(grid: Grid, column: int, role: str, meaning: str) -> None:
    name = grid.label(column)
    if grid.locate is None:  # after a reshaping, no option can name the column
        alternatives = (
            Alternative(f"{quoted(name)} {meaning}", {"columns": {name: role}}),
            Alternative(f"{quoted(name)} skipped", {"columns": {name: "ignore"}}),
        )
        grid.assumptions.append(Assumption(f"Role of column {quoted(name)}", alternatives))


def _with_measured_accidentals(
    amounts: _Amounts, count: int, counts: Floats, clicks: Clicks
) -> Floats:
    """They go in the model. If they were subtracted, the raw counts are restored."""
    grid = amounts.grid
    if (column := at_most_one(grid, "accidentals")) is None or with_role(grid, *PHASE_ROLES):
        return counts
    accidentals = amounts.counted(column)
    own = grid.headings[column]
    says_unit = own.unit or own.given or re.search("(?i)rate|count", own.text)
    if grid.headings[count].role == "rate" and not says_unit:
        raise InputError(
            f"{grid.name}: the coincidences are a rate, and {quoted(own.text)} has no unit. Give "
            f"{option('columns', {own.text: 'accidentals_hz'})} or "
            f"{option('columns', {own.text: 'accidentals_counts'})}.",
            "columns",
        )
    if (accidentals < 0).any():
        row = grid.cells.index[int(accidentals.argmin())]
        raise grid.error(row, column, "the accidentals are negative. Correct them.")
    if is_net(grid.headings[count]) or counts.min() < 0:
        clicks.notes.append("The accidentals had been subtracted, and are added back.")
        counts = counts + accidentals
    elif accidentals.sum() >= counts.sum():
        raise InputError(
            f"{grid.name}: {quoted(grid.label(column))} adds up to more than the counts. If it "
            "was already subtracted, head the counts 'net counts'. If it is something else, give "
            f"{option('columns', {grid.label(column): 'ignore'})}.",
            "columns",
        )
    if _BACKGROUND.fullmatch(grid.headings[column].text):  # it could be one detector's
        _declare(grid, column, "accidentals", "as accidental coincidences")
    clicks.accidentals = accidentals if accidentals.any() else None
    return counts


def _accidentals_from_singles(amounts: _Amounts, clicks: Clicks, options: ReadOptions) -> None:
    grid, window = amounts.grid, options.coincidence_window_ns
    singles, qubits = with_role(grid, "singles"), clicks.basis.shape[1]
    if window is None:
        if singles and clicks.accidentals is None:
            clicks.notes.append(
                "The singles are not used. To compute accidental coincidences from them, give "
                f"{option('coincidence_window_ns')}."
            )
        return
    if len(singles) != qubits or qubits < 2 or (seconds := amounts.seconds()) is None:
        raise InputError(
            "Accidental coincidences are computed from a duration and a column of singles for "
            f"each of two or more qubits. Use {option('columns')} to give the columns of "
            f"{grid.name} the roles singles_1, singles_2 and duration.",
            "columns",
        )
    rates = np.array([amounts.counted(column) / seconds for column in singles]).T
    if (rates < 0).any():
        row, arm = np.argwhere(rates < 0)[0]
        raise grid.error(grid.cells.index[row], singles[arm], "the count is negative. Correct it.")
    clicks.accidentals = accidentals_from(rates, seconds, window)
    clicks.accepted_options.add("coincidence_window_ns")


def accidentals_from(rates: Floats, seconds: Floats, window_ns: Floats | float) -> Floats:
    """Accidental coincidences, T·τ^(m−1)·∏ᵢSᵢ, for singles rates Sᵢ (rows, m) and window τ."""
    return np.asarray(rates.prod(axis=1) * seconds * (window_ns * 1e-9) ** (rates.shape[1] - 1))


def without_negatives(counts: Floats, clicks: Clicks, where: Callable[[int], str]) -> Floats:
    """Slightly negative counts become 0, with a warning. `where` names a row for an error."""
    worst, largest = int(counts.argmin()), float(counts.max())
    if counts[worst] >= 0:
        return counts
    slight = largest * np.clip(_NOISE_DEVIATIONS / np.sqrt(max(largest, 1)), *_SLIGHT_FRACTIONS)
    remedy = (
        "a column headed accidentals, or for histograms "
        f"{option('background', True)}, accounts for a background"
    )
    if -counts[worst] > slight:
        raise InputError(
            f"{where(worst)}: the count {counts[worst]:g} is negative. Give raw counts, with "
            f"nothing subtracted; {remedy}."
        )
    text = (
        f"{np.count_nonzero(counts < 0):,} count(s) are negative, down to {counts[worst]:g}, and "
        "are taken as 0. After a subtraction the error bars are too narrow. The raw counts are "
        f"better: {remedy}."
    )
    clicks.warnings.append(Caveat("ambiguous-input", text))
    return np.asarray(np.maximum(counts, 0))


def with_thousands_restored(counts: Floats, clicks: Clicks, options: ReadOptions) -> Floats:
    """2815 for 2.815 and 2810 for 2.81, where a thousands mark was taken for a decimal one.

    No count then reaches 1000 or has over three decimals, and those under 1000 stay whole. True
    fractions with three decimals would be whole only once in a thousand.
    """
    if counts.max() >= 1000 and not options.thousands:
        return counts
    fractional = counts % 1 != 0
    scaled = 1000 * counts[fractional]
    possible = len(scaled) and scaled.min() > 1000 and np.allclose(scaled, scaled.round(), 0, 1e-6)
    if not possible and options.thousands:
        raise InputError(
            f"{option('thousands', True)} has no use, since the counts are not like 2.815. Leave "
            "it out.",
            "thousands",
        )
    # Nine in ten thousands need their third decimal, where rounded means never do.
    if not possible or (np.mean(scaled.round() % 10 != 0) < 0.5 and not options.thousands):
        return counts
    restore = options.thousands
    if restore is None:
        restore = options.decimal is None and bool(counts[~fractional].any())
    labels = {True: "a count of 2.815 read as 2815", False: "fractional counts"}
    clicks.assumptions.append(
        Assumption.of_option("Counts with three decimals", "thousands", labels, restore)
    )
    example = counts[fractional][0]
    if not restore:
        text = (
            f"A count such as {example:g} is read as a fraction. If it stands for "
            f"{1000 * example:.0f}, the error bars are 30 times too wide: give "
            f"{option('thousands', True)}. {option('thousands', False)} removes this warning."
        )
        if options.thousands is None and options.decimal is None:
            clicks.warnings.append(Caveat("ambiguous-input", text))
        return counts
    clicks.notes.append(
        f"A count such as {example:g} is read as {1000 * example:.0f}, with a thousands mark. "
        f"{option('thousands', False)} reads it as a fraction."
    )
    return np.where(fractional, (1000 * counts).round(), counts)
