"""Fisher scoring for the maximum-likelihood chain, a matrix-product operator of one site a photon.

Each site is a positive-semidefinite matrix with coordinates r. With sⱼ = ∇log pⱼ, each step is

    d = argmax { g·d − d·J·d/2 :  r + d ⪰ 0 },   g = Σⱼ nⱼsⱼ,   J = Σⱼ nⱼsⱼsⱼᵀ + damping,

followed by a backtracking line search. J is the empirical Fisher information. A tied fit moves all
its sites at once, along with the frequencies of a precessing spin. An untied one sweeps along the
chain and moves one site at a time, which is block coordinate ascent. The damping is our own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ..common.options import option
from ..solvers.semismooth_newton import SequentialSolver
from ..tomography.arrays import TAU, Flags, Floats, sum_by
from ..tomography.errors import InputError, check_whole
from ..tomography.likelihood import TINY
from .blocks import LOST, Block
from .contraction import Contraction, Transfer, backward, forward, site_gradients
from .interior_point import constrained_maxima
from .likelihood import ChainLikelihood
from .process import Process, held_coordinates
from .state import Chain, cluster_chain, coordinates_of, emitted, site_of, spin_sites

MAX_UNTIED_LENGTH = 100  # its error bars take a matrix over every site's elements

# The rest are judgements. The fit stops when a step adds this little to log L, or when a sweep adds
# this little for each photon.
_TOLERANCE = 0.03
_SUBSAMPLE_SHOTS, _SUBSAMPLE_TOLERANCE = 2500, 1.0  # a first, rough fit gets near the maximum
_RESTART_NOISE = 0.003  # depolarising, which keeps every shot possible after the rough fit
# J is singular along a change of a bond's basis, so its diagonal is raised: by this fraction of
# itself and of its median, and by a constant.
_DAMPING, _RIDGE = 1e-4, 1e-3
# The interior-point method needs far less. Every coordinate lies between −1 and 1, so adding 1 to
# its curvature says no more than its range does.
_LIGHT_DAMPING, BOUNDED_RANGE_RIDGE = 1e-6, 1.0
_FRACTION_TO_BOUNDARY = 0.98  # on the boundary itself, a shot could become impossible
_TIED_STEP_LENGTHS, _UNTIED_STEP_LENGTHS = 0.5 ** np.arange(12), 0.5 ** np.arange(8)

# All are judgements.
_GUESS_NOISE = 0.1  # depolarising, which keeps every shot possible
_GUESS_ROTATION = 0.01  # radians, at random, to keep a symmetric guess off a saddle point
_CONTRAST = 0.9  # λ
# In radians a mean delay. A peak is about 1 wide, and a real source has ωτ well under 2.
_SCANNED_FREQUENCIES = np.linspace(-8, 8, 161)
_SCANNED_ANGLES = np.arange(24) * TAU / 24
_DELAY_BINS, _BINS_PER_DELAY = 128, 16

_QUARTER_ROTATION = np.eye(4)[[0, 2, 1, 3]] * [1, 1, -1, 1]  # about z, as a Pauli transfer matrix
_HADAMARD = np.eye(4)[[0, 3, 2, 1]] * [1, 1, -1, 1]
_Z_ROTATIONS = [np.linalg.matrix_power(_QUARTER_ROTATION, n) for n in range(4)]
_Z_TO_AXIS = np.eye(4)[[0, 3, 1, 2]], np.eye(4)[[0, 2, 3, 1]], np.eye(4)


@dataclass(frozen=True)
class ChainFit:
    """The method "chain": a matrix-product fit for photons that are emitted one by one.

    Its bond is one qubit, such as the spin of the emitter.

    Args:
        tied: Whether all inner photons share one tensor, as from a source that repeats one
            process. Free tensors can find a faulty photon, but fit some of the noise.
        max_iterations: The limit on steps if tied, and on sweeps along the chain if not.

    Examples:
        >>> record = rt.simulate(rt.cluster_chain(8, 0.02, {4: 0.4}), rt.Uniform(), 4000, seed=1)
        >>> int(rt.reconstruct(record, rt.ChainFit(tied=False)).stabilisers.argmin()) in (2, 3, 4)
        True
    """

    name: ClassVar[str] = "chain"
    label: ClassVar[str] = "Matrix-product chain"

    tied: bool = True
    max_iterations: int = 200

    def __post_init__(self) -> None:
        check_whole("max_iterations", self.max_iterations, 1, 10**9)

    def check_length(self, photons: int) -> None:
        if not self.tied and photons > MAX_UNTIED_LENGTH:
            raise InputError(
                f"An untied fit, {option('tied', False)}, takes up to {MAX_UNTIED_LENGTH} photons, "
                f"not {photons}. Use the default tied fit, which can also identify a faulty photon."
            )


class Iterate(NamedTuple):
    process: Process
    converged: bool = False
    log_likelihood: float | None = None  # None during the first, rough fit, and in a sweep


Steps = Iterator[Iterate]


def tied_steps(
    likelihood: ChainLikelihood, start: Process | None, rng: np.random.Generator
) -> Steps:
    if start is None:
        subsample = likelihood.sample(_SUBSAMPLE_SHOTS)
        start = max(guesses(likelihood, rng), key=subsample.log_value)
        for start, *_ in _scoring(subsample, start, _SUBSAMPLE_TOLERANCE):  # noqa: B020
            yield Iterate(start)
        start = start.depolarised(_RESTART_NOISE)
    yield from _scoring(likelihood, start, _TOLERANCE)


class _StepSolver:
    """The scoring steps of one fit, or of one site in an untied fit."""

    def __init__(self, sizes: list[int], signs: Floats, held: Flags, by_admm: bool) -> None:
        """`signs` convert derivatives by the sites' elements to those by their coordinates."""
        self._sizes, self._signs, self._held = sizes, signs, held
        self._admm = SequentialSolver(*sizes) if by_admm else None

    def step(self, gradient: Floats, information: Floats, point: Floats) -> Floats:
        gradient, curvature = gradient * self._signs, information * np.outer(*[self._signs] * 2)
        diagonal = curvature.diagonal()
        if self._admm:
            curvature += np.diag(_DAMPING * (diagonal + np.median(diagonal)) + _RIDGE)
            return _FRACTION_TO_BOUNDARY * (self._admm.solve(gradient, curvature, point) - point)
        curvature += np.diag(_LIGHT_DAMPING * diagonal + BOUNDED_RANGE_RIDGE)
        steps, _ = constrained_maxima(curvature, gradient[:, None], point, self._sizes, self._held)
        return _FRACTION_TO_BOUNDARY * steps[:, 0]


def _scoring(likelihood: ChainLikelihood, process: Process, tolerance: float) -> Steps:
    solver = _StepSolver(
        [site.size for site in process.free_sites(tied=True)],
        process.signs(tied=True),
        process.constant_coordinates(tied=True),
        likelihood.is_well_conditioned,
    )
    value, done = likelihood.log_value(process), False
    while not done:
        gradient, information = likelihood.gradient_and_information(process)
        move, before = solver.step(gradient, information, process.coordinates(tied=True)), value
        for length in _TIED_STEP_LENGTHS:
            trial = process.moved(length * move, likelihood.omega_units)
            if trial.is_transverse and (reached := likelihood.log_value(trial)) > value:
                process, value = trial, reached
                break
        done = value - before < tolerance
        yield Iterate(process, done, value)


def untied_steps(likelihood: ChainLikelihood, start: Process) -> Steps:
    """Sweeps. With the other sites held constant, one site has a single maximum of log L.

    The likelihood must be `without_gaps`. A spin's frequencies stay as they are.
    """
    (block,), sites = likelihood.blocks, list(start.sites)
    parts, contraction = (
        (block, likelihood.normalising(block)),
        Contraction(start, likelihood.levels),
    )
    solvers = [
        _StepSolver(
            [site.size],
            coordinates_of(np.ones_like(site)),
            held_coordinates(site, is_channel=start.omegas is not None),
            likelihood.is_well_conditioned,
        )
        for site in sites
    ]

    def transfer(part: Block, place: int) -> Transfer:
        levels = None if part.levels is None else part.levels[place]
        return contraction.transfer(sites[place], part.operators[place], levels)

    def jacobian(part: Block, place: int, left: Floats, right: Floats) -> Floats:
        """Of each shot's trace, by the elements of one site."""
        own = transfer(part, place)
        return site_gradients(own.pulled_back(left[:, None] * right)[0], own.operators)

    done = False
    while not done:
        rights: list[list[Floats]] = [[np.ones((1, 1))] for _ in parts]
        for part, bonds in zip(parts, rights, strict=True):
            for place in range(len(sites) - 1, 0, -1):
                bonds.append(backward(bonds[-1], transfer(part, place).matrices))
        lefts: list[Floats] = [np.ones((1, 1)) for _ in parts]
        total_increase = 0.0
        for place, solver in enumerate(solvers):
            of_outcome, of_normaliser = (
                jacobian(part, place, left, bonds.pop())
                for part, left, bonds in zip(parts, lefts, rights, strict=True)
            )
            sites[place], increase = _site_step(
                sites[place], of_outcome, of_normaliser, block.counts, solver
            )
            lefts = [
                forward(left, transfer(part, place).matrices)
                for left, part in zip(lefts, parts, strict=True)
            ]
            total_increase += increase
        done = total_increase < _TOLERANCE * len(sites)
        yield Iterate(replace(start, sites=tuple(sites)), done)


def _site_step(
    site: Floats,
    of_outcome: Floats,
    of_normaliser: Floats,
    counts: Floats,
    solver: _StepSolver,
) -> tuple[Floats, float]:
    """The site after one step, and the Δlog L.

    A shot's probability is tr ρE/tr ρG, and `of_outcome` and `of_normaliser` give those two traces
    as linear functions of the site's elements.
    """

    def traces_and_log_l(at: Floats) -> tuple[Floats, Floats, float]:
        numerators, denominators = (
            np.maximum(at.ravel() @ each, TINY) for each in (of_outcome, of_normaliser)
        )
        return numerators, denominators, float(counts @ np.log(numerators / denominators))

    numerators, denominators, value = traces_and_log_l(site)
    scores = of_outcome / numerators - of_normaliser / denominators
    gradient, weighted = scores @ counts, (scores * np.sqrt(counts)).astype(np.float32)
    point = coordinates_of(site)
    move = solver.step(gradient, (weighted @ weighted.T).astype(float), point)
    for length in _UNTIED_STEP_LENGTHS:
        trial = site_of(point + length * move, site.shape)
        if (reached := traces_and_log_l(trial)[2]) > value:
            return trial, reached - value
    return site, 0.0


# Where a chain's fit starts. The guesses are our own.
#
# A precessing spin rotates by π/2 + φ + δₖ between two emissions, with δₖ = ω_e sₖ − ω_g sₖ₋₁ and
# φ = 0 for a cluster state. Along the axis of the emission, neighbouring photons then give
#
#     P(zₖ ≠ zₖ₋₁) = (1 + λ sin(φ + δₖ))/2,    with λ near 1.
#
# A least-squares scan of that over ω_e, ω_g and φ finds the peak of the likelihood to start from.
def guesses(likelihood: ChainLikelihood, rng: np.random.Generator) -> Iterator[Process]:
    slight = np.eye(4)
    slight[1:, 1:] = np.linalg.qr(np.eye(3) + _GUESS_ROTATION * rng.standard_normal((3, 3)))[0]
    slight *= np.sign(slight.diagonal())
    ideal = _spin_sources(likelihood) if likelihood.levels else _phase_sources(likelihood.photons)
    for process, rotation in ideal:
        sites = (slight @ rotation @ each if each.shape[1] > 1 else each for each in process.sites)
        yield Process(tuple(sites), process.omegas).depolarised(_GUESS_NOISE)


def _phase_sources(photons: int) -> Iterator[tuple[Process, Floats]]:
    """Cluster and GHZ states, after quarter rotations about z or a Hadamard gate."""
    ghz = np.einsum("ls,sr->lsr", np.eye(2), np.eye(2, dtype=complex))
    sources = (
        cluster_chain(photons),
        Chain((cluster_chain(2).sites[0], *emitted(ghz, photons).sites[1:])),
    )
    for source in sources:
        for rotation in (*_Z_ROTATIONS, _HADAMARD):
            yield Process(source.sites), rotation


def _spin_sources(likelihood: ChainLikelihood) -> Iterator[tuple[Process, Floats]]:
    """For emission along each of x, y and z, and from a spin whose initial state is unknown."""
    for axis, to_axis in enumerate(_Z_TO_AXIS):
        omegas, angle = _scan(likelihood, axis)
        _, *sites = spin_sites(likelihood.photons, np.pi / 2 + angle)
        process = Process((np.eye(4)[0].reshape(1, 1, 4), *sites), omegas)
        for rotation in _Z_ROTATIONS:
            yield process, to_axis @ rotation


def _scan(likelihood: ChainLikelihood, axis: int) -> tuple[Floats, float]:
    """The best frequencies and φ for the neighbours that were both measured along an axis."""
    assert likelihood.levels
    assert likelihood.omegas is not None
    assert likelihood.omega_units is not None
    width = likelihood.levels.scale / _BINS_PER_DELAY
    pairs, differences = _parities(likelihood, axis, width)
    grids = [
        _SCANNED_FREQUENCIES * unit if unit else np.array([omega])
        for omega, unit in zip(likelihood.omegas, likelihood.omega_units, strict=True)
    ]
    centres = (np.arange(_DELAY_BINS) + 0.5) * width
    later, earlier = (
        np.exp(1j * np.outer(grids[0], centres)),
        np.exp(-1j * np.outer(centres, grids[1])),
    )
    rotations = np.exp(1j * _SCANNED_ANGLES)[:, None, None]
    # With y = ±1, −Σ (y − λ sin x)² is 2λ Σ y sin x + (λ²/2) Σ cos 2x and a constant.
    fit = 2 * (rotations * (later @ differences @ earlier)).imag
    fit += _CONTRAST / 2 * (rotations**2 * (later**2 @ pairs @ earlier**2)).real
    fit -= 1e-6 * width * np.add.outer(*map(np.abs, grids))  # a tie goes to the least frequencies
    angle, excited, ground = np.unravel_index(fit.argmax(), fit.shape)
    return np.array([grids[0][excited], grids[1][ground]]), float(_SCANNED_ANGLES[angle])


def _parities(likelihood: ChainLikelihood, axis: int, width: float) -> tuple[Floats, Floats]:
    """By the bins of sₖ and sₖ₋₁: the pairs, and those that differ less those that agree."""
    pairs, differences = np.zeros((2, _DELAY_BINS**2))
    for block in likelihood.blocks:
        bins = np.maximum(block.delays / width, 0)
        usable = (block.labels != LOST) & (block.labels // 2 == axis) & (bins < _DELAY_BINS)
        both = usable[1:] & usable[:-1] & (True if block.gaps is None else block.gaps == 0)
        cells = bins[1:][both].astype(int) * _DELAY_BINS + bins[:-1][both].astype(int)
        counts = np.broadcast_to(block.counts, both.shape)[both]
        signs = np.where(block.labels[1:][both] == block.labels[:-1][both], -1, 1)
        pairs += sum_by(cells, counts, len(pairs))
        differences += sum_by(cells, counts * signs, len(pairs))
    return pairs.reshape(_DELAY_BINS, -1), differences.reshape(_DELAY_BINS, -1)
