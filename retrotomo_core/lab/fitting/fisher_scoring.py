"""Fisher scoring with Levenberg–Marquardt damping, on the state and the parameters together.

Each step d maximises the quadratic model of log L,

    g·d − d·(F + λ diag F + εI)·d / 2,

subject to ρ ≥ 0 and the parameters' bounds, and is then shortened by a backtracking line search.
g is the gradient, F the Fisher information, ε a small ridge and λ the damping, which grows when the
line search has to shorten a step by much.

D. W. Marquardt, J. Soc. Indust. Appl. Math. 11, 431 (1963).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...analysis.parametric import ParametricLikelihood
from ...model.model import Model
from ...solvers.interior_point import best_step
from ...tomography.arrays import Floats

# Tolerances, in log L. Stopping δ below the maximum leaves a fit √(2δ) standard errors from it.
FINE_TOLERANCE = 1e-4
DEFAULT_TOLERANCE = 1e-3
COMPARISON_TOLERANCE = 0.05  # for a Δχ² that is compared with a threshold of about 10
SCREENING_TOLERANCE = 1.0  # for discarding starts and hypotheses that are far worse
# A fit that is far behind a competing one needs little precision: this share of its shortfall
# beyond each gap, in log L.
_ROUGH_TOLERANCES = ((20, 2e-3), (2000, 3e-2))

RIDGE = 0.1  # ε: keeps an unidentifiable direction where it started
_ROUNDING = 1e-13  # the relative noise of log L and of F, from finite differences
_START_MIXING = 2e-4  # of I/d into the first state, so that no outcome has probability 0

# The line search and the damping. These affect the speed of convergence, not the maximum.
_SUFFICIENT_INCREASE = 0.1  # Armijo's condition: the fraction of the predicted Δlog L to reach
_SMALLEST_RATIO = 0.01  # a probability that fell further in one step would take long to recover
_SHORTEST_STEP, _SHORT_STEP = 1e-3, 0.2  # as fractions of the full step; a short one raises λ
_DAMPING_FACTOR = 10
_FIRST_DAMPING, _NEGLIGIBLE_DAMPING, _MOST_DAMPING = 1e-3, 1e-2, 1e3
# When no step raises log L, a kink or rounding is taken to be the cause if the predicted Δlog L is
# under this many tolerances. The fit still counts as converged if it is under `_STALLED_INCREASE`.
_STALLED_TOLERANCES, _STALLED_INCREASE = 100, 0.1
_AT_BOUND = 3e-3  # in standard errors: an interior-point step stops just short of a bound


@dataclass(frozen=True, eq=False)
class Optimum:
    """A local maximum. The gradient and the information are from just before the last step."""

    likelihood: ParametricLikelihood
    state: Floats
    vector: Floats  # the parameters, in the likelihood's coordinates
    log_likelihood: float
    gradient: Floats  # over the state's 4^m − 1 components, and then `vector`
    information: Floats
    converged: bool

    @cached_property
    def model(self) -> Model:
        return self.likelihood.model_at(self.vector, self.state)

    @property
    def deviance(self) -> float:
        """−2 log L. Only its differences under one likelihood, Δχ², have a meaning."""
        return -2 * self.log_likelihood


def maximise(
    likelihood: ParametricLikelihood,
    state: Floats,
    vector: Floats,
    tolerance: float = FINE_TOLERANCE,
    iterations: int = 80,
    to_beat: float = -np.inf,
) -> Optimum:
    """Climb from `state` and `vector` until a step is predicted to add under `tolerance`.

    The tolerance grows with the shortfall from `to_beat`, the log L of a fit to be compared with.
    """
    state = np.append(1, (1 - _START_MIXING) * state[1:])
    (low, high), components = likelihood.bounds, len(state) - 1
    counts, probabilities = likelihood.counts, likelihood.probabilities(state, vector)
    tolerance = max(tolerance, _ROUNDING * counts.sum())
    damping, converged = 0.0, False
    for _ in range(iterations):
        gradient, information = likelihood.linearised(state, vector)
        damped = information + np.diag(RIDGE + (damping + _ROUNDING) * information.diagonal())
        step = best_step(gradient, damped, state, low - vector, high - vector)
        predicted = float(step @ (gradient - damped @ step / 2))
        shortfall = to_beat - float(counts @ np.log(probabilities)) if to_beat > -np.inf else 0.0
        converged = predicted < tolerance and damping < _NEGLIGIBLE_DAMPING
        converged |= any(predicted < share * (shortfall - gap) for gap, share in _ROUGH_TOLERANCES)
        length, increase = 1.0, -np.inf
        while length >= (1 if converged else _SHORTEST_STEP):
            new_state = state + length * np.append(0, step[:components])
            new_vector = np.clip(vector + length * step[components:], low, high)
            new_probabilities = likelihood.probabilities(new_state, new_vector)
            ratios = new_probabilities / probabilities
            increase = float(counts @ np.log(ratios)) if ratios.min() > _SMALLEST_RATIO else -np.inf
            if increase > _SUFFICIENT_INCREASE * length * predicted:
                break
            length /= 2
        if increase > 0:
            state, vector, probabilities = new_state, new_vector, new_probabilities
        elif predicted < _STALLED_TOLERANCES * tolerance or damping > _MOST_DAMPING:
            converged = predicted < _STALLED_INCREASE
            break
        if converged:
            break
        if length < _SHORT_STEP:
            damping = max(_DAMPING_FACTOR * damping, _FIRST_DAMPING)
        else:
            damping /= _DAMPING_FACTOR
    errors = 1 / np.sqrt(information.diagonal()[components:] + 1)
    vector = np.where(vector - low < _AT_BOUND * errors, low, vector)
    vector = np.where(high - vector < _AT_BOUND * errors, high, vector)
    log_likelihood = float(counts @ np.log(probabilities))
    likelihood.release()
    return Optimum(likelihood, state, vector, log_likelihood, gradient, information, converged)
