"""One qubit's shots as points on the Bloch sphere, in the Heisenberg and Schrödinger pictures."""

from dataclasses import dataclass, replace

import numpy as np

from ..analysis.reconstruction import reconstruct
from ..analysis.record import Record
from ..common.progress import Progress, tracked
from ..data.observations import Observations
from ..model.apparatus import apparatus_for
from ..model.likelihood import Modelled
from ..model.merging import total_phases
from ..model.model import Model
from ..model.physics import OMEGA
from ..model.povm import qubit_factors, qubit_operators
from ..tomography import pauli
from ..tomography.arrays import TAU, Complexes, Flags, Floats, Integers, Rows, sum_by
from ..tomography.binning import segment_of
from .scenario import Scenario

# These are judgements, which keep the animation smooth and its redraw quick.
_EVERY_SHOT_UP_TO = 8  # the estimate is updated after each of the first shots
_LATER_UPDATES = 20
_MOST_SHOTS_KEPT = 400
MOST_MOMENTS = _EVERY_SHOT_UP_TO + _LATER_UPDATES


@dataclass(frozen=True, eq=False)
class OperatorCloud:
    """An evenly thinned selection of the shots that were measured in the x–y plane."""

    operators: Floats  # (3, n), each outcome's measurement operator: the Heisenberg picture
    states: Floats  # (3, n), the state rotated by −θ: the Schrödinger picture
    equatorial_shots: int  # before thinning
    along_z: Floats  # (3, n), the z shots' different operators: two, unless the qubit decays


@dataclass(frozen=True, eq=False)
class SegmentSummary:
    """The equator in N_b phase bins, as Bloch vectors."""

    centres: Floats  # (3, N_b)
    means: Floats  # (3, N_b), the averaged measurement operators; NaN for a bin with none
    counts: Floats  # (N_b,), clicks


@dataclass(frozen=True, eq=False)
class QubitShots:
    """One qubit of some data. It is drawn with the same model that the likelihood uses."""

    data: Observations
    model: Model
    qubit: int = 0

    @classmethod
    def of(cls, record: Modelled, qubit: int = 0) -> "QubitShots":
        return cls(record.data, record.model, qubit)

    def select(self, rows: Rows) -> "QubitShots":
        return replace(self, data=self.data.select(rows))

    def equatorial(self) -> "QubitShots":
        return self.select(~self.data.along_z()[:, self.qubit])

    def clicked(self) -> Floats:
        """The Bloch vectors (3, rows) of the measurement operators of the observed outcomes."""
        return 2 * qubit_operators(self.data, apparatus_for(self.data, self.model), self.qubit)[1:]

    def probabilities(self, bloch: Floats) -> Floats:
        """Of each observed outcome, for this qubit alone."""
        operators = qubit_operators(self.data, apparatus_for(self.data, self.model), self.qubit)
        return np.asarray(np.append(1, bloch) @ operators)

    def azimuths(self) -> tuple[Floats, Floats]:
        """Of the operator of each measurement's outcome 0, and of the outcome observed."""
        rotated = replace(self.data, phases=total_phases(self.data, self.model))
        return rotated.axis_azimuths()[:, self.qubit], rotated.click_azimuths()[:, self.qubit]

    def evolved(self, bloch: Floats) -> Floats:
        """The Bloch vector (3, rows) after each row's free evolution, as its detector saw it."""
        apparatus = apparatus_for(self.data, self.model)
        form = apparatus.channels[self.qubit].evolution.linear_form()
        factors = qubit_factors(self.data, apparatus, [self.qubit])
        return np.asarray(np.einsum("a,fab,fj->bj", np.append(1, bloch), form, factors)[1:])


def reduced_bloch_vector(rho: Complexes, qubit: int) -> Floats:
    coordinates = pauli.from_matrix(rho)
    stride = 1 << 2 * (pauli.qubits_of(coordinates) - 1 - qubit)
    return coordinates[stride : 4 * stride : stride]


def operator_cloud(shots: QubitShots, bloch: Floats, most: int) -> OperatorCloud:
    def thinned(rows: Flags, most: int) -> QubitShots:
        return shots.select(np.flatnonzero(rows)[:: max(-(-np.count_nonzero(rows) // most), 1)])

    in_z = shots.data.along_z()[:, shots.qubit]
    drawn, poles = thinned(~in_z, most), thinned(in_z, most).clicked()
    _, different = np.unique(poles[2].round(2), return_index=True)  # as far as a picture shows
    return OperatorCloud(
        drawn.clicked(), drawn.evolved(bloch), int((~in_z).sum()), poles[:, different]
    )


def segment_summary(shots: QubitShots, bins: int) -> SegmentSummary:
    shots = shots.equatorial()
    data = shots.data
    # Both outcomes of every shot enter the means, as in averaged binning.
    axes = replace(shots, data=replace(data, outcomes=np.zeros_like(data.outcomes))).clicked()
    azimuth, clicked = shots.azimuths()
    if bins % 2:  # a bin is then drawn by its outcome 0 alone, and holds the clicks of both
        clicked = azimuth
    else:
        azimuth, axes = np.concatenate([azimuth, azimuth + np.pi]), np.hstack([axes, -axes])
    bin_of_operator = segment_of(azimuth, bins)
    members = np.bincount(bin_of_operator, minlength=bins)
    sums = np.array([np.bincount(bin_of_operator, row, bins) for row in axes])
    angles = np.arange(bins) * TAU / bins
    return SegmentSummary(
        centres=np.stack([np.cos(angles), np.sin(angles), np.zeros(bins)]),
        means=sums / np.where(members > 0, members, np.nan),
        counts=sum_by(segment_of(clicked, bins), data.counts, bins),
    )


def latest_shot(shots: QubitShots, settings: int) -> QubitShots:
    """The shot that a simulation took last. Shots cycle through settings; rows are grouped."""
    rows = len(shots.data)
    last_setting = (rows - 1) % settings
    row = sum(len(range(setting, rows, settings)) for setting in range(last_setting + 1)) - 1
    return shots.select(slice(row, row + 1))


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
