"""Arrays in NumPy, MATLAB and HDF5 files, and in JSON where the options describe one."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import PurePosixPath

import numpy as np

from ....common.files import File
from ...options import ReadOptions
from ..arrays.hdf5 import HDF5_SIGNATURE, hdf5_arrays, is_hdf5
from ..arrays.matlab import is_mat, mat_arrays
from ..arrays.numpy_files import NPY_SIGNATURE, is_npz, npy_arrays, npz_arrays
from ..arrays.reading import ArrayFile
from ..arrays.stored import (
    MAX_ARRAYS,
    MAX_DEPTH,
    StoredArray,
    in_memory,
    joined,
    labels_in,
    listed,
    unreadable,
)
from ..clicks import Clicks
from ..datasets import names_listed
from ..histograms import SettingHistogram
from ..source import Format, Source
from ..time_tags import TagCorrelator
from .kwiat import kwiat_clicks

_NPY, _NPZ, _MAT, _HDF5 = "NumPy array", "NumPy archive", "MATLAB file", "HDF5 file"


def _kind(file: File) -> str | None:
    if file.content.startswith(NPY_SIGNATURE):
        return _NPY
    return _HDF5 if is_hdf5(file) else _MAT if is_mat(file) else _NPZ if is_npz(file) else None


@contextmanager
def _opened(file: File) -> Iterator[list[StoredArray]]:
    if (kind := _kind(file)) == _HDF5:
        with hdf5_arrays(file) as arrays:
            yield arrays
    else:
        readers = {_NPY: npy_arrays, _NPZ: npz_arrays, _MAT: mat_arrays}
        yield listed(file.name, readers[str(kind)](file))


def _clicks(name: str, kind: str, arrays: list[StoredArray], options: ReadOptions) -> Clicks:
    if [array.leaf for array in arrays].count("tomo_input") != 1:
        return ArrayFile(name, kind, arrays, options).clicks()
    wanted = [a for a in arrays if a.leaf in ("tomo_input", "intensity") or a.parent == "conf"]
    clicks = kwiat_clicks(name, {a.leaf.lower(): a.values.tolist() for a in wanted}, options)
    if others := [array.path for array in arrays if array not in wanted]:
        clicks.notes.append(f"Not used: {names_listed(others)}.")
    return clicks


def _read(source: Source) -> Clicks:
    with _opened(source.file) as arrays:
        return _clicks(source.file.name, str(_kind(source.file)), arrays, source.options)


def _read_setting(source: Source, tags: TagCorrelator) -> SettingHistogram:
    file = source.file
    with _opened(file) as arrays:
        return ArrayFile(file.name, str(_kind(file)), arrays, source.options).histogram(tags)


def _read_together(sources: list[Source]) -> Clicks | None:
    """As one file with a group for each, unless each is the histogram of a projector."""
    files = [source.file for source in sources if _kind(source.file)]
    others = [source.file.name for source in sources if not _kind(source.file)]
    if len(files) <= len(others):
        return None
    with ExitStack() as stack:
        arrays = []
        for file in files:
            group = "" if _kind(file) == _NPY else PurePosixPath(file.name).stem
            own = stack.enter_context(_opened(file))
            arrays += [replace(array, path=joined(group, array.path)) for array in own]
        stems = [PurePosixPath(file.name).stem for file in files]
        has_projectors = all(any(label[0] not in "XYZ" for label, _ in labels_in(s)) for s in stems)
        if has_projectors and any(array.shape for array in arrays):
            return None
        kind = f"a {_kind(files[0])} for each part"
        clicks = _clicks("The input", kind, listed("The input", arrays), sources[0].options)
    if others:
        clicks.notes.append(f"Left out files that are not arrays: {names_listed(others)}.")
    return clicks


ARRAYS = Format(
    recognises=lambda source: _kind(source.file) is not None,
    read=_read,
    read_setting=_read_setting,
    read_together=_read_together,
    streamed_signature=HDF5_SIGNATURE,
)


def _json_arrays(path: str, node: object, depth: int) -> Iterator[StoredArray]:
    if isinstance(node, dict):
        for key, value in node.items() if depth < MAX_DEPTH else ():
            yield from _json_arrays(joined(path, key), value, depth + 1)
    elif node is not None:
        try:
            yield from in_memory(path or "array", np.array(node))
        except (ValueError, OverflowError):
            yield unreadable(path or "array", "has rows of unequal lengths. Fill them in")


def _is_stated_json(source: Source) -> bool:
    """Whether the options describe an array in it, which no key then has to."""
    options = source.options
    if not (options.array_axes or options.bases) or source.document is None:
        return False
    if options.array_axes:
        return True
    arrays = islice(_json_arrays("", source.document, 0), MAX_ARRAYS)
    return any(
        each.kind == "number"
        and len(options.bases or ()) in each.shape
        and (options.dataset in (each.path, each.leaf) or isinstance(source.document, list))
        for each in arrays
    )


def _read_json(source: Source) -> Clicks:
    arrays = listed(source.file.name, _json_arrays("", source.document, 0))
    return ArrayFile(source.file.name, "JSON", arrays, source.options).clicks()


JSON_ARRAYS = Format(recognises=_is_stated_json, read=_read_json)
