"""The directions of the state space that the measurements leave free."""

import numpy as np

from ..common.arrays import Floats
from ..likelihood.terms import Likelihood
from ..states import pauli

RANK_TOLERANCE = 1e-12
_QUICK_ROWS_PER_COORDINATE = 16


def over_all_outcomes(gram: Floats, qubits: int) -> Floats:
    """Summing over outcomes cancels each term between Pauli strings on different qubits."""
    supports = pauli.supports(qubits)
    return np.asarray(gram * (supports[:, None] == supports))


def unmeasured_components(likelihood: Likelihood, state: Floats) -> tuple[int, list[str]]:
    """How many directions the data leave free near `state`, and the Pauli strings they move."""
    qubits = likelihood.qubits
    if likelihood.normalisers is None:
        gram = over_all_outcomes(likelihood.gram(state), qubits)
    else:
        inside = 0.9 * state + 0.1 * pauli.maximally_mixed(qubits)
        gram = likelihood.gram(inside)
        if likelihood.dark is not None:
            gram += likelihood.dark.gram(inside)
    values, vectors = np.linalg.eigh(gram[1:, 1:])
    floor = RANK_TOLERANCE * max(values[-1], gram[0, 0], 1e-12)
    if values[0] > floor:
        return 0, []
    free = vectors[:, values <= floor]
    moved = np.flatnonzero((free**2).sum(axis=1) > 1e-4)
    return free.shape[1], [pauli.labels(qubits)[index + 1] for index in moved]


def unmeasured_warnings(likelihood: Likelihood, state: Floats) -> tuple[str, ...]:
    # A few rows nearly always span everything, and then so do all of them.
    few = _QUICK_ROWS_PER_COORDINATE * len(state)
    if len(likelihood) > 4 * few:
        rows = np.append(np.arange(few), np.arange(few, len(likelihood), len(likelihood) // few))
        if not unmeasured_components(likelihood.select(rows), state)[0]:
            return ()
    free, names = unmeasured_components(likelihood, state)
    if not free:
        return ()
    listed = ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")
    if free < len(names):
        what = f"{'a combination' if free == 1 else f'{free} combinations'} of the Pauli components"
    else:
        what = "the Pauli component" + "s" * (free > 1)
    return (
        f"The data do not fix {what} {listed}, so other states fit equally well. "
        "Add the missing bases (often y), a wider spread of phases, or more bins.",
    )
