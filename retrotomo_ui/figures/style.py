"""One colour and shape for each quantity, and the layout that all figures share.

Figures are built in the light colours. The dashboard swaps each for its `DARK` partner in the
browser, because the server cannot know the theme reliably. Hues follow Okabe–Ito and Tol.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import msgspec
import numpy as np

Trace = dict[str, Any]


class Figure(TypedDict):
    """Plotly's JSON. Its classes take longer than a fit, so only the tests use them."""

    data: list[Trace]
    layout: dict[str, Any]


@dataclass(frozen=True)
class Panel:
    """A figure with a sentence that says what it shows."""

    summary: str
    figure: Figure


def as_json(value: object) -> str:
    """Compact, and several times quicker with numbers than the standard library's."""
    return _ENCODER.encode(value).decode()


def _as_builtin(value: Any) -> object:
    return str(value) if isinstance(value, str) else value.item()  # a NumPy number


_ENCODER = msgspec.json.Encoder(enc_hook=_as_builtin)

DARK: dict[str, str] = {}


def _colour(light: str, dark: str) -> str:
    DARK[light] = dark
    return light


PAPER = _colour("#ffffff", "#10141c")
INK = _colour("#1c2330", "#f2f4f8")
MUTED = _colour("#5b6577", "#aab3c2")
WIRE = _colour("#aeb7c6", "#566073")
GRID = _colour("#e3e7ee", "#2a3140")
PANEL = _colour("#f2f5f9", "#1b212d")
TRUTH = INK
ESTIMATE = _colour("#0072b2", "#56b4e9")
IGNORING = _colour("#c94f00", "#ff8a47")
OPERATORS = _colour("#00875f", "#2fd0a2")
PARTICLES = _colour("#c98500", "#f5c04a")
CENTRE = _colour("#b5458a", "#f09ccb")
AVERAGED = _colour("#5e4fc2", "#b0a5ff")
GATED = _colour("#7a7a1e", "#cfcf66")
POSITIVE = _colour("#4fb6c9", "#13778c")
NEGATIVE = _colour("#ec8aa6", "#a83a5c")
SEGMENTS = (
    _colour("#8fd0bf", "#2b7d6c"),
    _colour("#ead98f", "#85772f"),
    _colour("#b9c4ee", "#4d5a96"),
)
# For an ordered family of lines, such as bin counts or spreads. Each has its own shape too.
SERIES = (
    (_colour("#cc5566", "#ff8fa0"), "triangle-up"),
    (_colour("#8e44ad", "#cf9bf0"), "square"),
    (_colour("#2a9486", "#5fd6c4"), "diamond"),
    (_colour("#8a8a2a", "#d4d470"), "pentagon"),
    (_colour("#332288", "#9a9cff"), "triangle-down"),
)

# Name, colour, marker and its size.
STATES = {
    "truth": ("True state", TRUTH, "diamond-open", 10),
    "estimate": ("Retrodicted", ESTIMATE, "circle", 7),
    "ignoring": ("Ignoring the phase", IGNORING, "square", 7),
    "gated": ("Time gate", GATED, "triangle-up", 7),
}

PLOT_CONFIG = {"displaylogo": False, "showSendToCloud": False, "responsive": True}
DECORATION: Trace = {"showlegend": False, "hoverinfo": "skip", "meta": {"decoration": True}}


def listed(values: Any, digits: int | None = None) -> list[Any]:
    """Plain lists, which the chart's CSV download can read. NaN becomes a gap."""
    array = np.asarray(values, dtype=float)
    array = array if digits is None else array.round(digits)
    finite = np.isfinite(array)
    result: list[Any] = (
        array if finite.all() else np.where(finite, array, np.array(None))
    ).tolist()
    return result


def axis(title: str = "", log: bool = False, **options: Any) -> dict[str, Any]:
    scale = {"type": "log", "exponentformat": "power", "dtick": 1} if log else {}
    return {
        "title": {"text": title, "standoff": 8},
        "gridcolor": GRID,
        "linecolor": WIRE,
        "tickcolor": WIRE,
        "showline": True,
        "ticks": "outside",
        "zeroline": False,
        "automargin": True,
        **scale,
        **options,
    }


def log_axis(title: str, values: Any, **options: Any) -> dict[str, Any]:
    """A logarithmic axis with a tick for each decade, or 1-2-5 ticks over a short span."""
    positive = np.asarray(values, dtype=float)
    positive = positive[positive > 0]
    if len(positive) and positive.max() < 30 * positive.min():
        ticks = "D1" if positive.max() < 4 * positive.min() else "D2"
        options = {"dtick": ticks, "tickformat": ",~g", "minorloglabels": "complete"} | options
    return axis(title, log=True, **options)


def error_bars(values: Any, low: Any, high: Any, colour: str) -> dict[str, Any]:
    values = np.asarray(values, dtype=float)
    return {
        "array": listed(np.asarray(high) - values),
        "arrayminus": listed(values - np.asarray(low)),
        "color": colour,
        "thickness": 1.2,
        "width": 0,
    }


def figure(traces: Sequence[Trace], height: int = 420, **layout: Any) -> Figure:
    shared = {
        "template": {},  # importing Streamlit replaces the default with placeholder colours
        "height": height,
        "paper_bgcolor": PAPER,
        "plot_bgcolor": PAPER,
        "font": {"size": 15, "color": INK, "family": '"Source Sans", system-ui, sans-serif'},
        "margin": {"l": 10, "r": 14, "t": 14, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "closest",
    }
    return Figure(data=list(traces), layout=shared | layout)
