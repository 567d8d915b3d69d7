"""What the names of files or sheets say: the part of them that varies is the measurement.

Each name is reduced to a pattern, in which any word that could be a label is a wildcard and numbers
are dropped. The largest group with one pattern is the experiment. Wildcards that are the same
throughout it, such as a sample's code, are no part of the setting.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from .labels import LABEL_WORDS, setting_letters
from .tables.headers import party_in

_EXTENSION = re.compile(r"\.[A-Za-z][A-Za-z0-9]{0,4}$")
_NUMBER = r"(?:(?<=[=_ ])-|^-)?\d+(?:[.,p]\d+)?(?:e-?\d+)?"
_END = r"(?![^\W\d_])"
_QUANTITY = re.compile(
    rf"(?i)(?<=\d)[ _]?(?:[fpnuµμm]?s|secs?|min|deg|rad|pi|[nuµm]w){_END}"
    rf"|(?<=\d)(?-i:h|m(?=\d)){_END}"
)
_WORD = re.compile(r"(?i:(?:q|qubit|photon|arm)\d|(?:σ|sigma)[-+])|[^\W\d_]+")
_ARM = r"xx|x|b|s|i|alice|bob|signal|idler|biexciton|exciton"
_PROJECTOR = re.compile(
    rf"(?i)(?P<before>{_ARM})??(?P<label>{LABEL_WORDS}|[hvdarlpm]+)(?P<after>{_ARM})?"
)
_BASIS = re.compile(r"(?P<before>)(?P<label>[xyz]+|[IXYZ]+)(?P<after>)")
# The columns that a number in a name can be, by the words around it.
_NUMBERED = {
    "time": rf"(?:delay|tau|wait|idle)[=_ ]?({_NUMBER})[ _]?([fpnuµμm]?s{_END})?"
    rf"|({_NUMBER})[ _]?([fpnuµμ]s){_END}",
    "theta": rf"(?:theta|phase|θ)[=_ ]?({_NUMBER})[ _]?(deg|rad|pi)?",
    **{plate: rf"{plate}[=_ ]?({_NUMBER})(?![=_]-?\d)()" for plate in ("hwp", "qwp")},
    **{
        f"{plate}_{qubit}": rf"{plate}_?[{qubit}{arm}][=_ ]({_NUMBER})()"
        for plate in ("hwp", "qwp")
        for qubit, arm in ((1, "a"), (2, "b"))
    },
}
# A file so named accompanies a measurement, even if it has a setting in its name.
ACCOMPANYING = re.compile(
    rf"(?i)(?<![^\W\d_])(?:dark|bg|bkgd?|background|acc|accidentals?|singles|irf|fit){_END}"
)
_PAIRS_OF_ARMS = ("xx x", "biexciton exciton", "alice bob", "signal idler", "s i", "a b")
_FULL_SET = 16  # settings for a pair, beside which a letter that never varies is not a qubit's


@dataclass
class Family:
    """The names that belong to one experiment."""

    members: list[int]  # positions among the names that were given
    columns: dict[str, list[str]] = field(default_factory=dict)  # by heading, for each member
    is_reversed: bool = False  # whether the names put qubit 2 first, as in XH_XXV

    @property
    def keys(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns.values(), strict=True))


def stem_of(name: str) -> str:
    return _EXTENSION.sub("", name)


def setting_in_name(name: str) -> str | None:
    """The setting in one name, judged alone: its one longest word of the letters H to L."""
    stem = _QUANTITY.sub("", stem_of(name))
    words = re.findall("[A-Za-z]+", stem)
    for form in ("[HVDARL]+", "[HVDARLPM]{2,}", "(?i)[hvdarl]+"):
        matches = [word.upper() for word in words if re.fullmatch(form, word)]
        longest = [word for word in matches if len(word) == max(map(len, matches))]
        if len(longest) == 1:
            return setting_letters(longest[0])
        # H_V.txt has a letter for each qubit.
        spaced = re.findall(r"(?<![A-Za-z])[HVDARL](?:[-_ ][HVDARL])+(?![A-Za-z])", stem)
        if longest:
            return setting_letters(spaced[0]) if len(spaced) == 1 else None
    return None


def family_of(names: Sequence[str]) -> Family | None:
    """None unless some of the names differ in a projector, a basis, a delay or an angle."""
    if len(names) < 2:
        return None
    places = [place for place, name in enumerate(names) if not ACCOMPANYING.search(name)]
    places = places if len(places) > 1 else list(range(len(names)))
    stems = {place: stem_of(names[place]) for place in places}
    found = [
        (family, words)
        for role, form in (("projector", _PROJECTOR), ("basis", _BASIS))
        for words in _ways_to_split(stems)
        for family in _families(names, words, role, form)
    ]
    if not found:
        return None
    family, words = max(found, key=lambda each: (len(set(each[0].keys)), len(each[0].members)))
    _adopt_strays(family, names, words)
    return family


def _ways_to_split(stems: dict[int, str]) -> Iterator[dict[int, list[str]]]:
    """Into words; also at each capital, as in tomoHV; and without a shared start and end."""
    texts = {place: _QUANTITY.sub("", stem) for place, stem in stems.items()}
    bare = [re.sub(r"\d+", " ", text) for text in texts.values()]
    start, end = _shared_start(bare), _shared_start([text[::-1] for text in bare])[::-1]
    ways: tuple[Callable[[str], str], ...] = (
        lambda text: text,
        lambda text: re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text),
        lambda text: re.sub(r"\d+", " ", text).removeprefix(start).removesuffix(end),
    )
    for way in ways:
        yield {place: _WORD.findall(way(text)) for place, text in texts.items()}


def _shared_start(texts: list[str]) -> str:
    """The longest start that over two thirds of the texts have."""
    ordered, span = sorted(texts), 2 * len(texts) // 3
    pairs = zip(ordered, ordered[span:], strict=False)
    same = (takewhile(lambda both: both[0] == both[1], zip(*pair, strict=False)) for pair in pairs)
    return max(("".join(letter for letter, _ in start) for start in same), key=len)


def _families(
    names: Sequence[str], words: dict[int, list[str]], role: str, form: re.Pattern[str]
) -> Iterator[Family]:
    spell = setting_letters if role == "projector" else str.upper
    groups: dict[tuple[object, ...], dict[int, list[str]]] = {}
    for place, own in words.items():
        pattern: list[object] = [names[place].removeprefix(stem_of(names[place])).lower()]
        labels = []
        for word in own:
            if found := form.fullmatch(word):
                labels.append(spell(found["label"]))
                arms = (found[end] and found[end].lower() for end in ("before", "after"))
                pattern.append((*arms, len(labels[-1])))
            else:
                pattern.append(word.lower())
        groups.setdefault(tuple(pattern), {})[place] = labels
    for labels_of in groups.values():
        if role == "projector":
            labels_of = _without_lookalikes(labels_of, words)
        family = Family(list(labels_of))
        settings = _varying(list(labels_of.values()))
        if any(settings):
            family.columns[role] = settings
            family.is_reversed = len(settings[0]) == 2 and _names_second_first(
                [words[place] for place in family.members]
            )
        family.columns |= _numbers([stem_of(names[place]) for place in family.members])
        if family.columns:
            yield family


def _without_lookalikes(
    labels: dict[int, list[str]], words: dict[int, list[str]]
) -> dict[int, list[str]]:
    """P and M stand for D and A, unless only a name such as PL has them."""
    shared = set.intersection(*(set(words[place]) for place in labels))
    odd = [
        place
        for place in labels
        if any(re.fullmatch("(?i)(?=.*[pm])[hvdarlpm]+", w) for w in set(words[place]) - shared)
    ]
    spelled_out = any(
        re.search("[DAda]", w) for p in labels if p not in odd for w in set(words[p]) - shared
    )
    return {p: own for p, own in labels.items() if p not in odd} if spelled_out else labels


def _varying(labels: list[list[str]]) -> list[str]:
    """Each name's setting: those of its label-like words that differ among the names."""
    slots = [slot for slot in zip(*labels, strict=True) if len(set(slot)) > 1]
    # A word that tells all the names apart needs no other, such as AM and PM.
    slots = [slot for slot in slots if len(slot[0]) > 1 and len(set(slot)) == len(slot)] or slots
    letters = [column for slot in slots for column in zip(*slot, strict=True)]
    varied = [column for column in letters if len(set(column)) > 1]
    # Within one word a constant letter is a qubit's, as in HH and HV. In AH_BV it is an arm's.
    if len(slots) > 1 or len(set(zip(*varied, strict=True))) >= _FULL_SET:
        letters = varied
    return ["".join(setting) for setting in zip(*letters, strict=True)]


def _names_second_first(words: list[list[str]]) -> bool:
    """Whether the names have both arms, with qubit 2's first."""
    arms = []
    for same_place in zip(*words, strict=True):
        word, found = same_place[0].lower(), _PROJECTOR.fullmatch(same_place[0])
        if len({each.lower() for each in same_place}) == 1:
            arms.append(word)
        elif found and (arm := found["before"] or found["after"]):
            arms.append(arm.lower())
        elif all(each.lower().startswith("a") for each in same_place):
            arms.append("a")
    for first, second in map(str.split, _PAIRS_OF_ARMS):
        if first in arms and second in arms:
            return arms.index(second) < arms.index(first)
    numbers = [party_in(arm) or 0 for arm in arms if arm[-1].isdecimal()]
    return len(numbers) == 2 and numbers[0] > numbers[1]


def _numbers(stems: list[str]) -> dict[str, list[str]]:
    """The delays and angles that every name has, and that vary, each with its unit."""
    columns = {}
    for heading, pattern in _NUMBERED.items():
        found = [re.findall(f"(?i){pattern}", stem) for stem in stems]
        if all(len(own) == 1 for own in found):
            cells = [re.sub(r"(?<=\d)[p,](?=\d)", ".", " ".join(filter(None, f[0]))) for f in found]
            if len(set(cells)) > 1:
                columns[heading] = cells
    return columns


def _adopt_strays(family: Family, names: Sequence[str], words: dict[int, list[str]]) -> None:
    """Add a name such as HV_again, which has a setting but does not follow the pattern."""
    if set(family.columns) != {"projector"}:
        return
    settings, example = family.columns["projector"], names[family.members[0]]
    shared = set.intersection(*(set(words[place]) for place in family.members))
    stems = {stem_of(names[place]) for place in family.members}
    letters = set("".join(settings))
    for place, own in words.items():
        if place in family.members or stem_of(names[place]) in stems:
            continue
        rest = [word for word in own if (word not in shared or len(own) == 1) and word != "PL"]
        found = [_PROJECTOR.fullmatch(word) for word in rest]
        labels = [each["label"] for each in found if each]
        setting = "".join(map(setting_letters, labels))
        if len(setting) != len(settings[0]):
            setting = setting_in_name("_".join(rest)) or ""
        same_kind = names[place].lower().endswith(example.removeprefix(stem_of(example)).lower())
        is_new = setting not in settings and (same_kind or set(setting) <= letters)
        if len(setting) == len(settings[0]) and (same_kind or is_new):
            family.members.append(place)
            settings.append(setting)
    order = sorted(range(len(settings)), key=family.members.__getitem__)
    family.members.sort()
    family.columns["projector"] = [settings[place] for place in order]
