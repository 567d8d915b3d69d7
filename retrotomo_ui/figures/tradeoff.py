"""The Trade-off page's plot, labelled so that it needs no legend, and its result in words."""

from typing import Any

import numpy as np
import pandas as pd

from retrotomo_core.studies.summary import pareto_front

from ..text import duration
from . import style
from .studies import by_arm, line, study_axis
from .style import DECORATION, Figure, Trace, listed

_LEVELS = 4  # of labels, where lines end close together
_LINE = 0.07  # of the plot's height, for each level
_ALIKE = 0.03  # infidelities this close are called the same
# Runtimes within this factor, or this many seconds, are a tie: one machine's differ by as much
# from run to run.
_TIED_FACTOR, _TIED_SECONDS = 1.5, 5e-4
FEWEST_TRIALS = 5  # for a verdict. One record's infidelity can be ten times the next one's.


def _label(text: str, x: float, y: float, colour: str, **place: Any) -> dict[str, Any]:
    """Annotations take logarithms on a logarithmic axis."""
    where = {"x": float(np.log10(x)), "y": float(np.log10(y)), "showarrow": False}
    return {"text": text, "font": {"color": colour, "size": 15}} | where | place


def labelled_trade_off(summary: pd.DataFrame, height: int) -> Figure:
    summary = summary.assign(seconds=summary["seconds"].clip(lower=1e-6))
    front, arms = pareto_front(summary), list(by_arm(summary))
    times, values = np.log10(summary["seconds"]), np.log10(summary["infidelity"].clip(lower=1e-12))
    width, depth = max(float(np.ptp(times)), 0.5), max(float(np.ptp(values)), 1)
    right = times.max() + 0.3 * width
    best = {
        "type": "scatter",
        "mode": "lines",
        "name": "Best for each time budget",
        "x": [*listed(front["seconds"]), 10**right],
        "y": [*listed(front["infidelity"]), front["infidelity"].iloc[-1]],
        "line": {"color": style.WIRE, "width": 9, "shape": "hv"},
        "opacity": 0.5,
        "hoverinfo": "skip",
    }
    traces: list[Trace] = [best]
    first = front.iloc[0]
    notes = [
        _label(
            "Grey: the best for each time budget",
            first["seconds"],
            first["infidelity"],
            style.MUTED,
        )
        | {"xanchor": "left", "yref": "paper", "y": 1, "yanchor": "top", "bgcolor": style.PAPER}
    ]
    for shots, rows in summary.sort_values("seconds").groupby("shots"):
        path = {"x": listed(rows["seconds"]), "y": listed(rows["infidelity"])}
        dotted = {"color": style.MUTED, "width": 1, "dash": "dot"}
        traces.append({"type": "scatter", "mode": "lines", "line": dotted} | path | DECORATION)
        beside = {"xanchor": "left", "yanchor": "bottom", "xshift": 6, "yshift": 3}
        notes.append(_label(f"N = {shots:,}", path["x"][-1], path["y"][-1], style.INK, **beside))
    arms.sort(key=lambda arm: arm[1]["seconds"].iloc[-1])
    ends = np.log10([rows["seconds"].iloc[-1] for _, rows in arms])
    levels = _LEVELS if len(arms) > 3 else 2 if np.diff(ends).min(initial=9) < 0.4 * width else 1
    height += 15 * (levels - 1)
    line_height = 1.5 * depth * _LINE / (1 - _LINE * levels)
    for rank, (look, rows) in enumerate(arms):
        trace = line(look, rows, "seconds", "infidelity")
        trace["line"]["width"] = 3
        trace.pop("error_x")
        traces.append(trace)
        arrow: Trace = {"showarrow": True, "ax": 0, "ayref": "y", "arrowhead": 0}
        arrow["ay"] = values.min() - 0.17 * depth - line_height * (rank % levels + 0.5)
        arrow |= {"arrowcolor": look.colour, "arrowwidth": 1, "standoff": 8}
        last = rows.iloc[-1]
        name = f"<b>{look.name}</b>"
        notes.append(_label(name, last["seconds"], last["infidelity"], look.colour, **arrow))
    axes = {"xaxis": study_axis(summary, "seconds"), "yaxis": study_axis(summary, "infidelity")}
    axes["xaxis"]["range"] = [times.min() - 0.1 * width, right]
    axes["yaxis"]["range"] = [
        values.min() - 0.2 * depth - line_height * levels,
        values.max() + 0.3 * depth,
    ]
    narrow = {"xaxis": axes["xaxis"] | {"range": [times.min() - 0.2 * width, right + 0.35 * width]}}
    meta = {"whenNarrow": narrow}
    return style.figure(traces, height, annotations=notes, showlegend=False, meta=meta, **axes)


def verdict(summary: pd.DataFrame, arms: int, shots: int) -> str | None:
    """The most accurate of the fastest arms at this N, against the best and the slowest.

    None until each of the `arms` has enough trials there.
    """
    enough = summary[(summary["shots"] == shots) & (summary["trials"] >= FEWEST_TRIALS)]
    if len(enough) < arms:
        return None
    found = {look.name.replace(", ", " with "): rows.iloc[0] for look, rows in by_arm(enough)}
    seconds = {name: max(float(row["seconds"]), 1e-9) for name, row in found.items()}
    errors = {name: max(float(row["infidelity"]), 1e-15) for name, row in found.items()}

    def as_fast(name: str, than: float) -> bool:
        return seconds[name] <= max(_TIED_FACTOR * than, than + _TIED_SECONDS)

    tied = [name for name in found if as_fast(name, min(seconds.values()))]
    chosen, best = (min(names, key=errors.__getitem__) for names in (tied, list(found)))
    words = f"At N = {shots:,}, {chosen} takes {duration(seconds[chosen])}"
    if len(found) == 1:
        return f"{words}."
    cost = errors[chosen] / errors[best] - 1
    price = (
        f"{cost:.0%} more infidelity than" if cost < 1 else f"{cost + 1:,.1f}× the infidelity of"
    )
    ending = "no loss of accuracy" if cost < _ALIKE else f"{price} the best"
    slowest = max(found, key=seconds.__getitem__)
    speeds = [
        f"about as fast as {name}"
        if as_fast(name, seconds[chosen])
        else f"{ratio:,.{int(ratio < 10)}f}× faster than {name}"
        for name in dict.fromkeys((best, slowest))
        for ratio in [seconds[name] / seconds[chosen]]
        if name != chosen
    ]
    if not speeds:
        return f"{words}. The others take about as long, and are no more accurate."
    return f"{words}: {' and '.join(speeds)}, for {ending}."
