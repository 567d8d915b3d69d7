"""The chart component: figures that update in place, with their summaries and downloads."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

import streamlit as st

from ..figures.style import DARK, PLOT_CONFIG, Panel
from .locations import ASSETS


@cache
def _script() -> str:
    return (ASSETS / "chart.js").read_text(encoding="utf-8")


def show(
    name: str,
    *panels: Panel,
    spans: Sequence[tuple[int, int]] | None = None,
    frames: str | None = None,
    first_frame: int = 0,
) -> None:
    """Draw panels side by side, or with `spans` (columns of 12, rows) in a grid.

    `frames` is a JSON list that adds a player; see `figures.posterior`.
    """
    spans = spans or [(12 // len(panels), 1)] * len(panels)
    data: dict[str, Any] = {
        "name": name,
        "panels": [
            {"figure": json.dumps(panel.figure.to_plotly_json(), separators=(",", ":"))}
            | {"summary": panel.summary, "columns": columns, "rows": rows}
            for panel, (columns, rows) in zip(panels, spans, strict=True)
        ],
        "frames": frames,
        "firstFrame": first_frame,
        "config": PLOT_CONFIG,
        "dark": DARK,
    }
    # Plotly puts its styles in the document's head, out of a shadow root's reach.
    mount = st.components.v2.component("retrotomo_chart", js=_script(), isolate_styles=False)
    mount(key=f"chart_{name}", data=data)
