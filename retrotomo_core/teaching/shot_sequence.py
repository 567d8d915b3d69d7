"""One qubit's experiment in the order in which it happened, for the animation."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import TAU, Complexes, Floats, Integers
from ..common.progress import Progress, tracked
from ..model.physics import OMEGA
from ..states import pauli
from ..workflows.reconstruction import reconstruct
from ..workflows.record import Record
from .pictures import QubitShots
from .scenario import Scenario

# These are judgements, which keep the animation smooth and its redraw quick.
_EVERY_SHOT_UP_TO = 8  # the estimate is updated after each of the first shots
_LATER_UPDATES = 20
_MOST_SHOTS_KEPT = 400
MOST_MOMENTS = _EVERY_SHOT_UP_TO + _LATER_UPDATES


@dataclass(frozen=True, eq=False)
class ShotSequence:
    """Some of the shots in order, and the estimates after a few of those, the `moments`."""

    numbers: Integers  # of each shot kept, from 1
    bases: Integers
    outcomes: Integers
    phases: Floats  # θ, not wrapped where the delay is known
    evolved: Floats  # (3, shots), the Bloch vector at the moment of emission
    operators: Floats  # (3, shots), the observed outcome's, in the Heisenberg picture
    moments: Integers  # indices into the shots
    estimates: Complexes  # (moments, 2, 2), each by the scenario's method and bins
    ignoring: Complexes  # the estimates that ignore the phase


def shot_sequence_of(
    scenario: Scenario, record: Record, progress: Progress | None = None
) -> ShotSequence:
    """`record` is the scenario's. The last estimates are those of the whole of it."""
    order, total = _order_taken(record.basis[:, 0]), len(record)
    late = np.geomspace(min(_EVERY_SHOT_UP_TO, total), total, _LATER_UPDATES + 1).round()
    moments = np.union1d(np.arange(1, min(_EVERY_SHOT_UP_TO, total)), late).astype(np.intp)
    # Steps of equal ratio, so that the cloud grows as steadily as the estimate sharpens.
    numbers = np.union1d(moments, np.geomspace(1, total, _MOST_SHOTS_KEPT).astype(np.intp))
    rows = order[numbers - 1]
    kept = record.select(rows)
    phases = kept.phases[:, 0] - TAU * (scenario.two_sided & (kept.phases[:, 0] > np.pi))
    if kept.data.times:
        phases = kept.model[OMEGA.name] * kept.data.times.values[:, 0]
    estimates, ignoring = [], []
    for count in tracked(moments.tolist(), "Following the shots", progress):
        so_far = record.select(np.sort(order[:count]))
        estimates.append(scenario.estimate(so_far).rho)
        ignoring.append(reconstruct(so_far, bins=None, ignore_phase=True).rho)
    true_shots = QubitShots(kept.data, scenario.experiment().model)
    return ShotSequence(
        numbers,
        kept.basis[:, 0],
        kept.outcomes[:, 0],
        phases,
        true_shots.evolved(pauli.from_matrix(scenario.true_state())[1:]),
        QubitShots.of(kept).clicked(),
        np.searchsorted(numbers, moments),
        np.array(estimates),
        np.array(ignoring),
    )


def _order_taken(basis: Integers) -> Integers:
    """The rows in order of time: they are grouped by setting, but the shots cycled through them."""
    starts = np.flatnonzero(np.diff(basis, prepend=-1))
    ranks = np.arange(len(basis)) - starts.repeat(np.diff(starts, append=len(basis)))
    return np.argsort(ranks, kind="stable")
