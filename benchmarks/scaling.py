"""Time and peak memory as the work grows, each case in a fresh process.

python -m benchmarks.scaling
"""

import json
import subprocess
import sys
from time import perf_counter

import numpy as np
import psutil

import retrotomo_core as rt
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.states import ginibre_points

# Qubits, N, method, particles, bins, repeats.
CASES = [
    *((1, 20_000, method, 1000, None, 9) for method in ("newton", "pgdb", "cholesky", "smc")),
    *((1, shots, "auto", 1000, bins, 3) for bins in (16, None) for shots in (10**6, 10**7)),
    (1, 20_000, "smc", 10_000, None, 3),
    *((1, 20_000, "smc-tempered", particles, 16, 5) for particles in (1000, 10_000)),
    *((qubits, 10**5, "auto", 1000, "auto", 3) for qubits in (1, 2, 3, 4)),
    *((qubits, 10**5, "auto", 1000, "auto", 1) for qubits in (5, 6)),
]


def peak_megabytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def measure(qubits, shots, method, particles, bins, repeats):
    method = {"smc": rt.Smc(particles), "smc-tempered": rt.TemperedSmc(particles)}.get(
        method, method
    )
    times = []
    for seed in range(repeats):
        # Not by `ginibre_state`, since the peak would then be mostly QuTiP.
        rho = pauli.to_matrix(ginibre_points(qubits, 1, np.random.default_rng(seed)))[0]
        started = perf_counter()
        record = rt.simulate(rho, rt.Exponential(np.pi / 8), shots, seed)
        simulated = perf_counter()
        assert rt.reconstruct(record, method, bins).converged
        times.append((simulated - started, perf_counter() - simulated))
        del record
    return [*np.median(times, axis=0), peak_megabytes()]


def main():
    from .accuracy import header, row  # it loads pandas, which a case must not

    header(
        "qubits", "N", "method", "bins", "simulate (ms)", "reconstruct (ms)", "process peak (MB)"
    )
    for case in CASES:
        command = [sys.executable, "-m", "benchmarks.scaling", json.dumps(case)]
        simulate, reconstruct, peak = json.loads(subprocess.check_output(command))
        qubits, shots, method, particles, bins, _ = case
        name = f"`{method}`" + f", {particles:,} particles" * ("smc" in method)
        row(
            qubits,
            f"{shots:,}",
            name,
            bins or "none",
            f"{simulate * 1e3:,.0f}",
            f"{reconstruct * 1e3:,.1f}",
            f"{peak:,.0f}",
        )
    times = []
    for _ in range(9):
        started = perf_counter()
        subprocess.run(
            [sys.executable, "-m", "retrotomo_ui", "--help"], capture_output=True, check=True
        )
        times.append(perf_counter() - started)
    print(f"\nretrotomo --help: {np.median(times):.2f} s")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
    else:
        main()
