"""`retrotomo` with no command: the dashboard."""

import socket
import time
import tomllib
import webbrowser
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from threading import Thread
from typing import Any

from retrotomo_core import InputError
from retrotomo_core.tomography.errors import check_whole

from ..dashboard.locations import CONFIG_FILE, ROUTER
from .arguments import FIRST_PORT

_PORTS_TRIED = 50
_POLL_SECONDS, _POLLS = 0.1, 300  # the browser is opened if the server starts within 30 s


def run(arguments: Namespace) -> int:
    host, base = arguments.host, arguments.base_path.strip("/")
    port = _free_port(host, arguments.port)
    local = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://{f'[{local}]' if ':' in local else local}:{port}/{base}{'/' * bool(base)}"

    import streamlit as st

    from ..dashboard.server import lifespan, routes

    config = dict(_flattened(tomllib.loads(CONFIG_FILE.read_text(encoding="utf-8"))))
    config |= {"server.address": host, "server.port": port, "server.baseUrlPath": base}
    config["logger.hideWelcomeMessage"] = True
    print(f"RetroTomo is at {url}  (Ctrl-C stops it)", flush=True)
    if host not in ("127.0.0.1", "localhost", "::1"):
        print("There is no login: anyone who can reach this port can use it.", flush=True)
    if not arguments.no_browser:
        Thread(target=_open_when_ready, args=(local, port, url), daemon=True).start()
    with suppress(KeyboardInterrupt):
        st.App(ROUTER, routes=routes(base), lifespan=lifespan).run(config=config)
    return 0


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _free_port(host: str, wanted: int | None) -> int:
    first = FIRST_PORT if wanted is None else check_whole("The port", wanted, 1, 65535)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in range(first, first + (_PORTS_TRIED if wanted is None else 1)):
        try:
            socket.create_server((host, port), family=family).close()
        except (OSError, TypeError) as error:
            cause = error
        else:
            return port
    raise InputError(
        f"Cannot listen on {host}, port {first} ({cause}). Try another --port or --host."
    )


def _open_when_ready(host: str, port: int, url: str) -> None:
    for _ in range(_POLLS):
        with suppress(OSError), socket.create_connection((host, port), timeout=1):
            webbrowser.open(url)
            return
        time.sleep(_POLL_SECONDS)
