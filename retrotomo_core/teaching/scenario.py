"""One simulated experiment and its analysis, as the dashboard's controls describe it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Complexes
from ..estimators.base import Step
from ..likelihood.binning.choose import Bins
from ..model.experiment import Experiment
from ..model.model import Model
from ..model.parameters import Kind
from ..model.phases import DISTRIBUTIONS, Exponential, Normal, PhaseDistribution, named_distribution
from ..model.physics import BACKGROUND, LIFETIME, OMEGA
from ..states.density import bloch_state, depolarise
from ..states.notation import on_qubits, parse_state
from ..workflows.estimate import Estimate
from ..workflows.reconstruction import reconstruct
from ..workflows.record import Record
from ..workflows.simulate import run_experiment

_PHASE_SAMPLES = 2**16  # enough to give the mean of |θ| to about three figures
# A spread of 0 is taken as this mean phase, which no result can tell from none. The shots then
# still have delays, during which an imperfection can act.
_NO_SPREAD = 1e-12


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
    # Times are in units of the mean delay. The background is relative to the signal, as in
    # `Experiment`.
    imperfections: tuple[tuple[str, float], ...] = ()
    unknown: tuple[str, ...] = ()  # the imperfections that the analysis leaves out of its model

    @property
    def bloch_vector(self) -> list[float]:
        transverse = self.length * math.sin(self.polar)
        longitudinal = self.length * math.cos(self.polar)
        return [
            transverse * math.cos(self.azimuth),
            transverse * math.sin(self.azimuth),
            longitudinal,
        ]

    def true_state(self) -> Complexes:
        if self.state == "bloch":
            rho = on_qubits(bloch_state(self.bloch_vector), self.qubits)
        else:
            text = self.matrix if self.state == "typed" else self.state
            rho = parse_state(text, self.qubits, self.seed)
        return depolarise(rho, self.depolarising)

    @property
    def has_spread(self) -> bool:
        return self.spread > 0 or not DISTRIBUTIONS[self.distribution].symbol

    @property
    def drawn_from(self) -> tuple[str, float]:
        """The distribution's name and width, as a simulation takes them."""
        return (self.distribution, self.spread) if self.has_spread else ("exponential", _NO_SPREAD)

    @property
    def determines_state(self) -> bool:
        """Whether y is measured on every qubit: directly, or through a phase of its own."""
        own_phases = self.phase_on == "independent" or self.qubits == 1
        return "y" in self.bases or (self.has_spread and own_phases)

    def phases(self) -> PhaseDistribution:
        return named_distribution(*self.drawn_from)

    @property
    def two_sided(self) -> bool:
        """Whether θ lies on both sides of 0, so that it reads best from −π to π."""
        phases = self.phases()
        return isinstance(phases, Normal) and not phases.one_sided

    def experiment(self) -> Experiment:
        """With a mean delay of 1, ω is the mean phase."""
        model = Model(dict(self.imperfections))
        background, phases = model.get(BACKGROUND.name, 0.0), self.phases()
        if model.needs_times and isinstance(phases, Exponential):
            model = model.updated(
                {OMEGA.name: phases.mean} | ({LIFETIME.name: 1} if background else {})
            )
        elif model.needs_times:
            sample = phases.draw((_PHASE_SAMPLES,), np.random.default_rng(0))  # always the same
            model = model.updated(omega=float(f"{np.abs(sample).mean():.3g}"))
        model = model.without(Kind.BACKGROUND)
        return Experiment(
            self.qubits, self.bases, self.phase_on, 0.0, model, background, self.unknown
        )

    def record(self) -> Record:
        return run_experiment(
            self.true_state(), self.experiment(), self.phases(), self.shots, self.seed
        )

    def estimate(self, record: Record, on_step: Callable[[Step], None] | None = None) -> Estimate:
        """By this method and these bins. The choice of binning is kept while there are none."""
        binning = self.binning if isinstance(self.bins, int) else "averaged"
        return reconstruct(record, self.method, self.bins, binning, seed=self.seed, on_step=on_step)
