"""What the automatic model tries: only what the experiment allows."""

from collections.abc import Collection
from dataclasses import replace

from ...analysis.model_fit import Attempt
from ...analysis.parametric import azimuth_of
from ...common.options import option
from ...data.observations import Observations
from ...data.times import Times
from ...model.lindblad import MAX_COUPLED_QUBITS
from ...model.model import Model
from ...model.parameters import PARAMETERS, Kind, indices_in, is_kind, of_kind, stem_of
from ...model.physics import (
    ANISOTROPY,
    CLOCK_OFFSET,
    CLOCK_OFFSETS,
    JITTER,
    OMEGA,
    REFLECTION_FRACTION,
    SHAPES,
    ZZ,
)
from ...tomography.errors import Caveat
from .decay_curve import TimingFit
from .frequency_scan import delay_deviation
from .request import FitRequest, ModelSpace
from .timing_parameters import TimingEstimate


def is_photon_pair(data: Observations) -> bool:
    """Whether these are coincidences behind two polarisers, against one delay between them."""
    if not (data.projectors and data.times and data.qubits == 2) or data.phases.any():
        return False
    return None in data.times.clock_of


def model_space(request: FitRequest, timing: TimingEstimate) -> ModelSpace:
    data, given = request.data, timing.given
    if not request.choose_model:
        return ModelSpace(given, timing.names)
    assert data.times
    taken = {*given, *timing.names}
    timing_candidates, excluded = _timing_candidates(timing.decay_curve, given)
    # In a cascade the delay is the exciton's lifetime, and the other photon is in flight by then.
    is_cascade = is_photon_pair(data) and (timing.decays or given.has(Kind.LIFETIME))
    candidates = timing_candidates | _evolution_candidates(data, taken, is_cascade)
    candidates |= _coupling_candidates(data, taken)
    has_edge = JITTER.name in (*candidates, *timing.names) or given.has(Kind.RESPONSE)
    unscreened = _anisotropy(data, taken) if timing.decay_curve else {}
    unscreened |= _response_terms(data, given, taken) if timing.decay_curve and has_edge else {}
    space = ModelSpace(given, timing.names, candidates, attempts=excluded, unscreened=unscreened)
    timed = [qubit for qubit, clock in enumerate(data.times.clock_of) if clock is not None]
    if not any(_is_unspecified(OMEGA.name, qubit, data.times, taken) for qubit in timed):
        return space
    if delay_deviation(data):
        return replace(space, required=(OMEGA.name, *space.required), omega_is_optional=True)
    warning = Caveat(
        "no-precession",
        "Every count has the same time, so the free evolution cannot be fitted, and this is the "
        f"state after it. Give {option('omega')} to undo the precession.",
    )
    return replace(space, given=given.updated({OMEGA.name: 0}), warnings=(warning,))


def _timing_candidates(
    curve: TimingFit | None, given: Model
) -> tuple[dict[str, tuple[str, ...]], tuple[Attempt, ...]]:
    """The timing parameters that the arrival times alone support, and the attempts of the rest.

    The rest are not tried again. With no rising edge, an earlier t₀ could make one kind of decay
    imitate another. A background has a level for every setting, and so many parameters together
    would pass any threshold.
    """
    attempts = curve.attempts if curve else []
    kept = {each.name for each in attempts if each.kept}
    if (
        of_kind(kept, Kind.OFFSET) and not given.measured_response
    ):  # there is a rising edge, which has a width
        kept.add(JITTER.name)
    excluded = tuple(each for each in attempts if each.name not in kept)
    return {each.name: (each.name,) for each in attempts if each.name in kept}, excluded


def _evolution_candidates(
    data: Observations, taken: Collection[str], only_timed: bool
) -> dict[str, tuple[str, ...]]:
    """Each qubit's decoherence rates and tilt, and any that a plug-in declares as a candidate."""
    times = data.times
    assert times
    if not delay_deviation(data):
        return {}
    candidates: dict[str, tuple[str, ...]] = {}
    tilts_last = sorted(PARAMETERS.values(), key=lambda parameter: bool(parameter.azimuth))
    # A qubit with a time of its own comes first, so that it wins a tie.
    for qubit in sorted(range(data.qubits), key=lambda qubit: times.clock_of[qubit] is None):
        if times.clock_of[qubit] is None and (only_timed or times.clocks > 1):
            continue
        for parameter in tilts_last:
            if parameter.candidate and _is_unspecified(parameter.name, qubit, times, taken):
                name = parameter.name if data.qubits == 1 else f"{parameter.name}_{qubit + 1}"
                azimuth = parameter.azimuth
                paired = azimuth and _is_unspecified(azimuth, qubit, times, taken)
                candidates[name] = (name, str(azimuth_of(name))) if paired else (name,)
    return candidates


def _can_evolve_jointly(data: Observations) -> bool:
    assert data.times
    return data.times.clocks == 1 and data.qubits <= MAX_COUPLED_QUBITS and not data.phases.any()


def _anisotropy(data: Observations, taken: Collection[str]) -> dict[str, tuple[str, ...]]:
    """If the delay ends with one qubit's emission."""
    assert data.times
    is_one_emitter = _can_evolve_jointly(data) and data.times.clock_of.count(0) == 1
    if not is_one_emitter or of_kind(taken, Kind.ANISOTROPY):
        return {}
    return {ANISOTROPY[0].name: tuple(parameter.name for parameter in ANISOTROPY)}


def _coupling_candidates(data: Observations, taken: Collection[str]) -> dict[str, tuple[str, ...]]:
    """A ZZ shift for each pair, if all the qubits evolve for the same time."""
    assert data.times
    all_wait = _can_evolve_jointly(data) and None not in data.times.clock_of
    if not (all_wait and delay_deviation(data)) or ZZ.name in taken:
        return {}
    names = [ZZ.name_at(pair) for pair in indices_in(data, "pair")]
    plain = {name: ZZ.name if data.qubits == 2 else name for name in names if name not in taken}
    return {name: (name,) for name in plain.values()}


def _response_terms(
    data: Observations, given: Model, taken: Collection[str]
) -> dict[str, tuple[str, ...]]:
    stems = set(map(stem_of, taken))
    terms: dict[str, tuple[str, ...]] = {
        fraction: (fraction, time)
        for fraction, time in SHAPES.items()
        if stems.isdisjoint((fraction, time))
        and (fraction == REFLECTION_FRACTION.name or not given.measured_response)
    }
    settings = indices_in(data, "setting")
    if len(settings) > 1 and _can_evolve_jointly(data) and CLOCK_OFFSET.name not in stems:
        terms[CLOCK_OFFSETS] = tuple(map(CLOCK_OFFSET.name_at, settings))
    return terms


def _is_unspecified(stem: str, qubit: int, times: Times, taken: Collection[str]) -> bool:
    """Whether no name that is set or fitted, of those in `taken`, covers this one on this qubit."""
    # With no suffix, a parameter of the free evolution applies only to qubits that have a time.
    stem_applies = times.clock_of[qubit] is not None or not is_kind(stem, Kind.EVOLUTION)
    return f"{stem}_{qubit + 1}" not in taken and not (stem in taken and stem_applies)
