"""What is measured in a simulated experiment, and which qubits pick up a phase."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..common.arrays import Flags, Floats, Integers, wrap
from ..common.errors import (
    InputError,
    check_choice,
    check_number,
    check_qubits,
    check_whole,
    quoted,
)
from ..data.observations import Observations
from ..data.times import Times
from .apparatus import apparatus_for
from .arrival import Arrival
from .model import IDEAL, Model, as_model

PHASE_MODES = ("independent", "shared")


@dataclass(frozen=True)
class Experiment:
    """`phase_on` is "independent", "shared", or the number of the only qubit with a phase."""

    qubits: int
    bases: str = "zx"
    phase_on: str | int = "independent"
    phase_jitter: float = 0.0
    model: Model = IDEAL

    def __post_init__(self) -> None:
        check_qubits(self.qubits)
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

    @property
    def settings(self) -> Integers:
        """Every combination of bases, z first, shape (settings, m)."""
        axes = ["xyz".index(letter) for letter in "zxy" if letter in self.bases]
        return np.array(list(product(axes, repeat=self.qubits)), dtype=np.int8)

    @property
    def phased(self) -> Flags:
        if isinstance(self.phase_on, str):
            return np.ones(self.qubits, dtype=bool)
        return np.asarray(np.arange(1, self.qubits + 1) == self.phase_on)

    @property
    def phases_per_shot(self) -> int:
        return self.qubits if self.phase_on == "independent" else 1

    def spread_over_qubits(self, phases: Floats) -> Floats:
        """(shots, phases_per_shot) → (shots, m)."""
        return phases if phases.shape[1] == self.qubits else phases * self.phased

    @property
    def whole_model(self) -> Model:
        """`model` with the phase jitter in it."""
        if not self.phase_jitter:
            return self.model
        qubits = np.flatnonzero(self.phased) + 1
        return self.model.updated({f"phase_jitter_{q}": self.phase_jitter for q in qubits})

    def shots_at(self, basis: Integers, drawn: Floats, time_unit: str | None) -> Observations:
        """Shots with no outcomes yet, at phases (rows, phases_per_shot), or at times in a unit."""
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

    def arrivals(self, time_unit: str = "ns") -> tuple[Arrival, ...]:
        """The model's clocks."""
        shot = self.shots_at(self.settings[:1], np.zeros((1, self.phases_per_shot)), time_unit)
        return apparatus_for(shot, self.model).arrivals
