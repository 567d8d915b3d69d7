"""A chain's result in words."""

from retrotomo_core import Result
from retrotomo_core.lab.result_parts import ChainReport

from .text import interval_text, small

SOURCES = {"phase": "a phase on each photon", "spin": "a precessing spin"}


def segment_text(report: ChainReport) -> str:
    if report.certified is None:
        return "none"
    first, last = report.certified
    return f"{last - first + 1} photons, from {first} to {last}"


def ignoring_label(report: ChainReport) -> str:
    return "Ignoring the times" if report.source == "spin" else "Ignoring the phase"


def depends_on_time(report: ChainReport) -> bool:
    """Whether the model was rejected by its residuals against the arrival times."""
    return bool(report.time_test and report.time_test.quality.rejected)


def gate_text(result: Result) -> str:
    assert result.chain
    if result.time_unit:
        return f"a gate of {result.chain.gate:.3g} {result.time_unit}"
    return f"a gate of |θ| < {result.chain.gate:.3g} rad"


def chain_facts(result: Result) -> list[tuple[str, str]]:
    report = result.chain
    if report is None:
        return []
    source = SOURCES.get(report.source, report.source)
    if any(note.startswith("Both kinds") for note in result.model_notes):
        source += ", the better of the two kinds that were tried"
    target = "the linear cluster state" + ", at zero delay" * (report.source == "spin")
    facts = [("Source", source), ("Target", target), *_loss_facts(result, report)]
    return facts + _check_facts(report) + _comparison_facts(result, report)


def _loss_facts(result: Result, report: ChainReport) -> list[tuple[str, str]]:
    if (losses := report.losses) is None:
        return []
    words = f"{losses.whole_shots:,.0f} of the {losses.shots:,.0f} that have a click"
    if losses.whole_only is None:
        return [("Whole shots", f"{words}, which is too few to fit alone")]
    alone = losses.whole_only.fidelity_squared
    limits = interval_text(alone, result.settings.level)
    return [("Whole shots", f"{words}; alone they give {alone.value:.3f}, {limits}")]


def _check_facts(report: ChainReport) -> list[tuple[str, str]]:
    repeats = {
        True: "one repeated process describes the source",
        False: "one repeated process does not describe the source",
        None: "not tested, since too few stabilisers were measured",
    }
    certified = f"{segment_text(report)}, from the shots alone"
    certified += ", as emitted at any time" * (report.source == "spin")
    facts = [("Certified entangled", certified), ("Uniformity", repeats[report.repeats])]
    if depends_on_time(report):
        facts = [("Certified entangled", "left out, since the model is rejected")]
    if report.faulty:
        facts.append(("Faulty photons", ", ".join(map(str, report.faulty))))
    if test := report.held_out:
        outcome = "the fit is rejected" if test.quality.rejected else "the fit predicts them"
        words = (
            f"{test.shots:,.0f} shots, with a mean log-likelihood of {test.log_likelihood:.3f} "
            f"where the fit expects {test.expected:.3f}; p = {test.quality.p_value or 0:.2g}"
        )
        facts.append(("Held out", f"{words}: {outcome}"))
    if in_time := report.time_test:
        outcome = "no dependence on time or phase"
        if depends_on_time(report):
            outcome = f"⟨{in_time.correlation}⟩ depends on time or phase, so the fit is rejected"
        facts.append(("Residuals", f"{outcome} (p = {in_time.quality.p_value or 0:.2g})"))
    return facts


def _comparison_facts(result: Result, report: ChainReport) -> list[tuple[str, str]]:
    whole = report.by_length[-1]
    if whole.ignoring_phase is None or whole.gated is None:
        return []
    kept = (
        f"{gate_text(result)}, which keeps a fraction {small(whole.share_kept or 0)} of the chains"
    )
    return [
        (ignoring_label(report), f"squared fidelity {whole.ignoring_phase:.4f}"),
        ("Time-gated", f"squared fidelity {whole.gated:.4f} with {kept}"),
    ]


def stabiliser_facts(result: Result) -> list[tuple[str, str]]:
    if result.chain is None or result.intervals is None:
        return []
    facts = []
    for photon, measured in enumerate(result.chain.measured, 1):
        fitted = result.intervals[f"K{photon}"]
        words = f"{fitted.value:.3f}, {interval_text(fitted, result.intervals.level)}"
        if measured:
            words += f"; from the shots alone {measured.value:.3f} ± {measured.error:.3f}"
        facts.append((f"⟨K{photon}⟩", words))
    return facts
