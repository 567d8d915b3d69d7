"""Centre bins: each click is assigned to the projector at the centre of its segment.

This is the binned tomography of Scerri, Gauger and Knee, "Coarse-graining in retrodictive quantum
state tomography". It is biased: with a given number of bins, the infidelity stops falling as the
number of shots grows. `averaged` has no such bias.
"""

from dataclasses import replace

import numpy as np

from ...common.arrays import TAU, sum_by
from ...data.labels import X, Z
from ...data.observations import Observations
from ...model.model import Model
from .segments import (
    at_centres,
    axis_azimuth,
    number_groups,
    on_the_equator,
    operator_azimuth,
    segment_of,
)


def centred(data: Observations, model: Model, bins: int) -> Observations:
    """The counts, with each phase or time moved to the centre of its bin."""
    if not on_the_equator(data, model):
        return at_centres(data, model, bins).merged()
    along_z = data.along_z()
    outcomes, directions = data.outcomes.astype(np.intp), bins
    if bins % 2:  # the projector opposite a centre lies half-way between two others
        directions = 2 * bins
        clicked = (2 * segment_of(axis_azimuth(data), bins) + bins * outcomes) % directions
    else:
        clicked = segment_of(operator_azimuth(data), bins)
    classes = np.where(along_z, directions + outcomes, clicked)
    count, groups = number_groups(classes, directions + 2)
    examples = np.empty(count, dtype=np.intp)
    examples[groups] = np.arange(len(data))
    classes, along_z = classes[examples], along_z[examples]
    return replace(
        data,
        basis=np.where(along_z, Z, X),
        outcomes=np.where(along_z, classes - directions, 0),
        phases=np.where(along_z, 0, classes * (TAU / directions)),
        counts=sum_by(groups, data.counts),
    )
