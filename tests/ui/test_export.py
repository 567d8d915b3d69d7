import base64
import gzip
import json
import re
from html import unescape
from urllib.parse import parse_qsl

import pytest

from retrotomo_ui.content.address import read_address
from retrotomo_ui.dashboard import export

from .test_pages import browse, drawn, open_page  # noqa: F401


def stops_of(html):
    data = json.loads(re.search(r'"application/json">(.*?)</script>', html)[1])
    stops = (json.loads(gzip.decompress(base64.b64decode(stop))) for stop in data["stops"])
    return data["first"], dict(zip(data["labels"], stops, strict=True))


def exported(address, vary):
    return export.export_page(*read_address(address), vary, lambda *_: None)


@pytest.mark.slow(but_every=4)
@pytest.mark.parametrize(
    ("page", "query", "slider"),
    [
        ("explore", {"spread": "pi/2", "shots": "200", "model_dephasing": "0.3"}, "bins"),
        ("operators", {"shots": "50", "qubits": "2", "model_jitter": "0.3"}, "model_jitter"),
        ("posterior", {"shots": "20", "particles": "50"}, "a"),
        ("estimators", {"shots": "20", "estimator": "cholesky"}, "spread"),
        ("cascade", {"cascade_lifetime": "100", "seed": "3"}, "cascade_gate"),
    ],
)
def test_each_stop_holds_what_the_live_page_shows(page, query, slider, drawn):  # noqa: F811
    address = f"http://127.0.0.1:9/tomo/{page}?" + "&".join(map("=".join, query.items()))
    file, query = exported(address, slider), query | {"animation": "on"}
    app, (_, stops) = open_page(page, **query), stops_of(file.html.decode())
    groups = [drawn.controls["shown"], *(fold["widgets"] for fold in drawn.controls["folds"])]
    (widget,) = (each for group in groups for each in group if each["name"] == slider)
    options = {option["text"]: option["value"] for option in widget["options"]}
    assert (file.sliders, file.left_out) == ([(widget["label"], list(options))], [])
    assert list(stops) == list(options)
    for label, stop in stops.items():
        browse(app, **query | {slider: options[label]})
        charts = [chart | {"handle": None} for chart in drawn.content["charts"]]
        without_controls = drawn.content | {"charts": charts, "actions": [], "pin": None}
        assert stop == without_controls | {"equations": stop["equations"]}
        assert bool(stop["animation"]) == (page == "explore")
        assert stop["equations"]
        assert not any("\\" in each["math"] for each in stop["equations"])  # all was understood


def test_the_command_writes_one_small_file_that_opens_at_the_addresses_value(cli, tmp_path):
    target = tmp_path / "demo.html"
    status, out, _ = cli(
        "export", "/?shots=20&model_jitter=0.123", "--vary", "jitter", "-o", target
    )
    html = target.read_text(encoding="utf-8")
    assert (status, stops_of(html)[0]) == (0, "0.123")
    assert "Jitter, in 12 stops from 0 to 2" in out
    assert target.stat().st_size < 10**7
    assert not re.search(r"(src|href)=.?(https?:)?//", html)


def test_stops_are_thinned_to_fit_and_the_file_says_so(monkeypatch):
    address = "/posterior?shots=20&particles=50&width=0.02"
    whole = exported(address, "width")
    monkeypatch.setattr(export, "MOST_BYTES", len(whole.html) - 1000)
    thinned = exported(address, "width")
    assert len(thinned.html) <= export.MOST_BYTES
    assert "0.02" in thinned.sliders[0][1]
    assert set(thinned.sliders[0][1]) < set(whole.sliders[0][1])
    assert thinned.left_out[0] in thinned.html.decode()


def test_a_stop_that_the_page_would_refuse_is_left_out_with_the_reason(monkeypatch):
    monkeypatch.setattr("retrotomo_ui.content.limits._LONGEST_ESTIMATE", 1e-2)
    file = exported("/posterior?shots=2&particles=50", "shots")
    assert "1,000,000" not in file.sliders[0][1]
    assert re.search("1,000,000.*too long for a live page", file.left_out[0])


def test_text_from_the_address_stays_text(monkeypatch):
    """No such text is a state, so the state is replaced to let the text reach the file."""
    text = "</script><img src=x onerror=alert(1)>$title"
    monkeypatch.setattr("retrotomo_core.teaching.scenario.parse_state", lambda *_: [0.3, 0.4, 0.5])
    html = exported(f"/operators?shots=10&state=typed&matrix={text}", "bins").html.decode()
    assert "<img" not in html
    assert text in unescape(html)


@pytest.mark.parametrize(
    ("address", "vary", "message"),
    [
        ("/nowhere", "shots", "No page is called 'nowhere'"),
        ("spread=1", "shots", "put ? before its keys"),
        ("http://[bad", "shots", "is not an address"),
        ("/data", "shots", "“Your data” cannot be exported"),
        ("/learn", "shots", "Leave out --vary"),
        ("/?shots=lots", "shots", "'shots=lots' is wrong"),
        ("/?colour=red", "shots", "No control has that name"),
        ("/?phase_on=2", "shots", "The qubit with the phase is 2"),
        ("/?state=typed&matrix=<b>", "shots", "'<b>'"),
        ("/", "method", "Vary one of spread, shots"),
        ("/?distribution=uniform", "spread", "not a slider that changes this page"),
        ("/cascade", "shots", "cascade_splitting"),
        ("/?distribution=normal", "background", "No other value of “Background”"),
    ],
)
def test_a_bad_address_or_slider_gets_one_message(address, vary, message, cli, tmp_path):
    status, out, err = cli("export", address, "--vary", vary, "-o", tmp_path / "demo.html")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("address", ["/", "/?seed=1"])
def test_an_address_is_read_as_the_dashboard_reads_it(address, drawn):  # noqa: F811
    first, stops = stops_of(exported(address, "bins").html.decode())
    open_page("explore", **dict(parse_qsl(address[2:])))
    saved, live = (
        [card["value"] for card in each["cards"]] for each in (stops[first], drawn.content)
    )
    assert saved == live
