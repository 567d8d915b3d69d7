import inspect
import io
import re
import shlex
import subprocess
import sys

import pytest

import retrotomo_core as rt
from docs.tables import TABLES

from .docstring_examples import PUBLIC
from .live import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]

SHOWS_OUTPUT_FROM = {"README.md": 1, "tutorial-qubit.md": 0}  # the first text block that is output


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def run_python(code, folder):
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", code], cwd=folder, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@pytest.mark.slow(but_every=16)
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "sh") or blocks(p, "python")], ids=page_name
)
def test_commands_and_then_python_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        status, out, _ = cli(*arguments)
        assert (program, status) == ("retrotomo", 0), line
        printed += out
    printed += run_python("\n".join(blocks(page, "python")), tmp_path)
    if page.name in SHOWS_OUTPUT_FROM:
        shown = blocks(page, "text")[SHOWS_OUTPUT_FROM[page.name] :]
        assert shown
        for line in "".join(shown).splitlines():
            assert " ".join(line.split()) in " ".join(printed.split())


def test_example_files_are_read():
    page = ROOT / "docs" / "lab" / "data-formats.md"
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
        (2, 2000),
        (2, 4000),
        (2, 3570),
    ]


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", TABLES)
def test_a_generated_table_is_its_declarations(page):
    assert TABLES[page] in (ROOT / "docs" / page).read_text(encoding="utf-8"), (
        "python -m docs.tables"
    )


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_its_arguments_and_an_example(name):
    public = PUBLIC[name]
    assert ">>> " in public.__doc__
    if inspect.isfunction(public):
        arguments = inspect.signature(public).parameters
        assert [each for each in arguments if f"\n    {each}: " not in inspect.getdoc(public)] == []


def test_the_docstrings_examples_run(tmp_path):
    run_python((ROOT / "tests" / "docstring_examples.py").read_text(encoding="utf-8"), tmp_path)


def test_each_source_that_the_code_cites_is_in_the_references():
    page = ROOT / "docs" / "appendix" / "references.md"
    references = " ".join(page.read_text(encoding="utf-8").split())
    source = " ".join(p.read_text(encoding="utf-8") for p in ROOT.glob("retrotomo_core/**/*.py"))
    cited = re.findall(r"(?<!,) (\d+, \d+)(?: \(|, )((?:19|20)\d\d)\)", " ".join(source.split()))
    assert len(cited) > 25
    assert [each for each in cited if "{} ({})".format(*each) not in references] == []
