"""The built-in physical effects, one a file. Importing one registers it."""

# In the order in which they act: a detector's efficiency applies to the outcome that it records.
from . import precession, dephasing, relaxation, depolarising, gaussian_dephasing  # noqa: I001
from . import timing, background, readout, efficiency

__all__ = [
    "background",
    "dephasing",
    "depolarising",
    "efficiency",
    "gaussian_dephasing",
    "precession",
    "readout",
    "relaxation",
    "timing",
]
