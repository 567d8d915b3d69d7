"""An equation, and numbers and colours in LaTeX."""

import math
from dataclasses import dataclass

from retrotomo_core.common.notation import format_angle


@dataclass(frozen=True)
class Equation:
    """A line may break between `parts`. `words` is plain text that says how to read it."""

    words: str
    parts: tuple[str, ...]


def equation(words: str, *statements: str | tuple[str, ...]) -> Equation:
    """Statements with commas between. A long one is given as its pieces, from each = sign on."""
    parts: list[str] = []
    for statement in statements:
        if parts:
            parts[-1] += r",\quad"
        parts += [statement] if isinstance(statement, str) else statement
    return Equation(words, tuple(parts))


def tinted(colour: str, latex: str) -> str:
    """`colour` is one of `figures.style`. The page swaps it in the dark theme."""
    return rf"{{\textcolor{{{colour}}}{{{latex}}}}}"


def number(value: float, digits: int = 3) -> str:
    """To so many significant figures, or two with a power of ten. A whole number keeps them all."""
    if not math.isfinite(value):
        return r"\infty"
    if value == round(value) and abs(value) < 1e7:
        return f"{round(value):,}".replace(",", "{,}")
    if 0.01 <= abs(value) < 10**digits:
        return f"{value:#.{digits}g}".rstrip(".")
    mantissa, exponent = f"{value:.1e}".split("e")
    return rf"{mantissa}\times 10^{{{int(exponent)}}}"


def angle(radians: float) -> str:
    return format_angle(radians).replace("π", r"\pi ")


def quantity(value: float, unit: str) -> str:
    return rf"{number(value)}\,\mathrm{{{unit}}}"
