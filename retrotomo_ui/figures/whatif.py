"""The mean infidelity against one control or two, and what it shows in words.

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

_CLOSE_CALL = 2  # standard errors from the target, within which more trials might reverse a verdict
_BENEFIT = 2  # retrodiction counts as better where it at least halves the infidelity
_LEAST_SHOWN = 1e-12


@dataclass(frozen=True)
class Axis:
    """A control and the values that it takes."""

    title: str
    symbol: str  # as a sentence calls it
    values: tuple[float, ...]
    texts: tuple[str, ...]

    def layout(self) -> Trace:
        """Logarithmic if the values allow. Ticks that would collide are left out."""
        log = self.values[0] > 0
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
        if len(places) == len(self.values):
            return f"{self.symbol} from {first} to {last}"
        if len(places) <= places[-1] - places[0] or 0 < places[0] == places[-1] < len(holds) - 1:
            return f"{self.symbol} = {_listing([self.texts[place] for place in places], 'or')}"
        if places[0] == 0:
            return f"{self.symbol} ≤ {last}" if places[1:] else f"{self.symbol} = {last}"
        if places[-1] == len(holds) - 1:
            return f"{self.symbol} ≥ {first}"
        return f"{first} ≤ {self.symbol} ≤ {last}"


def _listing(items: Sequence[str], joint: str = "and") -> str:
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
        name = method_name(each.method) + f" ({each.binning})" * both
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
        later = look.colour not in (style.ESTIMATE, style.CENTRE, style.IGNORING)
        marker = {"color": look.colour, "symbol": look.symbol, "size": 6 if later else 12}
        traces.append(
            {"type": "scatter", "mode": "lines+markers", "name": look.name, "error_y": bars}
            | {"x": list(axis.values), "y": listed(mean), "text": list(axis.texts)}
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
            | {"x": list(axis.values), "y": listed(values)}
            | {"line": {"color": colour, "dash": dash, "width": 1.8}}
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


def _grid(across: Axis, up: Axis, values: NDArray[Any]) -> NDArray[Any]:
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
    level, grid = float(np.log10(target)), _grid(across, up, logs[series])
    low, high = (
        float(end(np.append(logs, [level - 1, level + 1]))) for end in (np.nanmin, np.nanmax)
    )
    scale = [[0, style.POSITIVE], [(level - low) / (high - low), style.GRID], [1, style.NEGATIVE]]
    cells = _grid(across, up, np.arange(grid.size))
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


def _passing(means: Means, series: int, target: float) -> NDArray[np.bool_]:
    return np.asarray(means.infidelity[series] <= target)


def _close_calls(means: Means, count: int, target: float) -> NDArray[np.bool_]:
    """For each scenario, whether any of the first `count` series is within noise of the target."""
    distance, error = abs(means.infidelity[:count] - target), means.error[:count]
    return np.asarray((distance < _CLOSE_CALL * error).any(axis=0))


def curves_finding(axis: Axis, looks: Sequence[Look], means: Means, target: float) -> str:
    """Where each method meets the target, and where the first beats ignoring the phase (last)."""
    by_range: dict[str | None, list[str]] = {}
    for index, look in enumerate(looks[:-1]):
        met = axis.where(_passing(means, index, target).tolist())
        by_range.setdefault(met, []).append(look.name)
    verdicts = [
        f"by {_listing(names)} {f'for {met}' if met else 'nowhere'}"
        for met, names in by_range.items()
    ]
    words = f"The target of {small(target)} is met {_listing(verdicts)}"
    if list(by_range) == [None]:
        series, cell = np.unravel_index(np.nanargmin(means.infidelity[:-1]), means.trials.shape)
        words = (
            f"The target of {small(target)} is not met: the best is "
            f"{small(means.infidelity[series, cell])}, at {axis.symbol} = {axis.texts[cell]}"
        )
    if close := axis.where(_close_calls(means, len(looks) - 1, target).tolist()):
        words += f" (too close to call for {close})"
    better = axis.where((_BENEFIT * means.infidelity[0] <= means.infidelity[-1]).tolist())
    if better is None:
        return f"{words}; retrodiction is nowhere twice as good as ignoring the phase."
    return f"{words}; retrodiction is at least twice as good as ignoring the phase for {better}."


def map_finding(across: Axis, up: Axis, looks: Sequence[Look], means: Means, target: float) -> str:
    verdicts = []
    for index, look in enumerate(looks):
        met = _grid(across, up, _passing(means, index, target))
        needs = [
            str(axis.where(np.ravel(somewhere).tolist()))
            for axis, somewhere in ((across, met.any(axis=0)), (up, met.any(axis=1)))
            if met.any() and not somewhere.all()
        ]
        only = f", which all have {_listing(needs)}" if needs else ""
        verdicts.append(f"by {look.name} at {met.sum()} of {met.size} points{only}")
    close = int(_close_calls(means, len(looks), target).sum())
    doubt = f" ({close} too close to call)" * bool(close)
    return f"The target of {small(target)} is met {'; and '.join(verdicts)}{doubt}."
