"""Labels whose meaning the user states: pulses before a z readout, or a lab's own directions.

A pulse R = exp(−iασ/2) about x or y, followed by a readout of Z, measures R†ZR. That is
Z cos α + Y sin α about x, and Z cos α − X sin α about y. Labs differ in these signs, so such labels
are read only with the option `labels`.
"""

import math
import re
from collections.abc import Iterable

from ...common.options import option
from ...tomography.errors import InputError, quoted

Direction = tuple[float, float, float]

PULSE_NOTE = (
    "Each label names the pulse before a z readout. X90 is exp(−iπX/4), which measures +Y, and Y90 "
    "measures −X."
)
_NO_PULSE = r"(?:id?|z0?)"
_PULSE = (
    r"(?P<before>[-+−m])?r?(?P<axis>[xy])[ _(]?(?P<after>[-+−m])?"
    r"(?:(?P<degrees>\d+(?:\.\d+)?)(?![\d.]|_?pi)|(?P<multiple>\d*)_?(?:pi|π)(?:[/_]?(?P<part>[1-9]\d*))?)\)?"
)
_ONE = re.compile(rf"[\s,;_⊗]*?(?:{_PULSE}|{_NO_PULSE})", re.IGNORECASE)
# X0 and Y1 number a qubit, so only a larger angle shows that a label is a pulse.
_PLAINLY_A_PULSE = re.compile(
    r"(?<![a-z])m?r?[xy][ _(]?[-+−m]?(?:45|90|135|180|270|\d?_?(?:pi|π))(?![a-z]|(?<=\d)\d)",
    re.IGNORECASE,
)


def pulse_directions(label: str) -> list[Direction]:
    """What each qubit's pulse measures, in the order written. None are found in any other text."""
    text, directions = label.strip()[:400], []
    while text:
        if (pulse := _ONE.match(text)) is None:
            return []
        text = text[pulse.end() :]
        angle = math.radians(float(pulse["degrees"] or 0))
        if pulse["multiple"] is not None:
            angle = math.pi * float(pulse["multiple"][:9] or 1) / float(pulse["part"] or 1)
        for sign in (pulse["before"], pulse["after"]):
            angle *= 1 if sign in (None, "+") else -1
        cos, sin = round(math.cos(angle), 15), round(math.sin(angle), 15)
        directions.append((0.0, sin, cos) if (pulse["axis"] or "x") in "xX" else (-sin, 0.0, cos))
    return directions


def ket_along(direction: Direction) -> list[complex]:
    x, y, z = direction
    polar, azimuth = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
    return [
        math.cos(polar / 2),
        math.sin(polar / 2) * complex(math.cos(azimuth), math.sin(azimuth)),
    ]


def refuse_pulses(name: str, labels: Iterable[str], can_be_read: bool = True) -> None:
    """Cutting X90 down to the basis X would give a wrong state."""
    if pulse := next(filter(_PLAINLY_A_PULSE.search, labels), None):
        where = "" if can_be_read else "put such labels in a table's column or in JSON keys, and "
        raise InputError(
            f"{name}: {quoted(pulse)} looks like a pulse, and not a basis. If it is the pulse "
            f"before a z readout, {where}give {option('labels', 'pulses')}.",
            "labels",
        )
