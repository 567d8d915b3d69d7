"""Words on a page. Messages can quote a user's file or link, so they stay plain text."""

import re
from collections.abc import Iterable
from html import escape

import streamlit as st

from ..figures.document import facts_html

# Markdown makes links and emoji of these even when escaped, and arrows of the rest.
_SELF_FORMATTING = re.compile(r"://|www\.|@|:\S+:|^(?:--|<-|->|<->|<=|>=|~=)$")


def as_plain_markdown(text: str) -> str:
    return " ".join(
        f"`{word.replace('`', chr(39))}`"
        if _SELF_FORMATTING.search(word)
        else re.sub(r"([\\`*_\[\]<>$~#|&!])", r"\\\1", word)
        for word in text.split()
    )


def error(message: str) -> None:
    st.error(as_plain_markdown(message))


def warning(message: str) -> None:
    st.warning(as_plain_markdown(message))


def warnings(messages: Iterable[str]) -> None:
    with st.container():
        for message in messages:
            warning(message)


def facts(rows: Iterable[tuple[str, str]]) -> None:
    st.html(facts_html(rows))


def heading(title: str, look_at: str, try_this: str) -> None:
    st.title(title, anchor=False)
    st.html(f'<p class="rt-lead">{escape(look_at)} <b>Try:</b> {escape(try_this)}</p>')


def card(role: str, title: str, value: str, detail: str = "") -> None:
    """A headline figure. `role` is "estimate", "ignoring" or "plain", as in the plots."""
    mark = {"estimate": ":blue[●] ", "ignoring": ":orange[■] ", "plain": ""}[role]
    with st.container(border=True, gap=None):
        st.metric(mark + as_plain_markdown(title), as_plain_markdown(value))
        if detail:
            st.html(f'<p class="rt-detail">{escape(detail)}</p>')
