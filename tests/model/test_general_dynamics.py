"""The sums of exponentials and the instrument response, against closed forms and other solvers."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.signal import fftconvolve

import retrotomo_core as rt
from retrotomo_core.lab.fitting.extended_poisson import HistogramSignal
from retrotomo_core.model.apparatus import apparatus_for
from retrotomo_core.model.instrument_response import InstrumentResponse, MeasuredResponse
from retrotomo_core.model.likelihood import row_operators
from retrotomo_core.tomography import pauli

from ..dots import KETS
from ..oracles import skew_state
from ..real_sources import EYE, PAULIS, RealDot, coupled_pair, on_qubit

X, Y, Z = PAULIS
LABELS = {"H": (2, 0), "V": (2, 1), "D": (0, 0), "A": (0, 1), "R": (1, 0), "L": (1, 1)}
EXCHANGE = {"exchange": (np.kron(X, X) + np.kron(Y, Y)) / 4}


def rows_at(settings, time, model, timed=None):
    labels = np.array([[LABELS[letter] for letter in setting] for setting in settings])
    times = np.full(labels.shape[:2], time) * (1 if timed is None else np.array(timed))
    counts = np.full(len(labels), 2.0)
    return rt.Record.from_arrays(*labels.transpose(2, 0, 1), None, counts, times=times, model=model)


def probabilities(settings, time, model, rho):
    record = rows_at(settings, time, model)
    return row_operators(record.data, record.model)[0].traces(pauli.from_matrix(rho))


def ket_of(setting):
    return qutip.tensor([qutip.Qobj(KETS[letter]) for letter in setting]).full().ravel()


def signal(settings, times, model, rho, exciton=2):
    """The density of clicks of each setting, shape (settings, times)."""
    record = rows_at(settings, 1.0, model, [exciton == 1, exciton == 2])
    labels = 2 * record.basis + record.outcomes
    found = HistogramSignal(apparatus_for(record.data, record.model), labels, np.array(times))
    return found.of_state(pauli.from_matrix(rho))


def polar(vector):
    length = np.linalg.norm(vector)
    return length, np.arccos(vector[2] / length), np.arctan2(vector[1], vector[0])


def anisotropy(vector):
    return dict(
        zip(("decay_anisotropy", "decay_tilt", "decay_azimuth"), polar(vector), strict=True)
    )


def test_the_check_values_of_a_coupled_pair():
    model = {"omega_1": 0.25, "omega_2": -0.6, "zz": 0.38, "relaxation_1": 0.007}
    model |= {"relaxation_2": 0.009, "dephasing_1": 0.005, "dephasing_2": 0.006}
    found = probabilities(["DD", "RH", "RV"], 3, model, np.full((4, 4), 0.25))
    assert found == pytest.approx([0.314591, 0.208852, 0.013548], abs=1e-6)


def test_the_check_values_of_an_anisotropic_exciton():
    model = {"omega": 0.0076, "lifetime": 19, "jitter": 14} | anisotropy([0.15, 0, 0.15])
    densities = signal(["HH", "DD", "DR"], [30.0], model, rt.named_state("phi+"))[:, 0]
    assert densities == pytest.approx([0.00631147, 0.00625453, 0.00268644], abs=1e-8)
    record = rows_at(["HH"], 1.0, model, [0, 1])
    apparatus = apparatus_for(record.data, record.model)
    shares = apparatus.joint.qubits[1].integrated_trace() @ apparatus.channels[1].detector
    assert shares[[0, 2]] == pytest.approx([0.501585, 0.510851], abs=1e-6)


def test_the_check_value_of_a_tail():
    response = InstrumentResponse(230, 20, tail_fraction=0.25, tail_time=150)
    h = response.h(np.array([1 / 230 - 0.006j]), np.zeros(1), np.array([100.0]))
    assert h[0, 0] == pytest.approx(0.413812 + 0.293693j, abs=1e-6)


def assert_agrees_with_mesolve(hamiltonian, jumps, values, time, tolerance=2e-7):
    dynamics = rt.Lindblad(hamiltonian, jumps)
    rho, dims = skew_state(dynamics.qubits), [[2] * dynamics.qubits] * 2
    total = sum(values[name] * qutip.Qobj(term, dims) for name, term in hamiltonian.items())
    collapse = [np.sqrt(values[name]) * qutip.Qobj(jump, dims) for name, jump in jumps.items()]
    options = {"atol": 1e-12, "rtol": 1e-10}
    evolved = qutip.mesolve(total, qutip.Qobj(rho, dims), [0, time], collapse, options=options)
    settings = [setting[: dynamics.qubits] for setting in ("DRH", "RVA", "HLD", "ADR", "LHV")]
    expected = [(k.conj() @ evolved.states[1].full() @ k).real for k in map(ket_of, settings)]
    model = rt.Model(values, dynamics=dynamics)
    assert probabilities(settings, time, model, rho) == pytest.approx(expected, abs=tolerance)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.integers(0, 10**6))
def test_a_random_lindblad_equation_agrees_with_mesolve(qubits, seed):
    rng = np.random.default_rng(seed)
    first, second, third, fourth = rng.normal(size=(4, 2**qubits, 2**qubits, 2)) @ [0.5, 0.5j]
    hamiltonian = {"J": first + first.conj().T, "drive_1": second + second.conj().T}
    values = dict(zip(("J", "drive_1", "loss", "noise"), rng.uniform(0.01, 0.4, 4), strict=True))
    assert_agrees_with_mesolve(hamiltonian, {"loss": third, "noise": fourth}, values, 1.3)


@pytest.mark.parametrize("excess", [0, 1e-14, 1e-10, -1e-7, 1e-4])
@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_a_critically_damped_equation_agrees_with_mesolve(qubits, excess):
    """A drive Ω with a coherence that decays at 2Ω, on every qubit."""

    def on_each(operator):
        return [
            np.kron(np.kron(np.eye(2**q), operator), np.eye(2 ** (qubits - q - 1)))
            for q in range(qubits)
        ]

    jumps = {f"noise_{q}": each for q, each in enumerate(on_each(Z))}
    values = {"drive": 0.7} | dict.fromkeys(jumps, 0.7 * (1 + excess))
    assert_agrees_with_mesolve({"drive": sum(on_each(X / 2))}, jumps, values, 2.1)


def test_own_dynamics_add_to_the_built_in_terms_and_take_qutip_operators():
    dynamics = rt.Lindblad({"shift": qutip.tensor(qutip.sigmaz(), qutip.sigmaz()) / 4})
    common = {"omega_1": 0.3, "relaxation": 0.1, "tilt_1": 0.4, "jitter": 0.2, "one_as_zero": 0.1}
    own, built_in = (
        probabilities(["DR", "HA"], 2.2, model, skew_state(2))
        for model in (rt.Model(common, dynamics=dynamics, shift=0.5), common | {"zz": 0.5})
    )
    assert own == pytest.approx(built_in, abs=1e-12)


@pytest.mark.parametrize("omegas", [(0.4, -0.9), (0.5, 0.5)])
def test_gaussian_dephasing_of_a_coupled_pair_is_an_average_over_frequencies(omegas):
    nodes, weights = np.polynomial.hermite_e.hermegauss(16)
    rho, evolved = skew_state(2), 0
    for (first, second), weight in np.ndenumerate(np.outer(weights, weights) / weights.sum() ** 2):
        shifted = omegas + np.sqrt(2) * np.array([0.2 * nodes[first], 0.35 * nodes[second]])
        evolved += weight * expm(2.5 * coupled_pair(shifted, 0.3, (0.1, 0), (0, 0))) @ rho.ravel()
    settings = ["DD", "RH", "VL", "DR"]
    expected = [(k.conj() @ evolved.reshape(4, 4) @ k).real for k in map(ket_of, settings)]
    model = {"omega_1": omegas[0], "omega_2": omegas[1], "zz": 0.3, "relaxation_1": 0.1}
    model |= {"gaussian_dephasing_1": 0.2, "gaussian_dephasing_2": 0.35}
    assert probabilities(settings, 2.5, model, rho) == pytest.approx(expected, abs=1e-6)


def histograms_of(dot, settings, edges):
    emitted, blur = dot.emitted(dot.rho), dot.response()
    densities = [(emitted @ k @ k.conj()).real * dot.step for k in map(ket_of, settings)]
    first = dot.step * (0.5 - len(blur) // 2)
    return np.array([dot.binned(fftconvolve(d, blur), first, edges) for d in densities]) / dot.width


def model_of(dot):
    model = {"omega": dot.omega, "lifetime": dot.lifetime, "jitter": dot.jitter}
    model |= {"dephasing": dot.dephasing, "bin_width": dot.width} | anisotropy(dot.anisotropy)
    model["tilt"], model["tilt_azimuth"] = polar(dot.axis)[1:]
    names = "wide_fraction wide_jitter tail_fraction tail_time reflection_fraction reflection_delay"
    return model | dict(zip(names.split(), (*dot.wide, *dot.tail, *dot.reflection), strict=True))


CAVITY = RealDot(
    skew_state(2), 0.02, (0.6, -0.48, 0.64), 60, (0.2, -0.15, 0.1), 0.004, jitter=14, width=10
)
REAL = replace(CAVITY, wide=(0.25, 30), tail=(0.2, 45), reflection=(0.03, 160))
EDGES, SETTINGS = np.arange(-300, 701, 10.0), ["HH", "DR", "RV", "VD"]
CENTRES = EDGES[1:] - 5
# The reference's grid has steps of 1/22 of the jitter, and its error is of second order in that.
GRID_ERROR = 1.5e-3


@pytest.mark.parametrize(
    "dot",
    [
        CAVITY,
        replace(REAL, exciton=1),
        replace(REAL, tail=(0.2, 60), anisotropy=(1e-9, 0, 0)),  # a = b in the tail's formula
        replace(
            CAVITY, axis=(0, 0, 1), anisotropy=(0.3, 0, 0), omega=0.005, dephasing=0
        ),  # critical
    ],
)
def test_a_dots_histograms_agree_with_a_numerical_convolution(dot):
    expected = histograms_of(dot, SETTINGS, EDGES)
    found = signal(SETTINGS, CENTRES, model_of(dot), dot.rho, dot.exciton)
    assert found == pytest.approx(expected, abs=GRID_ERROR * expected.max())


@pytest.mark.parametrize("length", [0, 0.27])
def test_gaussian_dephasing_of_a_dot_is_an_average_over_frequencies(length):
    dot, model = REAL, model_of(REAL) | {"decay_anisotropy": length}
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    expected = sum(
        weight * signal(SETTINGS, CENTRES, model | {"omega": dot.omega + shift}, dot.rho)
        for shift, weight in zip(np.sqrt(2) * 0.006 * nodes, weights / weights.sum(), strict=True)
    )
    found = signal(SETTINGS, CENTRES, model | {"gaussian_dephasing": 0.006}, dot.rho)
    assert found == pytest.approx(expected, abs=1e-5 * expected.max())


def test_a_measured_response_reproduces_the_one_that_it_sampled():
    dot = replace(REAL, reflection=(0.03, -90))
    edges, blur = np.arange(-905, 906, 10.0), dot.response()
    counts = np.maximum(dot.binned(blur, -(len(blur) // 2) * dot.step, edges), 0)
    values = {k: v for k, v in model_of(dot).items() if "fraction" not in k and "jitter" not in k}
    model = rt.Model(values).with_calibration(MeasuredResponse.of_histogram(-900, 10, counts), ())
    expected = histograms_of(dot, SETTINGS, EDGES)
    found = signal(SETTINGS, CENTRES, model, dot.rho)
    assert found == pytest.approx(expected, abs=GRID_ERROR * expected.max())


def test_with_no_lifetime_the_response_averages_the_phase():
    dot, omega = replace(REAL, reflection=(0.1, 160)), 0.02
    blur = dot.response()
    errors = (np.arange(len(blur)) - len(blur) // 2) * dot.step
    model = {
        k: v for k, v in model_of(dot).items() if k.split("_")[0] in "wide tail reflection jitter"
    }
    found = probabilities(["D", "R"], 500, model | {"omega": omega}, np.full((2, 2), 0.5))
    mean = blur @ np.exp(1j * omega * (500 - errors))
    assert found == pytest.approx([(1 + mean.real) / 2, (1 - mean.imag) / 2], abs=1e-4)


def test_a_clock_offset_moves_one_setting_alone():
    model = model_of(REAL)
    found = signal(SETTINGS, CENTRES, model | {"clock_offset_xy": 30}, REAL.rho)
    before = signal(SETTINGS, CENTRES, model, REAL.rho)
    assert found[[0, 2, 3]] == pytest.approx(before[[0, 2, 3]], abs=1e-15)
    assert found[1, 3:] == pytest.approx(before[1, :-3], abs=1e-15)


def test_operators_stay_bounded_and_positive_far_from_the_peak():
    model = model_of(CAVITY) | {"clock_offset_xy": 40, "clock_offset_zz": -35}
    for time in (-1e6, -300, -100, 5000, 1e6):
        record = rows_at(SETTINGS, time, model, [0, 1])
        for column in row_operators(record.data, record.model)[0].dense().T:
            values = np.linalg.eigvalsh(4 * pauli.to_matrix(column))
            assert -1e-9 < values[0] <= values[-1] < 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hamiltonian": {"drive": [[0, 1], [0, 0]]}}, "drive is not Hermitian"),
        ({"hamiltonian": {"drive": np.eye(3)}}, r"shape \(3, 3\).*2, 4 or 8"),
        ({"hamiltonian": {"drive": np.eye(16)}}, "up to 3 qubits"),
        ({"hamiltonian": EXCHANGE, "jumps": {"loss": X}}, "loss is 2 × 2, but exchange is 4 × 4"),
        ({"jumps": {"dephasing": Z}}, "'dephasing' is already taken"),
        ({"hamiltonian": {"omega_2": Z}}, "'omega_2' is already taken"),
        ({"hamiltonian": {"g": X}, "jumps": {"g": Z}}, "names both"),
        ({"hamiltonian": {"a b": X}}, "letters, digits and underscores"),
        ({"hamiltonian": {"g": "X"}}, "not a matrix of numbers"),
        ({"hamiltonian": {"g": X * np.nan}}, "not finite"),
        ({"hamiltonian": {"g": 2 * EYE}}, "multiple of the identity"),
        ({"hamiltonian": X}, "as a dictionary"),
        ({}, "no terms"),
    ],
)
def test_a_bad_operator_is_explained(arguments, message):
    with pytest.raises(rt.InputError, match=message):
        rt.Lindblad(**arguments)


@pytest.mark.parametrize(
    ("model", "timed", "message"),
    [
        ({"decay_anisotropy": 1, "lifetime": 1}, [0, 1], "decay_anisotropy is 1"),
        ({"decay_anisotropy": 0.2}, [0, 1], "needs a lifetime"),
        ({"decay_anisotropy": 0.2, "lifetime": 1}, [1, 1], "Name that qubit"),
        ({"zz": 0.2}, [1, 2], "on one clock"),
        ({"tail_fraction": 0.2}, [0, 1], "needs tail_time"),
        ({"exchange": 0.2}, [1, 1], "no parameter 'exchange'"),
        (rt.Model(dynamics=rt.Lindblad({"g": X}), g=1), [1, 1], "for 1 qubit.*4 × 4"),
    ],
)
def test_a_model_that_cannot_act_is_explained(model, timed, message):
    with pytest.raises(rt.InputError, match=message):
        rt.reconstruct(rows_at(["HH", "DR"], 1.0, model, timed))


def test_one_name_can_mean_different_things_in_two_models():
    driven = rt.Model(dynamics=rt.Lindblad({"g": X}), g=-1)
    with pytest.raises(rt.InputError, match="parameter g"):
        rt.Model(dynamics=rt.Lindblad(jumps={"g": X}), g=-1)
    copied = pickle.loads(pickle.dumps(driven.updated(g=-2))).with_time_scaled(2)
    assert probabilities(["H"], 0.4, copied, np.diag([1.0, 0])) == pytest.approx(np.cos(0.4) ** 2)


SIMULATED = {
    "exciton": {"omega": 2, "lifetime": 1, "jitter": 0.1, "tilt": 0.5}
    | anisotropy([0.3, -0.2, 0.3]),
    "detectors": {
        "omega": 3,
        "lifetime": 1,
        "jitter": 0.1,
        "wide_fraction": 0.3,
        "wide_jitter": 0.3,
    }
    | {"tail_fraction": 0.3, "tail_time": 0.5, "clock_offset_xy": 0.4, "bin_width": 0.05},
    "own": rt.Model(
        dynamics=rt.Lindblad(EXCHANGE, {"noise": on_qubit(Z, 1)}), exchange=2, noise=0.1, lifetime=1
    ),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_simulation_bins_and_every_estimator_take_the_model(name):
    rho, model = skew_state(2), SIMULATED[name]
    record = rt.simulate(rho, None, 9000, 3, bases="zxy", phase_on=2, model=model)
    estimate = rt.reconstruct(record, bins=None)
    region = estimate.region(0.9999)
    assert region.contains(rho)
    assert not estimate.fit_quality.rejected
    assert not region.contains(rt.reconstruct(record, model={"omega": 0}).rho)
    for method, bins, binning in (("pgdb", 24, "averaged"), ("cholesky", 48, "centre")):
        assert region.contains(rt.reconstruct(record, method, bins, binning).rho)


def test_the_samplers_take_the_model():
    record = rt.simulate(skew_state(1), None, 1500, 3, bases="zxy", model=SIMULATED["exciton"])
    region = rt.reconstruct(record).region(0.9999)
    for method in ("smc", "smc-tempered"):
        assert region.contains(rt.reconstruct(record, method, 16).rho)
