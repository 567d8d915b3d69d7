"""Rows whose counts were summed over a phase or time that their measurement does not depend on.

A measurement along z is the same at every phase, so its counts may be added up, as `Record.merged`
does, and each outcome's total listed under any phase. The likelihood is unchanged. But a fit test
compares the outcomes at each phase, and would find only one outcome at each.

Such phases cannot simply be dropped from every record: where they were measured, a z population
that changes with them is the evidence for relaxation or a tilted axis. So summed rows are
recognised by their pattern. The rule is our own.
"""

from dataclasses import replace

import numpy as np

from ..data.observations import Observations, outcome_index
from ..model.apparatus import apparatus_for
from ..model.model import Model
from ..tomography.arrays import Flags, Floats, Integers, number_rows, sum_by

# A judgement: with this many counts a row on average, outcomes seldom avoid each other by chance.
_COUNTS_IN_A_SUMMED_ROW = 3


def with_summed_rows_aligned(data: Observations, model: Model) -> Observations:
    """The same rows, with the summed outcomes of each measurement at one phase and time.

    The measurement operators stay as they are. Data with no summed rows are returned unchanged.
    """
    if not data.is_histogram:
        return data
    recorded = np.hstack([data.phases, data.times.values]) if data.times else data.phases
    irrelevant = _irrelevant_coordinates(data, model) & (np.ptp(recorded, axis=0) > 0)
    rows = np.flatnonzero(irrelevant.any(axis=1))
    if not len(rows):
        return data
    part, coordinates = data.select(rows), recorded[rows]
    stage = part.projectors.row_stage if part.projectors else None
    first, measurement = number_rows(
        part.setting_codes(),
        *np.where(irrelevant[rows], 0, coordinates).T,
        *([] if stage is None else [stage]),
    )
    summed = _were_summed(part, coordinates, first, measurement)[measurement]
    if not summed.any():
        return data
    aligned = np.array(recorded)
    aligned[rows[summed]] = coordinates[first[measurement[summed]]]
    phases, times = np.hsplit(aligned, [data.qubits])
    return replace(
        data,
        phases=phases,
        times=data.times and replace(data.times.with_width_kept(), values=times),
    )


def _irrelevant_coordinates(data: Observations, model: Model) -> Flags:
    """For each row, which phases and then which times its measurement does not depend on."""
    clocks = data.times.clocks if data.times else 0
    irrelevant = np.ones((len(data), data.qubits + clocks), dtype=bool)
    if not (apparatus := apparatus_for(data, model)).is_product:
        return ~irrelevant
    for qubit, channel in enumerate(apparatus.channels):
        # By basis: whether the operators of both outcomes commute with a precession about z.
        invariant = np.abs(channel.detector[1:3]).reshape(2, -1, 2).max(axis=(0, 2)) == 0
        invariant &= not channel.evolution.tilt
        if data.projectors:  # a row's probability is normalised by all the other projectors
            irrelevant[:, qubit] = invariant[data.projectors.basis[:, qubit]].all()
        else:
            irrelevant[:, qubit] = invariant[data.basis[:, qubit]]
        if channel.clock is not None:
            steady = irrelevant[:, qubit] & (not channel.evolution.longitudinal)
            irrelevant[:, data.qubits + channel.clock] &= steady
    if model.background:  # its share of the counts changes with time
        irrelevant[:, data.qubits :] = False
    return irrelevant


def _were_summed(
    data: Observations, coordinates: Floats, first: Integers, measurement: Integers
) -> Flags:
    """For each measurement, whether its rows are totals. `first` has one row of each.

    In measured data an outcome recurs at many phases, and the outcomes of a histogram share their
    phases. A table of totals lacks one or the other.
    """
    outcome = outcome_index(data)

    def distinct(*columns: Floats | Integers) -> Floats:
        return sum_by(measurement[number_rows(measurement, *columns)[0]], None)

    rows, counts = sum_by(measurement, None), sum_by(measurement, data.counts)
    outcomes = distinct(outcome)
    recurs, shared = rows > outcomes, rows > distinct(*coordinates.T)
    large = counts >= _COUNTS_IN_A_SUMMED_ROW * rows
    # Small totals look like single shots one by one, but not over a whole measurement setting.
    setting = number_rows(data.setting_codes()[first])[1]
    setting_summed = (sum_by(setting, recurs * 1.0) == 0) & (sum_by(setting, counts - rows) > 0)
    return np.asarray((outcomes > 1) & (setting_summed[setting] | (large & ~(recurs & shared))))
