"""The core names an option by its keyword, and each front end spells it in its own way."""

import ast
import inspect
import json
import re
import shlex

import pytest

import retrotomo_core as rt
from retrotomo_core import studies
from retrotomo_core.common.options import option, respelled
from retrotomo_core.teaching.examples import EXAMPLES
from retrotomo_core.tomography.errors import quoted
from retrotomo_ui.dashboard.spelling import on_data_page, on_simulated_page
from retrotomo_ui.flags import as_flag

from ..live import ROOT
from ..released import surface
from .test_pages import open_page, run

pytestmark = pytest.mark.quick

CORE = sorted((ROOT / "retrotomo_core").rglob("*.py"))


def options_named_in_the_core():
    """(keyword, value), where the value is `...` unless it is written out in the call."""
    for path in CORE:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_option = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "option"
            if is_option and isinstance(node.args[0], ast.Constant):
                try:
                    yield node.args[0].value, ast.literal_eval(node.args[1])
                except (IndexError, ValueError):
                    yield node.args[0].value, ...


def test_the_core_spells_no_flag():
    found = {
        path.name: flags
        for path in CORE
        if (flags := re.findall(r"(?<![\w-])--[a-z][\w-]+", path.read_text(encoding="utf-8")))
    }
    assert found == {}


def test_each_option_that_the_core_names_is_real_in_all_three_front_ends():
    functions = rt.read_record, rt.analyse, rt.simulate, rt.ChainFit, studies.study_executor
    keywords = {name for each in functions for name in inspect.signature(each).parameters}
    keywords.add(rt.read_each.__name__)
    flags = {name.split()[1] for name in surface.flags()}
    named = list(options_named_in_the_core())
    assert len(named) > 50
    for keyword, value in named:
        assert keyword in keywords
        words = shlex.split(as_flag(keyword, value).removeprefix("no "))
        assert words[0].partition("=")[0] in flags
        for spell in (on_data_page, on_simulated_page):
            assert not re.search("`|--", respelled(option(keyword, value), spell))


@pytest.mark.parametrize(
    ("keyword", "value", "flag", "control"),
    [
        ("columns", {"run 1": "count"}, "--column 'run 1=count'", "“Column roles: run 1=count”"),
        ("choose_model", True, "--model auto", "“Phase from: The data, automatically”"),
        ("model", {"tilt": 2}, "--set tilt=2", "“Set” for tilt=2 under “The model”"),
        ("reverse_time", False, "--no-reverse-time", "“Reverse time: no”"),
        ("time_offset", -0.5, "--time-offset=-0.5", "“Time offset: -0.5”"),
        ("tied", False, "--untied", "“Method: Chain, untied”"),
        ("bins", None, "--bins none", "“Bins: none”"),
        ("comparison", True, "--compare", "the comparison with time gating"),
    ],
)
def test_spellings(keyword, value, flag, control):
    assert respelled(option(keyword, value), as_flag) == flag
    assert respelled(option(keyword, value), on_data_page) == control


def test_a_users_own_text_is_not_rewritten():
    own = f"The file's column {quoted('a `fit` b')} of `omega`.csv and my `shots` run.csv"
    text = f"{own} needs {option('shots')}; the qubits' {option('bits')} don't."
    assert respelled(text, as_flag, ["my `shots` run.csv"]) == (
        f"{own} needs --shots; the qubits' --bits don't."
    )


def test_one_error_in_all_three_front_ends(cli, tmp_path):
    path = tmp_path / "my `fit` run.csv"
    path.write_bytes(EXAMPLES["spin"].content().replace(b"time_ns", b"time"))
    with pytest.raises(rt.InputError, match="`time_unit`") as refusal:
        rt.read_record(path)
    message = str(refusal.value)
    printed = cli("reconstruct", path)[2]
    assert printed == f"retrotomo: {message.replace('`time_unit`', '--time-unit')}\n"
    app = open_page("data")
    app.file_uploader[0].upload(path.name, path.read_bytes())
    run(app)
    assert app.error[0].value.replace("\\", "") == message.replace("`time_unit`", "“Time unit”")
    assert "Time unit" in [box.label for box in app.main.selectbox]


def test_every_output_of_the_command_line_has_flags_and_keeps_the_codes(cli, tmp_path):
    path, saved, report = (tmp_path / name for name in ("run.csv", "a.json", "a.html"))
    rows = ("H,700", "V,300", "D,550", "A,450", "R,100", "L,900", "H,690")
    path.write_text("\n".join(["setting,count", *rows]))
    in_python = rt.analyse(rt.read_record(path))
    assert "`repeats=" in " ".join(in_python.warnings)
    printed = cli("reconstruct", path, "--json", "-o", saved, "--report", report)[1]
    summary = " ".join(cli("reconstruct", path)[1].split())
    for text in (printed, summary, *(p.read_text(encoding="utf-8") for p in (saved, report))):
        assert "--repeats separate" in text
        assert "--right-circular" in text
    assert "`" not in printed
    assert set(in_python.warning_codes) <= set(json.loads(printed)["warning_codes"])
