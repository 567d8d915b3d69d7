"""The data page's uploads that describe the apparatus: its response, projectors and dynamics."""

import io
from typing import Any

import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.data.observations import Observations
from retrotomo_core.lab.option_types import AttachedFile
from retrotomo_core.lab.options import READ_OPTIONS, ReadOptions
from retrotomo_core.lab.result_parts import dynamics_in

from .. import notices
from .data_source import Form

_UNTIMED = "projectors"  # the only one that has a use with no times


def calibration(form: Form, rows: Observations) -> dict[str, Any]:
    """The keywords of the files that were dropped. The table of parameters gets any dynamics."""
    help = "A measured instrument response, calibrated projectors, or dynamics of your own."
    if not st.toggle("Calibration files", **form.widget("calibration", help)):
        return {}
    keywords: dict[str, Any] = {}
    for keyword, declared in READ_OPTIONS.items():
        if not isinstance(declared.type, AttachedFile) or not (rows.times or keyword == _UNTIMED):
            continue
        key = form.widget(keyword, declared.help)["key"]
        if upload := st.file_uploader(declared.label, key=key, help=declared.help):
            keywords[keyword] = content = io.BytesIO(upload.getvalue())
            content.name = upload.name
    try:
        options = ReadOptions.of(**keywords)
        form.parameters.dynamics = dynamics_in(options.dynamics) if options.dynamics else None
    except InputError as error:
        notices.error(str(error))
        st.stop()
    # Dynamics of one's own imply a given model, where the page would ask for the automatic one.
    return options.keywords() | ({"choose_model": None} if options.dynamics else {})
