"""The button that saves a page as one offline file."""

import streamlit as st

from retrotomo_core import InputError

from ..content.address import label_of
from ..content.registry import page_named
from . import controls, link, notices
from .export import export_page
from .work import compute_or_reuse


def export_button(page: str) -> None:
    if controls.presenting():
        return
    panel = st.popover(
        "Save as one file",
        icon=":material/download:",
        key=f"export_{page}",
        on_change="rerun",
    )
    if not panel.open:
        return
    values = link.values()
    with panel, st.container(width=340):
        slider, sliders = None, page_named(page).panel(values).sliders
        holds = "one working slider" if sliders else "every step and its challenge"
        st.text(f"An HTML file with {holds}. It needs no server and no network.")
        if sliders:
            slider = st.selectbox(
                "The slider to keep",
                sliders,
                format_func=lambda name: label_of(name, values),
                help="The file holds the page at each of its stops. Other controls stay as set.",
            )
        try:
            file = compute_or_reuse(
                "export", (page, values, slider), lambda p: export_page(page, values, slider, p)
            )
        except InputError as error:
            notices.error(str(error))
            return
        stops = "".join(f"{len(stops)} stops, " for _, stops in file.sliders)
        st.download_button(
            f"Download {stops}{len(file.html) / 1e6:.1f} MB",
            file.html,
            f"retrotomo-{page}.html",
            "text/html",
            on_click="ignore",
            type="primary",
        )
        notices.warnings(file.left_out)
