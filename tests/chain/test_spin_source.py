import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_ui.chain_text import chain_facts

SPIN = {"omega_excited": -0.25, "omega_ground": 0.45, "lifetime": 1}
PHASE = {"omega": 1.2, "lifetime": 1}
FREQUENCIES = ["omega_excited", "omega_ground"]


def source(photons):
    return rt.cluster_chain(photons, 0.005, spin_noise=0.01)


def shots_of(photons, model, shots, seed=1, **more):
    """With the model forgotten."""
    record = rt.simulate(source(photons), None, shots, seed, bases="zxy", model=model, **more)
    return record.with_model({})


def assert_finds(result, chain, model):
    found = result.intervals["fidelity_squared"]
    assert found.low - found.error < chain.fidelity_squared < found.high + found.error
    for name, true in model.items():
        fitted = result.parameters[name]
        assert fitted.value == pytest.approx(true, abs=4 * fitted.error + 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spin_source.csv", "spin_source_lossy.csv"])
def test_the_simulated_cases_with_no_options(cli, cases, name):
    true = cases.answer(name)
    found = json.loads(cli("reconstruct", cases / name, "--json")[1])
    assert found["stabilisers"][1:-1] == pytest.approx([true["stabiliser"]] * 6, abs=0.025)
    for state in ("excited", "ground"):
        assert found["parameters"][f"omega_{state}"]["value"] == pytest.approx(true[state], 0.1)
    interval = found["intervals"]["quantities"]["fidelity_squared"]
    assert interval["low"] < true["fidelity_squared"] < interval["high"]
    assert interval["value"] == pytest.approx(true["fidelity_squared"], abs=0.04)
    assert found["warnings"] == []


def test_the_automatic_model_finds_a_spin_with_its_timing_and_lost_photons():
    model = SPIN | {"jitter": 0.2, "time_offset": 3}
    result = rt.analyse(shots_of(7, model, 9000, detected=0.75).fitted(choose_model=True))
    report = result.chain
    assert (report.source, result.warnings, result.format_version) == ("spin", (), 3)
    assert_finds(result, source(7), model)
    assert "A precessing spin fits better" in result.model_notes[0]
    assert report.losses.whole_shots == pytest.approx(9000 * 0.75**7, abs=130)  # 4σ
    assert sum(report.losses.by_clicks) == report.losses.shots
    assert (
        report.losses.whole_only.fidelity_squared.error > result.intervals["fidelity_squared"].error
    )
    assert dict(chain_facts(result))["Whole shots"].startswith(
        f"{report.losses.whole_shots:,.0f} of"
    )
    # The stabilisers from the shots alone are those at zero delay.
    scores = [
        (m.value - k) / m.error for m, k in zip(report.measured, source(7).stabilisers, strict=True)
    ]
    assert abs(np.mean(scores)) < 1.5
    # Only the light as it is emitted is certified, and its stabilisers are under 0.85.
    assert report.certified is None or np.ptp(report.certified) < 6
    points, whole = report.what_if.points, report.by_length[-1]
    curve = [p.precession for p in points], [p.ignoring_times for p in points]
    assert np.interp(report.what_if.precession, *curve) == pytest.approx(
        whole.ignoring_phase, abs=0.015
    )
    assert whole.ignoring_phase < whole.gated < result.fidelity_squared
    assert rt.load_result(io.StringIO(result.to_json())).to_json() == result.to_json()


def test_the_automatic_model_keeps_a_phase_on_each_photon():
    record = shots_of(7, PHASE, 5000, detected=0.8).fitted(choose_model=True)
    result = rt.analyse(record)
    assert (result.chain.source, result.warnings, result.format_version) == ("phase", (), 2)
    assert_finds(result, source(7), {"omega": 1.2})
    assert "A phase on each photon fits better" in result.model_notes[0]


@pytest.mark.parametrize(
    ("true", "forced", "remedy"),
    [(SPIN, ["omega"], "omega_ground"), (PHASE, FREQUENCIES, "['omega']")],
)
def test_the_wrong_kind_of_source_is_rejected(true, forced, remedy):
    result = rt.analyse(shots_of(7, true, 3000).fitted(forced))
    assert result.fit_quality.rejected
    (warning,) = (each for each in result.warnings if each.code == "misfit")
    assert "does not describe" in warning
    assert remedy in warning
    assert result.intervals.widened > 1
    assert (result.chain.certified, set(result.chain.measured)) == (None, {None})


def test_four_photons_from_a_spin_are_a_chain_with_no_flag(cli, tmp_path):
    table, flags = tmp_path / "four.csv", ("--state", "cluster", "--qubits", 4, "--bases", "zxy")
    model = "omega_excited=0.2,omega_ground=0.4,lifetime=1"
    cli("simulate", *flags, "--spin-noise", 0.02, "--set", model, "--shots", 4000, "-o", table)
    status, out, _ = cli("reconstruct", table, "-o", tmp_path / "four.json")
    assert (status, "a precessing spin, the better" in out) == (0, True)
    result = rt.load_result(tmp_path / "four.json")
    assert_finds(result, rt.cluster_chain(4, spin_noise=0.02), {"omega_ground": 0.4})
    status, _, err = cli("reconstruct", table, "--set", model, "--method", "pgdb")
    assert (status, "--method chain" in err) == (2, True)


def test_one_frequency_can_be_set_and_the_other_fitted():
    record = shots_of(5, SPIN, 3000).with_model({"omega_excited": 0.25}).fitted("omega_ground")
    found = record.parameters["omega_ground"]
    assert found.value == pytest.approx(-0.45, abs=4 * found.error)  # the common sign is free


def test_an_untied_fit_finds_a_faulty_photon():
    chain = rt.cluster_chain(6, 0.01, {3: 0.4})
    record = rt.simulate(chain, None, 4000, 2, bases="zxy", model=SPIN, detected=0.85)
    found = rt.reconstruct(record, rt.ChainFit(tied=False)).stabilisers
    assert sorted(np.argsort(found)[:3]) == [1, 2, 3]


def test_an_unknown_time_offset_and_a_circular_basis_draw_warnings():
    record = shots_of(4, SPIN | {"time_offset": 0.5}, 2000)
    circular = rt.Record.of(replace(record.data, basis=(record.basis + 2) % 3))  # z is called y
    result = rt.analyse(circular.fitted(FREQUENCIES))
    assert {"unknown-offset", "ambiguous-input"} <= set(result.warning_codes)
    assert "Rename the bases z, x and y" in " ".join(result.warnings)


def test_with_few_neighbours_detected_the_fidelity_is_a_range():
    record = rt.simulate(source(30), None, 2000, 1, bases="zxy", model=SPIN, detected=0.1)
    found = rt.reconstruct(record).intervals()["fidelity_squared"]
    assert (found.is_range, found.low, found.high) == (True, 0, 1)


@pytest.mark.parametrize(
    ("state", "keywords", "message"),
    [
        (source(4), {"model": SPIN | {"omega": 1}}, "one kind of source"),
        (source(4), {"model": {"omega_ground": 1}}, "Set the lifetime"),
        (source(4), {"model": SPIN | {"efficiency": 0.5}, "detected": 0.5}, "same efficiency"),
        (source(4), {"model": SPIN, "detected": 1.5}, "from 1e-06 to 1"),
        (source(4), {"model": SPIN, "detected": 1e-6}, "Fewer than 2 shots"),
        (rt.Chain(source(4).sites), {"model": SPIN}, "cluster_chain"),
        (source(2).rho, {"model": SPIN}, "not for a density matrix"),
        (source(2).rho, {"model": PHASE, "detected": 0.5}, "is for a chain"),
    ],
)
def test_what_cannot_be_simulated_is_refused(state, keywords, message):
    with pytest.raises(rt.InputError, match=message):
        rt.simulate(state, None, 100, 1, **keywords)


def test_a_spin_needs_one_jitter_and_a_time_for_each_photon():
    with pytest.raises(rt.InputError, match="no suffix"):
        rt.reconstruct(shots_of(4, SPIN, 100), model=SPIN | {"jitter_2": 0.5})
    pair = rt.simulate(source(2).rho, None, 100, 1, phase_on=2, model=PHASE)
    with pytest.raises(rt.InputError, match="a time for each photon"):
        rt.reconstruct(pair, model=SPIN)


def test_a_saved_result_of_a_spin_source_opens_whole():
    path = Path(__file__).parents[1] / "released" / "result_format_3_spin.json"
    result = rt.load_result(path)
    assert json.loads(result.to_json()) == json.loads(path.read_text(encoding="utf-8"))
    assert (result.format_version, result.chain.source) == (3, "spin")
    assert result.to_chain().fidelity == pytest.approx(result.fidelity)
