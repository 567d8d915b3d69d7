"""The N_b segments of the equator: width 2π/N_b, centred on 2πj/N_b."""

import numpy as np

from ..arrays import TAU, Floats, Integers, number_keys
from ..record import Record


def segment_of(azimuth: Floats, bins: int) -> Integers:
    """The segment of each azimuth of 0 or more."""
    unwrapped = (azimuth * (bins / TAU) + 0.5).astype(np.intp)
    return np.asarray(unwrapped - unwrapped // bins * bins)  # several times faster than %


def axis_azimuth(record: Record) -> Floats:
    """Where outcome 0 of each x or y measurement points after the rotation, shape (rows, m)."""
    return np.asarray(record.phases + record.basis * (TAU / 4))


def effect_azimuth(record: Record) -> Floats:
    """Where the effect that clicked points."""
    return np.asarray(axis_azimuth(record) + record.outcomes * (TAU / 2))


def number_groups(classes: Integers, per_qubit: int) -> tuple[int, Integers]:
    """How many distinct rows (rows, m) of classes there are, and each row's group."""
    keys = classes[:, 0]
    for column in classes.T[1:]:
        keys = keys * per_qubit + column
    distinct, groups = number_keys(keys, per_qubit ** classes.shape[1])
    return len(distinct), groups
