"""`retrotomo export`."""

from argparse import Namespace

from tqdm import tqdm

from retrotomo_core.common.files import write_atomically

from ..content.address import read_address
from ..dashboard.export import export_page
from .outputs import check_outputs
from .terminal import print_facts


def run(arguments: Namespace) -> int:
    page, values = read_address(arguments.address)
    check_outputs([arguments.output], [])
    with tqdm(total=1, disable=None, leave=False, bar_format="{desc} {bar} {elapsed}") as bar:

        def progress(task: str, share: float | None) -> None:
            bar.set_description_str(task, refresh=False)
            bar.update((share or 0) - bar.n)

        file = export_page(page, values, arguments.vary, progress)
    write_atomically(arguments.output, file.html)
    ends = f"from {file.stops[0]} to {file.stops[-1]}"
    print_facts(
        [
            ("Wrote", f"{arguments.output}, {len(file.html) / 1e6:.1f} MB"),
            (
                "Slider",
                f"{file.label}, in {len(file.stops)} stops {ends}",
            ),
            *(("Note", note) for note in file.left_out),
        ]
    )
    return 0
