"""Odd names and large inputs get an answer or one clear message."""

import io
import os
import subprocess
import sys

import openpyxl
import pytest

import retrotomo_core as rt
from retrotomo_core.lab.io.tables import delimited, workbook

TABLE = "basis,outcome,count\nz,0,70\nz,1,30\nx,0,55\nx,1,45\ny,0,10\ny,1,90\n"
BLOCH = [0.1, -0.8, 0.4]


def test_stray_cells_far_to_the_right_are_refused_at_the_first(tmp_path):
    book = openpyxl.Workbook()
    for line in TABLE.splitlines():
        book.active.append(line.split(","))
    for row in range(3, 3000):
        book.active.cell(row, 16_000, "x")
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(rt.InputError, match=r"column 16,000 by row 3.*Delete any stray cells"):
        rt.read_record(tmp_path / "stray.xlsx")


def test_a_table_over_the_limit_is_refused_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr(delimited, "_MAX_CELLS", 500_000)
    monkeypatch.delattr(delimited, "_read_plain_body")
    with pytest.raises(rt.InputError, match=r"200,002 rows.*500,000 cells"):
        rt.read_record(io.StringIO("basis,outcome,theta\n" + "x,0,0.5\n" * 200_000))


def test_a_workbook_over_the_limit_is_refused_before_its_cells_are_read(tmp_path, monkeypatch):
    monkeypatch.delattr(workbook, "_loaded")
    book = openpyxl.Workbook()
    for row in range(1, 4001):
        book.active.cell(row, 1, row)
    book.active.cell(4000, 1400, "x")
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(rt.InputError, match="5,600,000 cells"):
        rt.read_record(tmp_path / "sparse.xlsx")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_that_is_not_utf_8(tmp_path, cli):
    path = tmp_path / os.fsdecode(b"mesure_\xe9t\xe9.csv")
    path.write_text(TABLE)
    saved, report = tmp_path / "result.json", tmp_path / "report.html"
    assert cli("reconstruct", path, "-o", saved, "--report", report)[0] == 0
    assert rt.trace_distance(rt.load_result(saved).rho, BLOCH) < 1e-4


def test_a_pattern_is_expanded_where_the_shell_does_not(tmp_path):
    for setting, count in zip("HVDARL", (70, 30, 55, 45, 10, 90), strict=True):
        (tmp_path / f"{setting}.csv").write_text(f"time_ns,count\n0,{count}\n1,{count}\n")
    (tmp_path / "notes.txt").write_text("not data")
    record = rt.read_record(str(tmp_path / "*.csv"), ignore_phase=True)
    assert rt.trace_distance(rt.reconstruct(record).rho, BLOCH) < 1e-4


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a cap on the address space")
def test_a_simulation_that_would_not_fit_is_refused_before_it_starts(tmp_path):
    import resource

    command = [sys.executable, "-m", "retrotomo_ui", "simulate", "--qubits", "4"]
    done = subprocess.run(
        [*command, "--shots", "50000000", "-o", tmp_path / "run.csv"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 2
    assert "needs about 7.5 GB" in done.stderr
