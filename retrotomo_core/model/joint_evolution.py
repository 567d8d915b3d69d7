"""The evolutions that are more than one qubit's precession and decay (see `evolution`).

**Independent qubits** evolve by the tensor product of their own maps.

**An exciton whose lifetime depends on its polarisation**, as in a birefringent cavity, has the
decay operator Γ = (1 + e·σ)/τ. It emits at time s with the amplitude A(s) = √Γ exp(−Ks), where K =
Γ/2 − iω n·σ/2, so the analyser's projector Π has the density A†ΠA. That is the Heisenberg-picture
evolution of √Γ Π √Γ under the qubit's own generator and −{Γ, E}/2. The mean decay exp(−s/τ)/τ is
left out here, because `instrument_response` supplies it.

**Coupled qubits** add the generator of an interaction, such as a ZZ shift or a user's `Lindblad`.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np

from ..tomography.arrays import Floats
from ..tomography.errors import InputError
from .evolution import ExponentialSum, Wait, frequency_noise, kron

_HORIZON_LIFETIMES = 10  # Gaussian dephasing is resolved until only e⁻¹⁰ of the emission is left
_LARGEST_DEPHASING = 3  # γg·τ; beyond it the quadrature's nodes are spread out and not added to
# Relative to the generator. It separates equal frequencies of two qubits, and shifts a phase of
# 1,000 rad by 10⁻⁷.
_DETUNING = 1e-10


@dataclass(frozen=True)
class AnisotropicExciton:
    precession: Wait
    anisotropy: tuple[float, float, float]  # e
    lifetime: float

    def generator(self) -> Floats:
        if not self.lifetime:
            raise InputError("decay_anisotropy needs a lifetime. Set one, or fit it.")
        generator = self.precession.generator()
        rates = np.array(self.anisotropy) / self.lifetime
        generator[0, 1:] -= rates
        generator[1:, 0] -= rates
        return generator

    def emission(self) -> Floats:
        """The map Π → τ √Γ Π √Γ, which is a Lorentz boost of the Stokes vector."""
        e = np.array(self.anisotropy)
        contraction = math.sqrt(1 - e @ e)
        boost = np.ones((4, 4))
        boost[0, 1:] = boost[1:, 0] = e
        boost[1:, 1:] = contraction * np.eye(3) + np.outer(e, e) / (1 + contraction)
        return boost

    def integrated_trace(self) -> Floats:
        """The row that takes Π to ∫ tr(A†ΠA)/2 ds, the share of mixed excitons that it passes."""
        resolvent = np.linalg.inv(np.eye(4) - self.lifetime * self.generator())
        return np.asarray(resolvent[0] @ self.emission())

    def exponentials(self) -> ExponentialSum:
        generator, gaussian = self.generator(), self.precession.gaussian
        if gaussian <= 0:
            return ExponentialSum.of_generator(generator).after(self.emission())
        # The noise in ω does not commute with the decay, so it is averaged over explicitly.
        horizon = _HORIZON_LIFETIMES * min(self.lifetime, _LARGEST_DEPHASING / math.sqrt(gaussian))
        shifts, weights = frequency_noise(gaussian, horizon)
        generators = generator + shifts[:, None, None] * _rotation(self.precession)
        return ExponentialSum.of_generators(generators, weights).after(self.emission())


QubitEvolution = Wait | AnisotropicExciton


@lru_cache(maxsize=16)  # most steps of a fit change only one qubit, or none
def _exponentials_of(qubit: QubitEvolution) -> ExponentialSum:
    return qubit.exponentials()


@dataclass(frozen=True)
class Independent:
    qubits: tuple[QubitEvolution, ...]

    def exponentials(self) -> ExponentialSum:
        return reduce(ExponentialSum.tensor, map(_exponentials_of, self.qubits))


@dataclass(frozen=True, eq=False)
class Coupled:
    """Gaussian dephasing damps each term by how its frequency depends on each qubit's ω.

    That is exact if the rest of the generator commutes with the precession, as with a ZZ shift and
    no tilt. Otherwise it holds to first order in the noise.
    """

    qubits: tuple[QubitEvolution, ...]
    interaction: Floats  # its generator, shape (4^m, 4^m)

    def exponentials(self) -> ExponentialSum:
        generator, noisy = self.interaction, []
        for position, qubit in enumerate(self.qubits):
            generator = generator + self._on_qubit(position, qubit.generator())
            precession = qubit if isinstance(qubit, Wait) else qubit.precession
            if precession.gaussian > 0:
                noisy.append((precession.gaussian, self._on_qubit(position, _rotation(precession))))
        for number, (_, rotation) in enumerate(noisy):
            generator = generator + _DETUNING * 3**number * np.abs(generator).max() * rotation
        found = ExponentialSum.of_generator(generator)
        for gaussian, rotation in noisy:
            derivatives = (found.right.T * (rotation @ found.left)).sum(0) / (
                found.right.T * found.left
            ).sum(0)
            damping = gaussian * np.minimum(derivatives.imag**2, 1).round(9)
            found = replace(found, gaussians=found.gaussians + damping)
        for position, qubit in enumerate(self.qubits):
            if isinstance(qubit, AnisotropicExciton):
                found = found.after(self._on_qubit(position, qubit.emission()))
        return found

    def _on_qubit(self, position: int, superoperator: Floats) -> Floats:
        before, after = np.eye(4**position), np.eye(4 ** (len(self.qubits) - position - 1))
        return kron(kron(before, superoperator), after).real


def _rotation(precession: Wait) -> Floats:
    """The derivative of the generator by ω."""
    return Wait(1.0, precession.tilt, precession.azimuth).generator()
