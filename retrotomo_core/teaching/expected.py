"""The infidelity that a scenario gives on average, with no sampling noise.

The likelihood of the expected counts peaks at a state ρ∞, which is the truth ρ unless the bins are
biased. Estimates from N shots scatter about ρ∞ with the covariance J⁻¹/N, so for large N

    mean infidelity ≈ (1 − F(ρ, ρ∞)) + tr(H·J⁻¹)/8N,

with the Fisher information H and J of `planning/cramer_rao.py`, taken at ρ∞. With no bias this is
the Cramér–Rao bound. Like that bound, it fails near pure states.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..estimators.refit import refit
from ..likelihood.binning.choose import binned_likelihood
from ..planning.cramer_rao import EXPECTED_SHOTS, expected_record, quantum_fisher_information
from ..states import pauli
from ..states.metrics import infidelity
from .scenario import Scenario

_ROWS = 2**13  # of the quadrature; eight times as many change one qubit's bound by under 1%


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
