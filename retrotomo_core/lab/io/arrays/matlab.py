"""MATLAB's .mat files of versions 5 to 7, read by SciPy once their sizes have been checked.

A struct's fields are named like data/counts, and the items of a cell or struct array like
data/1/counts. A cell array of text is one array of labels. The layout that is checked is that of
MathWorks' "MAT-File Format".
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....common.files import File
from ....tomography.errors import InputError
from ..archives import MAX_UNPACKED_BYTES
from .stored import MAX_DEPTH, StoredArray, Values, damage_reported, in_memory, joined, unreadable

MATLAB_OBJECT = (
    "is a MATLAB object, such as a string array or a table, which only MATLAB can read. Convert it "
    "with cellstr or table2struct(…, 'ToScalar', true), and save it again"
)
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17  # classes of array
_COMPLEX_FLAG = 0x800
_MAX_ELEMENTS = 1_000_000  # each takes a few microseconds to check


def is_mat(file: File) -> bool:
    return file.content[124:_HEADER_BYTES] in (b"\0\x01IM", b"\x01\0MI")


def mat_arrays(file: File) -> Iterator[StoredArray]:
    from scipy.io import loadmat

    with damage_reported(file.name, "MATLAB"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _SizeCheck(file).elements(memoryview(file.content)[_HEADER_BYTES:], 0)
        variables = loadmat(io.BytesIO(file.content))  # type: ignore[arg-type]
    for name, value in variables.items():
        if not name.startswith("__"):
            yield from _arrays(name, value)


def _arrays(path: str, value: Any) -> Iterator[StoredArray]:
    if type(value).__name__ == "MatlabOpaque":
        name = value["s0"][0] if "s0" in value.dtype.names else None
        yield unreadable(
            name.decode(errors="replace") if path == "None" and name else path, MATLAB_OBJECT
        )
    elif not isinstance(value, np.ndarray):
        yield unreadable(path, "is a sparse matrix. Convert it with full, and save it again")
    elif value.dtype.names:
        for number, item in enumerate(value.ravel(order="F"), 1):
            for name in value.dtype.names:
                yield from _arrays(joined(path, number if value.size > 1 else "", name), item[name])
    elif value.dtype != object:
        yield from in_memory(path, value)
    elif merged := merged_cells(path, value):
        yield from merged
    else:
        for index in np.ndindex(value.shape):
            yield from _arrays(joined(path, cell_name(index, value.shape)), value[index])


def merged_cells(path: str, cells: Values) -> list[StoredArray]:
    """Like cells as one array, or a table of cells as an array for each column, or else nothing."""
    if (whole := _stacked(list(cells.ravel()), cells.shape)) is not None:
        return list(in_memory(path, whole))
    for table in (cells, cells.T) if cells.ndim == 2 and min(cells.shape) > 1 else ():
        top = _stacked(list(table[0]), table.shape[1:])
        headings = top.ravel().tolist() if top is not None and top.dtype.kind == "U" else []
        rows = table[1:] if headings else table
        columns = [_stacked(list(column), column.shape) for column in rows.T]
        names = headings or [f"column {number + 1}" for number in range(len(columns))]
        pairs = [
            (n, column) for n, column in zip(names, columns, strict=False) if column is not None
        ]
        if len(pairs) == len(columns):
            return [a for name, column in pairs for a in in_memory(joined(path, name), column)]
    return []


def _stacked(cells: list[Any], shape: tuple[int, ...]) -> Values | None:
    """One array, if every cell holds text or every cell numbers, and all have one shape."""
    if not cells or not all(isinstance(cell, np.ndarray) for cell in cells):
        return None
    forms = {(cell.shape, cell.dtype.kind == "U") for cell in cells}
    if len(forms) > 1 or any(cell.dtype.kind not in "biufcU" for cell in cells):
        return None
    return np.stack(cells).reshape(*shape, *cells[0].shape)


def cell_name(index: tuple[int, ...], shape: tuple[int, ...]) -> str:
    return ",".join(str(at + 1) for at, length in zip(index, shape, strict=True) if length > 1)


class _SizeCheck:
    """SciPy trusts the sizes and types that a file declares, so they are checked first."""

    def __init__(self, file: File) -> None:
        self._name = file.name
        self._order = "<" if file.content[126:_HEADER_BYTES] == b"IM" else ">"
        self._bytes_left, self._elements_left = MAX_UNPACKED_BYTES, _MAX_ELEMENTS

    def elements(self, content: memoryview, depth: int) -> list[tuple[int, memoryview]]:
        found, at = [], 0
        while at + 8 <= len(content):
            kind, size = struct.unpack_from(f"{self._order}II", content, at)
            if kind >> 16:  # a small element, whose data share the tag's eight bytes
                kind, data, at = kind & 0xFFFF, content[at + 4 : at + 4 + (kind >> 16)], at + 8
            else:
                data = content[at + 8 : at + 8 + size]
                if len(data) < size:
                    raise ValueError("it is cut short")
                at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            self._elements_left -= 1
            if self._elements_left < 0 or depth > MAX_DEPTH:
                raise InputError(
                    f"{self._name} has too many cells or levels of structs. Save the counts as "
                    "one array."
                )
            if kind == _COMPRESSED:
                self.elements(self._inflated(data), depth + 1)
            elif kind == _MATRIX and len(data):
                self._check_matrix(self.elements(data, depth + 1), len(data))
            elif kind not in (*_PLAIN_TYPES, _MATRIX):
                raise ValueError(f"unknown type {kind}")
            found.append((kind, data))
        return found

    def _check_matrix(self, parts: list[tuple[int, memoryview]], size: int) -> None:
        (flags,) = struct.unpack_from(f"{self._order}I", parts[0][1])
        array_class = flags & 0xFF
        if array_class == _OPAQUE:
            return
        shape = np.frombuffer(parts[1][1], f"{self._order}i4").tolist()
        if min(shape) < 0 or (array_class != _SPARSE and math.prod(shape) > size):
            raise ValueError("an array declares more values than it holds")
        if _CHAR <= array_class <= _LAST_NUMERIC:
            expected = 4 + 2 * (array_class == _SPARSE) + bool(flags & _COMPLEX_FLAG)
            if len(parts) != expected or not {kind for kind, _ in parts} <= _PLAIN_TYPES:
                raise ValueError("an array is malformed")

    def _inflated(self, data: memoryview) -> memoryview:
        content = zlib.decompressobj().decompress(data, self._bytes_left + 1)
        self._bytes_left -= len(content)
        if self._bytes_left < 0:
            raise InputError(
                f"{self._name} unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB, which is the "
                "limit. Save the counts alone, as with save(file, 'counts')."
            )
        return memoryview(content)
