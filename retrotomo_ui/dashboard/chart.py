"""The chart component: figures that update in place, with their summaries and downloads."""

import json
from collections.abc import Sequence
from typing import Any

from ..figures.style import DARK, PLOT_CONFIG, Panel
from .components import mount


def show(
    name: str,
    *panels: Panel,
    spans: Sequence[tuple[int, int]] | None = None,
    frames: str | None = None,
    first_frame: int = 0,
    growth: float = 1.0,
) -> None:
    """Draw panels side by side, or with `spans` (columns of 12, rows) in a grid.

    `frames` is a JSON list that adds a player; see `figures.posterior`. A figure's own height is
    for a window of 720 lines, and it takes the share `growth` of what a taller one adds.
    """
    spans = spans or [(12 // len(panels), 1)] * len(panels)
    data: dict[str, Any] = {
        "name": name,
        "panels": [
            {"figure": json.dumps(panel.figure, separators=(",", ":"))}
            | {"summary": panel.summary, "columns": columns, "rows": rows}
            for panel, (columns, rows) in zip(panels, spans, strict=True)
        ],
        "frames": frames,
        "firstFrame": first_frame,
        "growth": growth,
        "config": PLOT_CONFIG,
        "dark": DARK,
    }
    mount("chart", f"chart_{name}", data)
