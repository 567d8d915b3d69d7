"""Telling the experiments in one file apart, so that unlike counts are never added in silence.

Counts come in parts, such as circuits or arrays, each with a measurement setting and a description.
Parts of one setting that are described differently belong to different datasets.
"""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...common.options import option
from ...tomography.errors import Caveat, InputError, quoted
from ..options import ReadOptions

# Fields that record how a run went, and not what was prepared or measured.
_BOOKKEEPING = re.compile(
    r"(?i)(?:.*[._ ])?(?:n?shots|seed\w*|job|job_?id|id|uuid|success|status|date|created|timestamp"
    r"|time_taken|version|execution.*|num_randomizations|readout_mitigation_\w+|rep_delay|meas_level)"
)
_COULD_CHANGE_THE_STATE = re.compile(
    r"(?i)duration|exposure|integration|acq|dwell|background|(?<![a-z])(?:bg|phi)(?![a-z])|dark"
    r"|accidental|phase|theta|angle|delay|idle|wait|[θφ]"
)
_NAMES_LISTED = 20


@dataclass(frozen=True)
class Description:
    setting: Hashable  # with its delay or phase
    path: tuple[str, ...] = ()  # the names that the file keeps it under
    fields: Mapping[str, str] = field(default_factory=dict)
    label: str = ""  # of its basis or projector, with a letter for each qubit


@dataclass
class Choice:
    kept: list[int]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def could_change_the_state(name: str) -> bool:
    """Whether a field's name sounds like a duration, an exposure, a background or a phase."""
    return bool(_COULD_CHANGE_THE_STATE.search(name)) and not _BOOKKEEPING.fullmatch(name)


def one_dataset(name: str, parts: Sequence[Description], options: ReadOptions) -> Choice:
    """The parts that `dataset` picks, or all if they are one experiment."""
    choice, parts = Choice(list(range(len(parts)))), _without_running_numbers(parts)
    if options.dataset is not None:
        choice.kept = _matching(name, parts, options.dataset)
        choice.notes.append(f"Only the set of counts {quoted(options.dataset)} is used.")
    kept = [parts[index] for index in choice.kept]
    names = _dataset_names(kept)
    if _clash(kept, names):
        if options.repeats == "parts":
            choice.notes.append(f"These sets of counts are added: {names_listed(names)}.")
            return choice
        if (fields := _separating_fields(kept)) or "" not in names:
            differing = names_listed(list(fields))
            numeric = any(re.fullmatch(r"[-+.\de]+", values[0]) for values in fields.values())
            raise InputError(
                f"{name} has several sets of counts: {names_listed(names)}."
                + f" They differ in {differing}." * bool(differing)
                + f" Choose one with {option('dataset')}, or give {option('repeats', 'parts')} "
                "if they are all of one state."
                + f" {option('columns')} gives a delay the role time, or a phase theta."
                * numeric,
                "dataset",
                choices=[each for each in dict.fromkeys(names) if each],
            )
        choice.kept = [index for index, own in zip(choice.kept, names, strict=True) if not own]
        text = (
            f"Only the unnamed counts are used, and not {names_listed(names)}. Choose another set "
            f"with {option('dataset')}."
        )
        choice.warnings.append(Caveat("unused-input", text))
    if options.repeats != "parts":
        choice.warnings += _mixture_warnings([parts[index] for index in choice.kept])
    return choice


def names_listed(names: Sequence[str]) -> str:
    distinct = [each for each in dict.fromkeys(names) if each]
    more = len(distinct) - _NAMES_LISTED
    return ", ".join(map(quoted, distinct[:_NAMES_LISTED])) + f" and {more} more" * (more > 0)


def _without_running_numbers(parts: Sequence[Description]) -> Sequence[Description]:
    """So that bell_0 to bell_8 and ghz_9 to ghz_17 are two experiments, and not eighteen."""
    for key, values in _varying_fields(parts).items():
        words = [re.sub(r"[-_ ]*\d+", "", value).strip("-_ ") for value in values]
        are_words = all(re.search(r"[^\W\d_]{2}", word) for word in words)
        if are_words and 1 < len(set(words)) < len(set(values)) == len(values):
            pairs = zip(parts, words, strict=True)
            parts = [replace(part, fields={**part.fields, key: word}) for part, word in pairs]
    return parts


def _follows_a_letter(parts: Sequence[Description], values: list[str]) -> bool:
    """Whether one qubit's setting decides it, as it does a waveplate's angle."""
    letters = zip(*(part.label for part in parts), strict=False)
    return any(len(set(zip(own, values, strict=True))) == len(set(own)) for own in letters)


def _clash(parts: Sequence[Description], values: Sequence[Hashable]) -> bool:
    """Whether two parts of one setting have different values."""
    settings = [part.setting for part in parts]
    return len(set(zip(settings, values, strict=True))) > len(set(settings))


def _varying_fields(parts: Sequence[Description]) -> dict[str, list[str]]:
    keys = dict.fromkeys(key for part in parts for key in part.fields)
    columns = {key: [part.fields.get(key, "") for part in parts] for key in keys}
    return {
        key: values
        for key, values in columns.items()
        if len(set(values)) > 1 and not _BOOKKEEPING.fullmatch(key)
    }


def _separating_fields(parts: Sequence[Description]) -> dict[str, list[str]]:
    """A field that is different in every part only numbers them, and names no experiment."""
    one_setting = len({part.setting for part in parts}) == 1
    return {
        key: values
        for key, values in _varying_fields(parts).items()
        if _clash(parts, values) and (one_setting or len(set(values)) < len(values))
    }


def _dataset_names(parts: Sequence[Description]) -> list[str]:
    """The path, and then the values of as few fields as tell the sets apart."""
    names = [part.path for part in parts]
    fields = sorted(_separating_fields(parts).items(), key=lambda item: len(set(item[1])))
    for key, values in fields:
        longer = [(*own, _shown(key, value)) for own, value in zip(names, values, strict=True)]
        if len(set(longer)) > len(set(names)):
            names = longer
    return ["/".join(own) for own in names]


def _shown(key: str, value: str) -> str:
    return value if re.fullmatch(r"[^\W\d][^/=]*", value) else f"{key}={value}"


def _matching(name: str, parts: Sequence[Description], wanted: str) -> list[int]:
    """By a set's full name, or by any of its path's names and fields' values."""
    names, pieces = _dataset_names(parts), set(wanted.split("/"))
    exact = [index for index, own in enumerate(names) if own == wanted]
    found = exact or [index for index, part in enumerate(parts) if pieces <= _aliases(part)]
    if not found:
        raise InputError(
            f"{name} has no set of counts {quoted(wanted)}. It has "
            f"{names_listed(names) or 'one, unnamed'}.",
            "dataset",
            choices=[each for each in dict.fromkeys(names) if each],
        )
    return found


def _aliases(part: Description) -> set[str]:
    pairs = (f"{key}={value}" for key, value in part.fields.items())
    return {*"/".join(part.path).split("/"), *part.fields.values(), *pairs}


def _mixture_warnings(parts: Sequence[Description]) -> list[str]:
    """About fields that differ within what is read as one experiment."""
    warnings: list[str] = []
    repeated = max(Counter(part.setting for part in parts).values(), default=0) > 1
    for key, values in _varying_fields(parts).items():
        if repeated and _clash(parts, values):
            subject = "Counts of one setting are added, although they differ"
        elif key not in ("name", "state") and _follows_a_letter(parts, values):
            continue
        elif could_change_the_state(key) or len(set(values)) < len(values):
            subject = "The settings are read as one experiment, although they differ"
        else:
            continue
        text = (
            f"{subject} in {quoted(key)}: {names_listed(values)}. If they are not all of one "
            f"state, choose some with {option('dataset')}. Otherwise {option('repeats', 'parts')} "
            "removes this warning."
        )
        warnings.append(Caveat("ambiguous-input", text))
    return warnings
