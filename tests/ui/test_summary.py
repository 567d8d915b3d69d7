"""The answer comes first, in the terminal and in the report."""

import html
import os
import re
import shlex
import subprocess
import sys

import msgspec
import numpy as np
import pytest

import retrotomo_core as rt
from retrotomo_core.analysis.model_fit import ParameterValue
from retrotomo_ui import reproduce
from retrotomo_ui.cli.summary import MAX_LINES, full_summary, short_summary
from retrotomo_ui.report import report_page

from ..oracles import SKEW, skew_state

MODEL = {"omega": 3, "lifetime": 1, "jitter": 0.3, "time_offset": 2}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    path = tmp_path_factory.mktemp("pair") / "run.csv"
    made = rt.simulate(skew_state(2), None, 6000, 1, bases="zxy", phase_on=2, model=MODEL)
    rt.write_record(made, path)
    return rt.analyse(rt.read_record(path, model=MODEL), target="phi+", report=True)


@pytest.fixture
def spin(tmp_path):
    path = tmp_path / "spin.csv"
    rt.write_record(rt.simulate(SKEW, None, 4000, 1, model={"omega": 3, "lifetime": 1}), path)
    return path


@pytest.mark.slow(but_every=3)
@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize(("parameters", "warnings"), [(0, 0), (4, 1), (12, 3)])
def test_a_pair_fits_on_one_screen(pair, monkeypatch, terminal, parameters, warnings):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    monkeypatch.setenv("COLUMNS", "100")
    more = {f"rate_{k}": ParameterValue(0.3, 0.01, True, "/ns") for k in range(parameters)}
    texts = tuple(f"Caution {k}: " + "a long warning " * 9 for k in range(warnings))
    result = msgspec.structs.replace(pair, parameters=pair.parameters | more, warnings=texts * 2)
    summary = short_summary(result, ["report.html"])
    assert len(summary.splitlines()) <= MAX_LINES
    assert summary.startswith("The model fits the counts")
    for once in (*more, *(text[:10] for text in texts), "Concurrence", "Density matrix"):
        assert len(re.findall(f"{once}(?!\\d)", summary)) == 1


def test_the_verbose_summary_has_what_the_short_one_leaves_out(pair):
    for words in ("run.csv", "Log-likelihood", "Negativity", "⟨XY⟩", "Gate"):
        assert words in full_summary(pair, [])
        assert words not in short_summary(pair, [])


def test_a_poor_fit_is_the_first_line_and_is_said_once(cli, spin):
    out = cli("reconstruct", spin, "--omega", 2, "--goodness")[1]
    assert "does not describe" in out.splitlines()[0]
    assert out.count("does not describe") == 1
    assert "bootstrap p" in out


def test_the_report_opens_on_the_verdict_and_a_picture(pair):
    opening, folded = report_page(pair).split("<main>")[1].split("<details>", 1)
    assert (
        opening.index("The model fits") < opening.index("<figure>") < opening.index("Concurrence")
    )
    assert "SHA-256" in folded
    assert "--target phi+" in folded


def test_gates_have_positive_widths_though_clicks_come_before_the_offset(pair):
    widths = [gate.width for gate in pair.comparison.gates]
    assert len(widths) > 4
    assert widths[0] > 0
    assert all(np.diff(widths) > 0)


@pytest.mark.parametrize("target", ["y-", [0.3, -0.4, 0.5]])
def test_a_target_is_reproduced_as_people_write_it(spin, target):
    result = rt.analyse(rt.read_record(spin, omega=3), target=target)
    words = shlex.split(reproduce.command_for(result))
    assert words[words.index("--target") + 1] == str(target)


def test_the_reports_python_runs_on_a_windows_console(spin):
    result = rt.analyse(rt.read_record(spin, omega=2))
    code = html.unescape(
        re.findall('class="command">(import.*?)</pre>', report_page(result), re.S)[0]
    )
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=spin.parent, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert "ω" in " ".join(msgspec.json.decode(done.stdout)["warnings"])


def test_a_suggested_flag_can_be_pasted(cli, tmp_path):
    path = tmp_path / "run.csv"
    rows = [
        f"{label},{n},{n + 3}" for label, n in zip("HVDARL", (70, 30, 55, 45, 10, 90), strict=True)
    ]
    path.write_text("\n".join(["setting,run 1,the lab's 2nd", *rows]), encoding="utf-8")
    _, out, error = cli("reconstruct", path)
    suggested = re.search(r"--column (?:'[^']*'|\"[^\"]*\"|[^\s'\"])+", out + error)[0].rstrip(".,")
    assert cli("reconstruct", path, *shlex.split(suggested))[0] == 0
