"""The `retrotomo` command. Each subcommand is imported only when it runs, to start quickly."""

import io
import os
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from importlib import import_module

from retrotomo_core import InputError

from .arguments import build_parser
from .terminal import printable


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe would refuse θ and ω
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        status: int = import_module(f".{arguments.command or 'serve'}", __name__).run(arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        print(f"retrotomo: {printable(str(error))}", file=sys.stderr)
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
