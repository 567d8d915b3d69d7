"""`read_record`, which loads, preprocesses and fits a lab's files, and `write_record`."""

import inspect
import textwrap
from os import PathLike
from typing import Any

import numpy as np

from ..analysis.record import Record
from ..common.progress import Progress
from ..data.lost_photons import with_times_less
from ..data.observations import Observations
from ..model.apparatus import apparatus_for
from ..model.model import Model
from ..model.parameters import Kind, is_kind
from ..tomography.errors import InputError, check_choice
from .assumptions import tested_record
from .io.formats.registry import files_of
from .io.reader import read_observations
from .io.writer import write_table
from .options import MODEL_MODES, READ_OPTIONS, ReadOption, ReadOptions
from .result import options_like
from .result_parts import model_keywords


def read_record(
    source: Any, *, progress: Progress | None = None, like: Any = None, **options: Any
) -> Record:
    r"""Read data as a lab saves them, and set, fit or select their model.

    Times, rates and ω are in the file's own time unit. `omega`, `time_offset` and `jitter` are
    short for the same names in `model`, so a 0 that is given holds the parameter at 0. `model` may
    also be "auto" or "given", which set `choose_model` to True or False.

    Args:
        source: A path, a pattern, a folder, a list of files, a file object, a DataFrame, or what
            Qiskit returns.
        progress: Called with a task's name and the share done, or None. Raising from it cancels.
        like: A saved result, whose reading options are used where no other is given.
        {options}

    Returns:
        The record. Its `reading` says how the input was understood. Where the file leaves a
        choice open, `reading.assumptions` lists the alternatives that were tried.

    Examples:
        >>> table = "setting,cc\nH,70\nV,30\nD,55\nA,45\nR,10\nL,90"
        >>> estimate = rt.reconstruct(rt.read_record(io.StringIO(table)))
        >>> [round(value, 2) for value in rt.pauli_components(estimate.rho).values()]
        [0.1, -0.8, 0.4]
    """
    checked = checked_options(options if like is None else options_like(like, options))
    files = files_of(source)  # a stream can be read only once, and alternatives are tried
    return tested_record(files, read_observations(files, checked, progress), checked, progress)


def checked_options(keywords: dict[str, Any]) -> ReadOptions:
    """`ReadOptions.of`, after the forms that only Python offers have been translated."""
    for keyword in keywords:
        if keyword not in READ_OPTIONS:
            raise TypeError(f"read_record() got an unexpected keyword argument {keyword!r}")
    given = dict(keywords)
    if isinstance(given.get("model"), str):
        given["choose_model"] = check_choice("The model", given.pop("model"), MODEL_MODES) == "auto"
    given |= model_keywords(given.get("model"), given.get("dynamics"))
    if given["model"].unpolarised:
        given["assume"] = "unpolarised"
    if given.get("pulse_period", "auto") is None:
        given["pulse_period"] = "none"
    return ReadOptions.of(**given)


def _keyword_parameter(declared: ReadOption) -> inspect.Parameter:
    # An empty mapping is saved as (), and passed as None.
    default = None if declared.type.unpacked(declared.default) == {} else declared.default
    annotation = declared.type.annotation
    return inspect.Parameter(
        declared.keyword,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=annotation | None if default is None else annotation,
    )


def _docstring_entry(declared: ReadOption) -> str:
    choices = declared.type.choices if declared.type.annotation is str else None
    listed = f" One of {', '.join(map(repr, choices))}." if choices else ""
    entry = f"{declared.keyword}: {declared.help}{listed}"
    return textwrap.fill(entry, 92, subsequent_indent="    ", break_on_hyphens=False)


def _show_options_of(function: Any) -> None:
    """Put the declared options in its signature and docstring, for `help` and for the docs."""
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    declared = READ_OPTIONS.values()
    function.__signature__ = signature.replace(
        parameters=[*own, *map(_keyword_parameter, declared)]
    )
    entries = textwrap.indent("\n".join(map(_docstring_entry, declared)), "    ")
    function.__doc__ = (inspect.getdoc(function) or "").replace("    {options}", entries)


_show_options_of(read_record)


def write_record(
    record: Record, path: str | PathLike[str], progress: Progress | None = None
) -> None:
    """Save the clicks as a long table. The model is not saved.

    Args:
        record: Its times are written relative to any time offset that it was read with, whether
            that was given as `time_offset` or in `model`. A pulsed source's times are not shifted.
        path: CSV is written, or TSV if the name ends in .tsv.
        progress: Called with a task's name and the share done, or None. Raising from it cancels.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> rt.write_record(record, "run.csv")
        >>> rt.read_record("run.csv").shots
        2000.0
    """
    data, model = record.data, record.model
    is_measured = model.background and not any(is_kind(name, Kind.BACKGROUND) for name in model)
    if is_measured or (data.times is None and (record.visibility < 1).any()):
        raise InputError(
            "A table cannot hold a measured background or phase jitter. Keep the original file, "
            "or give the record arrival times."
        )
    write_table(_relative_to_given_offsets(data), path, progress)


def _relative_to_given_offsets(data: Observations) -> Observations:
    if not (data.times and data.reading) or data.background_levels is not None:
        return data
    # An offset is given on the file's own clock, so it changes sign with the times.
    sign = -1 if data.reading.time_reversed else 1
    given = data.reading.options.parameter_values
    offsets = Model({name: sign * given[name] for name in given if is_kind(name, Kind.OFFSET)})
    responses = apparatus_for(data, offsets).responses
    return with_times_less(data, np.array([each.time_offset for each in responses]))
