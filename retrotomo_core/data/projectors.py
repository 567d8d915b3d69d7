"""With one detector per qubit: which projectors were measured, when, and for how long."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.options import option
from ..tomography.arrays import Flags, Floats, Integers, Rows, number_rows, pick
from ..tomography.errors import Caveat, InputError

_MAX_SCHEDULE_CELLS = 50_000_000  # times × settings: 400 MB
# If no count is below this, no row was left out for being empty: P(0) is e⁻¹⁰ at such a mean.
_NEVER_ZERO = 10
_EDGE_CLICKS = 20  # the last this many clicks give a histogram's final rate, to about 22%
_MISSING_CLICKS = 20  # if this many more are expected and none comes (P = e⁻²⁰), it has ended


@dataclass(frozen=True, eq=False)
class Projectors:
    """The distinct settings of a single-detector table, including those with no counts."""

    basis: Integers  # (settings, m)
    outcomes: Integers  # (settings, m)
    exposure: Floats  # (settings,), the longest where it varies
    row_setting: Integers  # (rows,)
    # Only where exposures change with the time or phase. A stage is a set of times that share
    # their exposures, and a setting that was not measured in a stage has exposure 0 there.
    schedule: Floats | None = None  # (stages, settings)
    row_stage: Integers | None = None  # (rows,)
    # If the exposures were measured: R, shape (k, settings), with RᵀR their relative covariance.
    exposure_errors: Floats | None = None

    @classmethod
    def steady(cls, basis: Integers, outcomes: Integers, exposure: Floats) -> "Projectors":
        """Settings that were each measured at all times, with a constant exposure."""
        first, position = number_rows(*basis.T, *outcomes.T, exposure)
        return cls(basis[first], outcomes[first], exposure[first], position)

    def __len__(self) -> int:
        return len(self.exposure)

    @property
    def row_exposure(self) -> Floats:
        if self.schedule is None:
            return self.exposure[self.row_setting]
        return self.schedule[self.row_stage, self.row_setting]

    def select(self, rows: Rows) -> "Projectors":
        stage = None if self.row_stage is None else pick(self.row_stage, rows)
        return replace(self, row_setting=pick(self.row_setting, rows), row_stage=stage)


def scheduled_projectors(
    basis: Integers, outcomes: Integers, exposure: Floats, delays: Floats, counts: Floats | None
) -> tuple[Projectors, list[str], list[str]]:
    """Decide when each setting was measured, and return notes and warnings on that decision.

    `delays` (rows, k) holds the times and phases, and `counts` is None for a list of clicks. A
    missing row may be an empty bin or a setting not measured, and the state depends on which.
    """
    steady = Projectors.steady(basis, outcomes, exposure)
    delays = delays[:, np.ptp(delays, axis=0) > 0]
    if not delays.size:
        return steady, [], []
    first, place = number_rows(*delays.T)
    setting = _settings_over_time(basis, outcomes, exposure, place)
    settings = int(setting.max()) + 1
    varies = settings < len(steady)
    if len(first) * settings > _MAX_SCHEDULE_CELLS:
        if varies:
            raise InputError(
                f"The exposure varies over {len(first):,} distinct times, which is too many. "
                "Histogram the times."
            )
        return steady, ["Every setting counts at every time."], []
    counted, listed = np.zeros((2, len(first), settings))
    np.add.at(counted, (place, setting), 1.0 if counts is None else counts)
    listed[place, setting] = exposure
    along = delays[first, 0] if delays.shape[1] == 1 else None
    measured, note, warnings = _measured(listed > 0, counted, along, counts is not None)
    notes = [note] + ["Each exposure holds at its own time."] * varies
    if measured.all() and not varies:
        return steady, notes, warnings
    schedule = _filled(listed) * measured
    stages, stage = number_rows(*schedule.T)
    example = np.zeros(settings, dtype=np.intp)
    example[setting] = np.arange(len(setting))
    projectors = Projectors(
        basis[example], outcomes[example], listed.max(0), setting, schedule[stages], stage[place]
    )
    return projectors, notes, warnings


def _settings_over_time(
    basis: Integers, outcomes: Integers, exposure: Floats, place: Integers
) -> Integers:
    """Each row's setting: one for each projector, or for each separate run of a projector."""
    _, projector = number_rows(*basis.T, *outcomes.T)
    run = np.zeros(len(exposure))
    places = int(place.max()) + 1
    for index in range(int(projector.max()) + 1 if np.ptp(exposure) else 0):
        rows = np.flatnonzero(projector == index)
        rows = rows[np.argsort(place[rows], kind="stable")]
        changes = np.diff(exposure[rows]) != 0
        steps = np.diff(place[rows])
        simultaneous = (changes & (steps == 0)).any()
        # Off a grid, clicks of two runs never share a time, but they alternate.
        off_grid = np.count_nonzero(steps) < places / 2
        if simultaneous or (off_grid and changes.sum() > 3 * len(np.unique(exposure[rows]))):
            run[rows] = exposure[rows]
    return number_rows(projector, run)[1]


def _measured(
    listed: Flags, counted: Floats, along: Floats | None, is_table: bool
) -> tuple[Flags, str, list[str]]:
    """Whether each setting was measured at each time (times, settings), a note, and warnings."""
    always = np.ones_like(listed)
    if listed.all():
        return always, "Every setting is listed at every time.", []
    spans = always if along is None else ~(_ended(listed, counted) | _begun_late(listed, counted))
    if not is_table:
        warning = Caveat(
            "ambiguous-input",
            "Some settings have no clicks over a range of times in which others have many. If "
            f"they were not recorded there, keep the common range with {option('time_window')}.",
        )
        note = "In a list of clicks, every setting counts at every time."
        return always, note, [warning] * (not spans.all())
    # A setting with no counts at all needs one row of 0, which says nothing about the others.
    entries = counted[listed & counted.any(axis=0)]
    lists_zeros = not entries.all() or entries.min(initial=np.inf) >= _NEVER_ZERO
    # A shared grid lists over half of its cells, and on average 1.5 settings or more at a time.
    shared = listed.sum() > 0.5 * spans.sum() and listed.sum() >= 1.5 * len(listed)
    if shared and lists_zeros:
        note = "The table lists its zeros, so a setting counts only at the times listed for it."
        return listed, note, []
    note = "A time that a setting lacks counts as an empty bin"
    note += "." if spans.all() else ", except beyond where its histogram plainly ends."
    warning = Caveat(
        "ambiguous-input",
        "The settings do not share their times. That is harmless for histograms with equal bins, "
        "but chosen delays give a wrong state unless every setting has the same ones.",
    )
    return spans, note, [warning] * bool(lists_zeros and not shared and entries.max() > 1)


def _ended(listed: Flags, counted: Floats) -> Flags:
    """The times after a setting's last row, if it would surely have had counts in them."""
    ended = np.zeros_like(listed)
    totals = counted.sum(axis=1)
    for setting, own in enumerate(counted.T):
        rows = np.flatnonzero(listed[:, setting])
        last = rows[-1]
        start = last - min(int(np.searchsorted(np.cumsum(own[last::-1]), _EDGE_CLICKS)), last)
        # The others' counts since this setting's previous row, so that offset grids compare.
        earlier = rows[rows < start]
        since = earlier[-1] + 1 if len(earlier) else 0
        others = (totals - own)[since : last + 1].sum()
        expected = own[start:].sum() / max(others, 1) * totals[last + 1 :].sum()
        # On offset grids the others reach up to a step further without having run longer.
        step = np.median(np.diff(rows)) if len(rows) > 1 else 1
        ended[last + 1 :, setting] = expected > _MISSING_CLICKS and len(own) - 1 - last >= step
    return ended


def _begun_late(listed: Flags, counted: Floats) -> Flags:
    return _ended(listed[::-1], counted[::-1])[::-1]


def _filled(exposures: Floats) -> Floats:
    """Each setting's exposure at every time: that of its nearest row."""
    filled = np.empty_like(exposures)
    for setting, column in enumerate(exposures.T):
        rows = np.flatnonzero(column)
        nearest = np.searchsorted((rows[1:] + rows[:-1]) / 2, np.arange(len(column)))
        filled[:, setting] = column[rows[nearest]]
    return filled
