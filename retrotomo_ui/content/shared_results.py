"""Results of simulated scenarios, shared between the visitors of one server.

A class that follows a lecturer's link asks for the same few. Nothing that comes from a visitor's
file is ever put here.
"""

import pickle
from collections import OrderedDict
from collections.abc import Callable
from threading import Lock
from typing import Any, TypeVar

_Result = TypeVar("_Result")

_MOST_BYTES = 32_000_000  # a few hundred of Explore's; the least recently used go first
_LARGEST_SHARE = 1 / 8  # of that for one result, so that it cannot push out all the others


class SharedResults:
    """It holds them serialised, so that their size is known and each visitor gets a copy."""

    def __init__(self, most_bytes: int = _MOST_BYTES) -> None:
        self._most_bytes, self._bytes, self._lock = most_bytes, 0, Lock()
        self._results: OrderedDict[str, bytes] = OrderedDict()

    def get(self, key: str) -> Any | None:
        with self._lock:
            if (packed := self._results.get(key)) is None:
                return None
            self._results.move_to_end(key)
        return pickle.loads(packed)

    def put(self, key: str, result: object) -> None:
        packed = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
        if len(packed) > _LARGEST_SHARE * self._most_bytes:
            return
        with self._lock:
            self._bytes += len(packed) - len(self._results.pop(key, b""))
            self._results[key] = packed
            while self._bytes > self._most_bytes:
                self._bytes -= len(self._results.popitem(last=False)[1])

    def reuse(self, key: str, compute: Callable[[], _Result]) -> _Result:
        """`key` must decide the result."""
        result: _Result | None = self.get(key)
        if result is None:
            self.put(key, result := compute())
        return result


SHARED = SharedResults()
