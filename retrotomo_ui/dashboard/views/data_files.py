"""The data page's files: an upload, or a simulated example."""

import io
import zipfile
from functools import cache

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.common.files import File
from retrotomo_core.lab.io.names import setting_in_name
from retrotomo_core.lab.options import ReadOptions
from retrotomo_core.teaching.examples import EXAMPLES

MAX_UPLOAD_BYTES = 50 * 2**20  # they are held in memory for as long as the visit lasts
_NAMES_SHOWN = 2


@cache
def _example_files(name: str) -> list[File]:
    return EXAMPLES[name].files()


def _zipped(files: list[File]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.writestr(file.name, file.content)
    return buffer.getvalue()


def chosen_files() -> tuple[list[File], ReadOptions | None]:
    """The files to read, with an example's own options if there is no upload."""
    state = st.session_state
    key = f"uploader_{state.setdefault('drops', 0)}"

    def keep_upload() -> None:
        """The uploader forgets on another page, so we keep the files and start it afresh."""
        dropped = [File(upload.name, upload.getvalue()) for upload in state[key]]
        kept: list[File] = state.get("uploads", [])
        if len(dropped) == 1 and _is_missing_setting(dropped[0], kept):
            dropped = [*kept, *dropped]
        if dropped:
            state["uploads"], state["drops"] = dropped, state["drops"] + 1

    def use_example() -> None:
        state["uploads"] = []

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
        else:
            single = len(files) == 1
            st.download_button(
                "Download",
                files[0].content if single else lambda: _zipped(files),
                files[0].name if single else f"{example}.zip",
                on_click="ignore",
                type="tertiary",
                icon=":material/download:",
            )
    return files, None if uploads else EXAMPLES[example].options


def _is_missing_setting(file: File, kept: list[File]) -> bool:
    """Whether it is the histogram of a setting that the earlier uploads lack."""
    settings = [setting_in_name(each.name) for each in (file, *kept)]
    return None not in settings and len(set(settings)) == len(settings)
