"""Checks on output paths, made before any long work."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from retrotomo_core import InputError


def check_outputs(outputs: Sequence[str], inputs: Sequence[str]) -> None:
    paths = [Path(output).resolve() for output in outputs]
    for output, path in zip(outputs, paths, strict=True):
        if paths.count(path) > 1:
            raise InputError(f"{output} is named for two outputs. Give each its own file.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {output}: its folder does not exist. Create it first.")
        for source in inputs:
            with suppress(OSError):
                if path.samefile(source):
                    raise InputError(f"{output} is an input. Choose another output name.")
