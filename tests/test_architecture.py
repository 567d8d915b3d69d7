import ast
import tomllib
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

LAYERS = (
    "version common states data io model likelihood estimators preprocessing diagnostics "
    "fitting uncertainty planning cluster workflows teaching studies"
)

# Each of these is a promise, so a name is added here on purpose. `released/` holds the older ones.
PUBLIC = {"retrotomo_core": set(), "retrotomo_core.studies": set()}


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
    """(module path within the core, names) for each import from it."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found = [(tuple(alias.name.split(".")), []) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            parts = (*base, *(node.module.split(".") if node.module else ()))
            found = [(parts, [alias.name for alias in node.names])]
        else:
            continue
        yield from ((parts[1:], names) for parts, names in found if parts[0] == "retrotomo_core")


def test_each_core_folder_imports_only_from_those_above_it():
    core, order = ROOT / "retrotomo_core", LAYERS.split()
    assert {p.stem for p in core.iterdir() if p.name[0] != "_"} == {*order, "py"}
    upward = [
        (str(path), module)
        for place, layer in enumerate(order)
        for path in (core / layer).rglob("*.py")
        for module, _ in core_imports(path)
        if not module or order.index(module[0]) > place
    ]
    assert upward == []


def test_the_tests_mirror_the_core_and_the_quick_run_touches_every_folder():
    folders = {path.parent for path in (ROOT / "tests").glob("*/test_*.py")}
    assert {folder.name for folder in folders} >= set(LAYERS.split()) - {"version"}
    for folder in folders:
        sources = [path.read_text(encoding="utf-8") for path in folder.glob("test_*.py")]
        assert any("pytest.mark.quick" in source for source in sources), folder


def test_the_interface_imports_only_what_a_core_folder_exports():
    paths = [*(ROOT / "retrotomo_ui").rglob("*.py"), *(ROOT / "pages").glob("*.py")]
    imports = [(path.name, *found) for path in paths for found in core_imports(path)]
    assert len(imports) > 50
    for file, module, names in imports:
        assert len(module) <= 1, file
        source = ROOT.joinpath("retrotomo_core", *module, "__init__.py").read_text(encoding="utf-8")
        nodes = ast.walk(ast.parse(source))
        offered = {a.name for node in nodes if isinstance(node, ast.ImportFrom) for a in node.names}
        assert set(names) <= offered, file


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
