import streamlit as st

from retrotomo_ui.dashboard import link, notices, presentation, typeset
from retrotomo_ui.dashboard.export_button import export_button
from retrotomo_ui.dashboard.sidebar import scenario_controls
from retrotomo_ui.dashboard.views import posterior
from retrotomo_ui.dashboard.work import simulated

with st.sidebar:
    filtering = link.control("sampler") == "smc"
    link.control("particles")
    resampling = link.control("resampling", disabled=not filtering)
    link.control("threshold", disabled=filtering and not resampling)
    link.control("a", disabled=not (filtering and resampling))
    link.control("order", disabled=not filtering)
    link.control("width")
    with st.container():
        if link.value("qubits") == 2:
            for name in ("axis1", "axis2", "axis3"):
                link.control(name)
    st.divider()
scenario_controls(without=["method", "bins", "binning"] if filtering else ["method"])

values = link.values()
notices.heading(*posterior.heading(values))
run = posterior.run_of(values)
playback = simulated("recording", run, lambda progress: posterior.run_sampler(*run, progress))
panels = 3 if presentation.active() else len(posterior.SPANS)  # the sphere and its two histories
shown = posterior.content_from(playback, values, panels)
shown.charts[0].show()
notices.warnings(shown.warnings)
typeset.below_figure(shown.equations)
export_button("posterior")
