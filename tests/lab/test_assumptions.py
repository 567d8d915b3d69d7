"""Each guess is tried, and the outcome follows the table in docs/lab/assumptions.md."""

import io
import json
from itertools import product

import numpy as np
import pytest

import retrotomo_core as rt
from benchmarks.assumptions import ALL, SIXTEEN, cases, drawn, outcome_of, probabilities
from retrotomo_ui.assumption_text import assumption_facts

from ..dots import Dot, cascade_state
from ..oracles import distance

_KET = np.array([0.8, 0.1 + 0.2j, -0.15j, 0.35 - 0.4j])
RHO = 0.9 * np.outer(_KET, _KET.conj()) / np.vdot(_KET, _KET).real + 0.025 * np.eye(4)
SWAP = np.eye(4)[[0, 2, 1, 3]]


def read(text, **options):
    return rt.read_record(io.StringIO(text), **options)


def only(record, subject):
    (found,) = [each for each in record.reading.assumptions if subject in each.subject]
    return found


def plate(degrees, retardance):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    rotation = np.array([[c, -s], [s, c]])
    return rotation @ np.diag([1, np.exp(1j * retardance)]) @ rotation.T


def waveplate_table(order, angles):
    rng, rows = np.random.default_rng(1), ["hwp_1,qwp_1,hwp_2,qwp_2,counts"]
    for pair in product(angles, repeat=2):
        plates = [(plate(half, np.pi), plate(quarter, np.pi / 2)) for half, quarter in pair]
        bra = np.kron(*((h @ q if order == "qh" else q @ h)[0] for h, q in plates))
        count = rng.poisson(5e4 * (bra @ RHO @ bra.conj()).real)
        rows.append(",".join(map(str, [*pair[0], *pair[1], count])))
    return "\n".join(rows)


ODD_ANGLES = [(0, 0), (40, 5), (20, 50), (25, 10), (65, 30), (10, 75)]


def bit_table(rho, shots, bits=1, seed=2):
    """Every basis of any number of qubits, with the bit strings perhaps reversed."""
    rng, rows = np.random.default_rng(seed), ["basis,outcome,count"]
    qubits = len(rho).bit_length() - 1
    kets = {"x": [[1, 1], [1, -1]], "y": [[1, 1j], [1, -1j]], "z": [[2**0.5, 0], [0, 2**0.5]]}
    for basis in product("xyz", repeat=qubits):
        rotation = np.ones((1, 1))
        for letter in basis:
            rotation = np.kron(rotation, np.conj(kets[letter]) / 2**0.5)
        means = np.einsum("ij,jk,ik->i", rotation, rho, rotation.conj()).real.clip(0)
        for outcome, count in enumerate(rng.multinomial(shots, means / means.sum())):
            rows.append(f"{''.join(basis)},{f'{outcome:0{qubits}b}'[::bits]},{count}")
    return "\n".join(rows)


def test_a_default_that_alone_fits_draws_no_warning():
    record = read(waveplate_table("qh", ODD_ANGLES))
    assumption = only(record, "waveplates")
    assert [each.trial.fits for each in assumption.alternatives] == [True, False]
    assert not record.warnings


def test_the_only_reading_that_fits_is_used_and_named():
    record = read(waveplate_table("hq", ODD_ANGLES))
    assert distance(rt.reconstruct(record).rho, RHO) < 0.02
    assert "`waveplates='hq'`" in record.warnings[0]
    assert record.reading.options.waveplates is None  # so the same command repeats the test


def test_what_the_user_gave_stays_but_a_better_reading_is_named():
    result = rt.analyse(read(waveplate_table("hq", ODD_ANGLES), waveplates="qh"))
    assert distance(result.rho, RHO) > 0.1
    assert only(result, "waveplates").given
    assert result.warning_codes == ("ambiguous-input", "misfit")
    assert "`waveplates='hq'`" in result.warnings[0]


def test_readings_that_both_fit_and_differ_are_both_given():
    table = waveplate_table("qh", [(0, 0), (45, 0), (22.5, 45), (22.5, 0)])
    record = read(table)
    assert distance(rt.reconstruct(record).rho, RHO) < 0.02
    (warning,) = record.warnings
    for alternative in only(record, "waveplates").alternatives:
        rho = rt.reconstruct(read(table, **alternative.options)).rho
        assert f"{alternative.label} (concurrence {rt.concurrence(rho):.2f})" in warning
    assert not read(table, waveplates="qh").warnings


def test_a_reading_that_only_renumbers_the_qubits_is_listed_with_no_warning():
    record = read(bit_table(RHO, 5000))
    trials = [each.trial for each in only(record, "qubits").alternatives]
    assert [each.fits for each in trials] == [True, False, False, True]
    assert trials[3].change == "renumbered"
    assert trials[3].distance == pytest.approx(distance(RHO, SWAP @ RHO @ SWAP), abs=0.03)
    assert not record.warnings


def test_a_switch_keeps_the_half_of_a_choice_that_was_given():
    record = read(bit_table(RHO, 5000, bits=-1), label_order="left")
    assert distance(rt.reconstruct(record).rho, RHO) < 0.04
    assert "`bit_order='right'`" in record.warnings[0]


@pytest.mark.parametrize("bits", [1, -1])
def test_the_order_of_many_qubits_is_tested_with_no_fit(bits):
    ghz = np.zeros((16, 16))
    ghz[::15, ::15] = 0.5  # symmetric, so no one qubit's outcomes show the fault
    record = read(bit_table(0.9 * ghz + 0.1 * np.eye(16) / 16, 500, bits))
    assert (only(record, "qubits").used != 0) == bool(record.warnings) == (bits < 0)


@pytest.mark.parametrize("mark", ",.")
def test_a_thousands_mark_in_the_counts_needs_no_option(mark):
    counts = (3000 * probabilities(RHO, ALL)).round().astype(int)
    cells = [f"{count:,}".replace(",", mark) for count in counts]
    record = read("\n".join(["setting;counts", *map(";".join, zip(ALL, cells, strict=True))]))
    assert record.shots == counts.sum()
    assert [each.trial.fits for each in only(record, "Decimal").alternatives].count(True) == 1


@pytest.mark.parametrize("bits", [1, -1])
def test_a_large_input_is_read_again_only_if_the_default_is_rejected(bits, monkeypatch):
    monkeypatch.setattr("retrotomo_core.lab.assumptions._QUICK_BYTES", 100)
    record = read(bit_table(RHO, 5000, bits))
    untried = [each.untried for each in only(record, "qubits").alternatives if each.untried]
    assert (len(untried), len(record.warnings)) == ((3, 0) if bits > 0 else (0, 1))


def test_a_chain_is_warned_of_a_doubt_that_cannot_be_tried():
    rng = np.random.default_rng(3)
    heading = ",".join(f"{name}_{k}" for name in ("basis", "outcome", "theta") for k in range(1, 8))
    shots = (rng.choice(list("xz"), (30, 7)), rng.integers(2, size=(30, 7)))
    rows = np.hstack([*shots, rng.integers(360, size=(30, 7))])
    (warning,) = read("\n".join([heading, *map(",".join, rows)])).warnings
    assert "degrees could not be tried" in warning


def test_the_exciton_is_found_under_a_given_frequency(tmp_path):
    dot = Dot(period=None, drift=0, reach=6000, step=40, pairs=20_000, background=0)
    dot.write_histograms(tmp_path, np.random.default_rng(4))
    given = {"omega": dot.omega, "jitter": dot.jitter, "time_offset": dot.offset}
    given["model"] = {"lifetime": dot.lifetime}
    assert not rt.read_record(tmp_path, **given).warnings
    turned = [io.BytesIO((tmp_path / f"qd7_{name}.txt").read_bytes()) for name in SIXTEEN]
    for stream, name in zip(turned, SIXTEEN, strict=True):  # each can be read only once
        stream.name = f"{name[::-1]}.txt"
    record = rt.read_record(turned, **given)
    assert "`phase_on='1'`" in record.warnings[0]
    assert distance(rt.reconstruct(record).rho, SWAP @ cascade_state() @ SWAP) < 0.06


def test_a_saved_result_keeps_the_trials(tmp_path):
    result = rt.analyse(read(waveplate_table("hq", ODD_ANGLES)))
    result.save(tmp_path / "result.json")
    assert rt.load_result(tmp_path / "result.json").reading == result.reading
    text = " ".join(text for _, text in assumption_facts(result.reading))
    assert "the quarter-wave plate first (--waveplates qh): rejected" in text
    saved = json.loads(result.to_json())
    saved["reading"]["assumptions"][0]["used"] = 2
    with pytest.raises(rt.InputError, match="damaged"):
        rt.load_result(io.StringIO(json.dumps(saved)))


@pytest.mark.slow(but_every=11)
@pytest.mark.parametrize(("place", "case"), list(enumerate(cases())), ids=str)
def test_no_corruption_is_silent_and_no_clean_file_draws_a_warning(place, case):
    """One draw of each kind. `python -m benchmarks.assumptions` measures the rates."""
    outcome = outcome_of(drawn(*case, np.random.default_rng([100, place])))
    assert outcome != "silently wrong" if case[1] else outcome == "right"
