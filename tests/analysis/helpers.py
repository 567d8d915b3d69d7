"""What the tests of error bars and of goodness of fit share."""

import pandas as pd
from scipy import stats

from .. import oracles

LETTERS = {"H": (2, 0), "V": (2, 1), "D": (0, 0), "A": (0, 1), "R": (1, 0), "L": (1, 1)}


def projector_table(rho, settings, brightness, rng):
    labels = [zip(*(LETTERS[letter] for letter in setting), strict=True) for setting in settings]
    means = [brightness * max(oracles.probability(rho, *label), 0) for label in labels]
    return pd.DataFrame({"projector": settings, "count": rng.poisson(means)})


def assert_covers(hits, level=0.95, most=None):
    assert stats.binomtest(sum(hits), len(hits), level, alternative="less").pvalue > 1e-3
    assert most is None or stats.binomtest(sum(hits), len(hits), most, "greater").pvalue > 1e-3
