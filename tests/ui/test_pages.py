"""Every page through Streamlit's AppTest, with each figure checked against Plotly's schema."""

import contextlib
import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
import streamlit as st
from streamlit.components.v2.component_manager import BidiComponentManager
from streamlit.testing.v1 import AppTest

from retrotomo_core.lab.options import ReadOptions
from retrotomo_core.studies.paper import FIGURES
from retrotomo_core.teaching.examples import EXAMPLES
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_ui.content import explore
from retrotomo_ui.content.address import opening_values, query_for, values_of
from retrotomo_ui.content.controls import CONTROLS
from retrotomo_ui.content.controls.kinds import Choice, Number, Scale, Several, Switch, Weights
from retrotomo_ui.content.panel import widget
from retrotomo_ui.dashboard.locations import PAGES, ROUTER
from retrotomo_ui.dashboard.views.data_questions import QUESTIONS
from retrotomo_ui.figures.tradeoff import verdict
from retrotomo_ui.text import small

from ..live import PATIENCE, wait_until

QUICK = {
    "tradeoff": {"trials": "5", "shot_counts": "200"},
    "chain": {"chain_shots": "500", "chain_length": "4"},
    "cascade": {"cascade_lifetime": "100"},
    "whatif": {"whatif_trials": "5"},
    "paper": {"paper_trials": "2"},
    "posterior": {"particles": "100", "shots": "200"},
}


class Drawn(list):
    """The names of the charts sent to the browser so far, and what was last sent."""

    def __init__(self):
        super().__init__()
        self.panels, self.content, self.controls = {}, None, None

    def take(self, component, data):
        if component == "retrotomo_controls":
            self.controls = data
            return
        if component == "retrotomo_page":
            self.content = json.loads(data["content"])
        for chart in self.content["charts"] if component == "retrotomo_page" else [data]:
            panels = [panel | {"figure": json.loads(panel["figure"])} for panel in chart["panels"]]
            for panel in panels:
                assert panel["summary"]
                go.Figure(panel["figure"])
            self.append(chart["name"])
            self.panels[chart["name"]] = panels


@pytest.fixture(autouse=True)
def drawn(monkeypatch):
    sent, component = Drawn(), st.components.v2.component

    def watched(name, **definition):
        def mount(data, **options):
            sent.take(name, data)
            return component(name, **definition)(data=data, **options)

        return mount

    monkeypatch.setattr(st.components.v2, "component", watched)
    # Each AppTest would scan every installed package, which takes ten times as long as a page.
    monkeypatch.setattr(
        BidiComponentManager, "discover_and_register_components", lambda *_, **__: None
    )
    return sent


def open_page(page, **query):
    app = AppTest.from_file(str(ROUTER), default_timeout=PATIENCE)
    app.switch_page(str(PAGES / f"{page}.py"))
    app.query_params.update(QUICK.get(page, {}) | query)
    return run(app)


def run(app):
    app.run()
    assert not app.exception
    return app


def values_in(app):
    return opening_values(app.session_state["address"][0]) | app.session_state["chosen"]


def browse(app, **query):
    """To another address of the same page, as Back or a pasted link would."""
    app.query_params.clear()
    app.query_params.update(query)
    return run(app)


def finish(app):
    wait_until(lambda: not any(job.running for job in app.session_state["jobs"].values()))
    return run(app)


def press(app, label):
    next(button for button in app.button if button.label == label).click()
    return run(app)


def extremes(control):
    if isinstance(control, Several):
        return ["", ",".join(control.labelled())]
    if isinstance(control, Choice):
        return [next(iter(control.labelled())), list(control.labelled())[-1]]
    if isinstance(control, Scale):
        return [control.encode(control.steps[0]), control.encode(control.steps[-1]), *control.words]
    if isinstance(control, Number):
        return [control.encode(control.low), control.encode(control.high)]
    if isinstance(control, Weights):
        return ["1,0", ",".join(["0"] * 63 + ["1e-09"])]
    if control.name == "spent":
        return ["", "xyz" * 4]
    return ["on", "off"] if isinstance(control, Switch) else ["", "[1, 0]"]


TOUR = [
    *("watch_shots", "wash_spread", "recover_shots", "distinct_shots", "speed_bins", "floor_bins"),
    *("help_spread", "decay_rate", "tour_photons", "tour_gate"),
]
# The extremes that draw nothing, with what they say in its place.
REFUSALS = {
    ("phase_on", "4"): "The qubit with the phase is 4",
    ("matrix", ""): "is unknown",
    ("posterior", "qubits", "4"): "Choose 1 or 2 qubits",
    ("data_method", "chain-untied"): "two or more photons",
    **{
        (name, ""): "nothing to run"
        for name in ("methods", "shot_counts", "bin_counts", "whatif_methods")
    },
}


def context_for(name):
    if name == "weights":
        return {"distribution": "drawn"}
    if name.startswith("target_"):
        return {"state": "phi+", "qubits": "2", "depolarising": "0.3", "target_of": "concurrence"}
    if name.startswith("axis") or name in ("phase_on", "shown_qubit"):
        return {"qubits": "2"}
    if name.startswith("knows_"):
        return {(slider := name.replace("knows_", "model_")): extremes(CONTROLS[slider])[-1]}
    if name in TOUR:
        return {"step": str(TOUR.index(name))}
    return {"matrix": {"state": "typed"}, "frequency_ghz": {"precession_as": "frequency"}}.get(
        name, {}
    )


def pages_of(control):
    return ["explore", "planner"] if control.quiet else ["explore", "operators", "posterior"]


EXTREMES = [
    (page, name, text)
    for name, control in CONTROLS.items()
    for page in ([control.page] if control.page else pages_of(control))
    for text in extremes(control)
]


@pytest.mark.slow(but_every=11)
@pytest.mark.parametrize(("page", "name", "text"), EXTREMES)
def test_each_controls_extremes_draw_or_explain(page, name, text, drawn):
    app = open_page(page, **context_for(name) | {name: text})
    assert values_in(app)[name] == CONTROLS[name].parse(text)
    assert not any("link's" in warning.value for warning in app.warning)
    refusal = REFUSALS.get((name, text)) or REFUSALS.get((page, name, text))
    assert [refusal in error.value if refusal else error.value for error in app.error] == [
        True
    ] * bool(refusal)
    assert refusal or drawn or app.session_state["jobs"] or drawn.content["animation"]
    for job in app.session_state["jobs"].values():
        job.stop()


def test_every_control_has_help_and_round_trips():
    for control in CONTROLS.values():
        assert control.help.endswith(".")
        assert control.parse(control.encode(control.default)) == control.default


@pytest.mark.parametrize("state", list(CONTROLS["state"].labelled()))
def test_choosing_any_state_gives_a_result(state, drawn):
    options = widget("state", opening_values("explore"))["options"]
    app = open_page(
        "explore", state=state, **next(o for o in options if o["value"] == state)["sets"]
    )
    assert not app.error
    assert drawn in (["explore"], ["matrices"])


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"state": "typed", "matrix": "[[2, 0], [0, 1]]"}, "not a density matrix"),
        ({"bins": "1"}, "from 2"),
        ({"spread": "-1"}, "spread=-1"),
        ({"spread": "nan"}, "finite"),
        ({"shots": "1"}, "from 2"),
        ({"shots": "1e12"}, "1,000,000"),
        ({"qubits": "5"}, "1, 2, 3, 4"),
        (
            {"method": "smc-tempered", "bins": "none", "shots": "1000000", "qubits": "2"},
            "Choose PGDB",
        ),
    ],
)
def test_bad_input_gets_one_message(query, message):
    app = open_page("explore", **query)
    (notice,) = [*app.error, *app.warning]
    assert message in notice.value


def test_a_link_cannot_ask_for_an_unbounded_study():
    app = open_page("tradeoff", trials="3000", shot_counts="200000")
    assert "more than one visitor may ask for" in app.error[0].value
    assert not app.session_state["jobs"]


@pytest.mark.parametrize(
    "scenario",
    [
        *(scenario for scenario, _ in explore.PRESETS.values()),
        replace(Scenario(), method="smc", state="haar"),
        Scenario(imperfections=(("background", 0.02), ("jitter", 0.2)), unknown=("jitter",)),
        Scenario(spread=0, distribution="normal", bins=None, binning="centre", azimuth=0.1),
    ],
)
def test_the_snippet_reproduces_the_page(scenario):
    cards = explore.content(opening_values("explore") | values_of(scenario), lambda *_: None).cards
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(explore.snippet(scenario), {})
    found = [float(word) for word in printed.getvalue().split()]
    assert list(map(small, found)) == [card.value for card in cards]
    assert found[0] < found[1] or not scenario.spread


@pytest.mark.slow
def test_the_cascades_histograms_lead_to_the_data_page(drawn):
    app = open_page("cascade", cascade_lifetime="500")
    assert drawn == ["beats", "delay", "concurrence"]
    press(app, "Analyse these histograms as lab data")
    result = app.session_state["kept_analysis"][1]
    assert result.omega * 658.212 == pytest.approx(8, rel=0.01)
    assert result.concurrence > 0.98
    assert not result.fit_quality.rejected


def test_more_trials_adds_and_a_change_starts_afresh():
    app = finish(open_page("tradeoff"))
    job = app.session_state["jobs"]["tradeoff"]
    first = job.trials
    finish(press(app, "More trials"))
    assert len(job.trials) == 10
    assert job.trials[:5] == first
    browse(app, **QUICK["tradeoff"], seed="9")
    assert app.session_state["jobs"]["tradeoff"] is not job
    assert not job.running


@pytest.mark.slow(but_every=12)
@pytest.mark.parametrize("name", FIGURES)
def test_every_paper_figure_draws(name, drawn):
    finish(open_page("paper", figure=name))
    assert drawn[-1].startswith(f"figure-{name}")


def test_the_planner_checks_its_answer():
    app = finish(press(open_page("planner"), "Check by simulation"))
    assert any("over 400 trials" in text.value for text in app.markdown)
    assert "nearly pure" in open_page("planner", length="1").info[0].value


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize("step", range(len(TOUR)))
def test_each_step_has_its_equation_and_its_link_opens(step, drawn):
    app = open_page("learn", step=str(step))
    assert any(text.value.startswith(r"$\displaystyle") for text in app.markdown)
    link = app.session_state["kept_content"][1].link
    opened = open_page(link.page, **query_for(link.values))
    assert not (opened.error or any("link's" in each.value for each in opened.warning))
    for job in opened.session_state["jobs"].values():
        job.stop()


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES)
def test_each_example_is_analysed(example, drawn):
    app = open_page("data")
    app.selectbox(key="example").set_value(example)
    run(app)
    assert not app.error
    assert app.success[0].value.startswith(("The model fits", "The fit predicts"))
    assert "chain" in drawn if example == "chain" else {"what-was-read", "counts"} <= set(drawn)


@pytest.mark.slow
def test_a_parameter_can_be_off_set_or_fitted_and_a_bad_one_undone():
    app = open_page("data")
    app.selectbox(key="example").set_value("pair")

    def choose(widgets, prefix, value):
        next(each for each in widgets if (each.key or "").startswith(prefix)).set_value(value)
        run(app)
        return app.session_state["kept_analysis"][1].parameters

    assert any("Δχ²" in text.value for text in run(app).text)
    assert choose(app.segmented_control, "mode_relaxation_1", "off")["relaxation_1"].value == 0
    assert choose(app.segmented_control, "mode_relaxation_1", "fit")["relaxation_1"].fitted
    assert not choose(app.segmented_control, "mode_relaxation_1", "set")["relaxation_1"].fitted
    choose(app.number_input, "value_relaxation_1", -1.0)
    assert "0 or more" in app.error[0].value
    assert choose(app.number_input, "value_relaxation_1", 0.02)["relaxation_1"].value == 0.02
    assert not app.error


def test_the_data_pages_own_controls_reach_its_analysis_and_its_address():
    app = open_page("data", data_bins="10")
    assert app.session_state["kept_analysis"][1].bins == 10
    app.selectbox(key="control_data_bins").set_value("16")
    app.number_input(key="control_seed").set_value(7)
    assert run(app).session_state["kept_analysis"][1].bins == 16
    assert (app.query_params["data_bins"], app.query_params["seed"]) in (
        ("16", "7"),
        (["16"], ["7"]),
    )


def test_every_option_of_the_reader_is_on_the_data_page():
    elsewhere = {"omega", "frequency_ghz", "splitting_uev", "fit_omega", "ignore_phase", "jitter"}
    elsewhere |= {"time_offset", "time_window", "background", "right_circular", "assume"}
    elsewhere |= {"model", "fit", "choose_model", "irf", "projectors", "dynamics"}
    assert set(QUESTIONS) | elsewhere == set(vars(ReadOptions()))


def test_a_link_that_leaves_keys_out_means_what_it_did():
    linked, fresh = (
        open_page("tradeoff"),
        AppTest.from_file(str(ROUTER), default_timeout=PATIENCE).run(),
    )
    assert values_in(linked)["bin_counts"] == (4, 8, 16, None)
    assert values_in(fresh)["bin_counts"] == (16, None)


def test_imperfections_are_kept_in_the_link_and_shrink_the_operators(drawn):
    app = open_page("explore", model_dephasing="1")
    assert "model_dephasing" in drawn.controls["address"]["query"]
    assert "model_relaxation" not in drawn.controls["address"]["query"]

    def lengths():
        traces = drawn.panels["explore"][0]["figure"]["data"]
        cloud = next(trace for trace in traces if trace.get("name") == "Operators")
        return np.linalg.norm([cloud[axis] for axis in "xyz"], axis=0)

    assert lengths().mean() == pytest.approx(0.5, abs=0.06)  # the mean of exp(−t) over the waits
    browse(app, model_dephasing="1", knows_dephasing="off")
    assert lengths().min() > 0.999
    browse(app, model_zero_as_one="0.1", model_one_as_zero="0.1")
    assert lengths() == pytest.approx(0.8, abs=1e-3)  # those along z too


@pytest.mark.parametrize("earlier", [{}, {"shots": "500"}])
@pytest.mark.parametrize("added", [{"model_dephasing": "0.3"}, {"present": "on"}])
def test_an_earlier_address_shows_what_it_did(earlier, added, drawn):
    app = open_page("explore", **earlier)
    before = drawn.content
    browse(app, **earlier, **added)
    assert drawn.content != before
    assert browse(app, **earlier).query_params.keys() == earlier.keys()
    assert drawn.content == before


@pytest.mark.parametrize("page", ["tradeoff", "posterior"])
def test_a_page_without_imperfections_names_those_that_it_leaves_out(page, drawn):
    app = open_page(page, model_dephasing="0.3", model_jitter="0")
    (warning,) = drawn.content["warnings"] if drawn.content else [w.value for w in app.warning]
    assert "leaves out “Dephasing”." in warning


@pytest.mark.parametrize(
    "query",
    [
        {"spread": "0"},
        {"spread": "0", "bases": "zxy"},
        {"spread": "0", "distribution": "uniform"},
        {"qubits": "2"},
        {"qubits": "2", "phase_on": "shared"},
        {"qubits": "2", "phase_on": "1"},
    ],
)
def test_the_trade_off_warns_where_the_estimator_finds_a_direction_unmeasured(query, drawn):
    app = finish(open_page("tradeoff", methods="pgdb", bin_counts="8", **query))
    open_page("explore", **query)
    warned = any("unmeasured" in warning.value for warning in app.warning)
    assert warned == any("do not determine" in text for text in drawn.content["warnings"])


def test_too_few_shots_are_named_as_the_cause(drawn):
    open_page("explore", shots="2", bases="zxy")
    assert drawn.content["warnings"] == ["2 shots cannot determine a state's 3 numbers. Take more."]


def trade_off(*arms, trials=20):
    rows = pd.DataFrame(arms, columns=["bins", "seconds", "infidelity"])
    binning = np.where(rows["bins"], "averaged", "none")
    summary = rows.assign(method="pgdb", binning=binning, shots=5000, trials=trials)
    return verdict(summary, len(arms), 5000)


def test_the_trade_offs_sentence_comes_from_the_data():
    arms = (16, 0.002, 1.2e-4), (0, 0.05, 1e-4)
    assert trade_off(*arms) == (
        "At N = 5,000, PGDB with 16 bins takes 2 ms: 25× faster than PGDB with no bins, for 20% "
        "more infidelity than the best."
    )
    assert trade_off(*arms, trials=1) is None


@pytest.mark.parametrize("gap", [-1e-4, 1e-4])
def test_near_equal_times_are_a_tie_that_accuracy_wins(gap):
    assert trade_off((4, 0.001 + gap, 40e-4), (16, 0.001, 2e-4), (0, 0.02, 1e-4)) == (
        "At N = 5,000, PGDB with 16 bins takes 1 ms: 20× faster than PGDB with no bins, for 2.0× "
        "the infidelity of the best."
    )
    assert "faster" not in trade_off((4, 0.001 + gap, 40e-4), (16, 0.001, 2e-4))


@pytest.mark.slow(but_every=4)
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"basis,count\nx,1\n", "no column"),
        (b"basis,outcome,count\nx,0,-1\n", "negative"),
        (b"basis,outcome\nq,0\n", "unknown label"),
    ],
)
def test_a_bad_upload_gets_one_message(content, message):
    app = open_page("data")
    app.file_uploader[0].upload("run.csv", content)
    run(app)
    (error,) = app.error
    assert message in error.value
