"""One array of counts or shots, with the arrays that describe it, as the rows of a long table."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ....common.options import option
from ....tomography.errors import MAX_CHAIN_LENGTH, InputError, check_choice, check_qubits, quoted
from ..tables.headers import AMOUNT_ROLES
from .companions import AXIS_ROLES, Companions, Delays, Layout, Roles, label_list
from .stored import StoredArray, Values, are_bases, usual_orders

_DELAY_REMEDY = "Delays go beside the counts, in an array named like time_ps."
_POPULATION = re.compile(r"(?i)(?:p|prob|pop|population)_?[01]")
_MITIGATION_UNDERSHOOT = 0.05  # a mitigated probability may be this far below 0 (a judgement)
_BITS = re.compile("[01 ]+")

_LABEL_ROLES = ("basis", "projector", "hwp", "qwp")
_PER_QUBIT_ROLES = (*_LABEL_ROLES, "outcome", "theta", "time", "singles")


@dataclass
class ArrayTable:
    leaf: str  # the array's name, without any setting
    array: StoredArray
    label: str | None  # the setting of the whole array, if it has one
    beside: Companions
    readings: list[Roles] = field(default_factory=list)  # of its axes; the first is used

    def frame(self) -> pd.DataFrame:
        self.beside.used.add(self.array)
        if not self.label and is_column(self.array, self.leaf, self.beside):
            return side_by_side(self.array, self.leaf, self._value_heading(), self.beside)
        values, labels = self._numbers(), self._labels()
        is_named_shots = self.beside.heading(self.leaf).role in ("outcome", "shots")
        holds_shots = is_named_shots or self.array.kind == "text"
        given, is_one_setting = self._given_roles(), self.label is not None
        for rest, delays in [*self.beside.delay_axes(values, len(labels)), (values, Delays())]:
            layout = Layout(
                rest, labels, is_one_setting, delays.lengths, holds_shots, self._is_statistic()
            )
            found = layout.candidates()
            if given:
                found = list(dict.fromkeys([given, *found])) if layout.fits(given) else []
            self.readings = [roles for roles in found if ("delay" in roles) == bool(delays.columns)]
            if self.readings and (not given or self.readings[0] == given):
                self.beside.take(delays)
                return self._rows(layout, self.readings[0], delays)
        raise self._no_reading(values, labels)

    def histogram(self) -> pd.DataFrame:
        """Times and counts, for a file that holds one setting."""
        self.beside.used.add(self.array)
        values = self._numbers()
        for counts, delays in self.beside.delay_axes(values, 1):
            if counts.ndim == 1:
                self.beside.take(delays)
                return pd.DataFrame(delays.columns | {"count": counts})
        raise self._misfit(values, "is not a histogram", _DELAY_REMEDY)

    def _value_heading(self) -> str:
        heading = self.beside.heading(self.leaf)
        is_population = _POPULATION.fullmatch(self.leaf)
        if heading.given or is_population or heading.role in (*AMOUNT_ROLES[1:], "expectation"):
            return self.beside.column_name(self.leaf, self.array)
        return "expectation" if self._is_statistic() else "count"

    def _numbers(self) -> Values:
        values = self.array.values
        if self.array.kind == "text":  # a bit string for each shot
            bits = [text.replace(" ", "") for text in values.ravel().tolist()]
            if len(set(map(len, bits))) > 1 or not all(map(_BITS.fullmatch, set(bits))):
                raise self._misfit(values, "holds text that is not bit strings", "Give counts.")
            codes = np.frombuffer("".join(bits).encode(), np.uint8).astype(np.int64) - ord("0")
            return codes.reshape(*values.shape, -1).squeeze()
        if values.dtype.kind == "c":
            raise self._misfit(
                values,
                "is complex, like a density matrix or a signal that has not been thresholded",
                "Give the counts.",
            )
        if not np.isfinite(values).all():
            place = ", ".join(map(str, np.argwhere(~np.isfinite(np.atleast_1d(values)))[0]))
            raise self._misfit(
                values,
                f"is not a finite number at [{place}]",
                "Leave out the settings that were not measured.",
            )
        return values

    def _given_roles(self) -> Roles:
        name = f"An axis in {option('array_axes')}"
        return tuple(
            check_choice(name, role, AXIS_ROLES) for role in self.beside.options.array_axes or ()
        )

    def _is_statistic(self) -> bool:
        """Whether it has one mean for each basis, by its name or its negative fractions."""
        role, values = self.beside.heading(self.leaf).role, self.array.values
        if _POPULATION.fullmatch(self.leaf):
            return True
        if role in (*AMOUNT_ROLES, "expectation") or values.dtype.kind != "f":
            return role == "expectation"
        return bool(
            -1 <= values.min() < -_MITIGATION_UNDERSHOOT
            and values.max() <= 1
            and (values % 1).any()
        )

    def _labels(self) -> list[str]:
        if labels := [self.label] if self.label else self.beside.labels():
            return labels
        usual = usual_orders(self.array.shape)
        example = option("bases", usual[0] if usual else ["HH", "HV", "VH", "VV"])
        remedy = f"List its settings in the order in which they were saved, as in {example}."
        error = self._misfit(self.array.values, "does not say what was measured", remedy)
        raise InputError(str(error), "bases", list(map(",".join, usual)))

    def _no_reading(self, values: Values, labels: list[str]) -> InputError:
        given, qubits = self._given_roles(), len(labels[0])
        expected = [] if self.label else [f"{len(labels)} settings"]
        expected += [f"{2**qubits} outcomes or the shots"] * are_bases(labels)
        problem = f"does not fit {option('array_axes', list(given))}" if given else "does not fit"
        remedy = (
            f"Its axes should be {' and '.join(expected) or 'one setting'}, and any delays. "
            f"{_DELAY_REMEDY} If an "
            f"axis runs over repeats or over a table's columns, say so with "
            f"{option('array_axes')}. Leave out axes of length 1."
        )
        lacks_axis = (
            not self.label and self.beside.options.bases and len(labels) not in values.shape
        )
        return self._misfit(values, problem, remedy, "bases" if lacks_axis else "array_axes")

    def _misfit(
        self, values: Values, problem: str, remedy: str, keyword: str | None = None
    ) -> InputError:
        shape = " × ".join(map(str, values.shape)) or "1"
        return InputError(
            f"{self.beside.name}: the array {quoted(self.array.path)}, of shape {shape}, "
            f"{problem}. {remedy}",
            keyword,
        )

    def _rows(self, layout: Layout, roles: Roles, delays: Delays) -> pd.DataFrame:
        values, settings = layout.values, layout.settings(roles)
        assert settings is not None
        shape, qubits = values.shape, len(settings[0])
        check_qubits(qubits)

        def along(role: str, vector: Any) -> Values:
            """A vector that runs over all the axes of one role, ready to broadcast."""
            lengths = [n if own == role else 1 for n, own in zip(shape, roles, strict=True)]
            return np.reshape(vector, lengths)

        columns: dict[str, Values] = {"setting": along("setting", np.arange(len(settings)))}
        columns |= {heading: along("delay", vector) for heading, vector in delays.columns.items()}
        columns |= self.beside.described(shape, roles)
        if "outcome" in roles:
            columns["outcome"] = along("outcome", self.beside.outcome_order(qubits))
        measured = self._measured(values, roles, columns)
        size = np.broadcast_shapes(*(column.shape for column in measured.values()))
        rows: dict[str, Any] = {
            name: np.broadcast_to(column, size).ravel()
            for name, column in (columns | measured).items()
        }
        kind = "basis" if are_bases(settings) else "projector"
        codes, distinct = pd.factorize(np.array(settings))
        rows = {
            kind: pd.Categorical.from_codes(codes[rows.pop("setting")], pd.Index(distinct))
        } | rows
        if "outcome" in rows:
            strings = [format(outcome, f"0{qubits}b") for outcome in range(2**qubits)]
            rows["outcome"] = pd.Categorical.from_codes(rows["outcome"], pd.Index(strings))
        if roles:
            axes = " × ".join(f"{n} {role}s" for n, role in zip(shape, roles, strict=True))
            self.beside.notes.append(f"The array is read as {axes}.")
        if len(settings) > len(layout.labels) or roles.count("setting") > 1:
            self.beside.notes.append(
                f"Its settings are, row by row, {', '.join(settings[:5])} and so on."
            )
        return pd.DataFrame(rows | self.beside.constants())

    def _measured(
        self, values: Values, roles: Roles, columns: dict[str, Values]
    ) -> dict[str, Values]:
        """The columns that the array's own values give."""
        if "column" in roles:
            axis = roles.index("column")
            parts = np.split(values, values.shape[axis], axis)
            return {str(number): part for number, part in enumerate(parts, 1)}
        if "shot" not in roles:
            return {self._value_heading(): values}
        if values.min() < 0:
            self.beside.notes.append("+1 is read as outcome 0, and −1 as outcome 1.")
        outcomes = ((1 - values) // 2 if values.min() < 0 else values).astype(np.int64)
        if "qubit" in roles:
            axis = roles.index("qubit")
            weights = 2 ** np.arange(values.shape[axis])[::-1]
            outcomes = np.expand_dims(np.moveaxis(outcomes, axis, -1) @ weights, axis)
            for name in [name for name in columns if columns[name].shape[axis] > 1]:
                parts = np.split(columns.pop(name), values.shape[axis], axis)
                columns |= {f"{name}_{k}": part for k, part in enumerate(parts, 1)}
        return {"outcome": outcomes}


def is_column(array: StoredArray, leaf: str, beside: Companions) -> bool:
    """Whether another array says what was measured in each of its rows."""
    shape = array.shape
    if beside.options.bases or beside.options.array_axes:
        return False
    if not 1 <= len(shape) <= 1 + (beside.heading(leaf).role == "outcome"):
        return False
    return any(
        beside.heading(name).role in _LABEL_ROLES or label_list(other)
        for name, other in beside.arrays.items()
        if other.shape == shape or (len(shape) == 1 and other.shape[:1] == shape)
    )


def side_by_side(array: StoredArray, leaf: str, heading: str, beside: Companions) -> pd.DataFrame:
    """`heading` is the array's own, unless it holds outcomes."""
    are_bits = array.kind == "text" or np.abs(array.values).max() <= 1
    named = {
        beside.column_name(name, other): other
        for name, other in beside.arrays.items()
        if other.shape[:1] == array.shape[:1]
        and other.kind != "other"
        and (len(other.shape) == 1 or _is_per_qubit(name, other, beside))
    }
    named["outcome" if beside.heading(leaf).role == "outcome" and are_bits else heading] = array
    beside.used |= set(named.values())
    columns = {}
    for name, each in named.items():
        if len(each.shape) == 1:
            columns[name] = each.values
        else:
            columns |= {f"{name}_{k}": values for k, values in enumerate(each.values.T, 1)}
    return pd.DataFrame(columns | beside.constants())


def _is_per_qubit(name: str, array: StoredArray, beside: Companions) -> bool:
    suits = array.kind == "text" or beside.heading(name).role in _PER_QUBIT_ROLES
    return suits and len(array.shape) == 2 and array.shape[1] <= MAX_CHAIN_LENGTH
