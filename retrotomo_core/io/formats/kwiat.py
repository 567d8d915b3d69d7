"""The text and JSON files of the Kwiat group's Quantum-Tomography package."""

import ast
import re
import warnings
from typing import Any

import numpy as np

from ...common.arrays import Complexes, Floats, Integers, number_rows, outcome_bits
from ...common.caveats import Caveat
from ...common.errors import MAX_SMALL_QUBITS, InputError, check_qubits, quoted
from ...data.labels import PAULI_AXES
from ..clicks import Clicks
from ..source import Source

_ASSIGNMENT = re.compile(
    r"""(?:^|(?<=[\]);]))[ \t]*(tomo_input|intensity|conf\[\s*['"](\w+)['"]\s*\])\s*=""",
    re.MULTILINE,
)
_MAX_CHARACTERS = 2_000_000
_MAX_AXES = 18  # keeps label codes for four qubits in a small table
_CORRECTIONS = {
    "crosstalk": "crosstalk",
    "cross_talk": "crosstalk",
    "efficiency": "detector efficiency",
    "relative_efficiency": "detector efficiency",
    "window": "accidentals",
    "coincidence_window": "accidentals",
    "doaccidentalcorrection": "accidentals",
    "dodriftcorrection": "drift",
}


def is_kwiat_text(source: Source) -> bool:
    head = source.text[:_MAX_CHARACTERS]
    return re.search(r"^[ \t]*tomo_input\s*=", head, re.MULTILINE) is not None


def is_kwiat_json(source: Source) -> bool:
    keys = source.document if isinstance(source.document, dict) else ()
    return "measurement_states" in keys or "n_detectors_per_qubit" in keys


def read_kwiat_text(name: str, text: str) -> Clicks:
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{name} is over 2 MB, the limit for this format. Save it as a table.")
    _, *parts = _ASSIGNMENT.split(re.sub("#.*", "", text))
    values = {
        (key or whole).lower(): _literal(source)
        for whole, key, source in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    }
    rows = _array(name, "tomo_input", values.get("tomo_input"), 2)
    layouts = {3 * m + 2: (m, 1) for m in range(1, MAX_SMALL_QUBITS + 1)}
    layouts |= {1 + 4 * m + 2**m: (m, 2) for m in range(1, MAX_SMALL_QUBITS + 1)}
    if rows.shape[1] not in layouts:
        raise InputError(
            f"{name}: rows of tomo_input have {rows.shape[1]} entries, which fits no layout of 1 "
            "to 4 qubits. Give time, singles, coincidences, then two amplitudes for each qubit."
        )
    qubits, detectors = layouts[rows.shape[1]]
    for key, actual in (("nqubits", qubits), ("ndetectors", detectors)):
        if values.get(key, actual) != actual:
            raise InputError(
                f"{name}: conf gives {key} as {quoted(values[key])}, but the rows' length means "
                f"{actual}. Mend or remove that line."
            )
    start = 1 + detectors * qubits
    counts = _real(name, "the coincidences", rows[:, start : start + detectors**qubits])
    basis, outcomes, axes = _label_kets(name, rows[:, -2 * qubits :].reshape(len(rows), qubits, 2))
    kind = f"Kwiat text, {detectors} detector(s) per qubit"
    if detectors == 2:
        flips = np.tile(outcome_bits(np.arange(2**qubits), qubits), (len(rows), 1))
        outcomes = outcomes.repeat(2**qubits, axis=0) ^ flips
        clicks = Clicks(kind, basis.repeat(2**qubits, axis=0), outcomes, counts.ravel(), axes=axes)
    else:
        intensity = _array(name, "intensity", values.get("intensity", [1] * len(rows)), 1)
        if len(intensity) != len(rows):
            raise InputError(f"{name}: intensity has {len(intensity)} entries. Give {len(rows)}.")
        times = rows[:, 0] if rows[:, 0].any() else 1  # zeros where they were not recorded
        exposure = _real(name, "the times and intensities", times * intensity)
        clicks = _single_detector(kind, basis, outcomes, axes, counts[:, 0], exposure)
    return _finished(clicks, values, "tomo_input: time, singles, coincidences and kets")


def read_kwiat_json(name: str, document: dict[str, Any]) -> Clicks:
    states, data = document.get("measurement_states"), document.get("data")
    if not (isinstance(states, dict) and isinstance(data, list) and data):
        raise InputError(f"{name} lacks measurement_states (label → ket) or data rows. Add them.")
    qubits = check_qubits(document.get("n_qubits"))
    kets, counts, exposure = [], [], []
    for number, row in enumerate(data, 1):
        where = f"{name}, data row {number}"
        labels = row.get("basis") if isinstance(row, dict) else None
        if not isinstance(labels, list | str) or len(labels) != qubits:
            raise InputError(
                f"{where}: basis needs a label for each of {qubits} qubit(s). Mend it."
            )
        for label in labels:
            if not isinstance(label, str) or label not in states:
                raise InputError(
                    f"{where}: {quoted(label)} is an unknown label. Add it to measurement_states."
                )
        kets.append(_array(where, "the kets", [states[label] for label in labels], 2))
        listed = _real(where, "counts", _array(where, "counts", row.get("counts"), 1))
        if kets[-1].shape[1] != 2 or len(listed) not in (1, qubits + 1, 2**qubits - 1):
            raise InputError(
                f"{where}: give two amplitudes for each ket, and counts as the singles and then "
                "the coincidences."
            )
        counts.append(listed[-1])
        factors = [row.get("integration_time", 1), row.get("relative_intensity", 1)]
        exposure.append(
            _real(where, "the exposure", _array(where, "the exposure", factors, 1)).prod()
        )
    basis, outcomes, axes = _label_kets(name, np.array(kets))
    clicks = _single_detector(
        "Kwiat JSON", basis, outcomes, axes, np.array(counts), np.array(exposure)
    )
    return _finished(clicks, document, "data: basis, counts, integration time and intensity")


def _literal(source: str) -> Any:
    """A Python literal, perhaps inside np.array(…), or None. Nothing is executed."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.literal_eval(
                re.sub(r"\b(?:np\.|numpy\.)?array\b", "", source).strip("; \t\n")
            )
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError, OverflowError):
        return None


def _numeric(value: Any) -> Complexes | None:
    try:
        cells = np.array(value, dtype=object)
        flat = [complex(c.replace(" ", "") if isinstance(c, str) else c) for c in cells.ravel()]
    except (ValueError, TypeError, OverflowError, RuntimeError):
        return None
    array = np.array(flat).reshape(cells.shape)
    return array if array.size and (np.abs(array) < 1e100).all() else None


def _array(where: str, what: str, value: Any, dimensions: int) -> Complexes:
    array = _numeric(value)
    if array is None or array.ndim != dimensions:
        shape = "a list" if dimensions == 1 else "equally long lists"
        raise InputError(
            f"{where}: cannot read {what}. Give {shape} of plain, finite numbers; expressions "
            "are not evaluated."
        )
    return array


def _real(where: str, what: str, array: Complexes) -> Floats:
    if array.imag.any() or (array.real < 0).any():
        raise InputError(f"{where}: {what} hold a negative or complex value. Give 0 or more.")
    return array.real


def _label_kets(name: str, kets: Complexes) -> tuple[Integers, Integers, Floats]:
    """Kets (rows, m, 2) as bases and outcomes on a shared list of Bloch axes."""
    up, down = kets[..., 0], kets[..., 1]
    norms = np.abs(up) ** 2 + np.abs(down) ** 2
    if not (norms > 1e-100).all():
        raise InputError(f"{name}: a ket has both amplitudes 0. Give the measured polarisation.")
    coherence = 2 * up.conj() * down
    vectors = np.stack([coherence.real, coherence.imag, norms - 2 * np.abs(down) ** 2], axis=-1)
    vectors = vectors / norms[..., None]
    axes = list(PAULI_AXES)
    for vector in vectors.reshape(-1, 3):
        if np.abs(np.array(axes) @ vector).max() < 1 - 1e-9:
            axes.append(vector)
            if len(axes) > _MAX_AXES:
                raise InputError(
                    f"{name} measures along over {_MAX_AXES} different axes, which is the limit. "
                    "Write repeated kets with the same digits."
                )
    overlaps = vectors @ np.array(axes).T
    basis = np.abs(overlaps).argmax(axis=-1)
    outcomes = np.take_along_axis(overlaps, basis[..., None], axis=-1)[..., 0] < 0
    return basis, outcomes.astype(np.int8), np.array(axes)


def _single_detector(
    kind: str, basis: Integers, outcomes: Integers, axes: Floats, counts: Floats, exposure: Floats
) -> Clicks:
    """Each row is its own run here, so a repeated setting adds its exposure too."""
    first, position = number_rows(*basis.T, *outcomes.T)
    counts, exposure = (np.bincount(position, sums).astype(float) for sums in (counts, exposure))
    return Clicks(kind, basis[first], outcomes[first], counts, exposure, axes)


def _finished(clicks: Clicks, options: dict[str, Any], columns: str) -> Clicks:
    clicks.columns = [columns]
    clicks.notes.append("Singles are not used. The file's own kets define R and L.")
    asked = [
        what for key, what in _CORRECTIONS.items() if key in options and _asks(what, options[key])
    ]
    if asked:
        clicks.warnings.append(
            Caveat(
                "unused-input",
                f"The file asks for corrections that RetroTomo does not apply: "
                f"{', '.join(dict.fromkeys(asked))}. The result is for the raw coincidences.",
            )
        )
    return clicks


def _asks(correction: str, value: Any) -> bool:
    array = _numeric(value)
    if array is None:
        return not (value == [] or (isinstance(value, str) and value.lower() in ("no", "false")))
    if correction == "crosstalk" and array.ndim >= 2:
        square = array.shape[-1] == array.shape[-2]
        return not (square and np.allclose(array, np.eye(array.shape[-1])))
    if correction in ("crosstalk", "detector efficiency"):  # a lone 0 or −1 means none
        return len(np.unique(array[array != 0])) > 1
    return bool(array.any())
