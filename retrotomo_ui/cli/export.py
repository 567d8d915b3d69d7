"""`retrotomo export`."""

from argparse import Namespace
from pathlib import Path

from tqdm import tqdm

from retrotomo_core import InputError
from retrotomo_core.common.files import write_atomically

from ..content.address import read_address
from ..dashboard.export import export_page
from ..dashboard.lesson import export_lesson
from .outputs import check_outputs
from .terminal import print_facts


def run(arguments: Namespace) -> int:
    source = arguments.address
    is_lesson = source.lower().endswith((".md", ".markdown")) and "?" not in source
    if is_lesson and arguments.vary is not None:
        raise InputError("A lesson names its sliders in its own blocks. Leave out --vary.")
    address = None if is_lesson else read_address(source)
    check_outputs([arguments.output], [source] * is_lesson)
    with tqdm(total=1, disable=None, leave=False, bar_format="{desc} {bar} {elapsed}") as bar:

        def progress(task: str, share: float | None) -> None:
            bar.set_description_str(task, refresh=False)
            bar.update((share or 0) - bar.n)

        if address:
            file = export_page(*address, arguments.vary, progress)
        else:
            file = export_lesson(Path(source), progress)
    write_atomically(arguments.output, file.html)
    print_facts(
        [
            ("Wrote", f"{arguments.output}, {len(file.html) / 1e6:.1f} MB"),
            *(
                ("Slider", f"{label}, in {len(stops)} stops from {stops[0]} to {stops[-1]}")
                for label, stops in file.sliders
            ),
            *(("Note", note) for note in file.left_out),
        ]
    )
    return 0
