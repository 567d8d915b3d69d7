"""Output for a person at a terminal."""

import re
import shutil
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

from retrotomo_core.common import Progress


def printable(text: str) -> str:
    """Without control characters, which a file's text could use to drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    width = max(shutil.get_terminal_size((120, 24)).columns, 60)
    for name, value in facts:
        lead = f"{printable(name):<19} "
        print(
            textwrap.fill(
                printable(value),
                width,
                initial_indent=lead,
                subsequent_indent=" " * len(lead),
                break_on_hyphens=False,
            )
        )


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shown on a terminal only, and only once the work has proved slow."""
    from tqdm import tqdm

    layout = "{desc} {bar} {percentage:3.0f}% {elapsed}"
    with tqdm(total=1, disable=None, delay=0.5, leave=False, miniters=0, bar_format=layout) as bar:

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
