"""Density matrices as heat maps and as bars."""

from typing import Any

import numpy as np

from retrotomo_core.tomography.arrays import Complexes, Floats

from ..text import kets
from . import style
from .sphere import labels, lines
from .style import Figure, Trace, listed

_SCALE = [[0, style.NEGATIVE], [0.5, style.GRID], [1, style.POSITIVE]]
# A unit box: its corners, its triangles, and one path along all its edges.
_CORNERS = np.array([[0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4])
_FACES = np.array(
    [
        [4, 4, 0, 0, 1, 1, 2, 2, 3, 3, 0, 0],
        [5, 6, 1, 5, 2, 6, 3, 7, 0, 4, 2, 3],
        [6, 7, 5, 4, 6, 5, 7, 6, 4, 7, 1, 2],
    ]
)
_OUTLINE = [0, 1, 2, 3, 0, 4, 5, 1, 5, 6, 2, 6, 7, 3, 7, 4]


def matrix_figure(
    rho: Complexes, role: str, name: str, limit: float, stacked: bool = False
) -> Figure:
    """Real and imaginary parts on one scale from −limit to limit. `role` is a key of STATES."""
    names = kets(len(rho).bit_length() - 1)
    fits_numbers = len(rho) <= 4
    spans = ([0.52, 1], [0, 0.48]) if stacked else ([0, 0.48], [0.52, 1])
    traces = []
    layout: dict[str, Any] = {}
    for index, (part, values) in enumerate((("Real", rho.real), ("Imaginary", rho.imag))):
        suffix = "2" if index else ""
        traces.append(
            {
                "type": "heatmap",
                "name": part,
                "x": names,
                "y": names,
                "z": listed(values.round(4) + 0),
                "xaxis": f"x{suffix}",
                "yaxis": f"y{suffix}",
                "zmin": -limit,
                "zmax": limit,
                "colorscale": _SCALE,
                "showscale": not fits_numbers and index == 0,
                "colorbar": {
                    "thickness": 8,
                    "outlinewidth": 0,
                    "tickfont": {"size": 12},
                    "xpad": 2,
                },
                "xgap": 2 if fits_numbers else 1,
                "ygap": 2 if fits_numbers else 1,
                "text": cell_texts(values) if fits_numbers else None,
                "texttemplate": "%{text}" if fits_numbers else "",
                "textfont": {"color": style.INK},
                "hovertemplate": "⟨%{y}|ρ|%{x}⟩ = %{z:.4f}",
            }
        )
        bare = {"type": "category", "showgrid": False, "automargin": True, "fixedrange": True}
        bare |= {"tickfont": {"size": 13 if fits_numbers else 11}, "ticks": ""}
        caption = {"title": {"text": part, "standoff": 6, "font": {"size": 14}}}
        x_axis = {
            "anchor": f"y{suffix}",
            "showticklabels": fits_numbers and (index == 1 or not stacked),
        }
        y_axis = {"anchor": f"x{suffix}", "showticklabels": stacked or index == 0}
        divided = caption | {"domain": spans[index]}
        layout[f"xaxis{suffix}"] = bare | x_axis | ({} if stacked else divided)
        layout[f"yaxis{suffix}"] = (
            bare | y_axis | (divided if stacked else {}) | {"autorange": "reversed"}
        )
    margin = {"l": 10, "r": 10, "t": 30, "b": 4}
    return style.figure(
        traces,
        340 if stacked and fits_numbers else 380 if stacked else 230,
        title=_title(name, role),
        margin=margin,
        **layout,
    )


def cell_texts(values: Floats) -> list[list[str]]:
    return [[f"{value:.2f}" for value in row] for row in values.round(2) + 0]


def _title(name: str, role: str) -> dict[str, Any]:
    font = {"size": 16, "color": style.STATES[role][1]}
    return {"text": f"<b>{name}</b>", "font": font, "x": 0.5, "xref": "paper"}


def shared_limit(*matrices: Complexes) -> float:
    return max(float(abs(rho).max()) for rho in matrices)


def bars_figure(rho: Complexes, role: str, name: str, limit: float, height: int = 400) -> Figure:
    """The real part as 3-D bars (a city plot), with the imaginary part beside it."""
    size, names = len(rho), kets(len(rho).bit_length() - 1)
    type_size = height / 30
    gap = size + max(size // 3, 1)
    traces: list[Trace] = []
    for part, values, shift in (("Real", rho.real, 0), ("Imaginary", rho.imag, gap)):
        traces += _bars(part, values.round(4) + 0, names, shift)
        if size <= 8:
            places = np.arange(size, dtype=float)
            front = [np.full(size, size + 0.1), places + shift, 0 * places]
            traces.append(
                labels(front, names, style.MUTED, type_size if size <= 4 else 0.7 * type_size)
            )
        below = [size * 1.25 + 0.4, shift + (size - 1) / 2, 0]
        traces.append(labels(below, [part], style.INK, type_size + 2))
    if size <= 8:
        side = [np.arange(size), np.full(size, gap + size + 0.1), np.zeros(size)]
        traces.append(labels(side, names, style.MUTED, type_size if size <= 4 else 0.7 * type_size))
    hidden = {"visible": False, "showspikes": False}
    lowest = min(float(rho.real.min()), float(rho.imag.min()), -0.1 * limit)
    heights = {"range": [lowest * 1.05, limit * 1.05], "title": {"text": ""}, "nticks": 5}
    heights |= {"gridcolor": style.GRID, "showspikes": False, "tickfont": {"size": 12}}
    scene = {
        "xaxis": hidden | {"range": [-0.6, 1.35 * size + 0.6]},
        "yaxis": hidden | {"range": [-0.8, gap + size + 0.8]},
        "zaxis": heights | {"zerolinecolor": style.WIRE},
        "aspectmode": "manual",
        "aspectratio": {"x": 0.9, "y": 1.25, "z": 0.7},
        "camera": {"eye": {"x": 1.65, "y": 0.38, "z": 0.95}, "center": {"z": -0.08}},
        "bgcolor": style.PAPER,
    }
    return style.figure(
        traces,
        height,
        scene=scene,
        title=_title(name, role),
        showlegend=False,
        meta={"tallest": 0.9},  # of its width, or its sides would be cut off
        margin={"l": 0, "r": 0, "t": 30, "b": 0},
    )


def _bars(part: str, values: Floats, names: list[str], shift: int) -> list[Trace]:
    rows, columns = np.indices(values.shape).reshape(2, -1)
    elements = values.ravel()
    corners = np.stack(
        [
            rows[:, None] + 0.7 * (_CORNERS[0] - 0.5),
            columns[:, None] + shift + 0.7 * (_CORNERS[1] - 0.5),
            elements[:, None] * _CORNERS[2],
        ]
    )
    faces = (_FACES[:, None] + 8 * np.arange(len(elements))[:, None]).reshape(3, -1)
    table: list[dict[str, Any]] = [
        {"series": part, "x": f"|{names[column]}>", "y": f"<{names[row]}|", "z": top}
        for row, column, top in zip(rows, columns, elements.tolist(), strict=True)
    ]
    mesh = {
        "type": "mesh3d",
        "name": part,
        **dict(zip("xyz", listed(corners.reshape(3, -1), 4), strict=True)),
        **dict(zip("ijk", faces.tolist(), strict=True)),
        "facecolor": [
            style.GRID if abs(top) < 1e-3 else style.POSITIVE if top > 0 else style.NEGATIVE
            for top in elements.repeat(_FACES.shape[1])
        ],
        "text": [f"⟨{e['y'][1:-1]}|ρ|{e['x'][1:-1]}⟩: {e['z']}" for e in table for _ in range(8)],
        "hoverinfo": "text+name",
        "flatshading": True,
        "lighting": {"ambient": 0.75, "diffuse": 0.45, "specular": 0},
        "meta": {"rows": table},
    }
    edges = [corners[:, bar, _OUTLINE] for bar in range(len(elements))] if len(values) <= 8 else []
    return [mesh, lines(edges, style.MUTED, 1.5)]
