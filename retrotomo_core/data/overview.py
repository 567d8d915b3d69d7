"""The counts as they were read, added up coarsely enough to plot."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import TAU, Floats, Integers, number_rows, sum_by, wrap
from .labels import basis_name, projector_name
from .observations import Observations
from .provenance import Overview

MOST_CURVES = 36
_MOST_BARS = 216
_MOST_POINTS = 1200
_COUNTS_PER_POINT = 25  # for single clicks, in each curve


@dataclass(frozen=True, eq=False)
class Slots:
    """Stretches of time or phase. With neither, there is one."""

    along: str  # "time", "phase" or "setting"
    edges: Floats

    @classmethod
    def of(cls, data: Observations, most: int) -> "Slots":
        along = "time" if data.times else "phase" if data.phases.any() else "setting"
        values = _positions(data)
        if along == "setting":
            return cls(along, np.array([-1.0, 1.0]))
        distinct = np.unique(values[:200_000] if not data.is_histogram else values)
        if len(distinct) == 1:
            return cls(along, distinct + np.array([-0.5, 0.5]))
        spacing = data.times.spacing if data.times and data.times.clocks == 1 else 0
        if len(distinct) <= most and (data.is_histogram or len(distinct) < len(data) / 20):
            if not spacing or np.ptp(distinct) > 2 * spacing * len(distinct):
                middles = (distinct[1:] + distinct[:-1]) / 2
                ends = 2 * distinct[[0, -1]] - middles[[0, -1]]
                return cls(along, np.concatenate([ends[:1], middles, ends[1:]]))
        elif not data.is_histogram:
            most = int(np.clip(np.sqrt(data.shots / _COUNTS_PER_POINT) * 3, 8, most))
        low, high = (0.0, TAU) if along == "phase" else (values.min(), values.max())
        if not spacing:
            return cls(along, np.linspace(low, high, most + 1))
        # A whole number of the histogram's own bins each, or the counts would beat.
        width = spacing * np.ceil((high - low + spacing) / spacing / most)
        count = int(np.ceil((high - low + spacing) / width - 1e-6))
        return cls(along, low - spacing / 2 + width * np.arange(count + 1))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def centres(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def index(self, data: Observations) -> Integers:
        return np.searchsorted(self.edges[1:-1], _positions(data), side="right")


def _positions(data: Observations) -> Floats:
    return np.asarray(data.times.values.max(axis=1) if data.times else wrap(data.phases.sum(1)))


def label_name(data: Observations, row: int) -> str:
    """Such as HV, or xz → 01."""
    basis, outcomes = data.basis[row], data.outcomes[row]
    if data.projectors:
        right_circular = data.reading.options.right_circular if data.reading else "plus"
        return projector_name(basis, outcomes, data.axes, right_circular)
    return f"{basis_name(basis, data.axes)} → {''.join(map(str, outcomes.tolist()))}"


def shown_labels(data: Observations, slots: Slots) -> tuple[Integers, int]:
    """A row for each label that is plotted, in the order H, V, D, A, R, L; and how many exist."""
    turned = (data.basis + 1) % len(data.axes)
    keys = [*turned.T, *data.outcomes.T]
    examples, label = number_rows(data.label_codes())
    if data.projectors:
        keys = [key for pair in zip(turned.T, data.outcomes.T, strict=True) for key in pair]
    most = MOST_CURVES if len(slots) > 1 else _MOST_BARS
    brightest = examples[np.argsort(-sum_by(label, data.counts), kind="stable")[:most]]
    return brightest[np.lexsort([key[brightest] for key in reversed(keys)])], len(examples)


def tallied(data: Observations, values: Floats, codes: Integers, slots: Slots) -> Floats:
    """Rows' values added by label and slot, shape (codes, slots). Other labels are left out."""
    order, own = np.argsort(codes), data.label_codes()
    label = order[np.minimum(np.searchsorted(codes[order], own), len(codes) - 1)]
    size = len(codes) * len(slots)
    sums = sum_by(label * len(slots) + slots.index(data), values * (codes[label] == own), size)
    return sums.reshape(len(codes), len(slots))


def overview_of(data: Observations) -> Overview:
    slots = Slots.of(data, _MOST_POINTS)
    rows, labels = shown_labels(data, slots)
    counts = tallied(data, data.counts, data.label_codes()[rows], slots)
    return Overview(
        slots.along,
        tuple(slots.centres.tolist()),
        tuple(label_name(data, row) for row in rows),
        tuple(map(tuple, counts.round(3).tolist())),
        labels,
    )
