"""Keys: labels that say which measurement a number belongs to, wherever they are written.

A key is a projector (HV), a basis or Pauli string (XZ), an outcome (01), a basis with an outcome
(XZ_01) or a delay (1.5 us). It may be a cell, a heading or part of one, or the name of a sheet.
"""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from ..labels import are_settings, setting_letters
from .headers import plain, quantity_in

# How the first and the second outcome are written: T and R are a beam splitter's two ports.
_ALPHABETS = ("01", "+-", "ge", "ud", "↑↓", "tr", "hv")
_OUTCOME_WORDS = {"up": "0", "down": "1", "ground": "0", "excited": "1", "+1": "0", "-1": "1"}
_OUTCOME_WORDS |= {"zeros": "0", "ones": "1", "transmitted": "0", "reflected": "1"}
_BRACKETS = re.compile(r"[\s|<>⟨⟩〈〉()\[\]{}'\"$\\,_⊗*]")
_AMOUNT_PREFIX = re.compile(r"(n|c|cc|p|pop|prob|counts?)(?=[\d+\-↑↓]|[ge]+$)")
_LONGEST_KEY = 40


def pauli_letters(text: str) -> str:
    """A basis or Pauli string such as xz, <XZ> or σx⊗σz, in capitals. Otherwise ""."""
    word = re.sub(r"sigma|σ|^s(?=[xyz]$)", "", _BRACKETS.sub("", plain(text)))
    return word.upper() if re.fullmatch("[ixyz]+", word) else ""


def outcome_bits(text: str) -> str:
    """An outcome such as 01, |01>, +−, ge or TR, in the bits 0 and 1. Otherwise ""."""
    word = _BRACKETS.sub("", plain(text).replace("−", "-"))
    if word in _OUTCOME_WORDS:
        return _OUTCOME_WORDS[word]
    for alphabet in _ALPHABETS:
        if word and set(word) <= set(alphabet):
            return word.translate(str.maketrans(alphabet, "01"))
    return ""


def _basis_and_outcome(text: str) -> str:
    word = _BRACKETS.sub("", plain(text).replace("−", "-"))
    found = re.fullmatch(r"(?P<basis>[xyz]+):?(?P<bits>.+)", word) or re.fullmatch(
        r"(?P<bits>[-+])(?P<basis>[xyz])", word
    )
    if found and len(bits := outcome_bits(found["bits"])) == len(found["basis"]):
        return f"{found['basis']} {bits}"
    return ""


def _delay(text: str) -> str:
    return text.strip() if quantity_in(text) else ""


# In the order in which a tie between them is settled.
KINDS: dict[str, Callable[[str], str]] = {
    "basis and outcome": _basis_and_outcome,
    "projector": lambda text: "" if quantity_in(text) else setting_letters(text),
    "basis": pauli_letters,
    "outcome": outcome_bits,
    "time": _delay,
}


def split_key(heading: str, kind: str) -> tuple[str, str]:
    """A heading's key of this kind or "", and the rest, as in ("HV", "rate (kHz)")."""
    spelled = KINDS[kind]
    if len(heading) > _LONGEST_KEY:
        return "", heading
    if key := spelled(heading):
        return key, ""
    if kind == "time":
        name, _, value = heading.rpartition("=")
        return (spelled(value), "") if name else ("", heading)
    prefix = _AMOUNT_PREFIX.match(plain(heading)) if kind == "outcome" else None
    if prefix and (key := spelled(plain(heading)[prefix.end() :])):
        return key, prefix[0]
    words = list(re.finditer(r"[^\s_()\[\].:]+", heading))
    # The longest run of words that is a key. Beside one, a lone P says that it is a probability.
    runs = [
        (key, first, last)
        for place, first in enumerate(words)
        for last in words[place : place + 3]
        if first[0].lower() != "p" and (key := spelled(heading[first.start() : last.end()]))
    ]
    if not runs:
        return "", heading
    key, first, last = max(runs, key=lambda run: len(run[0]))
    rest = f"{heading[: first.start()]} {heading[last.end() :]}".replace("_", " ")
    return key, re.sub(r"[(\[]\s*[)\]]", "", rest).strip()


def are_bases(texts: Sequence[str]) -> bool:
    """Whether these are all bases or Pauli strings."""
    return bool(texts) and all(map(pauli_letters, texts))


def are_outcomes(texts: Sequence[str]) -> bool:
    return bool(texts) and all(map(outcome_bits, texts))


def are_labels(texts: Sequence[str]) -> bool:
    """Whether these are all projectors, or all bases."""
    return bool(texts) and (are_settings(texts) or are_bases(texts))


def are_numeric_keys(texts: Sequence[str]) -> bool:
    """Whether numbers could head columns: distinct bit strings, or delays in order."""
    if len(set(texts)) < max(len(texts), 2):
        return False
    if all(re.fullmatch("[01]+|[-+−]1", text) for text in texts):
        return True
    values = []
    for found in map(quantity_in, texts):
        if found is None or not re.fullmatch(r"-?\d*[.,]?\d+(e[-+]?\d+)?", found.digits):
            return False
        if found.unit:  # no row of data has a unit in every cell
            continue
        values.append(float(found.digits.replace(",", ".")))
    return all(earlier < later for earlier, later in pairwise(values))
