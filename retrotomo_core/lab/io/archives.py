"""Zip archives, unpacked in memory within limits. Nothing is written to disk."""

import io
import re
import zipfile
from dataclasses import dataclass

from ...common.files import MAX_BYTES, MAX_FILES, File, readable
from ...tomography.errors import InputError, quoted

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08")
# macOS adds a hidden twin of each file, and folders have entries too.
MAX_MEMBERS = 3 * MAX_FILES
MAX_UNPACKED_BYTES = MAX_BYTES
MAX_NESTING = 3
_MAX_DIRECTORY_BYTES = 1024 * MAX_MEMBERS  # an entry takes about 100
_CHUNK_BYTES = 2**20
_CLUTTER = re.compile(r"(?i)(?:^|/)(?:\.[^/.][^/]*|__MACOSX|Thumbs\.db|desktop\.ini|~\$.*)(?:/|$)")


@dataclass
class Allowance:
    """What may still be unpacked. All the archives of one input share it, nested ones too."""

    members: int
    size: int

    @classmethod
    def full(cls) -> "Allowance":
        return cls(MAX_MEMBERS, MAX_UNPACKED_BYTES)


def member_names(file: File) -> list[str]:
    """Empty if it is no zip archive, or a damaged one."""
    if not file.content.startswith(ZIP_SIGNATURES):
        return []
    try:
        with _opened(file) as archive:
            return archive.namelist()
    except InputError:
        raise
    except Exception:  # as in `members`
        return []


def members(file: File, allowance: Allowance) -> list[File]:
    """The files in an archive, named by their paths in it, without a system's hidden ones."""
    try:
        with _opened(file) as archive:
            entries = archive.infolist()
            allowance.members -= len(entries)
            if allowance.members < 0:
                raise _too_many(file)
            named = [(_path_of(entry), entry) for entry in entries if not entry.is_dir()]
            named = [(path, entry) for path, entry in named if path and not _CLUTTER.search(path)]
            if len(dict(named)) < len(named):
                raise InputError(f"{file.name} holds two files with one name. Pack it again.")
            if sum(entry.file_size for _, entry in named) > allowance.size:
                raise _too_large(file)
            return [File(path, _content(file, archive, entry, allowance)) for path, entry in named]
    except InputError:
        raise
    except Exception:  # a damaged archive fails in zipfile, zlib or struct, each in its own way
        raise InputError(
            f"{file.name} is not a readable xlsx workbook or zip archive. It is damaged or "
            "incomplete, so copy or save it again."
        ) from None


def _opened(file: File) -> zipfile.ZipFile:
    # `zipfile` lists every member before we can count them, so the size of that list is checked.
    end = file.content.rfind(b"PK\x05\x06")
    listed = int.from_bytes(file.content[end + 12 : end + 16], "little")
    if (end64 := file.content.rfind(b"PK\x06\x06", max(end - 76, 0), end)) >= 0:
        listed = int.from_bytes(file.content[end64 + 40 : end64 + 48], "little")
    if end >= 0 and listed > _MAX_DIRECTORY_BYTES:
        raise _too_many(file)
    return zipfile.ZipFile(io.BytesIO(file.content))


def _path_of(entry: zipfile.ZipInfo) -> str:
    parts = readable(entry.filename).replace("\\", "/").split("/")
    return "/".join(part for part in parts if part.strip(".")) if parts[-1] else ""


def _content(
    file: File, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, allowance: Allowance
) -> bytes:
    if entry.flag_bits & 1:
        raise InputError(
            f"{file.name} is encrypted. Unpack it with its password, and give the files."
        )
    # `zipfile` inflates bzip2 and LZMA data with no bound on a single read.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"{file.name} packs {quoted(entry.filename)} by a method other than Deflate, which is "
            "not read. Unpack it, and give the files."
        )
    chunks = []
    with archive.open(entry) as handle:
        while chunk := handle.read(_CHUNK_BYTES):
            allowance.size -= len(chunk)
            if allowance.size < 0:
                raise _too_large(file)
            chunks.append(chunk)
    return b"".join(chunks)


def _too_many(file: File) -> InputError:
    return InputError(
        f"{file.name} has over {MAX_MEMBERS:,} members, which is the limit. Pack one run alone."
    )


def _too_large(file: File) -> InputError:
    return InputError(
        f"{file.name} unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit. Unpack "
        "it, and give only the files of one run."
    )
