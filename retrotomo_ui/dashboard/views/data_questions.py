"""The data page's controls for how a file is read, built from the options' declarations."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.lab import option_types
from retrotomo_core.lab.io.tables.headers import COLUMN_ROLES
from retrotomo_core.lab.options import READ_OPTIONS, Group, ReadOption

_MAX_CHARACTERS = 2000

# The options that must be settled before the rows can be loaded.
QUESTIONS = {
    keyword: declared
    for group in (Group.TABLES, Group.CIRCUITS, Group.PULSED)
    for keyword, declared in READ_OPTIONS.items()
    if declared.group is group
}


def label_with_unit(declared: ReadOption, time_unit: str | None = None) -> str:
    unit = declared.unit and declared.unit.format(time=time_unit)
    return f"{declared.label} ({unit})" if unit else declared.label


def help_of(declared: ReadOption) -> str:
    if isinstance(declared.type, option_types.ColumnRoles):
        return f"{declared.help} Put commas between columns. Roles: {', '.join(COLUMN_ROLES)}."
    return declared.help


def _menu_of(declared: ReadOption) -> Sequence[str] | None:
    kind = declared.type
    if isinstance(kind, option_types.Switch):
        return [*kind.written(True), *kind.written(False)]
    return kind.suggestions if isinstance(kind, option_types.Text) else kind.choices


def typed_form(declared: ReadOption, value: Any) -> str | None:
    """The state of the control that gives this value, or with None of one that is left empty."""
    if value is not None:
        return ",".join(declared.type.written(declared.checked(value)))
    if not (menu := _menu_of(declared)):
        return ""
    return declared.default if declared.default in menu else None


def ask(declared: ReadOption, widget: dict[str, Any], offered: Sequence[str] = ()) -> None:
    """Draw a menu or a text box, whose state is the typed form of the value.

    `offered` are the answers that this file suggests, such as the names of its datasets.
    """
    kind, label, choices = declared.type, label_with_unit(declared), _menu_of(declared)
    if offered:
        st.selectbox(
            label, offered, None, placeholder="Choose or type", accept_new_options=True, **widget
        )
        return
    if not choices:
        st.text_input(label, max_chars=_MAX_CHARACTERS, placeholder=declared.example, **widget)
        return
    st.selectbox(
        label,
        choices,
        choices.index(declared.default) if declared.default in choices else None,
        kind.label_of if isinstance(kind, option_types.Choice) else str,
        placeholder="As the file says",
        **widget,
    )


def value_of(declared: ReadOption, answer: str) -> Any:
    """The Python form of what was typed or chosen."""
    kind = declared.type
    try:
        if kind.repeatable:
            parts = filter(None, map(str.strip, answer.split(",")))
            return [item for part in parts for item in kind.parsed(part)]
        return kind.parsed(answer)
    except ValueError:
        raise InputError(
            f"“{declared.label}” cannot be read. Write it like {declared.example}.",
            declared.keyword,
        ) from None
