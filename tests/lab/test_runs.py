"""Repeats that are tested before they are added, and runs that are analysed separately."""

import csv
import json

import numpy as np
import pytest

import retrotomo_core as rt

from .io.lab_counts import BASES, SIXTEEN, by_basis, by_projector, error, named, random_state

STATES = [random_state(seed) for seed in (1, 2, 3)]
BITS = ["00", "01", "10", "11"]


def table(states, seed=0):
    generator = np.random.default_rng(seed)
    rows = [
        f"{basis},{bits},{count}\n"
        for rho in states
        for basis, counts in zip(BASES, by_basis(rho=rho), strict=True)
        for bits, count in zip(
            BITS, generator.multinomial(4000, counts / counts.sum()), strict=True
        )
    ]
    return "basis,outcome,count\n" + "".join(rows)


def codes(record):
    return [each.code for each in record.warnings]


def test_repeats_of_one_state_pass_and_those_of_two_do_not():
    alike = [rt.read_record(named("a.csv", table(STATES[:1] * 3, seed))) for seed in range(20)]
    assert not any(map(codes, alike))  # each fails with probability 0.001
    assert codes(rt.read_record(named("a.csv", table(STATES)))) == ["unlike-repeats"]
    assert not codes(rt.read_record(named("a.csv", table(STATES)), repeats="parts"))


@pytest.mark.parametrize("second", [0, 1])
def test_one_detectors_repeats_may_differ_in_brightness(second):
    runs = by_projector(rho=STATES[0]) // 100, by_projector(rho=STATES[second]) // 250
    rows = [f"{label},{n}\n" for counts in runs for label, n in zip(SIXTEEN, counts, strict=True)]
    record = rt.read_record(named("a.csv", "setting,count\n" + "".join(rows)))
    assert ("unlike-repeats" in codes(record)) == bool(second)


def test_each_repeat_gives_its_own_state():
    records = rt.read_each(named("a.csv", table(STATES)))
    assert list(records) == [f"a.csv, repeat {k}" for k in (1, 2, 3)]
    for record, rho in zip(records.values(), STATES, strict=True):
        assert error(record, rho) < 0.04
    with pytest.raises(rt.InputError, match="than the 3"):
        rt.read_record(named("a.csv", table(STATES)), repeat=4)


@pytest.fixture
def paths(tmp_path):
    found = [tmp_path / name for name in ("monday.csv", "=cmd.csv", "a&b.csv")]
    for path, rho in zip(found, STATES, strict=True):
        path.write_text(table([rho]))
    return found


def test_each_file_is_a_row_of_the_table_and_the_report(cli, paths, tmp_path):
    output, report = tmp_path / "runs.csv", tmp_path / "runs.html"
    status, out, _ = cli(
        "reconstruct", *paths, "--each", "--json", "-o", output, "--report", report
    )
    results = {each["name"]: each for each in json.loads(out)}
    assert status == 0
    for path, rho in zip(paths, STATES, strict=True):
        assert results[path.name]["purity"] == pytest.approx(rt.purity(rho), abs=0.03)
    rows = list(csv.reader(output.read_text(encoding="utf-8").splitlines()))
    assert {row[0] for row in rows[1:]} == {"monday.csv", "'=cmd.csv", "a&b.csv"}
    assert "a&amp;b.csv" in report.read_text(encoding="utf-8")


def test_saved_results_are_compared_and_a_bad_run_is_left_out(cli, paths, tmp_path):
    saved = [tmp_path / "first.json", tmp_path / "second.json"]
    for path, output in zip(paths, saved, strict=False):
        cli("reconstruct", path, "-o", output)
    paths[2].write_text("nothing of use")
    status, out, err = cli("reconstruct", *saved, paths[2], "--each")
    assert status == 1
    assert f"{rt.load_result(saved[1]).purity:.3f}" in out
    assert "a&b.csv is left out" in err


def test_like_takes_a_results_options_unless_a_flag_overrides_them(cli, tmp_path):
    path, saved = tmp_path / "a.csv", tmp_path / "a.json"
    path.write_text(table(STATES))
    cli("reconstruct", path, "--repeat", 2, "-o", saved)
    assert error(rt.read_record(path, like=saved), STATES[1]) < 0.04
    result = json.loads(cli("reconstruct", path, "--like", saved, "--repeat", 3, "--json")[1])
    assert result["purity"] == pytest.approx(rt.purity(STATES[2]), abs=0.03)


@pytest.mark.parametrize("flag", ["--projectors", "--irf", "--dynamics", "--like"])
@pytest.mark.parametrize("output", ["-o", "--report"])
def test_no_output_replaces_an_input(cli, paths, tmp_path, flag, output):
    other = tmp_path / ("kept.json" if output == "-o" else "kept.html")
    other.write_text(content := "qubit,label,x,y,z\n1,H,0,0,1\n")
    status, _, err = cli("reconstruct", paths[0], flag, other, output, other)
    assert status == 2
    assert "input" in err
    assert other.read_text() == content
