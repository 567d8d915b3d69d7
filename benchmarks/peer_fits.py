"""The peers. Each takes a record and returns its estimate with the seconds that it took."""

import json
import subprocess
import warnings
from contextlib import contextmanager
from functools import reduce
from itertools import product
from pathlib import Path
from time import perf_counter

import cvxpy as cp
import numpy as np

import retrotomo_core as rt
from retrotomo_core.tomography import pauli


def clicked_operators(record):
    """Pauli coefficients of each row's measurement operator, shape (rows, 4^m)."""
    factors = []
    for basis, outcome, theta in zip(
        record.basis.T, record.outcomes.T, record.phases.T, strict=True
    ):
        sign, planar, azimuth = 1 - 2 * outcome, basis != 2, theta + basis * np.pi / 2
        axis = [planar * np.cos(azimuth), planar * np.sin(azimuth), ~planar]
        factors.append(np.column_stack([np.ones(len(basis)), *(sign * part for part in axis)]) / 2)
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors)


def cvxpy_fit(record):
    """Equal rows merged, off the clock; one qubit is a Bloch vector under a norm constraint."""
    record = record.merged()
    operators, size = clicked_operators(record), 2**record.qubits
    started = perf_counter()
    free = cp.Variable(size**2 - 1)
    if record.qubits == 1:
        constraints = [cp.norm(free) <= 1]
    else:
        strings = pauli.matrices(record.qubits)[1:].reshape(size**2 - 1, -1)
        constraints = [np.eye(size) + cp.reshape(strings.T @ free, (size, size), order="C") >> 0]
    # Scaled to order 1. Unscaled, Clarabel usually fails; SCS takes several times as long.
    ratios = 1 + size * operators[:, 1:] @ free
    objective = cp.Maximize(record.counts / record.shots @ cp.log(ratios))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            cp.Problem(objective, constraints).solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None, None
    seconds = perf_counter() - started
    return pauli.to_matrix(pauli.nearest_state(np.append(1, free.value))), seconds


def bare_numpy_fit(record, bins=None):
    """The least that NumPy must do for one qubit in z and x: no checks and no diagnostics."""
    basis, outcomes = record.basis[:, 0], record.outcomes[:, 0]
    on_equator = np.flatnonzero(basis != 2)
    flipped = outcomes.take(on_equator)
    down = np.count_nonzero(outcomes) - np.count_nonzero(flipped)
    up = len(basis) - len(on_equator) - down
    azimuths = record.phases[:, 0].take(on_equator).astype(np.float32)
    azimuths += np.float32(np.pi) * flipped
    axes, counts = np.array([np.cos(azimuths), np.sin(azimuths)]), np.float32(1)
    if bins:
        index = (azimuths * np.float32(bins / (2 * np.pi)) + 0.5).astype(np.intp) % bins
        counts = np.bincount(index, minlength=bins)
        sums, opposite = np.array([np.bincount(index, a, bins) for a in axes]), np.arange(bins)
        opposite -= bins // 2  # the other outcome of the same measurement
        axes = (sums - sums[:, opposite]) / np.maximum(counts + counts[opposite], 1)
    x = y = 0.0
    for _ in range(20):
        ratios = axes / (1 + np.array([x, y], axes.dtype) @ axes)
        weighted = ratios * counts if bins else ratios
        (gx, gy), ((xx, xy), (_, yy)) = weighted.sum(1).tolist(), (weighted @ ratios.T).tolist()
        dx, dy = (yy * gx - xy * gy) / (det := xx * yy - xy * xy), (xx * gy - xy * gx) / det
        shrink = min(1, 0.9999 / np.hypot(x + dx, y + dy))
        x, y = shrink * (x + dx), shrink * (y + dy)
        if gx * dx + gy * dy < 1e-3 or shrink < 1:
            break
    bloch = np.array([x, y, (up - down) / (up + down)])
    return pauli.to_matrix(np.append(1, bloch / max(1, np.linalg.norm(bloch))))


def _in_filter_order(record, rng):
    along_z = record.basis[:, 0] == 2
    order = np.append(
        rng.permutation(np.flatnonzero(along_z)), rng.permutation(np.flatnonzero(~along_z))
    )
    return clicked_operators(record)[order]


def numpy_filter(record, particles=1000, a=0.98):
    """The paper's filter for one qubit, as a plain loop with one NumPy update a shot."""
    rng = np.random.default_rng(0)
    operators = _in_filter_order(record, rng)
    started = perf_counter()
    points = np.ones((particles, 4))
    directions = rng.standard_normal((particles, 3))
    points[:, 1:] = (
        directions * (np.cbrt(rng.random(particles)) / np.linalg.norm(directions, axis=1))[:, None]
    )
    weights = np.full(particles, 1 / particles)
    for operator in operators:
        weights *= points @ operator
        weights /= weights.sum()
        if weights @ weights > 2 / particles:
            mean, covariance = weights @ points[:, 1:], np.cov(points[:, 1:].T, aweights=weights)
            parents = points[rng.choice(particles, particles, p=weights), 1:]
            moved = a * parents + rng.multivariate_normal(
                (1 - a) * mean, (1 - a**2) * covariance, particles
            )
            points[:, 1:] = moved / np.maximum(np.linalg.norm(moved, axis=1), 1)[:, None]
            weights[:] = 1 / particles
    return pauli.to_matrix(weights @ points), perf_counter() - started


@contextmanager
def qinfer_filter(python):
    """QInfer in another interpreter, which times itself."""
    command = [python, "-W", "ignore", str(Path(__file__).with_name("qinfer_worker.py"))]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as worker:

        def fit(record):
            operators = _in_filter_order(record, np.random.default_rng(0))
            print(json.dumps(operators.tolist()), file=worker.stdin, flush=True)
            state, seconds = json.loads(worker.stdout.readline())
            return pauli.to_matrix(pauli.nearest_state(np.array(state))), seconds

        yield fit


def sine_and_cosine(record):
    phases = record.phases[record.basis != 2]
    started = perf_counter()
    np.sin(phases), np.cos(phases)
    return None, perf_counter() - started


def _count_table(record):
    """Counts by (basis of qubit 1, basis of qubit 2, outcome 1, outcome 2)."""
    table = np.zeros((3, 3, 2, 2))
    np.add.at(table, (*record.basis.T, *record.outcomes.T), record.counts)
    return table


def quantum_tomography(record):
    import QuantumTomography

    class Tomography(QuantumTomography.Tomography):
        def filter_data(self, rows):
            # Version 1.2.0 passes its accidentals as a column, which NumPy 2.4 refuses.
            *rest, accidentals, norms = super().filter_data(rows)
            return [*rest, accidentals.ravel(), norms]

    kets = np.array([[1, 1], [1, 1j], [2**0.5, 0]]) / 2**0.5
    measurements = np.array([np.append(first, second) for first, second in product(kets, kets)])
    counts = _count_table(record).reshape(9, 4)
    tomography = Tomography(2)
    started = perf_counter()
    rho = tomography.StateTomography(measurements, counts)[0]
    return np.array(rho), perf_counter() - started


def qiskit_experiments(record):
    """Its default fitter alone, without the experiment framework around it."""
    from qiskit_experiments.library.tomography import basis, fitters

    # Qiskit's qubit 0 is the rightmost factor, and its bases run z, x, y.
    outcomes = _count_table(record).reshape(1, 9, 4).astype(int)
    measured = np.array(
        [[(second + 1) % 3, (first + 1) % 3] for first, second in product(range(3), repeat=2)]
    )
    pauli_basis = basis.PauliMeasurementBasis()
    started = perf_counter()
    fit, metadata = fitters.linear_inversion(
        outcomes,
        outcomes[0].sum(axis=1),
        measured,
        np.zeros((9, 0), int),
        measurement_basis=pauli_basis,
    )
    (state,), _ = fitters.postprocess_fitter(fit, metadata, make_positive=True)
    return state.data, perf_counter() - started


def paper_pgdb(record):
    started = perf_counter()
    rho = rt.reconstruct(record, rt.Pgdb.paper()).rho
    return rho, perf_counter() - started
