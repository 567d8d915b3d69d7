"""What a page shows, as plain data. The live page, a drag and an exported file all draw this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from retrotomo_core.common.options import respelled

from ..equations import Equation
from ..figures.style import DARK, PLOT_CONFIG, Panel, as_json
from .controls import CONTROLS
from .controls.kinds import Widget


class Heading(NamedTuple):
    title: str
    look_at: str = ""
    try_this: str = ""


class Card(NamedTuple):
    """A headline figure. `role` is a key of `style.STATES`, or "plain"."""

    role: str
    title: str
    value: str
    detail: str = ""


class Challenge(NamedTuple):
    words: str
    controls: Sequence[Widget]
    solved: bool
    feedback: str
    judged: bool = True  # whether the feedback begins with a verdict


class Prediction(NamedTuple):
    """A question that the browser asks before it shows a step's figure and challenge."""

    question: str
    options: Sequence[str]
    right: int
    explanation: str


class Handle(NamedTuple):
    """A point in a chart's first panel that can be dragged. `assets/handle.js` has the kinds."""

    kind: str
    point: Sequence[float]


class Pin(NamedTuple):
    """What a visitor keeps of a result, beside its cards."""

    query: Mapping[str, str]
    settings: Mapping[str, str]  # as the page words them


class Link(NamedTuple):
    page: str
    values: Mapping[str, Any]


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
    handle: Handle | None = None
    title: str = ""  # of the section that it opens, if any
    leading: int = 0  # the panel that a phone shows first, because the sliders change it most

    def data(self) -> dict[str, Any]:
        """As `assets/chart.js` reads it."""
        spans = self.spans or [(12 // len(self.panels), 1)] * len(self.panels)
        return {
            "name": self.name,
            "title": self.title,
            "panels": [
                {"figure": as_json(panel.figure), "summary": panel.summary}
                | {"columns": columns, "rows": rows, "leading": index == self.leading}
                for index, (panel, (columns, rows)) in enumerate(
                    zip(self.panels, spans, strict=True)
                )
            ],
            "frames": self.frames,
            "firstFrame": self.first_frame,
            "scrubber": self.scrubber,
            "growth": self.growth,
            "handle": self.handle and self.handle._asdict(),
            "config": PLOT_CONFIG,
            "dark": DARK,
        }


@dataclass(frozen=True)
class Content:
    """`layout` puts the words and cards "above" the figures, "beside" them, or as in the "tour"."""

    heading: Heading
    charts: Sequence[Chart]
    cards: Sequence[Card] = ()
    equations: Sequence[Equation] = ()
    warnings: Sequence[str] = ()
    layout: str = "above"
    animation: Mapping[str, Any] | None = None
    words: str = ""  # with *emphasis*
    challenge: Challenge | None = None
    prediction: tuple[Prediction, Chart] | None = None  # with the chart that is shown till then
    step: str = ""  # of the tour, under which the browser notes what was predicted and solved
    actions: Sequence[Widget] = ()
    pin: Pin | None = None
    link: Link | None = None  # to the same scenario on another page

    def data(self) -> dict[str, Any]:
        """As `assets/page.js` reads it. Whoever shows the equations typesets them."""
        asked, before = self.prediction or (None, None)
        return {
            "heading": self.heading._asdict(),
            "layout": self.layout,
            "words": self.words,
            "warnings": [with_labels(warning) for warning in self.warnings],
            "cards": [card._asdict() for card in self.cards],
            "challenge": self.challenge and self.challenge._asdict(),
            "prediction": asked and before and asked._asdict() | {"chart": before.data()},
            "step": self.step,
            "actions": self.actions,
            "animation": self.animation,
            "charts": [chart.data() for chart in self.charts],
            "pin": self.pin and self.pin._asdict(),
        }


def with_labels(message: str) -> str:
    """With the core's options as the page labels them."""
    return respelled(message, lambda key, _: f"“{CONTROLS[key].label}”" if key in CONTROLS else key)
