import ast
import json
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from retrotomo_ui.figures import style

from .live import ROOT
from .released.test_released import LATEST, RELEASES

pytestmark = pytest.mark.quick

FORBIDDEN = {
    "retrotomo_core": {"retrotomo_ui", "pages", "streamlit", "plotly"},
    "retrotomo_ui": {"pages", "app"},
    "retrotomo_ui/figures": {"streamlit", "content", "dashboard", "cli"},
    "retrotomo_ui/content": {"streamlit", "dashboard", "cli"},
    "retrotomo_ui/dashboard": {"cli"},
    "pages": {"numpy", "scipy", "plotly", "cli"},
}

LAYERS = ["version", "tomography", "common", "solvers", "data", "model", "analysis", "lab", "chain"]
LAYERS += ["teaching", "studies"]
# These are imported only inside the function that needs them, or only for their types.
BEHIND_A_DOOR = {"lab", "chain"}

# Each of these is a promise, so a name is added here on purpose. `released/` holds the older ones.
PUBLIC = {
    "retrotomo_core": {"linear_inversion", "Piecewise", "read_each"},
    "retrotomo_core.studies": set(),
}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (part for alias in node.names for part in alias.name.split("."))
        elif isinstance(node, ast.ImportFrom):
            yield from node.module.split(".") if node.module else (a.name for a in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way(folder):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    assert [
        (p.name, name) for p in paths for name in imported_names(p) if name in FORBIDDEN[folder]
    ] == []


def core_imports(path):
    """(module within the core, whether importing the file loads it) for each import from it."""
    package, tree = path.relative_to(ROOT).parts[:-1], ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = package[: len(package) + 1 - node.level]
            parts = (*base, *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                is_file = ROOT.joinpath(*parts, f"{alias.name}.py").exists()
                yield (*parts[1:], *[alias.name] * is_file), node in tree.body


CORE_FILES = {
    path.relative_to(ROOT / "retrotomo_core").with_suffix("").parts: set(core_imports(path))
    for path in (ROOT / "retrotomo_core").rglob("*.py")
    if path.parent.name != "retrotomo_core"
}


def test_each_core_folder_imports_only_from_those_above_it_or_through_a_door():
    core = ROOT / "retrotomo_core"
    assert {p.stem for p in core.iterdir() if p.name[0] != "_"} == {*LAYERS, "py"}
    assert not re.search(
        r"^\s*(from|import) retrotomo_core",
        "".join(path.read_text(encoding="utf-8") for path in core.rglob("*.py")),
        re.M,
    )
    upward = {
        (file[0], module[0], loads)
        for file, imports in CORE_FILES.items()
        for module, loads in imports
        if LAYERS.index(module[0]) > LAYERS.index(file[0])
    }
    doors = {("data", "lab"), ("analysis", "lab"), ("analysis", "chain"), ("lab", "chain")}
    assert upward == {(*door, False) for door in doors}


def test_no_files_import_one_another_in_a_cycle():
    graph = {file: {module for module, _ in imports} for file, imports in CORE_FILES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(graph) > 100


def loaded_by(code):
    """The lines of each of our modules that a program loads."""
    listing = (
        "import json, sys\n"
        "ours = {n: m.__file__ for n, m in sys.modules.items() if n.startswith('retrotomo')}\n"
        "print(json.dumps({n: len(open(f, 'rb').readlines()) for n, f in ours.items()}))"
    )
    printed = subprocess.check_output([sys.executable, "-c", f"{code}\n{listing}"], cwd=ROOT)
    return json.loads(printed.splitlines()[-1])


def test_the_readmes_example_loads_neither_the_lab_nor_chains():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    loaded = loaded_by(example)
    assert [name for name in loaded if BEHIND_A_DOOR & set(name.split("."))] == []
    assert sum(loaded.values()) < 15_000


def test_reading_a_table_of_counts_loads_no_chain():
    table = r"io.StringIO('basis,outcome,count\nx,0,7\ny,1,5\nz,0,9')"
    loaded = loaded_by(f"import io, retrotomo_core as rt; rt.analyse(rt.read_record({table}))")
    assert "retrotomo_core.lab.analyse" in loaded
    assert [name for name in loaded if ".chain" in name] == []


def test_the_tests_mirror_the_core_and_the_quick_run_touches_every_folder():
    folders = {path.parent for path in (ROOT / "tests").glob("*/test_*.py")}
    assert {folder.name for folder in folders} >= set(LAYERS) - {"version"}
    for folder in folders:
        sources = [path.read_text(encoding="utf-8") for path in folder.glob("test_*.py")]
        assert any("pytest.mark.quick" in source for source in sources), folder


@pytest.mark.parametrize("name", PUBLIC)
def test_names_are_made_public_on_purpose(name):
    module = import_module(name)
    released = {
        n.rpartition(".")[2] for n in RELEASES[LATEST]["names"] if n.rpartition(".")[0] == name
    }
    assert set(module.__all__) == released | PUBLIC[name]
    assert all(getattr(module, public) is not None for public in module.__all__)


def test_the_page_theme_matches_the_plots():
    theme = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())["theme"]
    colours = {
        "backgroundColor": style.PAPER,
        "secondaryBackgroundColor": style.PANEL,
        "textColor": style.INK,
        "blueTextColor": style.ESTIMATE,
        "orangeTextColor": style.IGNORING,
    }
    for key, colour in colours.items():
        assert (theme["light"][key], theme["dark"][key]) == (colour, style.DARK[colour])
