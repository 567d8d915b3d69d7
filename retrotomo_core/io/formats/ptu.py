"""PicoQuant's PTU files in T2 and T3 mode, decoded by `ptufile` a chunk at a time."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from ...common.arrays import Floats, Integers
from ...common.errors import InputError
from ..files import PTU_MARK, File

SYNC = -1
_CHUNK_RECORDS = 2**20
_PICOHARP = (0x10203, 0x10303)


@dataclass(frozen=True, eq=False)
class TagChunk:
    """Times are in ps from an origin near the chunk, so that they are exact as floats."""

    times: Floats  # in order
    channels: Integers
    shift: float  # of this chunk's origin from the last one's
    since_sync: Floats | None  # in T3 mode


def is_ptu(file: File) -> bool:
    return file.content.startswith(PTU_MARK)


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
        ) as error:
            raise InputError(
                f"{file.name} is not a readable PTU file ({str(error)[:100]}). Copy it again, or "
                "export histograms."
            ) from None
