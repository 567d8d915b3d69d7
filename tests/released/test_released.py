"""Programs and links made with a release keep working. Anything may be added; nothing changed."""

import json
from pathlib import Path

import pytest

import retrotomo_core as rt
from retrotomo_ui.content.controls import CONTROLS
from retrotomo_ui.menu import PAGE_TITLES

from . import surface
from .model_runs import MODEL_RUNS
from .runs import RUNS

FIRST, SECOND, LATEST = "db732ef", "c9a9113", "8ba0951"
RELEASES = {
    commit: json.loads(Path(__file__).with_name(f"{commit}.json").read_text(encoding="utf-8"))
    for commit in (FIRST, SECOND, LATEST)
}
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
    """Whether a release's value here was wrong. Its key must still be there."""
    release, _, path = place.partition(".")
    if release.startswith(LATEST):
        return False
    # Intervals claimed bootstrap draws where there were none, and counted no failures.
    if path in ("intervals.kind", "intervals.samples", "intervals.failed"):
        return True
    # The first release's percentile intervals did not cover.
    of_interval = path.startswith(("intervals.", "comparison."))
    # Those of a rejected automatic model left out the time-integrated figure, and the search for a
    # range stalled short of it (see test_identified_set.py).
    was_wrong = release == FIRST or release.endswith(" pulsed") or " six settings" in release
    return was_wrong and of_interval and path.endswith((".low", ".high", ".error"))


def assert_holds(now, then, tolerance, place=""):
    if isinstance(then, dict):
        # This Δχ² needs h far before the rising edge, where a release's values were erratic.
        if then.get("name") == "background" and "gain" in then:
            then = then | {"gain": pytest.approx(then["gain"], rel=0.05)}
        # A rounding error in ω can move one bin of this histogram into the next pool.
        if place.endswith(" pulsed.ideal.fit_quality"):
            then = then | {"dof": pytest.approx(then["dof"], abs=1)}
        for key, value in then.items():
            assert key in now, place
            was_untested = key == "p_value" and value is None  # no degree of freedom was left
            if not (was_untested or _is_corrected(f"{place}.{key}")):
                assert_holds(now[key], value, tolerance, f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, tolerance, place)
    elif isinstance(then, float):
        assert now == pytest.approx(then, abs=tolerance, rel=tolerance), place
    else:
        assert now == then, place


@pytest.mark.parametrize("name", RELEASES[LATEST]["names"])
@pytest.mark.quick
def test_each_name_keeps_its_arguments_fields_and_methods(name):
    now = NAMES[name]
    for then in (frozen["names"][name] for frozen in RELEASES.values() if name in frozen["names"]):
        assert_callable_as_before(now.get("arguments", {}), then.get("arguments", {}))
        for part in ("bases", "fields", "attributes"):
            assert set(then.get(part, ())) <= set(now.get(part, ()))
        for method, arguments in then.get("methods", {}).items():
            assert_callable_as_before(now["methods"][method], arguments)


@pytest.mark.parametrize("frozen", RELEASES.values(), ids=RELEASES)
@pytest.mark.quick
def test_flags_stay(frozen):
    flags = surface.flags()
    for flag, then in frozen["flags"].items():
        now = flags.pop(flag)
        assert (now["values"], now["required"]) == (then["values"], then["required"]), flag
        assert set(then["choices"]) <= set(now["choices"]), flag
    commands = {flag.split()[0] for flag in frozen["flags"]}
    required = [flag for flag, added in flags.items() if added["required"]]
    assert [flag for flag in required if flag.split()[0] in commands or flag[0] == "-"] == []


@pytest.mark.parametrize("frozen", RELEASES.values(), ids=RELEASES)
@pytest.mark.quick
def test_links_stay(frozen):
    assert set(frozen["pages"]) <= set(PAGE_TITLES)
    for key, then in frozen["link_keys"].items():
        control = CONTROLS[key]
        assert (control.page, control.encode(control.default)) == (then["page"], then["default"])
        for text in then["accepted"]:
            assert control.encode(control.parse(text)) == text


@pytest.mark.parametrize("name", RELEASES[LATEST]["runs"])
def test_seeded_runs_keep_their_keys_and_numbers(name):
    run, tolerance = (RUNS | MODEL_RUNS)[name]
    now = json.loads(json.dumps(run()))
    for release, frozen in RELEASES.items():
        if name in frozen["runs"]:
            place = f"{release} {name}" if name.startswith(("pulsed", "six")) else release
            assert_holds(now, frozen["runs"][name], tolerance, place)


@pytest.mark.quick
def test_a_saved_result_with_every_part_opens_whole():
    path = Path(__file__).with_name("result_format_1_pulsed.json")
    saved = json.loads(path.read_text(encoding="utf-8"))
    assert {"overview", "predictions", "delay_scan", "comparison", "model_choice"} <= set(saved)
    assert_holds(json.loads(rt.load_result(path).to_json()), saved, 0)
