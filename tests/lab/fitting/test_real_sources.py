"""The automatic model and the calibrations, on data that the model's own code did not make."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import retrotomo_core as rt
from benchmarks.real_sources import experiment
from retrotomo_core.analysis.tabulated import Table
from retrotomo_core.lab.fitting.fitter import Fitter
from retrotomo_core.lab.fitting.histogram_cells import HistogramCells
from retrotomo_core.model.apparatus import apparatus_for
from retrotomo_core.model.likelihood import row_operators
from retrotomo_core.model.parameters import split_name
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.likelihood import Likelihood
from retrotomo_ui.reproduce import command_for

from ...dots import KETS, SIXTEEN
from ...oracles import skew_state
from ...real_sources import (
    PAULIS,
    RealDot,
    along,
    coupled_pair,
    delay_scan_table,
    liouvillian,
    noisy,
    on_qubit,
)

X, Y, Z = PAULIS
WITHIN = 0.03  # in trace distance; the statistical error of these runs is about 0.012
DECAY_CURVE = {"omega", "lifetime", "jitter", "time_offset", "background"}
CAVITY = RealDot(
    omega=0.0076,
    axis=(0.6, -0.48, 0.64),
    lifetime=19,
    anisotropy=(0.15, -0.1, 0.12),
    exciton=1,
    jitter=11,
    wide=(0.25, 22),
    reflection=(0.003, 160),
    reversed=True,
    pairs=140_000,
    period=3000,
)
TAILED = RealDot(lifetime=120, omega=0.012, tail=(0.25, 90), period=5000, reversed=True)
DELAYS = np.linspace(0, 30, 16)


def stems(record):
    return {split_name(name)[0].name for name in record.fit.names}


def assert_describes(record, rho):
    estimate = rt.reconstruct(record)
    assert rt.trace_distance(rho, estimate.rho) < WITHIN
    assert not estimate.fit_quality.rejected


def assert_within_errors(record, truth):
    for name, value in truth.items():
        found = record.parameters[name]
        assert abs(found.value - value) < 4 * found.error, name


def codes(record):
    return [warning.code for warning in record.warnings]


def test_a_dot_in_a_cavity_with_its_exciton_first_its_delays_reversed_and_a_reflection():
    record = rt.read_record(CAVITY.table(np.random.default_rng(1)))
    assert_describes(record, CAVITY.rho)
    truth = {"decay_anisotropy": np.linalg.norm(CAVITY.anisotropy), "tilt_1": np.arccos(0.64)}
    truth |= {"wide_fraction": 0.25, "reflection_fraction": 0.003, "reflection_delay": 160}
    assert_within_errors(record, truth | {"omega": 0.0076, "lifetime": 19})
    partners = {"decay_tilt", "decay_azimuth", "tilt", "tilt_azimuth", "wide_jitter"}
    assert stems(record) <= DECAY_CURVE | partners | set(truth)
    (exciton,) = (a for a in record.reading.assumptions if "phase_on" in a.alternatives[0].options)
    assert exciton.alternatives[exciton.used].options == {"phase_on": "1"}
    assert "side peaks" in exciton.finding


def test_side_peaks_that_anisotropy_polarises_still_give_the_exposures():
    dot = replace(CAVITY, lifetime=100, omega=0.02, anisotropy=(-0.1, -0.22, -0.16))
    dot = replace(dot, wide=(0, 1), reflection=(0, 0), exciton=2)
    record = rt.read_record(dot.table(np.random.default_rng(13)))
    assert_describes(record, dot.rho)
    assert any("anisotropy" in each.finding for each in record.reading.assumptions)
    assert [each.code for each in record.warnings] == ["like-analyser-error"]


@pytest.mark.slow
def test_a_rejected_model_finds_the_anisotropy_and_spans_the_time_integrated_figure():
    table = CAVITY.table(np.random.default_rng(2))
    record = rt.read_record(table, model={"reflection_fraction": 0, "tail_fraction": 0})
    assert record.model["decay_anisotropy"] == pytest.approx(0.217, abs=0.03)
    assert stems(record).isdisjoint({"relaxation", "dephasing", "depolarising", "clock_offset"})
    result = rt.analyse(record, errors=True)
    interval, integrated = result.intervals["concurrence"], result.baseline.concurrence
    assert interval.low - 1e-4 <= min(integrated, result.concurrence, rt.concurrence(CAVITY.rho))
    assert interval.high + 1e-4 >= max(integrated, result.concurrence)
    assert any(f"time-integrated one is {integrated:.3f}" in text for text in result.warnings)


@pytest.mark.slow
def test_with_no_side_peaks_the_state_tells_which_photon_precesses():
    rho = noisy(np.kron([0.6, 0.8j], [0.96, 0.28]), 0.1)
    dot = RealDot(rho, 0.02, lifetime=100, exciton=1, side=0, period=1500, drift=0)
    record = rt.read_record(dot.table(np.random.default_rng(3)))
    assert record.data.times.clock_of == (0, None)
    assert_describes(record, rho)


@pytest.mark.slow
def test_a_tail_is_fitted_or_measured(tmp_path, cli):
    rng = np.random.default_rng(4)
    TAILED.table(rng).to_csv(path := tmp_path / "dot.csv", index=False)
    fitted = rt.read_record(path)
    assert_describes(fitted, TAILED.rho)
    assert_within_errors(fitted, {"tail_fraction": 0.25, "tail_time": 90})
    assert not any(name.endswith("_1") for name in (a.name for a in fitted.fit.choice.tried))
    (response := tmp_path / "irf.txt").write_text(TAILED.response_text(rng), encoding="utf-8")
    saved = tmp_path / "result.json"
    assert cli("reconstruct", path, "--irf", response, "-o", saved)[0] == 0
    result = rt.load_result(saved)
    assert rt.trace_distance(result.rho, TAILED.rho) < WITHIN
    assert not result.fit_quality.rejected
    assert set(result.parameters) == DECAY_CURVE - {"jitter"}
    assert (result.format_version, "--irf irf.txt" in command_for(result)) == (3, True)


def test_clock_offsets_are_found_and_have_a_mean_of_zero():
    dot = RealDot(lifetime=100, omega=0.012, offsets=40, period=3000)
    record = rt.read_record(dot.table(np.random.default_rng(5)))
    assert_describes(record, dot.rho)
    assert stems(record) == DECAY_CURVE | {"clock_offset"}
    offsets = [record.parameters[f"clock_offset_{setting}"] for setting in SIXTEEN]
    assert sum(each.value for each in offsets) == pytest.approx(0, abs=1e-9)
    assert all(0 < each.error < 5 for each in offsets)


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize("detectors", [{"offsets": 40}, {"jitter": 30, "wide": (0.2, 60)}])
def test_a_short_decays_direction_shows_through_the_detectors(detectors, is_reversed):
    dot = replace(CAVITY, reflection=(0, 0), reversed=is_reversed, **detectors)
    record = rt.read_record(dot.table(np.random.default_rng(14)), ignore_phase=True)
    assert record.reading.time_reversed == is_reversed


def test_the_histograms_gradient_agrees_with_finite_differences():
    dot = replace(CAVITY, tail=(0.1, 40), reversed=False)
    data = rt.read_record(
        dot.table(np.random.default_rng(6)), model="given", omega=0.01, fit="jitter"
    ).data
    start = {"omega": 0.01, "lifetime": 21, "jitter": 12, "time_offset": 1, "background": 0.5}
    start |= {"relaxation": 0, "gaussian_dephasing": 0, "dephasing": 1e-3, "tilt": 0.3}
    start |= {"decay_anisotropy": 0.2, "decay_tilt": 1, "decay_azimuth": 2, "tilt_azimuth": 1}
    start |= {"tail_fraction": 0.1, "tail_time": 50}
    start |= {f"clock_offset_{setting}": place - 7.5 for place, setting in enumerate(SIXTEEN)}
    likelihood = Fitter(data, rt.Model(), 20, HistogramCells.of(data, 20)).likelihood_of(start)
    point = np.append(pauli.from_matrix(skew_state(2)), likelihood.vector_of(rt.Model(start)))

    def log_likelihood(at):
        return likelihood.counts @ np.log(likelihood.probabilities(at[:16], at[16:]))

    gradient, information = likelihood.linearised(point[:16], point[16:])
    steps = 1e-7 * np.eye(len(point))[1:]
    numerical = [(log_likelihood(point + step) - log_likelihood(point)) / 1e-7 for step in steps]
    # Each is within a hundredth of a standard error, or of a thousandth of itself.
    assert (
        abs(gradient - numerical) < 0.01 * np.sqrt(information.diagonal()) + 1e-3 * abs(gradient)
    ).all()


@pytest.mark.parametrize(
    ("omegas", "zz", "frequencies"),
    [
        ((0.25, -0.6), 0, {"omega_1": 0.25, "omega_2": -0.6}),
        ((0.9, 0.1), -0.38, {"omega_1": 0.9, "omega_2": 0.1, "zz": -0.38}),
        ((0.4, 0.4), 0.3, {"omega": 0.4, "zz": 0.3}),
    ],
)
def test_qubits_get_their_own_frequencies_and_a_zz_shift_only_if_they_have_them(
    omegas, zz, frequencies
):
    rho = noisy(np.kron([0.8, 0.6j], [0.6, 0.8 * np.exp(2j)]), 0.05)
    generator = coupled_pair(omegas, zz, (0, 0), (0, 0))
    record = rt.read_record(
        delay_scan_table(rho, generator, DELAYS, 1000, np.random.default_rng(7))
    )
    assert set(record.fit.names) == set(frequencies)
    assert_within_errors(record, frequencies)
    assert_describes(record, rho)
    assert ("unknown-offset" in codes(record)) == bool(zz)


def test_the_first_step_with_a_coupling_stays_near_its_start():
    """From the maximally mixed state, rounding errors once sent this run's tilt to 8 rad."""
    rho, table, *_ = experiment("zz", 21)
    assert_describes(rt.read_record(table), rho)


def test_a_weak_coherence_is_not_hidden_by_a_strong_one_of_the_same_qubit():
    generator = coupled_pair((0.3, -0.7), 0.3, (0, 0), (0, 0))
    table = delay_scan_table(skew_state(2), generator, DELAYS, 1500, np.random.default_rng(1))
    record = rt.read_record(table, fit="omega_1,omega_2,zz")
    assert_within_errors(record, {"omega_1": 0.3, "omega_2": -0.7, "zz": 0.3})


def test_a_bell_pair_determines_only_the_difference_of_its_frequencies():
    rho, generator = (
        noisy(np.array([0, 1, 1j, 0]) / np.sqrt(2), 0.1),
        coupled_pair((0.7, 0.2), 0, (0, 0), (0, 0)),
    )
    record = rt.read_record(
        delay_scan_table(rho, generator, DELAYS, 1000, np.random.default_rng(8))
    )
    assert record.model["omega_1"] - record.model["omega_2"] == pytest.approx(0.5, abs=0.005)
    assert [record.parameters[name].error for name in ("omega_1", "omega_2")] == [None, None]
    assert_describes(record, rho)


def test_with_no_y_basis_the_signs_of_two_frequencies_are_in_doubt():
    generator = coupled_pair((0.25, -0.6), 0, (0, 0), (0, 0))
    table = delay_scan_table(skew_state(2), generator, DELAYS, 1000, np.random.default_rng(9), "xz")
    assert "omega-sign" in codes(rt.read_record(table, fit="omega_1,omega_2"))


EXCHANGE, NOISE = (np.kron(X, X) + np.kron(Y, Y)) / 4, (on_qubit(Z, 1) + on_qubit(Z, 2)) / 2
DYNAMICS = rt.Lindblad({"exchange": EXCHANGE}, {"noise": NOISE})


def exchange_table():
    generator = liouvillian(0.45 * EXCHANGE, [np.sqrt(0.02) * NOISE])
    return delay_scan_table(skew_state(2), generator, DELAYS, 1500, np.random.default_rng(10))


@pytest.mark.parametrize("start", [{"exchange": 0.43, "noise": 0.01}, {}, {"exchange": 1.1}])
def test_a_users_equation_is_fitted_from_any_start(start):
    model = rt.Model(start, dynamics=DYNAMICS)
    record = rt.read_record(exchange_table(), model=model, fit=["exchange", "noise"])
    assert record.fit.choice is None
    assert_within_errors(record, {"exchange": 0.45, "noise": 0.02})
    assert_describes(record, skew_state(2))


def test_a_saved_result_holds_the_operators_and_its_command_repeats_it(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exchange_table().to_csv("run.csv", index=False)
    model = rt.Model(dynamics=DYNAMICS, exchange=0.44, noise=0.02)
    rt.analyse(rt.read_record("run.csv", model=model, fit="exchange")).save("result.json")
    saved = rt.load_result("result.json")
    assert saved.dynamics.to_lindblad().jumps["noise"] == pytest.approx(NOISE)
    status, out, _ = cli(*command_for(saved).split()[1:], "--json", "--report", "report.html")
    assert status == 0
    found = json.loads(out)["parameters"]["exchange"]
    assert found["value"] == pytest.approx(saved.parameters["exchange"].value)
    assert "exchange" in Path("report.html").read_text(encoding="utf-8")


def test_the_frozen_result_with_dynamics_opens_whole():
    path = Path(__file__).parents[2] / "released" / "result_format_3_dynamics.json"
    assert json.loads(rt.load_result(path).to_json()) == json.loads(path.read_text("utf-8"))


def misaligned_counts(rho):
    """The table of sixteen exact counts, and that of the analysers which gave them."""
    rng, lines, kets = np.random.default_rng(11), ["qubit,label,x,y,z"], {}
    for qubit in (1, 2):
        for letter in "HVDR":
            kets[qubit, letter] = ket = expm(0.5j * along(rng.normal(0, 0.1, 3))) @ KETS[letter]
            lines.append(",".join(map(str, [qubit, letter, *(ket.conj() @ PAULIS @ ket).real])))
    pairs = [np.kron(kets[1, first], kets[2, second]) for first, second in SIXTEEN]
    counts = [1e7 * (ket.conj() @ rho @ ket).real for ket in pairs]
    return pd.DataFrame({"setting": SIXTEEN, "count": counts}), "\n".join(lines)


@pytest.mark.parametrize("sign", ["plus", "minus"])
def test_calibrated_projectors_undo_a_misalignment(sign):
    rho = skew_state(2)
    table, projectors = misaligned_counts(rho)
    record = rt.read_record(table, projectors=io.StringIO(projectors), right_circular=sign)
    assert rt.trace_distance(rho, rt.reconstruct(record).rho) < 1e-4
    assert rt.trace_distance(rho, rt.reconstruct(record, model={}).rho) < 1e-4
    assert rt.trace_distance(rho, rt.reconstruct(rt.read_record(table)).rho) > 0.05


def test_with_two_detectors_one_projector_gives_its_opposite():
    table = "basis,outcome,count\nz,0,9000\nz,1,1000\nx,0,5000\nx,1,5000\ny,0,5000\ny,1,5000"
    projectors = io.StringIO("qubit,label,x,y,z\n1,H,0,0,0.9")
    record = rt.read_record(io.StringIO(table), projectors=projectors)
    assert rt.pauli_components(rt.reconstruct(record).rho)["Z"] == pytest.approx(
        0.8 / 0.9, abs=1e-4
    )
    assert any("lacks D on qubit 1" in note for note in record.reading.notes)


def response_file(header, scale):
    times = np.arange(-200, 201, 20)
    rows = (f"{t * scale:g},{round(1e5 * np.exp(-(t**2) / 800))}" for t in times)
    return io.StringIO("\n".join([header, *rows]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"irf": response_file("time,counts", 1e-3)}, "different time scales"),
        (lambda: {"irf": response_file("time (ns),counts", 1)}, "different time scales"),
        (lambda: {"irf": io.StringIO("1,2,3\n4,5,6")}, "Line 1 .* not two numbers"),
        (lambda: {"irf": io.StringIO("0 5\n1 5\n2 5\n3 5\n4 5\n5 5")}, "no peak"),
        (lambda: {"irf": io.StringIO("0 1\n1 9\n2.5 90\n2.9 9\n4 1")}, "not evenly spaced"),
        (lambda: {"irf": "no such file.txt"}, "Cannot read no such file"),
        (lambda: {"irf": response_file("ps", 1), "fit": "tail_fraction"}, "has no use"),
        (lambda: {"projectors": io.StringIO("a,b\n1,2")}, "Head it qubit,label,x,y,z"),
        (lambda: {"projectors": io.StringIO("qubit,label,x,y,z\n3,H,0,0,1")}, "from 1 to 2"),
        (lambda: {"projectors": io.StringIO("qubit,label,x,y,z\n1,Q,0,0,1")}, "label 'q'"),
        (lambda: {"projectors": io.StringIO("qubit,label,x,y,z\n1,H,0,1,1")}, "length 1.41"),
        (lambda: {"dynamics": io.StringIO("{}")}, "holds no dynamics"),
        (lambda: {"dynamics": DYNAMICS}, "No term of the dynamics is set or fitted"),
    ],
)
def test_a_bad_calibration_is_explained(options, message, small_dot):
    with pytest.raises(rt.InputError, match=message):
        rt.read_record(small_dot, **options())


@pytest.fixture(scope="module")
def small_dot():
    return RealDot(lifetime=40, period=1000).table(np.random.default_rng(12))


@pytest.mark.slow(but_every=6)
@pytest.mark.parametrize(
    ("name", "irf"),
    [
        ("dot_cavity", None),
        ("dot_apd", None),
        ("dot_apd", "dot_apd_response.txt"),
        ("dot_offsets", None),
        ("detuned.csv", None),
        ("zz.csv", None),
    ],
)
def test_the_shared_cases(cases, name, irf):
    truth = cases.answer(name)["rho"]
    record = rt.read_record(cases / name, irf=irf and cases / irf)
    assert_describes(record, np.array(truth["real"]) + 1j * np.array(truth["imag"]))


@pytest.mark.parametrize("assume", [None, "unpolarised"])
def test_the_table_of_probabilities_agrees_with_the_rows_operators_over_a_background(assume):
    table = replace(TAILED, background=20).table(np.random.default_rng(8))
    record = rt.read_record(table, model={"omega": 0.012, "jitter": 25}, assume=assume)
    data, model, state = record.data, record.model, pauli.from_matrix(skew_state(2))
    assert model.background
    operators, normalisers = row_operators(data, model)
    expected = Likelihood(operators, data.counts, normalisers).probabilities(state)
    found = Table.of(data, model).probabilities(apparatus_for(data, model), model, state)
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_other_axes_are_tried_only_until_two_starts_agree_on_a_good_fit():
    # This run's first fit is rejected, and each of nine other starts leads to the right one.
    rho, table, names, _ = experiment("cavity", 133)
    tasks = []
    record = rt.read_record(table, progress=lambda task, _: tasks.append(task))
    assert tasks.count("Trying other precession axes") == 2
    assert stems(record) == names
    assert_describes(record, rho)
