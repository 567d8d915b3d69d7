"""Choosing where a study runs: local processes, or a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ..common.errors import InputError, quoted
from .pool import WorkerPool

_CONNECT_SECONDS = 10


@contextmanager
def study_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """`jobs` local processes with one BLAS thread each, or the Dask scheduler at that address."""
    if scheduler is None:
        with WorkerPool(jobs) as pool:
            yield pool.lane()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install distributed"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {quoted(scheduler)}. Check the address, which looks "
            "like tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield client.get_executor(pure=False)
