"""How well a record's measurements fix the state."""

import numpy as np

from . import pauli
from .arrays import Floats
from .likelihood import Likelihood
from .record import Record

_RANK_TOLERANCE = 1e-12
_QUICK_ROWS_PER_COORDINATE = 16


def _over_all_outcomes(gram: Floats, qubits: int) -> Floats:
    """Summing over outcomes cancels each term between Pauli strings on different qubits."""
    supports = pauli.supports(qubits)
    return np.asarray(gram * (supports[:, None] == supports))


def condition_number(record: Record) -> float:
    """κ of the matrix with a row vec(E) for each outcome of each shot; inf if rank-deficient.

    With one detector per qubit, the matrix has a row for each row of the table.
    """
    likelihood = Likelihood.of_record(record)
    centre = pauli.maximally_mixed(record.qubits)
    if record.settings:
        parts = [part for part in (likelihood, likelihood.dark) if part is not None]
        gram = np.sum([Likelihood(p.effects, p.counts).gram(centre) for p in parts], axis=0)
    else:
        gram = _over_all_outcomes(likelihood.gram(centre, likelihood.counts), record.qubits)
    values = np.linalg.eigvalsh(gram)
    if values[0] <= _RANK_TOLERANCE * values[-1]:
        return float("inf")
    return float(np.sqrt(values[-1] / values[0]))


def unmeasured_components(likelihood: Likelihood, state: Floats) -> tuple[int, list[str]]:
    """How many directions the data leave free near `state`, and the Pauli strings they move."""
    qubits = likelihood.qubits
    if likelihood.normalisers is None:
        gram = _over_all_outcomes(likelihood.gram(state), qubits)
    else:
        inside = 0.9 * state + 0.1 * pauli.maximally_mixed(qubits)
        gram = likelihood.gram(inside)
        if likelihood.dark is not None:
            gram += likelihood.dark.gram(inside)
    values, vectors = np.linalg.eigh(gram[1:, 1:])
    floor = _RANK_TOLERANCE * max(values[-1], gram[0, 0], 1e-12)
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
