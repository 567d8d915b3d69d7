"""What a fitted chain predicts for other experiments: with a time gate, or another τω."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.observations import Observations
from ..lab.result_parts import WhatIf, WhatIfPoint
from ..model.model import Model
from ..model.povm import qubit_factors
from ..tomography.arrays import TAU, Complexes, Floats, sum_by, weighted_quantile
from ..tomography.errors import check_positive
from .blocks import HARMONICS, DelayLevels, rotated_site
from .photon_clicks import PhotonClicks, checked_apparatus, clicks_of, spin_frequencies
from .state import Chain, cluster_projector

_DEFAULT_SHARE_KEPT = 0.5  # of one photon's clicks; a judgement, to give a typical gate

_POINTS = 31
_LEAST_RANGE, _RANGE_FACTOR = 1.0, 2.5  # the curve runs to τω = 1, or this many times the source's


# Time gating of a chain, as its fit predicts it.
#
# Time gating keeps only the photons that arrive early, and ignores the phase that they still have.
# A chain passes only if every photon does, so a long one leaves no shots to fit. Instead each
# photon of the fitted chain goes through the mean of the free-evolution channels Λ_t of the photons
# kept:
#
#     ρ_gated = (Λ̄_1 ⊗ … ⊗ Λ̄_n)(ρ),    Λ̄_k = the mean of Λ_t over photon k's delays t ≤ gate.
#
# Where the spin precesses, the mean is that of the rotations of the bond instead.
#
# This treats the delays of different photons as independent. The method is our own.
@dataclass(frozen=True, eq=False)
class GatedChain:
    gate: float  # the longest delay kept; or the largest |θ|, where the data have no times
    chain: Chain
    shares_kept: Floats  # (photons,), of each photon's clicks


def time_gated(data: Observations, model: Model, chain: Chain, gate: float | None) -> GatedChain:
    """The default gate keeps half of the clicks of the photon whose delays are longest."""
    apparatus, omegas = checked_apparatus(data, model), spin_frequencies(model)
    photons = [clicks_of(data, apparatus, photon) for photon in range(data.qubits)]
    # A photon that was never detected is taken to be like the one that was detected most.
    brightest = max(photons, key=lambda clicks: len(clicks.shot))
    photons = [clicks if len(clicks.shot) else brightest for clicks in photons]
    if gate is None:
        longest = max(photons, key=lambda clicks: float(np.abs(_delays(clicks)).mean()))
        counts = np.array(longest.data.counts)
        gate = float(weighted_quantile(_delays(longest), counts, _DEFAULT_SHARE_KEPT))
    else:
        gate = check_positive("The gate", gate)
    shares_kept = np.array([c.data.counts @ (_delays(c) <= gate) / c.data.shots for c in photons])
    if omegas is None:
        gated = chain.after([_mean_channel(clicks, gate) for clicks in photons])
    else:
        gated = _rotated(chain, [_mean_rotation(clicks, omegas, gate) for clicks in photons])
    return GatedChain(gate, gated, shares_kept)


def _delays(clicks: PhotonClicks) -> Floats:
    """For a photon with no arrival time, |θ| in [0, π] stands in for the delay."""
    return clicks.delays if clicks.data.times else np.abs((clicks.delays + np.pi) % TAU - np.pi)


def _mean_channel(clicks: PhotonClicks, gate: float) -> Floats:
    delays, (channel,) = _delays(clicks), clicks.apparatus.channels
    weights = clicks.data.counts * (delays <= max(gate, delays.min()))  # never an empty mean
    factors = qubit_factors(clicks.data, clicks.apparatus, [0]) @ weights / weights.sum()
    return np.asarray(np.einsum("fab,f->ba", channel.evolution.linear_form(), factors))


def _mean_rotation(clicks: PhotonClicks, omegas: Floats, gate: float) -> Complexes:
    response = replace(clicks.apparatus.responses[0], time_offset=0.0)
    table, levels = DelayLevels.of(clicks.delays, response)
    weights = clicks.data.counts * (clicks.delays <= max(gate, clicks.delays.min()))
    return np.asarray(
        sum_by(levels, weights, table.lost + 1) @ table.factors(omegas) / weights.sum()
    )


def _rotated(chain: Chain, factors: Sequence[Complexes]) -> Chain:
    assert chain.emission
    spin, *sites = chain.emission
    return Chain.from_spin([spin, *map(rotated_site, sites, factors)])


# How a source's fidelity would change with its lifetime × Larmor frequency, τω.
#
# A shorter lifetime or a weaker field leaves less precession during an emission. If the times up to
# a gate g are kept and then ignored, each factor exp(iνs) is replaced by its mean over the decay,
#
#     (1 − exp(−(1 − iντ) g/τ)) / ((1 − iντ)(1 − exp(−g/τ))),
#
# which is 1/(1 − iντ) with no gate. If the times are used, the state is that at zero delay,
# whatever τω is. The emission process itself is held as it was fitted.
def what_if(chain: Chain, angles: Floats, gate: float) -> WhatIf:
    """`angles` is τω, or τω_e and τω_g for a spin, whose ratio is kept. `gate` is in lifetimes."""
    own, target = float(np.abs(angles).max()), cluster_projector(chain.photons, chain.photons)
    points = []
    for precession in np.linspace(0, max(_LEAST_RANGE, _RANGE_FACTOR * own), _POINTS).tolist():
        states = (
            averaged_over_decay(chain, angles * precession / own, g) for g in (gate, math.inf)
        )
        points.append(WhatIfPoint(precession, *(max(each.mean_of(target), 0.0) for each in states)))
    return WhatIf(own, tuple(points))


def averaged_over_decay(chain: Chain, angles: Floats, gate: float = math.inf) -> Chain:
    """The light that passes a gate, with its times ignored. The arguments are as in `what_if`."""

    def mean(angle: Floats) -> Complexes:
        rates = 1 - 1j * angle
        passed = 1 if math.isinf(gate) else np.expm1(-rates * gate) / math.expm1(-gate)
        return np.asarray(passed / rates)

    if len(angles) == 1:
        (z,), channel = mean(angles), np.eye(4)
        channel[1:3, 1:3] = [[z.real, z.imag], [-z.imag, z.real]]
        return chain.after([channel] * chain.photons)
    assert chain.emission
    (spin, *sites), factors = chain.emission, mean(HARMONICS @ angles)
    distinct = {id(site): site for site in sites}
    rotated = {key: rotated_site(site, factors) for key, site in distinct.items()}
    return Chain.from_spin([spin, *(rotated[id(site)] for site in sites)])
