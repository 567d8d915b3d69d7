"""Independent answers, built from QuTiP and CVXPY with none of the core's algebra."""

from collections import Counter, defaultdict
from functools import cache, reduce
from itertools import product

import cvxpy as cp
import numpy as np
import qutip

TAU = 2 * np.pi
SKEW = np.array([[0.7, 0.25 - 0.3j], [0.25 + 0.3j, 0.3]])


def skew_state(qubits, seed=11):
    """Complex, and with no symmetry between the qubits."""
    return qutip.rand_dm(2**qubits, distribution="ginibre", seed=seed).full()


@cache
def _projector(basis, outcome):
    sigma = (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())[basis]
    return sigma.eigenstates()[1][1 - outcome].proj().full()


@cache
def _rotation(theta):
    return (0.5j * theta * qutip.sigmaz()).expm().full()


def povm_element(basis, outcomes, phases):
    """⊗ U†MU with U = exp(iθσz/2)."""
    factors = [
        _rotation(float(theta)).conj().T @ _projector(int(b), int(o)) @ _rotation(float(theta))
        for b, o, theta in zip(basis, outcomes, phases, strict=True)
    ]
    return reduce(np.kron, factors)


def rows(record):
    return zip(record.basis, record.outcomes, record.phases, record.counts, strict=True)


def sparse_terms(record):
    return [(povm_element(b, o, theta), n) for b, o, theta, n in rows(record) if n]


def _segment(azimuth, bins):
    return int(np.floor(azimuth / TAU * bins + 0.5)) % bins


def centre_terms(record, bins):
    counts = defaultdict(float)
    for basis, outcomes, phases, count in rows(record):
        key = tuple(
            (2, o, 0)
            if b == 2
            else (0, 0, _segment(t + b * TAU / 4 + o * TAU / 2, bins) * TAU / bins)
            for b, o, t in zip(basis, outcomes, phases, strict=True)
        )
        counts[key] += count
    return [(povm_element(*zip(*key, strict=True)), count) for key, count in counts.items()]


def averaged_terms(record, bins):
    sums, shots, clicks = defaultdict(float), defaultdict(float), defaultdict(float)
    for basis, outcomes, phases, count in rows(record):
        segments = [
            -1 if b == 2 else _segment(t + b * TAU / 4, bins)
            for b, t in zip(basis, phases, strict=True)
        ]
        flips = np.array([segment >= bins // 2 for segment in segments])
        group = tuple(np.array(segments) - flips * (bins // 2))
        shots[group] += count
        clicks[group, tuple(outcomes ^ flips)] += count
        for possible in product((0, 1), repeat=record.qubits):
            sums[group, possible] += count * povm_element(basis, possible ^ flips, phases)
    return [(sums[key] / shots[key[0]], count) for key, count in clicks.items() if count]


def odd_terms(record, bins, binning):
    """Each shot's outcome, with the operator of the centre, or the mean, of its axis's segment."""
    groups = defaultdict(list)
    for basis, outcomes, phases, _ in rows(record):
        pairs = zip(basis, phases, strict=True)
        key = tuple(-1 if b == 2 else _segment(t + b * TAU / 4, bins) for b, t in pairs)
        groups[key].append((basis, tuple(outcomes), phases))
    terms = []
    for key, shots in groups.items():
        centre = [(np.where(np.array(key) < 0, 2, 0), None, np.array(key) * TAU / bins)]
        members = centre if binning == "centre" else shots
        for outcomes, count in Counter(shot[1] for shot in shots).items():
            operators = [povm_element(basis, outcomes, phases) for basis, _, phases in members]
            terms.append((np.mean(operators, axis=0), count))
    return terms


def log_likelihood(terms, rho):
    return sum(count * np.log(np.trace(rho @ matrix).real) for matrix, count in terms)


def cvxpy_optimum(terms):
    operators = np.array([matrix.conj().ravel() for matrix, _ in terms])
    counts = np.array([count for _, count in terms])
    size = len(terms[0][0])
    rho = cp.Variable((size, size), hermitian=True)
    probabilities = cp.real(operators @ cp.vec(rho, order="C"))
    objective = cp.Maximize(counts / counts.sum() @ cp.log(size * probabilities))
    cp.Problem(objective, [rho >> 0, cp.real(cp.trace(rho)) == 1]).solve(solver=cp.CLARABEL)
    return rho.value


def distance(first, second):
    return np.abs(np.linalg.eigvalsh(first - second)).sum() / 2


def assert_valid(rho):
    assert np.allclose(rho, rho.conj().T, atol=1e-12)
    assert abs(np.trace(rho) - 1) < 1e-9
    assert np.linalg.eigvalsh(rho)[0] > -1e-9


def evolved(
    rho,
    delay,
    omega=0,
    dephasing=0,
    relaxation=0,
    depolarising=0,
    gaussian_dephasing=0,
    tilt=0,
    tilt_azimuth=0,
    qubit=0,
):
    """One qubit of ρ after a delay, from QuTiP's Lindblad solver."""
    qubits = len(rho).bit_length() - 1
    paulis = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    axis = np.sin(tilt) * np.cos(tilt_azimuth), np.sin(tilt) * np.sin(tilt_azimuth), np.cos(tilt)
    n_sigma = sum(component * sigma for component, sigma in zip(axis, paulis, strict=True))
    down, up = n_sigma.eigenstates()[1]

    def on_qubit(operator):
        return qutip.expand_operator(operator, [2] * qubits, qubit)

    jumps = [np.sqrt(dephasing / 2) * n_sigma, np.sqrt(relaxation) * up * down.dag()]
    jumps = [on_qubit(j) for j in (*jumps, *(np.sqrt(depolarising / 4) * s for s in paulis))]
    jumps.append(qutip.QobjEvo([on_qubit(n_sigma), lambda t: gaussian_dephasing * np.sqrt(abs(t))]))
    state, options = (
        qutip.Qobj(rho, dims=[[2] * qubits] * 2),
        {"atol": 1e-12, "rtol": 1e-10, "nsteps": 10**6},
    )
    solved = qutip.mesolve(
        -omega / 2 * on_qubit(n_sigma), state, [0, delay], jumps, options=options
    )
    return solved.final_state.full()


def probability(rho, basis, outcomes):
    return np.trace(rho @ povm_element(basis, outcomes, [0] * len(basis))).real


def precessed(rho, *phases):
    """ρ after exp(iθσz/2) on each qubit."""
    rotation = reduce(np.kron, [np.diag(np.exp([0.5j * theta, -0.5j * theta])) for theta in phases])
    return rotation @ rho @ rotation.conj().T


def pauli_labels(qubits):
    """(basis, outcomes) for every outcome of every choice of x, y and z."""
    return list(product(product(range(3), repeat=qubits), product((0, 1), repeat=qubits)))


def cvxpy_poisson_optimum(terms):
    """Over the state and the brightness together."""
    operators = np.array([matrix.conj().ravel() for matrix, _ in terms])
    shares = np.array([count for _, count in terms]) / sum(count for _, count in terms)
    scaled = cp.Variable((len(terms[0][0]),) * 2, hermitian=True)
    means = cp.real(operators @ cp.vec(scaled, order="C")) / len(terms)
    objective = cp.Maximize(shares[shares > 0] @ cp.log(means[shares > 0]) - cp.sum(means))
    cp.Problem(objective, [scaled >> 0]).solve(solver=cp.CLARABEL)
    return scaled.value / np.trace(scaled.value).real
