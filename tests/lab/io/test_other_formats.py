import io
import json
from itertools import product

import numpy as np
import pytest

import retrotomo_core as rt

from ...oracles import skew_state

pytestmark = pytest.mark.quick

RHO = skew_state(2)
KETS = {"H": [1, 0], "V": [0, 2], "D": [1, 1], "T": [0.8, 0.36 + 0.48j]}  # T is on no Pauli axis


def probability(*kets):
    joint = np.kron(*kets)
    return (joint.conj() @ RHO @ joint).real / np.vdot(joint, joint).real


def read(text, **options):
    return rt.read_record(io.StringIO(text), **options)


def error(record, truth=RHO):
    return rt.trace_distance(truth, rt.reconstruct(record).rho)


def one_detector_text():
    pairs = list(product(KETS.values(), repeat=2))
    intensity = np.linspace(0.5, 2, 16).tolist()
    rows = [
        [1 + n % 3, 0, 0, float(1e6 * (1 + n % 3) * intensity[n] * probability(a, b)), *a, *b]
        for n, (a, b) in enumerate(pairs)
    ]
    return f"tomo_input = np.array({rows})\nintensity = {intensity}\nconf['NQubits'] = 2\n"


def test_kwiat_text_with_one_detector():
    record = read(one_detector_text())
    assert error(record) < 1e-4
    assert record.warnings == ()


def test_kwiat_text_with_two_detectors():
    def both(ket):
        return ket, [-np.conj(ket[1]), np.conj(ket[0])]

    rows = [
        [
            1,
            0,
            0,
            0,
            0,
            *(float(1e6 * probability(a, b)) for a, b in product(both(first), both(second))),
            *first,
            *second,
        ]
        for first, second in product([KETS[name] for name in "VDT"], repeat=2)
    ]
    assert error(read(f"tomo_input={rows}")) < 1e-4


def test_kwiat_corrections_that_cannot_be_applied_are_named():
    conf = "conf['Crosstalk'] = [[0.9,0.1],[0.1,0.9]]\nconf['Window'] = 3\n"
    crosstalk, window = read(one_detector_text() + conf).warnings
    assert "crosstalk is not applied" in crosstalk
    assert "DoAccidentalCorrection" in window
    turned_off = "conf['Window'] = 3\nconf['DoAccidentalCorrection'] = 0\n"
    assert read(one_detector_text() + turned_off).warnings == ()


def test_kwiat_text_is_never_executed(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(rt.InputError, match="not evaluated"):
        read(f"tomo_input = open({str(marker)!r}, 'w')")
    assert not marker.exists()


def kwiat_json():
    data = [
        {
            "basis": [a, b],
            "counts": [9, 9, 1e6 * (2 if a == "D" else 1) * probability(KETS[a], KETS[b])],
            "integration_time": 2 if a == "D" else 1,
        }
        for a, b in product(KETS, repeat=2)
    ]
    states = {name: [str(amplitude) for amplitude in ket] for name, ket in KETS.items()}
    return json.dumps(
        {
            "n_qubits": 2,
            "n_detectors_per_qubit": 1,
            "measurement_states": states,
            "data": [*data, data[5]],
        }
    )


def test_kwiat_json_with_a_repeated_run():
    assert error(read(kwiat_json())) < 1e-4


def qiskit_counts(angle=0.0):
    """Counts that Qiskit itself samples, with its qubit 1 left to precess by `angle`."""
    from qiskit import QuantumCircuit
    from qiskit.primitives import StatevectorSampler
    from qiskit.quantum_info import DensityMatrix, Pauli

    preparation = QuantumCircuit(2)
    preparation.u(0.9, 0.4, 0, 0)
    preparation.cry(1.7, 0, 1)
    preparation.rx(0.5, 1)
    counts = {}
    for label in map("".join, product("XYZ", repeat=2)):
        circuit = preparation.copy()
        circuit.rz(-angle, 1)  # Qiskit's rz is exp(−iθσz/2)
        for qubit in range(2):
            if Pauli(label)[qubit] == Pauli("Y"):
                circuit.sdg(qubit)
            if Pauli(label)[qubit] != Pauli("Z"):
                circuit.h(qubit)
        circuit.measure_all()
        sampler = StatevectorSampler(default_shots=3000, seed=len(counts))
        counts[label] = sampler.run([circuit]).result()[0].data.meas.get_counts()
    return counts, DensityMatrix(preparation).reverse_qargs().data


def test_qiskit_counts_are_read_in_qiskits_bit_order():
    counts, truth = qiskit_counts()
    assert error(read(json.dumps(counts)), truth) < 3 * np.sqrt(15 / 3000) / 4
    hexadecimal = {
        label: {hex(int(bits, 2)): n for bits, n in found.items()}
        for label, found in counts.items()
    }
    assert error(read(json.dumps(hexadecimal)), truth) == pytest.approx(
        error(read(json.dumps(counts)), truth)
    )


def test_qiskit_counts_for_each_delay():
    runs = {delay: qiskit_counts(0.8 * delay) for delay in (1.0, 2.5)}
    for document in (
        {f"{delay} us": counts for delay, (counts, _) in runs.items()},
        {"time_unit": "us", "delays": {delay: counts for delay, (counts, _) in runs.items()}},
        [{"delay_us": delay, "counts": counts} for delay, (counts, _) in runs.items()],
    ):
        assert (
            error(read(json.dumps(document), omega=0.8), runs[1.0][1]) < 3 * np.sqrt(15 / 6000) / 4
        )


def test_a_repeated_json_key_adds_its_counts():
    assert read('// run 3\n{"Z": {"0": 5, "1": 2}, "Z": {"0": "3"}}').shots == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"ZQ": {"00": 4}}', "unknown basis"),
        ('{"ZZ": {"0": 4}}', "2 bit"),
        ('{"Z": {"0": -4}}', "0 or more"),
        ('{"Z": {"0": 4}', "not valid JSON"),
        ('{"00": 4}', "no basis"),
    ],
)
def test_bad_json_is_explained(text, message):
    with pytest.raises(rt.InputError, match=message):
        read(text)
