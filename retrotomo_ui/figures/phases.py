"""Distributions of θ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from retrotomo_core import PhaseDistribution
from retrotomo_core.common.notation import format_angle
from retrotomo_core.teaching.pictures import OperatorCloud, SegmentSummary
from retrotomo_core.tomography.arrays import TAU, Floats

from . import style
from .sphere import count_labels
from .style import DECORATION, Figure, Trace, listed

_BARS = 48


def angle_ticks(angles: Sequence[float]) -> dict[str, Any]:
    texts = [format_angle(angle) for angle in angles]
    return {"tickmode": "array", "tickvals": list(angles), "ticktext": texts}


def _polar(traces: Sequence[Trace], radius: float, two_sided: bool = False) -> Figure:
    eighths = [TAU * (index - 8 * (two_sided and index > 4)) / 8 for index in range(8)]
    angular = angle_ticks(eighths) | {"tickvals": list(range(0, 360, 45))}
    frame = {"gridcolor": style.GRID, "linecolor": style.WIRE}
    radial = {
        "showticklabels": False,
        "showline": False,
        "ticks": "",
        "showgrid": False,
        "range": [0, radius],
    }
    return style.figure(
        traces,
        380,
        polar={
            "bgcolor": style.PAPER,
            "angularaxis": angular | frame,
            "radialaxis": frame | radial,
        },
        margin={"l": 42, "r": 42, "t": 30, "b": 30},
        legend={"orientation": "h", "x": 0.5, "xanchor": "center", "y": -0.1, "yanchor": "top"},
    )


def _curve(name: str, distribution: PhaseDistribution, colour: str) -> Trace:
    theta = np.linspace(0, TAU, 361)
    return {
        "type": "scatterpolar",
        "mode": "lines",
        "name": name,
        "theta": listed(np.degrees(theta), 2),
        "r": listed(distribution.density(np.minimum(theta, TAU - 1e-9)), 5),
        "line": {"color": colour, "width": 2.5},
        "hoverinfo": "name+r",
    }


def phase_histogram(
    phases: Floats, distribution: PhaseDistribution | None, two_sided: bool = False
) -> Figure:
    """`two_sided` labels the lower half with negative phases."""
    heights, edges = np.histogram(phases, _BARS, (0, TAU), density=True)
    bars: Trace = {
        "type": "barpolar",
        "name": "Shots",
        "theta": listed(np.degrees(edges[:-1] + TAU / _BARS / 2), 2),
        "r": listed(heights, 5),
        "width": 360 / _BARS,
        "marker": {"color": style.OPERATORS, "opacity": 0.7, "line": {"width": 0}},
        "hoverinfo": "name+r",
    }
    traces = [bars, *([_curve("Density", distribution, style.INK)] if distribution else [])]
    return _polar(traces, 1.05 * max(max(trace["r"]) for trace in traces), two_sided)


def density_family(distributions: Mapping[str, PhaseDistribution]) -> Figure:
    dashes = ("solid", "dash", "dashdot", "dot")
    traces = [
        _curve(name, d, style.SERIES[i][0]) for i, (name, d) in enumerate(distributions.items())
    ]
    for trace, dash in zip(traces, dashes, strict=False):
        trace["line"]["dash"] = dash
        trace["r"] = listed(np.array(trace["r"]) / max(trace["r"]), 4)
    return _polar(traces, 1.05)


def _markers(name: str, vectors: Floats, colour: str, symbol: str, size: int) -> Trace:
    in_plane = vectors[0] + 1j * vectors[1]
    return {
        "type": "scatterpolar",
        "mode": "markers",
        "name": name,
        "theta": listed(np.degrees(np.angle(in_plane)), 3),
        "r": listed(abs(in_plane), 4),
        "marker": {"color": colour, "symbol": symbol, "size": size},
        "hovertemplate": "length %{r:.3f}",
    }


def unbinned_view(cloud: OperatorCloud) -> Figure:
    """The equator from above, with each shot's own operator."""
    dots = _markers("Operators", cloud.operators, style.OPERATORS, "circle", 6)
    return _polar([dots | {"opacity": 0.6, "showlegend": True}], 1.08)


def _edges(summary: SegmentSummary) -> Trace:
    theta = listed(np.degrees(summary.edges[:-1]).repeat(3), 3)
    spokes = {"theta": theta, "r": [0, 1, None] * len(summary.counts), "hoverinfo": "skip"}
    line = {"color": style.MUTED, "width": 1}
    return {"type": "scatterpolar", "mode": "lines", "name": "Edges", "line": line} | spokes


def equator_view(summary: SegmentSummary) -> Figure:
    """The equator from above, where a bin's mean is seen inside the rim and off its centre line."""
    bins = len(summary.counts)
    middles = np.degrees(summary.middles)
    sectors = {
        "type": "barpolar",
        "theta": listed(middles),
        "r": [1] * bins,
        "width": listed(np.degrees(np.diff(summary.edges))),
        "marker": {"color": [style.SEGMENTS[j % 2] for j in range(bins)], "opacity": 0.45},
    }
    size = 11 if bins <= 32 else 5
    traces = [
        sectors | DECORATION,
        _edges(summary)
        if summary.by_quantile
        else _markers("Centre operators", summary.centres, style.CENTRE, "square", size),
        _markers("Averaged operators", summary.means, style.AVERAGED, "diamond", size),
    ]
    if any(labels := count_labels(summary)):
        counts = {"text": labels, "r": [0.68] * bins}
        traces.append(
            {"type": "scatterpolar", "mode": "text", "theta": listed(middles)} | counts | DECORATION
        )
    return _polar(traces, 1.08)
