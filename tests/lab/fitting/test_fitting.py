"""Setting, fitting and choosing the model."""

import json
import re
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import retrotomo_core as rt
from benchmarks import model_choice
from benchmarks.model_choice import outcome
from retrotomo_core.analysis.cramer_rao import expected_clicks
from retrotomo_core.model.experiment import Experiment

from ...live import ROOT
from ...oracles import SKEW, skew_state

DELAYS = np.linspace(0.1, 2.5, 9)
DECAY = {"omega": 3.0, "lifetime": 1.0}
EACH = {
    "dephasing": {"dephasing": 0.4},
    "relaxation": {"relaxation": 0.5},
    "depolarising": {"depolarising": 0.4},
    "gaussian": {"gaussian_dephasing": 0.6},
    "tilt": {"tilt": 0.7, "tilt_azimuth": -2.0},
    "timing": {"lifetime": 0.8, "jitter": 0.25, "time_offset": 1.5},
    "background": {"background": 400},
    "readout": {"one_as_zero": 0.15},
    "efficiency": {"efficiency": 0.5},
}


def simulated(model, state=SKEW, shots=40_000, seed=1, **options):
    return rt.simulate(state, None, shots, seed, bases="zxy", model=model, **options)


def assert_within_errors(record, truth):
    for name, value in truth.items():
        found = record.parameters[name]
        assert abs(found.value - value) < 4 * found.error, name


@pytest.mark.parametrize("imperfection", EACH)
def test_each_imperfection_is_simulated_set_and_fitted_on_the_command_line(
    cli, tmp_path, imperfection
):
    def pairs(values):
        return ",".join(f"{name}={value}" for name, value in values.items())

    def result(*options):
        assert cli("reconstruct", path, *options, "--target", "0.5,0.6,0.4", "-o", saved)[0] == 0
        return rt.load_result(saved)

    path, saved, truth = tmp_path / "run.csv", tmp_path / "result.json", EACH[imperfection]
    options = "--state", "0.5,0.6,0.4", "--bases", "zxy", "-N", 40_000, "-o", path
    assert cli("simulate", "--set", pairs(DECAY | truth), *options)[0] == 0
    known = result("--set", pairs(DECAY | truth))
    assert known.fidelity > 1 - 5e-4 > rt.fidelity(SKEW, known.ideal.rho.array)
    assert not any(found.fitted for found in known.parameters.values())
    fitted = result("--fit", "omega", "--fit", ",".join(truth))
    assert_within_errors(fitted, truth | {"omega": 3})
    assert fitted.fidelity > 1 - 1.5e-3
    assert not fitted.fit_quality.rejected


@pytest.mark.slow(but_every=12)
@pytest.mark.parametrize("method", ["pgdb", "cholesky", "smc", "smc-tempered"])
@pytest.mark.parametrize(("bins", "binning"), [(None, "averaged"), (8, "averaged"), (64, "centre")])
def test_every_estimator_and_binning_takes_the_whole_model(method, bins, binning):
    model = DECAY | {name: value / 2 for values in EACH.values() for name, value in values.items()}
    record = simulated(model | {"lifetime": 1, "efficiency": 0.7}, shots=8000)
    region = rt.reconstruct(record, bins=None).region(0.9999)
    assert region.contains(SKEW)
    assert region.contains(rt.reconstruct(record, method, bins, binning).rho)
    assert not region.contains(rt.reconstruct(record, model={"omega": 3}).rho)


@pytest.mark.parametrize("phase_on", ["independent", "shared", 2])
def test_averaged_bins_stay_exact_with_decay(phase_on):
    rho = skew_state(2)
    model = DECAY | {"jitter": 0.2, "relaxation": 0.3, "tilt_2": 0.5, "one_as_zero": 0.1}
    clicks = expected_clicks(
        rho, rt.Exponential(3), Experiment(2, "zxy", phase_on, 0, model), 2**13
    )
    record = rt.Record.of(clicks).with_model(model)
    assert rt.trace_distance(rho, rt.reconstruct(record, bins=4).rho) < 1e-4
    assert rt.trace_distance(rho, rt.reconstruct(record, bins=4, binning="centre").rho) > 5e-3


def test_a_sampler_says_that_it_holds_fitted_parameters():
    record = simulated(DECAY, shots=2000).fitted("dephasing")
    estimate = rt.reconstruct(record, "smc-tempered", 16)
    assert "holds dephasing" in estimate.warnings[0]
    assert estimate.region().kind == "likelihood-ratio"


@pytest.mark.slow
def test_errors_are_calibrated_and_reach_the_state():
    truth = {"omega": 3, "dephasing": 0.3, "relaxation": 0.3}
    records = [
        simulated(truth, shots=9000, seed=s, delays=DELAYS).fitted(list(truth)) for s in range(60)
    ]
    for name, value in truth.items():
        z_scores = np.array([(r.model[name] - value) / r.parameters[name].error for r in records])
        assert 1e-3 < stats.chi2.cdf(z_scores @ z_scores, 60) < 1 - 1e-3
    estimates = [rt.reconstruct(record) for record in records]
    covered = sum(estimate.region(0.8).contains(SKEW) for estimate in estimates)
    assert stats.binomtest(covered, 60, 0.8).pvalue > 1e-3
    scatter = np.std([rt.pauli_components(estimate.rho)["Z"] for estimate in estimates], ddof=1)
    error = estimates[0].intervals()["Z"].error
    assert abs(np.log(error / scatter)) < 3.3 * np.sqrt(1 / 120 + 1 / 400)


def test_two_clocks_are_each_fitted_from_their_own_times():
    truth = {"lifetime_1": 0.5, "lifetime_2": 1.2, "jitter_2": 0.2}
    record = simulated(truth | {"omega": 3}, skew_state(2), 20_000).with_model({"omega": 3})
    assert_within_errors(record.fitted(list(truth)), truth)


@pytest.mark.parametrize("seed", range(3))
def test_a_bell_pair_determines_only_the_sum_of_its_dephasing(seed):
    bell, truth = rt.named_state("phi+", depolarising=0.1), {"dephasing_1": 0.1, "dephasing_2": 0.3}
    record = simulated(truth | {"omega": 3}, bell, 10**5, seed, phase_on=2, delays=DELAYS)
    result = rt.analyse(record.with_model({"omega": 3}).fitted(list(truth)), errors=True)
    assert [result.parameters[name].error for name in truth] == [None, None]
    assert (
        result.lab_terms["T2_1" if result.parameters["dephasing_1"].value else "T2_2"].error is None
    )
    value, error = re.search(
        r"dephasing_1 \+ dephasing_2 = (\S+) ± (\S+)", result.warnings[0]
    ).groups()
    assert abs(float(value) - 0.4) < 4 * float(error)
    assert abs(result.concurrence - 0.85) < 4 * result.intervals["concurrence"].error < 0.1


def test_readout_error_cannot_be_told_from_purity():
    truth, state = {"zero_as_one": 0.08, "one_as_zero": 0.08}, [0.4, 0.5, 0.3]
    record = rt.simulate(state, rt.Uniform(), 10**5, 1, model=truth).with_model({})
    result = rt.analyse(record.fitted(list(truth)), errors=True)
    assert [result.parameters[name].error for name in truth] == [None, None]
    assert "apart from the state" in result.warnings[0]
    assert result.intervals["purity"].low < rt.purity(state) < result.intervals["purity"].high


def chosen(model, **options):
    return simulated(model, **options).with_model({}).fitted(choose_model=True)


@pytest.mark.slow
def test_the_automatic_model_covers_and_adds_nothing_to_ideal_runs():
    """A short form of `benchmarks/model_choice.py`."""
    decaying, ideal = (
        sum((outcome(t, i) for t in range(0, 36, 2)), Counter()) for i in (False, True)
    )
    assert stats.binomtest(decaying["state"], 18, 0.95, alternative="less").pvalue > 1e-3
    covering = stats.binomtest(decaying["covered"], decaying["intervals"], 0.95, alternative="less")
    assert covering.pvalue > 1e-3
    assert stats.binomtest(ideal["added"], 18, 0.02, alternative="greater").pvalue > 1e-3


@pytest.mark.slow(but_every=5)
@pytest.mark.parametrize(
    "truth",
    [
        {"omega": -250.0},
        {"omega": 3, "tilt": 1.55, "tilt_azimuth": 2.5},
        {"omega": 3, "relaxation": 0.5, "tilt": 2.6, "tilt_azimuth": 1},
        {"omega": 4, "lifetime": 1, "jitter": 0.2, "time_offset": -3, "background": 200},
        {"omega": 4, "lifetime": 1, "time_offset": 7},
    ],
)
def test_the_automatic_model_finds_what_is_far_from_its_start(truth):
    record = chosen({"lifetime": 1} | truth)
    assert set(record.fit.names) == set(truth)
    assert_within_errors(record, truth)
    assert rt.reconstruct(record).region(0.999).contains(SKEW)


def test_a_tilt_is_reported_up_to_a_right_angle_unless_relaxation_decides():
    record = chosen({"omega": 3, "tilt": 2.6, "tilt_azimuth": 1}, delays=DELAYS)
    assert_within_errors(record, {"omega": -3, "tilt": np.pi - 2.6, "tilt_azimuth": 1 - np.pi})


@pytest.mark.slow
@pytest.mark.parametrize("state", [SKEW, [0, 0, 0.5]])
def test_with_no_evidence_of_precession_omega_is_zero(state):
    record = chosen({"lifetime": 1}, state=state)
    assert record.model == {"omega": 0}
    assert "no evidence of precession" in record.warnings[0]
    assert rt.analyse(record).omega == 0


def test_the_smallest_alias_is_taken_even_if_rounded_delays_favour_another():
    delays = 0.5 * np.array([1, 2, 3, 5, 8, 12]) + [0.012, -0.011, 0, 0.013, -0.012, 0]
    record = chosen({"omega": 2 - 4 * np.pi}, delays=delays, shots=3000)
    assert record.model["omega"] == pytest.approx(2, abs=0.1)
    assert "aliases" in record.warnings[0]


def test_what_is_set_stays_set_and_lab_terms_follow():
    truth = {"omega": 3, "relaxation": 0.4, "gaussian_dephasing": 0.5}
    record = simulated(truth, shots=10**5, delays=DELAYS).with_model({"relaxation": 0.4})
    result = rt.analyse(record.fitted(choose_model=True))
    assert "relaxation" not in [attempt.name for attempt in result.model_choice.tried]
    assert (result.lab_terms["T1"].value, result.parameters["relaxation"].fitted) == (2.5, False)
    for name, value in (("T2_star", 2), ("splitting", 3 * 0.6582119569)):
        assert abs(result.lab_terms[name].value - value) < 4 * result.lab_terms[name].error


def test_a_new_imperfection_is_one_file_and_one_registration(tmp_path):
    guide = (ROOT / "docs/appendix/plugins.md").read_text("utf-8")
    (example,) = re.findall(r"```python\n([^`]*register_effect[^`]*)```", guide)
    (tmp_path / "heating.py").write_text(example, encoding="utf-8")
    program = """
import heating
from retrotomo_ui.cli import main
main("simulate --state 0.3,0.4,0.7 --set omega=3,lifetime=1,heating=0.4 -o run.csv".split())
print("NEXT")
main("reconstruct run.csv --omega 3 --fit heating --json".split())
print("NEXT")
main(["reconstruct", "--help"])
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, check=True
    )
    _, printed, help_text = done.stdout.decode().split("NEXT")
    result = json.loads(printed)
    found = result["parameters"]["heating"]
    assert abs(found["value"] - 0.4) < 4 * found["error"]
    assert result["lab_terms"]["T1"]["value"] == pytest.approx(1 / found["value"])
    assert "heating:" in help_text


@pytest.mark.slow(but_every=2)
@pytest.mark.parametrize("trial", [133, 157])
def test_an_axis_is_dropped_with_the_rate_that_needed_it(trial):
    """Dephasing about a tilted axis imitates depolarising, which then replaces it."""
    _, truth, record = model_choice.experiment(trial, ideal=False)
    fit = record.fitted(choose_model=True).fit
    assert "depolarising_1" in fit.names
    assert set(fit.names) <= set(truth)
