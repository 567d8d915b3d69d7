"""Python keywords as the command line's flags."""

import shlex
from typing import Any

from retrotomo_core.lab import option_types
from retrotomo_core.lab.options import READ_OPTIONS

# The keywords of `analyse`, `ChainFit`, `simulate` and the studies. Those of `read_record` declare
# their own flags, and `simulate` shares some of them.
_VALUE_FLAGS = {
    *("method", "bins", "binning", "seed", "target", "level", "like", "gate"),
    *("state", "phases", "delays", "detected", "trials", "jobs", "scheduler"),
}
# Each flag that takes no value, and the value of the keyword that it stands for.
_SWITCHES = {
    "read_each": ("--each", True),
    "errors": ("--errors", True),
    "goodness": ("--goodness", True),
    "comparison": ("--compare", True),
    "curves": ("--report", True),
    "tied": ("--untied", False),
}
_PARAMETERS = {"phase_jitter"}  # keywords that the command line gives as parameters of the model


def flag_words(keyword: str, value: Any = ...) -> list[str]:
    """The arguments that give a keyword this value, or its flag alone if there is no value.

    There are none for a keyword that has no flag, or a value that is given by omitting the flag.
    """
    if keyword in _SWITCHES:
        flag, meaning = _SWITCHES[keyword]
        return [flag] if value is ... or bool(value) == meaning else []
    if keyword in _PARAMETERS:
        return flag_words("model", {keyword: "VALUE" if value is ... else value})
    if keyword in _VALUE_FLAGS:
        if value is ...:
            return [f"--{keyword}"]
        listed = ",".join(map(str, value)) if keyword == "delays" else value
        return _with_value(f"--{keyword}", "none" if value is None else str(listed))
    if keyword not in READ_OPTIONS:
        return []
    declared = READ_OPTIONS[keyword]
    flag = f"--{declared.flag}"
    if value is ...:
        return [flag]
    if value is None:
        return [flag, "none"] if isinstance(declared.type, option_types.Period) else []
    if keyword == "model" and isinstance(value, str):
        return flag_words("choose_model", value == "auto")
    if declared.type.words == 0:
        return [flag] if value else [f"--no-{declared.flag}"] if declared.default is None else []
    texts = declared.type.written(value)
    if declared.type.words > 1:
        return [flag, *texts]
    return [word for text in texts for word in _with_value(flag, text)]


def _with_value(flag: str, text: str) -> list[str]:
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def as_flag(keyword: str, value: Any) -> str | None:
    """The command line's spelling of an option in a message, quoted so that it can be pasted."""
    if words := flag_words(keyword, value):
        return shlex.join(words)
    return f"no {flag[0]}" if (flag := flag_words(keyword)) else None


def options_table() -> str:
    """The reading options as a Markdown table, for the docs."""
    lines = ["| Python | command line | data page | meaning |", "|---|---|---|---|"]
    for keyword, declared in READ_OPTIONS.items():
        metavar = declared.metavar or "|".join(declared.type.choices or ())
        if not metavar and declared.type.words:
            metavar = keyword.upper()
        usage = [f"--{declared.flag}", *([metavar] if isinstance(metavar, str) else metavar)]
        flag = " ".join(filter(None, usage)).replace("|", r"\|")
        control = declared.phase_source or declared.label
        lines.append(f"| `{keyword}` | `{flag}` | {control} | {declared.help} |")
    return "\n".join(lines) + "\n"
