"""The share of z shots, a wrong frequency, and a distribution of one's own."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

import retrotomo_core as rt
from retrotomo_core import studies
from retrotomo_core.teaching.pictures import QubitShots, latest_shot

from ..oracles import SKEW

TYPICAL = [0.3, 0.4, 0.5]


def shots_of(record):
    return set(map(tuple, np.hstack([record.basis, record.outcomes, record.phases])))


@given(st.floats(0, 1), st.integers(1, 3), st.sampled_from(["zx", "zxy"]), st.integers(2, 300))
def test_each_setting_gets_its_share_and_one_more_shot_keeps_the_rest(share, qubits, bases, shots):
    design, rho = studies.Experiment(qubits, bases, z_share=share), np.eye(2**qubits) / 2**qubits
    before, after = (
        rt.simulate(rho, rt.Uniform(), n, 1, bases=bases, z_share=share) for n in (shots, shots + 1)
    )
    assert len(before) == shots
    in_z = (before.basis == 2).sum(axis=0)
    assert in_z == pytest.approx([share * shots] * qubits, abs=len(design.settings) / 2)
    latest = latest_shot(QubitShots.of(after), design).data
    assert shots_of(after) - shots_of(before) == shots_of(latest)


def test_equal_shares_are_the_default_and_another_share_keeps_the_same_shots():
    def shots(**options):
        return shots_of(rt.simulate(SKEW, rt.Uniform(), 600, 1, bases="zxy", **options))

    assert shots(z_share=1 / 3) == shots()
    assert len(shots(z_share=0.25) & shots()) == 150 + 400


def test_a_share_takes_every_given_phase_and_every_listed_delay_and_a_chain():
    phases = np.linspace(0, 6, 1000)
    record = rt.simulate(SKEW, phases, seed=1, z_share=0.2)
    assert np.sort(record.phases[:, 0]) == pytest.approx(phases)
    assert record.phases[record.basis == 2].mean() == pytest.approx(3, abs=0.03)
    scan = rt.simulate(SKEW, None, 1000, 1, model={"omega": 1}, delays=[0, 1], z_share=0.2)
    assert np.unique(scan.phases[scan.basis == 2], return_counts=True)[1].tolist() == [100, 100]
    chain = rt.simulate(rt.cluster_chain(5), rt.Uniform(), 2000, 1, z_share=0.2)
    assert (chain.basis == 2).mean() == pytest.approx(0.2, abs=4 * 0.4 / 100)


@pytest.mark.parametrize(
    ("mean", "best", "there", "at_half"),
    [(np.pi / 8, 0.251, 2.239, 2.796), (np.pi / 32, 0.090, 17.38, 29.07), (1e4, 0.339, None, None)],
)
def test_the_best_share(mean, best, there, at_half):
    plan = rt.plan_experiment(TYPICAL, 1e-4, lifetime=mean, omega=1)
    assert plan.best_z_share == pytest.approx(best, abs=0.0015)
    if there:
        bounds = [rt.cramer_rao_bound(TYPICAL, plan.phases, z_share=s) for s in (best, 0.5)]
        assert bounds == pytest.approx([there, at_half], rel=2e-3)
        assert plan.shots_at_best_share == pytest.approx(there * 1e4, rel=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"z_share": 1.2}, "from 0 to 1"),
        ({"z_share": 0.3, "bases": "xy"}, "needs z and another"),
        ({"z_share": 0.3, "model": {"lifetime": 1}, "floor": 0.1}, "equal shares"),
        ({"frequency_error": float("nan")}, "frequency error"),
    ],
)
def test_what_cannot_be_simulated_is_refused(options, message):
    with pytest.raises(rt.InputError, match=message):
        studies.Experiment(1, **options)


@pytest.mark.parametrize(
    "model", [{}, {"omega": np.pi, "dephasing": 1e-9}], ids=["phases", "times"]
)
def test_a_wrong_frequency_has_its_known_bias(model):
    design = studies.Experiment(1, model=model, frequency_error=0.1)
    record = studies.run_experiment(TYPICAL, design, rt.Exponential(np.pi), 400_000, 1)
    found = list(rt.pauli_components(rt.reconstruct(record)).values())
    assert found == pytest.approx([0.155, 0.471, 0.5], abs=4 * (4 / 400_000) ** 0.5)


def test_the_planner_knows_that_bias():
    plan = rt.plan_experiment(TYPICAL, 1e-3, lifetime=np.pi, omega=1, frequency_error=0.1)
    assert plan.bias == pytest.approx(3.3e-3, abs=1e-4)
    assert plan.obstacle.startswith("The frequency is wrong")


def test_a_piecewise_distribution_draws_its_density():
    weights = np.array([0, 3, 1, 0, 0, 2.5, 0])
    phases = rt.Piecewise(weights)
    counts = np.histogram(phases.draw((65_000,), np.random.default_rng(1)), 14, (0, 2 * np.pi))[0]
    expected = weights.repeat(2) * 5000
    assert not counts[expected == 0].any()
    assert chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 0.001
    middles = (np.arange(7) + 0.5) * 2 * np.pi / 7
    assert phases.density(middles) == pytest.approx(weights / 6.5 * 7 / (2 * np.pi))
    assert rt.cramer_rao_bound(SKEW, rt.Piecewise([1e308] * 5)) == pytest.approx(
        rt.cramer_rao_bound(SKEW, rt.Uniform())
    )


@pytest.mark.parametrize(
    "weights", [[1], [1] * 65, [1, -1], [0, 0], [1, np.nan], "12", 3, [[1, 2], [3, 4]]], ids=str
)
def test_bad_weights_are_refused(weights):
    with pytest.raises(rt.InputError, match=r"[Ww]eight"):
        rt.Piecewise(weights)


def test_the_command_takes_weights_and_a_share(cli, tmp_path):
    flags = "simulate", "--state", "x+", "-N", 1000, "-o", tmp_path / "run.csv"
    assert "needs its weights" in cli(*flags, "--distribution", "drawn")[2]
    assert "by itself" in cli(*flags, "--weights", "1,2", "--mu", 1)[2]
    assert cli(*flags, "--weights", "0,1,0,0", "--z-share", 0.1)[0] == 0
    record = rt.read_record(tmp_path / "run.csv")
    assert record.counts[record.basis[:, 0] == 2].sum() == 100
    assert np.abs(record.phases - 3 * np.pi / 4).max() <= np.pi / 4


def test_paired_cells_share_their_states_and_random_numbers():
    def infidelities(paired):
        cells = tuple(
            studies.Cell((studies.Arm("newton"),), n, "exponential", mu, pure=True, paired=paired)
            for n, mu in ((500, 1.0), (502, 1.001))
        )
        with ThreadPoolExecutor(1) as executor:
            rows = studies.trials_frame(studies.run_study(studies.Study(cells, 20), executor))
        assert "random pure states" in rows["settings"][0]
        return np.log(rows.pivot(index="trial", columns="shots", values="infidelity").to_numpy())

    paired, apart = (np.median(np.abs(np.diff(infidelities(each)))) for each in (True, False))
    assert paired < 0.1 * apart


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"omega": 0.152, "jitter": 50}, "The jitter is 7.6 rad"),
        ({"omega": 1e-12}, "With y too"),
        (
            {
                "model": {"dephasing": 1e-3, "zero_as_one": 1e-4},
                "unknown": ["dephasing", "zero_as_one"],
            },
            "leaves out dephasing. If",
        ),
        (
            {
                "model": {"dephasing": 1e-3, "zero_as_one": 0.2},
                "unknown": ["dephasing", "zero_as_one"],
            },
            "dephasing and zero as one",
        ),
        ({"z_share": 0}, "unevenly"),
        ({"z_share": 0, "jitter": 5000}, "No single change"),
    ],
)
def test_the_planner_names_the_obstacle(options, words):
    plan = rt.plan_experiment(TYPICAL, 1e-3, **{"lifetime": 1000, "omega": 2e-3} | options)
    assert plan.shots is None
    assert words in plan.obstacle


@pytest.mark.slow(but_every=4)
@pytest.mark.parametrize("quantity", ["concurrence", "best_bell_fidelity"])
@pytest.mark.parametrize("noise", [0.25, 0])
def test_a_pairs_plan_gives_the_error_that_was_asked_for(quantity, noise):
    rho = rt.depolarise(np.array([0.7, 0.1j, 0, 0.5 + 0.5j]), noise)
    lab = {"lifetime": 1, "omega": 2, "count_rate": 10, "bases": "zxy", "phase_on": 2}
    plan, figure = rt.plan_experiment(rho, 0.02, quantity=quantity, **lab), getattr(rt, quantity)
    assert bool(plan.simulated_because) == (not noise)
    assert list(plan.seconds_by_setting.values()) == pytest.approx([plan.shots / 90] * 9)
    records = (
        rt.simulate(rho, plan.phases, plan.shots, seed, bases="zxy", phase_on=2)
        for seed in range(100)
    )
    errors = np.array([figure(rt.reconstruct(record)) - figure(rho) for record in records])
    # A root mean square of 100 has an error of 7%, and a simulated plan about as much again.
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(0.02, rel=0.21 if noise else 0.33)


def test_a_pairs_figure_needs_an_entangled_pair():
    for state, message in ((SKEW, "two qubits"), (np.kron(SKEW, SKEW), "entangled state")):
        with pytest.raises(rt.InputError, match=message):
            rt.plan_experiment(state, 0.01, lifetime=1, omega=1, quantity="concurrence")


def test_near_a_pure_state_the_advice_is_that_of_simulation():
    lab = {"lifetime": 700, "omega": 3e-3}
    plan = rt.plan_experiment([0, 0, 1], 1e-3, **lab)
    assert (plan.best_z_share, plan.shots_at_best_share) == (None, None)
    wrong, right = (
        rt.plan_experiment([0.6, 0, 0.8], 1e-3, **lab, frequency_error=e) for e in (0.2, 0)
    )
    stated = int(wrong.obstacle.split("about ")[1].split()[0].replace(",", ""))
    assert stated == pytest.approx(right.shots, rel=0.3)
