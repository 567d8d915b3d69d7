"""One simulated experiment and its analysis, as the dashboard's controls describe it."""

import math
from dataclasses import dataclass

from ..common.arrays import Complexes
from ..likelihood.binning.choose import Bins
from ..model.experiment import Experiment
from ..model.phases import PhaseDistribution, named_distribution
from ..states.density import bloch_state, depolarise
from ..states.notation import on_qubits, parse_state
from .record import Record
from .simulate import simulate


@dataclass(frozen=True)
class Scenario:
    """`state` is a name, "bloch" for the length and angles, or "typed" for `matrix`."""

    state: str = "bloch"
    length: float = 0.9
    polar: float = math.pi / 4
    azimuth: float = 5 * math.pi / 12
    matrix: str = "[[0.7, 0.25-0.3j], [0.25+0.3j, 0.3]]"
    depolarising: float = 0.0
    qubits: int = 1
    distribution: str = "exponential"
    spread: float = math.pi / 4
    bases: str = "zx"
    phase_on: str | int = "independent"
    shots: int = 2000
    bins: Bins = 8
    binning: str = "averaged"
    method: str = "pgdb"
    seed: int = 1

    @property
    def bloch_vector(self) -> list[float]:
        across = self.length * math.sin(self.polar)
        height = self.length * math.cos(self.polar)
        return [across * math.cos(self.azimuth), across * math.sin(self.azimuth), height]

    def true_state(self) -> Complexes:
        if self.state == "bloch":
            rho = on_qubits(bloch_state(self.bloch_vector), self.qubits)
        else:
            text = self.matrix if self.state == "typed" else self.state
            rho = parse_state(text, self.qubits, self.seed)
        return depolarise(rho, self.depolarising)

    def phases(self) -> PhaseDistribution:
        return named_distribution(self.distribution, self.spread)

    def experiment(self) -> Experiment:
        return Experiment(self.qubits, self.bases, self.phase_on)

    def record(self) -> Record:
        return simulate(
            self.true_state(),
            self.phases(),
            self.shots,
            self.seed,
            bases=self.bases,
            phase_on=self.phase_on,
        )
