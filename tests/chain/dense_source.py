"""The source with a precessing spin, in dense matrices and with none of the core's algebra."""

from functools import reduce

import numpy as np
from scipy.linalg import expm

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
X, Y, Z = PAULIS
EXCITED, GROUND, LIFETIME = 1.05e-3, 2.11e-3, 200.0
MODEL = {"omega_excited": EXCITED, "omega_ground": GROUND, "lifetime": LIFETIME}


def rotation(angle):
    return expm(-0.5j * angle * Y)


def ideal_tensors(photons, flip):
    """A[spin before, photon, spin after, Kraus]. The last photon is the spin itself."""
    kraus = [np.sqrt(1 - flip) * rotation(np.pi / 2), np.sqrt(flip) * Y @ rotation(np.pi / 2)]
    inner = np.einsum("kpl,pr->lprk", kraus, np.diag([1, -1]))
    return [inner] * (photons - 1) + [np.einsum("kpl->lpk", kraus)[:, :, None]]


def random_tensors(photons, seed, tied=True):
    """Channels, from random isometries."""
    rng = np.random.default_rng(seed)

    def channel(right):
        raw = rng.normal(size=(6 * right, 2)) + 1j * rng.normal(size=(6 * right, 2))
        return np.linalg.qr(raw)[0].T.reshape(2, 2, right, 3)

    inner = [channel(2)] * (photons - 1) if tied else [channel(2) for _ in range(photons - 1)]
    return [*inner, channel(1)]


def photons_state(tensors, delays, spin=(1, 0), excited=EXCITED, ground=GROUND):
    """The density matrix of all the photons, given every delay."""
    purified = np.array(spin, dtype=complex).reshape(1, 1, 2)  # [photons, Kraus, spin]
    for tensor, delay in zip(tensors, delays, strict=True):
        purified = np.einsum("ml,skl,mpra->spkar", rotation(excited * delay), purified, tensor)
        purified = purified.reshape(2 * len(purified), -1, tensor.shape[2])
        if tensor.shape[2] == 2:
            purified = purified @ rotation(-ground * delay).T
    return purified[..., 0] @ purified[..., 0].conj().T


def probability(tensors, clicks, lifetime=LIFETIME, **source):
    """Each click is (basis, outcome, delay), or None. Lost delays are integrated by quadrature."""
    nodes, weights = np.polynomial.laguerre.laggauss(9)
    for place, click in enumerate(clicks):
        if click is None:
            others = (
                [*clicks[:place], (0, None, lifetime * s), *clicks[place + 1 :]] for s in nodes
            )
            return weights @ [probability(tensors, each, lifetime, **source) for each in others]
    operators = [
        np.eye(2) if outcome is None else (np.eye(2) + (1 - 2 * outcome) * PAULIS[basis]) / 2
        for basis, outcome, _ in clicks
    ]
    rho = photons_state(tensors, [delay for *_, delay in clicks], **source)
    return np.trace(rho @ reduce(np.kron, operators)).real
