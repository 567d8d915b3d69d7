import streamlit as st

from retrotomo_ui.dashboard import link, notices, presentation, typeset
from retrotomo_ui.dashboard.views import chain
from retrotomo_ui.dashboard.work import simulated
from retrotomo_ui.equations.tomography import cluster_state

with st.sidebar:
    values = {name: link.control(f"chain_{name}") for name in ("source", "length")}
    has_spin = values["source"] == "spin"
    precession = ("larmor", "ratio") if has_spin else ("spread",)
    values |= {"spread": 0.0} | {
        name: link.control(f"chain_{name}")
        for name in (*precession, "detected", "noise", "shots", "gate", "faulty")
    }
    values["fault"] = link.control(
        "chain_fault", disabled=not 0 < values["faulty"] <= values["length"]
    )
    source = chain.Source(**values, untied=link.control("chain_untied"), seed=link.control("seed"))
notices.heading(
    "A cluster state, photon by photon",
    "A late photon leaves the emitter's spin rotated. The arrival times separate that from the "
    "source's other noise."
    if has_spin
    else "Each photon has its own known phase. Ignoring it loses the state, and a time gate loses "
    "the shots.",
    "detect only 30% of the photons." if has_spin else "a precessing spin, or lost photons.",
)
result = simulated("chain", source, source.result)
chain.headline(result, source.state())
notices.warnings(result.warnings)
chain.figures(result, source.state())
if not presentation.active():
    typeset.below_figure([cluster_state(result)])
    chain.in_figures(result)
    code = st.expander("Reproduce this on the command line", on_change="rerun")
    if code.open:
        code.code(source.commands(), "bash", wrap_lines=True)
