"""Starting values for each qubit's own frequency and for ZZ shifts, from the coherences of ρ.

Under H = −Σ ωᵢZᵢ/2 + Σ ζᵢⱼZᵢZⱼ/4, the element ρ_ab oscillates as exp(−i(E_a − E_b)t), and the
energies E are linear in the ω and ζ. For two qubits, ρ₀₂ and ρ₁₃ have the frequencies ω₁ ∓ ζ/2, and
ρ₀₁ and ρ₂₃ have ω₂ ∓ ζ/2. Each element's periodogram is

    P(f) = |Σⱼ nⱼ vⱼ exp(−iftⱼ)|² / Σⱼ nⱼ |vⱼ|²,

where vⱼ is row j's contribution to the linear estimate of that element. Its significant peaks give
linear equations for the parameters. What they leave undetermined, as a Bell state leaves ω₁ − ω₂,
starts at 0.
"""

from collections.abc import Sequence
from itertools import combinations, islice, product

import numpy as np

from ...data.observations import Observations
from ...model.parameters import Pair, Qubit
from ...model.physics import OMEGA, ZZ
from ...tomography.arrays import TAU, Floats, outcome_bits
from .frequency_scan import highest_resolvable

# Noise makes P exponential with mean 1. A peak needs this much more than the logarithm of the
# number of independent frequencies, so noise gives one in an element with probability e⁻⁷ = 0.1%.
_NOISE_MARGIN = 7
_RIVAL_PEAK = 0.6  # of the highest; with no y basis, a mirror image is as high
_POINTS_PER_PEAK = 8
_LOG2_LENGTHS = (6, 18)  # of the shortest and the longest FFT
_MOST_STARTS = 8
_LEAST_SHARE = 0.05  # of the counts; with fewer along z, its noise would swamp the rest
_ZZ_COST = 100  # where the peaks allow either, a frequency is preferred to a ZZ shift


def frequency_starts(data: Observations) -> list[dict[str, float]]:
    """Values of `omega_k` for each qubit, and of `zz_j_k` on one clock, the likeliest first."""
    assert data.times
    qubits, clocks = data.qubits, [clock or 0 for clock in data.times.clock_of]
    pairs = list(combinations(range(qubits), 2)) if data.times.clocks == 1 else []
    names = [OMEGA.name_at(Qubit(qubit)) for qubit in range(qubits)]
    names += [ZZ.name_at(Pair(*pair)) for pair in pairs]
    signs = 1.0 - 2 * outcome_bits(np.arange(2**qubits), qubits)
    energies = np.column_stack([-signs / 2, *(signs[:, j] * signs[:, k] / 4 for j, k in pairs)])
    found = []
    for a, b in combinations(range(2**qubits), 2):
        flipped = np.flatnonzero(signs[a] != signs[b])
        if len({clocks[qubit] for qubit in flipped}) == 1:
            height, peaks = _peaks(data, signs[a], signs[b], clocks[flipped[0]])
            found += [(len(flipped), -height, energies[b] - energies[a], peaks)] * bool(peaks)
    equations: list[Floats] = []
    choices = []
    # A coherence of one qubit has the lowest frequency, and so is the least likely to be an alias.
    for _, _, equation, peaks in sorted(found, key=lambda each: each[:2]):
        if np.linalg.matrix_rank([*equations, equation]) > len(equations):
            equations.append(equation)
            choices.append(peaks)
    if not equations:
        return []
    scales = np.append(np.ones(qubits), np.full(len(pairs), 1 / _ZZ_COST))
    inverse = np.linalg.pinv(np.array(equations) * scales) * scales[:, None]
    return [
        dict(zip(names, (inverse @ frequencies).tolist(), strict=True))
        for frequencies in islice(product(*choices), _MOST_STARTS)
    ]


def _peaks(
    data: Observations, row: Sequence[float], column: Sequence[float], clock: int
) -> tuple[float, list[float]]:
    """The height of one element's periodogram, and its significant frequencies, highest first.

    `row` and `column` hold each qubit's eigenvalue of Z in the two basis states.
    """
    assert data.times
    bloch = data.axes[data.basis] * (1 - 2 * data.outcomes[:, :, None])
    values = np.ones(len(data), dtype=complex)
    for (x, y, z), left, right in zip(bloch.transpose(1, 2, 0), row, column, strict=True):
        # Every row measures the identity, and only some measure Z, so those count for more.
        share_of_z = max(float(np.average(z**2, weights=data.counts)), _LEAST_SHARE)
        values *= 1 + left * z / share_of_z if left == right else x - 1j * left * y
    if data.projectors:  # they need not add up to the identity, which leaves a constant
        values -= np.average(values, weights=data.projectors.row_exposure)
    times, counts = data.times.values[:, clock], data.counts
    deviation = float(np.sqrt(np.cov(times, aweights=counts, ddof=0)))
    if not (deviation and (variance := counts @ np.abs(values) ** 2)):
        return 0.0, []
    highest = highest_resolvable(data.times)
    tick = np.pi / highest if data.times.spacing else np.pi / highest / _POINTS_PER_PEAK
    wanted = np.log2(_POINTS_PER_PEAK * TAU * deviation / tick)
    length = 1 << int(np.clip(np.ceil(wanted), *_LOG2_LENGTHS))
    tick = (
        max(tick, _POINTS_PER_PEAK * TAU * deviation / length)
        if wanted > _LOG2_LENGTHS[1]
        else tick
    )
    bins = ((times - times.min()) / tick).round().astype(np.int64) % length
    series = sum(
        unit * np.bincount(bins, part * counts, length)
        for unit, part in ((1, values.real), (1j, values.imag))
    )
    power, frequencies = (
        np.abs(np.fft.fft(series)) ** 2 / variance,
        np.fft.fftfreq(length, tick / TAU),
    )
    power[np.abs(frequencies) > highest] = 0
    level = max(_RIVAL_PEAK * power.max(), np.log(length / _POINTS_PER_PEAK) + _NOISE_MARGIN)
    peaks = np.flatnonzero(
        (power > np.roll(power, 1)) & (power >= np.roll(power, -1)) & (power > level)
    )
    # Aliases are equally high, so the slowest of them is taken along with the highest.
    highest_first = peaks[np.argsort(-power[peaks])]
    slowest = sorted(peaks, key=lambda peak: abs(frequencies[peak]))
    chosen = list(dict.fromkeys([*slowest[:1], *highest_first[:2]]))[:2]
    return float(power.max()), frequencies[chosen].tolist()
