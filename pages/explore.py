import streamlit as st

from retrotomo_ui.dashboard import chart, dragging, link, notices, presentation, typeset
from retrotomo_ui.dashboard.export_button import export_button
from retrotomo_ui.dashboard.navigation import go_to
from retrotomo_ui.dashboard.sidebar import scenario_controls
from retrotomo_ui.dashboard.views import experiment
from retrotomo_ui.dashboard.views.explore import (
    HEADING,
    PRESETS,
    Extras,
    Outcome,
    explore,
    pinned_row,
    snippet,
)
from retrotomo_ui.dashboard.work import simulated

MOST_PINS = 12

scenario = scenario_controls(imperfect=True)
one_qubit, presenting = scenario.qubits == 1, presentation.active()
notices.heading(*HEADING)
if not presenting:
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="presets"):
        for name, (preset, meaning) in PRESETS.items():
            st.button(name, on_click=link.update, kwargs=link.values_of(preset), help=meaning)
        if st.button(
            "Dot cascade →", help="Entangled photon pairs from a quantum dot, in lab units."
        ):
            go_to("cascade")


def computed() -> Outcome:
    # During a drag the animation keeps its last shots, which leaves the time to the figure.
    animated = not (link.dragging() and "script" in st.session_state)
    key = link.scenario(True), Extras.of(link.values(), animated)
    return simulated("explore", key, lambda progress: explore(*key, progress))


outcome = computed()
if outcome.script:
    st.session_state["script"] = outcome.script
pins = st.session_state.setdefault("pins", [])


def pin() -> None:
    pins.append(pinned_row(scenario, outcome))
    del pins[:-MOST_PINS]


def draw_result() -> None:
    newest = computed()
    if presenting:
        picture, side = st.columns([5, 2], vertical_alignment="center")
        with side:
            for card in newest.cards:
                notices.card(*card)
    else:
        animation, picture = (
            st.columns([8, 9], gap="medium") if one_qubit else (st.container(), st.container())
        )
        with animation:
            if one_qubit:
                experiment.show(None if link.dragging() else st.session_state["script"])
            notices.cards(newest.cards)
    with picture:
        chart.show("explore", *newest.panels, handle=newest.true_vector)
    if newest.warnings:
        notices.warnings(newest.warnings)


if presenting and one_qubit and link.control("presented") == "experiment":
    experiment.show(st.session_state["script"])
    notices.warnings(outcome.warnings)
else:
    dragging.follow(draw_result)
if presenting and not one_qubit:
    link.control("matrices")
if not presenting:
    with st.container(horizontal=True, vertical_alignment="center", horizontal_alignment="right"):
        if one_qubit:
            link.control("region")
            link.control("path")
        else:
            link.control("matrices", label_visibility="collapsed")
        st.button("Pin this result", on_click=pin, help="Keep it, to compare what-ifs.")
        export_button("explore")
    with st.container():
        if pins:
            st.subheader("Pinned results", anchor=False)
            st.table(pins, hide_index=True)
            st.button("Clear pins", on_click=pins.clear)
    typeset.below_figure(outcome.equations)
    # Filled only when open: loading the highlighter would delay the first picture.
    code = st.expander("Reproduce this in Python", on_change="rerun")
    if code.open:
        code.code(snippet(scenario), "python")
