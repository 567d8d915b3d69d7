"""One record in, one result out: shared by Python, the command line and the data page."""

import numpy as np

from ..binning import Bins
from ..errors import check_level, check_seed
from ..estimate import Estimate
from ..estimators import Estimator, Step
from ..metrics import concurrence, fidelity, purity
from ..progress import Progress
from ..reconstruction import reconstruct
from ..record import Record
from ..states import StateLike, named_state
from ..uncertainty.intervals import checked_target
from ..version import __version__
from .comparison import compare, headline_quantity
from .goodness import GoodnessOfFit, goodness_of_fit
from .result import FORMAT, FORMAT_VERSION, AnalysisSettings, Baseline, Matrix, Result


def analyse(
    record: Record,
    method: str | Estimator = "pgdb",
    bins: Bins = "auto",
    binning: str = "averaged",
    *,
    seed: int = 0,
    target: StateLike = None,
    errors: bool = False,
    level: float = 0.95,
    goodness: bool = False,
    comparison: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Reconstruct, beside the estimate that ignores the phase, as a result that can be saved.

    `target` is a state or a state's name. `errors` adds intervals at `level`, `goodness` the
    goodness of fit, and `comparison` time gating, which implies `errors`.
    """
    seed, level = check_seed(seed), check_level(level)
    if isinstance(target, str):
        target = named_state(target, record.qubits)
    if target is not None:
        target = checked_target(target, record.qubits)
    # A stream for each part, so that asking for one never changes another.
    errors_rng, goodness_rng, comparison_rng = np.random.default_rng(seed).spawn(3)

    def on_step(step: Step) -> None:
        if progress:
            progress("Reconstructing", step.fraction)

    estimate = reconstruct(record, method, bins, binning, seed=seed, on_step=on_step)
    has_phases = bool(record.phases.any())
    warnings = list(estimate.warnings)
    baseline = intervals = fit = compared = None
    if has_phases:
        baseline = _baseline(reconstruct(record, bins=None, ignore_phase=True))
    if errors or comparison:
        intervals = estimate.intervals(level, target=target, seed=errors_rng, progress=progress)
        warnings += intervals.warnings
    if goodness:
        fit = goodness_of_fit(record, seed=goodness_rng, progress=progress)
        warnings += _goodness_warnings(fit)
    if comparison and intervals and has_phases:
        headline = intervals[headline_quantity(record.qubits, target is not None)]
        compared = compare(record, headline, target, level, comparison_rng, progress)
        if compared.failed:
            warnings.append(f"{compared.failed} fits behind the comparison did not converge.")
    root_fidelity = None if target is None else fidelity(estimate.rho, target)
    clock = record.clock
    return Result(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        package_version=__version__,
        matrix=Matrix.of(estimate.rho),
        qubits=record.qubits,
        log_likelihood=estimate.log_likelihood,
        purity=purity(estimate.rho),
        concurrence=_concurrence(estimate),
        fidelity=root_fidelity,
        fidelity_squared=None if root_fidelity is None else root_fidelity**2,
        converged=estimate.converged,
        warnings=tuple(dict.fromkeys(warnings)),
        iterations=estimate.iterations,
        bins=estimate.bins,
        binning=estimate.binning,
        bin_seconds=estimate.bin_seconds,
        solve_seconds=estimate.solve_seconds,
        omega=clock.omega if clock and (clock.omega or record.omega_fit) else None,
        omega_error=record.omega_fit.error if record.omega_fit else None,
        time_unit=clock.unit if clock else None,
        settings=AnalysisSettings(
            estimate.method,
            bins if bins is None or isinstance(bins, str) else int(bins),
            binning,
            seed,
            level,
            None if target is None else Matrix.of(target),
        ),
        reading=record.reading,
        baseline=baseline,
        intervals=intervals,
        omega_fit=record.omega_fit,
        goodness_of_fit=fit,
        comparison=compared,
    )


def _concurrence(estimate: Estimate) -> float | None:
    return concurrence(estimate.rho) if estimate.qubits == 2 else None


def _baseline(estimate: Estimate) -> Baseline:
    rho = estimate.rho
    return Baseline(Matrix.of(rho), estimate.log_likelihood, purity(rho), _concurrence(estimate))


def _goodness_warnings(fit: GoodnessOfFit) -> list[str]:
    warnings = []
    if fit.rejected:
        warnings.append(
            f"The model does not describe the counts (p = {fit.p_value:.3g}), so the error bars "
            "understate the uncertainty. Check ω, the time window and the background, and look "
            "for decoherence during the wait or drift between settings."
        )
    if fit.failed:
        warnings.append(f"{fit.failed} fits behind the goodness-of-fit test did not converge.")
    return warnings
