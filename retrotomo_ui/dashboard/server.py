"""What the web server needs besides the pages."""

import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib import import_module
from importlib.resources import files
from threading import Lock, Thread
from typing import TYPE_CHECKING, Any

from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import Route
from streamlit import net_util
from threadpoolctl import threadpool_limits

from ..menu import PAGE_TITLES
from .content_route import ContentRoute, answer_for
from .locations import ASSET_PATH, ASSETS
from .style_sheet import style_sheet

if TYPE_CHECKING:
    from retrotomo_core.studies.executors import WorkerPool

_PLOTLY_PATH = f"{ASSET_PATH}/plotly.min.js"
# Untold, Streamlit's front end first looks for the server under /page/, and logs two errors.
# Plotly is fetched at once, but runs only when a chart needs it: it would hold that front end up.
_HEAD = (
    '<script>window.__streamlit = {BACKEND_BASE_URL: new URL(".", location.href).href}</script>'
    f'<link rel="preload" as="script" href="{_PLOTLY_PATH}">'
    f'<script type="module" async src="{ASSET_PATH}/opening.js"></script>'
)
_UNCACHED = {"Cache-Control": "no-cache"}  # or an upgrade would mix two versions of the scripts
_POOL_DELAY_SECONDS = 8
_MOST_WORKERS = 8
_pool_lock = Lock()


@cache
def worker_count() -> int:
    from retrotomo_core.studies.executors import available_cores

    return min(available_cores(), _MOST_WORKERS)


@cache
def _new_pool() -> "WorkerPool":
    from retrotomo_core.studies.executors import WorkerPool

    # At low priority, so that a study never holds up anyone's redraw.
    return WorkerPool(worker_count(), low_priority=True)


def shared_pool() -> "WorkerPool":
    """The one pool behind every visitor's background work."""
    with _pool_lock:
        return _new_pool()


def routes(base_path: str) -> list[Route]:
    async def plotly(request: Request) -> Response:
        bundle = str(files("plotly") / "package_data" / "plotly.min.js")
        # Compressing 5 MB would stall every visitor, once for each newcomer.
        headers = {"Cache-Control": "max-age=3600", "Content-Encoding": "identity"}
        return FileResponse(bundle, media_type="text/javascript", headers=headers)

    async def module(request: Request) -> Response:
        name = f"{request.path_params['name']}.js"
        if name not in _modules():
            return Response(status_code=404)
        return Response(_modules()[name], headers=_UNCACHED, media_type="text/javascript")

    async def index_page(request: Request) -> Response:
        return HTMLResponse(_index(), headers=_UNCACHED)

    endpoints = {
        _PLOTLY_PATH: plotly,
        f"{ASSET_PATH}/{{name}}.js": module,
        "retrotomo-content/{page}": ContentRoute().answer,
    } | dict.fromkeys(["", *PAGE_TITLES], index_page)
    base = f"/{base_path.strip('/')}".rstrip("/")
    return [Route(f"{base}/{path}", endpoint) for path, endpoint in endpoints.items()]


@cache
def _modules() -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in ASSETS.glob("*.js")}


@cache
def _index() -> str:
    """Streamlit's own page, with something to look at while its front end starts."""
    index = (files("streamlit") / "static" / "index.html").read_text(encoding="utf-8")
    splash = (ASSETS / "splash.html").read_text(encoding="utf-8")
    splash = f"<style>{style_sheet('dashboard.css')}</style>{splash}"
    return index.replace("<head>", f"<head>{_HEAD}", 1).replace("<body>", f"<body>{splash}", 1)


@asynccontextmanager
async def lifespan(app: Any) -> AsyncIterator[None]:
    # Streamlit asks outside hosts for this machine's addresses when a request comes from an
    # unknown origin, and has no setting to stop it.
    for lookup in ("get_external_ip", "get_internal_ip"):
        setattr(net_util, lookup, lambda: None)
    Thread(target=_prepare, daemon=True).start()
    yield
    shared_pool().close()


def _prepare() -> None:
    """Get ready while the browser is loading, and start the workers once its first page is up."""
    answer_for("explore", {})  # the first screen, which is then among the shared results
    import_module("retrotomo_ui.dashboard.navigation")
    time.sleep(_POOL_DELAY_SECONDS)
    shared_pool()
    import_module("scipy.optimize")  # brings SciPy's own BLAS, for the limit to find
    threadpool_limits(1)  # visitors are the parallelism; BLAS threads would only contend
