"""Arrival times on one clock or several, their units, and the ways that labs quote a frequency."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..tomography.arrays import TAU, Flags, Floats, Integers, Rows, pick
from ..tomography.errors import check_number

# How far, in steps, times that were rounded when saved may lie from an even grid. A long run with
# almost no gaps is hardly a grid by accident, so it may be rounded more coarsely. Both are
# judgements.
_GRID_TOLERANCE = 0.02
_UNBROKEN_GRID_TOLERANCE = 0.3

HBAR_UEV_PS = 658.2119569
PICOSECONDS = {"fs": 1e-3, "ps": 1.0, "ns": 1e3, "us": 1e6, "ms": 1e9, "s": 1e12}


@dataclass(frozen=True, eq=False)
class Times:
    """Times as recorded, with no offset subtracted. Qubits on one clock share its jitter."""

    values: Floats  # (rows, clocks)
    clock_of: tuple[int | None, ...]  # for each qubit; None where it has no time
    unit: str
    bin_width: float | None = None  # if it is not known, `spacing` is used
    window: tuple[float, float] | None = None  # if the rows outside a time window were dropped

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
        """The width of the bin of which each time is the centre."""
        return self.spacing if self.bin_width is None else self.bin_width

    def with_width_kept(self) -> "Times":
        """With `width` stored, so that dropping or rounding rows cannot change it."""
        return replace(self, bin_width=self.width)


def lattice_step(times: Floats) -> float:
    """The step of the even grid, perhaps with gaps, that sorted distinct times lie on, or 0."""
    if len(times) < 2:
        return 0.0
    gaps = np.diff(times)
    single_step = gaps[gaps < 1.5 * gaps.min()].mean()
    # Counting the steps gap by gap keeps a rounding error in one from building up.
    places = np.append(0, np.cumsum((gaps / single_step).round()))
    step = (times[-1] - times[0]) / places[-1]
    deviations = np.abs((times - times[0]) / step - places)
    unbroken = len(times) > max(20, 0.9 * places[-1])
    tolerance = _UNBROKEN_GRID_TOLERANCE if unbroken else _GRID_TOLERANCE
    return float(step) if deviations.max() <= tolerance else 0.0


def omega_from_frequency(gigahertz: float, unit: str) -> float:
    """ω = 2πf, in radians per `unit`."""
    return TAU * check_number("The frequency", gigahertz) * PICOSECONDS[unit] / 1e3


def omega_from_splitting(microelectronvolts: float, unit: str) -> float:
    """ω = S/ħ for a fine-structure or Zeeman splitting S, in radians per `unit`."""
    return check_number("The splitting", microelectronvolts) / HBAR_UEV_PS * PICOSECONDS[unit]
