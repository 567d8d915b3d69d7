"""What `reconstruct` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..common.progress import Progress
from ..model.likelihood import likelihood_of
from ..model.model import Model
from ..tomography import pauli
from ..tomography.arrays import Complexes, Floats, Seed
from ..tomography.estimator import Step
from ..tomography.metrics import purity
from ..tomography.states import StateLike, to_qobj
from .deviance import FitQuality
from .display import FIGURE_LABELS, counted, method_row, parameter_rows, summary_html, summary_line
from .entanglement import concurrence
from .model_fit import ParameterValue
from .record import Record
from .uncertainty.intervals import Intervals, intervals_of
from .uncertainty.regions import Region, region_of
from .uncertainty.solution import Solution


class BaseEstimate:
    """What the estimate of a density matrix and that of a chain have in common.

    It is not itself a dataclass, since these fields would then come first in both constructors.
    """

    iterations: int
    converged: bool
    warnings: tuple[str, ...]
    bin_seconds: float
    solve_seconds: float
    _record: Record

    @property
    def qubits(self) -> int:
        return self._record.qubits

    @property
    def seconds(self) -> float:
        return self.bin_seconds + self.solve_seconds

    @property
    def model(self) -> Model:
        return self._record.model

    @property
    def parameters(self) -> dict[str, ParameterValue]:
        """Each parameter that was set or fitted, with its error."""
        return self._record.parameters


@dataclass(frozen=True, eq=False)
class Estimate(BaseEstimate):
    """What `reconstruct` returns: a state, and how it was reached.

    Attributes:
        rho: Complex, shape (2^m, 2^m). Qubit 1 is the leftmost tensor factor.
        method: The estimator's name.
        bins: How many were used, or None if every row kept its own measurement operator.
        binning: "averaged", "centre", "quantile", or None with no bins.
        iterations: The number of steps that the estimator took.
        converged: Whether it met its stopping criterion. If not, a warning says so.
        warnings: Each is a `Caveat`.
        bin_seconds: The time taken to build the measurement operators, binned or not.
        solve_seconds: The time taken by the estimator itself.

    Examples:
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> estimate = rt.reconstruct(record)
        >>> estimate.rho.shape, estimate.region(0.95).contains([0.3, 0.4, 0.5])
        ((2, 2), True)
    """

    rho: Complexes
    method: str
    bins: int | None
    binning: str | None
    iterations: int
    converged: bool
    warnings: tuple[str, ...]
    bin_seconds: float
    solve_seconds: float
    _record: Record = field(repr=False)
    _solution: Solution = field(repr=False)

    def __repr__(self) -> str:
        return estimate_line(self)

    def _repr_html_(self) -> str:
        return estimate_html(self)

    @cached_property
    def log_likelihood(self) -> float:
        """Of the unbinned rows, so that any two estimates from one record can be compared."""
        unbinned = (
            likelihood_of(self._record.data, self._record.model)
            if self.bins
            else self._solution.likelihood
        )
        return unbinned.log_value(self._solution.state)

    @property
    def fit_quality(self) -> FitQuality:
        """Whether any state explains the counts under the model. It is computed on first use."""
        return self._solution.quality

    @property
    def particles(self) -> Complexes | None:
        """A sampler's particles as density matrices, shape (P, d, d)."""
        cloud = self._solution.cloud
        return None if cloud is None else pauli.to_matrix(cloud.points)

    @property
    def weights(self) -> Floats | None:
        """The particles' weights, shape (P,), which add up to 1."""
        cloud = self._solution.cloud
        return None if cloud is None else cloud.weights

    def to_qobj(self) -> Any:
        return to_qobj(self.rho)

    def region(self, level: float = 0.95) -> Region:
        """A credible ellipsoid where there are particles, else a likelihood-ratio region."""
        return region_of(self._solution, level)

    def intervals(
        self,
        level: float = 0.95,
        *,
        target: StateLike = None,
        resamples: int = 200,
        seed: Seed = 0,
        progress: Progress | None = None,
        widen: bool = True,
    ) -> Intervals:
        """Intervals for purity, entanglement measures, Pauli components and fidelity to `target`.

        They include the errors of fitted parameters, exposures and a background, and are widened
        if the model is rejected. A quantity that the data do not determine gets its range over all
        the states that fit instead.
        """
        return intervals_of(self._solution, level, target, resamples, seed, progress, widen)


class Stopwatch:
    """It starts when it is made, and stands still while `on_step` runs."""

    def __init__(
        self, timer: Callable[[], float], on_step: Callable[[Step], None] | None = None
    ) -> None:
        self._timer, self._on_step = timer, on_step
        self._lap_start = timer()

    def show(self, step: Step) -> None:
        """Pass a step to the observer, if there is one."""
        if self._on_step:
            paused = self._timer()
            self._on_step(step)
            self._lap_start += self._timer() - paused

    def lap(self) -> float:
        """The seconds since the start, or since the last lap."""
        start, self._lap_start = self._lap_start, self._timer()
        return self._lap_start - start


def _estimate_figures(estimate: Estimate) -> dict[str, float]:
    entangled = {"concurrence": concurrence(estimate.rho)} if estimate.qubits == 2 else {}
    return {"purity": purity(estimate.rho)} | entangled


def estimate_line(estimate: Estimate) -> str:
    return summary_line("Estimate", estimate.qubits, _estimate_figures(estimate), estimate.warnings)


def estimate_html(estimate: Estimate) -> str:
    rows = [
        *(
            (FIGURE_LABELS[name], f"{value:.3f}")
            for name, value in _estimate_figures(estimate).items()
        ),
        *parameter_rows(estimate.parameters),
        method_row(estimate.method, estimate.bins, estimate.binning),
    ]
    title = f"Estimate of {counted(estimate.qubits, 'qubit')}"
    return summary_html(title, rows, estimate.warnings, estimate.rho)
