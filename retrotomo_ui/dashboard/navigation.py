"""The pages, and what happens around each of them."""

from copy import copy
from functools import cache
from typing import NoReturn

import streamlit as st

from retrotomo_core import InputError

from ..figures.style import DARK
from . import dragging, jobs, link, notices, presentation
from .locations import ASSETS, PAGE_GROUPS, PAGE_TITLES, PAGES


def page(name: str) -> st.Page:
    return copy(_first_page(name))  # Streamlit marks the one that a run may show


@cache
def _first_page(name: str) -> st.Page:
    """Making one looks its file up on the disk, which for all the pages would slow every run."""
    return st.Page(
        PAGES / f"{name}.py", title=PAGE_TITLES[name], url_path=name, default=name == "explore"
    )


@cache
def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


@cache
def _style_sheet() -> str:
    """With a rule that gives each colour in an equation its partner in the dark theme."""
    rules = [_asset("page.css")]
    for light, dark in DARK.items():
        as_written = f"rgb({', '.join(map(str, bytes.fromhex(light[1:])))})"
        swapped = f"color: light-dark({light}, {dark}) !important"
        rules.append(f'.katex [style*="{as_written}"] {{ {swapped}; }}')
    return f"<style>{' '.join(rules)}</style>"


def show_current_page() -> None:
    menu = {group: [page(name) for name in names] for group, names in PAGE_GROUPS.items()}
    current = st.navigation(menu, position="top")
    name = current.url_path or "explore"
    icon = _asset("icon.svg")
    st.set_page_config(
        f"{current.title} · RetroTomo", icon, layout="wide", initial_sidebar_state="auto"
    )
    st.logo(_asset("logo.svg"), icon_image=icon)
    st.html(_style_sheet())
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


def go_to(name: str, **values: object) -> NoReturn:
    """Open another page now, with some controls set."""
    link.update(**values)
    st.switch_page(page(name))


def link_to(name: str, label: str, **values: object) -> None:
    """A link to another page with some controls set."""
    st.page_link(page(name), label=f"{label} →", query_params=link.query_for(values))
