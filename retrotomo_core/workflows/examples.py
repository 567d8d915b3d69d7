"""Simulated data files, as examples and as templates."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ..data.labels import projector_labels
from ..data.provenance import ReadOptions
from ..data.units import omega_from_splitting
from ..io.writer import table_of
from ..likelihood.effects import row_effects
from ..model.model import IDEAL
from ..states import pauli
from ..states.density import depolarise
from .record import Record
from .simulate import simulate


@dataclass(frozen=True)
class Example:
    label: str
    file_name: str
    options: ReadOptions  # what it should be read with
    truth: str
    table: Callable[[np.random.Generator], pd.DataFrame]

    def content(self) -> bytes:
        rows = self.table(np.random.default_rng(7)).to_csv(index=False, lineterminator="\n")
        return f"# Simulated by RetroTomo. {self.truth}\n{rows}".encode()


def _spin(rng: np.random.Generator) -> pd.DataFrame:
    omega, lifetime = 3.0, 0.6
    delays = rng.exponential(lifetime, 6000).round(4)
    record = simulate(
        [0.6, 0.65, 0.3], omega * delays, None, rng, bases="zxy", model={"omega": omega}
    )
    return table_of(record.data.select(rng.permutation(len(record)))).round(4)


def _cascade(rng: np.random.Generator) -> pd.DataFrame:
    times, lifetime = np.arange(20, 2400, 40), 600
    rho = depolarise(np.array([1, 0, 0, np.exp(0.6j)]) / np.sqrt(2), 0.08)
    phases = np.column_stack([0 * times, omega_from_splitting(8, "ps") * times])
    letters = projector_labels("plus")
    columns = {"time_ps": times}
    for setting in product("HVDR", repeat=2):
        labels = np.tile([letters[letter] for letter in setting], (len(times), 1, 1))
        effects, _ = row_effects(
            Record.from_arrays(labels[..., 0], labels[..., 1], phases).data, IDEAL
        )
        rates = 1500 * np.exp(-times / lifetime) * effects.traces(pauli.from_matrix(rho))
        columns["".join(setting)] = rng.poisson(rates)
    return pd.DataFrame(columns)


def _plain_counts(rng: np.random.Generator) -> pd.DataFrame:
    rho = depolarise(np.array([0, 1, 1j, 0]) / np.sqrt(2), 0.1)
    record = simulate(rho, np.zeros((9000, 2)), seed=rng, bases="zxy").merged()
    return table_of(record.data).drop(columns=["theta_1", "theta_2"])


EXAMPLES = {
    "spin": Example(
        "Precessing spin, time tags",
        "simulated_spin.csv",
        ReadOptions(omega=3.0),
        "Bloch vector (0.6, 0.65, 0.3); omega 3 rad/ns; lifetime 0.6 ns.",
        _spin,
    ),
    "cascade": Example(
        "Quantum-dot cascade, histograms",
        "simulated_cascade.csv",
        ReadOptions(splitting_uev=8.0),
        "Concurrence 0.88; splitting 8 ueV; lifetime 600 ps.",
        _cascade,
    ),
    "counts": Example(
        "Bell pair, plain counts",
        "simulated_counts.csv",
        ReadOptions(),
        "Concurrence 0.85; no phases.",
        _plain_counts,
    ),
}
