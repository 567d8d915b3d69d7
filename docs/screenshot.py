"""Remakes the README's picture: python -m docs.screenshot"""

from pathlib import Path

from tests import live

with live.dashboard() as server, live.chromium() as browser:
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto(server.url)
    live.settle(page)
    page.wait_for_timeout(1000)
    page.screenshot(path=Path(__file__).with_name("explore.png"))
