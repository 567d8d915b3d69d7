"""Installed packages that register a distribution, an estimator or a physical effect."""

import warnings
from importlib import import_module
from importlib.metadata import entry_points

GROUP = "retrotomo.plugins"


def load_plugins() -> None:
    """Import each entry point's module. A broken one is named, and costs only itself."""
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        try:
            import_module(entry.module)
        except Exception as error:
            text = (
                f"RetroTomo's plug-in {entry.name} failed to load ({type(error).__name__}: "
                f"{error}). Mend its package, or uninstall it."
            )
            warnings.warn(text, stacklevel=2)
