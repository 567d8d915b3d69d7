"""Qiskit counts as JSON: basis label → bit string → count, optionally for each delay."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...common.errors import InputError, check_number, check_qubits, quoted
from ...data.units import PICOSECONDS
from ..clicks import Clicks, PhaseColumn
from ..headers import parse_heading, unit_named
from ..source import JsonObject

_DELAY_KEY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)\s*")
_SHAPE = 'Give {"XZ": {"01": 12, …}, …}, or that for each delay: {"1.5 us": {"XZ": …}, …}.'


_Delay = tuple[float, str | None]


class _Walker:
    """Finds each set of counts, with the basis and delay that the keys above it give."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.skipped: list[str] = []

    def walk(
        self, node: Any, basis: str | None, delay: _Delay | None, unit: str | None, depth: int
    ) -> Iterator[tuple[str, _Delay | None, JsonObject]]:
        if depth > 6 or not isinstance(node, JsonObject | list):
            raise InputError(f"{self.name} has {quoted(node)} where counts belong. {_SHAPE}")
        if isinstance(node, list):
            for item in node:
                yield from self.walk(item, basis, delay, unit, depth + 1)
            return
        if (
            basis is not None
            and node
            and not any(isinstance(v, dict | list) for v in node.values())
        ):
            yield basis, delay, node
            return
        branches = []
        for key, value in node.pairs:
            heading, word = parse_heading(key), key.strip().lower()
            if isinstance(value, dict | list):
                branches.append((key, value))
            elif word in ("unit", "time_unit", "delay_unit") and isinstance(value, str):
                unit = unit_named(value) or value
            elif heading.role == "basis" and _is_basis(str(value)):
                basis = str(value).strip()
            elif heading.role == "time":
                delay = check_number(f"{self.name}: the delay", value), heading.unit
            elif _is_basis(key) or _DELAY_KEY.fullmatch(key):
                raise InputError(f"{self.name}: {quoted(key)} has no basis or no counts. {_SHAPE}")
            else:
                self.skipped.append(key)
        delay = delay and (delay[0], delay[1] or unit)
        for key, value in branches:
            if _is_basis(key):
                yield from self.walk(value, key.strip(), delay, unit, depth + 1)
            elif match := _DELAY_KEY.fullmatch(key):
                own = float(match[1]), (unit_named(match[2]) or match[2]) if match[2] else unit
                yield from self.walk(value, basis, own, unit, depth + 1)
            elif wrapper := re.fullmatch(
                r"(?:counts|data|results|delays?)(?:_(\w+))?", key.lower()
            ):
                inner = unit_named(wrapper[1] or "") or unit
                yield from self.walk(value, basis, delay, inner, depth + 1)
            elif isinstance(value, dict) and any(re.fullmatch("[01 ]+|0x.+", k) for k in value):
                raise InputError(
                    f"{self.name}: {quoted(key)} is an unknown basis label. Use X, Y or Z for "
                    "each qubit."
                )
            else:
                self.skipped.append(key)


def _is_basis(key: str) -> bool:
    return re.fullmatch("[xyzXYZ]+", key.strip()) is not None


def read_qiskit_counts(name: str, document: Any) -> Clicks:
    walker = _Walker(name)
    bases, outcomes, counts, delays = [], [], [], []
    for label, delay, histogram in walker.walk(document, None, None, None, 0):
        qubits = check_qubits(len(label))
        for key, count in histogram.pairs:
            # Qiskit writes its qubit 0, our qubit 1, rightmost in labels and bit strings alike.
            bases.append(["xyz".index(letter) for letter in reversed(label.lower())])
            outcomes.append([int(bit) for bit in reversed(_bits(name, label, key, qubits))])
            count = float(count) if isinstance(count, str) and count.isdecimal() else count
            counts.append(check_number(f"{name}: the count of {label} {quoted(key)}", count, 0))
            delays.append(delay)
    if not counts:
        raise InputError(f"{name} holds no counts that we recognise. {_SHAPE}")
    if len({len(basis) for basis in bases}) > 1:
        raise InputError(f"{name} has basis labels of different lengths. Give a letter per qubit.")
    clicks = Clicks("Qiskit counts, JSON", np.array(bases), np.array(outcomes), np.array(counts))
    clicks.columns = ["basis label → bit string → count"]
    clicks.notes = [
        "Basis labels and bit strings are in Qiskit's order: the rightmost is its qubit 0, which "
        "is qubit 1 here, the leftmost tensor factor."
    ]
    if walker.skipped:
        keys = ", ".join(quoted(key) for key in list(dict.fromkeys(walker.skipped))[:20])
        clicks.notes.append(f"Skipped keys: {keys}.")
    if any(delays):
        clicks.phase_columns = [_delay_column(name, delays)]
    return clicks


def _bits(name: str, label: str, key: str, qubits: int) -> str:
    bits = key.replace(" ", "")
    if re.fullmatch("0x[0-9a-fA-F]{1,4}", bits):
        bits = format(int(bits, 16), f"0{qubits}b")
    if not re.fullmatch(f"[01]{{{qubits}}}", bits):
        raise InputError(
            f"{name}: {quoted(key)} under {label} is an unknown outcome. Give {qubits} bit(s), "
            "one for each letter of the basis."
        )
    return bits


def _delay_column(name: str, delays: list[_Delay | None]) -> PhaseColumn:
    given = [delay for delay in delays if delay]
    units = {unit for _, unit in given}
    if len(given) < len(delays) or (len(units) > 1 and not units <= set(PICOSECONDS)):
        raise InputError(
            f"{name} gives a delay or its unit for only some counts. Give them for all."
        )
    unit = given[0][1]
    scales = {
        u: PICOSECONDS[u] / PICOSECONDS[unit] if u and unit and u != unit else 1 for u in units
    }
    values = [check_number(f"{name}: a delay", t * scales[u], -1e100, 1e100) for t, u in given]
    return PhaseColumn("delay", True, np.array(values), unit=unit)
