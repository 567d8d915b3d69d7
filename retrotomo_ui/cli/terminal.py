"""Output for a person at a terminal."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

from retrotomo_core.common.progress import Progress

_PIPE_WIDTH = 100  # columns, where there is no terminal to ask
_NARROWEST = 60  # columns; in a narrower window the terminal wraps the lines itself


def printable(text: str) -> str:
    """Without control characters, which a file's text could use to drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _width() -> int:
    return max(shutil.get_terminal_size((_PIPE_WIDTH, 24)).columns, _NARROWEST)


def paragraph(words: str, lead: str = "") -> list[str]:
    """Wrapped for a terminal. In a pipe or a file it stays one line, which a search can match."""
    if not words:
        return [lead.rstrip()] if lead else []
    if not sys.stdout.isatty():
        return [lead + printable(words)]
    return textwrap.wrap(
        printable(words),
        _width(),
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def packed_lines(items: Iterable[str]) -> list[str]:
    """As many items to a line as fit, with none split."""
    lines: list[str] = []
    for item in map(printable, items):
        if lines and len(lines[-1]) + len(item) + 3 <= _width():
            lines[-1] += f";  {item}"
        else:
            lines.append(item)
    return lines


def fact_lines(facts: Iterable[tuple[str, str]]) -> list[str]:
    return [line for name, value in facts for line in paragraph(value, f"{printable(name):<19} ")]


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    for line in fact_lines(facts):
        print(line)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shown on a terminal only, and only once the work has proved slow."""
    if not sys.stderr.isatty():
        yield lambda task, share: None
        return
    from tqdm import tqdm

    layout = "{desc} {bar} {percentage:3.0f}% {elapsed}"
    with tqdm(total=1, delay=0.5, leave=False, miniters=0, bar_format=layout) as bar:

        def report(task: str, share: float | None) -> None:
            bar.set_description_str(task, refresh=False)
            bar.n = share or 0

        def tick() -> None:  # from a thread, so that a stage with no reports still shows
            while not finished.wait(0.2):
                bar.update(0)

        finished, ticker = Event(), Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield report
        finally:
            finished.set()
            ticker.join()
