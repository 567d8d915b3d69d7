"""Arrival times, on one clock or several."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Flags, Floats, Integers, Rows, pick

_LATTICE_TOLERANCE = 0.02  # of a step, for times that were rounded when saved


@dataclass(frozen=True, eq=False)
class Times:
    """As recorded, before any offset. Qubits on one clock share its jitter."""

    values: Floats  # (rows, clocks)
    clock_of: tuple[int | None, ...]  # for each qubit; None where it has no time
    unit: str
    bin_width: float | None = None  # where known; otherwise `spacing` stands in
    window: tuple[float, float] | None = None  # where rows outside it were dropped

    @classmethod
    def of_qubits(cls, values: Floats, timed: Flags, unit: str) -> "Times":
        """From a column for each qubit. Equal columns are one clock."""
        columns: list[Floats] = []
        clock_of: list[int | None] = []
        for column, has_time in zip(values.T, timed, strict=True):
            same = [index for index, seen in enumerate(columns) if np.array_equal(seen, column)]
            if has_time and not same:
                columns.append(column)
            clock_of.append((same[0] if same else len(columns) - 1) if has_time else None)
        return cls(np.column_stack(columns), tuple(clock_of), unit)

    @property
    def clocks(self) -> int:
        return int(self.values.shape[1])

    def select(self, rows: Rows) -> "Times":
        return replace(self, values=pick(self.values, rows))

    @cached_property
    def distinct(self) -> list[tuple[Floats, Integers]]:
        """For each clock, its distinct times in order, and each row's position among them."""
        return [np.unique(column, return_inverse=True) for column in self.values.T]

    @cached_property
    def spacing(self) -> float:
        """The step of the even grid that the times lie on, or 0 if there is none."""
        steps = [lattice_step(times) for times, _ in self.distinct]
        return steps[0] if np.allclose(steps, steps[0], rtol=1e-3, atol=0) else 0.0

    @property
    def width(self) -> float:
        """Of the bin that each time is the centre of."""
        return self.spacing if self.bin_width is None else self.bin_width

    def with_width_kept(self) -> "Times":
        """So that dropping or rounding rows cannot change what `width` infers."""
        return replace(self, bin_width=self.width)


def lattice_step(times: Floats) -> float:
    """The step of the even grid, perhaps with gaps, that sorted distinct times lie on, or 0."""
    if len(times) < 2:
        return 0.0
    gaps = np.diff(times)
    shortest = gaps[gaps < 1.5 * gaps.min()].mean()
    # Counting the steps gap by gap keeps a rounding error in one from building up.
    places = np.append(0, np.cumsum((gaps / shortest).round()))
    step = (times[-1] - times[0]) / places[-1]
    misses = np.abs((times - times[0]) / step - places)
    # A long unbroken run is a grid even if its times were rounded coarsely.
    tolerance = 0.3 if 20 < len(times) > 0.9 * places[-1] else _LATTICE_TOLERANCE
    return float(step) if misses.max() <= tolerance else 0.0
