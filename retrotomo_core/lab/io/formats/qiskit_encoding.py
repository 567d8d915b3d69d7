"""The ways in which Qiskit's results are saved as JSON, reduced to circuits with counts.

They are the wrappers of `RuntimeEncoder` and `ExperimentEncoder`, the samples that IBM's web
interface returns, and the first sampler's quasi-distributions. No class is ever loaded.
"""

import base64
import json
import re
import zlib
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ....common.files import File
from ....tomography.errors import InputError
from ..arrays.numpy_files import plain_array
from ..arrays.stored import Values
from ..source import JsonObject

KETS = "measured_kets"  # our key in a circuit's metadata, for what its m_idx stands for
PAULI_KETS, CUSTOM_KETS = "Pauli", "custom"  # its values where the kets themselves are not at hand
INDICES = "measurement_indices"  # ours too: which calibrated qubits it measures, or "all"
OTHER_PRIMITIVE = (
    "holds expectation values or unclassified signals, not bits. Give a sampler's result, or a "
    "table of Pauli strings with their means."
)
_MAX_ARRAY_BYTES = 100_000_000  # in all
_MAX_SWEEP = 20_000
_MAX_BITS = 10_000
_MAX_DEPTH = 20

_ROUNDING = 1e-9


def sampled_circuits(
    name: str, registers: dict[str, tuple[Values, int]], metadata: Any
) -> list[dict[str, Any]]:
    """A circuit for each point of a sweep, from each register's packed bits and its size.

    The first register is at the right of a bit string, as in Qiskit's own `join_data`.
    """
    if not registers:
        raise InputError(f"{name} has a circuit with no counts. Run it with measurements.")
    ordered = list(reversed(registers.values()))
    sweep = ordered[0][0].shape[:-2]
    if np.prod(sweep, dtype=float) > _MAX_SWEEP:
        raise InputError(f"{name} sweeps over {_MAX_SWEEP:,} points, which is the limit.")
    circuits = []
    for point in np.ndindex(sweep):
        packed = np.ascontiguousarray(np.hstack([array[point] for array, _ in ordered]))
        rows, counts = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_counts=True)
        keys = [_bit_string(row.tobytes(), ordered) for row in rows]
        circuits.append(
            {
                "counts": dict(zip(keys, counts.tolist(), strict=True)),
                "metadata": metadata,
                "sweep": {"point": list(point), "shape": list(sweep)},
                "registers": list(registers),
            }
        )
    return circuits


def _bit_string(row: bytes, registers: list[tuple[Values, int]]) -> str:
    text, at = "", 0
    for array, size in registers:
        own = row[at : (at := at + array.shape[-1])]
        text += f"{int.from_bytes(own):0{8 * len(own)}b}"[-size:]
    return text


class Decoder:
    def __init__(self, name: str) -> None:
        self._name, self._bytes_left = name, _MAX_ARRAY_BYTES

    def decoded(self, document: Any) -> Any:
        try:
            return self._node(document, 0)
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError, AttributeError, zlib.error):
            raise InputError(
                f"{self._name} is not a whole sampler result. Save it again."
            ) from None

    def _node(self, node: Any, depth: int) -> Any:
        if depth > _MAX_DEPTH or not isinstance(node, dict | list):
            return node
        if isinstance(node, list):
            return [self._node(item, depth + 1) for item in node]
        if "__type__" in node:
            return self._unwrapped(node["__type__"], node.get("__value__"), depth + 1)
        if isinstance(node.get("quasi_dists"), list):
            return _of_quasi_distributions(node)
        if (
            isinstance(data := node.get("data"), dict)
            and data
            and all(map(_is_samples, data.values()))
        ):
            return self._of_samples(data, self._node(node.get("metadata"), depth + 1))
        pairs = node.pairs if isinstance(node, JsonObject) else node.items()
        return JsonObject([(key, self._node(value, depth + 1)) for key, value in pairs])

    def _unwrapped(self, kind: str, value: Any, depth: int) -> Any:
        if kind == "PrimitiveResult":
            return self._node(value["pub_results"], depth)
        if kind.endswith("PubResult"):
            return self._of_bin(
                value["data"]["__value__"], self._node(value.get("metadata"), depth)
            )
        if kind == "DataBin":
            return self._of_bin(value, {})
        if kind == "BitArray":
            return self._of_bin({"fields": {"": {"__type__": kind, "__value__": value}}}, {})
        if kind == "ndarray" and isinstance(value, str):
            return self._array(value).tolist() if len(value) < _MAX_SWEEP else "an array"
        if kind == "object" and isinstance(inner := value.get("settings"), dict):
            if "_result_data" in inner:
                return self._of_experiment_data(inner, depth)
            return self._node(inner, depth)
        return self._node(value, depth)

    def _of_bin(self, data: dict[str, Any], metadata: Any) -> list[dict[str, Any]]:
        # `field_names` keeps the registers' order even if the keys were sorted.
        fields = {name: data["fields"][name] for name in data.get("field_names", data["fields"])}
        if any(not isinstance(f, dict) or f.get("__type__") != "BitArray" for f in fields.values()):
            raise InputError(f"{self._name} {OTHER_PRIMITIVE}")
        registers = {}
        for name, each in fields.items():
            array, size = (
                self._array(each["__value__"]["array"]["__value__"]),
                each["__value__"]["num_bits"],
            )
            if array.dtype != np.uint8 or not 0 < size <= 8 * array.shape[-1] <= _MAX_BITS:
                raise ValueError
            registers[name] = array, size
        return sampled_circuits(self._name, registers, metadata)

    def _array(self, text: str) -> Values:
        content = base64.b64decode(text)
        if not content.startswith(b"\x93NUMPY"):
            content = zlib.decompressobj().decompress(content, self._bytes_left + 1)
        self._bytes_left -= len(content)
        if self._bytes_left < 0:
            raise InputError(
                f"{self._name} unpacks to over {_MAX_ARRAY_BYTES // 10**6} MB of shots, which is "
                "the limit. Save each circuit's get_counts() instead."
            )
        if (values := plain_array(self._name, content)) is None:
            raise ValueError
        return values

    def _of_samples(self, data: dict[str, Any], metadata: Any) -> list[dict[str, Any]]:
        registers = {}
        for name, register in data.items():
            samples, size = np.array(register["samples"], dtype=object), register["num_bits"]
            length = -(-size // 8)
            self._bytes_left -= length * samples.size
            if not 0 < size <= _MAX_BITS or self._bytes_left < 0:
                raise ValueError
            numbers = [int(text, 16) for text in samples.flat]
            if max(numbers) >> size or min(numbers) < 0:
                raise ValueError
            packed = b"".join(number.to_bytes(length) for number in numbers)
            registers[name] = np.frombuffer(packed, np.uint8).reshape(*samples.shape, length), size
        return sampled_circuits(self._name, registers, metadata)

    def _of_experiment_data(self, saved: dict[str, Any], depth: int) -> list[Any]:
        records = self._node(saved["_result_data"], depth)
        records = records["_container"] if isinstance(records, dict) else records
        experiment = json.dumps(saved.get("_experiment"))
        if "StateTomography" in experiment:
            is_pauli = experiment.count('MeasurementBasis"') == experiment.count(
                '"PauliMeasurementBasis"'
            )
            for record in records:
                record["metadata"][KETS] = PAULI_KETS if is_pauli else CUSTOM_KETS
        if '"MitigatedStateTomography"' in experiment and "ParallelExperiment" not in experiment:
            given = set(re.findall(r'"measurement_indices": (\[[\d, ]*\])', experiment))
            for record in records if len(given) < 2 else ():
                record["metadata"][INDICES] = json.loads(min(given, default='"all"'))
        return list(records)


def _is_samples(register: Any) -> bool:
    return isinstance(register, dict) and "samples" in register


def _of_quasi_distributions(node: dict[str, Any]) -> list[dict[str, Any]]:
    distributions, metadata = node["quasi_dists"], node.get("metadata")
    if not isinstance(metadata, list) or len(metadata) != len(distributions):
        metadata = [{}] * len(distributions)
    shots = {"shots": node["shots"]} if "shots" in node else {}
    pairs = zip(distributions, metadata, strict=True)
    return [{"counts": each, "metadata": shots | own} for each, own in pairs]


def counts_of_memory(memory: Any) -> dict[str, int] | None:
    """From a list with a bit string for each shot."""
    if isinstance(memory, list) and memory and all(isinstance(shot, str) for shot in memory):
        return dict(Counter(memory))
    return None


# What Qiskit returns, as the JSON that would hold it.
#
# Objects are recognised by their attributes, so Qiskit need not be installed.
def as_json_file(given: object) -> File | None:
    """Qiskit's objects, or a dictionary of counts, as the JSON file that would hold them."""
    if (document := _plain(given)) is None:
        return None
    return File("The counts", json.dumps(document, default=_json_value).encode())


def _json_value(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _plain(source: Any) -> Any | None:
    """None if it is not counts."""
    if hasattr(source, "to_dict") and hasattr(source, "get_counts"):  # Result
        return {"results": [_of_result(each) for each in source.to_dict()["results"]]}
    if hasattr(source, "analysis_results"):  # ExperimentData
        return [_of_experiment(each, source.experiment) for each in source.data()]
    if hasattr(source, "quasi_dists"):  # from the first version of the sampler
        return {"quasi_dists": _plain(source.quasi_dists), "metadata": source.metadata}
    if type(source).__name__.endswith("PubResult"):
        return _of_registers(dict(source.data.items()), source.metadata)
    if type(source).__name__ == "DataBin":
        return _of_registers(dict(source.items()), {})
    if hasattr(source, "num_bits") and hasattr(source, "get_counts"):  # BitArray
        return _of_registers({"": source}, {})
    if isinstance(source, Mapping):
        if all(isinstance(k, int | np.integer) and isinstance(v, Real) for k, v in source.items()):
            return {hex(key): value for key, value in source.items()}
        return {str(key): _plain_or_own(value) for key, value in source.items()}
    listed = type(source).__name__ == "PrimitiveResult" or isinstance(source, list | tuple)
    items = [_plain(item) for item in source] if listed else []
    return items if items and None not in items else None


def _plain_or_own(value: Any) -> Any:
    plain = _plain(value)
    return value if plain is None else plain


def _of_result(entry: dict[str, Any]) -> dict[str, Any]:
    data = entry["data"]
    kept = "counts" if "counts" in data else "memory"
    return {"header": entry.get("header"), "data": {kept: data.get(kept)}}


def _of_registers(registers: dict[str, Any], metadata: Any) -> list[dict[str, Any]]:
    if not all(hasattr(each, "num_bits") for each in registers.values()):
        raise InputError(f"The result {OTHER_PRIMITIVE}")
    packed = {name: (each.array, each.num_bits) for name, each in registers.items()}
    return sampled_circuits("The result", packed, metadata)


def _of_experiment(record: Mapping[str, Any], experiment: Any) -> dict[str, Any]:
    metadata = _with_what_is_known(record.get("metadata") or {}, experiment, None)
    return {"counts": record.get("counts"), "metadata": metadata}


def _with_what_is_known(metadata: Mapping[str, Any], experiment: Any, batch: Any) -> dict[str, Any]:
    """Add what only the experiment knows: its measurement basis, and which qubits it measures."""
    known = dict(metadata)
    if "composite_index" in known and hasattr(experiment, "component_experiment"):
        parts = zip(known["composite_metadata"], known["composite_index"], strict=True)
        known["composite_metadata"] = [
            _with_what_is_known(part, experiment.component_experiment(index), experiment)
            for part, index in parts
        ]
    if "m_idx" in known and (basis := getattr(experiment, "_meas_circ_basis", None)):
        pairs = zip(known["m_idx"], _measured_qubits(experiment), strict=True)
        kets = [_ket(basis, index, qubit) for index, qubit in pairs]
        known[KETS] = PAULI_KETS if type(basis).__name__ == "PauliMeasurementBasis" else kets
    if "state_label" in known and batch is not None:
        calibrated = list(experiment.physical_qubits)
        measured = {_measured_qubits(each) for each in batch.component_experiment()} - {()}
        if len(measured) == 1 and set(qubits := measured.pop()) <= set(calibrated):
            known["clbits"] = [calibrated.index(qubit) for qubit in qubits]
    return known


def _measured_qubits(experiment: Any) -> tuple[int, ...]:
    return tuple(getattr(experiment, "_meas_physical_qubits", None) or ())


def _ket(basis: Any, index: int, qubit: int) -> list[float]:
    """The state that gives outcome 0, as the real and imaginary parts of its two amplitudes."""
    operator = np.asarray(basis.matrix([index], 0, [qubit]))
    values, vectors = np.linalg.eigh(operator)
    if operator.shape != (2, 2) or np.abs(values - [0, 1]).max() > _ROUNDING:
        raise InputError(
            "The experiment's measurement basis is not made of projectors on qubits. Give it ideal "
            "ones, and set the readout errors in the model."
        )
    return [float(part) for amplitude in vectors[:, 1] for part in (amplitude.real, amplitude.imag)]
