"""Counts of bit strings for each basis, as JSON or as Qiskit's objects."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ....common.options import option
from ....data.times import PICOSECONDS
from ....tomography.arrays import Floats, Integers
from ....tomography.errors import Caveat, InputError, check_number, check_record_qubits, quoted
from ...options import ReadOptions
from ..clicks import Clicks, PhaseColumn
from ..datasets import (
    Description,
    could_change_the_state,
    names_listed,
    one_dataset,
)
from ..labels import apply_orders, labels_of_kets
from ..names import Family, family_of, stem_of
from ..repeats import ranks_within, settle_repeats
from ..source import Format, Source
from ..stated_labels import PULSE_NOTE
from ..tables.headers import Heading, assigned, parse_heading
from .qiskit_bases import prepared_bits, qubit_bits, use_calibration, with_bases, with_bit_strings
from .qiskit_encoding import KETS, Decoder, as_json_file
from .qiskit_results import SHAPE, Circuit, Walker, as_number, is_basis

_MAX_NEGATIVE_SHARE = 0.05  # of a quasi-distribution, beyond which it is not clipped (a judgement)
_RESULT_KEYS = re.compile(
    r'"(?:__type__|quasi_dists|num_bits|memory_slots|m_idx|circuit_metadata|registers'
    r'|measuredQubits|braketSchemaHeader)"\s*:'
)
_NORMALISED = 0.03  # rounded probabilities sum to 1 within this

_RADIANS = {None: 1, "rad": 1, "deg": np.pi / 180}


def _circuits_in(source: Source, start: Circuit) -> list[Circuit]:
    name = source.file.name
    return Walker(name, bool(source.options.labels)).circuits(
        Decoder(name).decoded(source.document), start
    )


def _is_result(source: Source) -> bool:
    """Whether it is plainly Qiskit's, though it has no bit strings and could pass for a table."""
    if (document := source.document) is None:
        return False
    return bool(_RESULT_KEYS.search(source.text)) or _numbers_outcomes(document, 0)


def _numbers_outcomes(node: object, depth: int) -> bool:
    """Whether some object holds, for each basis, a number for each outcome in turn."""
    if not isinstance(node, dict) or depth > 3:
        return False
    counts, bases = node.get("counts"), node.get("bases")
    if isinstance(counts, list) and isinstance(bases, list) and len(counts) == len(bases):
        node = dict(zip(map(str, bases), counts, strict=True))
    branches = {key: value for key, value in node.items() if isinstance(value, dict | list)}
    if not branches or not all(map(is_basis, branches)):
        return any(_numbers_outcomes(value, depth + 1) for value in branches.values())
    for basis, counts in branches.items():
        values = list(map(as_number, counts.values() if isinstance(counts, dict) else counts))
        if len(values) > 2 ** len(basis) or not all(isinstance(v, int | float) for v in values):
            return False
        if isinstance(counts, dict) and not all(map(str.isdecimal, counts)):
            return False
        if isinstance(counts, list) and len(values) < 2 ** len(basis):
            return False
        is_whole = all(isinstance(value, int) and value >= 0 for value in values)
        if not (is_whole or abs(sum(values) - 1) < _NORMALISED):
            return False
    return True


def _read(source: Source) -> Clicks:
    return _clicks(source.file.name, _circuits_in(source, Circuit()), source.options)


def _read_together(sources: list[Source]) -> Clicks | None:
    """Several jobs, or a file for each basis. A job's download also has a file about the job."""
    circuits, others = [], []
    for source, start in zip(sources, _said_by_names(sources), strict=True):
        found = _circuits_in(source, start) if source.is_json and _has_bits(source) else []
        circuits += found
        others += [source.file.name] * (not found)
    if not circuits or sum(not source.is_json for source in sources) > len(sources) / 2:
        return None
    clicks = _clicks("The input", circuits, sources[0].options)
    if others:
        clicks.notes.append(f"Left out files with no circuits: {names_listed(others)}.")
    return clicks


def _said_by_names(sources: list[Source]) -> list[Circuit]:
    """Each file's name, and any delay or phase in it that differs among the files."""
    starts = [Circuit(fields={"file": stem_of(source.file.name)}) for source in sources]
    family = family_of([source.file.name for source in sources]) or Family([])
    for role in {"time", "theta"} & set(family.columns):
        for place, cell in zip(family.members, family.columns[role], strict=True):
            number, _, unit = cell.partition(" ")
            fields = starts[place].fields
            fields[f"{role}_{unit}".rstrip("_")] = float(number)
            digits = re.escape(number).replace(r"\.", "[.,p]")
            fields["file"] = re.sub(
                rf"(?<![\d.]){digits}(?=[ _]?{unit}(?!\d))", "", fields["file"], count=1
            )
    return starts


def _has_bits(source: Source) -> bool:
    signs = r'"(?:[0-9 ]+|0[xb]\w+)"\s*:|"(?:BitArray|samples|memory|measurements)"'
    return re.search(signs, source.text) is not None


def _clicks(name: str, found: list[Circuit], options: ReadOptions) -> Clicks:
    found = with_bit_strings(name, found)
    calibrations = [circuit for circuit in found if prepared_bits(circuit)]
    circuits = [circuit for circuit in found if not prepared_bits(circuit) and circuit.counts]
    notes = []
    if any("m_idx" in circuit.structure for circuit in circuits):
        # Other experiments may share a batch with the tomography.
        others = [c for c in circuits if "experiment" in c.fields and "m_idx" not in c.structure]
        circuits = [c for c in circuits if "experiment" not in c.fields or "m_idx" in c.structure]
        notes += [f"Left out {len(others)} circuit(s) of other experiments."] * bool(others)
    if not circuits:
        raise InputError(f"{name} holds no counts that we recognise. {SHAPE}")
    circuits, warnings = with_bases(name, circuits, options)
    metadata = Metadata(name, circuits, options)
    descriptions = [metadata.description(circuit) for circuit in circuits]
    choice = one_dataset(name, descriptions, options)
    circuits = [circuits[index] for index in choice.kept]

    clicks, circuit_of_row = _rows(name, circuits, options)
    clicks.phase_columns = [
        replace(column, values=column.values[circuit_of_row])
        for column in metadata.phase_columns(circuits)
    ]
    skipped, doubts = metadata.remarks(circuits)
    clicks.notes += [*notes, *choice.notes, *skipped]
    clicks.warnings += [*warnings, *choice.warnings, *doubts]
    numbers: dict[Hashable, int] = {}
    settings = [numbers.setdefault(descriptions[k].setting, len(numbers)) for k in choice.kept]
    clicks.repeat = ranks_within(np.array(settings))[circuit_of_row]
    if calibrations:  # which adds the repeats up
        settle_repeats(clicks, options)
        clicks.repeat = None
        use_calibration(name, clicks, circuits[0], calibrations, options)
    return clicks


def _rows(name: str, circuits: list[Circuit], options: ReadOptions) -> tuple[Clicks, Integers]:
    """A row for each bit string, and the circuit that each row is from."""
    labels = [str(circuit.basis) for circuit in circuits]
    if len(set(map(len, labels))) > 1:
        raise InputError(f"{name} has basis labels of different lengths. Give a letter per qubit.")
    qubits = check_record_qubits(len(labels[0]))
    circuit_of_row = np.arange(len(circuits)).repeat([len(c.counts) for c in circuits])
    keys = [key for circuit in circuits for key, _ in circuit.counts]
    # Bit strings that were saved as numbers have lost their leading zeros.
    is_unpadded = (
        all(re.fullmatch("0|1[01]*", key) for key in keys) and max(map(len, keys)) == qubits
    )
    outcomes = [
        qubit_bits(name, label, key.zfill(qubits * is_unpadded), qubits, options)
        for label, circuit in zip(labels, circuits, strict=True)
        for key, _ in circuit.counts
    ]
    order = "left" if circuits[0].is_braket else "right"
    if len({circuit.is_braket for circuit in circuits}) > 1:
        raise InputError(f"{name} mixes Braket's results with others. Give one kind.")
    kind = "Amazon Braket results" if circuits[0].is_braket else "Qiskit counts"
    clicks = Clicks(f"{kind}, JSON", np.empty(0, int), np.array(outcomes))
    clicks.counts = np.concatenate([_counts(name, c, clicks, options) for c in circuits])
    flips: Integers = np.zeros(1, int)
    if "?" in "".join(labels):
        basis, flips, clicks.axes = labels_of_kets(name, np.array(list(map(_kets, circuits))))
        own = "The measurement bases are those that the experiment defines."
        clicks.notes.append(PULSE_NOTE if options.labels else own)
        clicks.accepted_options.add("labels")
    else:
        basis = np.array([["XYZ".index(letter) for letter in label] for label in labels])
    clicks.basis = basis[circuit_of_row]
    apply_orders(clicks, options, order)
    if flips.any():  # outcome 0 of such a basis is the negative end of its axis
        step = -1 if (options.label_order or order) == "right" else 1
        clicks.outcomes = clicks.outcomes ^ flips[circuit_of_row][:, ::step]
    clicks.columns = ["basis label → bit string → count"]
    clicks.accepted_options |= {"bits", "dataset"}
    if options.bits is not None:
        clicks.notes.append(
            f"Bits {', '.join(map(str, options.bits))} are the qubits; the rest are summed over."
        )
    if len(registers := circuits[0].registers) > 1:
        clicks.notes.append(f"The registers, from bit 0, are {names_listed(registers)}.")
    clicks.notes, clicks.warnings = (
        list(dict.fromkeys(x)) for x in (clicks.notes, clicks.warnings)
    )
    return clicks, circuit_of_row


def _kets(circuit: Circuit) -> list[list[complex]]:
    """The state of outcome 0 for each letter of the basis, so with qubit 0 last."""
    if "?" not in str(circuit.basis):
        paulis: dict[str, list[complex]] = {"X": [1, 1], "Y": [1, 1j], "Z": [1, 0]}
        return [paulis[letter] for letter in str(circuit.basis)]
    parts = [[check_number("A ket", x, -1, 1) for x in ket] for ket in circuit.structure[KETS]]
    return [[complex(*ket[:2]), complex(*ket[2:])] for ket in reversed(parts)]


def _counts(name: str, circuit: Circuit, clicks: Clicks, options: ReadOptions) -> Floats:
    """Probabilities become counts if the circuit gives its number of shots."""
    subjects = [f"{name}: the count of {circuit.basis} {quoted(key)}" for key, _ in circuit.counts]
    numbers = [as_number(count) for _, count in circuit.counts]
    values = np.array(
        [check_number(*pair, -1e100, 1e100) for pair in zip(subjects, numbers, strict=True)]
    )
    total, negative = values.sum(), -values[values < 0].sum()
    if negative:
        if negative > _MAX_NEGATIVE_SHARE * total:
            check_number(subjects[values.argmin()], values.min(), 0)
        values = values.clip(0) * total / (total + negative)
        text = (
            "Slightly negative values, as readout mitigation leaves, are taken as zero. The raw "
            "counts are better, with the readout errors in the model."
        )
        clicks.warnings.append(Caveat("ambiguous-input", text))
    shots = circuit.fields.get("shots")
    if isinstance(shots, int | float) and abs(total - 1) < _NORMALISED and not options.shots:
        clicks.notes.append("The probabilities are multiplied by the file's numbers of shots.")
        return np.asarray(values * check_number(f"{name}: shots", shots, 1, 1e15))
    return values


QISKIT_RESULT = Format(recognises=_is_result, read=_read)
QISKIT = Format(
    recognises=lambda source: source.document is not None,
    read=_read,
    as_file=as_json_file,
    read_together=_read_together,
)


class Metadata:
    """The role of each field, from its name or from the `columns` option."""

    def __init__(self, name: str, circuits: list[Circuit], options: ReadOptions) -> None:
        self._name, self._options = name, options
        keys = dict.fromkeys(key for circuit in circuits for key in circuit.fields)
        given = {key.strip().casefold(): role for key, role in options.columns}
        self._headings: dict[str, Heading] = {}
        for key in keys:
            heading = parse_heading(key.rpartition(".")[2])
            role = given.get(key.casefold())
            self._headings[key] = assigned(heading, role) if role else heading
        self._ignored = {key for key, h in self._headings.items() if h.role == "ignore"}
        self._phases = [key for key in keys if self._is_phase(key, circuits)]

    def _is_phase(self, key: str, circuits: list[Circuit]) -> bool:
        heading = self._headings[key]
        if heading.role not in ("time", "theta") or heading.guessed:
            return False
        values = [circuit.fields[key] for circuit in circuits if key in circuit.fields]
        if heading.given:
            return True
        if heading.role == "time" and not any(isinstance(v, str) for v in values):
            # One with no unit that never changes is a parameter of the job, such as a Trotter time.
            has_unit = heading.unit or self._options.time_unit or circuits[0].time_unit
            return bool(has_unit or len(set(values)) > 1 or len(values) < len(circuits))
        # An angle that is the same throughout, or that `dataset` picks, describes the state.
        is_picked = f"/{key}=" in f"/{self._options.dataset}"
        varies = len(set(values)) > 1 and len(values) == len(circuits)
        return varies and not is_picked and all(map(_is_number, values))

    def description(self, circuit: Circuit) -> Description:
        phases = [(circuit.fields.get(key), circuit.time_unit) for key in self._phases]
        setting = circuit.basis, str(circuit.structure.get(KETS)), *phases
        fields = {
            key: _shown(value)
            for key, value in circuit.fields.items()
            if key not in self._phases and key not in self._ignored
        }
        return Description(setting, circuit.path, fields, circuit.basis or "")

    def phase_columns(self, circuits: list[Circuit]) -> list[PhaseColumn]:
        """With a value for each circuit. Delays of one qubit under several names are joined."""
        alike: dict[tuple[str | None, int | None], list[str]] = defaultdict(list)
        for key in self._phases:
            if any(key in circuit.fields for circuit in circuits):
                alike[self._headings[key].role, self._headings[key].qubit].append(key)
        return [self._column(keys, circuits) for keys in alike.values()]

    def _column(self, keys: list[str], circuits: list[Circuit]) -> PhaseColumn:
        heading = self._headings[keys[0]]
        is_time, values, units = heading.role == "time", [], []
        for circuit in circuits:
            own = [key for key in keys if key in circuit.fields]
            if len(own) > 1:
                raise InputError(
                    f"{self._name} gives both {names_listed(own)}. Skip one, as with "
                    f"{option('columns', {own[-1]: 'ignore'})}.",
                    "columns",
                )
            for key in own:
                subject = f"{self._name}: {quoted(key)}"
                value = check_number(subject, circuit.fields[key], -1e100, 1e100)
                values.append(value * self._headings[key].scale)
                units.append(self._headings[key].unit or (circuit.time_unit if is_time else None))
        scales: Mapping[Any, float] = PICOSECONDS if is_time else _RADIANS
        if len(values) < len(circuits) or (len(set(units)) > 1 and not set(units) <= set(scales)):
            raise InputError(
                f"{self._name} gives a delay or its unit for only some counts. Give them for all."
            )
        if not is_time and units[0] not in scales:
            raise InputError(f"{self._name}: {quoted(keys[0])} has an unknown unit. Use radians.")
        factors = np.array([scales.get(unit, 1) for unit in units])
        scaled = np.array(values) * (factors / factors[0] if is_time else factors)
        return PhaseColumn(keys[0], is_time, scaled, heading.qubit, units[0])

    def remarks(self, circuits: list[Circuit]) -> tuple[list[str], list[str]]:
        """Notes and warnings. `one_dataset` has dealt with the fields that vary."""
        warnings: list[str] = []
        unused = []
        for key, heading in self._headings.items():
            values = {circuit.fields.get(key) for circuit in circuits}
            if key not in self._phases and values != {None}:
                unused.append(key)
                is_picked = f"/{key}=" in f"/{self._options.dataset}"
                doubtful = could_change_the_state(key) and not (heading.given or is_picked)
                if doubtful and len(values) == 1 and (value := values.pop()):
                    text = (
                        f"{quoted(key)} is {quoted(value)} in the metadata, and is not used. If it "
                        f"is a delay or a phase, give it the role time or theta with "
                        f"{option('columns')}. If not, {option('columns', {key: 'ignore'})} "
                        "removes this warning."
                    )
                    warnings.append(Caveat("unused-input", text))
            elif key in self._phases and heading.role == "theta" and not heading.given:
                text = (
                    f"{quoted(key)} varies in the metadata, and is read as the phase θ, where "
                    f"Qiskit's rz(φ) is θ = −φ. {option('columns', {key: _role_of(heading)})} "
                    "confirms this. If it changes the state that is prepared, choose one value, as "
                    f"with {option('dataset', f'{key}={_shown(circuits[0].fields[key])}')}."
                )
                warnings.append(Caveat("ambiguous-input", text))
        return [f"Skipped keys: {names_listed(unused)}."] * bool(unused), warnings


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _role_of(heading: Heading) -> str:
    return "_".join(str(part) for part in (heading.role, heading.qubit, heading.unit) if part)
