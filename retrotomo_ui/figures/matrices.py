"""Density matrices as heat maps."""

from typing import Any

from retrotomo_core.common import Complexes

from ..text import kets
from . import style
from .style import Figure, listed

_SCALE = [[0, style.NEGATIVE], [0.5, style.GRID], [1, style.POSITIVE]]


def matrix_figure(
    rho: Complexes, role: str, name: str, limit: float, stacked: bool = False
) -> Figure:
    """Real and imaginary parts on one scale from −limit to limit. `role` is a key of STATES."""
    names = kets(len(rho).bit_length() - 1)
    roomy = len(rho) <= 4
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
                "showscale": not roomy and index == 0,
                "colorbar": {
                    "thickness": 8,
                    "outlinewidth": 0,
                    "tickfont": {"size": 12},
                    "xpad": 2,
                },
                "xgap": 2 if roomy else 1,
                "ygap": 2 if roomy else 1,
                "text": [[f"{value:.2f}" for value in row] for row in values.round(2) + 0]
                if roomy
                else None,
                "texttemplate": "%{text}" if roomy else "",
                "textfont": {"color": style.INK},
                "hovertemplate": "⟨%{y}|ρ|%{x}⟩ = %{z:.4f}",
            }
        )
        bare = {"type": "category", "showgrid": False, "automargin": True, "fixedrange": True}
        bare |= {"tickfont": {"size": 13 if roomy else 11}, "ticks": ""}
        caption = {"title": {"text": part, "standoff": 6, "font": {"size": 14}}}
        across = {"anchor": f"y{suffix}", "showticklabels": roomy and (index == 1 or not stacked)}
        down = {"anchor": f"x{suffix}", "showticklabels": stacked or index == 0}
        divided = caption | {"domain": spans[index]}
        layout[f"xaxis{suffix}"] = bare | across | ({} if stacked else divided)
        layout[f"yaxis{suffix}"] = (
            bare | down | (divided if stacked else {}) | {"autorange": "reversed"}
        )
    title = {"text": f"<b>{name}</b>", "font": {"size": 16, "color": style.STATES[role][1]}}
    margin = {"l": 10, "r": 10, "t": 30, "b": 4}
    return style.figure(
        traces,
        300 if stacked and roomy else 380 if stacked else 230,
        title=title | {"x": 0.5, "xref": "paper"},
        margin=margin,
        **layout,
    )


def shared_limit(*matrices: Complexes) -> float:
    return max(float(abs(rho).max()) for rho in matrices)
