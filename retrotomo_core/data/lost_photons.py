"""Shots of a chain in which some photons were not detected.

A long chain with a low detection probability is almost all gaps, so these shots are held as a list
of clicks, and take no memory for the photons that were lost.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..common.options import option
from ..tomography.arrays import Flags, Floats, Integers, Rows
from ..tomography.errors import Caveat, InputError, check_record_qubits
from .observations import Observations
from .times import Times

SHORTEST_AUTOMATIC_CHAIN = 3  # a pair is an ordinary pair, unless a chain is asked for


@dataclass(frozen=True, eq=False)
class ClickList:
    """The clicks of some shots, in order of shot and then of photon."""

    clicks: Observations  # of one qubit: a row for each click, with the count of its shot
    shot: Integers  # numbered from 0, with none skipped
    photon: Integers  # counted from 0

    @classmethod
    def sorted(cls, clicks: Observations, shot: Integers, photon: Integers) -> "ClickList":
        """From clicks in any order, whose shots have any numbers."""
        order = np.lexsort((photon, shot))
        is_first = np.diff(shot[order], prepend=-1) != 0
        numbers = (np.cumsum(is_first) - 1).astype(np.int32)
        return cls(clicks.select(order), numbers, photon[order].astype(np.int16))

    @cached_property
    def sizes(self) -> Integers:
        """The number of clicks in each shot."""
        return np.bincount(self.shot)

    @cached_property
    def starts(self) -> Integers:
        """The row of each shot's first click."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def counts(self) -> Floats:
        """How many times each shot occurred."""
        return self.clicks.counts[self.starts]

    @cached_property
    def _by_photon(self) -> tuple[Integers, Integers]:
        order = np.argsort(self.photon, kind="stable")
        return order, self.photon[order]

    def rows_of(self, photon: int) -> Integers:
        """The rows of one photon's clicks, in order of shot."""
        order, photons = self._by_photon
        start, stop = np.searchsorted(photons, np.array([photon, photon + 1], photons.dtype))
        return order[start:stop]

    def of_shots(self, kept: Flags) -> "ClickList":
        rows = np.flatnonzero(kept[self.shot])
        numbers = (np.cumsum(kept) - 1).astype(np.int32)
        return ClickList(self.clicks.select(rows), numbers[self.shot[rows]], self.photon[rows])


@dataclass(frozen=True, eq=False)
class LossyShots(Observations):
    """Its rows are the whole shots, of which there may be none, and `incomplete` has the rest."""

    incomplete: ClickList = field(kw_only=True)

    @property
    def shots(self) -> float:
        """Whole and incomplete. A shot with no click says nothing, and is not counted."""
        return float(self.counts.sum() + self.incomplete.counts.sum())

    def whole(self) -> Observations:
        return Observations(**{f.name: getattr(self, f.name) for f in fields(Observations)})

    def select(  # type: ignore[override]
        self, rows: Rows, counts: Floats | None = None
    ) -> Observations:
        """Some of the whole shots."""
        return self.whole().select(rows, counts)


def incomplete_shots(data: Observations) -> ClickList | None:
    return data.incomplete if isinstance(data, LossyShots) else None


def shots_of(listed: ClickList, photons: int) -> Observations:
    """The shots that these clicks belong to: `LossyShots`, unless all of them are whole."""
    check_record_qubits(photons)
    if listed.counts.sum() < 2:
        raise InputError("Fewer than 2 shots have a click. Give more shots.")
    is_whole = listed.sizes == photons
    whole = listed.of_shots(is_whole)
    clicks, times = whole.clicks, listed.clicks.times
    if times and clicks.times:
        # The few whole shots would not show the step to which all the times were rounded.
        values = clicks.times.values.reshape(-1, photons)
        times = Times(values, tuple(range(photons)), times.unit, times.width, times.window)
    data = replace(
        clicks,
        basis=clicks.basis.reshape(-1, photons),
        outcomes=clicks.outcomes.reshape(-1, photons),
        phases=clicks.phases.reshape(-1, photons),
        counts=whole.counts,
        times=times,
    )
    if is_whole.all():
        return data
    own = {f.name: getattr(data, f.name) for f in fields(Observations)}
    return LossyShots(**own, incomplete=listed.of_shots(~is_whole))


def click_list(data: Observations, detected: Flags | None = None) -> ClickList:
    """The clicks of all the shots, or those that `detected` (rows, photons) marks.

    Either each photon has a time, or none has.
    """
    shot, photon = np.nonzero(np.ones(data.basis.shape, bool) if detected is None else detected)
    columns: list[Any] = [each[shot, photon] for each in (data.basis, data.outcomes, data.phases)]
    if data.times:
        columns.append(data.times.values[shot, np.array(data.times.clock_of)[photon]])
    columns = [shot, photon, data.counts[shot], *columns]
    if rest := incomplete_shots(data):
        clicks = rest.clicks
        others = [rest.shot + len(data), rest.photon, clicks.counts, clicks.basis, clicks.outcomes]
        others += [clicks.phases, *([clicks.times.values] if clicks.times else [])]
        columns = [np.append(a, b) for a, b in zip(columns, others, strict=True)]
    shot, photon, counts, *cells = columns
    basis, outcomes, phases, *values = (each[:, None] for each in cells)
    times = data.times and replace(data.times, values=values[0], clock_of=(0,))
    clicks = Observations(basis, outcomes, phases, counts, data.axes, times)
    described = replace(clicks, reading=data.reading, warnings=data.warnings)
    return ClickList.sorted(described, shot, photon)


def without_phases(data: Observations) -> Observations:
    """With θ = 0 in place of every phase that was given directly."""
    data = replace(data, phases=np.broadcast_to(0.0, data.phases.shape))
    if isinstance(data, LossyShots):
        rest = data.incomplete
        return replace(data, incomplete=replace(rest, clicks=without_phases(rest.clicks)))
    return data


def with_times_less(data: Observations, offsets: Floats) -> Observations:
    """With each clock's offset taken from its times."""
    assert data.times
    data = replace(data, times=replace(data.times, values=data.times.values - offsets))
    if isinstance(data, LossyShots):
        rest = data.incomplete
        clicks = with_times_less(rest.clicks, offsets[rest.photon, None])
        return replace(data, incomplete=replace(rest, clicks=clicks))
    return data


def whole_shots_only(data: LossyShots) -> Observations:
    whole = data.whole()
    if whole.shots < 2:
        raise InputError(
            "Fewer than 2 shots have a click from every photon, and a density matrix is fitted to "
            f"those alone. For three photons or more, give {option('method', 'chain')}."
        )
    text = (
        f"{data.shots - whole.shots:,.0f} of the {data.shots:,.0f} shots have a lost photon, and "
        "were not used. If their empty cells are a mistake, fill them in."
    )
    return replace(whole, warnings=(*whole.warnings, Caveat("unused-input", text)))
