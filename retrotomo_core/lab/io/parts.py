"""One experiment that is spread over files or sheets, each named after what it measures."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.options import option
from ...tomography.arrays import Floats
from ...tomography.errors import Caveat, InputError, quoted
from ..options import ReadOptions
from ..provenance import Assumption
from .clicks import Clicks
from .histograms import SettingHistogram, from_histograms, joined_times, put_in_common_bins
from .names import Family, family_of, setting_in_name, stem_of
from .tables.amounts import with_thousands_restored, without_negatives
from .tables.grid import Grid
from .tables.headers import Heading, assigned
from .tables.layout import long_form, read_long_form, upright
from .tables.remarks import (
    OFFSETS,
    Duration,
    bare_duration,
    may_list_exposures,
    parts_warnings,
    stated_durations,
)
from .tables.roles import with_role
from .tables.stacking import stacked_grids

_MOST_LISTED = 12
_MAY_GIVE_EXPOSURES = re.compile(rf"(?i){OFFSETS.pattern}|duration|exposure|integration")

_EQUAL_DURATIONS = 0.01  # measured ones within this fraction count as equal (a judgement)


@dataclass(frozen=True)
class Part:
    """A file or a sheet. It is read only as far as its name and the others' require."""

    name: str
    record: Callable[[], Grid | None]  # as a table, if it holds a single measurement or is JSON
    table: Callable[[], Grid]
    histogram: Callable[[], SettingHistogram]
    start: str  # its first lines


def read_parts(parts: Sequence[Part], noun: str, options: ReadOptions) -> Clicks | None:
    """None if the names do not differ in a setting. `noun` is "file" or "sheet"."""
    chosen = _in_dataset(parts, options.dataset)
    family = family_of([part.name for part in chosen or parts])
    if family is None:
        return None
    members = [(chosen or parts)[place] for place in family.members]
    is_projector = "projector" in family.columns
    records = _records(members)
    if is_projector and records is None:
        try:
            clicks = _of_histograms(members, family, noun, options)
            # A time in a histogram's name is no delay, and tells no two of them apart.
            family = replace(family, columns={"projector": family.columns["projector"]})
        except InputError:
            if (samples := _samples(members)) is None:
                raise
            clicks = _of_tables(members, samples, family, noun, options)
            clicks.repeats = "separate"
    else:
        grids = records or [upright(part.table()) for part in members]
        clicks = _of_tables(members, grids, family, noun, options)
    if family.is_reversed and options.label_order is None:
        clicks.notes.append(
            "The names give the second photon's setting first, so the two are exchanged. "
            f"{option('label_order', 'left')} keeps their order."
        )
    if chosen:
        clicks.accepted_options.add("dataset")
    _name_left_out([part for part in parts if part not in members], noun, bool(chosen), clicks)
    _warn_of_names(members, family, noun, options, clicks)
    return clicks


def _in_dataset(parts: Sequence[Part], dataset: str | None) -> list[Part]:
    pattern = rf"(?<![^\W_]){re.escape(dataset or '')}(?![^\W_])"
    return [part for part in parts if dataset and re.search(pattern, part.name)]


def _records(members: Sequence[Part]) -> list[Grid] | None:
    records = []
    for part in members:
        if (record := part.record()) is None:
            return None
        records.append(record)
    return records


def _samples(members: Sequence[Part]) -> list[Grid] | None:
    """The parts as tables, if each lists repeated counts of its setting under headings."""
    try:
        grids = [part.table() for part in members]
    except InputError:
        return None
    return (
        grids
        if all(with_role(g, "count", "rate") and not with_role(g, "time") for g in grids)
        else None
    )


def _of_histograms(members: list[Part], family: Family, noun: str, options: ReadOptions) -> Clicks:
    found = [part.histogram() for part in members]
    order = options.label_order or ("right" if family.is_reversed else "left")
    settings = [own[::-1] if order == "right" else own for own in family.columns["projector"]]
    kind = f"one {'histogram' if noun == 'file' else noun} per setting; {found[0].format}"
    clicks = from_histograms(kind, settings, [each.counts for each in found], options)
    assert clicks.counts is not None
    clicks.accepted_options.add("label_order")
    clicks.phase_columns = [joined_times([(each.heading, each.times) for each in found], options)]
    names = "the files" if noun == "file" else ", ".join(part.name for part in members)
    clicks.columns = [f"{names}: counts of each setting"]  # the reading lists the files itself
    clicks.notes = _merged_notes([each.notes for each in found])
    clicks.warnings = list(dict.fromkeys(text for each in found for text in each.warnings))
    part_of = np.repeat(np.arange(len(found)), [len(each.counts) for each in found])
    counts = without_negatives(clicks.counts, clicks, lambda row: members[part_of[row]].name)
    headers = [each.remarks for each in found]
    seconds = durations_of(
        [part.name for part in members], headers, measured_seconds(found), noun, options, clicks
    )
    are_rates = np.array([each.holds_rates for each in found])
    if not are_rates.any():
        counts = with_thousands_restored(counts, clicks, options)
    elif seconds is None:
        text = (
            f"The {noun}s hold rates but no durations, so the error bars assume one second for "
            "each setting. Add a line such as '# duration 20 s' to each."
        )
        clicks.warnings.append(Caveat("ambiguous-input", text))
    if seconds is not None:
        counts = counts * np.where(are_rates, seconds, 1)[part_of]
        if np.ptp(seconds) or len(set(settings)) < len(settings):
            clicks.exposure, clicks.repeats = seconds[part_of], "separate"
    clicks.counts = counts
    put_in_common_bins(clicks, part_of, options, are_histograms=True)
    return clicks


def _merged_notes(notes: Sequence[Sequence[str]]) -> list[str]:
    """Each note once. Of those that differ only in their numbers, as header lines do, the first."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(note for own in notes for note in own):
        kinds.setdefault(re.sub(r"[\d.,]+", "0", note), []).append(note)
    return [
        own[0] + f" {len(own) - 1} more differ from this in their numbers." * (len(own) > 1)
        for own in kinds.values()
    ]


def _of_tables(
    members: list[Part], grids: list[Grid], family: Family, noun: str, options: ReadOptions
) -> Clicks:
    """Each part in the long form, with what its name says as further columns."""
    said = Clicks("", np.empty((0, 1), int), np.empty((0, 1), int))
    headers = [[each.text for each in grid.remarks if not each.within_table] for grid in grids]
    added = []
    for place, grid in enumerate(grids):
        for role, cells in family.columns.items():
            heading = replace(assigned(Heading(f"{role} in the name"), role), unit=None)
            grid.add_column(replace(heading, given=role != "theta"), cells[place])
        added.append(long_form(grid, options))
    grid = stacked_grids(f"The set of {noun}s", added)
    grid.format = f"one {noun} per {' and '.join(family.columns)}; {grid.format}"
    grid.notes = _merged_notes([grid.notes])
    grid.holds_histograms |= "projector" in family.columns and "time" not in family.columns
    grid.label_order = "right" if family.is_reversed else grid.label_order
    if len(with_role(grid, "projector")) > 1 and "projector" in family.columns:
        raise InputError(
            f"The {noun}s are named after settings, and {quoted(members[0].name)} lists settings "
            f"too. Give one {noun}, or put all the qubits' settings in one place.",
            "sheet" if noun == "sheet" else None,
        )
    if with_role(grid, "duration", "exposure") or "basis" in family.columns:
        said.warnings += parts_warnings(headers)
    else:
        seconds = durations_of(
            [part.name for part in members], headers, [None], noun, options, said
        )
        # Where each part is one row, a time in it is already the duration.
        timed = any(not grid.headings[column].given for column in with_role(grid, "time"))
        if seconds is not None and not (timed and len(grid.cells) == len(grids)):
            lengths = [len(each.cells) for each in added]
            grid.add_column(Heading("duration", "duration", unit="s"), seconds.repeat(lengths))
    clicks = read_long_form(grid, options)
    clicks.notes += said.notes
    clicks.warnings += said.warnings
    clicks.assumptions += said.assumptions
    return clicks


def _name_left_out(parts: list[Part], noun: str, by_choice: bool, clicks: Clicks) -> None:
    names = [part.name for part in parts]
    doubtful = [
        part.name
        for part in parts
        if _MAY_GIVE_EXPOSURES.search(part.name)
        or (not by_choice and (setting_in_name(part.name) or may_list_exposures(part.start)))
    ]
    if others := [name for name in names if name not in doubtful]:
        clicks.notes.append(f"Left out {noun}s whose names follow no setting: {_listed(others)}.")
    if doubtful:
        text = (
            f"Left out {_listed(doubtful)}, which may hold a background, exposures or a setting. "
            f"Only the {noun}s named like the others are read; take the rest away to remove this "
            "warning."
        )
        clicks.warnings.append(Caveat("unused-input", text))


def _warn_of_names(
    members: list[Part], family: Family, noun: str, options: ReadOptions, clicks: Clicks
) -> None:
    """Of parts that are added together, and of a number in the names that could be an exposure."""
    keys, names = family.keys, [part.name for part in members]
    key, times = Counter(keys).most_common(1)[0]
    if times > 1:
        first, second = [name for name, own in zip(names, keys, strict=True) if own == key][:2]
        text = (
            f"{quoted(first)} and {quoted(second)} have the same setting, and are added together. "
            f"If they are different experiments, give a word of the names to keep with "
            f"{option('dataset')}. Otherwise {option('repeats', 'separate')} removes this warning."
        )
        clicks.warnings += [Caveat("ambiguous-input", text)] * (options.repeats is None)
        return
    if set(family.columns) != {"projector"} or options.durations is not None:
        return
    # A running number never repeats, and a date or a time of day has many digits or parts.
    numbers = [
        re.findall(r"(?<![\d.])\d{1,5}(?:\.\d+)?(?![\d.]|[^\W\d_])", stem_of(n)) for n in names
    ]
    varied = [own for own in zip(*numbers, strict=False) if len(set(own)) > 1]
    has_exposures = clicks.exposure is not None and np.ptp(clicks.exposure) > 0
    if len(varied) != 1 or len(set(varied[0])) > len(names) / 2 or has_exposures:
        return
    other = next(name for name, own in zip(names, varied[0], strict=True) if own != varied[0][0])
    text = (
        f"A number differs between {quoted(names[0])} and {quoted(other)}, and is not used. If it "
        f"is a duration, add its unit, as in HH_20s. If not, {option('durations', False)} removes "
        "this warning."
    )
    clicks.warnings.append(Caveat("unused-input", text))


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + f" and {more} more" * (more > 0)


def measured_seconds(found: Sequence[SettingHistogram]) -> list[float | None]:
    """The acquisition times that the instrument recorded, made equal if they nearly are."""
    seconds = [each.seconds for each in found]
    if not all(seconds):
        return seconds
    values = np.array(seconds, dtype=float)
    tolerance = max(_EQUAL_DURATIONS, *(each.seconds_error for each in found))
    return seconds if np.ptp(values) > tolerance * values.max() else [values.max()] * len(found)


def durations_of(
    names: Sequence[str],
    headers: Sequence[Sequence[str]],
    measured: Sequence[float | None],
    noun: str,
    options: ReadOptions,
    clicks: Clicks,
) -> Floats | None:
    """Each part's duration: as recorded, or from its header, or else from its name."""
    names = list(map(stem_of, names))
    clicks.warnings += parts_warnings(
        [[name, *own] for name, own in zip(names, headers, strict=True)]
    )
    written, are_named = _written_durations(names, headers, noun, options.durations is None, clicks)
    candidates = {"records": [Duration(s, True) if s else None for s in measured], **written}
    place = next((place for place, found in candidates.items() if _are_complete(found)), "")
    seconds = _values(candidates[place]) if place else None
    for other, found in candidates.items():
        if _are_at_odds(found, seconds) and options.durations is None:
            problem = f"disagree with the {place}" if place else "are missing from some"
            used = f"Those in the {place} are used" if place else "None is used"
            text = (
                f"The durations in the {noun}s' {other} {problem}. {used}. Give each {noun} one "
                f"duration, with its unit. {option('durations', False)} takes them to be equal."
            )
            clicks.warnings.append(Caveat("unused-input", text))
    if seconds is None or not np.ptp(seconds):
        return seconds
    use = options.durations is not False
    # A time in a name or a span of time tags could be something else. A named one is not.
    if place != "headers" or not are_named:
        labels = {True: f"the durations in the {noun}s' {place}", False: "equal durations"}
        clicks.assumptions.append(
            Assumption.of_option("Acquisition times", "durations", labels, use)
        )
    clicks.notes.append(
        f"The {noun}s' acquisition times differ, from {seconds.min():.6g} to {seconds.max():.6g} "
        f"in their {place}, and are {'used as exposures' if use else 'not used'}."
    )
    return seconds if use else None


def _written_durations(
    names: Sequence[str], headers: Sequence[Sequence[str]], noun: str, ask: bool, clicks: Clicks
) -> tuple[dict[str, list[Duration | None]], bool]:
    """By where they are written, likeliest first; and whether the headers name them as such."""
    in_headers = [_in_one_unit(stated_durations(own)) for own in headers]
    are_named = any(in_headers)
    if not are_named:  # then any time in seconds will do, as in "4 K, 20 s"
        in_headers = [list(filter(None, map(_bare, own))) for own in headers]
    if ask and _are_times_of_day(in_headers):
        text = (
            f"The acquisition times in the {noun}s' headers look like times of day, and are not "
            f"used. If they are durations, give {option('durations', True)}."
        )
        clicks.warnings.append(Caveat("unused-input", text))
        in_headers = [[] for _ in headers]
    # The shortest is used, since a live time is under the real one and a run may stop early.
    candidates = {
        "headers": [min(own, default=None) for own in in_headers],
        "other header lines": [max(own, default=None) for own in in_headers],
        "names": [min(stated_durations([name]), default=None) or _bare(name) for name in names],
    }
    if candidates["other header lines"] == candidates["headers"]:
        del candidates["other header lines"]
    return candidates, are_named


def _are_complete(found: list[Duration | None]) -> bool:
    return all(found) and len({each.in_seconds for each in found if each}) == 1


def _are_at_odds(found: list[Duration | None], used: Floats | None) -> bool:
    if used is None or not any(found):
        return any(found)
    ratios = _values(found) / used
    return bool(np.nanmax(ratios) > (1 + _EQUAL_DURATIONS) * np.nanmin(ratios))


def _values(found: list[Duration | None]) -> Floats:
    return np.array([each.value if each else np.nan for each in found])


def _in_one_unit(durations: list[Duration]) -> list[Duration]:
    return [each for each in durations if each.in_seconds] or durations


def _are_times_of_day(in_headers: list[list[Duration]]) -> bool:
    """Whether every one is written like 14:32:10, and no two are the same."""
    clocks = {min(own) for own in in_headers if own and min(own).could_be_time_of_day}
    return len(clocks) == len(in_headers)


def _bare(name: str) -> Duration | None:
    seconds = bare_duration(re.sub(r"(?i)(?:delay|tau|wait|idle)[=_ ]?[\d.,p]+ ?m?s", "", name))
    return Duration(seconds, True) if seconds else None
