"""The likelihood's contours with an estimator's path, and its cost against the iteration.

A trace with `meta.upto` shows only as many of its points as that key of a frame says.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from retrotomo_core.teaching.landscape import Landscape
from retrotomo_core.tomography.arrays import Floats

from . import flat, style
from .posterior import bound
from .style import Figure, Trace

LEAST_COST = 1e-6  # the foot of the plot; rounding decides anything smaller
_HEIGHT = 400
_REACH = 1.2, 2.5  # of the axes, which widen to show linear inversion
_PATH = {"meta": {"upto": "shown"}, "mode": "lines+markers", "marker": {"size": 5}}


def _direction(vector: Floats) -> str:
    x, _, z = vector.round(2) + 0
    return f"Along {x:.2f} x {z:+.2f} z".replace("-", "−").replace("+", "+ ").replace("x −", "x − ")


def plane(
    land: Landscape, truth: Sequence[float], states: Floats, method: str, frame: dict[str, Any]
) -> Figure:
    def following(trace: Trace, name: str, **more: str) -> Trace:
        return bound(trace, frame, x=f"{name}x", y=f"{name}y", **more)

    shaded = {"fill": "toself", "fillcolor": style.OPERATORS, "opacity": 0.13}
    traces = [
        flat.curve(None, np.column_stack([each, each[:, 0]]), style.INK, 1, 3) | shaded
        for each in land.contours
    ]
    traces.append(flat.edge())
    nowhere = np.empty((2, 0))
    if method == "smc":
        particles = flat.dots(
            "Particles", nowhere, style.PARTICLES, 4, opacity=0.6, line={"width": 0}
        )
        traces.append(following(particles, "cloud_", size="size"))
    name = "Their mean" if method == "smc" else "Path"
    traces.append(flat.curve(name, land.shadow(states), style.ESTIMATE) | _PATH)
    if method == "pgdb":
        head = {"symbol": "arrow", "angleref": "previous", "size": 12}
        arrow = {"mode": "lines+markers", "marker": head}
        gradient = flat.curve("Gradient step", nowhere, style.PARTICLES, 2.5) | arrow
        projection = flat.curve("Projection", nowhere, style.CENTRE, 2.5, dash="dot") | arrow
        traces += [following(gradient, "gradient_"), following(projection, "projection_")]
    linear, maximum = (land.axes @ each for each in (land.linear, land.maximum))
    traces += [
        following(flat.dots("Now", nowhere, style.ESTIMATE, 11) | style.DECORATION, ""),
        flat.dots("Maximum", maximum, style.INK, 11, symbol="cross-thin", line=_stroke(style.INK)),
        flat.dots(
            "Linear inversion",
            linear,
            style.IGNORING,
            10,
            symbol="x-thin",
            line=_stroke(style.IGNORING),
        ),
        flat.true_state(land.shadow(np.array(truth))),
    ]
    widest = float(np.clip(np.abs(linear).max() + 0.1, *_REACH))
    reach = (-widest, widest)
    return flat.plane(traces, _HEIGHT, (_direction(land.axes[0]), "y"), reach, reach)


def _stroke(colour: str) -> dict[str, Any]:
    return {"width": 2, "color": colour}


def costs(iterations: Sequence[int], excess: Floats, method: str) -> Figure:
    points = np.array([iterations, np.maximum(excess, LEAST_COST)])
    traces = [
        flat.curve("Cost", points, style.WIRE, 1.5, None),
        flat.curve("So far", points, style.ESTIMATE, 2, None) | _PATH,
    ]
    top = np.log10(max(points[1].max(), 1)) + 0.3
    foot = np.log10(min(points[1].min(), 0.1)) - 0.3
    vertical = style.axis("C − Cₘᵢₙ", log=True, range=[foot, top], dtick=1 + int(top - foot > 6))
    horizontal = style.axis("Shots taken in" if method == "smc" else "Iteration", tickformat=",d")
    if iterations[-1] < 8:
        horizontal["dtick"] = 1
    return style.figure(traces, _HEIGHT, xaxis=horizontal, yaxis=vertical, showlegend=False)
