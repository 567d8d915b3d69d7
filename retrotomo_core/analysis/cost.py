"""Rough run times in seconds on one core, to size batches and to refuse slow requests.

They never change a result. Each tuple holds a figure for 1, 2, 3 and 4 qubits, and every
further qubit is taken to cost four times as much.
"""

from ..model.binning import MAX_SPARSE_ROWS, Bins
from ..solvers.newton import Newton
from ..solvers.tempered_smc import TemperedSmc
from ..tomography.estimator import Estimator
from ..tomography.pgdb import Pgdb
from ..tomography.smc import Smc

_SIMULATION_PER_SHOT = (7e-8, 1.5e-7, 3e-7, 1e-6)
_OPERATORS_PER_SHOT = (3e-8, 2e-7, 6e-7, 2e-6)
_FILTER_PER_SHOT_AND_PARTICLE = (3e-9, 6e-9, 2e-8, 6e-8)
# A move evaluates every shot so far, and the cloud is resampled more often with more qubits.
_MOVE_PER_SHOT_AND_PARTICLE = (6e-9, 2.5e-8, 1e-7, 4e-7)
_MOVE_PER_PARTICLE = (3e-6, 4e-5, 3e-4, 2e-3)
# The number of iterations, the seconds per iteration, and the seconds per row per iteration.
_PGDB = (15, 100, 500, 600), (3e-5, 8e-5, 1e-4, 3e-4), (1e-8, 2.5e-8, 4e-8, 9e-8)
_NEWTON = (5, 6, 7, 7), (4e-5, 2e-4, 4e-3, 1e-2), (1e-8, 3e-8, 1.2e-7, 5e-7)
_LEAST_SQUARES = (15, 250, 1500, 3000), (3e-4, 3e-4, 2e-3, 3e-2), (2e-8, 7e-8, 5e-7, 4e-6)
_TEMPERED_PER_1000 = (25, 500, 1500, 3000), (2e-4, 6e-4, 4e-3, 3e-2), (1.2e-6, 2e-6, 3e-6, 6e-6)


def simulation_seconds(qubits: int, shots: int) -> float:
    return 3e-4 + shots * _SIMULATION_PER_SHOT[min(qubits, 4) - 1] * 4.0 ** max(qubits - 4, 0)


def fit_seconds(estimator: Estimator, qubits: int, shots: int, bins: Bins) -> float:
    if qubits > 4:
        return 4.0 ** (qubits - 4) * fit_seconds(estimator, 4, shots, None)
    size = qubits - 1
    seconds = 5e-4 + shots * _OPERATORS_PER_SHOT[size]
    if isinstance(estimator, Smc):
        move = shots * _MOVE_PER_SHOT_AND_PARTICLE[size] + _MOVE_PER_PARTICLE[size]
        filtering = (shots + 1000) * _FILTER_PER_SHOT_AND_PARTICLE[size]
        return seconds + estimator.particles * (filtering + estimator.moves * move)
    rows = shots * (1 - 2.0**-qubits)
    if bins == "auto":
        bins = (256, 100, None, None)[size] if rows > MAX_SPARSE_ROWS else None
    if isinstance(bins, int):
        rows = min(rows, (bins + 2.0) ** qubits) * (1, 1, 1.5, 3)[size]
    if isinstance(estimator, TemperedSmc):
        model, factor = _TEMPERED_PER_1000, estimator.particles / 1000
    elif isinstance(estimator, Pgdb):
        model, factor = _PGDB, 3 if estimator.as_published else 1
    elif isinstance(estimator, Newton):
        model, factor = _NEWTON, 1
    else:
        model, factor = _LEAST_SQUARES, 1
    iterations, per_iteration, per_row = model
    return seconds + factor * iterations[size] * (per_iteration[size] + rows * per_row[size])
