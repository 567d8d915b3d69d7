"""RetroTomo beside its peers, interleaved, on the same fresh records.

python -m benchmarks.peers [--trials T] [--qinfer-python PATH] [--only WORD]
"""

import argparse
from contextlib import ExitStack
from importlib.util import find_spec
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

import retrotomo_core as rt

from . import peer_fits

PHASES = rt.Exponential(np.pi / 8)
FAIR_INFIDELITY_RATIO = 1.15


def sparse(qubits, shots):
    return qubits, lambda rho, rng: rt.simulate(rho, PHASES, shots, rng)


def plain_counts(rho, rng):
    return rt.simulate(rho, np.zeros((9000, 2)), seed=rng, bases="zxy").merged()


def our_fit(record, rng, **options):
    return rt.reconstruct(record, seed=rng, **options).rho


def bare_fit(record, rng, bins):
    return peer_fits.bare_numpy_fit(record, bins)


def equal_bins(record):
    started = perf_counter()
    return rt.reconstruct(record, bins=8).rho, perf_counter() - started


def compare(work, peer_name, peer, records, trials, fit=our_fit, **options):
    qubits, make_record = records
    seconds, infidelities, failures = [], [], 0
    for trial in range(-1, trials):  # the first is a warm-up
        rng = np.random.default_rng(trial + 1)
        rho = rt.ginibre_state(qubits, rng)
        record = make_record(rho, rng)
        theirs, their_seconds = peer(record)
        started = perf_counter()
        ours = fit(record, rng, **options)
        our_seconds = perf_counter() - started
        failures += their_seconds is None and trial >= 0
        if trial >= 0 and their_seconds is not None:
            seconds.append((our_seconds, their_seconds))
            infidelities.append(
                [np.nan if e is None else rt.infidelity(rho, e) for e in (ours, theirs)]
            )
    (ours, theirs), (our_error, their_error) = np.median(seconds, 0), np.median(infidelities, 0)
    unfair = ", but less accurate" * bool(our_error > FAIR_INFIDELITY_RATIO * their_error)
    peer_error = "–" if np.isnan(their_error) else f"{their_error:.1e}"
    counted = f"{len(seconds)}" + f" (the peer failed {failures} more)" * bool(failures)
    print(
        f"| {work} | {peer_name} | {counted} "
        f"| {ours * 1e3:.2f} | {theirs * 1e3:.1f} | {our_error:.1e} | {peer_error} "
        f"| {theirs / ours:.1f}×{unfair} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--qinfer-python", help="an interpreter that can import qinfer")
    parser.add_argument("--only", default="", help="run the rows that mention this")
    arguments = parser.parse_args()
    many, few = arguments.trials, max(arguments.trials // 10, 3)
    with threadpool_limits(1), ExitStack() as stack:
        if arguments.qinfer_python:
            filter_peer = (
                "QInfer",
                stack.enter_context(peer_fits.qinfer_filter(arguments.qinfer_python)),
            )
        else:
            print("No --qinfer-python, so the per-shot NumPy loop stands in for QInfer.\n")
            filter_peer = "per-shot NumPy loop", peer_fits.numpy_filter
        cvxpy, counts = ("CVXPY", peer_fits.cvxpy_fit), (2, plain_counts)
        rows = [
            (
                "1 qubit, N = 20,000, no bins",
                *cvxpy,
                sparse(1, 20_000),
                many,
                {"bins": None},
            ),
            ("the same with 16 averaged bins", *cvxpy, sparse(1, 20_000), many, {"bins": 16}),
            *(
                (f"bare NumPy, {name}", *cvxpy, sparse(1, 20_000), many, {"fit": bare_fit} | bins)
                for name, bins in (("no bins", {"bins": None}), ("16 bins", {"bins": 16}))
            ),
            (
                "2 qubits, N = 10,000, no bins",
                *cvxpy,
                sparse(2, 10_000),
                few,
                {"bins": None},
            ),
            (
                "`smc`, 1,000 particles, N = 2,000",
                *filter_peer,
                sparse(1, 2000),
                many,
                {"method": "smc"},
            ),
            (
                "`smc-tempered`, 16 bins, N = 20,000",
                "per-shot NumPy loop",
                peer_fits.numpy_filter,
                sparse(1, 20_000),
                many,
                {"method": "smc-tempered", "bins": 16},
            ),
            (
                "N = 10⁷, 16 averaged bins",
                "`np.sin` and `np.cos`",
                peer_fits.sine_and_cosine,
                sparse(1, 10**7),
                few,
                {"bins": 16},
            ),
        ]
        quantile = {"bins": 8, "binning": "quantile"}
        rows.append(
            (
                "N = 10⁶, 8 quantile bins",
                "8 equal bins",
                equal_bins,
                sparse(1, 10**6),
                few,
                quantile,
            )
        )
        rows += [
            (
                f"{qubits} qubits, N = 10⁵",
                "`Pgdb.paper()`",
                peer_fits.paper_pgdb,
                sparse(qubits, 10**5),
                3,
                {},
            )
            for qubits in (3, 4)
        ]
        for name, module, peer in (
            ("Quantum-Tomography", "QuantumTomography", peer_fits.quantum_tomography),
            ("qiskit-experiments", "qiskit_experiments", peer_fits.qiskit_experiments),
        ):
            if find_spec(module):
                rows.append(("2 qubits, 9,000 plain counts", name, peer, counts, many, {}))
            else:
                print(f"{name} is not installed; install the benchmark extra.\n")
        print("| work | peer | trials | ours (ms) | peer (ms) | infidelity | peer's | ratio |")
        print("|---" * 8 + "|")
        for *row, options in rows:
            if arguments.only in f"{row[0]} {row[1]}":
                compare(*row, **options)


if __name__ == "__main__":
    main()
