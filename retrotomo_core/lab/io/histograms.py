"""Delay histograms of single measurement settings, and how they are joined into `Clicks`."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...common.options import option
from ...data.labels import projector_labels
from ...data.times import PICOSECONDS, lattice_step
from ...tomography.arrays import Floats, Integers
from ...tomography.errors import InputError, check_qubits, quoted
from ..options import ReadOptions
from ..provenance import Assumption
from .clicks import Clicks, PhaseColumn, time_unit_of
from .tables.headers import Heading

# These are judgements. Fewer rows, or emptier grids, may have a common step by accident.
_FEWEST_BINS = 5
_LEAST_FILLED = 0.5
_SAME_WIDTH = 0.005  # relative, which allows for times that were rounded when saved
_ALIGNED = 0.02  # of a bin
_MOST_BINS = 10**7
_MOST_HISTOGRAMS = 1296


@dataclass
class SettingHistogram:
    format: str
    heading: Heading  # of the times
    times: Floats
    counts: Floats
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    seconds: float | None = None  # the acquisition time, if the file gives it
    seconds_error: float = 0.0  # relative, where it is only estimated
    remarks: list[str] = field(default_factory=list)  # its header lines and comments
    holds_rates: bool = False  # the counts are per second


def from_histograms(
    kind: str, settings: list[str], counts: list[Floats], options: ReadOptions
) -> Clicks:
    if len({len(setting) for setting in settings}) > 1:
        short, long = min(settings, key=len), max(settings, key=len)
        raise InputError(
            f"The settings {quoted(short)} and {quoted(long)} differ in length. Give one letter "
            "for each qubit in every setting, and rename anything that is not a setting."
        )
    check_qubits(len(settings[0]))
    letters = projector_labels(options.right_circular)
    labels = np.array([[letters[letter] for letter in setting] for setting in settings], np.int8)
    labels = labels.repeat([len(column) for column in counts], axis=0)
    return Clicks(
        kind, labels[:, :, 0], labels[:, :, 1], np.concatenate(counts), np.ones(len(labels))
    )


def joined_times(times: list[tuple[Heading, Floats]], options: ReadOptions) -> PhaseColumn:
    units = [time_unit_of(heading.text, heading.unit, options) for heading, _ in times]
    scales = [PICOSECONDS[unit] / PICOSECONDS[units[0]] for unit in units]
    values = np.concatenate([t * scale for (_, t), scale in zip(times, scales, strict=True)])
    return PhaseColumn(times[0][0].text, True, values, times[0][0].qubit, units[0])


# Histograms of different bin widths, put in the bins of the coarsest.
#
# A count is proportional to its bin's width, so unequal widths would act as unequal exposures. Bins
# that nest are added. Any others are divided in proportion to their overlap, by interpolating the
# cumulative counts.
def put_in_common_bins(
    clicks: Clicks, histogram_of: Integers, options: ReadOptions, are_histograms: bool
) -> None:
    """`histogram_of` numbers each row's histogram. Equal widths are left as they are.

    Unless the layout says that they `are_histograms`, they may be counts at chosen delays.
    """
    columns, counts = clicks.phase_columns, clicks.counts
    if len(columns) != 1 or not columns[0].is_time or counts is None or clicks.exposure is None:
        return
    if histogram_of.max() >= _MOST_HISTOGRAMS or clicks.accidentals is not None:
        return
    times, order = columns[0].values, np.argsort(histogram_of, kind="stable")
    rows = np.split(order, np.flatnonzero(np.diff(histogram_of[order])) + 1)
    widths = np.array([_bin_width(times[own]) for own in rows])
    if not widths.any() or np.ptp(widths[widths > 0]) <= _SAME_WIDTH * widths.max():
        return
    if any(np.ptp(clicks.exposure[own]) for own in rows):
        return
    rebin = are_histograms if options.rebin is None else options.rebin
    if not are_histograms:
        labels = {True: "histograms of unequal bin widths", False: "counts at chosen delays"}
        guess = Assumption.of_option("Unequal time steps", "rebin", labels, rebin)
        clicks.assumptions.append(guess)
    if not rebin:
        return
    finest, coarsest = widths[widths > 0].min(), int(widths.argmax())
    widths = np.where(widths > 0, widths, finest)
    width, starts = widths[coarsest], np.array([times[own].min() for own in rows])
    place = _place_in_bin(starts, widths, coarsest)
    origin = starts[coarsest] - place * width
    binned = [
        _rebinned(times[own] - place * step - origin, counts[own], step, width)
        for own, step in zip(rows, widths, strict=True)
    ]
    kept = np.repeat([own[0] for own in rows], [len(edges) for edges, _ in binned])
    clicks.basis, clicks.outcomes = clicks.basis[kept], clicks.outcomes[kept]
    clicks.exposure = clicks.exposure[kept]
    clicks.counts = np.concatenate([summed for _, summed in binned])
    times = np.concatenate([edges for edges, _ in binned]) + starts[coarsest]
    clicks.phase_columns = [replace(columns[0], values=times)]
    clicks.notes.append(
        f"The bins are from {finest:.6g} to {width:.6g} wide, and are all put in bins of "
        f"{width:.6g}. A bin that a histogram covers only in part is dropped. "
        f"{option('rebin', False)} leaves them as they are."
    )


def _bin_width(times: Floats) -> float:
    """0 if the times do not show it."""
    times = np.unique(times)
    step = lattice_step(times) if len(times) >= _FEWEST_BINS else 0.0
    return step if step and len(times) * step > _LEAST_FILLED * np.ptp(times) else 0.0


def _place_in_bin(starts: Floats, widths: Floats, coarsest: int) -> float:
    """Whether the times are their bins' centres (½), lower edges (0) or upper edges (1).

    It is the reading with which the histograms start together, or else with which their bins nest.
    """

    def rank(place: float) -> tuple[bool, bool]:
        offsets = (starts - place * widths - starts[coarsest] + place * widths[coarsest]) / widths
        nested = np.abs(offsets - offsets.round()).max() < _ALIGNED
        return bool(np.abs(offsets).max() < _ALIGNED), bool(nested)

    return max((0.5, 0.0, 1.0), key=rank)


def _rebinned(lower: Floats, counts: Floats, step: float, width: float) -> tuple[Floats, Floats]:
    """The lower edges and counts of the bins of `width`, from 0, that those of `step` cover."""
    places = ((lower - lower.min()) / step).round().clip(0, _MOST_BINS).astype(np.intp)
    cumulative = np.append(0, np.cumsum(np.bincount(places, counts)))
    first = np.ceil(lower.min() / width - _ALIGNED * step / width)
    last = np.floor((lower.max() + step) / width + _ALIGNED * step / width)
    edges = width * np.arange(first, last + 1)
    at = (edges - lower.min()) / step
    at = np.where(np.abs(at - at.round()) < _ALIGNED, at.round(), at)
    summed = np.diff(np.interp(at, np.arange(len(cumulative)), cumulative))
    return edges[:-1], np.maximum(summed, 0)
