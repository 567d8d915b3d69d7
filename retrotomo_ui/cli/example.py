"""`retrotomo example`."""

from argparse import Namespace
from pathlib import Path

from retrotomo_core import InputError
from retrotomo_core.common.files import write_atomically
from retrotomo_core.teaching.examples import EXAMPLES
from retrotomo_core.tomography.errors import check_choice

from .terminal import print_facts


def run(arguments: Namespace) -> int:
    example = EXAMPLES[check_choice("The example", arguments.name, EXAMPLES)]
    files, folder = example.files(), Path(arguments.out)
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already. Choose another folder with --out.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Choose another --out.") from None
    for file in files:
        write_atomically(folder / file.name, file.content)
    written = folder / files[0].name if len(files) == 1 else f"{len(files)} files in {folder}"
    print_facts([("Wrote", str(written)), ("Simulated from", example.truth)])
    return 0
