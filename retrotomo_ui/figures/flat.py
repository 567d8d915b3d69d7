"""Traces for flat plots, and a plane through the Bloch ball. Points are (2, n) arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from retrotomo_core.tomography.arrays import TAU

from . import style
from .style import DECORATION, Figure, Trace, listed


def _xy(points: Any, digits: int | None) -> Trace:
    return dict(zip("xy", listed(np.reshape(points, (2, -1)), digits), strict=True))


def dots(
    name: str, points: Any, colour: str, size: Any, digits: int | None = 4, **marker: Any
) -> Trace:
    look = {"name": name, "marker": {"color": colour, "size": size, **marker}}
    return {"type": "scatter", "mode": "markers"} | _xy(points, digits) | look


def curve(
    name: str | None,
    points: Any,
    colour: str,
    width: float = 2,
    digits: int | None = 4,
    **line: Any,
) -> Trace:
    """With no name it is decoration."""
    trace = {"type": "scatter", "mode": "lines", "line": {"color": colour, "width": width, **line}}
    return trace | _xy(points, digits) | (DECORATION if name is None else {"name": name})


def true_state(point: Any) -> Trace:
    return dots("True state", point, style.TRUTH, 13, symbol="diamond-open", line={"width": 2})


def edge() -> Trace:
    angles = np.linspace(0, TAU, 121)
    return curve(None, [np.cos(angles), np.sin(angles)], style.MUTED, 2)


def plane(
    traces: Sequence[Trace],
    height: int,
    names: tuple[str, str],
    across: tuple[float, float],
    up: tuple[float, float],
) -> Figure:
    """To one scale on both axes, and with no zoom, so that a circle stays a circle."""
    fixed: dict[str, Any] = {"dtick": 0.5, "constrain": "domain", "fixedrange": True}
    return style.figure(
        traces,
        height,
        xaxis=style.axis(names[0], range=list(across), showgrid=False, **fixed),
        yaxis=style.axis(names[1], range=list(up), showgrid=False, scaleanchor="x", **fixed),
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 13}},
    )
