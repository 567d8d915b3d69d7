"""Kinds of control. Each describes itself to the browser, and reads and writes a link's text."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from retrotomo_core import InputError
from retrotomo_core.common.notation import format_angle, parse_angle
from retrotomo_core.model.distributions import parse_weights
from retrotomo_core.tomography.errors import check_choice, check_number, check_whole, quoted

from ...text import small

Options = Mapping[Any, str] | Callable[[], Mapping[Any, str]]  # value → label
Widget = dict[str, Any]  # as `assets/controls.js` reads it


@dataclass(frozen=True)
class Control(ABC):
    """`name` is its key in links, so it never changes. With no `page` it is in every link.

    `default` is what a link that leaves it out means, so that never changes either. A visit with
    no link starts from `opening`, if there is one. A `quiet` control is left out at its default.
    It may serve another page `also`.
    """

    name: str
    label: str
    help: str
    default: Any
    page: str | None
    opening: Any = field(default=None, kw_only=True)
    quiet: bool = field(default=False, kw_only=True)
    also: str | None = field(default=None, kw_only=True)

    @abstractmethod
    def parse(self, text: str) -> Any: ...

    @abstractmethod
    def _look(self, value: Any) -> Widget: ...

    def widget(self, value: Any) -> Widget:
        named = {"name": self.name, "label": self.label, "help": self.help}
        return named | {"value": self.encode(value)} | self._look(value)

    def encode(self, value: Any) -> str:
        return "none" if value is None else str(value)

    def describe(self, value: Any) -> str:
        """As the page shows it."""
        return self.encode(value)


@dataclass(frozen=True)
class Choice(Control):
    options: Options
    buttons: bool = False

    def labelled(self) -> dict[str, tuple[Any, str]]:
        options = self.options() if callable(self.options) else self.options
        return {Control.encode(self, value): (value, label) for value, label in options.items()}

    def describe(self, value: Any) -> str:
        options = self.labelled()
        return ", ".join(options[name][1] for name in self.encode(value).split(",") if name)

    def parse(self, text: str) -> Any:
        options = self.labelled()
        return options[check_choice("It", text, options)][0]

    def _look(self, value: Any) -> Widget:
        options = [{"value": name, "text": text} for name, (_, text) in self.labelled().items()]
        return {"kind": "buttons" if self.buttons else "menu", "options": options}


@dataclass(frozen=True)
class Several(Choice):
    """Its value is a tuple, in the options' order."""

    def parse(self, text: str) -> Any:
        options = self.labelled()
        chosen = {check_choice("An item", name, options) for name in text.split(",") if text}
        return tuple(value for name, (value, _) in options.items() if name in chosen)

    def encode(self, value: Any) -> str:
        return ",".join(Control.encode(self, item) for item in value)

    def _look(self, value: Any) -> Widget:
        return super()._look(value) | {"kind": "several"}


@dataclass(frozen=True)
class Scale(Control):
    """A slider over `steps`. A link may give any number between the first and the last."""

    steps: tuple[float, ...]
    kind: str = "number"  # or "whole", "angle" or "small"
    words: tuple[str, ...] = ()  # further stops; "none" stands for None
    zero_apart: bool = False  # whether nothing is allowed between a first step of 0 and the next

    def parse(self, text: str) -> Any:
        if text in self.words:
            return None if text == "none" else text
        number = parse_angle(text) if self.kind == "angle" else _number(text)
        if self.kind == "whole":
            return check_whole("It", _tidy(number), int(self.steps[0]), int(self.steps[-1]))
        if self.zero_apart and number:
            return check_number("Unless it is 0, it", number, self.steps[1], self.steps[-1])
        return check_number("It", number, self.steps[0], self.steps[-1])

    def encode(self, value: Any) -> str:
        if self.kind == "angle":
            return format_angle(value, exact=True)
        return super().encode(_tidy(value))

    def describe(self, value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or "none"
        if self.kind == "angle":
            return format_angle(value)
        return small(value) if self.kind == "small" else f"{value:,.7g}"

    def stops(self, value: Any) -> dict[str, Any]:
        """By label, as the browser knows them. A link's value displaces a step that reads alike."""
        stops = {self.describe(step): step for step in self.steps}
        if value is not None and not isinstance(value, str):
            stops[self.describe(value)] = value
        in_order = dict(sorted(stops.items(), key=lambda stop: stop[1]))
        return in_order | {word: self.parse(word) for word in self.words}

    def _look(self, value: Any) -> Widget:
        return {"kind": "slider", "options": _slider_options(self, value)}


@lru_cache(maxsize=1024)
def _slider_options(scale: Scale, value: Any) -> list[dict[str, str]]:
    """Writing angles as fractions of π takes longer than a fit."""
    return [{"value": scale.encode(at), "text": text} for text, at in scale.stops(value).items()]


@dataclass(frozen=True)
class Number(Control):
    """A typed number, whole if its default is."""

    low: float
    high: float

    def parse(self, text: str) -> Any:
        if isinstance(self.default, int):
            return check_whole("It", _tidy(_number(text)), int(self.low), int(self.high))
        return check_number("It", _number(text), self.low, self.high)

    def encode(self, value: Any) -> str:
        return str(_tidy(value))

    def _look(self, value: Any) -> Widget:
        whole = isinstance(self.default, int)
        return {"kind": "number", "low": self.low, "high": self.high, "whole": whole}


@dataclass(frozen=True)
class Switch(Control):
    def parse(self, text: str) -> Any:
        return check_choice("It", text, ("on", "off")) == "on"

    def encode(self, value: Any) -> str:
        return "on" if value else "off"

    def _look(self, value: Any) -> Widget:
        return {"kind": "switch"}


@dataclass(frozen=True)
class Text(Control):
    longest: int

    def parse(self, text: str) -> Any:
        if len(text) > self.longest:
            raise InputError(f"It is too long. Give {self.longest:,} characters at most.")
        return text

    def _look(self, value: Any) -> Widget:
        return {"kind": "text", "high": self.longest}


@dataclass(frozen=True)
class Weights(Control):
    """A histogram round the equator. Its value is a tuple, with a weight for each sector."""

    def parse(self, text: str) -> Any:
        return parse_weights(text)

    def encode(self, value: Any) -> str:
        return ",".join(str(_tidy(weight)) for weight in value)

    def describe(self, value: Any) -> str:
        return ", ".join(f"{weight:.3g}" for weight in value)

    def _look(self, value: Any) -> Widget:
        return {"kind": "weights"}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{quoted(text)} is not a number. Write it like 2000 or 0.5.") from None


def _tidy(value: Any) -> Any:
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )
