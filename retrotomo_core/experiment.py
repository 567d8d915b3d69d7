"""What is measured in a simulated experiment, and which qubits pick up a phase."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .arrays import Flags, Floats, Integers
from .errors import InputError, check_choice, check_number, check_qubits, check_whole, quoted

PHASE_MODES = ("independent", "shared")


@dataclass(frozen=True)
class Experiment:
    """`phase_on` is "independent", "shared", or the number of the only qubit with a phase."""

    qubits: int
    bases: str = "zx"
    phase_on: str | int = "independent"
    phase_jitter: float = 0.0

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


def outcome_bits(outcomes: Integers, qubits: int) -> Integers:
    """Joint outcomes in [0, 2^m) as one bit per qubit, shape (rows, m)."""
    return ((outcomes[:, None] >> np.arange(qubits - 1, -1, -1, dtype=np.int8)) & 1).astype(np.int8)
