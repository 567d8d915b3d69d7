"""Every question that the reader can ask of a file, as the data page puts it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from retrotomo_core import InputError
from retrotomo_core.common import check_whole
from retrotomo_core.data import DECIMALS, OPTION_CHOICES, PICOSECONDS
from retrotomo_core.io import COLUMN_ROLES


@dataclass(frozen=True)
class Question:
    label: str
    help: str
    choices: Sequence[str] | None = None  # None for typed text
    example: str | None = None
    parse: Callable[[str], Any] = str

    def value_of(self, answer: str, option: str) -> Any:
        try:
            return self.parse(answer)
        except ValueError:
            raise InputError(f"{self.label}: write it like {self.example}.", option) from None


def _items(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.split(",") if item.strip())


def _roles(text: str) -> tuple[tuple[str, str], ...]:
    pairs = (item.rsplit("=", 1) for item in _items(text))
    return tuple((heading, role) for heading, role in pairs)


def _bits(text: str) -> tuple[int, ...]:
    return tuple(check_whole("A bit", int(item), 0, 9999) for item in _items(text))


def _period(text: str) -> float | str:
    return word if (word := text.strip().lower()) in ("auto", "none") else float(text)


def _choice(option: str, label: str, help: str) -> dict[str, Question]:
    return {option: Question(label, help, OPTION_CHOICES[option])}


QUESTIONS = {
    "columns": Question(
        "Column roles",
        f"As --column. The roles are {', '.join(COLUMN_ROLES)}.",
        example="cc=count, T=ignore",
        parse=_roles,
    ),
    "time_unit": Question("Time unit", "For a time column that gives none.", list(PICOSECONDS)),
    "decimal": Question("Decimal mark", "Whether 1,234 is about one or a thousand.", DECIMALS),
    "phase_on": Question(
        "Qubit with the phase", "For a column with no suffix.", ["1", "2", "3", "4", "all"]
    ),
    "sheet": Question("Sheet", "For a workbook with several tables."),
    "encoding": Question("Encoding", "If the symbols come out wrong.", example="cp1252"),
    **_choice("repeats", "Repeats", "A setting listed twice: one run in parts, or separate runs."),
    "shots": Question("Shots", "Behind each setting, for probabilities.", None, "4096", float),
    "coincidence_window_ns": Question(
        "Coincidence window (ns)", "Gives accidentals from singles.", None, "2.5", float
    ),
    **_choice("waveplates", "Waveplates", "qh if the light meets the quarter-wave plate first."),
    **_choice("bit_order", "Bit order", "Where qubit 1 stands in a bit string."),
    **_choice("label_order", "Label order", "Where qubit 1 stands in a basis label."),
    "bits": Question(
        "Bits", "The classical bits that are the qubits, from 0.", None, "0, 2", _bits
    ),
    "bases": Question("Bases", "Each circuit's, where the file has none.", None, "XX, XY", _items),
    "dataset": Question("Dataset", "Where the file has several sets of counts."),
    "pulse_period": Question(
        "Pulse period", "In the file's time unit, or auto or none.", None, "12500", _period
    ),
    **_choice("exposure", "Exposure", "Of each setting of a pulsed source."),
    "reverse_time": Question(
        "Reverse time",
        "Whether the decay runs towards negative times.",
        ("yes", "no"),
        parse=lambda answer: answer == "yes",
    ),
    "channels": Question("Channels", "The second's time minus the first's.", None, "0, 1", _items),
    "max_delay_ns": Question("Longest delay (ns)", "How far tags are paired.", None, "50", float),
}
