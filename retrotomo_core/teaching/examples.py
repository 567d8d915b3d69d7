"""Simulated data files, as examples and as templates."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.record import Record
from ..analysis.simulate import simulate
from ..chain.state import cluster_chain
from ..common.files import File
from ..data.labels import projector_labels
from ..data.times import omega_from_splitting
from ..lab.io.writer import table_of
from ..lab.options import ReadOptions
from ..model.instrument_response import InstrumentResponse
from ..model.likelihood import row_operators
from ..model.model import IDEAL
from ..model.physics import DEPHASING, LIFETIME, OMEGA
from ..tomography import pauli
from ..tomography.states import depolarise

_SEED = 7  # any will do, but the figures in the docs come from this one


@dataclass(frozen=True)
class Example:
    label: str
    file_name: str
    options: ReadOptions  # what it should be read with
    truth: str  # the simulated values in words, which head each file
    table: Callable[[np.random.Generator], pd.DataFrame]
    file_per_setting: bool = False

    def content(self) -> bytes:
        """The example as one CSV table, even if it is usually a file for each setting."""
        return self._text(self.table(np.random.default_rng(_SEED)))

    def files(self) -> list[File]:
        if not self.file_per_setting:
            return [File(self.file_name, self.content())]
        table = self.table(np.random.default_rng(_SEED))
        time, *settings = table.columns
        return [
            File(
                f"dot_{name}.csv", self._text(table[[time, name]].rename(columns={name: "Counts"}))
            )
            for name in settings
        ]

    def _text(self, table: pd.DataFrame) -> bytes:
        rows = table.to_csv(index=False, lineterminator="\n")
        return f"# Simulated by RetroTomo. {self.truth}\n{rows}".encode()


def _spin(rng: np.random.Generator) -> pd.DataFrame:
    """Time tags of one spin that precesses at its Larmor frequency."""
    omega, lifetime = 3.0, 0.6
    delays = rng.exponential(lifetime, 6000).round(4)
    record = simulate(
        [0.6, 0.65, 0.3], omega * delays, None, rng, bases="zxy", model={OMEGA.name: omega}
    )
    return table_of(record.data.select(rng.permutation(len(record)))).round(4)


def _cascade(rng: np.random.Generator) -> pd.DataFrame:
    """Coincidence histograms of a biexciton cascade with a fine-structure splitting."""
    times, lifetime = np.arange(20, 2400, 40), 600
    rho = depolarise(np.array([1, 0, 0, np.exp(0.6j)]) / np.sqrt(2), 0.08)
    phases = np.column_stack([0 * times, omega_from_splitting(8, "ps") * times])
    letters = projector_labels("plus")
    columns = {"time_ps": times}
    for setting in product("HVDR", repeat=2):
        labels = np.tile([letters[letter] for letter in setting], (len(times), 1, 1))
        operators, _ = row_operators(
            Record.from_arrays(labels[..., 0], labels[..., 1], phases).data, IDEAL
        )
        rates = 1500 * np.exp(-times / lifetime) * operators.traces(pauli.from_matrix(rho))
        columns["".join(setting)] = rng.poisson(rates)
    return pd.DataFrame(columns)


def _pulsed_dot(rng: np.random.Generator) -> pd.DataFrame:
    """A cascade as a time tagger saves it: with side peaks, background and a drifting source."""
    bin_width, period, pairs = 25.0, 12_500.0, 60_000
    timing: dict[str, Any] = {"lifetime": 350, "jitter": 50, "time_offset": 900}
    response = InstrumentResponse(**timing, bin_width=bin_width)
    model = {OMEGA.name: omega_from_splitting(5, "ps"), DEPHASING.name: 3e-4} | timing
    model |= {"bin_width": bin_width}
    rho = depolarise(np.array([1, 0, 0, np.exp(0.4j)]) / np.sqrt(2), 0.05)
    times = np.arange(-30_000, 33_000, bin_width) + bin_width / 2
    zero_delay_peak = np.flatnonzero(np.abs(times - response.time_offset - 2000) < 2500)
    distances = np.abs(
        times - response.time_offset - response.lifetime - period * np.c_[[-2, -1, 1, 2]]
    )
    side_peaks = np.exp(-distances / response.lifetime).sum(axis=0) / (2 * response.lifetime)
    letters, columns = projector_labels("plus"), {"Time differences (ps)": times}
    for setting in product("HVDR", repeat=2):
        labels = np.tile([letters[letter] for letter in setting], (len(zero_delay_peak), 1, 1))
        delays = np.column_stack([0 * zero_delay_peak, times[zero_delay_peak]])
        rows = Record.from_arrays(
            *labels.T.swapaxes(1, 2), times=delays, time_unit="ps", model=model
        )
        probabilities = row_operators(rows.data, rows.model)[0].traces(pauli.from_matrix(rho))
        density = 0.1 * side_peaks
        density[zero_delay_peak] += probabilities * response.density(times[zero_delay_peak])
        means = pairs * rng.uniform(0.85, 1.15) * bin_width * density
        columns["".join(setting)] = rng.poisson(means + 0.8)
    return pd.DataFrame(columns)


def _decaying_pair(rng: np.random.Generator) -> pd.DataFrame:
    """Two qubits that relax and dephase, measured after chosen delays."""
    rho = depolarise(np.array([1, 0, 0, np.exp(-0.5j)]) / np.sqrt(2), 0.06)
    model = {OMEGA.name: 0.8, "dephasing_2": 0.05, "relaxation_1": 0.02}
    delays = np.arange(0.5, 12.5)
    record = simulate(
        rho, None, 108_000, rng, bases="zxy", phase_on=2, model=model, delays=delays, time_unit="us"
    )
    return table_of(record.data.merged()).drop(columns="theta_1")


def _cluster_chain(rng: np.random.Generator) -> pd.DataFrame:
    model = {OMEGA.name: 3.0, LIFETIME.name: 0.5}
    record = simulate(cluster_chain(12, noise=0.02), None, 8000, rng, model=model)
    return table_of(record.data).round(3)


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
    "dot": Example(
        "Pulsed quantum dot, sixteen files",
        "simulated_dot.csv",
        ReadOptions(),
        "Concurrence 0.925; splitting 5 ueV; lifetime 350 ps; jitter 50 ps; T2 3.3 ns.",
        _pulsed_dot,
        file_per_setting=True,
    ),
    "pair": Example(
        "Decaying pair, chosen delays",
        "simulated_pair.csv",
        ReadOptions(),
        "Concurrence 0.91; omega 0.8 rad/us; T1 of qubit 1 50 us; T2 of qubit 2 20 us.",
        _decaying_pair,
    ),
    "chain": Example(
        "Cluster state of twelve photons",
        "simulated_chain.csv",
        ReadOptions(omega=3.0),
        "Squared fidelity 0.834; omega 3 rad/ns; lifetime 0.5 ns.",
        _cluster_chain,
    ),
    "counts": Example(
        "Bell pair, plain counts",
        "simulated_counts.csv",
        ReadOptions(),
        "Concurrence 0.85; no phases.",
        _plain_counts,
    ),
}
