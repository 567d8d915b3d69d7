from collections.abc import Sequence
from math import pi

import pandas as pd
import streamlit as st

from retrotomo_core import Smc
from retrotomo_core.studies.claims import claims_about, judge_claims
from retrotomo_core.studies.paper import FIGURES, condition_numbers
from retrotomo_ui.content.panel import ControlPanel, button
from retrotomo_ui.dashboard import chart, controls, jobs, link, notices, typeset
from retrotomo_ui.dashboard.navigation import link_to
from retrotomo_ui.dashboard.work import compute_or_reuse
from retrotomo_ui.equations import tomography
from retrotomo_ui.figures.document import CREDIT
from retrotomo_ui.figures.paper import illustration, trial_panels

PAPER = {
    "qubits": 1,
    "distribution": "exponential",
    "spread": pi / 8,
    "bases": "zx",
    "phase_on": "independent",
}
TRADE_OFF = PAPER | {"binning": "centre", "methods": ("pgdb", "smc"), "view": "runtime"}
PLAYGROUNDS: dict[str, tuple[str, dict[str, object]]] = {
    "1": ("operators", PAPER | {"spread": pi / 4, "shots": 400, "bins": 8}),
    "2": ("posterior", PAPER | {"shots": 2000, "sampler": "smc"}),
    "3": ("tradeoff", TRADE_OFF | {"methods": ("smc",), "view": "shots"}),
    "4": ("tradeoff", TRADE_OFF | {"methods": ("cholesky", "smc")}),
    "5a": ("tradeoff", TRADE_OFF),
    "5b": ("tradeoff", TRADE_OFF | {"distribution": "normal"}),
    "6a": ("explore", PAPER | {"bins": None}),
    "6b": ("explore", PAPER | {"bins": 8, "binning": "centre", "shots": 20_000}),
    "7": ("operators", PAPER | {"distribution": "normal", "shots": 20_000}),
    "a1": ("posterior", PAPER | {"qubits": 2, "shots": 100, "sampler": "smc"}),
    "a2": ("tradeoff", TRADE_OFF | {"qubits": 2, "methods": ("cholesky",), "view": "shots"}),
    "a3": ("tradeoff", TRADE_OFF | {"methods": ("pgdb",), "view": "shots"}),
}
EQUATIONS = {  # the other figures are about bins
    "1": [tomography.two_pictures()],
    **{name: tomography.sampler(Smc()) for name in ("2", "3", "a1")},
    "6a": [tomography.cramer_rao()],
    "7": [tomography.condition_number()],
}
OF_BINS = [tomography.terms_with_bins(20_000, 8), tomography.binned_operators(8)]

figure = FIGURES[name := link.value("figure")]
overlay, seed = link.value("overlay"), link.value("seed")
trials = min(link.value("paper_trials"), figure.trials)
more_trials = button(
    "More trials",
    f"The full figure has {figure.trials:,}. Those already run are kept.",
    paper_trials=min(4 * trials, figure.trials),
) | {"disabled": trials >= figure.trials}
controls.show(ControlPanel(["figure", "overlay", "paper_trials", more_trials, "seed"]))
notices.heading(
    f"Figure {name}: {figure.title}",
    figure.caption,
    "more trials, or another figure." if figure.trials else "another figure.",
)


def draw(rows: pd.DataFrame) -> None:
    for index, panel in enumerate(trial_panels(name, rows, overlay), 1):
        chart.show(f"figure-{name}-{index}", panel)


def run_figures() -> dict[str, pd.DataFrame]:
    """This figure's study, and then if asked, in turn, those that its claims need too."""
    others = sorted({each for needed in claims_about(name).values() for each in needed} - {name})
    studies = {each: FIGURES[each].study(trials, seed) for each in (name, *others)}
    jobs.watch(jobs.job_for("paper", name, studies[name]), draw)
    done = jobs.finished_rows(studies)
    with st.container():
        if missing := [each for each in others if each not in done]:
            if st.session_state.get("judging") == name and name in done:
                st.markdown(f"Running Figure {missing[0]}.")
                jobs.watch(jobs.job_for("paper", missing[0], studies[missing[0]]), lambda _: None)
            else:
                st.button(
                    f"Run {listed(missing)} too, to judge every claim",
                    on_click=st.session_state.update,
                    args=({"judging": name},),
                    disabled=st.session_state.get("judging") == name,
                )
    return done


def listed(figures: Sequence[str]) -> str:
    return f"Figure{'s' * (len(figures) > 1)} {' and '.join(figures)}"


if figure.cells:
    tables = run_figures()
elif figure.trials:
    jobs.stop_other_pages(None)
    tables = {
        name: (
            rows := compute_or_reuse(
                "kappa", (trials, seed), lambda p: condition_numbers(trials, seed, p)
            )
        )
    }
    draw(rows)
else:
    jobs.stop_other_pages(None)
    tables = {}
    panels = compute_or_reuse("illustration", (name, seed), lambda _: illustration(name, seed))
    chart.show(f"figure-{name}", *panels, spans=[(6, 1)] * len(panels))

judged = {claim.statement: claim for claim in judge_claims(tables)}
for statement, needed in claims_about(name).items():
    if claim := judged.get(statement):
        st.markdown(f"**{statement}: {claim.verdict} in these trials.** {claim.measurement}")
    else:
        awaited = [each for each in needed if each not in tables] or needed
        st.markdown(f"**{statement}: not judged yet.** It needs every trial of {listed(awaited)}.")
typeset.below_figure(EQUATIONS.get(name, OF_BINS))
destination, values = PLAYGROUNDS[name]
link_to(destination, "Play with this figure", **values)
st.markdown(f"{CREDIT} For every figure in full, run *retrotomo figure all*.")
