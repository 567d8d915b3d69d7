"""Finished trials on disk, one JSON line each, so that a study can resume."""

from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from ..common.files import write_atomically
from ..tomography.errors import InputError
from .design import Study
from .trial import Trial, row_settings

JOURNAL_FORMAT = "retrotomo-journal"
JOURNAL_VERSION = 1


@dataclass(frozen=True)
class _Header:
    format: str
    format_version: int
    fingerprint: str


class Journal:
    def __init__(self, path: Path, study: Study) -> None:
        self._path = path
        self.finished: list[Trial] = []
        header = _Header(JOURNAL_FORMAT, JOURNAL_VERSION, study.fingerprint)
        if not path.exists():
            write_atomically(path, msgspec.json.encode(header) + b"\n")
            return
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Give a file's name.") from None
        *lines, unfinished = content.split(b"\n")
        try:
            found = msgspec.json.decode(lines[0], type=_Header)
            if found == header:
                trials = (msgspec.json.decode(line, type=Trial) for line in lines[1:])
                self.finished = [_with_settings(trial, study) for trial in trials]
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
        try:
            with self._path.open("ab") as handle:
                handle.write(b"".join(msgspec.json.encode(trial) + b"\n" for trial in trials))
        except OSError as error:
            raise InputError(
                f"Cannot write {self._path}: {error.strerror}. It holds the trials so far, so mend "
                "that, and run the study again to resume."
            ) from None


def _with_settings(trial: Trial, study: Study) -> Trial:
    """Rows need not hold their `settings`, since the fingerprint shows them to be the study's."""
    cell = study.cells[trial.cell]
    pairs = zip(trial.rows, cell.arms, strict=True)
    return replace(trial, rows=tuple(replace(r, settings=row_settings(cell, a)) for r, a in pairs))
