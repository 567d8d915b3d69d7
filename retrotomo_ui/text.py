"""Numbers and results in words, shared by the command line, the pages and the report."""

import math

from retrotomo_core import ChainFit, Interval, Intervals, Result, pauli_components
from retrotomo_core.analysis.entanglement import PAIR_FIGURES
from retrotomo_core.lab.provenance import Reading
from retrotomo_core.solvers.registry import ESTIMATORS
from retrotomo_core.tomography.arrays import Complexes

from .model_text import SUPERSCRIPTS, deviance_text, quality_text

CONVENTIONS = (
    "Before each shot a qubit is rotated by exp(iθσz/2), with θ = ω(t − t₀). The state shown is "
    "the one before that rotation.",
    "H = ↑ = |0⟩, and outcome 0 is the +1 eigenvalue. D, A = (H ± V)/√2.",
    "Qubit 1 is the leftmost tensor factor.",
    "Fidelity is the root form tr√(√ρ σ √ρ), unless it is labelled as squared.",
    "The best Bell fidelity is squared, and is the largest over Φ and Ψ with any phase.",
    "The log-likelihood is a natural logarithm, summed over the unbinned rows.",
)
_FIDELITIES = {"fidelity": "Fidelity (root)", "fidelity_squared": "Fidelity (squared)"}
_FIGURES = {
    "purity": "Purity",
    **{name: figure.label for name, figure in PAIR_FIGURES.items()},
    **_FIDELITIES,
}
_METHOD_NAMES = {
    "pgdb": "PGDB",
    "cholesky": "Cholesky",
    "smc": "SMC",
    "smc-tempered": "Tempered SMC",
    "newton": "Newton",
}
_MAIN_FIGURES = (*_FIDELITIES, "concurrence", "best_bell_fidelity", "purity")


def small(value: float) -> str:
    """Two significant figures, with a power of ten below 0.01."""
    if value >= 0.01 or value <= 0:
        return f"{value:#.2g}".rstrip(".") if value > 0 else "0"
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}×10{str(int(exponent)).translate(SUPERSCRIPTS)}"


def duration(seconds: float) -> str:
    units = (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60), ("s", 1))
    unit, size = next((u for u in units if seconds >= min(2 * u[1], u[1] ** 2)), ("ms", 1e-3))
    amount = seconds / size
    return f"{amount:,.0f} {unit}" if amount >= 10 else f"{amount:.2g} {unit}"


def kets(qubits: int) -> list[str]:
    return [f"{index:0{qubits}b}" for index in range(2**qubits)]


def matrix_lines(rho: Complexes) -> list[str]:
    rounded = rho.round(4) + 0  # adding 0 turns −0 into 0
    return ["  ".join(f"{z.real:7.4f}{z.imag:+.4f}i" for z in row) for row in rounded]


def matrix_latex(rho: Complexes) -> str:
    def entry(z: complex) -> str:
        if not z.imag:
            return f"{z.real:.3f}" if z.real else "0"
        return f"{z.real:.3f}{z.imag:+.3f}i" if z.real else f"{z.imag:.3f}i"

    rows = " \\\\\n".join("  " + " & ".join(map(entry, row)) for row in rho.round(3) + 0)
    wide = f"\\setcounter{{MaxMatrixCols}}{{{len(rho)}}}\n" * (len(rho) > 10)
    return f"{wide}\\rho = \\begin{{pmatrix}}\n{rows}\n\\end{{pmatrix}}"


def verdict(result: Result) -> str | None:
    quality = result.fit_quality
    if quality is None:
        return None
    if result.chain:
        if quality.rejected:
            return "The model does not describe the shots. Do not quote this state yet."
        return f"The fit predicts the shots that were held out (p = {quality.p_value or 0:.2g})."
    if quality.p_value is None:
        return "The fit cannot be tested: it has as many free parameters as independent counts."
    figures = deviance_text(quality)
    if quality.rejected:
        return f"The model does not describe the counts ({figures}). Do not quote this state yet."
    if not quality.dof:
        return (
            "A physical state fits the counts, but no degree of freedom is left: errors that keep "
            "the state physical cannot be seen."
        )
    return f"The model fits the counts ({figures})."


def verdict_and_other_warnings(result: Result) -> tuple[str, list[str]]:
    """The verdict, and the warnings that it does not already give.

    A poor fit's warning is the verdict. Both tests of the fit can raise one, and then the first
    stands for both.
    """
    warnings = list(dict.fromkeys(result.warnings))
    poor_fit = [each for each in warnings if getattr(each, "code", None) == "misfit"]
    bootstrap_repeats = bool(result.goodness_of_fit and result.goodness_of_fit.rejected)
    said = [*poor_fit[:1], *poor_fit[-1:] * bootstrap_repeats]
    others = [each for each in warnings if each not in said]
    if unlike := [each for each in others if getattr(each, "code", None) == "unlike-repeats"]:
        rest = [each for each in warnings if each not in (unlike[0], *said[1:])]
        return f"Do not quote this state yet. {unlike[0]}", rest
    if poor_fit:
        return f"Do not quote this state yet. {poor_fit[0]}", others
    words = verdict(result) or ""
    if others:
        words += " Read the warning below." if len(others) == 1 else " Read the warnings below."
    return words.strip(), others


def method_label(name: str) -> str:
    return ESTIMATORS[name].label if name in ESTIMATORS else name


def method_name(method: str) -> str:
    """Short enough for a legend. A plug-in goes by its label."""
    known = ESTIMATORS.get(method)
    return _METHOD_NAMES.get(method) or (known.label if known else method)


def bins_label(bins: int | None, binning: str | None) -> str:
    return f"{bins} {binning} bins" if bins else "no bins"


def interval_text(interval: Interval, level: float) -> str:
    """The limits to the error's second significant figure, with three to seven decimals."""
    digits = min(max(3, 1 - math.floor(math.log10(max(interval.error, 1e-9)))), 7)
    kind = (
        "not determined by the data: range" if interval.is_range else f"{level * 100:g}% interval"
    )
    return f"{kind} {interval.low:.{digits}f} to {interval.high:.{digits}f}"


def omega_text(result: Result) -> str | None:
    if result.omega is None:
        return None
    if result.omega_error is None:
        return f"{result.omega:.6g} rad/{result.time_unit}"
    return f"{result.omega:.6g} ± {result.omega_error:.2g} rad/{result.time_unit} (fitted)"


def input_text(reading: Reading) -> str:
    files = f" from {len(reading.files)} files" if len(reading.files) > 1 else ""
    settings = f" in {len(reading.settings):,} settings" if len(reading.settings) > 1 else ""
    return f"{reading.total_counts:,.0f} counts{settings}{files}"


def reading_facts(reading: Reading) -> list[tuple[str, str]]:
    listed = " ".join(reading.settings[:40]) + (" …" if len(reading.settings) > 40 else "")
    facts = [
        ("Input", ", ".join(file.name for file in reading.files)),
        ("Format", reading.format),
        ("Columns", "; ".join(reading.columns)),
        ("Qubits", str(reading.qubits)),
        ("Settings", f"{len(reading.settings)}: {listed}" if listed else "too many to list"),
        ("Counts", f"{reading.total_counts:,.10g} in {reading.rows:,} rows"),
    ]
    options, unit = reading.options, reading.time_unit
    if options.time_offset:
        facts.append(("Time offset", f"{options.time_offset:g} {unit}"))
    if options.jitter:
        facts.append(("Jitter", f"{options.jitter:g} {unit} (σ of the instrument response)"))
    if options.ignore_phase:
        facts.append(("Phase", "ignored"))
    return facts + [("Note", note) for note in reading.notes]


def result_facts(result: Result) -> list[tuple[str, str]]:
    status = "converged" if result.converged else "not converged"
    method = f"{method_label(result.settings.method)}, {bins_label(result.bins, result.binning)}"
    if result.chain:
        method = f"{ChainFit.label}, {'tied' if result.chain.tied else 'untied'}"
    facts = [
        ("Method", method),
        (
            "Run",
            f"{status} after {result.iterations:,} iterations; binning "
            f"{duration(result.bin_seconds)}, solving {duration(result.solve_seconds)}",
        ),
    ]
    if result.parameters is None and (omega := omega_text(result)):  # an older saved result
        facts.append(("ω", omega))
    facts.append(("Log-likelihood", f"{result.log_likelihood:.3f}"))
    facts += [_figure_fact(result, name, True) for name in _FIGURES if _has(result, name)]
    if intervals := result.intervals:
        facts.append(("Error bars", _source_of_intervals(intervals, result)))
    if result.fit_quality and not result.chain:
        facts.append(("Fit quality", quality_text(result.fit_quality)))
    return facts + goodness_facts(result)


def main_facts(result: Result) -> list[tuple[str, str]]:
    """The few figures that people quote."""
    facts = [_figure_fact(result, name, False) for name in _MAIN_FIGURES if _has(result, name)]
    if result.qubits == 1 and result.matrix:
        vector = ", ".join(f"{x:.3f}" for x in pauli_components(result.rho).values())
        facts.insert(0, ("Bloch vector", f"({vector})"))
    return facts


def _has(result: Result, quantity: str) -> bool:
    return getattr(result, quantity) is not None


def _figure_fact(result: Result, quantity: str, with_ideal: bool) -> tuple[str, str]:
    """Its value and interval, beside what the simpler analyses give."""
    text = f"{getattr(result, quantity):.{4 if quantity in _FIDELITIES else 3}f}"
    if result.intervals and quantity in result.intervals.quantities:
        text += f", {interval_text(result.intervals[quantity], result.intervals.level)}"
    if (ignoring := getattr(result.baseline, quantity, None)) is not None:
        ideal = getattr(result.ideal, quantity, None) if with_ideal else None
        text += " (" + ("" if ideal is None else f"ideal model: {ideal:.3f}; ")
        text += f"ignoring the phase: {ignoring:.3f})"
    return _FIGURES[quantity], text


def goodness_facts(result: Result) -> list[tuple[str, str]]:
    if not (fit := result.goodness_of_fit):
        return []
    outcome = "the model is rejected" if fit.rejected else "consistent with the model"
    share = f"{fit.share_tested:.0%}"
    part = "" if share == "100%" else f", on {share} of the counts"
    return [("Goodness of fit", f"bootstrap p = {fit.p_value:.3g}{part}: {outcome}")]


def _source_of_intervals(intervals: Intervals, result: Result) -> str:
    if intervals.kind == "credible":
        source = f"credible intervals, from {intervals.samples:,} particles"
    elif intervals.kind == "range":
        source = "ranges over all the states that fit the data"
    elif not intervals.samples:
        source = "confidence intervals, computed with no resampling"
    elif result.fit_quality is None and not result.chain:  # saved by the first release
        source = f"percentiles of {intervals.samples:,} bootstrap fits"
    else:
        source = (
            f"confidence intervals, corrected for bias with {intervals.samples:,} bootstrap draws"
        )
    if intervals.failed:
        source += f", of which {intervals.failed:,} did not converge"
    if intervals.widened > 1:
        source += f"; widened by a factor of {intervals.widened:.2f} because the model is rejected"
    return source


def pauli_facts(result: Result) -> list[tuple[str, str]]:
    intervals = result.intervals
    if intervals is None:
        return []
    return [
        (f"⟨{name}⟩", f"{interval.value:+.4f}, {interval_text(interval, intervals.level)}")
        for name, interval in intervals.quantities.items()
        if name.isupper()
    ]


def comparison_facts(result: Result) -> list[tuple[str, str]]:
    comparison, level = result.comparison, result.settings.level
    if comparison is None:
        return []
    rows = [
        ("Retrodicted", 1.0, comparison.retrodicted),
        ("Ignoring the phase", 1.0, comparison.ignoring_phase),
        *(
            (f"Gate {gate.width:.4g} {result.time_unit}", gate.share_kept, gate.interval)
            for gate in comparison.gates
        ),
    ]
    return [
        (
            name,
            f"{comparison.quantity} {interval.value:.3f}, {interval_text(interval, level)}; "
            f"keeps {share:.0%} of the counts",
        )
        for name, share, interval in rows
    ]
