"""How quickly the pages answer in Chromium, with software rendering.

python -m benchmarks.dashboard [--repeats N] [--only PAGE ...]

Each visit also runs `bare_page.py`, the least that Streamlit can do with a slider and a 3D scatter,
and the last table gives Explore against it. The processor times are those of the server with its
workers, and of the browser. They hardly depend on what else the machine is doing.
"""

import argparse
import json
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, time

import numpy as np
import psutil

from retrotomo_ui.content.address import opening_values
from retrotomo_ui.content.whatif import QUESTIONS, Question
from tests import live

# Each ready question differs from the one before it in its axis.
HAS_POINTS = """title =>
    document.querySelector('[data-name^=whatif] .xtitle')?.textContent === title
    && document.querySelector('[data-name^=whatif] :is(.point, .hm image)')"""

# From the key press to the frame after a figure is drawn or sketched, on the browser's own clock.
TIME_A_REDRAW = """name => { window.redrawn = new Promise(resolve => {
    addEventListener('keydown', ({ timeStamp }) => {
        const done = () => requestAnimationFrame(() => setTimeout(() =>
            resolve((performance.now() - timeStamp) / 1000)));
        const ours = document.querySelector(`[data-name=${name}]`);
        if (ours) return new MutationObserver(done).observe(
            ours, { attributeFilter: ['data-draws', 'data-sketches'] });
        // Streamlit's own chart, which it may rebuild.
        const points = () => document.querySelector('.js-plotly-plot')?._fullData?.[0].x[0];
        const drawn = () => document.querySelector('.js-plotly-plot')?._fullLayout?.scene?._scene;
        const before = points();
        const changed = () => (points() ?? before) !== before && drawn();
        const look = () => (changed() ? done() : setTimeout(look, 4));
        look();
    }, { once: true, capture: true });
}) }"""
# The slider moves a stop each frame, and the frames that have new content are counted.
COUNT_A_DRAG = """async seconds => {
    const slider = document.querySelector('[data-control=spread] input');
    const plot = document.querySelector('.rt-plot'), start = performance.now();
    const { address } = await import(new URL('retrotomo-assets/address.js', location.href));
    const frame = () => new Promise(requestAnimationFrame);
    let [updates, seen] = [0, plot.dataset.sketches];
    for (let stop = 0; performance.now() - start < 1000 * seconds; stop++) {
        slider.value = Math.abs((stop % 28) - 14);
        address.query.seed = `${stop}`; // so that the server has no answer ready
        slider.dispatchEvent(new Event('input', { bubbles: true }));
        await frame();
        updates += seen !== (seen = plot.dataset.sketches);
    }
    return seconds / updates;
}"""
NOTE_FIRST_SIGHTS = """selectors => {
    window.seen = {};
    const look = () => {
        for (const each of selectors) if (document.querySelector(each)) seen[each] ??= Date.now();
        if (Object.keys(seen).length < selectors.length) requestAnimationFrame(look);
    };
    look();
}"""
# The pointer goes round the ball, and each frame that shows a new path is counted.
COUNT_A_DRAGGED_START = """async seconds => {
    const plot = document.querySelector('.rt-plot'), ring = document.querySelector('.rt-handle');
    const { x, y, width } = plot.querySelector('.nsewdrag').getBoundingClientRect();
    const start = performance.now();
    let [updates, seen] = [0, plot.dataset.sketches];
    for (let now = 0; now < 1000 * seconds; now = performance.now() - start) {
        const along = turn => width * (0.5 + (0.1 + now / 2e4) * turn(now / 300));
        const [clientX, clientY] = [x + along(Math.cos), y + along(Math.sin)];
        ring.onpointermove({ pointerId: 1, clientX, clientY });
        await new Promise(requestAnimationFrame);
        updates += seen !== (seen = plot.dataset.sketches);
    }
    return seconds / updates;
}"""
BARE_PAGE = Path(__file__).with_name("bare_page.py")


def processor_seconds(process):
    total = 0
    for each in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += sum(each.cpu_times()[:2])
    return total


class Visit:
    def __init__(self, page, server, results):
        self.page, self.server, self.results = page, server, results

    def _processor_times(self):
        server, own = processor_seconds(psutil.Process(self.server.pid)), psutil.Process()
        return np.array([server, processor_seconds(own) - sum(own.cpu_times()[:2]) - server])

    def record(self, name, seconds, processor=(np.nan, np.nan)):
        self.results.setdefault(name, []).append((seconds, *processor))

    @contextmanager
    def timed(self):
        """Gives a function that records the time so far, or else the seconds that it is given."""
        used, started = self._processor_times(), perf_counter()
        yield lambda name, seconds=None: self.record(
            name, seconds or perf_counter() - started, self._processor_times() - used
        )

    def redraw(self, name, figure, slider, key):
        self.page.wait_for_timeout(1500)  # until the figures outside the window are drawn
        self.page.evaluate(TIME_A_REDRAW, figure)
        self.page.get_by_role("slider", name=slider).focus()
        with self.timed() as lap:
            self.page.keyboard.press(key)
            lap(name, self.page.evaluate("window.redrawn"))

    def study(self, address, name):
        link = live.menu_link(self.page, address)
        link.wait_for()
        with self.timed() as lap:
            link.dispatch_event("click")
            points = f"[data-name^={address}] .scatterlayer .point"
            for what, selector in (("first points", points), ("default study", "text=Done:")):
                self.page.wait_for_selector(selector, state="attached")
                lap(f"{name}: {what}")


def drag_seconds(page, seconds=4):
    """The mean time from one update to the next, while the spread is dragged to and fro."""
    live.hold(page, "spread")
    between = page.evaluate(COUNT_A_DRAG, seconds)
    page.mouse.up()
    return between


def explore(visit):
    for _ in range(7):  # each to a new stop, so that the server has no answer ready
        visit.redraw("Explore: key to redraw", "explore", "Spread", "ArrowRight")
    visit.page.wait_for_timeout(1500)
    visit.record("Explore: between the updates of a drag", drag_seconds(visit.page))


def estimators(visit):
    visit.page.goto(visit.server.url + "estimators")
    for name in ("PGDB", "Cholesky"):
        visit.page.get_by_role("radio", name=name).check()
        live.wait_until_drawn(visit.page)
        visit.page.locator(".rt-handle").hover()
        visit.page.mouse.down()
        between = visit.page.evaluate(COUNT_A_DRAGGED_START, 4)
        visit.page.mouse.up()
        visit.record(f"estimators: between the updates of {name}'s dragged start", between)


def tour(visit):
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "retrotomo_ui", "export", "/learn", "-o", "tour.html"]
        started = perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        visit.record("the tour: exporting it", perf_counter() - started)


def cascade(visit):
    live.menu_link(visit.page, "cascade").click()
    visit.page.wait_for_selector("[data-name=concurrence][data-draws]")
    for slider in ("Splitting", "Lifetime"):  # a new lifetime needs a fit at every splitting
        for _ in range(4):
            visit.redraw(f"cascade: {slider.lower()} to redraw", "beats-2", slider, "ArrowLeft")


def whatif(visit):
    visit.study("whatif", "what if")
    for name, ready in reversed(QUESTIONS.items()):
        button = visit.page.get_by_role("button", name=name).first
        button.wait_for()
        values = opening_values("whatif") | ready.values()
        question = Question.of(values)
        size = question.sweep.study(values["whatif_trials"]).size
        with visit.timed() as lap:
            button.dispatch_event("click")
            visit.page.wait_for_function(HAS_POINTS, arg=question.axes[0].title, polling=30)
            lap(f"{name} First points")
            visit.page.wait_for_selector(f"text=Done: {size:,} of", state="attached")
            lap(f"{name} Finished")
        visit.page.wait_for_timeout(1000)


def tradeoff(visit):
    visit.page.goto(visit.server.url)  # a visit with no link, and no study on its page
    live.wait_until_drawn(visit.page)
    visit.study("tradeoff", "trade-off")
    visit.page.goto(visit.server.url + "tradeoff?trials=300")
    live.wait_until_drawn(visit.page)
    stop = visit.page.get_by_test_id("stMain").get_by_role("button", name="Stop")
    stop.wait_for()
    with visit.timed() as lap:
        stop.dispatch_event("click")
        visit.page.wait_for_selector("text=Stopped:", state="attached")
        lap("trade-off: Stop")


PAGES = {page.__name__: page for page in (explore, cascade, whatif, tradeoff, estimators, tour)}


def new_page(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.set_default_timeout(live.PATIENCE * 1000)
    page.wait_for_timeout(2000)  # the browser's own start is not ours
    return page


def cold_start(visit, started, name, marks):
    """The page notes each time itself, since a busy page is slow to answer."""
    visit.page.add_init_script(f"({NOTE_FIRST_SIGHTS})({json.dumps(list(marks.values()))})")
    visit.page.goto(visit.server.url, wait_until="commit")
    for what, selector in marks.items():
        seen = visit.page.wait_for_function("s => window.seen?.[s]", arg=selector, polling=200)
        visit.record(f"{name}: cold start to {what}", seen.json_value() / 1000 - started)


def one_visit(browser, pages, results):
    page, started = new_page(browser), time()
    with live.dashboard() as server:
        visit = Visit(page, server, results)
        marks = {
            "the numbers": ".rt-value",
            "the sphere, sketched": ".rt-sketch[width]",
            "the controls": ".rt-slider",
            "the sphere, in WebGL": ".rt-plot[data-draws]",
        }
        cold_start(visit, started, "Explore", marks)
        for name in pages:
            PAGES[name](visit)
        page.close()


def bare_visit(browser, results):
    flags = ["headless=true", "address=127.0.0.1", "fileWatcherType=none", "port"]
    command = [sys.executable, "-m", "streamlit", "run", str(BARE_PAGE)]
    command += ["--browser.gatherUsageStats=false", "--browser.serverAddress=127.0.0.1"]
    page, started = new_page(browser), time()
    with live.dashboard(command=command + [f"--server.{flag}" for flag in flags]) as server:
        visit = Visit(page, server, results)
        marks = {
            "the numbers": "[data-testid=stMetricValue]",
            "the scatter": ".gl-container canvas",
        }
        cold_start(visit, started, "bare page", marks)
        for _ in range(7):
            visit.redraw("bare page: key to redraw", "none", "Spread", "ArrowRight")
        page.close()


def against_the_bare_page(results):
    def median(name):
        return np.median([row[0] for row in results[name]])

    redraw = median("bare page: key to redraw")
    starts = (median(f"{name}: cold start to the numbers") for name in ("Explore", "bare page"))
    return {
        "a key press, as a share of its time": median("Explore: key to redraw") / redraw,
        "updates of a drag in one of its redraws": redraw
        / median("Explore: between the updates of a drag"),
        "cold start to the numbers, as a share of its time": np.divide(*starts),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=PAGES, default=list(PAGES))
    arguments, results = parser.parse_args(), {}
    with live.chromium() as browser:
        for _ in range(arguments.repeats):
            bare_visit(browser, results)
            one_visit(browser, arguments.only, results)
    print("| what | median (s) | slowest (s) | server CPU (s) | browser CPU (s) |")
    print("|---|---|---|---|---|")
    for name, rows in results.items():
        median, *processor = np.median(rows, axis=0)
        cells = [f"{value:.3f}" for value in (median, max(rows)[0], *processor)]
        print(f"| {name} | {' | '.join(cells).replace('nan', '')} |")
    if "explore" in arguments.only:
        print("\n| Explore against the bare page | measured |\n|---|---|")
        for name, ratio in against_the_bare_page(results).items():
            print(f"| {name} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
