"""PicoQuant's PTU files in T2 and T3 mode, decoded by `ptufile` a chunk at a time."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any

import numpy as np

from ....common.files import File
from ....tomography.errors import InputError
from ..clicks import Clicks
from ..histograms import SettingHistogram
from ..source import Format, Source
from ..time_tags import SYNC, TagChunk, TagCorrelator, tags_by_channel, tally_text

_SIGNATURE = b"PQTTTR\0\0"
_CHUNK_RECORDS = 2**20
_PICOHARP = (0x10203, 0x10303)


class Ptu:
    def __init__(self, reader: Any, handle: IO[bytes]) -> None:
        self._reader, self._handle = reader, handle
        self._is_picoharp = reader.tags["TTResultFormat_TTTRRecType"] in _PICOHARP
        # Resolutions are stored in single precision.
        coarse = reader.global_resolution * 1e12
        self.period_ps: float | None = coarse if reader.is_t3 else None
        self.tick_ps = float(f"{reader.tcspc_resolution * 1e12 if reader.is_t3 else coarse:.6g}")
        if not 0 < self.tick_ps <= coarse * 1.001 < 1e13:
            raise ValueError("its resolution makes no sense")
        self.offset = reader.tags.get("MeasDesc_Offset", 0) if reader.is_t3 else 0
        milliseconds = reader.tags.get("TTResult_StopAfter") or 0
        self.seconds = float(milliseconds) / 1e3 or None
        self._records = (handle.seek(0, 2) - reader.record_offset) // 4
        if self._records < reader.tags.get("TTResult_NumberOfRecords", 0):
            raise ValueError("it is cut short")
        self.chunk_count = -(-self._records // _CHUNK_RECORDS)

    def chunks(self) -> Iterator[TagChunk]:
        self._handle.seek(self._reader.record_offset)
        shift = 0.0
        for _ in range(self.chunk_count):
            content = self._handle.read(4 * _CHUNK_RECORDS)
            raw = np.frombuffer(content, "<u4", len(content) // 4)
            # A photon at time 0 on the end reveals the overflows that this chunk added up.
            marker = np.uint32(1 << 28 if self._is_picoharp else 0)
            decoded = self._reader.decode_records(np.append(raw, marker))
            overflows, decoded = int(decoded["time"][-1]), decoded[:-1]
            channels = decoded["channel"].astype(np.intp)
            photons = channels >= 0
            if self.period_ps is None:
                if not self._is_picoharp:  # `ptufile` gives the sync input as channel 0
                    channels[raw >> 25 == 64] = SYNC
                times, since = decoded["time"][photons] * self.tick_ps, None
            else:
                since = decoded["dtime"][photons] * self.tick_ps
                times = decoded["time"][photons] * self.period_ps + since
            order = np.argsort(times, kind="stable")
            yield TagChunk(
                times[order],
                channels[photons][order],
                shift,
                None if since is None else since[order],
            )
            shift = overflows * (self.period_ps or self.tick_ps)


@contextmanager
def opened_ptu(file: File) -> Iterator[Ptu]:
    import ptufile

    logging.getLogger("ptufile").setLevel(logging.CRITICAL)  # it reports harmless quirks of headers
    with file.opened() as handle:
        try:
            yield Ptu(ptufile.PtuFile(handle), handle)
        except InputError:
            raise
        except (
            ValueError,
            KeyError,
            TypeError,
            OSError,
            OverflowError,
            NotImplementedError,
            UnboundLocalError,  # from `ptufile`, on a header that is cut short
        ) as error:
            raise InputError(
                f"{file.name} is not a readable PTU file ({str(error)[:100]}). Copy it again, or "
                "export histograms."
            ) from None


def _refuse_single_file(source: Source) -> Clicks:
    """One file is one setting, which is too few for tomography. The error says what it holds."""
    tally: Counter[int] = Counter()
    with opened_ptu(source.file) as ptu:
        for chunk in ptu.chunks():
            tally.update(tags_by_channel(chunk))
    raise InputError(
        f"{source.file.name} holds time tags in steps of {ptu.tick_ps:.6g} ps: "
        f"{tally_text(tally)}. That is one setting. Give a file for each, named like HH.ptu, or "
        "their folder."
    )


def _read_setting(source: Source, tags: TagCorrelator) -> SettingHistogram:
    with opened_ptu(source.file) as ptu:
        histogram = tags.correlate(
            source.file.name, ptu.chunks(), ptu.tick_ps, ptu.chunk_count, ptu.period_ps
        )
    tags.check_offset(source.file.name, ptu.offset)
    mode = "T3" if ptu.period_ps else "T2"
    return replace(histogram, format=f"PicoQuant PTU, {mode} mode", seconds=ptu.seconds)


PTU = Format(
    recognises=lambda source: source.file.content.startswith(_SIGNATURE),
    read=_refuse_single_file,
    read_setting=_read_setting,
    streamed_signature=_SIGNATURE,
)
