from dataclasses import replace
from math import inf

import pandas as pd
import streamlit as st

from retrotomo_core import InputError
from retrotomo_core.solvers.registry import ESTIMATORS
from retrotomo_core.studies import Study, summarise
from retrotomo_core.studies.design import arms_for
from retrotomo_core.studies.sweep import cell_of
from retrotomo_ui.content.address import scenario_of
from retrotomo_ui.content.controls import MOST_TRIALS
from retrotomo_ui.content.panel import (
    ControlPanel,
    distribution_controls,
    ignored_imperfections,
    without_effect,
)
from retrotomo_ui.dashboard import chart, controls, jobs, link, notices, typeset
from retrotomo_ui.equations import tomography
from retrotomo_ui.figures import studies
from retrotomo_ui.figures.paper import median_limit
from retrotomo_ui.figures.style import Panel
from retrotomo_ui.figures.tradeoff import labelled_trade_off, verdict

values = link.values()
scenario, view, trials = scenario_of(values, imperfect=False), values["view"], values["trials"]
states = values["tradeoff_states"]
methods, shot_counts, bin_counts = values["methods"], values["shot_counts"], values["bin_counts"]
controls.show(
    ControlPanel(
        ["view", "methods", "bin_counts", "binning", "spread"],
        {
            "The study": ["shot_counts", "tradeoff_states", "trials", "solver_only"],
            "The measurement": [
                *distribution_controls(values),
                "qubits",
                "bases",
                "z_share",
                "phase_on",
                "seed",
            ],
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
cells = (cell_of(replace(scenario, shots=n), arms, states) for n in shot_counts)
job = jobs.job_for("tradeoff", "tradeoff", Study(tuple(cells), trials, scenario.seed))


def limit() -> float:
    """A pure state has no Cramér–Rao bound."""
    return median_limit(scenario.phases(), scenario.experiment()) if states == "mixed" else inf


def draw(rows: pd.DataFrame) -> None:
    summary = summarise(rows, values["solver_only"])
    if view == "runtime":
        figure = labelled_trade_off(summary, 370)
    else:
        figure = studies.against_shots(summary, limit(), 370)
    so_far = "So far: " * (not job.finished)
    finding = verdict(summary, len(arms), max(shot_counts))
    st.markdown(f"{so_far}**{finding or 'Too few trials to compare.'}**")
    words = f"Medians and quartiles over random {states} states."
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
        jobs.csv_button(job, job.rows, "tradeoff.csv", "A row for every fit so far.")
if view == "runtime":
    bins = bin_counts[0]
    if bins and scenario.binning == "quantile":  # x and y are binned apart
        bins *= len(scenario.bases) - 1
    equation = tomography.terms_with_bins(max(shot_counts), bins, scenario.qubits)
else:
    equation = tomography.bias_and_noise(limit())
    if states == "pure":
        equation = replace(
            equation, words=f"{equation.words} For pure states it can fall as slowly as 1/√N."
        )
typeset.below_figure([equation])
