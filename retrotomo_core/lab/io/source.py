"""One file, decoded only as far as a format asks."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...common.files import File
from ...common.options import option
from ...tomography.errors import InputError
from ..options import ReadOptions
from ..provenance import RESULT_FORMAT
from .clicks import Clicks
from .histograms import SettingHistogram
from .tables.grid import Grid
from .time_tags import TagCorrelator

_MAX_JSON_CHARACTERS = 20_000_000
_COMMENT = re.compile(r"^[ \t]*(?://|#|```).*$", re.MULTILINE)
_JSON_START = re.compile(r"\s*+(?:(?://|#|```).*+\s*+)*+(?:\[\s*+){0,3}\{")
_ARRAY_START = re.compile(r"\s*+(?:\[\s*+)++[-\d]")


class JsonObject(dict[str, Any]):
    """A JSON object that remembers repeated keys, which a plain dict would drop."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


@dataclass(frozen=True)
class Source:
    file: File
    options: ReadOptions

    @cached_property
    def decoded(self) -> tuple[str, str]:
        """The text and its encoding."""
        text, encoding = self.file.decoded(self.options.encoding)
        if skipped := self.options.skip_lines:
            text = "".join(text.split("\n", skipped)[skipped:])
            if not text.strip():
                raise InputError(
                    f"{option('skip_lines', skipped)} leaves nothing of {self.file.name}. "
                    "Skip fewer.",
                    "skip_lines",
                )
        return text, encoding

    @property
    def text(self) -> str:
        return self.decoded[0]

    def is_text(self, max_bytes: int) -> bool:
        """Whether it is text of at most this size. It raises nothing, whatever the file is."""
        try:
            return len(self.file.content) <= max_bytes and not self.file.path and bool(self.text)
        except InputError:
            return False

    @property
    def is_json(self) -> bool:
        """Whether it is valid JSON of data. It raises nothing either."""
        try:
            return self.is_text(2 * _MAX_JSON_CHARACTERS) and self.document is not None
        except InputError:
            return False

    @cached_property
    def document(self) -> Any:
        """The parsed JSON, or None if the text is something else."""
        is_array = self.options.bases and _ARRAY_START.match(self.text)
        if not (is_array or _JSON_START.match(self.text)):
            return None
        name, text = self.file.name, _COMMENT.sub("", self.text)
        if len(text) > _MAX_JSON_CHARACTERS:
            raise InputError(f"{name} is over 20 MB, the limit for JSON. Save it as a table.")
        try:
            document = json.loads(text, object_pairs_hook=JsonObject)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{name} is not valid JSON ({error}). Correct it, or save it again."
            ) from None
        if isinstance(document, dict) and document.get("format") == RESULT_FORMAT:
            raise InputError(
                f"{name} is a saved result, not data. Open it on the data page, or with "
                "load_result."
            )
        return document


@dataclass(frozen=True)
class Format:
    """How to recognise and read one kind of file.

    Attributes:
        recognises: Whether a file is in this format, judged by its content.
        read: Reads a file that holds the whole experiment.
        read_setting: Reads a file that holds one measurement setting, given among several.
        read_together: Reads several files that are one experiment, but not a setting each. It
            returns None if they are not in this format.
        split: Turns a file that holds a histogram for each setting into one file for each.
        preview: The cells of a table, for the data page to show. Its second argument says whether
            the file is one of several.
        streamed_signature: The first bytes of files that may be too large for memory. They are
            left on disk, to be read through `File.opened`.
        as_file: Wraps a Python object as a file, or returns None if it belongs to another format.
    """

    recognises: Callable[[Source], bool]
    read: Callable[[Source], Clicks]
    read_setting: Callable[[Source, TagCorrelator], SettingHistogram] | None = None
    preview: Callable[[Source, bool], Grid] | None = None
    streamed_signature: bytes | None = None
    as_file: Callable[[object], File | None] | None = None
    read_together: Callable[[list[Source]], Clicks | None] | None = None
    split: Callable[[Source], list[File]] | None = None
