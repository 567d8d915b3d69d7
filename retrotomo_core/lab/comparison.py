"""The simpler analyses that a result is compared with.

They are conventional tomography, which ignores the phase; time gating, which also discards the
late photons; and retrodiction under the ideal model, which has precession and no imperfection.
"""

from dataclasses import dataclass

import numpy as np

from ..analysis.entanglement import concurrence
from ..analysis.estimate import Estimate
from ..analysis.model_fit import ModelFit
from ..analysis.parametric import fitting_rows, typical_delay
from ..analysis.reconstruction import reconstruct
from ..analysis.record import Record
from ..analysis.uncertainty.intervals import Interval
from ..common.progress import Progress, tracked
from ..model.apparatus import apparatus_for, delays_of
from ..model.parameters import Kind, of_kind
from ..model.physics import OMEGA
from ..tomography.arrays import Complexes, Floats
from ..tomography.metrics import purity
from .fitting.fitter import Fitter
from .result_parts import Baseline, ComplexArray, IdealAnswer

_IDEAL_KINDS = Kind.FREQUENCY | Kind.OFFSET  # all that θ = ω(t − t₀) needs
# These three are judgements.
_GATE_SHARES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75)  # of the counts; roughly geometric
_FEWEST_GATED_COUNTS = 20  # a narrower gate says next to nothing about the state
_RESAMPLES = 100  # half the usual number, since every gate needs its own interval
_TASK = "Comparing with time gates"


@dataclass(frozen=True)
class Gate:
    width: float  # of the range of delays that is kept, in the record's time unit
    share_kept: float
    interval: Interval


@dataclass(frozen=True)
class Comparison:
    quantity: str  # fidelity to the target if there is one, else concurrence or purity
    retrodicted: Interval
    ignoring_phase: Interval
    gates: tuple[Gate, ...]
    failed: int  # bootstrap fits that did not converge

    def has_too_many_failures(self, level: float) -> bool:
        """Whether they could fill a tail of every interval. A few only blur the quantiles."""
        return self.failed > (1 - level) / 2 * _RESAMPLES * (len(self.gates) + 1)


def headline_quantity(qubits: int, has_target: bool) -> str:
    return "fidelity" if has_target else "concurrence" if qubits == 2 else "purity"


def baseline_of(record: Record) -> Baseline | None:
    """The estimate that ignores the phase, or None if the record has no phase to ignore."""
    if not (record.phases.any() or apparatus_for(record.data, record.model).speed()):
        return None
    return _summary(reconstruct(record, bins=None, ignore_phase=True))


def ideal_answer_of(record: Record) -> IdealAnswer | None:
    """The estimate under the ideal model, or None if the record's model is ideal already.

    A frequency that was fitted is fitted again, as someone who knew only that model would do.
    """
    data, model = record.data, record.model
    if not (model.background or model.has(~_IDEAL_KINDS)):
        return None
    ideal = model.without(~_IDEAL_KINDS).with_background(None)
    fitted = [name for name in (record.fit.names if record.fit else ()) if name in ideal]
    if frequencies := tuple(of_kind(fitted, Kind.FREQUENCY)):
        rows = fitting_rows(data, apparatus_for(data, ideal).speed())
        ideal = Fitter(rows, ideal, typical_delay(data, ideal)).fit(frequencies, ideal).model
    estimate = reconstruct(Record.of(data, ideal, ModelFit(frequencies)))
    return IdealAnswer(
        **vars(_summary(estimate)), omega=ideal.get(OMEGA.name), fit_quality=estimate.fit_quality
    )


def _summary(estimate: Estimate) -> Baseline:
    return Baseline(
        rho=ComplexArray.of(estimate.rho),
        concurrence=concurrence(estimate.rho) if estimate.qubits == 2 else None,
        log_likelihood=estimate.log_likelihood,
        purity=purity(estimate.rho),
    )


def _gate_width(record: Record, delays: Floats) -> float:
    """The span of whole bins if the times are bins' centres, or else of the delays and 0."""
    apparatus = apparatus_for(record.data, record.model)
    if record.model.has(Kind.LIFETIME) and (bin_width := apparatus.responses[0].bin_width):
        return float(np.ptp(delays) + bin_width)
    return float(max(delays.max(), 0) - min(delays.min(), 0))


def compare(
    record: Record,
    retrodicted: Interval,
    target: Complexes | None,
    level: float,
    rng: np.random.Generator,
    progress: Progress | None,
) -> Comparison:
    """Maximum-likelihood fits that take θ = 0: to all the counts, and within each time gate."""
    quantity = headline_quantity(record.qubits, target is not None)
    failures = []

    def conventional(part: Record) -> Interval:
        found = reconstruct(part, bins=None, ignore_phase=True).intervals(
            level,
            target=target,
            resamples=_RESAMPLES,
            seed=rng,
            widen=False,  # θ = 0 is known to fit poorly; show the interval that its users quote
            progress=progress and (lambda _, share: progress(_TASK, share)),
        )
        failures.append(found.failed)
        return found[quantity]

    gates = []
    if record.data.times:
        # Jitter records some clicks before t₀, so a gate opens to both sides of it.
        delays = delays_of(record.data, record.model)
        distances = np.abs(delays).max(axis=1)
        reaches = np.quantile(distances, _GATE_SHARES, weights=record.counts, method="inverted_cdf")
        for reach in tracked(np.unique(reaches).tolist(), _TASK, progress):
            kept = distances <= reach
            gated = record.select(kept)
            if _FEWEST_GATED_COUNTS <= gated.shots < record.shots:
                width = _gate_width(record, delays[kept])
                gates.append(Gate(width, gated.shots / record.shots, conventional(gated)))
    return Comparison(quantity, retrodicted, conventional(record), tuple(gates), sum(failures))
