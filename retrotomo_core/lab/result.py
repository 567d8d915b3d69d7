"""A finished analysis as plain data, and its saved form."""

import io
import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
from msgspec.structs import replace

from ..analysis.deviance import FitQuality
from ..analysis.display import (
    FIGURE_LABELS,
    Cells,
    counted,
    method_row,
    parameter_rows,
    summary_html,
    summary_line,
)
from ..analysis.estimate import Estimate
from ..analysis.goodness import GoodnessOfFit, Predictions
from ..analysis.model_fit import ModelChoice, OmegaFit, ParameterValue
from ..analysis.uncertainty.intervals import Intervals
from ..common.files import load_one, write_atomically
from ..data.observations import Overview
from ..model.physics import OMEGA
from ..tomography.arrays import Complexes
from ..tomography.errors import MAX_QUBITS, Caveat, InputError, as_caveat
from ..tomography.metrics import purity
from ..tomography.states import density_matrix, to_qobj
from ..version import __version__
from .comparison import Comparison
from .delays import DelayScan
from .options import READ_OPTIONS, Group
from .provenance import RESULT_FORMAT, FormatHeader, Reading, check_version
from .result_parts import (
    Baseline,
    ChainReport,
    ComplexArray,
    IdealAnswer,
    Matrix,
    SavedDynamics,
    StateSummary,
    Tensor,
)

if TYPE_CHECKING:
    from ..chain.estimation import ChainEstimate
    from ..chain.state import Chain


# A chain's result may have no ρ, which a reader of version 1 requires.
MATRIX_FORMAT_VERSION, CHAIN_FORMAT_VERSION = 1, 2
# A reader of version 2 would take a precessing spin for a phase on each photon.
SPIN_FORMAT_VERSION = 3
# It would also drop a calibration or a user's dynamics, and so repeat another analysis.
CALIBRATED_FORMAT_VERSION = 3
DEFAULT_LEVEL = 0.95


@dataclass(frozen=True)
class AnalysisSettings:
    """The arguments of `analyse`, so that a result can be reproduced."""

    method: str
    bins: int | str | None
    binning: str
    seed: int
    level: float
    target: Matrix | None
    estimator: dict[str, Any] = field(default_factory=dict)  # the estimator's own settings


class Result(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A finished analysis: what `analyse` returns, and what the command line saves as JSON.

    Its fields are the keys of the saved format, except that `matrix` is saved as "rho". A new
    field needs a default, so that older files still load.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> result = rt.analyse(record, errors=True)
        >>> result.rho.shape, result.intervals["purity"].low < result.purity
        ((2, 2), True)
    """

    format: str
    format_version: int
    package_version: str
    matrix: Matrix | None = msgspec.field(name="rho", default=None)
    qubits: int
    log_likelihood: float
    purity: float
    concurrence: float | None = None
    negativity: float | None = None
    chsh: float | None = None
    fully_entangled_fraction: float | None = None
    best_bell_fidelity: float | None = None  # squared form, over Φ and Ψ with any phase
    fidelity: float | None = None  # to the target, root form
    fidelity_squared: float | None = None
    stabilisers: tuple[float, ...] | None = None  # of a chain
    converged: bool
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...] | None = None  # one for each of `warnings`
    iterations: int
    bins: int | None
    binning: str | None
    bin_seconds: float
    solve_seconds: float
    omega: float | None = None  # radians per time_unit
    omega_error: float | None = None
    time_unit: str | None = None
    settings: AnalysisSettings
    reading: Reading | None = None
    baseline: Baseline | None = None
    intervals: Intervals | None = None
    omega_fit: OmegaFit | None = None
    goodness_of_fit: GoodnessOfFit | None = None
    comparison: Comparison | None = None
    fit_quality: FitQuality | None = None
    parameters: dict[str, ParameterValue] | None = None
    lab_terms: dict[str, ParameterValue] | None = None
    model_notes: tuple[str, ...] = ()
    model_choice: ModelChoice | None = None
    ideal: IdealAnswer | None = None
    overview: Overview | None = None
    predictions: Predictions | None = None
    delay_scan: DelayScan | None = None
    chain: ChainReport | None = None
    tensors: tuple[Tensor, ...] | None = None
    dynamics: SavedDynamics | None = None  # the operators of a `Lindblad`

    def __repr__(self) -> str:
        return result_line(self)

    def _repr_html_(self) -> str:
        return result_html(self)

    @property
    def rho(self) -> Complexes:
        if self.matrix is None:
            raise InputError(
                f"A chain of {self.qubits} photons has no density matrix that would fit in memory. "
                "Save the result as JSON, which holds the chain's tensors."
            )
        return self.matrix.array

    def to_chain(self) -> "Chain":
        """The fitted state, where the method was "chain"."""
        from ..chain.state import Chain

        if not self.tensors:
            raise InputError("The result holds a density matrix, not a chain. Use its rho.")
        return Chain.from_tensors([tensor.array for tensor in self.tensors])

    @property
    def input_checksums(self) -> set[str]:
        return {file.sha256 for file in self.reading.files} if self.reading else set()

    def to_qobj(self) -> Any:
        return to_qobj(self.rho)

    def to_json(self) -> str:
        """The saved form. It is ASCII, with escapes for the rest, so any console can print it."""
        text = msgspec.json.format(msgspec.json.encode(self, enc_hook=_as_builtin), indent=1)
        return re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text.decode())

    def to_npy(self) -> bytes:
        buffer = io.BytesIO()
        np.save(buffer, self.rho, allow_pickle=False)
        return buffer.getvalue()

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole result as JSON, or ρ alone if the name ends in .npy."""
        content = self.to_npy() if str(path).lower().endswith(".npy") else self.to_json().encode()
        write_atomically(path, content, protected=self.input_checksums)


def _as_builtin(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Caveat):
        return str(value)
    raise NotImplementedError(f"A result cannot hold a {type(value).__name__}.")


def _header(text: str) -> FormatHeader:
    try:
        return msgspec.json.decode(text, type=FormatHeader)
    except (msgspec.DecodeError, RecursionError):
        return FormatHeader()


def is_saved_result(content: bytes) -> bool:
    """Whether a file looks like a saved result, in UTF-8, UTF-16 or UTF-32."""
    byte_order_marks_and_spaces = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"
    is_json = content[:64].lstrip(byte_order_marks_and_spaces).startswith(b"{")
    return is_json and RESULT_FORMAT.encode() in content.replace(b"\0", b"")


def load_result(source: Any) -> Result:
    """Read a saved result, from this release or an earlier one.

    Args:
        source: A path or a file object.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> rt.analyse(record).save("result.json")
        >>> rt.load_result("result.json").qubits
        1
    """
    file = load_one(source)
    text, _ = file.decoded()
    header = _header(text)
    if header.format != RESULT_FORMAT:
        raise InputError(
            f"{file.name} is not a whole RetroTomo result. Give a JSON file that RetroTomo "
            "saved, complete and unedited."
        )
    check_version(file.name, header)
    try:
        result = msgspec.json.decode(text, type=Result)
        check_consistent(result)
    except (msgspec.DecodeError, ValueError) as error:
        raise InputError(
            f"{file.name} is damaged ({str(error).rstrip('.')}). Save the result again."
        ) from None
    codes = result.warning_codes or ()
    caveats = map(Caveat, (*codes, *("other" for _ in result.warnings)), result.warnings)
    return msgspec.structs.replace(result, warnings=tuple(caveats))


def basic_result(estimate: "Estimate | ChainEstimate", settings: AnalysisSettings) -> Result:
    """The estimate, how it was reached, and the record's model. Callers add their own parts."""
    record, fit = estimate._record, estimate._record.fit
    if not isinstance(estimate, Estimate):
        version, state_purity = CHAIN_FORMAT_VERSION, estimate.chain.purity
        bins, binning = None, None
    else:
        version, state_purity = MATRIX_FORMAT_VERSION, purity(estimate.rho)
        bins, binning = estimate.bins, estimate.binning
    model = record.model
    if model.dynamics or model.measured_response or model.analysers:
        version = max(version, CALIBRATED_FORMAT_VERSION)
    result = Result(
        format=RESULT_FORMAT,
        format_version=version,
        package_version=__version__,
        matrix=ComplexArray.of(estimate.rho) if record.qubits <= MAX_QUBITS else None,
        qubits=record.qubits,
        log_likelihood=estimate.log_likelihood,
        purity=state_purity,
        converged=estimate.converged,
        warnings=(),
        iterations=estimate.iterations,
        bins=bins,
        binning=binning,
        bin_seconds=estimate.bin_seconds,
        solve_seconds=estimate.solve_seconds,
        omega=record.model.get(OMEGA.name),
        omega_error=record.omega_fit.error if record.omega_fit else None,
        time_unit=record.data.time_unit,
        settings=settings,
        reading=record.reading,
        omega_fit=record.omega_fit,
        parameters=record.parameters,
        model_notes=fit.notes if fit else (),
        model_choice=fit.choice if fit else None,
        dynamics=SavedDynamics.of(model.dynamics) if model.dynamics else None,
    )
    return with_warnings(result, estimate.warnings)


def with_warnings(result: Result, warnings: Iterable[str]) -> Result:
    """The result with these warnings after its own, each once, and with their codes."""
    caveats = tuple(map(as_caveat, dict.fromkeys([*result.warnings, *warnings])))
    return replace(result, warnings=caveats, warning_codes=tuple(each.code for each in caveats))


# Checks that the parts of a loaded result agree, so that a damaged file cannot break a plot.
#
# Each raises a ValueError, whose text completes "the file is damaged (…)".
def check_consistent(result: Result) -> None:
    if result.chain:
        _check_chain(result)
    elif result.matrix is None:
        raise ValueError("it has no rho")
    if result.dynamics and result.dynamics.to_lindblad().qubits != result.qubits:
        raise ValueError("the dynamics do not match the number of qubits")
    _check_states(result)
    _check_curves(result)
    for each in result.reading.assumptions if result.reading else ():
        if not 0 <= each.used < len(each.alternatives):
            raise ValueError("an assumption lacks the alternative that was used")


def _check_chain(result: Result) -> None:
    assert result.chain
    quantities = result.intervals.quantities if result.intervals else {}
    per_photon = result.stabilisers, result.tensors, result.chain.measured
    lengths = {len(each or ()) for each in per_photon}
    if lengths != {result.qubits} or not result.chain.by_length or result.fidelity is None:
        raise ValueError("the chain is incomplete")
    if not {"fidelity_squared", *(f"K{k + 1}" for k in range(result.qubits))} <= set(quantities):
        raise ValueError("the chain lacks an interval")
    if result.chain.gate is None and any(p.gated is not None for p in result.chain.by_length):
        raise ValueError("the chain lacks its gate")
    result.to_chain()  # refuses tensors of the wrong shape


def _check_states(result: Result) -> None:
    slices = result.delay_scan.slices if result.delay_scan else ()
    sliced = [state for each in slices for state in (each.measured, each.retrodicted) if state]
    if result.delay_scan and not sliced:
        raise ValueError("the scan of delays is empty")
    states: list[StateSummary | None] = [result.baseline, result.ideal, *sliced]
    for matrix in (result.matrix, result.settings.target, *(each.rho for each in states if each)):
        if matrix and math.log2(len(density_matrix(matrix.array))) != result.qubits:
            raise ValueError("a matrix does not match the number of qubits")


def _check_curves(result: Result) -> None:
    curves = result.goodness_of_fit.curves if result.goodness_of_fit else ()
    if predictions := result.predictions:
        curves += predictions.curves
        per_curve = predictions.floors or predictions.curves  # `floors` holds background levels
        if not per_curve or len(per_curve) != len(predictions.curves):
            raise ValueError("a histogram is missing")
    for part in (result.goodness_of_fit, predictions):
        if part and len({len(curve.position) for curve in part.curves}) > 1:
            raise ValueError("a curve is incomplete")
    if (overview := result.overview) and (
        {len(counts) for counts in overview.counts} != {len(overview.position) or None}
        or len(overview.counts) != len(overview.labels)
    ):
        raise ValueError("the overview is incomplete")
    series = [(curve.position, curve.observed, curve.expected) for curve in curves]
    scan = [(result.omega_fit.grid, result.omega_fit.log_likelihoods)] if result.omega_fit else []
    for columns in (*series, *scan):
        if not columns[0] or len({len(column) for column in columns}) > 1:
            raise ValueError("a curve is incomplete")
    if any(count < 0 for curve in curves for count in (*curve.observed, *curve.expected)):
        raise ValueError("a curve has a negative count")


def _quality_rows(quality: FitQuality | None) -> Cells:
    if quality and quality.p_value is not None:
        verdict = "is rejected" if quality.rejected else "fits"
        yield "Fit quality", f"p = {quality.p_value:.2g}: the model {verdict}"


def _result_figures(result: Result) -> dict[str, float]:
    return {name: value for name in FIGURE_LABELS if (value := getattr(result, name)) is not None}


def result_line(result: Result) -> str:
    return summary_line("Result", result.qubits, _result_figures(result), result.warnings)


def result_html(result: Result) -> str:
    rows, intervals = [], result.intervals
    for name, value in _result_figures(result).items():
        text = f"{value:.4f}"
        if intervals and (found := intervals.quantities.get(name)):
            kind = f"{100 * intervals.level:g}% interval"
            kind = "not determined by the data: range" if found.is_range else kind
            text += f", {kind} {found.low:.4f} to {found.high:.4f}"
        if (ignoring := getattr(result.baseline, name, None)) is not None:
            text += f" (ignoring the phase: {ignoring:.4f})"
        rows.append((FIGURE_LABELS[name], text))
    rows += [*_quality_rows(result.fit_quality), *parameter_rows(result.parameters)]
    rows.append(method_row(result.settings.method, result.bins, result.binning))
    title = f"Result for {counted(result.qubits, 'qubit')}"
    return summary_html(
        title, rows, result.warnings, result.matrix.array if result.matrix else None
    )


def options_like(source: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The reading options of a saved result, except where those `given` take their place."""
    result = load_result(source)
    if result.reading is None:
        raise InputError("That result was not read from a file, so it has no reading options.")
    saved = result.reading.options.keywords()
    ways = {name for name, declared in READ_OPTIONS.items() if declared.group is Group.PHASE}
    if ways & given.keys():  # only one of them may be given
        saved = {name: value for name, value in saved.items() if name not in ways}
    for name in ("columns", "model"):
        if name in saved and name in given and not isinstance(given[name], str):
            given = given | {name: dict(saved[name]) | dict(given[name])}
    return saved | given
