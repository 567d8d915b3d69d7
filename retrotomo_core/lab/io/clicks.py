"""What every format is read into, before it becomes observations."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...common.options import option
from ...data.labels import PAULI_AXES
from ...data.observations import Observations
from ...data.times import PICOSECONDS, Times
from ...tomography.arrays import Floats, Integers
from ...tomography.errors import MAX_QUBITS, InputError, check_choice, check_record_qubits, quoted
from ..options import ReadOptions
from ..provenance import Assumption


@dataclass(frozen=True)
class PhaseColumn:
    """Phases in radians, or times in `unit`."""

    name: str
    is_time: bool
    values: Floats
    qubit: int | None = None  # from 1; None where the file does not say
    unit: str | None = None


@dataclass
class Clicks:
    """The rows of a file. A format's reader fills it in, and `observations_of` completes it.

    `basis` (rows, m) indexes the Bloch vectors `axes`, and `outcomes` is 0 or 1 for each qubit.
    Without `counts`, each row is one shot. `exposure` is given only where a single detector
    records one projector at a time.
    """

    format: str
    basis: Integers
    outcomes: Integers
    counts: Floats | None = None
    exposure: Floats | None = None
    axes: Floats = field(default_factory=lambda: PAULI_AXES)
    phase_columns: list[PhaseColumn] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[Assumption] = field(default_factory=list)  # guesses, to be tested
    repeats: str | None = None  # what the format itself says of a setting that is listed twice
    repeat: Integers | None = None  # of each row, from 0, if the whole measurement was repeated
    repeat_count: int = 0  # once `settle_repeats` has seen them
    # What the file says of its detectors. Each array has a value for every row.
    accidentals: Floats | None = None
    efficiency: Floats | None = None
    detector: Integers | None = None  # the row's place in `crosstalk`
    crosstalk: Floats | None = None  # (2^m, 2^m)
    accepted_options: set[str] = field(default_factory=set)  # of those that only some data can use
    defines_circular: bool = False  # the file's own kets define R and L

    def to_observations(self, options: ReadOptions) -> Observations:
        """Assign the time and phase columns to qubits, and record how in `columns` and `notes`."""
        qubits = check_record_qubits(self.basis.shape[1])
        phases, times = np.zeros(self.basis.shape), np.zeros(self.basis.shape)
        timed = np.zeros(qubits, dtype=bool)
        column_of_qubit: dict[int, PhaseColumn] = {}
        unit = None
        for column in sorted(self.phase_columns, key=lambda column: column.is_time):
            if column.is_time and len(column_of_qubit) == qubits and not timed.any():
                self.notes.append(f"Skipped {quoted(column.name)}: the phases are given directly.")
                continue
            targets = self._qubits_of(column, qubits, options.phase_on)
            for qubit in targets:
                if qubit in column_of_qubit:
                    raise InputError(
                        f"The columns {quoted(column_of_qubit[qubit].name)} and "
                        f"{quoted(column.name)} both give the phase of qubit {qubit + 1}. Remove "
                        "or rename one."
                    )
                column_of_qubit[qubit] = column
            whose = f"qubit {', '.join(str(qubit + 1) for qubit in targets)}"
            if column.is_time:
                own_unit = time_unit_of(column.name, column.unit, options)
                unit = unit or own_unit
                scale = PICOSECONDS[own_unit] / PICOSECONDS[unit]
                times[:, targets], timed[targets] = column.values[:, None] * scale, True
                self.columns.append(f"{column.name}: time of {whose}, in {own_unit}")
            else:
                phases[:, targets] = column.values[:, None]
                self.columns.append(f"{column.name}: phase of {whose}, in {column.unit or 'rad'}")
        if qubits > MAX_QUBITS:  # hundreds of columns would bury the rest
            self.columns = [*self.columns[:4], "…", *self.columns[-1:]]
        if options.phase_on and all(column.qubit for column in self.phase_columns):
            raise InputError(
                f"{option('phase_on')} assigns a qubit to a time or phase column that has no qubit "
                "number, but the data have no such column. Leave it out."
            )
        recorded = None if unit is None else Times.of_qubits(times, timed, unit)
        if recorded and recorded.clocks < timed.sum():
            self.notes.append("Qubits with the same times are on one clock, and share its jitter.")
        data, notes = Observations.checked(
            self.basis, self.outcomes, phases, self.counts, self.exposure, self.axes, recorded
        )
        self.notes += notes
        shared = qubits > 1 and bool(phases.any() and (phases == phases[:, :1]).all())
        return replace(data, shared_phase=shared, warnings=(*self.warnings, *data.warnings))

    def _qubits_of(self, column: PhaseColumn, qubits: int, phase_on: str | None) -> list[int]:
        numbers = [str(qubit + 1) for qubit in range(qubits)]
        if column.qubit is not None:
            if not 1 <= column.qubit <= qubits:
                raise InputError(
                    f"Column {quoted(column.name)} is for qubit {column.qubit}, but the data have "
                    f"qubits 1 to {qubits}. Correct its suffix."
                )
            return [column.qubit - 1]
        if qubits == 2 and column.is_time and phase_on in (None, *numbers):
            labels = {each: f"the delay on qubit {each}" for each in numbers}
            by_projector = self.exposure is not None
            subject = "Which photon is the exciton" if by_projector else "Which qubit has the delay"
            self.assumptions.append(
                Assumption.of_option(subject, "phase_on", labels, phase_on or "2")
            )
        if phase_on is not None:
            check_choice(option("phase_on"), phase_on, [*numbers, "all"])
            return list(range(qubits)) if phase_on == "all" else [int(phase_on) - 1]
        if qubits == 1:
            return [0]
        if qubits == 2 and column.is_time:
            self.notes.append(
                f"{quoted(column.name)} is read as the delay of qubit 2, as in a "
                f"biexciton-exciton cascade. To read it otherwise, give {option('phase_on', 1)} or "
                f"{option('phase_on', 'all')}."
            )
            return [1]
        raise InputError(
            f"Column {quoted(column.name)} does not say which qubit it is for. Add a suffix such "
            f"as _2, or choose {', '.join(numbers)} or all with {option('phase_on')}.",
            "phase_on",
        )


def time_unit_of(name: str, stated: str | None, options: ReadOptions) -> str:
    if stated in PICOSECONDS:
        if options.time_unit not in (None, stated):
            raise InputError(
                f"Column {quoted(name)} is in {stated}, which contradicts "
                f"{option('time_unit', options.time_unit)}. Leave that out, or correct the heading."
            )
        return stated
    if options.time_unit is None:
        raise InputError(
            f"The time column {quoted(name)} has no known unit. Head it like time_ns, or give "
            f"{option('time_unit')} as one of {', '.join(PICOSECONDS)}.",
            "time_unit",
        )
    return options.time_unit
