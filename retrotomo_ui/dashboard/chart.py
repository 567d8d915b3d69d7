"""The chart component: figures that update in place, with their summaries and downloads."""

from collections.abc import Sequence
from typing import Any

from ..content.parts import Chart
from ..figures.style import Panel
from .components import mount


def show(name: str, *panels: Panel, **options: Any) -> None:
    mount("chart", f"chart_{name}", Chart(name, panels, **options).data())


def pick(chart: Chart, places: Sequence[list[int]]) -> list[int] | None:
    """Show it, and give a point's `customdata` if it was just clicked and is among `places`."""
    data = chart.data() | {"picks": True}
    picked = mount("chart", f"chart_{chart.name}", data, on_picked_change=lambda: None).picked
    return places[places.index(picked)] if picked in places else None
