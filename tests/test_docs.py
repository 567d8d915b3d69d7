import inspect
import io
import re
import shlex
import subprocess
import sys

import pytest

import retrotomo_core as rt
from retrotomo_core.common.caveats import CAVEAT_CODES
from retrotomo_core.model.parameters import PARAMETERS

from .docstring_examples import PUBLIC
from .live import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def run_python(code, folder):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "sh") or blocks(p, "python")], ids=lambda p: p.name
)
def test_commands_and_then_python_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        status, out, _ = cli(*arguments)
        assert (program, status) == ("retrotomo", 0), line
        printed += out
    if page.name == "README.md":
        for line in blocks(page, "text")[1].splitlines():
            assert " ".join(line.split()) in " ".join(printed.split())
    run_python("\n".join(blocks(page, "python")), tmp_path)


def test_example_files_are_read():
    page = ROOT / "docs" / "data-formats.md"
    records = [
        rt.read_record(io.StringIO(text), omega=1 if re.search(r"_ns|\(ps", text) else None)
        for text in blocks(page, "csv") + blocks(page, "json")
    ]
    assert [(record.qubits, record.shots) for record in records] == [
        (1, 200),
        (2, 3957),
        (2, 1963),
        (2, 1041),
        (1, 2450),
        (2, 3570),
        (2, 2000),
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_a_new_distribution_is_one_file_and_one_registration(tmp_path):
    example, _ = blocks(ROOT / "docs" / "plugins.md", "python")
    (tmp_path / "von_mises.py").write_text(example, encoding="utf-8")
    run_python(
        """
import numpy as np
from scipy.special import i0, i1
from streamlit.testing.v1 import AppTest

import retrotomo_core as rt
import von_mises
from retrotomo_core import studies
from retrotomo_ui.cli import main
from retrotomo_ui.dashboard.locations import ROUTER

assert main("simulate --distribution von-mises --spread 0.5 -o run.csv".split()) == 0
mean_cosine = np.cos(rt.read_record("run.csv").phases).mean()
assert abs(mean_cosine - i1(4) / i0(4)) < 4 * 0.2 / 20_000**0.5
narrow = [rt.cramer_rao_bound([0, 0, 0.5], kind(0.1)) for kind in (von_mises.VonMises, rt.Normal)]
assert abs(narrow[0] / narrow[1] - 1) < 0.02

study = studies.Study((studies.Cell((studies.Arm(rt.Pgdb()),), 200, "von-mises", 0.5),), 2)
with studies.study_executor(1) as executor:
    assert studies.trials_frame(studies.run_study(study, executor))["converged"].all()

app = AppTest.from_file(str(ROUTER), default_timeout=60).run()
before = app.metric[0].value
app.selectbox(key="control_distribution").set_value("von-mises").run()
assert not app.exception and app.metric[0].value != before
""",
        tmp_path,
    )


def test_the_table_of_parameters_is_their_declarations():
    page = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    rows = "".join(f"| `{name}` | {parameter.help} |\n" for name, parameter in PARAMETERS.items())
    assert rows in page


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_its_arguments_and_an_example(name):
    public = PUBLIC[name]
    assert ">>> " in public.__doc__
    if inspect.isfunction(public):
        arguments = inspect.signature(public).parameters
        assert [each for each in arguments if f"\n    {each}: " not in inspect.getdoc(public)] == []


def test_the_docstrings_examples_run(tmp_path):
    run_python((ROOT / "tests" / "docstring_examples.py").read_text(encoding="utf-8"), tmp_path)


def test_the_table_of_warnings_is_their_codes():
    page = (ROOT / "docs" / "data-formats.md").read_text(encoding="utf-8")
    assert "".join(f"| `{code}` | {meaning} |\n" for code, meaning in CAVEAT_CODES.items()) in page
