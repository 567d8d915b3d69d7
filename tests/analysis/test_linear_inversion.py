from functools import reduce
from itertools import product

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.tomography import pauli

from ..oracles import skew_state
from ..tomography.test_priors import TEN_EACH


def projector(basis, outcome, theta=0.0):
    single = (np.eye(2) + (-1) ** outcome * pauli.matrices(1)[1 + basis]) / 2
    rotation = np.diag(np.exp([0.5j * theta, -0.5j * theta]))
    return rotation.conj().T @ single @ rotation


def coefficients(basis, outcomes, phases):
    operator = reduce(np.kron, map(projector, basis, outcomes, phases))
    return np.einsum("aij,ji->a", pauli.matrices(len(basis)), operator).real / len(operator)


def test_it_can_leave_the_ball_and_only_the_fidelity_minds():
    found = rt.linear_inversion(TEN_EACH)
    assert list(rt.pauli_components(found).values()) == pytest.approx([0.8, 0.6, 0.8])
    assert rt.trace_distance([0, 0, 0], found) == pytest.approx(1.64**0.5 / 2)
    with pytest.raises(rt.InputError, match="linear inversion need not be"):
        rt.fidelity(found, "z+")
    likeliest = list(rt.pauli_components(rt.reconstruct(TEN_EACH)).values())
    assert likeliest == pytest.approx([0.6337, 0.4437, 0.6337], abs=1e-4)


@pytest.mark.parametrize(("qubits", "phase_on"), [(1, 1), (2, "independent"), (2, 2)])
def test_each_shot_is_a_setting_and_an_unmeasured_direction_gets_zero(qubits, phase_on):
    record = rt.simulate(skew_state(qubits), rt.Exponential(1), 120, 2, phase_on=phase_on)
    rows, frequencies = [], []
    for basis, clicked, phases in zip(record.basis, record.outcomes, record.phases, strict=True):
        for outcomes in product((0, 1), repeat=qubits):
            rows.append(coefficients(basis, outcomes, phases))
            frequencies.append(outcomes == tuple(clicked))
    rows = np.array(rows)
    expected = np.linalg.lstsq(rows[:, 1:], frequencies - rows[:, 0])[0]
    found = list(rt.pauli_components(rt.linear_inversion(record)).values())
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("labels", [range(6), (0, 2, 4, 5)], ids=["36", "16"])
def test_a_table_of_projectors_has_its_brightness_fitted(labels):
    rng, settings = np.random.default_rng(1), np.array(list(product(labels, repeat=2)))
    rows = np.array([coefficients(each // 2, each % 2, [0, 0]) for each in settings])
    exposure = rng.uniform(1, 3, len(rows))
    counts = rng.poisson(300 * exposure * (rows @ pauli.from_matrix(skew_state(2))))
    record = rt.Record.from_arrays(settings // 2, settings % 2, counts=counts, exposure=exposure)
    expected = np.linalg.lstsq(rows * exposure[:, None] ** 0.5, counts / exposure**0.5)[0]
    assert rt.linear_inversion(record) == pytest.approx(pauli.to_matrix(expected / expected[0]))


def test_settings_of_unequal_brightness_give_the_state_from_exact_counts():
    state = pauli.from_matrix(skew_state(1))
    cells = np.array(list(product((0, 2, 4, 5), (0, 0.7, 2.5))))
    (basis, outcomes), phases = np.divmod(cells[:, 0].astype(int), 2), cells[:, 1]
    counts = [
        1000 * np.exp(-theta) * coefficients([b], [o], [theta]) @ state
        for b, o, theta in zip(basis, outcomes, phases, strict=True)
    ]
    record = rt.Record.from_arrays(basis, outcomes, phases, counts, exposure=1)
    assert rt.linear_inversion(record) == pytest.approx(skew_state(1), abs=1e-8)
