"""Circuits that differ are never added in silence. The objects are Qiskit's own."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import HGate, IGate, RXGate, RYGate, XGate
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector
from qiskit.result import QuasiDistribution
from qiskit_experiments.framework import ExperimentData, ExperimentEncoder, ParallelExperiment
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

import retrotomo_core as rt

from .lab_counts import (
    BASES,
    RHO,
    by_basis,
    error,
    named,
    noted,
    random_state,
    said,
    zipped,
)

SHOTS = 4000
WITHIN = 0.04  # about three times the trace distance that nine bases of 4,000 shots leave
OTHER = random_state(9)


def preparation(tilt=0.0):
    circuit = QuantumCircuit(2)
    circuit.ry(0.9 + tilt, 0)
    circuit.cx(0, 1)
    circuit.rx(0.7, 1)
    circuit.p(1.1, 0)
    return circuit


def truth(tilt=0.0):
    return DensityMatrix(preparation(tilt)).reverse_qargs().data  # its qubit 0 is our qubit 1


def rotated(circuit, label):
    for qubit, letter in enumerate(reversed(label)):
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)
    return circuit


def measured(label, tilt=0.0, name=None, **metadata):
    circuit = rotated(preparation(tilt), label)
    circuit.measure_all()
    circuit.name, circuit.metadata = name or circuit.name, metadata
    return circuit


def two_registers(label):
    """Their names sort in the opposite order to their bits. runtime_sweep.json is 600 shots of
    these at the tilts 0 and 0.8, saved by RuntimeEncoder with sort_keys=True."""
    circuit = rotated(preparation(Parameter("tilt")), label)
    for qubit, name in enumerate(("second", "first")):
        circuit.add_register(register := ClassicalRegister(1, name))
        circuit.measure(qubit, register[0])
    circuit.metadata = {"basis": label}
    return circuit


def sampled(pubs, shots=SHOTS):
    return StatevectorSampler(seed=np.random.default_rng(2)).run(pubs, shots=shots).result()


def run(circuits, seed=1):
    return BasicSimulator().run(circuits, shots=SHOTS, seed_simulator=seed).result()


def saved(document, name="job.json", **keywords):
    return named(name, json.dumps(document, **(keywords or {"default": str})))


def test_the_points_of_a_sweep_are_separate():
    result = sampled([(two_registers(label), [0, 0.8]) for label in BASES], 2000)
    with pytest.raises(rt.InputError, match=r"'sweep=0', 'sweep=1'.*`dataset`"):
        rt.read_record(result)
    for point, tilt in enumerate((0, 0.8)):
        record = rt.read_record(result, dataset=f"sweep={point}")
        assert error(record, truth(tilt)) < WITHIN * np.sqrt(2)
        assert record.warnings == ()


def test_a_sweep_saved_by_the_runtime_encoder_with_sorted_keys():
    path = Path(__file__).with_name("runtime_sweep.json")
    with pytest.raises(rt.InputError, match="`dataset`"):
        rt.read_record(path)
    record = rt.read_record(path, dataset="sweep=1")
    assert error(record, truth(0.8)) < WITHIN * np.sqrt(SHOTS / 600)
    assert record.warnings == ()
    download = zipped({"job-result.json": path.read_text(), "job-info.json": '{"id": "a"}'})
    assert error(rt.read_record(named("job.zip", download), dataset="sweep=1"), truth(0.8)) < 0.1


def test_a_sweep_over_the_bases():
    circuit, angles = preparation(), {"X": (0, -np.pi / 2), "Y": (np.pi / 2, 0), "Z": (0, 0)}
    for qubit in range(2):
        circuit.rx(Parameter(f"a{qubit}x"), qubit)
        circuit.ry(Parameter(f"a{qubit}y"), qubit)
    circuit.measure_all()
    result = sampled([(circuit, [[*angles[b[1]], *angles[b[0]]] for b in BASES])], 2000)
    with pytest.raises(rt.InputError, match="`bases`"):
        rt.read_record(result)
    record = rt.read_record(result, bases=BASES)
    assert error(record, truth()) < WITHIN * np.sqrt(2)
    assert record.warnings == ()


def test_a_list_of_results():
    first, again, tilted = (
        run([measured(label, tilt, label) for label in BASES], seed)
        for seed, tilt in enumerate((0, 0, 0.8))
    )
    record = rt.read_record([first, again])
    assert (record.shots, record.warnings) == (18 * SHOTS, ())
    assert "repeats disagree" in said(rt.read_record([first, tilted]))
    assert error(rt.read_record([first, tilted], dataset="job=2"), truth(0.8)) < WITHIN
    for source in (
        {"before": first, "after": tilted},
        [saved(first.to_dict(), "before.json"), saved(tilted.to_dict(), "after.json")],
    ):
        assert error(rt.read_record(source, dataset="after"), truth(0.8)) < WITHIN
    with pytest.raises(rt.InputError, match="'before', 'after'"):
        rt.read_record({"before": first, "after": tilted})
    one_each = [run([measured(label, name=f"bell_{label}")]) for label in BASES]
    assert error(rt.read_record(one_each), truth()) < WITHIN


def exact_data(experiment, misread=None):
    """What running it would give with no shot noise, perhaps through an assignment matrix."""
    data = ExperimentData(experiment)
    for circuit in experiment.circuits():
        measures = [each for each in circuit.data if each.name == "measure"]
        order = {
            circuit.find_bit(m.clbits[0])[0]: circuit.find_bit(m.qubits[0])[0] for m in measures
        }
        qubits = [order[clbit] for clbit in sorted(order)]
        state = Statevector(circuit.remove_final_measurements(inplace=False))
        probabilities = state.probabilities(qubits)
        if misread:
            probabilities = np.kron(*(misread[qubit] for qubit in reversed(qubits))) @ probabilities
        counts = {f"{k:0{len(qubits)}b}": round(1e6 * p) for k, p in enumerate(probabilities)}
        data.add_data({"counts": counts, "metadata": circuit.metadata, "shots": 10**6})
    return data


@pytest.mark.parametrize(
    "gates",
    [[HGate(), RXGate(np.pi / 2), IGate()], [XGate(), RYGate(1.1), RXGate(0.9), RYGate(-2.0)]],
)
def test_a_custom_measurement_basis(gates):
    basis = LocalMeasurementBasis("custom", instructions=gates)
    data = exact_data(StateTomography(preparation(), measurement_basis=basis))
    record = rt.read_record(data)
    assert error(record, truth()) < 2e-3
    assert record.warnings == ()
    with pytest.raises(rt.InputError, match="custom basis"):
        rt.read_record(saved(data, cls=ExperimentEncoder))
    if len(gates) == 3:  # the records alone look like those of the default basis
        assert "custom measurement_basis" in said(rt.read_record(saved(data.data())))
        assert error(rt.read_record(saved(data.data()), bases="X,Y,Z"), truth()) < 2e-3


def test_the_default_basis_is_known_from_the_experiment():
    data = exact_data(StateTomography(preparation()))
    for source in (data, saved(data, cls=ExperimentEncoder)):
        record = rt.read_record(source)
        assert error(record, truth()) < 2e-3
        assert record.warnings == ()


@pytest.mark.parametrize("indices", [[0, 1], [1, 0]])
def test_readout_mitigation(indices):
    misread = [np.array([[0.98, 0.09], [0.02, 0.91]]), np.array([[0.95, 0.03], [0.05, 0.97]])]
    experiment = MitigatedStateTomography(preparation(), measurement_indices=indices)
    data = exact_data(experiment, misread)
    expected = truth() if indices == [0, 1] else DensityMatrix(preparation()).data
    record = rt.read_record(data)
    assert error(record, expected) < 2e-3
    assert record.warnings == ()
    assert error(rt.read_record(data, columns={"state_label": "ignore"}), expected) > 0.1
    bare = rt.read_record(saved(data.data()))
    assert "measurement_indices" in " ".join(bare.warnings)
    stated = rt.read_record(saved(data.data()), measurement_indices=indices)
    assert error(stated, expected) < 2e-3
    assert "measurement_indices" not in " ".join(stated.warnings)


def test_parallel_experiments_are_separate():
    parts = [
        StateTomography(preparation(t), physical_qubits=q) for t, q in ((0, [0, 1]), (0.8, [2, 3]))
    ]
    data = exact_data(ParallelExperiment(parts))
    with pytest.raises(rt.InputError, match="'experiment=0', 'experiment=1'"):
        rt.read_record(data)
    assert error(rt.read_record(data, dataset="experiment=1"), truth(0.8)) < 2e-3


def test_an_estimators_result_is_named():
    result = StatevectorEstimator().run([(preparation(), SparsePauliOp("ZZ"))]).result()
    with pytest.raises(rt.InputError, match="expectation values"):
        rt.read_record(result)


def job(*groups):
    """Each group is a pattern for its circuits' names, their metadata and their (9, 4) counts."""
    return {
        "results": [
            {
                "header": {
                    "name": name.format(b[::-1], n),
                    "memory_slots": 2,
                    "metadata": metadata,
                },
                "data": {"counts": dict(zip(("0x0", "0x2", "0x1", "0x3"), row, strict=True))},
            }
            for name, metadata, counts in groups
            for n, (b, row) in enumerate(zip(BASES, counts.tolist(), strict=True))
        ]
    }


COUNTS, OTHERS = by_basis(), by_basis(rho=OTHER)


@pytest.mark.parametrize(
    ("first", "second", "dataset"),
    [
        (("bell_{}", {}), ("ghz_{}", {}), "ghz"),
        (("{}", {}), ("{} with dd", {}), "with dd"),
        (("state1_{}", {}), ("state2_{}", {}), "state2"),
        (("bell_{}_{}", {}), ("ghz_1{1}_{0}", {}), "ghz"),
        (("{}", {"prep_basis": "X"}), ("{}", {"prep_basis": "Y"}), "Y"),
        (("{}", {"prep": "a"}), ("{}", {"prep": "b"}), "b"),
        (("{}", {"depth": 1}), ("{}", {"depth": 10}), "depth=10"),
        (("{}", {"qubits": [0, 1]}), ("{}", {"qubits": [4, 5]}), "qubits=[4, 5]"),
        (("{}", {"pulse": {"amp": 0.1}}), ("{}", {"pulse": {"amp": 0.2}}), "pulse.amp=0.2"),
    ],
)
def test_circuits_that_differ_are_separate(first, second, dataset):
    document = job((*first, COUNTS), (*second, OTHERS))
    with pytest.raises(rt.InputError, match="`dataset`") as caught:
        rt.read_record(saved(document))
    assert dataset in caught.value.choices
    for choice, rho in zip(caught.value.choices, (RHO, OTHER), strict=True):
        record = rt.read_record(saved(document), dataset=choice)
        assert error(record, rho) < 1e-3
        assert record.warnings == ()
    assert error(rt.read_record(saved(document), repeats="parts"), (RHO + OTHER) / 2) < 1e-3


def test_circuits_that_are_only_numbered_or_do_not_overlap_draw_a_warning():
    document = job(("{}", {}, COUNTS), ("{}", {}, COUNTS))
    for number, circuit in enumerate(document["results"]):
        circuit["header"]["metadata"] = {"index": number}
    assert "differ in 'index'" in said(rt.read_record(saved(document)))
    assert rt.read_record(saved({"results": document["results"][:9]})).warnings == ()
    mixed = job(("bell_{}", {}, COUNTS), ("ghz_{}", {}, OTHERS))["results"]
    assert "'bell', 'ghz'" in said(rt.read_record(saved(mixed[:5] + mixed[14:])))


def test_delays_and_phases_in_the_metadata_are_used():
    angles = (0, 0.9, 2)
    for key, scale, options in (
        ("theta_2", 1, {"columns": {"theta_2": "theta_2"}}),
        ("delay_us", 1, {"omega": 1}),
        ("xval", 1e3, {"omega": 1e-3, "columns": {"xval": "time_ns"}}),
    ):
        document = job(*(("{}", {key: scale * a}, by_basis(a)) for a in angles))
        record = rt.read_record(saved(document), **options)
        assert error(record) < 1e-3
        assert record.warnings == ()
    document = job(*(("{}", {"theta_2_deg": np.degrees(a)}, by_basis(a)) for a in angles))
    record = rt.read_record(saved(document))
    assert error(record) < 1e-3
    assert "'theta_2_deg' varies" in said(record)


def test_a_delay_in_each_files_name():
    files = [saved(job(("{}", {}, by_basis(t))), f"run_{t}us.json") for t in (0, 0.9, 2)]
    record = rt.read_record(files, omega=1)
    assert (error(record) < 1e-3, record.warnings) == (True, ())


def test_a_list_of_delays_beside_a_list_of_counts():
    delays = [0, 0.9, 2]
    keys = ("00", "10", "01", "11")
    counts = [
        {b[::-1]: dict(zip(keys, row, strict=True)) for b, row in zip(BASES, rows, strict=True)}
        for rows in (by_basis(t).tolist() for t in delays)
    ]
    record = rt.read_record(saved({"delays_us": delays, "counts": counts}), omega=1)
    assert (error(record) < 1e-3, record.warnings) == (True, ())


def test_an_angle_may_describe_the_state():
    document = job(("{}", {"theta": 0.3}, COUNTS), ("{}", {"theta": 0.6}, OTHERS))
    record = rt.read_record(saved(document), dataset="theta=0.6")
    assert (error(record, OTHER) < 1e-3, record.warnings) == (True, ())
    for key in ("theta", "background", "idle_time_ns"):
        record = rt.read_record(saved(job(("{}", {key: 0.3}, COUNTS))))
        assert error(record) < 1e-3
        assert repr(key) in said(record)


def qiskit_order(row):
    return [row[0], row[2], row[1], row[3]]


def test_other_ways_to_write_the_counts():
    rows = {b[::-1]: qiskit_order(row) for b, row in zip(BASES, COUNTS.tolist(), strict=True)}
    strings = {b: {f"{k:02b}": n for k, n in enumerate(row)} for b, row in rows.items()}
    quasi = [QuasiDistribution(dict(enumerate(np.divide(row, 1e6)))) for row in rows.values()]
    for source, options in (
        (saved(rows), {}),
        (saved({b: dict(enumerate(row)) for b, row in rows.items()}), {}),
        (saved({f"bell_{b}": counts for b, counts in strings.items()}), {}),
        (saved({str(tuple(b[::-1])): counts for b, counts in strings.items()}), {}),
        (saved({f"{b[1]}0{b[0]}1": counts for b, counts in strings.items()}), {}),
        ([saved(counts, f"counts_{b}.json") for b, counts in strings.items()], {}),
        (saved({"shots": 1e6} | dict(zip(rows, quasi, strict=True))), {}),
        (saved({b: {str(k): str(n) for k, n in enumerate(row)} for b, row in rows.items()}), {}),
        (saved({"bases": list(rows), "counts": list(rows.values()), "qubits": [3, 4]}), {}),
        (saved({"labels": list(rows), "results": list(strings.values())}), {}),
        (quasi, {"bases": list(rows), "shots": 1e6}),
        (saved({"quasi_dists": quasi, "metadata": [{"shots": 1e6}] * 9}), {"bases": list(rows)}),
    ):
        record = rt.read_record(source, **options)
        assert error(record) < 1e-3
        assert (record.shots, record.warnings) == (pytest.approx(9e6, rel=1e-5), ())


def test_the_samples_of_the_web_interface():
    results = [
        {
            "data": {
                "c": {
                    "samples": np.repeat(["0x0", "0x2", "0x1", "0x3"], row).tolist(),
                    "num_bits": 2,
                }
            },
            "metadata": {"circuit_metadata": {"basis": basis[::-1]}},
        }
        for basis, row in zip(BASES, by_basis(shots=2000), strict=True)
    ]
    assert error(rt.read_record(saved({"results": results, "metadata": {"version": 2}}))) < 3e-3


def test_slightly_negative_quasi_probabilities():
    document = {"Z": {"0": 1.01, "1": -0.01}, "X": {"0": 0.5, "1": 0.5}}
    record = rt.read_record(saved(document), shots=1000)
    assert record.shots == pytest.approx(2000)
    assert "taken as zero" in said(record)


def test_conditional_tomography_has_a_state_for_each_condition():
    records = [
        {
            "counts": {
                f"{k:02b} {c}": n
                for c, row in enumerate(rows)
                for k, n in enumerate(qiskit_order(row))
            },
            "metadata": {
                "m_idx": ["ZXY".index(x) for x in b],
                "clbits": [1, 2],
                "cond_clbits": [0],
            },
        }
        for b, *rows in zip(BASES, COUNTS.tolist(), OTHERS.tolist(), strict=True)
    ]
    with pytest.raises(rt.InputError, match="'condition=0', 'condition=1'"):
        rt.read_record(saved(records))
    record = rt.read_record(saved(records), dataset="condition=1", bases="Z,X,Y")
    assert error(record, OTHER) < 1e-3
    assert "condition=1" in noted(record)
