"""The deviance test of goodness of fit (the G test), which every estimate comes with.

    D = 2 Σ n log(n/μ)

over cells with n counts observed and μ expected, pooled until D follows the χ² distribution. The
degrees of freedom are the cells, less one for each pool's total and one for each fitted parameter.
Small cells get a correction like Williams's (Biometrika 63, 33, 1976). The allowances for pooling
and for a state on the boundary are our own; `python -m benchmarks.accuracy misfit` checks them.

With no degree of freedom left, as with 16 settings for a pair, D is 0 unless no physical state
fits. Positivity constrains at most (d − 1)² directions of a d × d density matrix, which it does at
a pure state, so D is then bounded by the χ² law with that many degrees of freedom.

Exposures that were measured have errors. A fit is not rejected if those errors explain its D, and
then D is given with the exposures profiled out under a normal constraint.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..data.observations import Observations, outcome_count, with_all_outcomes
from ..model.apparatus import apparatus_for
from ..model.binning import binned_likelihood
from ..model.likelihood import povm_from_factors, signal_factors
from ..model.merging import as_phases
from ..model.model import Model
from ..model.povm import factor_count
from ..solvers.interior_point import best_step
from ..tomography import pauli
from ..tomography.arrays import Floats, Integers, chunks, number_rows, sum_by
from ..tomography.errors import MAX_SMALL_QUBITS
from ..tomography.likelihood import TINY
from .pooling import chi2_p_value, poisson_deviance, pool_conditions, pool_rare_outcomes, pooled
from .summed_rows import with_summed_rows_aligned

POOR_FIT_P_VALUE = 1e-3  # strict, because the test runs unasked on every fit
_RANK_TOLERANCE = 1e-10  # for eigenvalues of the Fisher information, relative to the largest
_ZERO_EIGENVALUE = 1e-6  # an eigenvalue of ρ below this puts it on the boundary
_CHUNK_COEFFICIENTS = 2**19  # held in memory at once
_PROFILE_STEPS, _PROFILE_TOLERANCE = 8, 0.05  # of Fisher scoring; the tolerance is in D
_PROFILE_RIDGE = 0.1  # keeps a component that was not measured where it is


@dataclass(frozen=True)
class FitQuality:
    """A χ² statistic with its degrees of freedom. `p_value` is None if nothing could be tested."""

    deviance: float
    dof: int
    p_value: float | None
    # Only where `dof` is 0: those of the law that bounds the deviance, which give `p_value`. The
    # test then sees only errors that leave no physical state.
    bound_dof: int = 0

    @property
    def rejected(self) -> bool:
        return self.p_value is not None and self.p_value < POOR_FIT_P_VALUE

    @property
    def notes(self) -> tuple[str, ...]:
        """What the test cannot see."""
        text = (
            "No degree of freedom is left, so errors that keep the state physical cannot be seen. "
            "More settings would show them."
        )
        return (text,) if self.bound_dof else ()

    @property
    def dispersion(self) -> float:
        """The overdispersion: the counts' variance over the model's, taken to be at least 1."""
        dof = self.dof or self.bound_dof
        return max(1.0, self.deviance / dof) if dof else 1.0


@dataclass(frozen=True, eq=False)
class PooledCounts:
    """The observed and expected counts of each pool of conditions, shape (pools, outcomes)."""

    data: Observations  # the rows that were pooled
    model: Model
    pool: Integers  # of each of those rows
    was_pooled: bool  # whether any pool holds several conditions
    observed: Floats
    expected: Floats
    # The expected counts are linear in the state. These are their derivatives by each coordinate
    # but the identity's, and there are none for many qubits.
    derivatives: Floats

    @classmethod
    def of(cls, data: Observations, model: Model, state: Floats) -> "PooledCounts":
        data = with_summed_rows_aligned(data, model)
        data, model = as_phases(data.select(data.counts > 0), model)
        pool, was_pooled = pool_conditions(data)
        return cls(data, model, pool, was_pooled, *_counts_by_pool(data, model, state, pool))

    def at_constant_totals(self, changes: Floats) -> Floats:
        """Changes of the expected counts (k, pools, outcomes), with each pool's total kept."""
        totals = np.maximum(self.expected.sum(axis=1, keepdims=True), TINY)
        return np.asarray(changes - self.expected / totals * changes.sum(axis=2, keepdims=True))


def fit_quality(data: Observations, model: Model, state: Floats, parameters: int) -> FitQuality:
    """Test the maximum-likelihood `state`, along with which this many `parameters` were fitted."""
    counts = PooledCounts.of(data, model, state)
    data, model = counts.data, counts.model
    cell, pools = pool_rare_outcomes(counts.expected), len(counts.expected)
    was_pooled = counts.was_pooled or cell.max() + 1 < np.count_nonzero(counts.expected)
    jacobian = counts.at_constant_totals(counts.derivatives)
    observed, expected, *derivatives = pooled(cell, counts.observed, counts.expected, *jacobian)
    deviance = poisson_deviance(observed, expected)
    if derivatives:
        scores = np.array(derivatives) / np.sqrt(np.maximum(expected, 1e-100))
        state_dof = _dof_used_by_state(data, model, state, scores @ scores.T, was_pooled)
        # On the boundary, positivity kept the fit from lowering the deviance in some directions.
        constrained = min(len(state) - 1 - _dimension_at_rank(state), state_dof)
    else:  # the Jacobian would be too large, so the test errs on the lenient side
        state_dof, constrained = 0 if was_pooled else _dimension_at_rank(state), 0
    dof = max(len(expected) - pools - state_dof - parameters, 0)
    # A cell that expects μ counts adds about 1 + 1/(6μ) to the mean deviance.
    correction = 1 + float(np.mean(1 / (6 * np.maximum(expected, 1))))
    bound = 0 if dof else (2**data.qubits - 1) ** 2

    def tested(deviance: float) -> FitQuality:
        p_value = chi2_p_value(deviance / correction, bound or dof + constrained)
        return FitQuality(deviance, dof, p_value, bound)

    quality, errors = tested(deviance), data.projectors.exposure_errors if data.projectors else None
    if not (quality.rejected and derivatives) or errors is None:
        return quality
    by_exposure = pooled(cell, *counts.at_constant_totals(errors[:, None] * counts.expected))
    lenient = tested(_profiled(observed, expected, np.array([*derivatives, *by_exposure]), state))
    return quality if lenient.rejected else lenient


def _profiled(observed: Floats, expected: Floats, jacobian: Floats, state: Floats) -> float:
    """The least D + |x|², over the state and the standardised errors x of the exposures.

    The expected counts are taken to be linear in both. `jacobian` has the rows of x last.
    """
    free = len(state) - 1
    prior = (np.arange(len(jacobian)) >= free).astype(float)
    unbounded = np.full(len(jacobian) - free, np.inf)

    def objective(shift: Floats) -> float:
        return poisson_deviance(observed, expected + shift @ jacobian) + float(prior @ shift**2)

    shift = np.zeros(len(jacobian))
    best = objective(shift)
    for _ in range(_PROFILE_STEPS):
        if best < _PROFILE_TOLERANCE:
            break
        means = expected + shift @ jacobian
        weighted = jacobian / np.maximum(means, 1)
        information = weighted @ jacobian.T + np.diag(prior + _PROFILE_RIDGE)
        gradient = weighted @ (observed - means) - prior * shift
        moved = state + np.append(0, shift[:free])
        step = best_step(gradient, information, moved, -unbounded, unbounded)
        value, length = min((objective(shift + each * step), each) for each in (1, 0.5, 0.25))
        if value > best - _PROFILE_TOLERANCE:
            return min(value, best)
        shift, best = shift + length * step, value
    return best


def _counts_by_pool(
    data: Observations, model: Model, state: Floats, pool: Integers
) -> tuple[Floats, Floats, Floats]:
    """The last three fields of `PooledCounts`."""
    projectors, size, outcomes = data.projectors, len(state), outcome_count(data)
    stages = [] if projectors is None or projectors.row_stage is None else [projectors.row_stage]
    examples, group = number_rows(pool, *stages)
    mean_factors, weights = _mean_factors(data, model, state, group, len(examples))
    cells = with_all_outcomes(data, examples, group)
    # Counts are linear in the state, so the unit vectors give their derivatives.
    vectors = state[None]
    if data.qubits <= MAX_SMALL_QUBITS:
        vectors = np.vstack([state, np.eye(size)[1:]])
    traces = []
    for groups in chunks(len(examples), _CHUNK_COEFFICIENTS // (size * outcomes)):
        part = cells.select(slice(groups.start * outcomes, groups.stop * outcomes))
        factors = mean_factors[:, groups].repeat(outcomes, axis=1)
        traces.append(vectors @ povm_from_factors(factors, part, model)[0].left)
    by_group = np.hstack(traces).reshape(len(vectors), -1, outcomes) * weights[:, None]
    starts = np.flatnonzero(np.diff(pool[examples], prepend=-1))
    by_pool = np.add.reduceat(by_group, starts, axis=1)
    observed = np.add.reduceat(cells.counts.reshape(-1, outcomes), starts)
    return observed, np.maximum(by_pool[0], 0), by_pool[1:]


def _mean_factors(
    data: Observations, model: Model, state: Floats, group: Integers, groups: int
) -> tuple[Floats, Floats]:
    """Each group's weighted mean of `signal_factors`, shape (factors, groups), and its weight.

    A row's weight is its counts over the probability of a detection, tr ρG.
    """
    sums, totals = np.zeros((factor_count(apparatus_for(data, model)), groups)), np.zeros(groups)
    conditioned = (
        bool(data.projectors or data.corrections) or not apparatus_for(data, model).lossless
    )
    for rows in chunks(len(data), _CHUNK_COEFFICIENTS // len(state)):
        part = data.select(rows)
        factors, weights = signal_factors(part, model), part.counts
        if conditioned:
            _, normalisers = povm_from_factors(factors, part, model)
            assert normalisers is not None
            weights = weights / np.maximum(normalisers.traces(state), 1e-100)
        for total, values in zip(sums, factors * weights, strict=True):
            total += sum_by(group[rows], values, groups)
        totals += sum_by(group[rows], weights, groups)
    return sums / totals, totals


def _dof_used_by_state(
    data: Observations, model: Model, state: Floats, pooled_information: Floats, was_pooled: bool
) -> int:
    """How many degrees of freedom fitting the state took from the pooled cells.

    That is the rank of their Fisher information. But the state was fitted before pooling, so a
    direction counts only by the share of its information that pooling has kept.
    """
    values = np.linalg.eigvalsh(pooled_information)
    used = int(np.count_nonzero(values > _RANK_TOLERANCE * max(values[-1], 1e-3)))
    if was_pooled and used:
        likelihood, _ = binned_likelihood(data, model, "auto", "averaged")
        covariance = np.linalg.pinv(likelihood.information(state), 1e-12, hermitian=True)
        used = min(used, math.floor(float(np.vdot(covariance, pooled_information)) + 0.5))
    return used


def _dimension_at_rank(state: Floats) -> int:
    """The number of real parameters of a density matrix with this one's size and rank."""
    values = np.linalg.eigvalsh(pauli.to_matrix(state))
    rank = int(np.count_nonzero(values > _ZERO_EIGENVALUE))
    return rank * (2 * len(values) - rank) - 1
