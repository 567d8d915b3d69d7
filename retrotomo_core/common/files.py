"""Bytes and text from paths and file objects, and safe writes."""

import codecs
import errno
import glob
import hashlib
import io
import os
import re
import secrets
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from ..tomography.errors import InputError, quoted
from .options import option

MAX_BYTES = 300_000_000
MAX_FILES = 1296  # six projectors on each of four qubits

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMON_CODE_PAGES = ("cp1252", "cp1253", "cp850", "cp437", "mac_roman", "shift_jis", "gbk")
_HEADER_SYMBOLS = re.compile(r"[µμ]s\b|\b[θτ](?![^\W\d_])|[(\[]°|Δt")


@dataclass(frozen=True)
class File:
    name: str
    content: bytes  # only the start, where there is a `path`
    path: Path | None = None  # for time tags, which may be too long to hold

    def opened(self) -> IO[bytes]:
        return self.path.open("rb") if self.path else io.BytesIO(self.content)

    @cached_property
    def sha256(self) -> str:
        if self.path is None:
            return hashlib.sha256(self.content).hexdigest()
        with self.path.open("rb") as handle:
            return hashlib.file_digest(handle, "sha256").hexdigest()

    def decoded(self, encoding: str | None = None) -> tuple[str, str]:
        """The text with plain line ends, and the encoding used."""
        encoding = encoding or _detect_encoding(self.content)
        try:
            text = self.content.decode(encoding)
        except LookupError:
            raise InputError(
                f"The encoding {quoted(encoding)} is unknown. Try utf-8 or cp1252.", "encoding"
            ) from None
        except UnicodeError:
            raise InputError(
                f"{self.name} is not {encoding} text. Save it as UTF-8, or give "
                f"{option('encoding')}.",
                "encoding",
            ) from None
        text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\r\r\n", "\n")
        if "\0" in text:
            raise InputError(f"{self.name} is not a text file. Save it as CSV, xlsx or JSON.")
        if not text.strip():
            raise InputError(f"{self.name} is empty. Give a table with a header and rows of data.")
        return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) / 3:  # in UTF-16, every other byte of ASCII text is 0
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    with suppress(UnicodeError):
        content.decode("utf-8")
        return "utf-8"
    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(content[:100_000])]
    # A table of numbers gives a detector few clues, and only the header's symbols matter.
    best, most = "latin-1", -1
    for encoding in (_COMMON_CODE_PAGES[0], *guesses[:3], *_COMMON_CODE_PAGES[1:]):
        with suppress(UnicodeError):
            symbols = len(_HEADER_SYMBOLS.findall(content.decode(encoding)[:20_000]))
            if symbols > most:
                best, most = encoding, symbols
    return best


def readable(name: str) -> str:
    """A file's name as valid text, even if the system's is not UTF-8."""
    return name.encode(errors="replace").decode()


def load_one(source: Any, streamed: tuple[bytes, ...] = ()) -> File:
    """A path or a file object. A file that starts with a `streamed` signature stays on disk."""
    if isinstance(source, File):
        return source
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        name = readable(path.name)
        try:
            with path.open("rb") as handle:
                head = handle.read(max(map(len, streamed), default=0))
                if head.startswith(streamed) and path.is_file():
                    return File(name, head, path)
                _check_size(name, path.stat().st_size)
                file = File(name, head + handle.read(MAX_BYTES))
        except InputError:
            raise
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"Cannot read {readable(str(path))[:200]}: {cause}. Check the path."
            ) from None
    elif hasattr(source, "read"):
        name = readable(Path(str(getattr(source, "name", "the input"))).name)
        try:
            content = source.read(MAX_BYTES + 1)
        except UnicodeError:
            raise InputError(f"{name} was opened with the wrong encoding. Open it 'rb'.") from None
        file = File(name, content.encode(errors="replace") if isinstance(content, str) else content)
    else:
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, a file object or a DataFrame."
        )
    _check_size(file.name, len(file.content))
    return file


def load_all(source: Any, streamed: tuple[bytes, ...]) -> list[File]:
    """One file, a list of them, or the files in a folder."""
    given = source if isinstance(source, list | tuple) else [source]
    sources = [each for item in given for each in _expanded(item)]
    if not 1 <= len(sources) <= MAX_FILES:
        raise InputError(f"There are {len(sources):,} files. Give from 1 to {MAX_FILES:,}.")
    files, size, named_by_folder = [], 0, _share_one_name(sources)
    for each in sources:
        files.append(load_one(each, streamed))
        if named_by_folder:  # as HH/histogram.txt and HV/histogram.txt do
            folder = readable(Path(each).absolute().parent.name)
            files[-1] = replace(files[-1], name=f"{folder}/{files[-1].name}")
        size += len(files[-1].content)
        _check_size("The input", size)
    return files


def _share_one_name(sources: list[Any]) -> bool:
    are_paths = len(sources) > 1 and all(isinstance(each, str | os.PathLike) for each in sources)
    return are_paths and len({Path(each).name for each in sources}) == 1


def _expanded(source: Any) -> list[Any]:
    """A folder's files, or a pattern's: Windows leaves *.csv to the program."""
    if not isinstance(source, str | os.PathLike):
        return [source]
    if os.path.isdir(source):  # noqa: PTH112 (never raises)
        own = _visible_files(Path(source).iterdir())
        inner = [] if own else _visible_files(Path(source).glob("[!.]*/*"))
        if inner and not _share_one_name(inner):
            raise InputError(
                f"{readable(os.fsdecode(source))[:200]} holds only folders. Give the one with the "
                f"data, such as {readable(str(inner[0].parent))[:200]}."
            )
        return own or inner
    text = os.fsdecode(source)
    is_pattern = bool(set(text) & set("*?")) and "\0" not in text and not os.path.lexists(text)
    return (is_pattern and sorted(glob.glob(text))) or [source]  # noqa: PTH207 (takes absolute paths)


def _visible_files(paths: Iterable[Path]) -> list[Path]:
    return sorted(path for path in paths if path.is_file() and path.name[0] != ".")


def _check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} is over the limit of {MAX_BYTES // 10**6} MB. Histogram the times, with a "
            "count column."
        )


def write_atomically(
    path: str | os.PathLike[str], content: bytes | Iterable[bytes], protected: Collection[str] = ()
) -> None:
    """Write all of `content` or nothing. A file whose SHA-256 is `protected` is never replaced."""
    target = Path(os.path.realpath(path))
    partial = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a plain file. Give a file name.")
        if protected and target.exists():
            with target.open("rb") as handle:
                if hashlib.file_digest(handle, "sha256").hexdigest() in protected:
                    raise InputError(f"{path} holds the input data. Choose another output name.")
        with partial.open("xb") as output:
            output.writelines([content] if isinstance(content, bytes) else content)
            output.flush()
            os.fsync(output.fileno())
        partial.replace(target)
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Make room first" if is_full else "Choose a folder that exists and is writable"
        raise InputError(f"Cannot write {path}: {error.strerror}. {remedy}.") from None
    finally:
        with suppress(OSError):
            partial.unlink()
