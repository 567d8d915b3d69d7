"""The quadratic programme over positive-semidefinite matrices, and its solution by ADMM.

    maximise  q(d) = g·d − d·H·d/2   subject to  r + d ∈ K.

r holds the Pauli coordinates of one matrix, or of several end to end (the *blocks*). g and H are
the gradient of log L at r and its negative Hessian or Fisher information, so q predicts Δlog L
without another pass over the data. K is the positive-semidefinite cone of each block, or the
density matrices where the trace is held at 1.

Every Newton step, Fisher-scoring step and bootstrap draw solves this. ADMM is the general method,
and each of the others covers a case that it handles badly:

- `semismooth_newton`: one block of up to two qubits, where it takes fewer eigendecompositions.
- `one_qubit`: one qubit, in scalar arithmetic, where NumPy's overhead would be the whole cost.
- `interior_point`: with bounded model parameters in d, or a badly conditioned H.

ADMM, the alternating direction method of multipliers, keeps two copies of r + d: x, which maximises
the quadratic, and z, which lies in K. With a penalty σ on their difference, a scaled dual variable
u, an over-relaxation α and the projection Π onto K, one iteration is

    x ← r + (H + σI)⁻¹·(g + σ(z − u − r))
    w ← αx + (1 − α)z + u
    z ← Π(w),   u ← w − z.

At the solution x = z, and −σu is the Lagrange multiplier of the constraint.

Source: Boyd, Parikh, Chu, Peleato and Eckstein, Found. Trends Mach. Learn. 3, 1 (2011).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Flags, Floats

# Takes coordinates, as a vector or as columns, to the nearest point of K in the Frobenius norm.
Projection = Callable[[Floats], Floats]

# A solver stops once its error in q is this fraction of q. The fit's next step corrects the rest.
RELATIVE_TOLERANCE = 1e-2

_OVER_RELAXATION = 0.6  # α − 1. ADMM converges for 0 < α < 2, and usually faster for α > 1.
# A bootstrap draw has converged if its residual, as a χ², is under this for each coordinate: a
# twentieth of a standard error. The value is a judgement.
_CONVERGED_CHI_SQUARED = 0.05**2


def predicted_increase(gradient: Floats, hessian: Floats, step: Floats) -> float:
    """q(d), the Δlog L that the quadratic model predicts for a step."""
    return float(step.dot(gradient - hessian.dot(step) / 2))


def cone_projection(sizes: Sequence[int]) -> Projection:
    """The projection that sets the negative eigenvalues of each block to 0. Traces are free."""
    if len(sizes) == 1:
        return _positive_part
    blocks = [slice(*limits) for limits in pairwise(accumulate(sizes, initial=0))]
    return lambda points: np.concatenate([_positive_part(points[block]) for block in blocks])


def _positive_part(points: Floats) -> Floats:
    values, vectors = np.linalg.eigh(pauli.to_matrix(points))
    scaled = vectors * np.maximum(values, 0)[..., None, :]
    return pauli.from_matrix(scaled @ vectors.conj().swapaxes(-1, -2))


class Iterate(NamedTuple):
    """ADMM's variables after one iteration, with a column for each problem if there are many."""

    point: Floats  # z, which is always in K
    dual: Floats  # u
    unconstrained: Floats  # x
    previous: Floats  # z before this iteration


def typical_curvature(diagonal: Floats, lift: float = 1e-4) -> float:
    """The geometric mean of H's diagonal, which is the natural scale of the penalty σ.

    Each element is first raised by `lift` times their mean, so that a zero does not decide it.
    """
    return float(np.exp(np.log(diagonal + lift * diagonal.mean()).mean()))


@dataclass(frozen=True, eq=False)
class Admm:
    """ADMM for one H and one K. H + σI is factorised once, and serves any number of g and r."""

    penalty: float  # σ
    solve: Callable[[Floats], Floats]  # multiplies by (H + σI)⁻¹
    project: Projection

    @classmethod
    def by_inverse(cls, hessian: Floats, penalty: float, project: Projection) -> "Admm":
        """For a small H, where one matrix product an iteration is the quickest solve."""
        return cls(penalty, np.linalg.inv(hessian + penalty * np.eye(len(hessian))).dot, project)

    @classmethod
    def by_cholesky(cls, hessian: Floats, penalty: float, project: Projection) -> "Admm":
        """For an H too large to copy. It reads only H's upper triangle, and overwrites it."""
        from scipy.linalg import cho_factor, cho_solve

        hessian[np.diag_indices(len(hessian))] += penalty
        factor = cho_factor(hessian, overwrite_a=True, check_finite=False)
        return cls(penalty, partial(cho_solve, factor, check_finite=False), project)

    def iterates(
        self, gradient: Floats, origin: Floats, point: Floats, dual: Floats
    ) -> Iterator[Iterate]:
        """Iterate without end for this g and r, from z = `point` and u = `dual`."""
        penalty, solve, project = self.penalty, self.solve, self.project
        constant = origin + solve(gradient - penalty * origin)
        while True:
            unconstrained = constant + penalty * solve(point - dual)
            relaxed = (1 + _OVER_RELAXATION) * unconstrained - _OVER_RELAXATION * point + dual
            previous, point = point, project(relaxed)
            dual = relaxed - point
            yield Iterate(point, dual, unconstrained, previous)

    def have_converged(self, iterate: Iterate) -> Flags:
        """Which columns have small primal and dual residuals, x − z and the last change in z.

        σ is a typical curvature of log L, so σ times a squared residual is roughly a χ². The test
        does not detect a slow drift along a direction with far less curvature than σ.
        """
        squares = np.square(iterate.unconstrained - iterate.point)
        squares += np.square(iterate.point - iterate.previous)
        return np.asarray(self.penalty * squares.mean(axis=0) <= _CONVERGED_CHI_SQUARED)
