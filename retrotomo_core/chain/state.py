"""A chain of photons as a locally purified matrix-product operator of bond dimension 2.

    ρ ∝ M M†,    M = A₁ A₂ ⋯ Aₙ,    with tensors A[left bond, photon, right bond, Kraus index]

This form keeps ρ positive (Werner et al., Phys. Rev. Lett. 116, 237201, 2016), and nothing of size
2ⁿ is needed. The bond stands for the emitter's qubit. Each *site* holds the Pauli coordinates of
the positive matrix AA† on (left bond, photon, right bond), so all contractions are real.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Complexes, Floats
from ..tomography.errors import (
    MAX_CHAIN_LENGTH,
    InputError,
    check_number,
    check_qubits,
    check_whole,
)

# Joining two bonds transposes one of them, which changes the sign of its Y.
BOND_SIGNS = np.array([1.0, 1.0, -1.0, 1.0])
_NEGLIGIBLE = 1e-12  # an eigenvalue of a site below this is rounding error

# A matrix-product operator: each photon's coefficients of I, X, Y and Z, shape (left, 4, right).
Observable = Sequence[Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """The state of a chain of photons, as a matrix-product operator.

    Get one from `cluster_chain`, or from a fit.

    Attributes:
        sites: For each photon, real numbers of shape (left, 4, right), where a bond has size 4, or
            1 at either end of the chain. The matrix product of their slices for a Pauli string is
            that string's expectation value.
        emission: Where it is known, the same chain as a spin emits it: the spin's initial state,
            and then a site for each photon, the first included, with the spin as its left bond.

    Examples:
        >>> chain = rt.cluster_chain(50, noise=0.02)
        >>> round(chain.fidelity_squared, 4), chain.stabilisers[:2].round(4).tolist()
        (0.4697, [0.9604, 0.9412])
    """

    sites: tuple[Floats, ...]
    emission: tuple[Floats, ...] | None = None

    def __repr__(self) -> str:
        return f"<Chain of {self.photons} photons>"

    @classmethod
    def from_tensors(cls, tensors: Sequence[Complexes]) -> "Chain":
        """From arrays A[left, photon, right, Kraus], where a bond has size 2 and an end size 1."""
        sites = []
        for place, tensor in enumerate(map(np.asarray, tensors), 1):
            shape = 1 + (place > 1), 2, 1 + (place < len(tensors))
            if tensor.shape[:-1] != shape or not 1e-100 < np.abs(tensor).max(initial=0) < 1e100:
                raise InputError(
                    f"Tensor {place} cannot be used. Give finite numbers, not all 0, of shape "
                    f"{shape} + (k,)."
                )
            sites.append(_site_of_tensor(tensor))
        check_whole("The number of photons", len(sites), 2, MAX_CHAIN_LENGTH)
        return cls(tuple(sites))

    @classmethod
    def from_spin(cls, emission: Sequence[Floats]) -> "Chain":
        """From its `emission`."""
        spin, first, *later = emission
        return cls((np.tensordot(spin[:, 0], first, 1), *later), tuple(emission))

    @property
    def photons(self) -> int:
        return len(self.sites)

    @property
    def tensors(self) -> list[Complexes]:
        """A[left, photon, right, Kraus]. ρ is M M† over its trace, with M their product."""
        tensors = []
        for site in self.sites:
            values, vectors = np.linalg.eigh(pauli.to_matrix(coordinates_of(site)))
            kept = np.flatnonzero(values > _NEGLIGIBLE)[::-1]
            bonds = 1 + (len(site) > 1), 2, 1 + (site.shape[2] > 1)
            tensors.append((vectors[:, kept] * np.sqrt(values[kept])).reshape(*bonds, -1))
        return tensors

    @property
    def rho(self) -> Complexes:
        """The density matrix, for up to six photons."""
        check_qubits(self.photons)
        coordinates = reduce(lambda a, b: np.tensordot(a, b, 1), self.sites).ravel()
        return pauli.to_matrix(coordinates / coordinates[0])

    @property
    def fidelity_squared(self) -> float:
        """⟨C|ρ|C⟩ for the linear cluster state C."""
        return min(max(self.mean_of(cluster_projector(self.photons, self.photons)), 0.0), 1.0)

    @property
    def fidelity(self) -> float:
        """The square root of `fidelity_squared`."""
        return float(np.sqrt(self.fidelity_squared))

    @property
    def stabilisers(self) -> Floats:
        """⟨K_k⟩ for K_k = Z_{k−1} X_k Z_{k+1}, shape (photons,)."""
        strings, bond = stabiliser_strings(self.photons), np.ones((1, self.photons + 1))
        for site, letters in zip(self.sites, strings, strict=True):
            bond = np.einsum("in,pn,ipj->jn", bond, letters, site)
        return np.asarray(bond[0, :-1] / bond[0, -1])

    @property
    def purity(self) -> float:
        return self.mean_of([site / 2 for site in self.sites]) / self._trace()

    def mean_of(self, observable: Observable) -> float:
        """The expectation value tr ρO."""
        return float(_left_environments(self.sites, observable)[-1].item()) / self._trace()

    def gradient_of(self, observable: Observable) -> list[Floats]:
        """The derivative of `mean_of` by every element of every site."""
        mean, trace = self.mean_of(observable), self._trace()
        of_mean, of_trace = (_gradient(self.sites, o) for o in (observable, [_I] * self.photons))
        return [(a - mean * b) / trace for a, b in zip(of_mean, of_trace, strict=True)]

    slopes_of = gradient_of  # its released name

    def after(self, channels: Sequence[Floats]) -> "Chain":
        """The state after a channel on each photon, given as a Pauli transfer matrix (4, 4)."""

        def changed(sites: Sequence[Floats]) -> tuple[Floats, ...]:
            return tuple(m @ site for m, site in zip(channels, sites, strict=True))

        emission = self.emission and (self.emission[0], *changed(self.emission[1:]))
        return Chain(changed(self.sites), emission)

    def _trace(self) -> float:
        return float(reduce(np.matmul, (site[:, 0] for site in self.sites)).item())


_I = np.eye(4)[0].reshape(1, 4, 1)


def site_of(coordinates: Floats, shape: tuple[int, ...]) -> Floats:
    """The site for a positive matrix with these Pauli coordinates."""
    return np.asarray(coordinates.reshape(shape) / coordinates[0] * BOND_SIGNS[: shape[2]])


def _site_of_tensor(tensor: Complexes) -> Floats:
    kraus = tensor.reshape(-1, tensor.shape[-1])
    shape = tuple(size**2 for size in tensor.shape[:-1])
    return site_of(pauli.from_matrix(kraus @ kraus.conj().T), shape)


def coordinates_of(site: Floats) -> Floats:
    """The inverse of `site_of`, up to a factor. It converts a gradient too."""
    return np.ravel(site * BOND_SIGNS[: site.shape[2]])


def _left_environments(sites: Sequence[Floats], observable: Observable) -> list[Floats]:
    """The contraction up to each photon and past the last, shape (state's bond, observable's)."""
    environments: list[Floats] = [np.ones((1, 1))]
    for site, part in zip(sites, observable, strict=True):
        halfway = (environments[-1].T @ site.reshape(len(site), -1)).reshape(-1, site.shape[2])
        environments.append(halfway.T @ part.reshape(-1, part.shape[2]))
    return environments


def _gradient(sites: Sequence[Floats], observable: Observable) -> list[Floats]:
    """Of the unnormalised tr ρO by each site: the contraction of everything but that site."""
    lefts = _left_environments(sites, observable)
    mirrored = [s.T for s in reversed(sites)], [o.T for o in reversed(observable)]
    rights = _left_environments(*mirrored)[-2::-1]
    return [
        (left @ part.reshape(len(part), -1)).reshape(len(left), 4, -1) @ right.T
        for left, part, right in zip(lefts, observable, rights, strict=False)
    ]


def stabiliser_strings(photons: int) -> Floats:
    """Each K_k and then the identity, as each photon's coefficients: (photons, 4, photons + 1)."""
    centres = np.append(np.arange(photons), -2)  # the last is next to no photon: the identity
    distance = np.abs(np.arange(photons)[:, None] - centres)
    letters = np.select([distance == 0, distance == 1], [1, 3], 0)
    return np.asarray(np.eye(4)[letters].swapaxes(1, 2))


def cluster_projector(photons: int, length: int) -> Observable:
    """Π (1 + K_k)/2 over the first `length` photons.

    Its expectation value is their squared fidelity to a cluster state, once the next photon has
    been measured along z.
    """
    sites = [site / 2 for site in cluster_chain(min(length + 1, photons)).sites]
    if length < photons:
        sites[-1] = sites[-1] * np.array([2, 0, 0, 2])[:, None]
    return [*sites, *[_I] * (photons - len(sites))]


def emitted(process: Complexes, photons: int) -> Chain:
    """The pure chain from an emitter that starts in |0⟩ and repeats process[in, photon, out]."""
    first, last = process[:1], process.sum(axis=2, keepdims=True)
    if photons == 2:
        return Chain.from_tensors([first[..., None], last[..., None]])
    start, inner, end = Chain.from_tensors([t[..., None] for t in (first, process, last)]).sites
    return Chain((start, *[inner] * (photons - 2), end))


def spin_sites(photons: int, angle: float = np.pi / 2) -> tuple[Floats, ...]:
    """The `emission` from |0⟩ with A_p = (−1)ᵖ |p⟩⟨p| R, where R rotates the spin about y.

    The last photon is the spin's state after one more rotation. A quarter rotation gives the
    linear cluster state.
    """
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    rotated = np.array([[cos, sin], [-sin, cos]], dtype=complex)  # [spin before, spin after]
    inner = _site_of_tensor(np.einsum("lp,pr->lpr", rotated, np.diag([1, -1]))[..., None])
    spin, last = np.array([[[1.0, 0, 0, 1]]]), _site_of_tensor(rotated[:, :, None, None])
    return spin, *[inner] * (photons - 1), last


def cluster_chain(
    photons: int,
    noise: float = 0.0,
    faulty: Mapping[int, float] | None = None,
    *,
    spin_noise: float = 0.0,
) -> Chain:
    """The linear cluster state: a controlled-Z on all neighbours of `|+⟩ⁿ`.

    Args:
        photons: From 2 to 200.
        noise: The fraction by which each photon is depolarised.
        faulty: That fraction for particular photons, by their numbers from 1.
        spin_noise: The probability of a Y flip of the emitter's spin before each emission, as
            from dephasing about the magnetic field.

    Returns:
        A state that `simulate` accepts. It measures each photon in a random basis.

    Examples:
        >>> chain = rt.cluster_chain(12, noise=0.02, faulty={5: 0.3})
        >>> chain.stabilisers[2:7].round(2).tolist()
        [0.94, 0.67, 0.67, 0.67, 0.94]
    """
    photons = check_whole("The number of photons", photons, 2, MAX_CHAIN_LENGTH)
    fractions = [noise] * photons
    for number, fraction in dict(faulty or {}).items():
        fractions[check_whole("The faulty photon", number, 1, photons) - 1] = fraction
    # The bond holds the previous photon's z value, and the controlled-Z gives −1 if both are 1.
    process = np.einsum("ls,sr->lsr", [[1, 1], [1, -1]], np.eye(2, dtype=complex))
    kept = [1 - check_number("A photon's noise", fraction, 0, 1) for fraction in fractions]
    coherence = 1 - 2 * check_number("The spin's noise", spin_noise, 0, 1)
    flip = np.array([1, coherence, 1, coherence])[:, None, None]
    spin, *later = spin_sites(photons)
    source = Chain.from_spin([spin, *(flip * site for site in later)])
    if not spin_noise:  # the same state, in the basis of the bond from which fits start
        source = Chain(emitted(process, photons).sites, source.emission)
    return source.after([np.diag([1, k, k, k]) for k in kept])
