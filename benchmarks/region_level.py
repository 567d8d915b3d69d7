"""Coverage of one qubit's 95% region, with and without raising it to 96.7% for a nearly pure state.

Each trial draws a Bloch vector of a given length in a random direction, and N shots in the z and x
bases with exponential phases of mean π/8. Both regions come from the same fit. Trials are seeded.

python -m benchmarks.region_level [--trials T] [--method M] [--shots N ...] [--distances D ...]
"""

import argparse
from unittest.mock import patch

import numpy as np

import retrotomo_core as rt
from retrotomo_core.analysis.uncertainty import regions

from .accuracy import PHASES, header, row

LEVEL = 0.95


def covered(distance, shots, method, trial):
    """Whether the plain region holds the true state, and whether the enlarged one does."""
    rng = np.random.default_rng([shots, trial])
    rho = rt.depolarise(rt.haar_state(1, rng), distance)
    estimate = rt.reconstruct(rt.simulate(rho, PHASES, shots, rng), method, seed=rng)
    with patch.object(regions, "NEARLY_PURE_TAIL_FACTOR", 1):
        plain = estimate.region(LEVEL).contains(rho)
    return plain, plain or estimate.region(LEVEL).contains(rho)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--shots", type=int, nargs="+", default=[200, 2000, 20_000])
    parser.add_argument(
        "--distances",
        type=float,
        nargs="+",
        default=[0, 0.003, 0.01, 0.03, 0.1, 0.3],
        help="of the true state from the surface of the Bloch ball",
    )
    arguments = parser.parse_args()
    header("1 − r", *(f"N = {shots:,}" for shots in arguments.shots))
    for distance in arguments.distances:
        cells = []
        for shots in arguments.shots:
            hits = [covered(distance, shots, arguments.method, t) for t in range(arguments.trials)]
            cells.append("{:.1%} → {:.1%}".format(*np.mean(hits, axis=0)))
        row(f"{distance:g}", *cells)
    error = np.sqrt(LEVEL * (1 - LEVEL) / arguments.trials)
    print(f"\nPlain → enlarged. Each figure has a standard error of about {error:.1%}.")


if __name__ == "__main__":
    main()
