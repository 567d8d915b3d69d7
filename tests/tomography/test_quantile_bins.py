"""Quantile bins, against their definition in plain loops and the known bounds."""

import io
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import retrotomo_core as rt
from retrotomo_core.analysis.cramer_rao import expected_record
from retrotomo_core.model.binning import binned_likelihood
from retrotomo_core.model.experiment import Experiment
from retrotomo_core.solvers.newton import refit
from retrotomo_core.solvers.pooled_shots import pooled_by_phase
from retrotomo_core.teaching.examples import EXAMPLES
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.binning import averaged_bins

from .. import oracles
from ..oracles import SKEW, skew_state

TYPICAL = [0.3, 0.4, 0.5]


def quantile_terms(record, bins):
    """For distinct phases."""
    groups, turned = np.full(record.basis.shape, -1), np.zeros(record.basis.shape, dtype=int)
    for qubit in range(record.qubits):
        (rows,) = np.nonzero(record.basis[:, qubit] != 2)
        theta = record.phases[rows, qubit]
        offsets = np.angle(np.exp(1j * (theta - np.angle(np.exp(2j * theta).mean()) / 2)))
        turned[rows, qubit] = np.abs(offsets) > np.pi / 2
        ranks = np.arctan(np.tan(offsets)).argsort().argsort()
        groups[rows, qubit] = (ranks + 0.5) * (bins // 2) // len(rows)
    members, clicks = defaultdict(list), defaultdict(int)
    for row, (basis, outcomes) in enumerate(zip(record.basis, record.outcomes, strict=True)):
        members[key := (*basis, *groups[row])].append(row)
        clicks[key, tuple(outcomes ^ turned[row])] += 1

    def operator(row, outcomes):
        return oracles.povm_element(record.basis[row], outcomes ^ turned[row], record.phases[row])

    return [
        (np.mean([operator(row, outcomes) for row in members[key]], axis=0), count)
        for (key, outcomes), count in clicks.items()
    ]


@pytest.mark.parametrize(
    ("qubits", "phases", "bases", "phase_on"),
    [
        (1, rt.Exponential(2), "zx", "independent"),
        (1, rt.Normal(0.1), "zxy", "independent"),
        (2, rt.Uniform(), "zx", "independent"),
        (2, rt.Exponential(1), "zxy", "shared"),
    ],
)
def test_the_likelihood_follows_the_definition(qubits, phases, bases, phase_on):
    record = rt.simulate(skew_state(qubits), phases, 250, 1, bases=bases, phase_on=phase_on)
    likelihood, other = (
        binned_likelihood(record.data, record.model, 6, "quantile")[0],
        skew_state(qubits, 3),
    )
    expected = oracles.log_likelihood(quantile_terms(record, 6), other)
    assert likelihood.log_value(pauli.from_matrix(other)) == pytest.approx(expected, abs=1e-8)


@settings(max_examples=25)
@given(
    st.sampled_from([rt.Exponential(0.1), rt.Normal(0.5), rt.Exponential(3)]),
    st.sampled_from(["zx", "zxy", "y", "z"]),
    st.sampled_from([2, 6, 8, 64]),
    st.sampled_from([0, 2, 15]),
)
def test_pooling_a_long_record_moves_an_edge_by_a_cell_at_most(phases, bases, bins, decimals):
    drawn = phases.draw((140_000,), np.random.default_rng(bins)).round(decimals)
    data = rt.simulate(SKEW, drawn, seed=1, bases=bases).data
    pooled = pooled_by_phase(data, bins)
    assert len(pooled) < len(data) / 3 or decimals < 15
    quick, exact = (averaged_bins(each, bins, by_quantile=True) for each in (pooled, data))
    assert quick.total == exact.total
    if decimals == 15:
        assert quick.counts == pytest.approx(exact.counts, abs=2 * len(data) / 512)
    found, expected = (refit(each).state for each in (quick, exact))
    assert found == pytest.approx(expected, abs=0.01)


def test_shots_with_one_phase_stay_together():
    record = rt.simulate(SKEW, np.repeat([0.1, 0.2, 0.3], [700, 200, 100]), seed=1, bases="x")
    counts = binned_likelihood(record.data, record.model, 16, "quantile")[0].counts
    assert counts.reshape(-1, 2).sum(axis=1).tolist() == [700, 200, 100]


@pytest.mark.parametrize(
    ("phases", "equal", "quantile"),
    [
        (rt.Exponential(np.pi / 128), (np.inf, np.inf, 45), (2.11, 1.37, 1.16)),
        (rt.Exponential(np.pi / 32), (50, 3.24, 1.49), (2.14, 1.38, 1.16)),
        (rt.Exponential(np.pi / 8), (1.45, 1.18, 1.06), (1.60, 1.15, 1.05)),
        (rt.Uniform(), (1.23, 1.05, 1.01), (1.21, 1.05, 1.01)),
    ],
)
def test_the_known_bounds(phases, equal, quantile):
    unbinned = rt.cramer_rao_bound(TYPICAL, phases)
    for binning, known in (("averaged", equal), ("quantile", quantile)):
        found = [rt.cramer_rao_bound(TYPICAL, phases, bins=n, binning=binning) for n in (4, 8, 16)]
        assert np.divide(found, unbinned) == pytest.approx(known, rel=0.015), binning


@pytest.mark.parametrize(
    "experiment",
    [
        Experiment(1),
        Experiment(2, "zxy", "shared"),
        Experiment(1, phase_jitter=0.3, model={"zero_as_one": 0.1}),
        Experiment(1, model={"omega": 0.4, "dephasing": 0.3}),
    ],
    ids=["one", "pair", "detectors", "by time"],
)
def test_expected_counts_give_the_true_state(experiment):
    rho = skew_state(experiment.qubits)
    record = rt.Record.of(*expected_record(rho, rt.Exponential(0.4), experiment, 2**12))
    assert rt.trace_distance(rt.reconstruct(record, "newton", 4, "quantile"), rho) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("qubits", "shots", "trials"), [(1, 2000, 400), (1, 10**6, 100), (2, 20_000, 300)]
)
def test_regions_cover_and_the_infidelity_meets_the_bound(qubits, shots, trials):
    rho, phases = rt.depolarise(skew_state(qubits), 0.3), rt.Exponential(np.pi / 8)
    design = {"bases": "zxy", "phase_on": "shared"} if qubits == 2 else {}
    records = (rt.simulate(rho, phases, shots, seed, **design) for seed in range(trials))
    estimates = (rt.reconstruct(record, "newton", 8, "quantile") for record in records)
    covered, errors = np.transpose(
        [(each.region(0.95).contains(rho), rt.infidelity(rho, each)) for each in estimates]
    )
    assert covered.mean() >= 0.92
    bound = rt.cramer_rao_bound(rho, phases, shots, bins=8, binning="quantile", **design)
    assert errors.mean() == pytest.approx(bound, abs=3 * errors.std() / trials**0.5)


def test_a_projector_table_keeps_each_setting_and_half_turn_apart():
    record = rt.read_record(io.BytesIO(EXAMPLES["cascade"].content()), splitting_uev=8)
    binned = rt.reconstruct(record, bins=16, binning="quantile")
    assert rt.trace_distance(binned, rt.reconstruct(record)) < 0.01


def test_the_command_saves_them_and_refuses_an_odd_number(cli, tmp_path):
    cli("simulate", "--state", "0.3,0.4,0.5", "--mu", "pi/64", "-o", path := tmp_path / "run.csv")
    flags = "reconstruct", path, "--binning", "quantile", "--bins"
    (saved := tmp_path / "result.json").write_text(cli(*flags, 8, "--json")[1])
    result = rt.load_result(saved)
    assert (result.bins, result.binning, result.warnings) == (8, "quantile", ())
    assert "Give 4 or 6" in cli(*flags, 5)[2]
    with pytest.raises(rt.InputError, match="unbiased"):
        rt.cramer_rao_bound(TYPICAL, rt.Uniform(), bins=8, binning="centre")
