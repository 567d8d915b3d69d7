"""The arrays beside the counts: labels, delays, durations and whatever else shares an axis."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import numpy as np

from ....common.options import option
from ....tomography.errors import InputError, quoted
from ...options import ReadOptions
from ..tables.headers import Heading, unit_named
from .stored import StoredArray, Values, are_bases, as_labels, column_name, heading_of

_PHASE_ROLES = ("time", "theta")
_BIN_WIDTH = re.compile(r"(?i)(?:bin_?(?:width|size)|resolution|dt)(?:_(\w+))?")

AXIS_ROLES = ("setting", "outcome", "delay", "shot", "qubit", "repeat", "column")
_GUESSED_ROLES = ("setting", "outcome", "delay", "qubit", "shot")  # in the order of preference
_MAX_AXES = 8

Roles = tuple[str, ...]


@dataclass(frozen=True)
class Delays:
    """The delays or phases along one axis."""

    columns: dict[str, Values] = field(default_factory=dict)  # by heading
    arrays: tuple[StoredArray, ...] = ()  # that they come from
    note: str = ""

    @property
    def lengths(self) -> set[int]:
        return {len(column) for column in self.columns.values()}


@dataclass
class Companions:
    """It keeps track of which arrays have been used, so that the rest can be named."""

    name: str  # of the file
    arrays: dict[str, StoredArray]
    units: dict[str, str]  # by the path of the array that has them as an attribute
    options: ReadOptions
    used: set[StoredArray] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def heading(self, name: str) -> Heading:
        return heading_of(name, self.options)

    def column_name(self, name: str, array: StoredArray) -> str:
        """With any unit that an attribute gives."""
        heading = self.heading(name)
        if heading.given:
            return name
        unit = self.units.get(array.path)
        if heading.role == "time" and not unit:
            given = [self.arrays.get(key) for key in ("time_unit", "delay_unit", "unit", "units")]
            texts = [a for a in given if a and a.kind == "text" and not a.shape]
            if known := [a for a in texts if unit_named(a.values.item())]:
                self.used.add(known[0])
                unit = known[0].values.item()
        return column_name(name) + (f" ({unit})" if unit and not heading.unit else "")

    def constants(self) -> dict[str, Any]:
        """The single numbers that a table would have as a column, such as a duration."""
        found = {}
        for name, array in self.arrays.items():
            heading = self.heading(name)
            is_column = (
                heading.role in ("duration", "exposure", "shots", "accidentals") or heading.given
            )
            if is_column and array.kind == "number" and not array.shape:
                self.used.add(array)
                found[self.column_name(name, array)] = array.values.item()
        return found

    def labels(self) -> list[str] | None:
        """The settings that the `bases` option lists, or else the file."""
        if self.options.bases:
            if labels := as_labels(self.options.bases):
                return labels
            raise InputError(
                f"{option('bases')} takes bases such as XZ or projectors such as HV, each with a "
                "letter for every qubit. Correct it.",
                "bases",
            )
        lists = {name: labels for name, a in self.arrays.items() if (labels := label_list(a))}
        names = sorted(lists, key=lambda name: (self.heading(name).qubit or 0, name))
        self.used |= {self.arrays[name] for name in names}
        each = [lists[name] for name in names]
        is_grid = all(len(set(labels)) == len(labels) for labels in each)
        if len(set(map(tuple, each))) == 1 and (is_grid or len(each) == 1):
            return each[0]
        if not each or any(len(labels[0]) > 1 for labels in each):
            return None
        self.notes.append(f"The qubits, in order, are {', '.join(map(quoted, names))}.")
        return as_labels(
            list(map("".join, product(*each) if is_grid else zip(*each, strict=False)))
        )

    def delay_axes(self, values: Values, settings: int) -> Iterator[tuple[Values, Delays]]:
        """Each way to give an axis delays or phases, the likeliest first, with the counts."""
        vectors = {
            self.column_name(name, array): array
            for name, array in self.arrays.items()
            if array.kind == "number" and len(array.shape) == 1
            if self.heading(name).role in _PHASE_ROLES
        }
        for extra in (0, 1):
            for length in sorted(set(values.shape), reverse=True):
                if own := {name: a for name, a in vectors.items() if a.size == length + extra}:
                    centres = {
                        name: (a.values[1:] + a.values[:-1]) / 2 if extra else a.values
                        for name, a in own.items()
                    }
                    note = f"{quoted(next(iter(own)))} is read as the edges of the bins." * extra
                    yield values, Delays(centres, tuple(own.values()), note)
        # A matrix with one more row or column than settings may start with its delays.
        for matrix in (values.T, values) if values.ndim == 2 else ():
            steps = np.diff(matrix[0])
            if len(matrix) == settings + 1 and len(steps) > 1 and abs(np.sign(steps).mean()) == 1:
                line, rest = ("row", matrix[1:]) if matrix is values else ("column", matrix[1:].T)
                note = f"The first {line} of the array is read as the delays."
                yield rest.squeeze(), Delays({"time": matrix[0]}, (), note)
        for name, array in self.arrays.items():
            width = _BIN_WIDTH.fullmatch(name)
            if width and values.ndim and array.kind == "number" and not array.shape:
                heading = self.column_name(f"time_{width[1]}" if width[1] else "time", array)
                times = (np.arange(max(values.shape)) + 0.5) * array.values.item()
                note = f"Bin k is centred on (k + ½) × {quoted(name)}."
                yield values, Delays({heading: times}, (array,), note)

    def take(self, delays: Delays) -> None:
        self.used |= set(delays.arrays)
        self.notes += [delays.note] * bool(delays.note)

    def described(self, shape: tuple[int, ...], roles: Roles) -> dict[str, Values]:
        """Other numbers whose shape is that of some of the axes, such as a duration per setting."""
        found = {}
        for name, array in self.arrays.items():
            if array in self.used or array.kind != "number" or not array.shape:
                continue
            if self.heading(name).role == "outcome":
                continue
            matches = [
                axes
                for axes in combinations(range(len(shape)), len(array.shape))
                if tuple(shape[axis] for axis in axes) == array.shape
            ]
            settings = tuple(axis for axis, role in enumerate(roles) if role == "setting")
            axes = settings if settings in matches else matches[0] if len(matches) == 1 else None
            if axes is not None and not ("column" in roles and roles.index("column") in axes):
                self.used.add(array)
                lengths = [n if axis in axes else 1 for axis, n in enumerate(shape)]
                found[self.column_name(name, array)] = array.values.reshape(lengths)
        return found

    def outcome_order(self, qubits: int) -> list[int]:
        """00, 01, 10, 11, unless the file lists the outcomes."""
        usual = list(range(2**qubits))
        for name, array in self.arrays.items():
            is_named = self.heading(name).role == "outcome"
            if array.shape != (len(usual),) or not (is_named or array.kind == "text"):
                continue
            order = _outcome_numbers(array, qubits)
            if sorted(order) == usual:
                self.used.add(array)
                return list(map(int, order))
            if is_named:
                raise InputError(
                    f"{self.name}: {quoted(name)} does not list each outcome once. Give bit "
                    "strings such as 01."
                )
        return usual


def _outcome_numbers(array: StoredArray, qubits: int) -> list[int]:
    items = array.values.tolist()
    if array.kind == "number":
        signed = sorted(np.real(items)) == [-1, 1]
        return [int(item.real < 0) if signed else item.real for item in items]
    signs = str.maketrans("+-−", "011", " |>⟩")
    bits = [re.sub(r"(?<=[-+−])1", "", item).translate(signs) for item in items]
    if sorted(items) == ["-1", "1"]:
        return [int(item == "-1") for item in items]
    return [int(each, 2) if re.fullmatch(f"[01]{{{qubits}}}", each) else -1 for each in bits]


def label_list(array: StoredArray) -> list[str] | None:
    """Its labels, row by row. Rows of single letters are one label each, unless they repeat."""
    if array.kind != "text" or array.is_too_large:
        return None
    if not array.shape:
        texts = re.split(r"[,;\s]+", array.values.item())
        return as_labels(texts) if len(texts) > 1 else None
    labels = as_labels(array.values.ravel().tolist())
    if labels and len(array.shape) == 2 and len(labels[0]) == 1:
        return as_labels(["".join(row) for row in np.reshape(labels, array.shape).tolist()])
    return labels


@dataclass(frozen=True)
class Layout:
    """What is known about an array before its axes are."""

    values: Values
    labels: list[str]
    is_one_setting: bool  # the whole array has the one label
    delay_lengths: Collection[int]  # of the axes for which the file has delays or phases
    holds_shots: bool  # as its name says
    is_statistic: bool  # it has one number for each basis, such as an expectation value

    def settings(self, roles: Roles) -> list[str] | None:
        """A label for each place along the setting axes, or None if the labels do not fit.

        One qubit's labels also serve for several, with the last qubit's changing fastest.
        """
        lengths = self._lengths(roles, "setting")
        size, labels = math.prod(lengths), self.labels
        if self.is_one_setting or size == len(labels):
            return labels if size == len(labels) else None
        if len(labels[0]) > 1 or len(set(labels)) < max(len(labels), 2):
            return None
        powers = [round(math.log(length, len(labels))) for length in lengths]
        if not lengths or [len(labels) ** power for power in powers] != lengths:
            return None
        return list(map("".join, product(labels, repeat=sum(powers))))

    def fits(self, roles: Roles) -> bool:
        if len(roles) != self.values.ndim or (settings := self.settings(roles)) is None:
            return False
        qubits = len(settings[0])
        outcomes, delays, shots, bits, columns = (
            self._lengths(roles, role) for role in ("outcome", "delay", "shot", "qubit", "column")
        )
        if len(delays) > 1 or len(columns) > 1 or not set(delays) <= set(self.delay_lengths):
            return False
        if not are_bases(settings) or columns or self.is_statistic:
            return not (outcomes or shots or bits)
        if outcomes:
            return outcomes in ([2**qubits], [2] * qubits) and not (shots or bits)
        if bits not in ([], [qubits]) or len(shots) != 1 or self.values.dtype.kind == "c":
            return False
        return self._holds_outcomes(2 if bits else 2**qubits)

    def candidates(self) -> list[Roles]:
        """Every reading that fits, the likeliest first."""
        if self.values.ndim > _MAX_AXES:
            return []
        each = [[r for r in _GUESSED_ROLES if self._may_be(r, n)] for n in self.values.shape]
        found = [roles for roles in product(*each) if self.fits(roles)]
        # Small counts could pass for shots, and so could their delays. The name then decides.
        found = [roles for roles in found if ("shot" in roles) == self.holds_shots] or found
        if not all("outcome" in roles for roles in found):
            return found
        return sorted(found, key=self._scatter_of_totals)

    def _may_be(self, role: str, length: int) -> bool:
        if role == "outcome":
            return length.bit_count() == 1
        if role == "shot":  # or a short row of counts with an outcome missing would pass for shots
            return self.holds_shots or length > 2 ** (len(self.labels[0]) + 1)
        return role != "delay" or length in self.delay_lengths

    def _lengths(self, roles: Roles, role: str) -> list[int]:
        return [n for n, own in zip(self.values.shape, roles, strict=True) if own == role]

    def _holds_outcomes(self, limit: int) -> bool:
        values = self.values
        if limit == 2 and (np.abs(values) == 1).all():
            return True
        return bool(values.min() >= 0 and values.max() < limit and not (values % 1).any())

    def _scatter_of_totals(self, roles: Roles) -> bool:
        """Bases usually have equal numbers of shots, so a reading in which they do comes first."""
        outcome_axes = tuple(axis for axis, role in enumerate(roles) if role == "outcome")
        totals = self.values.sum(axis=outcome_axes)
        return not np.allclose(totals, totals.mean(), rtol=0.01)
