from dataclasses import fields

import streamlit as st

from retrotomo_ui.content.chain_source import Source
from retrotomo_ui.content.panel import ControlPanel
from retrotomo_ui.content.shared_results import SHARED
from retrotomo_ui.dashboard import controls, link, notices, typeset
from retrotomo_ui.dashboard.views import chain
from retrotomo_ui.dashboard.work import compute_or_reuse
from retrotomo_ui.equations.tomography import cluster_state

values = link.values()
source = Source(**{f.name: values.get(f"chain_{f.name}", values["seed"]) for f in fields(Source)})
has_spin = source.source == "spin"
precession = ["chain_larmor", "chain_ratio"] if has_spin else ["chain_spread"]
controls.show(
    ControlPanel(
        ["chain_source", "chain_length", *precession, "chain_noise", "chain_detected"],
        {
            "The measurement": ["chain_shots", "chain_gate", "seed"],
            "A faulty photon": ["chain_faulty", "chain_fault", "chain_untied"],
        },
        [] if 0 < source.faulty <= source.length else ["chain_fault"],
        ["chain_length", precession[0], "chain_noise"],
    )
)
notices.heading(
    "A cluster state, photon by photon",
    "A late photon leaves the emitter's spin rotated. The arrival times separate that from the "
    "source's other noise."
    if has_spin
    else "Each photon has its own known phase. Ignoring it loses the state, and a time gate loses "
    "the shots.",
    "detect only 30% of the photons." if has_spin else "a precessing spin, or lost photons.",
)
result = compute_or_reuse(
    "chain", source, lambda progress: SHARED.reuse(repr(source), lambda: source.result(progress))
)
chain.headline(result, source.state())
notices.warnings(result.warnings)
chain.figures(result, source.state())
if not controls.presenting():
    typeset.below_figure([cluster_state(result)])
    chain.in_figures(result)
    code = st.expander("Reproduce this on the command line", on_change="rerun")
    if code.open:
        code.code(source.commands(), "bash", wrap_lines=True)
