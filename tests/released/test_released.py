"""Programs and links made with a release keep working. Anything may be added; nothing changed."""

import json
from pathlib import Path

import pytest

from retrotomo_ui.dashboard.controls import CONTROLS
from retrotomo_ui.dashboard.locations import PAGE_TITLES

from . import surface
from .runs import RUNS

FROZEN = json.loads(Path(__file__).with_name("db732ef.json").read_text(encoding="utf-8"))
NAMES = surface.names()
# The default method became the fastest that reaches the same maximum.
NEW_DEFAULTS = {("method", "'pgdb'"): "'auto'"}


def assert_callable_as_before(now, then):
    for name, (kind, position, default) in then.items():
        assert now[name][0] == kind
        assert kind == "KEYWORD_ONLY" or now[name][1] == position
        assert default is None or now[name][2] == NEW_DEFAULTS.get((name, default), default)
    assert [name for name in now if name not in then and now[name][2] is None] == []


def _is_corrected(place):
    """Percentile intervals did not cover, so their keys and values stay but not their ends."""
    of_interval = place.startswith((".intervals.", ".comparison."))
    return of_interval and place.endswith((".low", ".high", ".error"))


def assert_holds(now, then, tolerance, place=""):
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, place
            if not _is_corrected(f"{place}.{key}"):
                assert_holds(now[key], value, tolerance, f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, tolerance, place)
    elif isinstance(then, float):
        assert now == pytest.approx(then, abs=tolerance, rel=tolerance), place
    else:
        assert now == then, place


@pytest.mark.parametrize("name", FROZEN["names"])
def test_each_name_keeps_its_arguments_fields_and_methods(name):
    now, then = NAMES[name], FROZEN["names"][name]
    assert_callable_as_before(now.get("arguments", {}), then.get("arguments", {}))
    for part in ("bases", "fields", "attributes"):
        assert set(then.get(part, ())) <= set(now.get(part, ()))
    for method, arguments in then.get("methods", {}).items():
        assert_callable_as_before(now["methods"][method], arguments)


def test_flags_stay():
    flags = surface.flags()
    for flag, then in FROZEN["flags"].items():
        now = flags.pop(flag)
        assert (now["values"], now["required"]) == (then["values"], then["required"]), flag
        assert set(then["choices"]) <= set(now["choices"]), flag
    commands = {flag.split()[0] for flag in FROZEN["flags"]}
    required = [flag for flag, added in flags.items() if added["required"]]
    assert [flag for flag in required if flag.split()[0] in commands or flag[0] == "-"] == []


def test_links_stay():
    assert set(FROZEN["pages"]) <= set(PAGE_TITLES)
    for key, then in FROZEN["link_keys"].items():
        control = CONTROLS[key]
        assert (control.page, control.encode(control.default)) == (then["page"], then["default"])
        for text in then["accepted"]:
            assert control.encode(control.parse(text)) == text


@pytest.mark.parametrize("name", FROZEN["runs"])
def test_seeded_runs_keep_their_keys_and_numbers(name):
    run, tolerance = RUNS[name]
    assert_holds(json.loads(json.dumps(run())), FROZEN["runs"][name], tolerance)
