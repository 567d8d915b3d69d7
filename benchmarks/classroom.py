"""A class, of fifty by default, on a server that this script starts on loopback.

Each has a seed, and drags a slider on Explore over three stops every five seconds. Two also run
trade-off studies in a second tab, one real browser joins in, and a pool worker is killed half-way.

Before they arrive, one visitor drags alone, which gives the cost of a redraw with no queue.

python -m benchmarks.classroom [--visitors V] [--seconds S] [--alone]
"""

import argparse
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import psutil
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect

from retrotomo_core.states.notation import parse_angle
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_ui.dashboard.views.explore import Extras, explore
from retrotomo_ui.text import small
from tests import live

from .dashboard import TIME_A_REDRAW

VISITORS, STUDENTS, PERIOD, STOPS = 50, 2, 5, 3
SPREADS = ("pi/16", "pi/8", "pi/4", "pi/2", "pi")


class Tab:
    """Just enough of Streamlit's websocket protocol."""

    def __init__(self, socket, page):
        self.socket, self.page, self.query, self.fragment = socket, page, "", None
        self.interval = 0.5
        self.page_hash = ""  # without it, a fragment that reruns the app lands on the home page

    def run(self, query=None, slider=None, fragment=None, drag=None):
        """Ask for a rerun, and return the elements that it drew."""
        request = BackMsg()
        rerun = request.rerun_script
        rerun.page_name, rerun.query_string = self.page, query or self.query
        rerun.page_script_hash = self.page_hash
        if slider:
            state = rerun.widget_states.widgets.add(id=slider[0])
            state.string_array_value.data.append(slider[1])
        if drag:
            rerun.widget_states.widgets.add(id=drag[0], json_value=json.dumps({"move": drag[1]}))
        if fragment:
            rerun.fragment_id, rerun.is_auto_rerun = fragment, True
        self.socket.send(request.SerializeToString())
        elements = []
        while True:
            message = ForwardMsg.FromString(self.socket.recv(60))
            kind = message.WhichOneof("type")
            if kind == "delta":
                element = message.delta.new_element
                assert not element.HasField("exception"), element.exception.message
                assert element.alert.format != element.alert.ERROR, element.alert.body
                elements.append(element)
            elif kind == "page_info_changed":
                self.query = message.page_info_changed.query_string
            elif kind == "navigation":
                self.page_hash = message.navigation.page_script_hash
            elif kind == "auto_rerun":
                self.fragment = message.auto_rerun.fragment_id
                self.interval = message.auto_rerun.interval
            elif (
                kind == "script_finished"
                and message.script_finished != message.FINISHED_EARLY_FOR_RERUN
            ):
                return elements


@contextmanager
def open_tab(server, page):
    address = f"ws://127.0.0.1:{server.port}/_stcore/stream"
    with connect(address, subprotocols=["streamlit"], max_size=None, proxy=None) as socket:
        yield Tab(socket, page)


def explorer(server, seed, start, seconds):
    """Returns (seed, spread, infidelity shown, latency) for each stop of each drag."""
    rng, moves, held = np.random.default_rng(seed), [], "π/4"
    with open_tab(server, "") as tab:
        elements = tab.run(f"seed={seed}")
        slider = next(e.slider.id for e in elements if e.slider.label.startswith("Spread"))
        relay = next(e.bidi_component.id for e in elements if "drag_relay" in e.bidi_component.id)
        for due in np.arange(rng.uniform(0, PERIOD), seconds, PERIOD):
            time.sleep(max(start + due - time.monotonic(), 0))
            for stop, spread in enumerate(rng.permutation(SPREADS)[:STOPS].tolist(), 1):
                label, asked = spread.replace("pi", "π"), time.monotonic()
                held = label if stop == STOPS else held
                move = {"name": "spread", "label": label, "released": stop == STOPS}
                elements = tab.run(slider=(slider, held), drag=(relay, move | {"serial": asked}))
                shown = next(e.metric.body for e in elements if e.HasField("metric"))
                moves.append((seed, spread, shown, time.monotonic() - asked))
                time.sleep(max(asked + 0.2 - time.monotonic(), 0))
    return moves


def student(server, seed, end):
    """Runs studies back to back, polling as the page does. Returns how many finished."""
    finished = 0
    with open_tab(server, "tradeoff") as tab:
        while time.monotonic() < end:
            elements = tab.run(f"trials=100&seed={1000 * seed + finished}")
            while time.monotonic() < end:
                assert not any("failed" in element.alert.body for element in elements)
                if any(element.progress.text.startswith("Done") for element in elements):
                    finished += 1
                    break
                time.sleep(tab.interval)
                elements = tab.run(fragment=tab.fragment)
    return finished


def redraw_seconds(page, move):
    page.evaluate(TIME_A_REDRAW, "explore")
    live.nudge(page, "Spread", "ArrowRight" if move % 2 else "ArrowLeft")
    return page.evaluate("window.redrawn")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120, choices=range(20, 901), metavar="S")
    parser.add_argument("--visitors", type=int, default=VISITORS, choices=range(1, 61), metavar="V")
    parser.add_argument("--alone", action="store_true", help="time only the lone visitor")
    arguments = parser.parse_args()
    seconds = arguments.seconds
    with live.dashboard() as server:
        explorer(server, 1, time.monotonic(), PERIOD)  # the server is still importing
        alone = [latency for *_, latency in explorer(server, 2, time.monotonic(), 6 * PERIOD)]
    print("| what | measured |\n|---|---|")
    print(f"| one visitor alone: median redraw | {1000 * np.median(alone):.0f} ms |")
    if arguments.alone:
        return
    with live.dashboard() as server, live.chromium() as browser, ThreadPoolExecutor(64) as threads:
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(server.url)
        live.wait_until_drawn(page)
        process, start = psutil.Process(server.pid), time.monotonic() + 5
        visitors = [
            threads.submit(explorer, server, 100 + n, start, seconds)
            for n in range(arguments.visitors)
        ]
        students = [
            threads.submit(student, server, 1 + n, start + seconds) for n in range(STUDENTS)
        ]
        memory, in_browser = [], []
        for move in range(seconds // PERIOD):
            time.sleep(max(start + move * PERIOD - time.monotonic(), 0))
            in_browser.append(redraw_seconds(page, move))
            memory.append(sum(p.memory_info().rss for p in [process, *process.children()]) / 1e6)
            if move == seconds // PERIOD // 2:
                max(process.children(), key=lambda child: child.cpu_times().user).kill()
        moves = [move for visitor in visitors for move in visitor.result()]
        studies = [future.result() for future in students]
        tracebacks = server.log.read_text().count("Traceback")
        page.close()

    def own_result(seed, spread):
        scenario = Scenario(seed=seed, spread=parse_angle(spread))
        return small(explore(scenario, Extras(), lambda *_: None).infidelity)

    latencies = [latency for *_, latency in moves]
    print(f"| redraws | {len(moves)} |")
    print(
        "| answered in: median, 95%, slowest | {:.2f} s, {:.2f} s, {:.2f} s |".format(
            *np.quantile(latencies, [0.5, 0.95, 1])
        )
    )
    print(
        "| drawn in the browser: median, 95% | {:.2f} s, {:.2f} s |".format(
            *np.quantile(in_browser, [0.5, 0.95])
        )
    )
    strays = sum(own_result(seed, spread) != shown for seed, spread, shown, _ in moves)
    print(f"| results that were not the visitor's own | {strays} |")
    print(f"| errors | {tracebacks} |")
    print(f"| studies finished by each of the two | {studies[0]}, {studies[1]} |")
    quarters = ", ".join(f"{max(part):.0f}" for part in np.array_split(memory, 4))
    print(f"| memory of server and workers, by quarter | {quarters} MB |")


if __name__ == "__main__":
    main()
