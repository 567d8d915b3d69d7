"""The `retrotomo` command. Each subcommand is imported only when it runs, to start quickly."""

import atexit
import errno
import gc
import io
import os
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from importlib import import_module
from pathlib import Path

# Importing the libraries makes a million objects that are never freed. Looking for garbage among
# them after every 700, Python's default, and again on leaving takes a fifth of a short command.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _named_files(words: Sequence[str]) -> list[str]:
    """The names that a message could quote: each argument, and the files in any folder."""
    names = [*words, *map(os.path.basename, words)]
    for word in words:
        with suppress(OSError, ValueError):
            names += [path.name for path in Path(word).iterdir()]
    return names


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # this is the whole program, and not a call from another
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    return _run(argv)


def _run(argv: Sequence[str] | None) -> int:
    from retrotomo_core import InputError
    from retrotomo_core.common.options import respelled

    from ..flags import as_flag
    from .arguments import build_parser
    from .terminal import printable

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe would refuse θ and ω
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        status: int = import_module(f".{arguments.command or 'serve'}", __name__).run(arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        message = respelled(
            str(error), as_flag, _named_files(sys.argv[1:] if argv is None else argv)
        )
        print(f"retrotomo: {printable(message)}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "retrotomo: out of memory. Histogram the times, or take fewer shots.", file=sys.stderr
        )
        return 2
    except BrokenExecutor:
        print("retrotomo: the workers were lost. Run the same command to resume.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("retrotomo: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        with suppress(io.UnsupportedOperation):  # or Python would try again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        print(
            f"retrotomo: Cannot write the output: {error.strerror}. Make room first.",
            file=sys.stderr,
        )
        return 2
