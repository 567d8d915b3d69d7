"""What a program can rely on, as plain data.

`python -m tests.released.surface FILE` freezes it at a release. Never remake an older file.
"""

import argparse
import dataclasses
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

from retrotomo_ui.cli.arguments import build_parser
from retrotomo_ui.content.controls import CONTROLS
from retrotomo_ui.menu import PAGE_TITLES

from .model_runs import MODEL_RUNS
from .runs import RUNS

PUBLIC_MODULES = ("retrotomo_core", "retrotomo_core.studies")


def _plain(value):
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "an object"


def arguments(function):
    """Name → [kind, position, default], with a default of null where there is none."""
    return {
        p.name: [p.kind.name, position, None if p.default is p.empty else _plain(p.default)]
        for position, p in enumerate(inspect.signature(function).parameters.values())
        if p.name[0] not in "_"
    }


def _class(kind):
    found = {"bases": [base.__name__ for base in kind.__mro__ if base.__module__ == "builtins"]}
    if dataclasses.is_dataclass(kind) or hasattr(kind, "__struct_fields__"):
        found["arguments"] = arguments(kind)
    if dataclasses.is_dataclass(kind):
        found["fields"] = [f.name for f in dataclasses.fields(kind) if f.name[0] != "_"]
    members = {name: getattr(kind, name) for name in dir(kind) if name[0] != "_"}
    found["methods"] = {
        name: arguments(member)
        for name, member in members.items()
        if inspect.isfunction(member) or inspect.ismethod(member)
    }
    found["attributes"] = sorted({*members, *found.get("fields", ())} - set(found["methods"]))
    return found


def names():
    found = {}
    for module in map(import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = (
                _class(value)
                if inspect.isclass(value)
                else {"arguments": arguments(value)}
                if callable(value)
                else {}
            )
    return found


def flags(parser=None, command="retrotomo"):
    found = {}
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                found |= flags(child, name)
            continue
        for flag in action.option_strings or [action.dest]:
            found[f"{command} {flag}"] = {
                "values": action.nargs,
                "required": action.required,
                "choices": list(action.choices or ()),
            }
    return found


def link_keys():
    return {
        name: {
            "page": control.page,
            "default": control.encode(control.default),
            "accepted": list(control.labelled())
            if hasattr(control, "labelled")
            else [control.encode(step) for step in getattr(control, "steps", ())],
        }
        for name, control in CONTROLS.items()
    }


if __name__ == "__main__":
    frozen = {
        "names": names(),
        "flags": flags(),
        "link_keys": link_keys(),
        "pages": list(PAGE_TITLES),
        "runs": {name: run() for name, (run, _) in (RUNS | MODEL_RUNS).items()},
    }
    sections = (
        f'"{title}": '
        + (
            "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) + "\n}"
            if isinstance(part, dict)
            else json.dumps(part)
        )
        for title, part in frozen.items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8")
