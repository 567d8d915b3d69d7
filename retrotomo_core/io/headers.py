"""What a column's heading means."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_ROLES = {
    "basis": "basis|bases|axis|measurement basis",
    "outcome": "outcome|outcomes|result|measurement outcome",
    "projector": "projector|projection|setting|polarization|polarisation",
    "theta": "theta|θ|phase|phase θ|phase theta",
    "time": "time|times|t|delay|tau|τ|δt|dt|arrival time|time delay|delay time|time tag",
    "count": "count|counts|cts|clicks|coincidence|coincidences|coincidence counts",
    "exposure": "exposure|exposure time|integration time|acquisition time",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split("|")}
_UNITS = {
    "fs": "fs|fsec|femtoseconds",
    "ps": "ps|psec|picoseconds",
    "ns": "ns|nsec|nanoseconds",
    "us": "us|μs|usec|μsec|microseconds",
    "ms": "ms|msec|milliseconds",
    "s": "s|sec|seconds",
    "deg": "deg|degree|degrees|°",
    "rad": "rad|radian|radians",
}
_UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names.split("|")}
_FILLER = {"q", "qubit", "in"}


@dataclass(frozen=True)
class Heading:
    text: str
    role: str | None = None  # a key of _ROLES, or "setting" for a wide table's column
    qubit: int | None = None
    unit: str | None = None  # as written, if it is not a known one
    setting: str = ""


def unit_named(text: str) -> str | None:
    return _UNIT_OF.get(_plain(text).strip("()[] "))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:200]).replace("\u200b", "").strip().lower()


def parse_heading(text: str) -> Heading:
    text = text.strip()
    plain = _plain(text)
    bracket = re.search(r"[(\[]([^)\]]*)[)\]]|/(.*)", plain)
    aside = (bracket[1] or bracket[2] or "").strip() if bracket else ""
    name = plain.replace(bracket[0], " ") if bracket else plain
    words = [word for word in re.findall(r"[^\W\d_]+|[0-9]+|°", name) if word not in _FILLER]
    numbers = [int(word) for word in words if word.isascii() and word.isdigit()]
    units = [_UNIT_OF[word] for word in words if word in _UNIT_OF]
    rest = [word for word in words if not word.isdigit() and word not in _UNIT_OF]
    if qubit := re.fullmatch(r"(?:q|qubit)? ?([0-9])", aside):
        numbers, aside = [*numbers, int(qubit[1])], ""
    unit = units[0] if units else _UNIT_OF.get(aside, aside) or None
    if _UNIT_OF.get(aside, unit) != unit:  # two units that disagree are no known unit
        unit = f"{unit} or {aside}"
    role = _ROLE_OF.get(" ".join(rest))
    if role and len(numbers) <= 1 and len(units) <= 1:
        return Heading(text, role, numbers[0] if numbers else None, unit)
    letters = [word for word in rest if _ROLE_OF.get(word) != "count" and word != "n"]
    if len(letters) == 1 and re.fullmatch("[hvdarl]+", letters[0]) and not units:
        return Heading(text, "setting", setting=letters[0].upper())
    return Heading(text)


def header_score(cells: Sequence[str]) -> int:
    """How many cells name a column; 0 where too few do for the row to be a header."""
    roles = [role for cell in cells if (role := parse_heading(cell).role)]
    return len(roles) if len(roles) >= 2 or {"basis", "outcome", "projector"} & set(roles) else 0
