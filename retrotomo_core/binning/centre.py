"""The paper's bins: each click counts for the central projector of its segment."""

from dataclasses import replace

import numpy as np

from ..arrays import TAU, sum_by
from ..record import Record, X, Z
from .segments import effect_azimuth, number_groups, segment_of


def centred_record(record: Record, bins: int) -> Record:
    """A record of counts whose phases are segment centres. Its estimate is biased."""
    if record.settings:
        return replace(record, phases=segment_of(record.phases, bins) * (TAU / bins)).merged()
    along_z = record.basis == Z
    poles = bins + record.outcomes.astype(np.intp)
    classes = np.where(along_z, poles, segment_of(effect_azimuth(record), bins))
    count, groups = number_groups(classes, bins + 2)
    examples = np.empty(count, dtype=np.intp)
    examples[groups] = np.arange(len(record))
    classes, along_z = classes[examples], along_z[examples]
    return Record(
        basis=np.where(along_z, Z, X),
        outcomes=np.where(along_z, classes - bins, 0),
        phases=np.where(along_z, 0, classes * (TAU / bins)),
        counts=sum_by(groups, record.counts),
        visibility=record.visibility,
    )
