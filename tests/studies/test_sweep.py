from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from retrotomo_core.studies import run_study, summarise, trials_frame
from retrotomo_core.studies.sweep import Series, Sweep, bound_of
from retrotomo_core.teaching.scenario import Scenario

STATE = Scenario(state="typed", matrix="[0.3, 0.4, 0.5]", spread=np.pi / 8, bins=None)


def run(sweep, trials):
    with ThreadPoolExecutor(1) as executor:
        return list(run_study(sweep.study(trials), executor))


def test_the_means_reach_the_bound_and_ignoring_the_phase_has_its_own_bias():
    sweep = Sweep((replace(STATE, shots=5000),), (Series("newton"), Series(None)))
    trials = run(sweep, 300)
    means = sweep.means(trials)
    assert bound_of(sweep.scenarios[0]) == pytest.approx(2.80 / 5000, rel=0.01)
    assert means.infidelity[0, 0] == pytest.approx(2.80 / 5000, abs=3 * means.error[0, 0])
    # Ignoring θ measures x as the mean of x cos θ + y sin θ, and cannot see y.
    truth, seen = np.array([0.3, 0.4, 0.5]), np.array([0.3 + 0.4 * np.pi / 8, 0, 0.5])
    seen[0] /= 1 + (np.pi / 8) ** 2
    squared = (1 + truth @ seen + np.sqrt((1 - truth @ truth) * (1 - seen @ seen))) / 2
    assert means.infidelity[1, 0] == pytest.approx(1 - np.sqrt(squared), rel=0.02)
    table = summarise(trials_frame(trials))
    assert table["infidelity_mean"].tolist() == pytest.approx(means.infidelity[:, 0])
    assert (table["infidelity_sd"] / np.sqrt(300)).tolist() == pytest.approx(means.error[:, 0])


def test_a_point_has_no_mean_before_its_first_trial_and_no_error_before_its_second():
    sweep = Sweep((STATE, replace(STATE, bins=4)), (Series("pgdb", "centre"),))
    means = sweep.means(trial for trial in run(sweep, 1) if trial.cell == 1)
    assert np.isnan(means.infidelity).tolist() == [[True, False]]
    assert np.isnan(means.error).all()


def test_the_bound_knows_every_imperfection_and_is_absent_for_a_pure_state():
    decaying = replace(STATE, imperfections=(("dephasing", 0.5),))
    assert bound_of(replace(decaying, unknown=("dephasing",))) == bound_of(decaying)
    assert bound_of(STATE) < bound_of(decaying) < np.inf
    assert bound_of(Scenario(length=1)) == np.inf
