"""Counts that were added up over a phase or time on which their measurement does not depend."""

import numpy as np
import pytest

import retrotomo_core as rt

from ..oracles import SKEW, skew_state

pytestmark = pytest.mark.quick

PAIR = skew_state(2)
PHASES = rt.Exponential(0.9)
DELAYS = np.linspace(0.1, 2.6, 7)
MERGES = ["merged", "with_unrotated_rows_merged"]


def _on_a_grid():
    phases = np.random.default_rng(1).integers(5, size=(9000, 2)) * 1.1
    return rt.simulate(PAIR, phases, seed=1, bases="zxy")


def _tagged(rho, times, model):
    """Single shots, each with its own arrival time."""
    shots = rt.simulate(rho, times * model.get("omega", 0), seed=1, bases="zxy")
    times = shots.phases / model["omega"] if model else times
    return rt.Record.from_arrays(shots.basis, shots.outcomes, times=times, model=model)


def _projectors(omega):
    rng, times = np.random.default_rng(1), np.linspace(0.1, 2.6, 7)
    basis, outcomes, times = np.meshgrid(range(3), range(2), times, indexing="ij")
    coherence = (0.5 + 0.6j) * np.exp(-1j * omega * times)
    means = np.choose(basis, [coherence.real, coherence.imag, 0.4]) * (1 - 2 * outcomes)
    arrays = [each.ravel() for each in (basis, outcomes, times, rng.poisson(200 * (1 + means)))]
    basis, outcomes, times, counts = np.array(arrays)[:, rng.permutation(42)]
    model = {"omega": omega} if omega else {}
    return rt.Record.from_arrays(
        basis, outcomes, None, counts, exposure=1, times=times, model=model
    )


def _times(columns):
    return np.random.default_rng(2).exponential(0.5, (4000, 1)) * columns


RECORDS = {
    "one qubit": lambda: rt.simulate(SKEW, PHASES, 4000, 1),
    "phase jitter": lambda: rt.simulate(SKEW, PHASES, 4000, 1, phase_jitter=0.3),
    "readout error": lambda: rt.simulate(SKEW, PHASES, 4000, 1, model={"one_as_zero": 0.1}),
    "unequal efficiency": lambda: rt.simulate(SKEW, PHASES, 4000, 1, model={"efficiency": 0.7}),
    "independent phases": lambda: rt.simulate(PAIR, PHASES, 4000, 1),
    "shared phase": lambda: rt.simulate(PAIR, PHASES, 4000, 1, bases="zxy", phase_on="shared"),
    "one phase of two": lambda: rt.simulate(PAIR, PHASES, 4000, 1, bases="zxy", phase_on=2),
    "phases on a grid": _on_a_grid,
    "time tags": lambda: _tagged(SKEW, _times([1]), {"omega": 3}),
    "time tags of a pair": lambda: _tagged(PAIR, _times([0, 1]), {"omega": 3}),
    "time tags, no precession": lambda: _tagged(SKEW, _times([1]), {}),
    "timing jitter": lambda: rt.simulate(
        SKEW, None, 4000, 1, model={"omega": 3, "jitter": 0.1}, delays=DELAYS
    ),
    "projectors": lambda: _projectors(3),
    "projectors, no precession": lambda: _projectors(0),
}


def _worst_residual(curves):
    return max(
        abs(observed - expected) / np.sqrt(expected + 1)
        for curve in curves
        for observed, expected in zip(curve.observed, curve.expected, strict=True)
    )


@pytest.mark.slow(but_every=5)
@pytest.mark.parametrize("merge", MERGES)
@pytest.mark.parametrize("name", RECORDS)
def test_merging_rows_changes_no_verdict_and_no_error_bar(name, merge):
    record = RECORDS[name]()
    merged = getattr(record, merge)()
    before, after = rt.reconstruct(record), rt.reconstruct(merged)
    assert not after.fit_quality.rejected
    bootstrap = rt.goodness_of_fit(merged, 19)
    assert bootstrap.statistic < 3 * rt.goodness_of_fit(record, 19).statistic + 20
    assert _worst_residual(bootstrap.curves) < 5
    assert _worst_residual(rt.analyse(merged, curves=True).predictions.curves) < 5
    label = "Z" * record.qubits
    one, other = (each.intervals(resamples=40)[label] for each in (before, after))
    assert (other.low, other.high) == pytest.approx((one.low, one.high), abs=1e-4)
    assert after.region().contains(before.rho)
    binned = (rt.reconstruct(each, bins=8).rho for each in (record, merged))
    assert rt.trace_distance(*binned) < 1e-3


def test_the_readmes_example_passes_merged_or_not():
    record = rt.simulate(rt.bloch_state([0.3, 0.4, 0.5]), rt.Exponential(0.39), 20_000, seed=1)
    assert rt.analyse(record).fit_quality.p_value == pytest.approx(0.58, abs=0.005)
    assert rt.analyse(record.merged()).warnings == ()


def _with_z_rows(outcomes, times, counts):
    """A dephasing qubit's x and y histograms, with these rows for z."""
    model = {"omega": 3, "dephasing": 0.3}
    record = rt.simulate(SKEW, None, 20_000, 1, bases="xy", model=model, delays=DELAYS)
    return rt.Record.from_arrays(
        np.append(record.basis, [2] * len(counts)),
        np.append(record.outcomes, outcomes),
        counts=np.append(record.counts, counts),
        times=np.append(record.data.times.values, times),
        model=model,
    )


@pytest.mark.parametrize(
    "z_rows",
    [
        ([0, 1], [0.2, 1.9], [7000, 3000]),
        ([0, 1, 0, 1], [0.2, 1.9, 0.7, 1.1], [3500, 1500, 3480, 1520]),  # two runs
    ],
)
def test_a_table_may_give_its_summed_z_counts_any_times(z_rows):
    assert not rt.reconstruct(_with_z_rows(*z_rows)).fit_quality.rejected


@pytest.mark.parametrize("counts", [[4000, 1000, 3000, 2000], [7000, 0, 0, 3000]])
def test_z_counts_that_were_measured_to_change_with_time_still_reject_the_model(counts):
    record = _with_z_rows([0, 1, 0, 1], [0.2, 0.2, 1.9, 1.9], counts)
    assert rt.reconstruct(record).fit_quality.rejected
    assert rt.goodness_of_fit(record, 19).rejected


def test_a_histogram_of_a_certain_outcome_keeps_its_times():
    record = rt.simulate([0, 0, 1], None, 3000, 1, model={"omega": 3}, delays=DELAYS)
    curves = rt.analyse(record.select(record.counts > 0), curves=True).predictions.curves
    assert np.count_nonzero(curves[0].observed) == len(DELAYS)
