"""Outside data with answers from an independent fit."""

import json

import numpy as np
import pytest

import retrotomo_core as rt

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


def matrix(parts):
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


@pytest.mark.parametrize("method", ["pgdb", "cholesky"])
@pytest.mark.parametrize("name", NAMES)
def test_case(cases, cli, name, method):
    case = json.loads((cases / "expected.json").read_text())[name]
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
    assert rt.concurrence(rt.reconstruct(record, bins=8).rho) == pytest.approx(0.885, abs=0.004)


@pytest.mark.parametrize(("splitting", "rejected"), [(5, False), (4, True), (6, True)])
def test_a_wrong_splitting_is_rejected(cases, splitting, rejected):
    record = rt.read_record(cases / "cascade_histograms.csv", splitting_uev=splitting)
    assert rt.goodness_of_fit(record, resamples=39).rejected == rejected
