"""Contraction of a chain's matrix-product operator with many shots at once.

Each click contributes a 4 × 4 transfer matrix on the bond: its site, contracted with its
measurement operator and rotated by its delay. A lost photon contributes L, the same with the
identity in place of the operator, and a gap of g lost photons contributes Lᵍ. So a shot costs one
or two small products for each click, however long the chain is.
"""

from functools import cached_property
from itertools import accumulate

import numpy as np

from ..tomography.arrays import Complexes, Flags, Floats, Integers
from .blocks import HARMONICS, IDENTITY, TO_EIGENBASIS, Block, DelayLevels, with_whole_bonds
from .process import Process

_SMALLEST_PROBABILITY = 1e-150
_END: Floats = np.ones((1, 1))  # the environment beyond either end of the chain


class Transfer:
    """The transfer matrices (left, right, shots) of one site, for some clicks."""

    def __init__(self, site: Floats, operators: Floats, factors: Complexes | None) -> None:
        """`factors` (shots, 8) rotate the bonds; see `blocks`."""
        left, photon, right = site.shape
        self._factors, self.operators = factors, operators[:photon]
        if factors is None:
            flat = site.swapaxes(1, 2).reshape(-1, photon) @ self.operators
            self.matrices: Floats = flat.reshape(left, right, -1)
            return
        maps = with_whole_bonds(site).swapaxes(0, 1).reshape(4, 16) @ TO_EIGENBASIS
        self._unrotated = (operators.T @ maps).view(complex)
        self._basis = TO_EIGENBASIS[:: 4 // right]
        flat = self._basis @ (self._unrotated * factors).view(float).T
        self.matrices = flat.reshape(left, right, -1)

    def pulled_back(
        self, gradients: Floats, derivatives: Complexes | None = None
    ) -> tuple[Floats, Floats | None]:
        """Gradients by `matrices`, as those by the unrotated matrices and by ω_e and ω_g."""
        if self._factors is None:
            return gradients, None
        parts = gradients.reshape(len(self._basis), -1).T @ self._basis
        by_unrotated = self._basis @ (parts.view(complex) * self._factors.conj()).view(float).T
        by_omegas = None
        if derivatives is not None:
            parts *= (self._unrotated * derivatives).view(float)
            by_omegas = HARMONICS.repeat(2, axis=0).T @ parts.T
        return by_unrotated.reshape(gradients.shape), by_omegas


def forward(bond: Floats, matrices: Floats) -> Floats:
    """A left environment (left, shots), taken one step to the right."""
    return np.asarray(np.einsum("in,ijn->jn", bond, matrices))


def backward(bond: Floats, matrices: Floats) -> Floats:
    return np.asarray(np.einsum("ijn,jn->in", matrices, bond))


def left_environments(matrices: list[Floats]) -> list[Floats]:
    """The contraction of everything before each matrix, and then of all of them."""
    return list(accumulate(matrices, forward, initial=_END))


def right_environments(matrices: list[Floats]) -> list[Floats]:
    """The contraction of everything after each matrix."""
    return list(accumulate(matrices[:0:-1], backward, initial=_END))[::-1]


def site_gradients(by_matrix: Floats, operators: Floats) -> Floats:
    """From gradients by a transfer matrix to those by its site's elements: (elements, shots)."""
    products = by_matrix[:, None] * operators[:, None]
    return np.asarray(products.reshape(-1, products.shape[-1]))


class Contraction:
    """A process, with the tables that its contraction with any block of shots needs."""

    def __init__(self, process: Process, levels: DelayLevels | None) -> None:
        self.process, self._levels, self._factors = process, levels, None
        if levels and process.omegas is not None:
            self._factors = levels.factors(process.omegas)

    def transfer(self, site: Floats, operators: Floats, levels: Integers | None) -> Transfer:
        has_photon = site.shape[1] > 1
        if self._factors is None or levels is None or not has_photon:
            return Transfer(site, operators, None)
        return Transfer(site, operators, self._factors.take(levels, axis=0))

    def lost(self, site: Floats, copies: int = 1) -> Transfer:
        """For this site's photon when it is not detected."""
        levels = np.full(copies, self._levels.lost) if self._levels else None
        return self.transfer(site, IDENTITY.repeat(copies, axis=1), levels)

    def slots(self, block: Block) -> list[Transfer]:
        sites = self.process.sites
        if block.gaps is not None:
            sites = sites[0], *[sites[1]] * (len(block.operators) - 2), sites[-1]
        levels = [None] * len(sites) if block.levels is None else block.levels
        return list(map(self.transfer, sites, block.operators, levels))

    def with_gaps(self, slots: list[Transfer], block: Block) -> list[Floats]:
        """All the matrices in order: of each slot, and of each gap between two slots."""
        if block.gaps is None:
            return [slot.matrices for slot in slots]
        gaps = [self._powers.take(lengths, axis=2) for lengths in block.gaps]
        pairs = zip(slots, gaps, strict=False)
        return [*(each for slot, gap in pairs for each in (slot.matrices, gap)), slots[-1].matrices]

    def traces(self, block: Block) -> Floats:
        """tr ρ(E₁ ⊗ ⋯ ⊗ Eₙ) for each shot, with ρ not normalised."""
        return np.asarray(left_environments(self.with_gaps(self.slots(block), block))[-1][0])

    def log_gradients(self, block: Block, tied: bool, by_omegas: bool) -> Floats:
        """Of the logarithms of the `traces`, shape (elements, shots).

        The elements are those of each free site in turn, and then ω_e and ω_g if there is a spin.
        Their rows are left at 0 unless `by_omegas`.
        """
        slots = self.slots(block)
        matrices = self.with_gaps(slots, block)
        lefts, rights = left_environments(matrices), right_environments(matrices)
        scale = 1 / np.maximum(lefts[-1], _SMALLEST_PROBABILITY)
        outers: list[Floats] = [
            (left * scale)[:, None] * right for left, right in zip(lefts, rights, strict=False)
        ]
        omega_rows = np.zeros((0 if self._factors is None else 2, scale.shape[1]))
        by_slot = []
        for place, slot in enumerate(slots):
            derivatives = None
            if by_omegas and block.levels is not None:
                derivatives = self._derivatives.take(block.levels[place], axis=0)
            outer = outers[place if block.gaps is None else 2 * place]
            by_matrix, by_frequency = slot.pulled_back(outer, derivatives)
            by_slot.append(by_matrix)
            if by_frequency is not None:
                omega_rows += by_frequency
        if not tied or len(self.process.sites) == 2:
            sites = [site_gradients(w, s.operators) for w, s in zip(by_slot, slots, strict=True)]
            return np.vstack([*sites, omega_rows])
        stacked = np.reshape(by_slot[1:-1], (len(slots) - 2, 4, 4, scale.shape[1]))
        inner = np.einsum("sijn,spn->ipjn", stacked, block.operators[1:-1], order="C")
        if block.gaps is not None:
            by_lost = self._by_lost_map(outers[1::2], block.gaps)
            inner[:, 0] += by_lost[:16].reshape(4, 4, -1)
            omega_rows += by_lost[16:] * by_omegas
        first, last = (site_gradients(by_slot[k], slots[k].operators) for k in (0, -1))
        return np.vstack([first, inner.reshape(64, -1), last, omega_rows])

    def conditionals(
        self, block: Block, rng: np.random.Generator | None = None
    ) -> tuple[Floats, Flags]:
        """For each slot and shot, the probability of its outcome given the earlier ones.

        With `rng`, each outcome is drawn anew, and the flags mark those that changed. That is
        sequential sampling (Ferris and Vidal, Phys. Rev. B 85, 165146, 2012).
        """
        recorded = self.slots(block)
        either = self.with_gaps(self.slots(block.either_outcome()), block)
        later, stride = right_environments(either), 1 if block.gaps is None else 2
        probabilities = np.empty((len(recorded), len(block)))
        flipped, bond = np.zeros(probabilities.shape, dtype=bool), _END
        for slot, transfer in enumerate(recorded):
            place = stride * slot
            if slot and block.gaps is not None:
                bond = forward(bond, either[place - 1])
            given, both = forward(bond, transfer.matrices), forward(bond, either[place])
            part, total = ((each * later[place]).sum(axis=0) for each in (given, both))
            total = np.maximum(total, _SMALLEST_PROBABILITY)
            probabilities[slot] = part / total
            if rng:
                flipped[slot] = rng.random(len(block)) * total >= part
                given = np.where(flipped[slot], both - given, given)
            bond = given / total
        return probabilities, flipped

    @cached_property
    def _derivatives(self) -> Complexes:
        assert self._levels
        assert self.process.omegas is not None
        return self._levels.derivatives(self.process.omegas)

    @cached_property
    def _powers(self) -> Floats:
        """Lᵍ for every length of a gap, shape (4, 4, lengths)."""
        sites = self.process.sites
        maps = [self.lost(sites[1]).matrices[:, :, 0]] * (len(sites) - 2)
        return np.stack(list(accumulate(maps, np.matmul, initial=np.eye(4))), axis=2)

    @cached_property
    def _power_jacobians(self) -> Floats:
        """Of each Lᵍ, by the elements of the inner site that L uses and by the frequencies."""
        lost, powers = self.lost(self.process.sites[1], 16), self._powers
        derivatives = None if self._factors is None else self._derivatives[[-1]]
        by_site, by_omegas = lost.pulled_back(np.eye(16).reshape(4, 4, 16), derivatives)
        of_map = np.vstack([by_site.reshape(16, 16), *([] if by_omegas is None else [by_omegas])])
        jacobians, of_map = [np.zeros((len(of_map), 4, 4))], of_map.reshape(-1, 4, 4)
        for length in range(powers.shape[2] - 1):  # d(Lᵍ⁺¹) = d(Lᵍ) L + Lᵍ dL
            jacobians.append(jacobians[-1] @ powers[:, :, 1] + powers[:, :, length] @ of_map)
        return np.reshape(jacobians, (len(jacobians), -1, 16)).swapaxes(1, 2).copy()

    def _by_lost_map(self, outers: list[Floats], gaps: Integers) -> Floats:
        """The gradients through every gap, added up for each shot."""
        lengths, jacobians = gaps.ravel(), self._power_jacobians
        by_gap = np.concatenate([each.reshape(16, -1).T for each in outers])
        # Gaps of one length share a Jacobian, so sorting them leaves one product for each length.
        order, ends = np.argsort(lengths, kind="stable"), np.cumsum(np.bincount(lengths))
        products = np.zeros((len(lengths), jacobians.shape[2]))
        for length in np.flatnonzero(np.diff(ends)) + 1:
            rows = order[ends[length - 1] : ends[length]]
            products[rows] = by_gap.take(rows, axis=0) @ jacobians[length]
        return np.asarray(products.reshape(*gaps.shape, -1).sum(axis=0).T)
