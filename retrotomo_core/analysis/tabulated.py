"""The rows' probabilities from a table over labels and times, with no operator for each row.

A delay scan has few distinct times and labels, and a derivative by a parameter, in a fit or an
error bar, needs only tr ρE. So the state is contracted first:
p(label, t) = (state · map of the label) · factors(t).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.observations import Observations
from ..model.background import exposed_shares
from ..model.channels import Apparatus
from ..model.likelihood import allowed_components
from ..model.lindblad import MAX_COUPLED_QUBITS
from ..model.model import Model
from ..model.physics import PHASE_JITTER
from ..model.povm import factors_by_time, label_maps
from ..tomography.arrays import Floats, Integers, number_rows
from ..tomography.likelihood import TINY

_CELLS_PER_ROW = 4  # a sparser table than this costs more than the rows themselves


@dataclass(frozen=True, eq=False)
class Table:
    rows: Observations
    labels: Integers  # (labels, m)
    exposures: Floats | None  # of each label, with one detector per qubit
    times: Floats
    cell_of_row: Integers

    @classmethod
    def of(cls, rows: Observations, model: Model) -> "Table | None":
        """None unless one clock and the label decide each row's operator."""
        times, projectors = rows.times, rows.projectors
        if times is None or times.clocks > 1 or rows.qubits > MAX_COUPLED_QUBITS:
            return None
        shares_phase_error = rows.shared_phase and model.has(PHASE_JITTER.name)
        if shares_phase_error or rows.corrections or rows.pauli_strings:
            return None
        if rows.phases.any() or (projectors and projectors.schedule is not None):
            return None
        if projectors:
            labels, label_of = 2 * projectors.basis + projectors.outcomes, projectors.row_setting
        else:
            examples, label_of = number_rows(rows.label_codes())
            labels = (2 * rows.basis + rows.outcomes)[examples]
        distinct, time_of = times.distinct[0]
        if len(labels) * len(distinct) > _CELLS_PER_ROW * len(rows):
            return None
        exposures = projectors.exposure if projectors else None
        return cls(rows, labels, exposures, distinct, label_of * len(distinct) + time_of)

    def probabilities(self, apparatus: Apparatus, model: Model, state: Floats) -> Floats:
        """Of each row. The model supplies only its background and its assumption."""
        factors = factors_by_time(apparatus, self.times)
        state = state * allowed_components(model, self.rows.qubits)

        def traces(either_outcome: bool) -> Floats:
            weights = state @ label_maps(apparatus, self.labels, either_outcome)
            if len(factors) == 1:
                return np.asarray(weights @ factors[0])
            return np.asarray((weights[:, None] @ factors[apparatus.shift_of(self.labels)])[:, 0])

        table, totals = traces(False), None
        if self.exposures is not None:
            table *= self.exposures[:, None]
            totals = table.sum(axis=0).take(self._time_of_row)
        elif not apparatus.lossless:
            totals = traces(True).take(self.cell_of_row)
        of_rows = table.take(self.cell_of_row)
        if background := model.background:  # model/background.py has the formula
            signal = background.signal(self.rows)
            weight = (1 - signal) * background.scale
            of_rows = signal * of_rows + weight * exposed_shares(background.shares, self.rows)[0]
            totals = None if totals is None else signal * totals + weight
        return of_rows if totals is None else of_rows / np.maximum(totals, TINY)

    @cached_property
    def _time_of_row(self) -> Integers:
        return self.cell_of_row % len(self.times)
