"""The checks of `test_cases.py`, on the examples that the product ships."""

import json
import re

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.teaching.examples import EXAMPLES

from .. import oracles
from ..cases import matrix
from ..dots import write_ptu
from ..oracles import distance

GIVEN = {"spin": ["--omega", 3], "cascade": ["--ignore-phase"], "counts": []}


@pytest.fixture
def example(cli, tmp_path):
    def written(name):
        assert cli("example", name, "--out", tmp_path / name)[0] == 0
        files = list((tmp_path / name).iterdir())
        return tmp_path / name if files[1:] else files[0]

    return written


@pytest.mark.parametrize("name", GIVEN)
def test_each_method_agrees_with_cvxpy(example, cli, name):
    path = example(name)
    record = rt.read_record(
        path, omega=EXAMPLES[name].options.omega, ignore_phase=name == "cascade"
    )
    solve = oracles.cvxpy_poisson_optimum if record.settings else oracles.cvxpy_optimum
    expected = solve(oracles.sparse_terms(record.merged()))
    for method in ("pgdb", "cholesky", "newton"):
        found = json.loads(cli("reconstruct", path, *GIVEN[name], "--method", method, "--json")[1])
        assert found["converged"]
        assert distance(matrix(found["rho"]), expected) < 2e-3


def test_eight_pooled_bins_cost_a_cascade_little(example):
    record = rt.read_record(example("cascade"), splitting_uev=8)
    assert rt.concurrence(rt.reconstruct(record, bins=8).rho) == pytest.approx(0.88, abs=0.02)


@pytest.mark.parametrize(("splitting", "rejected"), [(8, False), (6.4, True), (9.6, True)])
def test_a_wrong_splitting_is_rejected(example, splitting, rejected):
    record = rt.read_record(example("cascade"), splitting_uev=splitting)
    assert rt.goodness_of_fit(record, resamples=39).rejected == rejected


@pytest.mark.parametrize("method", ["pgdb", "cholesky", "newton"])
def test_a_model_that_is_fitted_by_name(example, cli, method):
    flags = "--fit-omega", 0.1, 2, "--fit", "dephasing_2,relaxation_1", "--method", method, "--json"
    found = json.loads(cli("reconstruct", example("pair"), *flags)[1])
    assert found["fit_quality"]["p_value"] > 0.01
    assert found["concurrence"] == pytest.approx(0.91, abs=0.025)
    for name, value in {"omega": 0.8, "dephasing_2": 0.05, "relaxation_1": 0.02}.items():
        entry = found["parameters"][name]
        assert entry["value"] == pytest.approx(value, abs=3 * entry["error"])


def test_a_decaying_pair_needs_no_options(example, cli):
    out = " ".join(cli("reconstruct", example("pair"), "-v")[1].split())
    assert re.search(r"Concurrence 0\.9[012]\d, [^(]*\(ideal model: 0\.[56]\d+; ignoring", out)
    assert re.search(r"T₁, qubit 1 (4|5)\d(\.\d)? ±", out)


@pytest.mark.parametrize(
    ("name", "fitted"),
    [
        ("spin", {"omega"}),
        ("cascade", {"omega", "lifetime"}),
        ("pair", {"omega", "dephasing_2", "relaxation_1"}),
    ],
)
def test_the_automatic_model_is_the_true_one(example, name, fitted):
    assert set(rt.read_record(example(name)).fit.names) == fitted


@pytest.mark.parametrize("given", ["zero_as_one=0.08,one_as_zero=0.15", "efficiency=0.6"])
def test_a_detector_error_that_is_set_is_undone(cli, tmp_path, given):
    path, state = tmp_path / "run.csv", "0.5,-0.6,0.4"
    cli("simulate", "--state", state, "--mu", 2, "--set", given, "-N", 100_000, "-o", path)
    knowing, unaware = (
        json.loads(cli("reconstruct", path, "--target", state, "--json", *flags)[1])["fidelity"]
        for flags in (["--set", given], [])
    )
    assert 1 - knowing < 2e-4 < 5e-3 < 1 - unaware


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("pair", {"omega": 0.8}, "cause is decay"),
        ("cascade", {"splitting_uev": 6.4}, "a splitting of (7\\.9|8)"),
    ],
)
def test_a_poor_fit_names_its_cause(example, name, options, cause):
    result = rt.analyse(rt.read_record(example(name), **options), errors=True)
    assert result.warning_codes == ("misfit",)
    assert re.search(cause, result.warnings[0])
    assert result.intervals.widened > 1


def test_a_lone_file_of_time_tags_says_what_it_holds(tmp_path):
    channels = np.arange(900) % 3 // 2
    write_ptu(tmp_path / "run.ptu", np.arange(900) * 70_001, channels, 3)
    with pytest.raises(rt.InputError, match="600 on channel 0, 300 on channel 1"):
        rt.read_record(tmp_path / "run.ptu")


def test_an_example_never_replaces_a_file(example, cli):
    status, _, err = cli("example", "spin", "--out", example("spin").parent)
    assert (status, "exists already" in err) == (2, True)
