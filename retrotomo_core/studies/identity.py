"""What a study is, as text that stays the same when a class gains a field.

Journals of format 1 hold a hash of this text, so for these fields it must never change.
"""

from dataclasses import MISSING, fields, is_dataclass

import numpy as np

_FORMAT_1_FIELDS = {
    "Cell": ("arms", "shots", "distribution", "spread", "experiment", "state"),
    "Arm": ("estimator", "bins", "binning"),
    "Experiment": ("qubits", "bases", "phase_on", "phase_jitter"),
    "Pgdb": ("max_iterations", "as_published", "start"),
    "Cholesky": ("max_evaluations",),
    "Smc": ("particles", "a", "threshold", "order"),
    "TemperedSmc": ("particles", "threshold", "max_moves"),
}


def identity(value: object) -> str:
    """The fields above always appear. A later one does only where it differs from its default."""
    if isinstance(value, list):
        return f"[{', '.join(map(identity, value))}]"
    if type(value) is tuple:
        return f"({', '.join(map(identity, value))}{',' * (len(value) == 1)})"
    ours = [kind for kind in type(value).__mro__ if kind.__module__.startswith("retrotomo_core.")]
    if not (ours and is_dataclass(value) and ours[0].__name__ in _FORMAT_1_FIELDS):
        return repr(value)
    later = {field.name for field in fields(ours[0])} - set(_FORMAT_1_FIELDS[ours[0].__name__])
    shown = [
        f"{field.name}={identity(held)}"
        for field in fields(value)
        for held in [getattr(value, field.name)]
        if field.repr and not (field.name in later and _is_default(held, field.default))
    ]
    return f"{type(value).__qualname__}({', '.join(shown)})"


def _is_default(value: object, default: object) -> bool:
    return default is not MISSING and not isinstance(value, np.ndarray) and value == default
