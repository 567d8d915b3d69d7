"""The counts as they were read, in bins coarse enough to plot."""

from dataclasses import replace

import numpy as np

from ..tomography.arrays import TAU, Floats, Integers, number_rows, sum_by
from .delay_histograms import DelayBins, delay_or_phase
from .labels import basis_name, projector_name
from .observations import Observations, Overview

_MAX_CURVES = 36  # every pair of H, V, D, A, R and L
_MAX_BARS = 216  # the same for three qubits
_MAX_POINTS = 1200  # about a plot's width in pixels
_SAMPLED_CLICKS = 200_000  # enough to tell a few chosen delays from continuous time tags


def plot_bins(data: Observations, max_bins: int) -> DelayBins:
    """Bins that suit a plot: one for each distinct delay if there are few, or else equal ones."""
    along = "time" if data.times else "phase" if data.phases.any() else "setting"
    if along == "setting":
        return DelayBins.between(np.array([-1.0, 1.0]), along)
    values = delay_or_phase(data)
    distinct = np.unique(values if data.is_histogram else values[:_SAMPLED_CLICKS])
    if len(distinct) == 1:
        return DelayBins.between(distinct + np.array([-0.5, 0.5]), along)
    spacing = data.times.spacing if data.times and data.times.clocks == 1 else 0
    delays_repeat = data.is_histogram or len(distinct) < len(data) / 20
    if len(distinct) <= max_bins and delays_repeat:
        if not spacing or np.ptp(distinct) > 2 * spacing * len(distinct):  # uneven or sparse
            inner = (distinct[1:] + distinct[:-1]) / 2
            outer = 2 * distinct[[0, -1]] - inner[[0, -1]]
            return DelayBins.between(np.concatenate([outer[:1], inner, outer[1:]]), along)
    elif not data.is_histogram:  # the square-root rule, scaled by eye
        max_bins = int(np.clip(np.sqrt(data.shots / 25) * 3, 8, max_bins))
    low, high = (0.0, TAU) if along == "phase" else (values.min(), values.max())
    if not spacing:
        return DelayBins.between(np.linspace(low, high, max_bins + 1), along)
    # Each holds a whole number of the histogram's own bins, or the counts would show a moiré.
    width = spacing * np.ceil((high - low + spacing) / spacing / max_bins)
    count = int(np.ceil((high - low + spacing) / width - 1e-6))
    return replace(DelayBins.equal(low - spacing / 2, width, count), along=along)


def label_name(data: Observations, row: int) -> str:
    """A row's projector, such as HV, or its setting and outcome, such as xz → 01."""
    basis, outcomes = data.basis[row], data.outcomes[row]
    if data.projectors:
        right_circular = data.reading.options.right_circular if data.reading else "plus"
        return projector_name(basis, outcomes, data.axes, right_circular)
    if data.pauli_strings:
        return f"{basis_name(basis, data.axes)} → {'+−'[outcomes[-1]]}1"
    return f"{basis_name(basis, data.axes)} → {''.join(map(str, outcomes.tolist()))}"


def shown_labels(data: Observations, bins: DelayBins) -> tuple[Integers, int]:
    """A row for each label that is plotted, and the number of labels in all.

    The brightest labels are plotted, in the order H, V, D, A, R, L.
    """
    z_first = (data.basis + 1) % len(data.axes)
    keys = [*z_first.T, *data.outcomes.T]
    examples, label_of = number_rows(data.label_codes())
    if data.projectors:
        keys = [key for pair in zip(z_first.T, data.outcomes.T, strict=True) for key in pair]
    limit = _MAX_CURVES if len(bins) > 1 else _MAX_BARS
    brightest = examples[np.argsort(-sum_by(label_of, data.counts), kind="stable")[:limit]]
    return brightest[np.lexsort([key[brightest] for key in reversed(keys)])], len(examples)


def binned_by_label(data: Observations, values: Floats, codes: Integers, bins: DelayBins) -> Floats:
    """The rows' values added up for the labels with these codes, shape (codes, bins)."""
    order, row_codes = np.argsort(codes), data.label_codes()
    label_of = order[np.minimum(np.searchsorted(codes[order], row_codes), len(codes) - 1)]
    wanted = codes[label_of] == row_codes
    return bins.summed(bins.index(data), label_of, values * wanted, len(codes))


def overview_of(data: Observations) -> Overview:
    bins = plot_bins(data, _MAX_POINTS)
    rows, label_count = shown_labels(data, bins)
    counts = binned_by_label(data, data.counts, data.label_codes()[rows], bins)
    return Overview(
        bins.along,
        tuple(bins.centres.tolist()),
        tuple(label_name(data, row) for row in rows),
        tuple(map(tuple, counts.round(3).tolist())),
        label_count,
    )
