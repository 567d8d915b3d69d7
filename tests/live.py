"""A real dashboard and a real browser, for the browser tests, the benchmarks and the screenshot."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from retrotomo_ui.menu import PAGE_GROUPS, PAGE_TITLES

PATIENCE = 240  # seconds; only a hang takes this long, however busy the machine
ROOT = Path(__file__).resolve().parents[1]
CHROMIUM_FLAGS = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-gpu",
    "--enable-unsafe-swiftshader",
]
NO_CHROMIUM = (
    "no Chromium found: install it (on Debian, apt install chromium), or set RETROTOMO_CHROMIUM "
    "to the path of Chromium or Chrome"
)


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    return os.environ.get("RETROTOMO_CHROMIUM") or next(
        filter(None, map(shutil.which, names)), None
    )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@dataclass
class Server:
    url: str
    port: int
    pid: int
    log: Path


@contextmanager
def dashboard(*options, command=None, cwd=None):
    """`command` ends with the flag that takes the port."""
    port = free_port()
    command = command or [sys.executable, "-m", "retrotomo_ui", "--no-browser", *options, "--port"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder) / "server.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [*command, str(port)], cwd=cwd or folder, stdout=output, stderr=output
            )
        try:
            deadline = time.monotonic() + PATIENCE
            while not _listening(port):
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, "the server did not start"
                time.sleep(0.05)
            yield Server(f"http://127.0.0.1:{port}/", port, process.pid, log)
        finally:
            process.terminate()
            try:
                process.wait(15)
            except subprocess.TimeoutExpired:
                process.kill()


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def cached_chromium():
    """A browser whose pages share a cache, which nearly halves the time to load the dashboard."""
    from playwright.sync_api import sync_playwright

    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        sync_playwright() as playwright,
    ):
        context = playwright.chromium.launch_persistent_context(
            profile, executable_path=find_chromium(), args=CHROMIUM_FLAGS, reduced_motion="reduce"
        )
        try:
            yield context
        finally:
            context.close()


def menu_link(page, name):
    """A page's link in the menu, once its group is open."""
    if group := next(group for group, names in PAGE_GROUPS.items() if name in names):
        page.get_by_test_id("stHeader").get_by_role("button", name=group).click()
        return page.get_by_role("menuitem", name=PAGE_TITLES[name])
    return page.get_by_test_id("stHeader").get_by_role("link", name=PAGE_TITLES[name])


def open_from_menu(page, name):
    """This is far quicker than loading the page."""
    heading = page.locator("h1").inner_text()
    if not page.title().startswith(PAGE_TITLES[name]):
        menu_link(page, name).click()
        page.wait_for_function(
            "old => (document.querySelector('h1')?.innerText ?? old) !== old", arg=heading
        )
        page.wait_for_function("() => !document.querySelector('[data-stale=true]')")
    wait_until_drawn(page)


def each_page(page):
    for name, title in PAGE_TITLES.items():
        open_from_menu(page, name)
        assert page.title() == f"{title} · RetroTomo"
        assert page.get_by_test_id("stException").count() == 0
        yield name


# Streamlit puts a component's container in the page before the component's script has run.
LOADED = """() => !!document.querySelector('[data-test-script-state=notRunning]')
    && !!document.querySelector('.rt-plot, .rt-experiment')
    && !document.querySelector('#rt-splash, [data-moving]')
    && !document.querySelector('[class*=st-key-chart_]:not(:has(.rt-plot))')
    && !document.querySelector('.st-key-content:not(:has(.rt-page))')
    && !document.querySelector('.st-key-controls:not(:has(.rt-controls))')
    && !document.querySelector('.rt-plot:not([data-draws]), .rt-sketch:not([hidden])')"""


def wait_until_drawn(page):
    """Wait until the script has ended and every figure is drawn."""
    page.wait_for_function(LOADED, timeout=PATIENCE * 1000)


def wait_until(condition, times=1):
    """Poll until the condition has held this many times running."""
    deadline, held = time.monotonic() + PATIENCE, 0
    while (held := held + 1 if condition() else 0) < times:
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)


def nudge(page, label, key="ArrowRight"):
    """Move a slider one step."""
    page.get_by_role("slider", name=label).press(key)


def draws(page):
    return int(page.locator(".rt-plot").first.get_attribute("data-draws"))


def wait_for_redraw(page, before):
    page.wait_for_function("n => +document.querySelector('.rt-plot').dataset.draws > n", arg=before)


def unfold(page, title):
    page.locator("summary", has_text=title).click()


def hold(page, name):
    """Press on a control's slider, and return a function that moves to a share of its length."""
    slider = page.locator(f"[data-control={name}] input")
    box, thumb = slider.bounding_box(), 16

    def move_to(share):
        along = thumb / 2 + share * (box["width"] - thumb)
        page.mouse.move(box["x"] + along, box["y"] + box["height"] / 2)

    move_to(float(slider.input_value()) / float(slider.get_attribute("max")))
    page.mouse.down()
    return move_to
