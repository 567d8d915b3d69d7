"""The parameters of the model and the imperfections that they describe, each declared once.

A parameter's name, its help, its JSON entry and its row in the docs all come from its declaration.
A name may have a suffix, as in relaxation_2. Its *stem* is the name without that.
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from enum import Flag, auto
from functools import lru_cache
from itertools import combinations
from typing import ClassVar, Literal

from ..data.labels import RIGHT_CIRCULAR, basis_name, projector_name
from ..data.observations import Observations
from ..tomography.arrays import Floats, number_rows
from ..tomography.errors import InputError, check_choice, quoted
from .evolution import Wait

PARAMETER_UNITS = {
    "rate": "/{time}",
    "frequency": "rad/{time}",
    "time": "{time}",
    "angle": "rad",
    "counts": "counts",
    "number": "",
}
_UNITS_OF_TIME = ("rate", "frequency", "time", "counts")
_SUFFIX_ADVICE: dict[str, str] = {
    "qubit": "Its suffix names a qubit, as in {0}_2.",
    "pair": "Its suffix names a pair of qubits, as in {0}_1_2.",
    "setting": "Its suffix names a measurement setting, as in {0}_HV or {0}_xz.",
    "nothing": "It has one value for the whole record, so write {0} with no suffix.",
}

IndexedBy = Literal["qubit", "pair", "setting", "nothing"]

_QUBIT_NUMBER = "([1-9][0-9]{0,2})"
# Brackets hold the number of an analyser axis that is not x, y or z.
_SETTING_LABEL = r"(?:[HVDARL]|\[[+-][0-9]+\])+|(?:[xyz]|\[[0-9]+\])+"


class Kind(Flag):
    """The part that a parameter plays. Code asks for this, not for a parameter's name."""

    FREQUENCY = auto()  # of a precession; the likelihood has many peaks in it, so a fit scans it
    SOURCE_SPIN = auto()  # a frequency of the spin that emits a chain, and not of any one photon
    AXIS = auto()  # the direction of the precession axis
    DECOHERENCE = auto()  # any other term of the free evolution
    DETECTOR = auto()  # readout error and efficiency
    LIFETIME = auto()  # the emitter's, which sets the distribution of delays
    RESPONSE = auto()  # the shape of the instrument response
    OFFSET = auto()  # the recorded time at which the free evolution starts
    BACKGROUND = auto()
    BIN_WIDTH = auto()
    PHASE_ERROR = auto()  # of a phase that is recorded directly
    COUPLING = auto()  # a term of the Hamiltonian that is not one qubit's precession
    ANISOTROPY = auto()  # of the emitter's decay
    SETTING_OFFSET = auto()  # of one measurement setting's clock from the others

    EVOLUTION = FREQUENCY | SOURCE_SPIN | AXIS | DECOHERENCE | COUPLING | ANISOTROPY
    # The histogram's shape determines these.
    TIMING = LIFETIME | RESPONSE | OFFSET | SETTING_OFFSET | BACKGROUND
    RESOLUTION = BIN_WIDTH | PHASE_ERROR  # these can be set, but the counts cannot determine them
    # One value for the qubits that share a clock.
    CLOCK = LIFETIME | RESPONSE | OFFSET | SETTING_OFFSET | BIN_WIDTH


_KINDS_OF_TIME = Kind.CLOCK | Kind.ANISOTROPY


# What the suffix of a parameter's name refers to: a qubit, a pair of qubits or a setting.
#
#     relaxation_2       qubit 2
#     zz_1_2             the pair of qubits 1 and 2
#     clock_offset_HV    the measurement setting HV
#
# With one detector per qubit, a setting is named by its projectors, as in HV. With two detectors it
# is named by its bases, as in xz. Names count qubits from 1, and the code counts them from 0.
@dataclass(frozen=True)
class Pair:
    """Two qubits, counted from 0. In a valid name the lower comes first."""

    first: int
    second: int
    sort: ClassVar[IndexedBy] = "pair"

    @property
    def suffix(self) -> str:
        return f"_{self.first + 1}_{self.second + 1}"

    @property
    def qubits(self) -> tuple[int, ...]:
        return self.first, self.second


@dataclass(frozen=True)
class Qubit:
    """One qubit, counted from 0."""

    position: int
    sort: ClassVar[IndexedBy] = "qubit"

    @property
    def suffix(self) -> str:
        return f"_{self.position + 1}"

    @property
    def qubits(self) -> tuple[int, ...]:
        return (self.position,)


@dataclass(frozen=True)
class Setting:
    """A measurement setting of all the qubits together, such as HV or xz."""

    label: str
    sort: ClassVar[IndexedBy] = "setting"

    @property
    def suffix(self) -> str:
        return f"_{self.label}"

    @property
    def qubits(self) -> tuple[int, ...]:
        return ()


Index = Qubit | Pair | Setting


@dataclass(frozen=True)
class Parameter:
    """One number of the model, declared once.

    Args:
        name: In lower case with underscores. `Model`, fits and the command line all use it.
        help: A phrase with no full stop.
        unit: "rate", "frequency", "time", "angle", "counts" or "number".
        default: The value at which it changes nothing.
        low: Its least value.
        high: Its greatest value.
        candidate: Whether automatic model selection tries it.
        acts_squared: Whether the model depends only on its square. A fit then varies the square,
            since the gradient in the parameter itself vanishes at 0.
        azimuth: For a polar angle, the name of the azimuth that goes with it.
        what_if: The dashboard offers it on a slider up to this, in units of the mean delay.
        kind: Its part in the model. By default this follows from its hook.
        indexed_by: What a suffix on its name refers to: a "qubit" (`_2`), a "pair" of qubits
            (`_1_2`), a measurement "setting" (`_HV`), or "nothing" if it takes no suffix.
        polar_angle: For the length of a vector, the name of the polar angle of its direction.
        prior_odds: For a candidate rate, how likely it is beforehand, relative to pure dephasing.
            This decides only between rates that fit about equally well.

    Examples:
        >>> rt.Parameter("heating", "The rate of excitation", "rate").unit_label("ns")
        '/ns'
    """

    name: str
    help: str
    unit: str = "number"
    default: float = 0.0
    low: float = 0.0
    high: float = math.inf
    candidate: bool = False
    acts_squared: bool = False
    azimuth: str | None = None
    what_if: float | None = None
    kind: Kind = field(default=Kind(0), kw_only=True)
    indexed_by: IndexedBy = field(default="qubit", kw_only=True)
    polar_angle: str | None = field(default=None, kw_only=True)
    prior_odds: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, TermName) or re.fullmatch("[a-z]+(_[a-z]+)*", self.name)):
            raise InputError(f"A parameter is named {quoted(self.name)}. Name it like spin_flip.")
        check_choice("A parameter's unit", self.unit, PARAMETER_UNITS)
        check_choice("What a parameter is indexed by", self.indexed_by, _SUFFIX_ADVICE)
        if self.candidate and self.indexed_by != "qubit":
            raise InputError(
                f"Automatic model selection tries only parameters of one qubit, so {self.name} "
                "cannot be a candidate. Fit it by name."
            )

    @property
    def needs_times(self) -> bool:
        return self.unit in _UNITS_OF_TIME or bool(self.kind & _KINDS_OF_TIME)

    def matches(self, wanted: str | Kind) -> bool:
        """Whether this is the parameter of that name, or is of that kind."""
        return self.name == wanted if isinstance(wanted, str) else self.kind in wanted

    def name_at(self, index: Index | None) -> str:
        """Its name with the suffix of this qubit, pair or setting."""
        return self.name + index.suffix if index else self.name

    def unit_label(self, time_unit: str | None) -> str:
        return PARAMETER_UNITS[self.unit].format(time=time_unit)


class TermName(str):
    """The name of a term of a user's `Lindblad`. It carries its own declaration.

    So two models can use one name for different things, and nothing is registered.
    """

    parameter: Parameter
    strength: float  # the fastest rate of change that the term gives when its parameter is 1

    def __new__(cls, text: str, is_jump: bool, strength: float) -> "TermName":
        name = super().__new__(cls, text)
        name.strength = strength
        name.parameter = Parameter(
            name,
            "The rate of your jump operator" if is_jump else "A coefficient of your Hamiltonian",
            "rate" if is_jump else "frequency",
            low=0 if is_jump else -math.inf,
            kind=Kind.DECOHERENCE if is_jump else Kind.COUPLING,
            indexed_by="nothing",
        )
        return name

    def __reduce__(self) -> tuple[type["TermName"], tuple[str, bool, float]]:
        return TermName, (str(self), self.parameter.kind == Kind.DECOHERENCE, self.strength)


def strength_of(name: str) -> float:
    """The rate of change that a rate or frequency of 1 gives. It is 1 for a built-in parameter."""
    return name.strength if isinstance(name, TermName) else 1.0


@dataclass(frozen=True)
class PhysicalEffect:
    """An imperfection, or any other process, that acts on a qubit between the state and the click.

    Give one hook. It is called for each qubit, with the parameters as keywords. A parameter that
    is indexed by pair arrives as a dict, from the number of each other qubit to that pair's value.
    A hook cannot depend on the measurement setting, so a value for one setting is refused.

    The names `PhysicalEffect`, `register_effect` and `wait` are public, and are kept for
    compatibility.

    Args:
        parameters: Their declarations.
        wait: A hook that maps the qubit's free evolution, a `Wait`, to a new one.
        detector: A hook that maps the analyser's POVM elements to new ones. They are given as
            coefficients of I, X, Y and Z for each axis and outcome, shape (4, axes, 2).

    Examples:
        >>> def reduce_contrast(povm, contrast_loss):
        ...     return povm * np.array([1, *[1 - contrast_loss] * 3])[:, None, None]
        >>> loss = rt.Parameter("contrast_loss", "The fraction of the contrast that is lost")
        >>> rt.PhysicalEffect((loss,), detector=reduce_contrast).parameters[0].default
        0.0
    """

    parameters: tuple[Parameter, ...]
    wait: Callable[..., Wait] | None = None
    detector: Callable[..., Floats] | None = None


IMPERFECTIONS: list[PhysicalEffect] = []  # in the order in which their hooks run
PARAMETERS: dict[str, Parameter] = {}
IMPERFECTION_OF: dict[str, PhysicalEffect] = {}  # by the name of each of its parameters


def register_effect(effect: PhysicalEffect) -> None:
    """Add an imperfection to the model, so that its parameters can be set and fitted.

    Args:
        effect: Its hook runs after those that were registered before it.

    Examples:
        >>> def drift(evolution, detuning):
        ...     return dataclasses.replace(evolution, omega=evolution.omega + detuning)
        >>> detuning = rt.Parameter("detuning", "Added to ω", "frequency")
        >>> rt.register_effect(rt.PhysicalEffect((detuning,), wait=drift))
        >>> rt.Model(detuning_2=0.1)
        Model(detuning_2=0.1)
    """
    if taken := [parameter.name for parameter in effect.parameters if parameter.name in PARAMETERS]:
        raise InputError(f"There is already a parameter {quoted(taken[0])}. Choose another name.")
    declared = [*PARAMETERS.values(), *effect.parameters]
    by_setting = {parameter.name for parameter in declared if parameter.indexed_by == "setting"}
    for parameter in declared:
        stem, _, suffix = parameter.name.rpartition("_")
        if stem in by_setting and parse_index(suffix):
            raise InputError(
                f"{parameter.name} would also mean {stem} in the setting {suffix}. Choose another "
                "name for one of them."
            )
    IMPERFECTIONS.append(effect)
    for parameter in effect.parameters:
        kind = parameter.kind or (Kind.DECOHERENCE if effect.wait else Kind.DETECTOR)
        PARAMETERS[parameter.name] = replace(parameter, kind=kind)
        IMPERFECTION_OF[parameter.name] = effect


def _looked_up(name: str) -> tuple[Parameter, Index | None] | None:
    """The syntax of a name alone: the index need not suit the parameter."""
    if isinstance(name, TermName):
        return name.parameter, None
    if name in PARAMETERS:
        return PARAMETERS[name], None
    stem = text = str(name)
    for _ in range(2):  # a pair's suffix has two parts
        stem = stem.rpartition("_")[0]
        if stem in PARAMETERS and (index := parse_index(text[len(stem) + 1 :])):
            return PARAMETERS[stem], index
    return None


def _stem_and_index(name: str) -> tuple[Parameter, Index | None]:
    if found := _looked_up(name):
        return found
    text = str(name)
    close = get_close_matches(text[:60], PARAMETERS, 1)
    advice = _SUFFIX_ADVICE[PARAMETERS[close[0]].indexed_by] if close else ""
    raise InputError(
        f"The model has no parameter {quoted(name)}. "
        + (f"Did you mean {close[0]}? {advice.format(close[0])} " if close else "")
        + f"Choose from: {', '.join(PARAMETERS)}."
    )


def parse_name(name: str) -> tuple[Parameter, Index | None]:
    """The parameter and index of a name such as relaxation_2, zz_1_2 or clock_offset_HV.

    The index is None for a plain name. One that the declaration does not allow is refused.
    """
    parameter, index = _stem_and_index(name)
    if index and index.sort != parameter.indexed_by:
        advice = _SUFFIX_ADVICE[parameter.indexed_by].format(parameter.name)
        raise InputError(
            f"The model has no parameter {quoted(name)}: {parameter.name} is not given for each "
            f"{index.sort}. {advice}"
        )
    if isinstance(index, Pair) and index.first == index.second:
        raise InputError(
            f"{name} names qubit {index.first + 1} twice. Name two different qubits, as in "
            f"{parameter.name_at(Pair(0, 1))}."
        )
    if isinstance(index, Pair) and index.first > index.second:
        raise InputError(
            f"A pair is named with its lower qubit first. Write "
            f"{parameter.name_at(Pair(index.second, index.first))} for {name}."
        )
    return parameter, index


def split_name(name: str) -> tuple[Parameter, int | None]:
    """The parameter behind a name, and its qubit, counted from 0, if the suffix names just one."""
    parameter, index = _stem_and_index(name)
    return parameter, index.position if isinstance(index, Qubit) else None


def stem_of(name: str) -> str:
    """The name without its suffix."""
    return _stem_and_index(name)[0].name


def is_kind(name: str, kind: Kind) -> bool:
    """Whether a name, with any suffix, is of this kind or of one in this union of kinds.

    A name that is not a parameter's is of no kind.
    """
    found = _looked_up(name)
    return found is not None and found[0].kind in kind


def of_kind(names: Iterable[str], kind: Kind) -> list[str]:
    """Those of the names that are of this kind. `of_kind(PARAMETERS, kind)` lists them all."""
    return [name for name in names if is_kind(name, kind)]


@lru_cache(maxsize=1024)
def parse_index(text: str) -> Index | None:
    """The index that a suffix such as "2", "1_2" or "HV" spells, or None if it spells none."""
    if re.fullmatch(_QUBIT_NUMBER, text):
        return Qubit(int(text) - 1)
    if numbers := re.fullmatch(f"{_QUBIT_NUMBER}_{_QUBIT_NUMBER}", text):
        return Pair(int(numbers[1]) - 1, int(numbers[2]) - 1)
    return Setting(text) if re.fullmatch(_SETTING_LABEL, text) else None


def indices_in(data: Observations, indexed_by: IndexedBy) -> list[Index]:
    """Every qubit, pair of qubits or measured setting of these data."""
    match indexed_by:
        case "qubit":
            return [Qubit(position) for position in range(data.qubits)]
        case "pair":
            return [Pair(*pair) for pair in combinations(range(data.qubits), 2)]
        case "setting":
            return [Setting(label) for label in dict.fromkeys(_setting_labels(data))]
        case "nothing":
            return []


def circular_convention(data: Observations) -> str:
    """The sign with which the letters R and L were read."""
    return data.reading.options.right_circular if data.reading else RIGHT_CIRCULAR[0]


def _setting_labels(data: Observations) -> list[str]:
    if data.projectors is None:
        examples, _ = number_rows(*data.basis.T)
        return [basis_name(basis, data.axes) for basis in data.basis[examples]]
    right_circular = circular_convention(data)
    settings = zip(data.projectors.basis, data.projectors.outcomes, strict=True)
    return [projector_name(*setting, data.axes, right_circular) for setting in settings]
