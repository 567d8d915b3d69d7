"""The style sheet of the dashboard and of an exported page."""

from functools import cache

from ..figures import style
from .locations import ASSETS

_NAMED = (
    "PAPER",
    "PANEL",
    "INK",
    "MUTED",
    "GRID",
    "WIRE",
    "ESTIMATE",
    "IGNORING",
    "GATED",
    "PARTICLES",
)


@cache
def style_sheet(own: str) -> str:
    """`page.css`, and then the file `own`. Each colour of the figures gets its dark partner."""
    rules = [(ASSETS / name).read_text(encoding="utf-8") for name in ("page.css", own)]
    for name in _NAMED:
        light = getattr(style, name)
        rules.append(f":root {{ --{name.lower()}: light-dark({light}, {style.DARK[light]}); }}")
    for light, dark in style.DARK.items():  # in an equation, as KaTeX or MathML writes it
        as_written = f"rgb({', '.join(map(str, bytes.fromhex(light[1:])))})"
        swapped = f"color: light-dark({light}, {dark}) !important"
        rules.append(f'.katex [style*="{as_written}"], [mathcolor="{light}"] {{ {swapped}; }}')
    return "\n".join(rules)
