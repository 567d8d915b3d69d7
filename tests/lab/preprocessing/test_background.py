"""A background under an oscillating signal, in histograms that the simulator did not make."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import retrotomo_core as rt

from ... import oracles

RHO = rt.depolarise(np.array([1, 0.2j, 0, np.exp(0.7j)]) / np.sqrt(2.04), 0.15)
LETTERS = {"H": (2, 0), "V": (2, 1), "D": (0, 0), "R": (1, 0)}
WIDTH = 0.01
TIMES = np.arange(-2 + WIDTH / 2, 6, WIDTH)


def histograms(omega, brightness, background, times=TIMES):
    """A column for each of 16 settings, with a lifetime of 1."""
    later = np.array([oracles.precessed(RHO, 0, omega * time) for time in times])
    columns = {"time_ns": times}
    for first, second in product(LETTERS, repeat=2):
        effect = oracles.povm_element(*zip(LETTERS[first], LETTERS[second], strict=True), (0, 0))
        signal = np.einsum("tab,ba->t", later, effect).real * np.exp(-times) * (times > 0)
        columns[first + second] = brightness * signal + background(len(columns))
    return pd.DataFrame(columns)


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize("omega", [2, 40])
@pytest.mark.parametrize("options", [{"background": True}, {"model": {"background": 300}}])
def test_a_background_leaves_no_bias_however_fast_the_precession(omega, options):
    uneven = "background" in options
    table = histograms(omega, 4000, lambda setting: 300 + uneven * 20 * (setting - 8))
    record = rt.read_record(table, omega=omega, **options)
    for bins in (None, 64):
        assert rt.trace_distance(RHO, rt.reconstruct(record, bins=bins).rho) < 2e-3


@pytest.mark.quick
def test_a_background_follows_a_setting_that_ends_early():
    table = histograms(5, 4000, lambda _: 300)
    table.loc[table["time_ns"] > 1, ["DD", "RH"]] = np.nan
    record = rt.read_record(table, omega=5, background=True)
    assert rt.trace_distance(RHO, rt.reconstruct(record).rho) < 3e-3


@pytest.mark.slow
def test_error_bars_include_the_backgrounds_own_error(monkeypatch):
    """The sideband before the offset is so short that the error of the background dominates."""
    rng = np.random.default_rng(1)
    means = histograms(5, 600, lambda _: 100, np.arange(-0.175, 4, 0.05))

    def estimate():
        table = means.assign(**{name: rng.poisson(means[name]) for name in means.columns[1:]})
        return rt.reconstruct(rt.read_record(table, omega=5, background=True))

    estimates = [estimate() for _ in range(60)]
    scatter = np.std([rt.pauli_components(each.rho)["ZI"] for each in estimates], ddof=1)
    error = estimates[0].intervals(resamples=150)["ZI"].error
    assert abs(np.log(error / scatter)) < 3.3 * np.sqrt(1 / 120 + 1 / 300)
    covered = sum(each.region().contains(RHO) for each in estimates[:25])
    assert stats.binomtest(covered, 25, 0.95, alternative="less").pvalue > 1e-3
    monkeypatch.setattr(
        "retrotomo_core.analysis.uncertainty.solution.with_background_resampled", lambda m, _: m
    )
    assert estimates[0].intervals(resamples=150)["ZI"].error < 0.6 * error


@pytest.mark.quick
def test_a_background_is_fitted_for_each_setting_with_the_histograms_shape():
    table = histograms(6, 2000, lambda setting: 10 + 4 * setting)
    record = rt.read_record(table, omega=6, fit="background")
    assert record.model["background"] == pytest.approx(44, rel=1e-3)
    assert record.model["lifetime"] == pytest.approx(1, rel=1e-3)
    assert rt.trace_distance(RHO, rt.reconstruct(record).rho) < 1e-3
