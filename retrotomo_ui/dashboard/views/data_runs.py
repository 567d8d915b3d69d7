"""The data page's comparison of several runs, or of several saved results."""

import streamlit as st

from retrotomo_core import InputError, Result, analyse, load_result
from retrotomo_core.common.files import File
from retrotomo_core.common.progress import Progress
from retrotomo_core.lab.result import is_saved_result
from retrotomo_core.lab.runs import runs_in
from retrotomo_core.tomography.errors import MAX_SMALL_QUBITS

from ... import runs
from .. import chart, notices
from ..work import compute_or_reuse
from .data_source import Form


def compare(files: list[File], limit_seconds: float) -> None:
    form = Form(files)
    options = form.options(st.sidebar.container())

    def analysed(progress: Progress) -> tuple[dict[str, Result], list[str]]:
        results, failures, found = {}, [], runs_in(files, options.keywords())
        for place, run in enumerate(found):

            def report(*_: object, share: float = place / len(found)) -> None:
                progress("Analysing each run", share)

            try:
                if len(run.files) == 1 and is_saved_result(run.files[0].content):
                    results[run.name] = load_result(run.files[0])
                    continue
                record = run.record(report)
                errors = record.qubits <= MAX_SMALL_QUBITS
                results[run.name] = analyse(record, errors=errors, progress=report)
            except InputError as error:
                report()  # if it was the time limit, this raises it again
                failures.append(f"{run.name} is left out: {error}")
        return results, failures

    results, failures = compute_or_reuse("runs", (form.identity, options), analysed, limit_seconds)
    notices.warnings([*failures, *runs.warnings_of(results)])
    if not results:
        return
    quantities = runs.quantities_in(results)
    quantity = st.radio(
        "Figure", list(quantities), format_func=quantities.__getitem__, horizontal=True
    )
    chart.show("runs", runs.runs_panel(results, quantity), growth=0.4)
    st.html(runs.table_html(results))
    with st.container(horizontal=True):
        for label, made, name in (
            ("Download the table", lambda: runs.csv_of(results), "runs.csv"),
            ("Download report", lambda: runs.runs_report(results), "runs.html"),
        ):
            st.download_button(label, made, name, on_click="ignore")
    st.caption("Each run has the automatic model and method. The command line can set them.")
