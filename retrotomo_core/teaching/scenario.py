"""One simulated experiment and its analysis, as the dashboard's controls describe it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..analysis.cramer_rao import EXPECTED_SHOTS, expected_record, quantum_fisher_information
from ..analysis.estimate import Estimate
from ..analysis.reconstruction import reconstruct
from ..analysis.record import Record
from ..analysis.simulate import run_experiment
from ..common.notation import on_qubits, parse_state
from ..model.binning import Bins, binned_likelihood
from ..model.distributions import DISTRIBUTIONS, DRAWN, named_distribution
from ..model.experiment import Experiment
from ..model.model import Model
from ..model.parameters import Kind
from ..model.physics import BACKGROUND, LIFETIME, OMEGA
from ..solvers.newton import refit
from ..tomography import pauli
from ..tomography.arrays import Complexes
from ..tomography.estimator import Step
from ..tomography.metrics import infidelity
from ..tomography.phases import Exponential, Normal, PhaseDistribution
from ..tomography.states import bloch_state, depolarise

_PHASE_SAMPLES = 2**16  # enough to give the mean of |θ| to about three figures
# A spread of 0 is taken as this mean phase, which no result can tell from none. The shots then
# still have delays, during which an imperfection can act.
_NO_SPREAD = 1e-12

_ROWS = 2**13  # of the quadrature; eight times as many change one qubit's bound by under 1%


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
    weights: tuple[float, ...] = (8, 6, 3, 1, 1, 2, 4, 2, 1, 0, 0, 2)  # of the drawn distribution
    z_share: float | str = "equal"
    frequency_error: float = 0.0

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
        return named_distribution(*self.drawn_from, self.weights_in_use)

    @property
    def weights_in_use(self) -> tuple[float, ...] | None:
        return self.weights if self.distribution == DRAWN else None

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
        design = self.qubits, self.bases, self.phase_on, 0.0, model, background, self.unknown
        share = None if isinstance(self.z_share, str) else self.z_share
        return Experiment(*design, share, self.frequency_error)

    def record(self) -> Record:
        return run_experiment(
            self.true_state(), self.experiment(), self.phases(), self.shots, self.seed
        )

    def with_true_phases(self, record: Record) -> Record:
        """Its own record as the qubit underwent it, which a wrong frequency misstates."""
        return replace(self, frequency_error=0).record() if self.frequency_error else record

    def estimate(self, record: Record, on_step: Callable[[Step], None] | None = None) -> Estimate:
        """By this method and these bins. The choice of binning is kept while there are none."""
        binning = self.binning if isinstance(self.bins, int) else "averaged"
        return reconstruct(record, self.method, self.bins, binning, seed=self.seed, on_step=on_step)


# The infidelity that a scenario gives on average, with no sampling noise.
#
# The likelihood of the expected counts peaks at a state ρ∞, which is the truth ρ unless the bins
# are biased. Estimates from N shots scatter about ρ∞ with the covariance J⁻¹/N, so for large N
#
#     mean infidelity ≈ (1 − F(ρ, ρ∞)) + tr(H·J⁻¹)/8N,
#
# with the Fisher information H and J of `analysis.cramer_rao`, taken at ρ∞. With no bias this is
# the Cramér–Rao bound. Like that bound, it fails near pure states.
class ExpectedInfidelity(NamedTuple):
    bias: float
    noise: float  # times N

    def at(self, shots: float) -> float:
        return self.bias + self.noise / shots


@lru_cache(maxsize=256)
def expected_infidelity(scenario: Scenario) -> ExpectedInfidelity:
    """For a mixed state, and bins that leave every direction measured."""
    rho = scenario.true_state()
    expected = expected_record(rho, scenario.phases(), scenario.experiment(), _ROWS)
    likelihood, _ = binned_likelihood(*expected, scenario.bins, scenario.binning)
    limit = refit(likelihood, pauli.from_matrix(rho)).state
    covariance = np.linalg.inv(likelihood.information(limit) / EXPECTED_SHOTS)
    noise = np.vdot(covariance, quantum_fisher_information(pauli.to_matrix(limit))) / 8
    return ExpectedInfidelity(infidelity(rho, pauli.to_matrix(limit)), float(noise))
