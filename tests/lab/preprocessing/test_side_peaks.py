"""Reflections, polarised sources and drift, in histograms whose peaks are drawn directly."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import retrotomo_core as rt
from benchmarks.assumptions import ALL, SIXTEEN, probabilities, uncorrelated
from retrotomo_core.lab.io.reader import read_observations
from retrotomo_core.lab.options import ReadOptions
from retrotomo_core.lab.preprocessing.division import Areas, Settings
from retrotomo_core.lab.preprocessing.exposures import fit_polarisation
from retrotomo_core.lab.stages import prepared

from ...dots import cascade_state
from ...oracles import distance

PERIOD = 4000
_KET = np.array([0.85, 0.1j, 0, 0.3 + 0.42j])
POLARISED = 0.93 * np.outer(_KET, _KET.conj()) / np.vdot(_KET, _KET).real + 0.07 * np.eye(4) / 4
NEARLY_HH = np.diag([0.997, 0.001, 0.001, 0.001])


def table(rho, sides=(), echoes=(), exposure=1.0, settings=SIXTEEN, span=(-9000, 9000), shift=0.0):
    """`sides` and `echoes` are pairs of a time and a relative area."""
    times = np.arange(*span, 50)

    def peaks(listed, shift=0.0):
        centres = np.reshape(shift, (-1, 1))
        return sum(area * 50 * norm.pdf(times, time + centres, 70) for time, area in listed)

    means = probabilities(rho, settings)[:, None] * peaks([(0, 1), *echoes])
    means = means + probabilities(uncorrelated(rho), settings)[:, None] * peaks(sides, shift)
    counts = np.random.default_rng(1).poisson(2e5 * np.reshape(exposure, (-1, 1)) * means + 0.3)
    return pd.DataFrame({"time_ps": times} | dict(zip(settings, counts, strict=True)))


def analysed(frame, **options):
    return rt.analyse(rt.read_record(frame, ignore_phase=True, **options))


def train(*areas):
    return [(number * PERIOD, area) for number, area in zip((-2, -1, 1, 2), areas, strict=True)]


@pytest.mark.parametrize("rho", [NEARLY_HH, POLARISED], ids=["calibration", "entangled"])
@pytest.mark.parametrize("echoes", [[(6000, 0.05)], [(-5000, 0.004), (5100, 0.003)]], ids=len)
def test_reflections_are_not_a_pulse_train(rho, echoes):
    result = analysed(table(rho, echoes=echoes))
    assert distance(result.rho, rho) < 0.02
    assert not result.warnings
    assert "taken for reflections" in " ".join(result.reading.notes)


@pytest.mark.parametrize(
    "layout",
    [
        {"sides": train(0.7, 0.9, 0.9, 0.7)},
        {"sides": train(0.7, 0.9, 0.9, 0.7), "settings": ALL},
        {"sides": [(PERIOD, 0.1)], "span": (-2000, 6000)},
    ],
    ids=["blinking", "36 settings", "one faint side peak"],
)
def test_a_polarised_source_is_not_taken_for_drift(layout):
    result = analysed(table(POLARISED, **layout))
    assert distance(result.rho, POLARISED) < 0.03
    assert not result.warnings


@pytest.mark.parametrize("rho", [NEARLY_HH, POLARISED], ids=["calibration", "entangled"])
def test_a_reflection_may_depend_on_the_polarisation(rho):
    frame, rng = table(rho), np.random.default_rng(3)
    areas = probabilities(0.8 * rho + 0.05 * np.eye(4), SIXTEEN) * rng.normal(2000, 300, 16)
    shape = 50 * (norm.pdf(frame.time_ps, -5000, 70) + norm.pdf(frame.time_ps, 5000, 70))
    frame[SIXTEEN] += rng.poisson(np.outer(shape, areas))
    assert distance(analysed(frame).rho, rho) < 0.02


def test_the_drift_of_an_uncorrelated_source_is_no_reflection():
    exposure = np.random.default_rng(4).normal(1, 0.1, 16)
    result = analysed(table(np.eye(4) / 4, train(1, 1, 1, 1), exposure=exposure))
    assert distance(result.rho, np.eye(4) / 4) < 0.03
    assert not result.warnings


def test_a_second_bright_peak_that_is_no_pulse_draws_a_warning():
    (warning,) = analysed(table(POLARISED, [(6000, 0.8)])).warnings
    assert "separate peaks at 0 and 6000 ps" in warning


def test_a_pulsed_source_with_dark_settings_is_found():
    result = analysed(table(NEARLY_HH, train(0.8, 0.8, 0.8, 0.8)))
    assert distance(result.rho, NEARLY_HH) < 0.02
    assert "pulsed every 4000" in " ".join(result.reading.notes)


def test_the_users_choice_of_exposures_stands_with_a_warning():
    result = analysed(table(POLARISED, train(0.8, 0.8, 0.8, 0.8)), exposure="side-peaks")
    assert distance(result.rho, POLARISED) > 0.2
    assert "`exposure='polarised'`" in result.warnings[0]


def test_a_steady_drift_in_the_order_of_measurement_is_reported_as_a_wrong_exposure():
    result = analysed(table(cascade_state(), train(1, 1, 1, 1), exposure=np.linspace(1.2, 0.8, 16)))
    # The side peaks take such a drift for a polarised source, and then no state gives the counts.
    assert result.warning_codes == ("misfit",)
    assert "the state may be wrong" in result.warnings[0]
    assert "wrong count or exposure" in result.warnings[0]


def test_a_reflection_between_pulses_is_not_background():
    frame = table(cascade_state(), train(0.5, 0.5, 0.5, 0.5), [(1900, 0.05)])
    options = ReadOptions()
    preprocessed, _ = prepared(read_observations(frame, options), options)
    levels = preprocessed.data.background_levels
    assert levels[preprocessed.data.label_codes()].mean() == pytest.approx(0.3, abs=0.1)
    assert preprocessed.window[1] < 1600


@pytest.mark.parametrize("reverse", [False, True])
def test_the_side_peaks_areas_and_centroids_stay_with_the_data(reverse):
    shift, options = np.linspace(-20, 20, 16), ReadOptions(reverse_time=reverse)
    frame = table(cascade_state(), train(0.5, 0.5, 0.5, 0.5), shift=shift, span=(-9500, 9500))
    peaks = prepared(read_observations(frame, options), options)[0].data.side_peaks
    codes = [np.dot(["DARLHV".index(letter) for letter in each], [6, 1]) for each in SIXTEEN]
    expected = shift[np.argsort(codes)] * (-1 if reverse else 1)
    assert (np.abs(peaks.centroids - expected) < 4 * peaks.centroid_errors).all()
    assert (np.abs(peaks.areas - 2e5 * 2 / 4) < 4 * peaks.area_errors).all()


@pytest.mark.parametrize("drift", [0, 0.1])
def test_the_test_of_polarisation_keeps_its_level(drift):
    rng = np.random.default_rng(2)
    analysers = np.array([["DARLHV".index(letter) for letter in each] for each in SIXTEEN])
    p_values = []
    for _ in range(40):
        exposure = 2e4 * np.exp(rng.normal(0, drift, 16))
        sides, pairs = (
            Areas(rng.poisson(exposure * share) * 1.0, np.ones(16))
            for share in (0.25, probabilities(cascade_state(), SIXTEEN))
        )
        p_values.append(fit_polarisation(sides, pairs, Settings(analysers, np.ones(16))).p_value)
    assert np.count_nonzero(np.array(p_values) < 0.1) <= 10  # 4 ± 1.9 if the level is exact
    assert min(p_values) > 1e-3
