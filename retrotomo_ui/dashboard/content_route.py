"""The route from which the browser fetches a page's content while a control moves.

It takes nothing but an address, so it can serve only simulated scenarios, and never a visitor's
file. What it declines, the page gets from Streamlit once the control is at rest.
"""

from anyio import CapacityLimiter, to_thread
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

_LONGEST_ESTIMATE = 0.25  # seconds; a slower answer would not follow the hand
# Estimates are rough, so work is also stopped. This is the thread's own time, which a busy machine
# does not lengthen.
_LONGEST_WORK = 1.5
# One at a time: two threads would hand Python's lock to and fro at every small NumPy call, and
# both be slower. Each visitor waits for one answer at most, so the queue holds a large class.
_MOST_AT_ONCE, _MOST_WAITING = 1, 100


class _TooSlowError(Exception):
    pass


class ContentRoute:
    def __init__(self) -> None:
        self._limiter, self._admitted = CapacityLimiter(_MOST_AT_ONCE), 0

    async def answer(self, request: Request) -> Response:
        if self._admitted >= _MOST_AT_ONCE + _MOST_WAITING:
            return JSONResponse({"declined": "The server is busy."})
        self._admitted += 1
        try:
            page, query = request.path_params["page"], dict(request.query_params)
            response = await to_thread.run_sync(answer_for, page, query, limiter=self._limiter)
        finally:
            self._admitted -= 1
        # Streamlit's socket has Nagle's algorithm on. Left open, it would hold the body back for
        # 40 ms, until the headers were acknowledged.
        response.headers["Connection"] = "close"
        return response


def answer_for(page: str, query: dict[str, str]) -> Response:
    """An address that is not valid is an error. One that is valid has content, or is declined."""
    # Imported here, so that the server listens while the core is loading.
    from retrotomo_core import InputError
    from retrotomo_core.analysis.reconstruction import processor_time

    from ..content.address import read_query
    from ..content.parts import with_labels
    from ..content.registry import QUICK_PAGES, packed, page_named

    if page not in QUICK_PAGES:
        return JSONResponse({"error": f"Only {', '.join(QUICK_PAGES)} are served here."}, 404)
    values, problems = read_query(page, query)
    for key, reason in problems.items():
        return JSONResponse({"error": f"The address's {key} is wrong. {reason}"}, 400)
    module, started = page_named(page), processor_time()

    def progress(task: str, share: float | None) -> None:
        if processor_time() - started > _LONGEST_WORK:
            raise _TooSlowError

    try:
        if module.seconds(values) > _LONGEST_ESTIMATE:
            raise _TooSlowError
        return Response(packed(page, values, progress).json, media_type="application/json")
    except _TooSlowError:
        return JSONResponse({"declined": "This takes too long to follow a moving control."})
    except InputError as refusal:
        return JSONResponse({"declined": with_labels(str(refusal))})
