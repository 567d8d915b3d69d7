"""The one error for bad input, the checks that raise it, and warnings with codes."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Self

import numpy as np

from .arrays import Seed

MAX_QUBITS = 6  # for a full density matrix, which has 4^m − 1 parameters
MAX_CHAIN_LENGTH = 200  # photons in a linear cluster state, held as a matrix-product operator
MAX_SMALL_QUBITS = 4  # for work with a matrix over all 4^m coordinates, or with many states

# These codes are public: add to them, and never rename one.
CAVEAT_CODES = {
    "ambiguous-input": "The file could be read another way",
    "unused-input": "Something in the file, or an argument, was not used",
    "unlike-repeats": "Repeats that were added do not agree with one another",
    "wrong-omega": "Another ω fits much better than the one that was given",
    "like-analyser-error": "A tilt or an anisotropy was chosen, and analyser errors look the same",
    "not-converged": "A solver, a sampler or a fit of the model did not converge",
    "unmeasured": "The measurements do not determine some Pauli components",
    "unfixed-parameter": "Some parameters are unidentifiable: only a combination is determined",
    "misfit": "Poor fit: the model does not describe the counts",
    "omega-at-edge": "The best-fit ω is at the edge of the range that was searched",
    "omega-sign": "ω and −ω fit equally well",
    "omega-alias": "Other values of ω (aliases) fit equally well",
    "no-precession": "There is no evidence of precession",
    "unknown-offset": "The estimate depends on a time offset that was neither given nor fitted",
    "parameters-held": "A sampler held the fitted parameters fixed at their best-fit values",
    "undercoverage": "The error bars of this method or binning are known to be too narrow",
    "not-repeated": "One repeated emission process does not describe the cluster state's source",
    "overfit": "A cluster state with separate parameters for each photon has overfitted",
    "other": "The warning comes from an estimator of your own, or from an older saved result",
}


class InputError(ValueError):
    r"""Bad input, as a `ValueError`.

    Args:
        message: The cause and the remedy.
        option: The reading option that resolves an ambiguous file, so that a page can ask for it.
        choices: The values of that option which the file offers, such as its datasets' names.

    Examples:
        >>> try:
        ...     rt.read_record(io.StringIO("basis,outcome,time\nx,0,1\nz,1,2"))
        ... except rt.InputError as error:
        ...     print(error.option)
        time_unit
    """

    def __init__(
        self, message: str, option: str | None = None, choices: Collection[str] = ()
    ) -> None:
        super().__init__(message)
        self.option, self.choices = option, tuple(choices)


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "…"


def _as_float(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.inf


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    number = _as_float(value)
    if not (math.isfinite(number) and low <= number <= high):
        bounds = ""
        if math.isfinite(low):
            bounds = f" from {low:g} to {high:g}" if math.isfinite(high) else f" of {low:g} or more"
        raise InputError(f"{name} is {quoted(value)}. Give a finite number{bounds}.")
    return number


def check_positive(name: str, value: object) -> float:
    number = _as_float(value)
    if not 0 < number < math.inf:
        raise InputError(f"{name} is {quoted(value)}. Give a finite number above 0.")
    return number


def check_whole(name: str, value: object, low: int, high: int) -> int:
    number = _as_float(value)
    if not (number.is_integer() and low <= number <= high):
        raise InputError(
            f"{name} is {quoted(value)}. Give a whole number from {low:,} to {high:,}."
        )
    return int(number)


def floats_to_ints(frozen: object, *names: str) -> None:
    """For checked fields such as 1e3. Other types stay, since a journal's fingerprint has them."""
    for name in names:
        if isinstance(value := getattr(frozen, name), float):
            object.__setattr__(frozen, name, int(value))


def check_level(level: object) -> float:
    return check_number("The confidence level", level, 0.01, 0.9999)


def check_seed(seed: object) -> int:
    """For a seed that is saved or shared, where it must be exact as a JSON number."""
    return check_whole("The seed", seed, 0, 2**53 - 1)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {quoted(value)}. Choose one of: {', '.join(choices)}.")
    return value


def check_qubits(qubits: object) -> int:
    """For work with a density matrix."""
    if isinstance(qubits, int) and MAX_QUBITS < qubits <= MAX_CHAIN_LENGTH:
        raise InputError(
            f"The number of qubits is {qubits}, and a density matrix takes from 1 to {MAX_QUBITS}. "
            "For a linear cluster state emitted photon by photon, use "
            "`method='chain'`."
        )
    return check_whole("The number of qubits", qubits, 1, MAX_QUBITS)


def check_record_qubits(qubits: object) -> int:
    return check_whole("The number of qubits", qubits, 1, MAX_CHAIN_LENGTH)


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"The seed is {quoted(seed)}. Give a whole number of 0 or more, or a NumPy Generator."
        ) from None


def check_range(name: str, bounds: tuple[float, float]) -> tuple[float, float]:
    if np.shape(bounds) != (2,):
        raise InputError(f"{name} needs two numbers. Give its lower and upper bounds.")
    low, high = (check_number(f"A bound of {name[0].lower()}{name[1:]}", bound) for bound in bounds)
    if low >= high:
        raise InputError(f"{name} runs from {low:g} to {high:g}. Give the lower bound first.")
    return low, high


def check_few_qubits(qubits: int, work: str, remedy: str) -> None:
    if qubits > MAX_SMALL_QUBITS:
        raise InputError(f"{work} up to {MAX_SMALL_QUBITS} qubits, not {qubits}. {remedy}")


class Caveat(str):
    """A warning's text, with a `code` that stays the same when the wording changes.

    Args:
        code: One of the codes that the docs list, such as "misfit".
        text: The warning in words.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], [0.0] * 200, seed=1)  # nothing measures y
        >>> [warning.code for warning in rt.reconstruct(record).warnings]
        ['unmeasured']
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        caveat = super().__new__(cls, text)
        caveat.code = code
        return caveat

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))


def as_caveat(text: str) -> Caveat:
    return text if isinstance(text, Caveat) else Caveat("other", text)
