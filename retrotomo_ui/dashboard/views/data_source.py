"""The data page's input: an upload or an example, and the options that read it."""

from dataclasses import replace
from functools import cache
from typing import Any

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.data import Observations, ReadOptions
from retrotomo_core.io import File, read_observations, setting_in_name
from retrotomo_core.model import PARAMETERS, parse_model
from retrotomo_core.workflows import EXAMPLES, parameter_names

from .. import notices
from ..work import compute_or_reuse
from .data_questions import QUESTIONS

MAX_UPLOAD_BYTES = 50 * 2**20
_WAYS = {
    "choose_model": "The data, automatically",
    "omega": "A known ω",
    "frequency_ghz": "A frequency",
    "splitting_uev": "A splitting",
    "fit_omega": "A fit of ω",
    "ignore_phase": "Nothing: ignore it",
}


@cache
def example_file(name: str) -> File:
    return File(EXAMPLES[name].file_name, EXAMPLES[name].content())


def chosen_files() -> tuple[list[File], ReadOptions | None]:
    """The files to read, with an example's own options if there is no upload."""
    state = st.session_state

    def keep_upload() -> None:  # the uploader itself forgets on another page
        uploads = state["uploader"]
        if sum(bool(setting_in_name(upload.name)) for upload in uploads) < 2:
            uploads = uploads[-1:]  # not a set of histograms, so a new file replaces the last
        state["uploads"] = [File(upload.name, upload.getvalue()) for upload in uploads]

    def use_example() -> None:
        state["uploads"] = []

    st.file_uploader(
        "Your data, or a saved result",
        accept_multiple_files=True,
        key="uploader",
        on_change=keep_upload,
        help="CSV, TSV, text, xlsx, JSON or PTU. Files named like HH.csv are read together.",
    )
    example = st.selectbox(
        "Or a simulated example",
        list(EXAMPLES),
        format_func=lambda name: EXAMPLES[name].label,
        key="example",
        on_change=use_example,
        persist_state="session",
        help="Each also serves as a template for your own table.",
    )
    file = example_file(example)
    st.download_button(
        "Download as a template", file.content, file.name, "text/csv", on_click="ignore"
    )
    uploads: list[File] = state.get("uploads", [])
    if sum(len(upload.content) for upload in uploads) > MAX_UPLOAD_BYTES:
        raise InputError("The files pass this page's limit of 50 MB. Use the command line.")
    return (uploads, None) if uploads else ([file], EXAMPLES[example].options)


class Form:
    """Widgets for one input. Another input starts afresh, so it inherits no ω or offset."""

    def __init__(self, files: list[File]) -> None:
        self._files = files
        self.identity = tuple((file.name, file.sha256) for file in files)
        self._suffix = files[0].sha256[:12]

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
        asked = None
        try:
            answers: dict[str, Any] = {"right_circular": self._answer("right_circular") or "plus"}
            for option, question in QUESTIONS.items():
                if answer := self._answer(option):
                    answers[option] = question.value_of(answer, option)
            options = ReadOptions(**answers)
            data = compute_or_reuse(
                "rows",
                (self.identity, options),
                lambda progress: read_observations(self._files, options, progress),
            )
        except InputError as error:
            if error.option in QUESTIONS:
                asked = error.option
                self._ask(asked)
            raise
        finally:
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
        return data, options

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

    def model(self, options: ReadOptions) -> ReadOptions:
        """The options with any parameters that are set or fitted by name."""
        with st.expander("Decay and detector errors"):
            given = st.text_input(
                "Set",
                placeholder="efficiency_1=0.8, dephasing=0.02",
                max_chars=1000,
                **self.widget("set", "In the file's time unit. A suffix names a qubit."),
            )
            fitted = st.text_input(
                "Fit",
                placeholder="relaxation_1, jitter",
                max_chars=1000,
                **self.widget("fit", "These are fitted along with the state."),
            )
            unpolarised = st.toggle(
                "Assume unpolarised",
                **self.widget("assume", "Each of two qubits alone is I/2, as in a cascade."),
            )
            with st.popover("The parameters"):
                notices.facts((name, parameter.help) for name, parameter in PARAMETERS.items())
        model = tuple(parse_model(given).items())
        return replace(
            options,
            model=model,
            fit=tuple(parameter_names(fitted)),
            assume="unpolarised" if unpolarised else None,
        )

    def _range(self, name: str, what: str, help: str) -> tuple[float, float] | None:
        low = self._number(f"{name}_low", f"Lowest {what}", help, None)
        high = self._number(f"{name}_high", f"Highest {what}", help, None)
        return None if low is None or high is None else (low, high)
