"""Each circuit's measurement basis, and the bits of its counts that are the measured qubits."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ....common.options import option
from ....tomography.arrays import Floats, Integers, number_rows, outcome_bits, sum_by
from ....tomography.errors import MAX_QUBITS, Caveat, InputError, check_number, quoted
from ...options import ReadOptions
from ..clicks import Clicks
from ..stated_labels import refuse_pulses
from ..tables.headers import parse_heading
from .qiskit_encoding import CUSTOM_KETS, INDICES, KETS
from .qiskit_results import SHAPE, Circuit, basis_in, is_basis, with_pulses

_QISKIT_PAULIS = "ZXY"  # for m_idx 0, 1 and 2
_NAMING_FIELDS = ("pauli", "label", "name", "state", "dataset", "file")
_DEFAULT_NAME = re.compile(r"circuit-?\d+(?:-\d+)*")

_NOTICEABLE = 0.01  # a typical run's own noise in a probability
_CALIBRATION_NAME = re.compile(r".*cal_([01]+)")


def with_bit_strings(name: str, circuits: list[Circuit]) -> list[Circuit]:
    """With the keys that stand for bits as bit strings, and only the bits that the metadata name.

    Keys are decimal numbers, as in a quasi-distribution, if any has a digit above 1. A number
    whose length in bits is not known yet is left in hexadecimal.
    """
    decimal = any(re.fullmatch(r"\d*[2-9]\d*", key) for c in circuits for key, _ in c.counts)
    found = []
    for circuit in circuits:
        counts = []
        for key, count in circuit.counts:
            if re.fullmatch(r"0b[01]{1,999}|0x[0-9a-fA-F]{1,999}", key):
                key = hex(int(key, 0))
            elif decimal and re.fullmatch("[0-9]{1,99}", key):
                key = hex(int(key))
            if circuit.width and re.fullmatch("0x[0-9a-f]+", key):
                key = f"{int(key, 16):0{circuit.width}b}"
            counts.append((key, count))
        found += _measured_parts(name, replace(circuit, counts=counts))
    return found


def _measured_parts(name: str, circuit: Circuit) -> list[Circuit]:
    """Tomography that is conditional on other bits has a state for each of their values."""
    own, measured, conditions = (
        circuit.structure.get(key) for key in ("own_clbits", "clbits", "cond_clbits")
    )
    if not (own or measured):
        return [circuit]
    parts = defaultdict(list)
    for key, count in circuit.counts:
        bits = picked_bits(name, key, own) if own else key
        condition = picked_bits(name, bits, conditions) if conditions else ""
        parts[condition].append((picked_bits(name, bits, measured) if measured else bits, count))
    return [
        replace(circuit, counts=counts, fields=circuit.fields | ({"condition": key} if key else {}))
        for key, counts in sorted(parts.items())
    ]


def picked_bits(name: str, key: str, clbits: Sequence[int]) -> str:
    bits = key.replace(" ", "")
    try:
        value = int(bits, 16 if bits.startswith("0x") else 2)
        return "".join(str(value >> int(bit) & 1) for bit in reversed(clbits))
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{name}: {quoted(key)} is an unknown outcome. Give bit strings."
        ) from None


def qubit_bits(name: str, label: str, key: str, qubits: int, options: ReadOptions) -> list[int]:
    """A key's bits as written, or in the order of the qubits if the `bits` option picks them."""
    bits, chosen = key.replace(" ", ""), options.bits
    if re.fullmatch("0x[0-9a-f]+", bits):
        bits = format(int(bits, 16), f"0{max(chosen) + 1 if chosen else qubits}b")
    if not re.fullmatch("[01]+", bits) or len(bits) < qubits:
        raise InputError(
            f"{name}: {quoted(key)} under {label} is an unknown outcome. Give {qubits} bit(s), "
            "one for each letter of the basis."
        )
    if chosen is None and len(bits) == qubits:
        return list(map(int, bits))
    if (
        chosen is None
        or len(set(chosen)) != qubits
        or len(chosen) != qubits
        or max(chosen) >= len(bits)
    ):
        raise InputError(
            f"{name}: {quoted(key)} under {label} has {len(bits)} bits for {qubits} qubit(s). Say "
            f"which bits are the qubits, in order and counting from 0, as in "
            f"{option('bits', [0, 2])}.",
            "bits",
        )
    ordered = bits if options.bit_order == "left" else bits[::-1]
    return [int(ordered[bit]) for bit in chosen]


def with_bases(
    name: str, circuits: list[Circuit], options: ReadOptions
) -> tuple[list[Circuit], list[str]]:
    """With a basis for each, taken out of its name; and any warning."""
    if any(circuit.structure.get("p_idx") for circuit in circuits):
        raise InputError(f"{name} is process tomography, which is not read. Give one state's.")
    bases, circuits = options.bases, [_described(name, each, options) for each in circuits]
    if bases and not all(map(is_basis, bases)):
        raise InputError(
            f"{option('bases')} takes a letter X, Y or Z for each qubit of a circuit, as in XZ.",
            "bases",
        )
    indexed = all("m_idx" in circuit.structure for circuit in circuits)
    if bases and not (indexed and all(len(label) == 1 for label in bases)):
        return _labelled_in_order(circuits, bases), []
    warnings: list[str] = []
    if any("m_idx" in c.structure and KETS not in c.structure for c in circuits) and not bases:
        text = (
            "The circuits number their bases, and the file does not say what the numbers stand "
            "for. They are read as Qiskit's default, Z, X and Y, which is wrong for a custom "
            f"measurement_basis. {option('bases', list(_QISKIT_PAULIS))} confirms it."
        )
        warnings.append(Caveat("ambiguous-input", text))
    circuits = [_of_indices(name, c, bases) if "m_idx" in c.structure else c for c in circuits]
    if unlabelled := [circuit for circuit in circuits if not circuit.basis]:
        if len(circuits) == 1 and not circuits[0].fields:
            raise InputError(f"{name} has counts but no basis. {SHAPE}", "bases")
        some = f" of {len(circuits)}" * (len(unlabelled) < len(circuits))
        raise InputError(
            f"{name} does not say the basis of {len(unlabelled)}{some} circuit(s). Name the "
            "circuits like XZ, give them metadata such as {'basis': 'XZ'}, or list the labels in "
            f"order with {option('bases')}.",
            "bases",
        )
    return circuits, warnings


def _described(name: str, circuit: Circuit, options: ReadOptions) -> Circuit:
    """Move the basis out of the fields, so that what is left tells experiments apart."""
    fields, basis = dict(circuit.fields), circuit.basis
    explicit = [key for key in fields if _names_a_basis(key)]
    for key in (*explicit, *_NAMING_FIELDS):
        if isinstance(fields.get(key), str):
            if options.labels and (pulsed := not basis and with_pulses(circuit, fields[key])):
                circuit, basis, fields[key] = pulsed, pulsed.basis, ""
            label, rest = basis_in(fields[key])
            is_name = (
                key in ("pauli", "label", "name", "file") or parse_heading(key).role == "basis"
            )
            is_label = is_name or (not rest and (key in explicit or len(label or "") > 1))
            if label and (sorted(label) == sorted(basis) if basis else is_label):
                refuse_pulses(name, [fields[key]] * (not basis and label in "XY"))
                basis, fields[key] = basis or label, rest
    if "m_idx" in circuit.structure and "name" in fields:
        fields["name"] = re.sub(r"_?\([\d, ]+\)", "", str(fields["name"]))
    if _DEFAULT_NAME.fullmatch(str(fields.get("name"))):
        fields["circuit name"] = fields.pop("name")
    return replace(circuit, basis=basis, fields={k: v for k, v in fields.items() if v != ""})


def _names_a_basis(key: str) -> bool:
    leaf = key.rpartition(".")[2]
    if re.search("(?i)prep|init|input|gate", key):
        return False
    return parse_heading(leaf).role == "basis" or bool(re.search("(?i)basis|pauli|setting", leaf))


def _of_indices(name: str, circuit: Circuit, bases: Sequence[str] | None) -> Circuit:
    """StateTomography numbers each qubit's basis, from qubit 0."""
    indices, kets = circuit.structure["m_idx"], circuit.structure.get(KETS)
    letters = "".join(bases).upper() if bases else _QISKIT_PAULIS
    if not isinstance(indices, list) or not all(isinstance(index, int) for index in indices):
        raise InputError(f"{name} has {quoted(indices)} as m_idx. Give a number for each qubit.")
    if isinstance(kets, list) and not bases:
        if np.shape(np.array(kets, dtype=object)) != (len(indices), 4):
            raise InputError(f"{name} has {quoted(kets)} as a circuit's kets. Remove them.")
        return replace(circuit, basis="?" * len(indices))
    if (kets == CUSTOM_KETS and not bases) or not set(indices) <= set(range(len(letters))):
        raise InputError(
            f"{name} is tomography in a custom basis, which the file does not spell out. In "
            "Python, give the ExperimentData itself. If the bases are Paulis in another order, "
            f"list them by number, as in {option('bases', list('XYZ'))}.",
            "bases",
        )
    structure = {key: value for key, value in circuit.structure.items() if key != KETS}
    basis = "".join(letters[index] for index in reversed(indices))
    return replace(circuit, basis=basis, structure=structure)


def _labelled_in_order(circuits: list[Circuit], bases: Sequence[str]) -> list[Circuit]:
    """The labels are for all the circuits, or for each group, such as each point of a sweep."""
    keys = list(dict.fromkeys(key for circuit in circuits for key in circuit.fields))
    sweeps = [key for key in keys if key.startswith("sweep")]
    for grouping in ([], sweeps, *([key] for key in keys), keys):
        groups = [
            (
                circuit.path if grouping or len(circuits) > len(bases) else (),
                *(circuit.fields.get(key) for key in grouping),
            )
            for circuit in circuits
        ]
        if set(Counter(groups).values()) == {len(bases)}:
            labels = {group: iter(bases) for group in groups}
            return [
                replace(c, basis=next(labels[group]).upper(), structure={})
                for c, group in zip(circuits, groups, strict=True)
            ]
    raise InputError(
        f"{option('bases')} has {len(bases)} labels for {len(circuits)} circuits. Give one for "
        "each.",
        "bases",
    )


# Readout errors from a job's calibration circuits, as part of the measurement operators.
#
# The assignment matrix A[y, x] is the probability of reading y after preparing x, so outcome y has
# the POVM element Σₓ A[y, x] Πₓ. The counts stay as they were measured. Unless every x was
# prepared, the qubits' errors are taken as independent, and A is the tensor product of theirs.
def prepared_bits(circuit: Circuit) -> str | None:
    """What a calibration circuit prepared, or None for any other circuit."""
    label = circuit.structure.get("state_label")
    if isinstance(label, str) and re.fullmatch("[01]+", label) and "m_idx" not in circuit.structure:
        return label
    named = _CALIBRATION_NAME.fullmatch(str(circuit.fields.get("name", "")))
    return named[1] if named else None


def use_calibration(
    name: str, clicks: Clicks, circuit: Circuit, calibrations: list[Circuit], options: ReadOptions
) -> None:
    if dict(options.columns).get("state_label") == "ignore":
        clicks.notes.append("The circuits that calibrate the readout are not used.")
        return

    def batch(each: Circuit) -> Hashable:
        outer = str(each.fields.get("experiment", "")).rpartition(".")[0]
        return each.path, outer, each.fields.get("job"), each.fields.get("file")

    own = [each for each in calibrations if batch(each) == batch(circuit)]
    if not own and len(set(map(batch, calibrations))) == 1:
        own = calibrations
    qubits = clicks.basis.shape[1]
    clicks.accepted_options.add("measurement_indices")
    order_is_known = all("clbits" in each.structure for each in own)
    if not order_is_known and (
        indices := options.measurement_indices or own[0].structure.get(INDICES)
    ):
        order_is_known, picked = True, list(range(qubits)) if indices == "all" else indices
        if len(set(picked)) != qubits or max(picked) >= len(str(prepared_bits(own[0]))):
            raise InputError(
                f"{option('measurement_indices')} does not suit these circuits. Give a different "
                f"calibrated qubit for each of the {qubits} bit(s), counting from 0.",
                "measurement_indices",
            )
        if indices != "all":
            own = [
                replace(
                    each,
                    counts=[(picked_bits(name, key, picked), n) for key, n in each.counts],
                    structure=each.structure | {"clbits": picked},
                )
                for each in own
            ]
    usable = own and qubits <= MAX_QUBITS and not clicks.phase_columns
    usable = usable and "?" not in str(circuit.basis)
    matrix = _assignment(name, own, qubits, options) if usable else None
    if matrix is None:
        text = (
            "The circuits that calibrate the readout are not used, since they do not match the "
            "measured qubits, or the data have delays or a custom basis. Set zero_as_one and "
            f"one_as_zero with {option('model')} instead."
        )
        clicks.warnings.append(Caveat("unused-input", text))
        return
    is_batch = "state_label" in own[0].structure and "m_idx" in circuit.structure
    if is_batch and not order_is_known and _qubits_differ(matrix):
        text = (
            "The file does not say which calibrated qubit each bit measured, and their readout "
            "errors differ. They are taken in order, which is wrong if the experiment was given "
            f"other measurement_indices. Give those with {option('measurement_indices')}; "
            f"{option('measurement_indices', list(range(qubits)))} confirms this order."
        )
        clicks.warnings.append(Caveat("ambiguous-input", text))
    _apply_assignment(clicks, matrix)
    clicks.notes.append(
        f"The readout errors of {len(own)} calibration circuits are included in the model: a "
        f"prepared bit string is misread {1 - matrix.trace() / len(matrix):.2%} of the time. The "
        "calibration's own noise is not in the error bars. To leave it out, give "
        f"{option('columns', {'state_label': 'ignore'})}."
    )


def _qubits_differ(matrix: Floats) -> bool:
    """Whether exchanging two qubits would change some probability of misreading noticeably."""
    qubits = len(matrix).bit_length() - 1
    tensor = matrix.reshape((2,) * 2 * qubits)
    return any(
        np.abs(tensor.swapaxes(0, k).swapaxes(qubits, qubits + k) - tensor).max() > _NOTICEABLE
        for k in range(1, qubits)
    )


def _assignment(
    name: str, calibrations: list[Circuit], qubits: int, options: ReadOptions
) -> Floats | None:
    prepared, read, counts = [], [], []
    for circuit in calibrations:
        label, measured = str(prepared_bits(circuit)), circuit.structure.get("clbits")
        label = picked_bits(name, label, measured) if measured else label
        if len(label) != qubits and options.bits is None:
            return None
        for key, count in circuit.counts:
            prepared.append(qubit_bits(name, "the calibration", label, qubits, options))
            read.append(qubit_bits(name, "the calibration", key, qubits, options))
            counts.append(check_number(f"{name}: a count of the calibration", count, 0))
    step = -1 if options.bits is None and options.bit_order != "left" else 1
    return _assignment_matrix(
        np.array(prepared)[:, ::step], np.array(read)[:, ::step], np.array(counts)
    )


def _assignment_matrix(prepared: Integers, read: Integers, counts: Floats) -> Floats | None:
    """From rows of bits, with qubit 1 first. None unless each qubit was prepared in 0 and in 1."""
    qubits = prepared.shape[1]
    joint = _frequencies(_numbers(read), _numbers(prepared), counts, 2**qubits)
    if joint is not None:
        return joint
    each = [_frequencies(read[:, k], prepared[:, k], counts, 2) for k in range(qubits)]
    known = [matrix for matrix in each if matrix is not None]
    return reduce(np.kron, known) if len(known) == qubits else None


def _numbers(bits: Integers) -> Integers:
    return np.asarray(bits @ 2 ** np.arange(bits.shape[1])[::-1])


def _frequencies(read: Integers, prepared: Integers, counts: Floats, size: int) -> Floats | None:
    table = np.zeros((size, size))
    np.add.at(table, (read, prepared), counts)
    totals = table.sum(axis=0)
    return np.asarray(table / totals) if totals.all() and table.any(axis=1).all() else None


def _apply_assignment(clicks: Clicks, matrix: Floats) -> None:
    """Every outcome of every basis gets one row, since each has its own operator."""
    assert clicks.counts is not None
    size, qubits = len(matrix), clicks.basis.shape[1]
    first, setting = number_rows(*clicks.basis.T)
    cells = setting * size + _numbers(clicks.outcomes)
    clicks.counts = sum_by(cells, clicks.counts, len(first) * size)
    clicks.detector = np.tile(np.arange(size), len(first))
    clicks.basis = clicks.basis[first].repeat(size, axis=0)
    clicks.outcomes = outcome_bits(clicks.detector, qubits)
    # `crosstalk` is normalised row by row, and `efficiency` restores each row's sum.
    clicks.crosstalk, clicks.efficiency = matrix, matrix.sum(axis=1)[clicks.detector]
