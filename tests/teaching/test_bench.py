"""What the data page and the report plot, and the what-ifs of Explore and the planner."""

import io
import json
import shlex
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core import studies
from retrotomo_core.common.files import File
from retrotomo_core.lab import analyse as analysis
from retrotomo_core.lab.analyse import Analysis
from retrotomo_core.lab.io.preview import preview_columns
from retrotomo_core.lab.options import ReadOptions
from retrotomo_core.studies.design import checking_study
from retrotomo_core.teaching.examples import EXAMPLES
from retrotomo_core.teaching.pictures import shot_sequence_of
from retrotomo_core.teaching.scenario import Scenario, expected_infidelity
from retrotomo_ui import reproduce, text

WHAT_IFS = {"dephasing": 1, "relaxation": 1, "jitter": 1, "background": 0.1, "zero_as_one": 0.2}


@pytest.fixture(scope="module")
def dot():
    return rt.analyse(rt.read_record(EXAMPLES["dot"].files()), curves=True)


def test_the_overview_marks_what_was_found(dot):
    overview = dot.overview
    assert np.sum(overview.counts) == dot.reading.total_counts
    assert overview.window[0] < 900 < overview.window[1]
    assert np.diff(overview.side_peaks) == pytest.approx([12_500, 25_000, 12_500], rel=0.01)
    assert 25 * overview.floor == pytest.approx(0.8, abs=0.05)


def test_every_setting_has_a_curve_that_scatters_as_counts_do(dot):
    curves = dot.predictions.curves
    assert [curve.label for curve in curves[:5]] == ["HH", "HV", "HD", "HR", "VH"]
    seen, mean = (np.array([getattr(c, part) for c in curves]) for part in ("observed", "expected"))
    pulls = ((seen - mean) / np.sqrt(mean))[mean > 20]
    assert np.mean(pulls**2) == pytest.approx(15 / 16, abs=4 * np.sqrt(2 / len(pulls)))
    assert rt.load_result(io.StringIO(dot.to_json())).predictions == dot.predictions


def test_the_state_against_delay_has_its_closed_form():
    model, delays = {"omega": 0.9, "dephasing": 0.1}, np.arange(8.0)
    record = rt.simulate([0.9, 0, 0], None, 240_000, 1, bases="zxy", model=model, delays=delays)
    scan = rt.analyse(record, target="x+", curves=True).delay_scan
    assert [each.delay for each in scan.slices] == pytest.approx(delays)
    for each in scan.slices:
        precessed = 0.9 * np.exp(-0.1 * each.delay) * np.cos(0.9 * each.delay)
        for state, along_x in ((each.measured, precessed), (each.retrodicted, 0.9)):
            assert state.fidelity == pytest.approx((1 + along_x) / 2, abs=4 * state.fidelity_error)
            assert state.fidelity_error < 0.02


def test_a_state_that_the_settings_do_not_determine_is_not_plotted():
    record = rt.simulate([0.5, 0.5, 0], None, 20_000, 1, model={"omega": 5, "lifetime": 1})
    assert {each.measured for each in rt.analyse(record, curves=True).delay_scan.slices} == {None}


def test_asking_for_more_fits_nothing_again(monkeypatch):
    record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 500, 1)
    whole = rt.analyse(record, errors=True, goodness=True)
    staged = Analysis(record, "auto", "auto", "averaged", 0, None, 0.95, None)
    monkeypatch.setattr(analysis, "reconstruct", None)
    staged.result(errors=True)
    found = staged.result(goodness=True)
    assert (found.intervals, found.goodness_of_fit) == (whole.intervals, whole.goodness_of_fit)


def test_a_refused_table_still_has_a_preview():
    file = File("run.csv", b"setting,foo,T (K)\nH,70,4.1\nV,30,4.2\nD,55,4.1\nR,10,4.3\n")
    columns = preview_columns(file, ReadOptions(), False)
    assert [(c.name, c.role) for c in columns[:2]] == [("setting", "projector"), ("foo", None)]
    assert columns[1].cells == ("70", "30", "55", "10")
    assert preview_columns(file, ReadOptions(columns=(("foo", "count"),)), False)[1].role == "count"


@pytest.mark.slow(but_every=4)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"omega": -0.8, "phase_on": None, "model": {"dephasing_2": 0.05}, "fit": ["relaxation_1"]},
        {"fit_omega": (0.1, 2), "time_window": (-1, 9), "columns": {"count": "count"}},
        {"ignore_phase": True, "assume": "unpolarised", "reverse_time": False},
    ],
)
def test_the_command_and_the_python_give_the_result_again(
    options, cli, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    name = "-it's a $pair.csv"
    (tmp_path / name).write_bytes(EXAMPLES["pair"].content())
    target = np.array([1, 0, 0, 1j]) / np.sqrt(2)
    result = rt.analyse(
        rt.read_record(name, **options), "pgdb", 32, seed=4, target=target, errors=True
    )
    exec(reproduce.python_for(result), {})
    by_python = capsys.readouterr().out
    by_command = cli(*shlex.split(reproduce.command_for(result))[1:], "--json")[1]
    for again in map(json.loads, (by_python, by_command)):
        assert again["fidelity"] == pytest.approx(result.fidelity, abs=1e-9)
        low = again["intervals"]["quantities"]["concurrence"]["low"]
        assert low == pytest.approx(result.intervals["concurrence"].low, abs=1e-9)


def test_latex():
    assert text.matrix_latex(rt.bloch_state([0, 0.5, 0.2])).split() == (
        [
            r"\rho",
            r"=",
            r"\begin{pmatrix}",
            r"0.600",
            r"&",
            r"-0.250i",
            r"\\",
            r"0.250i",
            r"&",
            r"0.400",
            r"\end{pmatrix}",
        ]
    )


@pytest.mark.parametrize("name", WHAT_IFS)
def test_an_unknown_imperfection_biases_by_what_the_planner_says(name):
    knowing = Scenario(shots=100_000, imperfections=((name, WHAT_IFS[name]),))
    truth = knowing.true_state()
    found = [
        rt.infidelity(truth, rt.reconstruct(each.record()).rho)
        for each in (knowing, replace(knowing, unknown=(name,)))
    ]
    key = {"background": "floor", "jitter": "jitter"}.get(name)
    options = {key: WHAT_IFS[name]} if key else {"model": {name: WHAT_IFS[name]}}
    plan = rt.plan_experiment(truth, 1e-3, lifetime=1, omega=np.pi / 4, unknown=[name], **options)
    assert found[0] < 1e-3
    assert found[1] == pytest.approx(plan.bias, rel=0.25)
    assert plan.shots is None


def test_a_plan_with_a_background_meets_its_target():
    truth = rt.bloch_state([0.3, 0.4, 0.5])
    plan = rt.plan_experiment(truth, 1e-3, lifetime=700, omega=3e-3, floor=0.1)
    study = replace(checking_study(truth, plan, 1), trials=100)
    with ThreadPoolExecutor(1) as executor:
        found = studies.trials_frame(studies.run_study(study, executor))["infidelity"]
    assert found.mean() == pytest.approx(1e-3, abs=3 * found.sem())


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"shots": 7000, "bins": 2, "binning": "centre"},
        {"method": "smc", "shots": 300},
        {"imperfections": (("dephasing", 0.3), ("background", 0.1))},
    ],
    ids=["ideal", "biased", "sampled", "imperfect"],
)
def test_the_animation_ends_on_the_pages_estimates(changes):
    scenario = Scenario(**changes)
    record = scenario.record()
    sequence = shot_sequence_of(scenario, record)
    found = rt.reconstruct(record, scenario.method, scenario.bins, scenario.binning, seed=1)
    assert sequence.estimates[-1] == pytest.approx(found.rho)
    assert sequence.ignoring[-1] == pytest.approx(rt.reconstruct(record, ignore_phase=True).rho)


def test_the_animation_shows_the_scenarios_own_shots():
    scenario = Scenario(shots=300, bins=None)
    record, bloch = scenario.record(), np.array(scenario.bloch_vector)
    sequence = shot_sequence_of(scenario, record)
    for index in (7, len(sequence.moments) - 1):
        so_far = replace(scenario, shots=int(sequence.numbers[sequence.moments[index]])).record()
        expected = rt.reconstruct(so_far, "pgdb").rho
        assert rt.trace_distance(sequence.estimates[index], expected) < 1e-3
    # The two pictures give each click the same probability.
    axes = np.eye(3)[sequence.bases].T * (1 - 2 * sequence.outcomes)
    assert (axes * sequence.evolved).sum(axis=0) == pytest.approx(bloch @ sequence.operators)


@pytest.mark.parametrize(("bins", "binning"), [(None, "averaged"), (4, "averaged"), (8, "centre")])
def test_the_expected_infidelity_is_the_mean_over_many_records(bins, binning):
    scenario = Scenario(length=0.7, spread=np.pi / 8, shots=5000, bins=bins, binning=binning)
    runs = [replace(scenario, seed=seed) for seed in range(300)]
    found = [rt.infidelity(run.true_state(), run.estimate(run.record()).rho) for run in runs]
    error = np.std(found) / len(found) ** 0.5
    assert expected_infidelity(scenario).at(5000) == pytest.approx(np.mean(found), abs=4 * error)


@pytest.mark.parametrize("distribution", ["exponential", "normal"])
def test_with_no_spread_the_qubit_does_not_rotate_but_still_decays(distribution):
    still = Scenario(distribution=distribution, spread=0, bases="zxy", shots=30_000)
    record = replace(still, imperfections=(("dephasing", 1),)).record()
    assert record.phases.max() < 1e-9
    seen = rt.pauli_components(rt.reconstruct(record, ignore_phase=True).rho)
    # The mean of exp(−t) over exponential delays is ½.
    assert seen["Y"] == pytest.approx(still.bloch_vector[1] / 2, abs=4 / 10_000**0.5)
