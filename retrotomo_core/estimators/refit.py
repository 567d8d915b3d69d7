"""The maximum-likelihood state, for the work that needs many of them."""

from collections import deque

import numpy as np

from ..common.arrays import Floats
from ..likelihood.terms import Likelihood
from ..states import pauli
from .base import Step
from .pgdb import Pgdb


def refit(likelihood: Likelihood, near: Floats | None = None) -> Step:
    """The maximum-likelihood state, starting from a nearby one."""
    unused = np.random.default_rng(0)  # PGDB draws nothing
    start = None if near is None else pauli.to_matrix(near)
    return deque(Pgdb(start=start).steps(likelihood, unused), maxlen=1)[0]
