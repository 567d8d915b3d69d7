"""The mean infidelity against one control or two.

A point's `customdata` is its place in the sweep, [series, scenario], for a click to report.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from retrotomo_core.studies.sweep import Means, Series
from retrotomo_core.tomography.arrays import Floats

from ..text import method_name, small
from . import style
from .studies import Look
from .style import Figure, Trace, listed

_BINNING_LOOKS = {"quantile": (style.OPERATORS, "diamond"), "none": (style.PARTICLES, "square")}
_LEAST_SHOWN = 1e-12
_LOG_FROM_RATIO = 20  # of the last value to the first


@dataclass(frozen=True)
class Axis:
    """A control and the values that it takes."""

    title: str
    symbol: str  # as a sentence calls it
    values: tuple[Any, ...]  # numbers in order, or names
    texts: tuple[str, ...]

    @property
    def is_ordered(self) -> bool:
        return not isinstance(self.values[0], str)

    @property
    def places(self) -> list[float]:
        return list(self.values if self.is_ordered else range(len(self.values)))

    def layout(self) -> Trace:
        """Logarithmic if the values span much. Ticks that would collide are left out."""
        if not self.is_ordered:
            ticks_at: Trace = {"tickvals": self.places, "ticktext": list(self.texts)}
            named = style.axis(self.title, range=[-0.5, len(self.values) - 0.5], **ticks_at)
            return {"wide": named, "narrow": named}
        log = 0 < _LOG_FROM_RATIO * self.values[0] < self.values[-1]
        places = np.log(self.values) if log else np.array(self.values)

        def ticks(most: int) -> Trace:
            kept = [0]
            for index, place in enumerate(places):
                if place - places[kept[-1]] >= np.ptp(places) / most:
                    kept.append(index)
            return {
                "tickvals": [self.values[index] for index in kept],
                "ticktext": [self.texts[index] for index in kept],
            }

        margin = 0.03 * np.ptp(places)
        span = np.array([places[0] - margin, places[-1] + margin]) / (np.log(10) if log else 1)
        wide = style.axis(self.title, type="log" if log else "linear", range=listed(span))
        return {"wide": wide | ticks(16), "narrow": wide | ticks(5)}

    def where(self, holds: Sequence[bool]) -> str | None:
        """The values at which something holds, such as "N ≥ 500". None if there are none."""
        places = np.flatnonzero(holds).tolist()
        if not places:
            return None
        first, last = self.texts[places[0]], self.texts[places[-1]]
        if not self.is_ordered:
            names = [f"“{self.texts[place]}”" for place in places]
            return "every choice" if all(holds) else listing(names)
        if len(places) == len(self.values):
            return f"{self.symbol} from {first} to {last}"
        if len(places) <= places[-1] - places[0] or 0 < places[0] == places[-1] < len(holds) - 1:
            return f"{self.symbol} = {listing([self.texts[place] for place in places], 'or')}"
        if places[0] == 0:
            return f"{self.symbol} ≤ {last}" if places[1:] else f"{self.symbol} = {last}"
        if places[-1] == len(holds) - 1:
            return f"{self.symbol} ≥ {first}"
        return f"{first} ≤ {self.symbol} ≤ {last}"


def listing(items: Sequence[str], joint: str = "and") -> str:
    return f" {joint} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def looks_of(series: Sequence[Series]) -> list[Look]:
    """The first method is blue, as the estimate is elsewhere."""
    methods = list(dict.fromkeys(each.method for each in series if each.method))
    both = len({each.binning for each in series if each.method}) > 1
    looks = []
    for each in series:
        if each.method is None:
            looks.append(Look(*style.STATES["ignoring"][:3]))
            continue
        rank, centre = methods.index(each.method), both and each.binning == "centre"
        colour, symbol = style.SERIES[rank % len(style.SERIES)]
        if rank == 0:
            colour, symbol = style.CENTRE if centre else style.ESTIMATE, "circle"
        if both and each.binning in _BINNING_LOOKS:
            own, symbol = _BINNING_LOOKS[each.binning]
            colour = colour if rank else own
        name = method_name(each.method)
        name += f" ({'no bins' if each.binning == 'none' else each.binning})" * both
        looks.append(Look(name, colour, symbol + "-open" * centre, "dot" if centre else "solid"))
    return looks


def curves(
    axis: Axis, looks: Sequence[Look], means: Means, bounds: Floats, target: float, height: int
) -> Figure:
    traces: list[Trace] = []
    for index, look in enumerate(looks):
        mean, error = np.maximum(means.infidelity[index], _LEAST_SHOWN), means.error[index]
        bars = style.error_bars(
            mean, np.maximum(mean - error, mean / 10), mean + error, look.colour
        )
        # Methods that agree lie on one another, so the later ones are drawn smaller.
        later = index > 0 and look.colour not in (style.ESTIMATE, style.CENTRE, style.IGNORING)
        marker = {"color": look.colour, "symbol": look.symbol, "size": 6 if later else 12}
        traces.append(
            {
                "type": "scatter",
                "mode": "lines+" * axis.is_ordered + "markers",
                "name": look.name,
                "error_y": bars,
            }
            | {"x": axis.places, "y": listed(mean), "text": list(axis.texts)}
            | {"line": {"color": look.colour, "dash": look.dash, "width": 1.2 if later else 2.5}}
            | {"marker": marker | {"line": {"width": 2 * ("open" in look.symbol)}}}
            | {"customdata": [[index, cell] for cell in range(len(mean))]}
            | {"hovertemplate": f"{axis.symbol} = %{{text}}: %{{y:.2e}}<br>Click to open it"}
        )
    levels = {"Target": (np.full(len(bounds), target), style.MUTED, "dot")}
    if np.isfinite(bounds).any():
        levels["Cramér–Rao bound"] = bounds, style.INK, "dash"
    for name, (values, colour, dash) in levels.items():
        traces.append(
            {"type": "scatter", "mode": "lines", "name": name, "hoverinfo": "skip"}
            | {"x": axis.places, "y": listed(values)}
            | {
                "line": {
                    "color": colour,
                    "dash": dash,
                    "width": 1.8,
                    "shape": "linear" if axis.is_ordered else "hvh",
                }
            }
        )
    measured = np.append(means.infidelity, target)
    measured = np.maximum(measured[np.isfinite(measured)], _LEAST_SHOWN)
    # A bound above 1 says nothing, and would squeeze the rest.
    shown = np.log10(np.append(measured, bounds[bounds < 1]))
    x_axes, span = axis.layout(), [shown.min() - 0.25, shown.max() + 0.2]
    return style.figure(
        traces,
        height,
        xaxis=x_axes["wide"],
        yaxis=style.log_axis("Mean infidelity", 10**shown, range=listed(span)),
        showlegend=True,
        meta={"legendBelowWhenNarrow": True, "whenNarrow": {"xaxis": x_axes["narrow"]}},
    )


def grid_of(across: Axis, up: Axis, values: NDArray[Any]) -> NDArray[Any]:
    return values.reshape(len(up.values), len(across.values))


def _contour(met: NDArray[np.bool_], missed: NDArray[np.bool_]) -> Trace:
    """Along the edges between cells that meet the target and cells that miss it."""
    upright = np.argwhere(met[:, 1:] & missed[:, :-1] | missed[:, 1:] & met[:, :-1]).tolist()
    level = np.argwhere(met[1:] & missed[:-1] | missed[1:] & met[:-1]).tolist()
    edges = [((x + 0.5, x + 0.5), (y - 0.5, y + 0.5)) for y, x in upright]
    edges += [((x - 0.5, x + 0.5), (y + 0.5, y + 0.5)) for y, x in level]
    x, y = ([end for edge in edges for end in (*edge[axis], None)] for axis in (0, 1))
    line = {"color": style.INK, "width": 4}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": line} | style.DECORATION


def heat_map(
    across: Axis, up: Axis, series: int, means: Means, target: float, height: int
) -> Figure:
    """One series. Every series has the same scale, on which the target is grey."""
    logs = np.log10(np.maximum(means.infidelity, _LEAST_SHOWN))
    level, grid = float(np.log10(target)), grid_of(across, up, logs[series])
    low, high = (
        float(end(np.append(logs, [level - 1, level + 1]))) for end in (np.nanmin, np.nanmax)
    )
    scale = [[0, style.POSITIVE], [(level - low) / (high - low), style.GRID], [1, style.NEGATIVE]]
    cells = grid_of(across, up, np.arange(grid.size))
    texts = [[small(10**z) if np.isfinite(z) else "" for z in row] for row in grid]
    decades = range(int(np.ceil(low)), int(np.floor(high)) + 1)
    places = {"x": list(range(len(across.values))), "y": list(range(len(up.values)))}
    bar = {"tickvals": list(decades), "ticktext": [f"10<sup>{d}</sup>" for d in decades]}
    table = [
        {"series": "Mean infidelity", "x": x, "y": y, "z": value}
        for y, row in zip(up.values, listed(10**grid), strict=True)
        for x, value in zip(across.values, row, strict=True)
    ]
    traces: list[Trace] = [
        {"type": "heatmap", "name": "Mean infidelity", **places, "z": listed(grid, 4)}
        | {"zmin": low, "zmax": high, "colorscale": scale}
        | {"colorbar": bar | {"thickness": 10, "outlinewidth": 0}, "xgap": 1, "ygap": 1}
        | {"text": texts, "texttemplate": "%{text}", "textfont": {"color": style.INK}}
        | {"customdata": [[[series, cell] for cell in row] for row in cells.tolist()]}
        | {"hovertemplate": "%{text}<br>Click to open it<extra></extra>"}
        | {"meta": {"rows": table, "whenNarrow": {"texttemplate": ""}}},
    ]
    traces.append(_contour(grid <= level, grid > level))

    def labelled(axis: Axis, ticks: list[int]) -> Trace:
        span: Trace = {"range": [-0.5, ticks[-1] + 0.5], "showgrid": False, "fixedrange": True}
        return style.axis(axis.title, tickvals=ticks, ticktext=list(axis.texts), **span)

    x_axis, y_axis = labelled(across, places["x"]), labelled(up, places["y"])
    return style.figure(traces, height, xaxis=x_axis, yaxis=y_axis, showlegend=False)
