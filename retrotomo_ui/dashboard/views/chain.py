"""A chain's result on a page, whether it was simulated or uploaded."""

import streamlit as st

import retrotomo_core as rt

from ... import text
from ...chain_text import chain_facts, depends_on_time, ignoring_label, stabiliser_facts
from ...content.parts import Card
from ...figures.chain import comparison_panels, length_panels, stabilisers_panel, what_if_panel
from .. import chart, controls, notices


def headline(result: rt.Result, truth: rt.Chain | None = None) -> None:
    report, intervals = result.chain, result.intervals
    assert report and intervals
    found, whole = intervals["fidelity_squared"], report.by_length[-1]
    detail = text.interval_text(found, intervals.level)
    detail += f"\nTrue: {truth.fidelity_squared:.3f}" if truth else ""
    detail += "\nA precessing spin, at zero delay." * (report.source == "spin")
    cards = [("estimate", "Squared fidelity", f"{found.value:.3f}", detail)]
    if whole.ignoring_phase is not None and whole.gated is not None:
        kept = f"It keeps a share of {text.small(whole.share_kept or 0)}."
        cards.append(
            ("ignoring", ignoring_label(report), f"{whole.ignoring_phase:.3f}", "All shots.")
        )
        cards.append(("gated", "Time-gated", f"{whole.gated:.3f}", kept))
    first, last = report.certified or (1, 0)
    certified = f"{last - first + 1} photons", "From the shots alone."
    if depends_on_time(report):
        certified = "Left out", "The model is rejected."
    cards.append(("plain", "Certified entangled", *certified))
    notices.cards([Card(*card) for card in cards])


def figures(result: rt.Result, truth: rt.Chain | None = None) -> None:
    fidelity, *kept = length_panels(result, truth)
    chart.show("chain", fidelity, stabilisers_panel(result, truth), growth=0.9)
    with st.container():
        if not controls.presenting():
            _what_each_buys(result, truth)
    with st.container():
        if (what_if := what_if_panel(result)) and not controls.presenting():
            st.subheader("What if the lifetime or the field were different?", anchor=False)
        if (panels := [*([what_if] if what_if else []), *kept]) and not controls.presenting():
            chart.show("chain-kept", *panels, growth=0.2)


def _what_each_buys(result: rt.Result, truth: rt.Chain | None) -> None:
    if panels := comparison_panels(result, truth):
        also = " and the incomplete shots" if result.chain and result.chain.losses else ""
        st.subheader(f"What the arrival times{also} buy", anchor=False)
        chart.show("chain-comparison", *panels, growth=0.2)


def in_figures(result: rt.Result) -> None:
    st.subheader("In numbers", anchor=False)
    notices.facts(text.result_facts(result) + chain_facts(result))
    with st.expander("Each stabiliser"):
        notices.facts(stabiliser_facts(result))
