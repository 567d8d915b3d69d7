"""The paper's figures, each as one or more captioned panels."""

from functools import lru_cache
from math import pi

import numpy as np
import pandas as pd

from retrotomo_core import Exponential, Normal, PhaseDistribution, Smc
from retrotomo_core.analysis.cramer_rao import median_limit_times_shots
from retrotomo_core.common.notation import format_angle
from retrotomo_core.model.experiment import Experiment
from retrotomo_core.studies import summarise
from retrotomo_core.studies.paper import FIGURES, normal_condition_number
from retrotomo_core.teaching.pictures import QubitShots, operator_cloud, segment_summary
from retrotomo_core.teaching.sampler_recording import record_sampler
from retrotomo_core.teaching.scenario import Scenario

from . import phases, posterior, sphere, studies, style
from .style import Figure, Panel, listed


@lru_cache(maxsize=64)
def median_limit(distribution: PhaseDistribution, experiment: Experiment) -> float:
    return median_limit_times_shots(distribution, experiment)


def illustration(name: str, seed: int) -> list[Panel]:
    """Figure 1 or 2, which have no trials."""
    return _pictures(seed) if name == "1" else _prior_and_posterior(seed)


def _pictures(seed: int) -> list[Panel]:
    scenario = Scenario(shots=400, seed=seed)
    record, truth = scenario.record(), np.array(scenario.bloch_vector)
    cloud = operator_cloud(QubitShots.of(record), truth, 400)
    state = sphere.state("truth", truth)
    schroedinger = [*sphere.fixed_axes("zx"), sphere.smeared_state(cloud), *state]
    heisenberg = [
        *sphere.segments(segment_summary(QubitShots.of(record), 8)),
        sphere.operators(cloud),
        *state,
    ]
    spreads = [pi / 8, pi / 4, pi / 2, pi]
    return [
        Panel("a) Schrödinger picture: θ smears the state.", sphere.sphere(schroedinger)),
        Panel("b) Heisenberg picture: θ rotates the operators.", sphere.sphere(heisenberg)),
        Panel(
            "c) Exponential phases, each scaled to its peak.",
            phases.density_family({f"μ = {format_angle(s)}": Exponential(s) for s in spreads}),
        ),
        Panel(
            "d) Normal phases, each scaled to its peak.",
            phases.density_family({f"σ = {format_angle(s)}": Normal(s) for s in spreads}),
        ),
    ]


def _prior_and_posterior(seed: int) -> list[Panel]:
    scenario = Scenario(length=0.75, spread=pi / 8, seed=seed)
    recording = record_sampler(scenario.record(), scenario.true_state(), Smc(), "XYZ", seed=seed)
    first, last = recording.frames[0], recording.frames[-1]
    return [
        Panel("a) The prior fills the Bloch ball.", posterior.cloud_in_space(recording, first)),
        Panel("b) The posterior after 2,000 shots.", posterior.cloud_in_space(recording, last)),
        Panel(
            "c) The prior in the x–z plane.",
            posterior.cloud_in_plane(recording, first, (0, 2), 340),
        ),
        Panel("d) The posterior in x–z.", posterior.cloud_in_plane(recording, last, (0, 2), 340)),
    ]


def panel_data(panels: list[Panel]) -> pd.DataFrame:
    """Every plotted point, for figures with no trials."""
    tables = [
        pd.DataFrame(
            {key: trace[key] for key in ("x", "y", "z", "theta", "r") if key in trace}
        ).assign(panel=panel.summary[0], series=trace["name"])
        for panel in panels
        for trace in panel.figure["data"]
        if "name" in trace
    ]
    table = pd.concat(tables)
    return table[["panel", "series", *table.columns.drop(["panel", "series"])]]


def trial_panels(name: str, rows: pd.DataFrame, averaged: bool = True) -> list[Panel]:
    """A figure from its rows so far. `averaged` draws our bins over the paper's centre bins."""
    if name == "7":
        return [Panel("κ against σ, with the closed form.", _condition_numbers(rows))]
    summary = summarise(rows if averaged else rows[rows["binning"] != "averaged"])
    cell = FIGURES[name].cells[0]
    if name in ("4", "5a", "5b"):
        return [
            Panel("Infidelity against runtime: lower left is better.", studies.trade_off(summary))
        ]
    if name == "3":
        return [Panel("Infidelity against N for four spreads.", _filter_boxes(summary))]
    if name == "a2":
        limit = median_limit(cell.phases, cell.experiment)
        return [Panel("Infidelity against N.", studies.against_shots(summary, limit))]
    if name == "a3":
        return _pgdb_detail(summary, median_limit(cell.phases, cell.experiment))
    x = "particles" if name == "a1" else "spread"
    series = studies.by_value(summary, "shots") if name == "6a" else studies.by_arm(summary)
    traces = [studies.line(look, part, x, "infidelity") for look, part in series]
    figure = studies.study_figure(summary, traces, x, "infidelity")
    return [
        Panel(f"Infidelity against {'the number of particles' if name == 'a1' else 'μ'}.", figure)
    ]


def _filter_boxes(summary: pd.DataFrame) -> Figure:
    series = list(studies.by_value(summary, "spread"))
    traces = studies.quartile_boxes(series)
    for index, (look, rows) in enumerate(series):
        limit = median_limit(Exponential(rows["spread"].iloc[0]), Experiment(1))
        for trace in studies.limit_line(limit, rows["shots"].tolist()[1:]):
            trace["line"]["color"] = look.colour
            traces.append(
                trace | {"showlegend": index == 0, "legendgroup": "limit", "legendrank": 2000}
            )
        inset = studies.line(look, rows, "shots", "seconds")
        inset["marker"]["size"] = 6
        traces.append(inset | {"xaxis": "x2", "yaxis": "y2", "showlegend": False})
    figure = studies.study_figure(summary, traces, "shots", "infidelity", 500)
    tiny = {"tickfont": {"size": 11}, "showgrid": False, "automargin": False, "mirror": True}
    figure["layout"].update(
        xaxis2=style.axis("", log=True, domain=[0.05, 0.3], anchor="y2", **tiny),
        yaxis2=style.axis("", log=True, domain=[0.07, 0.33], anchor="x2", side="right", **tiny),
        annotations=[
            {
                "text": "Runtime (s) against N",
                "xref": "paper",
                "yref": "paper",
                "x": 0.05,
                "y": 0.33,
            }
            | {"xanchor": "left", "yanchor": "bottom", "showarrow": False, "font": {"size": 12}}
        ],
    )
    return figure


def _pgdb_detail(summary: pd.DataFrame, limit: float) -> list[Panel]:
    boxes = studies.quartile_boxes(list(studies.by_arm(summary)))
    boxes += studies.limit_line(limit, summary["shots"].tolist())
    mean, deviation = summary["seconds_mean"], summary["seconds_sd"]
    means = summary.assign(
        seconds=mean,
        seconds_low=np.maximum(mean - deviation, mean / 3),  # a log axis cannot reach 0
        seconds_high=mean + deviation,
    )
    times = [studies.line(look, rows, "shots", "seconds") for look, rows in studies.by_arm(means)]
    return [
        Panel(
            "a) Quartiles of infidelity.",
            studies.study_figure(summary, boxes, "shots", "infidelity"),
        ),
        Panel(
            "b) Mean runtime, with one-sigma bars.",
            studies.study_figure(means, times, "shots", "seconds"),
        ),
    ]


def _condition_numbers(rows: pd.DataFrame) -> Figure:
    groups = rows.groupby("spread")
    mean, deviation = groups["condition_number"].mean(), groups["condition_number"].std().fillna(0)
    sigma = np.linspace(rows["spread"].min(), rows["spread"].max(), 300)
    curve = {"type": "scatter", "mode": "lines", "name": "Closed form", "x": listed(sigma)}
    dots = {"type": "scatter", "mode": "markers", "name": "Simulated", "x": listed(mean.index)}
    traces = [
        curve
        | {"y": listed(normal_condition_number(sigma)), "line": {"color": style.INK, "width": 1.5}},
        dots
        | {"y": listed(mean), "marker": {"color": style.OPERATORS, "size": 10}}
        | {"error_y": style.error_bars(mean, mean - deviation, mean + deviation, style.OPERATORS)},
    ]
    ticks = phases.angle_ticks([pi * quarter / 4 for quarter in range(5)])
    return style.figure(
        traces,
        xaxis=style.axis("Phase spread σ", rangemode="tozero", **ticks),
        yaxis=style.axis("Condition number κ", rangemode="tozero", dtick=2),
    )
