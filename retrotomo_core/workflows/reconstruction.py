"""From a record to an estimate."""

import sys
from collections.abc import Callable, Mapping
from time import perf_counter, thread_time

from ..common.arrays import Seed
from ..common.errors import InputError, generator
from ..estimators.base import Estimator, Step
from ..estimators.registry import estimator_for
from ..inference.solution import coverage_warnings
from ..inference.unmeasured import unmeasured_warnings
from ..likelihood.binning.choose import Bins, binned_likelihood
from ..states import pauli
from .estimate import Estimate
from .record import Record

# A `timer` that leaves out waiting for a busy machine, except on Windows, where that clock is
# too coarse. It sees one thread only, so it suits callers that limit BLAS to one.
processor_time = perf_counter if sys.platform == "win32" else thread_time


def reconstruct(
    record: Record,
    method: str | Estimator = "pgdb",
    bins: Bins = "auto",
    binning: str = "averaged",
    *,
    seed: Seed = 0,
    ignore_phase: bool = False,
    on_step: Callable[[Step], None] | None = None,
    timer: Callable[[], float] = perf_counter,
    model: Mapping[str, float] | None = None,
) -> Estimate:
    """Estimate the state before the phases were picked up.

    `method` is "pgdb", "cholesky", "smc", "smc-tempered" or an estimator object. `bins` is a
    number, None (sparse) or "auto", which always averages. `ignore_phase` gives the conventional
    estimate. `on_step` sees every step; its own time is not counted, and raising from it cancels.
    `timer` is the clock behind the estimate's two times. `model` takes the place of the record's.
    """
    if not isinstance(record, Record):
        raise InputError(
            f"The record is a {type(record).__name__}. Pass what simulate or read_record returns."
        )
    estimator, rng = estimator_for(method), generator(seed)
    if model is not None:
        record = record.with_model(model)
    if ignore_phase:
        record = record.ignoring_phase()
    automatic = isinstance(bins, str) and bins == "auto"
    started = timer()
    likelihood, bins_used = binned_likelihood(
        record.data,
        record.model,
        None if automatic and not estimator.gains_from_bins else bins,
        binning,
    )
    binned = timer()
    watching = 0.0
    for step in estimator.steps(likelihood, rng):
        if on_step:
            paused = timer()
            on_step(step)
            watching += timer() - paused
    solved = timer()
    held = [] if step.cloud is None or record.fit is None else record.fit.names
    holding = (
        f"The sampler holds {', '.join(held)} at the best values. Intervals and regions include "
        "their errors, but the particles do not."
    )
    binning_used = None if bins_used is None else "averaged" if automatic else binning
    return Estimate(
        rho=pauli.to_matrix(step.state),
        method=estimator.name,
        bins=bins_used,
        binning=binning_used,
        iterations=step.iteration,
        converged=step.converged,
        warnings=(
            *record.warnings,
            *step.warnings,
            *([holding] if held else []),
            *unmeasured_warnings(likelihood, step.state),
            *coverage_warnings(estimator.name, binning_used, likelihood),
        ),
        bin_seconds=binned - started,
        solve_seconds=solved - binned - watching,
        _record=record,
        _likelihood=likelihood,
        _cloud=step.cloud,
    )
