"""Words on a page. Messages can quote a user's file or link, so they stay plain text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.common.options import respelled

from ..content.parts import Card
from ..figures.document import facts_html
from ..messages import Speller
from .spelling import on_simulated_page

# Markdown makes links and emoji of these even when escaped, and arrows of the rest.
_SELF_FORMATTING = re.compile(r"://|www\.|@|:\S+:|^(?:--|<-|->|<->|<=|>=|~=)$")

_MARKS = {"estimate": ":blue[●] ", "ignoring": ":orange[■] ", "gated": ":yellow[▲] ", "plain": ""}

# Each visitor's page runs in a thread of its own, so this is not shared between them.
_SPELLING: ContextVar[tuple[Speller, Sequence[str]]] = ContextVar(
    "spelling", default=(on_simulated_page, ())
)


@contextmanager
def spelling(spell: Speller, file_names: Sequence[str]) -> Iterator[None]:
    """Within this, messages name options as `spell` does. An `InputError` ends it, and is shown."""
    token = _SPELLING.set((spell, file_names))
    try:
        yield
    except InputError as refusal:
        error(str(refusal))
    finally:
        _SPELLING.reset(token)


def _with_controls(message: str) -> str:
    return respelled(message, *_SPELLING.get())


def as_plain_markdown(text: str) -> str:
    return " ".join(
        f"`{word.replace('`', chr(39))}`"
        if _SELF_FORMATTING.search(word)
        else re.sub(r"([\\`*_\[\]<>$~#|&!])", r"\\\1", word)
        for word in text.split()
    )


def error(message: str) -> None:
    st.error(as_plain_markdown(_with_controls(message)))


def warning(message: str) -> None:
    st.warning(as_plain_markdown(_with_controls(message)))


def warnings(messages: Iterable[str]) -> None:
    with st.container():
        for message in messages:
            warning(message)


def facts(rows: Iterable[tuple[str, str]]) -> None:
    """Only a note is a message of the core. Other facts may be a file's own text."""
    st.html(facts_html((name, _with_controls(t) if name == "Note" else t) for name, t in rows))


def heading(title: str, look_at: str, try_this: str) -> None:
    lead = f'<p class="rt-lead">{escape(look_at)} <b>Try:</b> {escape(try_this)}</p>'
    st.html(f'<h1 class="rt-title">{escape(title)}</h1>{lead}')


def card(role: str, title: str, value: str, detail: str = "") -> None:
    """A headline figure. `role` gives it the marker that it has in the plots."""
    mark = _MARKS[role]
    with st.container(border=True, gap=None):
        st.metric(mark + as_plain_markdown(title), as_plain_markdown(value))
        if detail:
            st.html(f'<p class="rt-detail">{escape(detail)}</p>')


def cards(shown: Sequence[Card]) -> None:
    with st.container(key="cards"):
        for each in shown:
            card(*each)
