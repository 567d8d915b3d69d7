"""The types of value that an option can take: how each is checked, typed as text and written."""

import codecs
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any, ClassVar, Self

from ..tomography.errors import (
    InputError,
    check_choice,
    check_number,
    check_positive,
    check_range,
    check_whole,
    quoted,
)

_HIGHEST_BIT = 9999  # far above any device's number of classical bits

MAX_ATTACHED_BYTES = 8_000_000  # ten times a correlator's longest histogram, of 65,536 bins


class OptionType:
    """A value has three forms: as Python passes it, as it is saved, and as it is typed."""

    annotation: ClassVar[Any] = str  # of the Python form
    words: ClassVar[int] = 1  # how many follow its flag
    repeatable: ClassVar[bool] = False  # whether its flag may be given several times

    @property
    def choices(self) -> Sequence[str] | None:
        """The only texts that may be typed, if they can be listed."""
        return None

    def checked(self, name: str, value: Any) -> Any:
        """The saved form, which is hashable and plain. `name` is what an error calls it."""
        return str(value)

    def unpacked(self, value: Any) -> Any:
        """The Python form of a saved value."""
        return value

    def parsed(self, text: str) -> Any:
        """The Python form of typed text. Raises `ValueError` if the text is malformed."""
        return text

    def written(self, value: Any) -> list[str]:
        """The words to type for a value in its Python form."""
        return [str(value)]


@dataclass(frozen=True)
class Text(OptionType):
    suggestions: tuple[str, ...] | None = None  # for a page to offer; other values are valid too


@dataclass(frozen=True)
class Choice(OptionType):
    among: tuple[str, ...]
    labels: tuple[str, ...] | None = None  # for a page, where the choices do not explain themselves

    @property
    def choices(self) -> Sequence[str]:
        return self.among

    def label_of(self, choice: str) -> str:
        return dict(zip(self.among, self.labels or self.among, strict=True)).get(choice, choice)

    def checked(self, name: str, value: Any) -> str:
        return check_choice(name, value, self.among)


class Switch(OptionType):
    """True or False. If its default is None, the data decide unless it is given."""

    annotation = bool
    words = 0

    def checked(self, name: str, value: Any) -> bool:
        if isinstance(value, str):  # "no" would count as true
            raise InputError(f"{name} is {quoted(value)}. Give True or False.")
        return bool(value)

    def parsed(self, text: str) -> bool:
        return text == "yes"

    def written(self, value: Any) -> list[str]:
        return ["yes" if value else "no"]


@dataclass(frozen=True)
class NamedSwitch(Switch):
    """True or False, typed as one of two words."""

    true: str
    false: str
    words = 1

    @property
    def choices(self) -> Sequence[str]:
        return self.true, self.false

    def parsed(self, text: str) -> bool:
        return text == self.true

    def written(self, value: Any) -> list[str]:
        return [self.true if value else self.false]


@dataclass(frozen=True)
class Number(OptionType):
    low: float = -inf
    annotation = float

    def checked(self, name: str, value: Any) -> float:
        return check_number(name, value, self.low)

    def parsed(self, text: str) -> float:
        return float(text)


class PositiveNumber(Number):
    def checked(self, name: str, value: Any) -> float:
        return check_positive(name, value)


@dataclass(frozen=True)
class Whole(OptionType):
    low: int
    annotation = int

    def checked(self, name: str, value: Any) -> int:
        return check_whole(name, value, self.low, 10**9)

    def parsed(self, text: str) -> int:
        return int(text)


class Period(OptionType):
    """A time above 0, "auto" or "none"."""

    annotation = float | str | None
    _NAMED = "auto", "none"

    def checked(self, name: str, value: Any) -> float | str:
        if isinstance(value, str) and value in self._NAMED:
            return value
        return check_positive(f"{name}, unless it is auto or none,", value)

    def parsed(self, text: str) -> float | str:
        return word if (word := text.strip().lower()) in self._NAMED else float(text)


class Range(OptionType):
    annotation = tuple[float, float]
    words = 2

    def checked(self, name: str, value: Any) -> tuple[float, float]:
        return check_range(name, value)

    def parsed(self, text: str) -> float:
        """One of the two limits."""
        return float(text)

    def written(self, value: Any) -> list[str]:
        return [str(limit) for limit in value]


class Names(OptionType):
    """A list, or one text with commas between its items."""

    annotation: ClassVar[Any] = Sequence[str] | str

    def checked(self, name: str, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, Iterable):
            raise InputError(f"{name} is {quoted(value)}. Give a list.")
        return tuple(_items(value))

    def parsed(self, text: str) -> list[Any]:
        return _items(text)

    def written(self, value: Any) -> list[str]:
        return [",".join(_items(value))]


class ParameterNames(Names):
    repeatable = True


class Bits(Names):
    annotation = Sequence[int]

    def checked(self, name: str, value: Any) -> tuple[int, ...]:
        if not isinstance(value, Iterable):
            raise InputError(f"{name} is {quoted(value)}. Give a list of whole numbers.")
        return tuple(check_whole(f"A bit of {name}", bit, 0, _HIGHEST_BIT) for bit in value)

    def parsed(self, text: str) -> list[int]:
        return [int(item) for item in _items(text)]


class Channels(Names):
    annotation = Sequence[int | str]

    def checked(self, name: str, value: Any) -> tuple[str, ...]:
        pair = super().checked(name, value)
        named = all(re.fullmatch("sync|[0-9]{1,3}", channel) for channel in pair)
        if not (named and len(set(pair)) == len(pair) == 2):
            raise InputError(f"{name} takes two channels that differ, such as 0,1 or sync,0.")
        return pair


class Assignments(OptionType):
    """A mapping, saved as pairs and typed as NAME=VALUE."""

    repeatable = True

    def checked(self, name: str, value: Any) -> tuple[tuple[str, Any], ...]:
        try:
            return tuple((str(key), item) for key, item in dict(value).items())
        except (TypeError, ValueError):
            raise InputError(f"{name} is {quoted(value)}. Give a dictionary.") from None

    def unpacked(self, value: Any) -> dict[str, Any]:
        return dict(value)

    def written(self, value: Any) -> list[str]:
        return [f"{key}={item}" for key, item in dict(value).items()]


class ParameterValues(Assignments):
    """`Model` checks the names and the values, and `parse_model` reads them from text."""

    annotation = Mapping[str, float] | str

    def written(self, value: Any) -> list[str]:
        return [",".join(super().written(value))]


class ColumnRoles(Assignments):
    annotation = Mapping[str, str]

    def checked(self, name: str, value: Any) -> tuple[tuple[str, str], ...]:
        return tuple((heading, str(role)) for heading, role in super().checked(name, value))

    def parsed(self, text: str) -> list[tuple[str, str]]:
        """One column's role. Its heading may itself hold commas and equals signs."""
        heading, role = text.rsplit("=", 1)
        return [(heading, role)]


def _items(listed: Iterable[Any]) -> list[str]:
    items = listed.split(",") if isinstance(listed, str) else listed
    return [text for item in items if (text := str(item).strip())]


# The type of an option that names a small text file, such as a calibration.
#
# The text is kept with the options, so a saved result holds all that it was computed from.
@dataclass(frozen=True)
class Attachment:
    name: str
    text: str


class AttachedName(str):
    """A file's name that still has its text, so that passing it on never reads the file again."""

    attachment: Attachment

    def __new__(cls, attachment: Attachment) -> Self:
        name = super().__new__(cls, attachment.name)
        name.attachment = attachment
        return name


class AttachedFile(OptionType):
    """A path or a file object."""

    annotation = str | Path

    def checked(self, name: str, value: Any) -> Attachment:
        if isinstance(value, Attachment | AttachedName):
            return value if isinstance(value, Attachment) else value.attachment
        if isinstance(value, str | os.PathLike):
            try:
                with Path(value).open("rb") as handle:
                    return self.checked(name, handle)
            except InputError:
                raise
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                raise InputError(
                    f"Cannot read {_printable(value)[:200]} for {name}: {cause}. Check the path."
                ) from None
        if not hasattr(value, "read"):
            raise InputError(f"{name} is a {type(value).__name__}. Give a path or a file object.")
        file_name = Path(_printable(getattr(value, "name", "the file"))).name
        content = value.read(MAX_ATTACHED_BYTES + 1)
        if len(content) > MAX_ATTACHED_BYTES:
            raise InputError(
                f"{file_name} is over {MAX_ATTACHED_BYTES // 10**6} MB, the limit for {name}. "
                "Check that it is the right file."
            )
        text = content if isinstance(content, str) else _decoded(content)
        if "\0" in text:
            raise InputError(f"{file_name} is not a text file. For {name}, save it as text.")
        return Attachment(file_name, text)

    def unpacked(self, value: Any) -> AttachedName | None:
        return None if value is None else AttachedName(value)


def _printable(path: object) -> str:
    return str(path).encode(errors="replace").decode()


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeError:
        return content.decode("latin-1")
