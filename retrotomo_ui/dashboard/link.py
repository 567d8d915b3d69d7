"""The controls' values: kept for the visit, shown in widgets, and mirrored in the URL.

Streamlit forgets a widget on a page that lacks it, and its own URL binding drops bad values
silently, so the values live here and widgets only display them.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.common import quoted
from retrotomo_core.workflows import Scenario

from .controls import BELL_STATES, CONTROLS

_MOST_PROBLEMS = 5


def _values() -> dict[str, Any]:
    defaults = {name: control.default for name, control in CONTROLS.items()}
    values: dict[str, Any] = st.session_state.setdefault("values", defaults)
    return values


def value(name: str) -> Any:
    return _values()[name]


def scenario() -> Scenario:
    values = _values()
    return Scenario(**{field.name: values[field.name] for field in fields(Scenario)})


def update(**changes: Any) -> None:
    """Set controls from a callback."""
    _values().update(changes)
    st.session_state["link_outdated"] = True


def query_for(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: CONTROLS[name].encode(value) for name, value in values.items()}


def synchronise(page: str) -> list[str]:
    """Take in what a link changed, write the URL, and name what the link got wrong."""
    state, values = st.session_state, _values()
    problems: list[str] = state.setdefault("link_problems_found", [])
    # After a control moves, the browser's URL may lag behind, and must not undo the move.
    if state.pop("link_outdated", False):
        problems.clear()
    else:
        for name, text in st.query_params.to_dict().items():
            try:
                if name not in CONTROLS:
                    raise InputError("No control has that name.")
                values[name] = CONTROLS[name].parse(text)
            except InputError as error:
                problems.append(f"The link's {quoted(f'{name}={text}')} was not used. {error}")
    del problems[_MOST_PROBLEMS:]
    shown = {name: values[name] for name, c in CONTROLS.items() if c.page in (None, page)}
    if values["state"] != "typed":
        del shown["matrix"]
    if st.query_params.to_dict() != (query := query_for(shown)):
        st.query_params.from_dict(query)
    return problems


def control(name: str, label: str | None = None, **options: Any) -> Any:
    """Draw a control and return its value."""
    kind, key, current = CONTROLS[name], f"control_{name}", value(name)
    st.session_state[key] = kind.to_widget(current)

    def changed() -> None:
        chosen = kind.from_widget(st.session_state[key])
        update(**{name: chosen}, **_consequences(name, chosen))

    kind.draw(label or kind.label, current, key=key, help=kind.help, on_change=changed, **options)
    return current


def _consequences(name: str, chosen: Any) -> dict[str, Any]:
    """Other controls that must follow, so that a click never makes an impossible scenario."""
    changes: dict[str, Any] = {}
    qubits = chosen if name == "qubits" else value("qubits")
    if name == "state" and (
        chosen in BELL_STATES or (chosen in ("ghz", "cluster") and qubits == 1)
    ):
        changes["qubits"] = qubits = 2
    if name == "qubits" and chosen != 2 and value("state") in BELL_STATES:
        changes["state"] = "ghz"
    if name in ("qubits", "state") and isinstance(value("phase_on"), int):
        changes["phase_on"] = min(value("phase_on"), qubits)
    return changes
