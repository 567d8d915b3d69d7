"""The automatic model on simulated dots with real detectors, and on coupled qubits.

python -m benchmarks.real_sources ROWS.jsonl [--trials T] [--kinds K,…]    run, and summarise
python -m benchmarks.real_sources ROWS.jsonl --trials 0                    only summarise

The data come from tests/real_sources.py, which shares no code with the model. Every run is seeded,
and is added to ROWS.jsonl as it ends, so an interrupted study resumes where it stopped.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from scipy.linalg import expm

import retrotomo_core as rt
from tests.real_sources import (
    PHASED_BELL,
    RealDot,
    along,
    coupled_pair,
    delay_scan_table,
    noisy,
    on_qubit,
    random_direction,
)

KINDS = ("cavity", "tail", "offsets", "detuned", "zz")
# These two have a reflection. In the second, the model is not allowed to describe it.
MORE_KINDS = ("reflection", "unmodelled reflection")
ALWAYS = {"omega", "lifetime", "jitter", "time_offset", "background"}
ANISOTROPY = {"decay_anisotropy", "decay_tilt", "decay_azimuth", "tilt", "tilt_azimuth"}
WITHIN = 0.03  # in trace distance


def dot(kind, rng):
    """A dot, and the stems of the parameters that describe it."""
    ket = on_qubit(expm(0.5j * along(rng.normal(0, 0.2, 3))), 1) @ PHASED_BELL
    common = {"rho": noisy(ket, rng.uniform(0.04, 0.2)), "reversed": rng.random() < 0.5}
    if kind in ("tail", "offsets"):
        common |= {"lifetime": rng.uniform(150, 300), "omega": rng.uniform(0.004, 0.01)}
        if kind == "offsets":
            return RealDot(**common, offsets=40), ALWAYS | {"clock_offset"}
        tail = rng.uniform(0.1, 0.3), rng.uniform(80, 200)
        return RealDot(**common, tail=tail), ALWAYS | {"tail_fraction", "tail_time"}
    lifetime = 20 * 50 ** rng.random() if kind == "cavity" else 19
    names = ALWAYS | ANISOTROPY | {"wide_fraction", "wide_jitter"}
    if kind != "cavity":
        common["reflection"] = 0.003, 160
        names |= {"reflection_fraction", "reflection_delay"}
    return RealDot(
        **common,
        lifetime=lifetime,
        omega=rng.uniform(0.005, 0.01),
        axis=random_direction(rng),
        anisotropy=rng.uniform(0.15, 0.3) * random_direction(rng),
        exciton=int(rng.integers(1, 3)),
        jitter=11,
        wide=(0.25, 22),
        pairs=140_000,
        period=max(4000, 25 * lifetime),
    ), names


def experiment(kind, trial):
    """The true state, the table, the true parameters' names or stems, and the exciton's photon."""
    rng = np.random.default_rng([(*KINDS, *MORE_KINDS).index(kind), trial])
    if kind not in ("detuned", "zz"):
        source, names = dot(kind, rng)
        return source.rho, source.table(rng), names, source.exciton
    ket = rng.normal(size=4) + 1j * rng.normal(size=4)
    rho = noisy(ket / np.linalg.norm(ket), rng.uniform(0.04, 0.2))
    zz = rng.uniform(0.1, 0.5) * rng.choice([-1, 1]) if kind == "zz" else 0
    generator = coupled_pair(rng.uniform(-1, 1, 2), zz, *rng.uniform(0.005, 0.02, (2, 2)))
    names = {"omega", "relaxation", "dephasing"} | ({"zz"} if zz else set())
    return rho, delay_scan_table(rho, generator, np.linspace(0, 30, 25), 1000, rng), names, None


def outcome(kind, trial):
    from retrotomo_core.model.parameters import split_name

    rho, table, names, exciton = experiment(kind, trial)
    held = {"reflection_fraction": 0} if kind == "unmodelled reflection" else None
    start = time.process_time()
    record = rt.read_record(table, model=held)
    estimate = rt.reconstruct(record)
    interval = estimate.intervals()["concurrence"]
    stems = {split_name(name)[0].name for name in record.fit.names}
    return {
        "kind": kind,
        "trial": trial,
        "seconds": round(time.process_time() - start, 2),
        "distance": round(rt.trace_distance(rho, estimate.rho), 4),
        "covered": bool(interval.low <= rt.concurrence(rho) <= interval.high),
        "z": round((interval.value - rt.concurrence(rho)) / max(interval.error, 1e-9), 2),
        "rejected": estimate.fit_quality.rejected,
        "invented": sorted(stems - names),
        "missed": sorted(names - stems - {"time_offset"}),
        "wrong_photon": exciton is not None and record.data.times.clock_of[exciton - 1] is None,
    }


def summary(rows):
    lines = [
        f"| kind | runs | concurrence covered | an absent parameter kept | within {WITHIN} "
        "| median distance | rejected | median CPU time | longest |",
        "|---|---|---|---|---|---|---|---|---|",
    ]
    for kind in (*KINDS, *MORE_KINDS):
        if not (own := [row for row in rows if row["kind"] == kind]):
            continue
        distances, seconds = (
            np.array([row[key] for row in own]) for key in ("distance", "seconds")
        )
        shares = [np.mean([bool(row[key]) for row in own]) for key in ("covered", "invented")]
        lines.append(
            f"| {kind} | {len(own)} | {shares[0]:.1%} | {shares[1]:.1%} "
            f"| {np.mean(distances <= WITHIN):.1%} | {np.median(distances):.3f} "
            f"| {np.mean([row['rejected'] for row in own]):.1%} "
            f"| {np.median(seconds):.1f} s | {seconds.max():.1f} s |"
        )
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=Path)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--kinds", default=",".join(KINDS))
    arguments = parser.parse_args()
    path = arguments.rows
    rows = list(map(json.loads, path.read_text().splitlines())) if path.exists() else []
    done = {(row["kind"], row["trial"]) for row in rows}
    for trial in range(arguments.trials):
        for kind in arguments.kinds.split(","):
            if (kind, trial) not in done:
                rows.append(outcome(kind, trial))
                with path.open("a") as file:
                    print(json.dumps(rows[-1]), file=file)
    print(summary(rows))


if __name__ == "__main__":
    main()
