from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import retrotomo_core as rt
from retrotomo_core.analysis.cramer_rao import bound_times_shots, expected_clicks
from retrotomo_core.model.apparatus import apparatus_for
from retrotomo_core.model.binning import binned_likelihood
from retrotomo_core.model.experiment import Experiment
from retrotomo_core.model.likelihood import row_operators
from retrotomo_core.model.model import IDEAL
from retrotomo_core.model.povm import qubit_operators
from retrotomo_core.solvers.sparse_products import SparseProducts
from retrotomo_core.studies import Arm, Cell
from retrotomo_core.studies.trial import run_trials
from retrotomo_core.teaching.pictures import QubitShots, segment_summary
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.arrays import tensor_columns
from retrotomo_core.tomography.likelihood import Operators, shot_likelihood

from .. import oracles
from ..oracles import SKEW, skew_state


@pytest.mark.quick
def test_the_povm_element_rotates_by_plus_theta():
    operators, _ = row_operators(rt.Record.from_arrays([0, 0], [0, 0], [0.7, 0.7]).data, IDEAL)
    assert 2 * pauli.to_matrix(operators.dense()[:, 0])[1, 0] == pytest.approx(np.exp(0.7j) / 2)


@given(st.integers(1, 4), st.integers(0, 10**6))
@pytest.mark.quick
def test_povm_elements_agree_with_qutip_whether_factored_or_not(qubits, seed):
    rho = skew_state(qubits, seed)
    record = rt.simulate(rho, rt.Uniform(), 90, seed, bases="zxy")
    expected = np.array([matrix for matrix, _ in oracles.sparse_terms(record)])
    operators, _ = row_operators(record.data, record.model)
    assert np.allclose(2**qubits * pauli.to_matrix(operators.dense()), expected, atol=1e-13)
    if qubits > 1:
        first, *rest = (
            qubit_operators(record.data, apparatus_for(record.data, IDEAL), qubit)
            for qubit in range(qubits)
        )
        factored, weights = Operators(first, tensor_columns(rest)), np.linspace(1, 2, 90)
        assert np.allclose(
            factored.traces(pauli.from_matrix(rho)), np.einsum("jab,ba->j", expected, rho)
        )
        assert np.allclose(factored.weighted_sum(weights), operators.dense() @ weights)


def test_unbinned_povm_elements_of_four_qubits_stay_factored():
    operators = shot_likelihood(rt.simulate(skew_state(4), rt.Uniform(), 5000, 0).data).operators
    assert operators.left.size + operators.right.size <= 8 * 4 * 5000


@given(
    st.integers(1, 3),
    st.integers(0, 10**6),
    st.sampled_from([2, 4, 6, 16]),
    st.sampled_from(["independent", "shared"]),
)
def test_binned_likelihoods_follow_their_definitions(qubits, seed, bins, phase_on):
    record = rt.simulate(
        skew_state(qubits), rt.Exponential(1.5), 60, seed, bases="zxy", phase_on=phase_on
    )
    other_state = skew_state(qubits, seed + 1)
    for count, binning, terms in (
        (None, "averaged", oracles.sparse_terms(record)),
        (bins, "centre", oracles.centre_terms(record, bins)),
        (bins + 1, "centre", oracles.odd_terms(record, bins + 1, "centre")),
        (bins, "averaged", oracles.averaged_terms(record, bins)),
    ):
        value = binned_likelihood(record.data, record.model, count, binning)[0].log_value(
            pauli.from_matrix(other_state)
        )
        assert value == pytest.approx(oracles.log_likelihood(terms, other_state))


@pytest.mark.parametrize(
    ("binning", "terms"), [("centre", oracles.centre_terms), ("averaged", oracles.averaged_terms)]
)
def test_the_fast_pass_over_a_long_record_changes_nothing(binning, terms):
    record = rt.simulate(SKEW, rt.Exponential(1.0), 9000, 1, bases="zxy")
    value = binned_likelihood(record.data, record.model, 6, binning)[0].log_value(
        pauli.from_matrix(SKEW)
    )
    assert value == pytest.approx(oracles.log_likelihood(terms(record, 6), SKEW), abs=9000 * 2e-6)


def test_drawn_segment_means_are_the_povm_elements_that_binning_uses():
    record = rt.simulate(SKEW, rt.Uniform(), 2000, 1, bases="x")
    drawn = segment_summary(QubitShots.of(record), 8)
    used = {
        (*np.round(rt.pauli_components(m).get("X"), 9).ravel(), n)
        for m, n in oracles.averaged_terms(record, 8)
    }
    assert set(zip(drawn.means[0].round(9), drawn.counts, strict=True)) == used


def projector_record(rho, phases, exposures):
    """Noise-free counts for 16 single-detector settings, under a decay that must not matter."""
    labels = list(product([(2, 0), (2, 1), (0, 0), (1, 0)], repeat=2))
    rows = [
        (*zip(*label, strict=True), (0, theta), exposure)
        for label, exposure in zip(labels, exposures, strict=True)
        for theta in phases
    ]
    counts = [
        1e5 * w * np.exp(-t[1] / 3) * np.trace(rho @ oracles.povm_element(b, o, t)).real
        for b, o, t, w in rows
    ]
    basis, outcomes, thetas, exposure = zip(*rows, strict=True)
    return rt.Record.from_arrays(basis, outcomes, thetas, counts, exposure=exposure)


@pytest.mark.parametrize("method", ["pgdb", "cholesky"])
@pytest.mark.quick
def test_single_detector_tables_need_no_model_of_brightness(method):
    rho = skew_state(2)
    record = projector_record(rho, np.linspace(0, 9, 40), np.linspace(0.5, 3, 16))
    assert rt.trace_distance(rho, rt.reconstruct(record, method).rho) < 1e-4


def test_projector_bins_have_a_bias_of_second_order():
    rho = skew_state(2)
    record = projector_record(rho, np.linspace(0, 9, 1500), np.ones(16))
    coarse, fine, finest = (
        rt.trace_distance(rho, rt.reconstruct(record, bins=n).rho) for n in (4, 16, 256)
    )
    assert fine < coarse / 8
    assert finest < 1e-4


@pytest.mark.quick
def test_averaged_bins_are_unbiased_and_centre_bins_are_not():
    rho = skew_state(2)
    record = rt.Record.of(expected_clicks(rho, rt.Exponential(0.6), Experiment(2, "zxy", "shared")))
    assert rt.infidelity(rho, rt.reconstruct(record, bins=4).rho) < 1e-8
    assert rt.infidelity(rho, rt.reconstruct(record, bins=4, binning="centre").rho) > 1e-4


def test_auto_bins_only_many_distinct_rows_and_never_for_smc():
    many = rt.simulate(SKEW, rt.Exponential(0.4), 120_000, 1)
    repeated = rt.simulate(SKEW, np.arange(120_000) % 101 / 50, seed=1)
    assert rt.reconstruct(many).binning == "averaged"
    assert rt.reconstruct(many, rt.Smc(20)).bins is None
    assert rt.reconstruct(repeated).bins is None
    assert rt.reconstruct(many.select(slice(None, None, 2))).bins is None


@pytest.mark.parametrize(("qubits", "mean"), [(1, 0.01), (1, 0.4), (1, 6), (2, 0.4), (2, 6)])
def test_auto_bins_cost_under_two_percent(qubits, mean):
    rho, phases = skew_state(qubits), rt.Exponential(mean)
    bins = binned_likelihood(rt.simulate(rho, phases, 200_000, 1).data, IDEAL, "auto", "averaged")[
        1
    ]
    expected = expected_clicks(rho, phases, Experiment(qubits), rows=2**19)
    assert bins
    assert bound_times_shots(rho, expected, IDEAL, bins) < 1.02 * bound_times_shots(
        rho, expected, IDEAL
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distribution", "shots", "medians"),
    [("exponential", 20_000, (1.1e-4, 1.8e-3, 1.5e-4)), ("normal", 2000, (9.0e-4, 1.5e-3, 3.0e-3))],
)
def test_reference_medians(distribution, shots, medians):
    """From an independent calculation; with 1,000 trials, each holds within a factor of 1.3."""
    arms = Arm(rt.Pgdb()), Arm(rt.Pgdb(), 8, "centre"), Arm(rt.Pgdb(), 4, "averaged")
    trials = run_trials(0, 0, Cell(arms, shots, distribution, np.pi / 8), range(1000))
    found = np.median([[row.infidelity for row in trial.rows] for trial in trials], axis=0)
    assert np.abs(np.log(found / medians)).max() < np.log(1.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": 0}, "N_b is 0"),
        ({"bins": "many"}, "auto"),
        ({"binning": "mean"}, "centre"),
        ({"method": "mle"}, "pgdb"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(rt.InputError, match=message):
        rt.reconstruct(rt.simulate(SKEW, rt.Uniform(), 10, 0), **options)


def test_five_qubits_skip_their_zero_coefficients_and_agree_with_the_dense_operators():
    rng, state = np.random.default_rng(3), pauli.from_matrix(skew_state(5))
    record = rt.simulate(skew_state(5), rt.Uniform(), 4000, rng)
    operators, _ = row_operators(record.data, record.model)
    products = SparseProducts(operators.left, operators.right)
    dense, weights = operators.dense(), rng.normal(size=len(operators))
    assert sum(block.strings.size for block in products.blocks) < len(products.blocks) * 4**5 / 4
    assert products.traces(state, np.empty(len(operators))) == pytest.approx(state @ dense)
    assert products.weighted_sum(weights) == pytest.approx(dense @ weights)


@pytest.mark.parametrize("binning", ["centre", "averaged"])
@pytest.mark.parametrize(("qubits", "shots"), [(1, 300), (1, 12_000), (2, 300)])
def test_odd_bins_segment_the_axis_and_keep_each_shots_outcomes_opposite(binning, qubits, shots):
    rho = skew_state(qubits)
    record = rt.simulate(rho, rt.Exponential(1.5), shots, 4, bases="zxy")
    likelihood, _ = binned_likelihood(record.data, IDEAL, 5, binning)
    expected = oracles.log_likelihood(oracles.odd_terms(record, 5, binning), rho)
    assert likelihood.log_value(pauli.from_matrix(rho)) == pytest.approx(expected, rel=1e-9)


def test_five_bins_are_no_worse_than_four_and_averaged_ones_have_no_bias():
    arms = [Arm(rt.Pgdb(), n, kind) for kind in ("centre", "averaged") for n in (4, 5)]
    trials = run_trials(0, 0, Cell(tuple(arms), 20_000, "exponential", np.pi / 8), range(200))
    found = np.median([[row.infidelity for row in trial.rows] for trial in trials], axis=0)
    assert (found[1::2] < 1.5 * found[::2]).all()  # a median of 200 is good to about 12%
    expected = expected_clicks(SKEW, rt.Exponential(0.8), Experiment(1))
    limit = rt.reconstruct(rt.Record.of(expected), bins=5)
    assert rt.infidelity(SKEW, limit.rho) < 1e-8


def test_the_picture_of_odd_bins_has_the_likelihoods_operators():
    record = rt.simulate(SKEW, rt.Uniform(), 600, 4)
    summary = segment_summary(QubitShots.of(record), 5)
    used = 2 * binned_likelihood(record.data, IDEAL, 5, "averaged")[0].operators.dense()[1:]
    assert summary.means == pytest.approx(used[:, :10:2])
    assert summary.counts.sum() == 300
