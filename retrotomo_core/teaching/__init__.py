"""What the teaching pages show: scenarios, example files, pictures and recordings."""

from typing import TYPE_CHECKING

from ..common.lazy import on_demand
from .cascade import Cascade, CascadeHistograms
from .expected import expected_infidelity
from .pictures import (
    OperatorCloud,
    QubitShots,
    SegmentSummary,
    latest_shot,
    operator_cloud,
    reduced_bloch_vector,
    segment_summary,
)
from .sampler_recording import DRAWN_PARTICLES, Frame, SamplerRecording, record_sampler
from .scenario import Scenario
from .shot_sequence import MOST_MOMENTS, ShotSequence, shot_sequence_of

if TYPE_CHECKING:
    from .examples import EXAMPLES
else:
    __getattr__ = on_demand(__name__, {"EXAMPLES": ".examples"})

__all__ = [
    "DRAWN_PARTICLES",
    "EXAMPLES",
    "MOST_MOMENTS",
    "Cascade",
    "CascadeHistograms",
    "Frame",
    "OperatorCloud",
    "QubitShots",
    "SamplerRecording",
    "Scenario",
    "SegmentSummary",
    "ShotSequence",
    "expected_infidelity",
    "latest_shot",
    "operator_cloud",
    "record_sampler",
    "reduced_bloch_vector",
    "segment_summary",
    "shot_sequence_of",
]
