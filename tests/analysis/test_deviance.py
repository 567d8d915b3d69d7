"""The deviance test of goodness of fit."""

import json

import numpy as np
import pytest

import retrotomo_core as rt
from benchmarks.accuracy import true_model_rejected

from ..oracles import SKEW
from .helpers import assert_covers, projector_table


@pytest.mark.slow(but_every=8)
@pytest.mark.parametrize(
    "kind", ["plain counts", "histograms", "projector histograms", "single shots"]
)
@pytest.mark.parametrize("per_setting", [3, 1000])
def test_a_true_model_is_seldom_rejected(kind, per_setting):
    assert_covers(
        [not true_model_rejected(kind, per_setting, trial) for trial in range(100)], 0.995
    )


def test_with_no_degree_of_freedom_a_physical_state_passes():
    record = rt.read_record(projector_table(SKEW, list("HVDR"), 1e4, np.random.default_rng(1)))
    quality = json.loads(rt.analyse(record).to_json())["fit_quality"]
    assert (quality["dof"], quality["bound_dof"]) == (0, 1)
    assert quality["p_value"] > 0.99


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        ({"relaxation": 0.4}, "decay"),
        ({"omega": 3.6}, "a wrong ω, since 3."),
        ({"tilt": 0.4}, "a tilted axis"),
        ({"efficiency": 0.6}, "unequal efficiency"),
    ],
)
def test_a_poor_fit_names_its_cause_and_widens_the_intervals(truth, cause):
    model = {"omega": 3} | truth
    record = rt.simulate(
        SKEW, None, 10**5, 1, bases="zxy", model=model, delays=np.linspace(0.1, 2.6, 7)
    )
    record = record.with_model({"omega": 3})
    result = rt.analyse(record, errors=True)
    assert cause in result.warnings[0]
    narrow = rt.reconstruct(record).intervals(widen=False)["X"]
    ratio = np.sqrt(result.fit_quality.deviance / result.fit_quality.dof)
    assert result.intervals["X"].error == pytest.approx(ratio * narrow.error)
