"""The model's parameters on the data page: each automatic, off, set or fitted."""

from typing import Any

import streamlit as st

from retrotomo_core import Lindblad, Model, Result
from retrotomo_core.data.observations import Observations
from retrotomo_core.lab.options import READ_OPTIONS
from retrotomo_core.model.parameters import (
    PARAMETERS,
    IndexedBy,
    Kind,
    Parameter,
    indices_in,
    is_kind,
    split_name,
)
from retrotomo_core.model.physics import CLOCK_OFFSET, CLOCK_OFFSETS

from ...model_text import delta_chi2_text, with_error
from ..spelling import MODEL_TABLE

_MODES = {
    "auto": "Auto",
    "off": "Off",
    "set": READ_OPTIONS["model"].label,
    "fit": READ_OPTIONS["fit"].label,
}
# For each sort of index, the most qubits for which its names are offered. Beyond these the menu
# would be too long to use: two qubits already have up to 36 settings.
_MOST_QUBITS: dict[IndexedBy, int] = {"qubit": 12, "pair": 4, "setting": 2}


def _as_set(name: str) -> str:
    """The clock offsets are fitted together by one name, and given one value by another."""
    return CLOCK_OFFSET.name if name == CLOCK_OFFSETS else name


def _offered(data: Observations) -> list[str]:
    """Every parameter that these data could use, plain and with each of their indices."""
    indices = {
        sort: found
        for sort, most in _MOST_QUBITS.items()
        if data.qubits <= most and len(found := indices_in(data, sort)) > 1
    }
    return [
        CLOCK_OFFSETS if name == CLOCK_OFFSET.name else name
        for parameter in PARAMETERS.values()
        if data.times or not parameter.needs_times
        if parameter.indexed_by != "pair" or data.qubits > 1
        for name in map(parameter.name_at, [None, *indices.get(parameter.indexed_by, [])])
    ]


class ParameterTable:
    def __init__(self, suffix: str) -> None:
        self._suffix = suffix
        self.dynamics: Lindblad | None = None  # whose terms are parameters too
        # By name, the mode and the value to set. A name in mode "auto" only asks for a row.
        self._choices: dict[str, tuple[str, float]] = st.session_state.setdefault(
            f"parameters_{suffix}", {}
        )

    def keywords(self) -> dict[str, Any]:
        """The `model` and `fit` of `read_record`."""
        chosen = {name: choice for name, choice in self._choices.items() if self._parameter(name)}
        given = {
            _as_set(name): value if mode == "set" else self._default(name)
            for name, (mode, value) in chosen.items()
            if mode in ("set", "off")
        }
        fitted = tuple(name for name, (mode, _) in chosen.items() if mode == "fit")
        return {"model": given, "fit": fitted}

    def _parameter(self, name: str) -> Parameter | None:
        """None for a term of dynamics that are no longer loaded."""
        (declared,) = Model(dynamics=self.dynamics).declared([_as_set(name)])
        return split_name(declared)[0] if is_kind(declared, ~Kind(0)) else None

    def _default(self, name: str) -> float:
        parameter = self._parameter(name)
        return parameter.default if parameter else 0.0

    def draw(self, data: Observations, result: Result | None) -> None:
        """With no result it shows the visitor's own choices, so that a bad one can be undone."""
        st.subheader(MODEL_TABLE, anchor=False)
        terms = self.dynamics.names if self.dynamics else ()
        tried = result.model_choice.tried if result and result.model_choice else ()
        used = [*terms, *((result and result.parameters) or ()), *self._choices]
        used += [attempt.name for attempt in tried if attempt.kept]
        names = list(dict.fromkeys(map(str, used)))
        by_setting = [
            n for n in names if is_kind(n, Kind.SETTING_OFFSET) and n not in self._choices
        ]
        dropped = [attempt.name for attempt in tried if attempt.name not in names]
        for name in names:
            if name not in by_setting:
                self._row(name, data, result)
        for title, group in (
            ("Each setting's offset", by_setting),
            ("Tried, and not kept", dropped),
        ):
            if group:
                with st.expander(f"{title} ({len(group)})"):
                    for name in group:
                        self._row(name, data, result)
        offered = [name for name in _offered(data) if name not in names + dropped]
        key = f"add_{self._suffix}"

        def add() -> None:
            if name := st.session_state[key]:
                self._choices[name] = "auto", self._default(name)
            st.session_state[key] = None

        help = "A suffix names a qubit (_2), a pair of qubits (_1_2) or a setting (_HV)."
        st.selectbox("Add a parameter", offered, None, key=key, on_change=add, help=help, width=300)

    def _row(self, name: str, data: Observations, result: Result | None) -> None:
        if (parameter := self._parameter(name)) is None:
            return
        found = ((result and result.parameters) or {}).get(name)
        mode, value = self._choices.get(name, ("auto", parameter.default))
        if found and mode != "set":  # setting it starts from what was found
            value = float(f"{found.value:.5g}")
        keys = [f"{part}_{name}_{self._suffix}" for part in ("mode", "value")]
        state = st.session_state
        state[keys[0]], state[keys[1]] = mode, value

        def changed() -> None:
            self._choices[name] = state[keys[0]], state.get(keys[1], value)

        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"`{name}`", help=f"{parameter.help}.", width=215)
            st.segmented_control(
                name,
                list(_MODES),
                format_func=_MODES.__getitem__,
                required=True,
                key=keys[0],
                on_change=changed,
                label_visibility="collapsed",
            )
            if mode == "set":
                st.number_input(
                    f"Value of {name}",
                    format="%g",
                    step=abs(value) / 10 or 0.01,
                    key=keys[1],
                    on_change=changed,
                    label_visibility="collapsed",
                    width=170,
                )
                st.text(parameter.unit_label(data.time_unit))
            elif result:
                st.text(
                    "; ".join(
                        filter(
                            None,
                            [with_error(found) if found else "", delta_chi2_text(result, name)],
                        )
                    )
                )
