"""NumPy's .npy and .npz files. Arrays of objects are pickles, and are never loaded."""

import io
import math
import warnings
from collections.abc import Iterator
from pathlib import PurePosixPath

import numpy as np

from ....common.files import File
from ....tomography.errors import InputError
from ..archives import Allowance, member_names, members
from .stored import StoredArray, Values, damage_reported, in_memory, unreadable

NPY_SIGNATURE = b"\x93NUMPY"
_PICKLED = (
    "holds Python objects as a pickle, which is never loaded because it can run any code. Save "
    "plain arrays, as with np.savez(file, **dictionary)"
)


def is_npz(file: File) -> bool:
    names = member_names(file)
    is_zipped_folder = file.name.lower().endswith(".zip")
    return bool(names) and all(name.endswith(".npy") for name in names) and not is_zipped_folder


def npy_arrays(file: File) -> Iterator[StoredArray]:
    return _arrays(file, PurePosixPath(file.name).stem)


def npz_arrays(file: File) -> Iterator[StoredArray]:
    for member in members(file, Allowance.full()):
        yield from _arrays(member, member.name.removesuffix(".npy"))


def _arrays(file: File, path: str) -> Iterator[StoredArray]:
    values = plain_array(file.name, file.content)
    return iter([unreadable(path, _PICKLED)]) if values is None else in_memory(path, values)


def plain_array(name: str, content: bytes) -> Values | None:
    """None for a pickle. Unlike `np.load`, it allocates nothing on the word of the header."""
    handle = io.BytesIO(content)
    with damage_reported(name, "NumPy"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that Python 2 wrote it
        if np.lib.format.read_magic(handle) == (1, 0):
            shape, column_major, dtype = np.lib.format.read_array_header_1_0(handle)
        else:
            shape, column_major, dtype = np.lib.format.read_array_header_2_0(handle)
        if dtype.hasobject:
            return None
        size = math.prod(shape)
        if not 0 <= size * max(dtype.itemsize, 1) <= len(content) - handle.tell():
            raise InputError(
                f"{name} declares {size:,} values, but is cut short. Copy or save it again."
            )
        values = np.frombuffer(content, dtype, size, handle.tell())
        return values.reshape(shape, order="F" if column_major else "C")
