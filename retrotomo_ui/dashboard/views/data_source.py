"""The data page's input: the options with which its files are read and modelled."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.common.files import File
from retrotomo_core.data.observations import Observations
from retrotomo_core.lab import option_types
from retrotomo_core.lab.io.reader import read_observations
from retrotomo_core.lab.options import READ_OPTIONS, Group, ReadOption, ReadOptions

from .. import notices
from ..spelling import PHASE_SOURCE
from ..work import compute_or_reuse
from .data_columns import ColumnTable
from .data_parameters import ParameterTable
from .data_questions import QUESTIONS, ask, help_of, label_with_unit, typed_form, value_of

# The automatic model is the default, so it comes first.
_PHASE_SOURCES = {
    keyword: declared.phase_source
    for group in (Group.MODEL, Group.PHASE)
    for keyword, declared in READ_OPTIONS.items()
    if declared.group is group and declared.phase_source
}


class Form:
    """Widgets for one input. Another upload starts afresh, so it inherits no ω or offset."""

    def __init__(self, files: list[File]) -> None:
        self._files = files
        self.identity = tuple((file.name, file.sha256) for file in files)
        self._suffix = f"{st.session_state.get('upload_number', 0)}"
        self.columns = ColumnTable(files, self._suffix)
        self.parameters = ParameterTable(self._suffix)
        # A question for which the file offers answers stays in the page, so it can be changed.
        self._offered: dict[str, list[str]] = st.session_state.setdefault(self._key("offered"), {})

    def widget(self, name: str, help: str) -> dict[str, Any]:
        return {"key": self._key(name), "help": help, "persist_state": "session"}

    def _key(self, name: str) -> str:
        return f"{name}_{self._suffix}"

    def _ask(self, keyword: str) -> None:
        widget = self.widget(keyword, help_of(QUESTIONS[keyword]))
        ask(QUESTIONS[keyword], widget, self._offered.get(keyword, ()))

    def _ask_in_page(self, keyword: str | None) -> None:
        for each in dict.fromkeys(filter(None, [*self._offered, keyword])):
            self._ask(each)

    def choose(self, keywords: Mapping[str, Any]) -> None:
        """As a button's callback, fill in the controls of these options. None clears one."""
        for keyword, value in keywords.items():
            if isinstance(QUESTIONS[keyword].type, option_types.ColumnRoles):
                for heading, role in value.items():
                    self.columns.roles.pop(heading, None)
                    self.columns.roles.update({heading: role} if role else {})
            else:
                st.session_state[self._key(keyword)] = typed_form(QUESTIONS[keyword], value)

    def _answers(self) -> ReadOptions:
        answers = {
            keyword: value_of(declared, answer)
            for keyword, declared in QUESTIONS.items()
            if (answer := st.session_state.get(self._key(keyword)))
        }
        answers["columns"] = [*answers.get("columns", ()), *self.columns.roles.items()]
        return ReadOptions.of(**answers)

    def options(self, panel: Any) -> ReadOptions:
        """For reading each run in the same way."""
        self._ask_in_page(None)
        self._ask_the_rest(panel, None)
        return self._answers()

    def read(self, panel: Any) -> tuple[Observations, ReadOptions]:
        """The rows. Where the file is ambiguous, the question is put in the page itself."""
        asked, options = None, ReadOptions()
        try:
            options = self._answers()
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
                if error.choices:
                    known = self._offered.get(asked, [])
                    self._offered[asked] = list(dict.fromkeys([*known, *error.choices]))
            with above_table:
                self._ask_in_page(asked)
            self._ask_the_rest(panel, asked)
            st.stop()
        self._ask_in_page(None)
        self._ask_the_rest(panel, None)
        return data, options

    def _ask_the_rest(self, panel: Any, asked: str | None) -> None:
        with panel.expander("How to read the file"):
            for keyword in QUESTIONS:
                if keyword != asked and keyword not in self._offered:
                    self._ask(keyword)

    def timing(self, unit: str, preset: ReadOptions | None) -> dict[str, Any] | None:
        """The keywords that turn times into phases, or None while ω is still to be typed."""
        given = preset.keywords() if preset else {}
        source = st.selectbox(
            PHASE_SOURCE,
            list(_PHASE_SOURCES),
            index=next((i for i, keyword in enumerate(_PHASE_SOURCES) if keyword in given), 0),
            format_func=_PHASE_SOURCES.__getitem__,
            **self.widget("way", "How arrival times become phases: θ = ω(t − t₀)."),
        )
        chosen = READ_OPTIONS[source]
        needs_no_value = isinstance(chosen.type, option_types.Switch)
        keywords = {source: needs_no_value or self._control(chosen, unit, given.get(source))}
        timing = [each for each in READ_OPTIONS.values() if each.group is Group.TIMING]
        keywords |= {d.keyword: self._control(d, unit) for d in timing if d.sets_parameter}
        with st.expander("Window and background"):
            keywords |= {d.keyword: self._control(d, unit) for d in timing if not d.sets_parameter}
        return None if keywords[source] is None else keywords

    def assumption(self) -> dict[str, Any]:
        declared = READ_OPTIONS["assume"]
        assumed = st.toggle(declared.label, **self.widget(declared.keyword, declared.help))
        return {declared.keyword: "unpolarised" if assumed else None}

    def _control(self, declared: ReadOption, unit: str, value: float | None = None) -> Any:
        """A switch, a number or a range. An empty number is None, which means not given."""
        keyword, kind, label = declared.keyword, declared.type, label_with_unit(declared, unit)
        if isinstance(kind, option_types.Switch):
            return st.toggle(label, **self.widget(keyword, declared.help))

        def number(name: str, label: str) -> float | None:
            return st.number_input(
                label,
                value=value,
                format="%g",
                placeholder="Not given",
                **self.widget(name, declared.help),
            )

        if not isinstance(kind, option_types.Range):
            return number(keyword, label)
        limits = tuple(
            number(
                f"{keyword}_{end}", f"{end} {label}" if declared.phase_source else f"{label}, {to}"
            )
            for end, to in (("Lowest", "from"), ("Highest", "to"))
        )
        return None if None in limits else limits
