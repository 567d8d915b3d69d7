"""What was assumed in reading the data, with a button that switches to each alternative."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import streamlit as st

from retrotomo_core.common.options import respelled
from retrotomo_core.lab.provenance import Assumption, Reading

from ...assumption_text import change_text, figure_text, status_text
from .. import notices
from ..spelling import on_data_page

# Gives reading options their values. None returns one to its default.
Chooser = Callable[[Mapping[str, Any]], None]


def assumptions(reading: Reading | None, choose: Chooser | None = None) -> None:
    """A saved result has no `choose`, and no buttons."""
    with st.container():
        if not (reading and reading.assumptions):
            return
        st.subheader("Assumptions", anchor=False)
        st.caption("The files leave these choices open, so each alternative was tried.")
        for number, assumption in enumerate(reading.assumptions):
            with st.container(gap="xsmall"):
                _assumption(assumption, f"assumption_{number}", choose)


def _assumption(assumption: Assumption, key: str, choose: Chooser | None) -> None:
    finding = escape(assumption.finding or "")
    st.html(f'<p style="margin: 0"><b>{escape(assumption.subject)}.</b> {finding}</p>')
    with st.container(horizontal=True, gap="small"):
        for place, alternative in enumerate(assumption.alternatives):
            is_used = place == assumption.used
            with st.container(border=True, width=290, height="stretch", gap="xsmall"):
                label = notices.as_plain_markdown(_capitalised(alternative.label))
                st.markdown(f":blue[● **{label}**]" if is_used else label)
                lines = status_text(alternative), change_text(assumption, place)
                for line in filter(None, (*lines, figure_text(alternative))):
                    text = escape(_capitalised(respelled(line, on_data_page)))
                    st.html(f'<p class="rt-detail">{text}.</p>')
                if choose and not is_used:
                    st.button(
                        "Use this", f"{key}_{place}", on_click=choose, args=(alternative.options,)
                    )
                elif choose and assumption.given:
                    defaults = {
                        keyword: dict.fromkeys(value) if isinstance(value, Mapping) else None
                        for keyword, value in alternative.options.items()
                    }
                    st.button(
                        "Let the data decide", f"{key}_{place}", on_click=choose, args=(defaults,)
                    )
                elif is_used:
                    st.badge("In use")


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
