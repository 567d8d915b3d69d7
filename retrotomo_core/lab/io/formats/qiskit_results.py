"""One circuit's counts, with all that its name and metadata say about it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....tomography.errors import MAX_QUBITS, InputError, quoted
from ..arrays.stored import column_name
from ..source import JsonObject
from ..stated_labels import ket_along, pulse_directions, refuse_pulses
from ..tables.headers import unit_named
from .qiskit_encoding import INDICES, KETS, counts_of_memory

SHAPE = 'Give {"XZ": {"01": 12, …}, …}, or that for each delay: {"1.5 us": {"XZ": …}, …}.'
_OUTCOME_KEY = re.compile("[0-9 ]+|0[xb].+")
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,17})(\.\d+)?([eE][-+]?\d\d?)?")
UNIT_KEYS = ("unit", "time_unit", "delay_unit")
# What qiskit-experiments puts in the metadata to analyse its circuits by.
_STRUCTURE = ("m_idx", "p_idx", "clbits", "cond_clbits", "state_label", KETS, INDICES)
MAX_DEPTH = 10

_DELAY_KEY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)\s*")
_WRAPPER = re.compile(r"(?:counts|data|results?|pub_results|delays?)(?:_(\w+))?")
_BASES_KEYS = ("bases", "basis", "labels", "settings", "paulis")
_MAX_CIRCUITS = 100_000


@dataclass(frozen=True)
class Circuit:
    counts: list[tuple[str, Any]] = field(default_factory=list)
    basis: str | None = None  # as a key above the counts gives it
    path: tuple[str, ...] = ()  # the keys above it that mean nothing else
    fields: dict[str, Any] = field(default_factory=dict)  # its name and metadata
    time_unit: str | None = None  # of a delay that gives none
    structure: dict[str, Any] = field(default_factory=dict)
    width: int | None = None  # the number of classical bits
    registers: tuple[str, ...] = ()
    is_braket: bool = False  # which has the first qubit on the left


def basis_in(text: str) -> tuple[str | None, str]:
    """The one basis label in a name, in Qiskit's order, and the rest of the name."""
    if found := re.search(r"""[(\[]\s*(?:['"][XYZ]['"]\s*,?\s*)+[)\]]""", text):
        label = "".join(re.findall("[XYZ]", found[0]))[::-1]  # a tuple lists qubit 0 first
    elif found := re.search(r"(?<![A-Za-z])(?:[XYZ]\(?\d+\)?[_ ]?){2,}", text):
        pairs = sorted(
            (int(at[:9]), letter) for letter, at in re.findall(r"([XYZ])\(?(\d+)", found[0])
        )
        label = "".join(letter for _, letter in reversed(pairs))
    else:
        words = list(re.finditer("(?<![A-Za-z])(?:[XYZ]+|[xyz]+)(?![A-Za-z])", text))
        if len(words) != 1:
            return None, text
        found, label = words[0], words[0][0].upper()
    rest = (part.strip("-_ ") for part in (text[: found.start()], text[found.end() :]))
    return label, "_".join(filter(None, rest))


def as_number(value: Any) -> Any:
    """A number that was saved as text, or else the value itself."""
    if not (isinstance(value, str) and (found := _NUMBER.fullmatch(value))):
        return value
    return float(value) if found.lastindex else int(value)


def is_basis(key: str) -> bool:
    return re.fullmatch("[xyzXYZ]+", key.strip()) is not None


def circuits_of(name: str, node: dict[str, Any], above: Circuit) -> Iterator[Circuit]:
    """One entry of a job's results."""
    header, data, own = (_part(node, key) for key in ("header", "data", "metadata"))
    if header and "num_clbits" in own:  # Aer's report on its simulation
        own = {}
    own.pop("simulator_metadata", None)
    metadata = own | _part(header, "metadata")
    metadata |= _part(metadata, "circuit_metadata")
    metadata.pop("circuit_metadata", None)
    counts = node.get("counts") or data.get("counts")
    counts = counts or counts_of_memory(node.get("memory", data.get("memory")))
    if not isinstance(counts, dict):
        raise InputError(f"{name} has a circuit with no counts. Run it with measurements.")
    known = ("header", "data", "metadata", "counts", "memory", "sweep", "registers")
    beside = {key: value for key, value in node.items() if key not in known}
    beside = {key: beside[key] for key in beside if key == "shots" or not header}
    named = {"name": header["name"]} if isinstance(header.get("name"), str) else {}
    width, registers = header.get("memory_slots"), node.get("registers")
    circuit = replace(
        above,
        counts=pairs_of(counts),
        fields=above.fields | flattened("", beside | named, 0),
        width=width if type(width) is int and 0 < width <= 10_000 else None,
        registers=tuple(map(str, registers)) if isinstance(registers, list) else (),
    )
    if "name" in metadata and named:
        metadata["metadata.name"] = metadata.pop("name")
    try:
        yield from _components(circuit, _at_point(metadata, _part(node, "sweep")), 0)
    except (TypeError, ValueError, IndexError, KeyError, AttributeError):
        raise InputError(
            f"{name} has a circuit whose metadata contradict one another. Save it again."
        ) from None


def _components(circuit: Circuit, metadata: dict[str, Any], depth: int) -> Iterator[Circuit]:
    """The circuit itself, or each experiment that a batch or a parallel experiment ran in it."""
    if "composite_metadata" not in metadata or depth > MAX_DEPTH:
        structure = {key: metadata[key] for key in _STRUCTURE if metadata.get(key) is not None}
        rest = {key: value for key, value in metadata.items() if key not in _STRUCTURE}
        unit = next((rest.pop(key) for key in UNIT_KEYS if isinstance(rest.get(key), str)), None)
        yield replace(
            circuit,
            fields=circuit.fields | flattened("", rest, 0),
            structure=circuit.structure | structure,
            time_unit=(unit_named(unit) or unit) if unit else circuit.time_unit,
        )
        return
    for place, inner in enumerate(metadata["composite_metadata"]):
        number = f"{circuit.fields.get('experiment', '')}.{metadata['composite_index'][place]}"
        fields = {key: value for key, value in circuit.fields.items() if key != "name"}
        structure = circuit.structure | {
            key: metadata[key] for key in (KETS, INDICES) if key in metadata
        }
        if "composite_clbits" in metadata:
            own, outer = metadata["composite_clbits"][place], structure.get("own_clbits")
            structure["own_clbits"] = [outer[bit] for bit in own] if outer else list(own)
        part = replace(
            circuit, fields=fields | {"experiment": number.lstrip(".")}, structure=structure
        )
        yield from _components(part, inner, depth + 1)


def _at_point(metadata: dict[str, Any], sweep: dict[str, Any]) -> dict[str, Any]:
    """At one point of a sweep. A list with the sweep's shape gives a value for each point."""
    point, shape = tuple(sweep.get("point", ())), tuple(sweep.get("shape", ()))
    if np.prod(shape) == 1:
        point = ()
    own = dict(metadata)
    for key, value in metadata.items():
        if isinstance(value, list) and point and key not in _STRUCTURE:
            values = np.array(value, dtype=object)
            if values.shape in (shape, (*shape, 1)):
                own[key] = values.reshape(shape)[point]
    names = ["sweep"] if len(point) == 1 else [f"sweep_{axis}" for axis in range(len(point))]
    return own | dict(zip(names, point, strict=True))


def pairs_of(node: dict[str, Any]) -> list[tuple[str, Any]]:
    return node.pairs if isinstance(node, JsonObject) else list(node.items())


def _part(node: dict[str, Any], key: str) -> dict[str, Any]:
    return dict(node[key]) if isinstance(node.get(key), dict) else {}


def has_branches(node: dict[str, Any]) -> bool:
    return any(isinstance(value, dict | list) for value in node.values())


def is_histogram(node: Any) -> bool:
    if not isinstance(node, dict) or has_branches(node):
        return False
    keys = [key for key in node if key != "shots"]
    return bool(keys) and all(map(_OUTCOME_KEY.fullmatch, keys))


def is_circuit(node: dict[str, Any]) -> bool:
    if "header" in node and "data" in node:
        return True
    counts = node.get("counts", _part(node, "data").get("counts", node.get("memory", {})))
    return "metadata" in node and (
        counts is None or is_histogram(counts) or bool(counts_of_memory(counts))
    )


def flattened(key: str, value: Any, depth: int) -> dict[str, Any]:
    if isinstance(value, dict) and depth < 3 and (not key or not is_histogram(value)):
        prefix = f"{key}." if key else ""
        parts = (flattened(prefix + name, inner, depth + 1) for name, inner in value.items())
        return {name: inner for part in parts for name, inner in part.items()}
    if isinstance(value, dict | list):
        return {key: str(value)}
    return {} if value is None else {key: as_number(value)}


class Walker:
    """Finds each set of counts. Whatever stands beside or above it describes it."""

    def __init__(self, name: str, pulses: bool = False) -> None:
        self.name, self._pulses = name, pulses
        self._jobs = 0

    def circuits(self, document: Any, start: Circuit) -> list[Circuit]:
        found = []
        for circuit in self._walk(document, start, 0):
            found.append(circuit)
            if len(found) > _MAX_CIRCUITS:
                raise InputError(f"{self.name} has over {_MAX_CIRCUITS:,} circuits. Give fewer.")
        return found

    def _walk(self, node: Any, above: Circuit, depth: int) -> Iterator[Circuit]:
        if depth > MAX_DEPTH or not isinstance(node, dict | list):
            raise InputError(f"{self.name} has {quoted(node)} where counts belong. {SHAPE}")
        if isinstance(node, list):
            yield from self._of_list(node, above, depth)
        elif is_braket(node):
            yield _of_braket(self.name, node, above)
        elif is_circuit(node):
            yield from circuits_of(self.name, node, above)
        elif is_histogram(node) or (above.basis and node and not has_branches(node)):
            pairs = pairs_of(node)
            shots = {key: value for key, value in pairs if key == "shots"}
            counts = [pair for pair in pairs if pair[0] != "shots"]
            yield replace(above, counts=counts, fields=above.fields | shots)
        else:
            yield from self._of_mapping(node, above, depth)

    def _of_list(self, node: list[Any], above: Circuit, depth: int) -> Iterator[Circuit]:
        if above.basis and node and _is_plain_list(node):
            if memory := counts_of_memory(node):
                yield replace(above, counts=list(memory.items()))
                return
            if len(node) == 2 ** len(above.basis):
                yield replace(above, counts=[(hex(key), n) for key, n in enumerate(node)])
                return
        for item in node:
            is_job = isinstance(item, dict) and "results" in item
            is_job |= isinstance(item, list) and any(isinstance(each, list) for each in item)
            self._jobs += is_job
            own = replace(above, fields=above.fields | {"job": self._jobs}) if is_job else above
            yield from self._walk(item, own, depth + 1)

    def _of_mapping(self, node: dict[str, Any], above: Circuit, depth: int) -> Iterator[Circuit]:
        branches, fields, unit = [], dict(above.fields), above.time_unit
        lists = {}
        if self._pulses and (found := [p for p in pairs_of(node) if with_pulses(above, p[0])]):
            for key, value in found:
                yield from self._walk(value, with_pulses(above, key) or above, depth + 1)
            node = JsonObject([pair for pair in pairs_of(node) if pair not in found])
        refuse_pulses(self.name, (key for key, value in node.items() if is_histogram(value)))
        for key, value in pairs_of(node):
            is_branch = isinstance(value, dict | list)
            if _is_plain_list(value) and not is_basis(key) and key != "counts":
                lists[key] = value
            elif is_branch and (_leads_to_counts(key) or _holds_counts(key, value, 0)):
                branches.append((key, value))
            elif key.strip().lower() in UNIT_KEYS and isinstance(value, str):
                unit = unit_named(value) or value
            elif is_basis(key) or _DELAY_KEY.fullmatch(key):
                raise InputError(f"{self.name}: {quoted(key)} has no basis or no counts. {SHAPE}")
            elif len(key) <= MAX_QUBITS and is_histogram(value) and key.isupper():
                raise InputError(
                    f"{self.name}: {quoted(key)} is an unknown basis label. Use X, Y or Z for "
                    "each qubit."
                )
            else:
                fields |= flattened("" if key == "metadata" and is_branch else key, value, 0)
        for key, value in branches:
            # A list as long as a list of counts describes them one by one.
            size = len(value) if isinstance(value, list) and not is_basis(key) else None
            along = {name: items for name, items in lists.items() if len(items) == size}
            rest = {name: str(items) for name, items in lists.items() if name not in along}
            here = _under(key, value, replace(above, fields=fields | rest, time_unit=unit))
            for place, item in enumerate(value if along else [value]):
                own = {column_name(name): items[place] for name, items in along.items()}
                yield from self._walk(item, _with_fields(here, own), depth + 1)


def with_pulses(circuit: Circuit, label: str) -> Circuit | None:
    """In the basis that these pulses measure, or None if the label is something else."""
    kets = list(map(ket_along, reversed(pulse_directions(label))))  # qubit 0 is written last
    parts = [[part for each in ket for part in (each.real, each.imag)] for ket in kets]
    structure = circuit.structure | {KETS: parts}
    return replace(circuit, basis="?" * len(kets), structure=structure) if kets else None


def is_braket(node: dict[str, Any]) -> bool:
    return "measuredQubits" in node or (
        "braketSchemaHeader" in node and any(key.startswith("measurement") for key in node)
    )


def _of_braket(name: str, node: dict[str, Any], above: Circuit) -> Circuit:
    """One task's result, with its bits put in the order of the qubits' numbers."""
    fields = dict(above.fields)
    counts: Any
    try:
        if shots := node.get("measurements"):
            counts = dict(Counter("".join(map(str, bits)) for bits in shots))
        elif not (counts := node.get("measurementCounts")):
            counts = node["measurementProbabilities"]
            fields |= flattened("shots", _part(node, "taskMetadata").get("shots"), 0)
        order = np.argsort(node.get("measuredQubits") or range(len(next(iter(counts)))))
        if {len(key) for key in counts} != {len(order)}:
            raise ValueError
        pairs = [("".join(key[place] for place in order), n) for key, n in counts.items()]
    except (KeyError, TypeError, ValueError, AttributeError, StopIteration):
        raise InputError(
            f"{name} is a Braket result with no measurements of its measuredQubits. Run the task "
            "with shots, and save its whole result."
        ) from None
    return replace(above, counts=pairs, fields=fields, is_braket=True)


def _under(key: str, value: Any, here: Circuit) -> Circuit:
    """What a key says about the counts below it."""
    if is_basis(key):
        return replace(here, basis=key.strip().upper())
    if match := _DELAY_KEY.fullmatch(key):
        unit = (unit_named(match[2]) or match[2]) if match[2] else here.time_unit
        return replace(here, fields=here.fields | {"delay": float(match[1])}, time_unit=unit)
    if wrapper := _WRAPPER.fullmatch(key.lower()):
        unit, suffix = unit_named(wrapper[1] or ""), wrapper[1]
        if unit or not suffix:
            return replace(here, time_unit=unit or here.time_unit)
    basis, rest = basis_in(key)
    if basis and not here.basis and not _holds_bases(value):
        return replace(here, basis=basis, path=(*here.path, rest) if rest else here.path)
    return replace(here, path=(*here.path, key))


def _with_fields(circuit: Circuit, own: dict[str, Any]) -> Circuit:
    key = next((key for key in _BASES_KEYS if is_basis(str(own.get(key)))), None)
    basis = own.pop(key).strip().upper() if key else circuit.basis
    return replace(circuit, basis=basis, fields=circuit.fields | flattened("", own, 0))


def _is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, dict | list) for item in node)


def _leads_to_counts(key: str) -> bool:
    return is_basis(key) or bool(_DELAY_KEY.fullmatch(key) or _WRAPPER.fullmatch(key.lower()))


def _holds_bases(node: Any) -> bool:
    return isinstance(node, dict) and any(map(is_basis, node))


def _holds_counts(key: str, node: Any, depth: int) -> bool:
    """Whether counts that have a basis, or are called counts, lie anywhere below."""
    if depth > MAX_DEPTH or not isinstance(node, dict | list):
        return False
    if isinstance(node, list):
        return any(_holds_counts(key, item, depth + 1) for item in node)
    if is_histogram(node):
        return key == "counts" or basis_in(key)[0] is not None
    return (
        is_braket(node)
        or is_circuit(node)
        or any(_holds_counts(*pair, depth + 1) for pair in node.items())
    )
