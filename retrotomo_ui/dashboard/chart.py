"""The chart component: figures that update in place, with their summaries and downloads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..figures.style import DARK, PLOT_CONFIG, Panel, as_json
from .components import mount


@dataclass(frozen=True)
class Chart:
    """Panels side by side, or with `spans` (columns of 12, rows) in a grid.

    `frames` is a JSON list that adds a player, whose slider is named `scrubber`; see
    `figures.posterior`. A figure's own height is for a window of 720 lines, and it takes the share
    `growth` of what a taller one adds.
    """

    name: str
    panels: Sequence[Panel]
    spans: Sequence[tuple[int, int]] | None = None
    frames: str | None = None
    first_frame: int = 0
    scrubber: str = "Frame"
    growth: float = 1.0
    handle: Sequence[float] | None = None  # a Bloch vector in the first panel that can be dragged
    title: str = ""  # of the section that it opens, if any

    def data(self) -> dict[str, Any]:
        """As `assets/chart.js` reads it."""
        spans = self.spans or [(12 // len(self.panels), 1)] * len(self.panels)
        return {
            "name": self.name,
            "panels": [
                {"figure": as_json(panel.figure)}
                | {"summary": panel.summary, "columns": columns, "rows": rows}
                for panel, (columns, rows) in zip(self.panels, spans, strict=True)
            ],
            "frames": self.frames,
            "firstFrame": self.first_frame,
            "scrubber": self.scrubber,
            "growth": self.growth,
            "handle": self.handle,
            "config": PLOT_CONFIG,
            "dark": DARK,
        }

    def show(self) -> None:
        mount("chart", f"chart_{self.name}", self.data())

    def pick(self, places: Sequence[list[int]]) -> list[int] | None:
        """Show it, and give a point's `customdata` if it was just clicked and is among `places`."""
        data = self.data() | {"picks": True}
        picked = mount("chart", f"chart_{self.name}", data, on_picked_change=lambda: None).picked
        return places[places.index(picked)] if picked in places else None


def show(name: str, *panels: Panel, **options: Any) -> None:
    Chart(name, panels, **options).show()
