"""Formats that are not read. Each is recognised by its first bytes, so that it can be named."""

import io
import re
import zipfile
from contextlib import suppress
from pathlib import PurePosixPath
from typing import NamedTuple, NoReturn

from ....common.files import File
from ....tomography.errors import InputError
from ..source import Format, Source


class Foreign(NamedTuple):
    description: str
    remedy: str
    holds_data: bool = True  # a picture or a document beside the data is left out with no warning


_UNPACK = "Unpack it, and give the files or a zip of them."
_EXPORT = "Export the counts or histograms as text from the program that wrote it."
_SAVE_SHEET = "Save it as xlsx or CSV."
_TYPE_IN = "Give the counts as a table, such as CSV or xlsx."
_PICKLE = Foreign(
    "a Python pickle",
    "Loading one can run any code. If you trust it, load it yourself and save the counts as JSON, "
    "CSV or .npz.",
)
_PICTURE = Foreign(
    "a picture", "It is not a text file: type its counts into a table.", holds_data=False
)
_DOCUMENT = Foreign("a document", _TYPE_IN, holds_data=False)
_PICOQUANT = "Export its histograms as text, or give the .ptu or .phu files."

_BY_SIGNATURE = {
    rb"\x80[\x02-\x05]|\(dp\d+\n|\(lp\d+\n|c(?:numpy|copy_?reg)[\w.]*\n": _PICKLE,
    rb"\xd0\xcf\x11\xe0": Foreign(
        "an old or password-protected Office file, such as .xls",
        "Save it as xlsx with no password, or as CSV.",
    ),
    rb"PAR1[\x00-\x08\x0e-\x1f]": Foreign(
        "a Parquet file", "Load it with pandas, and save it as CSV."
    ),
    rb"ARROW1\0|FEA1\0": Foreign("a Feather file", "Load it with pandas, and save it as CSV."),
    rb"\x1f\x8b": Foreign("a gzip archive", _UNPACK),
    rb"BZh[1-9]1AY": Foreign("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ\0": Foreign("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": Foreign("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c": Foreign("a 7z archive", _UNPACK),
    rb"Rar!\x1a\x07": Foreign("a RAR archive", _UNPACK),
    rb"(?s:.{257})ustar[\0 ]": Foreign("a tar archive", _UNPACK),
    rb"%PDF-": Foreign("a PDF document", _TYPE_IN, holds_data=False),
    rb"\{\\rtf": Foreign("an RTF document", "Save it as plain text.", holds_data=False),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|(?s:BM....\0\0\0\0|RIFF....WEBP)": _PICTURE,
    rb"%!PS|(?s:....ftyp(?:hei|avi|mif))|(?:<\?xml[^>]*>\s*)?<(?:!DOCTYPE )?svg": _PICTURE,
    rb"CPYU?A \d": Foreign("an Origin project", "Export the worksheet as CSV."),
    rb"TDSm": Foreign("a LabVIEW TDMS file", _EXPORT),
    rb"SQLite format 3\0": Foreign("an SQLite database", "Export the table as CSV."),
    rb"CDF[\x01\x02\x05]": Foreign("a classic netCDF file", "Save it as netCDF-4, HDF5 or .npz."),
    rb"RD[XA][23]\n": Foreign("an R data file", "Save the table as CSV."),
    rb"QISKIT[\x01-\x1f]": Foreign("a QPY file of circuits", "Give the job's result as JSON."),
    rb"PQ(?:CHECK|COMNT|DEFLT|RESLT|DATA|UNI|SPQR)\0": Foreign(
        "a PicoQuant file of settings or results", _PICOQUANT
    ),
    rb"(?:Pico|Hydra|Time)Harp[ \d]*\0": Foreign(
        "an old PicoQuant file, such as .phd or .pt3", _PICOQUANT
    ),
    rb"(?s:.{0,200})\*IDENTIFICATION\r?\n": Foreign("a Becker & Hickl .sdt file", _EXPORT),
}
_SIGNATURES = {re.compile(signature): kind for signature, kind in _BY_SIGNATURE.items()}
# These are zip archives, told apart by a member's name.
_BY_MEMBER = {
    r"content\.xml": Foreign("an OpenDocument file, such as .ods", _SAVE_SHEET),
    r"xl/workbook\.bin": Foreign("a binary Excel workbook (.xlsb)", _SAVE_SHEET),
    r"Index/Document\.iwa": Foreign("an Apple Numbers or Pages file", _SAVE_SHEET),
    r"word/document\.xml|ppt/presentation\.xml": _DOCUMENT,
    r"[^/]+/byteorder|[^/]+/data/0": _PICKLE,  # as PyTorch saves one
}
# These have no signature that is published. They are named only if they are not text.
_BY_SUFFIX = {
    ".pkl": _PICKLE,
    ".pickle": _PICKLE,
    ".mat": Foreign("a MATLAB file of version 4, or a damaged one", "Save it again with -v7."),
    ".sdt": Foreign("a Becker & Hickl .sdt file", _EXPORT),
    ".spc": Foreign("a Becker & Hickl .spc file", _EXPORT),
    ".ttbin": Foreign("a Swabian Instruments .ttbin file", _EXPORT),
    ".timetags": Foreign("a binary file of time tags", _EXPORT),
    ".bin": Foreign("a binary file", _EXPORT),
    ".pxp": Foreign("an Igor Pro experiment", _EXPORT),
    ".ibw": Foreign("an Igor Pro wave", _EXPORT),
}
_BINARY = Foreign("a binary file of an unknown format", _EXPORT)
_HEAD_BYTES = 4096
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
# Random bytes are 9% control codes and text has none, apart from stray ones from an instrument.
_MAX_CONTROL_FRACTION = 0.02


def foreign_kind(file: File) -> Foreign | None:
    """What the file is, if it is in a format that is known not to be read."""
    head = file.content[:_HEAD_BYTES]
    if head.startswith(b"PK\x03\x04"):
        with suppress(Exception), zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            for member, kind in _BY_MEMBER.items():
                if any(re.fullmatch(member, name) for name in archive.namelist()):
                    return kind
        return None
    return next((kind for pattern, kind in _SIGNATURES.items() if pattern.match(head)), None)


def binary_kind(file: File) -> Foreign | None:
    """For a file that no binary format has claimed: what it is, unless it may be text."""
    head = file.content[:_HEAD_BYTES]
    if head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):  # marked as wide text
        return None
    named = _BY_SUFFIX.get(PurePosixPath(file.name).suffix.lower())
    if len(_CONTROL_BYTES.findall(head)) > _MAX_CONTROL_FRACTION * len(head):
        return named or _BINARY
    return named if b"\0" in head else None


def _refuse(source: Source, *_: object) -> NoReturn:
    kind = foreign_kind(source.file) or binary_kind(source.file) or _BINARY
    raise InputError(f"{source.file.name} is {kind.description}, which is not read. {kind.remedy}")


FOREIGN = Format(
    recognises=lambda source: foreign_kind(source.file) is not None,
    read=_refuse,
    read_setting=_refuse,
)
UNKNOWN_BINARY = Format(
    recognises=lambda source: not source.options.encoding and bool(binary_kind(source.file)),
    read=_refuse,
    read_setting=_refuse,
)
