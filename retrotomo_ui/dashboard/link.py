"""The controls' values during a visit. The address decides them, and follows them when they move.

Streamlit's menu opens each page with a bare address, so that alone keeps the values so far.
"""

from typing import Any
from urllib.parse import urlencode

import streamlit as st

from ..content.address import keys_of, opening_values, query_shown, read_query
from ..content.controls import Values

_MOST_PROBLEMS = 5


def _chosen() -> dict[str, Any]:
    """The values that an address or the visitor has given. The others are the page's own."""
    chosen: dict[str, Any] = st.session_state.setdefault("chosen", {})
    return chosen


def page() -> str:
    name: str = st.session_state["address"][0]
    return name


def values() -> Values:
    return opening_values(page()) | _chosen()


def value(name: str) -> Any:
    return values()[name]


def update(**changes: Any) -> None:
    """Set controls from a callback."""
    _choose(page(), {**values(), **changes})
    st.session_state["link_outdated"] = True


def follow(query: dict[str, str], move: int) -> None:
    """Take the address that the browser has reached by this move, from a callback."""
    _read(page(), query)
    st.session_state.update(link_outdated=True, answered=move)


def answered() -> int:
    """The number of the browser's latest move that has been taken in."""
    move: int = st.session_state.get("answered", 0)
    return move


def _choose(name: str, given: Values) -> None:
    _chosen().update({key: given[key] for key in keys_of(name)})
    st.session_state["link_problems"] = []


def _read(name: str, query: dict[str, str]) -> None:
    given, problems = read_query(name, query)
    if "matrix" not in query and given["state"] != "typed":  # kept for a return to "typed"
        given["matrix"] = _chosen().get("matrix", given["matrix"])
    _choose(name, given)
    # A link may set another page's controls too, ready for a visit there.
    _chosen().update({key: given[key] for key in query if key in given})
    st.session_state["link_problems"] = [
        f"The link's {key} was not used. {reason}" for key, reason in problems.items()
    ][:_MOST_PROBLEMS]


def synchronise(name: str) -> list[str]:
    """Read the address or write it, whichever has changed, and name what a link got wrong."""
    state, query = st.session_state, st.query_params.to_dict()
    before = state.get("address", (name, None))
    state["address"] = name, query
    # After a control moves, the browser's URL may lag behind, and must not undo the move.
    if state.pop("link_outdated", False) and before[0] == name:
        state["address"] = name, query_shown(name, values())
        st.query_params.from_dict(state["address"][1])
    elif query and (name, query) != before:
        _read(name, query)
    elif (name, query) != before:
        state["link_problems"] = []
        if before[0] == name:  # Back to a bare address
            for key in keys_of(name):
                _chosen().pop(key, None)
    problems: list[str] = state["link_problems"]
    return problems


def address() -> dict[str, Any]:
    """As `assets/address.js` reads it.

    The browser itself fills in a bare address that no longer says what is shown, because
    Streamlit would make that a second step of the history.
    """
    query = query_shown(page(), values())
    is_said = st.session_state["address"][1] or query == query_shown(page(), opening_values(page()))
    return {
        "page": page(),
        "query": query,
        "search": "" if is_said else urlencode(query),
        "answered": answered(),
    }
