"""The Cramér–Rao bound, and the experiment planner."""

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.analysis.cramer_rao import median_limit_times_shots
from retrotomo_core.model.experiment import Experiment
from retrotomo_core.studies.design import checking_study
from retrotomo_core.studies.trial import run_trials

from ..oracles import skew_state

PHASES = rt.Exponential(np.pi / 8)


def test_cramer_rao_bound():
    assert rt.cramer_rao_bound([0.3, 0.4, 0.5], PHASES) == pytest.approx(2.80, abs=0.005)
    # Fully mixed: H = 1, and J is 1/2 for z and 1/4 for each of x and y.
    assert rt.cramer_rao_bound([0, 0, 0], rt.Uniform(), 100) == pytest.approx(10 / 8 / 100)
    assert rt.cramer_rao_bound([0, 0, 1], PHASES) == np.inf
    assert rt.cramer_rao_bound(skew_state(2), PHASES, phase_on=2) == np.inf
    # The reference median at N = 200,000 is 1.0e-5, and 100 states give the limit to about 15%.
    assert median_limit_times_shots(PHASES, Experiment(1)) == pytest.approx(2.0, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("state", "target", "simulated"),
    [([0.3, 0.4, 0.5], 1e-3, False), ([0.3, 0.4, 0.5], 2e-2, True), ([0.6, 0.8, 0], 1e-3, True)],
)
def test_the_planners_shots_reach_the_target(state, target, simulated):
    plan = rt.plan_experiment(state, target, lifetime=500, omega=2e-3, jitter=60, count_rate=50)
    assert bool(plan.simulated_because) == simulated
    assert plan.seconds == plan.shots / 50
    study = checking_study(rt.density_matrix(state), plan, 0)
    found = [trial.rows[0].infidelity for trial in run_trials(0, 0, study.cells[0], range(400))]
    # The search's own 150 trials add to the noise of these 400.
    error = np.std(found) * np.sqrt(1 / 400 + simulated / 150)
    assert abs(np.mean(found) - target) < 0.1 * target + 3 * error


def test_the_planners_advice():
    state = [0.3, 0.4, 0.5]
    narrow, wide = (rt.plan_experiment(state, 1e-4, lifetime=mean, omega=1) for mean in (0.1, 50))
    assert narrow.y_pays
    assert narrow.bins > wide.bins
    cost = [
        rt.cramer_rao_bound(state, wide.phases, bins=n) / wide.bound
        for n in (wide.bins - 2, wide.bins)
    ]
    assert cost[1] < 1.05 < cost[0]
    assert wide.infidelity_ignoring_phase == pytest.approx(
        rt.infidelity(state, [0, 0, 0.5]), rel=0.06
    )
    cascade = rt.plan_experiment(skew_state(2), 1e-4, lifetime=1, omega=1, phase_on=2)
    assert cascade.shots is None
    assert cascade.y_pays


@pytest.mark.slow(but_every=2)
@pytest.mark.parametrize(
    "model", [{"dephasing": 1e-3, "relaxation": 5e-4}, {"one_as_zero": 0.2, "efficiency": 0.6}]
)
def test_a_plan_allows_for_the_model(model):
    state, options = [0.3, 0.4, 0.5], {"lifetime": 500, "omega": 4e-3, "jitter": 60}
    plan = rt.plan_experiment(state, 1e-3, model=model, **options)
    assert plan.shots > 1.3 * rt.plan_experiment(state, 1e-3, **options).shots
    study = checking_study(rt.density_matrix(state), plan, 0)
    found = [trial.rows[0].infidelity for trial in run_trials(0, 0, study.cells[0], range(200))]
    assert abs(np.mean(found) - 1e-3) < 1e-4 + 3 * np.std(found) / np.sqrt(200)
