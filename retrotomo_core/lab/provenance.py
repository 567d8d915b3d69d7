"""Where a record came from. These are saved with a result, so a new field needs a default."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from ..tomography.errors import InputError
from .options import ReadOptions

RESULT_FORMAT = "retrotomo-result"
FORMAT_VERSION = 3  # the newest that can be read


@dataclass(frozen=True)
class FormatHeader:
    format: str = ""
    format_version: int = 0


def check_version(name: str, header: FormatHeader) -> None:
    if header.format_version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {header.format_version}, and this release reads up to "
            f"{FORMAT_VERSION}. Update RetroTomo."
        )


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str


# A guess that the file does not settle, declared with its alternatives.
#
# A reader or a preprocessing step only declares the guess, and adds it to `Reading.assumptions`. It
# does so even if the user gave the option, and it issues no warning. `lab.assumptions` then
# reads the data in each way, fills in what it found, and decides whether to switch or to warn.
#
# These are saved with a result, so a new field needs a default.
@dataclass(frozen=True)
class Trial:
    """A quick maximum-likelihood fit to the data as one alternative reads them."""

    fits: bool  # neither the fit test nor the alternative's `evidence` rejects it
    deviance: float
    dof: int
    p_value: float | None
    # How its state compares with that of the alternative in use: "same" within their errors,
    # "renumbered" if it is the same with the qubits in another order, "different", or "unknown".
    change: str
    distance: float | None = None  # the trace distance between those two states
    quantity: str | None = None  # the headline figure: "concurrence" for a pair, or else "purity"
    value: float | None = None
    time_integrated: bool = False  # the fit ignored arrival times, so its figure is not the result


@dataclass(frozen=True)
class Alternative:
    """One way to read the data."""

    label: str  # a phrase that can follow "with", such as "the half-wave plate first"
    # The keywords of `read_record` that select it, as plain JSON values. They are added to those
    # that the user gave, and a mapping such as `columns` is merged with the user's.
    options: dict[str, Any] = field(hash=False)
    # What rules it out, if something does that a fit of the state cannot see. It is a clause, such
    # as "the side peaks differ in area".
    evidence: str | None = None
    trial: Trial | None = None
    untried: str | None = None  # why there is no trial


@dataclass(frozen=True)
class Assumption:
    """A choice among ways to read the data."""

    subject: str  # a heading, such as "Order of the waveplates"
    alternatives: tuple[Alternative, ...]  # all of them, including the one that was used
    used: int = 0  # an index into `alternatives`
    given: bool = False  # whether the user's own options made the choice
    # An alternative that the data favour, but that is not in use. A warning has named it.
    favoured: int | None = None
    finding: str | None = None  # a sentence. An assumption that has one is not tested again.

    @classmethod
    def of_option(cls, subject: str, keyword: str, labels: Mapping[Any, str], used: Any) -> Self:
        """A choice among the values of one option. `labels` has a label for each value."""
        alternatives = tuple(Alternative(text, {keyword: value}) for value, text in labels.items())
        return cls(subject, alternatives, list(labels).index(used))


@dataclass(frozen=True)
class Reading:
    """How the input was understood."""

    files: tuple[InputFile, ...]
    format: str
    columns: tuple[str, ...]
    qubits: int
    settings: tuple[str, ...]
    rows: int
    total_counts: float
    time_unit: str | None
    notes: tuple[str, ...]  # conventions applied, and anything skipped
    options: ReadOptions
    time_reversed: bool = False  # whether the record's times are the file's with the sign changed
    assumptions: tuple[Assumption, ...] = ()  # what was guessed, with the alternatives
    repeats: int = 1  # of the whole measurement, which were added
