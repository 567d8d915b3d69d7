"""The data page's files: an upload, or a simulated example."""

import io
import zipfile
from functools import cache

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.common.files import File
from retrotomo_core.lab.options import ReadOptions
from retrotomo_core.teaching.examples import EXAMPLES

MAX_UPLOAD_BYTES = 50 * 2**20  # they are held in memory for as long as the visit lasts
_NAMES_SHOWN = 2
_MOST_LISTED = 100  # more would slow every redraw
_REPLACE, _ADD = "New files replace these", "Add new files to these"
_REPORT_MARK = b"<footer><p>Made by RetroTomo"


@cache
def _example_files(name: str) -> list[File]:
    return EXAMPLES[name].files()


def _zipped(files: list[File]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.writestr(file.name, file.content)
    return buffer.getvalue()


def use_upload(files: list[File]) -> None:
    """In place of any others. Their options go with them."""
    state = st.session_state
    state["uploads"], state["upload_number"] = files, state.get("upload_number", 0) + 1


def chosen_files() -> tuple[list[File], ReadOptions | None]:
    """The files to read, with an example's own options if there is no upload."""
    state = st.session_state
    key = f"uploader_{state.setdefault('drops', 0)}"

    def keep_upload() -> None:
        """The uploader forgets on another page, so we keep the files and start it afresh."""
        dropped = [File(upload.name, upload.getvalue()) for upload in state[key]]
        if dropped and state.get("new_files") == _ADD:  # one of the same name is its new version
            names = {file.name for file in dropped}
            kept = [file for file in state.get("uploads", []) if file.name not in names]
            state["uploads"] = [*kept, *dropped]
        elif dropped:
            use_upload(dropped)
        state["drops"] += bool(dropped)

    def use_example() -> None:
        use_upload([])

    def remove(place: int) -> None:
        rest = [file for index, file in enumerate(state["uploads"]) if index != place]
        state["uploads"] = rest
        if not rest:
            use_example()

    uploads: list[File] = state.get("uploads", [])
    upload, choice = st.columns([4, 5])
    upload.file_uploader(
        "Your data, or a saved result",
        accept_multiple_files=True,
        key=key,
        on_change=keep_upload,
        help="CSV, text, xlsx, JSON, zip, NumPy, MATLAB, HDF5, PTU or PHU. Files named like HH.csv "
        "are read together.",
    )
    example = choice.selectbox(
        "Or a simulated example",
        list(EXAMPLES),
        format_func=lambda name: EXAMPLES[name].label,
        key="example",
        on_change=use_example,
        persist_state="session",
        help="Each also serves as a template for your own files.",
    )
    files = uploads or _example_files(example)
    if sum(len(upload.content) for upload in uploads) > MAX_UPLOAD_BYTES:
        raise InputError(
            f"The files exceed this page's limit of {MAX_UPLOAD_BYTES // 2**20} MB. "
            "Use the command line."
        )
    names = ", ".join(file.name for file in files[:_NAMES_SHOWN])
    names += f" and {len(files) - _NAMES_SHOWN} more" * (len(files) > _NAMES_SHOWN)
    with choice.container(horizontal=True, vertical_alignment="center"):
        st.text(f"{'Uploaded' if uploads else 'Simulated'}: {names}")
        if uploads:
            st.button("Remove", on_click=use_example, type="tertiary", icon=":material/close:")
        # Cascade hands over a file that the visitor does not have.
        if not uploads or uploads == state.get("handed_over"):
            single = len(files) == 1
            st.download_button(
                "Download",
                files[0].content if single else lambda: _zipped(files),
                files[0].name if single else f"{example}.zip",
                on_click="ignore",
                type="tertiary",
                icon=":material/download:",
            )
    if uploads:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.radio(
                "New files",
                (_REPLACE, _ADD),
                key="new_files",
                horizontal=True,
                label_visibility="collapsed",
            )
            with st.popover(f"The {len(uploads):,} file(s)"):
                for place, file in enumerate(uploads[:_MOST_LISTED]):
                    with st.container(horizontal=True, vertical_alignment="center"):
                        st.text(file.name)
                        st.button(
                            "Take out",
                            f"remove_{place}",
                            on_click=remove,
                            args=(place,),
                            type="tertiary",
                        )
    else:
        st.info("No file of yours is open. Everything below is a simulated example.")
    if report := next((file for file in uploads if _REPORT_MARK in file.content[-1000:]), None):
        raise InputError(
            f"{report.name} is a RetroTomo report, which holds no data to analyse. Open it in a "
            "browser, or give the saved result or the data here."
        )
    return files, None if uploads else EXAMPLES[example].options
