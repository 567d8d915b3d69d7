"""Time-resolved tomography: the state in each time bin, as measured and as retrodicted.

Each bin is fitted alone, once with θ = 0 and once under the model. Errors are the standard
deviations over Gaussian draws about the estimate, each projected onto the physical states.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..analysis.parametric import fitting_rows
from ..analysis.record import Record
from ..analysis.uncertainty.confidence_limits import quantities_of
from ..analysis.uncertainty.weighted_least_squares import linear_estimate
from ..common.progress import Progress, tracked
from ..data.observations import Observations
from ..data.overview import plot_bins
from ..model.apparatus import apparatus_for
from ..model.likelihood import allowed_components, likelihood_of
from ..model.merging import ignoring_phase
from ..model.model import Model
from ..solvers.newton import refit
from ..tomography import pauli
from ..tomography.arrays import Complexes, Floats, sum_by, weighted_quantile
from .result_parts import ComplexArray, SliceState

# These are judgements, made for a readable plot.
_MOST_SLICES = 36
_COUNTS_PER_COORDINATE = 25  # the least in a slice, for each of the 4^m Pauli components
_SHARE_COVERED = 0.985  # of the signal; the decay's sparse tail is left off
_DRAWS = 60  # so an error is itself uncertain by 1/√(2·60), about 9%


@dataclass(frozen=True)
class DelaySlice:
    """One time bin. A state is None where the bin's measurement settings do not determine it."""

    delay: float  # the mean over its counts, measured from the time offset
    counts: float
    measured: SliceState | None
    retrodicted: SliceState | None


@dataclass(frozen=True)
class DelayScan:
    reference: str  # "target", or "nearest pure state" to the whole record's estimate
    slices: tuple[DelaySlice, ...]


def scan_delays(
    record: Record,
    rho: Complexes,
    target: Complexes | None,
    rng: np.random.Generator,
    progress: Progress | None,
) -> DelayScan | None:
    """None unless there are one or two qubits, one clock, and enough counts for two slices."""
    data, model = record.data, record.model
    if data.times is None or data.times.clocks > 1 or data.qubits > 2:
        return None
    apparatus = apparatus_for(data, model)
    response, data = apparatus.responses[0], fitting_rows(data, apparatus.speed())
    assert data.times
    delays = data.times.values[:, 0] - response.time_offset
    signal = data.counts * (model.background.signal(data) if model.background else 1)
    last = weighted_quantile(delays, signal, _SHARE_COVERED)
    first = -response.jitter if response.lifetime else delays.min()
    few_delays = len(data.times.distinct[0][0]) <= _MOST_SLICES
    inside = np.flatnonzero(few_delays | ((delays >= first) & (delays <= last)))
    if len(inside) < 2:
        return None
    data, delays, signal = data.select(inside), delays[inside], signal[inside]
    slot = plot_bins(data, _MOST_SLICES).index(data)
    groups = _pooled(sum_by(slot, signal), _COUNTS_PER_COORDINATE * 4**data.qubits)
    ket = np.linalg.eigh(rho)[1][:, -1]
    reference = np.outer(ket, ket.conj()) if target is None else target
    slices = []
    for low, high in tracked(groups, "Slicing by delay", progress):
        rows = (slot >= low) & (slot < high)
        part = data.select(rows)
        slices.append(
            DelaySlice(
                float(np.average(delays[rows], weights=part.counts)),
                part.shots,
                _state_of(*_as_measured(part, model), reference, rng),
                _state_of(part, model, reference, rng),
            )
        )
    if len(slices) < 2 or not any(each.measured or each.retrodicted for each in slices):
        return None
    return DelayScan("nearest pure state" if target is None else "target", tuple(slices))


def _as_measured(part: Observations, model: Model) -> tuple[Observations, Model]:
    """With θ = 0. The background stays in the model: a slice is too short to integrate it over."""
    return ignoring_phase(replace(part, background_levels=None), model)


def _pooled(counts: Floats, fewest: float) -> list[tuple[int, int]]:
    """Ranges of neighbouring bins with at least `fewest` counts each. Any remainder is dropped."""
    groups, start, total = [], 0, 0.0
    for end, count in enumerate(counts.tolist(), 1):
        total += count
        if total >= fewest:
            groups.append((start, end))
            start, total = end, 0.0
    return groups


def _state_of(
    data: Observations, model: Model, reference: Complexes, rng: np.random.Generator
) -> SliceState | None:
    state = refit(likelihood_of(data, model)).state * allowed_components(model, data.qubits)
    linear = linear_estimate(data, model, state, [], None)
    if linear.unmeasured.size:
        return None
    noise = linear.root @ rng.standard_normal((len(state) - 1, _DRAWS))
    draws = pauli.nearest_state(state[:, None] + np.vstack([np.zeros(_DRAWS), noise]))
    quantities = quantities_of(data.qubits, reference)

    def with_error(name: str) -> tuple[float, float]:
        quantity = quantities[name]
        return quantity.clipped(quantity.at(state)), float(quantity.of(draws).std())

    fidelity, fidelity_error = with_error("fidelity_squared")
    concurrence, concurrence_error = with_error("concurrence") if data.qubits == 2 else (None, None)
    return SliceState(
        rho=ComplexArray.of(pauli.to_matrix(state).round(12)),
        fidelity=fidelity,
        fidelity_error=fidelity_error,
        concurrence=concurrence,
        concurrence_error=concurrence_error,
    )
