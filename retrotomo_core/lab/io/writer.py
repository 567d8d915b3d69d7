"""Observations as a long table that `read_record` reads back."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ...common.files import write_atomically
from ...common.progress import Progress, tracked
from ...data.labels import named_axes, projector_labels
from ...data.lost_photons import ClickList, LossyShots, click_list
from ...data.observations import Observations
from ...tomography.arrays import chunks
from ...tomography.errors import InputError
from ...tomography.shots import Z

# With a smaller share of the photons detected, a row for each click makes the smaller file.
_SPARSE = 0.2
_CHUNK_CELLS = 400_000


@dataclass(frozen=True)
class _TablePlan:
    """What decides the columns, so that a long record can be written a part at a time."""

    all_down: list[bool]
    has_counts: bool
    integer_counts: bool
    has_exposure: bool

    @classmethod
    def of(cls, data: Observations) -> "_TablePlan":
        if named_axes(data.axes)[np.unique(data.basis)].max() > Z or data.corrections:
            raise InputError(
                "A table cannot hold axes other than x, y and z, or a file's corrections. Keep the "
                "original file."
            )
        has_counts = data.is_histogram
        has_exposure = bool(data.projectors and (data.projectors.row_exposure != 1).any())
        all_down = [bool(column.all()) for column in data.outcomes.T]
        return cls(all_down, has_counts, has_counts and not (data.counts % 1).any(), has_exposure)

    def table(self, data: Observations) -> pd.DataFrame:
        names = named_axes(data.axes)[data.basis]
        letters = np.empty((3, 2), dtype=object)
        for letter, label in projector_labels("plus").items():
            letters[label] = letter
        columns: dict[str, Any] = {}
        times, projectors = data.times, data.projectors
        for qubit in range(data.qubits):
            suffix = f"_{qubit + 1}" if data.qubits > 1 else ""
            basis, outcomes = names[:, qubit], data.outcomes[:, qubit]
            if projectors:
                columns[f"projector{suffix}"] = letters[basis, outcomes]
            else:
                columns[f"basis{suffix}"] = np.array(["x", "y", "z"], dtype=object)[basis]
                # A column of only 1 would be ambiguous.
                columns[f"outcome{suffix}"] = "down" if self.all_down[qubit] else outcomes
            if times and (clock := times.clock_of[qubit]) is not None:
                columns[f"time{suffix}_{times.unit}"] = times.values[:, clock]
            else:
                columns[f"theta{suffix}"] = data.phases[:, qubit]
        if self.has_counts:
            # An exponent keeps a fractional count such as 1.234 from looking like 1234.
            columns["count"] = (
                data.counts.astype(np.int64)
                if self.integer_counts
                else [f"{n:.17e}" for n in data.counts]
            )
        if projectors and self.has_exposure:
            columns["exposure"] = projectors.row_exposure
        return pd.DataFrame(columns)


def table_of(data: Observations) -> pd.DataFrame:
    """Arrival times are written where the data have them, and phases otherwise."""
    if isinstance(data, LossyShots):
        return pd.concat(lossy_tables(data), ignore_index=True)
    return _TablePlan.of(data).table(data)


def _tables(data: Observations, progress: Progress | None) -> Iterator[pd.DataFrame]:
    """`table_of`, a part at a time."""
    if isinstance(data, LossyShots):
        return lossy_tables(data)
    plan, parts = _TablePlan.of(data), chunks(len(data), 400_000 // max(data.qubits, 4))
    return (plan.table(data.select(rows)) for rows in tracked(parts, "Writing", progress))


def write_table(
    data: Observations, path: str | PathLike[str], progress: Progress | None = None
) -> None:
    """Save as CSV, or as TSV if the name ends in .tsv."""
    separator = "\t" if str(path).lower().endswith(".tsv") else ","
    parts = (
        table.to_csv(index=False, header=not number, sep=separator, lineterminator="\n").encode()
        for number, table in enumerate(_tables(data, progress))
    )
    files = data.reading.files if data.reading else ()
    write_atomically(path, parts, protected={file.sha256 for file in files})


def lossy_tables(data: LossyShots) -> Iterator[pd.DataFrame]:
    """One table in parts: with empty cells for the lost photons, or with a row for each click."""
    listed = click_list(data)
    clicks, shots = listed.clicks, len(listed.sizes)
    if named_axes(clicks.axes)[np.unique(clicks.basis)].max() > Z:
        raise InputError("A table cannot hold axes other than x, y and z. Keep the original file.")
    # A row for each click cannot give a count, nor the length of a chain whose end is never seen.
    by_click = len(clicks) < _SPARSE * shots * data.qubits and not clicks.is_histogram
    by_click &= bool(listed.photon.max() == data.qubits - 1)
    edges = np.append(listed.starts, len(clicks))
    for part in chunks(
        shots, _CHUNK_CELLS // (int(listed.sizes.max()) if by_click else data.qubits)
    ):
        rows = slice(edges[part.start], edges[min(part.stop, shots)])
        own = ClickList(clicks.select(rows), listed.shot[rows], listed.photon[rows])
        if by_click:
            yield pd.DataFrame({"shot": own.shot + 1, "photon": own.photon + 1} | _cells(own, ""))
            continue
        index = pd.RangeIndex(own.shot[0], own.shot[-1] + 1)
        table = pd.concat([_of_photon(own, k).reindex(index) for k in range(data.qubits)], axis=1)
        yield table.assign(count=listed.counts[part]) if clicks.is_histogram else table


def _of_photon(listed: ClickList, photon: int) -> pd.DataFrame:
    rows = listed.rows_of(photon)
    own = ClickList(listed.clicks.select(rows), listed.shot[rows], listed.photon[rows])
    return pd.DataFrame(_cells(own, f"_{photon + 1}"), own.shot)


def _cells(listed: ClickList, suffix: str) -> dict[str, Any]:
    clicks, times = listed.clicks, listed.clicks.times
    letters = np.array(["x", "y", "z"], dtype=object)[named_axes(clicks.axes)[clicks.basis[:, 0]]]
    # A column of only 1 would be ambiguous.
    names = np.array(["0", "down" if clicks.outcomes.all() else "1"], dtype=object)
    cells = {f"basis{suffix}": letters, f"outcome{suffix}": names[clicks.outcomes[:, 0]]}
    if times:
        return cells | {f"time{suffix}_{times.unit}": times.values[:, 0]}
    return cells | {f"theta{suffix}": clicks.phases[:, 0]}
