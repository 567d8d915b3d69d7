import json
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import retrotomo_core as rt
from retrotomo_core.studies.paper import FIGURES
from retrotomo_core.teaching.examples import EXAMPLES

from ..oracles import SKEW


@pytest.fixture
def spin(tmp_path):
    path = tmp_path / "spin.csv"
    path.write_bytes(EXAMPLES["spin"].content())
    return path


@pytest.mark.parametrize("method", ["pgdb", "cholesky", "smc", "smc-tempered"])
@pytest.mark.quick
def test_simulate_then_reconstruct(cli, tmp_path, method):
    path, state = tmp_path / "run.tsv", "-0.5,0.6,0.4"
    assert (
        cli("simulate", "--state", state, "--mu", "pi/2", "--shots", 8000, "--seed", 3, "-o", path)[
            0
        ]
        == 0
    )
    status, out, _ = cli(
        "reconstruct",
        path,
        "--method",
        method,
        "--bins",
        16,
        "--target",
        state,
        "--errors",
        "--json",
    )
    found = json.loads(out)
    expected = rt.reconstruct(
        rt.simulate([-0.5, 0.6, 0.4], rt.Exponential(np.pi / 2), 8000, 3), method, 16
    )
    assert status == 0
    assert np.allclose(
        np.array(found["rho"]["real"]) + 1j * np.array(found["rho"]["imag"]), expected.rho
    )
    assert found["fidelity_squared"] == pytest.approx(found["fidelity"] ** 2)
    assert found["intervals"]["quantities"]["fidelity"]["low"] > 0.99
    assert "concurrence" not in found


def test_states_and_phases_from_files(cli, tmp_path):
    np.save(tmp_path / "rho.npy", SKEW)
    np.savetxt(tmp_path / "phases.txt", np.arange(10) / 5)
    cli(
        "simulate",
        "--state",
        tmp_path / "rho.npy",
        "--phases",
        tmp_path / "phases.txt",
        "-o",
        tmp_path / "a.csv",
    )
    assert sorted(pd.read_csv(tmp_path / "a.csv")["theta"]) == pytest.approx(np.arange(10) / 5)
    np.save(tmp_path / "objects.npy", np.array([{}]))
    assert (
        "not an array of numbers"
        in cli("simulate", "--state", tmp_path / "objects.npy", "-o", tmp_path / "b.csv")[2]
    )


def test_the_summary_says_how_the_file_was_read(cli, spin):
    status, out, _ = cli(
        "reconstruct", spin, "--omega", "3e0", "-v", "-o", spin.with_name("r.json")
    )
    assert status == 0
    for words in ("comma-separated", "6,000 in 6,000 rows", "3 rad/ns", "ignoring the phase"):
        assert words in out
    assert f"{rt.load_result(spin.with_name('r.json')).purity:.3f}" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate --state 1,1,1 -o {out}", "not a density matrix"),
        ("simulate --mu -1e-3 -o {out}", "above 0"),
        ("simulate --mu nan -o {out}", "finite"),
        ("simulate --shots 1 -o {out}", "from 2"),
        ("simulate --qubits 7 -o {out}", "from 1 to 6"),
        ("simulate -o {out}/missing/run.csv", "does not exist"),
        ("reconstruct {spin} --model given", "--omega"),
        ("reconstruct {spin} --set dephazing=1", "Did you mean dephasing?"),
        ("reconstruct {spin} --set dephasing=-1", "0 or more"),
        ("reconstruct {spin} --set dephasing", "like dephasing=0.02"),
        ("reconstruct {spin} --set dephasing=0,5", "decimal point"),
        ("reconstruct {spin} --set dephasing=1 --set dephasing=2", "set twice"),
        ("reconstruct {spin} --set omega=1 --omega 2", "given twice"),
        ("reconstruct {spin} --set relaxation_2=1", "qubit 2, but the data have only 1"),
        ("reconstruct {spin} --omega 3 --set background=1e9", "lower it"),
        ("reconstruct {spin} --fit bin_width", "Set it"),
        ("reconstruct {spin} --ignore-phase --fit dephasing", "no use"),
        ("simulate --set dephasing=0.1 -o {out}", "exactly one of"),
        ("simulate --set lifetime=1 --mu 1 -o {out}", "sets the distribution of delays"),
        ("simulate --set omega=1,background=2 -o {out}", "lifetime"),
        ("simulate --set omega=1,dephasing=2 --sigma 1 -o {out}", "negative"),
        ("reconstruct {spin} --omega 3 --ignore-phase", "not allowed with"),
        ("reconstruct {spin} --omega nan", "finite"),
        ("reconstruct {spin} --omega 3 --bins 1", "N_b is 1"),
        ("reconstruct {spin} --omega 3 --bins few", "--bins"),
        ("reconstruct {spin} --omega 3 --target phi+", "two qubits"),
        ("reconstruct {spin} --omega 3 -o {spin}", "is an input"),
        ("reconstruct {spin} --fit-omega 3 1", "--fit-omega runs from 3 to 1"),
        ("reconstruct {spin} --omega 3 --background", "--time-offset"),
        ("reconstruct {out}", "Check the path"),
        ("figure 9 --out {out}", "5a"),
        ("figure 4 --trials 0 --out {out}", "trials is 0"),
        ("--port 70000", "65,535"),
    ],
)
@pytest.mark.quick
def test_bad_input_gets_one_message(cli, spin, arguments, message):
    before = spin.read_bytes()
    status, out, error = cli(
        *(word.format(spin=spin, out=spin.with_name("out")) for word in arguments.split())
    )
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error
    assert list(spin.parent.iterdir()) == [spin]
    assert spin.read_bytes() == before


def test_a_busy_port_is_explained(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, error = cli("--port", taken.getsockname()[1])
    assert status == 2
    assert "another --port" in error


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "retrotomo_ui", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "numpy" in imported
    assert not {"scipy", "pandas", "qutip", "streamlit", "plotly"} & set(imported)


@pytest.mark.slow
def test_every_figure_is_written(cli, tmp_path):
    status, out, _ = cli("figure", "all", "--trials", 2, "--out", tmp_path)
    assert status == 0
    assert (tmp_path / "claims.md").read_text(encoding="utf-8").count("\n") == 2 + 8
    assert "The condition number tends to 2" in out
    for name in FIGURES:
        assert "Plotly.newPlot" in (tmp_path / f"{name}.html").read_text(encoding="utf-8")
        assert len(pd.read_csv(tmp_path / f"{name}.csv")) > 0
    rows = pd.read_csv(tmp_path / "4.csv")
    required = "method,binning,bins,shots,distribution,spread,trial,infidelity,bin_s,solve_s"
    assert ",".join(rows).startswith(required)
    assert rows["bins"].isna().tolist() == rows["binning"].eq("none").tolist()
    kappa = pd.read_csv(tmp_path / "7.csv").groupby("spread").mean()
    assert np.allclose(kappa["condition_number"], kappa["closed_form"], rtol=0.02)
