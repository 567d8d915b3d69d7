"""What every estimator provides."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from . import pauli
from .arrays import Floats
from .errors import InputError
from .likelihood import Likelihood
from .states import StateLike, depolarise, state_for

_START_NOISE = 1e-3  # depolarises a first guess, so that no observed outcome is impossible


@dataclass(frozen=True, eq=False)
class Cloud:
    """Weighted particles, which represent a posterior distribution over states."""

    points: Floats  # (4^m, P), Pauli coordinates
    weights: Floats  # (P,), adding up to 1

    @classmethod
    def evenly_weighted(cls, points: Floats) -> "Cloud":
        return cls(points, np.full(points.shape[1], 1 / points.shape[1]))

    @cached_property
    def mean(self) -> Floats:
        return np.asarray(self.points.dot(self.weights))

    @property
    def covariance(self) -> Floats:
        """Of the 4^m − 1 free coordinates."""
        offsets = self.points[1:] - self.mean[1:, None]
        return (offsets * self.weights) @ offsets.T

    @property
    def effective_size(self) -> float:
        """The effective sample size, 1/Σw²."""
        return float(1 / (self.weights @ self.weights))

    def principal_axes(self) -> tuple[Floats, Floats]:
        """Standard deviations along the covariance's eigenvectors, and those as columns."""
        variances, axes = np.linalg.eigh(self.covariance)
        # A collapsed cloud keeps a tiny width, so that callers can divide by it.
        return np.sqrt(np.maximum(variances, max(1e-14 * variances[-1], 1e-30))), axes

    def draw(self, rng: np.random.Generator) -> Floats:
        """P points by systematic resampling: each is chosen in proportion to its weight."""
        count = len(self.weights)
        copies = np.minimum(np.cumsum(self.weights) * count + rng.random(), count).astype(np.intp)
        copies[-1] = count
        copies[1:] -= copies[:-1].copy()
        return np.repeat(self.points, copies, axis=1)


@dataclass(slots=True, eq=False)
class Step:
    """One iterate of an estimator. The last one is the estimate.

    Attributes:
        state: Pauli coordinates, shape (4^m,), of which the first is 1. For a chain, its sites.
        iteration: Its number, counted from 0.
        converged: Whether the estimator has met its stopping criterion.
        warnings: For the estimate, if this is the last step.
        cloud: A sampler's `points`, shape (4^m, P), and `weights`.
        fraction: The fraction of the shots that a sampler has used, or its likelihood's exponent.
        resampled: Whether a sampler has just resampled.
        workings: How the step was reached, by symbol. PGDB gives "μ", "α", and its "gradient step"
            and "projection" in Pauli coordinates. Cholesky gives the matrix "T".

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> steps = []
        >>> _ = rt.reconstruct(record, "pgdb", on_step=steps.append)
        >>> steps[0].state.tolist(), steps[-1].converged
        ([1.0, 0.0, 0.0, 0.0], True)
    """

    state: Floats
    iteration: int
    converged: bool = False
    warnings: tuple[str, ...] = ()
    cloud: Cloud | None = None
    fraction: float | None = None
    resampled: bool = False
    workings: Mapping[str, Any] | None = None


@runtime_checkable
class Estimator(Protocol):
    """The protocol of an algorithm with its settings. Make it a frozen dataclass.

    Attributes:
        name: Its identifier in links, on the command line and in saved files.
        label: Its name in the dashboard and in reports.
        gains_from_bins: Whether binning makes it faster. If not, bins="auto" leaves the record
            sparse, which means unbinned.

    Examples:
        >>> isinstance(rt.Pgdb(), rt.Estimator), rt.Pgdb.name
        (True, 'pgdb')
    """

    name: ClassVar[str]
    label: ClassVar[str]
    gains_from_bins: ClassVar[bool]

    def steps(self, likelihood: Likelihood, rng: np.random.Generator) -> Iterator[Step]:
        """Yield at least one step. A step's arrays are never changed afterwards."""
        ...


def first_state(start: StateLike, qubits: int) -> Floats:
    """The Pauli coordinates that a solver starts from: by default, the maximally mixed state."""
    if start is None:
        return pauli.maximally_mixed(qubits)
    state = pauli.from_matrix(depolarise(state_for(start, qubits), _START_NOISE))
    if len(state) != 4**qubits:
        raise InputError(
            f"The starting state has the wrong size. Give a state of {qubits} qubit(s)."
        )
    return state
