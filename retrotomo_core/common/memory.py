"""Refusing work that would not fit in memory, before it starts."""

from contextlib import suppress

from ..tomography.errors import InputError

_NEVER_CHECKED = 500e6  # bytes; smaller work is assumed to fit, which saves importing psutil


def check_memory(needed: float, work: str, remedy: str) -> None:
    if needed < _NEVER_CHECKED:
        return
    import psutil

    process, free = psutil.Process(), psutil.virtual_memory().available
    with suppress(AttributeError):  # only some systems have such a limit
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        free = free if limit < 0 else min(free, limit - process.memory_info().vms)
    if needed > free:
        raise InputError(
            f"{work} needs about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB is free. {remedy}"
        )
