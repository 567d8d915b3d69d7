import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import retrotomo_core as rt
from retrotomo_core.chain.interior_point import constrained_maxima
from retrotomo_core.chain.likelihood import ChainLikelihood
from retrotomo_core.chain.predictions import averaged_over_decay
from retrotomo_core.chain.process import Process
from retrotomo_core.chain.state import _site_of_tensor
from retrotomo_core.data.lost_photons import click_list
from retrotomo_core.tomography import pauli

from . import dense_source as dense
from .dense_source import EXCITED, GROUND, MODEL

OMEGAS = np.array([EXCITED, GROUND])
SPIN = np.array([0.6, 0.48 + 0.64j])


def process_of(tensors, spin=(1, 0)):
    initial = np.array(spin, dtype=complex).reshape(1, 1, 2, 1)
    return Process(tuple(map(_site_of_tensor, [initial, *tensors])), OMEGAS)


def probability(process, clicks, model=MODEL):
    """Of one shot, read from a table that lists it twice."""
    header = ",".join(f"basis_{k},outcome_{k},time_{k}_ps" for k in range(1, len(clicks) + 1))
    row = ",".join(",," if c is None else f"{'xyz'[c[0]]},{'+-'[c[1]]},{c[2]}" for c in clicks)
    record = rt.read_record(io.StringIO(f"{header}\n{row}\n{row}"), model=model | {"bin_width": 0})
    likelihood = ChainLikelihood.of(record.data, record.model)
    found = likelihood.log_probabilities(process)
    assert likelihood.without_gaps().log_probabilities(process) == pytest.approx(found)
    return np.exp(found[0])


@pytest.mark.parametrize(
    ("clicks", "expected"),
    [
        ([(2, 0, 100), (0, 0, 300), (2, 0, 50)], 0.195615),
        ([(2, 0, 100), None, (2, 1, 50)], 0.235679),
    ],
)
def test_the_reference_values(clicks, expected):
    """A fourth photon that is lost traces out the spin."""
    process = Process(rt.cluster_chain(4, spin_noise=0.01).emission, OMEGAS)
    assert probability(process, [*clicks, None]) == pytest.approx(expected, abs=1e-6)


def test_the_ideal_source_emits_the_cluster_state():
    chain = rt.cluster_chain(4, spin_noise=0.03)
    assert chain.rho == pytest.approx(dense.photons_state(dense.ideal_tensors(4, 0.03), [0] * 4))
    assert chain.fidelity_squared == pytest.approx(0.97**4)
    noisy = rt.cluster_chain(4, 0.1, {2: 0.3})
    assert rt.Chain.from_spin(noisy.emission).rho == pytest.approx(noisy.rho)


CLICK = st.tuples(st.integers(0, 2), st.integers(0, 1))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(CLICK, min_size=4, max_size=4),
    st.sets(st.integers(0, 3), max_size=2),
    st.integers(0, 99),
)
def test_four_photons_agree_with_a_dense_calculation(labels, lost, seed):
    delays = np.random.default_rng(seed).exponential(300, 4)
    clicks = [None if k in lost else (*labels[k], delays[k]) for k in range(4)]
    tensors = dense.random_tensors(4, seed)
    expected = dense.probability(tensors, clicks, spin=SPIN)
    assert probability(process_of(tensors, SPIN), clicks) == pytest.approx(expected, abs=1e-7)


def test_jitter_averages_both_rotations_over_one_delay():
    tensors, model = dense.random_tensors(3, 1), MODEL | {"jitter": 150, "time_offset": 40}
    true = np.linspace(0, 1500, 301)
    weights = np.exp(-true / 200 - (true - 60) ** 2 / 2 / 150**2) * np.r_[0.5, np.ones(300)]
    # The middle photon's click alone: the other two are summed over, with their delays.
    lost = [dense.probability(tensors, [None, (1, 0, s), (0, None, 0)]) for s in true[::10]]
    expected = np.interp(true, true[::10], lost) @ weights / weights.sum()
    assert probability(process_of(tensors), [None, (1, 0, 100), None], model) == pytest.approx(
        expected, abs=2e-4
    )


@pytest.mark.parametrize("detected", [1, 0.4])
@pytest.mark.parametrize("tied", [True, False])
@pytest.mark.parametrize("has_spin", [True, False])
def test_gradients_pass_a_numerical_check(has_spin, tied, detected):
    rng, process = np.random.default_rng(2), process_of(dense.random_tensors(7, 3, tied), SPIN)
    model = MODEL | {"jitter": 30} if has_spin else {"omega": 0.004, "lifetime": 200}
    record = rt.simulate(process.chain, None, 200, 4, bases="zxy", model=model, detected=detected)
    process = process if has_spin else Process(process.chain.sites)
    likelihood = ChainLikelihood.of(record.data, record.model).fitting(model)
    likelihood = likelihood if tied else likelihood.without_gaps()
    changes = [rng.normal(size=site.shape) for site in process.free_sites(tied)]
    by_place = (
        [changes[0], *[changes[1]] * (len(process.sites) - 2), changes[-1]] if tied else changes
    )
    shifts = rng.normal(size=2 * has_spin)

    def log_l(step):
        sites = tuple(s + step * c for s, c in zip(process.sites, by_place, strict=True))
        omegas = OMEGAS + step * shifts * likelihood.omega_units if has_spin else None
        return likelihood.log_value(replace(process, sites=sites, omegas=omegas))

    direction = np.concatenate([*(each.ravel() for each in changes), shifts])
    derivative = sum(direction @ scores @ n for n, scores in likelihood.scores(process, tied))
    assert derivative == pytest.approx((log_l(1e-6) - log_l(-1e-6)) / 2e-6, 1e-5)


@pytest.mark.parametrize("detected", [1, 0.6])
def test_simulated_outcomes_follow_the_dense_probabilities(detected):
    """Each parity, and its correlation with each delay, against the dense state at those delays."""
    tensors = dense.random_tensors(3, 5, tied=False)
    source = {"omega_excited": 0.7, "omega_ground": -1.1, "lifetime": 1}
    chain = process_of(tensors, SPIN).chain
    record = rt.simulate(chain, None, 30_000, 6, bases="x", model=source, detected=detected)
    listed = click_list(record.data)
    signs, delays = np.full((2, len(listed.sizes), 3), np.nan)
    signs[listed.shot, listed.photon] = 1 - 2 * listed.clicks.outcomes[:, 0]
    delays[listed.shot, listed.photon] = listed.clicks.times.values[:, 0]
    assert np.isfinite(signs).sum() / 90_000 == pytest.approx(detected, abs=0.007)
    # The mean of X on photon 3 alone, which depends on the delays of two photons, seen or lost.
    nodes, weights = np.polynomial.laguerre.laggauss(12)
    last = np.kron(np.eye(4), dense.X)

    def mean(third):
        return sum(
            u
            * v
            * np.trace(last @ dense.photons_state(tensors, [a, b, third], SPIN, 0.7, -1.1)).real
            for a, u in zip(nodes, weights, strict=True)
            for b, v in zip(nodes, weights, strict=True)
        )

    # It is a + b cos + c sin of the last photon's rotation.
    angles, seen = np.array([0, 2, 4.0]), np.isfinite(signs[:, 2])

    def features(angle):
        return np.array([1 + 0 * angle, np.cos(angle), np.sin(angle)])

    coefficients = np.linalg.solve(features(angles).T, [mean(each / 0.7) for each in angles])
    regressors = features(0.7 * delays[seen, 2])
    residuals = regressors @ (signs[seen, 2] - coefficients @ regressors)
    assert residuals @ np.linalg.solve(regressors @ regressors.T, residuals) < 16.3  # χ²₃ at 0.1%
    assert np.abs(coefficients[1:]).max() > 0.1


def test_ignoring_the_times_is_the_mean_over_the_delays():
    nodes, weights = np.polynomial.laguerre.laggauss(8)
    tensors = dense.ideal_tensors(3, 0.02)
    expected = sum(
        weights[list(k)].prod() * dense.photons_state(tensors, 200 * nodes[list(k)])
        for k in np.ndindex(8, 8, 8)
    )
    found = averaged_over_decay(rt.cluster_chain(3, spin_noise=0.02), 200 * OMEGAS)
    assert found.rho == pytest.approx(expected, abs=1e-6)


def test_the_interior_point_method_agrees_with_cvxpy():
    cvxpy, rng = pytest.importorskip("cvxpy"), np.random.default_rng(7)
    root = rng.normal(size=(21, 21)) * np.logspace(-1, 2, 21)
    information, gradients = root @ root.T, 300 * rng.normal(size=(21, 2))
    origin = np.r_[1, 0, 0, 0.9, pauli.from_matrix(rt.named_state("phi+", depolarising=0.01)), 0]
    held = np.isin(np.arange(21), [0, 4])
    steps, converged = constrained_maxima(information, gradients, origin, [4, 16], held)
    assert converged.all()
    for step, gradient in zip(steps.T, gradients.T, strict=True):
        d = cvxpy.Variable(21)
        cones = [
            sum((origin[start + a] + d[start + a]) * s for a, s in enumerate(pauli.matrices(m)))
            >> 0
            for start, m in ((0, 1), (4, 2))
        ]
        objective = cvxpy.Maximize(gradient @ d - cvxpy.sum_squares(root.T @ d) / 2)
        best = cvxpy.Problem(objective, [*cones, d[held] == 0]).solve()
        assert gradient @ step - step @ information @ step / 2 == pytest.approx(best, rel=2e-3)
        assert pauli.lowest_eigenvalue((origin + step)[4:20]) > 0
