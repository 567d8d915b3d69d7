"""The range of an undetermined quantity, against convex programmes that CVXPY solves."""

import io

import cvxpy as cp
import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.tomography import pauli

SIX_SETTINGS = "setting,count\nHH,930\nHV,60\nDD,890\nDA,120\nRR,140\nRL,870"


@pytest.fixture(scope="module")
def estimate():
    return rt.reconstruct(rt.read_record(io.StringIO(SIX_SETTINGS)))


@pytest.fixture(scope="module")
def intervals(estimate):
    return estimate.intervals()


@pytest.fixture(scope="module")
def least(estimate):
    """The minimum of a convex function of the Pauli components and ρ, over the 95% set."""
    linear, components = estimate._solution.linear(None), cp.Variable(15)
    strings = zip(components, pauli.matrices(2)[1:], strict=True)
    rho = (np.eye(4) + sum(component * string for component, string in strings)) / 4
    whitened = np.linalg.pinv(linear.root, 1e-6) @ (components - linear.centre[1:])
    cost = cp.sum_squares(whitened) / 2
    fits = cost <= cp.Problem(cp.Minimize(cost), [rho >> 0]).solve() - np.log(0.05)
    return lambda f: cp.Problem(cp.Minimize(f(components, rho)), [rho >> 0, fits]).solve()


@pytest.mark.slow
def test_the_least_purity_and_negativity_are_found(intervals, least):
    purity = least(lambda components, _: (1 + cp.sum_squares(components)) / 4)
    negativity = least(lambda _, rho: -cp.lambda_min(cp.partial_transpose(rho, [2, 2], 1)))
    assert intervals["purity"].low == pytest.approx(purity, abs=1e-3)
    assert intervals["negativity"].low == pytest.approx(negativity, abs=1e-3)


@pytest.mark.parametrize("string", ["XY", "ZI", "YZ", "XX"])
def test_a_pauli_component_reaches_both_ends_of_its_range(intervals, least, string):
    place = pauli.labels(2).index(string) - 1
    low, high = (sign * least(lambda r, _, sign=sign: sign * r[place]) for sign in (1, -1))
    # The search accepts a threshold that is up to 20% off, so 10% in the statistical part.
    assert (intervals[string].low, intervals[string].high) == pytest.approx((low, high), abs=0.015)
