"""The likelihood of the data under a model, and its coarse-graining into bins."""

from .assumption import ASSUMPTIONS
from .binning.auto import MAX_SPARSE_ROWS
from .binning.choose import BINNINGS, Bins, binned_likelihood, check_bins

__all__ = [
    "ASSUMPTIONS",
    "BINNINGS",
    "MAX_SPARSE_ROWS",
    "Bins",
    "binned_likelihood",
    "check_bins",
]
