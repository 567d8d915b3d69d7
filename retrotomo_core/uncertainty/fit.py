"""What error bars are computed from, and where they are known not to cover."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from .. import pauli
from ..arrays import Floats
from ..background import with_background_redrawn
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
        """The particles, unless they hold an uncertain ω or background fixed."""
        return None if self.omega_error or self.record.background else self.cloud

    @property
    def warnings(self) -> tuple[str, ...]:
        return coverage_warnings(self.method, self.binning, self.likelihood)

    def shifted(self, errors: float) -> Record:
        """The record with a fitted ω moved by this many standard errors."""
        clock = self.record.clock
        if clock is None or not clock.omega_error:
            return self.record
        return self.record.at_omega(clock.omega + errors * clock.omega_error)

    def redrawn(self, rng: np.random.Generator) -> Likelihood:
        """The likelihood with a fitted ω and a background drawn from their own errors."""
        record = with_background_redrawn(self.shifted(rng.standard_normal()), rng)
        return self.likelihood if record is self.record else self.binned(record)

    def binned(self, record: Record) -> Likelihood:
        return bin_record(record, self.bins, self.binning or "averaged")[0]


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
            f"With several qubits or over {_FILTER_COVERS_UP_TO:,} shots, the smc filter can "
            "drift from the true posterior, and its error bars are too narrow. Check it against "
            "smc-tempered or pgdb."
        )
    return tuple(warnings)
