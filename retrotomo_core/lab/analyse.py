"""From a record to a `Result`: shared by Python, the command line and the data page."""

import math
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from msgspec.structs import replace

from ..analysis.entanglement import PAIR_FIGURES, pair_figure
from ..analysis.estimate import Estimate
from ..analysis.goodness import goodness_of_fit, predictions_of
from ..analysis.reconstruction import (
    DEFAULT_BINNING,
    chain_method,
    check_record,
    for_density_matrix,
    reconstruct,
    unused_argument,
    unused_binning,
)
from ..analysis.record import Record
from ..analysis.summed_rows import with_summed_rows_aligned
from ..analysis.uncertainty.intervals import checked_target
from ..common.options import option
from ..common.progress import Progress
from ..data.overview import overview_of
from ..model.apparatus import apparatus_for
from ..model.binning import Bins
from ..model.parameters import Kind
from ..solvers.newton import Newton
from ..solvers.registry import estimator_for
from ..tomography import pauli
from ..tomography.arrays import Complexes
from ..tomography.cholesky import Cholesky
from ..tomography.errors import (
    MAX_SMALL_QUBITS,
    Caveat,
    InputError,
    check_level,
    check_positive,
    check_qubits,
    check_seed,
)
from ..tomography.estimator import Estimator, Step
from ..tomography.metrics import fidelity
from ..tomography.pgdb import Pgdb
from ..tomography.states import StateLike, density_matrix
from .comparison import baseline_of, compare, headline_quantity, ideal_answer_of
from .delays import scan_delays
from .fitting.diagnosis import poor_fit_warnings
from .fitting.lab_terms import lab_terms
from .result import DEFAULT_LEVEL, AnalysisSettings, Result, basic_result, with_warnings
from .result_parts import ComplexArray

if TYPE_CHECKING:
    from ..chain.fisher_scoring import ChainFit


def analyse(
    record: Record,
    method: "str | Estimator | ChainFit" = "auto",
    bins: Bins = "auto",
    binning: str = DEFAULT_BINNING,
    *,
    seed: int = 0,
    target: StateLike = None,
    errors: bool = False,
    level: float = DEFAULT_LEVEL,
    goodness: bool = False,
    comparison: bool = False,
    progress: Progress | None = None,
    curves: bool = False,
    report: bool = False,
    gate: float | None = None,
) -> Result:
    """Reconstruct the state, test the fit, and return everything as a result that can be saved.

    Where the record has phases, the result also holds the estimate that ignores them.

    Args:
        record: From `simulate`, `read_record` or `Record.from_arrays`.
        method: As in `reconstruct`. With "chain", the result always has intervals and checks.
        bins: As in `reconstruct`.
        binning: As in `reconstruct`.
        seed: A whole number, which is saved with the result.
        target: A state or a state's name, to which the fidelity is given.
        errors: Add intervals.
        level: The confidence level of the intervals.
        goodness: Add the bootstrap test of `goodness_of_fit`.
        comparison: Compare with time gating and with ignoring the phase. It implies `errors`.
        progress: Called with a task's name and the share done, or None. Raising from it cancels.
        curves: Add what the report plots: each setting's counts, and the state against delay.
        report: Add whichever of `errors`, `goodness`, `comparison` and `curves` apply to this
            record and method, with no warning about those that do not.
        gate: For a chain, the time gate that it is compared with. By default it keeps half the
            clicks.

    Returns:
        The result. Its `warnings` hold a `Caveat` for each reason to distrust it, and for each
        argument that had no effect.

    Examples:
        >>> bell = rt.named_state("phi+", depolarising=0.1)
        >>> record = rt.simulate(bell, rt.Uniform(), 20_000, seed=2, bases="zxy", phase_on=2)
        >>> result = rt.analyse(record, target="phi+", errors=True)
        >>> result.concurrence > 0.8, result.baseline.concurrence < 0.1
        (True, True)
    """
    check_record(record)
    gate = None if gate is None else check_positive("The time gate", gate)
    if chain_fit := chain_method(method, record, target):
        from ..chain.analyse import analyse_chain

        result = analyse_chain(record, chain_fit, bins, seed, target, level, progress, gate)
        result = with_warnings(result, unused_binning(binning, bins, is_chain=True))
    elif gate is not None:
        raise InputError(f"{option('gate')} is for chains. Leave it out.")
    else:
        estimator = cast("str | Estimator", method)
        analysis = Analysis(record, estimator, bins, binning, seed, target, level, progress)
        checks = report and record.qubits <= MAX_SMALL_QUBITS
        result = analysis.result(
            errors, goodness or checks, comparison or checks, curves or report, progress
        )
    return with_warnings(result, unused_by_analysis(result, goodness, comparison, curves))


class Analysis:
    """An analysis in stages, for a page that shows the state before the slower checks are done.

    Making one runs the fits that every result needs, and `result` adds the optional parts.
    """

    def __init__(
        self,
        record: Record,
        method: str | Estimator,
        bins: Bins,
        binning: str,
        seed: int,
        target: StateLike,
        level: float,
        progress: Progress | None,
    ) -> None:
        seed, level = check_seed(seed), check_level(level)
        check_qubits(record.qubits)
        record = for_density_matrix(record)
        self._target = None if target is None else checked_target(target, record.qubits)

        def on_step(step: Step) -> None:
            if progress:
                progress("Reconstructing", step.fraction)

        record = Record.of(
            with_summed_rows_aligned(record.data, record.model), record.model, record.fit
        )
        self.record = record
        self.estimate = reconstruct(record, method, bins, binning, seed=seed, on_step=on_step)
        settings = AnalysisSettings(
            self.estimate.method,
            bins if bins is None or isinstance(bins, str) else int(bins),
            binning,
            seed,
            level,
            None if self._target is None else ComplexArray.of(self._target),
            settings_of(estimator_for(method, record.qubits)),
        )
        self._parts: dict[str, Any] = {}
        self._main = _main_result(record, self.estimate, self._target, settings, progress)

    def result(
        self,
        errors: bool = False,
        goodness: bool = False,
        comparison: bool = False,
        curves: bool = False,
        progress: Progress | None = None,
    ) -> Result:
        """The result with these parts, and with any that an earlier call computed.

        A comparison or a curve that does not apply to the record is left out with no warning.
        """
        record, main, target, parts = self.record, self._main, self._target, self._parts
        level, rho = main.settings.level, self.estimate.rho
        # Each part has its own random stream, so that asking for one never changes another.
        streams = np.random.default_rng(main.settings.seed).spawn(4)
        if (errors or comparison) and "intervals" not in parts:
            parts["intervals"] = self.estimate.intervals(
                level, target=target, seed=streams[0], progress=progress
            )
        if goodness and "goodness_of_fit" not in parts:
            parts["goodness_of_fit"] = goodness_of_fit(record, seed=streams[1], progress=progress)
        if comparison and main.baseline and "comparison" not in parts:
            headline = parts["intervals"][headline_quantity(record.qubits, target is not None)]
            parts["comparison"] = compare(record, headline, target, level, streams[2], progress)
        if curves and "overview" not in parts:
            if record.qubits <= MAX_SMALL_QUBITS:
                state = pauli.from_matrix(rho)
                parts["predictions"] = predictions_of(record.data, record.model, state, progress)
            parts["delay_scan"] = scan_delays(record, rho, target, streams[3], progress)
            parts["overview"] = record.data.overview or overview_of(record.data)
        result = replace(main, **parts)
        return with_warnings(result, _warnings_of_parts(result))


def _main_result(
    record: Record,
    estimate: Estimate,
    target: Complexes | None,
    settings: AnalysisSettings,
    progress: Progress | None,
) -> Result:
    """The result for a density matrix, with none of the optional parts."""
    data, model, rho = record.data, record.model, estimate.rho
    poor_fit = poor_fit_warnings(estimate.fit_quality, data, model, record.fit, progress)
    root_fidelity = None if target is None else fidelity(rho, target)
    entanglement = {name: pair_figure(name, rho) for name in PAIR_FIGURES if record.qubits == 2}
    result = basic_result(estimate, settings)
    result = replace(
        result,
        **entanglement,
        fidelity=root_fidelity,
        fidelity_squared=None if root_fidelity is None else root_fidelity**2,
        omega=result.omega if result.omega or record.fit else None,  # a given 0 is no precession
        baseline=baseline_of(record),
        fit_quality=estimate.fit_quality,
        lab_terms=lab_terms(data, model, record.fit) or None,
        model_notes=(*result.model_notes, *_assumptions(record), *estimate.fit_quality.notes),
        ideal=ideal_answer_of(record),
    )
    return with_warnings(result, [_with_time_integrated(each, result) for each in poor_fit])


def _with_time_integrated(poor_fit: str, result: Result) -> str:
    """If even the automatic model is rejected, the figure that needs no model stands beside it."""
    if not (result.model_choice and result.baseline):
        return poor_fit
    name = headline_quantity(result.qubits, has_target=False)
    return Caveat(
        "misfit",
        f"{poor_fit} The retrodicted {name}, {getattr(result, name):.3f}, is then an "
        f"extrapolation. The time-integrated one is {getattr(result.baseline, name):.3f}, and the "
        "intervals span both.",
    )


def _assumptions(record: Record) -> list[str]:
    notes, times = [], record.data.times
    if record.model.unpolarised:
        notes.append("Each qubit alone is assumed to be unpolarised.")
    if times and record.model.has(Kind.LIFETIME):
        width = apparatus_for(record.data, record.model).responses[0].bin_width
        if width:
            notes.append(
                f"Each time is taken as the centre of a bin {width:.6g} {times.unit} wide."
            )
    return notes


def _warnings_of_parts(result: Result) -> list[str]:
    warnings = list(result.intervals.warnings if result.intervals else ())
    test, comparison = result.goodness_of_fit, result.comparison
    if test and test.rejected:
        text = (
            f"The model does not describe the counts (p = {test.p_value:.3g}), so the error bars "
            "understate the uncertainty."
        )
        warnings.append(Caveat("misfit", text))
    if comparison and not comparison.has_too_many_failures(result.settings.level):
        comparison = None
    for name, part in (("goodness-of-fit test", test), ("comparison", comparison)):
        if part and part.failed:
            text = f"{part.failed} of the bootstrap fits for the {name} did not converge."
            warnings.append(Caveat("not-converged", text))
    return warnings


def settings_of(estimator: Estimator) -> dict[str, Any]:
    """As JSON values. A state is saved like ρ, and any other non-JSON value as its repr."""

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
    if isinstance(estimator, Pgdb | Newton | Cholesky) and not isinstance(
        estimator.start, str | None
    ):
        saved["start"] = vars(ComplexArray.of(density_matrix(estimator.start)))
    return saved


def unused_by_analysis(
    result: Result, goodness: bool, comparison: bool, curves: bool
) -> Iterator[Caveat]:
    """One for each part that was asked for and that the result lacks, and for an unused level."""
    chain = result.chain is not None
    if goodness and result.goodness_of_fit is None:
        yield unused_argument(
            option("goodness", True),
            "a chain has no bootstrap test, and is always tested on held-out shots instead",
        )
    if comparison and result.comparison is None:
        yield unused_argument(
            option("comparison", True),
            "where a chain has phases, it is always compared with ignoring them and with one gate"
            if chain
            else "the record has no phase, so there is nothing to compare retrodiction with",
        )
    if curves and result.predictions is None:
        yield unused_argument(
            option("curves", True),
            "a chain has no curves of counts or of the state against delay"
            if chain
            else f"the model's curves are computed for up to {MAX_SMALL_QUBITS} qubits, so only "
            "the counts as they were read are included",
        )
    if result.settings.level != DEFAULT_LEVEL and result.intervals is None:
        yield unused_argument(
            option("level", result.settings.level),
            f"no intervals were computed. {option('errors', True)} adds them",
        )
