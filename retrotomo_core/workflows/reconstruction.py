"""From a record to an estimate."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from time import perf_counter, thread_time
from typing import Literal, overload

import numpy as np

from ..cluster.fisher_scoring import ChainFit
from ..common.arrays import Seed
from ..common.caveats import Caveat, as_caveat
from ..common.errors import InputError, check_qubits, generator
from ..diagnostics.completeness import unmeasured_warnings
from ..estimators.base import Cloud, Estimator, Step
from ..estimators.refit import refit
from ..estimators.registry import estimator_for
from ..estimators.smc import Smc
from ..estimators.tempered_smc import TemperedSmc
from ..likelihood.assumption import allowed_components
from ..likelihood.binning.choose import Bins, binned_likelihood
from ..likelihood.conditional import Likelihood
from ..states import pauli
from ..uncertainty.solution import Solution
from .chain_choice import chain_method, for_density_matrix
from .chain_estimate import ChainEstimate, reconstruct_chain
from .estimate import Estimate
from .record import Record
from .stopwatch import Stopwatch
from .unused_arguments import DEFAULT_BINNING, unused_binning, unused_when_ignoring_phase

# A `timer` that leaves out the time lost to other processes, except on Windows, where that clock
# is too coarse. It counts one thread only, so it suits callers that limit BLAS to one.
processor_time = perf_counter if sys.platform == "win32" else thread_time
# Under a flat prior, log L at the posterior mean is at most about 4^m below its maximum: half a
# unit for each coordinate, or up to twice that against the boundary. This many times 4^m is not.
_COLLAPSED_SHORTFALL = 3


@overload
def reconstruct(  # type: ignore[overload-overlap]
    record: Record,
    method: Literal["chain"] | ChainFit,
    bins: Bins = ...,
    binning: str = ...,
    *,
    seed: Seed = ...,
    ignore_phase: bool = ...,
    on_step: Callable[[Step], None] | None = ...,
    timer: Callable[[], float] = ...,
    model: Mapping[str, float] | None = ...,
) -> ChainEstimate: ...


@overload
def reconstruct(
    record: Record,
    method: str | Estimator = ...,
    bins: Bins = ...,
    binning: str = ...,
    *,
    seed: Seed = ...,
    ignore_phase: bool = ...,
    on_step: Callable[[Step], None] | None = ...,
    timer: Callable[[], float] = ...,
    model: Mapping[str, float] | None = ...,
) -> Estimate: ...


def reconstruct(
    record: Record,
    method: str | Estimator | ChainFit = "auto",
    bins: Bins = "auto",
    binning: str = DEFAULT_BINNING,
    *,
    seed: Seed = 0,
    ignore_phase: bool = False,
    on_step: Callable[[Step], None] | None = None,
    timer: Callable[[], float] = perf_counter,
    model: Mapping[str, float] | None = None,
) -> Estimate | ChainEstimate:
    """Estimate the state as it was before the free evolution.

    Args:
        record: From `simulate`, `read_record` or `Record.from_arrays`.
        method: "newton", "pgdb", "cholesky", "smc", "smc-tempered" or "chain"; an object that
            holds one's settings; or "auto" for the fastest maximum-likelihood estimator, which
            is "chain" for over six qubits, a precessing spin or lost photons.
        bins: The number of phase bins; None for the unbinned ("sparse") likelihood; or "auto",
            which uses averaged bins if the record is long. A chain is never binned.
        binning: With a number of bins, each bin's measurement operator: "averaged" over its
            shots, which has no bias, or that of its "centre", as in the paper.
        seed: A whole number or a NumPy `Generator`, for the methods that draw random numbers.
        ignore_phase: Give the estimate of conventional tomography, which takes θ = 0.
        on_step: Called with every `Step`. Its own time is not counted, and raising from it cancels.
        timer: The clock that measures the estimate's two times, in seconds.
        model: Takes the place of the record's model.

    Returns:
        An `Estimate`, or for "chain" a `ChainEstimate`. Its `warnings` name any argument that had
        no effect.

    Examples:
        >>> truth = [0.3, 0.4, 0.5]
        >>> record = rt.simulate(truth, rt.Exponential(1.0), 20_000, seed=1)
        >>> rt.infidelity(truth, rt.reconstruct(record).rho) < 1e-3
        True
        >>> rt.infidelity(truth, rt.reconstruct(record, ignore_phase=True).rho) > 1e-2
        True
    """
    check_record(record)
    if model is not None:
        record = record.with_model(model)
    rng, chain_fit = generator(seed), chain_method(method, record)
    unused = list(unused_binning(binning, bins, is_chain=chain_fit is not None))
    if ignore_phase:
        with_phase, record = record, record.ignoring_phase()
        unused += unused_when_ignoring_phase(with_phase, record, model)
    estimate: Estimate | ChainEstimate
    if chain_fit:
        estimate = reconstruct_chain(record, chain_fit, bins, rng, Stopwatch(timer, on_step))
    else:
        assert not isinstance(method, ChainFit)
        estimator = estimator_for(method, check_qubits(record.qubits))
        record = for_density_matrix(record)
        getattr(estimator, "load", lambda: None)()  # so that its imports are not timed
        stopwatch = Stopwatch(timer, on_step)
        estimate = _reconstruct_matrix(record, estimator, bins, binning, rng, stopwatch)
    return replace(estimate, warnings=(*estimate.warnings, *unused)) if unused else estimate


def check_record(record: object) -> None:
    if not isinstance(record, Record):
        raise InputError(
            f"The record is a {type(record).__name__}. Pass what simulate or read_record returns."
        )


def _reconstruct_matrix(
    record: Record,
    estimator: Estimator,
    bins: Bins,
    binning: str,
    rng: np.random.Generator,
    stopwatch: Stopwatch,
) -> Estimate:
    automatic = isinstance(bins, str) and bins == "auto"
    likelihood, bins_used = binned_likelihood(
        record.data,
        record.model,
        None if automatic and not estimator.gains_from_bins else bins,
        binning,
    )
    bin_seconds = stopwatch.lap()
    for step in estimator.steps(likelihood, rng):
        stopwatch.show(step)
    solve_seconds = stopwatch.lap()
    if isinstance(estimator, Smc | TemperedSmc) and step.converged:
        step = _tested_for_collapse(step, likelihood)
    allowed = allowed_components(record.model, record.qubits)
    if record.model.unpolarised:
        cloud = step.cloud and Cloud(step.cloud.points * allowed[:, None], step.cloud.weights)
        step = replace(step, state=step.state * allowed, cloud=cloud)
    binning_used = None if bins_used is None else "averaged" if automatic else binning
    solution = Solution(
        np.asarray(step.state, dtype=float),
        record.data,
        record.model,
        record.fit,
        likelihood,
        step.cloud,
        estimator.name,
        bins_used,
        binning_used,
        step.converged,
        estimator.moves if isinstance(estimator, Smc) else 0,
    )
    return Estimate(
        rho=pauli.to_matrix(step.state),
        method=estimator.name,
        bins=bins_used,
        binning=binning_used,
        iterations=step.iteration,
        converged=step.converged,
        warnings=(
            *record.warnings,
            *map(as_caveat, step.warnings),
            *_held_parameter_warnings(record, step),
            *unmeasured_warnings(likelihood, step.state, allowed),
            *solution.warnings,
        ),
        bin_seconds=bin_seconds,
        solve_seconds=solve_seconds,
        _record=record,
        _solution=solution,
    )


def _tested_for_collapse(step: Step, likelihood: Likelihood) -> Step:
    """A cloud that has contracted on the wrong point is narrow, but its mean is not likely."""
    best = likelihood.log_value(refit(likelihood, step.state).state)
    shortfall, usual = best - likelihood.log_value(step.state), len(step.state)
    if shortfall <= _COLLAPSED_SHORTFALL * usual:
        return step
    text = (
        "The particle cloud has collapsed onto the wrong state: at its mean, log L is "
        f"{shortfall:,.0f} below the maximum, where up to {usual} is expected. Use more particles, "
        "more Metropolis moves, or PGDB."
    )
    return replace(step, converged=False, warnings=(*step.warnings, Caveat("not-converged", text)))


def _held_parameter_warnings(record: Record, step: Step) -> list[Caveat]:
    if step.cloud is None or record.fit is None or not record.fit.names:
        return []
    text = (
        f"The sampler holds {', '.join(record.fit.names)} constant at the fitted values. Intervals "
        "and regions include the errors of those values, but the particles do not."
    )
    return [Caveat("parameters-held", text)]
