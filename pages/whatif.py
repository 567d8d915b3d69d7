import pandas as pd
import streamlit as st

from retrotomo_ui.content.whatif import QUESTIONS, Question, panel
from retrotomo_ui.dashboard import chart, controls, jobs, link, notices, typeset
from retrotomo_ui.dashboard.navigation import go_to
from retrotomo_ui.dashboard.work import compute_or_reuse
from retrotomo_ui.menu import PAGE_TITLES

controls.show(panel(link.values()))
target, trials = link.value("whatif_target"), link.value("whatif_trials")
notices.heading(
    "What if?",
    "See how the answer depends on any control.",
    "a question below, or vary two controls for a map.",
)
if not controls.presenting():
    with st.container(horizontal=True, gap="xsmall", key="questions"):
        for name, ready in QUESTIONS.items():
            st.button(name, on_click=link.update, kwargs=ready.values(), help=ready.help)

question = Question.of(link.values())
job = jobs.job_for("whatif", "whatif", question.sweep.study(trials), head_start=True)
bounds = compute_or_reuse(
    "bounds", (question.sweep.scenarios, question.sweep.states), question.bounds
)


def draw(_: pd.DataFrame) -> None:
    means = question.sweep.means(job.trials)
    finding = question.finding(means, target) or "Some points still have too few trials."
    so_far = "So far: " * (not job.finished)
    first, *rest = map(
        notices.as_plain_markdown, filter(None, [question.answer(means, bounds), finding])
    )
    st.markdown(f"{so_far}**{first}** {''.join(rest)}")
    if point := chart.pick(question.chart(means, bounds, target), question.places()):
        chosen = question.link_at(*point)
        go_to(chosen.page, **chosen.values)


jobs.watch(job, draw)
if not controls.presenting():
    with st.container(horizontal=True, vertical_alignment="bottom"):
        names = question.point_names()
        cell = names.index(
            st.selectbox("A point", names, width=260, help="As a click would choose.")
        )
        page, settings = question.link_at(0, cell)
        if st.button(f"Open it in {PAGE_TITLES[page]}", help="It shows one such record."):
            go_to(page, **settings)
        jobs.csv_button(
            job,
            lambda: question.table(question.sweep.means(job.trials), bounds),
            "whatif.csv",
            "A row for every point. The page's address keeps the question.",
        )
    typeset.below_figure([question.equation(bounds, cell)])
