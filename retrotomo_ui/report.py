"""A result as one HTML page, with the data page's figures."""

from html import escape

from retrotomo_core import Result
from retrotomo_core.tomography.errors import MAX_SMALL_QUBITS

from . import reproduce, text
from .assumption_text import assumption_facts
from .chain_text import chain_facts, stabiliser_facts
from .figures import style
from .figures.chain import comparison_panels, length_panels, stabilisers_panel, what_if_panel
from .figures.delays import delay_panels, matrix_at_delay, with_slider
from .figures.document import facts_html, list_html, page_html, panels_html
from .figures.histograms import overview_panel
from .figures.results import bars_panel, counts_panel, evidence_panels, state_panels
from .model_text import lab_facts, model_facts, parameter_facts

_STYLE = f"""<style>
.verdict {{ font-size: 1.15rem; font-weight: 600; padding: .6rem 1rem; margin: 0 0 1rem;
  border-left: 5px solid {style.ESTIMATE}; background: {style.ESTIMATE}14; }}
.verdict.doubtful {{ border-color: {style.IGNORING}; background: {style.IGNORING}1f; }}
main > details {{ border-top: 1px solid {style.MUTED}55; padding: .5rem 0; }}
summary {{ cursor: pointer; }}
summary h2 {{ display: inline; font-size: 1.1rem; }}
details[open] > summary {{ margin-bottom: .75rem; }}
main > table {{ margin-bottom: 1.25rem; }}
</style>"""
# A plot that was drawn while folded has no width yet. A printout has no way to unfold.
_SCRIPT = """<script>
for (const fold of document.querySelectorAll("details")) {
  fold.addEventListener("toggle", () => {
    if (!fold.open) return;
    for (const plot of fold.querySelectorAll(".js-plotly-plot")) Plotly.Plots.resize(plot);
  });
  addEventListener("beforeprint", () => (fold.open = true));
}
</script>"""


def report_page(result: Result) -> str:
    """The verdict, a picture of the state and the main figures, with all else folded below."""
    verdict, warnings = text.verdict_and_other_warnings(result)
    figures = text.main_facts(result) + chain_facts(result)
    figures += parameter_facts(result.parameters or {}) + lab_facts(result)
    answer = (
        f'<p class="verdict{" doubtful" * bool(result.warnings)}">{escape(verdict)}</p>'
        if verdict
        else "",
        list_html(warnings) if warnings else "",
        panels_html([stabilisers_panel(result)])
        if result.chain
        else panels_html(state_panels(result), pairs=True),
        facts_html(figures),
    )
    folds = "".join(
        f"<details><summary><h2>{title}</h2></summary>{content}</details>"
        for title, content in _details(result).items()
        if content
    )
    return page_html("Tomography report", _STYLE + "".join(answer) + folds + _SCRIPT)


def _details(result: Result) -> dict[str, str]:
    tables = {
        "Every figure, and the method": text.result_facts(result),
        "Assumptions": assumption_facts(result.reading),
        "Model": model_facts(result),
        "Time gating in numbers": text.comparison_facts(result),
        "Each stabiliser": stabiliser_facts(result),
        "Pauli components": [] if result.chain else text.pauli_facts(result),
    }
    return {
        **(_chain_sections(result) if result.chain else _matrix_sections(result)),
        **{title: panels_html([panel]) for title, panel in evidence_panels(result).items()},
        **{title: facts_html(facts) for title, facts in tables.items() if facts},
        **_provenance(result),
    }


def _chain_sections(result: Result) -> dict[str, str]:
    what_if = what_if_panel(result)
    sections = {
        "Fidelity against chain length": length_panels(result),
        "What the arrival times and the incomplete shots buy": comparison_panels(result),
        "Fidelity against lifetime × Larmor frequency": [what_if] if what_if else [],
    }
    return {title: panels_html(panels, pairs=True) for title, panels in sections.items() if panels}


def _matrix_sections(result: Result) -> dict[str, str]:
    unit, sections = result.time_unit, {}
    matrix = escape("\n".join(text.matrix_lines(result.rho)))
    order = ", ".join(f"|{ket}⟩" for ket in text.kets(result.qubits))
    bars = [bars_panel(result)] if result.qubits <= MAX_SMALL_QUBITS else []
    sections["Density matrix"] = (
        f"<p>In the order {order}.</p><pre>{matrix}</pre>{panels_html(bars)}"
        f"<p>As LaTeX:</p><pre>{escape(text.matrix_latex(result.rho))}</pre>"
    )
    if result.overview:
        sections["What was read"] = panels_html(
            [overview_panel(result.overview, (result.reading or result).time_unit)]
        )
    if counts := counts_panel(result):
        sections["Counts under the model"] = panels_html([counts])
    if scan := result.delay_scan:
        at_delay = panels_html([with_slider(*matrix_at_delay(scan, unit))])
        sections["The state against delay"] = (
            panels_html(delay_panels(scan, unit), pairs=True) + at_delay
        )
    return sections


def _provenance(result: Result) -> dict[str, str]:
    reading = result.reading
    facts = [("Version", result.package_version), ("Seed", str(result.settings.seed))]
    facts += [("SHA-256", f"{f.sha256} ({f.name})") for f in (reading.files if reading else ())]
    codes = (reproduce.command_for(result), reproduce.python_for(result)) if reading else ()
    return {
        "How the input was read": facts_html(text.reading_facts(reading)) if reading else "",
        "Conventions": list_html(text.CONVENTIONS),
        "To reproduce it": "".join(f'<pre class="command">{escape(code)}</pre>' for code in codes),
        "Provenance": facts_html(facts),
    }
