"""Installed packages that register a distribution, an estimator or an imperfection."""

import warnings
from collections.abc import Container
from importlib import import_module
from importlib.metadata import entry_points

GROUP = "retrotomo.plugins"


def load_plugins() -> None:
    """Import each entry point's module. One that fails gives a warning, and the rest load."""
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        try:
            import_module(entry.module)
        except Exception as error:
            text = (
                f"RetroTomo's plug-in {entry.name} failed to load ({type(error).__name__}: "
                f"{error}). Repair its package, or uninstall it."
            )
            warnings.warn(text, stacklevel=2)


def warn_if_taken(kind: str, name: str, registered: Container[str], built_in: bool) -> None:
    """Call this from a public `register_…` function. The warning points at that one's caller."""
    if name in registered:
        earlier = f"the built-in {kind}" if built_in else f"the {kind} that was registered as"
        text = (
            f"This replaces {earlier} {name!r} wherever that name is used. To keep both, register "
            "the new one under another name."
        )
        warnings.warn(text, stacklevel=3)
