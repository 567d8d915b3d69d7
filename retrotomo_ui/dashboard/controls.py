"""The controls on a page: our own panel, and Streamlit's widgets among the data page's others."""

from typing import Any

import streamlit as st

from ..content.controls import CONTROLS
from ..content.panel import ControlPanel
from ..content.registry import QUICK_PAGES
from . import link
from .components import mount


def show(panel: ControlPanel) -> None:
    """Call it first on every page, so that it outlasts a refusal."""
    page, values = link.page(), link.values()
    st.session_state["controls_in_use"] = panel.in_use
    st.session_state["presenting"] = panel.is_presented(values)
    data = {"address": link.address(), "quick": page in QUICK_PAGES, **panel.data(page, values)}
    mount("controls", "controls", data, on_rest_change=_came_to_rest)


def presenting() -> bool:
    return bool(st.session_state.get("presenting"))


def _came_to_rest() -> None:
    match st.session_state["controls"].get("rest"):
        # After Back, Streamlit can deliver the last one again.
        case {"serial": int(serial), "query": dict(query)} if serial > link.answered():
            link.follow({str(name): str(text) for name, text in query.items()}, serial)


def in_place(name: str) -> Any:
    """Draw one control here, as a menu or a number of Streamlit's, and return its value."""
    control, key, state = CONTROLS[name], f"control_{name}", st.session_state
    current = link.value(name)
    widget = control.widget(current)
    # On every run: a widget that the browser draws late would else report its first option.
    state[key] = current if widget["kind"] == "number" else widget["value"]
    common: dict[str, Any] = {"key": key, "help": control.help}
    common["on_change"] = lambda: link.update(**{name: control.parse(str(state[key]))})
    if widget["kind"] == "number":
        st.number_input(control.label, widget["low"], widget["high"], **common)
    else:
        texts = {option["value"]: option["text"] for option in widget["options"]}
        st.selectbox(control.label, list(texts), format_func=lambda v: texts.get(v, v), **common)
    return current
