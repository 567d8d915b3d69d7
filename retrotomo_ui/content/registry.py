"""The pages that are a function from an address to `Content`."""

from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple, Protocol, cast

from retrotomo_core.common.progress import Progress

from ..equations import Equation
from ..figures.style import as_json
from .address import query_shown
from .controls import Values
from .panel import ControlPanel
from .parts import Content, Link
from .shared_results import SHARED

# These follow a control as it moves.
QUICK_PAGES = ("explore", "learn", "operators", "estimators", "cascade")


class Page(Protocol):
    """The module of that name in this folder."""

    def panel(self, values: Values) -> ControlPanel: ...

    def content(self, values: Values, progress: Progress) -> Content: ...

    def seconds(self, values: Values) -> float:
        """About how long `content` takes. Only a quick page is asked."""


class Packed(NamedTuple):
    """`Content` as the browser is sent it, with the parts that Streamlit draws."""

    json: str
    equations: Sequence[Equation]
    link: Link | None


def page_named(name: str) -> Page:
    """Loaded on first use, so that no page waits for another's libraries."""
    return cast(Page, import_module(f".{name}", __package__))


def packed(page: str, values: Values, progress: Progress) -> Packed:
    def compute() -> Packed:
        content = page_named(page).content(values, progress)
        return Packed(as_json(content.data()), content.equations, content.link)

    return SHARED.reuse(f"{page} {query_shown(page, values)}", compute)
