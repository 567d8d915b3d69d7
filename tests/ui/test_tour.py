"""The tour's first chapter and its mystery, against closed forms and the public functions."""

import json
import re

import numpy as np
import plotly.graph_objects as go
import pytest

import retrotomo_core as rt
from retrotomo_core.teaching.mystery import Mystery
from retrotomo_core.teaching.repeats import reaches, repeated
from retrotomo_ui.content.controls import CONTROLS
from retrotomo_ui.content.learn import FIRST_CHAPTER

from .test_sentences import NUMBER, assert_infidelity, content_of, found, points, traces_of


def record_of(experiments, repeat):
    zeros = experiments.zeros[:, repeat]
    counts = np.column_stack([zeros, experiments.per_basis - zeros]).ravel()
    return rt.Record.from_arrays([0, 0, 1, 1, 2, 2], [0, 1] * 3, counts=counts)


def test_repeats_are_what_the_public_functions_give():
    few, many = repeated((0.5, 0.6, 0.55), 10, 30, 1), repeated((0.2, 0.3, 0.35), 200, 60, 1)
    for repeat, (linear, likeliest) in enumerate(zip(few.linear.T, few.likeliest().T, strict=True)):
        record = record_of(few, repeat)
        assert list(rt.pauli_components(rt.linear_inversion(record)).values()) == pytest.approx(
            linear
        )
        assert rt.trace_distance(rt.reconstruct(record, "pgdb"), likeliest) < 2e-3
    inside = np.linalg.norm(many.likeliest().T - many.truth, axis=1) <= reaches(many, 0.8)
    regions = (rt.reconstruct(record_of(many, repeat)).region(0.8) for repeat in range(60))
    assert inside.tolist() == [region.contains(many.truth) for region in regions]


def judged(name, stop, panel, words):
    """Checks a step's words against its figure, and gives whether that meets the challenge."""
    traces, words = traces_of(panel.figure), words.replace("−", "-")
    if name == "one-shot":
        zeros, shots = map(int, re.findall(r"\d+", panel.summary.replace(",", ""))[1:])
        z, relative = (np.array(traces["Likelihood"][axis]) for axis in "xy")
        assert z[relative.argmax()] == pytest.approx(2 * zeros / shots - 1, abs=0.005)
        ends = [traces["95% interval"]["x"][end] for end in (0, -1)]
        assert found("between # and #", words) == ends
        return ends[1] - ends[0] < 0.2
    if name == "three-bases":
        fitting = points(traces["States that fit"])
        fitting = fitting[:, ~np.isnan(fitting[0])]
        dimension = int((np.ptp(fitting, axis=1) > 1e-3).sum())
        assert ("one state", "a line", "disc")[dimension] in words
        assert np.linalg.norm(fitting, axis=0).max() < 1.001
        return dimension == 0
    if name == "repeat":
        linear, likeliest = (
            np.hypot(traces[each]["x"], traces[each]["y"])
            for each in ("Linear inversion", "Maximum likelihood")
        )
        assert found("in # of #", words) == [(linear > 1.0002).sum(), len(linear)]
        assert likeliest.max() < 1.0002
        assert stop > 10 or 80 < (linear > 1.0002).sum() < 125  # "about half the time"
        return (linear > 1.0002).sum() < 20
    if name == "root-n":
        theory, seen = traces["Theory"]["y"], traces["Mean of 200 repeats"]["y"]
        assert found("gives #, which is # of", words) == [theory[-1], theory[-1] / theory[0]]
        assert seen == pytest.approx(theory, rel=4 / (2 * 3 * 200) ** 0.5)
        return theory[-1] < 0.2501 * theory[0]
    bars, missed = np.array(traces["Region"]["y"]), traces["Missed"]
    assert (np.array(missed["y"]) > bars[np.array(missed["x"], dtype=int) - 1]).all()
    assert found("# of the", words) == len(missed["x"])
    assert len(missed["x"]) == pytest.approx(100 - stop, abs=3 * (stop * (100 - stop)) ** 0.5 / 10)
    return len(missed["x"]) <= 7


@pytest.mark.parametrize("name", FIRST_CHAPTER)
def test_each_challenge_is_judged_by_its_figure_after_a_prediction(name):
    step = FIRST_CHAPTER[name]
    stops = CONTROLS[step.control].steps
    shown = {stop: content_of(f"/learn?step={name}&{step.control}={stop}")[1] for stop in stops}
    passing = [
        stop
        for stop, each in shown.items()
        if judged(name, stop, each.charts[0].panels[0], each.challenge.feedback)
    ]
    answers = passing[:1] if re.search("fewest|lowest", step.challenge) else passing
    assert answers
    assert stops[0] not in answers
    for stop, content in shown.items():
        (
            go.Figure(content.prediction[1].panels[0].figure),
            go.Figure(content.charts[0].panels[0].figure),
        )
        assert content.challenge.solved == (stop in answers)
        way = "more|Raise" if stop < answers[0] else "Fewer|lower"
        assert stop in answers or re.search(way, content.challenge.feedback.split(". ")[-1])


@pytest.mark.quick
def test_a_bare_address_opens_the_first_chapter_and_old_links_keep_their_steps():
    titles = [content_of(f"/learn{keys}")[1].heading.title for keys in ("", "?step=0", "?seed=2")]
    assert [title[:2] for title in titles] == ["A.", "0.", "1."]


@pytest.mark.parametrize("step", ["mystery", "mystery-phases"])
def test_nothing_sent_before_the_reveal_depends_on_the_truth_but_through_the_clicks(
    step, monkeypatch
):
    def sent(keys):
        return content_of(f"/learn?step={step}&{keys}")[1]

    early = ["spent=xz", "spent=xxxzzzxxxzzz", "spent=xxz&revealed=on"]
    before = [json.dumps(sent(keys).data()) for keys in early]
    shots = {
        spent: Mystery(1, step != "mystery", spent).shots for spent in ("xz", "xxz", "xxxzzz" * 2)
    }
    monkeypatch.setattr(Mystery, "shots", property(lambda game: shots[game.spent]))
    monkeypatch.setattr(Mystery, "truth", None)
    assert [json.dumps(sent(keys).data()) for keys in early] == before
    assert all(sent(keys).link is None for keys in early)


@pytest.mark.parametrize(
    ("step", "spent"),
    [("mystery", "xyz" * 4), ("mystery", "xz" * 6), ("mystery-phases", "xxz" * 4)],
)
def test_the_scores_are_of_the_points_drawn_and_the_bound_of_the_shots_spent(step, spent):
    address = f"/learn?step={step}&spent={spent}&revealed=on&guess_x=1&guess_y=-0.5&mystery=3"
    content = content_of(address)[1]
    traces = traces_of(content.charts[0].panels[0].figure)
    truth, (yours, likeliest, bound) = points(traces["True state"]), content.cards
    assert_infidelity(yours.value, truth, points(traces["Your guess"]))
    assert_infidelity(likeliest.value, truth, points(traces["Maximum likelihood"]))
    assert ("end of the tour" in content.words) == (step == "mystery-phases")
    if spent == "xyz" * 4:
        expected = rt.cramer_rao_bound(truth[:, 0], None, 120, bases="zxy")
        assert found("#", bound.value) == expected
    assert bool(re.fullmatch(NUMBER, bound.value)) == (spent != "xz" * 6)


def test_the_budget_cannot_be_overspent():
    for spent in ("x" * 13, "xq"):
        with pytest.raises(rt.InputError, match="spent"):
            content_of(f"/learn?step=mystery&spent={spent}")


@pytest.mark.parametrize("prior", [-0.5, 50])
def test_the_shots_overcome_the_prior(prior):
    content = content_of(f"/posterior?prior={prior}&shots=50&particles=200")[1]
    (panel,) = content.charts[1].panels
    mean, likeliest, true = (trace["y"] for trace in panel.figure["data"])
    assert found("purity # after # shots and # after", panel.summary)[::2] == [mean[0], mean[-1]]
    assert found("true purity is #", panel.summary) == true[0]
    assert [mean[-1], likeliest[-1]] == pytest.approx([true[0]] * 2, abs=0.025)
    assert prior < 0 or mean[0] < 0.51
    cloud, _, errors = content.charts[0].panels[:3]
    traces = traces_of(cloud.figure)
    stated = re.search(f"maximum likelihood at ({NUMBER})", errors.summary)[1]
    assert_infidelity(stated, points(traces["True state"]), points(traces["Maximum likelihood"]))
