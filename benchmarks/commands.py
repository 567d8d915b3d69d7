"""Whole commands, from the start of the interpreter to its exit, on simulated files.

python -m benchmarks.commands [--repeats N] [--figures]

With --figures it runs `retrotomo figure all` as well, which takes many minutes.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from tests.dots import KETS, SIXTEEN
from tests.real_sources import PHASED_BELL, RealDot, noisy

RETROTOMO = (sys.executable, "-m", "retrotomo_ui")
LIBRARIES = (sys.executable, "-c", "import numpy, pandas, scipy.special")

PULSED = RealDot(lifetime=400, dephasing=3.3e-4, jitter=60, width=32, background=4)
CAVITY = RealDot(
    omega=0.0084,
    axis=(0.48, -0.36, 0.8),
    lifetime=20,
    anisotropy=(0.16, -0.12, 0.08),
    exciton=1,
    jitter=11,
    wide=(0.25, 22),
    pairs=140_000,
)
STATIC = RealDot(
    omega=0, lifetime=3, jitter=35, width=25, side=0, period=1600, pairs=400_000, drift=0
)
ECHO_FRACTION, ECHO_BINS = 0.004, 48


def with_echoes(table, rng):
    """A copy of the peak on each side of it."""
    counts = table[list(SIXTEEN)].to_numpy()
    copies = sum(np.roll(counts, shift, axis=0) for shift in (ECHO_BINS, -ECHO_BINS))
    table[list(SIXTEEN)] = counts + rng.poisson(ECHO_FRACTION * copies)
    return table


def histogram_folder(folder, table):
    folder.mkdir()
    for setting in SIXTEEN:
        columns = table[["time_ps", setting]].set_axis(["Delay (ps)", "Counts"], axis=1)
        columns.to_csv(folder / f"{setting}.txt", sep="\t", index=False, float_format="%g")
    return folder


def count_table(path, rng):
    rho, lines = noisy(PHASED_BELL, 0.03), ["setting,counts"]
    for setting in SIXTEEN:
        ket = np.kron(*(KETS[letter] for letter in setting))
        lines.append(f"{setting},{rng.poisson(70_000 * (ket.conj() @ rho @ ket).real)}")
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def commands(folder, rng):
    files = {
        "a pulsed dot, 16 histograms": histogram_folder(folder / "pulsed", PULSED.table(rng)),
        "a dot in a cavity, 16 histograms": histogram_folder(folder / "cavity", CAVITY.table(rng)),
        "16 histograms with echoes and no precession": histogram_folder(
            folder / "echoes", with_echoes(STATIC.table(rng), rng)
        ),
        "16 counts": count_table(folder / "counts.csv", rng),
    }
    return {
        **{f"`reconstruct` on {n}": (*RETROTOMO, "reconstruct", p) for n, p in files.items()},
        "`--help`": (*RETROTOMO, "--help"),
        "importing NumPy, pandas and `scipy.special` alone": LIBRARIES,
    }


def seconds_of(command):
    """The time on the clock, and the processor time with that of the workers."""
    used, started = sum(os.times()[2:4]), perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return perf_counter() - started, sum(os.times()[2:4]) - used


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--figures", action="store_true")
    arguments = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed copy is compiled once
    print("| command | median (s) | processor time (s) |\n|---|---|---|")
    with TemporaryDirectory() as name:
        for what, command in commands(Path(name), np.random.default_rng(1)).items():
            runs = [seconds_of(command) for _ in range(1 + arguments.repeats)][1:]
            print("| {} | {:.2f} | {:.2f} |".format(what, *np.median(runs, axis=0)), flush=True)
        if arguments.figures:
            times = seconds_of((*RETROTOMO, "figure", "all", "--out", Path(name, "figures")))
            print("| `figure all` | {:,.0f} | {:,.0f} |".format(*times))


if __name__ == "__main__":
    main()
