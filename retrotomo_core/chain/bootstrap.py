"""A multiplier bootstrap of the score, for the intervals of a chain.

Each draw weights the score sⱼ = ∇log pⱼ of every row by a standard normal number ξⱼ, which gives
the gradient of log L in another experiment, and maximises the quadratic model

    g·d − d·J·d/2,   g = Σⱼ √nⱼ ξⱼ sⱼ,   J = Σⱼ nⱼ sⱼsⱼᵀ,

over the steps d that keep every site's matrix positive semidefinite. So the draws show the bias
that positivity gives the fit as well as its scatter, and all of them take one pass over the data.
A quantity's change in each draw is linearised. With b and s the mean and standard deviation of
the changes, and t Student's quantile, its interval is

    estimate − (between `MIN_BIAS_FRACTION`·b and b) ± t·s.

This form of interval is our own. `benchmarks/interval_bias.py` measures its coverage.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..analysis.uncertainty.intervals import Interval
from ..common.progress import Progress, tracked
from ..solvers.admm import Admm, cone_projection, typical_curvature
from ..tomography.arrays import Flags, Floats
from .contraction import Transfer, left_environments, right_environments, site_gradients
from .fisher_scoring import BOUNDED_RANGE_RIDGE
from .interior_point import constrained_maxima
from .likelihood import ChainLikelihood
from .process import Process
from .state import cluster_projector, stabiliser_strings

# The least that the true bias is taken to be, as a fraction of the draws' bias. The fit sets small
# eigenvalues to exactly 0, so draws about it show the whole bias of a state on the boundary. The
# true bias is smaller if the true eigenvalues are above 0, and tends to 0 as they grow. So no
# positive lower bound can be derived, and the value is a judgement.
MIN_BIAS_FRACTION = 0.2

# With lost photons or a precessing spin, positivity decides much of the fit, and draws about a fit
# on the boundary scatter less than experiments do. Their s is multiplied by this judgement, which
# `python -m benchmarks.chains spin-coverage` supports.
ILL_CONDITIONED_WIDENING = 1.25

# These give s to 9% and 13%, which Student's t allows for. An untied draw costs far more.
TIED_DRAWS, UNTIED_DRAWS = 60, 30
# ADMM solves the draws of a well-conditioned likelihood together, in this many iterations. They
# still drift slowly after it, so the number is part of the method: measure the coverage again if it
# changes. An untied fit is too large for the interior-point method even if it is ill conditioned.
_ADMM_ITERATIONS, _ILL_CONDITIONED_ADMM_ITERATIONS = 60, 300
_HELD_CURVATURE = 1e4  # times the largest, with which ADMM holds a coordinate
_PENALTY_FRACTION = 0.1  # ADMM's σ over the typical curvature; a judgement

# The test of whether the settings determine the fidelity. Its thresholds are judgements.
_RANK_TEST_ROWS = 4000  # far more than the 96 elements of a tied chain
_NULL_EIGENVALUE = 1e-7  # of J's mean eigenvalue; a direction with less is not measured
_MAX_NULL_FRACTION = 1e-3  # of the fidelity's squared gradient, along such directions


class ChainErrors:
    """The bootstrap draws about a fitted chain.

    Attributes:
        draws: Their number.
        failed: How many still had a large residual at the iteration limit. They are valid
            chains, and are kept, because to drop them would bias the rest.
    """

    def __init__(
        self,
        likelihood: ChainLikelihood,
        process: Process,
        tied: bool,
        rng: np.random.Generator,
        sigma_points: Iterable[tuple[float, ChainLikelihood]] = (),
        progress: Progress | None = None,
    ) -> None:
        """Each sigma point is a weight and the likelihood under a slightly different model.

        They add the uncertainty of the model's fitted parameters to the draws.
        """
        from scipy.linalg.blas import dsyrk

        self._process, self._chain, self._tied = process, process.chain, tied
        self.draws = TIED_DRAWS if tied else UNTIED_DRAWS
        size, rows_done = len(process.signs(tied)), 0
        gradient, drawn_gradients = np.zeros(size), np.zeros((size, self.draws))
        information = np.zeros((size, size), order="F")  # only its upper triangle is filled
        for counts, scores in likelihood.scores(process, tied):
            if progress:
                progress("Error bars", rows_done / len(likelihood))
            gradient += scores @ counts
            scores *= np.sqrt(counts)
            drawn_gradients += scores @ rng.standard_normal((len(counts), self.draws))
            information = dsyrk(1.0, scores.T, 1.0, information, trans=True, overwrite_c=True)
            rows_done += len(counts)
        for weight, other in sigma_points:
            shift = sum(s @ n for n, s in other.scores(process, tied)) - gradient
            drawn_gradients += np.outer(math.sqrt(weight) * shift, rng.standard_normal(self.draws))
        if tied and not likelihood.is_well_conditioned:
            self._steps, converged = _exact_steps(information, drawn_gradients, process)
        else:
            self._steps, converged = _admm_steps(
                information, drawn_gradients, process, tied, likelihood, progress
            )
        if not likelihood.is_well_conditioned:
            mean = self._steps.mean(axis=1, keepdims=True)
            self._steps = mean + ILL_CONDITIONED_WIDENING * (self._steps - mean)
        self.failed = int(np.count_nonzero(~converged))

    def _changes(self, jacobians: list[Floats]) -> Floats:
        """Of k quantities in each draw, given their Jacobian (elements, k) for each site."""
        return np.asarray(self._process.pulled_back(jacobians, self._tied).T @ self._steps)

    def stabiliser_intervals(
        self, level: float, min_bias_fraction: float = MIN_BIAS_FRACTION
    ) -> list[Interval]:
        sites, strings = self._chain.sites, stabiliser_strings(self._chain.photons)
        matrices = [Transfer(s, e, None).matrices for s, e in zip(sites, strings, strict=True)]
        lefts, rights = left_environments(matrices), right_environments(matrices)
        outers = (left[:, None] * right for left, right in zip(lefts, rights, strict=False))
        # The last string is the identity, so this is the quotient rule for tr(ρK)/tr ρ.
        raw = self._changes(list(map(site_gradients, outers, strings)))
        changes = (raw[:-1] - np.outer(self._chain.stabilisers, raw[-1])) / lefts[-1][0, -1]
        intervals = []
        for value, own in zip(self._chain.stabilisers.clip(-1, 1).tolist(), changes, strict=True):
            intervals.append(_interval(value, *_offsets(own, level, min_bias_fraction), least=-1.0))
        return intervals

    def fidelity_changes(self, length: int) -> Floats:
        """In each draw, of the squared fidelity of the first `length` photons."""
        return np.asarray(_fidelity_gradient(self._process, length, self._tied) @ self._steps)

    def fidelity(
        self, length: int, level: float, min_bias_fraction: float = MIN_BIAS_FRACTION
    ) -> Interval:
        """For the squared fidelity of the first `length` photons; see `cluster_projector`."""
        projector = cluster_projector(self._chain.photons, length)
        value = min(max(self._chain.mean_of(projector), 0.0), 1.0)
        low, high, error = _offsets(self.fidelity_changes(length), level, min_bias_fraction)
        if high < value:  # a fidelity is a product over photons, so its logarithm is nearer linear
            low, high = (value * math.expm1(offset / value) for offset in (low, high))
        return _interval(value, low, high, error, least=0.0)


def _fidelity_gradient(process: Process, length: int, tied: bool) -> Floats:
    chain = process.chain
    by_site = chain.gradient_of(cluster_projector(chain.photons, length))
    return process.pulled_back([each.reshape(-1, 1) for each in by_site], tied)[:, 0]


def _offsets(changes: Floats, level: float, min_bias_fraction: float) -> tuple[float, float, float]:
    """The lower and upper limits relative to the estimate, and one standard deviation."""
    from scipy.special import stdtrit

    bias, error = float(changes.mean()), float(changes.std(ddof=1))
    half_width = float(stdtrit(len(changes) - 1, (1 + level) / 2)) * error
    biases = bias, min_bias_fraction * bias
    return -max(biases) - half_width, -min(biases) + half_width, error


def _interval(value: float, low: float, high: float, error: float, least: float) -> Interval:
    """From offsets. It contains the estimate, and lies between `least` and 1."""
    return Interval(value, max(value + min(low, 0), least), min(value + max(high, 0), 1.0), error)


def _exact_steps(information: Floats, gradients: Floats, process: Process) -> tuple[Floats, Flags]:
    """The step d for each column of `gradients`, and which converged."""
    signs, sizes = process.signs(tied=True)[:, None], [s.size for s in process.free_sites(True)]
    curvature = (information + np.triu(information, 1).T) * signs * signs.T
    steps, converged = constrained_maxima(
        curvature + BOUNDED_RANGE_RIDGE * np.eye(len(curvature)),
        gradients * signs,
        process.coordinates(tied=True),
        sizes,
        process.constant_coordinates(tied=True),
    )
    return steps * signs, converged


def _admm_steps(
    information: Floats,
    gradients: Floats,
    process: Process,
    tied: bool,
    likelihood: ChainLikelihood,
    progress: Progress | None,
) -> tuple[Floats, Flags]:
    """As `_exact_steps`, after a set number of iterations. It overwrites J."""
    signs, sizes = process.signs(tied)[:, None], [site.size for site in process.free_sites(tied)]
    origin, onto_cones = process.coordinates(tied)[:, None] * signs, cone_projection(sizes)

    def project(points: Floats) -> Floats:
        return np.vstack([onto_cones(points * signs), points[sum(sizes) :]]) * signs

    penalty = _PENALTY_FRACTION * typical_curvature(information.diagonal() + 1e-12)
    iterations = _ADMM_ITERATIONS
    if not likelihood.is_well_conditioned:
        iterations, held = _ILL_CONDITIONED_ADMM_ITERATIONS, process.constant_coordinates(tied)
        information[held, held] += _HELD_CURVATURE * information.diagonal().max()
    admm = Admm.by_cholesky(information, penalty, project)
    iterates = admm.iterates(gradients, origin, origin, np.zeros_like(gradients))
    for _ in tracked(range(iterations), "Error bars", progress):
        last = next(iterates)
    return last.point - origin, admm.have_converged(last)


def determines_fidelity(likelihood: ChainLikelihood, tied: Process) -> bool:
    """Whether the fidelity's gradient lies in the range of a tied chain's Fisher information.

    The information is always singular, because a change of a bond's basis changes no probability.
    But it does not change the fidelity either.
    """
    free = ~tied.constant_coordinates(tied=True)
    information = likelihood.sample(_RANK_TEST_ROWS).gradient_and_information(tied)[1]
    values, vectors = np.linalg.eigh(information[np.ix_(free, free)])
    squares = np.square(_fidelity_gradient(tied, likelihood.photons, True)[free] @ vectors)
    unmeasured = squares[values < _NULL_EIGENVALUE * values.mean()]
    return bool(unmeasured.sum() <= _MAX_NULL_FRACTION * squares.sum())


def range_from_stabilisers(value: float, stabilisers: list[Interval]) -> Interval:
    """The squared fidelities that a state with these stabilisers can have.

    The cluster state's projector is Π (1 + Kₖ)/2, so 1 − Σ (1 − ⟨Kₖ⟩)/2 ≤ F² ≤ min (1 + ⟨Kₖ⟩)/2.
    """
    low = max(min(1 - sum(1 - each.low for each in stabilisers) / 2, value), 0.0)
    high = max((1 + min(each.high for each in stabilisers)) / 2, value)
    return Interval(value, low, high, (high - low) / 4, is_range=True)
