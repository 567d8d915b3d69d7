"""Histograms and time tags of a quantum dot, from the files to the state."""

from dataclasses import replace

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.lab.io.reader import read_observations
from retrotomo_core.lab.options import ReadOptions

from ...dots import SIX, SIXTEEN, Dot, cascade_state, tags_of, write_ptu
from ...oracles import distance

# Sixteen settings of 10,000 counts scatter by about 0.02 in trace distance; drift alone gives 0.2.
WITHIN = 0.05
UNTIDY = {
    "tidy": Dot(),
    "few wide bins": Dot(omega=0.002, lifetime=120, jitter=100, step=128, background=3),
    "shifting clocks": Dot(clock_shifts=40),
    "weak side peaks": Dot(side=0.0006, background=0.002, drift=0.02),
    "continuous wave": Dot(period=None, background=20, drift=0),
}


def codes(record):
    return set(rt.analyse(record).warning_codes)


def assert_true_parameters(record, truth):
    for name, value in truth.items():
        assert abs(record.model[name] - value) < 3.5 * record.fit.errors[name], name


@pytest.mark.slow(but_every=2)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_pulsed_dot_needs_no_options(tmp_path, sign):
    dot = Dot()
    record = rt.read_record(dot.write_histograms(tmp_path, np.random.default_rng(1), sign=sign))
    assert distance(rt.reconstruct(record).rho, cascade_state()) < WITHIN
    truth = {"omega": dot.omega, "lifetime": dot.lifetime, "jitter": dot.jitter}
    assert_true_parameters(record, truth | {"time_offset": dot.offset})
    notes = " ".join(record.reading.notes)
    assert "pulsed every 131" in notes
    assert "unpolarised" in notes
    assert ("negative times" in notes) == (sign < 0)
    assert not codes(record)


@pytest.mark.slow(but_every=5)
@pytest.mark.parametrize("kind", UNTIDY)
def test_the_time_integrated_state_stays_right(tmp_path, kind):
    dot = UNTIDY[kind]
    folder = dot.write_histograms(tmp_path, np.random.default_rng(2))
    record = rt.read_record(folder, ignore_phase=True)
    assert distance(rt.reconstruct(record).rho, dot.integrated_state()) < WITHIN


@pytest.mark.slow(but_every=4)
@pytest.mark.parametrize("kind", list(UNTIDY)[1:])
def test_a_time_resolved_fit_is_right(tmp_path, kind):
    record = rt.read_record(UNTIDY[kind].write_histograms(tmp_path, np.random.default_rng(3)))
    assert distance(rt.reconstruct(record).rho, cascade_state()) < 1.5 * WITHIN


def test_six_settings_give_the_correlations_that_they_measure(tmp_path):
    dot = Dot()
    folder = dot.write_histograms(tmp_path, np.random.default_rng(4), SIX)
    record = rt.read_record(folder, ignore_phase=True, assume="unpolarised")
    rho = rt.reconstruct(record).rho
    for pauli in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]):
        both = np.kron(pauli, pauli)
        assert abs(np.trace(both @ (rho - dot.integrated_state()))) < 0.04  # 4 errors of 0.01
    assert "unmeasured" in codes(record)


def test_the_laser_is_not_taken_for_a_precession(tmp_path):
    folder = Dot().write_histograms(tmp_path, np.random.default_rng(5))
    assert rt.read_record(folder, fit_omega=(1e-4, 0.02)).model["omega"] == pytest.approx(
        0.009, 0.02
    )


def test_options_override_each_choice(tmp_path):
    dot = replace(Dot(), drift=0.3)
    folder = dot.write_histograms(tmp_path, np.random.default_rng(6))

    def error(**options):
        record = rt.read_record(folder, ignore_phase=True, **options)
        return distance(rt.reconstruct(record).rho, dot.integrated_state())

    assert error(pulse_period=dot.period, time_window=(-2500, 1000)) < WITHIN
    assert error(exposure="equal") > 2 * WITHIN
    assert error(pulse_period=None) > 2 * WITHIN


@pytest.mark.parametrize("form", ["T2", "T3", "table", "bare table"])
def test_time_tags_give_the_delays_that_made_them(tmp_path, form, monkeypatch):
    monkeypatch.setattr(
        "retrotomo_core.lab.io.formats.ptu._CHUNK_RECORDS", 101
    )  # pairs must straddle chunks
    rng, made = np.random.default_rng(7), {}
    for setting in ("HH", "HV"):
        made[setting] = 8.0 * rng.integers(-5000, 5000, 700)
        # A day into a run, a float no longer holds a picosecond.
        times, channels = tags_of(made[setting], rng, 10**17 * ("table" in form))
        if "table" in form:
            rows = "".join(f"{c + 1},{t}\n" for c, t in zip(channels, times, strict=True))
            header = "Channel,Timestamp (ps)\n" * (form == "table")
            (tmp_path / f"{setting}.csv").write_text(header + rows)
        else:
            write_ptu(tmp_path / f"{setting}.ptu", times, channels, int(form[1]))
    steps = []
    options = ReadOptions(time_unit="ps" if form == "bare table" else None)
    data = read_observations(tmp_path, options, lambda _, share: steps.append(share))
    for outcome, delays in enumerate(made.values()):
        rows = data.outcomes[:, 1] == outcome
        found = np.repeat(data.times.values[rows, 0], data.counts[rows].astype(int))
        assert np.abs(np.sort(found) - np.sort(delays)).max() <= 4
    assert steps == sorted(steps)
    assert 0.5 <= steps[-1] < 1


def test_channels_choose_the_sign_of_the_delay(tmp_path):
    for setting in ("H", "V"):
        write_ptu(
            tmp_path / f"{setting}.ptu", *tags_of(np.full(60, 800), np.random.default_rng(8)), 2
        )
    data = read_observations(tmp_path, ReadOptions(channels=("1", "0")))
    assert data.times.values[data.counts > 0] == pytest.approx(-800, abs=4)
    with pytest.raises(rt.InputError, match=r"no tags on channel 5.*60 on channel 0"):
        rt.read_record(tmp_path, channels=(0, 5))
    (tmp_path / "V.ptu").write_bytes((tmp_path / "V.ptu").read_bytes()[:-40])
    with pytest.raises(rt.InputError, match="cut short"):
        rt.read_record(tmp_path)


def test_a_real_hydraharp_file(cases):
    with pytest.raises(rt.InputError, match="64 ps: 45,012 on channel 0, 32,871 on channel 1"):
        rt.read_record(cases / "hydraharp_t3.ptu")


@pytest.mark.slow(but_every=5)
@pytest.mark.parametrize("form", ["as saved", "reversed", "T2", "T3", "T2 at bin centres"])
def test_the_shared_dot(cases, tmp_path, form):
    expected = cases.answer("dot_pulsed")
    rng, parameters = np.random.default_rng(9), dict(expected["parameters"])
    for path in sorted((cases / "dot_pulsed").iterdir()):
        times, counts = np.loadtxt(path, skiprows=1, unpack=True)
        if form == "reversed":
            np.savetxt(
                tmp_path / path.name,
                np.c_[-times, counts][::-1],
                "%g",
                "\t",
                header="time (ps)\tcounts",
            )
        elif form != "as saved":
            delays = np.repeat(times, counts.astype(int))
            if "centres" not in form:
                delays += 32 * rng.uniform(-0.5, 0.5, len(delays))
                parameters["jitter"] = np.sqrt(60**2 + 2 * 32**2 / 12)  # binned, then spread again
            write_ptu(tmp_path / f"{path.stem}.ptu", *tags_of(delays, rng), int(form[1]))
    record = rt.read_record(cases / "dot_pulsed" if form == "as saved" else tmp_path)
    truth = np.array(expected["rho"]["real"]) + 1j * np.array(expected["rho"]["imag"])
    assert distance(rt.reconstruct(record).rho, truth) < expected["within"]
    parameters["dephasing_2"] = parameters.pop("dephasing")
    assert_true_parameters(record, parameters)
    assert len(record.reading.settings) == len(SIXTEEN)
