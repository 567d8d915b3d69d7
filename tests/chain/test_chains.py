import json
import tracemalloc
from functools import reduce

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import retrotomo_core as rt
from retrotomo_core.chain.likelihood import ChainLikelihood
from retrotomo_core.chain.process import Process
from retrotomo_core.chain.state import cluster_projector
from retrotomo_core.model.likelihood import row_operators
from retrotomo_core.tomography import pauli

PHASES = rt.Exponential(np.pi / 2)
IMPERFECT = {"omega": 2, "lifetime": 0.7, "jitter": 0.1, "relaxation": 0.2, "zero_as_one": 0.03}


def random_tensors(photons, seed, tied=False):
    rng = np.random.default_rng(seed)
    shapes = [(1, 2, 2, 3), *[(2, 2, 2, 3)] * (photons - 2), (2, 2, 1, 3)]
    tensors = [rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in shapes]
    return [tensors[0], *[tensors[1]] * (photons - 2), tensors[-1]] if tied else tensors


def dense(tensors):
    """M M†, with none of the core's algebra."""
    joined = np.ones((1, 1, 1))
    for tensor in tensors:
        joined = np.einsum("skl,ltra->stkar", joined, tensor)
        joined = joined.reshape(2 * len(joined), -1, tensor.shape[2])
    rho = joined[..., 0] @ joined[..., 0].conj().T
    return rho / rho.trace()


def stabiliser(photons, k):
    factors = [
        {0: qutip.sigmax(), 1: qutip.sigmaz()}.get(abs(j - k), qutip.qeye(2))
        for j in range(photons)
    ]
    return qutip.tensor(factors).full()


@settings(max_examples=12)
@given(st.integers(2, 5), st.integers(0, 99))
@pytest.mark.quick
def test_a_chain_equals_its_density_matrix(photons, seed):
    tensors = random_tensors(photons, seed)
    chain, rho = rt.Chain.from_tensors(tensors), dense(tensors)
    assert chain.rho == pytest.approx(rho, abs=1e-12)
    assert dense(chain.tensors) == pytest.approx(rho, abs=1e-10)
    cluster = rt.named_state("cluster", photons)
    assert chain.fidelity_squared == pytest.approx(np.vdot(cluster, rho).real, abs=1e-12)
    assert chain.purity == pytest.approx(rt.purity(rho))
    operators = [stabiliser(photons, k) for k in range(photons)]
    assert chain.stabilisers == pytest.approx([np.vdot(k, rho).real for k in operators])
    part = reduce(np.matmul, [(np.eye(len(rho)) + k) / 2 for k in operators[:2]])
    assert chain.mean_of(cluster_projector(photons, 2)) == pytest.approx(np.vdot(part, rho).real)


@pytest.mark.parametrize("model", [{}, IMPERFECT, {"omega": 1, "tilt": 0.4, "efficiency_2": 0.6}])
@pytest.mark.parametrize("photons", [2, 3, 5])
@pytest.mark.quick
def test_probabilities_equal_the_dense_ones(photons, model):
    tensors = random_tensors(photons, 1)
    phases = None if "lifetime" in model else PHASES
    record = rt.simulate(dense(tensors), phases, 300, 2, bases="zxy", model=model)
    operators, normalisers = row_operators(record.data, record.model)
    state = pauli.from_matrix(dense(tensors))
    expected = operators.traces(state) / (normalisers.traces(state) if normalisers else 1)
    likelihood = ChainLikelihood.of(record.data, record.model)
    assert np.exp(
        likelihood.log_probabilities(Process(rt.Chain.from_tensors(tensors).sites))
    ) == pytest.approx(expected)


@pytest.mark.parametrize("model", [{}, {"efficiency": 0.7}])
@pytest.mark.parametrize("tied", [True, False])
def test_gradients_pass_a_numerical_check(tied, model):
    chain, rng = rt.Chain.from_tensors(random_tensors(6, 3, tied)), np.random.default_rng(4)
    record = rt.simulate(chain, PHASES, 200, 5, bases="zxy", model=model)
    likelihood = ChainLikelihood.of(record.data, record.model)
    directions = [rng.normal(size=site.shape) for site in chain.sites]
    directions[1:-1] = [directions[1]] * 4 if tied else directions[1:-1]
    up, down = (
        rt.Chain(
            tuple(
                site + step * change for site, change in zip(chain.sites, directions, strict=True)
            )
        )
        for step in (1e-6, -1e-6)
    )
    direction = np.concatenate(
        [each.ravel() for each in ([*directions[:2], directions[-1]] if tied else directions)]
    )
    derivative = sum(
        direction @ scores @ counts
        for counts, scores in likelihood.scores(Process(chain.sites), tied)
    )
    assert derivative == pytest.approx(
        (likelihood.log_value(Process(up.sites)) - likelihood.log_value(Process(down.sites)))
        / 2e-6,
        1e-5,
    )
    projector = cluster_projector(6, 6)
    derivative = sum(map(np.vdot, chain.gradient_of(projector), directions))
    assert derivative == pytest.approx(
        (up.mean_of(projector) - down.mean_of(projector)) / 2e-6, 1e-5
    )


@pytest.mark.parametrize("model", [{}, IMPERFECT, {"efficiency": 0.5}])
def test_simulated_shots_give_the_state_to_a_dense_fit(model):
    tensors, phases = random_tensors(3, 6), None if "lifetime" in model else PHASES
    record = rt.simulate(
        rt.Chain.from_tensors(tensors), phases, 60_000, 7, bases="zxy", model=model
    )
    assert rt.reconstruct(record).region(0.999).contains(dense(tensors))


@pytest.mark.slow
@pytest.mark.parametrize(("photons", "true"), [(6, 0.9134), (20, 0.7392), (50, 0.4697)])
def test_tied_fits_find_the_true_fidelity(photons, true):
    chain = rt.cluster_chain(photons, 0.02)
    assert chain.fidelity_squared == pytest.approx(true, abs=5e-5)
    result = rt.analyse(rt.simulate(chain, PHASES, 20_000, 0), "chain", target="cluster")
    found = result.intervals["fidelity_squared"]
    assert abs(found.value - true) < 3 * found.error < 0.06
    assert result.chain.by_length[-1].ignoring_phase < 0.1
    assert result.warnings == ()
    residuals = [
        (m.value - k) / m.error
        for m, k in zip(result.chain.measured, chain.stabilisers, strict=True)
    ]
    assert np.mean(np.square(residuals)) < 1 + 4 * np.sqrt(2 / photons)
    first, last = result.chain.certified
    # Past 17 photons, the true stabilisers fall short by more than 1 in all.
    assert min(photons, 10) <= last - first + 1 <= 17


@pytest.mark.slow
def test_another_state_is_not_taken_for_the_cluster():
    chain = rt.Chain.from_tensors(random_tensors(7, 8, tied=True))
    record = rt.simulate(chain, PHASES, 20_000, 9, bases="zxy")
    estimate, result = rt.reconstruct(record, "chain"), rt.analyse(record, "chain")
    assert estimate.log_likelihood > ChainLikelihood.of(record.data, record.model).log_value(
        Process(chain.sites)
    )
    assert estimate.fidelity_squared == pytest.approx(chain.fidelity_squared, abs=0.01)
    assert result.chain.certified is None


@pytest.mark.slow
def test_intervals_cover():
    chain, covered = rt.cluster_chain(10, 0.02), 0
    for seed in range(20):
        estimate = rt.reconstruct(rt.simulate(chain, PHASES, 4000, seed), "chain")
        found = estimate.intervals(seed=seed)["fidelity_squared"]
        covered += found.low <= chain.fidelity_squared <= found.high
    assert covered >= 16  # at 95%, fewer has a probability of 0.3%


@pytest.mark.slow
@pytest.mark.parametrize("faulty", [3, 8])
def test_one_bad_photon_in_twelve_is_found(faulty):
    record = rt.simulate(rt.cluster_chain(12, 0.02, {faulty: 0.25}), PHASES, 20_000, faulty)
    tied, untied = (rt.analyse(record, rt.ChainFit(tied=each)) for each in (True, False))
    assert sorted(np.argsort(untied.stabilisers)[:3] + 1) == [faulty - 1, faulty, faulty + 1]
    assert tied.chain.faulty == untied.chain.faulty == (faulty,)
    assert tied.warning_codes == ("not-repeated",)
    assert "`tied=False`" in tied.warnings[0]
    assert untied.chain.held_out.log_likelihood > tied.chain.held_out.log_likelihood - 0.02


def test_a_source_with_good_and_bad_runs_fails_on_held_out_shots():
    parts = [rt.simulate(rt.cluster_chain(14, noise), PHASES, 10_000, 3) for noise in (0, 0.3)]
    arrays = (
        np.vstack([getattr(p, name) for p in parts]) for name in ("basis", "outcomes", "phases")
    )
    assert "misfit" in rt.analyse(rt.Record.from_arrays(*arrays), "chain").warning_codes


def test_with_no_phases_and_no_y_the_fidelity_is_a_range():
    chain = rt.cluster_chain(8, 0.03)
    result = rt.analyse(rt.simulate(chain, np.zeros((10_000, 8)), seed=1), "chain")
    found = result.intervals["fidelity_squared"]
    assert found.is_range
    assert found.low < chain.fidelity_squared < found.high


@pytest.mark.slow
def test_known_imperfections_leave_the_measured_stabilisers_unbiased():
    chain = rt.cluster_chain(8, 0.02)
    record = rt.simulate(chain, None, 40_000, 2, model=IMPERFECT | {"efficiency": 0.8})
    result = rt.analyse(record, "chain")
    for measured, true in zip(result.chain.measured, chain.stabilisers, strict=True):
        assert measured.value == pytest.approx(true, abs=3.5 * measured.error)
    found = result.intervals["fidelity_squared"]
    assert found.value == pytest.approx(chain.fidelity_squared, abs=3 * found.error)


@pytest.mark.quick
def test_a_gate_has_its_closed_form():
    record = rt.simulate(rt.cluster_chain(4), None, 40_000, 1, model={"omega": 2, "lifetime": 1})
    whole = rt.analyse(record, "chain").chain.by_length[-1]
    gate = np.log(2)  # which keeps half of the photons
    coherence = ((1 - np.exp(-(1 - 2j) * gate)) / (1 - 2j)).real / 0.5
    assert whole.share_kept == pytest.approx(0.5**4, rel=0.03)
    assert whole.gated == pytest.approx(((1 + coherence) / 2) ** 4, abs=0.03)


@pytest.mark.slow
def test_memory_is_linear():
    record = rt.simulate(rt.cluster_chain(200, 0.005), PHASES, 2000, 1)
    tracemalloc.start()
    estimate = rt.reconstruct(record, "chain")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * 200 * 2000
    assert estimate.stabilisers.mean() == pytest.approx(0.995**3, abs=0.005)


def test_from_the_command_line_with_times_and_no_omega(cli, tmp_path):
    table, saved, report = (tmp_path / name for name in ("chain.csv", "chain.json", "chain.html"))
    chain = "--state", "cluster", "--qubits", 10, "--depolarising", 0.02
    cli("simulate", *chain, "--set", "omega=3,lifetime=0.5,dephasing=0.2", "-o", table)
    flags = "--target", "cluster", "-o", saved, "--report", report, "--json"
    found = json.loads(cli("reconstruct", table, *flags)[1])
    assert "rho" not in found
    assert len(found["stabilisers"]) == len(found["tensors"]) == 10
    for name, true in {"omega": 3, "dephasing": 0.2}.items():
        entry = found["parameters"][name]
        assert entry["value"] == pytest.approx(true, abs=3 * entry["error"])
    interval = found["intervals"]["quantities"]["fidelity_squared"]
    assert interval["low"] < rt.cluster_chain(10, 0.02).fidelity_squared < interval["high"]
    assert rt.load_result(saved).to_chain().fidelity == pytest.approx(found["fidelity"])
    assert "Certified entangled" in report.read_text(encoding="utf-8")
    for flags, message in (
        (["--method", "pgdb", "--omega", 3], "--method chain"),
        (["--method", "chain", "--omega", 3, "--target", "ghz"], "cluster state"),
        (["--method", "chain", "--omega", 3, "--bins", 8], "keeps every shot"),
        (["--method", "chain", "--omega", 3, "-o", tmp_path / "rho.npy"], "no density matrix"),
        (["--method", "chain", "--fit", "tilt"], "Set tilt"),
    ):
        status, _, err = cli("reconstruct", table, *flags)
        assert (status, message in err) == (2, True), err


def test_a_short_chain_has_its_density_matrix_too():
    record = rt.simulate(rt.named_state("cluster", 3, 0.1), PHASES, 20_000, 1)
    result = rt.analyse(record, "chain")
    assert rt.fidelity(result.rho, rt.named_state("cluster", 3)) == pytest.approx(
        result.fidelity, 1e-6
    )


def test_the_limits_on_length_are_stated():
    with pytest.raises(rt.InputError, match="from 2 to 200"):
        rt.cluster_chain(201)
    with pytest.raises(rt.InputError, match="up to 100 photons"):
        rt.reconstruct(rt.simulate(rt.cluster_chain(101), PHASES, 10, 1), rt.ChainFit(tied=False))
