import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import retrotomo_core as rt
from retrotomo_core.common.notation import format_angle, parse_angle, parse_state
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.states import ginibre_points

from ..oracles import SKEW, assert_valid, skew_state

pytestmark = pytest.mark.quick

seeds, sizes = st.integers(0, 10**6), st.integers(1, 4)


@given(sizes, seeds)
def test_metrics_agree_with_qutip(qubits, seed):
    rho, sigma = (qutip.Qobj(skew_state(qubits, seed + n)) for n in (0, 1))
    assert rt.fidelity(rho, sigma) == pytest.approx(qutip.fidelity(rho, sigma), abs=1e-7)
    assert rt.trace_distance(rho, sigma) == pytest.approx(qutip.tracedist(rho, sigma), abs=1e-7)
    assert rt.purity(rho) == pytest.approx(rho.purity())


@given(seeds, st.floats(0.01, 0.5))
def test_concurrence_agrees_with_qutip(seed, noise):
    rho = rt.depolarise(rt.haar_state(2, seed), noise)
    assert rt.concurrence(rho) == pytest.approx(qutip.concurrence(rt.to_qobj(rho)), abs=1e-7)


def test_fidelity_of_pure_states_is_their_overlap():
    first, second = np.array([0.6, 0.8j]), np.array([1, np.exp(0.3j)]) / np.sqrt(2)
    assert rt.fidelity(first, second) == pytest.approx(abs(np.vdot(first, second)), abs=1e-12)


@pytest.mark.parametrize(
    ("name", "qubits", "stabilisers"),
    [
        ("y-", 1, {"Y": -1}),
        ("x+", 2, {"XI": 1, "IX": 1}),
        ("z-", 1, {"Z": -1}),
        ("phi-", 2, {"XX": -1, "ZZ": 1}),
        ("psi+", 2, {"XX": 1, "ZZ": -1}),
        ("ghz", 3, {"XXX": 1, "ZZI": 1, "IZZ": 1}),
        ("cluster", 4, {"XZII": 1, "ZXZI": 1, "IZXZ": 1, "IIZX": 1}),
    ],
)
def test_named_states_have_their_stabilisers(name, qubits, stabilisers):
    components = rt.pauli_components(rt.named_state(name, qubits, depolarising=0.25))
    for string, sign in stabilisers.items():
        assert components[string] == pytest.approx(0.75 * sign)


def test_qubit_one_is_leftmost():
    components = rt.pauli_components(np.kron(SKEW, np.eye(2) / 2))
    assert [components[s] for s in ("XI", "YI", "ZI", "IY")] == pytest.approx([0.5, 0.6, 0.4, 0])


@pytest.mark.parametrize("qubits", [1, 2])
def test_fast_ginibre_states_match_qutips(qubits):
    ours = (ginibre_points(qubits, 1500, np.random.default_rng(0)) ** 2).sum(axis=0) / 2**qubits
    theirs = [rt.purity(rt.ginibre_state(qubits, seed)) for seed in range(1500)]
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-3


@given(st.integers(1, 3), seeds, st.floats(0.01, 100))
def test_projection_is_the_nearest_state(qubits, seed, scale):
    rng = np.random.default_rng(seed)
    points = scale * rng.standard_normal((4**qubits, 5))
    points[0] = 1
    nearest = pauli.nearest_state(points)
    others = ginibre_points(qubits, 50, rng)
    for point, found in zip(points.T, nearest.T, strict=True):
        assert_valid(pauli.to_matrix(found))
        assert np.allclose(pauli.nearest_state(point.copy()), found)
        assert ((point - found) @ (others - found[:, None])).max() < 1e-9 * scale
    lowest = np.linalg.eigvalsh(pauli.to_matrix(points))[:, 0]
    assert (pauli.are_positive(points) == (lowest > 0)).all()


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (np.eye(2), "trace is 2"),
        ([[0.5, 0.1], [0.3, 0.5]], "not Hermitian"),
        ([[1.2, 0], [0, -0.2]], "negative eigenvalue"),
        ([[np.nan, 0], [0, 1]], "NaN"),
        (np.eye(3) / 3, "shape"),
        (np.eye(128) / 128, "qubits is 7"),
        ([1, 1, 0], "length 1.414"),
        ("up", "Choose one of"),
        (["up", "down"], "not an array"),
    ],
)
def test_bad_states_are_explained(state, message):
    with pytest.raises(rt.InputError, match=message):
        rt.simulate(state, rt.Uniform(), 10)


@given(
    st.floats(-100, 100)
    | st.fractions(-8, 8, max_denominator=64).map(lambda f: f.numerator * np.pi / f.denominator)
)
def test_angles_survive_a_link_exactly(angle):
    assert parse_angle(format_angle(angle, exact=True)) == angle


def test_typed_states_are_never_executed():
    assert np.allclose(parse_state("[[0.7, 0.25-0.3i], [0.25+0.3i, 0.3]]"), SKEW)
    with pytest.raises(rt.InputError, match="unknown"):
        parse_state("[abs(-1), 0]")
