"""From the record of a chain to a `Result`, with its intervals and its checks."""

import dataclasses
import math
from statistics import NormalDist
from time import perf_counter

import numpy as np
from msgspec.structs import replace

from ..analysis.estimate import Stopwatch
from ..analysis.model_fit import ParameterValue
from ..analysis.reconstruction import DEFAULT_BINNING, is_cluster
from ..analysis.record import Record
from ..analysis.uncertainty.intervals import Interval
from ..common.options import option
from ..common.progress import Progress
from ..data.lost_photons import incomplete_shots
from ..data.observations import Observations
from ..data.times import omega_from_frequency
from ..lab.fitting.lab_terms import lab_terms
from ..lab.result import (
    DEFAULT_LEVEL,
    SPIN_FORMAT_VERSION,
    AnalysisSettings,
    Result,
    basic_result,
    with_warnings,
)
from ..lab.result_parts import ChainReport, ComplexArray, LengthPoint, Losses, TimeTest, WhatIf
from ..model.binning import Bins
from ..model.parameters import PARAMETERS, Kind, of_kind
from ..model.physics import JITTER, LIFETIME, OMEGA, TIME_OFFSET
from ..tomography.arrays import sum_by
from ..tomography.errors import Caveat, InputError, check_level, check_seed
from .estimation import ChainEstimate, ChainSolution, overall_quality, reconstruct_chain
from .fisher_scoring import ChainFit
from .photon_clicks import SPIN_FREQUENCIES, checked_apparatus, clicks_of, spin_frequencies
from .predictions import time_gated, what_if
from .stabilisers import Stabilisers, certified_segment, faulty_photons, measured_stabilisers
from .state import Chain, cluster_projector

_MOST_LENGTHS = 25  # points on the plot of fidelity against length
_NO_GATE = 1e300

# A judgement. If the earliest 1% of the delays are later than this fraction of their mean, or are
# that much before 0, the decay does not start at 0.
_NOTABLE_OFFSET = 0.1
_CLEAR_CORRELATION = 0.5  # of a photon with the spin, along the axis of emission; ideally it is 1


def analyse_chain(
    record: Record,
    method: ChainFit,
    bins: Bins = "auto",
    seed: int = 0,
    target: object = None,
    level: float = DEFAULT_LEVEL,
    progress: Progress | None = None,
    gate: float | None = None,
) -> Result:
    """`analyse` for a chain. `gate` is as in `ChainReport`; by default it keeps half the clicks."""
    if target is not None and not is_cluster(target):
        raise InputError(
            "A chain is always compared with the linear cluster state. "
            f"Give {option('target', 'cluster')}, or no target."
        )
    seed, level = check_seed(seed), check_level(level)
    fit_rng, intervals_rng = np.random.default_rng(seed), np.random.default_rng([seed, 1])

    def fitted(shots: Record, how: ChainFit, task: str) -> ChainEstimate:
        stopwatch = Stopwatch(perf_counter, progress and (lambda _: progress(task, None)))
        return reconstruct_chain(shots, how, bins, fit_rng, stopwatch)

    estimate = fitted(record, method, "Fitting the chain")
    chain, solution = estimate.chain, estimate._solution
    held_out, time_test = solution.held_out_test(progress), solution.time_test()
    quality, omegas = overall_quality(held_out, time_test), spin_frequencies(record.model)
    widening = math.sqrt(quality.dispersion) if quality and quality.rejected else 1.0
    lengths = np.unique(np.linspace(2, record.qubits, _MOST_LENGTHS).round().astype(int)).tolist()
    intervals, fidelities = solution.intervals(lengths, level, intervals_rng, progress, widening)
    by_length, gated = list(map(LengthPoint, lengths, fidelities)), None
    if _depends_on_delays(record):
        if omegas is None:
            ignoring = fitted(record.ignoring_phase(), ChainFit(), "Ignoring the phase").chain
        else:  # the fit has the light as it is emitted too, as the mean over all the delays
            ignoring = time_gated(record.data, record.model, chain, _NO_GATE).chain
        gated = time_gated(record.data, record.model, chain, gate)
        by_length = [
            LengthPoint(
                length,
                retrodicted,
                ignoring_phase=_fidelity_squared(ignoring, length),
                gated=_fidelity_squared(gated.chain, length),
                share_kept=float(gated.shares_kept[:length].prod()),
            )
            for length, retrodicted in zip(lengths, fidelities, strict=True)
        ]
    measured, certifying = _from_shots_alone(record, time_test)
    faulty, tied_fit_rejected = faulty_photons(measured, solution.tied.chain.stabilisers)
    report = ChainReport(
        tied=method.tied,
        measured=_normal_intervals(measured, level),
        certified=certified_segment(certifying, level),
        repeats=not tied_fit_rejected if measured.known.sum() > 1 else None,
        faulty=tuple(faulty),
        held_out=held_out,
        by_length=tuple(by_length),
        gate=gated.gate if gated else None,
        source="phase" if omegas is None else "spin",
        time_test=time_test,
        losses=_losses(record, solution, level, intervals_rng),
        what_if=_what_if(record, chain, gated.gate) if gated else None,
    )
    settings = AnalysisSettings(method.name, bins, DEFAULT_BINNING, seed, level, None, vars(method))
    result = replace(
        basic_result(estimate, settings),
        fidelity=chain.fidelity,
        fidelity_squared=chain.fidelity_squared,
        stabilisers=tuple(chain.stabilisers.tolist()),
        intervals=intervals,
        fit_quality=quality,
        lab_terms=_shared_lab_terms(record) or None,
        chain=report,
        tensors=tuple(map(ComplexArray.of, chain.tensors)),
    )
    if omegas is not None:
        result = replace(result, format_version=SPIN_FORMAT_VERSION)
    warnings = [*chain_warnings(record, chain, report), *intervals.warnings]
    return with_warnings(result, warnings)


def _depends_on_delays(record: Record) -> bool:
    rest = incomplete_shots(record.data)
    has_phases = record.phases.any() or (rest is not None and rest.clicks.phases.any())
    return bool(has_phases or record.model.has(Kind.FREQUENCY | Kind.SOURCE_SPIN))


def _from_shots_alone(
    record: Record, time_test: TimeTest | None
) -> tuple[Stabilisers, Stabilisers]:
    """The stabilisers to compare with the fit's, and those that can certify entanglement.

    A known phase is undone photon by photon, which changes no entanglement. A rotation of the spin
    cannot be undone so, and then only the light as it is emitted is certified.
    """
    data, omegas = record.data, spin_frequencies(record.model)
    if time_test and time_test.quality.rejected:  # they rely on the same dependence on time
        unknown = Stabilisers.unknown(data.qubits)
        return unknown, unknown
    apparatus = checked_apparatus(data, record.model)
    emitted = measured_stabilisers(data, apparatus)
    return emitted if omegas is None else measured_stabilisers(data, apparatus, omegas), emitted


def _losses(
    record: Record, solution: ChainSolution, level: float, rng: np.random.Generator
) -> Losses | None:
    if (rest := incomplete_shots(record.data)) is None:
        return None
    whole = float(record.counts.sum())
    by_clicks = [*sum_by(rest.sizes, rest.counts, record.qubits)[1:].tolist(), whole]
    return Losses(record.shots, whole, tuple(by_clicks), solution.of_whole_shots(level, rng))


def _what_if(record: Record, chain: Chain, gate: float) -> WhatIf | None:
    """For a decay of known lifetime, during which the only evolution is one precession."""
    model, omegas = record.model, spin_frequencies(record.model)
    if omegas is None:
        if [name for name in of_kind(model, Kind.EVOLUTION) if model[name]] != [OMEGA.name]:
            return None
        omegas = np.array([model[OMEGA.name]])
    lifetime = model.get(LIFETIME.name, 0.0)
    if not (lifetime and omegas.any() and gate > 0):
        return None
    return what_if(chain, omegas * lifetime, gate / lifetime)


def _fidelity_squared(chain: Chain, length: int) -> float:
    """Of the first `length` photons, to the linear cluster state."""
    return max(chain.mean_of(cluster_projector(chain.photons, length)), 0.0)


def _normal_intervals(measured: Stabilisers, level: float) -> tuple[Interval | None, ...]:
    """Each stabiliser ± z standard errors, or None where the shots do not determine it."""
    z, errors = NormalDist().inv_cdf((1 + level) / 2), np.sqrt(measured.covariance.diagonal())
    return tuple(
        Interval(value, value - z * error, value + z * error, error) if np.isfinite(value) else None
        for value, error in zip(measured.values.tolist(), errors.tolist(), strict=True)
    )


def _shared_lab_terms(record: Record) -> dict[str, ParameterValue]:
    """The splitting, T₂ and so on of one photon, if all the photons have the same parameters."""
    data = record.data
    if data.times is None or not set(record.model) <= set(PARAMETERS):
        return {}
    if spin_frequencies(record.model) is not None:
        per_ghz = omega_from_frequency(1, data.times.unit)
        return {
            name.replace("omega", "frequency"): ParameterValue(
                found.value / per_ghz, found.error and found.error / per_ghz, found.fitted, "GHz"
            )
            for name, found in record.parameters.items()
            if name in SPIN_FREQUENCIES
        }
    # The terms depend on the model and the time unit alone, so no rows of one photon will do.
    labels, numbers = np.zeros((0, 1), np.int8), np.zeros((0, 1))
    one_clock = dataclasses.replace(data.times, values=numbers, clock_of=(0,), bin_width=0.0)
    one_photon = Observations(labels, labels, numbers, np.zeros(0), times=one_clock)
    return lab_terms(one_photon, record.model, record.fit)


def chain_warnings(record: Record, chain: Chain, report: ChainReport) -> list[Caveat]:
    return [*_failed_checks(report), *_offset_warnings(record), *_axis_warnings(chain)]


def _axis_warnings(chain: Chain) -> list[Caveat]:
    """A dot emits circular light, which a table may well call y where the target calls it z."""
    if chain.emission is None or chain.photons < 3:  # a pair has no inner photon to show it
        return []
    correlations = np.linalg.norm(chain.emission[2][0, 1:, 1:], axis=1)
    axis = "xyz"[correlations.argmax()]
    if axis == "z" or correlations.max() < _CLEAR_CORRELATION:
        return []
    x, y, z = "yzx" if axis == "x" else "zxy"
    text = (
        f"The spin emits its photons along {axis}, but the cluster state that they are compared "
        f"with has them along z, so the fidelity reads low. Rename the bases {x}, {y} and {z} in "
        "the table as x, y and z."
    )
    return [Caveat("ambiguous-input", text)]


def _offset_warnings(record: Record) -> list[Caveat]:
    """A spin's tensors absorb a wrong t₀, so nothing in the outcomes can reveal it."""
    data, model = record.data, record.model
    if not (data.times and model.has(Kind.SOURCE_SPIN)) or data.times.window:
        return []
    if of_kind(model, Kind.OFFSET):
        return []
    apparatus = checked_apparatus(data, model)
    delays = np.concatenate([clicks_of(data, apparatus, k).delays for k in range(data.qubits)])
    earliest, jitter = float(np.quantile(delays, 0.01)), apparatus.responses[0].jitter
    if (
        abs(earliest)
        <= _NOTABLE_OFFSET * (delays.mean() - earliest) + 3 * jitter + data.times.width
    ):
        return []
    text = (
        f"The clicks start near {earliest:.4g} {data.times.unit}, but this is the state at time 0. "
        f"Give the time of the excitation as {option('time_offset')}, or fit it with "
        f"{option('fit', [TIME_OFFSET.name, JITTER.name])}."
    )
    return [Caveat("unknown-offset", text)]


def _wrong_dependence_on_time(report: ChainReport, test: TimeTest) -> Caveat:
    """A phase about z cannot change the parity of two neighbours, and a precessing spin does."""
    spin_flags = option("fit", list(SPIN_FREQUENCIES))
    if report.source == "spin":
        model, remedy = (
            "A precessing spin",
            f"Each photon may have its own phase: try {option('fit', [OMEGA.name])}",
        )
        if len(test.correlation) < 3:
            remedy = f"Check the frequencies, or try {spin_flags}"
    elif test.correlation == "ZZ":
        model, remedy = "A phase on each photon", f"A precessing spin does that: try {spin_flags}"
    else:
        model, remedy = "A phase on each photon", "Check ω, the time offset and the decoherence"
    text = (
        f"{model} does not describe these shots, as modelled: the residuals of "
        f"⟨{test.correlation}⟩ depend on the arrival times or phases (χ² = "
        f"{test.quality.deviance:,.0f} on {test.quality.dof}). {remedy}. Where there are times, "
        f"{option('choose_model', True)} with no frequency given tries both kinds of source. The "
        "stabilisers from the shots alone and the certified length rely on the same model, and are "
        "left out."
    )
    return Caveat("misfit", text)


def _failed_checks(report: ChainReport) -> list[Caveat]:
    if report.time_test and report.time_test.quality.rejected:
        return [_wrong_dependence_on_time(report, report.time_test)]
    warnings = []
    if report.repeats is False:
        finding = "its stabilisers vary along the chain"
        if faulty := ", ".join(map(str, report.faulty)):
            which = f"photons {faulty}" if report.faulty[1:] else f"photon {faulty}"
            finding = f"the stabilisers around {which} are lower than the rest"
        text = f"One repeated process does not describe this source: {finding}."
        if report.tied:
            text += (
                f" A tied fit averages over the differences; {option('tied', False)} fits each "
                "photon separately."
            )
        warnings.append(Caveat("not-repeated", text))
    if report.held_out and report.held_out.quality.rejected:
        text = (
            "The fit does not describe the held-out shots, so its fidelity may be wrong. The "
            "source may vary from shot to shot, or have a larger memory than one qubit. The "
            "stabilisers from the shots alone are still valid."
        )
        warnings.append(Caveat("misfit", text))
    if None in report.measured:
        text = (
            "Some stabilisers cannot be checked from the shots alone. That needs enough shots in "
            "which a photon is measured in the x–y plane and its neighbours along z, and a "
            "precession axis that is not tilted."
        )
        warnings.append(Caveat("unmeasured", text))
    return warnings
