"""Rows that an earlier study has made, for a later one that asks for the same fit again.

A row is decided by its seed, its trial's number, its cell and its arm, and not by the cell's other
arms. Several of the paper's figures show the same fits.
"""

from collections.abc import Iterable
from dataclasses import replace

from .design import Cell, Study
from .trial import Row, Trial


class EarlierRows:
    def __init__(self) -> None:
        self._rows: dict[tuple[int, Cell], dict[int, Row]] = {}  # each cell has one arm

    def add(self, study: Study, trials: Iterable[Trial]) -> None:
        keys = [_keys(study, position) for position in range(len(study.cells))]
        for trial in trials:
            for key, row in zip(keys[trial.cell], trial.rows, strict=True):
                if not row.error:
                    self._rows.setdefault(key, {})[trial.number] = row

    def remainder(self, study: Study, position: int, numbers: Iterable[int]) -> Cell:
        """The cell with only the arms that lack a row in any of these trials."""
        cell = study.cells[position]
        if not self._rows:  # a plug-in's estimator need not be hashable
            return cell
        known = (self._rows.get(key, {}).keys() >= {*numbers} for key in _keys(study, position))
        return replace(cell, arms=tuple(a for a, k in zip(cell.arms, known, strict=True) if not k))

    def completed(self, study: Study, remainder: Cell, trial: Trial) -> Trial:
        """A trial of the `remainder`, with the rows of its cell's other arms put in."""
        arms = study.cells[trial.cell].arms
        if len(remainder.arms) == len(arms):
            return trial
        fresh = dict(zip(remainder.arms, trial.rows, strict=True))
        rows = (
            fresh.get(arm) or self._rows[key][trial.number]
            for arm, key in zip(arms, _keys(study, trial.cell), strict=True)
        )
        return replace(trial, rows=tuple(rows))


def _keys(study: Study, position: int) -> list[tuple[int, Cell]]:
    cell = study.cells[position]
    return [(study.seed, replace(cell, arms=(arm,))) for arm in cell.arms]
