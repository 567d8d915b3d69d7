"""Text beside the numbers: header lines, comments and names. What could change the state warns."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ....tomography.errors import Caveat, quoted
from .headers import UNITS, plain, seconds_in

_VALUE = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_TIME_UNIT = r"(?:ms(?:ec)?|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?)(?![^\W\d_])"
_ANY_TIME_UNIT = rf"(?:[pnuμ]s(?![^\W\d_])|{_TIME_UNIT})"
_DURATION_NAME = (
    r"(?<![^\W\d_])(?:(?:integ\w*|int|acq\w*|exp(?:osure)?|meas\w*|collect\w*|count(?:ing)?|dwell"
    r"|live|real|elapsed|run|total|capture|accum\w*|record\w*|sampl\w*)\.? ?(?:time|duration)"
    r"|duration|exposure|integration|acquisition|elapsed|t ?(?:acq|int|meas|exp)|stop ?after"
    r"|(?:measured|integrated|acquired|counted|recorded) (?:for|over)|messzeit|messdauer)"
)
_DURATION = re.compile(
    rf"{_DURATION_NAME} ?(?:[(\[/]|in )?(?P<before>{_ANY_TIME_UNIT})?[)\]]?[ \t:=,;\"]*"
    rf"(?P<value>\d+(?::\d\d){{1,2}}(?:[.,]\d+)?|(?:\d+ ?(?:h|min|m) ?)+{_VALUE} ?s|{_VALUE})"
    rf"(?![-/.:]?\d)[ \t,;]*(?P<after>{_ANY_TIME_UNIT})?"
)
# With no name before it. A time of day, as in 14h32m10s, is not one.
_BARE_DURATION = re.compile(
    rf"(?<![\d.,])(?<!\d[hm])(?:\d+ ?m(?:in)? ?(?=\d+ ?s))?\d+(?:[.,p]\d+)? ?{_TIME_UNIT}(?!\d)"
)
# These change the state whenever they are not 0.
OFFSETS = re.compile(
    r"(?<![^\W\d_])(?:background|bkgd?|bg|dark|accidentals?|acc|phase|theta|θ|efficienc\w+"
    r"|(?:times|durations|exposures))(?![^\W\d_])"
)
# These change it if they differ between settings.
_CONDITIONS = re.compile(
    r"(?<![^\W\d_])(?:power|intensity|brightness|attenuation|od|sweeps|pulses|cycles|triggers"
    r"|shots|averages|repetitions|scale|factor|weight|normali[sz]\w+|offset)(?![^\W\d_])"
)
_THEN_A_NUMBER = re.compile(
    rf"(?:[ (\[]+[^\W\d]+[)\]/]*){{0,3}}[ \t:=,;~≈]*(-?{_VALUE})(?![.,]?\d| ?(?:k|t|nm)\b)"
)
_POWER = re.compile(rf"({_VALUE} ?[nuμm]w)\b")
_IN_WORDS = re.compile(r"\b(?:twice|doubled?|halved|half as|longer|shorter)\b|[x×] ?[2-9]\b")
_FOR_ALL = re.compile(r"\b(?:each|all|every|per)\b")
_NAMES_A_SETTING = re.compile(r"\b[HVDARL]{2,4}\b")
SHORTEST_SECONDS = 1e-3  # a shorter "sample time" is the width of a bin
_MOST_LINES = 2000  # of one file, to bound the time of the search
_MOST_QUOTED = 3


class Remark(NamedTuple):
    text: str
    within_table: bool = False


class Duration(NamedTuple):
    value: float
    in_seconds: bool  # False if no unit was given, which leaves it a relative exposure
    could_be_time_of_day: bool = False


def _statements(lines: Iterable[str]) -> list[str]:
    """The lines in plain form. A number on a line of its own is joined to the line above it."""
    joined: list[str] = []
    for line, _ in zip(lines, range(_MOST_LINES), strict=False):
        text = plain(line).replace("_", " ")
        if joined and re.fullmatch(rf"[#% ]*{_VALUE}\s*[^\W\d]*", text):
            joined[-1] += f" {text.lstrip('#% ')}"
        else:
            joined.append(text)
    return joined


def stated_durations(lines: Iterable[str]) -> list[Duration]:
    """Each acquisition time that the lines name as such, as in "Integration time: 20 s"."""
    found = []
    for line in _statements(lines):
        for match in _DURATION.finditer(line):
            unit, value = match["after"] or match["before"], match["value"]
            if seconds := seconds_in(value) or (unit in UNITS and seconds_in(f"{value} {unit}")):
                if seconds >= SHORTEST_SECONDS:
                    found.append(Duration(seconds, True, ":" in value and seconds >= 3600))
            elif number := seconds_in(f"{value} s"):
                is_numbering = re.fullmatch(r"(?:acquisition|integration)\W*\d+", match[0].strip())
                found += [] if is_numbering else [Duration(number, False)]
        if (bare := re.fullmatch(r"\W*(?:time|t)[ \t:=,;]+(.*\D)", line)) and (
            seconds := bare_duration(bare[1])
        ):
            found.append(Duration(seconds, True))
    return found


def bare_duration(text: str) -> float | None:
    """The seconds in text such as HH_20s or "(2 min)", if it has exactly one such time."""
    found = _BARE_DURATION.findall(plain(re.sub(r"H\b|H(?=[_\d])", "V", text)))  # H is no hour
    return seconds_in(re.sub(r"(?<=\d)p(?=\d)", ".", found[0])) if len(found) == 1 else None


def _values_after(names: re.Pattern[str], line: str) -> list[str]:
    numbers = (_THEN_A_NUMBER.match(line, name.end()) for name in names.finditer(line))
    return [found[1] for found in numbers if found]


def states_offset(line: str) -> bool:
    """Whether it gives a background, a phase or the like that is not 0."""
    return any(re.search("[1-9]", value) for value in _values_after(OFFSETS, line))


def could_change_state(text: str) -> bool:
    """For a remark on some of a table's rows."""
    line = plain(text).replace("_", " ")
    names_time = bare_duration(text) or seconds_in(text) or stated_durations([text])
    return bool(
        states_offset(line)
        or _IN_WORDS.search(line)
        or (names_time and not _FOR_ALL.search(line))
        or re.match(r"\s*[-+*/] ?\d|\W*(?:time|t)\b.*\d\s+\d", line)
        or (
            not re.search(r"\d", line)
            and re.match(rf"\W*(?:{OFFSETS.pattern}|{_DURATION_NAME})", line)
        )
    )


def _lists_durations(line: str) -> bool:
    listed = re.search(rf"{_DURATION_NAME}\D{{0,12}}((?:\d[\d.]*[ \t,;]*){{3,}})", plain(line))
    return listed is not None and len(set(re.findall(r"[\d.]+", listed[1]))) > 1


def may_list_exposures(text: str) -> bool:
    """Whether a file or a sheet that is not read names both settings and times."""
    names_times = rf"(?i){_DURATION_NAME}|\btime\b|\d ?{_TIME_UNIT}"
    return bool(_NAMES_A_SETTING.search(text) and re.search(names_times, text))


def table_warnings(remarks: Sequence[Remark], has_durations: bool) -> list[str]:
    """For the lines around one table. One duration for the whole of it changes nothing."""
    above = [remark.text for remark in remarks if not remark.within_table]
    lines = [line for line in _statements(above) if states_offset(line)]
    within = (remark.text for remark in remarks[:_MOST_LINES] if remark.within_table)
    lines += filter(could_change_state, within)
    if not has_durations:
        lines += filter(_lists_durations, above)
        lines += [line for line in above if _NAMES_A_SETTING.search(line) and bare_duration(line)]
    return _unused(lines)


def parts_warnings(lines_of_parts: Sequence[Sequence[str]]) -> list[str]:
    """For the names and header lines of files or sheets that are read together."""
    statements = [_statements(lines) for lines in lines_of_parts]
    lines = [line for own in statements for line in own if states_offset(line)]
    conditions = [
        {
            value: line
            for line in own
            for value in (*_values_after(_CONDITIONS, line), *_POWER.findall(line))
        }
        for own in statements
    ]
    shared = set.intersection(*map(set, conditions))
    return _unused(
        lines + [own[value] for own in conditions for value in own if value not in shared]
    )


def _unused(lines: Sequence[str]) -> list[str]:
    distinct = list(dict.fromkeys(line.strip() for line in lines))
    if not distinct:
        return []
    more = len(distinct) - _MOST_QUOTED
    listed = ", ".join(map(quoted, distinct[:_MOST_QUOTED])) + f" and {more} more" * (more > 0)
    text = (
        f"This text was not used, and may give an exposure, a background or a phase: {listed}. If "
        "it does, put it in a column headed duration, accidentals or theta, or set it in the "
        "model. If not, remove it."
    )
    return [Caveat("unused-input", text)]
