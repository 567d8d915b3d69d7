"""The global maximum of the likelihood for the full model, which includes every candidate."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.parametric import fitting_rows, typical_delay
from ...common.progress import Progress, tracked
from ...data.observations import Observations
from ...model.apparatus import apparatus_for, delays_of
from ...model.model import Model
from ...model.parameters import Kind, of_kind, stem_of
from ...model.physics import LIFETIME, OMEGA
from ...tomography.arrays import Floats
from .aliases import preferred_peak
from .coherence_periodogram import frequency_starts
from .decay_curve import TimingFit
from .fisher_scoring import COMPARISON_TOLERANCE, FINE_TOLERANCE, SCREENING_TOLERANCE, Optimum
from .fitter import Fitter
from .frequency_scan import Scan, delay_deviation, scan_frequency
from .histogram_cells import HistogramCells
from .precession_axis import reversed_frequencies, tilts_among, with_axis, with_conventional_axis
from .request import DELTA_CHI2_TO_KEEP, FitRequest, ModelSpace
from .response_terms import with_response_terms
from .timing_parameters import TimingEstimate

_SCANNED_LIFETIMES = 6  # only e⁻⁶ = 0.25% of the emission comes later
# Time tags are put in bins that resolve both the decay and the precession. Both are judgements.
_BINS_PER_LIFETIME = 20
_RADIANS_PER_BIN = 0.3
_HAMILTONIAN = Kind.FREQUENCY | Kind.COUPLING
_COUPLING_PASSES = 2  # with several couplings, each is scanned again once the others are nearer

# Starting axes, as (tilt, azimuth): four near the equator, and one near −z. They avoid the
# coordinate axes, where the gradient may vanish by symmetry.
_TILTED_AXES = [(1.2, quarter * np.pi / 2 + 0.3) for quarter in range(4)]
_INVERTED_AXIS = (3.0, 0.3)
# A wrong axis leaves much of the oscillation unexplained. The tilted axes are tried only if the
# excess deviance is over this fraction of the Δχ² across the scan of ω. It is a judgement.
_UNEXPLAINED_FRACTION = 0.1

Start = tuple[Model, Floats | None]  # with the state, if a scan has found one


@dataclass(frozen=True, eq=False)
class FullFit:
    space: ModelSpace
    fitter: Fitter
    start: Model
    scan: Scan | None  # of the first fitted frequency
    peaks: list[Optimum]  # the local maxima, best first
    best: Optimum  # the one of them that is taken
    overdispersion: float  # 1 unless the model is being chosen
    alias_margin: float | None  # the Δχ² within which the smallest |ω| is taken, if any


def fit_full_model(
    request: FitRequest,
    timing: TimingEstimate,
    space: ModelSpace,
    frequencies: Sequence[Mapping[str, float]] = (),
    known: Mapping[str, float] | None = None,
) -> FullFit:
    """`frequencies` are starting points that replace the scan, and `known` starting values."""
    curve, start, scan = timing.decay_curve, space.given.shifted(known or {}), None
    if curve:
        optional = {name: value for name, value in curve.guess.items() if name in space.candidates}
        start = start.shifted(optional | curve.values)
    if not frequencies:
        start, scan = _scan_each_frequency(request, start, space.all_names)
    points = _starting_points(request.data, space.all_names, scan, frequencies)
    start = start.shifted(points[0][0]) if frequencies else start
    fitter = _fitter_for(request, space, start, scan, curve)

    first = fitter.fit(space.all_names, start.shifted(points[0][0]), points[0][1], fitter.tolerance)
    candidates = len(space.candidates)
    space, first = with_response_terms(fitter, space, first)
    if len(space.candidates) > candidates:  # every other start then shares the response
        start = _with_timing_of(first, start)
    others = [(start.shifted(values), state) for values, state in points[1:]]
    peaks = multistart(fitter, space.all_names, first, others, start, scan, request.progress)
    if peaks[0].deviance < first.deviance - DELTA_CHI2_TO_KEEP:
        space, peaks[0] = with_response_terms(fitter, space, peaks[0])
        start = _with_timing_of(peaks[0], start)
    peaks = _with_couplings_scanned(request, fitter, space, peaks)

    overdispersion = fitter.overdispersion(peaks[0]) if request.choose_model else 1.0
    margin = DELTA_CHI2_TO_KEEP * overdispersion if request.choose_model else None
    best = preferred_peak(peaks, margin) if OMEGA.name in space.required else peaks[0]
    return FullFit(space, fitter, start, scan, peaks, best, overdispersion, margin)


def _with_timing_of(fit: Optimum, model: Model) -> Model:
    return model.shifted({name: fit.model[name] for name in of_kind(fit.model, Kind.TIMING)})


def _starting_points(
    data: Observations,
    names: Sequence[str],
    scan: Scan | None,
    frequencies: Sequence[Mapping[str, float]],
) -> list[tuple[dict[str, float], Floats | None]]:
    """The frequencies to start each fit from, with the state there if a scan has found it."""
    points: list[tuple[dict[str, float], Floats | None]] = []
    if scan:
        points = [({of_kind(names, Kind.FREQUENCY)[0]: w}, state) for w, state in scan.peaks]
    if not frequencies and OMEGA.name not in names and len(of_kind(names, _HAMILTONIAN)) > 1:
        frequencies = frequency_starts(data) if data.qubits > 1 else ()
    for values in frequencies:
        named = {name if name in names else stem_of(name): value for name, value in values.items()}
        points.append(({name: named[name] for name in names if name in named}, None))
    return points or [({}, None)]


def _with_couplings_scanned(
    request: FitRequest, fitter: Fitter, space: ModelSpace, peaks: list[Optimum]
) -> list[Optimum]:
    """A coupling is a frequency too, so if its start leads to a poor fit, it is scanned."""
    couplings = of_kind(space.required, Kind.COUPLING)
    for name in couplings * min(len(couplings), _COUPLING_PASSES):
        if not (fitter.quality(peaks[0]).rejected and delay_deviation(request.data)):
            break
        # A poor fit makes up for the wrong frequency with decay, which would hide the right one.
        rates = of_kind(space.all_names, Kind.DECOHERENCE)
        model = peaks[0].model.shifted({each: request.model.get(each, 0.0) for each in rates})
        data = _during_emission(request.data, model)
        scan = scan_frequency(data, _sharp(model), name, None, False, request.progress)
        fits = [
            fitter.fit(space.all_names, model.shifted({name: value}), state, fitter.tolerance)
            for value, state in scan.peaks
        ]
        peaks = sorted([*peaks, *fits], key=lambda fit: fit.deviance)
    return peaks


def _sharp(model: Model) -> Model:
    """Jitter lowers the contrast by a factor that depends on ω, so ω could be used to fit it."""
    return model.without(Kind.RESPONSE, Kind.LIFETIME, Kind.ANISOTROPY)


def _scan_each_frequency(
    request: FitRequest, start: Model, names: Sequence[str]
) -> tuple[Model, Scan | None]:
    """`start` with each fitted frequency at its highest peak, and the scan of the first.

    With several frequencies the first is scanned again at the end, when the others are known.
    """
    frequencies, scan = of_kind(names, Kind.FREQUENCY), None
    if not frequencies:
        return start, None
    data, tilted = _during_emission(request.data, start), bool(tilts_among(names))
    for name in [*frequencies, frequencies[0]] if len(frequencies) > 1 else frequencies:
        bounds = request.omega_range if name == OMEGA.name else None
        scan = scan_frequency(data, _sharp(start), name, bounds, tilted, request.progress)
        start = start.shifted({name: scan.peaks[0][0]})
    return start, scan


def _during_emission(data: Observations, model: Model) -> Observations:
    """Without the times at which an unmodelled background would outweigh the signal."""
    if not (data.times and model.has(Kind.LIFETIME)) or model.background:
        return data
    lifetime = max(response.lifetime for response in apparatus_for(data, model).responses)
    delays = delays_of(data, model)
    rows = np.flatnonzero(((delays >= 0) & (delays <= _SCANNED_LIFETIMES * lifetime)).all(axis=1))
    can_be_scanned = data.counts[rows].sum() > 2 and delay_deviation(data.select(rows))
    return data.select(rows) if can_be_scanned else data


def _fitter_for(
    request: FitRequest, space: ModelSpace, start: Model, scan: Scan | None, curve: TimingFit | None
) -> Fitter:
    data, given = request.data, space.given
    fastest = apparatus_for(data, start).speed()
    if scan:
        fastest = max(fastest, *(abs(omega) for omega, _ in scan.peaks))
    if data.times and start.has(Kind.LIFETIME):
        data = replace(data, times=data.times.with_width_kept())
    if space.all_names == [OMEGA.name] and not given.has(Kind.LIFETIME):
        given = given.without(Kind.RESPONSE)  # for the same reason as in the scan
    histogram = None
    if curve:
        widest = min(
            start[LIFETIME.name] / _BINS_PER_LIFETIME, _RADIANS_PER_BIN / max(fastest, 1e-100)
        )
        histogram = HistogramCells.of(data, widest, curve.open_start)
    ranges = {OMEGA.name: (scan.low, scan.high)} if scan and request.omega_range else {}
    tolerance = COMPARISON_TOLERANCE if request.choose_model else FINE_TOLERANCE
    rows, time_scale = fitting_rows(data, fastest), typical_delay(data, start)
    return Fitter(rows, given, time_scale, histogram, ranges, tolerance)


# Multistart optimisation: a local fit from each of several starting points.
#
# The likelihood has many local maxima in ω, and a few in the direction of the precession axis. The
# choice of starting points is our own.
def multistart(
    fitter: Fitter,
    names: Collection[str],
    first: Optimum,
    others: Sequence[Start],
    start: Model,
    scan: Scan | None,
    progress: Progress | None,
) -> list[Optimum]:
    """Fit from each of the other starts too, and return the fits best first.

    If the best is rejected and the precession axis is fitted, retry from `start` with other axes.
    """
    fits = [first]
    for model, state in tracked(others, "Fitting the model", progress):
        fits = _best_first([*fits, fitter.fit(names, model, state, fitter.tolerance, fits[0])])
    if not tilts_among(names):
        return fits
    if models := _starts_with_other_axes(fitter, names, start, scan, fits[0]):
        screened = _screened(fitter, names, models, fits[0], progress)
        if screened.deviance < fits[0].deviance + DELTA_CHI2_TO_KEEP:
            refined = fitter.fit(names, screened.model, screened.state, fitter.tolerance)
            fits = _best_first([*fits, refined])
    threshold = DELTA_CHI2_TO_KEEP * fitter.overdispersion(fits[0])
    return _best_first(with_conventional_axis(fitter, names, fit, threshold) for fit in fits)


def _screened(
    fitter: Fitter,
    names: Collection[str],
    starts: Sequence[Model],
    rejected: Optimum,
    progress: Progress | None,
) -> Optimum:
    """The best of rough fits. It stops once two of them agree on a model that is not rejected."""
    fits: list[Optimum] = []
    for model in tracked(starts, "Trying other precession axes", progress):
        fits = _best_first([*fits, fitter.fit(names, model, None, SCREENING_TOLERANCE, rejected)])
        # Each is within the tolerance of its maximum in log L, and the deviance is −2 log L.
        agree = len(fits) > 1 and fits[1].deviance - fits[0].deviance < 2 * SCREENING_TOLERANCE
        if agree and not fitter.quality(fits[0]).rejected:
            break
    return fits[0]


def _starts_with_other_axes(
    fitter: Fitter, names: Collection[str], start: Model, scan: Scan | None, best: Optimum
) -> list[Model]:
    quality = fitter.quality(best)
    if not quality.rejected:
        return []
    # The same precession, with relaxation toward the opposite pole.
    reverse = best.model.shifted(reversed_frequencies(names, best.model))
    models = [with_axis(fitter.rows, reverse, names, *_INVERTED_AXIS)]
    scan_delta_chi2 = 2 * np.ptp(scan.log_likelihoods) if scan else 0
    if quality.deviance - quality.dof <= _UNEXPLAINED_FRACTION * scan_delta_chi2:
        return models
    bases = [start]
    if frequencies := of_kind(names, Kind.FREQUENCY):
        start = start.shifted({name: best.model[name] for name in frequencies})
        omegas = [best.model[frequencies[0]], *(scan.periodogram_peaks[:1] if scan else ())]
        bases = [start.shifted({frequencies[0]: omega}) for omega in omegas]
    return models + [
        with_axis(fitter.rows, base, names, *axis) for base in bases for axis in _TILTED_AXES
    ]


def _best_first(fits: Iterable[Optimum]) -> list[Optimum]:
    return sorted(fits, key=lambda optimum: optimum.deviance)
