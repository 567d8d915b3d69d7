"""Figures of a chain."""

import math
from collections.abc import Sequence

from retrotomo_core import Chain, Interval, Result
from retrotomo_core.chain.state import cluster_projector

from ..chain_text import gate_text, ignoring_label, segment_text
from . import style
from .style import Panel, Trace, listed

_LEGEND = {"legendBelowWhenNarrow": True}


def _series(
    name: str, x: Sequence[float], y: Sequence[float | None], colour: str, symbol: str
) -> Trace:
    look = {"marker": {"color": colour, "symbol": symbol, "size": 8}, "line": {"color": colour}}
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": name,
        "x": list(x),
        "y": list(y),
    } | look


def _with_error_bars(
    name: str, x: Sequence[float], found: Sequence[Interval], colour: str, symbol: str
) -> Trace:
    values, lows, highs = ([getattr(i, part) for i in found] for part in ("value", "low", "high"))
    bars = style.error_bars(values, lows, highs, colour)
    return _series(name, x, values, colour, symbol) | {"error_y": bars}


def _true_line(x: Sequence[float], y: object) -> Trace:
    look = {"mode": "lines", "line": {"color": style.TRUTH, "dash": "dash", "width": 1.5}}
    return {"type": "scatter", "name": "True", "x": list(x), "y": listed(y)} | look


def stabilisers_panel(result: Result, truth: Chain | None = None, height: int = 330) -> Panel:
    report, photons = result.chain, range(1, result.qubits + 1)
    assert report and result.intervals
    measured = {k + 0.15: each for k, each in zip(photons, report.measured, strict=True) if each}
    fitted = [result.intervals[f"K{photon}"] for photon in photons]
    traces = [
        _with_error_bars(
            "Shots alone", list(measured), list(measured.values()), style.OPERATORS, "diamond"
        )
        | {"mode": "markers", "opacity": 0.8},
        _with_error_bars("Fit", photons, fitted, style.ESTIMATE, "circle"),
        *([_true_line(photons, truth.stabilisers)] if truth else []),
    ]
    shapes = []
    if report.certified:
        span = {"x0": report.certified[0] - 0.5, "x1": report.certified[1] + 0.5}
        box = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 0}}
        shapes.append(box | span | {"fillcolor": style.OPERATORS, "opacity": 0.09})
    figure = style.figure(
        traces,
        height,
        xaxis=style.axis("Photon k", range=[0.4, result.qubits + 0.6], tickformat="d")
        | ({"dtick": 1} if result.qubits <= 10 else {}),
        yaxis=style.axis("Stabiliser ⟨Z X Z⟩"),
        shapes=shapes,
        meta=_LEGEND,
    )
    words = f"Each stabiliser, with its {result.intervals.level:.0%} interval."
    words += f" Shaded: certified as entangled, {segment_text(report)}." * bool(shapes)
    return Panel(words, figure)


def length_panels(result: Result, truth: Chain | None = None, height: int = 330) -> list[Panel]:
    """Fidelity against length, and then the fraction of chains that the gate keeps."""
    assert result.chain
    points = result.chain.by_length
    lengths = [point.length for point in points]
    traces = [
        _with_error_bars(
            "Retrodicted", lengths, [p.retrodicted for p in points], style.ESTIMATE, "circle"
        )
    ]
    if phased := points[0].gated is not None:
        traces += [
            _series("Time-gated", lengths, [p.gated for p in points], style.GATED, "triangle-up"),
            _series(
                "Ignoring the times" if result.chain.source == "spin" else "Ignoring θ",
                lengths,
                [p.ignoring_phase for p in points],
                style.IGNORING,
                "square",
            ),
        ]
    if truth:
        means = [truth.mean_of(cluster_projector(truth.photons, n)) for n in lengths]
        traces.append(_true_line(lengths, means))
    half = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 0.5, "y1": 0.5}
    x_axis = style.axis("Photons", tickformat="d") | ({"dtick": 1} if result.qubits <= 10 else {})
    figure = style.figure(
        traces,
        height,
        xaxis=x_axis,
        yaxis=style.axis("Squared fidelity", range=[-0.03, 1.03]),
        shapes=[half | {"line": {"color": style.MUTED, "dash": "dot", "width": 1}}],
        meta=_LEGEND,
    )
    panels = [
        Panel(
            "Squared fidelity of the first photons to a cluster state. Above ½, all are entangled."
            + " Retrodicted means at zero delay." * (result.chain.source == "spin"),
            figure,
        )
    ]
    if phased:
        shares = [point.share_kept for point in points]
        traces = [
            _series("Retrodicted", lengths, [1] * len(lengths), style.ESTIMATE, "circle"),
            _series("Time-gated", lengths, shares, style.GATED, "triangle-up"),
        ]
        decades = -math.log10(max(min(share or 0 for share in shares), 1e-300))
        y_axis = style.axis("Fraction of chains kept", log=True, dtick=int(decades // 6) + 1)
        words = f"A chain passes {gate_text(result)} only if every photon does."
        panels.append(Panel(words, style.figure(traces, height, xaxis=x_axis, yaxis=y_axis)))
    return panels


def comparison_panels(result: Result, truth: Chain | None = None, height: int = 270) -> list[Panel]:
    """The fidelity with and without the times and the incomplete shots, and how full shots are."""
    report = result.chain
    assert report
    whole, losses = report.by_length[-1], report.losses
    rows: list[tuple[str, Interval | float, str, str]] = [
        ("All shots, with times", whole.retrodicted, style.ESTIMATE, "circle")
    ]
    if losses and losses.whole_only:
        alone = losses.whole_only.fidelity_squared
        rows.append(("Whole shots alone", alone, style.AVERAGED, "diamond"))
    if whole.gated is not None and whole.ignoring_phase is not None:
        rows.append(("Time-gated", whole.gated, style.GATED, "triangle-up"))
        rows.append((ignoring_label(report), whole.ignoring_phase, style.IGNORING, "square"))
    elif not losses:
        return []
    traces = [_estimate_on_a_row(*each) for each in rows]
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
    line |= {"line": {"color": style.TRUTH, "dash": "dash", "width": 1.5}}
    figure = style.figure(
        traces,
        height,
        xaxis=style.axis("Squared fidelity", range=[-0.03, 1.03]),
        yaxis=style.axis(type="category", range=[len(rows) - 0.5, -0.7]),
        shapes=[line | dict.fromkeys(("x0", "x1"), truth.fidelity_squared)] if truth else [],
        showlegend=False,
    )
    words = _gains_in_words(result) + " Dashed: the true value." * bool(truth)
    return [Panel(words, figure), *([_clicks_panel(result, height)] if losses else [])]


def _estimate_on_a_row(name: str, found: Interval | float, colour: str, symbol: str) -> Trace:
    value = found.value if isinstance(found, Interval) else found
    trace = {
        "type": "scatter",
        "mode": "markers+text",
        "name": name,
        "x": [value],
        "y": [name],
        "text": [f"{value:.3f}"],
        "textposition": "top left" if value > 0.15 else "top right",
        "cliponaxis": False,
        "marker": {"color": colour, "symbol": symbol, "size": 11},
    }
    if isinstance(found, Interval):
        bars = style.error_bars([value], [found.low], [found.high], colour)
        trace["error_x"] = bars | {"thickness": 2.5}
    return trace


def _gains_in_words(result: Result) -> str:
    assert result.chain
    whole, losses, sentences = result.chain.by_length[-1], result.chain.losses, []
    found = whole.retrodicted
    if whole.ignoring_phase is not None:
        sentences.append(
            f"The arrival times take the squared fidelity from {whole.ignoring_phase:.2f} to "
            f"{found.value:.2f}."
        )
    if losses and losses.whole_only and found.high > found.low:
        alone = losses.whole_only.fidelity_squared
        sentences.append(
            f"The incomplete shots take the width of its interval from "
            f"{alone.high - alone.low:.3f} to {found.high - found.low:.3f}."
        )
    elif losses:
        sentences.append("Without the incomplete shots there would be too few to fit.")
    return " ".join(sentences)


def _clicks_panel(result: Result, height: int) -> Panel:
    assert result.chain
    losses = result.chain.losses
    assert losses
    *incomplete, whole = losses.by_clicks or (0,)
    bars = (
        ("Incomplete", list(range(1, len(incomplete) + 1)), incomplete, style.ESTIMATE),
        ("Whole", [result.qubits], [whole], style.AVERAGED),
    )
    traces = [
        {"type": "bar", "name": name, "x": x, "y": listed(y), "marker": {"color": colour}}
        for name, x, y, colour in bars
    ]
    x_axis = style.axis("Clicks in a shot", tickformat="d", range=[0.4, result.qubits + 0.6])
    figure = style.figure(
        traces,
        height,
        xaxis=x_axis | ({"dtick": 1} if result.qubits <= 12 else {}),
        yaxis=style.axis("Shots"),
        barmode="overlay",
    )
    words = (
        f"{losses.whole_shots:,.0f} of the {losses.shots:,.0f} shots that have a click are whole."
    )
    return Panel(words, figure)


def what_if_panel(result: Result, height: int = 330) -> Panel | None:
    """Fidelity against lifetime × Larmor frequency, with the times used, gated and ignored."""
    report = result.chain
    if report is None or report.what_if is None:
        return None
    points, own = report.what_if.points, report.what_if.precession
    products = [point.precession for point in points]
    curves = (
        ("Times used", [result.fidelity_squared] * len(points), style.ESTIMATE, "circle"),
        ("Gated", [point.gated for point in points], style.GATED, "triangle-up"),
        ("Ignored", [point.ignoring_times for point in points], style.IGNORING, "square"),
    )
    traces = [_series(name, products, y, colour, symbol) for name, y, colour, symbol in curves]
    for trace in traces:
        trace["marker"]["maxdisplayed"] = 7
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": own, "x1": own}
    label = {"text": "this source", "x": own, "y": 1, "xanchor": "left", "showarrow": False}
    figure = style.figure(
        traces,
        height,
        xaxis=style.axis("Lifetime × Larmor frequency, τω (rad)"),
        yaxis=style.axis("Squared fidelity", range=[-0.03, 1.03]),
        shapes=[line | {"line": {"color": style.MUTED, "dash": "dot", "width": 1.5}}],
        annotations=[label | {"font": {"color": style.MUTED, "size": 13}, "xshift": 3}],
        meta=_LEGEND,
    )
    words = f"All {result.qubits} photons, predicted from the fit, with the same share gated."
    if report.source == "spin":
        words += " Using the times gives the state at zero delay; it does not repair the light."
    return Panel(words, figure)
