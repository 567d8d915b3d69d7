from dataclasses import asdict

import streamlit as st

from retrotomo_ui.dashboard import chart, link, notices
from retrotomo_ui.dashboard.sidebar import scenario_controls
from retrotomo_ui.dashboard.views.explore import PRESETS, explore, pinned_row, snippet
from retrotomo_ui.dashboard.work import compute_or_reuse
from retrotomo_ui.text import small

MOST_PINS = 12

scenario = scenario_controls()
notices.heading(
    "Undo a phase after the fact",
    "Each shot turns the qubit by a random θ that we learn only afterwards. Using it (blue) "
    "finds the true state; ignoring it (orange) does not.",
    "widen the spread.",
)
with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
    st.markdown("Presets", width="content")
    for name, preset in PRESETS.items():
        st.button(name, on_click=link.update, kwargs=asdict(preset), help="Sets every control.")

extras = link.value("path"), link.value("region")
outcome = compute_or_reuse("explore", (scenario, extras), lambda p: explore(scenario, *extras, p))
pins = st.session_state.setdefault("pins", [])


def pin() -> None:
    pins.append(pinned_row(scenario, outcome))
    del pins[:-MOST_PINS]


if scenario.qubits == 1:
    picture, figures = st.columns([5, 3])
    cards = [figures, figures]
else:
    cards = list(st.columns(2))
    picture, figures = st.container(), st.container()
with picture:
    chart.show("explore", *outcome.panels)
with cards[0]:
    notices.card("estimate", "Infidelity, retrodicted", small(outcome.infidelity), outcome.detail)
with cards[1]:
    ignoring = small(outcome.ignoring_infidelity)
    notices.card("ignoring", "Infidelity, ignoring the phase", ignoring, outcome.ignoring_detail)
with figures, st.container(horizontal=True, vertical_alignment="center"):
    if scenario.qubits == 1:
        link.control("region")
        link.control("path")
    st.button("Pin this result", on_click=pin, help="Keep it in a table, to compare what-ifs.")

notices.warnings(outcome.warnings)
with st.container():
    if pins:
        st.subheader("Pinned results", anchor=False)
        st.table(pins, hide_index=True)
        st.button("Clear pins", on_click=pins.clear)
# Filled only when open: loading the highlighter would delay the first picture.
code = st.expander("Reproduce this in Python", on_change="rerun")
if code.open:
    code.code(snippet(scenario), "python")
