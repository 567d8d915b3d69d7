import select
import socket
import socketserver
from contextlib import contextmanager, suppress
from threading import Thread

import pytest
from playwright.sync_api import expect

from .. import live

pytestmark = pytest.mark.browser


@contextmanager
def proxy_for(port, prefix):
    """A reverse proxy on loopback that passes on connections under `prefix` and no others."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as upstream:
                peers = {self.request: upstream, upstream: self.request}
                while ready := select.select(list(peers), [], [], 60)[0]:
                    data = ready[0].recv(65536)
                    if not data or (
                        data.startswith(b"GET ") and not data.startswith(b"GET " + prefix)
                    ):
                        return
                    peers[ready[0]].sendall(data)

    class Proxy(socketserver.ThreadingTCPServer):
        daemon_threads = True
        request_queue_size = 64

    with Proxy(("127.0.0.1", 0), Relay) as proxy:
        Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_address[1]}"
        proxy.shutdown()


@pytest.mark.slow
def test_behind_a_proxy_with_a_base_path(visit):
    with (
        live.dashboard("--base-path", "class/tomo") as server,
        proxy_for(server.port, b"/class/tomo") as url,
    ):
        page = visit(f"{url}/class/tomo/tradeoff?trials=5&methods=pgdb")
        assert "rt-splash" in page.request.get(f"{url}/class/tomo").text()
        with page.expect_download() as download:
            page.get_by_role("button", name="Download CSV").click()
        assert download.value.path().read_text().startswith("method,")
        live.menu_link(page, "operators").click()
        expect(page.locator(".rt-plot[data-draws]")).to_have_count(4)
        assert page.url.startswith(f"{url}/class/tomo/operators")
        with page.expect_response("**/class/tomo/retrotomo-content/operators?*") as answer:
            live.nudge(page, "Bins")
        assert "12 bins" in answer.value.json()["charts"][0]["panels"][1]["summary"]
        live.wait_until_drawn(page)
        page.close()


@pytest.mark.slow
def test_a_paper_figure_opens_offline_with_its_overlay(visit, cli, tmp_path):
    assert cli("figure", "a3", "--trials", 3, "--out", tmp_path)[0] == 0
    page = visit((tmp_path / "a3.html").as_uri(), wait=False)
    averaged = page.locator(".legendtext", has_text="averaged")
    expect(averaged).to_have_count(6)
    page.get_by_label("Show averaged bins").uncheck()
    expect(averaged).to_have_count(0)
