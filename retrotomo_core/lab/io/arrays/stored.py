"""A named array in a file, whose values are loaded only if they are needed."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ....tomography.errors import InputError, quoted
from ...options import ReadOptions
from ..labels import are_settings, settings_spelled
from ..tables.headers import Heading, assigned, parse_heading

MAX_VALUES = 10_000_000  # as a long table these take about 1 GB
MAX_TEXTS = 2_000_000
MAX_ARRAYS = 20_000  # a group for each of 1,296 settings, with a dozen attributes
MAX_DEPTH = 12

Values = NDArray[Any]
Kind = Literal["number", "text", "other"]

# Names that are usual for variables but not for the headings of a table.
_SYNONYMS = {
    "time": r"delays|taus|ts|bins|bin ?(?:edges|cent(?:er|re)s)|edges"
    r"|t(?:ime)? ?(?:axis|bins|list)",
    "theta": r"thetas|phases",
    "count": r"hists?|histograms?|coinc\w*",
    "outcome": r"memory|samples",
    "duration": r"durations|t (?:int|acq)|tint|(?:integration|acquisition|exposure) times",
    "exposure": r"exposures",
}
_USUAL_LETTERS = ("XYZ", "ZXY", "HVDR", "HVDARL", "HVRLDA")
_JAMES_ORDER = "HH HV VV VH RH RV DV DH DR DD RD HD VD VL HL RL"  # that of James et al. (2001)
_LABEL = re.compile(
    r"(?<![A-BD-MO-Z])(?:[HVDARL](?:_?[HVDARL])*|[XYZ]+)(?![A-Za-z])"
    r"|(?<![A-Za-z])(?:[hvdarl]+|[xyz]+)(?![A-Za-z])"
)


@dataclass(frozen=True, eq=False)
class StoredArray:
    """A field of a record or struct, or an attribute, is an array whose path ends in its name."""

    path: str
    stored_shape: tuple[int, ...]
    kind: Kind
    load: Callable[[], Any]
    problem: str = ""  # why it cannot be read, for the kind "other"

    @property
    def leaf(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def parent(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """Without axes of length 1, which MATLAB adds to every vector."""
        return tuple(length for length in self.stored_shape if length != 1)

    @property
    def size(self) -> int:
        return math.prod(self.stored_shape)

    @property
    def is_too_large(self) -> bool:
        return self.size > (MAX_TEXTS if self.kind == "text" else MAX_VALUES)

    @cached_property
    def values(self) -> Values:
        if self.is_too_large:
            raise InputError(
                f"The array {quoted(self.path)} has {self.size:,} values. The limit is "
                f"{MAX_VALUES:,} numbers or {MAX_TEXTS:,} labels. Save counts in place of shots, "
                "or use fewer bins."
            )
        values = np.asarray(self.load()).reshape(self.shape)
        if self.kind == "text":
            texts = np.array([_text(item) for item in values.ravel().tolist()], dtype=object)
            return texts.reshape(self.shape)
        if values.dtype.kind == "c" and not values.imag.any():
            values = values.real
        plain = {"b": np.int64, "i": np.int64, "u": np.int64, "f": np.float64}
        return values.astype(plain.get(values.dtype.kind, np.complex128))


def _text(item: object) -> str:
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip("\0 ")


def joined(*parts: object) -> str:
    return "/".join(str(part) for part in parts if part != "")


def unreadable(path: str, problem: str) -> StoredArray:
    return StoredArray(path, (), "other", lambda: 0, problem)


def kind_of(dtype: np.dtype[Any]) -> Kind:
    return "number" if dtype.kind in "biufc" else "text" if dtype.kind in "SU" else "other"


def in_memory(path: str, values: Values) -> Iterator[StoredArray]:
    """The array, or each field of an array of records."""
    for name in values.dtype.names or ():
        yield from in_memory(joined(path, name), values[name])
    if not values.dtype.names and values.size:
        problem = f"holds values of the type {values.dtype.name}. Save numbers or text"
        yield StoredArray(path, values.shape, kind_of(values.dtype), lambda: values, problem)


def listed(name: str, arrays: Iterable[StoredArray]) -> list[StoredArray]:
    found = list(islice(arrays, MAX_ARRAYS + 1))
    if len(found) > MAX_ARRAYS:
        raise InputError(
            f"{name} has over {MAX_ARRAYS:,} arrays and attributes, which is the limit. Save the "
            "counts of one run as one array."
        )
    return found


@contextmanager
def damage_reported(name: str, kind: str) -> Iterator[None]:
    """A damaged file fails inside its library in many ways, which all mean the same to a user."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} is not a readable {kind} file ({quoted(str(error))}). Copy or save it again."
        ) from None


def column_name(leaf: str) -> str:
    """The name as a table's heading would spell it."""
    plain = leaf.replace("_", " ")
    for role, forms in _SYNONYMS.items():
        if found := re.fullmatch(rf"(?i)(?:{forms})((?: \w{{1,3}})*)", plain):
            return role + found[1].replace(" ", "_")
    return leaf


def heading_of(leaf: str, options: ReadOptions) -> Heading:
    """Its role, which the `columns` option can give as it does for a column."""
    heading = parse_heading(column_name(leaf))
    roles = {name.strip().casefold(): role for name, role in options.columns}
    role = roles.get(leaf.casefold())
    return assigned(heading, role) if role else heading


def labels_in(path: str) -> list[tuple[str, str]]:
    """Each word of a path that could be a setting, with the path that has * in its place."""
    return [
        (found[0].replace("_", "").upper(), f"{path[: found.start()]}*{path[found.end() :]}")
        for found in _LABEL.finditer(path)
    ]


def are_bases(labels: Sequence[str]) -> bool:
    return all(re.fullmatch("[IXYZ]+", label) for label in labels)


def usual_orders(shape: Sequence[int]) -> list[list[str]]:
    """Lists of settings that would fit an array, for a user to choose from. None is assumed."""
    found = [
        list(map("".join, product(letters, repeat=qubits)))
        for qubits in (3, 2, 1)
        for letters in _USUAL_LETTERS
        if len(letters) ** qubits in shape and (letters[0] == "H" or 2**qubits in shape)
    ]
    longest = [labels for labels in found if len(labels) == max(map(len, found))]
    bases = [labels for labels in found if are_bases(labels)]
    return bases or longest + [_JAMES_ORDER.split()] * (16 in shape)


def as_labels(texts: Sequence[str]) -> list[str] | None:
    """Bases such as XZ or projectors such as HV, all of one length, or else None."""
    distinct = list(dict.fromkeys(texts))
    spelled = [re.sub(r"[\s_,'()-]", "", text).upper() for text in distinct]
    if not are_bases(spelled):
        spelled = settings_spelled(distinct) if are_settings(distinct) else []
    if len(set(map(len, spelled))) != 1:
        return None
    label_of = dict(zip(distinct, spelled, strict=True))
    return [label_of[text] for text in texts]
