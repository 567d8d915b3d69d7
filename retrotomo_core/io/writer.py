"""A record as a long table that `read_record` reads back."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import chunks
from ..errors import InputError
from ..labels import projector_labels
from ..progress import Progress, tracked
from ..record import Record
from .files import write_atomically


def record_frame(record: Record) -> pd.DataFrame:
    """Arrival times are written where the record has them, and phases otherwise."""
    untimed_jitter = record.clock is None and (record.visibility < 1).any()
    if len(record.axes) > 3 or record.background or untimed_jitter:
        raise InputError(
            "A table cannot hold custom axes, a background or phase jitter. Keep the original "
            "file, or give the record arrival times."
        )
    letters = np.empty((3, 2), dtype=object)
    for letter, label in projector_labels("plus").items():
        letters[label] = letter
    columns: dict[str, Any] = {}
    clock = record.clock
    for qubit in range(record.qubits):
        suffix = f"_{qubit + 1}" if record.qubits > 1 else ""
        basis, outcomes = record.basis[:, qubit], record.outcomes[:, qubit]
        if record.settings:
            columns[f"projector{suffix}"] = letters[basis, outcomes]
        else:
            columns[f"basis{suffix}"] = np.array(["x", "y", "z"], dtype=object)[basis]
            # A column of only 1 would be ambiguous.
            columns[f"outcome{suffix}"] = "down" if outcomes.all() else outcomes
        if clock and clock.timed[qubit]:
            columns[f"time{suffix}_{clock.unit}"] = clock.delays[:, qubit]
        else:
            columns[f"theta{suffix}"] = record.phases[:, qubit]
    if (record.counts != 1).any():
        whole = (record.counts % 1 == 0).all()
        # An exponent keeps a fractional count such as 1.234 from looking like 1234.
        columns["count"] = (
            record.counts.astype(np.int64) if whole else [f"{n:.17e}" for n in record.counts]
        )
    if record.exposure is not None and (record.exposure != 1).any():
        columns["exposure"] = record.exposure
    return pd.DataFrame(columns)


def write_record(
    record: Record, path: str | PathLike[str], progress: Progress | None = None
) -> None:
    """Save as CSV, or as TSV if the name ends in .tsv."""
    separator = "\t" if str(path).lower().endswith(".tsv") else ","
    frame = record_frame(record)
    parts = [
        frame.iloc[rows]
        .to_csv(index=False, header=not rows.start, sep=separator, lineterminator="\n")
        .encode()
        for rows in tracked(chunks(len(frame), 100_000), "Writing", progress)
    ]
    files = record.reading.files if record.reading else ()
    write_atomically(path, b"".join(parts), protected={file.sha256 for file in files})
