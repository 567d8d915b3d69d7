"""The biexciton cascade: its levels, its beats, its rotating state and its concurrence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from retrotomo_core.teaching.cascade import Cascade, CascadeHistograms
from retrotomo_core.tomography.arrays import TAU, Complexes

from . import style
from .matrices import cell_texts, matrix_figure
from .style import DECORATION, Figure, Trace, listed

Frames = list[dict[str, Any]]

# The two settings of one basis share no colour, and no setting has an estimate's colour.
_SETTING_COLOURS = {
    "HH": style.MUTED,
    "HV": style.SERIES[4][0],
    "DD": style.OPERATORS,
    "DA": style.CENTRE,
    "RR": style.AVERAGED,
    "RL": style.PARTICLES,
    "DR": style.SERIES[0][0],
    "DL": style.SERIES[2][0],
}
_FILLING_FRAMES = 32
_SHOWN_LIFETIMES = 4
_DELAY_FRAMES = 48  # over two periods, so that every quarter of a period is a frame
_CURVE_POINTS = 161


def _line(name: str, x: Any, y: Any, colour: str, width: float = 2.5, **line: Any) -> Trace:
    trace = {"type": "scatter", "mode": "lines", "name": name, "x": listed(x, 5), "y": listed(y, 5)}
    return trace | {"line": {"color": colour, "width": width, **line}}


def _note(text: str, x: float, y: float, colour: str = style.INK, **place: Any) -> dict[str, Any]:
    font = {"color": colour, "size": 15}
    return {"text": text, "x": x, "y": y, "showarrow": False, "font": font} | place


def level_diagram(dot: Cascade, height: int) -> Figure:
    gap = 0.09 * (dot.splitting / 20) ** 0.5  # far from scale: the photons have about 1.4 eV
    levels = {"XX": (0, 1), "X, H": (-0.5, 0.5 - gap), "X, V": (0.5, 0.5 + gap), "G": (0, 0)}
    traces = [
        _line(name, [x - 0.26, x + 0.26], [y, y], style.INK, 4) | {"hoverinfo": "skip"}
        for name, (x, y) in levels.items()
    ]
    notes = [
        _note("Biexciton", 0, 1, yanchor="bottom", yshift=2),
        _note("Ground state", 0, 0, yanchor="top", yshift=-2),
        _note("Exciton", 0, 0.5 - gap, style.MUTED, yanchor="top", yshift=-2),
        _note(f"<b>S = {dot.splitting:g} µeV</b>", 0, 0.5 + gap, yanchor="bottom"),
    ]
    for letter, side, colour in (("H", -1, style.SERIES[0][0]), ("V", 1, style.AVERAGED)):
        x, y = levels[f"X, {letter}"]
        guide = _line("", [0.24 * side, -0.06 * side], [y, y], style.MUTED, 1, dash="dot")
        traces.append(guide | DECORATION)
        for number, (x0, y0), (x1, y1) in (
            (1, (0.12 * side, 1), (x, y)),
            (2, (x, y), (0.12 * side, 0)),
        ):
            arrow: Trace = {"showarrow": True, "ax": x0, "ay": y0, "axref": "x", "ayref": "y"}
            arrow |= {"arrowcolor": colour, "arrowwidth": 2.2, "arrowhead": 2, "standoff": 3}
            notes.append(_note("", x1, y1, **arrow, startstandoff=3))
            label = f"<b>{letter}</b><sub>{number}</sub>"
            notes.append(_note(label, (x0 + x1) / 2 + 0.17 * side, (y0 + y1) / 2, colour))
    hidden = {"visible": False, "fixedrange": True}
    return style.figure(
        traces,
        height,
        xaxis=hidden | {"range": [-0.8, 0.8]},
        yaxis=hidden | {"range": [-0.13, 1.13]},
        annotations=notes,
        showlegend=False,
        margin={"l": 0, "r": 0, "t": 4, "b": 0},
    )


def beats(data: CascadeHistograms, settings: Sequence[str], height: int) -> tuple[Figure, Frames]:
    """The settings' histograms under their means, and frames in which they fill."""
    dot = data.cascade
    shown = data.times < _SHOWN_LIFETIMES * dot.lifetime + 2 * dot.jitter
    totals = np.unique(np.ceil(dot.pairs * np.linspace(0, 1, _FILLING_FRAMES) ** 2)).astype(int)
    frames = [
        {"label": f"{total:,} of {dot.pairs:,} pairs"}
        | dict(zip(settings, counts[:, shown].tolist(), strict=True))
        for total, counts in zip(totals, data.filling(settings, totals.tolist()), strict=True)
    ]
    traces, top = [], 1.0
    for name in settings:
        colour, (counts, means) = _SETTING_COLOURS[name], data.of(name)
        # One filled outline, which a browser draws far sooner than a bar for each bin.
        bars = _line(name, data.times[shown], counts[shown], colour, 0, shape="hvh")
        bars |= {"fill": "tozeroy", "fillcolor": f"{colour}70"}  # translucent
        mean = _line(f"{name}, mean", data.times[shown], means[shown], colour, 1.8, shape="spline")
        traces += [
            bars | {"legendgroup": name, "meta": {"bind": {"y": name}}},
            mean | {"legendgroup": name, "showlegend": False},
        ]
        top = max(top, counts.max(), means.max())
    figure = style.figure(
        traces,
        height,
        xaxis=style.axis("Delay between the photons (ps)", showgrid=False),
        yaxis=style.axis(f"Pairs per {dot.bin_width:g} ps", range=[0, 1.05 * float(top)]),
        showlegend=True,
        legend={"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "top"},
    )
    return figure, frames


def _delay_frame(dot: Cascade, delay: float) -> dict[str, Any]:
    rho: Complexes = dot.state_at(delay)
    coherence = complex(2 * rho[0, 3])
    frame: dict[str, Any] = {
        "label": f"{delay:,.0f} ps · F²(Φ⁺) {(1 + coherence.real) / 2:.2f} · "
        f"F²(Φ⁻) {(1 - coherence.real) / 2:.2f}",
        "x": listed([0, coherence.real], 4),
        "y": listed([0, coherence.imag], 4),
    }
    for index, part in enumerate((rho.real, rho.imag)):
        frame |= {f"z{index}": listed(part.round(4) + 0), f"text{index}": cell_texts(part)}
    return frame


def rotating_state(dot: Cascade, height: int) -> tuple[Figure, Figure, Frames]:
    """ρ and its coherence at one delay, with a frame for each delay."""
    longest = min(2 * dot.period, 2 * _SHOWN_LIFETIMES * dot.lifetime)
    frames = [_delay_frame(dot, t) for t in np.linspace(0, longest, _DELAY_FRAMES + 1).tolist()]
    matrix = matrix_figure(dot.state_at(0), "truth", "ρ of the pairs with this delay", 0.5)
    matrix["layout"]["height"] = height
    kets = ["HH", "HV", "VH", "VV"]
    for index, trace in enumerate(matrix["data"]):
        bind = {"z": f"z{index}", "text": f"text{index}"}
        trace |= {"x": kets, "y": kets, "meta": {"bind": bind}}
    circle = np.exp(1j * np.linspace(0, TAU, 73))
    spiral = dot.coherence(np.linspace(0, longest, _CURVE_POINTS))
    mean = dot.mean_coherence
    _, colour, symbol, _ = style.STATES["ignoring"]
    pointer = _line("At this delay", frames[0]["x"], frames[0]["y"], style.INK, 3)
    pointer |= {"mode": "lines+markers", "marker": {"size": [0, 13], "opacity": 1}}
    traces = [
        _line("", circle.real, circle.imag, style.WIRE, 1) | DECORATION,
        _line("Path", spiral.real, spiral.imag, style.PARTICLES, 2) | {"showlegend": False},
        _line("Mean of all pairs", [mean.real], [mean.imag], colour)
        | {"mode": "markers", "marker": {"color": colour, "symbol": symbol, "size": 11}},
        pointer | {"meta": {"bind": {"x": "x", "y": "y"}}},
    ]
    square: Trace = {"tickvals": [0], "showticklabels": False, "ticks": "", "showline": False}
    plane = style.figure(
        traces,
        height,
        xaxis=style.axis(range=[-1.35, 1.35], **square),
        yaxis=style.axis(range=[-1.08, 1.08], scaleanchor="x", **square),
        annotations=[
            _note("<b>Φ⁺</b>", 1, 0, xanchor="left", xshift=8),
            _note("<b>Φ⁻</b>", -1, 0, xanchor="right", xshift=-8),
        ],
        legend={"orientation": "h", "x": 0.5, "xanchor": "center", "y": 0, "yanchor": "top"},
        margin={"l": 0, "r": 0, "t": 4, "b": 0},
    )
    return matrix, plane, frames


def against_splitting(
    dot: Cascade,
    gate: float,
    retrodicted: Mapping[float, float],
    found: Mapping[str, float | None],
    height: int,
) -> Figure:
    """`retrodicted` is by splitting. `found` has this dot's simulated values, by role."""
    splittings = np.linspace(0, max(retrodicted), _CURVE_POINTS)
    dots = [replace(dot, splitting=splitting) for splitting in splittings.tolist()]
    ideal = [replace(each, dephasing=0).integrated_concurrence for each in dots]
    gated = f"Time gate, {dot.share_kept(gate):.0%} of pairs kept"
    traces = [
        _line("Retrodicted", list(retrodicted), list(retrodicted.values()), style.ESTIMATE)
        | {"mode": "lines+markers", "marker": {"size": 6}},
        _line(gated, splittings, [each.gated_concurrence(gate) for each in dots], style.GATED),
        _line(
            "Time-integrated",
            splittings,
            [each.integrated_concurrence for each in dots],
            style.IGNORING,
        ),
    ]
    if dot.dephasing:
        traces.append(
            _line("… with no dephasing", splittings, ideal, style.IGNORING, 1.2, dash="dot")
        )
    for role, value in found.items():
        name, colour, symbol, _ = style.STATES[role]
        marker = {"color": colour, "symbol": symbol, "size": 11 if role == "ignoring" else 17}
        traces.append(
            {"type": "scatter", "mode": "markers", "name": f"{name}, these pairs", "marker": marker}
            | {"x": [dot.splitting], "y": [value], "showlegend": False, "cliponaxis": False}
        )
    here = {"type": "line", "x0": dot.splitting, "x1": dot.splitting, "layer": "below"}
    here |= {"yref": "paper", "y0": 0, "y1": 1, "line": {"color": style.WIRE, "dash": "dash"}}
    return style.figure(
        traces,
        height,
        xaxis=style.axis("Splitting S (µeV)", range=[-0.2, splittings[-1] + 0.2]),
        yaxis=style.axis("Concurrence", range=[0, 1.05]),
        shapes=[here],
        meta={"legendBelowWhenNarrow": True},
    )
