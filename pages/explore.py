import streamlit as st

from retrotomo_ui.content.address import scenario_of
from retrotomo_ui.content.explore import snippet
from retrotomo_ui.dashboard import controls, link, page
from retrotomo_ui.dashboard.export_button import export_button

page.show("explore")
if not controls.presenting():
    # Filled only when open: loading the highlighter would delay the first picture.
    code = st.expander("Reproduce this in Python", on_change="rerun")
    if code.open:
        code.code(snippet(scenario_of(link.values())), "python")
export_button("explore")
