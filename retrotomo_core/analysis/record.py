"""The record that users hold: what was observed, with the model of how it arose."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import FrozenInstanceError, make_dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.progress import Progress
from ..data.corrections import BackgroundLevels, Corrections
from ..data.labels import PAULI_AXES
from ..data.lost_photons import SHORTEST_AUTOMATIC_CHAIN, LossyShots
from ..data.observations import Observations, checked_column, checked_table
from ..data.projectors import Projectors
from ..data.times import PICOSECONDS, Times
from ..model.apparatus import check_model_suits_record
from ..model.channels import jitter_visibility
from ..model.likelihood import check_assumption
from ..model.merging import (
    ignoring_phase,
    merged,
    phase_jitter_values,
    phase_jitters,
    total_phases,
    with_unrotated_rows_merged,
)
from ..model.model import IDEAL, Model, as_model
from ..model.parameters import Kind, of_kind
from ..model.physics import OMEGA
from ..tomography.arrays import Floats, Integers, Rows
from ..tomography.errors import InputError, check_choice, check_number
from .background import with_given_background, with_self_consistent_background
from .display import counted, parameter_rows, summary_html
from .model_fit import ModelFit, OmegaFit, ParameterValue, parameter_values
from .record_views import Background, Clock, clock_view, from_views, steady_projectors
from .summed_rows import with_summed_rows_aligned

if TYPE_CHECKING:
    from ..lab.provenance import Reading


class Record:
    """Single shots or counts, one row each, under a model.

    Get one from `simulate`, `read_record` or `Record.from_arrays`. `data` is what was observed,
    `model` how it arose, and `fit` the errors of the model, if it was fitted. All else is derived
    from those three.

    Attributes:
        data: The clicks, times, exposures and provenance.
        model: The `Model`.
        fit: The errors of fitted parameters and how they were chosen, or None.

    Examples:
        >>> record = rt.Record.from_arrays([2, 2, 0, 0], [0, 1, 0, 1], counts=[70, 30, 55, 45])
        >>> record.qubits, record.shots, record.basis.shape
        (1, 200.0, (4, 1))
    """

    data: Observations
    model: Model
    fit: ModelFit | None

    def __init__(
        self,
        basis: Integers,
        outcomes: Integers,
        phases: Floats,
        counts: Floats,
        visibility: Floats,
        exposure: Floats | None = None,
        settings: Projectors | None = None,
        axes: Floats = PAULI_AXES,
        clock: Clock | None = None,
        background: Background | None = None,
        reading: "Reading | None" = None,
        omega_fit: OmegaFit | None = None,
        warnings: tuple[str, ...] = (),
        *,
        model: Model = IDEAL,
        fit: ModelFit | None = None,
        corrections: Corrections | None = None,
        floors: Floats | None = None,
    ) -> None:
        """From unchecked views, which is what `dataclasses.replace` passes."""
        if exposure is not None and (settings is None or settings.schedule is None):
            settings = steady_projectors(settings, basis, outcomes, exposure)
        fit = replace(fit or ModelFit(), omega_fit=omega_fit) if fit or omega_fit else None
        own = tuple(text for text in warnings if not (fit and text in fit.warnings))
        data = Observations(
            basis, outcomes, phases, counts, axes, None, settings, False, reading, own, corrections
        )
        model = as_model(model)
        if reading and reading.options.assume and not model.states_assumption:
            model = model.assuming_unpolarised()
        data, model, fit = from_views(data, visibility, clock, background, model, fit)
        if floors is not None:
            bin_width = (data.times and data.times.width) or 1.0
            data = replace(data, background_levels=BackgroundLevels(floors, bin_width))
        self._hold(data, model, fit)

    def _hold(self, data: Observations, model: Model, fit: ModelFit | None) -> None:
        if data.times and data.times.bin_width is None and model.has(Kind.LIFETIME):
            data = replace(data, times=data.times.with_width_kept())
        self.__dict__.update(data=data, model=model, fit=fit)

    @classmethod
    def of(cls, data: Observations, model: Model = IDEAL, fit: ModelFit | None = None) -> "Record":
        record = cls.__new__(cls)
        record._hold(data, model, fit)
        return record

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A record cannot be changed, so {name} cannot be set.")

    def __repr__(self) -> str:
        return f"<Record of {self.shots:,.10g} counts on {self.qubits} qubit(s), {self.model}>"

    def _repr_html_(self) -> str:
        return record_html(self)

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
        times: Any = None,
        time_unit: str = "ns",
        model: Mapping[str, float] | None = None,
        exposure_error: Any = None,
    ) -> "Record":
        """A checked record from arrays of shape (rows,) for one qubit or (rows, m).

        `basis` indexes `axes`, which are unit vectors: 0, 1, 2 for x, y, z by default. Passing
        `exposure` (1 will do) says that each row is a projector with one detector per qubit.
        `phase_jitter` is the uncertainty of θ in radians. `times`, in `time_unit`, are for `model`
        to act on. Qubits with equal columns share a clock, and a column of zeros is no time.
        `exposure_error` is each row's setting's standard error, relative to its exposure.
        """
        recorded = None
        if times is not None:
            table = checked_table("times", times, checked_table("basis", basis, None).shape)
            timed = table.any(axis=0) if table.any() else np.ones(table.shape[1], dtype=bool)
            unit = check_choice("The time unit", time_unit, PICOSECONDS)
            recorded = Times.of_qubits(table.astype(float), timed, unit)
        data, _ = Observations.checked(basis, outcomes, phases, counts, exposure, axes, recorded)
        if exposure_error is not None:
            data = data.with_exposure_errors(
                checked_column("exposure_error", exposure_error, len(data))
            )
        jitters = checked_column("phase_jitter", phase_jitter, data.qubits).tolist()
        return cls.of(data).with_model(as_model(model).updated(phase_jitter_values(jitters)))

    def with_model(self, model: Mapping[str, float]) -> "Record":
        """The same clicks under another model, with nothing fitted.

        A background that was measured before the signal is kept, unless `model` sets one. So is
        the assumption that the qubits are unpolarised, unless `model` comes from
        `Model.assuming_unpolarised(False)`. So are a measured response and calibrated projectors.
        """
        model, data, old = as_model(model), self.data, self.model
        if (old.unpolarised or old.states_assumption) and not (
            model.unpolarised or model.states_assumption
        ):
            model = model.assuming_unpolarised(old.unpolarised)
        if not (model.measured_response or model.analysers):
            model = model.with_calibration(old.measured_response, old.analysers)
        check_model_suits_record(data, model)
        check_assumption(model, data.qubits)
        if model.has(Kind.BACKGROUND):
            model = with_given_background(data, model)
        else:
            is_parameter = of_kind((*model, *old), Kind.BACKGROUND)
            model = model.with_background(None if is_parameter else old.background)
        record = Record.of(data, model)
        return Record.of(record.data, with_self_consistent_background(record.data, model))

    def fitted(
        self,
        names: Sequence[str] | str = (),
        *,
        omega_range: tuple[float, float] | None = None,
        choose_model: bool = False,
        progress: Progress | None = None,
    ) -> "Record":
        """The record with these parameters fitted along with the state.

        ω is scanned first, over `omega_range` or all that the times can resolve. `choose_model`
        adds any other parameter that the data need, and leaves what the model sets as it is.
        """
        names = parameter_names(names)
        if choose_model and self.data.times is None:
            raise InputError("The record has no arrival times, so there is no model to choose.")
        data = with_summed_rows_aligned(self.data, self.model)
        request = data, self.model, names, omega_range, choose_model, progress
        has_spin = of_kind((*names, *self.model), Kind.SOURCE_SPIN)
        if has_spin or data.qubits >= SHORTEST_AUTOMATIC_CHAIN or isinstance(data, LossyShots):
            from ..chain.source_choice import fitted_source

            return Record.of(data, *fitted_source(*request))
        from ..lab.fitting.fit_model import fitted_model

        return Record.of(data, *fitted_model(*request))

    def at_omega(self, omega: float, error: float = 0.0) -> "Record":
        """The record with θ = ω·delay on the qubits that have arrival times, and no fit."""
        if self.data.times is None:
            raise InputError("The record has no arrival times, so ω has no use. Leave ω out.")
        model = self.model.without(OMEGA.name).updated({OMEGA.name: check_number("ω", omega)})
        record = self.with_model(model)
        if not check_number("The error of ω", error, 0):
            return record
        return Record.of(
            record.data, record.model, ModelFit.of_omega(self.data, record.model, error)
        )

    def ignoring_phase(self) -> "Record":
        """The baseline: the same clicks as conventional tomography sees them, with θ = 0.

        A pulsed source's counts are added up over the zero-delay peak. Their background is the one
        that was set, or else the one measured between pulses, which needs no model of the decay.
        """
        model = self.model
        if self.data.background_levels and self.fit and of_kind(self.fit.names, Kind.BACKGROUND):
            model = model.without(Kind.BACKGROUND)
        return Record.of(*ignoring_phase(self.data, model))

    def select(self, rows: Rows, counts: Floats | None = None) -> "Record":
        """Some rows, perhaps with other counts. The measured settings stay the same."""
        return Record.of(self.data.select(rows, counts), self.model, self.fit)

    def merged(self) -> "Record":
        """With equal rows added together. Times that act only through θ become phases."""
        data, model = merged(self.data, self.model)
        untimed = self.fit and self.data.times and not data.times
        fit = replace(self.fit, competitors=(), earlier=()) if self.fit and untimed else self.fit
        return Record.of(data, model, fit)

    def with_unrotated_rows_merged(self) -> "Record":
        """A cheaper `merged`, with no sort: it adds only the rows that no phase has rotated."""
        data, model = with_unrotated_rows_merged(self.data, self.model)
        return Record.of(data, model, self.fit if model is self.model else None)

    @property
    def parameters(self) -> dict[str, ParameterValue]:
        """Each parameter that was set or fitted, with its error."""
        return parameter_values(self.data, self.model, self.fit)

    @property
    def basis(self) -> Integers:
        """Shape (rows, m), an index into `axes`."""
        return self.data.basis

    @property
    def outcomes(self) -> Integers:
        """Shape (rows, m), 0 for the +1 eigenvalue."""
        return self.data.outcomes

    @cached_property
    def phases(self) -> Floats:
        """θ, shape (rows, m), in [0, 2π)."""
        return total_phases(self.data, self.model)

    @property
    def counts(self) -> Floats:
        return self.data.counts

    @property
    def visibility(self) -> Floats:
        """For each qubit, the factor by which jitter reduces the contrast in x and y."""
        return np.array([jitter_visibility(s) for s in phase_jitters(self.data, self.model)])

    @property
    def exposure(self) -> Floats | None:
        """For each row, with one detector per qubit."""
        return self.data.projectors.row_exposure if self.data.projectors else None

    @property
    def settings(self) -> Projectors | None:
        return self.data.projectors

    @property
    def axes(self) -> Floats:
        return self.data.axes

    @cached_property
    def clock(self) -> Clock | None:
        return clock_view(self.data, self.model, self.fit)

    @property
    def background(self) -> Background | None:
        background = self.model.background
        return Background(background.signal(self.data), background) if background else None

    @property
    def corrections(self) -> Corrections | None:
        return self.data.corrections

    @property
    def floors(self) -> Floats | None:
        """A pulsed source's background between its pulses, in counts a bin, by label code."""
        levels = self.data.background_levels
        return levels.per_bin if levels else None

    @property
    def reading(self) -> "Reading | None":
        return self.data.reading

    @property
    def omega_fit(self) -> OmegaFit | None:
        return self.fit.omega_fit if self.fit else None

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.data.warnings, *(self.fit.warnings if self.fit else ()))

    @property
    def qubits(self) -> int:
        return self.data.qubits

    @property
    def shots(self) -> float:
        """The total count."""
        return self.data.shots

    @property
    def single_shots(self) -> bool:
        """True when known without a search that each row is one click."""
        return self.data.single_shots

    def __len__(self) -> int:
        return len(self.data)

    def label_codes(self) -> Integers:
        """One whole number for each row's bases and outcomes together."""
        return self.data.label_codes()

    @property
    def label_space(self) -> int:
        """One more than the largest possible label code."""
        return self.data.label_space

    def setting_index(self, settings: Projectors) -> Integers:
        """Each row's position in the record's single-detector `settings`."""
        assert self.data.projectors
        return self.data.projectors.row_setting


def parameter_names(names: Sequence[str] | str) -> list[str]:
    listed = names.split(",") if isinstance(names, str) else names
    return [name for each in listed if (name := str(each).strip())]


# Programs use `dataclasses.replace` and `fields` on records, and those need only this.
_AS_DATACLASS = make_dataclass("Record", list(inspect.signature(Record).parameters))
Record.__dataclass_fields__ = vars(_AS_DATACLASS)["__dataclass_fields__"]  # type: ignore[attr-defined]


def record_html(record: Record) -> str:
    times, phased = record.data.times, record.data.phases.any()
    rows = [
        ("Counts", f"{record.shots:,.10g} in {counted(len(record), 'row')}"),
        ("Recorded", f"times in {times.unit}" if times else "phases" if phased else "no phases"),
        *parameter_rows(record.parameters),
    ]
    if record.reading:
        rows.insert(0, ("Input", ", ".join(file.name for file in record.reading.files)))
    return summary_html(f"Record of {counted(record.qubits, 'qubit')}", rows, record.warnings)
