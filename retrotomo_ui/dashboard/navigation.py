"""The pages, and what happens around each of them."""

from copy import copy
from functools import cache
from typing import NoReturn

import streamlit as st

from retrotomo_core import InputError

from ..content.address import query_for, query_shown
from ..menu import PAGE_GROUPS, PAGE_TITLES
from . import jobs, link, notices
from .locations import ASSETS, PAGES
from .style_sheet import style_sheet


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


def show_current_page() -> None:
    menu = {group: [page(name) for name in names] for group, names in PAGE_GROUPS.items()}
    current = st.navigation(menu, position="top")
    name = current.url_path or "explore"
    icon = _asset("icon.svg")
    st.set_page_config(
        f"{current.title} · RetroTomo", icon, layout="wide", initial_sidebar_state="auto"
    )
    st.logo(_asset("logo.svg"))
    st.html(f"<style>{style_sheet('dashboard.css')}</style>")
    jobs.stop_other_pages(name)
    # Always one element here: a chart is rebuilt if its place in the page shifts.
    notices.warnings(link.synchronise(name))
    try:
        current.run()
    except InputError as error:
        jobs.stop_other_pages(None)
        notices.error(str(error))


def go_to(name: str, **changes: object) -> NoReturn:
    """Open another page now, on this scenario with some changes."""
    st.switch_page(page(name), query_params=query_shown(name, {**link.values(), **changes}))


def link_to(name: str, label: str, **values: object) -> None:
    """A link to another page with some controls set."""
    st.page_link(page(name), label=f"{label} →", query_params=query_for(values))
