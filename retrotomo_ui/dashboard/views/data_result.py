"""The data page's output, drawn from a `Result` alone so that a loaded one looks the same."""

import streamlit as st

from retrotomo_core import Result
from retrotomo_core.common import Floats
from retrotomo_core.workflows import headline_quantity

from ... import text
from ...figures.document import report_page
from ...figures.results import CURVES_SHOWN, evidence_panels, state_panels
from ...model_text import model_facts
from .. import chart, notices


def headline(result: Result) -> None:
    quantity = headline_quantity(result.qubits, has_target=False)
    intervals = result.intervals

    def error_bar(name: str) -> str:
        if intervals is None or name not in intervals.quantities:
            return ""
        return text.interval_text(intervals[name], intervals.level)

    name = quantity.capitalize()
    title = f"{name}, retrodicted" if result.baseline else name
    cards = [("estimate", title, f"{getattr(result, quantity):.3f}", error_bar(quantity))]
    if result.ideal and (ideal := getattr(result.ideal, quantity)) is not None:
        detail = (
            "With ω alone, which misses." if result.ideal.fit_quality.rejected else "With ω alone."
        )
        cards.append(("plain", f"{name}, ideal model", f"{ideal:.3f}", detail))
    if (ignoring := getattr(result.baseline, quantity, None)) is not None:
        compared = result.comparison
        detail = ""
        if compared and compared.quantity == quantity:
            detail = text.interval_text(compared.ignoring_phase, result.settings.level)
        cards.append(("ignoring", f"{name}, ignoring the phase", f"{ignoring:.3f}", detail))
    if result.fidelity is not None:
        detail = f"Squared {result.fidelity**2:.4f}. {error_bar('fidelity')}"
        cards.append(("plain", "Root fidelity to the target", f"{result.fidelity:.4f}", detail))
    elif fit := result.omega_fit:
        cards.append(
            (
                "plain",
                f"Fitted ω (rad/{result.time_unit})",
                f"{fit.omega:.5g}",
                f"± {fit.error:.2g}",
            )
        )
    for column, card in zip(st.columns(len(cards)), cards, strict=True):
        with column:
            notices.card(*card)


def states(result: Result, surface: Floats | None = None) -> None:
    panels = state_panels(result, surface)
    spans = [(6, len(panels) - 1), *[(6, 1)] * (len(panels) - 1)] if result.qubits == 1 else None
    chart.show("state", *panels, spans=spans)


def model(result: Result) -> None:
    with st.container():
        if facts := model_facts(result):
            st.subheader("The model", anchor=False)
            notices.facts(facts)


def evidence(result: Result) -> None:
    curves = result.goodness_of_fit.curves if result.goodness_of_fit else ()
    chosen = [index for index in st.session_state.get("curves", ()) if index < len(curves)]
    for title, panel in evidence_panels(result, [curves[index] for index in chosen]).items():
        st.subheader(title, anchor=False)
        chart.show(title.lower().replace(" ", "-"), panel)
    if curves[CURVES_SHOWN:] and len(curves[0].position) > 1:
        st.multiselect(
            "Outcomes to plot",
            range(len(curves)),
            format_func=lambda index: curves[index].label,
            max_selections=5,
            key="curves",
            placeholder="The most strongly modulated",
            help="The test itself uses every outcome.",
        )
    st.subheader("In figures", anchor=False)
    notices.facts(text.result_facts(result))
    with st.expander("Pauli components and gates"):
        notices.facts(text.pauli_facts(result) + text.comparison_facts(result))
    with st.expander("Conventions"):
        st.text("\n".join(text.CONVENTIONS))


def downloads(result: Result) -> None:
    with st.container(horizontal=True):
        for label, content, name in (
            ("Download report", lambda: report_page(result), "report.html"),
            ("Download result", result.to_json, "result.json"),
            ("Download ρ (.npy)", result.to_npy, "rho.npy"),
        ):
            st.download_button(label, content, name, on_click="ignore")
