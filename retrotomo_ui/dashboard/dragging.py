"""Sliders that redraw the page while they are dragged."""

import streamlit as st

from . import link
from .components import mount

PAGES = ("explore", "learn", "operators")  # whose redraws are quick


def _moved() -> None:
    move = st.session_state["drag_relay"].get("move")
    if isinstance(move, dict):
        link.drag_to(str(move.get("name")), str(move.get("label")), bool(move.get("released")))


def relay() -> None:
    """Call it last: the browser sends the next position once this one is answered."""
    move = st.session_state.get("drag_relay", {}).get("move")
    answered = move.get("serial") if isinstance(move, dict) else None
    mount("drag", "drag_relay", {"answered": answered}, on_move_change=_moved)
