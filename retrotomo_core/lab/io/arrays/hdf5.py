"""HDF5 files, which include netCDF-4 files and MATLAB's version 7.3, read by `h5py`.

No other file is ever opened: links, virtual datasets and storage that lead outside are refused.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ....common.files import File
from ....tomography.errors import InputError, quoted
from ..archives import MAX_UNPACKED_BYTES
from ..tables.headers import VALUE_ROLES, parse_heading
from .matlab import MATLAB_OBJECT, cell_name, merged_cells
from .stored import (
    MAX_ARRAYS,
    MAX_DEPTH,
    Kind,
    StoredArray,
    column_name,
    damage_reported,
    in_memory,
    joined,
    kind_of,
    listed,
    unreadable,
)

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A user block, such as MATLAB's own header, comes first and has one of these sizes.
_SIGNATURE_OFFSETS = (0, *(2**power for power in range(9, 29)))
_LIBRARY_ATTRIBUTES = ("MATLAB_", "DIMENSION_", "REFERENCE_", "H5PATH", "CLASS", "NAME", "_")


def is_hdf5(file: File) -> bool:
    return any(file.content.startswith(HDF5_SIGNATURE, offset) for offset in _SIGNATURE_OFFSETS)


@contextmanager
def hdf5_arrays(file: File) -> Iterator[list[StoredArray]]:
    """They can be loaded only while the file is open."""
    import h5py

    with file.opened() as handle:
        with damage_reported(file.name, "HDF5"):
            root = h5py.File(handle, "r")
        with root:
            with damage_reported(file.name, "HDF5"):
                arrays = listed(file.name, _Walker(file.name, root).arrays("", root, 0))
            yield arrays


class _Walker:
    def __init__(self, name: str, root: Any) -> None:
        self._name, self._root = name, root
        self._nodes_left, self._bytes_left = 2 * MAX_ARRAYS, MAX_UNPACKED_BYTES

    def arrays(self, path: str, node: Any, depth: int) -> Iterator[StoredArray]:
        import h5py

        self._nodes_left -= 1
        if self._nodes_left < 0 or depth > MAX_DEPTH:
            raise InputError(
                f"{self._name} has too many groups, or groups that contain one another. Save the "
                "counts of one run as one array."
            )
        if "pandas_type" in node.attrs:
            raise InputError(
                f"{self._name} is a table that pandas stored with pickles, which is not read. "
                "Load it with pandas, and save it as CSV."
            )
        if "MATLAB_object_decode" in node.attrs:
            yield unreadable(path, MATLAB_OBJECT)
            return
        yield from self._attributes(path, node)
        if isinstance(node, h5py.Dataset):
            yield from self._of_dataset(path, node, depth)
        for name in node if isinstance(node, h5py.Group) else ():
            link = node.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                raise self._leads_outside(joined(path, name))
            if isinstance(link, h5py.SoftLink) and _says_more(name, link.path):
                target = self._followed(node, link.path, depth)
                if isinstance(target, h5py.Dataset):
                    yield from self._of_dataset(joined(path, name), target, depth + 1)
            if isinstance(link, h5py.HardLink) and name not in ("#refs#", "#subsystem#"):
                yield from self.arrays(joined(path, name), node[name], depth + 1)

    def _followed(self, group: Any, path: str, depth: int) -> Any:
        """Where a soft link leads, or None. It goes step by step, so as never to leave the file."""
        import h5py

        node = self._root if path.startswith("/") else group
        for name in (name for name in path.split("/") if name not in ("", ".")):
            self._nodes_left -= 1
            is_open = isinstance(node, h5py.Group) and depth < MAX_DEPTH and self._nodes_left > 0
            link = node.get(name, getlink=True) if is_open else None
            if isinstance(link, h5py.SoftLink):
                node = self._followed(node, link.path, depth + 1)
            else:
                node = node[name] if isinstance(link, h5py.HardLink) else None
        return node

    def _attributes(self, path: str, node: Any) -> Iterator[StoredArray]:
        for name in node.attrs:
            if not name.startswith(_LIBRARY_ATTRIBUTES):
                values = np.asarray(node.attrs[name])
                if values.dtype == object and all(isinstance(v, str | bytes) for v in values.flat):
                    yield StoredArray(joined(path, name), values.shape, "text", values.view)
                else:
                    yield from in_memory(joined(path, name), values)

    def _of_dataset(self, path: str, node: Any, depth: int) -> Iterator[StoredArray]:
        import h5py

        if node.is_virtual or node.external:
            raise self._leads_outside(path)
        if not node.size or "MATLAB_empty" in node.attrs:
            return
        if bytes(np.asarray(node.attrs.get("NAME", b""))).startswith(b"This is a netCDF dimension"):
            return  # an axis with no values of its own
        load, dtype = partial(self._load, path, node), node.dtype
        matlab_class = bytes(np.asarray(node.attrs.get("MATLAB_class", b""), dtype="S"))
        if h5py.check_ref_dtype(dtype):
            yield from self._of_cells(path, node, matlab_class == b"cell", depth)
        elif matlab_class == b"char":
            rows = node.shape[:0:-1]
            yield StoredArray(path, rows, "text", lambda: _matlab_text(load().T))
        elif matlab_class.strip(b"\0"):  # MATLAB stores its axes in reverse
            yield StoredArray(path, node.shape[::-1], "number", lambda: _complex(load()).T)
        else:
            for field in dtype.names or [""]:
                own = dtype[field] if field else dtype
                kind: Kind = "text" if h5py.check_string_dtype(own.base) else kind_of(own.base)
                problem = "is neither numbers nor text. Save it as a plain array"
                picked = partial(_field, load, field)
                yield StoredArray(
                    joined(path, field), node.shape + own.shape, kind, picked, problem
                )

    def _of_cells(self, path: str, node: Any, is_cell: bool, depth: int) -> Iterator[StoredArray]:
        """A MATLAB cell array, or one field of a struct array."""
        if node.size > MAX_ARRAYS:
            yield unreadable(path, f"has over {MAX_ARRAYS:,} cells. Save it as a plain array")
            return
        references = self._load(path, node).T
        parent, _, leaf = path.rpartition("/")
        found = []
        for index in np.ndindex(references.shape):
            number = cell_name(index, references.shape)
            own = joined(path, number) if is_cell else joined(parent, number, leaf)
            reference = references[index]  # which may be null
            found.append(
                list(self.arrays(own, self._root[reference], depth + 1)) if reference else []
            )
        cells = [each[0] for each in found if len(each) == 1 and each[0].kind != "other"]
        if is_cell and len(cells) == len(found):
            loaded = np.fromiter((np.asarray(cell.load()) for cell in cells), object, len(cells))
            if merged := merged_cells(path, loaded.reshape(references.shape)):
                yield from merged
                return
        for each in found:
            yield from each

    def _load(self, path: str, node: Any) -> Any:
        # A few bytes can declare a huge array or chunk, which would be filled in when it is read.
        values = max(node.size, int(np.prod(node.chunks or 1, dtype=float)))
        self._bytes_left -= values * node.dtype.itemsize
        if self._bytes_left < 0:
            raise InputError(
                f"{self._name} unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB at {quoted(path)}, "
                "which is the limit. Save the counts of one run alone."
            )
        with damage_reported(self._name, "HDF5"):
            return np.asarray(node[()])

    def _leads_outside(self, path: str) -> InputError:
        return InputError(
            f"{self._name}: {quoted(path)} is a link to another file, which is never followed. "
            "Give that file, or copy its data into this one."
        )


def _says_more(name: str, target: str) -> bool:
    """Whether a soft link describes the counts. Any other only repeats what is listed anyway."""
    role = parse_heading(column_name(name)).role
    own = parse_heading(column_name(target.rpartition("/")[2])).role
    is_beside = "/" not in target.strip("/")
    return role not in (None, *VALUE_ROLES, "outcome", "setting") and not (
        role == own and is_beside
    )


def _field(load: Callable[[], Any], field: str) -> Any:
    return load()[field] if field else load()


def _complex(values: Any) -> Any:
    is_complex = values.dtype.names == ("real", "imag")
    return values["real"] + 1j * values["imag"] if is_complex else values


def _matlab_text(codes: Any) -> Any:
    """MATLAB's text is a row of UTF-16 codes."""
    rows = codes.astype("<u2").reshape(-1, codes.shape[-1])
    texts = [row.tobytes().decode("utf-16-le", errors="replace") for row in rows]
    return np.array(texts).reshape(codes.shape[:-1])
