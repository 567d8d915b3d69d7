"""Histograms of delays: the bins, and each label's counts in them.

The search for a laser period, the fit of a decay curve and the plots need bins of different
widths. Each chooses its own `DelayBins`, and `DelayBins.locate` sorts the times for all of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..tomography.arrays import Flags, Floats, Integers, number_rows, sum_by, wrap
from ..tomography.errors import MAX_QUBITS
from .corrections import BackgroundLevels
from .observations import Observations
from .times import lattice_step

# With fewer bins or counts than these, a peak cannot be told from noise. Both are judgements.
_MIN_BINS = 24
_MIN_COUNTS = 200
_MAX_SEARCH_BINS = 2**13  # finer histograms are rebinned, to bound the time of a peak search
_MAX_CELLS = 2e7  # labels × bins, to bound the memory
_EDGE_TOLERANCE = 1e-6  # of a bin: a time on an edge goes to the later bin, despite rounding


@dataclass(frozen=True, eq=False)
class DelayBins:
    """Adjacent bins of delay, or of phase where the data have no times.

    Each bin includes its lower edge.
    """

    edges: Floats
    centres: Floats
    width: float | None = None  # None where the bins are unequal
    along: str = "time"  # or "phase"; or "setting", with one bin, for data that have neither

    @classmethod
    def equal(cls, start: float, width: float, count: int) -> "DelayBins":
        steps = np.arange(count + 1)
        return cls(start + width * steps, start + width * (steps[:-1] + 0.5), width)

    @classmethod
    def centred_on(cls, centres: Floats, width: float) -> "DelayBins":
        return cls(np.append(centres - width / 2, centres[-1:] + width / 2), centres, width)

    @classmethod
    def between(cls, edges: Floats, along: str) -> "DelayBins":
        return cls(edges, (edges[1:] + edges[:-1]) / 2, None, along)

    def __len__(self) -> int:
        return len(self.centres)

    def locate(self, values: Floats) -> Integers:
        """The bin of each value: negative before the first, and `len` or more after the last."""
        if self.width is None:
            return np.searchsorted(self.edges, values, side="right") - 1
        return np.asarray(np.floor((values - self.edges[0]) / self.width), dtype=np.intp)

    def index(self, data: Observations) -> Integers:
        """The bin of each row. A row beyond either end goes to the nearest bin."""
        return self.locate(delay_or_phase(data)).clip(0, len(self) - 1)

    def summed(self, bin_of: Integers, label_of: Integers, values: Floats, labels: int) -> Floats:
        """The rows' values added up by label and bin, shape (labels, bins)."""
        sums = sum_by(label_of * len(self) + bin_of, values, labels * len(self))
        return sums.reshape(labels, len(self))


def delay_or_phase(data: Observations) -> Floats:
    """Where each row lies on a histogram's axis: at its latest time, or else its total phase."""
    return np.asarray(data.times.values.max(axis=1) if data.times else wrap(data.phases.sum(1)))


@dataclass(frozen=True, eq=False)
class DelayHistograms:
    """The histogram of each label (a projector, or an outcome of a setting), in common bins."""

    bins: DelayBins
    counts: Floats  # (labels, bins)
    recorded: Flags  # (labels, bins): False beyond the range over which a label was measured
    examples: Integers  # for each label, a row of the data that has it
    label_codes: Integers  # (labels,), ascending
    label_space: int  # as in `Observations`
    largest_shift: float  # the furthest that a histogram's time lay from its common bin's centre

    @classmethod
    def of(cls, data: Observations) -> "DelayHistograms | None":
        """In the data's own bins. None unless they are histograms, or many tags, of one delay."""
        if data.times is None or data.times.clocks > 1 or data.phases.any():
            return None
        if data.shots < _MIN_COUNTS or data.qubits > MAX_QUBITS:
            return None
        times, codes = data.times.values[:, 0], data.label_codes()
        examples, label_of = number_rows(codes)
        step = _natural_bin_width(data, label_of)
        if not step or not _MIN_BINS <= np.ptp(times) / step <= _MAX_CELLS / len(examples):
            return None
        last = round(np.ptp(times) / step + _EDGE_TOLERANCE)
        bins = DelayBins.centred_on(times.min() + step * np.arange(last + 1), step)
        bin_of = bins.locate(times + _EDGE_TOLERANCE * step).clip(0, last)
        counts = bins.summed(bin_of, label_of, data.counts, len(examples))
        recorded = np.ones(counts.shape, dtype=bool)
        if data.projectors and data.projectors.schedule is not None:
            for label in range(len(examples)):
                own = bin_of[label_of == label]
                recorded[label, : own.min()] = recorded[label, own.max() + 1 :] = False
        shift = float(np.abs(bins.centres[bin_of] - times).max()) if data.is_histogram else 0.0
        return cls(bins, counts, recorded, examples, codes[examples], data.label_space, shift)

    @property
    def times(self) -> Floats:
        """The centres of the bins."""
        return self.bins.centres

    @property
    def step(self) -> float:
        """The width of a bin."""
        return float(self.times[1] - self.times[0])

    @property
    def total(self) -> Floats:
        """The histogram of all labels together."""
        return np.asarray(self.counts.sum(axis=0))

    def rebinned(self, factor: int) -> "DelayHistograms":
        """With every `factor` bins added into one. Any left over at the end are dropped."""
        if factor < 2:
            return self
        size = len(self.bins) // factor * factor
        counts, recorded = (
            a[:, :size].reshape(len(a), -1, factor) for a in (self.counts, self.recorded)
        )
        centres = self.times[:size].reshape(-1, factor).mean(axis=1)
        return replace(
            self,
            bins=DelayBins.centred_on(centres, factor * self.step),
            counts=counts.sum(axis=2),
            recorded=np.asarray(recorded.all(axis=2)),
        )

    def within(self, low: float, high: float) -> "DelayHistograms":
        """The bins whose centres lie in this range."""
        kept = (self.times >= low) & (self.times <= high)
        return replace(
            self,
            bins=DelayBins.centred_on(self.times[kept], self.step),
            counts=self.counts[:, kept],
            recorded=self.recorded[:, kept],
        )

    def for_peak_search(self) -> "DelayHistograms":
        """The range that every label covers, without empty margins, in not too many bins."""
        near_counts = np.convolve(self.total, np.ones(9), "same") > 0  # within four bins of a count
        used = self.times[self.recorded.all(axis=0) & near_counts]
        part = self.within(used[0], used[-1]) if len(used) >= _MIN_BINS else self
        return part.rebinned(-(-len(part.bins) // _MAX_SEARCH_BINS))

    def background_in(self, signal_free: Flags) -> BackgroundLevels:
        """The background measured in these bins, of shape (bins,) or (labels, bins)."""
        chosen = np.broadcast_to(signal_free, self.counts.shape)
        counts, durations = np.zeros((2, self.label_space))
        counts[self.label_codes] = (self.counts * chosen).sum(axis=1)
        durations[self.label_codes] = chosen.sum(axis=1) * self.step
        return BackgroundLevels.measured(counts, durations, self.step)


def _natural_bin_width(data: Observations, label_of: Integers) -> float:
    """A histogram's own bin width, or 0 if it has none. For time tags, a fine one."""
    assert data.times
    times = data.times.values[:, 0]
    if not data.is_histogram:
        # Unless the clock's ticks are far finer, a bin holds a whole number of them, or the
        # counts would show a moiré pattern.
        tick, wanted = data.times.spacing, float(np.ptp(times)) / _MAX_SEARCH_BINS
        return tick * np.ceil(wanted / tick) if tick > wanted / 1000 else wanted
    # Each label may have an even grid of its own, offset from the others'. A few show it.
    sampled = range(min(label_of.max() + 1, 8))
    steps = [lattice_step(np.unique(times[label_of == label])) for label in sampled]
    agree = min(steps) > 0 and np.ptp(steps) < 1e-3 * max(steps)
    return float(np.median(steps)) if agree else data.times.spacing
