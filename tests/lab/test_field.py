"""Inputs of the kinds that labs have sent, each with its true state."""

import json

import pytest

import retrotomo_core as rt

from ..cases import answers_of_our, matrix

ANSWERS = answers_of_our("field")
# The model lacks the dip in a continuously pumped dot's background, as docs/lab/model.md says.
PUMPED = pytest.mark.xfail(reason="no model of continuous pumping", run=False)


def marked(name, case):
    is_slow = case["kind"] == "model" and "short_run" not in name and name != "laser"
    return pytest.param(
        name, marks=[PUMPED] * name.startswith("cw_") + [pytest.mark.slow] * is_slow
    )


@pytest.mark.parametrize("name", [marked(*each) for each in ANSWERS["cases"].items()])
def test_the_state_is_right_or_the_output_says_why_not(name, our_files, cli):
    case, folder = ANSWERS["cases"][name], our_files / "field"

    def run(options):
        flags = [each.replace("{folder}", str(folder)) for each in options]
        status, out, err = cli("reconstruct", folder / name, "--json", *flags)
        result = {} if status else json.loads(out)
        return result, " ".join([err, *result.get("warnings", [])]).strip()

    result, said = run(case["options"])
    if "or_says" in case:
        assert case["or_says"] in said
    else:
        rho, truth = matrix(result["rho"]), matrix(ANSWERS["states"][case["state"]])
        assert rt.trace_distance(rho, truth) < case["within"]
        if "concurrence_within" in case:
            assert abs(rt.concurrence(rho) - rt.concurrence(truth)) < case["concurrence_within"]
    if case.get("no_warning"):
        assert not said
    if "without_options_says" in case:
        assert case["without_options_says"] in run([])[1]


def test_laser_light_ends_the_search_for_a_model(our_files):
    tasks = set()
    record = rt.read_record(our_files / "field" / "laser", progress=lambda task, _: tasks.add(task))
    assert "Scanning ω" not in tasks
    assert not record.reading.options.ignore_phase
    warnings = rt.analyse(record).warnings
    assert "no-precession" in [each.code for each in warnings]
    assert "cause is precession" not in " ".join(warnings)


def test_a_wrong_omega_is_kept_and_the_right_one_named(our_files):
    path = our_files / "field" / "wrong_omega.csv"
    result = rt.analyse(rt.read_record(path, omega=2.7))
    assert result.omega == 2.7
    assert {"wrong-omega", "misfit"} & set(result.warning_codes)
    assert rt.analyse(rt.read_record(path, omega=3)).warning_codes == ()


def test_clicks_that_start_late_draw_a_warning_under_a_given_model(our_files):
    record = rt.read_record(our_files / "field" / "two_lifetimes.csv", omega=1)
    assert "unknown-offset" in [each.code for each in record.warnings]
