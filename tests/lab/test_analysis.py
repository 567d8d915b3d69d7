import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import retrotomo_core as rt

from ..oracles import SKEW

VECTOR = np.array([0.5, 0.6, 0.4])


def spin_table(rng, shots, omega=2.4, bases="zxy", offset=0.0, jitter=0.0, decay=0.0, step=None):
    """Time tags of a precessing spin, from the physics and not from the simulator."""
    delays = rng.exponential(1.0, shots)
    delays = delays if step is None else (delays / step).round() * step
    basis = rng.choice(list(bases), shots)
    rotated = (VECTOR[0] + 1j * VECTOR[1]) * np.exp(-1j * omega * delays - decay * delays)
    mean = np.select([basis == "x", basis == "y"], [rotated.real, rotated.imag], VECTOR[2])
    times = delays + offset + rng.normal(0, jitter, shots)
    return pd.DataFrame(
        {
            "basis": basis,
            "outcome": (rng.random(shots) > (1 + mean) / 2).astype(int),
            "time_ns": times,
        }
    )


def deviations(record):
    """How many standard errors the estimate is from the truth, at worst."""
    found = rt.reconstruct(record).intervals(resamples=60)
    return max(
        abs(found[n].value - true) / found[n].error for n, true in zip("XYZ", VECTOR, strict=True)
    )


def test_frequency_splitting_and_omega_are_one_thing():
    table = spin_table(np.random.default_rng(0), 50)
    for options in ({"frequency_ghz": 2.4 / 2 / np.pi}, {"splitting_uev": 2.4e-3 * 658.2119569}):
        assert np.allclose(
            rt.read_record(table, **options).phases, rt.read_record(table, omega=2.4).phases
        )


def test_offset_jitter_and_window():
    table = spin_table(np.random.default_rng(1), 150_000, omega=12, offset=5, jitter=0.05)
    assert deviations(rt.read_record(table, omega=12, time_offset=5)) > 10
    # The jitter model neglects the decay's slope, which rotates the state by ω·jitter²/lifetime.
    slope = 0.05**2
    record = rt.read_record(
        table, omega=12, time_offset=5 + slope, jitter=0.05, time_window=(5.2, 9)
    )
    assert deviations(record) < 4
    assert record.shots == table["time_ns"].between(5.2, 9).sum()


@pytest.mark.parametrize("projectors", [False, True])
def test_a_flat_background_is_allowed_for(projectors):
    rng = np.random.default_rng(2)
    noise = pd.DataFrame(
        {
            "basis": rng.choice(list("zxy"), 90_000),
            "outcome": (rng.random(90_000) < 0.7).astype(int),
            "time_ns": rng.uniform(-6, 5, 90_000),
        }
    )
    table = pd.concat([spin_table(rng, 60_000), noise]).query("time_ns < 5")
    table["time_ns"] = (table["time_ns"] // 0.05 + 0.5) * 0.05
    table = table.value_counts().reset_index()
    if projectors:
        letters = {"x0": "D", "x1": "A", "y0": "R", "y1": "L", "z0": "H", "z1": "V"}
        table["projector"] = (table.pop("basis") + table.pop("outcome").astype(str)).map(letters)
    assert deviations(rt.read_record(table, omega=2.4)) > 10
    record = rt.read_record(table, omega=2.4, background=True)
    assert deviations(record) < 4
    assert rt.goodness_of_fit(record, resamples=39).p_value > 0.025


@pytest.mark.slow
def test_the_error_of_omega_is_calibrated_and_widens_the_states():
    rng = np.random.default_rng(3)
    records = [rt.read_record(spin_table(rng, 1500), fit_omega=(1, 4)) for _ in range(40)]
    pulls = np.array([(r.omega_fit.omega - 2.4) / r.omega_fit.error for r in records])
    assert 1e-3 < stats.chi2.cdf(pulls @ pulls, 40) < 1 - 1e-3
    fitted = records[0]
    assert fitted.warnings == ()
    free, held = rt.reconstruct(fitted), rt.reconstruct(fitted.at_omega(fitted.omega_fit.omega))
    assert free.intervals()["X"].error > 1.1 * held.intervals()["X"].error
    assert np.ptp(free.region().surface()[0]) > 1.1 * np.ptp(held.region().surface()[0])


@pytest.mark.parametrize(
    ("options", "bounds", "warning"),
    [
        ({"bases": "zx"}, (-4, 4), "sign of ω"),
        ({}, (1, 2.2), "edge of the range"),
        ({"step": 0.5}, (0, 20), "aliases every 12.5"),
        ({"step": 0.5}, (0, 20), "Other values of ω"),
    ],
)
def test_an_ambiguous_omega_draws_a_warning(options, bounds, warning):
    record = rt.read_record(spin_table(np.random.default_rng(4), 3000, **options), fit_omega=bounds)
    assert any(warning in text for text in record.warnings)
    assert record.omega_fit.omega == pytest.approx(
        min(2.4, bounds[1]), abs=4 * record.omega_fit.error
    )


def test_an_endless_scan_is_refused():
    with pytest.raises(rt.InputError, match="limit is 4,000"):
        rt.read_record(spin_table(np.random.default_rng(4), 100), fit_omega=(0, 1e9))


@pytest.mark.slow
def test_goodness_of_fit_is_calibrated_on_single_shots():
    rng = np.random.default_rng(5)
    records = (rt.simulate(SKEW, rt.Exponential(1), 300, rng) for _ in range(150))
    rejections = sum(rt.goodness_of_fit(record, 19, rng).p_value <= 0.2 for record in records)
    assert stats.binomtest(rejections, 150, 0.2).pvalue > 1e-3


@pytest.mark.parametrize(
    ("decay", "omega", "shots"), [(0.6, 2.4, 6000), (0, 2.9, 6000), (0.2, 2.4, 100_000)]
)
def test_decoherence_and_a_wrong_omega_are_flagged(decay, omega, shots):
    record = rt.read_record(spin_table(np.random.default_rng(6), shots, decay=decay), omega=omega)
    assert rt.goodness_of_fit(record, resamples=39).rejected


@pytest.fixture(scope="module")
def result():
    record = rt.read_record(
        spin_table(np.random.default_rng(7), 3000), fit_omega=(np.float64(1), 4)
    )
    return rt.analyse(record, target=SKEW, goodness=True, comparison=True, seed=5)


def test_gating_trades_bias_for_noise(result):
    comparison = result.comparison
    narrow, wide = comparison.gates[0], comparison.gates[-1]
    assert narrow.share_kept == pytest.approx(1 - np.exp(-narrow.width), abs=0.01)
    assert narrow.interval.error > comparison.retrodicted.error
    assert wide.interval.high < narrow.interval.low
    assert comparison.ignoring_phase.high < comparison.retrodicted.low


def test_a_result_saves_and_loads_whole(result, tmp_path):
    result.save(tmp_path / "result.json")
    result.save(tmp_path / "rho.npy")
    assert rt.load_result(tmp_path / "result.json") == result
    assert np.array_equal(np.load(tmp_path / "rho.npy"), result.to_qobj().full())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["result.json", "rho.npy"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_result_of_each_format_opens_whole(version):
    """The file is frozen: a later format must still read every value in it."""
    path = Path(__file__).parents[1] / "released" / f"result_format_{version}.json"

    def holds(whole, part):
        if isinstance(part, dict):
            return all(key in whole and holds(whole[key], value) for key, value in part.items())
        return whole == part

    saved = json.loads(path.read_text(encoding="utf-8"))
    assert holds(json.loads(rt.load_result(path).to_json()), saved)


def test_a_newer_format_is_refused(result, tmp_path):
    path = tmp_path / "future.json"
    path.write_text(json.dumps(json.loads(result.to_json()) | {"format_version": 99}))
    with pytest.raises(rt.InputError, match="Update RetroTomo"):
        rt.load_result(path)


def test_a_write_never_replaces_the_input_or_leaves_half_a_file(tmp_path, monkeypatch):
    data, old = tmp_path / "run.csv", tmp_path / "old.json"
    rt.write_record(rt.simulate(SKEW, rt.Uniform(), 50, 0), data)
    result = rt.analyse(rt.read_record(data))
    with pytest.raises(rt.InputError, match="holds the input"):
        result.save(data)
    old.write_text("precious")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(rt.InputError, match="No space"):
        result.save(old)
    assert old.read_text() == "precious"
    assert len(list(tmp_path.iterdir())) == 2


def test_an_estimators_settings_are_saved(tmp_path):
    record = rt.simulate(SKEW, rt.Uniform(), 60, 0)
    for estimator in (rt.Smc(np.int64(50), a=0.9, order="shuffled"), rt.Pgdb.paper()):
        rt.analyse(record, estimator).save(tmp_path / "result.json")
        assert (
            type(estimator)(**rt.load_result(tmp_path / "result.json").settings.estimator)
            == estimator
        )
    start = rt.analyse(record, rt.Pgdb(start=[0, 1, 0])).settings.estimator["start"]
    assert start["imag"][1][0] == 0.5


def test_at_omega_drops_the_fit():
    fitted = rt.read_record(
        spin_table(np.random.default_rng(4), 2000, bases="zx"), fit_omega=(-4, 4)
    )
    assert "sign of ω" in fitted.warnings[0]
    result = rt.analyse(fitted.at_omega(2.0))
    assert (result.omega, result.omega_error, result.omega_fit) == (2.0, None, None)
    assert not result.parameters["omega"].fitted
    assert not any("sign of ω" in warning for warning in result.warnings)
