"""Delay histograms laid out for the extended Poisson likelihood: a row for every cell.

A cell is one outcome of one measurement setting in one time bin. The shape of the histograms is
what determines the lifetime τ, the jitter σ, the time offset t₀ and the background.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.corrections import BackgroundLevels
from ...data.delay_histograms import DelayBins
from ...data.observations import Observations, outcome_count, with_all_outcomes
from ...data.projectors import Projectors
from ...model.background import background_bin_width
from ...model.model import Model
from ...model.parameters import indices_in
from ...model.physics import BACKGROUND, JITTER, LIFETIME, TIME_OFFSET
from ...tomography.arrays import Floats, Integers, number_rows
from ...tomography.errors import InputError

# The parameters of the decay curve.
TIMING = (LIFETIME.name, JITTER.name, TIME_OFFSET.name, BACKGROUND.name)

# The upper limits bound the time of a fit, and the lower ones keep the curve resolved.
_MAX_CELLS = 400_000
_MAX_BINS = 2000
_MIN_BINS = 30
_BINS_ALWAYS_ALLOWED = 50  # however many settings there are
_EMPTY_LEADING_BINS = 3
_MAX_MEAN_TAG_COUNT = 3  # unevenly spaced rows with more counts than this are no time tags


def decay_curve_names(model: Model) -> tuple[str, ...]:
    """Those of `TIMING` that a decay curve needs. A measured response includes the jitter."""
    return tuple(name for name in TIMING if name != JITTER.name or not model.measured_response)


@dataclass(frozen=True, eq=False)
class HistogramCells:
    """Every setting, time bin and outcome, in that order, including those with no counts."""

    cells: Observations
    bins: DelayBins
    shape: tuple[int, int, int]  # settings, bins, outcomes
    background_bin_width: float  # of the original data, over which `background` counts

    @classmethod
    def of(cls, data: Observations, widest: float, open_start: bool = False) -> "HistogramCells":
        """The bins are a histogram's own, or for time tags `widest` wide, if not too many.

        `open_start` adds empty bins in front, which asserts that the first click is a rising edge
        and not the start of a time window.
        """
        assert data.times
        examples, setting_of = number_rows(data.setting_codes())
        settings, outcomes = len(examples), outcome_count(data)
        max_bins = min(_MAX_BINS, max(_MAX_CELLS // (settings * outcomes), _BINS_ALWAYS_ALLOWED))
        bins = _fitting_bins(data, widest, max_bins, _EMPTY_LEADING_BINS * open_start)
        bin_of, count = bins.locate(data.times.values[:, 0]).clip(0), len(bins)
        # A lone last click is what set the range, so its bin could not have been empty. Counting it
        # would favour a background.
        if data.counts[bin_of >= count - 1].sum() == 1 and count > _MIN_BINS and bins.width:
            count -= 1
            bins = DelayBins.equal(float(bins.edges[0]), bins.width, count)
        group = np.where(bin_of < count, setting_of * count + bin_of, settings * count)
        rows = examples.repeat(count)
        if data.projectors and data.projectors.schedule is not None:
            # Each bin takes its exposures from a row of its own, or else from the next row.
            order = np.argsort(bin_of, kind="stable")
            rows = order[np.searchsorted(bin_of[order], np.arange(count)).clip(0, len(order) - 1)]
        centres = np.tile(bins.centres.repeat(outcomes), settings)
        times = replace(data.times, values=centres[:, None], bin_width=bins.width)
        cells = replace(with_all_outcomes(data, rows, group), times=times)
        return cls(cells, bins, (settings, count, outcomes), background_bin_width(data))

    @property
    def bin_width(self) -> float:
        assert self.bins.width
        return self.bins.width

    @cached_property
    def counts(self) -> Floats:
        return self.cells.counts.reshape(self.shape)

    @cached_property
    def exposures(self) -> Floats:
        projectors = self.cells.projectors
        return projectors.row_exposure.reshape(self.shape) if projectors else np.ones(1)

    @cached_property
    def labels(self) -> Integers:
        """2·basis + outcome, shape (settings × outcomes, m)."""
        labels = (2 * self.cells.basis + self.cells.outcomes).reshape(*self.shape, -1)
        return np.asarray(labels[:, 0].reshape(-1, self.cells.qubits))

    @cached_property
    def setting_count(self) -> int:
        """How many could each have a clock offset: projectors, or else choices of bases."""
        return len(indices_in(self.cells, "setting"))

    @cached_property
    def label_codes(self) -> Integers:
        """Shape (settings, 1, outcomes)."""
        return self.cells.label_codes().reshape(self.shape)[:, :1]

    @cached_property
    def background_weights(self) -> Floats:
        """The background counts in each cell if the parameter `background` is 1."""
        projectors, per_bin = self.cells.projectors, self.bin_width / self.background_bin_width
        if projectors is None:
            return np.full(self.shape, per_bin)
        return np.asarray(per_bin * (self.exposures / projectors.exposure.mean()))

    def background_levels(self, values: Floats) -> BackgroundLevels:
        """From a value of `background` for each label, shape (settings, 1, outcomes)."""
        per_bin = np.zeros(self.cells.label_space)
        per_bin[self.label_codes] = values * self.background_weights.max(axis=1, keepdims=True)
        return BackgroundLevels(per_bin, self.bin_width)

    def background_values(self, levels: BackgroundLevels) -> Floats:
        """The inverse of `background_levels`."""
        weights = np.maximum(self.background_weights.max(axis=1, keepdims=True), 1e-300)
        return np.asarray(levels.rebinned(self.bin_width)[self.label_codes] / weights)


def _fitting_bins(data: Observations, widest: float, max_bins: int, leading: int) -> DelayBins:
    """Equal bins that span the times, after `leading` empty ones."""
    assert data.times
    times, spacing = data.times.values[:, 0], data.times.spacing
    span = float(np.ptp(times))
    uneven_histogram = data.is_histogram and not spacing
    if not span or (uneven_histogram and data.counts.mean() > _MAX_MEAN_TAG_COUNT):
        raise InputError(
            "Fitting the arrival times needs time tags, or a histogram with equal bins. Set "
            "the lifetime, jitter, offset and background in place of fitting them."
        )
    width = max(min(widest, span / _MIN_BINS), span / max_bins)
    if spacing > span / (1000 * max_bins):  # a whole number of steps a bin, to avoid a moiré
        keep_own = data.is_histogram and span / spacing <= max_bins
        width = spacing * (1 if keep_own else math.ceil(width / spacing))
    else:  # a trace wider, so that the last click is inside
        spacing, width = 0.0, span / math.ceil(span / width) * (1 + 1e-9)
    # A last bin that the data fill only in part would look too empty, so it is left out.
    count = int((span + spacing) / width + 1e-6)
    start = float(times.min()) - spacing / 2
    return DelayBins.equal(start - leading * width, width, count + leading)


def arrival_times_only(data: Observations, clocks: list[int]) -> Observations:
    """The times of some clocks, pooled as clicks of one projector, so that the state drops out."""
    assert data.times
    times = data.times.values[:, clocks].T.reshape(-1, 1)
    labels, counts = np.zeros(times.shape, dtype=np.int8), np.tile(data.counts, len(clocks))
    projectors = Projectors(labels[:1], labels[:1], np.ones(1), np.zeros(len(times), dtype=np.intp))
    if data.projectors and data.projectors.schedule is not None:
        totals = data.projectors.schedule.sum(axis=1, keepdims=True)
        stage = np.tile(np.asarray(data.projectors.row_stage), len(clocks))
        projectors = replace(projectors, schedule=totals / totals.max(), row_stage=stage)
    pooled = replace(data.times, values=times, clock_of=(0,))
    return Observations(
        labels, labels, np.zeros(times.shape), counts, data.axes, pooled, projectors
    )
