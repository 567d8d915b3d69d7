"""`kind`, `samples` and `failed` say what was really done."""

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.analysis.uncertainty import confidence_limits
from retrotomo_core.chain.bootstrap import ChainErrors
from retrotomo_core.chain.likelihood import ChainLikelihood
from retrotomo_core.chain.process import Process

from ..oracles import SKEW, skew_state

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("state", "method", "target", "expected"),
    [
        (SKEW, "auto", None, ("analytic", 0, 0)),
        (SKEW, "auto", [0, 0, 1], ("analytic", 0, 0)),
        (SKEW, "auto", SKEW, ("bootstrap", 40, 0)),
        (SKEW, rt.Smc(100), None, ("credible", 100, 0)),
        (skew_state(2), "auto", None, ("bootstrap", 40, 0)),
        (skew_state(3), "auto", None, ("analytic", 0, 0)),
    ],
)
def test_the_kind_is_the_method_that_was_used(state, method, target, expected):
    estimate = rt.reconstruct(rt.simulate(state, rt.Uniform(), 1000, 1), method, seed=1)
    found = estimate.intervals(target=target, resamples=40)
    assert (found.kind, found.samples, found.failed) == expected


@pytest.mark.parametrize("method", ["auto", rt.Smc(100)])
def test_ranges_use_no_samples(method):
    record = rt.Record.from_arrays([0, 0], [0, 1], [0.7, 0.7], [70, 30])
    found = rt.reconstruct(record, method, seed=1).intervals(target=SKEW)
    assert all(each.is_range for each in found.quantities.values())
    assert (found.kind, found.samples, found.failed) == ("range", 0, 0)


def test_draws_fail_when_a_narrow_phase_distribution_makes_their_fits_slow(monkeypatch):
    record = rt.simulate(rt.named_state("phi+", 2, 0.01), rt.Exponential(0.05), 5000, 1)
    estimate = rt.reconstruct(record)
    assert 0 < estimate.intervals(resamples=20).failed <= 20
    monkeypatch.setattr(confidence_limits, "_ADMM_ITERATIONS", 300)
    assert estimate.intervals(resamples=20).failed == 0


def test_a_chain_counts_the_draws_that_were_cut_short(monkeypatch):
    record = rt.simulate(rt.cluster_chain(4, 0.02), rt.Uniform(), 2000, seed=1)
    likelihood = ChainLikelihood.of(record.data, record.model)
    chain = Process(rt.reconstruct(record, "chain", seed=1).chain.sites)
    assert ChainErrors(likelihood, chain, True, np.random.default_rng(0)).failed == 0
    monkeypatch.setattr("retrotomo_core.chain.bootstrap._ADMM_ITERATIONS", 2)
    assert ChainErrors(likelihood, chain, True, np.random.default_rng(0)).failed == 60
