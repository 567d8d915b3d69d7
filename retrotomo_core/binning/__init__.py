"""Coarse-graining: from a record to the likelihood that an estimator sees."""

from typing import Literal

from ..errors import InputError, check_choice, check_whole
from ..likelihood import Likelihood
from ..record import Record
from .auto import choose_bins
from .averaged import averaged_likelihood
from .centre import centred_record
from .condense import condensed

Bins = int | Literal["auto"] | None
BINNINGS = ("averaged", "centre")
MAX_BINS = 16_384


def check_bins(bins: object, binning: str) -> Bins:
    check_choice("The binning", binning, BINNINGS)
    if bins is None:
        return None
    if isinstance(bins, str):
        check_choice("The number of bins, unless it is a number or None,", bins, ["auto"])
        return "auto"
    bins = check_whole("The number of bins N_b", bins, 2, MAX_BINS)
    if binning == "averaged" and bins % 2:
        raise InputError(
            f"Averaged bins pair opposite segments, so N_b must be even, not {bins}. "
            f"Use {bins + 1} bins, or centre binning."
        )
    return bins


def bin_record(record: Record, bins: Bins, binning: str) -> tuple[Likelihood, int | None]:
    """The binned likelihood and the number of bins used, None when sparse."""
    bins = check_bins(bins, binning)
    obstacle = _obstacle(record)
    if bins == "auto":
        binning = "averaged"
        record, bins = (record, None) if obstacle else choose_bins(record, MAX_BINS)
    if bins is None:
        return Likelihood.of_record(record), None
    if obstacle:
        raise InputError(f"A record with {obstacle} cannot be binned. Choose no bins, or auto.")
    record = condensed(record, bins)
    if binning == "centre":
        return Likelihood.of_record(centred_record(record, bins)), bins
    return averaged_likelihood(record, bins), bins


def _obstacle(record: Record) -> str | None:
    if record.background:
        return "a background"
    return "axes other than x, y and z" if len(record.axes) > 3 else None
