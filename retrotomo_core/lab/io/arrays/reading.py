"""From a file's arrays to its rows: choose the counts, make one long table, and read that."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import pandas as pd

from ....common.options import option
from ....data.times import PICOSECONDS
from ....tomography.errors import Caveat, InputError, quoted
from ...options import ReadOptions
from ...provenance import Alternative, Assumption
from ..clicks import Clicks
from ..datasets import Description, could_change_the_state, names_listed, one_dataset
from ..histograms import SettingHistogram
from ..stated_labels import refuse_pulses
from ..tables.frames import frame_grid
from ..tables.grid import Grid
from ..tables.headers import AMOUNT_ROLES
from ..tables.layout import read_table
from ..tables.one_setting import histogram_of_columns
from ..tables.stated import EVERY_OTHER
from ..time_tags import TagCorrelator
from .companions import Companions
from .stored import MAX_VALUES, StoredArray, as_labels, heading_of, labels_in
from .table import ArrayTable

# The roles that an array's name may have if it holds the data, from the likeliest. Beyond these,
# any array that is not a delay or a phase will do.
_TIERS = ((*AMOUNT_ROLES, "expectation"), ("outcome",), (None, "setting", "projector"))
_MAX_TRIED = 40  # of arrays that could hold the counts; with more, the user must choose

# Short words such as x, a and t are also ordinary names, so this many must differ in that word.
_MIN_SETTINGS = 3
_NUMBER = re.compile(r"\d+")


@dataclass
class _Rows:
    tables: list[ArrayTable]
    frames: list[pd.DataFrame]
    descriptions: list[Description]


@dataclass(frozen=True)
class Member:
    array: StoredArray
    label: str | None = None
    own: dict[str, StoredArray] = field(default_factory=dict)  # what describes this member alone


@dataclass(frozen=True)
class Dataset:
    pattern: str  # its path, with * for the part that differs among its members
    members: list[Member]

    @property
    def name(self) -> str:
        return _without_star(self.pattern) or self.pattern

    @property
    def leaf(self) -> str:
        return _without_star(self.pattern.rpartition("/")[2])


class ArrayFile:
    def __init__(
        self, name: str, kind: str, arrays: list[StoredArray], options: ReadOptions
    ) -> None:
        self._name, self._kind, self._arrays, self._options = name, kind, arrays, options
        self._datasets = datasets_in(arrays, options)
        self._single = {d.pattern: d.members[0].array for d in self._datasets if not d.members[1:]}
        self._units = {array.parent: array.values.item() for array in arrays if _is_unit(array)}

    def clicks(self) -> Clicks:
        candidates, rest = self._candidates()
        dataset, rows = self._only_fitting(candidates)
        labelled = (each.array.path for each in dataset.members if each.label in ("X", "Y"))
        refuse_pulses(self._name, labelled, can_be_read=False)
        choice = one_dataset(self._name, rows.descriptions, replace(self._options, dataset=rest))
        tables = [rows.tables[index] for index in choice.kept]
        frames = [rows.frames[index] for index in choice.kept]
        if len({tuple(sorted(frame.columns)) for frame in frames}) > 1:
            columns = [set(frame.columns) for frame in frames]
            lacking = names_listed(sorted(set.union(*columns) - set.intersection(*columns)))
            raise InputError(
                f"{self._name} gives {lacking} for only some settings. Give it for all."
            )
        frame, roles = pd.concat(frames, ignore_index=True), dict(self._options.columns)
        if tables[0].readings and (role := roles.pop(EVERY_OTHER, None)):
            # Only the numbered columns are the array's own. The rest say what each row is.
            roles = {name: role for name in frame.columns if name.isdecimal()} | roles
        options = replace(self._options, columns=tuple(roles.items()))
        clicks = read_table(self._grid(frame), options)
        clicks.accepted_options |= {"dataset", "array_axes"}
        notes, warnings = self._unused(tables)
        clicks.notes += [f"The counts are those of {quoted(dataset.name)}.", *choice.notes, *notes]
        clicks.warnings += [*choice.warnings, *warnings]
        if len(readings := tables[0].readings) > 1:
            alternatives = (
                Alternative(f"the axes as {' × '.join(roles)}", {"array_axes": list(roles)})
                for roles in readings
            )
            clicks.assumptions.append(Assumption("Axes of the array", tuple(alternatives)))
        return clicks

    def histogram(self, tags: TagCorrelator) -> SettingHistogram:
        """For a file that holds one setting."""
        candidates, _ = self._candidates()
        if len(candidates) > 1 or candidates[0].members[1:]:
            raise self._several(candidates)
        table = self._table(candidates[0], candidates[0].members[0], [])
        found = histogram_of_columns(self._grid(table.histogram()), self._options, tags)
        for name, value in table.beside.constants().items():
            if (heading := heading_of(name, self._options)).role in ("duration", "exposure"):
                seconds = PICOSECONDS.get(heading.unit or "s", 1e12) / 1e12
                found.seconds = value * heading.scale * seconds
        notes, warnings = self._unused([table])
        return replace(found, notes=found.notes + notes, warnings=found.warnings + warnings)

    def _grid(self, frame: pd.DataFrame) -> Grid:
        try:
            grid = frame_grid(frame)
        except InputError as error:
            raise InputError(
                str(error).replace("The DataFrame", self._name), error.option
            ) from None
        return replace(grid, name=self._name, format=self._kind)

    def _candidates(self) -> tuple[list[Dataset], str | None]:
        """Those that may hold the counts, with whatever of `dataset` does not name an array."""
        roles = {d.pattern: heading_of(d.leaf, self._options).role for d in self._datasets}
        usable = [d for d in self._datasets if self._is_usable(d.members[0], roles[d.pattern])]
        wanted = self._options.dataset and self._options.dataset.replace(".", "/").strip("/")
        if wanted:
            if len(named := self._named(wanted, usable)) == 1:
                return named, None
            usable, wanted = named or usable, None if named else self._options.dataset
        tiers = [[d for d in usable if roles[d.pattern] in tier] for tier in _TIERS]
        tiers.append([d for d in usable if roles[d.pattern] not in ("time", "theta")])
        if not any(tiers):
            self._refuse_unreadable(self._arrays)
            raise InputError(
                f"{self._name} has no array of counts. It holds "
                f"{names_listed([a.path for a in self._arrays]) or 'nothing'}. Save the counts too."
            )
        return next(filter(None, tiers)), wanted

    def _is_usable(self, first: Member, role: str | None) -> bool:
        readable = first.array.kind == "number" or (first.array.kind, role) == ("text", "outcome")
        return readable and bool(first.array.shape or first.label or len(self._arrays) == 1)

    def _named(self, wanted: str, usable: list[Dataset]) -> list[Dataset]:
        names = {d.pattern: d.name.replace(".", "/") for d in usable}
        named = [d for d in usable if wanted in (names[d.pattern], d.pattern)]
        named = named or [d for d in usable if f"/{wanted}/" in f"/{names[d.pattern]}/"]
        if not named and all(len(dataset.members) == 1 for dataset in usable):
            self._refuse_unreadable([a for a in self._arrays if wanted in (a.path, a.leaf)])
            raise InputError(
                f"{self._name} has no array of counts {quoted(self._options.dataset)}. It has "
                f"{names_listed([d.name for d in usable]) or 'none'}.",
                "dataset",
                choices=[dataset.name for dataset in usable],
            )
        return named

    def _refuse_unreadable(self, arrays: list[StoredArray]) -> None:
        for array in arrays:
            if array.kind == "other":
                raise InputError(f"{self._name}: {quoted(array.path)} {array.problem}.")

    def _only_fitting(self, candidates: list[Dataset]) -> tuple[Dataset, _Rows]:
        if len(candidates) > _MAX_TRIED:
            raise self._several(candidates)
        fitting: list[Dataset] = []
        errors, rows = [], None
        for dataset in sorted(candidates, key=lambda each: -each.members[0].array.size):
            try:
                rows = self._rows(dataset)
                fitting.append(dataset)
            except InputError as error:
                errors.append(error)
        if len(fitting) > 1:
            raise self._several([dataset for dataset in candidates if dataset in fitting])
        if rows is None:
            first = next((each for each in errors if each.option), errors[0])
            hidden = [a for a in self._arrays if a.kind == "other" and first.option == "bases"]
            hint = "".join(f" {quoted(array.path)} {array.problem}." for array in hidden[:1])
            raise InputError(f"{first}{hint}", first.option, first.choices)
        return fitting[0], rows

    def _several(self, candidates: list[Dataset]) -> InputError:
        names = [dataset.name for dataset in candidates]
        return InputError(
            f"{self._name} has several arrays that could hold the counts: {names_listed(names)}. "
            f"Choose one with {option('dataset')}.",
            "dataset",
            choices=names,
        )

    def _rows(self, dataset: Dataset) -> _Rows:
        if sum(member.array.size for member in dataset.members) > MAX_VALUES:
            raise InputError(
                f"{self._name}: {quoted(dataset.name)} has over {MAX_VALUES:,} values, which is "
                "the limit. Save counts in place of shots, or use fewer bins."
            )
        rows, shared = _Rows([], [], []), nearest(dataset.pattern, self._single)
        for member in dataset.members:
            table = self._table(dataset, member, list(shared.items()))
            frame, phases, fields = table.frame(), {}, {}
            for name, array in member.own.items():
                if array.shape or array in table.beside.used or array.kind == "other":
                    continue
                heading, value = heading_of(name, self._options), array.values.item()
                if array.kind == "number" and heading.role in ("time", "theta", "singles"):
                    phases[table.beside.column_name(name, array)] = value
                elif str(value).upper() != member.label:
                    fields[name] = str(value)
                    continue
                table.beside.used.add(array)
            rows.tables.append(table)
            rows.frames.append(frame.assign(**phases))
            rows.descriptions.append(
                Description((member.label, *phases.values()), (), fields, member.label or "")
            )
        return rows

    def _table(
        self, dataset: Dataset, member: Member, shared: list[tuple[str, StoredArray]]
    ) -> ArrayTable:
        def is_other_dataset(name: str, array: StoredArray) -> bool:
            role = heading_of(name, self._options).role
            competes = role in AMOUNT_ROLES or (role is None and bool(self._options.dataset))
            return competes and array.shape == member.array.shape and array.kind == "number"

        others = dict(shared or nearest(dataset.pattern, self._single)) | member.own
        others = {name: a for name, a in others.items() if not is_other_dataset(name, a)}
        beside = Companions(self._name, others, self._units, self._options)
        return ArrayTable(dataset.leaf, member.array, member.label, beside)

    def _unused(self, tables: list[ArrayTable]) -> tuple[list[str], list[str]]:
        """Notes and warnings. Every array is used or named."""
        used = {array for table in tables for array in table.beside.used}
        paths = {array.path for array in used}
        unused = [
            a for a in self._arrays if a not in used and not (_is_unit(a) and a.parent in paths)
        ]
        notes = list(dict.fromkeys(note for table in tables for note in table.beside.notes))
        if unused:
            notes.append(f"Not used: {names_listed([array.path for array in unused])}.")
        by_name: dict[str, set[StoredArray]] = defaultdict(set)
        for table in tables:
            for name, array in table.beside.arrays.items():
                by_name[name] |= {array} - used
        doubtful = [name for name, arrays in by_name.items() if self._is_doubtful(name, arrays)]
        text = (
            f"{names_listed(doubtful)} could change the state, but is not used. Give it a name "
            "such as duration, time_ps or theta and the length of an axis of the counts, or "
            "account for it in the model."
        )
        return notes, [Caveat("unused-input", text)] * bool(doubtful)

    def _is_doubtful(self, name: str, arrays: set[StoredArray]) -> bool:
        if not could_change_the_state(name) or heading_of(name, self._options).role == "ignore":
            return False
        if any(array.shape or array.kind == "other" for array in arrays):
            return True
        values = {array.values.item() for array in arrays}
        return len(values) == 1 and bool(values.pop())  # `one_dataset` judges those that vary


def _is_unit(array: StoredArray) -> bool:
    return array.leaf.lower() in ("unit", "units") and array.kind == "text" and not array.shape


def _without_star(pattern: str) -> str:
    parts = (re.sub(r"[-_ ]?\*", "", part).strip("-_ ") for part in pattern.split("/"))
    return "/".join(filter(None, parts))


def datasets_in(arrays: list[StoredArray], options: ReadOptions) -> list[Dataset]:
    """Every array is a member of one dataset.

    Arrays whose names differ only in a setting, such as counts_HH and counts_HV or XX/counts and
    XY/counts, are one. So are numbered ones that each have a setting or a delay of their own.
    """
    families = _families_by_setting(arrays)
    taken = {array for family in families.values() for _, array in family}
    by_key: dict[str, dict[str, StoredArray]] = defaultdict(dict)
    for pattern, family in families.items():
        for label, array in family:
            by_key[label][pattern] = array
    found = [
        Dataset(pattern, [Member(a, label, nearest(pattern, by_key[label])) for label, a in family])
        for pattern, family in families.items()
    ]
    numbered = _families_by_number([array for array in arrays if array not in taken], options)
    taken |= {member.array for dataset in numbered for member in dataset.members}
    return found + numbered + [Dataset(a.path, [Member(a)]) for a in arrays if a not in taken]


def _families_by_setting(arrays: list[StoredArray]) -> dict[str, list[tuple[str, StoredArray]]]:
    options = {array: labels_in(array.path) for array in arrays}
    labels: dict[tuple[str, int, bool], set[str]] = defaultdict(set)

    def key(label: str, pattern: str) -> tuple[str, int, bool]:
        return pattern, len(label), label[0] in "XYZ"

    for pairs in options.values():
        for label, pattern in pairs:
            labels[key(label, pattern)].add(label)
    families: dict[str, list[tuple[str, StoredArray]]] = defaultdict(list)
    for array, pairs in options.items():
        best = max(pairs, key=lambda pair: len(labels[key(*pair)]), default=None)
        found = labels[key(*best)] if best else set()
        is_distinctive = any(len(label) > 1 or label == "Z" for label in found)
        if best and len(found) >= _MIN_SETTINGS - is_distinctive:
            families[best[1]].append((best[0], array))
    return families


def _families_by_number(arrays: list[StoredArray], options: ReadOptions) -> list[Dataset]:
    families: dict[str, dict[int, StoredArray]] = defaultdict(dict)
    for array in arrays:
        # The last number that is not a qubit's suffix, as in run_7/theta_2.
        numbers = list(_NUMBER.finditer(array.parent)) or list(_NUMBER.finditer(array.path))
        if numbers and len(numbers[-1][0]) < 20:
            start, end = numbers[-1].span()
            families[f"{array.path[:start]}*{array.path[end:]}"][int(numbers[-1][0])] = array
    by_key: dict[int, dict[str, StoredArray]] = defaultdict(dict)
    for pattern, family in families.items():
        for number, array in family.items():
            by_key[number][pattern] = array
    found = []
    for pattern, family in families.items():
        owns = {number: nearest(pattern, by_key[number]) for number in sorted(family)}
        labels: list[str | None] = [_own_label(own) for own in owns.values()]
        listed = options.bases or _labels_beside(arrays, len(family))
        if listed and len(listed) == len(family) and not any(labels):
            labels = list(as_labels(listed) or labels)
        has_delays = all(_has_own_delay(own, options) for own in owns.values())
        if len(family) >= _MIN_SETTINGS and (all(labels) or has_delays):
            pairs = zip(owns.items(), labels, strict=True)
            members = [Member(family[number], label, own) for (number, own), label in pairs]
            found.append(Dataset(pattern, members))
    return found


def nearest(pattern: str, others: dict[str, StoredArray]) -> dict[str, StoredArray]:
    """By name. Of several with one name, the closest wins; those of another run are left out."""
    leaf = _without_star(pattern.rpartition("/")[2])

    def closeness(first: str, second: str) -> int:
        return len(os.path.commonprefix([first.split("/"), second.split("/")]))  # noqa: RUF071

    namesakes = [other for other in others if _without_star(other.rpartition("/")[2]) == leaf]
    found = {}
    for other in sorted(others, key=lambda other: closeness(pattern, other)):
        own = closeness(pattern, other)
        is_attribute = other.rpartition("/")[0] in others and not other.startswith(f"{pattern}/")
        if other in namesakes or is_attribute or any(closeness(r, other) > own for r in namesakes):
            continue
        found[_without_star(other.rpartition("/")[2])] = others[other]
    return found


def _own_label(own: dict[str, StoredArray]) -> str | None:
    texts = [a.values.item() for a in own.values() if a.kind == "text" and not a.shape]
    labels = [found[0] for text in texts if (found := as_labels([text]))]
    return "".join(labels) if len(labels) == 1 or all(len(each) == 1 for each in labels) else None


def _labels_beside(arrays: list[StoredArray], count: int) -> list[str] | None:
    texts = [a.values.tolist() for a in arrays if a.kind == "text" and a.shape == (count,)]
    return next(filter(as_labels, texts), None)


def _has_own_delay(own: dict[str, StoredArray], options: ReadOptions) -> bool:
    headings = [heading_of(name, options) for name, array in own.items() if not array.shape]
    return any(h.role in ("time", "theta") and not h.guessed for h in headings)
