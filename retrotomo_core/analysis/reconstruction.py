"""From a record to an estimate."""

import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from time import perf_counter, thread_time
from typing import TYPE_CHECKING, Literal, cast, overload

import numpy as np

from ..common.lazy import is_from_chain
from ..common.options import option
from ..data.lost_photons import LossyShots, whole_shots_only
from ..model.binning import Bins, binned_likelihood
from ..model.likelihood import allowed_components
from ..model.parameters import Kind, of_kind
from ..solvers.newton import refit
from ..solvers.registry import estimator_for
from ..solvers.tempered_smc import TemperedSmc
from ..tomography import pauli
from ..tomography.arrays import Seed
from ..tomography.errors import (
    MAX_QUBITS,
    Caveat,
    InputError,
    as_caveat,
    check_qubits,
    generator,
    quoted,
)
from ..tomography.estimator import Cloud, Estimator, Step
from ..tomography.likelihood import Likelihood
from ..tomography.smc import Smc
from .completeness import unmeasured_warnings
from .estimate import Estimate, Stopwatch
from .model_fit import ModelFit
from .record import Record
from .uncertainty.solution import Solution

if TYPE_CHECKING:
    from ..chain.estimation import ChainEstimate
    from ..chain.fisher_scoring import ChainFit

# A `timer` that leaves out the time lost to other processes, except on Windows, where that clock
# is too coarse. It counts one thread only, so it suits callers that limit BLAS to one.
processor_time = perf_counter if sys.platform == "win32" else thread_time
# Under a flat prior, log L at the posterior mean is at most about 4^m below its maximum: half a
# unit for each coordinate, or up to twice that against the boundary. This many times 4^m is not.
_COLLAPSED_SHORTFALL = 3

DEFAULT_BINNING = "averaged"


@overload
def reconstruct(  # type: ignore[overload-overlap]
    record: Record,
    method: "Literal['chain'] | ChainFit",
    bins: Bins = ...,
    binning: str = ...,
    *,
    seed: Seed = ...,
    ignore_phase: bool = ...,
    on_step: Callable[[Step], None] | None = ...,
    timer: Callable[[], float] = ...,
    model: Mapping[str, float] | None = ...,
) -> "ChainEstimate": ...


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
    method: "str | Estimator | ChainFit" = "auto",
    bins: Bins = "auto",
    binning: str = DEFAULT_BINNING,
    *,
    seed: Seed = 0,
    ignore_phase: bool = False,
    on_step: Callable[[Step], None] | None = None,
    timer: Callable[[], float] = perf_counter,
    model: Mapping[str, float] | None = None,
) -> "Estimate | ChainEstimate":
    """Estimate the state as it was before the free evolution.

    Args:
        record: From `simulate`, `read_record` or `Record.from_arrays`.
        method: "newton", "pgdb", "cholesky", "smc", "smc-tempered" or "chain"; an object that
            holds one's settings; or "auto" for the fastest maximum-likelihood estimator, which
            is "chain" for over six qubits, a precessing spin or lost photons.
        bins: The number of phase bins; None for the unbinned ("sparse") likelihood; or "auto",
            which uses averaged bins if the record is long. A chain is never binned.
        binning: With a number of bins, each bin's measurement operator: "averaged" over its
            shots, which has no bias, or that of its "centre", as in the paper. "quantile" is
            averaged too, with edges that give each bin as many shots; it needs an even number.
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
        from ..chain.estimation import reconstruct_chain

        estimate = reconstruct_chain(record, chain_fit, bins, rng, Stopwatch(timer, on_step))
    else:
        estimator = estimator_for(cast("str | Estimator", method), check_qubits(record.qubits))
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
    # Another prior rightly moves the mean away from the maximum.
    if isinstance(estimator, Smc | TemperedSmc) and step.converged and not estimator.prior:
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
        estimator if isinstance(estimator, Smc) else None,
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


def chain_method(method: object, record: Record, target: object = None) -> "ChainFit | None":
    """The chain's fit that is asked for, or that the method "auto" comes to.

    A record is a chain if it is too long for a density matrix or comes from a precessing spin. It
    is one too if it has lost photons or its model was fitted as a chain's, unless it is to be
    compared with some other state than the cluster state.
    """
    if not isinstance(method, str):
        return cast("ChainFit", method) if is_from_chain(method) else None
    must_be = record.qubits > MAX_QUBITS or of_kind(record.model, Kind.SOURCE_SPIN)
    could_be = isinstance(record.data, LossyShots) or is_from_chain(record.fit)
    is_chain = must_be or (could_be and (target is None or is_cluster(target)))
    if method != "chain" and not (method == "auto" and is_chain):
        return None
    from ..chain.fisher_scoring import ChainFit

    return ChainFit()


def is_cluster(target: object) -> bool:
    return isinstance(target, str) and target.lower() == "cluster"


def for_density_matrix(record: Record) -> Record:
    """The record without what only a chain's fit can use."""
    if spin := of_kind(record.model, Kind.SOURCE_SPIN):
        raise InputError(
            f"The model has {spin[0]}, so the emitter's spin precesses between photons, which only "
            f"a chain's fit allows for. Give {option('method', 'chain')}."
        )
    data, fit = record.data, record.fit
    if fit and is_from_chain(fit):  # its covariances are those of one heralded photon
        fit = replace(ModelFit(), names=fit.names, errors=fit.errors, notes=fit.notes)
        fit = replace(fit, warnings=record.fit.warnings if record.fit else ())
    if isinstance(data, LossyShots):
        data = whole_shots_only(data)
    return (
        record if data is record.data and fit is record.fit else Record.of(data, record.model, fit)
    )


# Warnings for arguments of `reconstruct` and `analyse` that were given and have no effect.
#
# An argument counts as given if it differs from its default. The seed never draws a warning, since
# a script rightly passes one whether or not the method draws random numbers.
def unused_argument(argument: str, reason: str) -> Caveat:
    return Caveat("unused-input", f"{argument} was not used: {reason}.")


def unused_binning(binning: object, bins: object, is_chain: bool) -> Iterator[Caveat]:
    if isinstance(binning, str) and binning == DEFAULT_BINNING:
        return
    if is_chain:
        yield unused_argument(
            option("binning"), f"it is {quoted(binning)}, but a chain's shots are never binned"
        )
    elif bins is None or isinstance(bins, str):
        instead = "the counts are not binned" if bins is None else "automatic bins are averaged"
        yield unused_argument(
            option("binning", binning), f"{instead}. Give {option('bins')} a number"
        )


def unused_when_ignoring_phase(
    record: Record, ignoring: Record, model: Mapping[str, float] | None
) -> Iterator[Caveat]:
    """`ignoring` is `record.ignoring_phase()`, and `model` is the argument of that name."""
    ignore_phase = option("ignore_phase", True)
    used = {*ignoring.model, *of_kind(model or (), Kind.BACKGROUND)}
    if dropped := [name for name in model or () if name not in used]:
        yield unused_argument(
            f"Part of {option('model')}",
            f"{ignore_phase} leaves out the delays, and with them {', '.join(dropped)}",
        )
    unchanged = ignoring.model == record.model and len(ignoring) == len(record)
    if unchanged and not record.data.phases.any():
        yield unused_argument(ignore_phase, "the record has no phase to ignore")
