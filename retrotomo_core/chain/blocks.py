"""A chain's shots laid out for contraction, in blocks of shots with equally many clicks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..data.lost_photons import ClickList, incomplete_shots
from ..data.observations import Observations
from ..model.channels import Apparatus
from ..model.instrument_response import InstrumentResponse
from ..tomography.arrays import Complexes, Floats, Integers, Rows, chunks, sum_by
from .photon_clicks import clicks_of

IDENTITY = np.eye(4)[:, :1]  # as a measurement operator that serves any number of shots
LOST = -1  # the label of a slot with no click
_CHUNK_SLOTS = 2**15  # shots × slots, so that the bonds stay in the cache
_CHUNK_SHOTS = 1024, 2**15  # with fewer, the overhead of each NumPy call would dominate

# Many delays are pooled into levels this far apart, in units of their mean. The rounding costs a
# contrast of (ωτ)² × 10⁻⁶, and makes each factor a look-up in a short table.
_LEVEL_SPACING = 1 / 256
_MOST_EXACT_DELAYS = 4096
_DIFFERENCE_STEP = 1e-5  # in ντ, for the derivative of a mean that has no simple form


@dataclass(frozen=True, eq=False)
class Block:
    """Shots with equally many *slots*: the first site, each inner click, and the last site.

    With no `gaps`, every site has a slot. A slot with no click holds the identity. A click's
    operator is doubled, so that a long chain's products stay near 1.
    """

    operators: Floats  # (slots, 4, shots)
    counts: Floats
    labels: Integers  # (slots, shots): 2·axis + outcome, for the nearest of x, y and z; or `LOST`
    delays: Floats  # (slots, shots); or the phases, where there are no times
    normalisers: Floats | None = None  # the sum over both outcomes, if that is not the identity
    gaps: Integers | None = None  # (slots − 1, shots): the photons lost after each slot
    levels: Integers | None = None  # (slots, shots), in `DelayLevels`, if the spin precesses

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def clicks(self) -> Integers:
        """The number in each shot."""
        return np.asarray((self.labels != LOST).sum(axis=0))

    def select(self, rows: Rows) -> "Block":
        arrays = {name: array for name, array in vars(self).items() if array is not None}
        if isinstance(rows, slice) and rows.step is None:
            return Block(**{name: array[..., rows] for name, array in arrays.items()})
        chosen = np.arange(len(self))[rows]
        return Block(**{name: array.take(chosen, axis=-1) for name, array in arrays.items()})

    def parts(self) -> Iterator["Block"]:
        """The shots in chunks."""
        size = int(np.clip(_CHUNK_SLOTS // len(self.operators), *_CHUNK_SHOTS))
        return map(self.select, chunks(len(self), size))

    def either_outcome(self) -> "Block":
        """With each click's operator replaced by the sum over both of its outcomes."""
        if self.normalisers is not None:
            return replace(self, operators=2 * self.normalisers)
        return replace(self, operators=np.broadcast_to(2 * IDENTITY, (len(self.operators), 4, 1)))


def blocks_of(data: Observations, apparatus: Apparatus, has_spin: bool) -> list[Block]:
    """The whole shots, and then the others from the most clicks to the fewest.

    The initial state of a precessing spin takes one more slot, before the first photon's.
    """
    rest, shots = incomplete_shots(data), len(data)
    whole = _empty(data.qubits + has_spin, np.array(data.counts))
    if not apparatus.lossless:
        whole = replace(whole, normalisers=whole.operators.copy())
    # One slot, with a column for each click of the incomplete shots and a last one for no click.
    listed = _empty(1, np.zeros(len(rest.shot) + 1 if rest else 0))
    nearest_axis = np.abs(data.axes).argmax(axis=1)
    for photon in range(data.qubits):
        clicks, slot = clicks_of(data, apparatus, photon), photon + has_spin
        labels = 2 * nearest_axis[clicks.data.basis[:, 0]] + clicks.data.outcomes[:, 0]
        columns = {"operators": 2 * clicks.operators(), "labels": labels, "delays": clicks.delays}
        for name, values in columns.items():
            getattr(whole, name)[slot] = values[..., :shots]
            if rest:
                getattr(listed, name)[0][..., rest.rows_of(photon)] = values[..., shots:]
        if whole.normalisers is not None:
            whole.normalisers[slot] = clicks.operators(either_outcome=True)
    blocks = [whole, *(_gapped(rest, listed, data.qubits, has_spin) if rest else ())]
    return [block if block.counts.all() else block.select(block.counts > 0) for block in blocks]


def _empty(slots: int, counts: Floats) -> Block:
    """With no click in any slot."""
    shape = slots, len(counts)
    operators = np.tile(IDENTITY, (slots, 1, len(counts)))
    return Block(operators, counts, np.full(shape, LOST, np.int8), np.zeros(shape))


def _gapped(rest: ClickList, listed: Block, photons: int, has_spin: bool) -> Iterator[Block]:
    site, last_site = rest.photon + np.int16(has_spin), photons + has_spin - 1
    firsts, lasts = rest.starts, rest.starts + rest.sizes - 1
    has_first, has_last = site[firsts] == 0, site[lasts] == last_site
    inner_clicks, no_click, counts = rest.sizes - has_first - has_last, len(site), rest.counts
    for size in np.unique(inner_clicks)[::-1]:
        shots = np.flatnonzero(inner_clicks == size)
        inner = (firsts + has_first)[shots] + np.arange(size)[:, None]
        first, last = (
            np.where(has[shots], row[shots], no_click)
            for has, row in ((has_first, firsts), (has_last, lasts))
        )
        rows = np.vstack([first, inner, last])
        gaps = np.diff(site[inner], axis=0, prepend=0, append=last_site) - 1
        yield Block(
            listed.operators[0].take(rows, axis=1).swapaxes(0, 1).copy(),
            counts[shots],
            listed.labels[0][rows],
            listed.delays[0][rows],
            gaps=gaps.astype(np.int16),
        )


# The rotation of a chain's bond by the precession of the emitter's spin.
#
# With R(a) = exp(−iaY/2), a photon that is emitted after a delay s and measured as E maps the
# spin's state ρ to
#
#     M(E, s) ρ = R(−ω_g s) [Σ E_qp A_p R(ω_e s) ρ R(ω_e s)† A_q†] R(−ω_g s)†.
#
# In the eigenbasis of the rotation, where m = 0, 0, 1, −1, this multiplies the element of M(E, 0)
# from m′ to m by exp(iνs), with ν = ω_e m′ − ω_g m. So a delay that is uncertain needs only the
# mean of that factor: over the instrument response for a click, and over the whole decay for a lost
# photon, where it is 1/(1 − iντ).
#
# The source is that of Lindner and Rudolph, Phys. Rev. Lett. 103, 113602 (2009).
@dataclass(frozen=True, eq=False)
class DelayLevels:
    """The distinct recorded delays. One more level, after the last, stands for a lost photon."""

    delays: Floats
    shares: Floats  # of the clicks
    response: InstrumentResponse  # with no time offset

    @classmethod
    def of(cls, delays: Floats, response: InstrumentResponse) -> tuple["DelayLevels", Integers]:
        """The levels, and the level of each delay."""
        keys, spacing = delays, _LEVEL_SPACING * float(np.median(np.abs(delays))) / np.log(2)
        if len(delays) > _MOST_EXACT_DELAYS and spacing:
            keys = np.rint(delays / spacing)
        levels = np.searchsorted(np.unique(keys), keys).astype(np.int32)
        sizes = sum_by(levels, None)
        return cls(sum_by(levels, delays) / sizes, sizes / sizes.sum(), response), levels

    @property
    def lost(self) -> int:
        return len(self.delays)

    @property
    def scale(self) -> float:
        """The mean size of a delay, which is about the lifetime."""
        return float(self.shares @ np.abs(self.delays)) or 1.0

    def means(self, frequencies: Floats) -> Complexes:
        """The mean of exp(iνs) over the true delay s, shape (frequencies, levels + 1).

        With no lifetime, the lost photons' delays are taken to be distributed as the clicks' are.
        """
        clicked = self.response.mean_of(-1j * frequencies, 0 * frequencies, self.delays)
        lifetime = self.response.lifetime
        lost = 1 / (1 - 1j * frequencies * lifetime) if lifetime else clicked @ self.shares
        return np.column_stack([clicked, lost])

    def factors(self, omegas: Floats, shift: float = 0.0) -> Complexes:
        """What multiplies each of a map's 8 complex numbers, shape (levels + 1, 8)."""
        means = self.means(_DISTINCT_HARMONICS @ omegas + shift)
        return np.ascontiguousarray(means[_HARMONIC_OF.ravel()].T)

    def derivatives(self, omegas: Floats) -> Complexes:
        """Of the `factors`, each by its own ν."""
        step = _DIFFERENCE_STEP / self.scale
        return (self.factors(omegas, step) - self.factors(omegas, -step)) / (2 * step)


def with_levels(
    blocks: list[Block], response: InstrumentResponse
) -> tuple[list[Block], DelayLevels]:
    """With each delay given its level, as a precessing spin needs."""
    clicked = [block.labels != LOST for block in blocks]
    delays = [block.delays[flags] for block, flags in zip(blocks, clicked, strict=True)]
    table, levels = DelayLevels.of(np.concatenate(delays), response)
    parts = np.split(levels, np.cumsum([len(each) for each in delays])[:-1])
    levelled = []
    for block, flags, part in zip(blocks, clicked, parts, strict=True):
        own: Integers = np.full(flags.shape, table.lost, np.int32)
        own[flags] = part
        levelled.append(replace(block, levels=own))
    return levelled, table


def without_gaps(blocks: list[Block], sites: int, table: DelayLevels | None) -> Block:
    """The same shots in one block, with a slot for every site, as an untied fit needs."""
    filled = _empty(sites, np.concatenate([block.counts for block in blocks]))
    if table:
        filled = replace(filled, levels=np.full(filled.labels.shape, table.lost, np.int32))
    start = 0
    for block in blocks:
        shape = len(block.operators) - 1, len(block)
        steps = np.ones(shape, dtype=int) if block.gaps is None else block.gaps + 1
        slots, shots = np.pad(steps.cumsum(axis=0), ((1, 0), (0, 0))), start + np.arange(len(block))
        filled.operators[slots, :, shots] = block.operators.swapaxes(1, 2)
        for name in ("labels", "delays", "levels")[: 3 if table else 2]:
            getattr(filled, name)[slots, shots] = getattr(block, name)
        start += len(block)
    return filled


def _eigenbasis() -> tuple[Floats, Floats]:
    """A real 4 × 4 map as 8 complex numbers: the orthogonal matrix, and each one's ν per ω."""
    i, x, y, z = np.eye(4)
    plus = (z + 1j * x) / np.sqrt(2)  # the bond's direction with m = 1
    unrotated = [np.outer(i, i) + 1j * np.outer(i, y), np.outer(y, i) + 1j * np.outer(y, y)]
    pairs = (plus, i), (plus, y), (i, plus), (y, plus), (plus, plus), (plus, plus.conj())
    rotated = [np.sqrt(2) * np.outer(left.conj(), right) for left, right in pairs]
    columns = np.array([*unrotated, *rotated]).reshape(8, 16).T.copy()
    harmonics = [[0, 0], [0, 0], [1, 0], [1, 0], [0, -1], [0, -1], [1, -1], [1, 1]]
    return columns.view(float), np.array(harmonics, dtype=float)


TO_EIGENBASIS, HARMONICS = _eigenbasis()
_DISTINCT_HARMONICS, _HARMONIC_OF = np.unique(HARMONICS, axis=0, return_inverse=True)


def rotated_site(site: Floats, factors: Complexes) -> Floats:
    """The site with its bonds rotated, given one row of factors."""
    maps = with_whole_bonds(site).swapaxes(0, 1).reshape(4, 16)
    rotated = ((maps @ TO_EIGENBASIS).view(complex) * factors).view(float) @ TO_EIGENBASIS.T
    return np.asarray(rotated.reshape(4, 4, 4).swapaxes(0, 1)[:, :, : site.shape[2]])


def with_whole_bonds(site: Floats) -> Floats:
    """The last site, given a right bond with the identity alone, on which rotations do nothing."""
    return site if site.shape[2] == 4 else np.concatenate([site, np.zeros((4, 4, 3))], axis=2)
