"""Finished trials on disk, one JSON line each, so that a study can resume."""

from dataclasses import dataclass
from pathlib import Path

import msgspec

from ..errors import InputError
from ..io.files import write_atomically
from .design import Study
from .trial import Trial

FORMAT = "retrotomo-journal"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class _Header:
    format: str
    format_version: int
    fingerprint: str


class Journal:
    def __init__(self, path: Path, study: Study) -> None:
        self._path = path
        self.finished: list[Trial] = []
        header = _Header(FORMAT, FORMAT_VERSION, study.fingerprint)
        if not path.exists():
            write_atomically(path, msgspec.json.encode(header) + b"\n")
            return
        content = path.read_bytes()
        *lines, unfinished = content.split(b"\n")
        try:
            found = msgspec.json.decode(lines[0], type=_Header)
            if found == header:
                self.finished = [msgspec.json.decode(line, type=Trial) for line in lines[1:]]
        except (ValueError, msgspec.DecodeError, IndexError):
            raise InputError(f"{path} is damaged. Delete it to start again.") from None
        if found != header:
            raise InputError(
                f"{path} holds trials made with other settings, which cannot be mixed in. Use the "
                "same seed as before, choose another folder, or delete that file."
            )
        if unfinished:  # the last run was killed in the middle of a line
            write_atomically(path, content.removesuffix(unfinished))

    def append(self, trials: list[Trial]) -> None:
        with self._path.open("ab") as handle:
            handle.write(b"".join(msgspec.json.encode(trial) + b"\n" for trial in trials))
