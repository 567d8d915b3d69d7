"""The text and JSON files of the Kwiat group's Quantum-Tomography package."""

import ast
import re
import tomllib
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ....common.options import option
from ....tomography.arrays import Complexes, Floats, Integers, outcome_bits
from ....tomography.errors import MAX_SMALL_QUBITS, Caveat, InputError, check_qubits, quoted
from ...options import ReadOptions
from ...provenance import Assumption
from ..clicks import Clicks
from ..labels import labels_of_kets
from ..source import Format, Source
from ..tables.amounts import accidentals_from

_ASSIGNMENT = re.compile(
    r"""(?:^|(?<=[\]);]))[ \t]*(tomo_input|intensity|conf(?:\[\s*['"]|\.)(\w+))['"\]\s]*=""",
    re.MULTILINE,
)
_BARE_I = re.compile(r"(?<![\w.*'\"])i\b")
_IMAGINARY = re.compile(r"(?<=[\d.])\*?i\b")
_CONF_LINE = re.compile(r"""^[ \t]*conf(?:\[\s*['"]|\.)\w+['"\]\s]*=""", re.MULTILINE)
_TOML_KEYS = {"do_accidental_correction", "do_drift_correction", "get_bell_settings"}
_MAX_CHARACTERS = 2_000_000


def _is_text(source: Source) -> bool:
    head = source.text[:_MAX_CHARACTERS]
    return re.search(r"^[ \t]*tomo_input\s*=", head, re.MULTILINE) is not None


def _is_json(source: Source) -> bool:
    keys = source.document if isinstance(source.document, dict) else ()
    return "measurement_states" in keys or "n_detectors_per_qubit" in keys


def _read_together(sources: list[Source]) -> Clicks | None:
    """A file of data with its file of settings, such as data.txt with conf.txt or conf.toml."""
    texts = [source for source in sources if source.is_text(_MAX_CHARACTERS)]
    data = [s for s in texts if _is_text(s) or (s.is_json and _is_json(s))]
    confs = [source for source in texts if source not in data and _conf_of(source)]
    if len(data) != 1 or not confs:
        return None
    if len(confs) > 1:  # bell_data.txt goes with bell_conf.txt
        wanted = re.sub("(?i)data", "conf", data[0].file.name).lower()
        confs = [source for source in confs if source.file.name.lower() == wanted]
    if not confs:
        raise InputError(f"{data[0].file.name} has several files of settings. Give it with one.")
    conf = _conf_of(confs[0])
    clicks = _read_text(data[0], conf) if _is_text(data[0]) else _read_json(data[0], conf)
    clicks.notes.append(f"The settings are those of {quoted(confs[0].file.name)}.")
    if others := [quoted(s.file.name) for s in sources if s not in (data[0], confs[0])]:
        clicks.notes.append(f"Left out: {', '.join(others)}.")
    return clicks


def _conf_of(source: Source) -> dict[str, Any]:
    """The settings in a file, in lower case and without underscores. It is empty for any other."""
    if _CONF_LINE.search(source.text):
        return _assignments(source)
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        document = source.document if source.is_json else tomllib.loads(source.text)
        if isinstance(document, dict) and not _TOML_KEYS.isdisjoint(document):
            return {key.replace("_", "").lower(): value for key, value in document.items()}
    return {}


def _assignments(source: Source) -> dict[str, Any]:
    if len(source.text) > _MAX_CHARACTERS:
        raise InputError(
            f"{source.file.name} is over 2 MB, the limit for this format. Save it as a table."
        )
    _, *parts = _ASSIGNMENT.split(re.sub("[#%].*", "", source.text))
    return {
        (key or whole).lower(): _literal(value)
        for whole, key, value in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    }


def _refuse_conf_alone(source: Source) -> Clicks:
    raise InputError(
        f"{source.file.name} holds the settings of the Quantum-Tomography package, but no counts. "
        "Give it together with its file of data."
    )


def _read_text(source: Source, conf: dict[str, Any] | None = None) -> Clicks:
    name, values = source.file.name, _assignments(source)
    for key, value in (conf or {}).items():
        if values.setdefault(key, value) != value:
            raise InputError(
                f"{name} and its file of settings give different values of {quoted(key)}. Give "
                f"{name} alone, or remove that line from it."
            )
    return kwiat_clicks(name, values, source.options)


def kwiat_clicks(name: str, values: dict[str, Any], options: ReadOptions) -> Clicks:
    """From tomo_input, and any intensity and settings, by their names in lower case."""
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
                f"{actual}. Correct or remove that line."
            )
    start = 1 + detectors * qubits
    counts = _real(name, "the coincidences", rows[:, start : start + detectors**qubits])
    basis, outcomes, axes = labels_of_kets(
        name, rows[:, -2 * qubits :].reshape(len(rows), qubits, 2)
    )
    kind = f"Kwiat text, {detectors} detector(s) per qubit"
    per_row = detectors**qubits
    detector = np.tile(np.arange(per_row), len(rows))
    bits = outcome_bits(detector, qubits)
    clicks = Clicks(kind, basis.repeat(per_row, axis=0), outcomes.repeat(per_row, axis=0) ^ bits)
    clicks.counts, clicks.axes, clicks.detector = counts.ravel(), axes, detector
    seconds = _real(name, "the times", rows[:, 0])
    if detectors == 1:
        intensity = _array(name, "intensity", values.get("intensity", [1] * len(rows)), 1)
        if len(intensity) != len(rows):
            raise InputError(f"{name}: intensity has {len(intensity)} entries. Give {len(rows)}.")
        times = seconds if seconds.any() else 1  # zeros where they were not recorded
        clicks.exposure = _real(name, "the times and intensities", times * intensity)
    # Each qubit's first detector is listed, and then each one's second.
    singles = _real(name, "the singles", rows[:, 1:start]).repeat(per_row, axis=0)
    singles = np.take_along_axis(singles, bits * qubits + np.arange(qubits), axis=1)
    conf = {key: value for key, value in values.items() if key not in ("tomo_input", "intensity")}
    windows, efficiency = (
        _by_detector(name, conf, key, per_row) for key in ("window", "efficiency")
    )
    clicks.columns = ["tomo_input: time, singles, coincidences and kets"]
    detectors_of = _Detectors(
        singles, seconds.repeat(per_row), windows[detector], efficiency[detector]
    )
    return _corrected(name, clicks, conf, detectors_of, options)


def _read_json(source: Source, settings: dict[str, Any] | None = None) -> Clicks:
    name, document, options = source.file.name, source.document, source.options
    states, data = document.get("measurement_states"), document.get("data")
    if not (isinstance(states, dict) and isinstance(data, list) and data):
        raise InputError(f"{name} lacks measurement_states (label → ket) or data rows. Add them.")
    qubits = check_qubits(document.get("n_qubits"))
    kets, counts, exposure, singles, seconds, used = [], [], [], [], [], []
    for number, row in enumerate(data, 1):
        where = f"{name}, data row {number}"
        labels = row.get("basis") if isinstance(row, dict) else None
        if not isinstance(labels, list | str) or len(labels) != qubits:
            raise InputError(
                f"{where}: basis needs a label for each of {qubits} qubit(s). Correct it."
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
        singles.append(listed[:qubits] if len(listed) > qubits else np.zeros(qubits))
        used.append(_detectors_used(where, row, qubits))
        factors = [row.get("integration_time", 1), row.get("relative_intensity", 1)]
        time, intensity = _real(where, "the exposure", _array(where, "the exposure", factors, 1))
        exposure.append(time * intensity)
        seconds.append(time)
    basis, outcomes, axes = labels_of_kets(name, np.array(kets))
    clicks = Clicks("Kwiat JSON", basis, outcomes, np.array(counts), np.array(exposure), axes)
    clicks.detector = np.array(used) // qubits @ 2 ** np.arange(qubits)[::-1]
    clicks.columns = ["data: basis, counts, integration time and intensity"]
    conf = {key.replace("_", ""): value for key, value in document.items()} | (settings or {})
    conf.setdefault("doaccidentalcorrection", True)  # JSON has no switch: a window is enough
    windows, efficiency = (
        _by_detector_pair(name, document, key, np.array(used))
        for key in ("coincidence_window", "relative_efficiency")
    )
    detectors_of = _Detectors(np.array(singles), np.array(seconds), windows, efficiency)
    return _corrected(name, clicks, conf, detectors_of, options)


@dataclass(frozen=True)
class _Detectors:
    """Each has a value for every row. A window or an efficiency of 0 is none."""

    singles: Floats  # (rows, m)
    seconds: Floats
    windows: Floats
    efficiency: Floats


def _detectors_used(where: str, row: dict[str, Any], qubits: int) -> list[int]:
    used = row.get("detectors_used", list(range(qubits)))
    if not (
        isinstance(used, list) and len(used) == qubits and all(d in range(2 * qubits) for d in used)
    ):
        raise InputError(
            f"{where}: detectors_used needs a number under {2 * qubits} for each qubit."
        )
    return [int(detector) for detector in used]


def _conf_numbers(name: str, conf: dict[str, Any], key: str) -> Floats | None:
    """The numbers under a key, unless they are absent or say "none" with a lone 0 or −1."""
    if key not in conf or conf[key] in ([], "no", False):
        return None
    array = _numeric(conf[key])
    if array is None:
        raise InputError(f"{name}: cannot read {key}. Give plain numbers; nothing is evaluated.")
    return None if array.size == 1 and array.real.item() <= 0 else _real(name, key, array)


def _by_detector(name: str, conf: dict[str, Any], key: str, count: int) -> Floats:
    values = _conf_numbers(name, conf, key)
    if values is None or not np.ptp(values):
        return np.full(count, 0.0 if values is None else values.flat[0])
    if count > 1 and values.shape != (count,):
        raise InputError(f"{name}: {key} needs {count} values, one for each set of detectors.")
    return values.ravel()


def _by_detector_pair(name: str, document: dict[str, Any], key: str, used: Integers) -> Floats:
    values = _conf_numbers(name, document, key)
    if values is None or values.ndim < used.shape[1] or not np.ptp(values):
        return np.full(len(used), 0.0 if values is None else values.flat[0])
    if values.ndim != used.shape[1] or min(values.shape) <= used.max():
        raise InputError(f"{name}: {key} needs a value for each set of detectors_used. Correct it.")
    return np.asarray(values[tuple(used.T)])


def _corrected(
    name: str, clicks: Clicks, conf: dict[str, Any], rows: _Detectors, options: ReadOptions
) -> Clicks:
    """Apply what the file asks for, as the Quantum-Tomography package defines it."""
    qubits, applied = clicks.basis.shape[1], []
    clicks.repeats = "separate"  # each row is a run of its own
    clicks.accepted_options.add("coincidence_window_ns")
    clicks.defines_circular = True
    crosstalk = _conf_numbers(name, conf, "crosstalk")
    if crosstalk is not None and crosstalk.size > 1:
        crosstalk = reduce(np.kron, crosstalk) if crosstalk.ndim == 3 else crosstalk
        identity = crosstalk.ndim == 2 and np.array_equal(crosstalk, np.eye(len(crosstalk)))
        if not identity and crosstalk.shape == (2**qubits,) * 2 and crosstalk.any(axis=1).all():
            clicks.crosstalk = crosstalk
            applied.append("crosstalk")
        elif not identity:
            text = (
                f"The crosstalk is not applied. Give it as {2**qubits} × {2**qubits}, with no "
                "empty row."
            )
            clicks.warnings.append(Caveat("unused-input", text))
    if np.ptp(rows.efficiency):
        if not rows.efficiency.all():
            raise InputError(f"{name}: a pair of detectors has efficiency 0. Give values above 0.")
        clicks.efficiency = rows.efficiency
        applied.append("detector efficiency")
    # The package ignores a coincidence window unless this switch is on.
    switch_absent = "doaccidentalcorrection" not in conf
    switch = not switch_absent and str(conf.get("doaccidentalcorrection", 1)).lower() in (
        "yes",
        "true",
        "1",
    )
    if switch_absent and rows.windows.any() and not options.coincidence_window_ns:
        text = (
            "The file gives a Window but does not turn DoAccidentalCorrection on, so accidentals "
            f"are not accounted for. To include them, give {option('coincidence_window_ns')}."
        )
        can_be_tried = qubits > 1 and rows.seconds.all() and rows.singles.any()
        if can_be_tried and not np.ptp(rows.windows):
            labels = {
                None: "no accidentals, since DoAccidentalCorrection is not on",
                float(rows.windows[0]): "accidentals from the file's Window",
            }
            clicks.assumptions.append(
                Assumption.of_option("Accidentals", "coincidence_window_ns", labels, None)
            )
        else:
            clicks.warnings.append(Caveat("unused-input", text))
    windows = options.coincidence_window_ns or rows.windows * switch
    if np.any(windows) and qubits > 1:
        if rows.seconds.all() and rows.singles.any():
            rates = rows.singles / rows.seconds[:, None]
            clicks.accidentals = accidentals_from(rates, rows.seconds, windows)
            applied.append("accidentals")
        else:
            text = "The file has a coincidence window but no singles or times, so no accidentals."
            clicks.warnings.append(Caveat("unused-input", text))
    clicks.notes.append("The file's own kets define R and L.")
    if applied:
        clicks.notes.append(f"Corrected as the file asks: {', '.join(applied)}.")
    if clicks.accidentals is None:
        clicks.notes.append(
            "The singles are not used. To compute accidental coincidences from them, give "
            f"{option('coincidence_window_ns')}."
        )
    if clicks.exposure is None:
        clicks.notes.append("Each row is normalised by itself, so its time and intensity drop out.")
    return clicks


def _literal(source: str) -> Any:
    """A Python literal, perhaps inside np.array(…), or None. Nothing is executed."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.literal_eval(
                _IMAGINARY.sub(
                    "j", _BARE_I.sub("1j", re.sub(r"\b(?:np\.|numpy\.)?array\b", "", source))
                ).strip("; \t\n")
            )
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError, OverflowError):
        return None


def _numeric(value: Any) -> Complexes | None:
    try:
        cells = np.array(value, dtype=object)
        flat = [
            complex(c.replace(" ", "").replace("i", "j") if isinstance(c, str) else c)
            for c in cells.ravel()
        ]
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


KWIAT_TEXT = Format(recognises=_is_text, read=_read_text, read_together=_read_together)
KWIAT_CONF = Format(
    recognises=lambda source: _CONF_LINE.search(source.text[:_MAX_CHARACTERS]) is not None,
    read=_refuse_conf_alone,
)
KWIAT_JSON = Format(recognises=_is_json, read=_read_json)
