"""Figures of a study's summary (`retrotomo_core.studies.summarise`)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from retrotomo_core.common.notation import format_angle
from retrotomo_core.studies.summary import pareto_front

from ..text import method_name
from . import style
from .phases import angle_ticks
from .style import Figure, Trace, listed

_SERIES_OF_BINS = {4: 0, 8: 1, 16: 2, 32: 3}
_FILLS = {"pgdb": "", "cholesky": "-open"}
_TITLES = {
    "shots": "Shots N",
    "seconds": "Runtime (s)",
    "infidelity": "Infidelity",
    "spread": "Mean phase μ",
    "particles": "Particles",
}


@dataclass(frozen=True)
class Look:
    name: str
    colour: str
    symbol: str
    dash: str = "solid"
    group: str = ""


Series = tuple[Look, pd.DataFrame]


def by_arm(summary: pd.DataFrame) -> Iterator[Series]:
    """Colour and shape give the bins, fill the method, and dots mark centre bins."""
    several = len(set(summary["binning"]) - {"none", "auto"}) > 1
    for _, rows in summary.groupby(["method", "binning", "bins"], sort=False):
        method, binning, bins = (rows[key].iloc[0] for key in ("method", "binning", "bins"))
        colour, symbol = (
            style.SERIES[_SERIES_OF_BINS.get(bins, 4)] if bins else (style.ESTIMATE, "circle")
        )
        symbol += _FILLS.get(method, "-open-dot")
        if method == "smc":
            colour, symbol = style.PARTICLES, "star"
        detail = "no bins" if not bins else f"{bins} {binning}" if several else f"{bins} bins"
        name = f"{method_name(method)}, {detail}"
        yield Look(name, colour, symbol, "dot" if binning == "centre" else "solid", binning), rows


def by_value(summary: pd.DataFrame, column: str) -> Iterator[Series]:
    for index, value in enumerate(summary[column].unique()):
        name = f"μ = {format_angle(value)}" if column == "spread" else f"N = {value:,}"
        yield (
            Look(name, *style.SERIES[index % len(style.SERIES)]),
            summary[summary[column] == value],
        )


def line(look: Look, rows: pd.DataFrame, x: str, y: str) -> Trace:
    """Medians joined in the rows' order, with quartile bars on what was measured."""
    trace: Trace = {
        "type": "scatter",
        "mode": "lines+markers",
        "name": look.name,
        "x": listed(rows[x]),
        "y": listed(rows[y]),
        "text": [
            f"N = {n:,}, {t} trials" for n, t in zip(rows["shots"], rows["trials"], strict=True)
        ],
        "hovertemplate": "%{text}<br>%{x:.3g}, %{y:.3g}",
        "line": {"color": look.colour, "dash": look.dash, "width": 2},
        "marker": {"color": look.colour, "symbol": look.symbol, "size": 11}
        | {"line": {"width": 2 if "open" in look.symbol else 0}},
        "meta": {"binning": look.group},
    }
    for direction, column in (("x", x), ("y", y)):
        if f"{column}_low" in rows:
            bounds = rows[f"{column}_low"], rows[f"{column}_high"]
            trace[f"error_{direction}"] = style.error_bars(rows[column], *bounds, look.colour)
    return trace


def limit_line(coefficient: float, shots: Sequence[float]) -> list[Trace]:
    if not math.isfinite(coefficient) or not len(shots):
        return []
    shot_range = np.array([min(shots) / 1.5, max(shots) * 1.5])
    trace = {"type": "scatter", "mode": "lines", "name": "Cramér–Rao, large N"}
    look = {"line": {"color": style.INK, "dash": "dash", "width": 1.5}}
    return [trace | look | {"x": listed(shot_range), "y": listed(coefficient / shot_range)}]


def study_axis(summary: pd.DataFrame, column: str) -> dict[str, Any]:
    title = _TITLES[column]
    if column == "spread":
        return style.axis(title, type="log", **angle_ticks(sorted(set(summary[column]))))
    if column in ("shots", "particles"):
        values = sorted(set(summary[column].tolist()))
        return style.axis(title, type="log", tickvals=values, ticktext=[f"{n:,}" for n in values])
    return style.log_axis(title, summary[[f"{column}_low", f"{column}_high"]])


def study_figure(
    summary: pd.DataFrame, traces: Sequence[Trace], x: str, y: str, height: int = 460
) -> Figure:
    return style.figure(
        traces,
        height,
        xaxis=study_axis(summary, x),
        yaxis=study_axis(summary, y),
        showlegend=True,
        legend={"font": {"size": 14}},
        meta={"legendBelowWhenNarrow": True},
    )


def trade_off(summary: pd.DataFrame, height: int = 460) -> Figure:
    front = pareto_front(summary)
    pareto = {
        "type": "scatter",
        "mode": "lines",
        "name": "Pareto front",
        "x": listed(front["seconds"]),
        "y": listed(front["infidelity"]),
        "line": {"color": style.WIRE, "width": 7, "shape": "hv"},
        "opacity": 0.55,
        "hoverinfo": "skip",
    }
    arms = [line(look, rows, "seconds", "infidelity") for look, rows in by_arm(summary)]
    return study_figure(summary, [pareto, *arms], "seconds", "infidelity", height)


def against_shots(summary: pd.DataFrame, limit: float, height: int = 460) -> Figure:
    """`limit` is N times the median infidelity of an estimator at the Cramér–Rao bound."""
    traces = [line(look, rows, "shots", "infidelity") for look, rows in by_arm(summary)]
    traces += limit_line(limit, summary["shots"].tolist())
    return study_figure(summary, traces, "shots", "infidelity", height)


def quartile_boxes(series: Sequence[Series]) -> list[Trace]:
    """A box from the first to the third quartile for each point, set side by side at each N."""
    traces: list[Trace] = []
    width = 0.5 / max(len(series), 1)  # in decades
    for index, (look, rows) in enumerate(series):
        middle = np.log10(rows["shots"].to_numpy()) + (index - (len(series) - 1) / 2) * width
        left, right = 10 ** (middle - 0.4 * width), 10 ** (middle + 0.4 * width)
        low, high, median = (rows[f"infidelity{end}"].to_numpy() for end in ("_low", "_high", ""))
        gap = np.full(len(rows), np.nan)
        shared: Trace = {
            "type": "scatter",
            "legendgroup": look.name,
            "meta": {"binning": look.group},
        }
        outline = {
            "x": listed(np.column_stack([left, right, right, left, left, gap]).ravel()),
            "y": listed(np.column_stack([low, low, high, high, low, gap]).ravel()),
            "mode": "lines",
            "name": f"{look.name}, quartiles",
            "fill": "none" if look.group == "averaged" else "toself",
            "fillcolor": look.colour,
            "opacity": 0.7 if look.group == "averaged" else 0.4,
            "line": {"color": look.colour, "width": 1.5},
            "showlegend": False,
            "hoverinfo": "skip",
        }
        marker = {"color": look.colour, "symbol": look.symbol, "size": 9}
        medians = {"x": listed(10**middle), "y": listed(median), "mode": "markers"}
        traces += [shared | outline, shared | medians | {"name": look.name, "marker": marker}]
    return traces
