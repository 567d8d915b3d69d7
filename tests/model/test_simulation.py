from itertools import product

import numpy as np
import pytest
from scipy import stats

import retrotomo_core as rt
from retrotomo_core.model.apparatus import apparatus_for
from retrotomo_core.model.experiment import Experiment
from retrotomo_core.model.model import IDEAL
from retrotomo_core.model.povm import outcome_probabilities
from retrotomo_core.teaching.pictures import (
    QubitShots,
    latest_shot,
    operator_cloud,
    reduced_bloch_vector,
)
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.arrays import wrap

from ..oracles import SKEW, TAU, povm_element, skew_state

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    "distribution",
    [
        rt.Exponential(0.4),
        rt.Exponential(9),
        rt.Normal(0.4),
        rt.Normal(2.5, one_sided=True),
        rt.Uniform(),
    ],
)
def test_draws_follow_the_wrapped_density(distribution):
    phases = rt.simulate(SKEW, distribution, 20_000, seed=1).phases[:, 0]
    assert 0 <= phases.min() <= phases.max() < TAU
    grid = np.linspace(0, TAU, 20_001)
    cumulative = np.append(0, np.cumsum(distribution.density((grid[1:] + grid[:-1]) / 2))) * grid[1]
    assert cumulative[-1] == pytest.approx(1, abs=1e-4)
    assert stats.kstest(phases, lambda x: np.interp(x, grid, cumulative)).pvalue > 1e-3
    assert np.interp(distribution.quantile(np.array([0.3])), grid, cumulative) == pytest.approx(
        0.3, abs=1e-3
    )


def test_a_tiny_negative_phase_wraps_inside():
    assert wrap(np.array([-1e-20, TAU, -1.0])).tolist() == [0, 0, TAU - 1]


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_sampling_probabilities_agree_with_qutip(qubits):
    rho = skew_state(qubits)
    record = rt.simulate(rho, rt.Uniform(), 27, seed=2, bases="zxy")
    expected = [
        [
            np.trace(rho @ povm_element(b, outcome, t)).real
            for b, t in zip(record.basis, record.phases, strict=True)
        ]
        for outcome in product((0, 1), repeat=qubits)
    ]
    assert np.allclose(
        outcome_probabilities(
            record.data, apparatus_for(record.data, IDEAL), pauli.from_matrix(rho)
        ),
        expected,
    )


def test_outcome_frequencies_follow_the_born_rule():
    rho, phases = skew_state(2), [0.7, 2.1]
    record = rt.simulate(rho, np.tile(phases, (90_000, 1)), seed=3, bases="zxy").merged()
    expected = [
        10_000 * np.trace(rho @ povm_element(b, o, phases)).real
        for b, o in zip(record.basis, record.outcomes, strict=True)
    ]
    assert stats.chisquare(record.counts, expected, ddof=8).pvalue > 1e-3


def test_jitter_matches_really_blurred_phases():
    rng = np.random.default_rng(4)
    shots, blur = 200_000, 0.8
    modelled = rt.simulate([1, 0, 0], np.zeros(shots), seed=rng, bases="x", phase_jitter=blur)
    blurred = rt.simulate([1, 0, 0], rng.normal(0, blur, shots), seed=rng, bases="x")
    assert abs(modelled.outcomes.mean() - blurred.outcomes.mean()) < 4 * np.sqrt(2 * 0.25 / shots)


def test_phase_options():
    rho = skew_state(2)
    shared = rt.simulate(rho, rt.Uniform(), 50, 0, phase_on="shared").phases
    single = rt.simulate(rho, rt.Uniform(), 50, 0, phase_on=2).phases
    assert (shared[:, 0] == shared[:, 1]).all()
    assert not single[:, 0].any()
    assert single[:, 1].all()


def test_shots_are_shared_equally_and_z_comes_first():
    record = rt.simulate(skew_state(2), rt.Uniform(), 103, 0)
    assert sorted(np.unique(record.basis, axis=0, return_counts=True)[1]) == [25, 26, 26, 26]
    assert (record.basis[:26] == 2).all()


def test_one_more_shot_keeps_the_earlier_ones():
    def shots(record):
        return set(zip(record.basis[:, 0], record.outcomes[:, 0], record.phases[:, 0], strict=True))

    for count in (10, 11, 12):
        before, after = (
            rt.simulate(SKEW, rt.Uniform(), n, 5, bases="zxy") for n in (count, count + 1)
        )
        assert shots(after) - shots(before) == shots(
            latest_shot(QubitShots.of(after), Experiment(1, "zxy")).data
        )


def test_the_two_pictures_rotate_opposite_ways():
    record = rt.Record.from_arrays([0, 0], [0, 0], [0.7, 0.7])
    cloud = operator_cloud(QubitShots.of(record), np.array([1.0, 0, 0]), 1)
    assert cloud.operators[:, 0] == pytest.approx([np.cos(0.7), np.sin(0.7), 0])
    assert cloud.states[:, 0] == pytest.approx([np.cos(0.7), -np.sin(0.7), 0])
    assert reduced_bloch_vector(np.kron(SKEW, np.eye(2) / 2), 0) == pytest.approx([0.5, 0.6, 0.4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.Exponential(0), "μ is 0.*above 0"),
        (lambda: rt.Normal(float("nan")), "σ is nan"),
        (lambda: rt.simulate(SKEW, rt.Uniform(), 1), "N is 1.*from 2"),
        (lambda: rt.simulate(SKEW, rt.Uniform(), 10**12), "N is"),
        (lambda: rt.simulate(SKEW, [0.1, np.nan]), "NaN"),
        (lambda: rt.simulate(SKEW, [0.1, 0.2], 5), "shape"),
        (lambda: rt.simulate(SKEW, rt.Uniform(), 9, bases="zq"), "bases"),
        (lambda: rt.simulate(SKEW, rt.Uniform(), 9, phase_on=2), "qubit with the phase"),
        (lambda: rt.simulate(SKEW, rt.Uniform(), 9, seed=-1), "seed"),
        (lambda: rt.Record.from_arrays([0, 2], [0, 1], counts=[5, -1]), "negative at index 1"),
        (lambda: rt.Record.from_arrays([0, 3], [0, 1]), "unknown label"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(rt.InputError, match=message):
        call()
