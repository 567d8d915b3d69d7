"""What was observed: which detectors clicked, when, and how often. It holds no physics.

A row's *label* is its bases and outcomes together, such as HV or xz → 01. A *condition* is a
measurement setting at one time or phase, and a *cell* is one outcome under one condition. Fit tests
and Poisson likelihoods need a row for every cell, even one with no counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..common.progress import Progress, tracked
from ..tomography.arrays import (
    Flags,
    Floats,
    Integers,
    Rows,
    chunks,
    number_rows,
    outcome_bits,
    sum_by,
    whole_numbers,
    wrap,
)
from ..tomography.errors import MAX_QUBITS, InputError, check_qubits, check_record_qubits
from ..tomography.shots import Shots
from .corrections import BackgroundLevels, Corrections
from .labels import PAULI_AXES, PAULI_STRING_AXES
from .projectors import Projectors, scheduled_projectors
from .times import Times

if TYPE_CHECKING:
    from ..lab.provenance import Reading

MAX_TOTAL_COUNT = 1e15  # a float holds every whole number up to 9e15

_CHUNK_COEFFICIENTS = 2**19  # 4 MB of measurement operators at a time
_MAX_SORTED_CLICKS = 10**6

_UNIT_TOLERANCE = 1e-3  # admits an axis copied with four decimals


@dataclass(frozen=True)
class Overview:
    """The counts of each setting and outcome before any were cut, on the file's own clock."""

    along: str  # "time", "phase" or "setting"
    position: tuple[float, ...]
    labels: tuple[str, ...]
    counts: tuple[tuple[float, ...], ...]
    label_count: int  # including those with too few counts to be among `labels`
    window: tuple[float, float] | None = None  # the times that were used
    floor: float | None = None  # the background per time unit, averaged over the labels
    side_peaks: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class SidePeaks:
    """All the side peaks added together, above the background. Each array is by label."""

    label_codes: Integers  # ascending
    areas: Floats
    area_errors: Floats
    # The mean time of the counts, less their whole number of laser periods, on the data's clock.
    centroids: Floats
    centroid_errors: Floats  # infinite where a label has too few counts for a centroid
    # Whether the exposures were taken in proportion to the areas. If not, they hold no share that
    # depends on the analysers, so a model must not divide one out.
    are_exposures: bool = False

    def time_reversed(self) -> "SidePeaks":
        return replace(self, centroids=-self.centroids)


@dataclass(frozen=True, eq=False)
class Observations(Shots):
    """Shots, with all else that a laboratory records.

    `basis` is an index into `axes`. `phases` are those given directly, not those from times.
    """

    axes: Floats = field(default_factory=lambda: PAULI_AXES)  # (axes, 3), unit vectors
    times: Times | None = None
    projectors: Projectors | None = None  # only with one detector per qubit
    shared_phase: bool = False  # one measured phase, with one error, applies to all the qubits
    reading: "Reading | None" = None
    warnings: tuple[str, ...] = ()
    corrections: Corrections | None = None
    # Only where the rows were cut down to one peak: the background measured outside that peak.
    background_levels: BackgroundLevels | None = None
    overview: Overview | None = None  # of all the rows that were read, if some were then cut
    side_peaks: SidePeaks | None = None  # only for the zero-delay peak of a pulsed source

    @classmethod
    def checked(
        cls,
        basis: Any,
        outcomes: Any,
        phases: Any = None,
        counts: Any = None,
        exposure: Any = None,
        axes: Any = PAULI_AXES,
        times: Times | None = None,
    ) -> tuple["Observations", list[str]]:
        """From a caller's arrays, with notes on how they were understood."""
        axes = axes if axes is PAULI_AXES or axes is PAULI_STRING_AXES else checked_axes(axes)
        basis = checked_labels("basis", basis, None, len(axes))
        (rows, qubits), shape = basis.shape, basis.shape
        check_record_qubits(qubits)
        outcomes = checked_labels("outcomes", outcomes, shape, 2)
        phases = np.zeros(shape) if phases is None else checked_table("phases", phases, shape)
        given = None if counts is None else checked_column("counts", counts, rows)
        counts = np.broadcast_to(1.0, rows) if given is None else given
        total = counts.sum()
        if not 2 - 1e-9 <= total <= MAX_TOTAL_COUNT:
            raise InputError(
                f"The record holds {total:g} counts in all. Give raw counts that add up to "
                f"between 2 and {MAX_TOTAL_COUNT:g}."
            )
        data = cls(basis, outcomes, wrap(phases), counts, axes, times)
        if exposure is None:
            return data, []
        if qubits > MAX_QUBITS:
            raise InputError(
                f"Projector settings are for up to {MAX_QUBITS} qubits. For a chain, give each "
                "photon's basis and outcome, from two detectors."
            )
        exposure = checked_column("exposure", exposure, rows)
        if exposure.min() <= 0:
            raise InputError("An exposure is 0. Leave out settings that were not measured.")
        delays = phases if times is None else np.hstack([times.values, phases])
        projectors, notes, warnings = scheduled_projectors(
            basis, outcomes, exposure, delays, None if (counts == 1).all() else counts
        )
        return replace(data, projectors=projectors, warnings=tuple(warnings)), notes

    @property
    def shots(self) -> float:
        return float(len(self) if self.single_shots else self.counts.sum())

    @property
    def is_histogram(self) -> bool:
        return not (self.single_shots or (self.counts == 1).all())

    @property
    def time_unit(self) -> str | None:
        return self.times.unit if self.times else None

    @property
    def pauli_axes(self) -> bool:
        """Whether bases 0, 1 and 2 are x, y and z, and there is no other."""
        return self.axes is PAULI_AXES or np.array_equal(self.axes, PAULI_AXES)

    @property
    def pauli_strings(self) -> bool:
        """Whether each row's bases are one Pauli string P, with the two outcomes (I ± P)/2.

        The last qubit's outcome then holds the sign, and the others are 0.
        """
        return self.axes is not PAULI_AXES and not self.axes[-1].any()

    def along_z(self) -> Flags:
        """Which measurements (rows, m) are along ±z."""
        if self.pauli_axes:
            return super().along_z()
        return np.asarray((np.hypot(*self.axes.T[:2]) == 0)[self.basis])

    def select(self, rows: Rows, counts: Floats | None = None) -> Self:
        """Some rows, perhaps with other counts. The measured settings stay the same."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        chosen = super().select(rows, counts)
        if not (self.times or self.projectors):
            return chosen
        return replace(
            chosen,
            times=self.times and self.times.select(rows),
            projectors=self.projectors and self.projectors.select(rows),
        )

    @property
    def labels_per_qubit(self) -> int:
        return 2 * len(self.axes)

    def setting_codes(self) -> Integers:
        """A code for each row's measurement setting, which is its choice of bases.

        With one detector per qubit, all the projectors count as outcomes of a single setting.
        """
        if self.projectors:
            return np.zeros(len(self), dtype=np.intp)
        check_qubits(self.qubits)
        return whole_numbers(self.basis, len(self.axes))

    def condition_columns(self) -> list[Any]:
        """All that determines a row's measurement operator, apart from its label."""
        columns: list[Any] = [*(self.times.values.T if self.times else ()), *self.phases.T]
        if self.projectors and self.projectors.row_stage is not None:
            columns.append(self.projectors.row_stage)
        return columns

    def merged(self) -> "Observations":
        """With equal rows added together."""
        labels = self.projectors.row_setting if self.projectors else self.label_codes()
        first, position = number_rows(labels, *self.condition_columns())
        return self.select(first, sum_by(position, self.counts))

    def with_exposure_errors(self, by_row: Floats) -> "Observations":
        """With an independent relative error on the exposure of each row's projector."""
        if self.projectors is None:
            raise InputError("Only projectors have an exposure. Give one, or leave its error out.")
        errors = np.zeros(len(self.projectors))
        errors[self.projectors.row_setting] = by_row
        return replace(self, projectors=replace(self.projectors, exposure_errors=np.diag(errors)))

    def with_times_rounded(self, step: float) -> "Observations":
        """With each time moved to the nearest multiple of `step`. Rows are not yet merged."""
        assert self.times
        times = self.times.with_width_kept()
        return replace(self, times=replace(times, values=(times.values / step).round() * step))


def outcome_count(data: Observations) -> int:
    if data.pauli_strings:
        return 2
    return len(data.projectors) if data.projectors else int(2**data.qubits)


def outcome_index(data: Observations) -> Integers:
    """The number of each row's outcome among those of its setting."""
    if data.projectors:
        return data.projectors.row_setting
    return np.asarray(data.outcomes @ 2 ** np.arange(data.qubits)[::-1])


def with_all_outcomes(data: Observations, examples: Integers, group: Integers) -> Observations:
    """For each group of rows, a row for each outcome, holding the group's counts of that outcome.

    `group` numbers each row's group, and `examples` has a row for each group, whose setting, time
    and phase are used. Rows whose group is `len(examples)` are left out.
    """
    count = outcome_count(data)
    size = len(examples) * count
    counts = sum_by(group * count + outcome_index(data), data.counts, size)[:size]
    cells = data.select(examples.repeat(count), counts)
    which = np.tile(np.arange(count), len(examples))
    if cells.projectors is None:
        return replace(cells, outcomes=outcome_bits(which, data.qubits))
    projectors = replace(cells.projectors, row_setting=which)
    return replace(
        cells,
        basis=projectors.basis[which],
        outcomes=projectors.outcomes[which],
        projectors=projectors,
    )


def every_cell(data: Observations, task: str, progress: Progress | None) -> Iterator[Observations]:
    """The cells of every condition that has counts, some conditions at a time."""
    data = data.select(data.counts > 0)
    # Splitting a condition changes no sum, so long lists of single clicks need no sort.
    first: Integers = np.arange(len(data))
    condition = first
    if data.is_histogram or len(data) < _MAX_SORTED_CLICKS:
        first, condition = number_rows(data.setting_codes(), *data.condition_columns())
        order = np.argsort(condition, kind="stable")
        data, condition = data.select(order), condition[order]
        first = np.searchsorted(condition, np.arange(len(first)))
    length = max(_CHUNK_COEFFICIENTS // (4**data.qubits * outcome_count(data)), 8)
    edges = np.append(first, len(data))
    for part in tracked(chunks(len(first), length), task, progress):
        rows = slice(edges[part.start], edges[min(part.stop, len(first))])
        examples, group = first[part] - rows.start, condition[rows] - part.start
        yield with_all_outcomes(data.select(rows), examples, group)


def _numbers(name: str, values: Any) -> Any:
    if hasattr(values, "filled") and np.ma.is_masked(values):  # NumPy loads `ma` only when asked
        row = int(np.argwhere(np.atleast_1d(values.mask))[0, 0])
        raise InputError(
            f"`{name}` is masked at index {row}. A mask does not say whether that row was not "
            "measured or had no counts. Leave the row out of every array, or fill it in."
        )
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"`{name}` is not an array of real numbers. Give numbers only.")
    if not np.isfinite(array).all():
        row = int(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0])
        raise InputError(f"`{name}` holds NaN or infinity at index {row}. Correct or remove it.")
    return array


def checked_table(name: str, values: Any, shape: tuple[int, ...] | None) -> Any:
    array = _numbers(name, values)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not array.size or array.shape != (shape or array.shape):
        raise InputError(
            f"`{name}` has shape {np.shape(values)}. Give a row for each shot or count and a "
            f"column for each qubit{f', so shape {shape}' if shape else ''}."
        )
    return array


def checked_labels(name: str, values: Any, shape: tuple[int, ...] | None, limit: int) -> Integers:
    array = checked_table(name, values, shape)
    if array.min() < 0 or array.max() >= limit or (array.dtype.kind == "f" and (array % 1).any()):
        raise InputError(f"`{name}` holds an unknown label. Use whole numbers 0 to {limit - 1}.")
    return np.asarray(array, dtype=np.int8 if limit < 64 else np.int32)


def checked_column(name: str, values: Any, length: int) -> Floats:
    array = _numbers(name, values).astype(float)
    if array.shape not in ((), (length,)):
        raise InputError(f"`{name}` has shape {array.shape}. Give one number, or {length}.")
    if array.min() < 0:
        raise InputError(
            f"`{name}` is negative at index {int(np.argmin(array))}. Give values of 0 or more."
        )
    return np.broadcast_to(array, length)


def checked_axes(values: Any) -> Floats:
    axes = _numbers("axes", values).astype(float)
    if axes.ndim != 2 or axes.shape[1] != 3 or not len(axes):
        raise InputError(f"`axes` has shape {axes.shape}. Give a row of x, y and z for each axis.")
    lengths = np.linalg.norm(axes, axis=1)
    worst = int(np.argmax(np.abs(lengths - 1)))
    if abs(lengths[worst] - 1) > _UNIT_TOLERANCE:
        raise InputError(
            f"Axis {worst} of `axes` has length {lengths[worst]:.4g}. Give unit vectors; an "
            "imperfect analyser belongs in the model, as zero_as_one and one_as_zero."
        )
    return np.asarray(axes / lengths[:, None])
