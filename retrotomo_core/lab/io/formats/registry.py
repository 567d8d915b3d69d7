"""The list of file formats. To add one, declare a `Format` in a new file and list it here."""

from ....common.files import File, load_all
from ..clicks import Clicks
from ..histograms import SettingHistogram
from ..source import Format, Source
from ..time_tags import TagCorrelator
from .arrays import ARRAYS, JSON_ARRAYS
from .foreign import FOREIGN, UNKNOWN_BINARY
from .json_table import JSON_TABLE
from .kwiat import KWIAT_CONF, KWIAT_JSON, KWIAT_TEXT
from .phu import PHU
from .ptu import PTU
from .qiskit_counts import QISKIT, QISKIT_RESULT
from .tables import DATA_FRAME, TEXT_TABLE
from .xlsx import XLSX

# The first format that recognises a file reads it, so binary formats come before those that decode
# the file as text. TEXT_TABLE accepts anything, and stays last.
FORMATS = [
    DATA_FRAME,
    PTU,
    PHU,
    ARRAYS,
    FOREIGN,
    XLSX,
    UNKNOWN_BINARY,
    JSON_ARRAYS,
    KWIAT_JSON,
    QISKIT_RESULT,
    JSON_TABLE,
    QISKIT,
    KWIAT_TEXT,
    KWIAT_CONF,
    TEXT_TABLE,
]


def files_of(given: object) -> list[File]:
    """The files behind a path, a pattern, a folder, a list, or an object that a format wraps."""
    for candidate in FORMATS:
        if candidate.as_file and (file := candidate.as_file(given)):
            return [file]
    return load_all(given, tuple(f.streamed_signature for f in FORMATS if f.streamed_signature))


def format_of(source: Source) -> Format:
    return next(candidate for candidate in FORMATS if candidate.recognises(source))


def split_by_setting(source: Source) -> list[File]:
    """A file for each setting, if its format holds several such. Otherwise the file itself."""
    splitters = (f.split for f in FORMATS if f.split and f.recognises(source))
    return next((split(source) for split in splitters), [source.file])


def read_together(sources: list[Source]) -> Clicks | None:
    """Several files that a format reads as one experiment, or None if no format does."""
    attempts = (f.read_together(sources) for f in FORMATS if f.read_together)
    return next(filter(None, attempts), None)


def read_one_setting(source: Source, tags: TagCorrelator) -> SettingHistogram:
    """One of several files, read by the first format that can hold a single setting."""
    readers = (f.read_setting for f in FORMATS if f.read_setting and f.recognises(source))
    return next(readers)(source, tags)
