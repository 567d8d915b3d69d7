"""Where a study runs: local processes, shared fairly and replaced when they die, or Dask."""

import gc
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from threading import Condition, Thread
from typing import Any, ParamSpec, Self, TypeVar

import loky
import psutil

from ..tomography.errors import InputError, check_whole, quoted

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_ATTEMPTS = 3  # a task that kills this many workers is taken to be the cause

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Task = tuple[Future[Any], Callable[[], Any]]

_CONNECT_SECONDS = 10


def available_cores() -> int:
    return int(loky.cpu_count())


class WorkerPool:
    """Each `lane()` is an Executor, and lanes with work waiting take turns.

    It uses loky because, unlike multiprocessing, that does not re-run `__main__`, which
    Streamlit replaces with a page.
    """

    def __init__(self, workers: int | None = None, low_priority: bool = False) -> None:
        wanted = available_cores() if workers is None else workers
        self.workers = check_whole("The number of jobs", wanted, 1, 256)
        self._low_priority = low_priority
        self._changed = Condition()
        self._waiting: dict[Executor, deque[_Task]] = {}
        self._processes: dict[int, Any] = {}
        self._closed = False
        for slot in range(self.workers):
            Thread(target=self._serve, args=(slot,), daemon=True).start()

    def lane(self) -> Executor:
        return _Lane(self._enqueue)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for tasks in self._waiting.values():
                for future, _ in tasks:
                    future.cancel()
            processes = list(self._processes.values())
            self._changed.notify_all()
        for process in processes:
            process.shutdown(wait=True, kill_workers=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _enqueue(self, lane: Executor, task: _Task) -> None:
        with self._changed:
            if self._closed:
                raise BrokenExecutor("The worker pool is closed.")
            self._waiting.setdefault(lane, deque()).append(task)
            self._changed.notify()

    def _next_task(self) -> _Task | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            if self._closed:
                return None
            lane = next(iter(self._waiting))
            tasks = self._waiting.pop(lane)
            task = tasks.popleft()
            if tasks:
                self._waiting[lane] = tasks  # to the back of the queue
            return task

    def _serve(self, slot: int) -> None:
        with suppress(Exception):  # starting the worker early only speeds up the first task
            self._run(slot, int)
            if not self._waiting:
                self._run(slot, _load_libraries)
        while task := self._next_task():
            future, work = task
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(self._run(slot, work))
                except BaseException as error:  # a task's SystemExit must not end this thread
                    future.set_exception(error)

    def _run(self, slot: int, work: Callable[[], _Result]) -> _Result:
        for _ in range(_ATTEMPTS):
            try:
                with self._changed:
                    if self._closed:
                        break
                    if slot not in self._processes:
                        self._processes[slot] = loky.ProcessPoolExecutor(
                            1,
                            env=_ONE_THREAD,
                            initializer=_start_worker,
                            initargs=(os.getpid(), self._low_priority),
                        )
                    running: Future[_Result] = self._processes[slot].submit(work)
                return running.result()
            except BrokenExecutor:
                with self._changed:
                    del self._processes[slot]
        raise RuntimeError("The worker process was ended before it finished.")


class _Lane(Executor):
    def __init__(self, enqueue: Callable[[Executor, _Task], None]) -> None:
        self._enqueue = enqueue

    def submit(
        self,
        fn: Callable[_Arguments, _Result],
        /,
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> Future[_Result]:
        future: Future[_Result] = Future()
        self._enqueue(self, (future, partial(fn, *args, **kwargs)))
        return future


def _start_worker(parent: int, low_priority: bool) -> None:
    gc.freeze()  # the libraries' objects, which no collection need look at again
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if low_priority:
        if sys.platform == "win32":
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            os.nice(10)
    Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """A killed parent cannot shut its workers down, so they watch for it."""
    with suppress(psutil.NoSuchProcess):
        psutil.Process(parent).wait()
    os._exit(0)


def _load_libraries() -> None:
    import scipy.optimize  # noqa: F401


@contextmanager
def study_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """A context manager for the workers of `run_study`.

    Args:
        jobs: Local processes, with one BLAS thread each. By default one for each core.
        scheduler: The address of a Dask scheduler to use in their place.

    Examples:
        >>> with studies.study_executor(jobs=1) as executor:
        ...     executor.submit(rt.purity, [0, 0, 0]).result()
        0.5
    """
    if scheduler is None:
        with WorkerPool(jobs) as pool:
            yield pool.lane()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Running on a scheduler needs Dask. Install it with: pip install distributed"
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
