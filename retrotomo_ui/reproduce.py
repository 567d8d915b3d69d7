"""The command and the Python that give a result again."""

import shlex
from dataclasses import fields
from typing import Any

from retrotomo_core import Result
from retrotomo_core.data import ReadOptions

_TWO_NUMBERS = ("fit_omega", "time_window")


def _given(options: ReadOptions) -> dict[str, Any]:
    values = {field.name: getattr(options, field.name) for field in fields(options)}
    defaults = ReadOptions()
    return {name: value for name, value in values.items() if value != getattr(defaults, name)}


def _flags(name: str, value: Any) -> list[str]:
    flag = f"--{name.replace('_', '-')}"
    if name == "model":
        return ["--set", ",".join(f"{parameter}={number!r}" for parameter, number in value)]
    if name == "columns":
        return [
            word for heading, role in value for word in _option("--column", f"{heading}={role}")
        ]
    if name == "choose_model":
        return ["--model", "auto" if value else "given"]
    if isinstance(value, bool):
        return [flag if value else f"--no-{flag[2:]}"]
    if name in _TWO_NUMBERS:
        return [flag, *map(repr, value)]
    return _option(flag, ",".join(map(str, value)) if isinstance(value, tuple) else str(value))


def _option(flag: str, text: str) -> list[str]:
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def _analysis(result: Result, target: str | None) -> dict[str, Any]:
    settings = result.settings
    chosen: dict[str, Any] = {
        "method": (settings.method, None),
        "bins": (settings.bins, "auto"),
        "binning": (settings.binning, "averaged"),
        "seed": (settings.seed, 0),
        "level": (settings.level, 0.95),
    }
    values = {name: value for name, (value, default) in chosen.items() if value != default}
    if settings.target:
        values["target"] = target or settings.target.array.tolist()
    return values


def _files(result: Result) -> list[str]:
    return [file.name for file in result.reading.files] if result.reading else []


def command_for(result: Result, target: str | None = None) -> str:
    """To be run in the files' folder. `target` is the state's name, if it was given by one."""
    words = ["retrotomo", "reconstruct"]
    words += [f"./{name}" if name.startswith("-") else name for name in _files(result)]
    for name, value in _given(result.reading.options if result.reading else ReadOptions()).items():
        words += _flags(name, value)
    for name, value in _analysis(result, target).items():
        words += _option(f"--{name}", "none" if value is None else str(value))
    words += ["--untied"] * bool(result.chain and not result.chain.tied)
    return shlex.join([*words, *["--errors"] * bool(result.intervals)])


def python_for(result: Result, target: str | None = None) -> str:
    options = _given(result.reading.options if result.reading else ReadOptions())
    options |= {name: dict(options[name]) for name in ("model", "columns") if name in options}
    analysis = _analysis(result, target) | {"errors": bool(result.intervals)}
    files = _files(result)

    def keywords(values: dict[str, Any]) -> str:
        return "".join(f", {name}={value!r}" for name, value in values.items())

    arguments = keywords(analysis)
    if result.chain and not result.chain.tied:
        arguments = arguments.replace("'chain'", "rt.ChainFit(tied=False)", 1)
    return (
        "import retrotomo_core as rt\n\n"
        f"record = rt.read_record({files[0] if len(files) == 1 else files!r}{keywords(options)})\n"
        f"result = rt.analyse(record{arguments})\n"
        "print(result.to_json())"
    )
