import ast
import tomllib
from importlib import import_module

import pytest

from retrotomo_ui.figures import style

from .live import ROOT

FORBIDDEN = {
    "retrotomo_core": {"retrotomo_ui", "pages", "streamlit", "plotly"},
    "retrotomo_ui": {"pages", "app"},
    "retrotomo_ui/figures": {"streamlit", "dashboard", "cli"},
    "retrotomo_ui/dashboard": {"cli"},
    "pages": {"numpy", "scipy", "plotly", "cli"},
}

# Programs may rely on these. Add to them; never remove.
RELEASED = {
    "retrotomo_core": """Cholesky Estimate Estimator Exponential InputError Interval Intervals
        Normal Pgdb PhaseDistribution Plan Record Region Result Smc Step TemperedSmc Uniform
        __version__ analyse bloch_state
        concurrence condition_number cramer_rao_bound density_matrix depolarise
        fidelity ginibre_state goodness_of_fit haar_state infidelity load_result named_state
        pauli_components plan_experiment purity read_record reconstruct register_distribution
        register_estimator simulate to_qobj trace_distance write_record""",
    "retrotomo_core.studies": """Arm Cell Experiment Study run_study study_executor summarise
        trials_frame""",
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


@pytest.mark.parametrize("name", RELEASED)
def test_the_public_names_are_the_released_ones(name):
    module = import_module(name)
    assert set(module.__all__) == set(RELEASED[name].split())
    assert all(getattr(module, public) for public in module.__all__)


def test_the_page_theme_matches_the_plots():
    theme = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())["theme"]
    colours = {
        "backgroundColor": style.PAPER,
        "textColor": style.INK,
        "blueTextColor": style.ESTIMATE,
        "orangeTextColor": style.IGNORING,
    }
    for key, colour in colours.items():
        assert (theme["light"][key], theme["dark"][key]) == (colour, style.DARK[colour])
