"""Settings as people give them: labels, kets or waveplate angles, in either qubit order."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...common.options import option
from ...data.labels import PAULI_AXES
from ...tomography.arrays import Complexes, Floats, Integers, number_rows
from ...tomography.errors import InputError
from ..options import ReadOptions
from ..provenance import Alternative, Assumption
from .clicks import Clicks

_SYNONYMS = str.maketrans("PM+-", "DADA")
_DECORATION = re.compile(r"[\s|<>⟨⟩〈〉()\[\]{}'\",;/_⊗&°:$\\]")
_WORDS = {
    "A": r"anti[- ]?diag(?:onal)?|anti|minus",
    "D": r"diag(?:onal)?|plus",
    "H": r"horiz(?:ontal)?|hor",
    "V": r"vert(?:ical)?",
    "R": r"right|rcp|rhcp?|(?:σ|sigma)[ ^_]?(?:\+|⁺|plus|p)",
    "L": r"left|lcp|lhcp?|(?:σ|sigma)[ ^_]?(?:-|⁻|minus|m)",
}
LABEL_WORDS = "|".join(_WORDS.values())
_WORD = re.compile("|".join(f"(?P<{letter}>{words})" for letter, words in _WORDS.items()), re.I)
_ARMS = {"xx": 1, "x": 2, "alice": 1, "bob": 2, "signal": 1, "idler": 2}
_NAMED_ARM = re.compile(rf"((?i:{'|'.join(_ARMS)}))[ _:=-]*([HVDARL])(?![a-z])")
_ANGLES = {"0": "H", "0°": "H", "90": "V", "90°": "V"}

_MAX_AXES = 1000
_SAME_AXIS = 1 - 1e-9  # two Bloch vectors whose |cosine| reaches this differ only by rounding


def arm_in(label: str) -> int | None:
    """The qubit that a label such as XX_H or "Bob V" names."""
    named = _NAMED_ARM.findall(label)
    return _ARMS[named[0][0].lower()] if len(named) == 1 else None


@lru_cache(maxsize=4096)
def _readings(text: str) -> tuple[str, ...]:
    """With a dash as a separator, and as the label A. An unreadable one is empty."""
    plain = text[:60].replace("−", "-").replace("–", "-")
    if not _NAMED_ARM.sub("", plain).strip(" ,;_/-"):
        named = sorted(_NAMED_ARM.findall(plain), key=lambda each: _ARMS[each[0].lower()])
        plain = " ".join(letter for _, letter in named) or plain
    plain = _DECORATION.sub("", _WORD.sub(lambda word: str(word.lastgroup), plain).upper())
    plain = re.sub(r"-45|135", "A", plain).replace("+45", "D").replace("45", "D")
    joined = plain[::2] if set(plain[1::2]) == {"-"} and len(plain) % 2 else plain
    words = (word.translate(_SYNONYMS) for word in (joined, plain))
    return tuple(word if re.fullmatch("[HVDARL]+", word) else "" for word in words)


def setting_letters(text: str) -> str:
    """One label in the letters H, V, D, A, R and L, or "" if it is none."""
    return _readings(text)[0]


def settings_spelled(texts: Sequence[str]) -> list[str]:
    """Labels that belong together, so H-V is two qubits beside H-H and three beside H+V."""
    if {"R", "L"} & {text.upper() for text in texts}:  # then the numbers are a polariser's angles
        texts = [_ANGLES.get(text, text) for text in texts]
    separated, literal = zip(*map(_readings, texts), strict=True)
    even = len(set(map(len, separated))) == 1 or len(set(map(len, literal))) > 1
    return list(separated if even else literal)


def are_settings(texts: Sequence[str]) -> bool:
    """Whether these are all labels. Bare signs and numbers are more likely something else."""
    lettered = any(re.search("[A-Za-zσΣ]", text) for text in texts)
    return lettered and all(settings_spelled(texts))


def labels_of_kets(name: str, kets: Complexes) -> tuple[Integers, Integers, Floats]:
    """Kets (rows, m, 2) as bases and outcomes on a shared list of Bloch axes."""
    horizontal, vertical = kets[..., 0], kets[..., 1]
    norms = np.abs(horizontal) ** 2 + np.abs(vertical) ** 2
    if not (norms > 1e-100).all():
        raise InputError(f"{name}: a ket has both amplitudes 0. Give the measured polarisation.")
    coherence = 2 * horizontal.conj() * vertical
    vectors = np.stack([coherence.real, coherence.imag, norms - 2 * np.abs(vertical) ** 2], axis=-1)
    vectors = (vectors / norms[..., None]).reshape(-1, 3)
    first, position = number_rows(*vectors.T)
    axes = PAULI_AXES
    for vector in vectors[np.sort(first)]:
        if np.abs(axes @ vector).max() < _SAME_AXIS:
            axes = np.vstack([axes, vector])
            if len(axes) > _MAX_AXES:
                raise InputError(
                    f"{name} measures along over {_MAX_AXES:,} different axes, which is the limit. "
                    "Write repeated settings with the same digits."
                )
    overlaps = vectors[first] @ axes.T
    basis = np.abs(overlaps).argmax(axis=-1)
    outcomes = (overlaps[np.arange(len(basis)), basis] < 0).astype(np.int8)
    return (
        basis[position].reshape(horizontal.shape),
        outcomes[position].reshape(horizontal.shape),
        axes,
    )


def selected_kets(half: Floats | None, quarter: Floats | None, order: str, sign: int) -> Complexes:
    """The polarisation (rows, 2) that waveplates and a horizontal polariser project onto.

    By Jones calculus it is J₁†J₂†|H⟩, where the light meets plate 1 first. A plate at angle α (in
    radians from H) with retardance δ has J = R(α) diag(1, e^{iδ}) R(−α).
    """
    plates = [(quarter, sign * np.pi / 2), (half, np.pi)]
    kets = np.array([[1.0 + 0j], [0]])
    # In the Heisenberg picture the last plate acts on the polariser's ket first.
    for angles, retardance in plates if order == "hq" else plates[::-1]:
        if angles is not None:
            cos, sin = np.cos(angles), np.sin(angles)
            parallel = cos * kets[0] + sin * kets[1]
            perpendicular = (cos * kets[1] - sin * kets[0]) * np.exp(-1j * retardance)
            kets = np.array(
                [cos * parallel - sin * perpendicular, sin * parallel + cos * perpendicular]
            )
    return kets.T


def apply_orders(clicks: Clicks, options: ReadOptions, default: str) -> None:
    """Reorder labels and bits that were read from the left."""
    labels, bits = options.label_order or default, options.bit_order or default
    clicks.basis = clicks.basis[:, ::-1] if labels == "right" else clicks.basis
    if options.bits is None:
        clicks.outcomes = clicks.outcomes[:, ::-1] if bits == "right" else clicks.outcomes
    if clicks.basis.shape[1] > 1:
        clicks.assumptions.append(_orders_assumed(labels, bits, options))
    clicks.accepted_options |= {"label_order", "bit_order"}
    clicks.notes.append(
        f"Qubit 1, the leftmost tensor factor, is read at the {labels} end of a basis label and "
        f"the {bits} end of a bit string. Qiskit has its qubit 0 at the right of both. "
        f"To change this, give {option('label_order')} or {option('bit_order')}."
    )


def _orders_assumed(labels: str, bits: str, options: ReadOptions) -> Assumption:
    """One choice and not two, since reversing either order repairs the same mismatch."""
    other = {"left": "right", "right": "left"}
    pairs = [(labels, bits), (other[labels], bits)]
    if options.bits is None:  # otherwise `bit_order` changes which bits are picked
        pairs += [(labels, other[bits]), (other[labels], other[bits])]
    alternatives = (
        Alternative(
            f"qubit 1 at the {label} of a label and the {bit} of a bit string",
            {"label_order": label, "bit_order": bit},
        )
        for label, bit in pairs
    )
    return Assumption("Order of the qubits", tuple(alternatives))
