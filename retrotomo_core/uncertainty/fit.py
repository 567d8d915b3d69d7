"""What error bars are computed from, and where they are known not to cover."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from .. import pauli
from ..arrays import Floats
from ..binning import bin_record
from ..estimators import Cloud, Pgdb, Smc, Step
from ..likelihood import Likelihood
from ..record import Record

_FILTER_COVERS_UP_TO = 2000  # shots, for one qubit


@dataclass(frozen=True, eq=False)
class Fit:
    state: Floats
    record: Record
    likelihood: Likelihood
    cloud: Cloud | None
    method: str
    bins: int | None
    binning: str | None

    @property
    def omega_error(self) -> float:
        return self.record.clock.omega_error if self.record.clock else 0.0

    @property
    def posterior(self) -> Cloud | None:
        """The particles, unless ω was fitted: they hold it fixed, so would understate the error."""
        return None if self.omega_error else self.cloud

    @property
    def warnings(self) -> tuple[str, ...]:
        return coverage_warnings(self.method, self.binning, self.likelihood)

    def likelihood_at(self, omega_shift: float) -> Likelihood:
        """The likelihood with ω moved by this many standard errors."""
        clock = self.record.clock
        if clock is None or not clock.omega_error:
            return self.likelihood
        shifted = self.record.at_omega(clock.omega + omega_shift * clock.omega_error)
        return bin_record(shifted, self.bins, self.binning or "averaged")[0]


def refit(likelihood: Likelihood, near: Floats) -> Step:
    """The maximum-likelihood state, starting from a nearby one."""
    unused = np.random.default_rng(0)  # PGDB draws nothing
    return deque(Pgdb(start=pauli.to_matrix(near)).steps(likelihood, unused), maxlen=1)[0]


def coverage_warnings(method: str, binning: str | None, likelihood: Likelihood) -> tuple[str, ...]:
    warnings = []
    if binning == "centre":
        warnings.append(
            "Centre bins are biased, so error bars miss the true state more and more often as N "
            "grows. Averaged bins have no such bias."
        )
    if method == Smc.name and (likelihood.qubits > 1 or likelihood.total > _FILTER_COVERS_UP_TO):
        warnings.append(
            f"With several qubits or over {_FILTER_COVERS_UP_TO:,} shots, the smc filter's error "
            "bars are too narrow. Use smc-tempered or pgdb for error bars."
        )
    return tuple(warnings)
