"""Every format of a single file. The first that recognises a file reads it."""

from collections.abc import Callable
from dataclasses import dataclass

from ..clicks import Clicks
from ..source import Source
from ..workbook import is_workbook
from .kwiat import is_kwiat_json, is_kwiat_text, read_kwiat_json, read_kwiat_text
from .ptu import is_ptu
from .qiskit_counts import read_qiskit_counts
from .tables import read_text_table, read_workbook
from .time_tags import read_lone_ptu


@dataclass(frozen=True)
class Format:
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Clicks]


FORMATS = [
    Format(lambda source: is_ptu(source.file), read_lone_ptu),
    Format(lambda source: is_workbook(source.file), read_workbook),
    Format(
        is_kwiat_json,
        lambda source: read_kwiat_json(source.file.name, source.document, source.options),
    ),
    Format(
        lambda source: source.document is not None,
        lambda source: read_qiskit_counts(source.file.name, source.document, source.options),
    ),
    Format(
        is_kwiat_text, lambda source: read_kwiat_text(source.file.name, source.text, source.options)
    ),
    Format(lambda _: True, read_text_table),
]
