"""The measurement record: what clicked, at which phases, how often."""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from .arrays import TAU, Flags, Floats, Integers, Rows, number_rows, sum_by
from .errors import InputError, check_number, check_qubits
from .phases import wrap
from .provenance import OmegaFit, Reading

X, Y, Z = 0, 1, 2
PAULI_AXES: Floats = np.eye(3)
MAX_TOTAL_COUNT = 1e15


@dataclass(frozen=True, eq=False)
class Clock:
    """The arrival times behind a record's phases, θ = ω·delay."""

    delays: Floats  # (rows, m), after the time offset; 0 for a qubit with no time
    timed: Flags  # (m,)
    unit: str
    jitter: float = 0.0
    omega: float = 0.0
    omega_error: float = 0.0


@dataclass(frozen=True, eq=False)
class Background:
    """Clicks that carry no information on the state."""

    # Time is cut into stretches, and values between their middles are interpolated.
    position: Floats  # (rows,), where each row lies among the stretches
    false_fractions: Floats  # (stretches,)
    stretch_counts: Floats  # (stretches,)
    stretch_contexts: Integers  # (stretches,)
    # These two are indexed by `Record.label_codes`.
    early_counts: Floats  # before the time offset
    contexts: Integers  # labels with the same context are alternatives to one another

    @property
    def signal(self) -> Floats:
        """The fraction of true clicks at each row's time."""
        knots = np.arange(len(self.false_fractions))
        return np.clip(1 - np.interp(self.position, knots, self.false_fractions), 1e-3, 1)

    @property
    def context_totals(self) -> Floats:
        return np.maximum(sum_by(self.contexts, self.early_counts), 1e-300)[self.contexts]

    @property
    def shares(self) -> Floats:
        """How the false clicks divide among the alternatives."""
        return self.early_counts / self.context_totals


@dataclass(frozen=True, eq=False)
class Settings:
    """The distinct projectors of a single-detector table, dark ones included."""

    basis: Integers  # (settings, m)
    outcomes: Integers  # (settings, m)
    exposure: Floats  # (settings,)


@dataclass(frozen=True, eq=False)
class Record:
    """Single shots or counts, one row each. Build one with `Record.from_arrays`."""

    basis: Integers  # (rows, m), an index into `axes`: 0, 1, 2 for x, y, z
    outcomes: Integers  # (rows, m), 0 for the +1 eigenvalue
    phases: Floats  # (rows, m), in [0, 2π)
    counts: Floats  # (rows,)
    visibility: Floats  # (m,), the factor by which phase jitter shrinks equatorial effects
    exposure: Floats | None = None  # (rows,), only with one detector per qubit
    settings: Settings | None = None  # likewise
    axes: Floats = field(default_factory=lambda: PAULI_AXES)  # (axes, 3), before the rotation
    clock: Clock | None = None
    background: Background | None = None
    reading: Reading | None = None
    omega_fit: OmegaFit | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_arrays(
        cls,
        basis: Any,
        outcomes: Any,
        phases: Any = None,
        counts: Any = None,
        *,
        exposure: Any = None,
        phase_jitter: Any = 0.0,
        axes: Floats = PAULI_AXES,
    ) -> "Record":
        """A checked record from arrays of shape (rows,) for one qubit or (rows, m).

        `basis` holds 0, 1, 2 for x, y, z. Passing `exposure` (1 will do) says that each row is a
        projector with one detector per qubit. `phase_jitter` is the uncertainty of θ in radians.
        """
        basis = _labels("basis", basis, None, len(axes))
        rows, qubits = basis.shape
        check_qubits(qubits)
        outcomes = _labels("outcomes", outcomes, basis.shape, 2)
        phases = np.zeros(basis.shape) if phases is None else _table("phases", phases, basis.shape)
        counts = np.broadcast_to(1.0, rows) if counts is None else _amounts("counts", counts, rows)
        total = counts.sum()
        if not 2 - 1e-9 <= total <= MAX_TOTAL_COUNT:
            raise InputError(
                f"The record holds {total:g} counts in all. Give raw counts that add up to "
                f"between 2 and {MAX_TOTAL_COUNT:g}."
            )
        settings = None
        if exposure is not None:
            exposure = _amounts("exposure", exposure, rows)
            if exposure.min() <= 0:
                raise InputError("An exposure is 0. Leave out settings that were not measured.")
            first, _ = number_rows(*basis.T, *outcomes.T, exposure)
            settings = Settings(basis[first], outcomes[first], exposure[first])
        visibility = jitter_visibility(_amounts("phase_jitter", phase_jitter, qubits))
        return cls(basis, outcomes, wrap(phases), counts, visibility, exposure, settings, axes)

    @property
    def qubits(self) -> int:
        return int(self.basis.shape[1])

    @property
    def shots(self) -> float:
        """The total count."""
        return float(len(self) if self.single_shots else self.counts.sum())

    @property
    def single_shots(self) -> bool:
        """True when known without a search that each row is one click."""
        return self.counts.strides == (0,) and len(self) > 0 and bool(self.counts[0] == 1)

    def __len__(self) -> int:
        return len(self.counts)

    def select(self, rows: Rows, counts: Floats | None = None) -> "Record":
        """Some rows, perhaps with other counts. The measured settings stay the same."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)

        def pick(array: Any) -> Any:
            return array[rows] if isinstance(rows, slice) else array.take(rows, axis=0)

        basis = pick(self.basis)
        if counts is None:
            counts = np.broadcast_to(1.0, len(basis)) if self.single_shots else pick(self.counts)
        clock, background = self.clock, self.background
        return replace(
            self,
            basis=basis,
            outcomes=pick(self.outcomes),
            phases=pick(self.phases),
            counts=counts,
            exposure=None if self.exposure is None else pick(self.exposure),
            clock=clock and replace(clock, delays=pick(clock.delays)),
            background=background and replace(background, position=pick(background.position)),
        )

    def ignoring_phase(self) -> "Record":
        """The baseline: the same clicks as conventional tomography sees them, with θ = 0."""
        return replace(
            self,
            phases=np.broadcast_to(0.0, self.phases.shape),
            visibility=np.ones(self.qubits),
            clock=self.clock and replace(self.clock, omega=0.0, omega_error=0.0),
            omega_fit=None,
        )

    def at_omega(self, omega: float, error: float = 0.0) -> "Record":
        """The record with θ = ω·delay on the qubits that have arrival times."""
        clock = self.clock
        if clock is None:
            raise InputError("The record has no arrival times, so ω has no use. Leave ω out.")
        omega = check_number("ω", omega)
        if abs(omega) * float(np.abs(clock.delays).max()) > 1e12:
            raise InputError(
                "ω times the arrival time passes 10¹² rad, where a phase loses its precision. "
                "Check the unit of ω, and subtract the time offset."
            )
        return replace(
            self,
            phases=np.where(clock.timed, wrap(omega * clock.delays), self.phases),
            visibility=jitter_visibility(omega * clock.jitter * clock.timed),
            clock=replace(clock, omega=omega, omega_error=error),
        )

    def label_codes(self) -> Integers:
        """One whole number for each row's bases and outcomes together."""
        labels = self.basis + self.basis + self.outcomes
        codes = labels[:, 0].astype(np.intp)
        for column in labels.T[1:]:
            codes = codes * (2 * len(self.axes)) + column
        return codes

    @property
    def label_space(self) -> int:
        """One more than the largest possible label code."""
        return int((2 * len(self.axes)) ** self.qubits)

    def setting_index(self, settings: Settings) -> Integers:
        """Each row's position in the record's single-detector `settings`."""
        assert self.exposure is not None
        # They are in the order of `number_rows`, so numbering them with the rows finds it.
        _, position = number_rows(
            *np.vstack([settings.basis, self.basis]).T,
            *np.vstack([settings.outcomes, self.outcomes]).T,
            np.append(settings.exposure, self.exposure),
        )
        return position[len(settings.exposure) :]

    def merged(self) -> "Record":
        """The same likelihood with equal rows added together, and no arrival times."""
        phases = self.phases if self.settings else np.where(self.basis == Z, 0, self.phases)
        columns: list[Any] = [self.label_codes(), *phases.T]
        if self.exposure is not None:
            columns.append(self.exposure)
        if self.background:
            columns.append(self.background.position)
        first, position = number_rows(*columns)
        return replace(self, clock=None).select(first, sum_by(position, self.counts))

    def with_unrotated_rows_merged(self) -> "Record":
        """Like `merged` with no sort: only rows whose effect no phase has turned are added."""
        if self.background or (self.settings and np.ptp(self.settings.exposure) > 0):
            return self.merged()
        still = self.phases == 0
        if self.settings is None:
            still |= self.basis == Z
        still = reduce(np.logical_and, still.T)  # much faster than all(axis=1) on short rows
        fixed = np.flatnonzero(still)
        if len(fixed) < 2:
            return self
        codes = self.label_codes().take(fixed)
        totals = sum_by(codes, None if self.single_shots else self.counts.take(fixed))
        examples = np.full(len(totals), -1)
        examples[codes] = fixed
        present = examples >= 0
        rows = np.concatenate([examples[present], np.flatnonzero(~still)])
        counts = np.ones(len(rows)) if self.single_shots else self.counts.take(rows)
        counts[: np.count_nonzero(present)] = totals[present]
        return self.select(rows, counts)


def jitter_visibility(phase_jitter: Floats) -> Floats:
    """A Gaussian uncertainty s in θ shrinks the equatorial part of an effect by exp(−s²/2)."""
    return np.asarray(np.exp(-(np.minimum(np.abs(phase_jitter), 10 * TAU) ** 2) / 2))


def _numbers(name: str, values: Any) -> Any:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"`{name}` is not an array of real numbers. Give numbers only.")
    if not np.isfinite(array).all():
        row = int(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0])
        raise InputError(f"`{name}` holds NaN or infinity at index {row}. Remove or mend that row.")
    return array


def _table(name: str, values: Any, shape: tuple[int, ...] | None) -> Any:
    array = _numbers(name, values)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not array.size or array.shape != (shape or array.shape):
        raise InputError(
            f"`{name}` has shape {np.shape(values)}. Give a row for each shot or count and a "
            f"column for each qubit{f', so shape {shape}' if shape else ''}."
        )
    return array


def _labels(name: str, values: Any, shape: tuple[int, ...] | None, limit: int) -> Integers:
    array = _table(name, values, shape)
    if array.min() < 0 or array.max() >= limit or (array.dtype.kind == "f" and (array % 1).any()):
        raise InputError(f"`{name}` holds an unknown label. Use whole numbers 0 to {limit - 1}.")
    return np.asarray(array, dtype=np.int8 if limit < 64 else np.int32)


def _amounts(name: str, values: Any, length: int) -> Floats:
    array = _numbers(name, values).astype(float)
    if array.shape not in ((), (length,)):
        raise InputError(f"`{name}` has shape {array.shape}. Give one number, or {length}.")
    if array.min() < 0:
        raise InputError(
            f"`{name}` is negative at index {int(np.argmin(array))}. Give values of 0 or more."
        )
    return np.broadcast_to(array, length)
