"""The file of the option `projectors`: a Bloch vector for each label of each qubit."""

import math
import re
from collections.abc import Iterator

from ..data.labels import projector_labels
from ..tomography.errors import MAX_CHAIN_LENGTH, InputError, quoted
from .option_types import Attachment

_HEADINGS = ["qubit", "label", "x", "y", "z"]
_ROUNDED_LENGTH = 1.02  # a unit vector that was rounded to two decimals is no longer than this

Vector = tuple[float, float, float]
# A qubit counted from 0, a nominal axis and outcome, and the Bloch vector that was measured.
Projector = tuple[int, int, int, Vector]


def read_projectors(file: Attachment, qubits: int, right_circular: str) -> list[Projector]:
    """For a file that calibrates the labels H to L."""
    letters = projector_labels(right_circular)
    return [
        (qubit, *letters[label.upper()], vector) for qubit, label, vector in _rows(file, qubits)
    ]


def own_directions(file: Attachment | None, right_circular: str) -> dict[tuple[int, str], Vector]:
    """By qubit and label in lower case, if any label is the lab's own. Otherwise nothing."""
    rows = list(_rows(file, MAX_CHAIN_LENGTH)) if file else []
    if all(label.upper() in projector_labels(right_circular) for _, label, _ in rows):
        return {}
    for _, label, vector in rows:
        if math.hypot(*vector) < 1 / _ROUNDED_LENGTH:
            raise InputError(
                f"The Bloch vector of {quoted(label)} has length {math.hypot(*vector):.3g}. With "
                "labels of your own, give each a length of 1."
            )
    return {(qubit, label): vector for qubit, label, vector in rows}


def _rows(file: Attachment, qubits: int) -> Iterator[tuple[int, str, Vector]]:
    lines = [(n, cells) for n, cells in cells_by_line(file) if not cells[0].startswith("#")]
    headings = [cell.lower() for cell in lines[0][1]] if lines else []
    if sorted(headings) != sorted(_HEADINGS) or len(lines) < 2:
        raise InputError(
            f"{file.name} is not a table of projectors. Head it {','.join(_HEADINGS)}, "
            "and give a row for each, such as 1,H,0.02,0.01,0.999."
        )
    seen = set()
    for number, cells in lines[1:]:
        place = f"Line {number} of {file.name}"
        if len(cells) != len(headings):
            raise InputError(f"{place} has {len(cells)} cells. Give {len(headings)}.")
        qubit, label, *components = (cells[headings.index(name)] for name in _HEADINGS)
        if qubit not in map(str, range(1, qubits + 1)):
            raise InputError(f"{place} is for qubit {quoted(qubit)}. Give one from 1 to {qubits}.")
        if (qubit, label.lower()) in seen:
            raise InputError(f"{place} repeats {label} for qubit {qubit}. Keep one.")
        seen.add((qubit, label.lower()))
        yield int(qubit) - 1, label.lower(), _bloch_vector(place, components)


def _bloch_vector(place: str, cells: list[str]) -> Vector:
    values = [value for cell in cells if (value := number_in(cell)) is not None]
    if len(values) < 3:
        raise InputError(f"{place} lacks a number for x, y or z. Give all three.")
    length = math.hypot(*values)
    if not 0 < length <= _ROUNDED_LENGTH:
        raise InputError(
            f"{place} has a Bloch vector of length {length:.3g}. Give a length of 1, or less for "
            "a leaky polariser."
        )
    x, y, z = (value / max(length, 1) for value in values)
    return x, y, z


def cells_by_line(file: Attachment) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line that is not blank."""
    lines = []
    for number, line in enumerate(file.text.splitlines(), 1):
        # Beside a tab or a semicolon, a comma can only be a decimal mark.
        line = line.replace(",", ".") if re.search(r"\S[\t;]", line.strip()) else line
        if cells := [cell.strip('"') for cell in re.split(r"[\s,;]+", line) if cell]:
            lines.append((number, cells))
    return lines


def number_in(cell: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        return None
    return value if abs(value) < 1e100 else None
