"""What a chain's fit varies: the tensors of the emission process, and the frequencies of its spin.

Where each photon has its own phase, the sites are those of the `Chain`. Where the emitter's spin
precesses, the arrival times rotate the bond on both sides of every photon, the first included. The
spin's initial state is then a site of its own, with no photon, and each later site is a quantum
channel from the spin to the spin and one photon.

The field of such a source is transverse to the optical axis, so a photon is not correlated with the
spin's Y, about which it precesses. A fit must keep to that. Otherwise it could put the two axes in
line, and the precession would then be only a phase on each photon.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..tomography.arrays import Flags, Floats
from .state import Chain, coordinates_of, site_of

_LARGEST_TILT = 0.5  # the sine of the field's angle to the transverse plane; a generous judgement


@dataclass(frozen=True, eq=False)
class Process:
    sites: tuple[Floats, ...]
    omegas: Floats | None = None  # ω_e and ω_g, if the spin precesses

    @property
    def chain(self) -> Chain:
        """The photons' state at zero delay."""
        return Chain(self.sites) if self.omegas is None else Chain.from_spin(self.sites)

    @property
    def is_transverse(self) -> bool:
        """False for a spin that precesses about the axis along which it emits."""
        before, after = self.sites[1][2, 1:, 0], self.sites[1][0, 1:, 2:3]
        tilt = float(max(np.linalg.norm(before), np.linalg.norm(after)))
        return self.omegas is None or tilt <= _LARGEST_TILT

    def free_sites(self, tied: bool) -> list[Floats]:
        """The distinct sites. If tied, one serves all the inner places."""
        first, *inner, last = self.sites
        return [first, *(inner[:1] if tied else inner), last]

    def coordinates(self, tied: bool) -> Floats:
        """The Pauli coordinates of the free sites, end to end, and then a 0 for each frequency."""
        return self._end_to_end([coordinates_of(site) for site in self.free_sites(tied)], 0)

    def signs(self, tied: bool) -> Floats:
        """These convert between a site's elements and its `coordinates`."""
        sites = self.free_sites(tied)
        return self._end_to_end([coordinates_of(np.ones_like(site)) for site in sites], 1)

    def constant_coordinates(self, tied: bool) -> Flags:
        """Those that a fit holds, since they only set a normalisation or the basis of a bond."""
        sites = self.free_sites(tied)
        # A tied inner site can be made a channel by a change of basis, whatever the source.
        are_channels = [self.omegas is not None or (tied and site.size == 64) for site in sites]
        return self._end_to_end(list(map(held_coordinates, sites, are_channels)), 0) > 0

    def _end_to_end(self, by_site: list[Any], per_frequency: float) -> Floats:
        return np.concatenate([*by_site, [per_frequency] * (0 if self.omegas is None else 2)])

    def moved(self, step: Floats, omega_units: Floats | None) -> "Process":
        """After a step in the tied `coordinates`. A frequency moves by its step times its unit."""
        free, point = self.free_sites(tied=True), self.coordinates(tied=True) + step
        *parts, shifts = np.split(point, np.cumsum([site.size for site in free]))
        first, *inner, last = (site_of(p, site.shape) for p, site in zip(parts, free, strict=True))
        sites = first, *inner * (len(self.sites) - 2), last
        if self.omegas is None or omega_units is None:
            return replace(self, sites=sites)
        return Process(sites, self.omegas + shifts * omega_units)

    def depolarised(self, fraction: float) -> "Process":
        """Each site mixed with this fraction of the identity."""
        sites = [site * (1 - fraction) for site in self.sites]
        for site in sites:
            site[0, 0, 0] = 1
        return replace(self, sites=tuple(sites))

    def pulled_back(self, by_photon: list[Floats], tied: bool) -> Floats:
        """From a Jacobian (elements, k) for each site of `chain` to one for all free elements."""
        if self.omegas is not None:
            spin, first = self.sites[0].ravel(), self.sites[1].reshape(4, -1)
            by_first = np.multiply.outer(spin, by_photon[0]).reshape(first.size, -1)
            by_photon = [first @ by_photon[0], by_first, *by_photon[1:]]
        start, *inner, last = by_photon
        inner = [np.sum(inner, axis=0)] if tied and inner else inner
        by_frequency = np.zeros((0 if self.omegas is None else 2, start.shape[1]))
        return np.concatenate([start, *inner, last, by_frequency])


def held_coordinates(site: Floats, is_channel: bool) -> Flags:
    """The site's trace; or for a channel, all that is left when its outputs are traced out."""
    held = np.zeros(site.shape, dtype=bool)
    held[: len(site) if is_channel else 1, 0, 0] = True
    return held.ravel()
