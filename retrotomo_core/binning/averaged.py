"""Averaged bins: the exact POVM of the coarse-grained experiment, so there is no bias."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import pauli
from ..arrays import Floats, Integers, chunks, number_keys, sum_by
from ..effects import (
    Effects,
    check_dense_size,
    phase_moments,
    qubit_effects,
    setting_maps,
    tensor_columns,
)
from ..likelihood import Likelihood
from ..record import Record, Settings, Z
from .segments import axis_azimuth, number_groups, segment_of

_REMEDY = "Use fewer bins, or none."


def averaged_likelihood(record: Record, bins: int) -> Likelihood:
    if record.settings:
        return _of_projectors(record, record.settings, bins)
    return _of_bases(record, bins)


def group_shots(record: Record, bins: int) -> tuple[int, Integers, Integers]:
    """The number of groups, each row's group, and which of its axes (rows, m) were flipped."""
    if record.settings:
        return *number_groups(segment_of(record.phases, bins), bins), np.zeros_like(record.basis)
    half = bins // 2
    segments = segment_of(axis_azimuth(record), bins)
    along_z = record.basis == Z
    flipped = (segments >= half) & ~along_z
    segments -= half * flipped
    segments[along_z] = half
    return *number_groups(segments, half + 1), flipped.view(np.int8)


def _of_bases(record: Record, bins: int) -> Likelihood:
    qubits = record.qubits
    count, groups, flipped = group_shots(record, bins)
    cells = groups
    for bit in (record.outcomes ^ flipped).T:
        cells = 2 * cells + bit
    clicked, position = number_keys(cells, count << qubits)
    check_dense_size(len(clicked), qubits, _REMEDY)
    # Every shot of a group enters its mean, whichever outcome it gave: averaging only the
    # effects that clicked would leave a bias.
    oriented = replace(record, outcomes=flipped)

    def first_outcome_effects(rows: slice) -> Floats:
        part = oriented.select(rows)
        return tensor_columns([qubit_effects(part, qubit) for qubit in range(qubits)])

    means = _group_means(first_outcome_effects, 4**qubits, groups, count, record.counts)
    effects = means[:, clicked >> qubits] * pauli.outcome_signs(qubits)[:, clicked % 2**qubits]
    return Likelihood.of_rows(Effects(effects), sum_by(position, record.counts))


def _of_projectors(record: Record, settings: Settings, bins: int) -> Likelihood:
    """E and G are averaged with the clicks of all settings pooled.

    A setting's own clicks depend on the state, so they would bias its mean effect.
    """
    record = record.select(record.counts > 0)
    count, groups, _ = group_shots(record, bins)
    setting_count = len(settings.exposure)
    check_dense_size(count * setting_count, record.qubits, _REMEDY)
    moments = _group_means(
        lambda rows: phase_moments(record.phases[rows]),
        3**record.qubits,
        groups,
        count,
        record.counts,
    )
    effects = np.einsum("sab,bg->asg", setting_maps(record, settings), moments, optimize=True)
    normalisers = np.tile(effects.sum(axis=1), setting_count)
    cells = record.setting_index(settings) * count + groups
    counts = sum_by(cells, record.counts, setting_count * count)
    return Likelihood.of_rows(
        Effects(effects.reshape(len(effects), -1)), counts, Effects(normalisers)
    )


def _group_means(
    values_of: Callable[[slice], Floats], size: int, groups: Integers, count: int, weights: Floats
) -> Floats:
    """Weighted means by group, shape (size, count), of values made a chunk of rows at a time."""
    sums = np.zeros((size, count))
    for rows in chunks(len(groups), max(2**18 // size, min(count, 2**15))):
        for total, values in zip(sums, values_of(rows) * weights[rows], strict=True):
            total += np.bincount(groups[rows], values, count)
    return np.asarray(sums / np.maximum(np.bincount(groups, weights, count), 1e-300))
