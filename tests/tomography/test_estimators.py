import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import retrotomo_core as rt
from retrotomo_core.analysis import reconstruction
from retrotomo_core.model.likelihood import likelihood_of, row_operators
from retrotomo_core.model.model import IDEAL
from retrotomo_core.solvers.registry import ESTIMATORS
from retrotomo_core.teaching.sampler_recording import record_sampler
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.estimator import Cloud
from retrotomo_core.tomography.likelihood import shot_likelihood

from .. import oracles
from ..oracles import SKEW, assert_valid, skew_state

PHASES = rt.Exponential(np.pi / 8)
MAXIMISERS = [rt.Pgdb(), rt.Pgdb.paper(), rt.Cholesky(), rt.Newton()]


@pytest.mark.slow(but_every=5)
@pytest.mark.parametrize("qubits", [1, 2])
@pytest.mark.parametrize("pure", [False, True])
@pytest.mark.parametrize("binning", ["none", "centre", "averaged"])
def test_maximum_likelihood_agrees_with_cvxpy(qubits, pure, binning):
    rho = rt.haar_state(qubits, 3) if pure else skew_state(qubits)
    record = rt.simulate(rho, rt.Exponential(0.8), 1200, 5)
    terms = (
        oracles.sparse_terms(record)
        if binning == "none"
        else getattr(oracles, f"{binning}_terms")(record, 8)
    )
    optimum = oracles.cvxpy_optimum(terms)
    options = {"bins": None} if binning == "none" else {"bins": 8, "binning": binning}
    for method in MAXIMISERS:
        estimate = rt.reconstruct(record, method, **options)
        assert estimate.converged
        assert oracles.distance(estimate.rho, optimum) < 1e-3
        assert estimate.log_likelihood == pytest.approx(
            oracles.log_likelihood(oracles.sparse_terms(record), estimate.rho)
        )


def test_very_unequal_shots_are_weighted_by_their_counts():
    record = rt.Record.from_arrays(
        [0, 0, 0, 0, 1, 1, 2, 2],
        [0, 1] * 4,
        [0, 0, 0.3, 0.3, 0, 0, 0, 0],
        [9000, 1000, 3, 9, 40, 2, 7, 1],
    )
    optimum = oracles.cvxpy_optimum(oracles.sparse_terms(record))
    for method in ("pgdb", "cholesky", "newton"):
        assert oracles.distance(rt.reconstruct(record, method).rho, optimum) < 1e-3


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize("method", ["smc", "smc-tempered", rt.Smc(moves=4)])
@pytest.mark.parametrize("shots", [30, 400])
def test_sampler_means_agree_with_a_grid_posterior(method, shots):
    record = rt.simulate(SKEW, rt.Exponential(1.0), shots, 2)
    axis = np.linspace(-1, 1, 71)
    grid = np.stack(np.meshgrid(axis, axis, axis)).reshape(3, -1)
    grid = grid[:, (grid**2).sum(axis=0) < 1]
    logs = np.zeros(grid.shape[1])
    for matrix, count in oracles.sparse_terms(record):
        coefficients = [
            matrix[1, 0].real,
            matrix[1, 0].imag,
            (matrix[0, 0] - matrix[1, 1]).real / 2,
        ]
        logs += count * np.log(0.5 + coefficients @ grid)
    weights = np.exp(logs - logs.max())
    mean = grid @ weights / weights.sum()
    deviation = np.sqrt((grid - mean[:, None]) ** 2 @ weights / weights.sum())
    runs = [rt.reconstruct(record, method, seed=seed) for seed in range(16)]
    means = np.array([pauli.from_matrix(run.rho)[1:] for run in runs])
    # Four standard errors, and a tenth of the posterior's width for the Liu–West kernel's bias.
    allowed = 4 * means.std(axis=0, ddof=1) / 4 + (0.1 if method == "smc" else 0.01) * deviation
    assert (np.abs(means.mean(axis=0) - mean) < allowed).all()
    assert np.allclose(np.einsum("p,pab->ab", runs[0].weights, runs[0].particles), runs[0].rho)


AWKWARD = {
    "pure": lambda: rt.simulate([0.6, 0.8, 0], PHASES, 500, 1),
    "an outcome never seen": lambda: rt.simulate([0, 0, 1], PHASES, 500, 1),
    "every count on one outcome": lambda: rt.Record.from_arrays([2] * 50, [0] * 50),
    "no phase": lambda: rt.simulate(SKEW, np.zeros(200), seed=1),
    "odd N": lambda: rt.simulate(SKEW, PHASES, 101, 1),
    "two shots": lambda: rt.simulate(SKEW, PHASES, 2, 1),
    "two shots on two qubits": lambda: rt.simulate(skew_state(2), PHASES, 2, 1),
    "far phases": lambda: rt.simulate(SKEW, np.linspace(-1e6, 1e6, 300), seed=1),
    "fractional counts": lambda: rt.Record.from_arrays(
        [0, 0, 1, 2], [0, 1, 0, 1], counts=[2.5, 0.2, 7.1, 0]
    ),
    "one projector": lambda: rt.Record.from_arrays([2], [0], counts=[9], exposure=1),
}


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_records_give_a_valid_state(method, case):
    record = AWKWARD[case]()
    for options in ({"bins": None}, {"bins": 1024}, {"bins": 3, "binning": "centre"}):
        estimate = rt.reconstruct(record, method, **options)
        assert_valid(estimate.rho)
        assert np.isfinite(estimate.log_likelihood)
    assert estimate.region().contains(estimate.rho)


@pytest.mark.parametrize("method", ["pgdb", "cholesky", "newton"])
@pytest.mark.quick
def test_a_pure_state_with_exact_zeros_and_a_billion_counts(method):
    rho = rt.density_matrix(np.array([1, 0, 0, 1j]) / np.sqrt(2))
    labels = np.array(np.meshgrid(range(3), range(3), range(2), range(2))).reshape(4, -1).T
    counts = [
        round(1e9 * np.trace(rho @ oracles.povm_element(row[:2], row[2:], [0, 0])).real)
        for row in labels
    ]
    estimate = rt.reconstruct(
        rt.Record.from_arrays(labels[:, :2], labels[:, 2:], counts=counts), method
    )
    assert estimate.converged
    assert_valid(estimate.rho)
    assert rt.infidelity(rho, estimate.rho) < 1e-6


def test_ten_million_shots_converge_under_both_stopping_rules():
    record = rt.simulate(SKEW, PHASES, 10**7, 1)
    ours, papers = (rt.reconstruct(record, method, bins=16) for method in MAXIMISERS[:2])
    assert ours.converged
    assert papers.converged
    assert rt.trace_distance(ours.rho, papers.rho) < 1e-5
    assert rt.infidelity(SKEW, ours.rho) < 30 / 10**7  # ten times the mean


@pytest.mark.parametrize("qubits", [3, 4])
def test_many_qubits_meet_the_optimality_certificate(qubits):
    record = rt.simulate(skew_state(qubits), rt.Uniform(), 1500, 1)
    rho = rt.reconstruct(record, "pgdb").rho
    gradient = sum(
        n * matrix / np.trace(rho @ matrix).real for matrix, n in oracles.sparse_terms(record)
    )
    assert np.linalg.eigvalsh(gradient)[-1] - 1500 < 0.05


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.quick
def test_stepping_gives_the_answer_and_one_seed_one_result(method):
    record = rt.simulate(SKEW, PHASES, 300, 1)
    steps = list(
        ESTIMATORS[method].steps(likelihood_of(record.data, record.model), np.random.default_rng(4))
    )
    assert len(steps) > 3
    assert np.array_equal(
        pauli.to_matrix(steps[-1].state), rt.reconstruct(record, method, seed=4).rho
    )


@pytest.mark.parametrize("method", MAXIMISERS)
def test_the_likelihood_never_falls_along_the_path(method):
    likelihood = shot_likelihood(rt.simulate(skew_state(2), PHASES, 800, 1).data)
    values = [likelihood.log_value(step.state) for step in method.steps(likelihood, None)]
    assert np.diff(values).min() > -1e-8


@pytest.mark.parametrize(
    "method",
    [rt.Pgdb(max_iterations=2), rt.Newton(max_iterations=2), rt.Cholesky(max_evaluations=2)],
)
def test_a_cap_is_reported(method):
    estimate = rt.reconstruct(rt.simulate(SKEW, PHASES, 300, 1), method)
    assert not estimate.converged
    assert "cap of 2" in estimate.warnings[0]


def test_a_binned_fit_can_start_a_sparse_one():
    record = rt.simulate(skew_state(2), PHASES, 5000, 1)
    cold = rt.reconstruct(record)
    warm = rt.reconstruct(record, rt.Pgdb(start=rt.reconstruct(record, bins=32).rho))
    assert rt.trace_distance(cold.rho, warm.rho) < 1e-3


def test_the_filter_resamples_exactly_when_a_shot_by_shot_loop_would():
    likelihood = shot_likelihood(rt.simulate(SKEW, PHASES, 600, 1).data)
    blocked = list(rt.Smc(200).steps(likelihood, np.random.default_rng(0)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("retrotomo_core.tomography.smc._LONGEST_BLOCK", 1)
        single = list(rt.Smc(200).steps(likelihood, np.random.default_rng(0)))
    events = [[step.iteration for step in steps if step.resampled] for steps in (blocked, single)]
    assert events[0] == events[1] != []
    assert np.allclose(blocked[-1].state, single[-1].state)


def test_the_filter_survives_sorted_counts_and_degenerates_without_resampling():
    record = rt.Record.from_arrays(
        [0, 0, 1, 1, 2, 2], [0, 1] * 3, counts=[1500, 500, 1600, 400, 1400, 600]
    )
    assert rt.trace_distance(SKEW, rt.reconstruct(record, "smc").rho) < 0.02  # one standard error
    degenerate = rt.reconstruct(record, rt.Smc(threshold=0))
    assert not degenerate.converged
    assert "degenerated" in degenerate.warnings[0]


def test_systematic_resampling_keeps_each_weight():
    cloud = Cloud(np.arange(10.0)[None], np.array([0.5, 0, 0.2, 0, 0, 0, 0, 0, 0.3, 0]))
    assert cloud.draw(np.random.default_rng(0))[0].tolist() == [0] * 5 + [2] * 2 + [8] * 3


def test_the_recording_shows_the_run_that_gives_the_answer():
    record = rt.simulate(SKEW, PHASES, 1000, 1)
    recording = record_sampler(record, SKEW, rt.Smc(), "XYZ", seed=3)
    assert recording.infidelities[-1] == pytest.approx(
        rt.infidelity(SKEW, rt.reconstruct(record, "smc", seed=3).rho)
    )
    assert recording.switch == 500
    disc = max(
        (f for f in recording.frames if recording.shots[f.step] <= 500), key=lambda f: f.step
    )
    assert disc.points[2].std() < disc.points[0].std() / 4
    assert 500 < recording.shots_to_reach(0.3) < 1000
    assert recording.shots_to_reach(1e-4) is None


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize("projectors", [False, True])
@pytest.mark.parametrize("shots", [1e9, 1e12])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_cholesky_converges_with_many_counts_or_says_that_it_did_not(projectors, shots, noise):
    rho, labels = rt.depolarise(rt.haar_state(2, 1), noise), oracles.pauli_labels(2)
    counts = np.random.default_rng(1).poisson(
        [shots / 9 * oracles.probability(rho, *label) for label in labels]
    )
    basis, outcomes = zip(*labels, strict=True)
    record = rt.Record.from_arrays(
        basis, outcomes, None, counts, exposure=1 if projectors else None
    )
    found = rt.reconstruct(record, "cholesky")
    shortfall = rt.reconstruct(record).log_likelihood - found.log_likelihood
    assert found.converged == (shortfall < 0.05)
    assert found.converged or (not noise and "stalled" in found.warnings[0])


@pytest.mark.slow
@given(
    st.integers(1, 4),
    st.sampled_from([0, 0.02, 0.5]),
    st.sampled_from([30, 1000, 8000]),
    st.sampled_from(["zx", "zxy", "x"]),
    st.integers(0, 10**6),
)
def test_newton_reaches_the_maximum_that_pgdb_certifies(qubits, noise, shots, bases, seed):
    rho = rt.depolarise(rt.haar_state(qubits, seed), noise)
    record = rt.simulate(rho, rt.Exponential(0.6), shots, seed, bases=bases)
    found = rt.reconstruct(record)
    assert (found.method, found.converged) == ("newton", True)
    assert_valid(found.rho)
    assert found.log_likelihood > rt.reconstruct(record, "pgdb").log_likelihood - 0.01


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.quick
def test_newton_agrees_with_cvxpy_with_one_detector_per_qubit(noise):
    """With no phases G is one matrix, so the Poisson form of the likelihood is convex."""
    rho, rng = rt.depolarise(rt.haar_state(2, 2), noise), np.random.default_rng(1)
    labels = [
        tuple(zip(*pair, strict=True))
        for pair in product([(2, 0), (2, 1), (0, 0), (1, 0)], repeat=2)
    ]
    exposure = rng.uniform(0.5, 2, 16)
    counts = rng.poisson(
        [
            3000 * w * oracles.probability(rho, *label)
            for label, w in zip(labels, exposure, strict=True)
        ]
    )
    operators = [
        w * oracles.povm_element(*label, (0, 0)) for label, w in zip(labels, exposure, strict=True)
    ]
    optimum = oracles.cvxpy_poisson_optimum(list(zip(operators, counts, strict=True)))
    record = rt.Record.from_arrays(*zip(*labels, strict=True), None, counts, exposure=exposure)
    assert oracles.distance(rt.reconstruct(record, "newton").rho, optimum) < 1e-3


@pytest.mark.parametrize("qubits", [5, 6])
def test_five_and_six_qubits(qubits):
    rho = rt.named_state("cluster", qubits, 0.1)
    record = rt.simulate(rho, rt.Uniform(), 4000, 1)
    coordinates, first = (
        pauli.from_matrix(rho),
        oracles.sparse_terms(record.select(slice(-5, None))),
    )
    assert np.allclose(pauli.to_matrix(coordinates), rho)
    probabilities = row_operators(record.data, IDEAL)[0].traces(coordinates)[-5:]
    assert probabilities == pytest.approx([np.trace(rho @ matrix).real for matrix, _ in first])
    estimate = rt.reconstruct(record)
    assert estimate.converged
    assert estimate.region().contains(rho)
    assert not estimate.region().contains(rt.named_state("ghz", qubits, 0.1))
    assert not estimate.fit_quality.rejected
    for call in (estimate.intervals, lambda: rt.reconstruct(record, "smc")):
        with pytest.raises(rt.InputError, match="up to 4 qubits"):
            call()


def test_the_first_cholesky_fit_does_not_time_scipys_import():
    program = """
import sys, retrotomo_core as rt
record, seen = rt.simulate([0, 0.5, 0], rt.Uniform(), 50, 0), []
rt.reconstruct(record, "cholesky", timer=lambda: seen.append("scipy.optimize" in sys.modules) or 0)
assert seen and all(seen)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("seed", range(3))
def test_the_filters_blocks_give_the_estimate_of_testing_after_every_shot(seed, monkeypatch):
    record = rt.simulate(skew_state(1, seed), rt.Exponential(0.5), 5000, seed)
    in_blocks, stepping = [], []
    estimate = rt.reconstruct(record, rt.Smc(300), seed=seed, on_step=in_blocks.append)
    monkeypatch.setattr("retrotomo_core.tomography.smc._LONGEST_BLOCK", 1)
    expected = rt.reconstruct(record, rt.Smc(300), seed=seed, on_step=stepping.append)
    assert len(in_blocks) < len(stepping)
    assert estimate.rho == pytest.approx(expected.rho, abs=1e-9)


@pytest.mark.parametrize(
    "rho",
    [np.kron(*[rt.bloch_state([0.2, 0.6, 0.6])] * 2), rt.named_state("phi+")],
    ids=["mixed", "Bell"],
)
def test_moves_keep_a_pairs_cloud_from_collapsing_and_a_collapse_is_reported(rho):
    record = rt.simulate(rho, rt.Exponential(np.pi / 4), 2000, 1)
    terms = oracles.sparse_terms(record)
    best = oracles.log_likelihood(terms, rt.reconstruct(record, bins=None).rho)
    plain, moved = (rt.reconstruct(record, rt.Smc(moves=k), seed=1) for k in (0, 12))
    assert best - oracles.log_likelihood(terms, plain.rho) > 3 * 16
    assert (plain.converged, plain.warnings[0].code) == (False, "not-converged")
    assert best - oracles.log_likelihood(terms, moved.rho) < 16
    assert (moved.converged, moved.warnings) == (True, ())
    assert np.linalg.eigvalsh(moved.particles).min() > -1e-9


def test_moves_take_fractional_counts_and_one_detector():
    counts = [41.5, 12.25, 30.5, 22.75, 9.5]
    record = rt.Record.from_arrays(
        [2, 2, 0, 1, 0], [0, 1, 0, 0, 1], counts=counts, exposure=[1] * 5
    )
    moved, tempered = (
        pauli.from_matrix(rt.reconstruct(record, method, seed=1).rho)
        for method in (rt.Smc(4000, moves=8), rt.TemperedSmc(4000))
    )
    # The posterior is about 0.2 wide, and each has at least 2,000 effective particles.
    assert moved == pytest.approx(tempered, abs=4 * 0.2 * (2 / 2000) ** 0.5)


def test_the_test_of_collapse_is_outside_the_solvers_time(monkeypatch):
    now, refit = [0.0], reconstruction.refit

    def slow(*arguments):
        now[0] += 100
        return refit(*arguments)

    monkeypatch.setattr(reconstruction, "refit", slow)
    estimate = rt.reconstruct(rt.simulate(SKEW, PHASES, 100, 1), "smc", timer=lambda: now[0])
    assert (now, estimate.seconds) == ([100], 0)


@pytest.mark.parametrize("moves", [-1, 0.5, "many", 10**6])
def test_a_bad_number_of_moves_is_refused(moves):
    with pytest.raises(rt.InputError, match="number of moves"):
        rt.Smc(moves=moves)
