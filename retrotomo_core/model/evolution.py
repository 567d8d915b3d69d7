"""Free evolution of one qubit under a Lindblad master equation, in the Heisenberg picture.

Between its preparation and its measurement, a qubit obeys (with ħ = 1)

    dρ/dt = −i[H, ρ] + Σₖ (LₖρLₖ† − ½{Lₖ†Lₖ, ρ}),

    H = −(ω/2) n·σ                  Larmor precession about the unit vector n
    L = √(γφ/2) n·σ                 pure dephasing
    L = √γ₁ |+n⟩⟨−n|                relaxation
    L = √(γd/4) σx, σy and σz       depolarising

Each term is declared in `physics`. Retrodiction evolves the measurement operator and not the
state. After a delay t, the projector (1 + a·σ)/2 has become (c + b·σ)/2, where

    b's transverse part is a's, rotated about n by +ωt and multiplied by exp(−t/T₂ − (t/T₂*)²),
    b·n = (a·n) exp(−t/T₁),
    c = 1 + (a·n) γ₁T₁ (1 − exp(−t/T₁)),

with 1/T₁ = γ₁ + γd and 1/T₂ = γφ + γ₁/2 + γd. The Gaussian decay is not a Lindblad term: it is an
average over shots with slightly different ω.

So the operator is a sum of the four exponentials 1, z, z̄ and l, where

    z = exp(iωt − t/T₂ − (t/T₂*)²),    l = exp(−t/T₁).

They are known in closed form, so independent qubits never need a joint matrix.

Source of the equation: G. Lindblad, Commun. Math. Phys. 48, 119 (1976).
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from ..tomography.arrays import TAU, Complexes, Floats, Integers

_LARGEST_CONDITION = 1e4  # of the eigenvectors; finite differences then keep five digits
_SPLITTING = 1e-7  # ε, relative to the generator: the error is (ε·rate·t)²
_GAUSSIAN_REACH = 4.5  # in units of 1/√q: exp(−qt²) is 2×10⁻⁹ there
_NOISE_REACH = 5.5  # in standard deviations of the frequency, beyond which lies 4×10⁻⁸
_HERMITE_UP_TO = 3  # √q·t; above it an even grid needs fewer nodes than Gauss–Hermite does


# Any linear evolution in the Heisenberg picture, as a sum of exponentials.
#
# A measurement operator obeys dE/dt = 𝓛†E, with a generator 𝓛† that acts on its Pauli coefficients.
# With the eigenvalues −κₖ and the eigenvectors of that generator,
#
#     E(t) = Σₖ Cₖ E(0) exp(−κₖt − qₖt²),
#
# where qₖ is 0 unless there is Gaussian dephasing. So an average of E over the true delay needs
# only the average of each exponential, which `instrument_response` has in closed form.
#
# A critically damped generator has too few eigenvectors. It is replaced by the mean of the
# evolutions under 𝓛† ± εP, for a fixed matrix P, which is exact to order ε². On this difficulty see
# C. Moler and C. Van Loan, SIAM Rev. 45, 3 (2003).
@dataclass(frozen=True, eq=False)
class DistinctTerms:
    """The exponentials of a sum, without repeats or complex conjugates."""

    rates: Complexes
    gaussians: Floats
    which: Integers  # for each term of the sum, its position here
    conjugated: Floats  # for each term of the sum, −1 if it is the conjugate of that one, or 1


@dataclass(frozen=True, eq=False)
class ExponentialSum:
    """E(t) = left · diag(exp(−κt − qt²)) · right · E(0), on Pauli coefficients."""

    rates: Complexes  # κ
    gaussians: Floats  # q
    left: Complexes  # (4^m, terms)
    right: Complexes  # (terms, 4^m)

    @classmethod
    def of_generator(cls, generator: Floats) -> "ExponentialSum":
        """exp(generator × t), even where the generator cannot be diagonalised."""
        return cls.of_generators(generator[None], np.ones(1))

    @classmethod
    def of_generators(cls, generators: Floats, weights: Floats) -> "ExponentialSum":
        """The weighted mean of the evolutions under several generators."""
        with suppress(np.linalg.LinAlgError):
            found = cls._diagonalised(generators, weights)
            if np.abs(found.right).max() < _LARGEST_CONDITION:
                return found
        nudge = _SPLITTING * np.abs(generators).max() * _generic_matrix(generators.shape[1])
        both = np.concatenate([generators + nudge, generators - nudge])
        return cls._diagonalised(both, np.tile(weights / 2, 2))

    @classmethod
    def _diagonalised(cls, generators: Floats, weights: Floats) -> "ExponentialSum":
        values, vectors = np.linalg.eig(generators)
        inverses = np.linalg.inv(vectors)
        size = generators.shape[1]
        left = (vectors * (weights + 0j)[:, None, None]).swapaxes(0, 1).reshape(size, -1)
        return cls(
            0j - values.ravel(), np.zeros(values.size), left, inverses.reshape(-1, size) + 0j
        )

    def tensor(self, other: "ExponentialSum") -> "ExponentialSum":
        """These qubits and then the other's, evolving independently for the same time."""
        return ExponentialSum(
            np.add.outer(self.rates, other.rates).ravel(),
            np.add.outer(self.gaussians, other.gaussians).ravel(),
            kron(self.left, other.left),
            kron(self.right, other.right),
        )

    def after(self, superoperator: Floats) -> "ExponentialSum":
        """The evolution of operators to which this map is applied first."""
        return replace(self, right=self.right @ superoperator)

    def at(self, delay: float) -> Floats:
        """The matrix that takes E(0) to E(t)."""
        factors = np.exp(-(self.rates + self.gaussians * delay) * delay)
        return np.asarray(((self.left * factors) @ self.right).real)

    @cached_property
    def distinct(self) -> DistinctTerms:
        """Each average costs an error function, and many terms are equal or conjugate."""
        upper = self.rates.real + 1j * np.abs(self.rates.imag)
        places: dict[tuple[complex, float], int] = {}
        terms = zip(upper.tolist(), self.gaussians.tolist(), strict=True)
        which = [places.setdefault(term, len(places)) for term in terms]
        rates, gaussians = (np.array(column) for column in zip(*places, strict=True))
        return DistinctTerms(rates, gaussians, np.array(which), 1 - 2.0 * (self.rates.imag < 0))

    @cached_property
    def to_real(self) -> Complexes:
        """The matrix from the distinct exponentials' real and imaginary parts to all the terms."""
        distinct, terms = self.distinct, np.arange(len(self.rates))
        matrix = np.zeros((len(terms), 2, len(distinct.rates)), dtype=complex)
        matrix[terms, 0, distinct.which] = 1
        matrix[terms, 1, distinct.which] = 1j * distinct.conjugated
        return matrix.reshape(len(terms), -1)


@dataclass(frozen=True)
class Wait:
    """The free evolution of one qubit: Larmor precession about an axis n, with decoherence.

    After a delay t, the part of a measurement operator that is transverse to n is multiplied by
    z = exp(iωt − transverse·t − gaussian·t²), and its longitudinal part by
    l = exp(−longitudinal·t). Rates are per the record's time unit.

    The names `Wait`, `pull` and `carry_back` are public, and are kept for compatibility.

    Attributes:
        omega: ω, the angular frequency of the precession.
        tilt: The polar angle of n, in radians.
        azimuth: The azimuth of n, from x.
        transverse: 1/T₂, the decay rate of the coherence.
        longitudinal: 1/T₁, the decay rate of the population difference.
        pull: The rate of relaxation toward +n, less that toward −n. The steady state has the Bloch
            vector n·pull/longitudinal, so it is at most `longitudinal`.
        gaussian: 1/T₂*², from inhomogeneous dephasing.

    Examples:
        >>> rt.Wait(omega=2).decays, rt.Wait(omega=2, transverse=0.1).decays
        (False, True)
    """

    omega: float = 0.0
    tilt: float = 0.0
    azimuth: float = 0.0
    transverse: float = 0.0
    longitudinal: float = 0.0
    pull: float = 0.0
    gaussian: float = 0.0

    @property
    def decays(self) -> bool:
        """Whether there is any decoherence, so that the evolution is not unitary."""
        return bool(self.transverse or self.longitudinal or self.gaussian)

    @property
    def speed(self) -> float:
        """The fastest rate at which a measurement operator changes, roughly, per time unit."""
        transverse = math.hypot(self.omega, self.transverse) + math.sqrt(abs(self.gaussian))
        return max(transverse, self.longitudinal)

    def exponents(self) -> tuple[Complexes, Floats]:
        """The four κ and the four q for which exp(−κt − qt²) equals 1, z, z̄ and l."""
        transverse = complex(self.transverse, -self.omega)
        rates = np.array([0, transverse, transverse.conjugate(), self.longitudinal])
        return rates, np.array([0, self.gaussian, self.gaussian, 0])

    def exponentials(self) -> ExponentialSum:
        """The Heisenberg-picture map, with the terms in the order of `exponents`."""
        first, second, axis = self.frame()
        steady = self.pull / self.longitudinal if self.pull else 0.0
        left, right = np.zeros((2, 4, 4), dtype=complex)
        left[0, 0], left[0, 3], left[1:, 3] = 1, -steady, axis
        right[0, 0], right[0, 1:], right[3, 1:] = 1, steady * axis, axis
        right[1, 1:] = left[1:, 2] = first + 1j * second
        right[2, 1:] = left[1:, 1] = first - 1j * second
        left[:, 1:3] /= 2
        return ExponentialSum(*self.exponents(), left, right)

    def generator(self) -> Floats:
        """The matrix 𝓛† of dE/dt = 𝓛†E, on Pauli coefficients, without the Gaussian decay."""
        frame, generator = self.frame(), np.zeros((4, 4))
        own = [[-self.transverse, -self.omega, 0], [self.omega, -self.transverse, 0]]
        generator[1:, 1:] = frame.T @ np.array([*own, [0, 0, -self.longitudinal]]) @ frame
        generator[0, 1:] = self.pull * frame[2]
        return generator

    def frame(self) -> Floats:
        """The rotation matrix whose rows are two transverse unit vectors and then n."""
        sin_tilt, cos_tilt = math.sin(self.tilt), math.cos(self.tilt)
        sin_azimuth, cos_azimuth = math.sin(self.azimuth), math.cos(self.azimuth)
        return np.array(
            [
                [cos_tilt * cos_azimuth, cos_tilt * sin_azimuth, -sin_tilt],
                [-sin_azimuth, cos_azimuth, 0],
                [sin_tilt * cos_azimuth, sin_tilt * sin_azimuth, cos_tilt],
            ]
        )

    def to_heisenberg_picture(
        self, operators: Floats, real: Floats, imag: Floats, longitudinal: Floats | None = None
    ) -> None:
        """Evolve measurement operators from the detector back to the initial state, in place.

        Args:
            operators: Their coefficients of I, X, Y and Z, shape (4, rows).
            real: Re z for each row.
            imag: Im z for each row.
            longitudinal: l for each row, or None if it is 1.
        """
        if self.tilt:
            operators[1:] = self.frame() @ operators[1:]
        x, y = operators[1], operators[2]
        operators[1], operators[2] = x * real - y * imag, x * imag + y * real
        if longitudinal is not None:
            if self.pull:
                operators[0] += operators[3] * (1 - longitudinal) * (self.pull / self.longitudinal)
            operators[3] *= longitudinal
        if self.tilt:
            operators[1:] = self.frame().T @ operators[1:]

    def carry_back(
        self, effects: Floats, real: Floats, imag: Floats, along: Floats | None = None
    ) -> None:
        """Another name for `to_heisenberg_picture`."""
        self.to_heisenberg_picture(effects, real, imag, along)

    def linear_form(self) -> Floats:
        """The Heisenberg-picture map as four matrices, to be weighted by 1, Re z, Im z and l."""
        operators = np.tile(np.eye(4), 4)
        _, real, imag, longitudinal = np.eye(4).repeat(4, axis=1)
        self.to_heisenberg_picture(operators, real, imag, longitudinal)
        form = operators.reshape(4, 4, 4).swapaxes(0, 1)
        form[1:] -= form[0]
        return form


class Evolution(Protocol):
    """The free evolution of one or more qubits."""

    def exponentials(self) -> "ExponentialSum": ...


def kron(first: Complexes | Floats, second: Complexes | Floats) -> Complexes:
    """`np.kron` for two matrices, without its overhead, which a fit would pay at every step."""
    product = first[:, None, :, None] * second[None, :, None, :]
    return np.asarray(product.reshape(len(first) * len(second), -1))


def frequency_noise(gaussian: float, horizon: float) -> tuple[Floats, Floats]:
    """Frequencies δ and weights w with Σ w exp(iδt) = exp(−qt²), for t up to `horizon`.

    Gaussian dephasing is an average over a frequency of variance 2q, and this is a quadrature of
    it.
    """
    extent, deviation = math.sqrt(gaussian) * horizon, math.sqrt(2 * gaussian)
    if extent < _HERMITE_UP_TO:
        nodes, weights = _gauss_hermite(math.ceil(2.5 + 4 * extent + extent**2 / 2))
    else:  # the sum repeats with the period 2π/step, which must lie beyond the horizon
        step = TAU / (math.sqrt(2) * (extent + _GAUSSIAN_REACH))
        count = math.ceil(_NOISE_REACH / step)
        nodes = step * np.arange(-count, count + 1)
        weights = np.exp(-(nodes**2) / 2)
    return deviation * nodes, weights / weights.sum()


@cache
def _gauss_hermite(order: int) -> tuple[Floats, Floats]:
    return np.polynomial.hermite_e.hermegauss(order)


@cache
def _generic_matrix(size: int) -> Floats:
    """P. It has no symmetry that could leave two eigenvalues equal."""
    return np.sin(np.arange(1.0, size**2 + 1) ** 2).reshape(size, size)
