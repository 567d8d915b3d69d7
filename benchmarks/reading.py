"""Time and peak memory of reading large inputs, each in a fresh process.

python -m benchmarks.reading
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import retrotomo_core as rt
from tests import dots

from .accuracy import header, row
from .scaling import peak_megabytes

TAGS = 10**8
_PAIRS_A_BLOCK = 500_000


def write_tags(folder):
    """Four settings in T2 mode. Each file repeats one block, with an overflow between."""
    rng = np.random.default_rng(0)
    for setting in ("HH", "HV", "VH", "VV"):
        times, channels = dots.tags_of(rng.exponential(300, _PAIRS_A_BLOCK), rng)
        block = np.append(dots.ptu_records(times, channels, 2, 4, 0), np.uint32(127 << 25 | 2))
        repeats = TAGS // (8 * _PAIRS_A_BLOCK)
        with (folder / f"{setting}.ptu").open("wb") as file:
            file.write(dots.ptu_header(len(block) * repeats, 2, 4, 0))
            file.writelines([block.tobytes()] * repeats)
    return folder


def write_table(folder):
    rt.write_record(rt.simulate([0.3, 0.4, 0.5], rt.Uniform(), 6 * 10**6, 0), folder / "run.csv")
    return folder / "run.csv"


def measure(path, as_frame):
    source = pd.read_csv(path, nrows=300_000) if as_frame else path
    started = perf_counter()
    record = rt.read_record(source, ignore_phase=True)
    return record.shots, perf_counter() - started, peak_megabytes()


def main():
    header("input", "counts read", "time (s)", "process peak (MB)")
    for name, write, as_frame in (
        ("10⁸ tags in four T2 files", write_tags, False),
        ("a CSV table of 137 MB", write_table, False),
        ("a DataFrame", write_table, True),
    ):
        with tempfile.TemporaryDirectory() as folder:
            case = json.dumps([str(write(Path(folder))), as_frame])
            command = [sys.executable, "-m", "benchmarks.reading", case]
            counts, seconds, peak = json.loads(subprocess.check_output(command))
        row(name, f"{counts:,.0f}", f"{seconds:.2f}", f"{peak:,.0f}")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
    else:
        main()
