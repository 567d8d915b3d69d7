"""The priors det(ρ)^β, against their moments and against quadrature."""

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.priors import prior_points

from ..oracles import skew_state

TEN_EACH = rt.Record.from_arrays([0, 0, 1, 1, 2, 2], [0, 1] * 3, counts=[9, 1, 8, 2, 9, 1])


def posterior_mean(record, prior):
    """With r = sin u, the Bures prior's singularity is gone."""
    (u, du), (height, dh) = (np.polynomial.legendre.leggauss(n) for n in (60, 40))
    u = (u + 1) * np.pi / 4
    r, z, azimuth = np.meshgrid(np.sin(u), height, np.arange(60) * np.pi / 30, indexing="ij")
    across = np.sqrt(1 - z**2)
    points = r * np.array([across * np.cos(azimuth), across * np.sin(azimuth), z])
    weights = r**2 * (1 - r**2) ** (prior + 0.5) * du[:, None, None] * dh[:, None]
    rows = zip(record.basis[:, 0], record.outcomes[:, 0], record.phases[:, 0], strict=True)
    for (basis, outcome, theta), count in zip(rows, record.counts, strict=True):
        angle = theta + basis * np.pi / 2
        axis = [0, 0, 1] if basis == 2 else [np.cos(angle), np.sin(angle), 0]
        weights = weights * (1 + (-1) ** outcome * np.tensordot(axis, points, 1)) ** count
    return np.tensordot(points, weights, 3) / weights.sum()


@pytest.mark.parametrize(
    ("prior", "mean"),
    [(-0.5, (0.541, 0.380, 0.541)), (0, (0.503, 0.353, 0.503)), (2, (0.399, 0.286, 0.399))],
)
def test_the_quadrature_gives_the_known_means(prior, mean):
    assert posterior_mean(TEN_EACH, prior) == pytest.approx(mean, abs=1e-3)


@pytest.mark.parametrize("prior", [-0.5, 0, 0.5, 2, 50])
@pytest.mark.parametrize(
    "record",
    [TEN_EACH, rt.simulate(skew_state(1), rt.Exponential(1), 60, 3)],
    ids=["ten", "phases"],
)
def test_each_sampler_agrees_with_quadrature(prior, record):
    expected = posterior_mean(record, prior)
    # The posterior's width is under 0.3, and a quarter of the particles are effective: 4 errors.
    tolerance = 4 * 0.3 / (20_000 / 4) ** 0.5
    for sampler in (
        rt.Smc(20_000, prior=prior),
        rt.Smc(20_000, moves=3, prior=prior),
        rt.TemperedSmc(20_000, prior=prior),
    ):
        estimate = rt.reconstruct(record, sampler, seed=1)
        assert estimate.converged
        found = list(rt.pauli_components(estimate).values())
        # Liu and West's Gaussian kernel blurs a density that piles up at the edge of the ball, as
        # the Bures one does. More particles do not help, and a tenth of the width is allowed.
        blurred = prior < 0 and record is not TEN_EACH and getattr(sampler, "moves", 1) == 0
        assert found == pytest.approx(expected, abs=tolerance + 0.03 * blurred), sampler


@pytest.mark.parametrize("qubits", [1, 2])
@pytest.mark.parametrize("prior", [-0.5, 0.5, 50])
def test_the_draws_have_the_mean_purity(qubits, prior):
    points, size = prior_points(qubits, 20_000, prior, np.random.default_rng(1)), 2**qubits
    purities = (points**2).sum(axis=0) / size
    expected = (2 * size + prior) / (size**2 + size * prior + 1)
    assert purities.mean() == pytest.approx(expected, abs=4 * purities.std() / 20_000**0.5)
    assert np.abs(points[1:].mean(axis=1)).max() < 4 * points[1:].std() / 20_000**0.5
    assert np.linalg.eigvalsh(pauli.to_matrix(points)).min() > -1e-12


def test_a_pairs_samplers_agree_under_a_strong_prior_and_it_is_no_collapse():
    record = rt.simulate(rt.named_state("phi+"), rt.Uniform(), 300, 1)
    samplers = rt.Smc(moves=12, prior=20), rt.TemperedSmc(prior=20)
    first, second = (rt.reconstruct(record, sampler) for sampler in samplers)
    assert (first.warnings, second.warnings) == ((), ())
    assert rt.trace_distance(first, second) < 0.03 < 0.3 < rt.trace_distance(first, "phi+")


@pytest.mark.parametrize("prior", [-0.6, 51, float("nan"), "bures"])
def test_another_exponent_is_refused(prior):
    for sampler in (rt.Smc, rt.TemperedSmc):
        with pytest.raises(rt.InputError, match=r"from -0\.5 to 50"):
            sampler(prior=prior)


@pytest.mark.parametrize("qubits", [1, 2])
def test_cholesky_starts_where_it_is_told_and_shows_its_triangle(qubits):
    record, start, steps = (
        rt.simulate(skew_state(qubits), rt.Uniform(), 500, 1),
        skew_state(qubits, 5),
        [],
    )
    estimate = rt.reconstruct(record, rt.Cholesky(start=start), on_step=steps.append)
    assert rt.trace_distance(pauli.to_matrix(steps[0].state), start) < 1e-3
    assert rt.trace_distance(estimate, rt.reconstruct(record)) < 2e-3
    for step in steps:
        triangle = step.workings["T"]
        assert not np.triu(triangle, 1).any()
        assert triangle.conj().T @ triangle == pytest.approx(pauli.to_matrix(step.state))


def test_the_papers_filter_says_that_it_lags_under_a_strong_prior_and_moves_mend_it():
    record = rt.simulate([0.2, 0.6, 0.6], rt.Exponential(0.8), 1000, 1)
    expected = rt.reconstruct(record, rt.TemperedSmc(prior=50), 64)
    plain, moved = (rt.reconstruct(record, rt.Smc(moves=k, prior=50)) for k in (0, 12))
    assert rt.trace_distance(moved, expected) < 0.01 < rt.trace_distance(plain, expected)
    assert ([each.code for each in plain.warnings], moved.warnings) == (["undercoverage"], ())
