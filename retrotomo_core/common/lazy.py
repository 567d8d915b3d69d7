"""Code that loads on first use: `lab`, `chain`, and whatever needs pandas."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def on_demand(package: str, exports: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__`. `exports` has the names in each module, relative to `package`."""
    homes = {name: module for module, names in exports.items() for name in names.split()}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name], package), name)

    return find


def is_from_chain(value: object) -> bool:
    """Whether its class is defined in `chain`, which is known without loading that folder."""
    return any(kind.__module__.startswith("retrotomo_core.chain.") for kind in type(value).__mro__)
