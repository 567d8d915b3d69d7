"""The work of one trial. It runs in worker processes."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import pauli
from ..metrics import infidelity
from ..reconstruction import processor_time, reconstruct
from ..record import Record
from ..simulation import simulate
from ..states import ginibre_points
from .design import Arm, Cell


@dataclass(frozen=True)
class Row:
    """One arm's result in one trial. A failed one has an `error` and no figures."""

    method: str
    binning: str  # "none" when sparse
    bins: int | None
    shots: int
    distribution: str
    spread: float
    trial: int
    infidelity: float | None
    bin_s: float | None
    solve_s: float | None
    qubits: int
    particles: int | None
    converged: bool
    error: str


@dataclass(frozen=True)
class Trial:
    cell: int  # its position in the study
    number: int
    rows: tuple[Row, ...]


_warm: set[tuple[str, int]] = set()


def run_trials(seed: int, position: int, cell: Cell, numbers: Sequence[int]) -> list[Trial]:
    return [Trial(position, number, _run(seed, cell, number)) for number in numbers]


def failed_row(cell: Cell, arm: Arm, number: int, error: BaseException | None) -> Row:
    return Row(
        method=arm.estimator.name,
        binning=arm.binning if arm.bins else "none",
        bins=arm.bins,
        shots=cell.shots,
        distribution=cell.distribution,
        spread=cell.spread,
        trial=number,
        infidelity=None,
        bin_s=None,
        solve_s=None,
        qubits=cell.experiment.qubits,
        particles=getattr(arm.estimator, "particles", None),
        converged=False,
        error=f"{type(error).__name__}: {error}" if error else "",
    )


def _stream(seed: int, number: int, *identity: object) -> np.random.Generator:
    """Seeded by what a trial is, so no row depends on the order or place of the work."""
    return np.random.default_rng([seed, number, zlib.crc32(repr(identity).encode())])


def _run(seed: int, cell: Cell, number: int) -> tuple[Row, ...]:
    experiment = cell.experiment
    if cell.state is None:
        rho = pauli.to_matrix(ginibre_points(experiment.qubits, 1, _stream(seed, number)))[0]
    else:
        rho = pauli.to_matrix(np.array(cell.state))
    identity = (cell.shots, cell.distribution, float(cell.spread))
    record = simulate(
        rho,
        cell.phases,
        cell.shots,
        _stream(seed, number, *identity),
        bases=experiment.bases,
        phase_on=experiment.phase_on,
        phase_jitter=experiment.phase_jitter,
    )
    rows = []
    for arm in cell.arms:
        try:
            _warm_up(arm, record)
            rng = _stream(seed, number, *identity, arm.estimator.name)
            estimate = reconstruct(
                record, arm.estimator, arm.bins, arm.binning, seed=rng, timer=processor_time
            )
            row = replace(
                failed_row(cell, arm, number, None),
                infidelity=infidelity(rho, estimate.rho),
                bin_s=estimate.bin_seconds,
                solve_s=estimate.solve_seconds,
                converged=estimate.converged,
            )
        except Exception as error:  # one failure must not lose the other arms' rows
            row = failed_row(cell, arm, number, error)
        rows.append(row)
    return tuple(rows)


def _warm_up(arm: Arm, record: Record) -> None:
    """An estimator's first run in a process pays for imports, so it is not the timed one."""
    key = arm.estimator.name, record.qubits
    if key not in _warm:
        _warm.add(key)
        reconstruct(record.select(slice(None, None, max(len(record) // 50, 1))), arm.estimator)
