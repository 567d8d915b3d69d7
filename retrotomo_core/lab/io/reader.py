"""The one reader behind the data page, the command line and Python."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...common.options import option
from ...common.progress import Progress
from ...data.corrections import Corrections
from ...data.labels import basis_name, projector_labels, projector_name
from ...data.observations import Observations
from ...tomography.arrays import number_rows, outcome_bits, sum_by
from ...tomography.errors import MAX_QUBITS, Caveat, InputError, quoted
from ...tomography.shots import Y
from ..options import ReadOptions
from ..projector_table import own_directions
from ..provenance import Assumption, InputFile, Reading
from .clicks import Clicks
from .formats.registry import files_of, format_of, read_together, split_by_setting
from .repeats import number_repeats, settle_repeats
from .selection import Selection, one_experiment, read_setting_files, selected
from .source import Source

# Limits for telling probabilities from counts, all judgements. Rounded probabilities sum only
# roughly to 1, and noise can lift one normalised single-detector value above 1.
_NORMALISATION_TOLERANCE = 0.03
_LARGEST_PROBABILITY = 1.2
_MAX_ROWS_OF_PROBABILITIES = 10**6

# Options that only some data can use, with what they apply to. A format accepts one by naming it
# in `Clicks.accepted_options`.
_FORMAT_SPECIFIC_OPTIONS = {
    "coincidence_window_ns": "singles",
    "channels": "time tags",
    "bit_order": "bit strings",
    "label_order": "basis labels",
    "bits": "classical registers",
    "dataset": "named sets of counts",
    "array_axes": "arrays",
    "waveplates": "waveplate angles",
    "labels": "labels that name pulses",
    "measurement_indices": "circuits that calibrate the readout",
}


def read_observations(
    source: Any, options: ReadOptions, progress: Progress | None = None
) -> Observations:
    """The rows of a path, a file object, a DataFrame, per-setting files or Qiskit's results."""
    files = files_of(source)
    selection = selected(files, options)
    try:
        clicks, selection = _read(selection, progress)
    except InputError as error:
        if error.option != "dataset" or not selection.picked:
            raise
        choices = [f"{selection.picked}/{choice}" for choice in error.choices]
        example = f" Put the file first, as in {option('dataset', choices[0])}." if choices else ""
        raise InputError(f"{error}{example}", "dataset", choices) from None
    clicks.notes[:0] = selection.notes
    clicks.warnings[:0] = selection.warnings
    data = observations_of(clicks, selection.options)
    if data.projectors and (data.basis == Y).any() and not clicks.defines_circular:
        sign = "+" if options.right_circular == "plus" else "−"
        clicks.notes.append(f"R = (H {sign} iV)/√2; {option('right_circular')} sets the sign.")
    reading = Reading(
        files=tuple(InputFile(file.name, file.sha256) for file in files),
        format=clicks.format,
        columns=tuple(clicks.columns),
        qubits=data.qubits,
        settings=_setting_names(data, options),
        rows=len(data),
        total_counts=data.shots,
        time_unit=data.time_unit,
        notes=tuple(clicks.notes),
        options=options,
        assumptions=tuple(clicks.assumptions),
        repeats=clicks.repeat_count,
    )
    return replace(data, reading=reading)


def _read(selection: Selection, progress: Progress | None) -> tuple[Clicks, Selection]:
    """The rows, and the files that they came from in the end."""
    files, options = selection.files, selection.options
    if len(files) == 1:
        files = split_by_setting(Source(files[0], options))
    if len(files) == 1:
        single = Source(files[0], options)
        return format_of(single).read(single), selection
    if clicks := read_together([Source(file, options) for file in files]):
        return clicks, selection
    try:
        clicks = read_setting_files(files, options, progress)
    except InputError:
        if (alone := one_experiment(selection)) is None:
            raise
        return _read(alone, progress)
    if options.dataset and any(format_of(Source(file, options)).split for file in files):
        clicks.accepted_options.add("dataset")  # it picks one of each file's histograms
    return clicks, selection


def _setting_names(data: Observations, options: ReadOptions) -> tuple[str, ...]:
    if data.qubits > MAX_QUBITS:  # a chain has about as many as it has shots
        return ()
    if data.projectors is None:
        return tuple(
            basis_name(data.basis[row], data.axes) for row in number_rows(*data.basis.T)[0]
        )
    pairs = zip(data.projectors.basis, data.projectors.outcomes, strict=True)
    names = (
        projector_name(basis, outcomes, data.axes, options.right_circular)
        for basis, outcomes in pairs
    )
    return tuple(dict.fromkeys(names))


def observations_of(clicks: Clicks, options: ReadOptions) -> Observations:
    _refuse_unused_options(clicks, options)
    number_repeats(clicks)
    _scale_probabilities(clicks, options)
    settle_repeats(clicks, options)
    corrected = any(
        part is not None for part in (clicks.accidentals, clicks.efficiency, clicks.crosstalk)
    )
    if corrected and clicks.phase_columns:
        raise InputError(
            "Accidental coincidences are computed from singles only for tables with no times or "
            f"phases. For histograms, leave out {option('coincidence_window_ns')}, and either "
            f"measure the background with {option('background', True)} or fit it with "
            f"{option('fit')}."
        )
    corrections = corrections_of(clicks) if corrected else None
    clicks.repeats = "separate" if corrected else clicks.repeats
    _merge_repeated_settings(clicks, "separate" if corrected else options.repeats or clicks.repeats)
    if clicks.accidentals is not None and clicks.counts is not None:
        fraction = clicks.accidentals.sum() / clicks.counts.sum()
        clicks.notes.append(
            f"Accidentals, {fraction:.2%} of the counts, are included in the model."
        )
    return replace(clicks.to_observations(options), corrections=corrections)


def _refuse_unused_options(clicks: Clicks, options: ReadOptions) -> None:
    """An option that would do nothing suggests that the file is not what its user thinks."""
    own = own_directions(options.projectors, options.right_circular)
    if options.projectors and own and "projectors" not in clicks.accepted_options:
        label = next(label for _, label in own if label.upper() not in projector_labels("plus"))
        raise InputError(
            f"{options.projectors.name} has the label {quoted(label)}. Give one of H, V, D, A, R "
            "and L, or give the data as a table with a column of such labels for each qubit."
        )
    for keyword, applies_to in _FORMAT_SPECIFIC_OPTIONS.items():
        if getattr(options, keyword) is not None and keyword not in clicks.accepted_options:
            raise InputError(
                f"{option(keyword)} has no use, since the data have no {applies_to}. Leave it out."
            )


def _scale_probabilities(clicks: Clicks, options: ReadOptions) -> None:
    """Turn probabilities or percentages into counts, or ask for the number of shots."""
    counts = clicks.counts
    if counts is None or len(counts) > _MAX_ROWS_OF_PROBABILITIES:
        return
    delays = [column.values for column in clicks.phase_columns]
    delays += [] if clicks.repeat is None else [clicks.repeat.astype(float)]
    fractional = bool((counts % 1).any())
    if clicks.exposure is None:
        totals = sum_by(setting := number_rows(*clicks.basis.T, *delays)[1], counts)
        norm = next(
            (w for w in (1, 100) if np.allclose(totals, w, rtol=_NORMALISATION_TOLERANCE)), None
        )
        are_probabilities = norm == 1 or (norm == 100 and (fractional or options.shots is not None))
        are_probabilities &= fractional or options.shots is not None or len(counts) > len(totals)
        scale = 1 / np.maximum(totals, 1e-300)[setting]
    else:
        are_probabilities, scale = (
            bool(counts.max() <= _LARGEST_PROBABILITY and fractional),
            np.ones(len(counts)),
        )
    if "shots" in clicks.accepted_options:  # the reader has applied it
        return
    if options.shots is not None:
        if not are_probabilities:
            raise InputError(
                f"{option('shots')} is for a file of probabilities, but this one holds counts. "
                "Leave it out."
            )
        clicks.counts = counts * scale * options.shots
        clicks.notes.append(
            f"The probabilities are of {options.shots:,.10g} shots for each setting."
        )
    elif are_probabilities:
        text = (
            "The counts look like probabilities. The error bars and the model depend on how many "
            f"shots were taken of each setting: give that number with {option('shots')}."
        )
        if counts.sum() < 2:
            raise InputError(text, "shots")
        clicks.warnings.append(Caveat("ambiguous-input", text))


def _merge_repeated_settings(clicks: Clicks, repeats: str | None) -> None:
    """With one detector, a setting listed twice is one run in parts, or twice the exposure."""
    if clicks.exposure is None or clicks.counts is None or (clicks.counts == 1).all():
        return
    keys = [
        *clicks.basis.T,
        *clicks.outcomes.T,
        *(column.values for column in clicks.phase_columns),
    ]
    first, position = number_rows(*keys, *([] if repeats == "separate" else [clicks.exposure]))
    if len(first) == len(position):
        return
    if clicks.repeats is None and np.ptp(np.bincount(position)):  # the reading changes the state
        labels = {"parts": "parts of one run", "separate": "separate measurements"}
        subject = "Settings that are listed again"
        clicks.assumptions.append(
            Assumption.of_option(subject, "repeats", labels, repeats or "parts")
        )
    if repeats == "separate":
        order = np.argsort(first)
        clicks.counts, clicks.exposure = (
            sum_by(position, v)[order] for v in (clicks.counts, clicks.exposure)
        )
        rows = first[order]
        clicks.basis, clicks.outcomes = clicks.basis[rows], clicks.outcomes[rows]
        clicks.phase_columns = [replace(c, values=c.values[rows]) for c in clicks.phase_columns]
        clicks.notes.append(
            "A setting that is listed again adds its exposure as well as its counts."
        )
        return
    clicks.notes.append(
        "Rows with the same setting, time and exposure are added as parts of one run."
    )


def corrections_of(clicks: Clicks) -> Corrections:
    """From the rows' crosstalk, efficiencies and accidentals. Rows with one label are added."""
    assert clicks.counts is not None
    rows, qubits = clicks.basis.shape
    weights = np.ones(rows) if clicks.efficiency is None else clicks.efficiency
    if clicks.exposure is not None:
        weights = weights * clicks.exposure
    crosstalk = np.eye(2**qubits) if clicks.crosstalk is None else clicks.crosstalk
    detector = np.zeros(rows, dtype=np.intp) if clicks.detector is None else clicks.detector
    # A row's detector also sees the projectors intended for the others.
    row, intended = np.nonzero(crosstalk[detector])
    fractions = crosstalk[detector[row], intended] / crosstalk[detector[row]].sum(axis=1)
    detected = clicks.outcomes[row] ^ outcome_bits(detector[row] ^ intended, qubits)
    return Corrections.of(
        clicks.basis,
        clicks.outcomes,
        clicks.counts,
        (row, detected, fractions * weights[row]),
        np.zeros(rows) if clicks.accidentals is None else clicks.accidentals,
        one_setting=clicks.exposure is not None,
    )
