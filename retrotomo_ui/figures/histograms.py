"""Counts as they were read, and under the model. Labels come from a file, so they are escaped."""

import math
from html import escape
from typing import Any

import numpy as np

from retrotomo_core.analysis.goodness import Curve, Predictions
from retrotomo_core.data.observations import Overview
from retrotomo_core.tomography.arrays import TAU, Floats

from . import style
from .phases import angle_ticks
from .style import DECORATION, Panel, Trace, listed

_MOST_IN_LEGEND = 16
_CELL_HEIGHT = 150  # pixels
_MOST_PEAK_MARKS = 200
_VISIBLE_SIGNAL = 0.004  # of the peak; anything less is under a pixel high
_LEAST_RESIDUAL_RANGE = 3.5  # in σ, so that ordinary scatter does not fill the axis
_LINE_COLOURS = (style.ESTIMATE, style.IGNORING, *(colour for colour, _ in style.SERIES))


def _x_axis(along: str, unit: str | None) -> tuple[str, dict[str, Any]]:
    if along == "phase":
        return "Phase θ", angle_ticks([0, TAU / 2, TAU])
    return f"Time ({escape(str(unit))})".replace("(us)", "(µs)"), {}


def _share_shown(shown: int, total: int) -> str:
    return f" These are the brightest {shown} of {total:,}." * (shown < total)


def overview_panel(overview: Overview, unit: str | None) -> Panel:
    names = [escape(label) for label in overview.labels]
    some = _share_shown(len(names), overview.label_count)
    if len(overview.position) == 1:
        bars = {"type": "bar", "name": "Counts", "x": names, "marker": {"color": style.OPERATORS}}
        figure = style.figure(
            [bars | {"y": [counts[0] for counts in overview.counts]}],
            250,
            xaxis=style.axis(type="category", tickfont={"size": 12}),
            yaxis=style.axis("Counts"),
        )
        return Panel(f"The counts as they were read.{some}", figure)
    traces: list[Trace] = [
        {"type": "scatter", "mode": "lines", "name": name, "x": list(overview.position)}
        | {
            "y": list(counts),
            "line": {"color": _LINE_COLOURS[i % len(_LINE_COLOURS)], "width": 1.2},
        }
        for i, (name, counts) in enumerate(zip(names, overview.counts, strict=True))
    ]
    title, ticks = _x_axis(overview.along, unit)
    shapes, notes, marked = _marks(overview)
    y_axis = style.axis("Counts", rangemode="tozero")
    if overview.floor is not None or overview.side_peaks:
        y_axis = style.axis("Counts", log=True)
    figure = style.figure(
        traces,
        280 if notes else 230,
        xaxis=style.axis(title, **ticks),
        yaxis=y_axis,
        shapes=shapes,
        annotations=notes,
        showlegend=len(names) <= _MOST_IN_LEGEND,
        legend={
            "font": {"size": 12},
            "itemwidth": 30,
            "orientation": "h",
            "y": 1.12 if notes else 1,
        }
        | {"yanchor": "bottom"},
        meta={"whenNarrow": {"showlegend": False}},
    )
    return Panel(f"Each setting's counts as they were read{marked}.{some}", figure)


def _marks(overview: Overview) -> tuple[list[Trace], list[Trace], str]:
    shapes, notes, marked = [], [], []
    top = {"yref": "paper", "y": 1, "yanchor": "bottom", "showarrow": False}
    if overview.window:
        low, high = np.clip(overview.window, overview.position[0], overview.position[-1]).tolist()
        box = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "x0": low, "x1": high}
        shapes.append(box | {"fillcolor": style.ESTIMATE, "opacity": 0.12, "line": {"width": 0}})
        font = {"color": style.ESTIMATE, "size": 14}
        notes.append(top | {"x": (low + high) / 2, "text": "<b>Window</b>", "font": font})
        marked.append("the window that is fitted")
    if overview.side_peaks:
        font = {"color": style.MUTED, "size": 13}
        notes += [
            top | {"x": x, "text": "▼", "font": font}
            for x in overview.side_peaks[:_MOST_PEAK_MARKS]
        ]
        marked.append("the side peaks (▼)")
    if overview.floor:
        level = overview.floor * (overview.position[1] - overview.position[0])
        rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
        shapes.append(rule | {"line": {"color": style.INK, "dash": "dash", "width": 1.5}})
        marked.append("the background (dashed)")
    listing = " and ".join(filter(None, [", ".join(marked[:-1]), *marked[-1:]]))
    return shapes, notes, f", with {listing}" * bool(marked)


def _residuals(curve: Curve) -> Floats:
    """Poisson deviance residuals, which are close to standard normal even for a few counts."""
    observed, mean = np.array(curve.observed), np.maximum(curve.expected, 1e-9)
    deviance = 2 * (observed * np.log(np.maximum(observed, 1e-9) / mean) - observed + mean)
    return np.asarray(np.sign(observed - mean) * np.sqrt(np.maximum(deviance, 0)))


def _cell(curve: Curve, x: list[Any], index: int, background: float | None) -> list[Trace]:
    """Counts, the model and the background on one pair of axes, and residuals on the next."""
    name, (upper, lower) = escape(curve.label), (2 * index + 1, 2 * index + 2)
    points = {"type": "scatter", "x": x, "xaxis": f"x{upper}", "yaxis": f"y{upper}"}
    plain = isinstance(x[0], str)
    model = {"mode": "lines", "line": {"color": style.IGNORING, "width": 1.6}}
    if plain:
        model = {"type": "bar", "marker": {"color": style.WIRE}}
    counts = {"mode": "markers", "marker": {"color": style.ESTIMATE, "size": 4 if x[40:] else 7}}
    traces = [
        points | counts | {"name": name, "y": list(curve.observed)},
        points | model | {"name": f"{name}, model", "y": list(curve.expected)},
        points
        | {"type": "bar", "name": f"{name}, residual", "xaxis": f"x{lower}", "yaxis": f"y{lower}"}
        | {
            "y": listed(_residuals(curve), 2),
            "marker": {"color": style.MUTED, "line": {"width": 0}},
        },
    ]
    if background is not None:
        dashes = {"mode": "lines", "line": {"color": style.INK, "dash": "dash", "width": 1}}
        traces.append(points | dashes | {"x": [x[0], x[-1]], "y": [background] * 2} | DECORATION)
    return traces


def _grid(
    names: list[str], columns: int, x_axis: Trace, title: str, top: float, residual_range: float
) -> dict[str, Any]:
    rows = -(-len(names) // columns)
    layout: dict[str, Any] = {"height": max(rows * _CELL_HEIGHT, 260) + 70, "annotations": []}
    small: Trace = {"tickfont": {"size": 12}, "nticks": 4, "ticklen": 3}
    about_zero: Trace = {"tickvals": [-int(residual_range), int(residual_range)], "zeroline": True}
    about_zero |= {"zerolinecolor": style.WIRE}
    for index, name in enumerate(names):
        row, column = divmod(index, columns)
        x_domain = [(column + 0.03 * bool(column)) / columns, (column + 0.97) / columns]
        base, last = 1 - (row + 1) / rows, index + columns >= len(names)
        spans = {1: (0.33, 0.98), 2: (0.08, 0.29)}
        for part, (low, high) in spans.items():
            number, labelled = 2 * index + part, last and part == 2
            suffix = str(number) * (number > 1)
            layout[f"xaxis{suffix}"] = (
                style.axis(domain=x_domain, anchor=f"y{suffix}", showticklabels=labelled, **small)
                | x_axis
                | ({"matches": "x"} if number > 1 else {})
                | ({} if labelled else {"ticks": ""})
            )
            layout[f"yaxis{suffix}"] = style.axis(
                domain=[max(base + low / rows, 0), base + high / rows],
                anchor=f"x{suffix}",
                range=[0, top] if part == 1 else [-residual_range, residual_range],
                showticklabels=not column,
                **small,
            ) | ({} if part == 1 else about_zero)
        corner = {"x": x_domain[1], "y": base + 0.98 / rows, "xanchor": "right", "yanchor": "top"}
        layout["annotations"].append({"text": f"<b>{name}</b>", "font": {"size": 14}} | corner)
    below = {"x": 0.5, "y": 0, "yanchor": "top", "yshift": -14, "font": {"size": 15}}
    layout["annotations"].append({"text": title} | below)
    for note in layout["annotations"]:
        note |= {"xref": "paper", "yref": "paper", "showarrow": False}
    return layout


def _signal_range(predictions: Predictions) -> list[float]:
    """Where the signal is, for a window that is mostly background."""
    positions = np.array(predictions.curves[0].position)
    signal = np.sum([c.expected for c in predictions.curves], axis=0) - sum(
        predictions.floors or ()
    )
    with_signal = (
        positions[signal >= _VISIBLE_SIGNAL * signal.max()] if signal.max() > 0 else positions
    )
    margin = 0.08 * np.ptp(with_signal) + np.ptp(positions) / len(positions)
    edge = np.ptp(positions) / len(positions)
    return [
        max(with_signal[0] - margin, positions[0] - edge),
        min(with_signal[-1] + margin, positions[-1] + edge),
    ]


def predictions_panel(predictions: Predictions, unit: str | None) -> Panel:
    curves, backgrounds = predictions.curves, predictions.floors
    words = _share_shown(len(curves), predictions.label_count)
    if len(curves[0].position) == 1:
        x: list[Any] = [escape(curve.label) for curve in curves]
        columns = zip(*((c.observed[0], c.expected[0]) for c in curves), strict=True)
        curves, backgrounds, names, title = (Curve("Counts", (), *columns),), None, [""], ""
        x_axis: Trace = {"type": "category", "nticks": 0}
        words = f"Counts (points) and the model's (bars), with residuals in σ below.{words}"
    else:
        x, names = list(curves[0].position), [escape(curve.label) for curve in curves]
        title, x_axis = _x_axis(predictions.along, unit)
        x_axis = x_axis | {"range": _signal_range(predictions)}
        dashed = " and the background (dashed)" * bool(backgrounds)
        words = (
            f"Counts (blue) against the model (orange){dashed}, "
            f"with residuals in σ below. The model divides each {predictions.along}'s total "
            f"among the settings or outcomes.{words}"
        )
    traces = [
        trace
        for index, curve in enumerate(curves)
        for trace in _cell(curve, x, index, backgrounds[index] if backgrounds else None)
    ]
    for trace in traces:
        trace |= {axis: trace[axis][0] for axis in ("xaxis", "yaxis") if trace[axis][1:] == "1"}
    top = 1.08 * max(max(*curve.observed, *curve.expected, 1) for curve in curves)
    residual_range = max(
        _LEAST_RESIDUAL_RANGE, *(float(np.abs(_residuals(curve)).max()) for curve in curves)
    )
    wide, narrow = (
        _grid(names, min(count, len(names)), x_axis, title, top, residual_range)
        for count in (3 if len(names) in (6, 9) else max(math.isqrt(len(names) - 1) + 1, 4), 2)
    )
    margin = {"l": 10, "r": 10, "t": 8, "b": 48}
    figure = style.figure(
        traces, showlegend=False, bargap=0.15, margin=margin, meta={"whenNarrow": narrow}, **wide
    )
    return Panel(words, figure)
