import streamlit as st

from retrotomo_ui.content import cascade
from retrotomo_ui.dashboard import controls, link, page
from retrotomo_ui.dashboard.export_button import export_button
from retrotomo_ui.dashboard.navigation import go_to

page.show("cascade")
if not controls.presenting():
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button(
            "Analyse these histograms as lab data",
            help="Opens all 36 on the page “Your data”, in place of any files there. That page is "
            "told nothing about the dot, and finds S, τ, σ and γ from the counts.",
        ):
            from retrotomo_ui.dashboard.views.data_files import use_upload  # it loads the lab

            use_upload(files := [cascade.dot_of(link.values()).histograms().file()])
            st.session_state["handed_over"] = files
            go_to("data")
        export_button("cascade")
