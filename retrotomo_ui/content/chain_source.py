"""A simulated source of cluster states, as the Chain page and the tour set it."""

from dataclasses import dataclass

import retrotomo_core as rt
from retrotomo_core.chain.analyse import analyse_chain
from retrotomo_core.chain.photon_clicks import SPIN_FREQUENCIES
from retrotomo_core.common.progress import Progress
from retrotomo_core.model.physics import LIFETIME, OMEGA

_MOST_CLICKS = 2_500_000  # in all the shots
_LONGEST_UNTIED = 30


@dataclass(frozen=True)
class Source:
    """Times are in lifetimes, so ω is the mean phase. Each field is the control of its name."""

    length: int
    spread: float
    noise: float
    shots: int
    seed: int = 1
    faulty: int = 0  # a photon's number; 0 or one past the end is none
    fault: float = 0.3
    untied: bool = False
    gate: float = 0.5
    source: str = "phase"  # or "spin", for which the next two take the place of `spread`
    larmor: float = 0.4
    ratio: float = 0.5
    detected: float = 1

    @property
    def model(self) -> dict[str, float]:
        if self.source == "phase":
            return {OMEGA.name: self.spread, LIFETIME.name: 1}
        omegas = round(self.ratio * self.larmor, 12), self.larmor
        return dict(zip(SPIN_FREQUENCIES, omegas, strict=True)) | {LIFETIME.name: 1}

    @property
    def bases(self) -> str:
        """A photon's phase rotates x into y. A spin's precession does not, so y is measured too."""
        return "zx" if self.source == "phase" else "zxy"

    def state(self) -> rt.Chain:
        faults = {self.faulty: self.fault} if 0 < self.faulty <= self.length else None
        return rt.cluster_chain(self.length, self.noise, faults)

    def result(self, progress: Progress) -> rt.Result:
        if self.length * self.shots * (1 if self.untied else self.detected) > _MOST_CLICKS or (
            self.untied and self.length > _LONGEST_UNTIED
        ):
            raise rt.InputError(
                f"This page takes {_MOST_CLICKS:,} photons in all, and chains of up to "
                f"{_LONGEST_UNTIED} untied. Choose fewer shots or photons, or use the command line."
            )
        progress("Simulating", None)
        record = rt.simulate(
            self.state(),
            None,
            self.shots,
            self.seed,
            bases=self.bases,
            model=self.model,
            detected=self.detected,
        )
        method = rt.ChainFit(tied=not self.untied)
        return analyse_chain(record, method, seed=self.seed, progress=progress, gate=self.gate)

    def commands(self) -> str:
        fault = f" --faulty {self.faulty}={self.fault:g}" * (0 < self.faulty <= self.length)
        model = ",".join(f"{name}={value!r}" for name, value in self.model.items())
        lost = f" --detected {self.detected:g}" * (self.detected < 1)
        return (
            f"retrotomo simulate --state cluster --qubits {self.length} --photon-noise "
            f"{self.noise:g}{fault} --set {model} --bases {self.bases}{lost} --shots {self.shots} "
            f"--seed {self.seed} -o chain.csv\n"
            f"retrotomo reconstruct chain.csv --method chain{' --untied' * self.untied} "
            f"--set {model} --gate {self.gate:g} --seed {self.seed}"
        )
