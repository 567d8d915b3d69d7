"""A state to be guessed from a budget of shots, which the player divides among the bases."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..analysis.cramer_rao import quantum_fisher_information
from ..analysis.record import Record
from ..tomography.arrays import TAU, Floats
from ..tomography.shots import Shots, retrodicted_operators, simulate_shots
from ..tomography.states import bloch_state

BATCH, BATCHES = 10, 12  # shots are spent so many at a time, so many times
_LENGTHS = 0.5, 0.85  # long enough to point somewhere, and mixed enough for the bound to hold
_STREAM = 27  # so that no seed of another page gives the same state


@dataclass(frozen=True)
class Mystery:
    number: int
    random_phases: bool
    spent: str  # the basis of each batch, in order

    @cached_property
    def truth(self) -> Floats:
        rng = np.random.default_rng([_STREAM, self.number, self.random_phases])
        direction = rng.standard_normal(3)
        return np.asarray(rng.uniform(*_LENGTHS) * direction / np.linalg.norm(direction))

    @cached_property
    def shots(self) -> Shots:
        """Another batch leaves the earlier shots as they were."""
        rng = np.random.default_rng([_STREAM, self.number, self.random_phases, 1])
        turns, uniforms = rng.random((2, BATCH * BATCHES))[:, : BATCH * len(self.spent)]
        basis = np.repeat(np.array(["xyz".index(b) for b in self.spent], dtype=np.int8), BATCH)
        phases = TAU * turns * self.random_phases
        return simulate_shots(np.append(1, self.truth), basis[:, None], phases[:, None], uniforms)

    @property
    def clicked(self) -> Floats:
        """The Bloch vector of each click's retrodicted operator, shape (3, shots)."""
        return 2 * retrodicted_operators(self.shots, 0)[1:]

    def counts(self, basis: str) -> list[int]:
        """Of outcomes 0 and 1."""
        outcomes = self.shots.outcomes[self.shots.basis == "xyz".index(basis)]
        return list(map(int, np.bincount(outcomes, minlength=2)))

    def record(self) -> Record:
        return Record.from_arrays(self.shots.basis, self.shots.outcomes, self.shots.phases)

    def bound(self) -> float:
        """The Cramér–Rao bound for these very bases and phases, or inf if they miss a direction."""
        axes = self.clicked
        information = (axes / (1 - (self.truth @ axes) ** 2)) @ axes.T
        if np.linalg.matrix_rank(information) < 3:
            return np.inf
        quantum = quantum_fisher_information(bloch_state(self.truth.tolist()))
        return float(np.trace(np.linalg.solve(information, quantum)) / 8)
