"""Arguments in the forms that people reach for."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip

import retrotomo_core as rt
from retrotomo_core import studies

from ..oracles import SKEW, skew_state

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        (rt.Pgdb, "max_iterations"),
        (rt.Newton, "max_iterations"),
        (rt.Cholesky, "max_evaluations"),
        (rt.ChainFit, "max_iterations"),
        (rt.TemperedSmc, "max_moves"),
        (rt.TemperedSmc, "particles"),
        (rt.Smc, "particles"),
        (rt.Smc, "moves"),
    ],
)
def test_a_whole_number_may_be_written_as_a_float(kind, setting):
    state = rt.cluster_chain(3, 0.05) if kind is rt.ChainFit else SKEW
    record = rt.simulate(state, rt.Exponential(1), 300, 1)
    as_float, as_int = (rt.reconstruct(record, kind(**{setting: n})).rho for n in (2e1, 20))
    assert (as_float == as_int).all()


def test_so_may_a_studys_numbers():
    def rows(trials, seed, qubits, jobs):
        experiment = studies.Experiment(qubits, "zxy", phase_on=qubits)
        cell = studies.Cell((studies.Arm("newton"),), 200, "exponential", 1, experiment)
        with studies.study_executor(jobs) if jobs else ThreadPoolExecutor(1) as executor:
            trials = studies.run_study(studies.Study((cell,), trials, seed), executor)
            return studies.trials_frame(trials)["infidelity"].tolist()

    assert rows(2.0, 3.0, 2.0, 1.0) == pytest.approx(rows(2, 3, 2, None))


def test_an_estimate_or_a_result_stands_for_its_state():
    record = rt.simulate(skew_state(2), rt.Uniform(), 2000, 1)
    estimate, result = rt.reconstruct(record), rt.analyse(record)
    assert rt.infidelity(skew_state(2), estimate) == rt.infidelity(skew_state(2), estimate.rho)
    assert rt.concurrence(result) == rt.concurrence(result.rho)
    assert estimate.region().contains(estimate)
    again, expected = (rt.simulate(each, rt.Uniform(), 50, 2) for each in (estimate, estimate.rho))
    assert (again.outcomes == expected.outcomes).all()


@pytest.mark.parametrize(("name", "qubits"), [("phi+", 2), ("y-", 1), ("y-", 2), ("cluster", 3)])
def test_a_name_takes_the_size_of_what_it_is_compared_with(name, qubits):
    rho, named = skew_state(qubits), rt.named_state(name, qubits)
    assert rt.fidelity(rho, name) == rt.fidelity(rho, named)
    assert rt.trace_distance(name, rho) == rt.trace_distance(named, rho)
    record = rt.simulate(rt.depolarise(named, 0.3), rt.Uniform(), 400, 1)
    estimate = rt.reconstruct(record, rt.Pgdb(start=name))
    assert (estimate.rho == rt.reconstruct(record, rt.Pgdb(start=named)).rho).all()
    assert not estimate.region().contains(name)
    if qubits == 1:
        found = estimate.intervals(target=name)["fidelity_squared"].value
        assert found == pytest.approx(rt.fidelity(estimate, named) ** 2)


def test_a_name_alone_has_its_usual_size():
    assert rt.simulate("phi+", rt.Uniform(), 10, 1).qubits == 2
    assert rt.concurrence("psi-") == pytest.approx(1)
    with pytest.raises(rt.InputError, match=r"'phi'.*phi\+"):
        rt.purity("phi")


def test_with_no_phases_there_is_no_phase():
    record = rt.simulate(SKEW, shots=100, seed=1, bases="zxy")
    given = rt.simulate(SKEW, np.zeros(100), seed=1, bases="zxy")
    assert not record.phases.any()
    assert (record.outcomes == given.outcomes).all()
    assert not rt.simulate(rt.cluster_chain(8), shots=20, seed=1).phases.any()
    for state in (SKEW, rt.cluster_chain(8)):  # a frequency alone gives no phases, but implies some
        with pytest.raises(rt.InputError, match="lifetime"):
            rt.simulate(state, shots=20, model={"omega": 2})
    # Each coordinate has a variance of 3/N at the centre, where H = 1.
    assert rt.cramer_rao_bound([0, 0, 0], None, bases="zxy") == pytest.approx(9 / 8)


@pytest.mark.parametrize("count", [3, 500, 100_000])
def test_the_bound_takes_an_array_of_phases(count):
    phases, bloch = np.random.default_rng(1).exponential(0.7, count), np.array([0.3, 0.4, 0.5])
    axes = np.column_stack([np.cos(phases), np.sin(phases), 0 * phases])
    information = (axes.T / (1 - (axes @ bloch) ** 2)) @ axes / count / 2
    information[2, 2] = 1 / (1 - bloch[2] ** 2) / 2
    metric = np.eye(3) + np.outer(bloch, bloch) / (1 - bloch @ bloch)
    expected = np.trace(metric @ np.linalg.inv(information)) / 8
    assert rt.cramer_rao_bound(bloch, phases) == pytest.approx(expected, rel=1e-3)


def test_a_pairs_array_of_phases_keeps_their_correlation():
    rho, phases = skew_state(2), np.random.default_rng(1).uniform(0, 6, (400, 1))
    alike = rt.cramer_rao_bound(rho, np.hstack([phases, phases]), bases="zxy")
    assert alike == pytest.approx(rt.cramer_rao_bound(rho, phases, bases="zxy", phase_on="shared"))
    with pytest.raises(rt.InputError, match="shape"):
        rt.cramer_rao_bound(rho, phases)


@pytest.mark.parametrize("name", ["basis", "outcomes", "phases", "counts", "exposure", "times"])
def test_a_masked_entry_is_refused_and_an_empty_mask_is_not(name):
    arrays = {"basis": [0, 0, 2], "outcomes": [0, 1, 0]}
    values = arrays.get(name, [1.0, 2.0, 3.0])
    rt.Record.from_arrays(**arrays | {name: np.ma.array(values, mask=False)})
    with pytest.raises(rt.InputError, match=rf"`{name}` is masked at index 1"):
        rt.Record.from_arrays(**arrays | {name: np.ma.array(values, mask=[0, 1, 0])})


def test_masked_phases_are_not_simulated():
    with pytest.raises(rt.InputError, match="masked"):
        rt.simulate(SKEW, np.ma.array([0.1, 9.0, 0.3], mask=[0, 1, 0]))


@pytest.mark.parametrize("part", ["hamiltonian", "jumps"])
def test_a_superoperator_is_not_taken_for_an_operator(part):
    with pytest.raises(rt.InputError, match="superoperator"):
        rt.Lindblad(**{part: {"noise": qutip.lindblad_dissipator(qutip.sigmaz())}})


@pytest.mark.parametrize("module", [rt, studies])
def test_every_public_name_can_be_completed(module):
    assert set(module.__all__) <= set(dir(module))
