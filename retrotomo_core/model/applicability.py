"""What an apparatus takes from the data, and which parameters can act on such data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..common.options import option
from ..data.labels import basis_name, named_axes, projector_name
from ..data.observations import Observations
from ..tomography.arrays import Floats
from ..tomography.errors import InputError
from .instrument_response import CLOCK_PARAMETERS, MeasuredResponse
from .lindblad import MAX_COUPLED_QUBITS, Lindblad
from .model import Analyser, Model
from .parameters import (
    IMPERFECTION_OF,
    Kind,
    Qubit,
    Setting,
    TermName,
    circular_convention,
    is_kind,
    of_kind,
    parse_name,
    stem_of,
)
from .physics import (
    BACKGROUND,
    CLOCK_OFFSET,
    DECAY_ANISOTROPY,
    PHASE_JITTER,
    TAIL_FRACTION,
    WIDE_FRACTION,
    ZZ,
)

# The library applies these itself. Any other parameter can act only through a hook.
_APPLIED_WITHOUT_HOOK = {
    *CLOCK_PARAMETERS,
    *(each.name for each in (PHASE_JITTER, BACKGROUND, ZZ, CLOCK_OFFSET)),
}
_JOINT_KINDS = Kind.COUPLING | Kind.ANISOTROPY | Kind.SETTING_OFFSET


@dataclass(frozen=True)
class Layout:
    """All but a model's numbers that decides an apparatus, in a form that can key a cache."""

    clock_of: tuple[int | None, ...]
    evolves: tuple[bool, ...]  # the qubits that an evolution parameter with no suffix applies to
    bin_width: float
    shared_phase: bool
    axes: bytes
    right_circular: str | None  # None with two detectors for each qubit
    mixes_phases_and_times: bool  # looked for only where it matters
    exposures_from_side_peaks: bool
    dynamics: Lindblad | None
    measured_response: MeasuredResponse | None
    analysers: tuple[Analyser, ...]

    @classmethod
    def of(cls, data: Observations, model: Model) -> "Layout":
        times, bin_width = data.times, 0.0
        if times is None:
            clock_of: tuple[int | None, ...] = (None,) * data.qubits
            # Searching the phases takes a pass over all rows, so it is skipped where nothing asks.
            evolves = (
                tuple(bool(column.any()) for column in data.phases.T)
                if any(map(_has_wait_hook, model))
                else (True,) * data.qubits
            )
        else:
            clock_of, bin_width = times.clock_of, times.width if model.has(Kind.LIFETIME) else 0.0
            evolves = tuple(clock is not None for clock in clock_of)
        return cls(
            clock_of,
            evolves,
            bin_width,
            data.shared_phase,
            data.axes.tobytes(),
            circular_convention(data) if data.projectors else None,
            any(map(_is_joint, model)) and bool(data.phases.any()),
            bool(data.projectors and data.side_peaks and data.side_peaks.are_exposures),
            model.dynamics,
            model.measured_response,
            model.analysers,
        )

    @property
    def qubits(self) -> int:
        return len(self.clock_of)

    @property
    def clocks(self) -> int:
        return len(set(self.clock_of) - {None})

    def projectors(self, qubit: int) -> tuple[Floats, bool]:
        """A qubit's analyser (4, axes, 2), and whether it is the nominal one."""
        axes = np.frombuffer(self.axes).reshape(-1, 3)
        projectors = np.full((4, len(axes), 2), 0.5)
        projectors[1:] = axes.T[:, :, None] * [0.5, -0.5]
        calibrated = [each for each in self.analysers if each[0] == qubit]
        for _, axis, outcome, vector in calibrated:
            projectors[1:, named_axes(axes) == axis, outcome] = np.array(vector)[:, None] / 2
        return projectors, not calibrated

    def setting_of_each_label(self) -> list[Setting]:
        """By label code."""
        axes = np.frombuffer(self.axes).reshape(-1, 3)
        labels = np.array(list(product(range(2 * len(axes)), repeat=self.qubits)))
        if self.right_circular is None:
            return [Setting(basis_name(row // 2, axes)) for row in labels]
        return [Setting(projector_name(r // 2, r % 2, axes, self.right_circular)) for r in labels]


def check_names(names: Sequence[str], layout: Layout) -> None:
    """Refuse any parameter that cannot act on such data."""
    for name in names:
        _check_applies(name, layout)
        _check_is_applied(name)
        if _is_joint(name):
            _check_one_clock(name, layout)
    _check_one_exciton(names, layout)
    if dynamics := layout.dynamics:
        if dynamics.qubits != layout.qubits:
            size = 2**layout.qubits
            raise InputError(
                f"The Lindblad operators are for {dynamics.qubits} qubit(s), but the data have "
                f"{layout.qubits}. Give operators of size {size} × {size}."
            )
    elif terms := [name for name in names if isinstance(name, TermName)]:
        raise InputError(f"{terms[0]} is a term of a Lindblad. Give that as the model's dynamics.")
    if layout.measured_response:
        _check_measured_response(names, layout)


def _has_wait_hook(name: str) -> bool:
    return not isinstance(name, TermName) and IMPERFECTION_OF[stem_of(name)].wait is not None


def _is_joint(name: str) -> bool:
    return isinstance(name, TermName) or is_kind(name, _JOINT_KINDS)


def _check_one_clock(name: str, layout: Layout) -> None:
    if layout.qubits > MAX_COUPLED_QUBITS:
        raise InputError(
            f"{name} is for up to {MAX_COUPLED_QUBITS} qubits, not {layout.qubits}. Leave it out."
        )
    if layout.clocks > 1 or layout.mixes_phases_and_times:
        raise InputError(
            f"{name} needs all the qubits on one clock, but these data have several times or "
            "phases in a row. Leave it out, or keep a single time column."
        )


def _check_one_exciton(names: Sequence[str], layout: Layout) -> None:
    excitons = [
        qubit
        for qubit in range(layout.qubits)
        if DECAY_ANISOTROPY.name_at(Qubit(qubit)) in names
        or (DECAY_ANISOTROPY.name in names and layout.evolves[qubit])
    ]
    if len(excitons) > 1:
        raise InputError(
            f"{DECAY_ANISOTROPY.name} is for the one qubit whose emission ends the delay, but it "
            f"would act on {len(excitons)}. Name that qubit, as in {DECAY_ANISOTROPY.name}_2."
        )


def _check_measured_response(names: Sequence[str], layout: Layout) -> None:
    if not layout.clocks:
        raise InputError(f"The data have no time column, so {option('irf')} has no use.")
    for name in of_kind(names, Kind.RESPONSE):
        if stem_of(name) in (WIDE_FRACTION.name, TAIL_FRACTION.name):
            raise InputError(
                f"{option('irf')} gives the shape of the instrument response, so {name} has no "
                "use. Leave one of them out."
            )


def _check_applies(name: str, layout: Layout) -> None:
    """Refuse a parameter that needs a time, a phase or a qubit which the data lack."""
    parameter, index = parse_name(name)
    if parameter.needs_times and not layout.clocks:
        raise InputError(
            f"The data have no time column, so {name} has no use. Leave it out, or give the time "
            "column a heading such as time_ns."
        )
    if parameter.indexed_by == "pair" and layout.qubits < 2:
        raise InputError(f"{name} is for a pair of qubits, but the data have one. Leave it out.")
    if index is None and _has_wait_hook(name) and not any(layout.evolves):
        raise InputError(f"The data have no times or phases, so {name} has no use. Leave it out.")
    for qubit in index.qubits if index else ():
        if qubit >= layout.qubits:
            raise InputError(
                f"{name} is for qubit {qubit + 1}, but the data have only {layout.qubits}. "
                "Correct its suffix."
            )
        if parameter.needs_times and layout.clock_of[qubit] is None and layout.clocks > 1:
            raise InputError(
                f"Qubit {qubit + 1} has no time and the data have several clocks, so it is not "
                f"known for how long {name} acts. Give that qubit a time column."
            )


def _check_is_applied(name: str) -> None:
    """Refuse a plug-in's parameter that would otherwise be ignored."""
    parameter, index = parse_name(name)
    is_built_in = isinstance(name, TermName) or parameter.name in _APPLIED_WITHOUT_HOOK
    if parameter.indexed_by == "qubit" or is_built_in:
        return
    imperfection = IMPERFECTION_OF[parameter.name]
    if not (imperfection.wait or imperfection.detector):
        raise InputError(
            f"{name} would be ignored, because its PhysicalEffect has no hook. Give that a "
            "hook, or leave the parameter out."
        )
    if isinstance(index, Setting):
        raise InputError(
            f"{name} cannot be applied, because a hook acts on a qubit in the same way in every "
            f"measurement setting. Give one {parameter.name} for all settings, or leave it out."
        )
