"""Several runs in one input: its folders or files, their sets of counts, and their repeats."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..analysis.record import Record
from ..common.files import File, readable
from ..common.progress import Progress, tracked
from ..tomography.errors import InputError
from .io.formats.registry import files_of
from .io.names import family_of
from .io.reader import read_observations
from .reading import checked_options, read_record
from .result import options_like

MAX_RUNS = 200  # more would not fit in a table or a plot


@dataclass(frozen=True)
class Run:
    name: str
    files: list[File]
    options: dict[str, Any]  # the keywords of `read_record`

    def record(self, progress: Progress | None = None) -> Record:
        return read_record(self.files, progress=progress, **self.options)


def read_each(
    source: Any, *, progress: Progress | None = None, **options: Any
) -> dict[str, Record]:
    r"""Read each input, set of counts or repeat as a run of its own.

    A folder is one run, and so are files that are named after settings.

    Args:
        source: As in `read_record`.
        progress: Called with a task's name and the share done, or None. Raising from it cancels.
        options: Those of `read_record`, for every run.

    Returns:
        The records, by the names of their runs.

    Examples:
        >>> table = "setting,cc\nH,70\nV,30\nD,55\nR,10\nH,30\nV,70\nD,50\nR,90"
        >>> list(rt.read_each(io.StringIO(table)))
        ['the input, repeat 1', 'the input, repeat 2']
    """
    records = {}
    for run in tracked(runs_in(source, options), "Reading each run", progress):
        try:
            records[run.name] = run.record()
        except InputError as error:
            raise InputError(f"{run.name}: {error}", error.option, error.choices) from None
    return records


def runs_in(source: Any, options: dict[str, Any]) -> list[Run]:
    """With distinct names. One that cannot be read is kept, so that its `record` says why."""
    runs: dict[str, Run] = {}
    if (like := (options := dict(options)).pop("like", None)) is not None:
        options = options_like(like, options)
    for name, files in inputs_in(source):
        for run in _parts(Run(name, files, options)):
            own = run.name if run.name not in runs else f"{run.name} ({len(runs) + 1})"
            runs[own] = Run(own, run.files, run.options)
            if len(runs) > MAX_RUNS:
                raise InputError(f"The input has over {MAX_RUNS} runs, the limit. Give fewer.")
    return list(runs.values())


def inputs_in(source: Any) -> list[tuple[str, list[File]]]:
    given = list(source) if isinstance(source, list | tuple) else [source]
    if not all(isinstance(each, str | os.PathLike | File) for each in given):
        return [((files := files_of(source))[0].name, files)]
    folders = [each for each in given if not isinstance(each, File) and os.path.isdir(each)]  # noqa: PTH112 (never raises)
    found = [(readable(Path(each).absolute().name), files_of(each)) for each in folders]
    if others := [each for each in given if each not in folders]:
        files = files_of(others)
        is_one_run = family_of([file.name for file in files]) is not None
        found += [("The files", files)] if is_one_run else [(f.name, [f]) for f in files]
    return found


def _parts(run: Run) -> Iterator[Run]:
    try:
        reading = read_observations(run.files, checked_options(run.options)).reading
    except InputError as error:
        chosen = run.options.get("dataset") or ""
        finer = [each for each in error.choices if each.startswith(chosen) and each != chosen]
        if error.option != "dataset" or not finer:
            yield run
        for dataset in finer if error.option == "dataset" else ():
            name = f"{run.name}, {dataset.removeprefix(chosen).strip('/')}"
            yield from _parts(Run(name, run.files, run.options | {"dataset": dataset}))
        return
    assert reading
    if reading.repeats == 1:
        yield run
    for repeat in range(1, reading.repeats + 1) if reading.repeats > 1 else ():
        yield Run(f"{run.name}, repeat {repeat}", run.files, run.options | {"repeat": repeat})
