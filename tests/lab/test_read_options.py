"""Each reading option comes from one declaration, and a short form is the same as `model`."""

import inspect
import json
import shlex

import numpy as np
import pandas as pd
import pytest

import retrotomo_core as rt
from retrotomo_core.lab.options import READ_OPTIONS, ReadOptions
from retrotomo_core.teaching.examples import EXAMPLES
from retrotomo_ui.cli.arguments import build_parser
from retrotomo_ui.cli.reconstruct import reading_keywords
from retrotomo_ui.flags import flag_words, options_table

pytestmark = pytest.mark.quick

# A value for each option that has no list of choices.
VALUES = {
    "fit_omega": (-1e-3, 2),
    "time_window": (0, 4.5),
    "model": {"dephasing": 0.1, "time_offset_2": -1},
    "fit": ["omega", "tilt"],
    "columns": {"-run 1, a=b": "count", "T": "ignore"},
    "bits": [2, 0],
    "measurement_indices": [1, 0],
    "bases": ["XX", "XY"],
    "array_axes": ["setting", "outcome"],
    "channels": ["sync", 0],
    "ignore_phase": True,
    "background": True,
    "reverse_time": False,
    "thousands": True,
    "durations": False,
    "rebin": False,
    "choose_model": False,
    **dict.fromkeys(("irf", "projectors", "dynamics"), "attached.txt"),
}


@pytest.fixture
def spin(tmp_path):
    path = tmp_path / "spin.csv"
    path.write_bytes(EXAMPLES["spin"].content())
    return path


@pytest.mark.parametrize("keyword", READ_OPTIONS)
def test_an_option_is_documented_and_survives_the_command_line(keyword, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "attached.txt").write_text("1 2", encoding="utf-8")
    declared = READ_OPTIONS[keyword]
    assert keyword in inspect.signature(rt.read_record).parameters
    assert f"{keyword}: {declared.help}" in " ".join(rt.read_record.__doc__.split())
    assert f"| `{keyword}` | `--{declared.flag}" in options_table()
    options = ReadOptions.of(**{keyword: VALUES.get(keyword, (declared.type.choices or [2])[-1])})
    ((name, value),) = options.keywords().items()
    words = shlex.split(shlex.join(["reconstruct", "run.csv", *flag_words(name, value)]))
    assert ReadOptions.of(**reading_keywords(build_parser().parse_args(words))) == options


def test_an_unknown_keyword_is_a_type_error(spin):
    with pytest.raises(TypeError, match="unexpected keyword argument 'omgea'"):
        rt.read_record(spin, omgea=None)


@pytest.mark.parametrize(
    "given",
    [{"jitter": -1}, {"shots": 0}, {"bits": 3}, {"columns": "cc"}, {"ignore_phase": "no"}],
    ids=str,
)
def test_a_bad_value_is_refused_by_name_before_anything_is_read(given):
    (keyword,) = given
    with pytest.raises(rt.InputError, match=f"`{keyword}`") as refusal:
        rt.read_record("no such file.csv", **given)
    assert refusal.value.option == keyword


def outcome(path, **options):
    """The model, what was fitted and the file that is written back; or the refusal."""
    try:
        record = rt.read_record(path, **options)
    except rt.InputError as error:
        return str(error)
    rt.write_record(record, written := path.with_name("written.csv"))
    return dict(record.model), record.fit and record.fit.names, written.read_bytes()


@pytest.mark.parametrize(
    ("short", "others"),
    [
        ({"time_offset": 0.5}, {"omega": 3}),
        ({"time_offset": 0.5}, {"choose_model": False}),
        ({"time_offset": 0}, {"omega": 3}),
        ({"jitter": 0}, {"omega": 3}),
        ({"jitter": 0.1}, {"choose_model": False}),
        ({"omega": 3}, {"fit_omega": (1, 5)}),
    ],
    ids=str,
)
def test_a_short_form_is_the_same_as_the_model(spin, short, others):
    assert outcome(spin, **short, **others) == outcome(spin, model=short, **others)


def test_a_zero_is_held_in_python_as_on_the_command_line(spin, cli):
    found = json.loads(cli("reconstruct", spin, "--omega", 3, "--jitter", 0, "--json")[1])
    record = rt.read_record(spin, omega=3, jitter=0)
    assert set(record.parameters) == set(found["parameters"]) == {"omega", "jitter"}


@pytest.mark.parametrize(
    "given", [{"time_offset": 0.5}, {"model": {"time_offset_1": 0.5}}], ids=["short", "suffixed"]
)
def test_written_times_count_from_the_offset(spin, given):
    outcome(spin, omega=3, **given)
    before, after = (pd.read_csv(p, comment="#") for p in (spin, spin.with_name("written.csv")))
    assert np.allclose(np.sort(after["time_ns"]), np.sort(before["time_ns"]) - 0.5)


def test_written_times_count_from_the_offset_on_a_reversed_clock(spin):
    table = pd.read_csv(spin, comment="#")
    table.assign(time_ns=7 - table["time_ns"]).to_csv(spin, index=False)
    outcome(spin, omega=3, time_offset=7, reverse_time=True)
    written = pd.read_csv(spin.with_name("written.csv"))
    assert np.allclose(np.sort(written["time_ns"]), np.sort(table["time_ns"]))
