"""Data and a model together: effects, the one likelihood, and binning."""

from .assumption import ASSUMPTIONS
from .binning.choose import BINNINGS, Bins, check_bins
from .pictures import (
    OperatorCloud,
    QubitShots,
    SegmentSummary,
    latest_shot,
    operator_cloud,
    reduced_bloch_vector,
    segment_summary,
)

__all__ = [
    "ASSUMPTIONS",
    "BINNINGS",
    "Bins",
    "OperatorCloud",
    "QubitShots",
    "SegmentSummary",
    "check_bins",
    "latest_shot",
    "operator_cloud",
    "reduced_bloch_vector",
    "segment_summary",
]
