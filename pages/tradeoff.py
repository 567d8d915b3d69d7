import pandas as pd
import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.solvers.registry import ESTIMATORS
from retrotomo_core.studies import Cell, Study, summarise
from retrotomo_core.studies.design import arms_for
from retrotomo_ui.content.address import scenario_of
from retrotomo_ui.content.controls import MOST_TRIALS
from retrotomo_ui.content.panel import ControlPanel, ignored_imperfections, without_effect
from retrotomo_ui.dashboard import chart, controls, jobs, link, notices, typeset
from retrotomo_ui.equations import tomography
from retrotomo_ui.figures import studies
from retrotomo_ui.figures.paper import median_limit
from retrotomo_ui.figures.style import Panel
from retrotomo_ui.figures.tradeoff import labelled_trade_off, verdict

values = link.values()
scenario, view, trials = scenario_of(values, imperfect=False), values["view"], values["trials"]
methods, shot_counts, bin_counts = values["methods"], values["shot_counts"], values["bin_counts"]
controls.show(
    ControlPanel(
        ["view", "methods", "bin_counts", "binning", "spread"],
        {
            "The study": ["shot_counts", "trials", "solver_only"],
            "The measurement": ["distribution", "qubits", "bases", "phase_on", "seed"],
        },
        (without_effect(values) - {"binning"}) | ({"solver_only"} if view == "shots" else set()),
        ["view", "binning", "spread"],
    )
)
notices.heading(
    "Speed against accuracy",
    "Each line follows one method as N grows; "
    + ("lower left is better." if view == "runtime" else "lower is better."),
    "choose centre bins, against N.",
)
notices.warnings(ignored_imperfections(values))
if not (methods and shot_counts and bin_counts):
    raise InputError(
        "There is nothing to run. Choose at least one method, one N and one bin count."
    )
with st.container():
    if not scenario.determines_state:
        notices.warning(
            "These bases and phases leave part of the state unmeasured, so every method levels "
            "off. Add the y basis under “The measurement”."
        )
arms = arms_for([ESTIMATORS[name] for name in methods], bin_counts, [scenario.binning])
cells = (Cell(arms, n, *scenario.drawn_from, scenario.experiment()) for n in shot_counts)
job = jobs.job_for("tradeoff", "tradeoff", Study(tuple(cells), trials, scenario.seed))


def draw(rows: pd.DataFrame) -> None:
    summary = summarise(rows, values["solver_only"])
    if view == "runtime":
        figure = labelled_trade_off(summary, 370)
    else:
        figure = studies.against_shots(
            summary, median_limit(scenario.phases(), scenario.experiment()), 370
        )
    so_far = "So far: " * (not job.finished)
    finding = verdict(summary, len(arms), max(shot_counts))
    st.markdown(f"{so_far}**{finding or 'Too few trials to compare.'}**")
    words = "Medians and quartiles over random mixed states."
    chart.show(f"tradeoff-{view}", Panel(words, figure))


jobs.watch(job, draw)
if not controls.presenting():
    with st.container(horizontal=True):
        st.button(
            "More trials",
            on_click=link.update,
            kwargs={"trials": min(2 * trials, MOST_TRIALS)},
            disabled=trials >= MOST_TRIALS,
            help="Doubles the trials, keeping those already run.",
        )
        st.download_button(
            "Download CSV",
            lambda: job.rows().to_csv(index=False),
            "tradeoff.csv",
            "text/csv",
            on_click="ignore",
            help="A row for every fit so far.",
        )
if view == "runtime":
    equation = tomography.terms_with_bins(max(shot_counts), bin_counts[0], scenario.qubits)
else:
    equation = tomography.bias_and_noise(median_limit(scenario.phases(), scenario.experiment()))
typeset.below_figure([equation])
