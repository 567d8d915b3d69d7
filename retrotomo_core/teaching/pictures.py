"""One qubit's shots as points on the Bloch sphere, in the Heisenberg and Schrödinger pictures."""

from dataclasses import dataclass, replace

import numpy as np

from ..analysis.reconstruction import reconstruct
from ..analysis.record import Record
from ..common.progress import Progress, tracked
from ..data.observations import Observations
from ..model.apparatus import apparatus_for
from ..model.binning import on_the_equator
from ..model.experiment import Experiment
from ..model.likelihood import Modelled
from ..model.merging import as_phases, total_phases
from ..model.model import Model
from ..model.physics import OMEGA
from ..model.povm import qubit_factors, qubit_operators
from ..tomography import pauli
from ..tomography.arrays import TAU, Complexes, Flags, Floats, Integers, Rows, sum_by
from ..tomography.binning import folded, quantile_of, segment_of
from ..tomography.shots import X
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

    edges: Floats  # (N_b + 1,), rising azimuths
    means: Floats  # (3, N_b), the averaged measurement operators; NaN for a bin with none
    counts: Floats  # (N_b,), clicks
    by_quantile: bool = False

    @property
    def middles(self) -> Floats:
        return np.asarray((self.edges[1:] + self.edges[:-1]) / 2)

    @property
    def centres(self) -> Floats:
        return np.stack([np.cos(self.middles), np.sin(self.middles), np.zeros(len(self.counts))])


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
    return SegmentSummary(
        edges=(np.arange(bins + 1) - 0.5) * TAU / bins,
        means=sums / np.where(members > 0, members, np.nan),
        counts=sum_by(segment_of(clicked, bins), data.counts, bins),
    )


def quantile_summary(shots: QubitShots, bins: int) -> SegmentSummary | None:
    """The quantile bins of the x shots; those of y are the same, a quarter turn on.

    None if the bins go by time, since they then have no edges on the equator.
    """
    data, model = as_phases(shots.data, shots.model)
    if not on_the_equator(data, model):
        return None
    shots = replace(shots, data=data, model=model).equatorial()
    data, qubit = shots.data, shots.qubit
    middle, offsets, turned = folded(data.phases[:, qubit], data.counts)
    used, groups = np.unique(quantile_of(offsets, data.counts, bins // 2), return_inverse=True)
    size = max(len(used), 1)
    starts = np.full(size, np.inf)
    np.minimum.at(starts, groups, offsets)
    starts[0] = -np.pi / 2
    in_x, outcomes = data.basis[:, qubit] == X, data.outcomes.copy()
    outcomes[:, qubit] = turned
    axes = replace(shots, data=replace(data, outcomes=outcomes)).clicked()
    members = sum_by(groups, 1.0 * in_x, size)
    means = np.array([sum_by(groups, row * in_x, size) for row in axes])
    means = means / np.where(members > 0, members, np.nan)
    clicked = groups + size * (data.outcomes[:, qubit] != turned)
    return SegmentSummary(
        middle + np.concatenate([starts, starts + np.pi, starts[:1] + TAU]),
        np.hstack([means, -means]),
        sum_by(clicked, data.counts * in_x, 2 * size),
        by_quantile=True,
    )


def latest_shot(shots: QubitShots, experiment: Experiment) -> QubitShots:
    """The shot that a simulation took last. Its rows are grouped by setting."""
    basis = shots.data.basis
    ends = np.append(np.flatnonzero((basis[1:] != basis[:-1]).any(axis=1)), len(basis) - 1)
    turns = experiment.turns(basis[ends], np.diff(ends, prepend=-1) - 1)
    row = int(ends[turns.argsort(kind="stable")[-1]])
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
    order, total = _order_taken(record.basis, scenario.experiment()), len(record)
    late = np.geomspace(min(_EVERY_SHOT_UP_TO, total), total, _LATER_UPDATES + 1).round()
    moments = np.union1d(np.arange(1, min(_EVERY_SHOT_UP_TO, total)), late).astype(np.intp)
    # Steps of equal ratio, so that the cloud grows as steadily as the estimate sharpens.
    numbers = np.union1d(moments, np.geomspace(1, total, _MOST_SHOTS_KEPT).astype(np.intp))
    rows = order[numbers - 1]
    kept = scenario.with_true_phases(record).select(rows)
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
        QubitShots.of(record.select(rows)).clicked(),
        np.searchsorted(numbers, moments),
        np.array(estimates),
        np.array(ignoring),
    )


def _order_taken(basis: Integers, experiment: Experiment) -> Integers:
    """One qubit's rows in order of time. They are grouped by setting, but settings take turns."""
    starts = np.flatnonzero(np.diff(basis[:, 0], prepend=-1))
    ranks = np.arange(len(basis)) - starts.repeat(np.diff(starts, append=len(basis)))
    return np.argsort(experiment.turns(basis, ranks), kind="stable")
