"""The parts of a saved result: complex arrays, other states, dynamics, and a chain's report."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

from ..analysis.deviance import FitQuality
from ..analysis.uncertainty.intervals import Interval
from ..common.options import option
from ..model.lindblad import Lindblad
from ..model.model import Model, as_model
from ..tomography.arrays import Complexes
from ..tomography.errors import InputError
from .option_types import AttachedFile, Attachment
from .provenance import FormatHeader, check_version

_Nested = TypeVar("_Nested")

# What a command calls dynamics that were given in Python. The saved result can serve as that file.
_SAVED_NAME = "result.json"


@dataclass(frozen=True)
class ComplexArray(Generic[_Nested]):
    """JSON has no complex numbers, so the two parts are saved as nested lists."""

    real: _Nested
    imag: _Nested

    @staticmethod
    def of(array: Complexes) -> "ComplexArray[Any]":
        return ComplexArray(array.real.tolist(), array.imag.tolist())

    @property
    def array(self) -> Complexes:
        return np.asarray(np.array(self.real) + 1j * np.array(self.imag))


# Loading a result checks the depth of nesting against these.
Matrix = ComplexArray[list[list[float]]]
Tensor = ComplexArray[list[list[list[list[float]]]]]  # [left bond][photon][right bond][Kraus]


@dataclass(frozen=True, kw_only=True)
class StateSummary:
    """A state other than the main estimate. Each subclass adds the keys saved for its use."""

    rho: Matrix
    concurrence: float | None = None  # for two qubits


@dataclass(frozen=True, kw_only=True)
class Baseline(StateSummary):
    """The maximum-likelihood estimate of conventional tomography, which ignores the phase."""

    log_likelihood: float
    purity: float


@dataclass(frozen=True, kw_only=True)
class IdealAnswer(Baseline):
    """The maximum-likelihood estimate under the paper's model: precession with no imperfection."""

    omega: float | None
    fit_quality: FitQuality


@dataclass(frozen=True, kw_only=True)
class SliceState(StateSummary):
    """The state from one time bin. Errors are one standard deviation, with the model held fixed."""

    fidelity: float  # squared, to the scan's reference state
    fidelity_error: float
    concurrence_error: float | None = None


@dataclass(frozen=True)
class SavedDynamics:
    hamiltonian: dict[str, Matrix] = field(default_factory=dict)
    jumps: dict[str, Matrix] = field(default_factory=dict)

    @classmethod
    def of(cls, dynamics: Lindblad) -> "SavedDynamics":
        parts = dynamics.hamiltonian, dynamics.jumps
        return cls(*({name: ComplexArray.of(m) for name, m in part.items()} for part in parts))

    def to_lindblad(self) -> Lindblad:
        parts = self.hamiltonian, self.jumps
        return Lindblad(*({name: m.array for name, m in part.items()} for part in parts))


@dataclass(frozen=True)
class _Holder:
    dynamics: SavedDynamics


def dynamics_in(file: Attachment) -> Lindblad:
    """From JSON with the key "dynamics", such as a saved result."""
    try:
        check_version(file.name, msgspec.json.decode(file.text, type=FormatHeader))
        return msgspec.json.decode(file.text, type=_Holder).dynamics.to_lindblad()
    except InputError:
        raise
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{file.name} holds no dynamics ({str(error).rstrip('.')[:200]}). Give a result that "
            'was saved with a Lindblad, or JSON like {"dynamics": {"hamiltonian": {"drive": '
            '{"real": [[0, 0.5], [0.5, 0]], "imag": [[0, 0], [0, 0]]}}}}.',
            "dynamics",
        ) from None


def model_keywords(model: Any, dynamics: Any) -> dict[str, Any]:
    """The options `model` and `dynamics`, from any of the forms that Python allows for them."""
    own = model.dynamics if isinstance(model, Model) else None
    if own and dynamics is not None:
        raise InputError(f"The dynamics are given twice. Leave out {option('dynamics')}.")
    name, dynamics = _SAVED_NAME, own or dynamics
    if not isinstance(dynamics, Lindblad | None):
        file = AttachedFile().checked(option("dynamics"), dynamics)
        name, dynamics = file.name, dynamics_in(file)
    checked = as_model(model, dynamics)
    if checked.measured_response or checked.analysers:
        raise InputError(
            f"That model has a calibration from another reading. Give {option('irf')} and "
            f"{option('projectors')} again, with a model of its values alone."
        )
    text = dynamics and msgspec.json.encode(_Holder(SavedDynamics.of(dynamics))).decode()
    return {"model": checked, "dynamics": Attachment(name, text) if text else None}


@dataclass(frozen=True)
class LengthPoint:
    """Squared fidelities of the first `length` photons. With no phases, the last three are None."""

    length: int
    retrodicted: Interval
    ignoring_phase: float | None = None
    gated: float | None = None  # predicted from the fit, since few long chains pass a gate
    share_kept: float | None = None  # of the chains, by that gate


@dataclass(frozen=True)
class WholeShots:
    """What a chain with lost photons would give if its incomplete shots were thrown away."""

    fidelity_squared: Interval
    stabiliser: Interval  # of the photon after the middle


@dataclass(frozen=True)
class Losses:
    """How complete the shots were. Those with no click are not counted."""

    shots: float
    whole_shots: float
    by_clicks: tuple[float, ...]  # the shots with 1, 2, … clicks
    whole_only: WholeShots | None  # None if too few are whole to fit


@dataclass(frozen=True)
class HeldOut:
    """`log_likelihood` is the mean for one held-out shot, and `expected` the fit's prediction."""

    shots: float
    log_likelihood: float
    expected: float
    quality: FitQuality


@dataclass(frozen=True)
class TimeTest:
    """The strongest dependence that was found. Its p-value allows for all the comparisons."""

    correlation: str  # of neighbouring photons, such as "ZZ"
    photon: int  # whose delay it depends on: 1 for the first letter's, and 0 for the one before
    comparisons: int
    quality: FitQuality


@dataclass(frozen=True)
class WhatIfPoint:
    """Squared fidelities of the whole chain."""

    precession: float  # τω, in radians
    gated: float
    ignoring_times: float


@dataclass(frozen=True)
class WhatIf:
    precession: float  # the source's own τω. For a spin, ω is the larger of its two frequencies.
    points: tuple[WhatIfPoint, ...]


@dataclass(frozen=True)
class ChainReport:
    tied: bool
    measured: tuple[Interval | None, ...]  # each stabiliser from the shots alone, with no fit
    certified: tuple[int, int] | None  # the first and last photons of a segment proved entangled
    repeats: bool | None  # whether one repeated process describes the source; None if untested
    faulty: tuple[int, ...]  # photons, counted from 1
    held_out: HeldOut | None
    by_length: tuple[LengthPoint, ...]
    gate: float | None = None  # the longest delay kept; or the largest |θ|, if there are no times
    source: str = "phase"  # a "phase" on each photon, or a precessing "spin"
    time_test: TimeTest | None = None
    losses: Losses | None = None  # None if every shot is whole
    what_if: WhatIf | None = None  # None unless precession is all that the times do
