"""Which files are read, where the input is an archive or has other files beside the data."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePosixPath

from ...common.files import MAX_FILES, File
from ...common.options import option
from ...common.progress import Progress
from ...tomography.errors import Caveat, InputError, quoted
from ..options import ReadOptions
from .archives import MAX_NESTING, ZIP_SIGNATURES, Allowance, member_names, members
from .arrays.numpy_files import is_npz
from .clicks import Clicks
from .datasets import names_listed
from .formats import json_table, xlsx
from .formats import tables as text_table
from .formats.foreign import foreign_kind
from .formats.qiskit_counts import QISKIT
from .formats.registry import format_of, read_one_setting
from .names import family_of, setting_in_name
from .parts import Part, read_parts
from .source import Source
from .stated_labels import refuse_pulses
from .tables.grid import Grid
from .time_tags import TagCorrelator

_NOT_DATA = re.compile(
    r"(?i)(?:.*/)?(?:read ?me|licen[cs]e)[^/]*|.*\.(?:py|ipynb|m|md|rst|tex|html?|fig|sh|bat|vi)"
)

_START_BYTES = 2000


@dataclass
class Selection:
    files: list[File]
    options: ReadOptions  # without any part of `dataset` that has picked files
    picked: str = ""  # that part
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def selected(given: list[File], options: ReadOptions) -> Selection:
    """The files of one experiment. Any others are named in a note or a warning."""
    selection = Selection(_unpacked(given, Allowance.full(), 0), options)
    if not selection.files:
        raise InputError(f"{given[0].name} is an empty archive. Pack the data again.")
    _drop_unread_formats(selection)
    _apply_dataset(selection)
    _choose_folder(selection)
    if len(selection.files) > MAX_FILES:
        raise InputError(f"There are {len(selection.files):,} files. Give up to {MAX_FILES:,}.")
    return selection


def one_experiment(selection: Selection) -> Selection | None:
    """Of files that cannot be read together, the only one that is an experiment by itself."""
    if _name_settings([file.name for file in selection.files]):
        return None
    whole = [file for file in selection.files if _is_experiment(file, selection.options)]
    if len(whole) > 1:
        raise _several([file.name for file in whole])
    whole = whole or [file for file in selection.files if _lists_settings(file, selection.options)]
    if len(whole) != 1:
        return None
    others = names_listed([file.name for file in selection.files if file is not whole[0]])
    text = f"Only {quoted(whole[0].name)} is read. Left out: {others}."
    warnings = [*selection.warnings, Caveat("unused-input", text)]
    return replace(selection, files=whole, warnings=warnings)


def _is_archive(file: File) -> bool:
    """Whether it is a zip of files. Workbooks, .npz files and documents are zips too."""
    if not file.content.startswith(ZIP_SIGNATURES):
        return False
    names = member_names(file)
    return not ("[Content_Types].xml" in names or is_npz(file) or foreign_kind(file))


def _unpacked(files: list[File], allowance: Allowance, depth: int) -> list[File]:
    """An archive beside other files becomes a folder of its name."""
    found = []
    for file in files:
        if not _is_archive(file):
            found.append(file)
            continue
        if depth == MAX_NESTING:
            raise InputError(
                f"{file.name} lies within {MAX_NESTING} other archives, which is the limit. Unpack "
                "them first."
            )
        inner = _unpacked(members(file, allowance), allowance, depth + 1)
        folder = f"{re.sub('(?i)[.]zip$', '', file.name)}/" if len(files) > 1 else ""
        found += [replace(each, name=folder + each.name) for each in inner]
    return found


def _drop_unread_formats(selection: Selection) -> None:
    """Unless nothing would be left, in which case reading the first says what it is."""
    kinds = [foreign_kind(file) for file in selection.files]
    unread = [
        (file, kind)
        for file, kind in zip(selection.files, kinds, strict=True)
        if kind or _NOT_DATA.fullmatch(file.name)
    ]
    if len(unread) == len(kinds):
        with_data = [file for file, kind in unread if kind and kind.holds_data]
        selection.files = (with_data or selection.files)[:1]
        return
    names = {file.name for file, _ in unread}
    selection.files = [file for file in selection.files if file.name not in names]
    stems = {PurePosixPath(file.name).stem for file in selection.files}
    # A file with the stem of one that is read is taken for the same data in another format.
    missed = {
        file.name: kind
        for file, kind in unread
        if kind and kind.holds_data and PurePosixPath(file.name).stem not in stems
    }
    missed = {name: kind for name, kind in missed.items() if not name.endswith("Thumbs.db")}
    for kind in dict.fromkeys(missed.values()):
        listed = names_listed([name for name in missed if missed[name] == kind])
        text = f"Left out {listed}: {kind.description} is not read. {kind.remedy}"
        selection.warnings.append(Caveat("unused-input", text))
    if rest := [file.name for file, _ in unread if file.name not in missed]:
        selection.notes.append(f"Left out files that hold no counts to read: {names_listed(rest)}.")


def _apply_dataset(selection: Selection) -> None:
    """`dataset` may name a folder or a file, and go on to name something in that file."""
    if selection.options.dataset is None or len(selection.files) < 2:
        return
    parts = selection.options.dataset.replace("\\", "/").strip("/").split("/")
    for length in range(len(parts), 0, -1):
        wanted = "/".join(parts[:length])
        exact = [f for f in selection.files if wanted in (f.name, _folder_of(f.name))]
        if files := exact or [f for f in selection.files if f"/{wanted}/" in f"/{f.name}/"]:
            left = len(selection.files) - len(files)
            selection.notes.append(f"Only {quoted(wanted)} is read, not {left} other file(s).")
            selection.picked, rest = wanted, "/".join(parts[length:]) or None
            selection.files, selection.options = files, replace(selection.options, dataset=rest)
            return


def _choose_folder(selection: Selection) -> None:
    """Keep one folder, unless the folders are themselves the settings. Paths become names."""
    folders: dict[str, list[File]] = {}
    for file in selection.files:
        folders.setdefault(_folder_of(file.name), []).append(file)
    inner = {name: files for name, files in folders.items() if name}
    if _are_settings([PurePosixPath(name).name for name in inner], list(inner.values())):
        selection.files = [
            replace(file, name="_".join(file.name.split("/")[-2:])) for file in selection.files
        ]
        return
    chosen = next(iter(folders))
    if len(folders) > 1:
        runs = [name for name, files in folders.items() if _hold_data(files, selection.options)]
        if len(runs) > 1 and "" not in runs:
            raise _several(runs)
        largest = max(folders, key=lambda name: len(folders[name]))
        chosen = min(runs, default=largest)
        if others := [name for name in runs if name != chosen]:
            text = (
                f"Only the files at the top are read, and not {names_listed(others)}. Choose one "
                f"of those with {option('dataset')}."
            )
            selection.warnings.append(Caveat("unused-input", text))
        left = [file.name for file in selection.files if _folder_of(file.name) != chosen]
        selection.notes.append(f"Left out files in other folders: {names_listed(left)}.")
    selection.files = [
        replace(file, name=PurePosixPath(file.name).name) if chosen else file
        for file in folders[chosen]
    ]


def _folder_of(name: str) -> str:
    return name.rpartition("/")[0]


def _name_settings(names: list[str]) -> bool:
    return family_of(names) is not None


def _are_settings(folders: list[str], contents: list[list[File]]) -> bool:
    """Whether each folder is one setting, as HH/histogram.txt is, and not a run of them all."""
    if any(_name_settings([file.name for file in files]) for files in contents):
        return False
    own_names = [files[0].name for files in contents if len(files) == 1]
    return _name_settings(folders) or (len(own_names) == len(folders) and _name_settings(own_names))


def _hold_data(files: list[File], options: ReadOptions) -> bool:
    names = [file.name for file in files]
    return _name_settings(names) or any(_is_experiment(file, options) for file in files)


def _is_experiment(file: File, options: ReadOptions) -> bool:
    """Whether it reads alone, or would once a question about it was answered."""
    source = Source(file, options)
    try:
        format_of(source).read(source)
    except InputError as error:
        return error.option not in (None, "columns", "encoding")
    return True


def _lists_settings(file: File, options: ReadOptions) -> bool:
    """Whether it is a table with settings in it, though one that cannot be read as it stands."""
    source = Source(file, options)
    try:
        preview = format_of(source).preview
        grid = preview(source, False) if preview else None
    except InputError:
        return False
    return grid is not None and any(
        heading.role in ("basis", "setting") or grid.holds_settings(column)
        for column, heading in enumerate(grid.headings)
    )


def _several(names: list[str]) -> InputError:
    return InputError(
        f"The input holds several experiments: {names_listed(names)}. Choose one with "
        f"{option('dataset')}.",
        "dataset",
        choices=names,
    )


def read_setting_files(
    files: list[File], options: ReadOptions, progress: Progress | None
) -> Clicks:
    """Files such as HH.csv, run3_HV_20s.txt, XZ.json or delay_200ns.csv."""
    if (family := family_of([file.name for file in files])) and "basis" in family.columns:
        refuse_pulses("The input", (file.name for file in files), can_be_read=False)
    tags = TagCorrelator(options, progress, len(files))
    sources = [Source(file, options) for file in files]
    parts = [
        Part(
            source.file.name,
            partial(_record, source),
            partial(_table, source),
            partial(read_one_setting, source, tags),
            source.file.content[:_START_BYTES].decode(errors="replace"),
        )
        for source in sources
    ]
    clicks = read_parts(parts, "file", options)
    if clicks is None:
        name = next((f.name for f in files if not setting_in_name(f.name)), files[0].name)
        raise InputError(
            f"Several files are read as one for each setting, but {quoted(name)} and the others "
            "do not differ in a setting or a delay. Name them like HH.csv, run3_HV.txt, XZ.csv or "
            "delay_200ns.csv, or give only one."
        )
    if tags.notes:
        clicks.format = clicks.format.replace("one histogram", "one file of time tags", 1)
        clicks.notes += tags.notes
        clicks.accepted_options.add("channels")
    return clicks


def _record(source: Source) -> Grid | None:
    found = format_of(source)
    if found is xlsx.XLSX:
        return xlsx.record_of(source)
    if found is text_table.TEXT_TABLE:
        return text_table.record_of(source)
    is_json = found in (json_table.JSON_TABLE, QISKIT)
    return json_table.json_grid(source, one_part=True) if is_json else None


def _table(source: Source) -> Grid:
    found = format_of(source)
    if found is text_table.TEXT_TABLE:
        return text_table.grid_of(source)
    if found.preview is None:
        raise InputError(
            f"{source.file.name} is not a table, so its name must give a projector, as in HV."
        )
    return found.preview(source, False)
