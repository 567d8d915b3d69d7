"""The data page's output, drawn from a `Result` alone so that a loaded one looks the same."""

import json

import streamlit as st

from retrotomo_core import Result
from retrotomo_core.data.observations import Observations, Overview
from retrotomo_core.lab.comparison import headline_quantity
from retrotomo_core.tomography.arrays import Floats
from retrotomo_core.tomography.errors import MAX_SMALL_QUBITS

from ... import reproduce, text
from ...figures.delays import delay_panels, matrix_at_delay
from ...figures.histograms import overview_panel
from ...figures.results import bars_panel, counts_panel, evidence_panels, state_panels
from ...messages import respelled_result
from ...model_text import model_facts
from ...report import report_page
from .. import chart, notices
from ..spelling import MODEL_TABLE, on_data_page
from . import chain
from .data_assumptions import assumptions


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
            "With ω alone, which is a poor fit."
            if result.ideal.fit_quality.rejected
            else "With ω alone."
        )
        cards.append(("plain", f"{name}, ideal model", f"{ideal:.3f}", detail))
    if (ignoring := getattr(result.baseline, quantity, None)) is not None:
        compared, detail = result.comparison, "Conventional tomography."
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


def verdict(result: Result) -> None:
    """With the warnings that it does not already give."""
    quality, (words, others) = result.fit_quality, text.verdict_and_other_warnings(result)
    is_doubtful = len(others) < len(set(result.warnings)) or (quality and quality.rejected)
    with st.container():
        if is_doubtful:
            notices.warning(words)
        elif quality:
            (st.success if quality.dof else st.info)(notices.as_plain_markdown(words))
    notices.warnings(others)


def what_was_read(overview: Overview | None, unit: str | None, name: str = "what-was-read") -> None:
    if overview:
        chart.show(name, overview_panel(overview, unit), growth=0.3)


def states(result: Result, surface: Floats | None = None) -> None:
    panels = state_panels(result, surface)
    if 1 < result.qubits <= MAX_SMALL_QUBITS:
        panels.insert(0, bars_panel(result))
    spans = [(6, len(panels) - 1), *[(6, 1)] * (len(panels) - 1)] if panels[1:] else None
    chart.show("state", *panels, spans=spans, growth=0.4)


def counts(result: Result) -> None:
    with st.container():
        if panel := counts_panel(result):
            st.subheader("Counts under the model", anchor=False)
            chart.show("counts", panel, growth=0.3)


def against_delay(result: Result) -> None:
    with st.container():
        if scan := result.delay_scan:
            st.subheader("Against delay", anchor=False)
            chart.show("against-delay", *delay_panels(scan, result.time_unit), growth=0.4)
            panel, frames = matrix_at_delay(scan, result.time_unit)
            with st.container(width=900):
                chart.show("rho-at-delay", panel, frames=json.dumps(frames), growth=0.4)


def reading(source: Observations | Result) -> None:
    if source.reading:
        st.subheader("How the file was read", anchor=False)
        notices.facts(text.reading_facts(source.reading))


def evidence(result: Result) -> None:
    with st.container():
        for title, panel in evidence_panels(result).items():
            st.subheader(title, anchor=False)
            chart.show(title.lower().replace(" ", "-"), panel, growth=0.3)
    st.subheader("In numbers", anchor=False)
    notices.facts(text.result_facts(result))
    with st.expander("Pauli components and time gates"):
        notices.facts(text.pauli_facts(result) + text.comparison_facts(result))
    with st.expander("Conventions"):
        st.text("\n".join(text.CONVENTIONS))


def reproduction(result: Result, target: str | None = None) -> None:
    st.subheader("Reproduce and export", anchor=False)
    codes = {}
    if result.reading:
        codes["Command line"] = reproduce.command_for(result, target), "bash"
        codes["Python"] = reproduce.python_for(result, target), "python"
    if result.qubits <= MAX_SMALL_QUBITS:
        codes["ρ as LaTeX"] = text.matrix_latex(result.rho), "latex"
    for tab, (code, language) in zip(
        st.tabs(list(codes)) if codes else (), codes.values(), strict=True
    ):
        tab.code(code, language, wrap_lines=True)


def whole_chain(result: Result) -> None:
    chain.headline(result)
    verdict(result)
    chain.figures(result)
    downloads(result)
    chain.in_figures(result)


def saved(result: Result) -> None:
    st.info("This is a saved result, shown as it was saved.")
    if result.chain:
        whole_chain(result)
    else:
        what_was_read(result.overview, (result.reading or result).time_unit)
        headline(result)
        verdict(result)
        states(result)
        downloads(result)
        counts(result)
        against_delay(result)
    assumptions(result.reading)
    if facts := model_facts(result):
        st.subheader(MODEL_TABLE, anchor=False)
        notices.facts(facts)
    reading(result)
    reproduction(result)
    if not result.chain:
        evidence(result)


def downloads(result: Result) -> None:
    """The saved result keeps the Python keywords, so that whatever opens it can respell them."""
    with st.container(horizontal=True):
        for label, content, name in (
            (
                "Download report",
                lambda: report_page(respelled_result(result, on_data_page)),
                "report.html",
            ),
            ("Download result", result.to_json, "result.json"),
            ("Download ρ (.npy)", result.to_npy, "rho.npy"),
        )[: 3 if result.matrix else 2]:
            st.download_button(label, content, name, on_click="ignore")
