"""Assembles the apparatus that a model means for some data.

A fit does this at every step with the same names and new values. So the work is split: an
`ApparatusPlan` checks the names and decides where each applies, once, and then only takes values.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ..data.observations import Observations
from ..tomography.arrays import Floats, Integers
from ..tomography.errors import InputError, quoted
from .applicability import Layout, check_names
from .channels import Apparatus, Channel, ClockOffsets
from .evolution import Wait
from .instrument_response import CLOCK_PARAMETERS, InstrumentResponse
from .joint_evolution import AnisotropicExciton, Coupled, Independent, QubitEvolution
from .model import Model
from .parameters import (
    IMPERFECTIONS,
    PARAMETERS,
    Index,
    Kind,
    Pair,
    Parameter,
    PhysicalEffect,
    Qubit,
    Setting,
    indices_in,
    of_kind,
    parse_name,
    stem_of,
)
from .physics import ANISOTROPY, CLOCK_OFFSET, PHASE_JITTER, SHAPES, ZZ, cartesian, zz_generator

_LARGEST_PHASE = 1e12  # radians; a double then still resolves 10⁻⁴ rad
_SETTINGS_LISTED = 36  # in a message; all the projector settings of two qubits

Values = Mapping[str, float]
_Lookup = Callable[[Values], float]  # takes a model's values to one parameter's, at one index


def is_ideal(data: Observations, model: Model) -> bool:
    """Whether this is the paper's experiment, which `tomography` handles with no apparatus."""
    in_data = data.times or data.projectors or data.corrections or not data.pauli_axes
    return not (in_data or model or model.background or model.analysers or model.unpolarised)


def apparatus_for(data: Observations, model: Model) -> Apparatus:
    """Apply a model to some rows, and refuse any parameter that cannot act on them."""
    return _assembled(plan_for(data, model), tuple(model.values()))


def plan_for(data: Observations, model: Model) -> "ApparatusPlan":
    return _planned(tuple(model), Layout.of(data, model))


@lru_cache(maxsize=64)
def _assembled(plan: "ApparatusPlan", values: tuple[float, ...]) -> Apparatus:
    return plan.assembled(dict(zip(plan.names, values, strict=True)))


@lru_cache(maxsize=128)
def _planned(names: tuple[str, ...], layout: Layout) -> "ApparatusPlan":
    check_names(names, layout)
    return ApparatusPlan(names, layout)


@dataclass(frozen=True, eq=False)
class _Hook:
    """One imperfection on one qubit."""

    imperfection: PhysicalEffect
    # For a pair parameter there is a lookup for each other qubit, by that qubit's number.
    arguments: list[tuple[Parameter, _Lookup | dict[int, _Lookup]]]

    def keywords(self, values: Values) -> dict[str, float | dict[int, float]] | None:
        """None if every parameter is at its default."""
        keywords: dict[str, float | dict[int, float]] = {}
        acts = False
        for parameter, lookup in self.arguments:
            if isinstance(lookup, dict):
                keywords[parameter.name] = found = {q: each(values) for q, each in lookup.items()}
                acts |= any(value != parameter.default for value in found.values())
            else:
                keywords[parameter.name] = value = lookup(values)
                acts |= value != parameter.default
        return keywords if acts else None


class ApparatusPlan:
    def __init__(self, names: tuple[str, ...], layout: Layout) -> None:
        self.names, self._layout, qubits = names, layout, range(layout.qubits)
        self._stems = set(map(stem_of, names))
        self._hooks = [self._hooks_on(qubit) for qubit in qubits]
        self._phase_jitters = [self._lookup(PHASE_JITTER, Qubit(qubit)) for qubit in qubits]
        self._clocks = [self._clock_names(clock) for clock in range(layout.clocks)]
        self._anisotropies = {
            qubit: [self._lookup(each, Qubit(qubit), layout.evolves[qubit]) for each in ANISOTROPY]
            for qubit in qubits
            if ANISOTROPY[0].name in self._stems
        }

    def assembled(self, values: Values) -> Apparatus:
        layout = self._layout
        channels = [self._channel(values, qubit) for qubit in range(layout.qubits)]
        responses = tuple(self._response(values, names) for names in self._clocks)
        evolutions: list[QubitEvolution] = [channel.evolution for channel in channels]
        polarised = False
        for qubit, lookups in self._anisotropies.items():
            if any(vector := cartesian(*(lookup(values) for lookup in lookups))):
                exciton = AnisotropicExciton(
                    channels[qubit].evolution, vector, responses[0].lifetime
                )
                evolutions[qubit], polarised = exciton, True
                if layout.exposures_from_side_peaks and exciton.lifetime:
                    channels[qubit] = _without_side_peak_shares(channels[qubit], exciton)
        joint: Coupled | Independent | None = None
        if terms := [value * each for lookup, each in self._terms if (value := lookup(values))]:
            joint = Coupled(tuple(evolutions), sum(terms[1:], terms[0]))
        elif polarised:
            joint = Independent(tuple(evolutions))
        offsets = self._clock_offsets(values)
        return Apparatus(tuple(channels), responses, layout.shared_phase, joint, offsets, polarised)

    def __reduce__(self) -> tuple[object, ...]:
        """A plan holds closures, so another process makes its own."""
        return _planned, (self.names, self._layout)

    def _lookup(
        self, parameter: Parameter, index: Index | None, plain_applies: bool = True
    ) -> _Lookup:
        """As `Model.value_at`."""
        for name in (parameter.name_at(index), *[parameter.name] * plain_applies):
            if name in self.names:
                return lambda values: values[name]
        return lambda _: parameter.default

    def _hooks_on(self, qubit: int) -> list[_Hook]:
        def argument(parameter: Parameter, plain_applies: bool) -> _Lookup | dict[int, _Lookup]:
            if parameter.indexed_by == "pair":
                return {
                    other + 1: self._lookup(parameter, Pair(*sorted((qubit, other))), plain_applies)
                    for other in range(self._layout.qubits)
                    if other != qubit
                }
            index = Qubit(qubit) if parameter.indexed_by == "qubit" else None
            return self._lookup(parameter, index, plain_applies)

        return [
            _Hook(each, [(p, argument(p, applies)) for p in each.parameters])
            for each in IMPERFECTIONS
            if (each.wait or each.detector) and any(p.name in self._stems for p in each.parameters)
            for applies in [not each.wait or self._layout.evolves[qubit]]
        ]

    @cached_property
    def _projectors(self) -> list[tuple[Floats, bool]]:
        return [self._layout.projectors(qubit) for qubit in range(self._layout.qubits)]

    def _channel(self, values: Values, qubit: int) -> Channel:
        evolution, (detector, is_ideal) = _AT_REST, self._projectors[qubit]
        for hook in self._hooks[qubit]:
            if (keywords := hook.keywords(values)) is None:
                continue
            if hook.imperfection.wait:
                evolution = hook.imperfection.wait(evolution, **keywords)
            if hook.imperfection.detector:
                detector, is_ideal = hook.imperfection.detector(detector.copy(), **keywords), False
        # A qubit with no time column of its own evolves on the record's only clock.
        clock = (self._layout.clock_of[qubit] or 0) if evolution.speed else None
        phase_jitter = self._phase_jitters[qubit](values)
        return Channel(evolution, clock, phase_jitter, detector.reshape(4, -1), is_ideal)

    def _clock_names(self, clock: int) -> dict[str, str]:
        """The name that gives each field of the clock's response.

        A timing parameter that names any qubit on a clock holds for all the qubits on it.
        """
        qubits = [Qubit(q) for q, own in enumerate(self._layout.clock_of) if (own or 0) == clock]
        found = {}
        for stem in (stem for stem in CLOCK_PARAMETERS if stem in self._stems):
            named = [name for name in map(PARAMETERS[stem].name_at, qubits) if name in self.names]
            if len(named) > 1:
                raise InputError(f"{' and '.join(named)} are for one clock. Give one {stem}.")
            if named or stem in self.names:
                found[stem] = named[0] if named else stem
        return found

    def _response(self, values: Values, names: dict[str, str]) -> InstrumentResponse:
        given = {stem: values[name] for stem, name in names.items()}
        given.setdefault("bin_width", self._layout.bin_width)
        return InstrumentResponse(**given, measured=self._layout.measured_response)

    @cached_property
    def _terms(self) -> list[tuple[_Lookup, Floats]]:
        """The coefficient and the generator of each term that is not one qubit's own."""
        qubits, dynamics, terms = self._layout.qubits, self._layout.dynamics, []
        if ZZ.name in self._stems:
            pairs = [Pair(*pair) for pair in combinations(range(qubits), 2)]
            terms += [(self._lookup(ZZ, pair), zz_generator(pair, qubits)) for pair in pairs]
        for name, term in dynamics.names.items() if dynamics else ():
            if dynamics and name in self.names:
                terms.append((self._lookup(term.parameter, None), dynamics.generators[name]))
        return terms

    def offset_name_of(self, labels: Integers) -> NDArray[np.str_]:
        """For each row of labels (rows, m), the name of its clock offset, or else nothing."""
        per_qubit = [detector[0].size for detector, _ in self._projectors]
        codes = np.ravel_multi_index(tuple(labels.T), per_qubit)
        return np.asarray(np.array(["", *self._offset_names])[self._shift_of_label[codes]])

    @cached_property
    def _offset_names(self) -> list[str]:
        """In the order of `Apparatus.shifts`, after its first."""
        return of_kind(self.names, Kind.SETTING_OFFSET)

    @cached_property
    def _shift_of_label(self) -> Integers:
        names = [CLOCK_OFFSET.name_at(setting) for setting in self._layout.setting_of_each_label()]
        place = {name: number for number, name in enumerate(self._offset_names, 1)}
        return np.array([place.get(name, place.get(CLOCK_OFFSET.name, 0)) for name in names])

    def _clock_offsets(self, values: Values) -> ClockOffsets | None:
        shifts = [values[name] for name in self._offset_names]
        return ClockOffsets(np.array([0, *shifts]), self._shift_of_label) if any(shifts) else None


_AT_REST = Wait()


def _without_side_peak_shares(channel: Channel, exciton: AnisotropicExciton) -> Channel:
    """A side peak's area is the exposure times the share of this photon that the analyser passes.

    With anisotropy and precession that share is not 1/2, so it is divided out again.
    """
    detector = channel.detector
    shares = exciton.integrated_trace() @ detector / detector[0]
    return replace(channel, detector=detector / shares, ideal_detector=False)


def delays_of(data: Observations, model: Model) -> Floats:
    """The recorded times less their offsets, t − t₀, shape (rows, clocks)."""
    assert data.times
    offsets = [response.time_offset for response in apparatus_for(data, model).responses]
    return np.asarray(data.times.values - offsets)


def check_model_suits_record(data: Observations, model: Model) -> None:
    """Refuse a model that does not suit a whole record.

    This adds to the checks of `apparatus_for` those that need every row.
    """
    stems = set(map(stem_of, model))
    for fraction, time in SHAPES.items():
        if fraction in stems and time not in stems and model.has(fraction):
            raise InputError(
                f"{fraction} needs {time}. Set that too; if it is fitted, the fit starts there."
            )
    for name in model:
        if isinstance(index := parse_name(name)[1], Setting):
            measured = indices_in(data, "setting")
            if index not in measured:
                suffixes = ", ".join(setting.suffix for setting in measured[:_SETTINGS_LISTED])
                raise InputError(
                    f"{name} is for the setting {quoted(index.label)}, which was not measured. "
                    f"Choose a suffix from: {suffixes}{' …' * (len(measured) > _SETTINGS_LISTED)}."
                )
    omega = max(abs(channel.evolution.omega) for channel in apparatus_for(data, model).channels)
    if (
        data.times
        and omega
        and omega * np.abs(delays_of(data, model)).max(initial=0) > _LARGEST_PHASE
    ):
        raise InputError(
            "ω times the arrival time exceeds 10¹² rad, where a phase loses its precision. "
            "Check the unit of ω, and subtract the time offset."
        )
