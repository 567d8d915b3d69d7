"""The biexciton cascade of a quantum dot, in lab units: µeV, ps and ns⁻¹.

The biexciton decays to the exciton, and after a delay s that decays too. The exciton's H and V
states differ by the fine-structure splitting S = ħω, so the two photons leave in the state

    ρ(s) = (|HH⟩⟨HH| + |VV⟩⟨VV| + c |HH⟩⟨VV| + c* |VV⟩⟨HH|)/2,    c = exp((iω − γ)s),

where γ is the rate of dephasing (R. M. Stevenson et al., arXiv:0803.3947). Any mixture of these
has the same form, and its concurrence is the size of its mean c.

The delay has density exp(−s/τ)/τ, and is recorded with Gaussian jitter σ. With a = 1/τ + γ − iω
and Φ the normal distribution function, the integral of c over the pairs recorded before u is

    (Φ(u/σ) − exp(a²σ²/2 − au) Φ(u/σ − aσ))/(aτ).

With a = 1/τ this is the share of those pairs. The histograms are drawn from these closed forms,
and are then analysed by `reconstruct` as any lab's would be.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ..analysis.entanglement import concurrence
from ..analysis.estimate import Estimate
from ..analysis.reconstruction import reconstruct
from ..analysis.record import Record
from ..common.files import File
from ..data.labels import projector_labels
from ..data.times import omega_from_splitting
from ..model.physics import BIN_WIDTH, DEPHASING, JITTER, LIFETIME, OMEGA
from ..tomography.arrays import TAU, Complexes, Floats, Integers
from ..tomography.errors import generator

_ROOT_HALF = math.sqrt(0.5)
_KETS = {"H": (1, 0), "V": (0, 1)} | {
    letter: (_ROOT_HALF, _ROOT_HALF * phase)
    for letter, phase in zip("DARL", (1, -1, 1j, -1j), strict=True)
}
# The biexciton's photon first. Each of the nine pairs of bases has four outcomes.
SETTINGS = tuple(map("".join, product(_KETS, repeat=2)))
_BASES = 9
_LABELS = np.array([[projector_labels("plus")[letter] for letter in name] for name in SETTINGS])

_BIN_WIDTHS = (5.0, 10.0, 25.0, 50.0)  # ps; each divides a gate that is a multiple of 50 ps
_BINS_PER_DECAY, _BINS_PER_BEAT = 12, 8  # eight bins a period cost 2.5% of the beats' contrast
_WINDOW_LIFETIMES, _WINDOW_SIGMAS = 8, 4  # each leaves out under 0.04% of the pairs
_LEAST_JITTER = 1e-3  # ps; it stands in for none, so that one formula serves


@dataclass(frozen=True)
class Cascade:
    """A dot and its detectors. `pairs` are shared among all the settings."""

    splitting: float = 8.0  # µeV
    lifetime: float = 500.0  # ps, of the exciton
    jitter: float = 30.0  # ps, the standard deviation of the recorded delay
    dephasing: float = 0.2  # ns⁻¹
    pairs: int = 200_000
    seed: int = 1

    @property
    def omega(self) -> float:
        """In rad/ps."""
        return omega_from_splitting(self.splitting, "ps")

    @property
    def period(self) -> float:
        """Of the quantum beats, in ps."""
        return TAU / self.omega if self.omega else math.inf

    @property
    def bin_width(self) -> float:
        widest = min((self.lifetime + self.jitter) / _BINS_PER_DECAY, self.period / _BINS_PER_BEAT)
        return max((width for width in _BIN_WIDTHS if width <= widest), default=_BIN_WIDTHS[0])

    @property
    def _rate(self) -> complex:
        """κ in c = exp(−κs), per ps."""
        return self.dephasing / 1000 - 1j * self.omega

    def coherence(self, delays: Floats) -> Complexes:
        """c at each true delay."""
        return np.asarray(np.exp(-self._rate * delays))

    def state_at(self, delay: float) -> Complexes:
        rho = np.diag([0.5, 0, 0, 0.5]).astype(complex)
        rho[0, 3] = self.coherence(np.array(delay)) / 2
        rho[3, 0] = rho[0, 3].conjugate()
        return rho

    def _before(self, times: Floats, rate: complex) -> Complexes:
        """The integral of exp(−rate·s) over the pairs that are recorded before each time."""
        from scipy.special import log_ndtr, ndtr

        a, sigma = 1 / self.lifetime + complex(rate), max(self.jitter, _LEAST_JITTER)
        h = np.exp((a * sigma) ** 2 / 2 - a * times + log_ndtr(times / sigma - a * sigma))
        return np.asarray((ndtr(times / sigma) - h) / (a * self.lifetime))

    @property
    def visibility(self) -> float:
        """The share of the beats' contrast that jitter leaves, well after the rising edge."""
        return math.exp(-((self.omega * self.jitter) ** 2) / 2)

    @property
    def mean_coherence(self) -> complex:
        return 1 / (1 + self._rate * self.lifetime)

    @property
    def integrated_concurrence(self) -> float:
        """Of all the pairs together. With no dephasing it is 1/√(1 + (Sτ/ħ)²)."""
        return abs(self.mean_coherence)

    def share_kept(self, gate: float) -> float:
        """By a time gate that closes at this recorded delay."""
        return float(self._before(np.array(gate), 0).real)

    def gated_concurrence(self, gate: float) -> float:
        return float(abs(self._before(np.array(gate), self._rate))) / self.share_kept(gate)

    def histograms(self) -> "CascadeHistograms":
        width, margin = self.bin_width, _WINDOW_SIGMAS * self.jitter
        last = math.ceil((_WINDOW_LIFETIMES * self.lifetime + margin) / width)
        edges = width * np.arange(-math.ceil(margin / width), last + 1)
        shares, coherences = (np.diff(self._before(edges, rate)) for rate in (0, self._rate))
        # ⟨setting|HH⟩ and ⟨setting|VV⟩, as columns.
        kets = [np.multiply(_KETS[name[0]], _KETS[name[1]]) for name in SETTINGS]
        hh, vv = np.conj(kets).T[:, :, None]
        populations = (abs(hh) ** 2 + abs(vv) ** 2) / 2 * shares.real
        means = np.maximum(populations + (hh * vv.conj() * coherences).real, 0)
        means /= means.sum()
        counts = generator(self.seed).multinomial(self.pairs, means.ravel()).reshape(means.shape)
        return CascadeHistograms(self, edges[1:] - width / 2, counts, self.pairs * means)


@dataclass(frozen=True, eq=False)
class CascadeHistograms:
    """Coincidences against the recorded delay, with a row for each of `SETTINGS`."""

    cascade: Cascade
    times: Floats  # the bins' centres, in ps
    counts: Integers
    means: Floats

    def of(self, setting: str) -> tuple[Integers, Floats]:
        """One setting's counts and their means."""
        return self.counts[SETTINGS.index(setting)], self.means[SETTINGS.index(setting)]

    def record(self) -> Record:
        """Under the true model, in which only the exciton's photon evolves."""
        dot, (setting, time_bin) = self.cascade, np.nonzero(self.counts)
        model = {OMEGA.name: dot.omega, LIFETIME.name: dot.lifetime, JITTER.name: dot.jitter}
        model |= {DEPHASING.name: dot.dephasing / 1000, BIN_WIDTH.name: dot.bin_width}
        return Record.from_arrays(
            _LABELS[setting, :, 0],
            _LABELS[setting, :, 1],
            counts=self.counts[setting, time_bin],
            times=np.column_stack([np.zeros(len(setting)), self.times[time_bin]]),
            time_unit="ps",
            model=model,
        )

    @cached_property
    def retrodicted(self) -> Estimate:
        """The state at zero delay, from every pair."""
        return reconstruct(self.record(), bins=None)

    def closing(self, gate: float) -> float:
        """The edge of a time bin that is nearest to `gate`."""
        width = self.cascade.bin_width
        return width * max(round(gate / width), 1)

    def gated(self, gate: float = math.inf) -> tuple[float | None, float]:
        """The concurrence of the pairs before `gate` with the phase ignored, and their share.

        The concurrence is None if some pair of bases is left with no counts.
        """
        totals = self.counts[:, self.times < gate].sum(axis=1)
        share, basis = float(totals.sum() / self.cascade.pairs), _LABELS[:, :, 0]
        if len(np.unique(basis[totals > 0], axis=0)) < _BASES:
            return None, share
        record = Record.from_arrays(basis, _LABELS[:, :, 1], counts=totals)
        return concurrence(reconstruct(record, bins=None).rho), share

    def filling(self, settings: Sequence[str], totals: Sequence[int]) -> Integers:
        """These settings' counts (totals, settings, bins) when so many pairs had arrived in all.

        Pairs arrive in a random order, so each stage is a random subset of the next.
        """
        shown = self.counts[[SETTINGS.index(name) for name in settings], :]
        cells, rng = (
            np.append(shown, self.cascade.pairs - shown.sum()),
            generator(self.cascade.seed),
        )
        stages = []
        for total in reversed(totals):
            cells = rng.multivariate_hypergeometric(cells, total)
            stages.append(cells[:-1].reshape(shown.shape))
        return np.array(stages[::-1])

    def file(self) -> File:
        """As a table with a column for each setting."""
        dot = self.cascade
        lines = [
            f"# Simulated by RetroTomo. Concurrence 1; splitting {dot.splitting:g} ueV; lifetime "
            f"{dot.lifetime:g} ps; jitter {dot.jitter:g} ps; dephasing {dot.dephasing:g} per ns.",
            ",".join(["time_ps", *SETTINGS]),
            *(
                ",".join([f"{time:g}", *map(str, row)])
                for time, row in zip(self.times, self.counts.T.tolist(), strict=True)
            ),
        ]
        return File("simulated_dot_cascade.csv", "\n".join([*lines, ""]).encode())
