"""What is measured in a simulated experiment, and which qubits acquire a phase."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..data.observations import Observations
from ..data.times import Times
from ..tomography.arrays import Flags, Floats, Integers, wrap
from ..tomography.errors import (
    InputError,
    check_choice,
    check_number,
    check_qubits,
    check_whole,
    floats_to_ints,
    quoted,
)
from ..tomography.shots import Z
from .apparatus import apparatus_for
from .instrument_response import InstrumentResponse
from .model import IDEAL, Model, as_model
from .parameters import Kind, Qubit, of_kind, stem_of
from .physics import BACKGROUND, JITTER, LIFETIME, PHASE_JITTER, TIME_OFFSET

PHASE_MODES = ("independent", "shared")
_WINDOW_LIFETIMES = 6  # the time window kept when there is a background; 99.75% of the signal


@dataclass(frozen=True)
class Experiment:
    """What a study's trials measure, and how they are analysed.

    The name `floor`, for the background, is public and is kept for compatibility.

    Args:
        qubits: The number of qubits.
        bases: Distinct letters of x, y and z. Shots take every combination in turn.
        phase_on: "independent", "shared", or the number of the only qubit with a phase.
        phase_jitter: The uncertainty of each recorded θ, in radians.
        model: Decay, timing and detector errors, as in `simulate`.
        floor: The rate of a constant background, relative to the signal's rate at zero delay. It
            needs a lifetime, and only the clicks of the first six lifetimes are then kept.
        unknown: The parameters that act on the shots, but that the analysis leaves out.
        z_share: Each qubit is measured along z in this share of the shots, and its other bases
            divide the rest equally. With None, every basis has the same share.
        frequency_error: ε. The analysis takes each phase as (1 + ε) times the true one.

    Examples:
        >>> studies.Experiment(2, "zxy", phase_on=2).settings.shape
        (9, 2)
    """

    qubits: int
    bases: str = "zx"
    phase_on: str | int = "independent"
    phase_jitter: float = 0.0
    model: Model = IDEAL
    floor: float = 0.0
    unknown: tuple[str, ...] = ()
    z_share: float | None = None
    frequency_error: float = 0.0

    def __post_init__(self) -> None:
        check_qubits(self.qubits)
        floats_to_ints(self, "qubits")
        letters = set(self.bases) if isinstance(self.bases, str) else set()
        if not letters or letters - set("xyz") or len(letters) != len(self.bases):
            raise InputError(
                f"The bases are {quoted(self.bases)}. Give distinct letters of x, y and z, "
                "such as 'zx' or 'zxy'."
            )
        if isinstance(self.phase_on, str):
            check_choice("phase_on, unless it is a qubit's number,", self.phase_on, PHASE_MODES)
        else:
            check_whole("The qubit with the phase", self.phase_on, 1, self.qubits)
        check_number("The phase jitter", self.phase_jitter, 0)
        object.__setattr__(self, "model", as_model(self.model))
        if spin := of_kind(self.model, Kind.SOURCE_SPIN):
            raise InputError(
                f"{spin[0]} is for a chain of photons from one spin, not for a density matrix. "
                "Simulate a cluster state as a chain, or leave it out."
            )
        object.__setattr__(self, "unknown", tuple(map(stem_of, self.unknown)))
        check_number("The frequency error", self.frequency_error, -1, 1)
        if self.z_share is not None:
            self._check_z_share()
        if check_number("The background (floor)", self.floor, 0, 100):
            if not self.model.has(Kind.LIFETIME):
                raise InputError("A background needs a decaying source. Choose exponential phases.")
            if self.phases_per_shot > 1:
                raise InputError(
                    "A background needs one clock. Put the phase on one qubit, or share it."
                )

    def _check_z_share(self) -> None:
        check_number("The share of z shots", self.z_share, 0, 1)
        if "z" not in self.bases or self.bases == "z":
            raise InputError("A share of z shots needs z and another basis. Give 'zx' or 'zxy'.")
        if self.floor or self.model.has(Kind.BACKGROUND):
            raise InputError(
                "A background is taken to be the same in every setting, which needs equal shares "
                "of the shots. Leave out the background, or the share of z shots."
            )

    @property
    def settings(self) -> Integers:
        """Every combination of bases, z first, shape (settings, m)."""
        axes = ["xyz".index(letter) for letter in "zxy" if letter in self.bases]
        return np.array(list(product(axes, repeat=self.qubits)), dtype=np.int8)

    def shares_of(self, settings: Integers) -> Floats:
        """The share of the shots that each of these settings (rows, m) takes."""
        if self.z_share is None:
            return np.full(len(settings), float(len(self.bases)) ** -self.qubits)
        other = (1 - self.z_share) / (len(self.bases) - 1)
        # Rounded, so that shares which are meant to be equal are.
        return np.asarray(np.where(settings == Z, self.z_share, other).prod(axis=1).round(14))

    def turns(self, settings: Integers, ranks: Integers | Floats) -> Floats:
        """When a setting takes its shot of this rank, from 0. In a tie, the earlier setting does.

        This is Sainte-Laguë's apportionment. With equal shares the settings simply rotate.
        """
        return np.asarray((ranks + 0.5) / np.maximum(self.shares_of(settings), 1e-100))

    def shots_by_setting(self, shots: int) -> Integers:
        settings = self.settings
        taken = (self.shares_of(settings) * max(shots - len(settings), 0) + 0.5).astype(np.intp)
        for _ in range(shots - taken.sum()):
            taken[self.turns(settings, taken).argmin()] += 1
        return np.asarray(taken)

    @property
    def phased(self) -> Flags:
        """Which qubits acquire a phase."""
        if isinstance(self.phase_on, str):
            return np.ones(self.qubits, dtype=bool)
        return np.asarray(np.arange(1, self.qubits + 1) == self.phase_on)

    @property
    def phases_per_shot(self) -> int:
        return self.qubits if self.phase_on == "independent" else 1

    def spread_over_qubits(self, phases: Floats) -> Floats:
        """Each qubit's phase (shots, m), from those drawn (shots, phases_per_shot)."""
        return phases if phases.shape[1] == self.qubits else phases * self.phased

    @property
    def whole_model(self) -> Model:
        """`model` with the phase jitter in it."""
        if not self.phase_jitter:
            return self.model
        qubits = map(Qubit, np.flatnonzero(self.phased).tolist())
        return self.model.updated({PHASE_JITTER.name_at(q): self.phase_jitter for q in qubits})

    def model_for(self, shots: int) -> Model:
        """`model` with the background level that `floor` implies for this many signal clicks."""
        if not self.floor:
            return self.model
        labels = len(self.settings) * 2**self.qubits
        level = self.floor * shots / self.model[LIFETIME.name] / labels
        return self.model.updated({BACKGROUND.name: level})

    def as_analysed(self, model: Model) -> Model:
        """The true model without the `unknown` parameters, and with any error in its frequency."""
        stems = [*self.unknown, *[PHASE_JITTER.name] * (JITTER.name in self.unknown)]
        if self.frequency_error:
            frequencies = of_kind(model, Kind.FREQUENCY)
            model = model.updated({n: model[n] * (1 + self.frequency_error) for n in frequencies})
        return model.without(*stems).with_background(
            None if BACKGROUND.name in stems else model.background
        )

    def in_window(self, data: Observations) -> Flags:
        """Which rows lie in the time window that is kept when there is a background."""
        assert data.times
        delays = data.times.values[:, 0] - self.model.value_at(TIME_OFFSET)
        end = _WINDOW_LIFETIMES * self.model[LIFETIME.name]
        return np.asarray((delays >= 0) & (delays <= end))

    def shots_at(self, basis: Integers, drawn: Floats, time_unit: str | None) -> Observations:
        """Shots with no outcomes yet.

        `drawn` (rows, phases_per_shot) holds phases, or times if there is a `time_unit`.
        """
        outcomes, counts = np.zeros_like(basis), np.broadcast_to(1.0, len(basis))
        if time_unit is None:
            phases, shared = wrap(self.spread_over_qubits(drawn)), self.phase_on == "shared"
            return Observations(basis, outcomes, phases, counts, shared_phase=shared)
        independent = self.phase_on == "independent"
        clock_of = tuple(
            qubit * independent if phased else None for qubit, phased in enumerate(self.phased)
        )
        times = Times(drawn, clock_of, time_unit)
        return Observations(basis, outcomes, np.zeros(basis.shape), counts, times=times)

    def arrivals(self, time_unit: str = "ns") -> tuple[InstrumentResponse, ...]:
        """The instrument response of each clock."""
        shot = self.shots_at(self.settings[:1], np.zeros((1, self.phases_per_shot)), time_unit)
        return apparatus_for(shot, self.model).responses
