"""The statistical tables in the docs. Every trial is seeded, so the figures repeat.

python -m benchmarks.accuracy medians|coverage|goodness|misfit|planner|projectors [--trials T]
"""

import argparse
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import retrotomo_core as rt
from retrotomo_core.data.labels import projector_labels
from retrotomo_core.model.experiment import Experiment
from retrotomo_core.model.likelihood import row_operators
from retrotomo_core.model.model import IDEAL
from retrotomo_core.studies import Cell, Study, run_study, study_executor, summarise, trials_frame
from retrotomo_core.studies.design import arms_for, checking_study
from retrotomo_core.tomography import pauli
from retrotomo_core.tomography.states import ginibre_points

PHASES = rt.Exponential(np.pi / 8)
ARMS = ["no bins", *(f"{kind} {bins}" for kind in ("centre", "averaged") for bins in (4, 8, 16))]
# Median infidelity of the exact maximum-likelihood state, from an independent calculation.
REFERENCE = {
    ("exponential", 200): (1.0e-2, 1.5e-2, 9.4e-3, 9.7e-3, 1.4e-2, 1.2e-2, 1.1e-2),
    ("exponential", 2000): (1.1e-3, 7.6e-3, 2.3e-3, 1.2e-3, 1.5e-3, 1.3e-3, 1.1e-3),
    ("exponential", 20_000): (1.1e-4, 7.0e-3, 1.8e-3, 3.6e-4, 1.5e-4, 1.2e-4, 1.1e-4),
    ("exponential", 200_000): (1.0e-5, 6.6e-3, 1.7e-3, 2.8e-4, 1.5e-5, 1.1e-5, 1.1e-5),
    ("normal", 200): (9.0e-3, 2.1e-2, 9.1e-3, 8.8e-3, 2.4e-2, 1.1e-2, 9.6e-3),
    ("normal", 2000): (9.0e-4, 3.1e-3, 1.5e-3, 9.3e-4, 3.0e-3, 1.1e-3, 9.5e-4),
    ("normal", 20_000): (8.9e-5, 1.5e-3, 7.0e-4, 1.6e-4, 2.9e-4, 1.1e-4, 9.5e-5),
    ("normal", 200_000): (8.9e-6, 1.4e-3, 6.2e-4, 8.9e-5, 3.1e-5, 1.1e-5, 9.2e-6),
}


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def medians(executor, trials):
    """Median infidelity for each kind of binning, against the reference."""
    arms = arms_for([rt.Pgdb()], [None, 4, 8, 16], ["centre", "averaged"])
    header("phases", "N", *ARMS)
    ratios = []
    for (distribution, shots), expected in REFERENCE.items():
        study = Study((Cell(arms, shots, distribution, np.pi / 8),), trials)
        found = summarise(trials_frame(run_study(study, executor)))["infidelity"].to_numpy()
        ratios += list(found / expected)
        row(distribution, f"{shots:,}", *(f"{value:.1e}" for value in found))
    print(f"\nOver the reference: {min(ratios):.2f} to {max(ratios):.2f}.")
    for distribution, expected in (("exponential", 7.1e-3), ("uniform", 2.5e-3)):
        cell = Cell(arms[:1], 10_000, distribution, np.pi / 8, Experiment(2))
        found = trials_frame(run_study(Study((cell,), 100), executor))["infidelity"].median()
        print(f"Two qubits, N = 10,000, {distribution}: {found:.1e} (reference {expected:.1e}).")


def covers(states, shots, arms, trial):
    """For each (method, bins), whether its 95% region holds a random true state."""
    rng = np.random.default_rng([shots, trial])
    if states == "near-pure":
        rho = rt.depolarise(rt.haar_state(1, rng), 0.01)
    else:
        rho = pauli.to_matrix(ginibre_points(1 + (states == "two qubits"), 1, rng))[0]
    record = rt.simulate(rho, PHASES, shots, rng)
    return [
        arm and rt.reconstruct(record, *arm, seed=rng).region(0.95).contains(rho) for arm in arms
    ]


def coverage(executor, trials):
    """How often 95% regions hold the true state."""
    arms = [(m, b) for m in ("pgdb", "smc-tempered") for b in (None, 16)] + [("smc", None)]
    header("states", "N", "trials", *(f"`{m}`, {f'{b} bins' if b else 'no bins'}" for m, b in arms))
    for states, count in (
        ("one qubit", trials),
        ("near-pure", trials),
        ("two qubits", trials // 10),
    ):
        for shots in (200, 2000, 20_000):
            too_slow = ("smc-tempered", None) if states == "two qubits" and shots > 2000 else None
            chosen = [None if arm == too_slow else arm for arm in arms]
            found = zip(
                *executor.map(partial(covers, states, shots, chosen), range(count)), strict=True
            )
            row(
                states,
                f"{shots:,}",
                f"{count:,}",
                *("–" if None in c else f"{np.mean(c):.1%}" for c in found),
            )


def bootstrap_p_value(kind, trial):
    rng = np.random.default_rng([len(kind), trial])
    rho = pauli.to_matrix(ginibre_points(1, 1, rng))[0]
    shots = 1000 if kind == "single shots" else 20_000
    delays = rng.exponential(1, shots)
    if kind == "histogram":
        delays = (delays // 0.1 + 0.5) * 0.1
    record = rt.simulate(rho, 2.4 * delays, seed=rng)
    columns = {"basis": np.array(list("xyz"))[record.basis[:, 0]], "outcome": record.outcomes[:, 0]}
    table = pd.DataFrame(columns | {"time_ns": np.append(delays[::2], delays[1::2])})
    table = table.value_counts().reset_index() if kind == "histogram" else table
    return rt.goodness_of_fit(rt.read_record(table, omega=2.4), seed=rng).p_value


def goodness(executor, trials):
    """How often the bootstrap test rejects a true model."""
    header("record", "trials", "rejected at 5%")
    for kind in ("single shots", "histogram"):
        found = np.array(list(executor.map(partial(bootstrap_p_value, kind), range(trials))))
        row(kind, f"{trials:,}", f"{np.mean(found <= 0.05):.1%}")


def true_model_rejected(kind, per_setting, trial):
    rng = np.random.default_rng([len(kind), per_setting, trial])
    qubits = 1 + trial % 2
    rho = rt.depolarise(rt.haar_state(qubits, rng), rng.choice([0, 0.02, 0.3]))
    shots = per_setting * 3**qubits
    if kind == "single shots":
        record = rt.simulate(rho, rt.Exponential(1), shots, rng, bases="zxy")
        return rt.reconstruct(record).fit_quality.rejected
    # Counts are drawn cell by cell, so that 10⁶ cost no more than 3.
    labels = np.array(list(product(product(range(3), range(2)), repeat=qubits)))
    times = np.arange(0.05, 8, 0.1) if kind != "plain counts" else np.zeros(1)
    labels, times = labels.repeat(len(times), axis=0), np.tile(times, len(labels))
    arrays = (
        labels[..., 0],
        labels[..., 1],
        2.4 * times[:, None] * (np.arange(qubits) == qubits - 1),
    )
    probabilities = row_operators(rt.Record.from_arrays(*arrays).data, IDEAL)[0].traces(
        pauli.from_matrix(rho)
    )
    means = np.maximum(probabilities, 0) * np.exp(-times)
    exposure = 1 if kind == "projector histograms" else None
    counts = rng.multinomial(shots * (2**qubits if exposure else 1), means / means.sum())
    record = rt.Record.from_arrays(*arrays, counts, exposure=exposure)
    return rt.reconstruct(record).fit_quality.rejected


def misfit(executor, trials):
    """How often the deviance test rejects a true model, by the counts in each setting."""
    sizes = 3, 30, 1000, 30_000, 10**6
    header("record", *(f"{size:,}" for size in sizes))
    for kind in ("plain counts", "histograms", "projector histograms", "single shots"):
        cells = []
        for size in sizes:
            # A run of single shots costs time in proportion, so the longest get fewer trials.
            count = trials if kind != "single shots" else min(trials, trials * 30_000 // size)
            found = executor.map(partial(true_model_rejected, kind, size), range(count))
            cells.append(f"{sum(found)} of {count:,}")
        row(kind, *cells)


def planner(executor, trials):
    """Whether the planned number of shots reaches the target infidelity."""
    header("Bloch vector", "μ", "ω·jitter", "bases", "target", "N", "mean infidelity / target")
    for vector, mean, jitter, bases, target in (
        ((0.3, 0.4, 0.5), np.pi / 8, 0, "zx", 1e-3),
        ((0.9, 0, 0), 2, 0.1, "zx", 1e-3),
        ((0, 0.9, 0), 0.5, 0, "zx", 3e-4),
        ((0.5, -0.5, 0.55), 5, 0.4, "zxy", 1e-4),
        ((0.1, 0.1, -0.1), 1, 0.05, "zx", 1e-3),
    ):
        plan = rt.plan_experiment(
            vector, target, lifetime=mean, omega=1, jitter=jitter, bases=bases
        )
        study = Study(checking_study(rt.density_matrix(vector), plan, 0).cells, 400)
        found = trials_frame(run_study(study, executor))["infidelity"].mean()
        row(
            vector, f"{mean:.2f}", jitter, bases, target, f"{plan.shots:,}", f"{found / target:.2f}"
        )


def projectors(executor, trials):
    """The bias of averaged bins on a noise-free 16-setting biexciton cascade with μ = 5."""
    rho = rt.depolarise(np.array([1, 0, 0, np.exp(0.4j)]) / np.sqrt(2), 0.06)
    letters, theta = projector_labels("plus"), np.linspace(0, 30, 20_000)
    labels = np.repeat(
        [[letters[a], letters[b]] for a in "HVDR" for b in "HVDR"], len(theta), axis=0
    )
    columns = (
        labels[..., 0],
        labels[..., 1],
        np.column_stack([np.zeros(len(labels)), np.tile(theta, 16)]),
    )
    probabilities = row_operators(rt.Record.from_arrays(*columns).data, IDEAL)[0].traces(
        pauli.from_matrix(rho)
    )
    record = rt.Record.from_arrays(
        *columns, 1e5 * probabilities * np.exp(-columns[2][:, 1] / 5), exposure=1
    )
    header("bins", "trace distance to the true state")
    for bins in (4, 8, 16, 64, 256):
        row(bins, f"{rt.trace_distance(rho, rt.reconstruct(record, bins=bins).rho):.1e}")


if __name__ == "__main__":
    tables = {
        table.__name__: table
        for table in (medians, coverage, goodness, misfit, planner, projectors)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--trials", type=int, default=1000)
    arguments = parser.parse_args()
    with study_executor() as pool:
        tables[arguments.table](pool, arguments.trials)
