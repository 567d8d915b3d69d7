"""Tables of Pauli expectation values.

A Pauli string P with mean m from N shots is a two-outcome measurement (I ± P)/2, with the counts
N(1 ± m)/2. If only the standard error σ of m is given, N = (1 − m²)/σ².
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ....common.options import option
from ....data.labels import IDENTITY, PAULI_AXES, PAULI_STRING_AXES
from ....tomography.arrays import Floats, Integers
from ....tomography.errors import Caveat, InputError, check_qubits, quoted
from ...options import ReadOptions
from ..clicks import Clicks
from .cells import (
    PHASE_ROLES,
    checked_positive,
    distinct_labels,
    look_up,
    read_numbers,
    read_phase_columns,
    stated_axes,
)
from .grid import Grid
from .keys import pauli_letters, split_key
from .roles import at_most_one, per_qubit, set_role, with_role
from .unused import report_columns

# Correcting for readout error can take a mean beyond ±1, but hardly beyond this (a judgement).
_LARGEST_MEAN = 1.2
_MANY_MEANS = 6  # this many of random sign are all positive in under 2% of states
_FEWEST_SHOTS = 10  # nobody quotes a standard error from fewer, and a spread implies 1
_FACTOR = re.compile(r"([ixyz])[_ ]?(\d)")


def holds_expectations(grid: Grid) -> bool:
    """Whether it has bases and no outcomes, beside one column that could be their means."""
    if not with_role(grid, "basis") or with_role(grid, "outcome", "projector"):
        return False
    if with_role(grid, "expectation") or _population_column(grid):
        return True
    means = [
        column
        for column in with_role(grid, None, "count")
        if grid.holds_numbers(column) and _could_be_means(grid, column)
    ]
    if len(means) == 1:
        grid.headings[means[0]] = replace(grid.headings[means[0]], role="expectation", guessed=True)
    return len(means) == 1


def _could_be_means(grid: Grid, column: int) -> bool:
    values = pd.to_numeric(grid.text(column).str.replace(",", "."), errors="coerce").dropna()
    return bool(values.abs().max() <= _LARGEST_MEAN and (values % 1).any())


def _population_column(grid: Grid) -> tuple[int, int] | None:
    """A column such as P1 or excited population, and the one outcome that it is for."""
    for column in with_role(grid, "probability", "count", "singles", None):
        bit, rest = split_key(text := grid.headings[column].text, "outcome")
        is_number = len(text) > 1 and re.fullmatch(r"(?i)|n|counts?|clicks", rest)
        is_population = re.match(r"(?i)p|state (p|frac)", rest)
        if len(bit) == 1 and (is_population or (is_number and with_role(grid, "shots"))):
            return column, int(bit)
    return None


def read_expectations(grid: Grid, options: ReadOptions) -> Clicks:
    used = with_role(grid, "basis")
    if stated := stated_axes(grid, used, options):
        if stated[0].shape[1] > 1:
            raise InputError(
                f"{grid.name}: means under such labels are read for one qubit only. Give counts."
            )
        strings, flips, axes = stated
        is_measured = np.ones(len(strings), dtype=bool)
    else:
        strings, used = _pauli_strings(grid, options)
        flips, axes = 0 * strings, PAULI_STRING_AXES if strings.shape[1] > 1 else PAULI_AXES
        is_measured = (strings != IDENTITY).any(axis=1)
    population = None if with_role(grid, "expectation") else _population_column(grid)
    column = population[0] if population else at_most_one(grid, "expectation")
    assert column is not None
    if population and strings.shape[1] > 1:
        raise InputError(
            f"{grid.name}: {quoted(grid.label(column))} is one qubit's outcome, but the bases are "
            "for several. Give a column for each outcome, such as P00 and P01."
        )
    if population:
        set_role(grid, column, "probability")
    source = None if options.shots else _source_of_shots(grid)
    used += [column, *with_role(grid, *PHASE_ROLES), *([] if source is None else [source])]
    numbers = read_numbers(grid, used[len(with_role(grid, "basis")) :], options.decimal)
    means = numbers[column]
    if population and source is not None and not (means % 1).any() and means.max() > 1:
        means = means / checked_positive(grid, source, numbers[source], "number of shots")
    means = (2 * means - 1) * (-1) ** population[1] if population else means
    means = _checked_means(grid, column, means, strings)
    shots = _shots(grid, source, numbers, means, options)
    rows = np.flatnonzero(is_measured)
    if len(rows) < len(strings):
        grid.notes.append("The identity is skipped, since its mean is 1 in every state.")
    twice, signs = rows.repeat(2), np.tile([0, 1], len(rows))
    outcomes = np.zeros((len(twice), strings.shape[1]), dtype=np.int8)
    outcomes[:, -1] = signs
    clicks = Clicks(
        f"expectation values; {grid.format}",
        strings[twice],
        outcomes ^ flips[twice],
        shots[twice] * (1 + (1 - 2 * signs) * means[twice]) / 2,
        axes=axes,
    )
    clicks.phase_columns = [
        replace(found, values=found.values[twice])
        for found in read_phase_columns(grid, numbers, None)
    ]
    clicks.accepted_options |= {"shots", "label_order", *("labels", "projectors") * bool(stated)}
    clicks.notes.append(
        "A Pauli string P with mean m from N shots is read as N(1 ± m)/2 counts of (I ± P)/2. "
        "Strings that shared their shots are treated as independent."
    )
    report_columns(grid, clicks, used)
    return clicks


def _pauli_strings(grid: Grid, options: ReadOptions) -> tuple[Integers, list[int]]:
    """Each row's string (rows, m), as indices into `PAULI_STRING_AXES`, and the columns used."""
    columns, parts = per_qubit(grid, "basis", len(with_role(grid, "basis"))), []
    for column in columns:
        positions, texts = distinct_labels(grid, column)
        spelled = _with_identities(texts) or list(map(pauli_letters, texts))
        known = {
            text: ["XYZI".index(letter) for letter in letters]
            for text, letters in zip(texts, spelled, strict=True)
            if letters and len(letters) == max(map(len, spelled))
        }
        remedy = "Use I, X, Y or Z, with one letter for each qubit on every row."
        parts.append(np.array(look_up(grid, column, positions, texts, known, remedy))[positions])
    strings = np.hstack(parts).astype(np.int8)
    if check_qubits(strings.shape[1]) > len(columns):
        order = options.label_order or grid.label_order or "left"
        strings = strings[:, ::-1] if order == "right" else strings
        grid.notes.append(
            f"Qubit 1 is read at the {order} end of a Pauli string. Qiskit has its qubit 0 at the "
            f"right. To change this, give {option('label_order')}."
        )
    return strings, columns


def _with_identities(texts: list[str]) -> list[str] | None:
    """Strings whose factors are numbered, as in X0 Z1 and Z1, with a letter for every qubit."""
    if any(_FACTOR.sub("", text).strip(" <>⟨⟩*⊗") for text in texts):
        return None
    factors = [{int(qubit): letter for letter, qubit in _FACTOR.findall(text)} for text in texts]
    qubits = sorted(set().union(*factors))
    return ["".join(own.get(qubit, "i") for qubit in qubits).upper() for own in factors]


def _checked_means(grid: Grid, column: int, means: Floats, strings: Integers) -> Floats:
    name, worst = grid.label(column), int(np.abs(means).argmax())
    if abs(means[worst]) > _LARGEST_MEAN:
        raise grid.error(
            grid.cells.index[worst],
            column,
            f"a mean of {means[worst]:g} is not between −1 and 1. Give expectation values, or "
            "counts with an outcome for each.",
        )
    if abs(means[worst]) > 1 + 1e-9:
        text = (
            f"Some means lie beyond ±1, up to {means[worst]:g}, and are taken as ±1. Raw counts, "
            "with the readout error set in the model, give a better state and honest error bars."
        )
        grid.warnings.append(Caveat("ambiguous-input", text))
    measured = means[(strings != IDENTITY).any(axis=1)]
    heading = grid.headings[column]
    is_positive = heading.role == "expectation" and heading.guessed and (measured >= 0).all()
    # A Bloch vector has length at most 1, where three probabilities often exceed that.
    too_long = strings.shape[1] == 1 and len(measured) == 3 and np.linalg.norm(measured) > 1
    if is_positive and (too_long or (len(measured) >= _MANY_MEANS and measured.min() > 0)):
        text = (
            f"The values under {quoted(name)} are read as expectation values from −1 to 1, but "
            "none is negative. If they are the probabilities of outcome 1, head them P1, as in "
            "P1_X."
        )
        grid.warnings.append(Caveat("ambiguous-input", text))
    return np.asarray(means.clip(-1, 1))


def _source_of_shots(grid: Grid) -> int:
    for role in ("shots", "count", "error"):
        if len(columns := with_role(grid, role)) == 1:
            set_role(grid, columns[0], "error" if role == "error" else "shots")
            return columns[0]
    raise InputError(
        f"{grid.name} holds expectation values. The error bars and the model depend on how many "
        f"shots were taken of each: give that number with {option('shots')}, or in a column headed "
        "shots.",
        "shots",
    )


def _shots(
    grid: Grid, source: int | None, numbers: dict[int, Floats], means: Floats, options: ReadOptions
) -> Floats:
    if source is None:
        return np.full(len(means), options.shots)
    if grid.headings[source].role == "shots":
        return checked_positive(grid, source, numbers[source], "number of shots")
    # A mean of ±1 has no variance, and so says nothing of its shots.
    known = (numbers[source] > 0) & (np.abs(means) < 1)
    if not known.any():
        raise InputError(f"{grid.name} has no error above 0. Give {option('shots')}.", "shots")
    shots = (1 - means**2) / np.where(known, numbers[source], 1) ** 2
    shots[~known] = typical = np.median(shots[known])
    if typical < _FEWEST_SHOTS:
        raise InputError(
            f"{grid.name}: as a standard error, {quoted(grid.label(source))} would mean that "
            f"each mean had {typical:.2g} shot(s). It is more likely the spread of single shots. "
            f"Give their number with {option('shots')}.",
            "shots",
        )
    grid.notes.append(
        f"{quoted(grid.label(source))} is read as the standard error σ of each mean m, which gives "
        f"(1 − m²)/σ² shots, typically {np.median(shots):,.0f}. {option('shots')} overrides that."
    )
    return np.asarray(shots)
