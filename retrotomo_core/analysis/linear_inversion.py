"""Linear inversion: least squares on the frequencies, with no demand that ρ be a state.

    minimise Σₛ Nₛ Σₖ (fₛₖ − tr ρEₛₖ)²   over Hermitian ρ of trace 1,

where outcome k of setting s has the frequency f in Nₛ shots. An unbinned shot is a setting of its
own. The solution is that of the normal equations, and is 0 along any direction not measured.

Where some outcomes go undetected, Nₛ is not known. The counts are then fitted by Nₛ tr(XE), for
any Hermitian X, and ρ = X/tr X. Settings that differ in time or phase may differ in brightness, so
each one's Nₛ is taken from its total counts and the last ρ, until ρ settles.
"""

import numpy as np

from ..data.observations import every_cell, outcome_count
from ..model.likelihood import row_operators
from ..tomography import pauli
from ..tomography.arrays import Complexes, Floats
from ..tomography.errors import InputError, check_few_qubits
from ..tomography.likelihood import TINY
from .completeness import RANK_TOLERANCE
from .reconstruction import check_record, for_density_matrix
from .record import Record

_MOST_ROUNDS, _SETTLED = 100, 1e-10  # each round gains about a digit


def linear_inversion(record: Record) -> Complexes:
    """The matrix that fits the frequencies best, which need not be a state.

    With few shots or a nearly pure state it often has a negative eigenvalue. `trace_distance` and
    `pauli_components` accept it all the same, but `fidelity` cannot.

    Args:
        record: Of up to four qubits.

    Returns:
        A Hermitian matrix of trace 1, shape (2^m, 2^m).

    Examples:
        >>> basis, outcomes = [0, 0, 1, 1, 2, 2], [0, 1] * 3
        >>> record = rt.Record.from_arrays(basis, outcomes, counts=[9, 1, 8, 2, 9, 1])
        >>> [round(r, 6) for r in rt.pauli_components(rt.linear_inversion(record)).values()]
        [0.8, 0.6, 0.8]
    """
    check_record(record)
    check_few_qubits(record.qubits, "Linear inversion takes", "Use reconstruct.")
    record, found = for_density_matrix(record), pauli.maximally_mixed(record.qubits)
    for _ in range(_MOST_ROUNDS):
        gram, moments, all_detected = _normal_equations(record, pauli.nearest_state(found))
        before, found = found, _solved(gram, moments, trace_is_free=not all_detected)
        if all_detected or np.abs(found - before).max() < _SETTLED:
            break
    return pauli.to_matrix(found)


def _normal_equations(record: Record, state: Floats) -> tuple[Floats, Floats, bool]:
    """Σ N EEᵀ and Σ nE, and whether every outcome is detected."""
    size, outcomes, all_detected = len(state), outcome_count(record.data), True
    gram, moments = np.zeros((size, size)), np.zeros(size)
    for cells in every_cell(record.data, "Inverting", None):
        operators, normalisers = row_operators(cells, record.model)
        shots = cells.counts.reshape(-1, outcomes).sum(axis=1).repeat(outcomes)
        if normalisers is not None:
            shots, all_detected = shots / np.maximum(normalisers.traces(state), TINY), False
        dense = weighted = operators.dense()
        if cells.projectors:  # E includes the exposure, which is to count once and not twice
            weighted = dense / np.maximum(cells.projectors.row_exposure, TINY)
        gram += (weighted * shots) @ dense.T
        moments += weighted @ cells.counts
    return gram, moments, all_detected


def _solved(gram: Floats, moments: Floats, trace_is_free: bool) -> Floats:
    """The trace is eliminated first, so that it is the other coordinates that default to 0."""
    coupling, trace = gram[1:, 0], moments[0] / gram[0, 0] if trace_is_free else 1.0
    reduced = gram[1:, 1:] - trace_is_free * np.outer(coupling, coupling) / gram[0, 0]
    values, vectors = np.linalg.eigh(reduced)
    measured = values > RANK_TOLERANCE * gram[0, 0]
    inverse = (vectors[:, measured] / values[measured]) @ vectors[:, measured].T
    free = inverse @ (moments[1:] - trace * coupling)
    trace -= trace_is_free * coupling @ free / gram[0, 0]
    if not trace > 0:
        raise InputError(
            "The best linear fit to these counts has no positive brightness, so it cannot be "
            "normalised. Use reconstruct, or take more counts."
        )
    return np.append(1.0, free / trace)
