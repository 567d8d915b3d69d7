"""The Bloch sphere, and things to draw on it. Vectors are the columns of (3, n) arrays."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from retrotomo_core.teaching.pictures import OperatorCloud, SegmentSummary
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.arrays import TAU, Complexes, Floats

from . import style
from .style import DECORATION, Figure, Trace, listed

_CAMERA = {"eye": {"x": 0.92, "y": 0.55, "z": 0.62}}
_REACH = 1.28  # of the axes. With that camera, all within a radius of 1 is in view from any side.
MOST_LABELLED_SEGMENTS = 16


def bloch_vector(rho: Complexes) -> Floats:
    return pauli.from_matrix(rho)[1:]


def _xyz(vectors: Any) -> Trace:
    return dict(zip("xyz", listed(np.reshape(vectors, (3, -1)), 4), strict=True))


def points(name: str, vectors: Any, colour: str, size: Any, **marker: Any) -> Trace:
    return {
        "type": "scatter3d",
        "mode": "markers",
        "name": name,
        "marker": {"color": colour, "size": size, "line": {"width": 0}, **marker},
        "hovertemplate": "(%{x:.3f}, %{y:.3f}, %{z:.3f})",
        **_xyz(vectors),
    }


def lines(paths: Sequence[Any], colour: str, width: float, name: str | None = None) -> Trace:
    """Separate paths as one trace. With no name they are decoration."""
    gap = np.full((3, 1), np.nan)
    joined = np.hstack([part for path in paths for part in (path, gap)] or [gap])
    trace = {"type": "scatter3d", "mode": "lines", "line": {"color": colour, "width": width}}
    return trace | _xyz(joined) | (DECORATION if name is None else {"name": name})


def labels(vectors: Any, texts: Sequence[str], colour: str, size: float) -> Trace:
    font = {"color": colour, "size": size}
    trace = {"type": "scatter3d", "mode": "text", "text": list(texts), "textfont": font}
    return trace | {"textposition": "middle center"} | _xyz(vectors) | DECORATION


def spoke(vector: Floats) -> Floats:
    return np.column_stack([np.zeros(3), vector])


def state(role: str, vector: Floats, name: str | None = None) -> list[Trace]:
    """`role` is "truth", "estimate" or "ignoring"."""
    default_name, colour, symbol, size = style.STATES[role]
    outline = {"color": colour, "width": 3 if role == "truth" else 0}
    return [
        lines([spoke(vector)], colour, 3 if role == "truth" else 6),
        points(name or default_name, vector, colour, size, symbol=symbol, line=outline),
    ]


def operators(cloud: OperatorCloud) -> Trace:
    """The operators that clicked, with those along z, which no phase moves."""
    vectors = np.column_stack([cloud.operators, cloud.along_z])
    return points("Operators", vectors, style.OPERATORS, 3.5, opacity=0.6)


def smeared_state(cloud: OperatorCloud) -> Trace:
    return points("State at each shot", cloud.states, style.MUTED, 3.5, opacity=0.55)


def fixed_axes(bases: str) -> list[Trace]:
    tips = np.eye(3)[:, ["xyz".index(letter) for letter in bases]]
    return [
        lines([np.column_stack([-end, end]) for end in tips.T], style.OPERATORS, 6),
        points("Fixed axes", np.hstack([tips, -tips]), style.OPERATORS, 6),
    ]


def segments(summary: SegmentSummary) -> list[Trace]:
    """Coloured sectors of the equatorial disc, each with its count where there is room."""
    bins = len(summary.counts)
    pieces = math.ceil(64 * np.diff(summary.edges).max() / TAU - 1e-9)
    angles = np.interp(np.arange(bins * pieces + 1) / pieces, np.arange(bins + 1), summary.edges)
    rim = np.stack([np.cos(angles), np.sin(angles), 0 * angles])
    shades = [style.SEGMENTS[index % 2] for index in range(bins)]
    shades[-1] = style.SEGMENTS[2] if bins % 2 else shades[-1]
    first = list(range(1, bins * pieces + 1))
    disc = {
        "type": "mesh3d",
        **_xyz(np.column_stack([np.zeros(3), rim])),
        "i": [0] * len(first),
        "j": first,
        "k": [index + 1 for index in first],
        "facecolor": [shade for shade in shades for _ in range(pieces)],
        "opacity": 0.45,
        "lighting": {"ambient": 1, "diffuse": 0, "specular": 0},
    }
    traces = [disc | DECORATION]
    if summary.by_quantile:
        ends = rim[:, :-1:pieces].T
        traces.append(lines([np.outer(end, [0, 1]) for end in ends], style.MUTED, 2, "Edges"))
    if any(counts := count_labels(summary)):
        traces.append(
            labels(
                (0.72 if bins > 6 else 0.5) * summary.centres + [[0], [0], [0.04]],
                counts,
                style.INK,
                14,
            )
        )
    return traces


def count_labels(summary: SegmentSummary) -> list[str]:
    """Empty for a bin that is too narrow."""
    has_room = np.diff(summary.edges) > TAU / (MOST_LABELLED_SEGMENTS + 0.5)
    return [f"{n:,.0f}" if room else "" for n, room in zip(summary.counts, has_room, strict=True)]


def binned_operators(summary: SegmentSummary) -> list[Trace]:
    centres = points("Centre operators", summary.centres, style.CENTRE, 6, symbol="square")
    means = points("Averaged operators", summary.means, style.AVERAGED, 5.5, symbol="diamond")
    return [means] if summary.by_quantile else [centres, means]


def region(surface: Floats, level: float) -> Trace:
    rings = [surface[:, ring] for ring in range(surface.shape[1])]
    meridians = [surface[:, :, meridian] for meridian in range(0, surface.shape[2] - 1, 2)]
    return lines(rings + meridians, style.ESTIMATE, 1.5, f"{level:.0%} region") | {"opacity": 0.6}


def path(vectors: Floats) -> Trace:
    trace = lines([vectors], style.PARTICLES, 4, "Optimiser's path")
    return trace | {"mode": "lines+markers", "marker": {"size": 2.5, "color": style.PARTICLES}}


@cache
def _wireframe(names: tuple[str, ...], round_: bool) -> list[Trace]:
    angles = np.linspace(0, TAU, 49)
    cos, sin, flat = np.cos(angles), np.sin(angles), np.ones_like(angles)
    great = [[cos, sin, 0 * flat], [cos, 0 * flat, sin], [0 * flat, cos, sin]]
    minor = [
        [np.cos(a) * cos, np.cos(a) * sin, np.sin(a) * flat]
        for a in TAU / 12 * np.array([-2, -1, 1, 2])
    ]
    minor += [[cos / 2**0.5, sign * cos / 2**0.5, sin] for sign in (1, -1)]
    axes = [np.column_stack([-end, end]) for end in np.eye(3)]
    cube = [
        np.roll([[-1, 1], [first] * 2, [second] * 2], along, axis=0)
        for along, first, second in product(range(3), (-1, 1), (-1, 1))
    ]
    return [
        lines([np.array(c) for c in minor] if round_ else cube, style.GRID, 2),
        lines(axes + [np.array(c) for c in (great if round_ else [])], style.WIRE, 2.5),
        labels((1.13 if round_ else 1.35) * np.eye(3), names, style.MUTED, 19),
    ]


def sphere(
    traces: Sequence[Trace], height: int = 440, names: Sequence[str] = "xyz", round_: bool = True
) -> Figure:
    """`round_=False` draws a cube, which holds three Pauli coordinates of several qubits."""
    reach = _REACH if round_ else _REACH * 3**0.5  # as far as the cube's corners
    hidden = {"visible": False, "range": [-reach, reach], "showspikes": False}
    scene = {"xaxis": hidden, "yaxis": hidden, "zaxis": hidden, "aspectmode": "cube"}
    return style.figure(
        [*_wireframe(tuple(names), round_), *traces],
        height,
        scene=scene | {"camera": _CAMERA, "bgcolor": style.PAPER},
        margin={"l": 0, "r": 0, "t": 0, "b": 0},
        legend={"orientation": "h", "x": 0.5, "xanchor": "center", "y": 0, "yanchor": "top"}
        | {"itemsizing": "constant", "font": {"size": 14}},
    )
