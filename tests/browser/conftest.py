import os

import pytest
from playwright.sync_api import expect

from .. import live

expect.set_options(timeout=live.PATIENCE * 1000)


@pytest.fixture(scope="package")
def browser():
    if not live.find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(live.NO_CHROMIUM)
    with live.cached_chromium() as launched:
        yield launched


@pytest.fixture(scope="package")
def server(browser):
    with live.dashboard() as running:
        yield running
        log = running.log.read_text(encoding="utf-8")
        assert "Traceback" not in log, log


@pytest.fixture
def visit(browser):
    """Opens a URL as a new visitor. A console error or an outside request fails the test."""
    pages, complaints = [], []
    local = ("http://127.0.0.1:", "ws://127.0.0.1:", "data:", "blob:", "file:")

    def open_page(url, wait=True, viewport=None, **media):
        """Motion is reduced unless `media` says otherwise, or the animation would slow it all."""
        pages.append(page := browser.new_page())
        page.set_viewport_size(viewport or {"width": 1280, "height": 720})
        page.emulate_media(**media)
        page.set_default_timeout(live.PATIENCE * 1000)
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        for event in ("request", "websocket"):
            page.on(event, lambda to: to.url.startswith(local) or complaints.append(to.url))
        page.goto(url)
        if wait:
            live.wait_until_drawn(page)
        return page

    yield open_page
    for page in pages:
        if page.url.startswith("http") and not page.is_closed():
            page.evaluate("localStorage.removeItem('retrotomo-pins')")
        page.close()
    assert complaints == []
