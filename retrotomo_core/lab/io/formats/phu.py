"""PicoQuant's PHU files of histograms, whose headers `ptufile` reads."""

import io
import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....common.files import MAX_FILES, File
from ....common.options import option
from ....tomography.arrays import Floats
from ....tomography.errors import Caveat, InputError, quoted
from ..arrays.stored import are_bases, as_labels, damage_reported, usual_orders
from ..clicks import Clicks
from ..histograms import SettingHistogram
from ..source import Format, Source
from ..tables.headers import Heading
from ..time_tags import TagCorrelator

_SIGNATURE = b"PQHISTO\0"


@dataclass(frozen=True)
class _Curve:
    number: int  # its place in the file, from 1
    counts: Floats
    width_ps: float
    seconds: float | None
    offset: float  # as set on the instrument, whose model decides its unit


@dataclass(frozen=True)
class _CurveFile(File):
    curve: _Curve = field(kw_only=True)


def _curves(file: File) -> list[_Curve]:
    """Those that hold any counts."""
    import ptufile

    logging.getLogger("ptufile").setLevel(logging.CRITICAL)  # it reports harmless quirks of headers
    with damage_reported(file.name, "PHU"):
        tags = ptufile.PhuFile(io.BytesIO(file.content)).tags
        starts, lengths = tags["HistResDscr_DataOffset"], tags["HistResDscr_HistogramBins"]
        if len(starts) > MAX_FILES or min(lengths) < 0 or 4 * sum(lengths) > len(file.content):
            raise ValueError("it is cut short")
        curves = []
        for index, (start, length) in enumerate(zip(starts, lengths, strict=True)):
            # The base resolution, which `ptufile` gives, leaves out the binning.
            width = _tag(tags, "MDescResolution", index) or tags["MeasDesc_Resolution"]
            if not 0 < width < 1e3:
                raise ValueError("its resolution makes no sense")
            counts = np.frombuffer(file.content, "<u4", length, start).astype(float)
            seconds = _tag(tags, "MDescStopAfter", index) / 1e3 or None
            width_ps = float(f"{width * 1e12:.6g}")  # it is stored in single precision
            curves.append(
                _Curve(index + 1, counts, width_ps, seconds, _tag(tags, "MDescOffset", index))
            )
    if not any(curve.counts.any() for curve in curves[1:]):
        return curves[:1]
    return [curve for curve in curves if curve.counts.any()]


def _tag(tags: dict[str, Any], name: str, index: int) -> float:
    values = tags.get(f"HistResDscr_{name}", [])
    return float(values[index]) if index < len(values) else 0.0


def _split(source: Source) -> list[File]:
    """A file for each curve, named after its setting."""
    name, bases, curves = source.file.name, source.options.bases, _curves(source.file)
    if len(curves) == 1 or isinstance(source.file, _CurveFile):
        return [source.file]
    labels = as_labels(bases or ())
    if not labels or are_bases(labels) or len(labels) != len(curves):
        raise InputError(
            f"{name} has {len(curves)} histograms with counts. List the projector of each, in "
            f"order, as in {option('bases', ['HH', 'HV', 'VH', 'VV'])}.",
            "bases",
            list(map(",".join, usual_orders([len(curves)]))),
        )
    if len({curve.offset for curve in curves}) > 1:
        raise InputError(
            f"The histograms in {name} were recorded with different offsets, so their delays do "
            "not agree. Export them as text with a column of delays each."
        )
    return [
        _CurveFile(f"{label}.phu", _SIGNATURE, curve=curve)
        for label, curve in zip(labels, curves, strict=True)
    ]


def _refuse_single_file(source: Source) -> Clicks:
    curves = _curves(source.file)
    if len(curves) > 1:
        raise InputError(f"{source.file.name} has several histograms. Give it alone.", "bases")
    raise InputError(
        f"{source.file.name} holds one histogram, of {len(curves[0].counts):,} bins of "
        f"{curves[0].width_ps:g} ps. That is one setting. Give a file for each, named like HH.phu, "
        "or their folder."
    )


def _read_setting(source: Source, _: TagCorrelator) -> SettingHistogram:
    file, wanted = source.file, source.options.dataset
    curves = [file.curve] if isinstance(file, _CurveFile) else _curves(file)
    numbers = [str(curve.number) for curve in curves]
    if wanted not in numbers and (wanted or len(curves) > 1):
        raise InputError(
            f"{file.name} has histograms numbered {', '.join(numbers)}"
            + f", and none is {quoted(wanted)}" * bool(wanted)
            + f". Choose the one to read from each file with {option('dataset')}.",
            "dataset",
            choices=numbers,
        )
    curve = curves[numbers.index(wanted) if wanted else 0]
    notes = [f"Bin k is centred on (k + ½) × {curve.width_ps:g} ps."]
    notes += [f"Only histogram {wanted} of each file is read."] * bool(wanted)
    warnings: list[str] = []
    if curve.offset and not isinstance(file, _CurveFile):
        text = (
            f"A histogram was recorded with an offset of {curve.offset:g}, which is not added to "
            "its delays. That is harmless only if all the files have the same offset."
        )
        warnings.append(Caveat("unused-input", text))
    times = (np.arange(len(curve.counts)) + 0.5) * curve.width_ps
    heading = Heading("bin", "time", unit="ps")
    return SettingHistogram(
        "PicoQuant PHU", heading, times, curve.counts, notes, warnings, curve.seconds
    )


PHU = Format(
    recognises=lambda source: source.file.content.startswith(_SIGNATURE),
    read=_refuse_single_file,
    read_setting=_read_setting,
    split=_split,
)
