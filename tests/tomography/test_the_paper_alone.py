"""The folder `tomography` by itself, against what the whole product does with the same shots."""

import textwrap

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core import tomography
from retrotomo_core.solvers.pooled_shots import quick_averaged_bins, with_z_counted
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.binning import averaged_bins, centre_bins
from retrotomo_core.tomography.likelihood import sparse_likelihood
from retrotomo_core.tomography.shots import simulate_shots

from ..oracles import skew_state

pytestmark = pytest.mark.quick


def test_the_folders_example_runs_and_is_what_reconstruct_does():
    rng = np.random.default_rng(1)
    names = {
        "rho": skew_state(1),
        "basis": np.repeat([[2], [0]], 2000, axis=0).astype(np.int8),
        "phases": rng.exponential(0.8, (4000, 1)),
        "uniforms": rng.random(4000),
        "rng": rng,
        "pauli": pauli,
        "Pgdb": rt.Pgdb,
    } | {each.__name__: each for each in (simulate_shots, sparse_likelihood)}
    exec(textwrap.dedent(tomography.__doc__.split("experiment is:")[1]), names)
    shots = names["shots"]
    record = rt.Record.from_arrays(shots.basis, shots.outcomes, shots.phases)
    assert names["estimate"] == pytest.approx(rt.reconstruct(record, rt.Pgdb.paper()).rho, abs=1e-6)
    assert rt.infidelity(names["rho"], names["estimate"]) < 10 / 4000
    binned = sparse_likelihood(centre_bins(shots, 8))
    *_, last = rt.Pgdb.paper().steps(binned, rng)
    expected = rt.reconstruct(record, rt.Pgdb.paper(), 8, "centre").rho
    assert pauli.to_matrix(last.state) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("count", [500, 30_000])
def test_the_one_qubit_kernels_give_the_general_codes_likelihood(count):
    shots = rt.simulate(skew_state(1), rt.Exponential(1.5), count, 2, bases="zxy").data
    for quick, general, tolerance in (
        (with_z_counted(shots), shots.with_unrotated_merged(), 1e-12),
        (quick_averaged_bins(shots, 12), averaged_bins(shots, 12), 1e-6),
    ):
        if hasattr(quick, "basis"):
            quick, general = sparse_likelihood(quick), sparse_likelihood(general)
        assert quick.counts.tolist() == general.counts.tolist()
        assert np.abs(quick.operators.left - general.operators.left).max() < tolerance
