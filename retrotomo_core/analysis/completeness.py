"""Informational completeness: whether the measurements determine every component of the state.

They do if the Gram matrix Σⱼ ∇pⱼ∇pⱼᵀ of the outcomes' probabilities has full rank on the Pauli
coordinates. Along its null space the state can change with no change to any probability.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ..model.likelihood import Modelled, likelihood_of
from ..tomography import pauli
from ..tomography.arrays import Flags, Floats, Integers, chunks
from ..tomography.errors import MAX_SMALL_QUBITS, Caveat, check_few_qubits
from ..tomography.likelihood import Likelihood

RANK_TOLERANCE = 1e-12  # an eigenvalue below this fraction of the largest is rounding error
_CLEARLY_NONZERO = 1e3 * RANK_TOLERANCE  # what a sample must reach to spare the full check
_LEAST_NULL_WEIGHT = 1e-4  # a Pauli string is named if this much of it lies in the null space
_SAMPLE_ROWS_PER_COORDINATE = 16
_MOST_SAMPLE_ROWS = 5000
_MOST_LISTED = 20
_ADMIXTURE = 0.1  # of the maximally mixed state, so that no detection probability is 0
_CHUNK_ROWS = 1024


@cache
def _same_support(qubits: int) -> Floats:
    """1 for each pair of Pauli strings that act on the same qubits."""
    supports = pauli.supports(qubits)
    return np.asarray(supports[:, None] == supports, dtype=float)


def over_all_outcomes(gram: Floats, qubits: int) -> Floats:
    """The Gram matrix averaged over all the outcomes of each row's measurement setting.

    The signs of the outcomes cancel every term between Pauli strings on different sets of qubits.
    """
    return gram * _same_support(qubits)


def unmeasured_components(
    likelihood: Likelihood, state: Floats, allowed: Flags | None = None
) -> tuple[int, list[str]]:
    """The dimension of the null space at `state`, and the Pauli strings that it involves."""
    wanted = np.arange(1, len(state)) if allowed is None else np.flatnonzero(allowed)[1:]
    dimension, involved = 0, []
    for strings, gram, scale in _gram_blocks(likelihood, state, wanted):
        values, vectors = np.linalg.eigh(gram)
        null = vectors[:, values <= RANK_TOLERANCE * max(values[-1], scale, 1e-12)]
        dimension += null.shape[1]
        involved += strings[(null**2).sum(axis=1) > _LEAST_NULL_WEIGHT].tolist()
    return dimension, [pauli.labels(likelihood.qubits)[index] for index in sorted(involved)]


def _gram_blocks(
    likelihood: Likelihood, state: Floats, wanted: Integers
) -> Iterator[tuple[Integers, Floats, float]]:
    """The Gram matrix's diagonal blocks: each one's Pauli strings, matrix and typical scale."""
    qubits, operators = likelihood.qubits, likelihood.operators
    if likelihood.normalisers is not None:
        interior = (1 - _ADMIXTURE) * state + _ADMIXTURE * pauli.maximally_mixed(qubits)
        gram = likelihood.gram(interior)
        if likelihood.dark is not None:
            gram += likelihood.dark.gram(interior)
    elif qubits <= MAX_SMALL_QUBITS:
        gram = over_all_outcomes(likelihood.gram(state), qubits)
    else:  # the whole matrix would be too large, but it is block-diagonal by support
        supports = pauli.supports(qubits)
        blocks = [np.flatnonzero(supports == support) for support in range(1, 2**qubits)]
        grams = [np.zeros((len(strings),) * 2) for strings in blocks]
        for rows in chunks(len(operators), _CHUNK_ROWS):
            dense = operators.dense(rows)
            for strings, total in zip(blocks, grams, strict=True):
                part = dense[strings]
                total += part @ part.T
        for strings, block in zip(blocks, grams, strict=True):
            yield strings, block, len(operators) / 4**qubits
        return
    yield wanted, gram[wanted][:, wanted], gram[0, 0]


def _sample_is_complete(likelihood: Likelihood, state: Floats, allowed: Flags) -> bool:
    """A shortcut: a few rows are usually informationally complete, and then so is the whole."""
    rows, few = len(likelihood), _SAMPLE_ROWS_PER_COORDINATE * len(state)
    if likelihood.normalisers is None and likelihood.qubits <= MAX_SMALL_QUBITS:
        dense = likelihood.operators.dense
        sample = (
            dense(slice(None))
            if rows <= 2 * few
            else np.hstack([dense(slice(few)), dense(slice(few, None, rows // few))])
        )
        gram = sample.dot(sample.T)
        if len(gram) == 4:  # the lowest eigenvalue of the x, y, z block is at least det/trace²
            (total, *_), (_, xx, xy, xz), (*_, yy, yz), (*_, zz) = gram.tolist()
            det = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
            return bool(det > _CLEARLY_NONZERO * total * (xx + yy + zz) ** 2)
        gram = over_all_outcomes(gram, likelihood.qubits)
        return bool(np.linalg.eigvalsh(gram)[0] > _CLEARLY_NONZERO * gram[0, 0])
    few = min(few, _MOST_SAMPLE_ROWS)
    if rows <= 4 * few:  # a sample would save too little
        return False
    chosen = np.append(np.arange(few), np.arange(few, rows, rows // few))
    return not unmeasured_components(likelihood.select(chosen), state, allowed)[0]


def unmeasured_warnings(likelihood: Likelihood, state: Floats, allowed: Flags) -> tuple[str, ...]:
    if _sample_is_complete(likelihood, state, allowed):
        return ()
    dimension, names = unmeasured_components(likelihood, state, allowed)
    if not dimension:
        return ()
    listed = ", ".join(names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        listed += f" and {len(names) - _MOST_LISTED} more"
    if dimension < len(names):
        combinations = "a combination" if dimension == 1 else f"{dimension} combinations"
        what = f"{combinations} of the Pauli components"
    else:
        what = "the Pauli component" + "s" * (dimension > 1)
    return (
        Caveat(
            "unmeasured",
            f"The data do not determine {what} {listed}, so other states fit equally well. "
            "Add the missing bases (often y), a wider range of phases, or more bins.",
        ),
    )


# The condition number of the measurement matrix: how much tomography can amplify noise.
#
# κ(A) is the ratio of the largest singular value of A to the smallest, where A has a row vec(E) for
# each POVM element. It is computed from the eigenvalues of the Gram matrix AᵀA. See the section
# "Condition numbers" of Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum state
# tomography". Unlike theirs, our A repeats the z projectors for every z shot.
def condition_number(record: Modelled) -> float:
    """κ of the matrix with a row vec(E) for each outcome of each shot; inf if rank-deficient.

    With one detector per qubit, the matrix has a row for each row of the table.

    Args:
        record: Of up to four qubits.

    Examples:
        >>> round(rt.condition_number(rt.simulate([0, 0, 0], rt.Uniform(), 20_000, seed=1)), 1)
        2.0
    """
    check_few_qubits(record.data.qubits, "This calculation takes", "Simulate instead.")
    likelihood = likelihood_of(record.data, record.model)
    centre = pauli.maximally_mixed(record.data.qubits)
    if record.data.projectors:
        parts = [part for part in (likelihood, likelihood.dark) if part is not None]
        gram = np.sum([Likelihood(p.operators, p.counts).gram(centre) for p in parts], axis=0)
    else:
        clicked = Likelihood(likelihood.operators, likelihood.counts)
        gram = over_all_outcomes(clicked.gram(centre, clicked.counts), record.data.qubits)
    values = np.linalg.eigvalsh(gram)
    if values[0] <= RANK_TOLERANCE * values[-1]:
        return float("inf")
    return float(np.sqrt(values[-1] / values[0]))
