"""The pooling of cells for goodness-of-fit tests."""

import numpy as np
import pytest
from scipy import stats

import retrotomo_core as rt
from retrotomo_core.analysis import pooling

from ..oracles import SKEW

pytestmark = pytest.mark.quick


def test_a_pool_holds_neighbouring_phases_of_one_setting():
    data = rt.simulate(SKEW, rt.Uniform(), 1010, 1).data
    pool, was_pooled = pooling.pool_conditions(data)
    assert was_pooled
    assert set(np.bincount(pool)) == {24, 25}
    assert (np.diff(pool[np.lexsort([data.phases[:, 0], data.basis[:, 0]])]) >= 0).all()


def test_conditions_with_enough_counts_stay_apart():
    record = rt.Record.from_arrays([0] * 4, [0, 1, 0, 1], [0, 0, 1, 1], [20, 30, 40, 10])
    pool, was_pooled = pooling.pool_conditions(record.data)
    assert (pool.tolist(), was_pooled) == ([0, 0, 1, 1], False)


def test_rare_outcomes_are_joined_within_their_pool():
    expected = np.array([[1, 50, 2, 1.5], [0.5, 9, 0.1, 30]])
    (sums,) = pooling.pooled(pooling.pool_rare_outcomes(expected), expected)
    assert sums == pytest.approx([50, 4.5, 30, 9.6])


def test_the_deviance_of_pooled_bins_is_the_g_statistic():
    expected, observed = np.array([9.0, 9, 12, 9, 30]), np.array([5.0, 10, 20, 6, 28])
    deviance, cells = pooling.pooled_deviance(pooling.pool_bins(expected, 20), observed, expected)
    reference = stats.power_divergence([15, 26, 28], [18, 21, 30], lambda_="log-likelihood")
    assert (deviance, pooling.chi2_p_value(deviance, cells - 1)) == pytest.approx(tuple(reference))
