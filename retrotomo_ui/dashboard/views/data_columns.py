"""A table's first rows, under a choice of role for each column."""

from html import escape

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.common.files import File
from retrotomo_core.lab.io.preview import ColumnPreview, preview_columns
from retrotomo_core.lab.io.selection import selected
from retrotomo_core.lab.io.tables.headers import COLUMN_ROLES
from retrotomo_core.lab.options import ReadOptions

from .. import notices
from ..work import compute_or_reuse

_MOST_COLUMNS = 48  # each has a menu, and more would slow every redraw
_AS_READ = "as read"
_PER_QUBIT = ("basis", "outcome", "projector", "theta", "singles", "hwp", "qwp")
_ROLES = (
    _AS_READ,
    *sorted(COLUMN_ROLES, key=lambda role: role not in ("count", "ignore")),
    *("theta_deg", "time_ps", "time_ns", "time_us"),
    *(f"{role}_{qubit}" for role in _PER_QUBIT for qubit in (1, 2)),
)


class ColumnTable:
    def __init__(self, files: list[File], suffix: str) -> None:
        self._files, self._suffix = files, suffix
        self.roles: dict[str, str] = st.session_state.setdefault(f"roles_{suffix}", {})

    def draw(self, options: ReadOptions) -> bool:
        """Draw the columns, and return whether the input is a table at all."""

        def preview(_: object) -> tuple[list[ColumnPreview], bool]:
            try:
                chosen = selected(self._files, options)  # it looks inside an archive
            except InputError:
                return [], False
            several = len(chosen.files) > 1
            return preview_columns(chosen.files[0], chosen.options, several), several

        identity = tuple(file.sha256 for file in self._files)
        columns, several = compute_or_reuse("preview", (identity, options), preview)
        if not columns:
            if self.roles:
                st.button("Forget the column roles", on_click=self.roles.clear)
            return False
        with st.container(horizontal=True, gap="xsmall"):
            for place, column in enumerate(columns[:_MOST_COLUMNS]):
                with st.container(width=172, border=True, gap="xxsmall"):
                    self._draw_column(place, column)
        words = "You can also type a role, with a qubit and a unit, as in time_2_ps."
        words += " The first file is shown, and its roles apply to every file." * several
        if columns[_MOST_COLUMNS:]:
            words += " For the later columns, use “How to read the file” in the sidebar."
        st.caption(words)
        return True

    def _draw_column(self, place: int, column: ColumnPreview) -> None:
        key, chosen = f"role_{self._suffix}_{place}", self.roles.get(column.name, _AS_READ)

        def changed() -> None:
            self.roles.pop(column.name, None)
            if (role := st.session_state[key]) not in (_AS_READ, None):
                self.roles[column.name] = role

        st.session_state[key] = chosen
        st.selectbox(
            notices.as_plain_markdown(column.heading[:60] or f"Column {column.name}"),
            list(dict.fromkeys([*_ROLES, chosen])),
            key=key,
            on_change=changed,
            accept_new_options=True,
        )
        cells = "\n".join(escape(cell[:40]) for cell in column.cells)
        role = escape(column.role or "no role")
        st.html(f'<p class="rt-detail"><b>{role}</b></p><p class="rt-cells">{cells}</p>')
