"""The Estimators page's controls."""

from ...text import method_name
from .kinds import Choice, Control, Scale

_TENTHS = tuple(step / 10 for step in range(-10, 11))

CONTROLS: list[Control] = [
    Choice(
        "estimator",
        "Estimator",
        "PGDB and Cholesky climb to the likeliest state. SMC finds the Bayesian mean.",
        "pgdb",
        "estimators",
        {name: method_name(name) for name in ("pgdb", "cholesky", "smc")},
        buttons=True,
    ),
    Scale("start_across", "Start, across", "The first guess.", -0.5, "estimators", _TENTHS),
    Scale("start_up", "Start, up", "The first guess.", -0.6, "estimators", _TENTHS),
]
