"""A page that is a function from its address to `Content`, inside Streamlit."""

from ..content.address import query_shown
from ..content.registry import Packed, packed, page_named
from . import controls, link, typeset
from .components import mount
from .work import compute_or_reuse


def show(name: str) -> Packed:
    values = link.values()
    controls.show(page_named(name).panel(values))
    key = name, query_shown(name, values)
    shown = compute_or_reuse("content", key, lambda progress: packed(name, values, progress))
    mount("page", "content", {"address": link.address(), "content": shown.json})
    typeset.below_figure(shown.equations)
    return shown
