"""The POVM element of each row: the analyser's projector in the Heisenberg picture.

The projector Π is passed through the detector's errors and then through the adjoint of the free
evolution Λ. So E = Λ†(Π), and tr ρE is the probability of the click given the *initial* state ρ.
With precession alone, E = U†ΠU with U = exp(iθσz/2). This is the retrodiction of Scerri, Gauger
and Knee, "Coarse-graining in retrodictive quantum state tomography".

E is a sum of exponentials in the delay (see `evolution`). Their real and imaginary parts are the
*evolution factors*. E is linear in them, so to average E over the instrument response, or over the
rows of a bin, it is enough to average the factors. The first factor is always 1.

For independent qubits the factors are the 4^m products of each qubit's 1, Re z, Im z and l, and E
is built one qubit at a time. Any other apparatus has a set of factors for each clock offset.

Operators are held as Pauli coefficients, with one column for each row of the data.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data.labels import IDENTITY
from ..data.observations import Observations
from ..data.projectors import Projectors
from ..tomography import pauli
from ..tomography.arrays import (
    Complexes,
    Floats,
    Integers,
    chunks,
    cos_and_sin,
    number_rows,
    outcome_bits,
    tensor_columns,
)
from ..tomography.errors import InputError
from .channels import Apparatus, Channel, jitter_visibility
from .evolution import Wait
from .instrument_response import relative_to

# The matrix from (1, z, z̄, l) to (1, Re z, Im z, l).
_FROM_EXPONENTIALS = np.array([[1, 0, 0, 0], [0, 0.5, 0.5, 0], [0, -0.5j, 0.5j, 0], [0, 0, 0, 1]])
_PHASE_HARMONICS = np.array([0, 1, -1, 0])  # 1, z, z̄ and l vary as exp(ikθ), with these k
# Rows are taken in blocks that fit in the processor's cache.
_CACHE_ROWS = 2**14
_CACHE_COEFFICIENTS = 2**16


def qubit_operators(
    data: Observations, apparatus: Apparatus, qubit: int, either_outcome: bool = False
) -> Floats:
    """One qubit's POVM elements, shape (4, rows), or their sums over both outcomes."""
    _check_is_product(apparatus)
    channel = apparatus.channels[qubit]
    if channel.clock is None:
        detector, factors = channel.with_phase_error(either_outcome), None
    else:
        detector = channel.either_outcome if either_outcome else channel.detector
        factors = qubit_factors(data, apparatus, [qubit])
    operators = np.empty((4, len(data)))
    for rows in chunks(len(data), _CACHE_ROWS):
        labels = (2 * data.basis[rows, qubit] + data.outcomes[rows, qubit]).astype(np.intp)
        for coefficients, by_label in zip(operators, detector, strict=True):
            by_label.take(labels, out=coefficients[rows], mode="clip")
        parts = cos_and_sin(data.phases[rows, qubit]) if factors is None else factors[1:, rows]
        channel.evolution.to_heisenberg_picture(operators[:, rows], *parts)
    return operators


def _check_is_product(apparatus: Apparatus) -> None:
    if not apparatus.is_product:
        raise InputError(
            "This needs each qubit to evolve by itself. Leave out any coupling, dynamics of your "
            "own, anisotropy or clock offsets."
        )


def evolution_factors(data: Observations, apparatus: Apparatus) -> Floats:
    """The evolution factors of each row, averaged over timing errors: shape (factors, rows)."""
    if not apparatus.is_product:
        return _general_factors(data, apparatus)
    qubits = list(range(data.qubits))
    if apparatus.separable:
        return tensor_columns([qubit_factors(data, apparatus, [qubit]) for qubit in qubits])
    return qubit_factors(data, apparatus, qubits)


def factor_count(apparatus: Apparatus) -> int:
    if apparatus.is_product:
        return int(4 ** len(apparatus.channels))
    return 1 + len(apparatus.shifts) * 2 * len(apparatus.exponentials.distinct.rates)


def _general_factors(data: Observations, apparatus: Apparatus) -> Floats:
    assert data.times
    times, position = data.times.distinct[0]
    factors = factors_by_time(apparatus, times).reshape(-1, len(times))
    return np.vstack([np.ones(len(times)), factors]).take(position, axis=1)


def factors_by_time(apparatus: Apparatus, times: Floats) -> Floats:
    """Each exponential's mean on one clock, shape (shifts, factors, times).

    They are relative to the `envelope`, so that none is large at any time.
    """
    terms, response = apparatus.exponentials.distinct, apparatus.responses[0]
    if not (apparatus.decay_is_polarised or apparatus.clock_offsets):
        return real_parts(response.mean_of(terms.rates, terms.gaussians, times)[:, None])
    means = response.weighted(terms.rates, terms.gaussians, times, apparatus.shifts)
    if response.lifetime:
        means = relative_to(envelope(apparatus, real_parts(means)), means)
    return real_parts(means)


def real_parts(terms: Complexes) -> Floats:
    """From (terms, shifts, times) to (shifts, factors, times), with the real parts first."""
    return np.concatenate([terms.real, terms.imag]).swapaxes(0, 1)


def envelope(apparatus: Apparatus, parts: Floats) -> Floats:
    """The emission of the maximally mixed state with no analyser, averaged over the clocks."""
    terms = apparatus.exponentials
    return np.asarray(((terms.left[0] * terms.right[:, 0]) @ terms.to_real).real @ parts.mean(0))


def label_maps(apparatus: Apparatus, labels: Integers, either_outcome: bool = False) -> Floats:
    """Matrices (labels, 4^m, factors) from one clock's factors to the labels' POVM elements."""
    terms = apparatus.exponentials
    amplitudes = terms.right @ apparatus.detectors(labels, either_outcome)
    weighted = (amplitudes.T[:, None, :] * terms.left).reshape(-1, len(amplitudes))
    return np.asarray((weighted @ terms.to_real).real.reshape(len(labels), len(terms.left), -1))


def qubit_factors(data: Observations, apparatus: Apparatus, qubits: list[int]) -> Floats:
    """`evolution_factors` for some of the qubits, if they are independent."""
    _check_is_product(apparatus)
    channels = [apparatus.channels[qubit] for qubit in qubits]
    if len(channels) == 1 and channels[0].clock is None:
        factors = np.ones((4, len(data)))
        factors[1:3] = cos_and_sin(data.phases[:, qubits[0]])
        factors[1:3] *= jitter_visibility(channels[0].phase_jitter)
        return factors
    clocks = {channel.clock for channel in channels if channel.clock is not None}
    means = [_clock_means(data, apparatus, channels, clock) for clock in clocks]
    phase_errors = [_PHASE_HARMONICS * channel.phase_jitter for channel in channels]
    if apparatus.shared_phase:  # one error for all qubits, so the phases add before squaring
        variances = _term_sums(phase_errors) ** 2
    else:
        variances = _term_sums([error**2 for error in phase_errors])
    to_real = reduce(np.kron, [_FROM_EXPONENTIALS] * len(qubits)) * np.exp(-variances / 2)
    phases = data.phases[:, qubits]
    if len(means) == 1 and not phases.any():
        values, position = means[0]
        return np.asarray((to_real @ values).real.take(position, axis=1))
    terms = tensor_columns([np.exp(1j * np.outer(_PHASE_HARMONICS, column)) for column in phases.T])
    for values, position in means:
        terms *= values.take(position, axis=1)
    return np.asarray((to_real @ terms).real)


def _clock_means(
    data: Observations, apparatus: Apparatus, channels: list[Channel], clock: int
) -> tuple[Complexes, Integers]:
    """Each product of 1, z, z̄ and l over the qubits on one clock, averaged over the true delay.

    Returns the means at the clock's distinct times, and each row's position among those times.
    """
    assert data.times
    exponents = [(c.evolution if c.clock == clock else Wait()).exponents() for c in channels]
    rates, gaussians = (_term_sums(list(parts)) for parts in zip(*exponents, strict=True))
    times, position = data.times.distinct[clock]
    # Each mean costs an error function, and many products are equal or conjugate.
    upper = rates.real + 1j * np.abs(rates.imag)
    first, which = number_rows(upper.real, upper.imag, gaussians)
    means = apparatus.responses[clock].mean_of(upper[first], gaussians[first], times)[which]
    return np.conjugate(means, out=means, where=rates.imag[:, None] < 0), position


def _term_sums(per_qubit: list[NDArray[Any]]) -> NDArray[Any]:
    """For each choice of one factor from every qubit, the sum of their exponents."""
    return np.asarray(reduce(np.add.outer, per_qubit)).ravel()


def operators_from_factors(
    factors: Floats, data: Observations, apparatus: Apparatus, either_outcome: bool = False
) -> Floats:
    """The joint POVM elements (4^m, rows) of the rows, given their `evolution_factors`."""
    if not apparatus.is_product:
        return _general_operators(factors, data, apparatus, either_outcome)
    operators = np.empty_like(factors)
    for rows in chunks(len(data), _CACHE_COEFFICIENTS // len(factors)):
        block = factors[:, rows].T
        for qubit, channel in enumerate(apparatus.channels):
            maps = channel.label_maps
            if either_outcome:
                maps = (maps[::2] + maps[1::2]).repeat(2, axis=0)
            chosen = maps[2 * data.basis[rows, qubit] + data.outcomes[rows, qubit]]
            # The first index is contracted and goes last, so after m steps all are in place.
            block = (chosen @ block.reshape(len(chosen), 4, -1)).swapaxes(1, 2)
        operators[:, rows] = block.reshape(len(block), -1).T
    return operators


def _general_operators(
    factors: Floats, data: Observations, apparatus: Apparatus, either_outcome: bool
) -> Floats:
    labels = 2 * data.basis + data.outcomes
    examples, label_of = number_rows(*labels.T)
    maps = label_maps(apparatus, labels[examples], either_outcome)
    by_shift = factors[1:].reshape(len(apparatus.shifts), -1, len(data))
    order = np.argsort(label_of, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(label_of))[:-1])
    operators = np.empty((maps.shape[1], len(data)))
    for own, shift, rows in zip(maps, apparatus.shift_of(labels[examples]), groups, strict=False):
        operators[:, rows] = own @ by_shift[shift].take(rows, axis=1)
    return operators


def summed_projectors(factors: Floats, projectors: Projectors, apparatus: Apparatus) -> Floats:
    """The normaliser G (4^m, rows) for one detector per qubit.

    It is the sum over all settings of exposure × POVM element, at each row's time or phase.
    """
    labels = 2 * projectors.basis + projectors.outcomes
    summed = (_product_sum if apparatus.is_product else _general_sum)(labels, apparatus)
    if projectors.schedule is None:
        return summed(projectors.exposure) @ factors
    assert projectors.row_stage is not None
    order = np.argsort(projectors.row_stage, kind="stable")
    stages, starts = np.unique(projectors.row_stage[order], return_index=True)
    sums = np.empty((4 ** labels.shape[1], factors.shape[1]))
    for stage, rows in zip(stages, np.split(order, starts[1:]), strict=True):
        sums[:, rows] = summed(projectors.schedule[stage]) @ factors[:, rows]
    return sums


def _product_sum(labels: Integers, apparatus: Apparatus) -> Callable[[Floats], Floats]:
    """The function from the labels' exposures to the matrix that takes the factors to G."""
    # Each half of the qubits is multiplied out alone, which keeps the arrays small.
    halves = [np.ones((len(labels), 1, 1))] * 2
    for qubit, channel in enumerate(apparatus.channels):
        side = 2 * qubit // len(apparatus.channels)
        joined = np.einsum("sab,scd->sacbd", halves[side], channel.label_maps[labels[:, qubit]])
        halves[side] = joined.reshape(len(labels), 4 * halves[side].shape[1], -1)

    def summed(exposure: Floats) -> Floats:
        total = np.tensordot(halves[0] * exposure[:, None, None], halves[1], (0, 0))
        return total.swapaxes(1, 2).reshape(4 ** labels.shape[1], -1)

    return summed


def _general_sum(labels: Integers, apparatus: Apparatus) -> Callable[[Floats], Floats]:
    maps = label_maps(apparatus, labels)
    on_clock = np.eye(len(apparatus.shifts))[apparatus.shift_of(labels)]

    def summed(exposure: Floats) -> Floats:
        total = np.tensordot(maps, on_clock * exposure[:, None], (0, 0)).swapaxes(1, 2)
        return np.hstack([np.zeros((len(total), 1)), total.reshape(len(total), -1)])

    return summed


def outcome_probabilities(data: Observations, apparatus: Apparatus, state: Floats) -> Floats:
    """The Born-rule probability tr ρE of each outcome of each row's setting, shape (2^m, rows)."""
    signs = pauli.outcome_signs(data.qubits).T
    if apparatus.ideal_detectors and apparatus.only_rotates and apparatus.separable:
        first = replace(data, outcomes=np.zeros_like(data.outcomes))
        operators = tensor_columns(
            [qubit_operators(first, apparatus, q) for q in range(data.qubits)]
        )
        return np.asarray((signs * state) @ operators)
    factors, probabilities = evolution_factors(data, apparatus), []
    for bits in outcome_bits(np.arange(len(signs)), data.qubits):
        outcome = replace(data, outcomes=np.broadcast_to(bits, data.basis.shape))
        probabilities.append(state @ operators_from_factors(factors, outcome, apparatus))
    return np.array(probabilities)


# The POVM of a Pauli string P, of which only the parity of the qubits' outcomes is kept.
#
#     E± = (I ± P)/2 = Σ E(b₁ … bₘ), over the bit strings b of that parity
#
# The sum is of the full POVM elements, so it includes the free evolution and the detectors' errors.
# A qubit on which P is the identity does not count towards the parity.
def parity_operators(factors: Floats, data: Observations, apparatus: Apparatus) -> Floats:
    """`operators_from_factors` for data whose rows are Pauli strings."""
    measured, total = data.basis != IDENTITY, np.zeros((4**data.qubits, len(data)))
    for bits in outcome_bits(np.arange(2**data.qubits), data.qubits):
        rows = replace(data, outcomes=np.broadcast_to(bits, data.basis.shape))
        has_parity = (measured @ bits) % 2 == data.outcomes[:, -1]
        total += operators_from_factors(factors, rows, apparatus) * has_parity
    return total
