"""The Estimators page draws the estimators' own steps, on the likelihood's own contours."""

import json
import re

import numpy as np
import plotly.graph_objects as go
import pytest

import retrotomo_core as rt
from retrotomo_core.teaching.landscape import LEVELS, landscape_of
from retrotomo_ui.content import estimators
from retrotomo_ui.content.address import query_for, scenario_of

from .. import oracles
from .test_sentences import content_of, found, sample, sliders_of, traces_of


def drawn_points(trace):
    return np.array([trace["x"], trace["y"]])


@pytest.mark.parametrize(
    "query",
    [
        *sample(
            [name for name in sliders_of("/estimators") if name != "shots"],
            {"estimator": "pgdb cholesky smc", "shots": "20 200", "bases": "zx zxy"},
        ),
        "shots=2",
        "shots=1000000&estimator=cholesky",
    ],
)
def test_the_path_is_that_of_on_step_and_the_sentences_are_true_of_it(query):
    values, content = content_of(f"/estimators?{query}")
    scenario, name = (
        scenario_of(values | {"shots": min(values["shots"], 50_000)}),
        values["estimator"],
    )
    land, record, steps = landscape_of(scenario), scenario.record(), []
    start = land.start_at(values["start_across"], values["start_up"])
    made = {"pgdb": rt.Pgdb(as_published=True, start=start), "cholesky": rt.Cholesky(start=start)}
    rt.reconstruct(record, made.get(name, "smc"), None, seed=scenario.seed, on_step=steps.append)
    plane, cost = content.charts[0].panels
    go.Figure(plane.figure), go.Figure(cost.figure)
    traces, frames = traces_of(plane.figure), json.loads(content.charts[0].frames)
    path = drawn_points(traces["Their mean" if name == "smc" else "Path"])
    shadows = land.axes @ np.array([step.state[1:] for step in steps]).T
    if name == "smc":
        assert np.abs(path[:, :, None] - shadows[:, None]).max(axis=0).min(axis=1).max() < 1e-4
    else:
        assert path == pytest.approx(shadows[:, : path.shape[1]], abs=1e-4)
        assert found("after # iterations", cost.summary) == path.shape[1] - 1
    assert path[:, -1] == pytest.approx(shadows[:, -1], abs=1e-4)
    assert np.hypot(*path).max() < 1 + 1e-4
    for frame in frames:
        assert [*frame["x"], *frame["y"]] == path[:, frame["shown"] - 1].tolist()
    length = np.linalg.norm(list(rt.pauli_components(rt.linear_inversion(record)).values()))
    assert found("has length #", plane.summary) == length
    assert ("outside" in plane.summary) == (length > 1 + 1e-9)
    last = traces_of(cost.figure)["Cost"]["y"][-1]
    assert found("# above", cost.summary) == last if "above" in cost.summary else last == 1e-6


@pytest.mark.parametrize("preset", estimators._PRESETS)
def test_each_contour_is_at_its_level_or_on_the_edge(preset):
    scenario = estimators._PRESETS[preset][0]
    land = landscape_of(scenario)
    terms = oracles.sparse_terms(land.record)
    best = oracles.log_likelihood(terms, rt.bloch_state(land.maximum))
    assert land.axes.T @ land.axes @ land.maximum == pytest.approx(land.maximum)
    for level, contour in zip(LEVELS, land.contours, strict=True):
        for point in contour.T[:: 12 if scenario.shots < 1000 else 48]:
            fall = best - oracles.log_likelihood(terms, rt.bloch_state(point @ land.axes))
            on_edge = np.hypot(*point) > 1 - 1e-9
            assert fall < 1.1 * level if on_edge else fall == pytest.approx(level, rel=0.1)


def test_the_presets_show_what_they_promise():
    def shown(preset):
        keys = query_for(estimators.values_of(estimators._PRESETS[preset][0]))
        chart = content_of("/estimators?" + "&".join(map("=".join, keys.items())))[1].charts[0]
        iterations = int(re.search(r"after ([\d,]+)", chart.panels[1].summary)[1].replace(",", ""))
        return chart.panels[0].summary, json.loads(chart.frames), iterations

    (_, mixed, usual), (words, pure, _), (*_, crawl) = map(shown, estimators._PRESETS)
    assert "outside the ball" in words
    assert [f["label"].split(" · ")[1] for f in pure[-3:]] == [
        "gradient step",
        "projection",
        "backtracking",
    ]
    assert "projection" not in mixed[-2]["label"]
    assert any("halved" in frame["words"] for frame in mixed)
    assert crawl > 10 * usual


def test_a_basis_with_no_shots_draws_a_warning():
    (warning,) = content_of("/estimators?z_share=0.99&shots=20")[1].warnings
    assert "X, Y" in warning
