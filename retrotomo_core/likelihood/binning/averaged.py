"""Averaged bins: the POVM of the coarse-grained experiment. The method is our own.

Shots with similar phases or times form a group g, and outcome k of that group gets the element

    Ē(g, k) = Σⱼ nⱼ Eⱼ(k) / Σⱼ nⱼ,

summed over *all* the shots j of the group, whichever outcome they gave. If every outcome is
detected, tr ρĒ is exactly the probability of k in that group, so the bins add no bias. Otherwise
the normaliser G is averaged too, and a bias of second order in the bin width remains.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...common.arrays import (
    Floats,
    Integers,
    chunks,
    number_keys,
    number_rows,
    sum_by,
    tensor_columns,
)
from ...data.observations import Observations
from ...data.outcomes import outcome_count, with_all_outcomes
from ...model.apparatus import apparatus_for
from ...model.model import Model
from ...model.povm import evolution_factors, factor_count, operators_from_factors, qubit_operators
from ...states import pauli
from ..assumption import allowed_components
from ..conditional import Likelihood
from ..operators import Operators, check_dense_size, povm_from_factors, signal_factors
from .segments import at_centres, axis_azimuth, number_groups, on_the_equator, segment_of

_REMEDY = "Use fewer bins, or none."
# Rows are averaged in blocks that fit in the processor's cache, unless there are many groups.
_CACHE_COEFFICIENTS = 2**18
_MOST_BLOCK_ROWS = 2**15


def averaged_likelihood(data: Observations, model: Model, bins: int) -> Likelihood:
    return (_by_axis if on_the_equator(data, model) else _by_condition)(data, model, bins)


def group_by_axis(data: Observations, bins: int) -> tuple[int, Integers, Integers]:
    """Group shots by the segment of their measurement axis.

    Opposite segments are one measurement with its outcomes exchanged, so they share a group.
    Returns the number of groups, each row's group, and which axes (rows, m) were reversed.
    """
    unmerged = bins if bins % 2 else bins // 2
    segments = segment_of(axis_azimuth(data), bins)
    along_z = data.along_z()
    flipped = (segments >= unmerged) & ~along_z
    segments -= unmerged * flipped
    segments[along_z] = unmerged
    return *number_groups(segments, unmerged + 1), flipped.view(np.int8)


def group_by_condition(data: Observations, model: Model, bins: int) -> tuple[Integers, Integers]:
    """Group rows by measurement setting, phase segment and time bin.

    Returns an example row from each group, and each row's group.
    """
    columns = [data.setting_codes(), *at_centres(data, model, bins).condition_columns()]
    return number_rows(*(column for column in columns if np.ptp(column)), columns[0])


def _by_axis(data: Observations, model: Model, bins: int) -> Likelihood:
    qubits, apparatus = data.qubits, apparatus_for(data, model)
    count, groups, flipped = group_by_axis(data, bins)
    cells = groups
    for bit in (data.outcomes ^ flipped).T:
        cells = 2 * cells + bit
    clicked, position = number_keys(cells, count << qubits)
    check_dense_size(len(clicked), qubits, _REMEDY)
    # Every shot of a group enters its mean, whichever outcome it gave: averaging only the
    # POVM elements that clicked would leave a bias.
    oriented = replace(data, outcomes=flipped)

    def first_outcome_operators(rows: slice) -> Floats:
        part = oriented.select(rows)
        if not apparatus.separable:
            return operators_from_factors(evolution_factors(part, apparatus), part, apparatus)
        return tensor_columns([qubit_operators(part, apparatus, qubit) for qubit in range(qubits)])

    means = _group_means(first_outcome_operators, 4**qubits, groups, count, data.counts)
    if model.unpolarised:
        means *= allowed_components(model, qubits)[:, None]
    operators = means[:, clicked >> qubits] * pauli.outcome_signs(qubits)[:, clicked % 2**qubits]
    return Likelihood.of_rows(Operators(operators), sum_by(position, data.counts))


def _by_condition(data: Observations, model: Model, bins: int) -> Likelihood:
    """E and G are averaged with the counts of all outcomes pooled as the weights.

    An outcome's own counts depend on the state, so they would bias its mean POVM element.
    """
    data = data.select(data.counts > 0)
    examples, groups = group_by_condition(data, model, bins)
    outcomes = outcome_count(data)
    check_dense_size(len(examples) * outcomes, data.qubits, _REMEDY)
    means = _group_means(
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


def _group_means(
    values_of: Callable[[slice], Floats], size: int, groups: Integers, count: int, weights: Floats
) -> Floats:
    """Weighted means by group, shape (size, count), of values made a chunk of rows at a time."""
    sums = np.zeros((size, count))
    for rows in chunks(len(groups), max(_CACHE_COEFFICIENTS // size, min(count, _MOST_BLOCK_ROWS))):
        for total, values in zip(sums, values_of(rows) * weights[rows], strict=True):
            total += np.bincount(groups[rows], values, count)
    return np.asarray(sums / np.maximum(np.bincount(groups, weights, count), 1e-300))
