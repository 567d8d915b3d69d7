"""The data page's input: the options that read and model its files."""

from dataclasses import replace
from typing import Any

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.data import Observations, ReadOptions
from retrotomo_core.io import File, read_observations

from .. import notices
from ..work import compute_or_reuse
from .data_columns import ColumnTable
from .data_parameters import ParameterTable
from .data_questions import QUESTIONS

_WAYS = {
    "choose_model": "The data, automatically",
    "omega": "A known ω",
    "frequency_ghz": "A frequency",
    "splitting_uev": "A splitting",
    "fit_omega": "A fit of ω",
    "ignore_phase": "Nothing: ignore it",
}


class Form:
    """Widgets for one input. Another input starts afresh, so it inherits no ω or offset."""

    def __init__(self, files: list[File]) -> None:
        self._files = files
        self.identity = tuple((file.name, file.sha256) for file in files)
        self._suffix = files[0].sha256[:12]
        self.columns = ColumnTable(files, self._suffix)
        self.parameters = ParameterTable(self._suffix)

    def widget(self, name: str, help: str) -> dict[str, Any]:
        return {"key": f"{name}_{self._suffix}", "help": help, "persist_state": "session"}

    def _answer(self, option: str) -> Any:
        return st.session_state.get(self.widget(option, "")["key"])

    def _ask(self, option: str) -> None:
        question = QUESTIONS[option]
        label, widget = question.label, self.widget(option, question.help)
        if question.choices is None:
            st.text_input(label, max_chars=2000, placeholder=question.example, **widget)
        else:
            st.selectbox(label, question.choices, None, placeholder="As the file says", **widget)

    def read(self, panel: Any) -> tuple[Observations, ReadOptions]:
        """The rows. Where the file is ambiguous, the question is put in the page itself."""
        asked, options = None, ReadOptions()
        try:
            answers: dict[str, Any] = {"right_circular": self._answer("right_circular") or "plus"}
            for option, question in QUESTIONS.items():
                if answer := self._answer(option):
                    answers[option] = question.value_of(answer, option)
            answers["columns"] = (*answers.get("columns", ()), *self.columns.roles.items())
            options = ReadOptions(**answers)
            data = compute_or_reuse(
                "rows",
                (self.identity, options),
                lambda progress: read_observations(self._files, options, progress),
            )
        except InputError as error:
            notices.error(str(error))
            above_table = st.container()
            has_table = self.columns.draw(options)
            if error.option in QUESTIONS and not (has_table and error.option == "columns"):
                asked = error.option
                with above_table:
                    self._ask(asked)
            self._ask_the_rest(panel, asked)
            st.stop()
        self._ask_the_rest(panel, None)
        return data, options

    def _ask_the_rest(self, panel: Any, asked: str | None) -> None:
        with panel.expander("How to read the file"):
            signs = {"plus": "R = H + iV", "minus": "R = H − iV"}
            st.selectbox(
                "Circular polarisation",
                list(signs),
                format_func=signs.__getitem__,
                **self.widget("right_circular", "About half the field uses each sign."),
            )
            for option in (option for option in QUESTIONS if option != asked):
                self._ask(option)

    def _number(self, name: str, label: str, help: str, value: float | None, **limits: Any) -> Any:
        return st.number_input(label, value=value, format="%g", **limits, **self.widget(name, help))

    def timing(
        self, options: ReadOptions, unit: str, preset: ReadOptions | None
    ) -> ReadOptions | None:
        """The options with the phase specified, or None while that is still to be answered."""
        given = {way: getattr(preset, way, None) for way in _WAYS}
        way = st.selectbox(
            "Phase from",
            list(_WAYS),
            index=next((index for index, value in enumerate(given.values()) if value), 0),
            format_func=_WAYS.__getitem__,
            **self.widget("way", "How arrival times become phases: θ = ω(t − t₀)."),
        )
        labels = {
            "omega": (f"ω (rad/{unit})", "The angular frequency of the precession."),
            "frequency_ghz": ("Frequency (GHz)", "ω = 2πf."),
            "splitting_uev": ("Splitting (µeV)", "ω = S/ħ."),
        }
        answer: Any = True
        if way == "fit_omega":
            answer = self._range("omega", f"ω (rad/{unit})", "The range to scan.")
        elif way in labels:
            answer = self._number(way, *labels[way], given[way])
        offset = self._number("offset", f"Time offset ({unit})", "The time t₀ at which θ = 0.", 0.0)
        jitter = self._number(
            "jitter",
            f"Jitter ({unit})",
            "One standard deviation: FWHM / 2.355.",
            0.0,
            min_value=0.0,
        )
        with st.expander("Window and background"):
            window = self._range(
                "window", f"time ({unit})", "Keep only these times. Give both ends."
            )
            background = st.toggle(
                "Flat background", **self.widget("background", "Measured before the offset.")
            )
        if answer is None:
            return None
        return replace(
            options,
            time_offset=offset,
            jitter=jitter,
            time_window=window,
            background=background,
            **{way: answer},
        )

    def assumption(self, options: ReadOptions) -> ReadOptions:
        assumed = st.toggle(
            "Assume unpolarised",
            **self.widget("assume", "Each of two qubits alone is I/2, as in a cascade."),
        )
        return replace(options, assume="unpolarised" if assumed else None)

    def _range(self, name: str, what: str, help: str) -> tuple[float, float] | None:
        low = self._number(f"{name}_low", f"Lowest {what}", help, None)
        high = self._number(f"{name}_high", f"Highest {what}", help, None)
        return None if low is None or high is None else (low, high)
