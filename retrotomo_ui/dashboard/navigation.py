"""The pages, and what happens around each of them."""

import streamlit as st

from retrotomo_core import InputError

from . import dragging, jobs, link, notices, presentation
from .locations import ASSETS, PAGE_TITLES, PAGES


def page(name: str) -> st.Page:
    return st.Page(
        PAGES / f"{name}.py", title=PAGE_TITLES[name], url_path=name, default=name == "explore"
    )


def show_current_page() -> None:
    current = st.navigation([page(name) for name in PAGE_TITLES], position="top")
    name = current.url_path or "explore"
    icon = (ASSETS / "icon.svg").read_text(encoding="utf-8")
    st.set_page_config(
        f"{current.title} · RetroTomo", icon, layout="wide", initial_sidebar_state="auto"
    )
    st.logo((ASSETS / "logo.svg").read_text(encoding="utf-8"), icon_image=icon)
    st.html(ASSETS / "page.css")
    jobs.stop_other_pages(name)
    # Always one element here: a chart is rebuilt if its place in the page shifts.
    with st.container(key="link_problems"):
        for problem in link.synchronise(name):
            notices.warning(problem)
    presentation.begin(name, link.value("present"))
    with st.container(key="present_switch"):
        if name in presentation.FEW_CONTROLS:
            link.control("present", width="content")
    relay = st.container(key="relay")
    try:
        current.run()
    except InputError as error:
        jobs.stop_other_pages(None)
        notices.error(str(error))
    if name in dragging.PAGES:
        with relay:
            dragging.relay()


def link_to(name: str, label: str, **values: object) -> None:
    """A link to another page with some controls set."""
    st.page_link(page(name), label=f"{label} →", query_params=link.query_for(values))
