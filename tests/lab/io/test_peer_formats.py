"""Files and objects of Qiskit and of the Kwiat group's package, against those packages."""

import io
import json
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import DensityMatrix
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import StateTomography
from QuantumTomography import Tomography

import retrotomo_core as rt

from ...dots import KETS
from ...oracles import distance, pauli_labels, probability, skew_state

SHOTS = 4000
WITHIN = 0.04  # about three times the trace distance that nine bases of 4,000 shots leave
BASES = ["".join(pair) for pair in product("XYZ", repeat=2)]


def preparation():
    circuit = QuantumCircuit(2)
    circuit.ry(0.9, 0)
    circuit.cx(0, 1)
    circuit.rx(0.7, 1)
    circuit.p(1.1, 0)
    return circuit


TRUTH = DensityMatrix(preparation()).reverse_qargs().data  # Qiskit's qubit 0 is our qubit 1


def measured(label, named=True):
    circuit = preparation()
    for qubit, letter in enumerate(reversed(label)):
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)
    circuit.measure_all()
    circuit.name, circuit.metadata = (f"bell_{label}", {"basis": label}) if named else ("c", {})
    return circuit


def error(source, truth=TRUTH, **options):
    return distance(rt.reconstruct(rt.read_record(source, **options)).rho, truth)


def saved(document):
    return io.StringIO(json.dumps(document, default=str))


def test_a_result():
    circuits = [measured(label) for label in BASES]
    result = BasicSimulator().run(circuits, shots=SHOTS, seed_simulator=1).result()
    assert error(result) < WITHIN
    assert error(saved(result.to_dict())) == error(result)
    assert error(saved(result.get_counts()), bases=BASES) == error(result)


@pytest.mark.parametrize("named", [True, False])
def test_a_samplers_result(named):
    sampler = StatevectorSampler(seed=np.random.default_rng(2))
    result = sampler.run([measured(label, named) for label in BASES], shots=SHOTS).result()
    if not named:
        with pytest.raises(rt.InputError, match="`bases`"):
            rt.read_record(result)
    assert error(result, bases=None if named else BASES) < WITHIN


@pytest.mark.filterwarnings("ignore")
def test_state_tomography_data():
    experiment = StateTomography(preparation())
    circuits = transpile(experiment.circuits(), BasicSimulator())
    data = ExperimentData(experiment)
    data.add_data(BasicSimulator().run(circuits, shots=SHOTS, seed_simulator=3).result())
    assert error(data) < WITHIN
    assert error(saved(data.data())) == error(data)


RHO = skew_state(2, seed=5)


def counts_json(label_step=-1, bits=lambda first, second: f"{second}{first}", rho=RHO):
    counts = {}
    for basis, outcomes in pauli_labels(2):
        label = "".join("XYZ"[b] for b in basis)[::label_step]
        counts.setdefault(label, {})[bits(*outcomes)] = round(
            1e6 * probability(rho, basis, outcomes)
        )
    return counts


def test_labels_that_run_the_other_way_are_noticed():
    assert "`label_order='left'`" in " ".join(rt.read_record(saved(counts_json(1))).warnings)
    assert error(saved(counts_json(1)), RHO, label_order="left") < 1e-3
    assert rt.read_record(saved(counts_json())).warnings == ()


def test_extra_bits_are_asked_about():
    document = counts_json(bits=lambda first, second: f"1 {first}0{second}")
    with pytest.raises(rt.InputError, match="`bits="):
        rt.read_record(saved(document))
    assert error(saved(document), RHO, bits=[2, 0]) < 1e-3


def test_several_sets_among_metadata():
    runs = {
        "before": {"counts": counts_json(rho=np.eye(4) / 4)},
        "after": {"counts": counts_json()},
    }
    document = {"backend": "simulator", "layout": [3, 4], "runs": runs}
    with pytest.raises(rt.InputError, match=r"before.*after.*`dataset`"):
        rt.read_record(saved(document))
    assert error(saved(document), RHO, dataset="after") < 1e-3


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("correction", ["crosstalk", "efficiency", "accidentals", "drift"])
def test_kwiat_corrections_match_the_packages_own_fit(correction, tmp_path):
    class Package(Tomography):
        def filter_data(self, rows):
            # Its reader of text files loses these two.
            self.conf["DoAccidentalCorrection"], self.conf["Window"] = int(window > 0), [window] * 4
            # Its accidentals are a column, which NumPy 2.4 no longer takes for numbers.
            *first, accidentals, norms = super().filter_data(rows)
            return [*first, np.ravel(accidentals), norms]

    leak = np.kron([[0.93, 0.07], [0.07, 0.93]], [[0.96, 0.04], [0.04, 0.96]])
    crosstalk = leak if correction == "crosstalk" else np.eye(4)
    efficiency = np.array([1, 0.7, 0.85, 0.55]) if correction == "efficiency" else np.ones(4)
    window, detectors = 5 * (correction == "accidentals"), 1 if correction == "drift" else 2
    pairs = list(product(("HV", "DA", "RL") if detectors == 2 else "HVDARL", repeat=2))
    intensity = np.linspace(0.6, 1.4, len(pairs)) if correction == "drift" else np.ones(len(pairs))
    rows = []
    for (first, second), bright in zip(pairs, intensity, strict=True):
        kets = [np.kron(KETS[a], KETS[b]) for a in first for b in second]
        means = np.array([1e6 * bright * (ket.conj() @ RHO @ ket).real for ket in kets])
        if detectors == 2:
            means = efficiency * (crosstalk @ means) + 4e6**2 * window * 1e-9 / 2
        amplitudes = [*KETS[first[0]].tolist(), *KETS[second[0]].tolist()]
        rows.append([2, *[4e6] * 2 * detectors, *means.round().tolist(), *amplitudes])
    conf = {
        "NQubits": 2,
        "NDetectors": detectors,
        "Crosstalk": crosstalk.tolist(),
        "Efficiency": efficiency.tolist(),
        "Window": [window] * 4,
        "DoAccidentalCorrection": int(window > 0),
        "DoDriftCorrection": int(correction == "drift"),
    }
    lines = [f"tomo_input=np.array({rows})", f"intensity=np.array({intensity.tolist()})"]
    text = "\n".join([*lines, *(f"conf['{key}']={value}" for key, value in conf.items())])
    record = rt.read_record(io.StringIO(text))
    ours = rt.reconstruct(record).rho
    assert distance(ours, RHO) < 1e-3
    assert record.warnings == ()
    (tmp_path / "eval.txt").write_text(text)
    theirs, *_ = Package().importEval(str(tmp_path / "eval.txt"))
    assert distance(ours, theirs) < 2e-3
