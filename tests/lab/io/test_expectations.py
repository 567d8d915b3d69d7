"""A Pauli string's mean is a two-outcome measurement."""

import json
from functools import reduce
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import retrotomo_core as rt

from ...oracles import SKEW, distance, precessed, skew_state
from .writing import OMEGA, RHO, assert_right, at_delay, read, table

PAULI = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}


def strings(qubits):
    return ["".join(letters) for letters in product("IXYZ", repeat=qubits)][1:]


def operator(string):
    return np.asarray(reduce(np.kron, [PAULI[letter] for letter in string]))


def mean(string, rho=RHO):
    return round(float(np.trace(rho @ operator(string)).real), 6)


def numbered(string):
    return " ".join(f"{letter}{k}" for k, letter in enumerate(string) if letter != "I")


MEANS = {string: mean(string) for string in strings(2)}
LAYOUTS = {
    "long": table(["observable", "value"], *MEANS.items()),
    "no header": table(*MEANS.items(), ["II", 1], separator="\t"),
    "across": table([f"<{s}>" for s in MEANS], MEANS.values()),
    "a matrix": table(["", *"IXYZ"], *([a, *(mean(a + b) for b in "IXYZ")] for a in "IXYZ")),
    "numbered factors": table(["pauli", "expval"], *([numbered(s), m] for s, m in MEANS.items())),
    "typed": "".join(f"⟨{s}⟩ = {m}\n" for s, m in MEANS.items()),
    "JSON": json.dumps(MEANS),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_of_means(layout):
    with pytest.raises(rt.InputError, match="`shots`"):
        read(LAYOUTS[layout])
    record = read(LAYOUTS[layout], shots=4000)
    assert_right(record)
    assert record.shots == pytest.approx(15 * 4000)
    assert record.warnings == ()
    assert "treated as independent" in " ".join(record.reading.notes)


def test_the_estimate_maximises_the_two_outcome_likelihood():
    rng, pure = np.random.default_rng(4), np.array([0.8, 0.1j, -0.2, 0.5 + 0.24j])
    rho = np.outer(pure, pure.conj()) / np.vdot(pure, pure).real
    shots = {s: int(rng.integers(50, 400)) for s in strings(2)}
    plus = {s: rng.binomial(n, (1 + mean(s, rho)) / 2) for s, n in shots.items()}
    rows = ([s, 2 * plus[s] / n - 1, n] for s, n in shots.items())
    estimate = rt.reconstruct(read(table(["pauli", "expectation", "shots"], *rows)))
    state = cp.Variable((4, 4), hermitian=True)
    means = {s: cp.real(cp.trace(state @ operator(s))) for s in shots}
    terms = (
        plus[s] * cp.log((1 + m) / 2) + (shots[s] - plus[s]) * cp.log((1 - m) / 2)
        for s, m in means.items()
    )
    best = cp.Problem(cp.Maximize(sum(terms)), [state >> 0, cp.trace(state) == 1]).solve()
    assert estimate.log_likelihood == pytest.approx(best, abs=0.01)
    assert distance(estimate.rho, state.value) < 2e-3


def test_error_bars_are_binomial():
    rows = ([s, m, np.sqrt((1 - m**2) / 40_000)] for s, m in MEANS.items())
    record = read(table(["pauli", "mean", "std err"], *rows))
    assert record.shots == pytest.approx(15 * 40_000)
    bell = np.array([1, 0, 0, 1]) / np.sqrt(2)
    interval = rt.reconstruct(record).intervals(0.95, target=bell)["fidelity_squared"]
    error = np.sqrt(sum(1 - MEANS[s] ** 2 for s in ("XX", "YY", "ZZ")) / 40_000) / 4
    assert interval.high - interval.low == pytest.approx(2 * 1.96 * error, rel=0.1)


def test_three_qubits_and_strings_that_are_missing():
    rho = skew_state(3, seed=2)
    assert_right(
        read(table(["P", "mean"], *([s, mean(s, rho)] for s in strings(3))), shots=1e4), rho
    )
    correlations = table(["pauli", "mean"], *([s, m] for s, m in MEANS.items() if "I" not in s))
    (warning,) = rt.reconstruct(read(correlations, shots=1000)).warnings
    assert "IX, IY, IZ, XI, YI, ZI" in warning


def test_a_pair_against_delay_gives_omega():
    rows = ([t, *(mean(s, at_delay(t)) for s in MEANS)] for t in range(0, 2000, 170))
    record = read(table(["delay (ps)", *MEANS], *rows), shots=2000, fit_omega=(0.001, 0.01))
    assert record.model["omega"] == pytest.approx(OMEGA, rel=1e-3)
    assert_right(record)
    assert rt.analyse(record).fit_quality.dof == 12 * 15 - 15 - 1


DELAYS = [0, 0.4, 0.9, 1.7, 2.5]
BLOCH = {axis: [mean(axis, precessed(SKEW, 1.3 * t)) for t in DELAYS] for axis in "XYZ"}
RAMSEY = {
    "sigma": table(["t (us)", "<σx>", "<σy>", "<σz>"], *zip(DELAYS, *BLOCH.values(), strict=True)),
    "delays across": table(["delay (us)", *DELAYS], *([a, *m] for a, m in BLOCH.items())),
    "excited population": table(
        ["basis", "delay_us", "P_e"],
        *([a, t, (1 - m) / 2] for a in BLOCH for t, m in zip(DELAYS, BLOCH[a], strict=True)),
    ),
    "P0 across": table(
        ["delay_us", "P0_X", "P0_Y", "P0_Z"],
        *zip(DELAYS, *((1 + np.array(m)) / 2 for m in BLOCH.values()), strict=True),
    ),
}


@pytest.mark.parametrize("layout", RAMSEY)
def test_a_bloch_vector_against_delay(layout):
    record = read(RAMSEY[layout], shots=1000, omega=1.3)
    assert_right(record, SKEW)
    assert record.warnings == ()


def test_a_chain_refuses_means():
    with pytest.raises(rt.InputError, match="expectation values"):
        rt.reconstruct(read(LAYOUTS["long"], shots=100), method="chain")


def test_doubtful_means():
    unlabelled = RAMSEY["P0 across"].replace("P0_", "")
    assert "none is negative" in read(unlabelled, shots=1000, omega=1.3).warnings[0]
    assert "beyond ±1" in read("X,Y,Z\n1.03,-0.1,0\n", shots=100).warnings[0]
    with pytest.raises(rt.InputError, match=r"row 2, column 'Y'.*not between"):
        read("X,Y,Z\n0.3,-41,0\n", shots=100)
