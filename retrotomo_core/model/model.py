"""The measurement model, as parameter values by name."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from ..common.notation import parse_angle
from ..tomography.errors import InputError, check_number, quoted
from .background import BackgroundModel
from .instrument_response import MeasuredResponse
from .lindblad import Lindblad
from .parameters import Index, Kind, Parameter, parse_name, split_name
from .physics import JITTER

_LARGEST_VALUE = 1e100  # so that products of parameters cannot overflow

# A calibrated projector: its qubit and its nominal axis and outcome, and then its Bloch vector.
Analyser = tuple[int, int, int, tuple[float, float, float]]


class Model(Mapping[str, float]):
    """All that acts between the state and the click. A parameter that is left out does nothing.

    An example is `Model(omega=2.4, dephasing=0.1, relaxation_1=0.02)`. Rates and times are in the
    record's time unit. A suffix names a qubit, or for some parameters a pair of qubits or a
    measurement setting, and takes precedence over the plain name.

    With no suffix, a parameter of the free evolution applies to every qubit that has a time or a
    phase, and a detector parameter to all qubits. A qubit with no time column of its own evolves
    for the delay in the record's only time column.

    Args:
        values: Numbers by name. They may be given as keywords too.
        dynamics: A `Lindblad` of your own, whose names are then parameters of this model.

    Examples:
        >>> model = rt.Model(omega=2.4, relaxation_1=0.02)
        >>> model.updated(dephasing=0.1).without("relaxation")
        Model(dephasing=0.1, omega=2.4)
    """

    __slots__ = (
        "_values",
        "analysers",
        "background",
        "dynamics",
        "measured_response",
        "states_assumption",
        "unpolarised",
    )

    def __init__(
        self,
        values: Mapping[str, float] | None = None,
        /,
        *,
        dynamics: Lindblad | None = None,
        **named: float,
    ) -> None:
        if not isinstance(dynamics, Lindblad | None):
            raise InputError(f"The dynamics are {quoted(dynamics)}. Give an rt.Lindblad.")
        other = values if isinstance(values, Model) else None
        self.dynamics: Lindblad | None = dynamics or (other.dynamics if other is not None else None)
        self._values = self._checked({**(values or {}), **named})
        # The fraction of the counts that is background at each time, estimated from the data.
        self.background: BackgroundModel | None = None
        # Whether each qubit alone is taken to be I/2, and whether anyone has said so either way.
        self.unpolarised: bool = other is not None and other.unpolarised
        self.states_assumption: bool = other is not None and other.states_assumption
        # Calibrations, which are not numbers that could be fitted.
        self.measured_response: MeasuredResponse | None = getattr(other, "measured_response", None)
        self.analysers: tuple[Analyser, ...] = getattr(other, "analysers", ())

    def _checked(self, values: Mapping[str, float]) -> dict[str, float]:
        checked = {}
        for name, value in zip(self.declared(values), values.values(), strict=True):
            parameter, _ = parse_name(name)
            low, high = max(parameter.low, -_LARGEST_VALUE), min(parameter.high, _LARGEST_VALUE)
            number = check_number(f"The parameter {name}", value, parameter.low, parameter.high)
            checked[name] = check_number(f"The parameter {name}", number, low, high)
        return checked

    def declared(self, names: Iterable[str]) -> list[str]:
        """The same names, with those of its own dynamics as the `TermName` that declares each."""
        terms = self.dynamics.names if self.dynamics else {}
        return [terms.get(name, name) for name in names]

    def _copy(self) -> "Model":
        model = Model.__new__(Model)
        for attribute in self.__slots__:
            setattr(model, attribute, getattr(self, attribute))
        return model

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        values = [f"{name}={value!r}" for name, value in sorted(self.items())]
        return f"Model({', '.join([f'dynamics={self.dynamics}'] * bool(self.dynamics) + values)})"

    def value_at(
        self, parameter: Parameter, index: Index | None = None, plain_applies: bool = True
    ) -> float:
        """A parameter's value for one qubit, pair or setting.

        That is the value of the suffixed name, or else of the plain name unless `plain_applies` is
        False, or else the default.
        """
        if index and (name := parameter.name_at(index)) in self._values:
            return self._values[name]
        if plain_applies:
            return self._values.get(parameter.name, parameter.default)
        return parameter.default

    def updated(self, values: Mapping[str, float] | None = None, /, **named: float) -> "Model":
        """A copy with these values changed or added."""
        return self.shifted(self._checked({**(values or {}), **named}))

    def shifted(self, values: Mapping[str, float]) -> "Model":
        """Like `updated` with no checks, for a fit, which may step just past a bound."""
        model = self._copy()
        model._values = {**self._values, **values}
        return model

    def only(self, wanted: Callable[[Parameter], object]) -> "Model":
        """A copy with just the parameters that `wanted` accepts.

        A measured response stands in for the jitter, and is kept or dropped as that is.
        """
        model = self._copy()
        model._values = {name: value for name, value in self.items() if wanted(split_name(name)[0])}
        model.measured_response = self.measured_response if wanted(JITTER) else None
        return model

    def without(self, *stems: str | Kind) -> "Model":
        """A copy without these parameters, or kinds of parameter, whatever their suffix."""
        return self.only(lambda parameter: not any(map(parameter.matches, stems)))

    def with_time_scaled(self, factor: float) -> "Model":
        """The same physics in another unit: times are multiplied by `factor`, rates divided."""
        scales = {"time": factor, "rate": 1 / factor, "frequency": 1 / factor}
        model = self.updated({n: v * scales.get(split_name(n)[0].unit, 1) for n, v in self.items()})
        measured = self.measured_response
        return model.with_calibration(measured and measured.scaled(factor), self.analysers)

    def with_calibration(
        self, measured_response: MeasuredResponse | None, analysers: tuple[Analyser, ...]
    ) -> "Model":
        model = self._copy()
        model.measured_response, model.analysers = measured_response, analysers
        return model

    def with_background(self, background: BackgroundModel | None) -> "Model":
        model = self.updated()
        model.background = background
        return model

    # `floor` and `with_floor` are public names for `background` and `with_background`.
    @property
    def floor(self) -> BackgroundModel | None:
        return self.background

    @floor.setter
    def floor(self, floor: BackgroundModel | None) -> None:
        self.background = floor

    def with_floor(self, floor: BackgroundModel | None) -> "Model":
        return self.with_background(floor)

    def assuming_unpolarised(self, assumed: bool = True) -> "Model":
        """A copy under which each of two qubits alone is I/2, as quantum-dot papers assume."""
        model = self.updated()
        model.unpolarised, model.states_assumption = assumed, True
        return model

    def has(self, stem: str | Kind) -> bool:
        """Whether this parameter, or any of this kind, differs from its default at any index."""
        if isinstance(stem, str):
            split_name(self.declared([stem])[0])  # refuses a name that does not exist
        if self.measured_response and JITTER.matches(stem):
            return True
        return any(
            parameter.matches(stem) and value != parameter.default
            for name, value in self._values.items()
            for parameter in [split_name(name)[0]]
        )

    @property
    def needs_times(self) -> bool:
        """Whether any parameter needs recorded times, so that phases alone will not do."""
        return bool(self.measured_response) or any(split_name(n)[0].needs_times for n in self)


IDEAL = Model()


def as_model(model: object, dynamics: Lindblad | None = None) -> Model:
    if dynamics is None and (model is None or isinstance(model, Model)):
        return IDEAL if model is None else model
    if not isinstance(model, Mapping | None):
        raise InputError(f"The model is {quoted(model)}. Give one such as Model(dephasing=0.1).")
    return Model(model, dynamics=dynamics)


def parse_model(text: str) -> Model:
    return Model(parse_values(text))


def parse_values(text: str) -> dict[str, float]:
    """From NAME=VALUE pairs with commas between. An angle may be written like pi/8."""
    values = {}
    for item in filter(str.strip, text.split(",")):
        name, _, value = (part.strip() for part in item.partition("="))
        try:
            number = parse_angle(value)
        except InputError:
            raise InputError(
                f"Cannot read {quoted(item.strip())}. Write each parameter like dephasing=0.02, "
                "with a decimal point and no unit."
            ) from None
        if name in values:
            raise InputError(f"The parameter {quoted(name)} is set twice. Keep one value.")
        values[name] = number
    return values
