"""A tiny package is installed, and what it registers is there with nothing imported."""

import json
import os
import re
import subprocess
import sys
import zipfile

import pytest

from .live import ROOT

ESTIMATOR = """
import retrotomo_core as rt


class Small(rt.Smc):
    name, label = "small", "A small filter"


rt.register_estimator(Small(particles=200))
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    page = (ROOT / "docs" / "appendix" / "plugins.md").read_text(encoding="utf-8")
    distribution, effect, hedged = re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)
    modules = {"von_mises": distribution, "heating": effect, "small": ESTIMATOR, "broken": "1 / 0"}
    modules["hedged"] = hedged
    entries = "".join(f"{name} = lab_{name}\n" for name in modules)
    files = {f"lab_{name}.py": code for name, code in modules.items()} | {
        "lab-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: lab\nVersion: 1\n",
        "lab-1.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "lab-1.dist-info/entry_points.txt": f"[retrotomo.plugins]\n{entries}",
        "lab-1.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(wheel := folder / "lab-1-py3-none-any.whl", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder / "site")},
            capture_output=True,
            encoding="utf-8",
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done

    python("-m", "pip", "install", "--no-index", "--target", folder / "site", wheel)
    return python


def test_on_the_command_line(run):
    state, model = ("--state", "0.5,0.5,0"), ("--set", "omega=2,heating=0.5")
    run("-m", "retrotomo_ui", "simulate", *state, *model, "--delays", "0,1,2", "-o", "warm.csv")
    run("-m", "retrotomo_ui", "simulate", *state, "--distribution", "von-mises", "-o", "run.csv")
    done = run("-m", "retrotomo_ui", "reconstruct", "run.csv", "--method", "small", "--json")
    assert json.loads(done.stdout)["settings"]["estimator"]["particles"] == 200
    assert "plug-in broken failed to load (ZeroDivisionError" in done.stderr
    done = run(
        "-m", "retrotomo_ui", "reconstruct", "warm.csv", "--omega", 2, "--fit", "heating", "--json"
    )
    heating = json.loads(done.stdout)["parameters"]["heating"]
    assert heating["value"] == pytest.approx(0.5, abs=4 * heating["error"])


def test_in_a_studys_workers_and_on_a_page(run):
    code = """
import json

from streamlit.testing.v1 import AppTest

from retrotomo_core import studies
from retrotomo_ui.dashboard.locations import ROUTER

# A model is sent as names, so a worker that had not loaded the effect would fail.
warm = studies.Experiment(1, model={"omega": 1, "heating": 0.3})
cells = [("von-mises", 0.5), ("exponential", 1, warm)]
study = studies.Study(tuple(studies.Cell((studies.Arm("small"),), 200, *c) for c in cells), 2)
with studies.study_executor(1) as executor:
    assert studies.trials_frame(studies.run_study(study, executor))["error"].eq("").all()

app = AppTest.from_file(str(ROUTER), default_timeout=60)
app.query_params["model_heating"] = "0.5"


def infidelity():
    controls, page = (json.loads(each.proto.json) for each in app.run().get("bidi_component"))
    assert not app.exception and not app.warning
    offered = {w["name"]: w for fold in controls["folds"] for w in fold["widgets"]}
    assert offered["model_heating"]["value"] == "0.5"
    assert "small" in [option["value"] for option in controls["shown"][-1]["options"]]
    return json.loads(page["content"])["cards"][0]["value"]


before = infidelity()
app.query_params["method"] = "small"
print(infidelity() != before)
"""
    assert run("-c", code).stdout.strip() == "True"


def test_the_guides_estimator_finds_the_hedged_maximum(run):
    code = """
import retrotomo_core as rt

record = rt.Record.from_arrays([0, 0, 1, 1, 2, 2], [0, 1] * 3, counts=[9, 1, 8, 2, 9, 1])
estimate = rt.reconstruct(record, "hedged")
print(*rt.pauli_components(estimate).values(), int(estimate.converged))
"""
    found = list(map(float, run("-c", code).stdout.split()))
    assert found == pytest.approx([0.5765, 0.4038, 0.5765, 1], abs=1e-4)
