"""Studies that run in the shared pool while a page watches."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from threading import Event, Thread

import pandas as pd
import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from retrotomo_core import InputError
from retrotomo_core.studies import Study, run_study, trials_frame
from retrotomo_core.studies.summary import trouble
from retrotomo_core.studies.trial import Trial

from ..text import duration
from . import notices
from .server import shared_pool, worker_count

_LONGEST_TRIAL = 6.0  # core-seconds; a running trial cannot be interrupted
_LONGEST_STUDY = 900.0
_QUICK_TO_WRITE = 2000  # trials, as CSV on every run
_MOST_ROWS = 120_000  # the opening question of What if, with the most trials, has 108,000
_STARTS_UNASKED = 30.0  # seconds
_HEAD_START_SECONDS = 0.1  # of first trials in the server itself, with no wait for a worker
# The workers then wait while the page draws its first points, because they would slow a browser on
# the same machine by about a third.
_FIRST_DRAW_SECONDS = 0.6
_POLL_SECONDS = 0.5, 2.0  # a long study is redrawn less often, which leaves time for other visitors


class Job:
    """One visitor's study. Finished trials stay through a stop and when trials are added."""

    def __init__(self, page: str, study: Study, head_start: bool = False) -> None:
        self.page, self.study, self._head_start = page, study, head_start
        self.held = False  # stopped by the visitor, so not to be restarted unasked
        self._trials: dict[tuple[int, int], Trial] = {}
        self._stop = Event()
        self._stop.set()

    @property
    def trials(self) -> list[Trial]:
        return [trial for trial in list(self._trials.values()) if trial.number < self.study.trials]

    @property
    def finished(self) -> bool:
        return len(self.trials) == self.study.size

    @property
    def running(self) -> bool:
        return not self._stop.is_set()

    @property
    def seconds_left(self) -> float:
        share = 1 - len(self.trials) / self.study.size
        return share * self.study.core_seconds / worker_count()

    def rows(self) -> pd.DataFrame:
        return trials_frame(self.trials)

    def start(self) -> None:
        self.stop()
        self.held, self._stop = False, Event()
        context = get_script_run_ctx()
        visit = context.session_id if context else ""
        Thread(target=self._collect, args=(self.study, self._stop, visit), daemon=True).start()

    def stop(self, held: bool = False) -> None:
        self.held |= held
        self._stop.set()

    def _collect(self, study: Study, stop: Event, visit: str) -> None:
        def run(part: Study, executor: Executor) -> None:
            trials = run_study(part, executor, skip=set(self._trials), stop=stop)
            with closing(trials), suppress(BrokenExecutor):  # the server is shutting down
                for trial in trials:
                    if stop.is_set() or not _still_here(visit):
                        stop.set()
                        break
                    self._trials[trial.cell, trial.number] = trial

        try:
            first = replace(study, trials=1)
            if self._head_start and first.core_seconds <= _HEAD_START_SECONDS:
                with ThreadPoolExecutor(1) as here:
                    run(first, here)
                stop.wait(_FIRST_DRAW_SECONDS)
            run(study, shared_pool().lane())
        finally:
            stop.set()


def _still_here(visit: str) -> bool:
    return not runtime.exists() or runtime.get_instance().is_active_session(visit)


def _jobs() -> dict[str, Job]:
    jobs: dict[str, Job] = st.session_state.setdefault("jobs", {})
    return jobs


def finished_rows(studies: Mapping[str, Study]) -> dict[str, pd.DataFrame]:
    """The rows of each of these studies, by slot, that has been run in full."""
    return {
        slot: job.rows()
        for slot, job in _jobs().items()
        if job.study == studies.get(slot) and job.finished
    }


def stop_other_pages(page: str | None) -> None:
    for job in _jobs().values():
        if job.page != page:
            job.stop()


def job_for(
    page: str, slot: str, study: Study, unasked: bool = True, head_start: bool = False
) -> Job:
    """The visitor's job for this study. Their other jobs stop; a cheap one starts by itself."""
    jobs = _jobs()
    job = jobs.get(slot)
    for other in jobs.values():
        if other is not job or other.study != study:
            other.stop()
    _check_bounded(study)
    if job is None or job.study.fingerprint != study.fingerprint:
        job = jobs[slot] = Job(page, study, head_start)
    elif job.study.trials != study.trials:
        job.study, job.held = study, False
    idle = not (job.running or job.finished or job.held)
    if unasked and idle and job.seconds_left <= _STARTS_UNASKED:
        job.start()
    return job


def _check_bounded(study: Study) -> None:
    slowest = max(study.cells, key=lambda cell: cell.trial_seconds)
    if slowest.trial_seconds > _LONGEST_TRIAL:
        raise InputError(
            f"One trial at N = {slowest.shots:,} would take about "
            f"{duration(slowest.trial_seconds)}, too long for a live page. Choose fewer shots or "
            "qubits, or only PGDB with bins."
        )
    rows = study.trials * sum(len(cell.arms) for cell in study.cells)
    if study.core_seconds > _LONGEST_STUDY or rows > _MOST_ROWS:
        raise InputError(
            f"This study has {rows:,} fits and needs about {duration(study.core_seconds)} of "
            "computing, more than one visitor may ask for. Choose fewer trials, methods or shots."
        )


def csv_button(job: Job, table: Callable[[], pd.DataFrame], name: str, help: str) -> None:
    """Streamlit forgets a deferred file at the next run, so a small, final one is made now."""

    def text() -> str:
        return table().to_csv(index=False)

    data = text if job.running or len(job.trials) > _QUICK_TO_WRITE else text()
    st.download_button("Download CSV", data, name, "text/csv", on_click="ignore", help=help)


def watch(job: Job, draw: Callable[[pd.DataFrame], None], start_label: str = "Start") -> None:
    """A status line with Stop or Start, then `draw` with the rows so far, kept up to date."""
    was_running = job.running
    deadline = time.monotonic() + 0.3  # a first trial of each cell is worth a short wait
    while job.running and len(job.trials) < len(job.study.cells) and time.monotonic() < deadline:
        time.sleep(0.02)

    poll = min(max(job.seconds_left / 6, _POLL_SECONDS[0]), _POLL_SECONDS[1])

    @st.fragment(run_every=poll if was_running else None)
    def live() -> None:
        running, rows = job.running, job.rows()
        done, size = len(job.trials), job.study.size
        with st.container(horizontal=True, vertical_alignment="center"):
            status = (
                "Running" if running else "Done" if done == size else "Stopped" if done else "Ready"
            )
            left = "" if done == size else f", about {duration(max(job.seconds_left, 1))} to go"
            st.progress(done / size, f"{status}: {done:,} of {size:,} experiments{left}")
            if running:
                st.button("Stop", on_click=job.stop, args=(True,))
            elif done < size:
                st.button("Continue" if done else start_label, type="primary", on_click=job.start)
        with st.container():
            if rows["infidelity"].notna().any():
                draw(rows)
            elif running:
                st.info("Waiting for the first trials.")
        if problem := trouble(rows):
            notices.warning(problem)
        if running != was_running:
            st.rerun()  # only a full run turns the polling on or off

    live()
