"""A table that holds one measurement setting: a histogram of two columns, or time tags."""

import numpy as np
import pandas as pd

from ....common.options import option
from ....data.times import PICOSECONDS
from ....tomography.errors import InputError
from ...options import ReadOptions
from ..clicks import Clicks, PhaseColumn, time_unit_of
from ..histograms import SettingHistogram
from ..time_tags import TagChunk, TagCorrelator
from .cells import exact_differences, read_numbers
from .grid import Grid
from .remarks import bare_duration
from .roles import apply_given_roles, at_most_one, check_guessed_roles, set_role, with_role
from .unused import report_columns

# A table with no header is taken for time tags only within these limits, which are judgements.
_MIN_TAGS = 50
_MAX_CHANNELS = 4
_HIGHEST_CHANNEL = 64
_MIN_STEP_VARIATION = 0.1  # the range of the steps in time, over their median
_END_GAPS = 30  # mean gaps by which the spans of equally long acquisitions may differ


def histogram_of_columns(grid: Grid, options: ReadOptions, tags: TagCorrelator) -> SettingHistogram:
    apply_given_roles(grid, options)
    check_guessed_roles(grid)
    if holds_tags(grid):
        return histogram_of_tags(grid, options, tags)
    numeric = [c for c in range(len(grid.headings)) if grid.holds_numbers(c)]
    if len(numeric) == 2:  # time, then count, whatever the one that is not recognised is called
        for column, role, others in zip(
            numeric, ("time", "count"), (("time",), ("count", "setting", "rate")), strict=True
        ):
            if not with_role(grid, *others) and grid.headings[column].role in (None, "stamp"):
                set_role(grid, column, role)
    times = with_role(grid, "time")
    counts = with_role(grid, "count", "setting") or with_role(grid, "rate")
    if len(times) != 1 or len(counts) != 1 or with_role(grid, "projector"):
        raise InputError(
            f"{grid.name} is not a histogram. Give two columns, time then count, or name them, as "
            f"in {option('columns', {'1': 'time_ps', '2': 'count'})}.",
            "columns",
        )
    (time,), (count,) = times, counts
    numbers = read_numbers(grid, [time, count], options.decimal)
    heading, values = grid.headings[count], numbers[count]
    remarks = [remark.text for remark in grid.remarks]
    if seconds := heading.gate or bare_duration(heading.text):
        remarks.append(f"duration {seconds} s")
    remarks += [  # a column that repeats one value says what a header line would
        f"{grid.label(column)}: {sample[0]}"
        for column in range(len(grid.headings))
        if column not in (time, count) and len(sample := grid.sample(column)) == 1
    ]
    grid.remarks = []  # they are judged beside those of the other settings
    stand_in = Clicks("", np.empty((0, 1), int), np.empty((0, 1), int), values)
    stand_in.exposure = np.ones(len(values))
    stand_in.phase_columns = [PhaseColumn("", True, numbers[time])]
    report_columns(grid, stand_in, [time, count])
    return SettingHistogram(
        grid.format,
        grid.headings[time],
        numbers[time],
        values,
        stand_in.notes,
        stand_in.warnings,
        remarks=remarks,
        holds_rates=heading.role == "rate",
    )


def holds_tags(grid: Grid) -> bool:
    """Whether it has a channel column, or no header and small numbers beside increasing ones."""
    if with_role(grid, "channel") and not with_role(grid, "count"):
        return True
    if not grid.headerless or len(grid.headings) != 2 or len(grid.cells) < _MIN_TAGS:
        return False
    for channel, time in ((0, 1), (1, 0)):
        stamps = pd.to_numeric(grid.cells[time].head(5000), errors="coerce")
        channels = pd.to_numeric(grid.cells[channel].head(5000), errors="coerce")
        few = (
            1 < channels.nunique() <= _MAX_CHANNELS and channels.between(0, _HIGHEST_CHANNEL).all()
        )
        # A histogram's times increase in equal steps, where tags do not.
        steps = np.diff(stamps)
        if (
            few
            and stamps.is_monotonic_increasing
            and np.ptp(steps) > _MIN_STEP_VARIATION * np.median(steps)
        ):
            set_role(grid, channel, "channel")
            set_role(grid, time, "time")
            return True
    return False


def histogram_of_tags(grid: Grid, options: ReadOptions, tags: TagCorrelator) -> SettingHistogram:
    channel, time = at_most_one(grid, "channel"), at_most_one(grid, "time")
    if channel is None or time is None:
        raise InputError(
            f"{grid.name} has channels and no times. Name them with {option('columns')}.",
            "columns",
        )
    unit = time_unit_of(grid.label(time), grid.headings[time].unit, options)
    stamps = exact_differences(grid, time, None, options) * PICOSECONDS[unit]
    numbers = read_numbers(grid, [channel], "point")[channel]
    if (invalid := (numbers % 1 != 0) | (numbers < 0) | (numbers > 999)).any():
        problem = "that is not a channel number. Give whole numbers from 0 to 999."
        raise grid.error(grid.cells.index[int(invalid.argmax())], channel, problem)
    channels = numbers.astype(np.intp)
    order = np.argsort(stamps, kind="stable")
    steps = np.unique(np.diff(stamps[order][:100_000]).round().astype(np.int64))
    tick = max(float(np.gcd.reduce(steps)), 1.0) if len(steps) else 1.0
    chunk = TagChunk(stamps[order], channels[order], 0.0, None)
    found = tags.correlate(grid.name, [chunk], tick, 1, None)
    # The first and the last tag lie about one mean gap inside the ends of the acquisition.
    found.seconds = float(np.ptp(stamps)) / 1e12 * (1 + 2 / len(stamps)) or None
    found.seconds_error = _END_GAPS / len(stamps)
    found.remarks, grid.remarks = [remark.text for remark in grid.remarks], []
    used = Clicks("", np.empty((0, 1), int), np.empty((0, 1), int), found.counts)
    report_columns(grid, used, [channel, time])
    found.format, found.notes = f"table of channels and times, {grid.format}", used.notes
    found.warnings = used.warnings
    return found
