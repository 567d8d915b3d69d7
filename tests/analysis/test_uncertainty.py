"""Confidence and credible regions, and intervals against closed forms."""

import numpy as np
import pytest
from scipy import stats

import retrotomo_core as rt
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.states import ginibre_points

from ..oracles import SKEW

PHASES = rt.Exponential(np.pi / 8)


@pytest.mark.slow(but_every=6)
@pytest.mark.parametrize(("method", "bins"), [("pgdb", None), ("pgdb", 16), ("smc-tempered", 16)])
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_regions_cover(method, bins, level):
    rng, trials = np.random.default_rng(1), 300
    states = pauli.to_matrix(ginibre_points(1, trials, rng))
    estimates = (
        rt.reconstruct(rt.simulate(rho, PHASES, 2000, rng), method, bins, seed=rng)
        for rho in states
    )
    covered = sum(e.region(level).contains(rho) for e, rho in zip(estimates, states, strict=True))
    assert stats.binomtest(covered, trials, level).pvalue > 1e-3


@pytest.mark.parametrize("method", ["pgdb", "smc-tempered"])
@pytest.mark.parametrize("state", [SKEW, [0.6, 0.8, 0]])
def test_the_drawn_surface_is_the_regions_boundary_inside_the_bloch_ball(method, state):
    estimate = rt.reconstruct(rt.simulate(state, rt.Uniform(), 3000, 1), method)
    region, centre = estimate.region(), pauli.from_matrix(estimate.rho)[1:]
    points = region.surface().reshape(3, -1).T
    assert np.linalg.norm(points, axis=1).max() <= 1 + 1e-12
    assert all(region.contains(centre + 0.95 * (point - centre)) for point in points)
    beyond = [p for p in centre + 1.1 * (points - centre) if np.linalg.norm(p) < 0.98]
    assert beyond
    assert not any(region.contains(point) for point in beyond)


@pytest.mark.parametrize("method", ["cholesky", "smc-tempered"])
def test_pauli_intervals_match_the_binomial(method):
    record = rt.Record.from_arrays(
        [0, 0, 1, 1, 2, 2], [0, 1] * 3, counts=[750, 250, 3200, 800, 70, 30]
    )
    found = rt.reconstruct(record, method).intervals(resamples=1000, target=SKEW)
    for name, value, shots in (("X", 0.5, 1000), ("Y", 0.6, 4000), ("Z", 0.4, 100)):
        error = np.sqrt((1 - value**2) / shots)
        # The deviation of 1,000 samples is good to 2.2%, and the tails to about twice that.
        assert found[name].error == pytest.approx(error, rel=0.1)
        assert found[name].high - found[name].low == pytest.approx(3.92 * error, rel=0.15)
    assert found["fidelity_squared"].low == pytest.approx(found["fidelity"].low ** 2, abs=1e-4)
    assert found.failed == 0


@pytest.mark.slow
def test_concurrence_intervals_cover():
    rho, trials = rt.depolarise(rt.haar_state(2, 4), 0.3), 40
    found = [
        rt.reconstruct(rt.simulate(rho, rt.Uniform(), 20_000, seed), bins=8).intervals(
            0.8, resamples=60
        )["concurrence"]
        for seed in range(trials)
    ]
    covered = sum(i.low <= rt.concurrence(rho) <= i.high for i in found)
    assert stats.binomtest(covered, trials, 0.8).pvalue > 1e-3


def test_regions_known_not_to_cover_come_with_a_warning():
    record = rt.simulate(SKEW, PHASES, 20_000, 1)
    assert "too narrow" in rt.reconstruct(record, "smc").warnings[0]
    assert "biased" in rt.reconstruct(record, bins=8, binning="centre").region().warnings[0]


@pytest.mark.parametrize(
    ("up", "level", "computed_at"),
    [(1000, 0.95, 0.95), (1998, 0.95, 1 - 0.05 * 2 / 3), (1998, 0.8, 0.8)],
)
def test_only_a_nearly_pure_qubits_region_is_enlarged(up, level, computed_at):
    counts = [50_000] * 4 + [up, 2000 - up]
    record = rt.Record.from_arrays([0, 0, 1, 1, 2, 2], [0, 1] * 3, counts=counts)
    region, z = rt.reconstruct(record).region(level), up / 1000 - 1
    # Along x, Δχ² is 10⁵ x².
    limit = np.sqrt(stats.chi2.ppf(computed_at, 3) / 1e5)
    assert [region.contains([scale * limit, 0, z]) for scale in (0.99, 1.01)] == [True, False]
