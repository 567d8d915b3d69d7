"""One record in, one result out: shared by Python, the command line and the data page."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ..common.caveats import Caveat, as_caveat
from ..common.errors import check_level, check_seed
from ..common.progress import Progress
from ..estimators.base import Estimator, Step
from ..estimators.newton import Newton
from ..estimators.pgdb import Pgdb
from ..estimators.registry import estimator_for
from ..inference.fitter import Fitter
from ..inference.goodness import GoodnessOfFit, goodness_of_fit
from ..inference.intervals import checked_target
from ..inference.lab_terms import lab_terms
from ..inference.misfit import misfit_warnings
from ..inference.model_fit import ModelFit
from ..inference.problem import fitting_rows, typical_wait
from ..io.source import RESULT_FORMAT
from ..likelihood.binning.choose import Bins
from ..model.apparatus import apparatus_for
from ..model.parameters import stem_of
from ..states.density import StateLike, density_matrix, named_state
from ..states.entanglement import PAIR_FIGURES, concurrence, pair_figure
from ..states.metrics import fidelity, purity
from ..version import __version__
from .comparison import compare, headline_quantity
from .estimate import Estimate
from .reconstruction import reconstruct
from .record import Record
from .result import FORMAT_VERSION, AnalysisSettings, Baseline, IdealAnswer, Matrix, Result


def analyse(
    record: Record,
    method: str | Estimator = "auto",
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
    data, model = record.data, record.model
    has_phases = bool(record.phases.any() or apparatus_for(data, model).speed())
    warnings = [
        *estimate.warnings,
        *misfit_warnings(estimate.fit_quality, data, model, record.fit, progress),
    ]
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
            warnings.append(
                Caveat(
                    "not-converged",
                    f"{compared.failed} fits behind the comparison did not converge.",
                )
            )
    root_fidelity = None if target is None else fidelity(estimate.rho, target)
    caveats = tuple(map(as_caveat, dict.fromkeys(warnings)))
    pair_figures: dict[str, Any] = {}
    if record.qubits == 2:
        pair_figures = {name: pair_figure(name, estimate.rho) for name in PAIR_FIGURES}
    omega = model.get("omega")
    return Result(
        format=RESULT_FORMAT,
        format_version=FORMAT_VERSION,
        package_version=__version__,
        matrix=Matrix.of(estimate.rho),
        qubits=record.qubits,
        log_likelihood=estimate.log_likelihood,
        purity=purity(estimate.rho),
        fidelity=root_fidelity,
        fidelity_squared=None if root_fidelity is None else root_fidelity**2,
        converged=estimate.converged,
        warnings=caveats,
        warning_codes=tuple(caveat.code for caveat in caveats),
        **pair_figures,
        iterations=estimate.iterations,
        bins=estimate.bins,
        binning=estimate.binning,
        bin_seconds=estimate.bin_seconds,
        solve_seconds=estimate.solve_seconds,
        omega=omega if omega or record.fit else None,
        omega_error=record.omega_fit.error if record.omega_fit else None,
        time_unit=data.time_unit,
        settings=AnalysisSettings(
            estimate.method,
            bins if bins is None or isinstance(bins, str) else int(bins),
            binning,
            seed,
            level,
            None if target is None else Matrix.of(target),
            _settings_of(estimator_for(method, record.qubits)),
        ),
        reading=record.reading,
        baseline=baseline,
        intervals=intervals,
        omega_fit=record.omega_fit,
        goodness_of_fit=fit,
        comparison=compared,
        fit_quality=estimate.fit_quality,
        parameters=record.parameters,
        lab_terms=lab_terms(data, model, record.fit) or None,
        model_notes=_model_notes(record),
        model_choice=record.fit.choice if record.fit else None,
        ideal=_ideal_answer(record),
    )


def _concurrence(estimate: Estimate) -> float | None:
    return concurrence(estimate.rho) if estimate.qubits == 2 else None


def _baseline(estimate: Estimate) -> Baseline:
    rho = estimate.rho
    return Baseline(Matrix.of(rho), estimate.log_likelihood, purity(rho), _concurrence(estimate))


def _ideal_answer(record: Record) -> IdealAnswer | None:
    """None where the model is the ideal one already."""
    data, model = record.data, record.model
    ideal = model.only(lambda p: p.name in ("omega", "time_offset")).with_floor(None)
    if not (model.floor or any(model.has(stem_of(name)) for name in model if name not in ideal)):
        return None
    omegas = tuple(name for name in (record.fit.names if record.fit else ()) if name in ideal)
    omegas = tuple(name for name in omegas if stem_of(name) == "omega")
    if omegas:
        rows = fitting_rows(data, apparatus_for(data, ideal).speed())
        ideal = Fitter(rows, ideal, typical_wait(data, ideal)).fit(omegas, ideal).model
    estimate = reconstruct(Record.of(data, ideal, ModelFit(omegas)))
    figures = vars(_baseline(estimate))
    return IdealAnswer(**figures, omega=ideal.get("omega"), fit_quality=estimate.fit_quality)


def _model_notes(record: Record) -> tuple[str, ...]:
    notes, times = list(record.fit.notes if record.fit else ()), record.data.times
    notes += ["Each qubit alone is assumed to be unpolarised."] * record.model.unpolarised
    if times and record.model.has("lifetime"):
        width = apparatus_for(record.data, record.model).arrivals[0].bin_width
        notes += [f"Each time is the centre of a bin {width:.6g} {times.unit} wide."] * bool(width)
    return tuple(notes)


def _settings_of(estimator: Estimator) -> dict[str, Any]:
    """As JSON values. A state is saved like ρ, and anything else that JSON lacks as its repr."""

    def plain(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else repr(value)
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return repr(value)

    settings = dict(getattr(estimator, "__dict__", {}))
    if is_dataclass(estimator):
        settings = {field.name: getattr(estimator, field.name) for field in fields(estimator)}
    saved = {name: plain(value) for name, value in settings.items() if not name.startswith("_")}
    if isinstance(estimator, Pgdb | Newton) and estimator.start is not None:
        saved["start"] = vars(Matrix.of(density_matrix(estimator.start)))
    return saved


def _goodness_warnings(fit: GoodnessOfFit) -> list[str]:
    warnings: list[str] = []
    if fit.rejected:
        warnings.append(
            Caveat(
                "misfit",
                f"The model does not describe the counts (p = {fit.p_value:.3g}), so the error "
                "bars understate the uncertainty. Check ω, the time window and the background, "
                "and look for decoherence during the wait or drift between settings.",
            )
        )
    if fit.failed:
        warnings.append(
            Caveat(
                "not-converged",
                f"{fit.failed} fits behind the goodness-of-fit test did not converge.",
            )
        )
    return warnings
