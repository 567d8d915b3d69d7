"""The dashboard leans on parts that Streamlit does not promise. A test fails if one has moved."""

import inspect
import re
import tomllib
from importlib.resources import files

import pytest
from playwright.sync_api import expect
from streamlit import net_util
from streamlit.web.server import server_util

from retrotomo_ui.dashboard.locations import ASSETS

from ..live import ROOT


@pytest.mark.quick
def test_streamlits_version_has_an_upper_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert any(re.match(r"streamlit>=[\d.]+,<", each) for each in project["dependencies"])


@pytest.mark.quick
def test_the_lookups_that_we_turn_off_are_still_the_ones_in_use():
    lookups = {name for name in vars(net_util) if re.fullmatch(r"get_\w+_ip", name)}
    assert lookups == {"get_external_ip", "get_internal_ip"}
    assert all(f"net_util.{name}" in inspect.getsource(server_util) for name in lookups)


@pytest.mark.quick
def test_the_front_end_still_reads_the_address_that_we_give_it():
    scripts = (files("streamlit") / "static" / "static" / "js").iterdir()
    assert any(b"BACKEND_BASE_URL" in script.read_bytes() for script in scripts)


@pytest.mark.browser
def test_our_style_wins_and_the_splash_comes_and_goes(server, visit):
    page = visit(server.url + "planner")
    assert 'id="rt-splash"' in page.request.get(server.url).text()
    expect(page.locator("#rt-splash")).to_have_count(0)
    assert page.evaluate("window.__streamlit.BACKEND_BASE_URL") == server.url
    expect(page.get_by_test_id("stMainBlockContainer")).to_have_css("max-width", "2600px")
    style = (ASSETS / "dashboard.css").read_text(encoding="utf-8")
    selectors = set(re.findall(r'\[(?:data-testid|alt)="\w+"\]|\.st-key-\w+', style))
    assert len(selectors) > 3
    assert [each for each in selectors if not page.locator(each).count()] == []
