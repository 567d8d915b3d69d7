"""The command and the Python program that reproduce a result."""

import shlex
from contextlib import suppress
from typing import Any

import numpy as np

from retrotomo_core import InputError, Result, named_state, pauli_components
from retrotomo_core.tomography.arrays import Complexes
from retrotomo_core.tomography.states import NAMED_STATES

from .flags import flag_words
from .messages import file_names

_ANALYSIS_DEFAULTS = {"bins": "auto", "binning": "averaged", "seed": 0, "level": 0.95}
_DECIMALS = 14  # beyond this, differences are rounding errors


def _reading_keywords(result: Result) -> dict[str, Any]:
    return result.reading.options.keywords() if result.reading else {}


def _analysis_keywords(result: Result, target: str | None) -> dict[str, Any]:
    settings = result.settings
    keywords: dict[str, Any] = {"method": settings.method}
    for name, default in _ANALYSIS_DEFAULTS.items():
        if getattr(settings, name) != default:
            keywords[name] = getattr(settings, name)
    if settings.target:
        keywords["target"] = target or _shortest_spelling(settings.target.array, result.qubits)
    return keywords | {"errors": bool(result.intervals)}


def _shortest_spelling(rho: Complexes, qubits: int) -> Any:
    """The state's name if it has one, or else its Bloch vector or its matrix."""
    for name in NAMED_STATES:
        with suppress(InputError):  # it is not a state of this many qubits
            if np.allclose(named_state(name, qubits), rho, rtol=0, atol=10.0**-_DECIMALS):
                return name
    if qubits == 1:
        return [round(value, _DECIMALS) + 0 for value in pauli_components(rho).values()]
    return rho.tolist()


def _is_untied(result: Result) -> bool:
    return bool(result.chain and not result.chain.tied)


def command_for(result: Result, target: str | None = None) -> str:
    """To be run in the files' folder. `target` is the state's name, if it was given by one."""
    words = ["retrotomo", "reconstruct"]
    words += [f"./{name}" if name.startswith("-") else name for name in file_names(result)]
    keywords = _reading_keywords(result) | _analysis_keywords(result, target)
    for keyword, value in (keywords | {"tied": not _is_untied(result)}).items():
        words += flag_words(keyword, value)
    return shlex.join(words)


def python_for(result: Result, target: str | None = None) -> str:
    def written(keywords: dict[str, Any]) -> str:
        return "".join(f", {name}={value!r}" for name, value in keywords.items())

    files = file_names(result)
    source = files[0] if len(files) == 1 else files
    analysis = written(_analysis_keywords(result, target))
    if _is_untied(result):
        analysis = analysis.replace("'chain'", "rt.ChainFit(tied=False)", 1)
    return (
        "import retrotomo_core as rt\n\n"
        f"record = rt.read_record({source!r}{written(_reading_keywords(result))})\n"
        f"result = rt.analyse(record{analysis})\n"
        "print(result.to_json())"
    )
