"""A class, of fifty by default, on a server that this script starts on loopback.

Each has a seed, and drags a slider on Explore over three stops every five seconds. As in a browser,
each stop is fetched from the route, and Streamlit hears of the last. Two also run trade-off studies
in a second tab, one real browser joins in, and a pool worker is killed half-way.

Before they arrive, one visitor drags alone, which gives the cost of a redraw with no queue.

python -m benchmarks.classroom [--visitors V] [--seconds S] [--alone] [--never-twice]
"""

import argparse
import gzip
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode

import numpy as np
import psutil
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect

from retrotomo_ui.content.address import read_address
from retrotomo_ui.content.controls import CONTROLS
from retrotomo_ui.content.explore import content
from tests import live

from .dashboard import TIME_A_REDRAW

VISITORS, STUDENTS, PERIOD, STOPS = 50, 2, 5, 3
SPREADS = [CONTROLS["spread"].encode(step) for step in CONTROLS["spread"].steps]
SOURCES = "route", "Streamlit"


class Tab:
    """Just enough of Streamlit's websocket protocol."""

    def __init__(self, socket, page):
        self.socket, self.page, self.query, self.fragment = socket, page, "", None
        self.interval = 0.5
        self.page_hash = ""  # without it, a fragment that reruns the app lands on the home page

    def run(self, query=None, fragment=None, rest=None):
        """Ask for a rerun, and return the elements that it drew."""
        request = BackMsg()
        rerun = request.rerun_script
        rerun.page_name, rerun.query_string = self.page, query or self.query
        rerun.page_script_hash = self.page_hash
        if rest:
            rerun.widget_states.widgets.add(id=rest[0], json_value=json.dumps({"rest": rest[1]}))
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


def explorer(server, seed, start, seconds, never_twice):
    """Returns (query, infidelity shown, latency, who answered) for each redraw."""
    rng, moves = np.random.default_rng(seed), []

    def fetched(query):
        with closing(HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
            path = f"/retrotomo-content/explore?{urlencode(query)}"
            connection.request("GET", path, headers={"Accept-Encoding": "gzip"})
            return gzip.decompress(connection.getresponse().read())  # a refusal is too short for it

    def sent_to(component, elements):
        return next(e.bidi_component for e in elements if e.bidi_component.id.endswith(component))

    def note(query, answer, asked, source):
        shown = json.loads(answer)["cards"][0]["value"]
        moves.append((urlencode(query), shown, time.monotonic() - asked, source))

    with open_tab(server, "") as tab:
        controls = sent_to("controls", tab.run(f"seed={seed}"))
        query = json.loads(controls.json)["address"]["query"]
        for serial, due in enumerate(np.arange(rng.uniform(0, PERIOD), seconds, PERIOD), 1):
            time.sleep(max(start + due - time.monotonic(), 0))
            spreads = rng.uniform(0.1, 3, STOPS) if never_twice else rng.permutation(SPREADS)
            for spread in spreads[:STOPS].tolist():
                query["spread"], asked = str(spread), time.monotonic()
                note(query, fetched(query), asked, "route")
                time.sleep(max(asked + 0.2 - time.monotonic(), 0))
            asked = time.monotonic()
            elements = tab.run(rest=(controls.id, {"serial": serial, "query": query}))
            note(
                query, json.loads(sent_to("content", elements).json)["content"], asked, "Streamlit"
            )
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
    parser.add_argument(
        "--never-twice",
        action="store_true",
        help="ask for spreads between the slider's stops, so that no answer can be reused",
    )
    arguments = parser.parse_args()
    seconds = arguments.seconds
    with live.dashboard() as server:
        explorer(server, 1, time.monotonic(), PERIOD, True)  # the server is still importing
        alone = explorer(server, 2, time.monotonic(), 6 * PERIOD, True)
    print("| what | measured |\n|---|---|")
    for source in SOURCES:
        median = np.median([latency for *_, latency, by in alone if by == source])
        print(f"| one visitor alone, by {source}: median | {1000 * median:.0f} ms |")
    if arguments.alone:
        return
    with live.dashboard() as server, live.chromium() as browser, ThreadPoolExecutor(64) as threads:
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(server.url)
        live.wait_until_drawn(page)
        process, start = psutil.Process(server.pid), time.monotonic() + 5
        visitors = [
            threads.submit(explorer, server, 100 + n, start, seconds, arguments.never_twice)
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

    def own_result(query):
        return content(read_address(f"/?{query}")[1], lambda *_: None).cards[0].value

    for source in SOURCES:
        latencies = [latency for *_, latency, by in moves if by == source]
        times = "{:.2f} s, {:.2f} s, {:.2f} s".format(*np.quantile(latencies, [0.5, 0.95, 1]))
        print(f"| {len(latencies):,} answers by {source}: median, 95%, slowest | {times} |")
    print(
        "| drawn in the browser: median, 95% | {:.2f} s, {:.2f} s |".format(
            *np.quantile(in_browser, [0.5, 0.95])
        )
    )
    strays = sum(own_result(query) != shown for query, shown, *_ in moves)
    print(f"| results that were not the visitor's own | {strays} |")
    print(f"| errors | {tracebacks} |")
    print(f"| studies finished by each of the two | {studies[0]}, {studies[1]} |")
    quarters = ", ".join(f"{max(part):.0f}" for part in np.array_split(memory, 4))
    print(f"| memory of server and workers, by quarter | {quarters} MB |")


if __name__ == "__main__":
    main()
