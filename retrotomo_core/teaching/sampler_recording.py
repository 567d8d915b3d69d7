"""A sampler's run, recorded step by step for playback."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..analysis.reconstruction import reconstruct
from ..analysis.record import Record
from ..model.binning import Bins
from ..solvers.tempered_smc import TemperedSmc
from ..tomography import pauli
from ..tomography.arrays import Complexes, Flags, Floats
from ..tomography.estimator import Estimator, Step
from ..tomography.metrics import fidelities, purity
from ..tomography.smc import Smc
from .scenario import Scenario

DRAWN_PARTICLES = 1000
GROWING_SHOTS = (10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)
_GROWING_BINS = 256
_FRAMES = 70  # enough for a smooth animation, and few enough to send to a browser
# A judgement: with fewer effective particles, a narrow cloud shows degeneracy and not knowledge.
_FEWEST_EFFECTIVE = 10


@dataclass(frozen=True, eq=False)
class Frame:
    step: int  # an index into the recording's series
    points: Floats  # (3, drawn), the chosen Pauli coordinates
    weights: Floats  # (drawn,), as multiples of the mean weight


@dataclass(frozen=True, eq=False)
class SamplerRecording:
    """Each series has a value for every step; frames are a selection of the steps."""

    qubits: int
    particles: int
    converged: bool
    warnings: tuple[str, ...]
    axes: tuple[str, ...]
    truth: Floats  # (3,)
    likeliest: Floats  # (3,), the maximum-likelihood state from all the shots
    likeliest_infidelity: float
    shots: Floats  # used so far; for tempering, the likelihood's exponent times N
    means: Floats  # (3, steps)
    effective_sizes: Floats
    infidelities: Floats
    widths: Floats  # √tr of the posterior covariance
    resampled: Flags
    switch: float | None  # the shot at which z shots give way to equatorial ones
    frames: tuple[Frame, ...]

    def shots_to_reach(self, width: float) -> float | None:
        """The shots after which the posterior first had this width, with enough particles left.

        None too if the sampler failed, since its width then says nothing of the posterior's.
        """
        reached = np.flatnonzero(
            (self.widths <= width) & (self.effective_sizes >= _FEWEST_EFFECTIVE)
        )
        return float(self.shots[reached[0]]) if len(reached) and self.converged else None


def record_sampler(
    record: Record,
    truth: Complexes,
    sampler: Estimator,
    axes: Sequence[str],
    *,
    bins: Bins = None,
    binning: str = "averaged",
    seed: int = 0,
    on_step: Callable[[Step], None] | None = None,
) -> SamplerRecording:
    """Run `reconstruct` itself and keep what each of its steps looked like."""
    shown = [pauli.labels(record.qubits).index(axis) for axis in axes]
    frames: list[Frame] = []
    series: list[tuple[float, float, float, bool]] = []
    states: list[Floats] = []

    def watch(step: Step) -> None:
        cloud = step.cloud
        assert cloud is not None and step.fraction is not None, "a sampler yields particles"
        if on_step:
            on_step(step)
        heaviest = np.argsort(-cloud.weights, kind="stable")[:DRAWN_PARTICLES]
        points = cloud.points[shown][:, heaviest].astype(np.float32)
        weights = (cloud.weights[heaviest] * len(cloud.weights)).astype(np.float32)
        frames.append(Frame(len(states), points, weights))
        states.append(step.state)
        width = float(np.sqrt(np.trace(cloud.covariance)))
        series.append((step.fraction * record.shots, cloud.effective_size, width, step.resampled))

    if not isinstance(bins, int):  # the page keeps its choice of binning while it has no bins
        binning = "averaged"
    estimate = reconstruct(record, sampler, bins, binning, seed=seed, on_step=watch)
    shots, sizes, widths, resampled = np.array(series).T
    means = np.column_stack(states)
    switch, likeliest = None, reconstruct(record).rho
    if isinstance(sampler, Smc) and sampler.order == "z-first":
        switch = float(record.counts @ record.data.along_z().all(axis=1))
    return SamplerRecording(
        qubits=record.qubits,
        particles=round(sizes[0]),
        converged=estimate.converged,
        warnings=estimate.warnings,
        axes=tuple(axes),
        truth=pauli.from_matrix(truth)[shown],
        likeliest=pauli.from_matrix(likeliest)[shown],
        likeliest_infidelity=1 - float(fidelities(likeliest, truth)),
        shots=shots,
        means=means[shown],
        effective_sizes=sizes,
        infidelities=1 - fidelities(pauli.to_matrix(means), truth),
        widths=widths,
        resampled=resampled > 0,
        switch=switch,
        frames=tuple(frames[index] for index in _frame_steps(shots, switch)),
    )


def _frame_steps(shots: Floats, switch: float | None) -> list[int]:
    """Spaced evenly in the logarithm of the shots since each stage began, as the width is."""
    if len(shots) <= _FRAMES:
        return list(range(len(shots)))
    edges = [0.0, shots[-1]] if switch is None else [0.0, switch, shots[-1]]
    times = [
        start + np.geomspace(1, max(end - start, 1), _FRAMES // (len(edges) - 1))
        for start, end in pairwise(edges)
    ]
    steps = np.searchsorted(shots, np.concatenate(times) + 1e-9, side="right") - 1
    return sorted({0, *steps.tolist(), len(shots) - 1})


@lru_cache(maxsize=32)
def purities_as_shots_grow(scenario: Scenario, prior: float) -> Floats:
    """Of the posterior mean and of maximum likelihood, shape (2, `GROWING_SHOTS`).

    They are one experiment, continued. The mean is by tempered SMC, which takes binned counts.
    """
    found, sampler = [], TemperedSmc(prior=prior)
    for shots in GROWING_SHOTS:
        record = replace(scenario, shots=shots).record()
        bins = None if shots <= _GROWING_BINS else _GROWING_BINS
        found.append([purity(reconstruct(record, each, bins)) for each in (sampler, "auto")])
    return np.array(found).T
