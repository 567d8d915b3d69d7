"""The built-in terms of the model, each with its parameters.

They are registered in the order in which they act: a detector's efficiency, for example, applies
to the outcome that it records.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ..tomography import pauli
from ..tomography.arrays import Floats
from .evolution import Wait
from .lindblad import hamiltonian_generator
from .parameters import Kind, Pair, Parameter, PhysicalEffect, register_effect


# Larmor precession about an axis n: the Hamiltonian H = −(ω/2) n·σ, with ħ = 1.
#
# The state rotates about n by −ωt, so in the Heisenberg picture a measurement operator rotates by
# +ωt. For a spin in a magnetic field, ω is the Larmor frequency. In the biexciton cascade of a
# quantum dot, the exciton precesses until it emits the second photon, and ω = S/ħ for a
# fine-structure splitting S. The axis is z unless the energy eigenstates differ from the analyser's
# H and V.
def _precess(evolution: Wait, omega: float, tilt: float, tilt_azimuth: float) -> Wait:
    return replace(evolution, omega=evolution.omega + omega, tilt=tilt, azimuth=tilt_azimuth)


OMEGA = Parameter(
    "omega",
    "ω, the angular frequency of the precession: a Larmor frequency, or a fine-structure "
    "splitting divided by ħ",
    "frequency",
    low=-math.inf,
    kind=Kind.FREQUENCY,
)
TILT_AZIMUTH = Parameter(
    "tilt_azimuth",
    "The azimuth of the precession axis n, measured from x",
    "angle",
    low=-math.inf,
    kind=Kind.AXIS,
)
TILT = Parameter(
    "tilt",
    "The angle between the precession axis n and z",
    "angle",
    high=math.pi,
    candidate=True,
    azimuth=TILT_AZIMUTH.name,
    kind=Kind.AXIS,
)
register_effect(PhysicalEffect((OMEGA, TILT, TILT_AZIMUTH), wait=_precess))


# Pure dephasing: the Lindblad jump operator √(γφ/2) n·σ.
#
# The Bloch vector's part transverse to the precession axis n decays as exp(−γφt).
def _dephase(evolution: Wait, dephasing: float) -> Wait:
    return replace(evolution, transverse=evolution.transverse + dephasing)


DEPHASING = Parameter(
    "dephasing",
    "γφ, the rate of pure dephasing, which adds to 1/T₂",
    "rate",
    candidate=True,
    what_if=2,
)
register_effect(PhysicalEffect((DEPHASING,), wait=_dephase))


# Relaxation, or amplitude damping: the Lindblad jump operator √γ₁ |+n⟩⟨−n|.
#
# The population of |−n⟩ decays as exp(−γ₁t), and the coherence at half that rate. If the precession
# axis n is z, the qubit relaxes from |1⟩ to |0⟩.
def _relax(evolution: Wait, relaxation: float) -> Wait:
    return replace(
        evolution,
        transverse=evolution.transverse + relaxation / 2,
        longitudinal=evolution.longitudinal + relaxation,
        pull=evolution.pull + relaxation,
    )


_RELAXATION = Parameter(
    "relaxation",
    "γ₁, the rate of relaxation toward the +n end of the precession axis, which adds to 1/T₁",
    "rate",
    candidate=True,
    what_if=2,
)
register_effect(PhysicalEffect((_RELAXATION,), wait=_relax))


# Depolarising: the three Lindblad jump operators √(γd/4) σx, σy and σz.
#
# The whole Bloch vector decays as exp(−γd·t). In a quantum dot this describes spin scattering.
def _depolarise(evolution: Wait, depolarising: float) -> Wait:
    return replace(
        evolution,
        transverse=evolution.transverse + depolarising,
        longitudinal=evolution.longitudinal + depolarising,
    )


_DEPOLARISING = Parameter(
    "depolarising",
    "γd, the rate at which the state becomes fully mixed, as by spin scattering",
    "rate",
    candidate=True,
    prior_odds=1 / 3,  # a judgement: most qubits are described by T₁ and T₂ alone
)
register_effect(PhysicalEffect((_DEPOLARISING,), wait=_depolarise))


# Inhomogeneous dephasing, by a field that is constant during a shot but differs between shots.
#
# An example is the Overhauser field of a quantum dot's nuclear spins. If ω has a Gaussian
# distribution of standard deviation √2·γg, the mean coherence decays as exp(−(γg·t)²), so that
# T₂* = 1/γg. No constant Lindblad jump operator gives this decay.
def _dephase_slowly(evolution: Wait, gaussian_dephasing: float) -> Wait:
    return replace(evolution, gaussian=evolution.gaussian + gaussian_dephasing**2)


_GAUSSIAN_DEPHASING = Parameter(
    "gaussian_dephasing",
    "γg = 1/T₂*, the rate of Gaussian dephasing by slow noise, as from nuclear spins",
    "rate",
    candidate=True,
    prior_odds=1 / 3,  # a judgement: most qubits are described by T₁ and T₂ alone
    acts_squared=True,
)
register_effect(PhysicalEffect((_GAUSSIAN_DEPHASING,), wait=_dephase_slowly))


# The Larmor precession of the spin that emits a chain of photons.
#
# In a source of the Lindner–Rudolph kind the magnetic field is transverse to the optical axis. The
# excited state precesses at ω_e until it emits, after a delay s, and the ground-state spin at ω_g
# from then on. Between emissions k − 1 and k the spin therefore rotates by π/2 + δₖ, with
#
#     δₖ = ω_e sₖ − ω_g sₖ₋₁.
#
# This is not the evolution of any one photon, so only a chain's fit and simulation apply it.
OMEGA_EXCITED = Parameter(
    "omega_excited",
    "For a chain from a precessing spin, the Larmor frequency of the emitter's excited state",
    "frequency",
    low=-math.inf,
    kind=Kind.SOURCE_SPIN,
    indexed_by="nothing",
)
OMEGA_GROUND = Parameter(
    "omega_ground",
    "For a chain from a precessing spin, the Larmor frequency of the emitter's ground state",
    "frequency",
    low=-math.inf,
    kind=Kind.SOURCE_SPIN,
    indexed_by="nothing",
)
# The hook leaves each photon's own evolution as it is.
register_effect(
    PhysicalEffect((OMEGA_EXCITED, OMEGA_GROUND), wait=lambda evolution, **_: evolution)
)


# A ZZ shift between two qubits: the Hamiltonian H = ζ Z⊗Z/4, with ħ = 1.
#
# Each qubit's frequency then differs by ζ between the other's two states, as in coupled transmons.
# It entangles the qubits as they evolve, so it is not a term of either one's own evolution.
ZZ = Parameter(
    "zz",
    "ζ, the ZZ shift of two qubits on one clock, which adds ζ Z⊗Z/4 to the Hamiltonian",
    "frequency",
    low=-math.inf,
    kind=Kind.COUPLING,
    indexed_by="pair",
)
register_effect(PhysicalEffect((ZZ,)))


@cache
def zz_generator(pair: Pair, qubits: int) -> Floats:
    """The generator for ζ = 1."""
    string = sum(3 * 4 ** (qubits - 1 - qubit) for qubit in pair.qubits)
    return hamiltonian_generator(pauli.matrices(qubits)[string] / 4)


# A lifetime that depends on the polarisation: the decay operator Γ = (1 + e·σ)/τ.
#
# In a birefringent cavity the Purcell effect differs between two polarisations, so an exciton along
# ±e decays at the rate (1 ± |e|)/τ. `AnisotropicExciton` applies it.
DECAY_AZIMUTH = Parameter(
    "decay_azimuth",
    "The azimuth of e, measured from x",
    "angle",
    low=-math.inf,
    kind=Kind.ANISOTROPY,
)
DECAY_TILT = Parameter(
    "decay_tilt",
    "The angle between z and e, the polarisation that decays fastest",
    "angle",
    high=math.pi,
    azimuth=DECAY_AZIMUTH.name,
    kind=Kind.ANISOTROPY,
)
DECAY_ANISOTROPY = Parameter(
    "decay_anisotropy",
    "The length of e, under 1: the polarisations ±e decay at the rates (1 ± that length)/τ",
    high=0.999,  # at 1 one polarisation never decays
    polar_angle=DECAY_TILT.name,
    kind=Kind.ANISOTROPY,
)
ANISOTROPY = (DECAY_ANISOTROPY, DECAY_TILT, DECAY_AZIMUTH)
register_effect(PhysicalEffect(ANISOTROPY))


def cartesian(length: float, tilt: float, azimuth: float) -> tuple[float, float, float]:
    transverse = length * math.sin(tilt)
    return transverse * math.cos(azimuth), transverse * math.sin(azimuth), length * math.cos(tilt)


# The emitter's lifetime, and the errors of a recorded time or phase.
#
# `InstrumentResponse` applies the parameters of a time, and `povm` the error of a phase.
LIFETIME = Parameter(
    "lifetime", "τ, the emitter's lifetime, which is the mean delay", "time", kind=Kind.LIFETIME
)
JITTER = Parameter(
    "jitter",
    "σ, the timing jitter: the standard deviation of the Gaussian instrument response",
    "time",
    acts_squared=True,
    what_if=2,
    kind=Kind.RESPONSE,
)
TIME_OFFSET = Parameter(
    "time_offset",
    "t₀, the recorded time at which precession starts",
    "time",
    low=-math.inf,
    kind=Kind.OFFSET,
)
BIN_WIDTH = Parameter(
    "bin_width",
    "The width of a histogram's time bins, by default the spacing of its times",
    "time",
    kind=Kind.BIN_WIDTH,
)
PHASE_JITTER = Parameter(
    "phase_jitter",
    "The standard deviation of the error in a phase that is recorded directly",
    "angle",
    kind=Kind.PHASE_ERROR,
)
register_effect(PhysicalEffect((LIFETIME, JITTER, TIME_OFFSET, BIN_WIDTH, PHASE_JITTER)))


# How real detectors depart from one Gaussian on one clock. `InstrumentResponse` applies them.
#
# Each departure is a fraction of the clicks, with a time that says what happens to those.
WIDE_FRACTION = Parameter(
    "wide_fraction",
    "The weight of a second, wider Gaussian in the instrument response",
    high=1,
    kind=Kind.RESPONSE,
)
WIDE_JITTER = Parameter(
    "wide_jitter", "The standard deviation of that second Gaussian", "time", kind=Kind.RESPONSE
)
TAIL_FRACTION = Parameter(
    "tail_fraction",
    "The probability that each of the two detectors fires late, as in a photodiode's tail",
    high=1,
    kind=Kind.RESPONSE,
)
TAIL_TIME = Parameter(
    "tail_time", "The mean of that lateness, which is exponential", "time", kind=Kind.RESPONSE
)
REFLECTION_FRACTION = Parameter(
    "reflection_fraction",
    "The fraction of the clicks that arrive by a reflection, as a displaced copy of the peak",
    high=0.5,
    kind=Kind.RESPONSE,
)
REFLECTION_DELAY = Parameter(
    "reflection_delay",
    "How much later than the peak that copy is",
    "time",
    low=-math.inf,
    kind=Kind.RESPONSE,
)
# Each fraction with its time.
SHAPES = {
    WIDE_FRACTION.name: WIDE_JITTER.name,
    TAIL_FRACTION.name: TAIL_TIME.name,
    REFLECTION_FRACTION.name: REFLECTION_DELAY.name,
}
CLOCK_OFFSET = Parameter(
    "clock_offset",
    "How much later than t₀ one setting's clock starts; fit `clock_offsets` for all the settings",
    "time",
    low=-math.inf,
    kind=Kind.SETTING_OFFSET,
    indexed_by="setting",
)
CLOCK_OFFSETS = "clock_offsets"  # stands for those of all the measured settings, with a mean of 0
register_effect(PhysicalEffect((WIDE_FRACTION, WIDE_JITTER)))
register_effect(PhysicalEffect((TAIL_FRACTION, TAIL_TIME)))
register_effect(PhysicalEffect((REFLECTION_FRACTION, REFLECTION_DELAY)))
register_effect(PhysicalEffect((CLOCK_OFFSET,)))


# A constant background, as from dark counts and stray light. `BackgroundModel` applies it.
BACKGROUND = Parameter(
    "background",
    "The background counts in each setting, per histogram bin or, for time tags, per time unit",
    "counts",
    what_if=0.2,
    kind=Kind.BACKGROUND,
    indexed_by="nothing",
)
register_effect(PhysicalEffect((BACKGROUND,)))


# Readout error, or a polariser with finite extinction.
#
# With p = `zero_as_one` and q = `one_as_zero`, the POVM (E₀, E₁) becomes
# ((1 − p)E₀ + qE₁, pE₀ + (1 − q)E₁).
def _misread(operators: Floats, zero_as_one: float, one_as_zero: float) -> Floats:
    return np.asarray(
        operators @ np.array([[1 - zero_as_one, zero_as_one], [one_as_zero, 1 - one_as_zero]])
    )


_READOUT_ERRORS = (
    Parameter(
        "zero_as_one", "The probability that outcome 0 is recorded as 1", high=0.5, what_if=0.4
    ),
    Parameter(
        "one_as_zero", "The probability that outcome 1 is recorded as 0", high=0.5, what_if=0.4
    ),
)
register_effect(PhysicalEffect(_READOUT_ERRORS, detector=_misread))


# Two detectors of unequal efficiency: the POVM (E₀, E₁) becomes (E₀, ηE₁).
#
# Its elements no longer add up to the identity, so the likelihood conditions on a detection.
def _scale_outcome_one(operators: Floats, efficiency: float) -> Floats:
    return np.asarray(operators * np.array([1, efficiency]))


_EFFICIENCY = Parameter(
    "efficiency",
    "The efficiency of the detector for outcome 1, relative to that for outcome 0",
    default=1,
    low=1e-3,
    high=1e3,
)
register_effect(PhysicalEffect((_EFFICIENCY,), detector=_scale_outcome_one))
