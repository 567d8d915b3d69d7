"""Foreground work: reused, shown with progress, cancellable and bounded."""

import time
from collections.abc import Callable
from typing import TypeVar

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.common.progress import Progress

from ..text import duration

_QUIET_SECONDS = 0.4
_UPDATE_SECONDS = 0.2

_Outcome = TypeVar("_Outcome")


def is_kept(slot: str, key: object) -> bool:
    kept = st.session_state.get(f"kept_{slot}")
    return bool(kept and kept[0] == key)


def compute_or_reuse(
    slot: str, key: object, compute: Callable[[Progress], _Outcome], limit: float = 60.0
) -> _Outcome:
    """`compute`'s outcome, reused while `key` stays equal. A visitor keeps one for each slot."""
    state, place = st.session_state, st.empty()
    if is_kept(slot, key):
        outcome: _Outcome = state[f"kept_{slot}"][1]
        return outcome
    if state.get(f"cancelled_{slot}") == (key,):
        with place.container(horizontal=True, vertical_alignment="center"):
            st.info("Cancelled. Change a control, or run it again.")
            st.button("Run again", on_click=state.pop, args=(f"cancelled_{slot}", None))
        st.stop()
    started = time.monotonic()
    due, bar = started + _QUIET_SECONDS, None

    def progress(task: str, share: float | None) -> None:
        nonlocal due, bar
        now = time.monotonic()
        if now < due:
            return
        if now - started > limit:
            raise InputError(
                f"{task} passed this page's limit of {duration(limit)}. Choose PGDB, bins or less "
                "data, or use the command line, which has no limit."
            )
        if bar is None:
            row = place.container(horizontal=True, vertical_alignment="center")
            bar = row.container().empty()
            cancelled = {f"cancelled_{slot}": (key,)}
            row.button("Cancel", key=f"cancel_{slot}", on_click=state.update, args=(cancelled,))
        # Streamlit stops a superseded run at its next call, which is how Cancel takes effect.
        shown = (now - started) / (now - started + 3) if share is None else share
        bar.progress(min(shown, 1.0), f"{task}…")
        due = now + _UPDATE_SECONDS

    try:
        outcome = compute(progress)
    except InputError:
        place.empty()
        raise
    place.empty()
    state[f"kept_{slot}"] = key, outcome
    return outcome
