"""From a record to an estimate."""

import sys
from collections.abc import Callable
from time import perf_counter, thread_time

from . import pauli
from .arrays import Seed
from .binning import Bins, bin_record
from .diagnostics import unmeasured_warnings
from .errors import InputError, generator
from .estimate import Estimate
from .estimators import Estimator, Step, estimator_for
from .record import Record
from .uncertainty.fit import coverage_warnings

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
) -> Estimate:
    """Estimate the state before the phases were picked up.

    `method` is "pgdb", "cholesky", "smc", "smc-tempered" or an estimator object. `bins` is a
    number, None (sparse) or "auto", which always averages. `ignore_phase` gives the conventional
    estimate. `on_step` sees every step; its own time is not counted, and raising from it cancels.
    `timer` is the clock behind the estimate's two times.
    """
    if not isinstance(record, Record):
        raise InputError(
            f"The record is a {type(record).__name__}. Pass what simulate or read_record returns."
        )
    estimator, rng = estimator_for(method), generator(seed)
    if ignore_phase:
        record = record.ignoring_phase()
    automatic = isinstance(bins, str) and bins == "auto"
    started = timer()
    likelihood, bins_used = bin_record(
        record, None if automatic and not estimator.gains_from_bins else bins, binning
    )
    binned = timer()
    watching = 0.0
    for step in estimator.steps(likelihood, rng):
        if on_step:
            paused = timer()
            on_step(step)
            watching += timer() - paused
    solved = timer()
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
            *unmeasured_warnings(likelihood, step.state),
            *coverage_warnings(estimator.name, binning_used, likelihood),
        ),
        bin_seconds=binned - started,
        solve_seconds=solved - binned - watching,
        _record=record,
        _likelihood=likelihood,
        _cloud=step.cloud,
    )
