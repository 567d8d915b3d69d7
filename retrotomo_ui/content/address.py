"""A page's address, and the values of the controls that it stands for."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from retrotomo_core import InputError
from retrotomo_core.model.distributions import DISTRIBUTIONS
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_core.tomography.errors import quoted

from ..menu import PAGE_TITLES
from .controls import CONTROLS, WHAT_IFS, Values, slider_of, switch_of

# With y measured too, the two estimates agree at no spread, so only the phase sets them apart.
_FIRST_SCREEN = {"bases": "zxy"}
_LONGEST_ADDRESS = 50_000  # characters; the longest typed matrix fits, with every one escaped


def keys_of(page: str) -> list[str]:
    return [
        name
        for name, control in CONTROLS.items()
        if control.page in (None, page) or control.also == page
    ]


def opening_values(page: str, keys: Iterable[str] = ()) -> dict[str, Any]:
    """What an address with these keys means by the others. Links rely on it, so it is frozen."""
    keys = list(keys)
    is_link = any(name in CONTROLS and not CONTROLS[name].quiet for name in keys)
    values = {
        name: c.default if c.opening is None or (is_link and c.page == page) else c.opening
        for name, c in CONTROLS.items()
    }
    return values | _FIRST_SCREEN if page == "explore" and not keys else values


def read_query(page: str, query: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, str]]:
    """Every control's value, and for each `key=text` that could not be used, the reason."""
    values, problems = opening_values(page, query), {}
    for name, text in query.items():
        try:
            if name not in CONTROLS:
                raise InputError("No control has that name.")
            values[name] = CONTROLS[name].parse(text)
        except InputError as error:
            problems[quoted(f"{name}={text}")] = str(error)
    return values, problems


def read_address(address: str) -> tuple[str, Values]:
    """The page, and the controls' values. A whole URL may be given, and is never contacted."""
    example = "Copy it from the dashboard, or write it like “/operators?shots=50”."
    if len(address) > _LONGEST_ADDRESS:
        raise InputError(f"The address has over {_LONGEST_ADDRESS:,} characters. {example}")
    try:
        parts = urlsplit(address.strip())
    except ValueError:
        raise InputError(f"{quoted(address)} is not an address. {example}") from None
    page = parts.path.rstrip("/").rpartition("/")[2] or "explore"
    if page not in PAGE_TITLES:
        raise InputError(
            f"No page is called {quoted(page)}. Start the address with / or a page's name, as in "
            "/operators, and put ? before its keys."
        )
    values, problems = read_query(page, dict(parse_qsl(parts.query, keep_blank_values=True)))
    for key, reason in problems.items():
        raise InputError(f"The address's {key} is wrong. {reason}")
    return page, values


def query_for(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: CONTROLS[name].encode(value) for name, value in values.items()}


def query_shown(page: str, values: Values) -> dict[str, str]:
    """The keys that a page's address holds."""
    shown = {
        name: values[name]
        for name in keys_of(page)
        if not (CONTROLS[name].quiet and values[name] == CONTROLS[name].default)
    }
    if values["state"] != "typed":
        del shown["matrix"]
    return query_for(shown)


def scenario_of(values: Values, imperfect: bool = True) -> Scenario:
    ideal = Scenario(**{f.name: values[f.name] for f in fields(Scenario) if f.name in values})
    if not imperfect:
        return replace(ideal, frequency_error=0)
    chosen = {
        p.name: amount for p in WHAT_IFS if (amount := values[slider_of(p.name)]) != p.default
    }
    unknown = tuple(name for name in chosen if not values[switch_of(name)])
    return replace(ideal, imperfections=tuple(chosen.items()), unknown=unknown)


def values_of(scenario: Scenario) -> dict[str, Any]:
    """The controls that give this scenario."""
    values = {name: value for name, value in vars(scenario).items() if name in CONTROLS}
    for parameter in WHAT_IFS:
        amount = dict(scenario.imperfections).get(parameter.name, parameter.default)
        values[slider_of(parameter.name)] = amount
        values[switch_of(parameter.name)] = parameter.name not in scenario.unknown
    return values


def label_of(name: str, values: Values) -> str:
    """The spread is labelled with the symbol of the chosen distribution's width."""
    symbol = DISTRIBUTIONS[values["distribution"]].symbol if name == "spread" else None
    return f"{CONTROLS[name].label} {symbol or ''}".strip()
