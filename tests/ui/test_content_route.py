"""The route that follows a moving control, and the addresses that it reads."""

import asyncio
import json
import subprocess
import sys
from threading import Event
from urllib.parse import parse_qsl

import pytest
from starlette.requests import Request
from starlette.responses import JSONResponse

from retrotomo_ui.content.address import read_address
from retrotomo_ui.content.controls import CONTROLS
from retrotomo_ui.content.registry import QUICK_PAGES, page_named
from retrotomo_ui.dashboard import content_route

from ..live import PATIENCE, ROOT

pytestmark = pytest.mark.quick


def asked(page, query=""):
    response = content_route.answer_for(page, dict(parse_qsl(query, keep_blank_values=True)))
    assert response.media_type == "application/json"
    return response.status_code, json.loads(response.body)


@pytest.mark.parametrize("page", QUICK_PAGES)
def test_it_serves_what_the_pages_function_gives_every_time(page):
    _, values = read_address(f"/{page}?seed=4")
    content = page_named(page).content(values, lambda *_: None)
    assert asked(page, "seed=4") == (200, json.loads(json.dumps(content.data())))


def test_the_pages_functions_and_the_exporter_import_no_streamlit():
    modules = [f"retrotomo_ui.content.{page}" for page in (*QUICK_PAGES, "posterior")]
    code = f"import sys, {', '.join(modules)}, retrotomo_ui.cli.export; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert modules[0] in loaded
    assert "streamlit" not in loaded


@pytest.mark.parametrize(
    ("page", "query", "status", "kind", "words"),
    [
        ("data", "", 404, "error", "Only explore"),
        ("address", "", 404, "error", "Only explore"),
        ("explore", "shots=lots", 400, "error", "'shots=lots' is wrong"),
        ("explore", "shots=1e9", 400, "error", "1,000,000"),
        ("explore", "spread=0.001", 400, "error", "Unless it is 0"),
        ("explore", "colour=red", 400, "error", "No control has that name"),
        ("explore", "phase_on=2", 200, "declined", "The qubit with the phase is 2"),
        ("explore", "state=typed&matrix=[[2,0],[0,1]]", 200, "declined", "not a density matrix"),
        ("explore", "method=smc&shots=200000", 200, "declined", "too long"),
        ("explore", "bins=none&shots=100000", 200, "declined", "too long"),
        ("operators", "qubits=4&shots=1000000", 200, "declined", "too long"),
        ("learn", "step=8", 200, "declined", "too long"),
    ],
)
def test_it_refuses_a_bad_address_and_declines_slow_work(page, query, status, kind, words):
    code, answer = asked(page, query)
    assert (code, list(answer)) == (status, [kind])
    assert words in answer[kind]


def test_work_that_outlasts_its_estimate_is_stopped(monkeypatch):
    monkeypatch.setattr(content_route, "_LONGEST_WORK", -1)
    assert "too long" in asked("explore", "seed=987")[1]["declined"]


def test_one_runs_at_a_time_and_the_queue_is_bounded(monkeypatch):
    released, running, most = Event(), [], []

    def held(page, query):
        running.append(page)
        most.append(len(running))
        assert released.wait(PATIENCE)
        running.pop()
        return JSONResponse({})

    async def crowd():
        route, scope = content_route.ContentRoute(), {"type": "http", "query_string": b""}
        request = Request(scope | {"path_params": {"page": "explore"}})
        tasks = [asyncio.create_task(route.answer(request)) for _ in range(110)]
        await asyncio.wait(tasks[101:])
        while not running:
            await asyncio.sleep(0.01)
        released.set()
        return [b"busy" in response.body for response in await asyncio.gather(*tasks)]

    monkeypatch.setattr(content_route, "answer_for", held)
    assert asyncio.run(crowd()) == [False] * 101 + [True] * 9
    assert max(most) == 1


@pytest.mark.parametrize("address", ["/?seed=1", "/?present=off", "/operators", "/whatif"])
def test_only_a_bare_front_page_has_the_first_screens_scenario(address):
    shared = [name for name, control in CONTROLS.items() if control.page is None]
    (_, bare), (_, other) = read_address("/"), read_address(address)
    assert {name: other[name] for name in shared} == {n: CONTROLS[n].default for n in shared}
    assert [name for name in shared if bare[name] != other[name]] == ["bases"]


def test_a_fold_says_what_it_holds_that_is_changed():
    def changed(address):
        page, values = read_address(address)
        folds = page_named(page).panel(values).data(page, values)["folds"]
        return {fold["title"]: fold["changed"] for fold in folds if fold["changed"]}

    assert changed("/") == {}
    assert changed(
        "/?bases=zxy&shots=50&polar=pi/3&model_zero_as_one=0.1&knows_zero_as_one=off"
    ) == {
        "The true state": "Polar angle: π/3",
        "Imperfections": "Outcome 0 misread as 1: 0.1; Outcome 0 misread as 1 is known: off",
    }
