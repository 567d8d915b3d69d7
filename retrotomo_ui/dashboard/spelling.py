"""Python keywords in the core's messages, as the labels of the dashboard's controls."""

from typing import Any

import streamlit as st

from retrotomo_core.lab import option_types
from retrotomo_core.lab.options import READ_OPTIONS, Group

from ..content.controls import CONTROLS
from ..content.controls.kinds import Choice
from ..flags import flag_words
from ..menu import PAGE_TITLES

# Labels on the data page that no reading option declares.
PHASE_SOURCE = "Phase from"
MODEL_TABLE = "The model"
TARGET = "Target state"
EACH = "Compare the runs"

_DATA_CONTROLS = {"method": "data_method", "bins": "data_bins", "binning": "data_binning"}
_ALWAYS_SHOWN = {  # the data page computes these without being asked
    "errors": "the error bars",
    "goodness": "the goodness-of-fit test",
    "comparison": "the comparison with time gating",
    "curves": "the plots of the counts",
}


def _control(label: str, choice: object = ...) -> str:
    return f"“{label}”" if choice is ... else f"“{label}: {choice}”"


def _linked_control(name: str, value: Any) -> str:
    control = CONTROLS[name]
    if value is ...:
        return _control(control.label)
    labels = dict(control.labelled().values()) if isinstance(control, Choice) else {}
    text = "none" if value is None else str(value)
    return _control(control.label, labels.get(text, text))


def _model_table(keyword: str, value: Any) -> str:
    mode = READ_OPTIONS[keyword].label
    if value is ...:
        return f"“{mode}” under “{MODEL_TABLE}”"
    items = ", ".join(READ_OPTIONS[keyword].type.written(value)[0].split(","))
    return f"“{mode}” for {items} under “{MODEL_TABLE}”"


def _reading_control(keyword: str, value: Any) -> str:
    declared = READ_OPTIONS[keyword]
    kind = declared.type
    if keyword == "model" and isinstance(value, str):
        return _reading_control("choose_model", value == "auto")
    if keyword in ("model", "fit"):
        return _model_table(keyword, value)
    if declared.phase_source:
        entry = _control(PHASE_SOURCE, declared.phase_source)
        if value is False:
            return f"anything but {entry}"
        has_number = value not in (..., None, True)
        return f"{entry} ({' to '.join(kind.written(value))})" if has_number else entry
    if value is ... or (value is None and not isinstance(kind, option_types.Period)):
        return _control(declared.label)
    is_toggle = declared.default is False or declared.group is Group.MODEL
    if is_toggle:
        return _control(declared.label, ... if value else "off")
    if isinstance(kind, option_types.Choice):
        return _control(declared.label, kind.label_of(value))
    joint = " to " if isinstance(kind, option_types.Range) else ", "
    return _control(declared.label, "none" if value is None else joint.join(kind.written(value)))


def _without_control(keyword: str, value: Any) -> str | None:
    words = flag_words(keyword, value) or flag_words(keyword)
    python = keyword if value is ... else f"{keyword}={value!r}"
    return f"{python} (an option in Python, not on this page)" if words else None


def on_data_page(keyword: str, value: Any) -> str | None:
    if keyword in READ_OPTIONS:
        return _reading_control(keyword, value)
    if keyword in _DATA_CONTROLS:
        return _linked_control(_DATA_CONTROLS[keyword], value)
    if keyword == "tied":
        return _linked_control("data_method", "chain" if value is True else "chain-untied")
    if keyword == "seed":
        return _linked_control(keyword, value)
    if keyword == "read_each":
        return _control(EACH)
    if keyword == "target":
        return _control(TARGET, value)
    return _ALWAYS_SHOWN.get(keyword) or _without_control(keyword, value)


def on_simulated_page(keyword: str, value: Any) -> str | None:
    """For every other page. Each draws only some of the controls, so this asks which it drew."""
    name = "chain_untied" if keyword == "tied" else keyword
    if name in st.session_state.get("controls_in_use", ()):
        if keyword == "tied":
            return _control(CONTROLS[name].label, "off" if value is True else ...)
        return _linked_control(name, value)
    # These two mean something else for a simulation than for a file.
    if keyword in READ_OPTIONS and keyword not in ("bases", "shots"):
        return f"{_reading_control(keyword, value)} on the page “{PAGE_TITLES['data']}”"
    return _without_control(keyword, value)
