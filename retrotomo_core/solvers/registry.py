"""The estimators, by name."""

import warnings

from ..common.plugins import warn_if_taken
from ..tomography.cholesky import Cholesky
from ..tomography.errors import MAX_SMALL_QUBITS, InputError, check_choice, quoted
from ..tomography.estimator import Estimator
from ..tomography.pgdb import Pgdb
from ..tomography.smc import Smc
from .newton import Newton
from .tempered_smc import TemperedSmc

_BUILT_IN: tuple[Estimator, ...] = Pgdb(), Cholesky(), Smc(), TemperedSmc(), Newton()
_RESERVED_NAMES = "auto", "chain"  # methods that are recognised before the registry is consulted

ESTIMATORS: dict[str, Estimator] = {estimator.name: estimator for estimator in _BUILT_IN}


def register_estimator(estimator: Estimator) -> None:
    """Offer an estimator in the dashboard, the command line and studies.

    For all three to know of it, call this in a plug-in's module. If its name is taken, it
    replaces the earlier estimator, with a `UserWarning`. The names "auto" and "chain" also give a
    warning, but keep their built-in meanings.

    Args:
        estimator: With the settings that its name stands for.

    Examples:
        >>> class Small(rt.Smc):
        ...     name, label = "small", "A small filter"
        >>> rt.register_estimator(Small(particles=50))
        >>> record = rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 2000, seed=1)
        >>> len(rt.reconstruct(record, "small").weights)
        50
    """
    name = estimator.name
    if name in _RESERVED_NAMES:
        text = (
            f"The name {name!r} always means the built-in method, so it will not select this "
            "estimator. Register it under another name."
        )
        warnings.warn(text, stacklevel=2)
    else:
        built_in = any(ESTIMATORS.get(name) is each for each in _BUILT_IN)
        warn_if_taken("estimator", name, ESTIMATORS, built_in)
    ESTIMATORS[name] = estimator


def estimator_for(method: str | Estimator, qubits: int = 1) -> Estimator:
    """The estimator for a name or object. "auto" is the fastest maximum-likelihood solver."""
    if isinstance(method, str):
        if check_choice("The method", method, ["auto", *ESTIMATORS]) == "auto":
            return Newton() if qubits <= MAX_SMALL_QUBITS else Pgdb()
        return ESTIMATORS[method]
    if isinstance(method, type) or not hasattr(method, "steps"):
        raise InputError(
            f"The method is {quoted(method)}. Give a name such as 'pgdb', or an object such as "
            "Pgdb()."
        )
    return method
