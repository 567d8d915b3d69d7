"""A lecturer's Markdown as one offline file, with a live figure for each `retrotomo` block."""

import base64
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.dollarmath import dollarmath_plugin

from retrotomo_core import InputError
from retrotomo_core.common.files import load_one
from retrotomo_core.common.progress import Progress
from retrotomo_core.tomography.errors import quoted

from ..content.address import read_address
from ..equations.mathml import mathml
from .export import MOST_BYTES, Exported, Figure, document_with

_MOST_FIGURES = 40  # with more, few of their stops would fit in the file
_PICTURES = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".gif": "gif", ".webp": "webp"}
_PLACE = "\0"  # of a figure. Markdown replaces this character wherever a user has it.
_EXAMPLE = "Write an address such as /operators?shots=200, and under it a line such as vary: bins."


def export_lesson(path: Path, progress: Progress) -> Exported:
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    parser.use(
        dollarmath_plugin,
        allow_space=False,
        allow_digits=False,
        allow_labels=False,
        double_inline=True,
    )
    parser.add_render_rule("made", lambda _, tokens, index, *rest: tokens[index].content)
    tokens, figures = parser.parse(_text_of(path)), []
    # Everything is checked before anything is computed.
    for token in tokens:
        line = token.map[0] + 1 if token.map else 1
        for each in (token, *(token.children or ())):
            try:
                if each.type == "fence" and each.info.strip().lower() == "retrotomo":
                    figures.append(_figure(each.content, f"{path.name}, line {line}: "))
                    each.type, each.content = "made", _PLACE
                else:
                    _embed(each, path.parent)
            except InputError as error:
                raise InputError(f"{path.name}, line {line}: {error}") from None
            line += each.type in ("softbreak", "hardbreak")
    if len(figures) > _MOST_FIGURES:
        raise InputError(
            f"{path.name} has {len(figures)} figures, and the limit is {_MOST_FIGURES}. Split it."
        )
    prose = parser.renderer.render(tokens, parser.options, {}).split(_PLACE)
    return document_with(_title(tokens) or path.stem, "rt-lesson", prose, figures, progress)


def _text_of(path: Path) -> str:
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path.name} is over the limit of 10 MB for a lesson. Split it.")
    file = load_one(path)
    try:
        return file.decoded()[0]
    except InputError:
        raise InputError(f"{path.name} holds no text. Save the lesson as UTF-8 text.") from None


def _figure(block: str, place: str) -> Figure:
    address, *rest = [line.strip() for line in block.splitlines() if line.strip()] or [""]
    vary = re.fullmatch(r"vary\s*:\s*(\S+)", "\n".join(rest))
    if not address or (rest and not vary):
        found = f"cannot use {quoted(rest[-1])}" if rest else "is empty"
        raise InputError(f"This block {found}. {_EXAMPLE}")
    return Figure(*read_address(address), vary[1] if vary else None, place)


def _embed(token: Token, folder: Path) -> None:
    """Mathematics becomes MathML, and a picture goes into the file."""
    if token.type in ("math_inline", "math_inline_double"):
        token.type, token.content = "made", mathml(token.content, token.type != "math_inline")
    elif token.type == "math_block":
        made = mathml(token.content, block=True)
        token.type, token.content = "made", f'<div class="math block" tabindex="0">{made}</div>'
    elif token.type == "image" and not (source := str(token.attrs["src"])).startswith("data:"):
        token.attrs["src"] = _picture(folder / unquote(source), source)


def _picture(path: Path, source: str) -> str:
    kind = _PICTURES.get(path.suffix.lower())
    try:
        if kind and path.is_file() and path.stat().st_size <= MOST_BYTES:
            return f"data:image/{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
    except (OSError, ValueError):
        pass
    raise InputError(
        f"The picture {quoted(source)} cannot go into an offline file. Give the path of a PNG, "
        "JPEG, GIF or WebP file under 10 MB, from the lesson's folder."
    )


def _title(tokens: Sequence[Any]) -> str:
    for token, inline in pairwise(tokens):
        if token.type == "heading_open":
            return "".join(each.content for each in inline.children if each.type == "text")
    return ""
