"""From data, a model and a choice of bins to the likelihood that an estimator sees.

Measurements along z or on the equator are binned by their axis, as in `tomography.binning`. Any
others are grouped by setting, phase and time. If some outcomes go undetected, the normaliser G is
averaged too, and a bias of second order in the width of a bin remains.

The rule behind bins="auto" is our own. A short record is left unbinned. A long one gets averaged
bins that are fine enough to raise the infidelity by under 2%. The choice depends on the record
alone, never on a measured running time.
"""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from ..data.observations import Observations, outcome_count, with_all_outcomes
from ..model.likelihood import likelihood_of
from ..solvers.pooled_shots import pooled, pooled_by_phase, quick_averaged_bins
from ..solvers.sparse_products import with_products_grouped
from ..tomography.arrays import (
    TAU,
    Floats,
    Integers,
    number_rows,
    tensor_columns,
)
from ..tomography.binning import (
    TOO_MANY_BINS,
    averaged_bins,
    centre_bins,
    folded,
    group_by_axis,
    group_means,
    quantile_of,
    segment_of,
)
from ..tomography.errors import MAX_SMALL_QUBITS, InputError, check_choice, check_whole
from ..tomography.likelihood import (
    MAX_DENSE_COEFFICIENTS,
    Likelihood,
    check_dense_size,
    shot_likelihood,
)
from .apparatus import apparatus_for, is_ideal
from .likelihood import allowed_components, povm_from_factors, signal_factors
from .merging import as_phases, merged, with_unrotated_rows_merged
from .model import Model
from .povm import evolution_factors, factor_count, operators_from_factors, qubit_operators

Bins = int | Literal["auto"] | None
BINNINGS = ("averaged", "centre", "quantile")
MAX_BINS = 16_384  # a judgement; a segment is then 4×10⁻⁴ rad wide

MAX_SPARSE_ROWS = 50_000  # a judgement: up to here an unbinned estimate is quick
_SAMPLE_ROWS = 3 * MAX_SPARSE_ROWS  # enough to show whether more than that many rows differ
# By the number of qubits with a phase, since the number of groups is a power of it. These are
# judgements; the tests check the 2% against the Cramér–Rao bound for one and two qubits.
_FEWEST_BINS = {1: 256, 2: 64, 3: 32}
_WIDTH_PER_DEVIATION = 0.2  # a bin then hides width²/12 = 0.3% of the variance of θ
_CONSTANT_PHASE = 1e-7  # a smaller standard deviation of θ is rounding error


def check_bins(bins: object, binning: str) -> Bins:
    check_choice("The binning", binning, BINNINGS)
    if bins is None:
        return None
    if isinstance(bins, str):
        check_choice("The number of bins, unless it is a number or None,", bins, ["auto"])
        return "auto"
    count = check_whole("The number of bins N_b", bins, 2, MAX_BINS)
    if binning == "quantile" and count % 2:
        raise InputError(
            f"Quantile bins come in opposite pairs, so {count} will not do. Give {count - 1} or "
            f"{count + 1}."
        )
    return count


def binned_likelihood(
    data: Observations, model: Model, bins: Bins, binning: str
) -> tuple[Likelihood, int | None]:
    """The likelihood that an estimator sees, and the number of bins used, None when sparse."""
    bins = check_bins(bins, binning)
    data, model = as_phases(data, model)
    if bins == "auto":
        binning = "averaged"
        data, bins = choose_bins(data, model, MAX_BINS)
    if bins is None:
        return likelihood_of(data, model), None
    if is_ideal(data, model):
        if binning == "averaged":
            return quick_averaged_bins(data, bins), bins
        if binning == "quantile":
            return averaged_bins(pooled_by_phase(data, bins), bins, by_quantile=True), bins
        centres = centre_bins(pooled(data, bins), bins).with_unrotated_merged()
        return with_products_grouped(shot_likelihood(centres)), bins
    if not on_the_equator(data, model):
        if data.times is None:
            data, _ = with_unrotated_rows_merged(data, model)
        if binning == "centre":
            return likelihood_of(at_centres(data, model, bins).merged(), model), bins
        return _averaged_by_condition(data, model, bins, binning), bins
    if binning == "quantile":
        return averaged_bins(data, bins, partial(_dense_operators, model=model), True), bins
    few = pooled(data, bins)
    data = replace(
        data, basis=few.basis, outcomes=few.outcomes, phases=few.phases, counts=few.counts
    )
    if binning == "centre":
        return likelihood_of(centre_bins(data, bins), model), bins
    return averaged_bins(data, bins, partial(_dense_operators, model=model)), bins


def choose_bins(data: Observations, model: Model, most: int) -> tuple[Observations, int | None]:
    """The data, perhaps with equal rows merged, and their number of averaged bins or None."""
    if len(data) <= MAX_SPARSE_ROWS:
        return data, None
    if data.qubits > MAX_SMALL_QUBITS:  # a bin's 4^m coefficients then cost more than its rows
        return merged(data, model)[0], None
    sample = data.select(slice(None, None, max(len(data) // _SAMPLE_ROWS, 1)))
    if len(merged(sample, model)[0]) <= MAX_SPARSE_ROWS:
        data, _ = merged(*with_unrotated_rows_merged(data, model))
        if len(data) <= MAX_SPARSE_ROWS:
            return data, None
        sample = data
    # The equatorial component perpendicular to the mean measurement axis is determined only
    # through the variation of θ, so a narrow distribution needs narrow bins.
    weights = sample.counts + 1e-300
    resultants = np.abs(np.average(np.exp(2j * sample.phases), 0, weights))
    phase_deviations = np.sqrt(np.maximum(1 - resultants, 0) / 2)
    if sample.times:
        centred_times = sample.times.values - np.average(sample.times.values, 0, weights)
        durations = np.sqrt(np.average(centred_times**2, 0, weights))
        phase_deviations = np.append(
            phase_deviations, durations * apparatus_for(data, model).speed()
        )
    phase_deviations = phase_deviations[phase_deviations > _CONSTANT_PHASE]
    needed = TAU / (_WIDTH_PER_DEVIATION * phase_deviations.min(initial=1))
    fewest = _FEWEST_BINS[min(max(len(phase_deviations), 1), data.qubits, 3)]
    bins = min(max(fewest, 4 * int(np.ceil(needed / 4))), most)
    return data, bins if data.qubits == 1 or _binning_saves_work(data, model, bins) else None


def _binning_saves_work(data: Observations, model: Model, bins: int) -> bool:
    """Whether the bins, at 4^m coefficients each, are smaller than the unbinned products."""
    if on_the_equator(data, model):
        groups = group_by_axis(data, bins)[0]
    else:
        groups = len(group_by_condition(data, model, bins)[0])
    coefficients = groups * outcome_count(data) * 4**data.qubits
    factored = apparatus_for(data, model).separable and not model.background
    sparse = len(data) * (8 * data.qubits if factored else 4**data.qubits)
    return bool(coefficients < min(MAX_DENSE_COEFFICIENTS, sparse))


def group_by_condition(
    data: Observations, model: Model, bins: int, binning: str = "averaged"
) -> tuple[Integers, Integers]:
    """Group rows by measurement setting, phase segment and time bin.

    Returns an example row from each group, and each row's group.
    """
    binned = _in_quantiles(data, bins) if binning == "quantile" else at_centres(data, model, bins)
    columns = [data.setting_codes(), *binned.condition_columns()]
    return number_rows(*(column for column in columns if np.ptp(column)), columns[0])


def _dense_operators(data: Observations, model: Model) -> Floats:
    """Each row's POVM element in full, shape (4^m, rows)."""
    apparatus, qubits = apparatus_for(data, model), range(data.qubits)
    if apparatus.separable:
        operators = tensor_columns([qubit_operators(data, apparatus, qubit) for qubit in qubits])
    else:
        operators = operators_from_factors(evolution_factors(data, apparatus), data, apparatus)
    if model.unpolarised:
        operators *= allowed_components(model, data.qubits)[:, None]
    return operators


def _averaged_by_condition(data: Observations, model: Model, bins: int, binning: str) -> Likelihood:
    """E and G are averaged with the counts of all outcomes pooled as the weights.

    An outcome's own counts depend on the state, so they would bias its mean POVM element.
    """
    data = data.select(data.counts > 0)
    examples, groups = group_by_condition(data, model, bins, binning)
    outcomes = outcome_count(data)
    check_dense_size(len(examples) * outcomes, data.qubits, TOO_MANY_BINS)
    means = group_means(
        lambda rows: signal_factors(data.select(rows), model),
        factor_count(apparatus_for(data, model)),
        groups,
        len(examples),
        data.counts,
    )
    cells = with_all_outcomes(data, examples, groups)
    measured = np.arange(len(cells))
    if cells.projectors:
        measured = np.flatnonzero(cells.projectors.row_exposure)
    cells = cells.select(measured)
    operators, normalisers = povm_from_factors(means[:, measured // outcomes], cells, model)
    return Likelihood.of_rows(operators, cells.counts, normalisers)


def on_the_equator(data: Observations, model: Model) -> bool:
    """Whether every measurement is along z or an equatorial axis, with antipodal outcomes."""
    if data.times or data.projectors or data.corrections or not data.pauli_axes:
        return False
    apparatus = apparatus_for(data, model)
    return apparatus.only_rotates and apparatus.ideal_detectors


def at_centres(data: Observations, model: Model, bins: int) -> Observations:
    """Each phase at the centre of its segment, and each time at the centre of its time bin.

    With decoherence, θ mod 2π does not determine the POVM element, so times are not wrapped. A time
    bin is as long as the fastest qubit takes to evolve by one segment.
    """
    data = replace(data, phases=segment_of(data.phases, bins) * (TAU / bins))
    if data.times is None:
        return data
    apparatus, times = apparatus_for(data, model), data.times
    offsets = np.array([response.time_offset for response in apparatus.responses])
    delays, speed = times.values - offsets, apparatus.speed()
    if model.background:  # its fraction of the counts varies with time, even if nothing evolves
        speed = max(speed, TAU / max(float(np.ptp(delays)), 1e-100))
    step = TAU / (bins * max(speed, 1e-100))
    return replace(data, times=replace(times, values=(delays / step).round() * step + offsets))


def _in_quantiles(data: Observations, bins: int) -> Observations:
    """With the number of its group in place of each phase and time.

    These outcomes cannot be exchanged, so a phase that was turned by π stays apart.
    """
    phases = np.empty(data.phases.shape)
    for qubit, column in enumerate(data.phases.T):
        _, offsets, turned = folded(column, data.counts)
        phases[:, qubit] = 2 * quantile_of(offsets, data.counts, bins // 2) + turned
    if data.times is None:
        return replace(data, phases=phases)
    times = [quantile_of(column, data.counts, bins // 2) for column in data.times.values.T]
    return replace(
        data, phases=phases, times=replace(data.times, values=np.column_stack(times) / 1)
    )
