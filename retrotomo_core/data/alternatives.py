"""Everything that could have clicked, for the work that needs the empty cells too."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Integers, outcome_bits, sum_by
from .observations import Observations


def alternative_count(data: Observations) -> int:
    return len(data.projectors) if data.projectors else int(2**data.qubits)


def alternative_index(data: Observations) -> Integers:
    """Which of its alternatives each row is."""
    if data.projectors:
        return data.projectors.row_setting
    return np.asarray(data.outcomes @ 2 ** np.arange(data.qubits)[::-1])


def with_alternatives(data: Observations, examples: Integers, group: Integers) -> Observations:
    """For each example row in turn, a row for each alternative, with its group's counts.

    A row whose group is `len(examples)` is left out.
    """
    count = alternative_count(data)
    size = len(examples) * count
    counts = sum_by(group * count + alternative_index(data), data.counts, size)[:size]
    cells = data.select(examples.repeat(count), counts)
    which = np.tile(np.arange(count), len(examples))
    if cells.projectors is None:
        return replace(cells, outcomes=outcome_bits(which, data.qubits))
    projectors = replace(cells.projectors, row_setting=which)
    return replace(
        cells,
        basis=projectors.basis[which],
        outcomes=projectors.outcomes[which],
        projectors=projectors,
    )
