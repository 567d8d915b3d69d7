"""The likelihood of a chain, given each shot's settings, its arrival times and its losses.

    log L = Σ_shots n log [tr ρ(E₁ ⊗ ⋯ ⊗ Eₙ) / tr ρ(G₁ ⊗ ⋯ ⊗ Gₙ)]

E is a photon's measurement operator in the Heisenberg picture, and G the sum over both outcomes.
Both are the identity for a lost photon. The cost is linear in the number of clicks.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..common.memory import check_memory
from ..data.lost_photons import incomplete_shots
from ..data.observations import Observations
from ..model.model import Model
from ..tomography.arrays import Floats, Integers
from ..tomography.errors import InputError
from ..tomography.likelihood import TINY
from .blocks import IDENTITY, LOST, Block, DelayLevels, blocks_of, with_levels, without_gaps
from .contraction import Contraction
from .photon_clicks import SPIN_FREQUENCIES, checked_apparatus, shared_response, spin_frequencies
from .process import Process

_BYTES_PER_CLICK = 90  # its operator, a working copy, its label and its delay


@dataclass(frozen=True, eq=False)
class ChainLikelihood:
    """Its rows are the shots of all the blocks in turn."""

    blocks: tuple[Block, ...]
    photons: int
    has_losses: bool = False
    # Only for a precessing spin. The scores are by ω/unit, so a unit of 0 holds a frequency.
    levels: DelayLevels | None = None
    omegas: Floats | None = None  # as the model gives them
    omega_units: Floats | None = None

    @classmethod
    def of(cls, data: Observations, model: Model) -> "ChainLikelihood":
        apparatus, rest = checked_apparatus(data, model), incomplete_shots(data)
        clicks = len(data) * data.qubits + (len(rest.shot) + 2 * len(rest.sizes) if rest else 0)
        needed = _BYTES_PER_CLICK * clicks * (2 - apparatus.lossless)
        check_memory(needed, f"A chain of {data.shots:,.0f} shots", "Use fewer shots.")
        omegas = spin_frequencies(model)
        blocks = [each for each in blocks_of(data, apparatus, omegas is not None) if len(each)]
        if omegas is None:
            return cls(tuple(blocks), data.qubits, rest is not None)
        response = shared_response(apparatus)
        if rest and data.times and data.times.window and not response.lifetime:
            raise InputError(
                "A time window hides the late photons, so the clicks do not show the delays of "
                "those that were lost. Set or fit the lifetime, or leave the window out."
            )
        blocks, levels = with_levels(blocks, response)
        return cls(tuple(blocks), data.qubits, rest is not None, levels, omegas, np.zeros(2))

    def fitting(self, names: Collection[str]) -> "ChainLikelihood":
        """With those of the spin's frequencies free that are among these names."""
        if self.levels is None:
            return self
        free = np.array([name in names for name in SPIN_FREQUENCIES])
        return replace(self, omega_units=free / self.levels.scale)

    @property
    def is_well_conditioned(self) -> bool:
        """Losses and a spin each leave some elements of the tensors only weakly determined."""
        return not (self.has_losses or self.levels)

    @property
    def counts(self) -> Floats:
        return np.concatenate([block.counts for block in self.blocks])

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    def __len__(self) -> int:
        return sum(map(len, self.blocks))

    def select(self, rows: Integers, counts: Floats | None = None) -> "ChainLikelihood":
        """Some rows, perhaps with other counts. Within each block they keep the order given."""
        blocks, start = [], 0
        for block in self.blocks:
            if (own := (rows >= start) & (rows < start + len(block))).any():
                part = block.select(rows[own] - start)
                blocks.append(part if counts is None else replace(part, counts=counts[own]))
            start += len(block)
        return replace(self, blocks=tuple(blocks))

    def sample(self, shots: int) -> "ChainLikelihood":
        """About as many clicks as this many whole shots have: the shots with most, evenly spaced.

        Which photons are lost says nothing about the state, so the choice biases nothing.
        """
        budget, blocks = shots * self.photons, []
        for block in self.blocks:
            clicks = int(block.clicks.sum())
            blocks.append(block.select(slice(None, None, -(-clicks // budget))))
            if (budget := budget - clicks) <= 0:
                break
        return replace(self, blocks=tuple(blocks))

    def without_gaps(self) -> "ChainLikelihood":
        """With a slot for every photon, so that each can have its own site."""
        if not self.has_losses:
            return self
        check_memory(
            _BYTES_PER_CLICK * 2 * len(self) * self.photons,
            f"An untied fit to {len(self):,} shots with lost photons",
            "Use the tied fit, or fewer shots.",
        )
        sites = self.photons + bool(self.levels)
        return replace(self, blocks=(without_gaps(list(self.blocks), sites, self.levels),))

    def detected_together(self) -> Floats:
        """The shots that have the first two photons, the last two, and any three in a row."""
        totals = np.zeros(3)
        for block in self.blocks:
            clicked = block.labels != LOST
            adjacent = np.ones_like(clicked[1:]) if block.gaps is None else block.gaps == 0
            pairs = clicked[1:] & clicked[:-1] & adjacent
            # Before a spin's first photon comes the slot of its initial state.
            first = (pairs[1:2] & adjacent[0] if self.levels else pairs[:1]).sum(axis=0)
            triples = (pairs[1:] & pairs[:-1]).sum(axis=0)
            totals += np.array([first, pairs[-1], triples]) @ block.counts
        return totals

    def parts(self) -> Iterator[Block]:
        """The shots in chunks."""
        return (part for block in self.blocks for part in block.parts())

    def normalising(self, block: Block) -> Block:
        """The block whose traces are the denominators. With equal efficiencies it is one shot."""
        if block.normalisers is not None:
            return replace(block, operators=block.normalisers)
        shape = self.photons + bool(self.levels), 1
        return Block(
            np.broadcast_to(IDENTITY, (shape[0], 4, 1)),
            np.ones(1),
            np.full(shape, LOST),
            np.zeros(shape),
            levels=np.full(shape, self.levels.lost) if self.levels else None,
        )

    def log_probabilities(self, process: Process) -> Floats:
        """The log-probability of each shot's outcomes, given which photons were detected."""
        contraction, logarithms, norms = Contraction(process, self.levels), [], None
        for part in self.parts():
            if norms is None or part.normalisers is not None:
                norms = np.maximum(contraction.traces(self.normalising(part)), TINY)
            ratios = np.maximum(contraction.traces(part) / norms, TINY)
            logarithms.append(np.log(ratios) - part.clicks * np.log(2))
        return np.concatenate(logarithms)

    def log_value(self, process: Process) -> float:
        return float(self.counts @ self.log_probabilities(process))

    def scores(self, process: Process, tied: bool) -> Iterator[tuple[Floats, Floats]]:
        """Chunk by chunk, the counts and the gradients (elements, shots) of the log-probabilities.

        The elements are those of each free site in turn, and then the spin's frequencies.
        """
        contraction, of_norms = Contraction(process, self.levels), None
        by_omegas = self.omega_units is not None and bool(self.omega_units.any())
        for part in self.parts():
            if of_norms is None or part.normalisers is not None:
                of_norms = contraction.log_gradients(self.normalising(part), tied, by_omegas)
            scores = contraction.log_gradients(part, tied, by_omegas)
            scores -= of_norms
            if self.omega_units is not None:
                scores[-2:] *= self.omega_units[:, None]
            yield part.counts, scores

    def gradient_and_information(self, process: Process) -> tuple[Floats, Floats]:
        """g = Σ n s and the empirical Fisher information J = Σ n s sᵀ, for a tied process."""
        size = len(process.signs(tied=True))
        gradient, information = np.zeros(size), np.zeros((size, size))
        for counts, scores in self.scores(process, tied=True):
            gradient += scores @ counts
            if (counts != 1).any():
                scores *= np.sqrt(counts)
            information += scores @ scores.T
        return gradient, information
