"""Cross-correlation of time tags into a delay histogram, one chunk of tags at a time.

This is the multi-start, multi-stop histogram of G⁽²⁾(τ): every pair of tags on the two channels
with |τ| = |t₂ − t₁| up to a maximum delay is counted, and not only consecutive ones. In T3 mode a
delay from the laser's sync is read directly from the record.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...common.options import option
from ...common.progress import Progress
from ...tomography.arrays import Flags, Floats, Integers
from ...tomography.errors import InputError
from ..options import ReadOptions
from .histograms import SettingHistogram
from .tables.headers import Heading

SYNC = -1  # the channel number given to the laser's sync input
_BIN_PS = 8  # or the nearest that the clock's ticks allow
_MAX_BINS = 2**14
_DEFAULT_MAX_DELAY_NS = 50  # four periods of an 80 MHz laser, so that side peaks are included
# The rest are judgements.
_MAX_NEIGHBOURS = 300  # more tags within one maximum delay suggest a wrong time unit
_ACTIVE_FRACTION = 0.05  # of the busiest channel's tags; a channel with fewer is taken as unused
_MIN_BINS_FOR_STRIDE = 40  # among fewer occupied bins, a common spacing may be accidental


@dataclass(frozen=True, eq=False)
class TagChunk:
    """Times are in ps from an origin near the chunk, so that they are exact as floats."""

    times: Floats  # in order
    channels: Integers
    shift: float  # of this chunk's origin from the last one's
    since_sync: Floats | None  # in T3 mode


class TagCorrelator:
    """Reads each setting's file with the same pair of channels."""

    def __init__(self, options: ReadOptions, progress: Progress | None, files: int) -> None:
        self._options, self._progress, self._files = options, progress, files
        self._pair = tuple(SYNC if c == "sync" else int(c) for c in options.channels or ())
        self._tallies: list[str] = []
        self._offsets: dict[float, str] = {}

    def check_offset(self, name: str, offset: float) -> None:
        """An instrument's offset moves every delay from the sync, and cancels between channels."""
        self._offsets.setdefault(offset, name)
        if len(self._offsets) > 1 and SYNC in self._pair:
            listed = " and ".join(f"{own:g} in {file}" for own, file in self._offsets.items())
            raise InputError(
                f"The files were recorded with different offsets, {listed}, so their delays do not "
                "agree. Export histograms as text, with a column of delays each."
            )

    @property
    def notes(self) -> list[str]:
        if not (self._tallies and self._pair):
            return []
        first, second = map(_channel_name, self._pair)
        return [
            f"A delay is the time on {second} minus that on {first}. Choose others with "
            f"{option('channels')}.",
            f"Tags by channel: {'; '.join(self._tallies)}.",
        ]

    def correlate(
        self, name: str, chunks: Iterable[TagChunk], tick: float, count: int, period: float | None
    ) -> SettingHistogram:
        """The histogram of `count` chunks. The clock's `tick` and the sync `period` are in ps."""
        max_delay = 1000 * (self._options.max_delay_ns or _DEFAULT_MAX_DELAY_NS)
        tally: Counter[int] = Counter()
        histogram, delay_sum = None, 0.0
        tail: tuple[Floats, Flags] = np.empty(0), np.empty(0, dtype=bool)
        for index, chunk in enumerate(chunks):
            if self._progress:
                self._progress(
                    f"Correlating {name}", (len(self._tallies) + index / count) / self._files
                )
            tally.update(tags_by_channel(chunk))
            self._pair = self._pair or _active_pair(name, tally, period is not None)
            first, second = self._pair
            to_sync = period is not None and SYNC in self._pair
            if histogram is None:
                span = period if period and to_sync else 2 * max_delay
                width = tick * max(round(_BIN_PS / tick), math.ceil(span / _MAX_BINS / tick))
                bins = int(span // width)
                start = (0 if first == SYNC else 1 - bins) if to_sync else -(bins // 2)
                histogram = np.zeros(bins)
            if to_sync and chunk.since_sync is not None:
                delays = chunk.since_sync[chunk.channels == max(self._pair)] * (
                    1 if first == SYNC else -1
                )
            else:
                delays, tail = _delays(name, chunk, first, second, tail, max_delay + width)
            # Delays are whole ticks, so the edges lie half way between two of them.
            bin_indices = np.floor((delays + tick / 2) / width).astype(np.intp) - start
            inside = (bin_indices >= 0) & (bin_indices < bins)
            histogram += np.bincount(bin_indices[inside], minlength=bins)
            delay_sum += float(delays[inside].sum())
        self._tallies.append(f"{name} {tally_text(tally)}")
        missing = [c for c in self._pair if not tally[c] and not (c == SYNC and period)]
        if histogram is None or missing:
            where = f" on {_channel_name(missing[0])}" if missing else ""
            raise InputError(
                f"{name} has no tags{where}. It has "
                f"{tally_text(tally) or 'none at all'}; choose two with {option('channels')}.",
                "channels",
            )
        times = (np.arange(bins) + start + 0.5) * width - tick / 2
        # A clock that is coarser than the file's ticks leaves most bins empty.
        occupied = np.flatnonzero(histogram)
        stride = (
            int(np.gcd.reduce(np.diff(occupied))) if len(occupied) > _MIN_BINS_FOR_STRIDE else 1
        )
        if stride > 1:  # its ticks need not be at the bins' centres
            times += (delay_sum - times @ histogram) / histogram.sum()
        kept = slice(occupied[0] % stride if stride > 1 else 0, None, stride)
        heading = Heading("delay", "time", unit="ps")
        return SettingHistogram("", heading, times[kept], histogram[kept], [])


def tags_by_channel(chunk: TagChunk) -> dict[int, int]:
    lowest = int(chunk.channels.min(initial=0))
    counts = np.bincount(chunk.channels - lowest)
    return {channel + lowest: int(n) for channel, n in enumerate(counts) if n}


def _channel_name(channel: int) -> str:
    return "the sync" if channel == SYNC else f"channel {channel}"


def tally_text(tally: Mapping[int, int]) -> str:
    return ", ".join(f"{tally[c]:,} on {_channel_name(c)}" for c in sorted(tally) if tally[c])


def _active_pair(name: str, tally: Mapping[int, int], has_sync: bool) -> tuple[int, int]:
    detectors = {channel: count for channel, count in tally.items() if channel != SYNC}
    busy = sorted(
        c for c, count in detectors.items() if count > _ACTIVE_FRACTION * max(detectors.values())
    )
    if len(busy) == 2:
        return busy[0], busy[1]
    if len(busy) == 1 and (has_sync or SYNC in tally):
        return SYNC, busy[0]
    raise InputError(
        f"{name} has {len(busy)} busy channels: {tally_text(tally)}. Choose two with "
        f"{option('channels')}.",
        "channels",
    )


def _delays(
    name: str,
    chunk: TagChunk,
    first: int,
    second: int,
    tail: tuple[Floats, Flags],
    max_delay: float,
) -> tuple[Floats, tuple[Floats, Flags]]:
    """The delay of each pair whose later tag is in this chunk, and the tags that the next needs."""
    wanted = (chunk.channels == first) | (chunk.channels == second)
    times = np.append(tail[0] - chunk.shift, chunk.times[wanted])
    is_second = np.append(tail[1], chunk.channels[wanted] == second)
    later, found = np.arange(len(tail[0]), len(times)), [np.empty(0)]
    for step in range(1, _MAX_NEIGHBOURS + 1):
        later = later[later >= step]
        gaps = times[later] - times[later - step]
        near = gaps <= max_delay
        later, gaps = later[near], gaps[near]
        if not len(later):
            recent = times >= times.max(initial=0) - max_delay
            return np.concatenate(found), (times[recent], is_second[recent])
        mixed = is_second[later] != is_second[later - step]
        found.append(np.where(is_second[later], gaps, -gaps)[mixed])
    raise InputError(
        f"{name} has over {_MAX_NEIGHBOURS} tags within the longest delay of one another. Check "
        f"the time unit, or give a shorter {option('max_delay_ns')}."
    )
