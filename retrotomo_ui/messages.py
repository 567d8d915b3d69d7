"""The core's messages in a result, with the options that they name in a front end's own words."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from retrotomo_core import Caveat, Result
from retrotomo_core.common.options import respelled

Speller = Callable[[str, Any], str | None]  # as `respelled` takes it

# Only fields whose names end in these hold messages. Other text may be the user's own.
_MESSAGE_FIELDS = ("warnings", "notes")


def file_names(result: Result) -> list[str]:
    return [file.name for file in result.reading.files] if result.reading else []


def respelled_result(result: Result, spell: Speller) -> Result:
    """A copy with every warning and note rewritten, at any depth. Warnings keep their codes."""
    rewritten: Result = _rewritten(result, spell, file_names(result))
    return rewritten


def _rewritten(part: Any, spell: Speller, verbatim: Iterable[str]) -> Any:
    def message(text: str) -> str:
        words = respelled(text, spell, verbatim)
        return Caveat(text.code, words) if isinstance(text, Caveat) else words

    replace: Callable[..., Any]
    if isinstance(part, msgspec.Struct):
        names, replace = part.__struct_fields__, msgspec.structs.replace
    elif dataclasses.is_dataclass(part):
        names, replace = tuple(each.name for each in dataclasses.fields(part)), dataclasses.replace
    else:
        return part
    changes = {}
    for name in names:
        value = getattr(part, name)
        if name.endswith(_MESSAGE_FIELDS):
            changes[name] = tuple(map(message, value))
        elif (inner := _rewritten(value, spell, verbatim)) is not value:
            changes[name] = inner
    return replace(part, **changes) if changes else part
