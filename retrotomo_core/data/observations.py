"""What was observed: which detectors clicked, when, and how often. It holds no physics.

A row's *label* is its bases and outcomes together, such as HV or xz → 01.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..common.arrays import Flags, Floats, Integers, Rows, number_rows, pick, sum_by, wrap
from ..common.errors import MAX_QUBITS, InputError, check_qubits, check_record_qubits
from .background import BackgroundLevels
from .checks import checked_axes, checked_column, checked_labels, checked_table
from .corrections import Corrections
from .labels import PAULI_AXES, PAULI_STRING_AXES, Z
from .projectors import Projectors, scheduled_projectors
from .provenance import Overview, Reading
from .side_peaks import SidePeaks
from .times import Times

MAX_TOTAL_COUNT = 1e15  # a float holds every whole number up to 9e15


@dataclass(frozen=True, eq=False)
class Observations:
    """Single shots or counts, one row each."""

    basis: Integers  # (rows, m), an index into `axes`
    outcomes: Integers  # (rows, m), 0 for the +1 eigenvalue
    phases: Floats  # (rows, m), in [0, 2π): those given directly, not those from times
    counts: Floats  # (rows,)
    axes: Floats = field(default_factory=lambda: PAULI_AXES)  # (axes, 3), unit vectors
    times: Times | None = None
    projectors: Projectors | None = None  # only with one detector per qubit
    shared_phase: bool = False  # one measured phase, with one error, applies to all the qubits
    reading: Reading | None = None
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
    def qubits(self) -> int:
        return int(self.basis.shape[1])

    @property
    def shots(self) -> float:
        return float(len(self) if self.single_shots else self.counts.sum())

    @property
    def single_shots(self) -> bool:
        """True when known without a search that each row is one click."""
        return self.counts.strides == (0,) and len(self) > 0 and bool(self.counts[0] == 1)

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
            return np.asarray(self.basis == Z)
        return np.asarray((np.hypot(*self.axes.T[:2]) == 0)[self.basis])

    def __len__(self) -> int:
        return len(self.counts)

    def select(self, rows: Rows, counts: Floats | None = None) -> "Observations":
        """Some rows, perhaps with other counts. The measured settings stay the same."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        basis = pick(self.basis, rows)
        if counts is None:
            single = self.single_shots
            counts = np.broadcast_to(1.0, len(basis)) if single else pick(self.counts, rows)
        return replace(
            self,
            basis=basis,
            outcomes=pick(self.outcomes, rows),
            phases=pick(self.phases, rows),
            counts=counts,
            times=self.times and self.times.select(rows),
            projectors=self.projectors and self.projectors.select(rows),
        )

    def label_codes(self, rows: Rows = slice(None)) -> Integers:
        """One whole number for each row's bases and outcomes together."""
        check_qubits(self.qubits)
        return _codes(pick(self.basis + self.basis + self.outcomes, rows), 2 * len(self.axes))

    @property
    def label_space(self) -> int:
        """One more than the largest possible label code."""
        return int((2 * len(self.axes)) ** self.qubits)

    def setting_codes(self) -> Integers:
        """A code for each row's measurement setting, which is its choice of bases.

        With one detector per qubit, all the projectors count as outcomes of a single setting.
        """
        if self.projectors:
            return np.zeros(len(self), dtype=np.intp)
        check_qubits(self.qubits)
        return _codes(self.basis, len(self.axes))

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


def _codes(digits: Integers, base: int) -> Integers:
    codes = digits[:, 0].astype(np.intp)
    for column in digits.T[1:]:
        codes = codes * base + column
    return codes
