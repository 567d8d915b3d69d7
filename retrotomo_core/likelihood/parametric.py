"""The conditional likelihood as a function of the state and the fitted parameters together.

It supplies what Fisher scoring needs. With the score sⱼ = ∇ log pⱼ of row j, the gradient of log L
is Σⱼ nⱼsⱼ, and the Fisher information is estimated by the outer products Σⱼ nⱼsⱼsⱼᵀ. Derivatives
are exact in the state, and forward differences in the parameters.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..common.arrays import Floats
from ..data.observations import Observations
from ..model.apparatus import ApparatusPlan, apparatus_for, delays_of, plan_for
from ..model.model import Model
from .conditional import Likelihood
from .coordinates import Coordinates
from .operators import row_operators
from .tabulated import Table

DIFFERENCE_STEP = 1e-7  # near √(machine epsilon), which balances truncation against rounding
_LEAST_PROBABILITY = 1e-30  # keeps the squares of the scores finite

# Rounding the times of a long record to a grid merges rows, which speeds up a fit. The number of
# rows and the saving that make this worthwhile are judgements.
_FEW_ROWS = 4000
_WORTHWHILE_FRACTION = 0.8  # of the rows, left after merging
_GRID_RADIANS = 0.1  # of precession in one step, which loses 0.1²/12 < 0.1% of the information
_RADIANS_PER_DEVIATION = 4  # with no precession, a standard deviation of the times has 40 steps


@dataclass(eq=False)
class ParametricLikelihood:
    """log L(state, vector), where `coordinates` defines the vector. Every row has counts."""

    rows: Observations
    model: Model  # the parameters that are held constant
    coordinates: Coordinates
    _latest: tuple[bytes, Likelihood] | None = field(default=None, init=False)

    @property
    def counts(self) -> Floats:
        return np.ascontiguousarray(self.rows.counts)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self.coordinates.bounds

    @property
    def coordinate_names(self) -> list[str]:
        """The parameter that each entry of the vector belongs to."""
        return list(self.coordinates.names)

    def vector_of(self, model: Model) -> Floats:
        return self.coordinates.vector_of(model)

    def values_at(self, vector: Floats) -> dict[str, float]:
        return self.coordinates.values_at(vector)

    def model_at(self, vector: Floats, state: Floats) -> Model:
        return self.model.shifted(self.values_at(vector))

    def _likelihood(self, vector: Floats) -> Likelihood:
        if self._latest is None or self._latest[0] != vector.tobytes():
            model = self.model.shifted(self.values_at(vector))
            operators, normalisers = row_operators(self.rows, model)
            self._latest = vector.tobytes(), Likelihood(operators, self.counts, normalisers)
        return self._latest[1]

    def release(self) -> None:
        """Free the cached POVM, which a long search would otherwise keep for every fit."""
        self._latest = None

    def probabilities(self, state: Floats, vector: Floats) -> Floats:
        return np.maximum(self._likelihood(vector).probabilities(state), _LEAST_PROBABILITY)

    def linearised(
        self, state: Floats, vector: Floats, extra: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The gradient of log L and the Fisher information, over the state and then `vector`.

        `extra` holds the Jacobian of the probabilities in any further coordinates.
        """
        likelihood, probabilities = self._likelihood(vector), self.probabilities(state, vector)
        by_parameter = self._parameter_jacobian(state, vector, probabilities)
        by_parameter = by_parameter if extra is None else np.vstack([by_parameter, extra])
        size = len(state) - 1 + len(by_parameter)
        gradient, information = np.zeros(size), np.zeros((size, size))
        for rows, by_state in likelihood.jacobian(state):
            scores = np.vstack([by_state[1:], by_parameter[:, rows]]) / probabilities[rows]
            gradient += scores @ likelihood.counts[rows]
            information += (scores * likelihood.counts[rows]) @ scores.T
        return gradient, information

    @cached_property
    def _table(self) -> Table | None:
        return Table.of(self.rows, self.model) if self.coordinates.names else None

    @cached_property
    def _plan(self) -> ApparatusPlan:
        return plan_for(self.rows, self.model.shifted(dict.fromkeys(self.coordinates.names, 1.0)))

    def _parameter_jacobian(self, state: Floats, vector: Floats, values: Floats) -> Floats:
        """By finite differences, so that a plug-in needs no derivatives of its own."""

        def values_at(point: Floats) -> Floats:
            if self._table is None:
                return self.probabilities(state, point)
            apparatus = self._plan.assembled(self.model.shifted(self.values_at(point)))
            return self._table.probabilities(apparatus, self.model, state)

        values = values_at(vector) if self._table else values  # with the same rounding errors
        jacobian = np.empty((len(self.coordinates.names), *values.shape))
        for index in range(len(jacobian)):
            stepped, step = self._stepped(vector, index)
            jacobian[index] = (values_at(stepped) - values) / step
        return jacobian

    def _stepped(self, vector: Floats, index: int) -> tuple[Floats, float]:
        """The vector with one entry moved a little, within its bounds, and that step."""
        stepped, is_inside = (
            vector.copy(),
            vector[index] + DIFFERENCE_STEP < self.coordinates.bounds[1][index],
        )
        stepped[index] += DIFFERENCE_STEP if is_inside else -DIFFERENCE_STEP
        return stepped, float(stepped[index] - vector[index])


def typical_delay(data: Observations, model: Model) -> float:
    """The longest lifetime, or else the root-mean-square delay."""
    if data.times is None:
        return 1.0
    if lifetime := max(response.lifetime for response in apparatus_for(data, model).responses):
        return lifetime
    squares = np.average((delays_of(data, model) ** 2).mean(axis=1), weights=data.counts)
    return float(np.sqrt(squares)) or 1.0


def fitting_rows(data: Observations, omega: float) -> Observations:
    """The rows that have counts, merged. Many time tags are first rounded to a fine grid."""
    data = data.select(data.counts > 0)
    if data.times and len(data) > _FEW_ROWS:
        values = data.times.values
        qubits_per_clock = max(
            data.times.clock_of.count(clock) for clock in range(data.times.clocks)
        )
        deviation = max(float(values.std(axis=0).max()), 1e-100)
        speed = qubits_per_clock * omega + _RADIANS_PER_DEVIATION / deviation
        if _GRID_RADIANS / speed > data.times.spacing:
            coarse = data.with_times_rounded(_GRID_RADIANS / speed).merged()
            if len(coarse) < _WORTHWHILE_FRACTION * len(data):
                return coarse
    return data.merged()
