"""Profile likelihood scan of the precession frequency: ℓ(ω) = max over ρ of log L(ρ, ω), on a grid.

ℓ has many local maxima, so a local fit must start from the right one. Each is about 1/s wide, where
s is the standard deviation of the delays, whatever the number of counts. That sets the grid's step.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...analysis.parametric import Coordinates, ParametricLikelihood, fitting_rows
from ...common.options import option
from ...common.progress import Progress, tracked
from ...data.observations import Observations
from ...data.times import Times
from ...model.apparatus import check_model_suits_record
from ...model.likelihood import row_operators
from ...model.model import Model
from ...model.parameters import strength_of
from ...model.physics import OMEGA
from ...solvers.newton import refit
from ...tomography import pauli
from ...tomography.arrays import TAU, Floats, sum_by
from ...tomography.errors import InputError, check_range
from ...tomography.likelihood import TINY, Likelihood
from .fisher_scoring import FINE_TOLERANCE, maximise

MAX_SCAN_POINTS = 4000
_POINTS_PER_PEAK = 3
_FEWEST_STEPS = 40  # across the whole range
# With no range given, ℓ is computed near 0 and near the periodogram's peaks. All are in grid steps.
_STEPS_AROUND_ZERO, _STEPS_AROUND_PEAK, _MOST_STEPS = 36, 4, 2**14
_TIME_COARSENING = 4  # such a search only has to locate the peaks, so coarser times will do

_SCAN_TOLERANCE = 0.02  # in log L
_PROFILE_ITERATIONS = 30
_WARM_START = 0.9  # the last ω's state is shrunk by this toward I/d, away from the boundary

# A grid point can be a few percent of a peak's height below its top, and other parameters can
# reorder the peaks. So those within this fraction of ℓ's range, plus this Δlog L, are all fitted.
_MOST_PEAKS, _PEAK_FRACTION, _PEAK_MARGIN = 6, 0.25, 3

_NOISE_POWER = 4  # noise makes P exponential with mean 1, so it exceeds this 2% of the time
_MOST_PERIODOGRAM_PEAKS = 4
_WEAKEST_PEAK = 0.2  # as a fraction of the strongest
_LOG2_LENGTHS = (6, 18)  # of the shortest and the longest FFT
_NO_VARIANCE = 1e-9  # a string that was not measured has only rounding error


class ProfileLikelihood:
    """ℓ(ω). Each call starts from the state of the call before, which it leaves in `state`."""

    def __init__(self, rows: Observations, model: Model, name: str) -> None:
        self._rows, self._model, self._name = rows, model, name
        self.state = pauli.maximally_mixed(rows.qubits)

    def __call__(self, omega: float, tolerance: float = FINE_TOLERANCE) -> float:
        model = self._model.shifted({self._name: omega})
        start = np.append(1, _WARM_START * self.state[1:])
        if self._rows.qubits > 1:  # Newton's method is quicker here, and for one qubit is not
            operators, normalisers = row_operators(self._rows, model)
            fixed = Likelihood.of_rows(operators, self._rows.counts, normalisers)
            self.state = refit(fixed, start).state
            return fixed.log_value(self.state)
        likelihood = ParametricLikelihood(self._rows, model, Coordinates((), 1.0))
        best = maximise(likelihood, start, np.empty(0), tolerance, _PROFILE_ITERATIONS)
        self.state = best.state
        return best.log_likelihood

    def standard_error(self, omega: float, step: float, largest: float) -> float:
        """(−ℓ″)^(−1/2) at a peak, by differences whose step tends to two standard errors."""
        peak, error = self(omega), largest
        for _ in range(3):
            drop = 2 * peak - self(omega + step) - self(omega - step)
            error = min(step / np.sqrt(drop), largest) if drop > 0 else largest
            step = min(2 * error, 4 * step)
        return float(error)


@dataclass(frozen=True, eq=False)
class Scan:
    low: float
    high: float
    step: float
    times: Floats  # the distinct ones that have counts
    grid: Floats
    log_likelihoods: Floats
    peaks: list[tuple[float, Floats]]  # ω and the state there, the highest first
    periodogram_peaks: list[float]  # these show even if the axis is tilted, when ℓ's may not

    @property
    def independent_trials(self) -> float:
        """The number of peak widths in the range: the trials factor of a search over it."""
        return max((self.high - self.low) / (self.step * _POINTS_PER_PEAK), 1)


def delay_deviation(data: Observations) -> float:
    """The standard deviation of the delay, summed over the qubits that have a time.

    It is summed because a joint coherence precesses by ω times a sum or difference of the delays.
    """
    assert data.times
    values, weights = data.times.values, data.counts
    deviations = np.sqrt(np.average((values - np.average(values, 0, weights)) ** 2, 0, weights))
    varied = np.ptp(values[weights > 0], axis=0) > 0
    return float(sum(deviations[c] * varied[c] for c in data.times.clock_of if c is not None))


def scan_frequency(
    data: Observations,
    model: Model,
    name: str,
    bounds: tuple[float, float] | None,
    tilted: bool,
    progress: Progress | None,
) -> Scan:
    """Scan the frequency `name` within `bounds`, or over all that the times can resolve."""
    assert data.times
    deviation = delay_deviation(data)
    if not deviation:
        raise InputError(
            f"Every count has the same time, so ω cannot be fitted. Give {option('omega')}."
        )
    if bounds is None:
        step = 1 / (_POINTS_PER_PEAK * deviation)
        high = min(highest_resolvable(data.times), step * _MOST_STEPS)
        step, low = min(step, 2 * high / _FEWEST_STEPS), -high
        oscillations = strongest_frequencies(data, step, high)
        grid = _grid_around(oscillations, step, high)
    else:
        low, high = check_range("The range of ω", bounds)
        grid = _even_grid(low, high, deviation, data.times.unit)
        step = float(grid[1] - grid[0])
        oscillations = strongest_frequencies(data, step, max(-low, high)) if tilted else []
    check_model_suits_record(data, model.shifted({name: max(-low, high)}))
    fastest = float(np.abs(grid).max()) / (1 if bounds else _TIME_COARSENING)
    grid = grid / strength_of(name)
    profile = ProfileLikelihood(fitting_rows(data, fastest), model, name)
    values, states = np.empty(len(grid)), []
    for index in tracked(range(len(grid)), "Scanning ω", progress):
        values[index] = profile(float(grid[index]), _SCAN_TOLERANCE)
        states.append(profile.state)
    peaks = [(float(grid[index]), states[index]) for index in _highest_peaks(values)]
    signed = [omega for size in oscillations for omega in (size, -size) if low <= omega <= high]
    times = np.unique(data.times.values[data.counts > 0])
    return Scan(low, high, step, times, grid, values, peaks, signed)


def highest_resolvable(times: Times) -> float:
    """The Nyquist frequency of evenly spaced times. For uneven ones, 2π over the least gap."""
    if times.spacing:
        return np.pi / times.spacing
    gaps = [np.diff(distinct).min() for distinct, _ in times.distinct if len(distinct) > 1]
    return float(TAU / min(gaps))


def _grid_around(frequencies: list[float], step: float, high: float) -> Floats:
    """Multiples of `step` near 0 and near ± each frequency."""
    offsets = np.arange(-_STEPS_AROUND_PEAK, _STEPS_AROUND_PEAK + 1)
    near_peaks = np.add.outer(np.round(np.array(frequencies) / step), offsets).ravel()
    multiples = np.union1d(np.arange(_STEPS_AROUND_ZERO + 1), np.abs(near_peaks))
    return np.unique(np.clip(np.append(-multiples[1:], multiples) * step, -high, high))


def _even_grid(low: float, high: float, deviation: float, time_unit: str) -> Floats:
    points = max((high - low) * deviation * _POINTS_PER_PEAK, _FEWEST_STEPS) + 1
    if points > MAX_SCAN_POINTS:
        raise InputError(
            f"Scanning ω from {low:g} to {high:g} rad/{time_unit} needs {points:,.0f} fits, and "
            f"the limit is {MAX_SCAN_POINTS:,}. Give a range under "
            f"{MAX_SCAN_POINTS / deviation / _POINTS_PER_PEAK:.3g} wide, or use "
            f"{option('fit', [OMEGA.name])} with no range."
        )
    return np.linspace(low, high, int(points))


def _highest_peaks(values: Floats) -> list[int]:
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    peaks = peaks[values[peaks] >= values.max() - _PEAK_FRACTION * np.ptp(values) - _PEAK_MARGIN]
    return [int(peak) for peak in peaks[np.argsort(-values[peaks])][:_MOST_PEAKS]]


# Periodogram of the outcomes: the frequencies at which Pauli expectation values oscillate.
#
# For each Pauli string, let vⱼ be row j's outcome less the mean of its measurement setting, nⱼ its
# counts and tⱼ its delay. The classical periodogram,
#
#     P(ω) = |Σⱼ nⱼ vⱼ exp(−iωtⱼ)|² / Σⱼ nⱼ vⱼ²,
#
# is computed by an FFT of the binned times. Summing its excess over noise across all strings is our
# own heuristic. It only proposes frequencies, and the likelihood decides among them.
def strongest_frequencies(data: Observations, step: float, highest: float) -> list[float]:
    """The |ω| of the highest peaks, strongest first, on a grid of `step` up to `highest`."""
    assert data.times
    length = 1 << int(np.clip(np.ceil(np.log2(4 * data.qubits * highest / step)), *_LOG2_LENGTHS))
    bin_width = TAU / (length * step)
    power = np.zeros(min(int(highest / step) + 1, length // 2))
    bloch_vectors = data.axes[data.basis] * (1 - 2 * data.outcomes[:, :, None])
    settings = data.setting_codes()
    totals = np.maximum(sum_by(settings, data.counts), TINY)
    times = data.times.values - data.times.values.min(axis=0)
    for string in list(product(range(4), repeat=data.qubits))[1:]:
        support = [qubit for qubit, axis in enumerate(string) if axis]
        values = np.prod([bloch_vectors[:, qubit, string[qubit] - 1] for qubit in support], axis=0)
        values = values - (sum_by(settings, values * data.counts) / totals)[settings]
        variance = float(data.counts @ values**2)
        if variance <= _NO_VARIANCE:
            continue
        for multiples in _clock_multiples(data.times, support):
            bins = (times @ multiples / bin_width).round().astype(np.int64) % length
            spectrum = np.fft.rfft(np.bincount(bins, values * data.counts, length))[: len(power)]
            power += np.maximum(np.abs(spectrum) ** 2 / variance - _NOISE_POWER, 0)
    padded = np.pad(power, 1)
    peaks = np.flatnonzero(
        (power > padded[:-2]) & (power >= padded[2:]) & (power > _WEAKEST_PEAK * power.max())
    )
    return list((step * peaks[np.argsort(-power[peaks])][:_MOST_PERIODOGRAM_PEAKS]).tolist())


def _clock_multiples(times: Times, support: list[int]) -> set[tuple[float, ...]]:
    """The integers k for which a Pauli string on these qubits may oscillate as exp(iω k·t).

    Each qubit's transverse part adds or subtracts its own delay, and its longitudinal part neither.
    """
    clocks = [clock for qubit in support if (clock := times.clock_of[qubit]) is not None]
    all_transverse = {
        tuple(np.bincount(clocks, signs, times.clocks).tolist())
        for signs in product((1, -1), repeat=len(clocks))
        if clocks and signs[0] > 0
    }
    return all_transverse | {tuple(np.eye(times.clocks)[clock].tolist()) for clock in clocks}
