"""Density matrices as heat maps."""

from retrotomo_core.arrays import Complexes

from ..text import kets
from . import style
from .style import Figure, listed

_SCALE = [[0, style.NEGATIVE], [0.5, style.GRID], [1, style.POSITIVE]]


def matrix_figure(rho: Complexes, limit: float, stacked: bool = False) -> Figure:
    """Real and imaginary parts on one colour scale from −limit to limit."""
    names = kets(len(rho).bit_length() - 1)
    spans = ([0.56, 1], [0, 0.44]) if stacked else ([0, 0.46], [0.54, 1])
    traces, layout = [], {}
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
                "showscale": len(rho) > 4 and index == 0,
                "colorbar": {
                    "thickness": 8,
                    "len": 0.6,
                    "outlinewidth": 0,
                    "tickfont": {"size": 12},
                },
                "xgap": 2 if len(rho) <= 8 else 1,
                "ygap": 2 if len(rho) <= 8 else 1,
                "text": [[f"{value:.2f}" for value in row] for row in values.round(2) + 0],
                "texttemplate": "%{text}" if len(rho) <= 4 else "",
                "hovertemplate": "⟨%{y}|ρ|%{x}⟩ = %{z:.4f}",
            }
        )
        bare = {"type": "category", "showgrid": False, "automargin": True, "fixedrange": True}
        bare |= {"tickfont": {"size": 13 if len(rho) <= 4 else 11}}
        layout[f"xaxis{suffix}"] = bare | {
            "domain": [0, 1] if stacked else spans[index],
            "anchor": f"y{suffix}",
            "showticklabels": len(rho) <= 4,
            "side": "top",
            "title": {"text": f"{part} part", "standoff": 4, "font": {"size": 14}},
        }
        layout[f"yaxis{suffix}"] = bare | {
            "domain": spans[index] if stacked else [0, 1],
            "anchor": f"x{suffix}",
            "autorange": "reversed",
            "showticklabels": stacked or not index,
        }
    return style.figure(traces, 400 if stacked else 250, **layout)


def shared_limit(*matrices: Complexes) -> float:
    return max(float(abs(rho).max()) for rho in matrices)
