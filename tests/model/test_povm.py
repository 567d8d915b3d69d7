"""POVM elements under the model, against QuTiP, quadrature and closed forms."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import retrotomo_core as rt
from retrotomo_core.model.instrument_response import InstrumentResponse
from retrotomo_core.model.likelihood import likelihood_of, row_operators
from retrotomo_core.teaching.pictures import QubitShots, operator_cloud
from retrotomo_core.tomography import pauli

from .. import oracles
from ..oracles import SKEW, skew_state

pytestmark = pytest.mark.quick

RATES = ("dephasing", "relaxation", "depolarising", "gaussian_dephasing")


def probabilities(rho, times, model, labels=None):
    """tr ρE for each label, all at one row of times."""
    basis, outcomes = zip(*(labels or oracles.pauli_labels(len(times))), strict=True)
    record = rt.Record.from_arrays(basis, outcomes, times=[times] * len(basis), model=model)
    return row_operators(record.data, record.model)[0].traces(pauli.from_matrix(rho))


def random_evolution(rng):
    values = {name: rng.uniform(0, 0.6) for name in RATES if rng.random() < 0.7}
    return values | {
        "tilt": rng.uniform(0, np.pi),
        "tilt_azimuth": rng.normal(0, 3),
        "omega": rng.normal(0, 3),
    }


def test_the_reference_probabilities():
    model = rt.Model(
        omega=1.3, dephasing=0.2, relaxation=0.35, depolarising=0.11, tilt=0.6, tilt_azimuth=1.1
    )
    found = probabilities(rt.bloch_state([0.3, 0.4, 0.5]), [1.7], model)
    assert found[[4, 0, 2]] == pytest.approx([0.818464, 0.591052, 0.655489], abs=1e-6)


def test_the_reference_mean_over_jitter():
    mean = InstrumentResponse(400, 60).mean_of(
        np.array([0.0005 - 0.006j]), np.zeros(1), np.array([50.0])
    )
    assert mean[0, 0] == pytest.approx(0.865243 + 0.354743j, abs=1e-6)


@given(st.integers(1, 3), st.booleans(), st.integers(0, 10**6))
def test_povm_elements_agree_with_the_master_equation(qubits, one_clock, seed):
    rng, rho = np.random.default_rng(seed), skew_state(qubits, seed)
    evolutions = [random_evolution(rng) for _ in range(qubits)]
    times = rng.uniform(0.1, 3, qubits)
    if one_clock:  # the others have no time column, and evolve as long as the last
        times[:-1] = 0
    model = {
        f"{name}_{q}": value
        for q, evolution in enumerate(evolutions, 1)
        for name, value in evolution.items()
    }
    later = rho
    for qubit, evolution in enumerate(evolutions):
        later = oracles.evolved(later, times[qubit] or times[-1], qubit=qubit, **evolution)
    expected = [oracles.probability(later, *label) for label in oracles.pauli_labels(qubits)]
    assert probabilities(rho, times, model) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("jitter", "width"), [(0.3, 0), (0.3, 0.4), (0.01, 0.4), (0, 0.4), (2.5, 0.2)]
)
@pytest.mark.parametrize("delay", [-0.15, 0.1, 0.9, 7.0])
def test_the_mean_over_the_true_delay_agrees_with_quadrature(jitter, width, delay):
    lifetime, rate, gaussian = 0.8, 0.3 - 6j, 0.2

    def weight(true_delay):
        if not jitter:
            return np.exp(-true_delay / lifetime) * (abs(true_delay - delay) < width / 2) / width
        if not width:
            return np.exp(-true_delay / lifetime) * stats.norm.pdf(delay, true_delay, jitter)
        cumulative = stats.norm.cdf([delay - width / 2, delay + width / 2], true_delay, jitter)
        return np.exp(-true_delay / lifetime) * (cumulative[1] - cumulative[0]) / width

    reach = width / 2 + 12 * jitter
    limits = max(delay - reach, 0), delay + reach
    total = integrate.quad(weight, *limits, epsabs=1e-13, limit=200)[0]
    mean = integrate.quad(
        lambda s: weight(s) * np.exp(-rate * s - gaussian * s * s),
        *limits,
        complex_func=True,
        epsabs=1e-13,
        limit=200,
    )[0]
    response, times = InstrumentResponse(lifetime, jitter, 2.0, width), np.array([delay + 2])
    assert response.mean_of(np.array([rate]), np.array([gaussian]), times)[0, 0] == pytest.approx(
        mean / total, abs=2e-6
    )
    assert response.density(times)[0] == pytest.approx(total / lifetime, rel=2e-6)


def test_far_tails_neither_overflow_nor_lose_the_phase():
    response = InstrumentResponse(lifetime=1, jitter=0.05, bin_width=0.01)
    early, late = response.mean_of(np.array([-3j]), np.zeros(1), np.array([-1e4, 1e4]))[0]
    assert early == pytest.approx(1, abs=1e-5)
    assert np.angle(late * np.exp(-3j * (1e4 - 0.05**2))) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("lifetime", [0, 0.7])
def test_qubits_on_one_clock_share_its_jitter(lifetime):
    rho, nodes = skew_state(2), np.linspace(0, 4, 1201)
    weights = stats.norm.pdf(nodes, 2 - 0.2**2 / (lifetime or np.inf), 0.2)
    later = np.average(
        [oracles.precessed(rho, 2 * true_delay, -3 * true_delay) for true_delay in nodes],
        0,
        weights,
    )
    model = {"omega_1": 2, "omega_2": -3, "jitter": 0.2, "lifetime": lifetime}
    expected = [oracles.probability(later, *label) for label in oracles.pauli_labels(2)]
    assert probabilities(rho, [2.0, 2.0], model) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", ["phi+", "psi+"])
def test_a_shared_jittery_clock_leaves_the_concurrence_right(name):
    rho, errors = rt.named_state(name, depolarising=0.2), np.linspace(-2.4, 2.4, 61)
    rows = []
    for time in np.linspace(0.3, 6, 7):
        later = [oracles.precessed(rho, time + error, time + error) for error in errors]
        later = np.average(later, 0, stats.norm.pdf(errors, 0, 0.4))
        for basis, outcomes in oracles.pauli_labels(2):
            count = 1e5 * oracles.probability(later, basis, outcomes)
            rows.append((*("xyz"[axis] for axis in basis), *outcomes, time, count))
    table = pd.DataFrame(
        rows, columns=["basis_1", "basis_2", "outcome_1", "outcome_2", "time_ns", "count"]
    )
    twice = table.rename(columns={"time_ns": "time_1_ns"}).assign(time_2_ns=table["time_ns"])
    for source, options in ((table, {"phase_on": "all"}), (twice, {})):
        record = rt.read_record(source, omega=1, jitter=0.4, **options)
        for bins in (None, 8):
            assert rt.concurrence(rt.reconstruct(record, bins=bins).rho) == pytest.approx(
                0.7, abs=2e-4
            )


def test_a_simulated_shared_phase_has_one_error():
    options = {"seed": 1, "bases": "x", "phase_on": "shared", "phase_jitter": 0.4}
    for name, correlation in (("psi+", 1), ("phi+", np.exp(-(0.8**2) / 2))):
        outcomes = rt.simulate(rt.named_state(name), np.zeros(40_000), **options).outcomes
        found = 1 - 2 * np.mean(outcomes[:, 0] != outcomes[:, 1])
        assert found == pytest.approx(
            correlation, abs=4 * np.sqrt((1 - correlation**2) / 40_000) + 1e-9
        )


def test_detector_errors_act_on_the_recorded_outcomes():
    rho, labels = skew_state(2), oracles.pauli_labels(2)
    model = {"zero_as_one_1": 0.03, "one_as_zero": 0.1, "efficiency_2": 0.6, "efficiency_1": 1.3}
    first = np.diag([1, 1.3]) @ [[0.97, 0.1], [0.03, 0.9]]
    second = np.diag([1, 0.6]) @ [[1, 0.1], [0, 0.9]]
    true = np.reshape([oracles.probability(rho, *label) for label in labels], (9, 4))
    recorded = true @ np.kron(first, second).T
    record = rt.Record.from_arrays(*zip(*labels, strict=True), model=model)
    found = likelihood_of(record.data, record.model).log_value(pauli.from_matrix(rho))
    assert found == pytest.approx(np.log(recorded / recorded.sum(axis=1, keepdims=True)).sum())


def test_a_plain_evolution_parameter_is_for_the_qubits_with_a_time_and_a_suffix_wins():
    rho = skew_state(2)
    assert probabilities(rho, [0, 1.5], {"dephasing": 0.3}) == pytest.approx(
        probabilities(rho, [0, 1.5], {"dephasing_2": 0.3})
    )
    both = probabilities(rho, [1.5, 1.5], {"dephasing": 0.3, "dephasing_1": 0.1})
    assert both == pytest.approx(
        probabilities(rho, [0, 1.5], {"dephasing_1": 0.1, "dephasing_2": 0.3})
    )


def test_the_pictures_come_from_the_model():
    evolution = {"omega": 2, "relaxation": 0.5, "tilt": 0.4}
    record = rt.Record.from_arrays([0, 0], [0, 0], times=[0.7, 0.7], model=evolution)
    cloud = operator_cloud(QubitShots.of(record), np.array([0.5, 0.6, 0.4]), 1)
    later = rt.pauli_components(oracles.evolved(SKEW, 0.7, **evolution))
    assert cloud.states[:, 0] == pytest.approx(list(later.values()), abs=1e-7)
    assert np.linalg.norm(cloud.operators) < np.exp(-0.25 * 0.7)


@pytest.mark.parametrize("oblique", [False, True])
@pytest.mark.parametrize("bins", [None, 8])
def test_any_unit_axes(oblique, bins):
    axes = np.array(
        [[0, 0, -1], [0.6, 0, 0.8], [0, 0.8, -0.6]] if oblique else np.eye(3)[[2, 0, 1]]
    )
    vector, rows = np.array([0.5, 0.6, 0.4]), list(product(range(3), (0, 1), np.linspace(0, 6, 9)))
    counts = []
    for axis, outcome, theta in rows:
        seen = list(rt.pauli_components(oracles.precessed(SKEW, theta)).values())
        counts.append(1e5 * (1 + (-1) ** outcome * axes[axis] @ seen))
    record = rt.Record.from_arrays(*zip(*rows, strict=True), counts, axes=axes)
    for each in (record, record.merged()):
        assert rt.trace_distance(vector, rt.reconstruct(each, bins=bins).rho) < 1e-4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.Record.from_arrays([0, 1], [0, 1], axes=[[1, 0, 0], [0, 2, 0]]), "length 2"),
        (lambda: rt.Record.from_arrays([0, 1], [0, 1], axes=[[1, 0], [0, 1]]), "x, y and z"),
        (lambda: rt.Model(t1=3), "no parameter 't1'"),
        (lambda: rt.Model(zero_as_one=0.7), "from 0 to 0.5"),
        (lambda: rt.Model(omega=float("nan")), "finite"),
        (lambda: rt.Record.from_arrays([0, 1], [0, 1], model={"dephasing": 1}), "no time column"),
        (lambda: rt.Record.from_arrays([0, 1], [0, 1], model={"tilt": 1}), "no times or phases"),
        (lambda: probabilities(skew_state(3), [0, 1, 2], {"relaxation_1": 1}), "several clocks"),
        (lambda: probabilities(skew_state(2), [1, 1], {"jitter_1": 1, "jitter_2": 2}), "one clock"),
    ],
)
def test_a_model_that_cannot_apply_is_explained(call, message):
    with pytest.raises(rt.InputError, match=message):
        call()


def test_a_fitted_record_can_go_to_another_process():
    record = rt.simulate(SKEW, None, 3000, 1, model={"omega": 3, "lifetime": 1}).fitted("jitter")
    assert pickle.loads(pickle.dumps(record)).parameters == record.parameters
