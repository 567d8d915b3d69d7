"""The folder `tomography` by itself, against what the whole product does with the same shots."""

import textwrap

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core import tomography
from retrotomo_core.solvers.pooled_shots import quick_averaged_bins, with_z_counted
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.binning import averaged_bins, centre_bins, segment_of
from retrotomo_core.tomography.estimator import Cloud
from retrotomo_core.tomography.likelihood import shot_likelihood
from retrotomo_core.tomography.shots import simulate_shots
from retrotomo_core.tomography.smc import _reweighted

from ..oracles import skew_state

pytestmark = pytest.mark.quick


def test_the_folders_example_runs_and_is_what_reconstruct_does():
    rng = np.random.default_rng(1)
    used = simulate_shots, shot_likelihood, centre_bins, rt.Pgdb, rt.Exponential
    names = {"rho": skew_state(1), "N": 4000, "X": 0, "Z": 2, "rng": rng, "np": np, "pauli": pauli}
    names |= {each.__name__: each for each in used}
    exec(textwrap.dedent(tomography.__doc__.split("one qubit is:")[1]), names)
    shots = names["shots"]
    record = rt.Record.from_arrays(shots.basis, shots.outcomes, shots.phases)
    assert len(names["sparse"]) == 2002
    assert names["estimate"] == pytest.approx(rt.reconstruct(record, rt.Pgdb.paper()).rho, abs=1e-6)
    *_, last = rt.Pgdb.paper().steps(names["binned"], rng)
    expected = rt.reconstruct(record, rt.Pgdb.paper(), 8, "centre").rho
    assert pauli.to_matrix(last.state) == pytest.approx(expected, abs=1e-6)


def test_a_phase_need_not_be_wrapped():
    assert segment_of(np.array([-1, -0.4, 0.4, 1, 9]) * np.pi / 4, 8).tolist() == [7, 0, 0, 1, 1]


def test_the_filter_skips_an_impossible_shot_and_keeps_those_before_it():
    cloud = Cloud.evenly_weighted(np.ones((4, 2)))
    after, used, _ = _reweighted(cloud, np.array([[0.6, 0.2], [0.0, 0.0], [0.5, 0.5]]), 0)
    assert (used, after.weights.tolist()) == (2, pytest.approx([0.75, 0.25]))


@pytest.mark.parametrize("count", [500, 30_000])
def test_the_one_qubit_kernels_give_the_general_codes_likelihood(count):
    shots = rt.simulate(skew_state(1), rt.Exponential(1.5), count, 2, bases="zxy").data
    for quick, general, tolerance in (
        (with_z_counted(shots), shots.with_unrotated_merged(), 1e-12),
        (quick_averaged_bins(shots, 12), averaged_bins(shots, 12), 1e-6),
    ):
        if hasattr(quick, "basis"):
            quick, general = shot_likelihood(quick), shot_likelihood(general)
        assert quick.counts.tolist() == general.counts.tolist()
        assert np.abs(quick.operators.left - general.operators.left).max() < tolerance
