"""The work of one trial. It runs in worker processes."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.estimate import Estimate
from ..analysis.reconstruction import processor_time, reconstruct
from ..analysis.record import Record
from ..analysis.simulate import run_experiment
from ..analysis.uncertainty.confidence_limits import quantities_of
from ..tomography import pauli
from ..tomography.arrays import Complexes
from ..tomography.metrics import infidelity
from ..tomography.states import density_matrix, ginibre_points, haar_state
from .design import Arm, Cell, identity


@dataclass(frozen=True)
class Row:
    """One arm's result in one trial. A failed one has an `error` and no figures."""

    method: str
    binning: str  # "none" when sparse, and "auto" where that chose the bins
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
    settings: str = ""  # of the estimator and the experiment, in full
    covered: dict[str, bool] | None = None  # by quantity, and "region", if the arm has a level


@dataclass(frozen=True)
class Trial:
    cell: int  # its position in the study
    number: int
    rows: tuple[Row, ...]


_ROUNDING_ERROR = 1e-9  # a true value this close to a confidence limit counts as covered
_WARM_UP_ROWS = 50
_warmed_up: set[tuple[str, int]] = set()  # estimators by name, with the number of qubits


def run_trials(seed: int, position: int, cell: Cell, numbers: Sequence[int]) -> list[Trial]:
    return [Trial(position, number, _run(seed, cell, number)) for number in numbers]


def blank_row(cell: Cell, arm: Arm, number: int, error: BaseException | None = None) -> Row:
    """A row with no figures yet, or with the error that kept it from having any."""
    return Row(
        method=arm.estimator.name,
        binning="auto" if arm.bins == "auto" else arm.binning if arm.bins else "none",
        bins=None if arm.bins == "auto" else arm.bins,
        shots=cell.shots,
        distribution=cell.distribution,
        spread=float(cell.spread),
        trial=number,
        infidelity=None,
        bin_s=None,
        solve_s=None,
        qubits=cell.experiment.qubits,
        particles=getattr(arm.estimator, "particles", None),
        converged=False,
        error=f"{type(error).__name__}: {error}" if error else "",
        settings=row_settings(cell, arm),
    )


def row_settings(cell: Cell, arm: Arm) -> str:
    state = f"random {'pure ' * cell.pure}states" if cell.state is None else f"state {cell.state}"
    state += f"; weights {cell.weights}" * bool(cell.weights)
    level = f"; level {arm.level}" * (arm.level is not None)
    ignoring = "; ignoring the phase" * arm.ignore_phase
    return " ".join(
        f"{identity(arm.estimator)}; {identity(cell.experiment)}; {state}{level}{ignoring}".split()
    )


def _stream(seed: int, number: int, *keys: object) -> np.random.Generator:
    """Seeded by the trial's identity, so no row depends on when or where it was run."""
    return np.random.default_rng([seed, number, zlib.crc32(repr(keys).encode())])


def _run(seed: int, cell: Cell, number: int) -> tuple[Row, ...]:
    if not cell.arms:
        return ()
    experiment = cell.experiment
    if cell.pure:
        rho = haar_state(experiment.qubits, _stream(seed, number))
    elif cell.state is None:
        rho = pauli.to_matrix(ginibre_points(experiment.qubits, 1, _stream(seed, number)))[0]
    else:
        rho = pauli.to_matrix(np.array(cell.state))
    keys = ("paired",) if cell.paired else (cell.shots, cell.distribution, float(cell.spread))
    record = run_experiment(rho, experiment, cell.phases, cell.shots, _stream(seed, number, *keys))
    rows = []
    for arm in cell.arms:
        try:
            _warm_up(arm, record)
            rng = _stream(seed, number, *keys, "" if cell.paired else arm.estimator.name)
            estimate = reconstruct(
                record,
                arm.estimator,
                arm.bins,
                arm.binning,
                seed=rng,
                ignore_phase=arm.ignore_phase,
                timer=processor_time,
            )
            row = replace(
                blank_row(cell, arm, number),
                bins=estimate.bins,
                infidelity=infidelity(rho, estimate.rho),
                bin_s=estimate.bin_seconds,
                solve_s=estimate.solve_seconds,
                converged=estimate.converged,
                covered=_coverage(estimate, rho, arm.level, rng) if arm.level else None,
            )
        except Exception as error:  # one failure must not lose the other arms' rows
            row = blank_row(cell, arm, number, error)
        rows.append(row)
    return tuple(rows)


def _coverage(
    estimate: Estimate, rho: Complexes, level: float, rng: np.random.Generator
) -> dict[str, bool]:
    target, truth = density_matrix(np.linalg.eigh(rho)[1][:, -1]), pauli.from_matrix(rho)
    found = estimate.intervals(level, target=target, seed=rng)
    covered = {}
    for name, quantity in quantities_of(estimate.qubits, target).items():
        value, interval = quantity.clipped(quantity.at(truth)), found[name]
        covered[name] = interval.low - _ROUNDING_ERROR <= value <= interval.high + _ROUNDING_ERROR
    return covered | {"region": estimate.region(level).contains(rho)}


def _warm_up(arm: Arm, record: Record) -> None:
    """An estimator's first run in a process pays for imports, so it is not the timed one."""
    key = arm.estimator.name, record.qubits
    if key not in _warmed_up:
        _warmed_up.add(key)
        reconstruct(
            record.select(slice(None, None, max(len(record) // _WARM_UP_ROWS, 1))), arm.estimator
        )
