"""Ordinary tomography of one qubit, with no phase, repeated many times over."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..solvers.newton import Newton
from ..tomography.arrays import Floats, Integers
from ..tomography.likelihood import Likelihood, shot_likelihood
from ..tomography.shots import Shots, X, Y, Z

Vector = tuple[float, float, float]
_BASES = np.repeat([[X], [Y], [Z]], 2, axis=0)
_OUTCOMES = np.tile([[0], [1]], (3, 1))
_RAY = np.linspace(0, 0.3, 121)  # distances that reach past any region of 100 shots a basis


@dataclass(frozen=True, eq=False)
class Repeats:
    truth: Floats
    per_basis: int
    zeros: Integers  # (3, repeats): how often outcome 0 came in x, y and z

    @property
    def linear(self) -> Floats:
        """Linear inversion: each component is its frequency of outcome 0 less that of 1."""
        return np.asarray(2 * self.zeros / self.per_basis - 1)

    def likelihood(self, repeat: int) -> Likelihood:
        counts = np.column_stack([self.zeros[:, repeat], self.per_basis - self.zeros[:, repeat]])
        return shot_likelihood(Shots(_BASES, _OUTCOMES, np.zeros((6, 1)), counts.ravel() * 1.0))

    def likeliest(self) -> Floats:
        """Maximum likelihood, which is linear inversion wherever that is a state."""
        found, unused = self.linear, np.random.default_rng(0)
        for repeat in np.flatnonzero(np.linalg.norm(found, axis=0) > 1).tolist():
            *_, last = Newton().steps(self.likelihood(repeat), unused)
            found[:, repeat] = last.state[1:]
        return found


@lru_cache(maxsize=64)
def repeated(truth: Vector, per_basis: int, repeats: int, seed: int) -> Repeats:
    chances = (1 + np.array(truth)[:, None]) / 2
    zeros = np.random.default_rng([seed, per_basis]).binomial(per_basis, chances, (3, repeats))
    return Repeats(np.array(truth), per_basis, zeros)


@lru_cache(maxsize=16)
def reaches(experiments: Repeats, level: float) -> Floats:
    """How far each likelihood-ratio region extends from its estimate towards the true state."""
    from scipy.special import chdtri

    found = []
    for repeat, estimate in enumerate(experiments.likeliest().T):
        towards = experiments.truth - estimate
        ray = estimate[:, None] + np.outer(towards / np.linalg.norm(towards), _RAY)
        values = experiments.likelihood(repeat).log_values(np.vstack([np.ones(len(_RAY)), ray]))
        found.append(np.interp(chdtri(3, 1 - level), 2 * (values[0] - values), _RAY))
    return np.array(found)
