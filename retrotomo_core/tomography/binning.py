"""Coarse-graining: the shots in one segment of the equator share a measurement operator.

The equator of the Bloch sphere is cut into N_b segments of width 2π/N_b, centred on 2πj/N_b. (That
is what the paper's Eqs. 2 and 3 mean, misprints aside.)

*Centre bins* are those of Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state
tomography": each click counts for the projector at the centre of its segment. They are biased, so
with a given N_b the infidelity stops falling as the number of shots grows. With odd N_b no centre
is opposite another, so we segment each shot's axis, and give outcome 1 the opposite projector.

*Averaged bins* are our own. The shots whose axes lie in one segment form a group g, and outcome k
of that group gets the operator

    Ē(g, k) = Σⱼ nⱼ Eⱼ(k) / Σⱼ nⱼ,

summed over *all* the shots j of the group, whichever outcome they gave. Then tr(ρĒ) is exactly the
probability of k in that group, so the bins add no bias. Averaging only the operators that clicked
would leave one.

*Quantile bins* are our own too. Equal segments waste bins where there are no shots, so these are
averaged bins whose edges give each group the same number of shots. The edges depend on the phases
alone, and never on an outcome, so they add no bias either.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from . import pauli
from .arrays import (
    TAU,
    Flags,
    Floats,
    Integers,
    chunks,
    cos_and_sin,
    number_keys,
    sum_by,
    whole_numbers,
)
from .likelihood import Likelihood, Operators, check_dense_size
from .shots import Shots, X, Z, joint_operators

TOO_MANY_BINS = "Use fewer bins, or none."
# Rows are averaged in blocks that fit in the processor's cache, unless there are many groups.
_CACHE_COEFFICIENTS, _MOST_BLOCK_ROWS = 2**18, 2**15
_ROUNDING = 1e-9  # a shorter mean of exp(2iθ) has no direction

_Shots = TypeVar("_Shots", bound=Shots)


def segment_of(azimuths: Floats, bins: int) -> Integers:
    """The segment j of each azimuth."""
    unwrapped = np.floor(azimuths * (bins / TAU) + 0.5).astype(np.intp)
    return np.asarray(unwrapped - unwrapped // bins * bins)  # several times faster than %


def centre_bins(shots: _Shots, bins: int) -> _Shots:
    """The counts in each segment, as shots whose operator points at its centre."""
    along_z, outcomes = shots.along_z(), shots.outcomes.astype(np.intp)
    if bins % 2 == 0:
        directions, pointing = bins, segment_of(shots.click_azimuths(), bins)
    else:  # the centres, and their opposites half-way between them
        directions = 2 * bins
        pointing = (2 * segment_of(shots.axis_azimuths(), bins) + bins * outcomes) % directions
    # A qubit's projector is one of the directions on the equator, or one of the two poles.
    projectors = np.where(along_z, directions + outcomes, pointing)
    count, groups = _number_groups(projectors, directions + 2)
    examples = np.empty(count, dtype=np.intp)
    examples[groups] = np.arange(len(shots))
    projectors, along_z = projectors[examples], along_z[examples]
    return replace(
        shots,
        basis=np.where(along_z, Z, X),
        outcomes=np.where(along_z, projectors - directions, 0),
        phases=np.where(along_z, 0, projectors * (TAU / directions)),
        counts=sum_by(groups, shots.counts),
    )


def averaged_bins(
    shots: _Shots,
    bins: int,
    operators_of: Callable[[_Shots], Floats] = joint_operators,
    by_quantile: bool = False,
) -> Likelihood:
    """The likelihood of each group's counts, with the group's mean operators Ē."""
    qubits = shots.qubits
    count, groups, reversed_axes = (group_by_quantile if by_quantile else group_by_axis)(
        shots, bins
    )
    # A cell is one outcome of one group.
    cells = (groups << qubits) + whole_numbers(shots.outcomes ^ reversed_axes, 2)
    clicked, position = number_keys(cells, count << qubits)
    check_dense_size(len(clicked), qubits, TOO_MANY_BINS)
    # Ē(g, 0) is the mean over every shot. The other outcomes differ from it only in signs.
    as_outcome_0 = replace(shots, outcomes=reversed_axes)
    means = group_means(
        lambda rows: operators_of(as_outcome_0.select(rows)), 4**qubits, groups, count, shots.counts
    )
    operators = means[:, clicked >> qubits] * pauli.outcome_signs(qubits)[:, clicked % 2**qubits]
    return Likelihood.of_rows(Operators(operators), sum_by(position, shots.counts))


def group_by_axis(shots: Shots, bins: int) -> tuple[int, Integers, Integers]:
    """The number of groups, each row's group, and which axes (rows, m) were reversed.

    With even N_b, opposite segments are one measurement with its outcomes exchanged, so they share
    a group. For several qubits, a group is one segment, or z, for each.
    """
    distinct = bins if bins % 2 else bins // 2
    segments, along_z = segment_of(shots.axis_azimuths(), bins), shots.along_z()
    reversed_axes = (segments >= distinct) & ~along_z
    segments -= distinct * reversed_axes
    segments[along_z] = distinct
    return *_number_groups(segments, distinct + 1), reversed_axes.view(np.int8)


def group_by_quantile(shots: Shots, bins: int) -> tuple[int, Integers, Integers]:
    """As `group_by_axis`. Each qubit has N_b/2 groups for x, as many for y, and one for z."""
    classes, reversed_axes = np.full(shots.basis.shape, bins), np.zeros_like(shots.outcomes)
    for qubit, rows in enumerate(~shots.along_z().T):
        _, offsets, reversed_axes[rows, qubit] = folded(
            shots.phases[rows, qubit], shots.counts[rows]
        )
        groups = quantile_of(offsets, shots.counts[rows], bins // 2)
        classes[rows, qubit] = 2 * groups + shots.basis[rows, qubit]
    return *_number_groups(classes, bins + 1), reversed_axes


def folded(phases: Floats, counts: Floats) -> tuple[float, Floats, Flags]:
    """θ and θ + π are one measurement with its outcomes exchanged, so half a turn holds them all.

    Returns its middle arg⟨exp(2iθ)⟩/2, each θ's offset from that, and whether θ was turned by π.
    """
    cos, sin = cos_and_sin(2 * phases)
    resultant = complex(counts @ cos, counts @ sin)
    middle = float(np.angle(resultant) / 2) if abs(resultant) > _ROUNDING * counts.sum() else 0.0
    half_turns = np.rint((phases - middle) / np.pi)
    return middle, phases - middle - np.pi * half_turns, half_turns % 2 == 1


def quantile_of(values: Floats, counts: Floats, groups: int) -> Integers:
    """Which of so many groups, with equal counts, each value is in. Equal values stay together."""
    _, position = np.unique(values, return_inverse=True)
    totals = sum_by(position, counts)
    middles = groups * (np.cumsum(totals) - totals / 2) / max(totals.sum(), 1e-300)
    return np.asarray(np.minimum(middles.astype(np.intp), groups - 1)[position])


def group_means(
    values_of: Callable[[slice], Floats], size: int, groups: Integers, count: int, weights: Floats
) -> Floats:
    """Weighted means by group, shape (size, count), of values made a block of rows at a time."""
    sums = np.zeros((size, count))
    for rows in chunks(len(groups), max(_CACHE_COEFFICIENTS // size, min(count, _MOST_BLOCK_ROWS))):
        for total, values in zip(sums, values_of(rows) * weights[rows], strict=True):
            total += np.bincount(groups[rows], values, count)
    return np.asarray(sums / np.maximum(np.bincount(groups, weights, count), 1e-300))


def _number_groups(classes: Integers, per_qubit: int) -> tuple[int, Integers]:
    """How many distinct rows (rows, m) of classes there are, and each row's group."""
    keys = whole_numbers(classes, per_qubit)
    distinct, groups = number_keys(keys, per_qubit ** classes.shape[1])
    return len(distinct), groups
