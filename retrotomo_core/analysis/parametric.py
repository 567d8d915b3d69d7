"""The conditional likelihood as a function of the state and the fitted parameters together.

It supplies what Fisher scoring needs. With the score sⱼ = ∇ log pⱼ of row j, the gradient of log L
is Σⱼ nⱼsⱼ, and the Fisher information is estimated by the outer products Σⱼ nⱼsⱼsⱼᵀ. Derivatives
are exact in the state, and forward differences in the parameters.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..data.observations import Observations
from ..model.apparatus import ApparatusPlan, apparatus_for, delays_of, plan_for
from ..model.likelihood import row_operators
from ..model.model import Model
from ..model.parameters import Kind, Parameter, parse_name, split_name, strength_of
from ..model.physics import cartesian
from ..tomography.arrays import TAU, Flags, Floats, Integers
from ..tomography.likelihood import Likelihood
from .tabulated import Table

DIFFERENCE_STEP = 1e-7  # near √(machine epsilon), which balances truncation against rounding
_LEAST_PROBABILITY = 1e-30  # keeps the squares of the scores finite

# Rounding the times of a long record to a grid merges rows, which speeds up a fit. The number of
# rows and the saving that make this worthwhile are judgements.
_FEW_ROWS = 4000
_WORTHWHILE_FRACTION = 0.8  # of the rows, left after merging
_GRID_RADIANS = 0.1  # of precession in one step, which loses 0.1²/12 < 0.1% of the information
_RADIANS_PER_DEVIATION = 4  # with no precession, a standard deviation of the times has 40 steps

_SHORTEST_LIFETIME = 1e-3  # of the typical delay; exactly 0 would switch the decay curve off


# The coordinates in which a fit varies the model's parameters.
#
# They make the likelihood smooth, and make 1 a large change in each coordinate:
#
# - times and rates are in units of a typical delay;
# - a parameter that acts only through its square is replaced by that square;
# - a polar angle and its azimuth become Cartesian components, which are smooth at the pole, and so
#   do a vector's length and direction;
# - the clock offsets of all the settings are measured from their mean.
@dataclass(frozen=True, eq=False)
class Coordinates:
    """Converts between the named parameters and the vector that a fit varies."""

    names: tuple[str, ...]
    time_scale: float  # a typical delay
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    settings: int = 0  # how many were measured, if their clock offsets may be among the names

    @cached_property
    def _parameters(self) -> list[Parameter]:
        return [split_name(name)[0] for name in self.names]

    @cached_property
    def _angle_pairs(self) -> list[tuple[int, int]]:
        """The positions of each polar angle and its azimuth, where both are fitted."""
        partners, in_vectors = enumerate(map(azimuth_of, self.names)), np.ravel(self._vectors)
        return [
            (polar, self.names.index(name))
            for polar, name in partners
            if name in self.names and polar not in in_vectors
        ]

    @cached_property
    def _vectors(self) -> list[list[int]]:
        """The positions of each length, polar angle and azimuth, where all three are fitted."""
        triples = [
            (n, polar, azimuth_of(polar)) for n in self.names if (polar := polar_angle_of(n))
        ]
        return [
            [self.names.index(str(name)) for name in triple]
            for triple in triples
            if set(triple) <= set(self.names)
        ]

    @cached_property
    def offsets(self) -> Integers:
        """The positions of the settings' clock offsets."""
        return np.flatnonzero([each.kind == Kind.SETTING_OFFSET for each in self._parameters])

    @property
    def offsets_are_centred(self) -> bool:
        """With every setting's offset fitted, their mean is t₀'s to carry."""
        return 1 < self.settings == len(self.offsets)

    @cached_property
    def units(self) -> Floats:
        """What each parameter is divided by."""
        rate = 1 / self.time_scale
        by_unit = {"rate": rate, "frequency": rate, "time": self.time_scale}
        units = np.array([by_unit.get(p.unit, min(1, p.high - p.low)) for p in self._parameters])
        return np.asarray(units / [strength_of(name) for name in self.names])

    @cached_property
    def _squared(self) -> Flags:
        return np.array([parameter.acts_squared for parameter in self._parameters], dtype=bool)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        ranges = [
            self.ranges.get(name, (p.low, p.high))
            if p.kind != Kind.LIFETIME
            else (_SHORTEST_LIFETIME * self.time_scale, p.high)
            for name, p in zip(self.names, self._parameters, strict=True)
        ]
        bounds = np.reshape(ranges, (-1, 2)).T / self.units
        bounds[:, self._squared] **= 2
        for pair in self._angle_pairs:
            bounds[:, pair] = [[-np.inf], [np.inf]]
        for triple in self._vectors:
            bounds[:, triple] = np.array([[-1], [1]]) * self._parameters[triple[0]].high
        return bounds[0], bounds[1]

    def spans(self, vector: Floats) -> Floats:
        """A large change in each coordinate: 1, or the size of a larger rate or response time."""
        is_scale = [p.unit == "rate" or p.kind == Kind.RESPONSE for p in self._parameters]
        return np.where(is_scale, np.maximum(np.abs(vector), 1), 1.0)

    def vector_of(self, model: Model) -> Floats:
        values = [model.value_at(*parse_name(name)) for name in self.names]
        vector = np.array(values) / self.units
        vector[self._squared] **= 2
        for polar, azimuth in self._angle_pairs:
            length, angle = values[polar], values[azimuth]
            vector[[polar, azimuth]] = length * math.cos(angle), length * math.sin(angle)
        for triple in self._vectors:
            vector[triple] = cartesian(*(values[position] for position in triple))
        return np.asarray(np.clip(vector, *self.bounds))

    def values_at(self, vector: Floats) -> dict[str, float]:
        vector = vector[: len(self.names)]
        values = np.where(self._squared, np.sqrt(np.maximum(vector, 0)), vector) * self.units
        for polar, azimuth in self._angle_pairs:
            x, y = vector[polar], vector[azimuth]
            signed = math.remainder(math.hypot(x, y), TAU)
            values[polar] = abs(signed)
            values[azimuth] = math.atan2(y, x) if signed >= 0 else math.atan2(-y, -x)
        for triple in self._vectors:
            x, y, z = vector[triple].tolist()
            length = min(math.hypot(x, y, z), self._parameters[triple[0]].high)
            values[triple] = length, math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        if self.offsets_are_centred:
            values[self.offsets] -= values[self.offsets].mean()
        return dict(zip(self.names, values.tolist(), strict=True))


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


def azimuth_of(name: str) -> str | None:
    """The name of the azimuth that goes with a polar angle, with the same suffix."""
    parameter, _ = split_name(name)
    return parameter.azimuth and parameter.azimuth + name.removeprefix(parameter.name)


def polar_angle_of(name: str) -> str | None:
    """The name of the polar angle that goes with a vector's length, with the same suffix."""
    parameter, _ = split_name(name)
    return parameter.polar_angle and parameter.polar_angle + name.removeprefix(parameter.name)
