"""How the two bootstraps' allowances for bias affect the coverage of 95% intervals.

python -m benchmarks.interval_bias dense|chain [--trials T]

`dense` varies UNDETECTED_BIAS in uncertainty/bootstrap_interval.py, and `chain` varies
MIN_BIAS_FRACTION in cluster/bootstrap.py. Every trial is seeded, and all values of a constant share
the same trials. Biases are in standard deviations of the estimate.
"""

import argparse

import numpy as np

import retrotomo_core as rt
from retrotomo_core.analysis.uncertainty.confidence_limits import (
    UNDETECTED_BIAS,
    Bootstrap,
    quantities_of,
)
from retrotomo_core.chain.bootstrap import MIN_BIAS_FRACTION, ChainErrors
from retrotomo_core.chain.likelihood import ChainLikelihood
from retrotomo_core.chain.process import Process
from retrotomo_core.tomography import pauli

from .accuracy import header, row
from .coverage import state

LEVEL, PHASES = 0.95, rt.Exponential(np.pi / 2)
BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)
ALLOWANCES = 0, UNDETECTED_BIAS / 2, UNDETECTED_BIAS, np.sqrt(2)
FRACTIONS = 0, MIN_BIAS_FRACTION, 0.5, 1

# A Werner state has three equal eigenvalues, so its measures have cusps. A generic one is smoother.
PAIRS = {
    "Bell, 1% noise": (rt.depolarise(BELL, 0.01), 1000),
    "Bell, 10% noise": (rt.depolarise(BELL, 0.1), 1000),
    "Bell, 30% noise": (rt.depolarise(BELL, 0.3), 20_000),
    "Bell, 90% noise": (rt.depolarise(BELL, 0.9), 1000),
    "generic, 1% noise": (state(2, 0.01), 20_000),
    "generic, 30% noise": (state(2, 0.3), 1000),
}
MEASURES = "concurrence", "negativity", "chsh", "fully_entangled_fraction"
# Photons, the depolarising noise on each, shots, and whether the fit is tied.
CHAINS = (
    (6, 0.0, 4000, True),
    (6, 0.02, 4000, True),
    (6, 0.1, 4000, True),
    (5, 0.02, 4000, False),
)


def dense_trial(rho, shots, seed):
    """For each measure: its error, the bootstrap's bias, and the limits relative to the truth."""
    solution = rt.reconstruct(rt.simulate(rho, PHASES, shots, seed))._solution
    bootstrap = Bootstrap(solution.linear(None), solution.best_state, 200, seed, None)
    found = []
    for quantity in map(quantities_of(2, None).get, MEASURES):
        truth, value = quantity.at(pauli.from_matrix(rho)), quantity.at(solution.state)
        observed, errors = bootstrap.errors(quantity)
        limits = []
        for allowance in ALLOWANCES:
            low, high, _ = bootstrap.limits(quantity, LEVEL, allowance)
            limits += [min(low, value), max(high, value)]
        # The measures continue below 0 for separable states. `Estimate.intervals` clips them.
        relative = [quantity.clipped(limit) - quantity.clipped(truth) for limit in limits]
        found.append([observed - truth, errors[1].mean(), *relative])
    return found


def chain_trial(photons, noise, shots, tied, seed):
    """The same for a chain's squared fidelity."""
    chain = rt.cluster_chain(photons, noise)
    record = rt.simulate(chain, PHASES, shots, seed)
    fitted = rt.reconstruct(record, rt.ChainFit(tied), seed=seed).chain
    likelihood = ChainLikelihood.of(record.data, record.model)
    errors = ChainErrors(likelihood, Process(fitted.sites), tied, np.random.default_rng(seed))
    intervals = [errors.fidelity(photons, LEVEL, fraction) for fraction in FRACTIONS]
    limits = np.ravel([(each.low, each.high) for each in intervals]) - chain.fidelity_squared
    error = fitted.fidelity_squared - chain.fidelity_squared
    return [error, errors.fidelity_changes(photons).mean(), *limits]


def summary(trials):
    """The true bias, the bootstrap's, their ratio, and each coverage with its relative width."""
    errors, biases, *limits = np.transpose(trials)
    lows, highs = np.array(limits[::2]), np.array(limits[1::2])
    covered = ((lows <= 1e-9) & (highs >= -1e-9)).mean(axis=1)
    widths = (highs - lows).mean(axis=1)
    deviation = max(errors.std(), 1e-12)
    ratio = "–"
    if abs(biases.mean()) > 0.2 * deviation:  # otherwise the ratio is mostly noise
        uncertainty = deviation / np.sqrt(len(errors)) / abs(biases.mean())
        ratio = f"{errors.mean() / biases.mean():.2f} ± {uncertainty:.2f}"
    return (
        f"{errors.mean() / deviation:+.2f}",
        f"{biases.mean() / deviation:+.2f}",
        ratio,
        *(f"{c:.1%} ({w / widths[0]:.2f})" for c, w in zip(covered, widths, strict=True)),
    )


def headings(values):
    return "true bias", "bootstrap's", "ratio", *(f"coverage (width) at {v:.2g}" for v in values)


def dense(trials=200):
    header("state", "N", "measure", *headings(ALLOWANCES))
    for name, (rho, shots) in PAIRS.items():
        found = np.array([dense_trial(rho, shots, seed) for seed in range(trials)])
        for index, measure in enumerate(MEASURES):
            row(name, f"{shots:,}", measure, *summary(found[:, index]))


def chain(trials=100):
    header("photons", "noise", "N", "tensors", *headings(FRACTIONS))
    for photons, noise, shots, tied in CHAINS:
        found = [chain_trial(photons, noise, shots, tied, seed) for seed in range(trials)]
        row(photons, f"{noise:.0%}", f"{shots:,}", "tied" if tied else "untied", *summary(found))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("dense", "chain"))
    parser.add_argument("--trials", type=int)
    arguments = parser.parse_args()
    table = dense if arguments.table == "dense" else chain
    table(arguments.trials) if arguments.trials else table()
