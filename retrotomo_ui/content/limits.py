"""How much work a page may ask for."""

from retrotomo_core import Estimator, InputError
from retrotomo_core.analysis.cost import fit_seconds
from retrotomo_core.model.binning import Bins

from ..text import duration, method_name

_LONGEST_ESTIMATE = 15.0  # seconds; slower choices are refused before they start


def refuse_if_slow(
    estimator: Estimator, qubits: int, shots: int, bins: Bins, remedy: str, fits: float = 1
) -> None:
    """`fits` is the work to be done, as a multiple of one such fit."""
    seconds = fits * fit_seconds(estimator, qubits, shots, bins)
    if seconds > _LONGEST_ESTIMATE:
        raise InputError(
            f"{method_name(estimator.name)} with {shots:,} shots on {qubits} qubit(s) would take "
            f"about {duration(seconds)}, too long for a live page. {remedy}"
        )
