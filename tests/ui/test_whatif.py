import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.studies import Arm
from retrotomo_core.studies.sweep import Means, Series, bound_of
from retrotomo_ui.content import findings
from retrotomo_ui.content.address import query_for, read_query, scenario_of
from retrotomo_ui.content.controls import CONTROLS
from retrotomo_ui.content.planner import explore_values
from retrotomo_ui.content.posterior import _sampler
from retrotomo_ui.content.whatif import QUESTIONS, Question
from retrotomo_ui.figures import whatif

from .test_pages import drawn, finish, open_page, press, run, values_in  # noqa: F401

DEFAULTS = {name: control.default for name, control in CONTROLS.items()}
AXIS = whatif.Axis("Shots N", "N", (1, 2, 3, 4), tuple("1234"))
LOOKS = whatif.looks_of([Series("pgdb"), Series(None)])


def means_of(*rows, error=1e-6):
    return Means(np.full(np.shape(rows), 9), np.array(rows), np.full(np.shape(rows), error))


@pytest.mark.parametrize(
    ("holds", "words"),
    [
        ("0000", None),
        ("1111", "N from 1 to 4"),
        ("0011", "N ≥ 3"),
        ("1100", "N ≤ 2"),
        ("1000", "N = 1"),
        ("0110", "2 ≤ N ≤ 3"),
        ("0100", "N = 2"),
        ("1011", "N = 1, 3 or 4"),
    ],
)
def test_a_range_is_named_only_where_it_is_unbroken(holds, words):
    assert AXIS.where([each == "1" for each in holds]) == words


def test_the_finding_comes_from_the_means_and_admits_a_close_call():
    means = means_of([0.09, 0.0101, 0.005, 0.001], [0.1] * 4, error=1e-4)
    assert findings.curves_finding(AXIS, LOOKS, means, 0.01) == (
        "The target of 0.010 is met by PGDB for N ≥ 3 (too close to call for N = 2); retrodiction "
        "is at least twice as good as ignoring the phase for N ≥ 2."
    )
    assert findings.curves_finding(
        AXIS, LOOKS, means_of([0.3, 0.2, 0.4, 0.5], [0.3] * 4), 0.01
    ) == (
        "The target of 0.010 is not met: the lowest mean is 0.20; retrodiction is nowhere clearly "
        "twice as good as ignoring the phase."
    )


def test_no_difference_is_claimed_within_its_error():
    looks = whatif.looks_of([Series("smc"), Series("pgdb"), Series(None)])
    rows = [0.4, 0.2, 0.11, 0.1], [0.1, 0.19, 0.11, 0.3], [1] * 4
    assert findings.dependence(AXIS, looks, means_of(*rows, error=0.01)) == (
        "SMC is at its best, within the errors, for N ≥ 3. It beats PGDB for N ≥ 4 and loses to "
        "PGDB for N = 1."
    )
    assert findings.dependence(AXIS, looks, means_of(*rows, error=0.1)) == (
        "Within the errors of these trials, SMC does not depend on N. It cannot be told from PGDB."
    )
    assert "not clearly met" in findings.curves_finding(
        AXIS, looks, means_of(*rows, error=0.1), 0.2
    )


@pytest.mark.parametrize("name", ["particles", "a", "threshold", "prior"])
def test_a_samplers_setting_brings_a_sampler_and_reaches_it(name):
    question = Question.of(DEFAULTS | {"vary": name, "whatif_methods": ("pgdb",)})
    found = [getattr(cell.arms[0].estimator, name) for cell in question.sweep.study(1).cells]
    assert found == list(question.axes[0].values)


@pytest.mark.parametrize("states", ["mixed", "pure"])
def test_random_states_are_the_same_at_each_point(states, drawn):  # noqa: F811
    app = finish(open_page("whatif", vary="distribution", spread="0", whatif_states=states))
    means = Question.of(values_in(app)).sweep.means(app.session_state["jobs"]["whatif"].trials)
    assert means.infidelity[0, 0] == means.infidelity[0, 1] != means.infidelity[0, 3]
    assert f"random {states} state" in drawn.panels["whatif"][0]["summary"]


def test_the_planners_link_opens_an_experiment_that_meets_its_target():
    plan = rt.plan_experiment([0.3, 0.4, 0.5], 1e-3, lifetime=700, omega=3e-3, jitter=140)
    state = {"state": "typed", "matrix": "[0.3, 0.4, 0.5]", "model_jitter": 140 / 700}
    values, limited = explore_values(plan, DEFAULTS | state)
    opened, problems = read_query("explore", query_for(values))
    assert (limited, problems) == ("", {})
    assert bound_of(scenario_of(opened)) == pytest.approx(1e-3, rel=0.02)
    far = rt.plan_experiment([0.3, 0.4, 0.5], 1e-6, lifetime=700, omega=1)
    assert explore_values(far, DEFAULTS)[1] == "“Spread” at 8π and “Shots N” at 1,000,000"


def test_a_maps_contour_parts_the_cells_that_meet_the_target_from_the_rest():
    up, means = whatif.Axis("Bins", "bins", (4, 8), ("4", "8")), means_of([1] * 7 + [1e-3])
    contour = whatif.heat_map(AXIS, up, 0, means, 0.01, 300)["data"][1]
    corners = {corner for corner in zip(contour["x"], contour["y"], strict=True) if corner[0]}
    assert corners == {(2.5, 1.5), (2.5, 0.5), (3.5, 0.5)}
    assert findings.map_finding(AXIS, up, LOOKS[:1], means, 0.01) == (
        "The target of 0.010 is met by PGDB at 1 of 8 points, which all have N ≥ 4 and bins ≥ 8."
    )


@pytest.mark.parametrize("name", QUESTIONS)
def test_each_point_of_a_ready_question_opens_as_the_scenario_that_was_run(name):
    values = DEFAULTS | QUESTIONS[name].values()
    question = Question.of(values)
    cells = question.sweep.study(5).cells
    for series, cell in question.places():
        link = question.link_at(series, cell)
        opened = scenario_of(values | link.values)
        arm = cells[cell].arms[series if question.sweep.series[series].method else 0]
        assert (opened.experiment(), opened.shots) == (cells[cell].experiment, cells[cell].shots)
        assert (opened.bins, opened.binning) == (arm.bins, arm.binning)
        assert opened.phases() == cells[cell].phases
        shown = _sampler(values | link.values) if link.page == "posterior" else opened.method
        assert Arm(shown).estimator == arm.estimator


def test_a_map_fills_in_and_its_table_and_its_points_agree(drawn):  # noqa: F811
    app = finish(open_page("whatif", vary="bins", vary_too="length", shots="200"))
    assert any("of 63 points" in text.value for text in app.markdown)
    question = Question.of(values_in(app))
    means = question.sweep.means(app.session_state["jobs"]["whatif"].trials)
    table = question.table(means, question.bounds(lambda *_: None)).set_index(["bins", "length"])
    cell = question.point_names().index("bins = 4, length of the Bloch vector = 0.6")
    assert table.loc[(4, 0.6), "mean_infidelity"] == means.infidelity[0, cell]
    next(box for box in app.selectbox if box.label == "A point").select_index(cell)
    values = values_in(press(run(app), "Open it in Explore"))
    assert (values["bins"], values["length"]) == (4, 0.6)
    assert drawn[-1] == "explore"


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"vary_too": "bins"}, "two different controls"),
        ({"vary": "spread", "distribution": "uniform"}, "has no effect here"),
        ({"vary": "polar", "state": "haar"}, "Bloch vector"),
        ({"vary": "polar", "whatif_states": "pure"}, "this one state"),
        ({"vary": "a", "prior": "2"}, "Metropolis moves"),
        ({"vary": "binning", "bins": "none"}, "a number of bins"),
        ({"vary": "shots", "whatif_trials": "3000", "whatif_methods": "smc"}, "one visitor"),
    ],
)
def test_a_question_that_cannot_be_run_gets_one_message(query, message):
    (error,) = open_page("whatif", **query).error
    assert message in error.value
