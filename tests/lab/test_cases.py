"""Real and simulated files, with answers from an independent fit."""

import json
import re

import pytest

import retrotomo_core as rt

from .. import oracles
from ..cases import answers_of_our, matrix
from ..oracles import distance

NAMES = [
    "ibm_ignoring_phase",
    "ibm_retrodicted",
    "ibm_fitted_omega",
    "james2001",
    "kwiat_bell_psi_data",
    "kwiat_pythoneval_video",
    "spin_clicks",
    "cascade_ignoring_phase",
    "cascade_retrodicted",
    "cascade_with_jitter",
]


@pytest.mark.slow(but_every=5)
@pytest.mark.parametrize("method", ["pgdb", "cholesky", "newton"])
@pytest.mark.parametrize("name", NAMES)
def test_case(cases, cli, name, method):
    case = cases.answer(name)
    status, out, _ = cli(
        "reconstruct", cases / case["file"], *case["options"], "--method", method, "--json"
    )
    found = json.loads(out)
    assert status == 0
    assert found["converged"]
    assert distance(matrix(found["rho"]), matrix(case["rho"])) < 2e-3
    tolerances = {
        "log_likelihood": 0.05,
        "purity": 5e-4,
        "concurrence": 5e-4,
        "omega": 2e-5,
        "omega_error": 2e-5,
    }
    for key in tolerances.keys() & case.keys():
        assert found[key] == pytest.approx(case[key], abs=tolerances[key])


def test_the_cascade_with_eight_pooled_bins(cases):
    record = rt.read_record(cases / "cascade_histograms.csv", splitting_uev=5)
    unbinned = cases.answer("cascade_retrodicted")["concurrence"]
    assert rt.concurrence(rt.reconstruct(record, bins=8).rho) == pytest.approx(unbinned, abs=0.004)


@pytest.mark.parametrize(("splitting", "rejected"), [(5, False), (4, True), (6, True)])
def test_a_wrong_splitting_is_rejected(cases, splitting, rejected):
    record = rt.read_record(cases / "cascade_histograms.csv", splitting_uev=splitting)
    assert rt.goodness_of_fit(record, resamples=39).rejected == rejected


@pytest.mark.parametrize("method", ["pgdb", "cholesky", "newton"])
@pytest.mark.parametrize("name", ["ibm_wait", "spin_tilted"])
def test_case_with_a_model(cases, cli, name, method):
    case = cases.answer(name)
    found = json.loads(
        cli("reconstruct", cases / case["file"], *case["options"], "--method", method, "--json")[1]
    )
    assert distance(matrix(found["rho"]), matrix(case["rho"])) < case["within"]
    assert found["log_likelihood"] == pytest.approx(case["log_likelihood"], abs=0.05)
    assert found["fit_quality"]["deviance"] == pytest.approx(case["deviance"], abs=0.1)
    assert found["fit_quality"]["dof"] == case["dof"]
    assert found["omega"] == found["parameters"]["omega"]["value"]
    for parameter, value in case["parameters"].items():
        entry = found["parameters"][parameter]
        assert entry["fitted"]
        assert entry["value"] == pytest.approx(value, abs=entry["error"] / 50)


def test_the_real_run_needs_no_options(cases, cli):
    out = " ".join(cli("reconstruct", cases / "ibm_bell_precession.csv", "-v")[1].split())
    assert re.search(
        r"Concurrence 0\.82\d, [^(]*\(ideal model: 0\.630; ignoring the phase: 0\.370", out
    )
    for words in ("T₁, qubit 1 151 ±", "T₂, qubit 2", "neV", "Tried, not kept depolarising_2"):
        assert words in out


@pytest.mark.parametrize(
    ("file", "fitted"),
    [
        ("spin_clicks.csv", {"omega"}),
        ("cascade_histograms.csv", {"omega", "lifetime", "jitter"}),
        ("spin_tilted.csv", {"omega", "gaussian_dephasing", "relaxation", "tilt", "tilt_azimuth"}),
    ],
)
def test_the_automatic_model_of_a_simulated_case_is_its_true_one(cases, file, fitted):
    assert set(rt.read_record(cases / file).fit.names) == fitted


@pytest.mark.parametrize("name", ["readout", "efficiency", "shared_jitter", "exposure_by_delay"])
def test_input_with_a_known_state(our_files, cli, name):
    folder, expected = our_files / "inputs", answers_of_our("inputs")
    case = expected["cases"][f"{name}.csv"]
    found = json.loads(cli("reconstruct", folder / f"{name}.csv", *case["options"], "--json")[1])
    assert distance(matrix(found["rho"]), matrix(expected["states"][case["state"]])) < 1e-3


@pytest.mark.parametrize(
    "name",
    ["ibm_bell_precession.csv", "spin_clicks.csv", "james2001.csv", "kwiat_pythoneval_video.txt"],
)
def test_newton_agrees_with_cvxpy(cases, name):
    omega = {"ibm_bell_precession.csv": -0.173, "spin_clicks.csv": 2.4}.get(name)
    record = rt.read_record(cases / name, omega=omega)
    solve = oracles.cvxpy_poisson_optimum if record.settings else oracles.cvxpy_optimum
    assert (
        distance(rt.reconstruct(record, "newton").rho, solve(oracles.sparse_terms(record))) < 1e-3
    )


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ("ibm_bell_precession.csv", {"omega": -0.173}, "cause is decay"),
        ("cascade_histograms.csv", {"splitting_uev": 4}, "a splitting of 5"),
        ("cascade_histograms.csv", {"splitting_uev": 6}, "a splitting of 5"),
    ],
)
def test_a_poor_fit_names_its_cause(cases, file, options, cause):
    result = rt.analyse(rt.read_record(cases / file, **options), errors=True)
    assert result.warning_codes == ("misfit",)
    assert "does not describe" in result.warnings[0]
    assert cause in result.warnings[0]
    assert result.intervals.widened**2 == pytest.approx(
        result.fit_quality.deviance / result.fit_quality.dof
    )
