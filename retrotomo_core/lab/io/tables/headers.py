"""What a column's heading means."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

from ....common.options import option
from ....data.times import PICOSECONDS
from ....tomography.errors import InputError, quoted
from ..labels import setting_letters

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
# Less explicit headings, in the order in which they are tried. Three roles mark columns that are
# not read: "error" (error bars), "aside" (fits, backgrounds and the like) and "stamp" (a clock).
_GUESSES = {
    "error": r"\b(err|errors?|std|stdev|stddev|sd|sem|sigma|σ|unc|uncertainty|yerr)\b|±",
    "expectation": r"\b(expectations?|expected value|expvals?|exp val\w*|evs|correlation)\b",
    "accidentals": r"\b(acc(?! time)|accid\w*|randoms)\b",
    "aside": r"\b(background|bg|bkg|dark|fit|model|expected|window|width|gate(?! time)|jitter"
    r"|rep\w* rate)\b",
    "shots": r"^((n|no|num|number|total) (of )?|n)?(shots|trials|repetitions|reps|samples)$",
    "singles": r"\bsingles?\b",
    "hwp": r"\b(hwp|half ?wave( ?plate)?)\b",
    "qwp": r"\b(qwp|quarter ?wave( ?plate)?)\b",
    "trigger": r"\b(trigger|trig|sync|herald|t ?zero)\b",
    "stamp": r"\b(time ?stamps?|stamp|elapsed|clock|date|start|started|tags?|timetags?)\b",
    "channel": r"^(channel|chan|ch|detector)$",
    "duration": r"\b(duration|dwell|integration|acquisition|acq|exposure"
    r"|(int|meas\w*|live|run|acc\w*|collection|count\w*|gate) time"
    r"|(period|time) per sample|^t (int|acq|meas|exp)$|(measured|counted) for)\b",
    "rate": r"\b(rates?|[km]?cps|hz)\b|^[km]hz$",
    "count": r"^(n|n ?c|c|cc|cnt|cnts|num|number|events|hits|freq|frequency|occurrences)$"
    r"|\b(coinc\w*|cc)\b|\b(counts?|cts)\b",
    "probability": r"^(p|probs?|probability|probabilities|fraction|pop|populations?)$",
    "basis": r"^(paulis?( \w+)?|operators?|observables?|correlators?)$",
    "outcome": r"^(bits?|bit ?strings?|results)$",
    "projector": r"^(settings|projectors|state|label|pol|analy[sz]er|polari[sz]er|measurement)$",
}
_TIME_ROLES, _ANGLE_ROLES = ("time", "duration", "exposure"), ("theta", "hwp", "qwp")
_NOT_COUNTS = ("error", "aside", "singles", "accidentals")
_PER_SECOND_ROLES = ("count", "rate", "singles", "accidentals")
# Words such as min mean other things too, so they count only where the role suits them.
_SCALED_UNIT = re.compile(
    r"(?<![^\W\d_])(mins?|minutes?|hrs?|hours?|(?<=[(\[/_])h|pi|π|turns|cycles|waves|mrad)"
    r"(?:[ *·_]?rad\w*)?(?![^\W\d_])"
)
_FACTOR = re.compile(
    r"[x×*] ?(?:10\^(?P<marked>[-−]?\d\d?)|(?P<number>\d{1,9}(?:\.\d+)?(?:e[-+]?\d\d?)?))"
    r"(?=.*[)\]])"
    r"|(?<=[(\[/]) ?(?:10\^|1e\+?)(?P<power>[-−]?\d\d?)|(?<=[(\[])(?P<word>k|thousands|%)(?=[)\]])"
)
_RATE = re.compile(
    r"(?<![a-z])(?P<prefix>[km]?)(?:hz|cps)(?![a-z])"
    r"|(?:(?<![a-z])(?P<multiple>[km])(?:c|cts|counts?) ?)?"
    r"(?:(?:/|per)[ _]?(?P<gate>[1-9]\d*|\d*\.\d*[1-9]\d*)? ?"
    r"(?P<per>ms|s|sec|seconds?|min|minutes?|h|hours?)(?![a-z])|s\^?[-−]1\b)"
)
_NET = re.compile(r"net\b|net_|corr|subtr|minus|(?:true|real)[ _]c|c\w* ?[-−] ?(?:acc|b)")
_STATES_A_VALUE = re.compile(r"[\s=:]\d[\d.,]+ ?[^\W\d]+\.?$")  # such as "lifetime 350 ps"
_FILLER = {"q", "qubit", "in"}
_PARTIES = {"alice": 1, "bob": 2, "charlie": 3, "signal": 1, "idler": 2, "xx": 1, "x": 2}
_ORDINALS = {"first": 1, "second": 2, "one": 1, "two": 2}
_GUESS_WEIGHT = 0.75  # in a header's score, where an exact heading counts 1 (a judgement)
_MAX_HEADING_WORDS = 4  # a longer cell is taken for prose
AMOUNT_ROLES = ("count", "rate", "probability")
VALUE_ROLES = (*AMOUNT_ROLES, "expectation")
COLUMN_ROLES = (
    *("basis", "outcome", "projector", "theta", "time", "count", "exposure", "duration", "rate"),
    *("probability", "singles", "trigger", "hwp", "qwp", "channel", "ignore"),
    *("accidentals", "expectation", "shots", "shot", "photon"),
)
_SIZES = (PICOSECONDS, {"rad": 1.0, "deg": math.pi / 180}, {"hz": 1.0}, {"": 1.0})

DIGITS = r"[-+−]?(?:\d+(?:[.,'’ ]\d+)*|[.,]\d+)(?:e[-+]?\d+)?"
_WITH_UNIT = re.compile(rf"({DIGITS}) ?(?:(?:±|\+/?-) ?{DIGITS}|\([\d.,]+\))? ?(\D*|1/s)")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_COMPOUND = re.compile(
    r"(?:pt)?(?:(\d+) ?h ?)?(?:(\d+) ?m(?:in)? ?)?(?:(\d+(?:[.,]\d+)?) ?s(?:ec)?)?"
)
_MULTIPLE_OF_PI = re.compile(r"([-+−]?)(\d+(?:[.,]\d+)?)? ?[*·×]? ?(?:pi|π)(?: ?/ ?([1-9]\d*))?")
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴-⁹]+")
_LONGEST = 200  # characters; no heading or quantity is longer


class Unit(NamedTuple):
    """`scale` of a base unit: a time unit, "deg", "rad", "hz", or "" for a plain number."""

    name: str
    scale: float = 1.0


_SPELLINGS = {
    Unit("fs"): "fs|fsec|femtoseconds",
    Unit("ps"): "ps|psec|picoseconds",
    Unit("ns"): "ns|nsec|nanoseconds",
    Unit("us"): "us|μs|usec|μsec|microseconds",
    Unit("ms"): "ms|msec|milliseconds",
    Unit("s"): "s|sec|secs|second|seconds",
    Unit("s", 60): "min|mins|minute|minutes",
    Unit("s", 3600): "h|hr|hrs|hour|hours",
    Unit("deg"): "deg|degree|degrees|°",
    Unit("rad"): "rad|radian|radians",
    Unit("rad", 1e-3): "mrad",
    Unit("rad", math.pi): "pi|π",
    Unit("rad", math.tau): "turns|cycles|waves",
    Unit("hz"): "hz|cps|/s|1/s|c/s|cts/s|counts/s",
    Unit("hz", 1e3): "khz|kcps|kc/s|kcts/s|kcounts/s",
    Unit("hz", 1e6): "mhz|mcps|mc/s|mcts/s|mcounts/s",  # mega: no source is as dim as millihertz
    Unit(""): "counts|count|cts|cc|coincidences|clicks|shots",
    Unit("", 1e3): "k|kcounts|kcts|thousands",
    Unit("", 0.01): "%|percent",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split("|")}
_UNIT_OF = {w: u.name for w, u in UNITS.items() if u.name not in ("", "hz") and u.scale == 1}
_PARTIES |= {"biexciton": 1, "exciton": 2, "a": 1, "b": 2}


@dataclass(frozen=True)
class Heading:
    """A `guessed` role is inferred from an inexact heading, and yields to an exact one."""

    text: str
    role: str | None = None  # or "setting" for a wide table's column
    qubit: int | None = None
    unit: str | None = None  # as written, if it is not a known one
    setting: str = ""
    guessed: bool = False
    given: bool = False  # by the user, in the `columns` option
    scale: float = 1.0  # the cells times this are in `unit`, as for minutes, kHz or multiples of π
    gate: float | None = None  # the seconds in a heading such as "counts per 10 s"
    meaning: str | None = None  # for the output, if not its role; "" for a column of no file's


def is_vague(heading: Heading) -> bool:
    """Whether it only hints at its role, as N and rate do, where cc and Coinc. say it."""
    return heading.guessed and not re.search(r"(?i)co|cts|cc|cnt", heading.text)


def is_net(heading: Heading) -> bool:
    """Whether it says that a background has been subtracted."""
    return _NET.search(plain(heading.text)) is not None


def unit_named(text: str) -> str | None:
    return _UNIT_OF.get(plain(text).strip("()[] "))


def party_in(text: str) -> int | None:
    """The number of the qubit that text such as Bob, idler or q2 names."""
    words = re.findall(r"[^\W\d_]+|[0-9]+", plain(text))
    numbers = [int(w) if w.isdecimal() else (_PARTIES | _ORDINALS).get(w) for w in words]
    named = [number for number in numbers if number is not None]
    return named[0] if len(named) == 1 else None


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    text = text.strip()
    words = plain(text).replace("λ/2", " hwp ").replace("λ/4", " qwp ")
    # These are one arm's counts, and no times in s or ns.
    if arm := re.fullmatch(r"s[ _]?([0-6])|s[ _]?([ab])|[ns][ _]([si])", words) or re.fullmatch(
        r"N([si])", text
    ):
        name = arm[arm.lastindex or 1]
        qubit = int(name) if name.isdecimal() else 1 if name in "as" else 2
        return Heading(text, "singles", qubit, guessed=True)
    if re.fullmatch(r"t ?[(\[/_] ?(?:m?k|°? ?c)[)\]]?", words):
        return Heading(text)  # a temperature
    words = re.sub(r"(?<![\d.])2 ?[*·]? ?(?:pi|π)\b", " turns", words)
    words = re.sub(r"(?:(?:in[ _])?units[ _]of|over|[x×*])[ _]?(?=pi\b|π| turns)", " ", words)
    scale = 1.0
    if factor := _FACTOR.search(words):
        power = factor["marked"] or factor["power"]
        if factor["word"]:
            scale = UNITS[factor["word"]].scale
        else:
            scale = 10.0 ** int(power.replace("−", "-")) if power else float(factor["number"])
        scaled = _with_unit(text, words.replace(factor[0], "", 1))
        if scale and scaled.role and (not factor["word"] or scaled.role not in _TIME_ROLES):
            role = "probability" if scaled.role == "count" and scale == 0.01 else scaled.role
            return replace(scaled, role=role, scale=scaled.scale * scale)
    return _with_unit(text, words)


def _with_unit(text: str, words: str) -> Heading:
    if found := _SCALED_UNIT.search(words):
        unit = UNITS[found[1]]
        heading = _parsed(text, words.replace(found[0], f" {unit.name} ", 1))
        suits = heading.role in (_TIME_ROLES if unit.name == "s" else _ANGLE_ROLES)
        is_hint = heading.guessed and heading.role == "time" and not re.search(r"[(\[]", words)
        if suits and heading.unit == unit.name and not is_hint:
            return replace(heading, scale=unit.scale)
    rate = _RATE.search(words)
    heading = _parsed(text, words)
    if rate is None:
        return heading
    if heading.role != "rate" and (bare := _parsed(text, words.replace(rate[0], " "))).role:
        heading = bare if bare.role in _PER_SECOND_ROLES and not is_vague(bare) else heading
    if heading.role not in _PER_SECOND_ROLES or (is_vague(heading) and "freq" in words):
        return heading
    role = "rate" if heading.role == "count" else heading.role
    return replace(heading, role=role, unit="hz", **_rate_scale(rate))


def _rate_scale(rate: re.Match[str]) -> dict[str, Any]:
    multiple = {"k": 1e3, "m": 1e6}.get(rate["prefix"] or rate["multiple"], 1.0)
    seconds = float(rate["gate"] or 1) * (conversion(UNITS[rate["per"] or "s"], "s") or 1)
    return {"scale": multiple / seconds, "gate": seconds if rate["gate"] else None}


def _parsed(text: str, lowered: str) -> Heading:
    name, aside = _name_and_aside(lowered)
    rest, numbers, units = _words_numbers_and_units(text, name)
    if qubit := re.fullmatch(r"(?:q|qubit)? ?([0-9])", aside):
        numbers, aside = [*numbers, int(qubit[1])], ""
    unit = units[0] if units else _UNIT_OF.get(aside, aside) or None
    if _UNIT_OF.get(aside, unit) != unit:  # two units that disagree are no known unit
        unit = f"{unit} or {aside}"
    found = Heading(text, None, numbers[0] if len(numbers) == 1 else None, unit)
    everything = " ".join([*rest, *re.findall(r"[^\W\d_]+|±", aside), *"±" * ("±" in name)])
    role, guess = _ROLE_OF.get(" ".join(rest)), _role_hinted_at(everything)
    if guess in ("accidentals", "aside") and is_net(found):
        role, guess = None, "count"
    if role == "count" and guess in _NOT_COUNTS:
        role = None
    if role == "count" and guess == "rate":
        return replace(found, role="rate")
    if role and len(numbers) <= 1 and len(units) <= 1:
        return replace(found, role=role)
    setting = _as_setting(found, rest, bool(numbers), bool(units))
    return setting if setting and guess not in _NOT_COUNTS else _guessed(found, rest, guess)


def _name_and_aside(lowered: str) -> tuple[str, str]:
    if bracket := re.search(r"[(\[]([^)\]]*)[)\]]|/(.*)", lowered):
        return lowered.replace(bracket[0], " "), (bracket[1] or bracket[2] or "").strip()
    return lowered, ""


def _words_numbers_and_units(text: str, name: str) -> tuple[list[str], list[int], list[str]]:
    words = [word for word in re.findall(r"[^\W\d_]+|[0-9]+|°", name) if word not in _FILLER]
    numbers = [int(word) for word in words if word.isascii() and word.isdigit()]
    # A unit follows what it measures, so "S idler" and "second arm" have none.
    first_unit = int(words[:1] in (["s"], ["second"]) and text != "s")
    units = [_UNIT_OF[word] for word in words[first_unit:] if word in _UNIT_OF]
    rest = words[:first_unit]
    rest += [word for word in words[first_unit:] if not word.isdigit() and word not in _UNIT_OF]
    return rest, numbers, units


def _role_hinted_at(words: str) -> str | None:
    return next((role for role, form in _GUESSES.items() if re.search(form, words)), None)


def _as_setting(found: Heading, words: list[str], numbered: bool, has_unit: bool) -> Heading | None:
    text = found.text
    letters = [word for word in words if _ROLE_OF.get(word) != "count" and word not in ("n", "cc")]
    if len(letters) == 1 and re.fullmatch("[hvdarl]+", letters[0]) and not has_unit:
        return replace(found, role="setting", qubit=None, setting=letters[0].upper())
    if (setting := setting_letters(text)) and (text[1:] or text in "+-−M") and not numbered:
        return Heading(text, "setting", setting=setting, guessed=True)
    return None


def _guessed(found: Heading, words: list[str], role: str | None) -> Heading:
    parties = [word for word in words if word in _PARTIES]
    if len(parties) == 1 and found.qubit is None:
        rest = " ".join(word for word in words if word not in parties)
        found = replace(found, qubit=_PARTIES[parties[0]])
        role = _ROLE_OF.get(rest, _role_hinted_at(rest) or role) if rest else "projector"
    if role == "count" and (found.qubit or 0) > 9:  # C12 counts both arms
        found = replace(found, qubit=None)
    if role == "count" and found.qubit and not re.search("coinc|cc", " ".join(words)):
        role = "singles"  # the counts of one arm
    if role is None and found.unit in PICOSECONDS:
        role = "time"
    return replace(found, role=role, guessed=True) if role else Heading(found.text)


def assigned(heading: Heading, role: str) -> Heading:
    """The heading with a role that the user gave, such as count, time_2_ps or hwp_1."""
    stem, *rest = role.strip().lower().split("_")
    stem = {"counts": "count", "setting": "projector"}.get(stem, stem)
    qubits = [int(word) for word in rest if word.isascii() and word.isdigit()]
    units = [UNITS[word] for word in rest if word in UNITS]
    if stem not in COLUMN_ROLES or len(qubits[:1] + units[:1]) < len(rest):
        raise InputError(
            f"{option('columns')} gives the unknown role {quoted(role)}. Choose from "
            f"{', '.join(COLUMN_ROLES)}, followed by any qubit and unit, as in time_2_ps."
        )
    # Unless the role has a unit, the heading's is read as it would be under that role's name.
    tail = re.search(r"(?i)[(\[/].*|[ _](?:per[ _].*|[^\W\d_]+)$", heading.text)
    own = parse_heading(stem + (tail[0] if tail else ""))
    if units:
        own = Heading("", unit=units[0].name or None, scale=units[0].scale)
    elif own.unit not in (*_UNIT_OF.values(), "hz") and own.scale == 1:
        own = Heading("", unit=heading.unit if heading.unit in _UNIT_OF.values() else None)
    unit = own.unit or ("rad" if stem == "theta" else None)
    stem = "rate" if stem == "count" and unit == "hz" else stem
    qubit = qubits[0] if qubits else None
    return Heading(heading.text, stem, qubit, unit, given=True, scale=own.scale, gate=own.gate)


def header_score(cells: Sequence[str]) -> float:
    """How many cells name a column; 0 where too few do for the row to be a header."""
    found = [heading for cell in cells if (heading := parse_heading(cell)).role]
    exact = {heading.role for heading in found if not heading.guessed}
    # A sentence above the table may use the same words.
    found = [h for h in found if not h.guessed or len(h.text.split()) <= _MAX_HEADING_WORDS]
    found = [
        h for h in found if not (h.role in ("time", "aside") and _STATES_A_VALUE.search(h.text))
    ]
    if len(found) < 2 and not {"basis", "outcome", "projector"} & exact:
        return 0
    return sum(_GUESS_WEIGHT if heading.guessed else 1 for heading in found)


class Quantity(NamedTuple):
    """`digits` is left as text, since the decimal mark is decided for the whole table."""

    digits: str
    unit: Unit | None
    is_formula: bool = False  # such as 0:00:30 or π/2, which has no unit to lend to other cells


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """In lower case and without typographic variants, so that µ is μ and 10³ is 10^3."""
    text = _SUPERSCRIPT.sub(lambda found: f"^{found[0]}", text[:_LONGEST])
    return unicodedata.normalize("NFKC", text).replace("\u200b", "").strip().lower()


def conversion(unit: Unit, target: str) -> float | None:
    """How many `target` are in one `unit`, or None if they measure different things."""
    for sizes in _SIZES:
        if unit.name in sizes and target in sizes:
            return unit.scale * sizes[unit.name] / sizes[target]
    return None


def quantity_in(cell: str) -> Quantity | None:
    """A number with any unit. An uncertainty after it, as in 412 ± 20, is dropped."""
    text = plain(cell)
    if (found := _WITH_UNIT.fullmatch(text)) and (not found[2] or found[2] in UNITS):
        return Quantity(found[1], UNITS.get(found[2]), found[2] in ("pi", "π"))
    if found := _MULTIPLE_OF_PI.fullmatch(text):
        multiple = _number(found[2] or "1") / _number(found[3] or "1")
        sign = "-" if found[1] in ("-", "−") else ""
        return Quantity(f"{sign}1", Unit("rad", multiple * math.pi), True)
    if found := _CLOCK.fullmatch(text):
        parts = zip(found.groups(), (86_400, 3600, 60, 1), strict=True)
    elif (found := _COMPOUND.fullmatch(text)) and sum(map(bool, found.groups())) >= (
        1 if text.startswith("pt") else 2
    ):
        parts = zip(found.groups(), (3600, 60, 1), strict=True)
    else:
        return None
    return Quantity("1", Unit("s", sum(_number(n or "0") * size for n, size in parts)), True)


def seconds_in(cell: str) -> float | None:
    """The seconds in a cell such as 30 s, 1.5 min or 0:00:30."""
    found = quantity_in(cell)
    if not (found and found.unit and re.fullmatch(r"\d*[.,]?\d+(e[-+]?\d+)?", found.digits)):
        return None
    factor = conversion(found.unit, "s")
    return None if factor is None else _number(found.digits) * factor


def _number(digits: str) -> float:
    return float(digits.replace(",", "."))
