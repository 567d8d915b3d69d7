"""Local identifiability: which combinations of the fitted parameters the data determine.

A combination is unidentifiable if the Fisher information F is singular along it
(T. J. Rothenberg, Econometrica 39, 577 (1971)). With the state s profiled out, the information on
the parameters p is the Schur complement

    F_pp − F_ps F_ss⁻¹ F_sp.

Its eigenvectors are the principal axes of the error ellipsoid, and an eigenvalue λ gives a standard
error of 1/√λ. Each parameter is measured in its natural scale, over which the probabilities change
by order 1: for a rate, the inverse of the typical delay, or the rate itself if that is larger.

F is known only at the estimate, where it is never exactly singular, so the tests have thresholds.
They are our own, and benchmarks/identifiability.py measures their statistics and error rates.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...analysis.model_fit import VARIANCE_RATIO, ParameterCovariance
from ...tomography.arrays import Flags, Floats
from .fisher_scoring import Optimum

_RANK_TOLERANCE = 1e-13  # relative: below it is rounding, in components that nothing measures

# Test 1: a large error. Components of ρ that are really 0 are estimated as O(1/√N), which gives an
# unidentifiable axis λ = N·O(1/N) = O(1) at any N, while an identifiable one has λ ∝ N. The
# threshold is λ = 8.2, and means that ±3 standard errors exceed the natural scale either way.
LARGEST_ERROR = 0.35
_MOSTLY_PARAMETERS = 0.5  # of an axis's squared length; the rest is in the background's levels

# Test 2: an axis that only divides a well-determined sum among parameters that have bounds.
LONGEST_ALLOWED_SEGMENT = 4  # in standard errors, so that ±2 of them can span every division
LEAST_ELONGATION = 3  # a judgement: below it, the parameters are merely all close to 0
_TAKES_PART = 0.3  # as a component of the unit axis, or about a tenth of its squared length
# A parameter must also have this variance from them, or noise in the direction of an axis would
# condemn one that is very well determined. It is an error of 4.5% of the natural scale.
LEAST_VARIANCE = 2e-3
# A parameter also gets none if this much of its unit vector's squared length lies along them. It
# is a judgement, just under the 1/3 of three parameters of which only one combination is unknown.
LARGEST_PROJECTION = 0.3

# The state is unidentifiable too if those axes move its Pauli vector by over two of its standard
# errors, and by over a distance that is judged to matter in practice.
_STATE_SHIFT_ERRORS, _LEAST_STATE_SHIFT = 2, 0.02


@dataclass(frozen=True, eq=False)
class ErrorEllipsoid:
    """The parameters' errors with the state profiled out, in units of `scales`."""

    scales: Floats  # each coordinate's natural scale
    directions: Floats  # the principal axes, as columns of unit length
    errors: Floats  # the standard error along each, but at most 1
    to_bounds: tuple[Floats, Floats]  # the steps from the estimate to the lower and upper bounds
    named: int  # how many coordinates are parameters; the rest are the background's levels
    state_response: Floats  # F_ss⁻¹ F_sp: minus the derivative of the best state by each coordinate
    state_error: float  # √(tr F_ss⁻¹)

    @classmethod
    def of(cls, optimum: Optimum) -> "ErrorEllipsoid":
        likelihood, vector, size = optimum.likelihood, optimum.vector, len(optimum.state) - 1
        named, joint = len(likelihood.coordinates.names), optimum.information
        scales = np.ones(len(vector))
        scales[:named] = likelihood.coordinates.spans(vector[:named])
        cross = joint[:size, size:] * scales
        # Where nothing measures the state, as in a decay curve alone, its block is all rounding.
        values, vectors = np.linalg.eigh(joint[:size, :size])
        measured = values > _RANK_TOLERANCE * max(values[-1], likelihood.counts.sum())
        state_covariance = (vectors[:, measured] / values[measured]) @ vectors[:, measured].T
        response = state_covariance @ cross
        schur_complement = joint[size:, size:] * np.outer(scales, scales) - cross.T @ response
        eigenvalues, directions = np.linalg.eigh(schur_complement)
        errors = 1 / np.sqrt(np.maximum(eigenvalues, 1))
        low, high = ((bound - vector) / scales for bound in likelihood.bounds)
        state_error = float(np.sqrt(max(np.trace(state_covariance), 0)))
        return cls(scales, directions, errors, (low, high), named, response, state_error)

    @cached_property
    def axes(self) -> Floats:
        """The principal axes, as columns one standard error long."""
        return self.directions * self.errors

    @cached_property
    def is_unidentifiable(self) -> Flags:
        """For each axis."""
        in_parameters = (self.directions[: self.named] ** 2).sum(axis=0) > _MOSTLY_PARAMETERS
        divides_a_sum = [
            segment < LONGEST_ALLOWED_SEGMENT and elongation > LEAST_ELONGATION
            for segment, elongation in map(self.allowed_segment, range(len(self.errors)))
        ]
        has_large_error = (self.errors > LARGEST_ERROR) & in_parameters
        return np.asarray(has_large_error | np.array(divides_a_sum, dtype=bool))

    def allowed_segment(self, index: int) -> tuple[float, float]:
        """The length and the elongation of the part of an axis that is within the bounds.

        The length is in standard errors, and is infinite unless the axis mixes several parameters.
        The elongation compares the segment, up to one standard error of it, with those parameters'
        error along all the other axes.
        """
        axis = self.axes[:, index]
        involved = np.abs(axis) > _TAKES_PART * np.linalg.norm(axis)
        if involved.sum() < 2 or involved[self.named :].any():
            return np.inf, 0.0
        limits = np.sort([bound[involved] / axis[involved] for bound in self.to_bounds], axis=0)
        length = float(limits[1].min() - limits[0].max())
        width = float(np.linalg.norm(np.delete(self.axes[involved], index, axis=1)))
        return length, min(length, 1) * float(np.linalg.norm(axis)) / width

    def coordinate_statistics(self) -> tuple[Floats, Floats, Floats]:
        """Each coordinate's variance along the identifiable axes, and along the unidentifiable
        ones, and its squared projection on the latter."""
        squares, unidentifiable = self.axes**2, self.is_unidentifiable
        projection = (self.directions[:, unidentifiable] ** 2).sum(axis=1)
        return squares[:, ~unidentifiable].sum(1), squares[:, unidentifiable].sum(1), projection

    def undetermined_coordinates(self) -> Flags:
        determined, undetermined, projection = self.coordinate_statistics()
        dominated = (undetermined > VARIANCE_RATIO * determined) & (undetermined > LEAST_VARIANCE)
        return dominated | (projection > LARGEST_PROJECTION)

    def state_shift(self) -> float:
        """How far the unidentifiable axes move the state, in units of the shift that matters."""
        shift = np.linalg.norm(self.state_response @ self.axes[:, self.is_unidentifiable])
        return float(shift / max(_STATE_SHIFT_ERRORS * self.state_error, _LEAST_STATE_SHIFT))


def covariance_of(optimum: Optimum) -> ParameterCovariance:
    ellipsoid = ErrorEllipsoid.of(optimum)
    axes = ellipsoid.axes * ellipsoid.scales[:, None]
    return ParameterCovariance(
        optimum.likelihood,
        optimum.state,
        optimum.vector,
        axes[:, ~ellipsoid.is_unidentifiable],
        axes[:, ellipsoid.is_unidentifiable],
        ellipsoid.undetermined_coordinates(),
        ellipsoid.state_shift() > 1,
    )
