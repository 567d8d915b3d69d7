"""Ambiguities of a fitted frequency: its aliases and its sign.

Times that are evenly spaced by Δt cannot distinguish ω from its aliases ω + 2πk/Δt. Measurements in
the xz plane alone cannot distinguish (ω, ρ) from its mirror image (−ω, ρ*).
"""

from collections.abc import Sequence

import numpy as np

from ...analysis.model_fit import ModelFit
from ...analysis.parametric import azimuth_of
from ...common.options import option
from ...data.observations import Observations
from ...model.model import Model
from ...model.parameters import Kind, of_kind, stem_of
from ...model.physics import DECAY_AZIMUTH, OMEGA, TILT_AZIMUTH, cartesian
from ...tomography import pauli
from ...tomography.arrays import TAU, Floats
from ...tomography.errors import Caveat
from .fisher_scoring import COMPARISON_TOLERANCE, SCREENING_TOLERANCE, Optimum
from .fitter import Fitter
from .frequency_scan import Scan
from .precession_axis import tilts_among

_TIE = 0.1  # in χ²: twice the tolerance of the fits that are compared
_NOT_EXCLUDED = 6.0  # in χ²: a peak this close to the best has over 5% of its likelihood

# The rest are judgements.
_SAME_MAGNITUDE = 0.3  # in radians at a typical delay, which is within a peak's width
_SAME_PEAK_ERRORS, _SAME_PEAK_STEPS = 3, 0.1  # closer than either, two fits found the same peak
_AT_EDGE_STEPS = 1e-3  # for an ω that is on the bound, however small its error
_NONZERO_ERRORS = 2  # an ω closer than this to 0 has no sign to determine
_WORTH_REFINING = 10  # in margins: a screening fit that is further behind will not catch up
_SAME_TILT = np.pi / 8
_EVEN_SPACING = 0.02  # the fraction of the spacing by which rounded times may be off the grid
_REMOTE_ALIAS = 100  # in widths of the range searched
_SIGNED_ERRORS = 3  # a frequency closer than this to 0 has no sign to determine


def preferred_peak(peaks: list[Optimum], margin: float | None) -> Optimum:
    """The peak of smallest |ω| among those within a Δχ² of `margin` from the first, the best.

    With no margin only exact ties count, which are aliases or mirror images. ω > 0 wins a tie.
    """
    if margin is not None:
        close = _within(peaks, margin)
        width = _SAME_MAGNITUDE / peaks[0].likelihood.coordinates.time_scale
        smallest = min(abs(_omega(peak)) for peak in close)
        peaks = [peak for peak in close if abs(_omega(peak)) <= smallest + width]
    return min(_within(peaks, _TIE), key=lambda peak: (_omega(peak) < 0, abs(_omega(peak))))


def omega_warnings(
    fitter: Fitter,
    best: Optimum,
    model: Model,
    error: float,
    scan: Scan,
    peaks: list[Optimum],
    margin: float | None,
) -> tuple[str, ...]:
    """Every reason to think that the true ω is not within `error` of the model's."""
    assert fitter.rows.times
    omega, time_unit = model[OMEGA.name], fitter.rows.times.unit
    unit, margin = f"rad/{time_unit}", margin or _NOT_EXCLUDED
    warnings: list[str] = []
    to_edge = min(omega - scan.low, scan.high - omega)
    if fitter.ranges and to_edge < max(error, _AT_EDGE_STEPS * scan.step):
        text = (
            f"The best ω is at the edge of the range {scan.low:g} to {scan.high:g} {unit}, so "
            "the true maximum may lie outside. Widen the range."
        )
        warnings.append(Caveat("omega-at-edge", text))
    known = [omega]
    if abs(omega) > _NONZERO_ERRORS * error and _mirror_image_fits(fitter, best, margin):
        known.append(-omega)
        text = (
            f"The data do not determine the sign of ω: {-omega:.6g} {unit} with the complex "
            "conjugate state fits equally well. Measure in y as well as x, or take the sign from "
            "the physics."
        )
        warnings.append(Caveat("omega-sign", text))
    resolution = max(_SAME_PEAK_ERRORS * error, _SAME_PEAK_STEPS * scan.step)
    if others := _other_frequencies(_within(peaks, margin), known, resolution):
        listed = ", ".join(f"{other:.6g}" for other in others)
        text = (
            f"Other values of ω fit about as well: {listed} {unit}. They may be aliases. Use "
            f"{option('fit_omega')} to narrow the range to what the physics allows."
        )
        warnings.append(Caveat("omega-alias", text))
    if not model.has(Kind.LIFETIME):  # averaging over a time bin distinguishes the aliases
        searched = scan.high - scan.low if fitter.ranges else 0
        warnings += even_spacing_warnings(scan.times, searched, time_unit)
    return tuple(warnings)


def _omega(peak: Optimum) -> float:
    return peak.model[OMEGA.name]


def _within(peaks: list[Optimum], delta_chi2: float) -> list[Optimum]:
    return [peak for peak in peaks if peak.deviance < peaks[0].deviance + delta_chi2]


def _other_frequencies(peaks: list[Optimum], known: list[float], resolution: float) -> list[float]:
    others: list[float] = []
    for omega in map(_omega, peaks):
        if all(abs(omega - each) > resolution for each in (*known, *others)):
            others.append(omega)
    return others


def mirror_image(fit: Optimum) -> tuple[Model, Floats]:
    """The model and the state under complex conjugation, which reflects y."""
    model, azimuths = fit.model, (TILT_AZIMUTH.name, DECAY_AZIMUTH.name)
    odd = [
        *of_kind(model, Kind.FREQUENCY | Kind.COUPLING),
        *(n for n in model if stem_of(n) in azimuths),
    ]
    conjugate = pauli.from_matrix(pauli.to_matrix(fit.state).conj())
    return model.shifted({name: -model[name] for name in odd}), conjugate


def _mirror_image_fits(fitter: Fitter, best: Optimum, margin: float) -> bool:
    """Whether (−ω, ρ*) fits as well, other than by inverting the precession axis."""
    model = best.model
    mirror, conjugate = mirror_image(best)
    names = [name for name in best.likelihood.values_at(best.vector) if name != OMEGA.name]
    held = fitter.at_omega(mirror[OMEGA.name])
    found = held.fit(names, mirror, conjugate, SCREENING_TOLERANCE, best)
    if best.deviance + margin < found.deviance < best.deviance + _WORTH_REFINING * margin:
        found = held.fit(names, found.model, found.state)
    same_axis = all(
        abs(found.model[name] - model[name]) < _SAME_TILT
        and _axis(found.model, name) @ _axis(model, name) > -np.cos(_SAME_TILT)
        for name in tilts_among(names)
    )
    return found.deviance < best.deviance + margin and same_axis


def _axis(model: Model, tilt: str) -> Floats:
    return np.array(cartesian(1, model[tilt], model.get(str(azimuth_of(tilt)), 0.0)))


def even_spacing_warnings(
    times: Floats, searched: float, time_unit: str, subject: str = "ω"
) -> list[str]:
    if len(times) < 2:
        return []
    spacing = float(np.diff(times).min())
    steps = (times - times[0]) / spacing
    if np.abs(steps - steps.round()).max() > _EVEN_SPACING:
        return []
    period = TAU / spacing
    # Time tags lie on their clock's grid too, but fill little of it, and its aliases are remote.
    if period > _REMOTE_ALIAS * searched and len(times) < steps[-1] / 2:
        return []
    advice = "Check that the physics rules out the aliases outside the range."
    if period <= searched:
        advice = "The range spans more than one: narrow it."
    text = (
        f"The times are evenly spaced by {spacing:.6g} {time_unit}, so {subject} has aliases every "
        f"{period:.6g} rad/{time_unit} that fit equally well. {advice}"
    )
    return [Caveat("omega-alias", text)]


def frequency_warnings(fitter: Fitter, best: Optimum, fit: ModelFit) -> list[str]:
    frequencies = of_kind(fit.names, Kind.FREQUENCY | Kind.COUPLING)
    times, model = fitter.rows.times, best.model
    if times is None or not frequencies or OMEGA.name in frequencies:
        return []
    warnings: list[str] = []
    signed = [n for n in frequencies if abs(model[n]) > _SIGNED_ERRORS * (fit.errors[n] or np.inf)]
    if signed and _reversal_fits(fitter, best, signed):
        text = (
            f"The data do not determine the sign of {' and '.join(signed)}: the opposite, with the "
            "complex conjugate state, fits equally well. Measure in y as well as x, or take the "
            "sign from the physics."
        )
        warnings.append(Caveat("omega-sign", text))
    if not model.has(Kind.LIFETIME):
        warnings += even_spacing_warnings(np.unique(times.values), 0, times.unit, "each frequency")
    return warnings


def _reversal_fits(fitter: Fitter, best: Optimum, signed: Sequence[str]) -> bool:
    mirror, state = mirror_image(best)
    names = list(best.likelihood.values_at(best.vector))
    found = fitter.fit(names, mirror, state, COMPARISON_TOLERANCE, best)
    is_reversed = all(found.model[name] * best.model[name] < 0 for name in signed)
    return is_reversed and found.deviance < best.deviance + _NOT_EXCLUDED


def coupling_warnings(data: Observations, model: Model) -> list[str]:
    """A local rotation cannot change the entanglement, but a coupling can."""
    couplings = [name for name in of_kind(model, Kind.COUPLING) if model[name]]
    if not (couplings and data.times and data.qubits > 1) or of_kind(model, Kind.OFFSET):
        return []
    text = (
        f"With {' and '.join(couplings)}, the entanglement changes with time, so it depends on "
        f"t₀. This is the state at time 0. If it was prepared at another time, give "
        f"{option('time_offset')}."
    )
    return [Caveat("unknown-offset", text)]
