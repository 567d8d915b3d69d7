"""The instrument response: how a recorded time is related to the true delay.

An emitter of lifetime τ decays after a delay s ≥ 0, with density exp(−s/τ)/τ. The detectors record
t = t₀ + s, plus a timing error with the density R. With u = t − t₀, define

    h(a, u) = ∫₀^∞ exp(−as) R(u − s) ds.

The recorded times then have the density h(1/τ)/τ. Given a recorded time, the mean of exp(−κs) over
the true delay is h(1/τ + κ)/h(1/τ). Each shape below has h for a Gaussian and for a measured
response. It is linear in R, so

    a second Gaussian gives    (1 − w) h_σ + w h_σ′,
    a reflection gives         (1 − r) h(a, u) + r h(a, u − d),

and if each of two detectors is late with probability f, by an exponential time of rate b,

    (1 − f)² h(a, u) + (f − f²/2) b [(h(a, u) − h(b, u))/(b − a) + (h(a, u) + h(b, −u))/(a + b)].

Since ∂h/∂u = R − ah, the mean of h over a histogram's bin is the change in (F − h)/a across it,
over its width, where F is the distribution function of R.
"""

import math
from dataclasses import dataclass, fields
from functools import cache, cached_property

import numpy as np

from ..tomography.arrays import Complexes, Floats, Integers
from .evolution import frequency_noise

# A phase error is capped here so that its square cannot overflow. No contrast is left long before.
LARGEST_PHASE_ERROR = 100

_NARROW_BIN = 2e-3  # of the fastest time scale; the mean is then the central value to 2×10⁻⁷
_EQUAL_RATES = 1e-5  # relative; closer than this, a and b are moved apart to avoid 0/0
_LATEST_LIFETIMES = 200  # h would soon underflow after this, and is a pure exponential by then
_NO_SIGNAL = 1e-140  # an h this small is before the rising edge, where the true delay tends to 0
_ROUNDING = 1e-6  # no term exceeds the emission by its inverse, unless both are rounding errors
_REACH_SIGMAS, _REACH_TAILS = 6, 14  # under 10⁻⁶ of a Gaussian or a tail lies further out
_HORIZON_LIFETIMES = 20  # Gaussian dephasing is resolved until e⁻²⁰ of the emission is left
_COHERENCE_REACH = 4.5  # in units of 1/√q: exp(−qs²) is 2×10⁻⁹ there
# With exp(−qs²) a bin has no closed form. These numbers of Gauss–Legendre nodes are empirical, and
# the tests hold the result to within 2×10⁻⁶ of adaptive quadrature.
_FEWEST_NODES, _NODES_PER_SIGMA, _MOST_NODES = 2.5, 2, 16

_EARLIEST_SIGMAS = 26  # before this, h and F are under 10⁻¹⁴⁷ and are taken to be 0
_LATEST_SIGMAS = 9  # after this, the Gaussian's edge changes h by under 10⁻¹⁷
_KERNEL_SIGMAS = 6  # a measured response's Gaussians are cut off here, at 10⁻⁹ of their weight
_DECONVOLUTION_STEPS = 30  # the blur is under a bin wide, so these undo it to well under the noise


# An exponential decay convolved with one shape of instrument response.
#
# For a response R, and u the recorded time less the time offset,
#
#     h(a, u) = ∫₀^∞ exp(−as) R(u − s) ds.
#
# For a Gaussian this is the exponentially modified Gaussian (Y. Kalambet et al., J. Chemometrics
# 25, 352, 2011),
#
#     h = ½ exp(a²σ²/2 − au) erfc(w),    w = (aσ − u/σ)/√2.
#
# That form overflows where Re w > 0, so there h = ½ exp(−u²/2σ²) erfcx(w) is used.
#
# Each shape also gives its distribution function F less the unit step, which is small on both sides
# of u = 0, so that differences of it keep their precision far from the peak.
@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    """A measured instrument response, held as a Gaussian at the centre of each of its bins.

    Their standard deviation is half a bin, which makes the sum smooth. Their weights are found by
    Richardson–Lucy deconvolution, so that the sum reproduces the histogram and is no wider.
    """

    start: float  # the centre of the first bin, relative to the peak
    step: float
    weights: Floats  # they add up to 1

    @classmethod
    def of_histogram(cls, start: float, step: float, counts: Floats) -> "MeasuredResponse":
        """From counts with no background in them."""
        from scipy.special import ndtr

        kernel = np.diff(ndtr(2 * (np.arange(-3, 5) - 0.5)))
        weights = target = np.pad(counts / counts.sum(), len(kernel) // 2)
        for _ in range(_DECONVOLUTION_STEPS):
            blurred = np.maximum(np.convolve(weights, kernel, "same"), 1e-300)
            weights = weights * np.convolve(target / blurred, kernel, "same")
        return cls(start - len(kernel) // 2 * step, step, weights / weights.sum())

    @cached_property
    def centres(self) -> Floats:
        return self.start + self.step * np.arange(len(self.weights))

    @cached_property
    def deviation(self) -> float:
        """The standard deviation of its core: the full width at half maximum over 2.355."""
        return np.count_nonzero(self.weights > self.weights.max() / 2) * self.step / 2.355

    def scaled(self, factor: float) -> "MeasuredResponse":
        """In another unit of time. A negative factor also reverses it."""
        if factor > 0:
            return MeasuredResponse(self.start * factor, self.step * factor, self.weights)
        start = float(self.centres[-1]) * factor
        return MeasuredResponse(start, -self.step * factor, self.weights[::-1])

    def sigma(self, jitter: float) -> float:
        """That of each Gaussian, with any further jitter."""
        return math.hypot(self.step / 2, jitter)

    def h_and_excess(self, rates: Complexes, u: Floats, jitter: float) -> tuple[Complexes, Floats]:
        """h, and F less the unit step.

        Only the Gaussians near u need an error function. The earlier ones decay together.
        """
        from scipy.special import ndtr

        sigma, a = self.sigma(jitter), rates[:, None]
        reach = _KERNEL_SIGMAS * sigma + sigma**2 * rates.real.max()
        near, weights, from_centres, last, first = self._neighbours(u, reach)
        decayed, shift = self.weights + 0 * a, 1  # Σ weight × exp(−a × age), by a prefix scan
        while shift < len(self.weights):
            decayed[:, shift:] += np.exp(-a * shift * self.step) * decayed[:, :-shift]
            shift *= 2
        late = np.flatnonzero(last >= 0)
        h = np.zeros((len(rates), len(u)), dtype=complex)
        ages = u[late] - self.centres[last[late]]
        h[:, late] = decayed[:, last[late]] * np.exp((a * sigma) ** 2 / 2 - a * ages)
        if len(near):
            each = gaussian_h(rates, from_centres.ravel(), sigma).reshape(-1, *weights.shape)
            h[:, near] += (each * weights).sum(axis=2)
        before = np.append(0, np.cumsum(self.weights))[last + 1]
        after = np.append(np.cumsum(self.weights[::-1])[::-1], 0)[first]
        excess, sign = np.where(u < 0, before, -after), 1 - 2.0 * (u[near] >= 0)
        excess[near] += sign * (weights * ndtr(sign[:, None] * from_centres / sigma)).sum(axis=1)
        return h, excess

    def _neighbours(
        self, u: Floats, reach: float
    ) -> tuple[Integers, Floats, Floats, Integers, Integers]:
        """The times within reach of any Gaussian, with those Gaussians' weights and distances.

        Then for every time, the last Gaussian before the reach and the first after it.
        """
        count = len(self.weights)
        nearest = np.round((u - self.start) / self.step)
        half = math.ceil(reach / self.step)
        last = np.asarray(np.clip(nearest - half - 1, -1, count - 1), dtype=np.intp)
        first = np.asarray(np.clip(nearest + half + 1, 0, count), dtype=np.intp)
        near = np.flatnonzero(first > last + 1)
        places = last[near, None] + 1 + np.arange(min(2 * half + 1, count))
        weights = self.weights[np.minimum(places, count - 1)] * (places < first[near, None])
        return near, weights, u[near, None] - self.start - places * self.step, last, first


@dataclass(frozen=True)
class InstrumentResponse:
    """The timing parameters of one clock. Each number has the name of its parameter.

    A `lifetime` of 0 means that the distribution of delays is not modelled, as when the
    experimenter chooses them.
    """

    lifetime: float = 0.0
    jitter: float = 0.0
    time_offset: float = 0.0
    bin_width: float = 0.0
    wide_fraction: float = 0.0
    wide_jitter: float = 0.0
    tail_fraction: float = 0.0
    tail_time: float = 0.0
    reflection_fraction: float = 0.0
    reflection_delay: float = 0.0
    measured: MeasuredResponse | None = None  # in place of the Gaussians and the tail

    @property
    def is_gaussian(self) -> bool:
        """Whether `jitter` describes the whole timing error."""
        return not (
            self.wide_fraction or self._has_tail or self.reflection_fraction or self.measured
        )

    @property
    def delay_is_uncertain(self) -> bool:
        """Whether one recorded time stands for a range of true delays."""
        return bool(self.jitter or (self.lifetime and self.bin_width) or not self.is_gaussian)

    @property
    def reach(self) -> float:
        """How far a recorded time can be from the true one."""
        sigma = max(self.jitter, self.wide_jitter if self.wide_fraction else 0)
        reach = _REACH_SIGMAS * sigma + _REACH_TAILS * self.tail_time * self._has_tail
        reach += abs(self.reflection_delay) if self.reflection_fraction else 0
        reach += float(np.abs(self.measured.centres).max()) if self.measured else 0
        return reach + self.bin_width / 2

    @property
    def _has_tail(self) -> bool:
        return bool(self.tail_fraction and self.tail_time > 0)

    def mean_of(self, rates: Complexes, gaussians: Floats, times: Floats) -> Complexes:
        """The mean of exp(−κs − qs²) over the true delay s, shape (terms, recorded times).

        `rates` holds each term's κ, and `gaussians` its q.
        """
        if not (self.lifetime and self.delay_is_uncertain):
            return self._at_known_delays(rates, gaussians, times - self.time_offset)
        terms = self.weighted(np.append(rates, 0), np.append(gaussians, 0), times, np.zeros(1))
        return relative_to(terms[-1, 0].real, terms[:-1, 0])

    def weighted(
        self, rates: Complexes, gaussians: Floats, times: Floats, shifts: Floats
    ) -> Complexes:
        """`mean_of` times the density of the recorded time, on clocks that are late by `shifts`.

        The shape is (terms, shifts, times). So that nothing underflows, each time has an arbitrary
        positive factor of its own.
        """
        delays = times - self.time_offset
        if not self.lifetime:
            shifted = (delays - shifts[:, None]).ravel()
            terms = self._at_known_delays(rates, gaussians, shifted)
            return terms.reshape(len(rates), len(shifts), -1)
        slowest = max(self.lifetime, self.tail_time * self._has_tail)
        latest = _LATEST_LIFETIMES * slowest + self.reach + shifts.max()
        clipped = np.minimum(delays, latest)
        terms = self.h(rates + 1 / self.lifetime, gaussians, clipped - shifts[:, None])
        if (late := np.flatnonzero(delays > latest)).size:
            decay = (rates - rates.real.min())[:, None] + np.outer(gaussians, delays[late] + latest)
            terms[:, :, late] *= np.exp(-decay * (delays[late] - latest))[:, None]
        return terms

    def density(self, times: Floats) -> Floats:
        """The probability density h(1/τ)/τ of each recorded time, averaged over its bin."""
        h = self.h(np.array([1 / self.lifetime + 0j]), np.zeros(1), times - self.time_offset)
        return np.asarray(np.maximum(h[0].real, 0) / self.lifetime)

    def h(self, rates: Complexes, gaussians: Floats, delays: Floats) -> Complexes:
        """h(a) with exp(−qs²) in its integral, averaged over each bin: shape (terms, *delays)."""
        if not (fraction := self.reflection_fraction):
            return self._direct_h(rates, gaussians, delays)
        both = self._direct_h(rates, gaussians, np.stack([delays, delays - self.reflection_delay]))
        return np.asarray((1 - fraction) * both[:, 0] + fraction * both[:, 1])

    def errors_from(self, normals: Floats, rng: np.random.Generator) -> Floats:
        """Timing errors from standard normal draws. One Gaussian needs nothing more of `rng`."""
        count, errors = normals.shape, self.jitter * normals
        if self.wide_fraction:
            is_wide = rng.random(count) < self.wide_fraction
            errors = np.where(is_wide, self.wide_jitter * normals, errors)
        if measured := self.measured:
            errors += rng.normal(
                rng.choice(measured.centres, count, p=measured.weights), measured.sigma(0)
            )
        for sign in (1, -1) if self._has_tail else ():
            is_late = rng.random(count) < self.tail_fraction
            errors += sign * is_late * rng.exponential(self.tail_time, count)
        if self.reflection_fraction:
            errors += self.reflection_delay * (rng.random(count) < self.reflection_fraction)
        return errors

    def _at_known_delays(self, rates: Complexes, gaussians: Floats, delays: Floats) -> Complexes:
        # With no lifetime a delay may be negative. That reverses the precession, but it cannot
        # undo decoherence.
        elapsed = np.maximum(delays, 0)
        decay = (rates.real[:, None] + gaussians[:, None] * elapsed) * elapsed
        phase = (elapsed if self.lifetime else delays) * rates.imag[:, None]
        return np.asarray(np.exp(-decay - 1j * phase) * self._contrast(rates.imag)[:, None])

    def _contrast(self, frequencies: Floats) -> Complexes | Floats:
        """The characteristic function of the timing error."""

        def of_gaussian(sigma: float) -> Floats:
            phase_error = np.minimum(np.abs(frequencies) * sigma, LARGEST_PHASE_ERROR)
            return np.asarray(np.exp(-(phase_error**2) / 2))

        if self.is_gaussian:
            return of_gaussian(self.jitter)
        w, f, r = self.wide_fraction, self.tail_fraction, self.reflection_fraction
        core = (1 - w) * of_gaussian(self.jitter) + w * of_gaussian(self.wide_jitter)
        if measured := self.measured:
            phases = np.exp(1j * np.outer(frequencies, measured.centres))
            core = of_gaussian(measured.sigma(self.jitter)) * (phases @ measured.weights)
        tails = np.abs(1 - f + f / (1 - 1j * frequencies * self.tail_time)) ** 2
        reflection = 1 - r + r * np.exp(1j * frequencies * self.reflection_delay)
        return np.asarray(core * tails * reflection)

    def _direct_h(self, rates: Complexes, gaussians: Floats, delays: Floats) -> Complexes:
        """`h` without the reflection."""
        width = self._resolved_width(rates)
        if not gaussians.any():
            return self._binned_h(rates, delays, width)
        if nodes := self._quadrature_order(rates, width):
            places, weights = _gauss_legendre(nodes)
            points = self._core_h(rates, (delays[..., None] + width * places).ravel(), gaussians)
            return np.asarray(points.reshape(len(rates), *delays.shape, nodes) @ weights)
        h, plain = np.zeros((len(rates), *delays.shape), dtype=complex), gaussians == 0
        if plain.any():
            h[plain] = self._binned_h(rates[plain], delays, width)
        for term in np.flatnonzero(~plain):  # exp(−qs²) is itself a sum of exponentials
            reach, first_axes = self.reach, tuple(range(delays.ndim - 1))
            last = _COHERENCE_REACH / math.sqrt(gaussians[term]) + reach
            earliest = delays.min(axis=first_axes)
            if (coherent := earliest < last).any():
                horizon = max(delays[..., coherent].max(), 0) + reach
                horizon = min(horizon, _HORIZON_LIFETIMES * self.lifetime)
                shifts, weights = frequency_noise(float(gaussians[term]), horizon)
                parts = self._binned_h(rates[term] + 1j * shifts, delays[..., coherent], width)
                h[term][..., coherent] = np.tensordot(weights, parts, 1)
        return h

    def _quadrature_order(self, rates: Complexes, width: float) -> int:
        """The nodes that average Gaussians over a bin, or 0 if a few will not do."""
        narrowest = min(self.jitter, self.wide_jitter if self.wide_fraction else math.inf)
        if self._has_tail or self.measured or (width and not narrowest):
            return 0
        if not width:
            return 1
        order = _FEWEST_NODES + width * (np.abs(rates).max() + _NODES_PER_SIGMA / narrowest)
        return math.ceil(order) if order <= _MOST_NODES else 0

    def _resolved_width(self, rates: Complexes) -> float:
        """The width of a bin, or 0 if h is all but constant across it."""
        sigma = self.measured.sigma(self.jitter) if self.measured else self.jitter
        if self.bin_width > _NARROW_BIN * sigma:
            return self.bin_width
        return self.bin_width if self.bin_width * np.abs(rates).max() > _NARROW_BIN else 0.0

    def _binned_h(self, rates: Complexes, delays: Floats, width: float) -> Complexes:
        if not width:
            return self._pointwise(rates, delays.ravel())[0].reshape(-1, *delays.shape)
        first = delays.reshape(-1, delays.shape[-1])[0]
        if np.abs(first[1:] - first[:-1] - width).max(initial=0) < 1e-9 * width:  # shared edges
            edges = np.concatenate([delays - width / 2, delays[..., -1:] + width / 2], axis=-1)
        else:
            edges = delays[..., None] + [-width / 2, width / 2]
        h, excess = self._pointwise(rates, edges.ravel())
        primitive, step = (excess - h).reshape(-1, *edges.shape), 1.0 * (edges >= 0)
        change = primitive[..., 1:] - primitive[..., :-1] + (step[..., 1:] - step[..., :-1])
        means = change.reshape(len(rates), -1) / (rates * width)[:, None]
        return np.asarray(means.reshape(-1, *delays.shape))

    def _pointwise(self, rates: Complexes, u: Floats) -> tuple[Complexes, Floats]:
        """h at each time, and F less the unit step."""
        if measured := self.measured:
            return measured.h_and_excess(rates, u, self.jitter)
        h, excess = self._core_h(rates, u), gaussian_excess(u, self.jitter)
        if w := self.wide_fraction:
            excess = (1 - w) * excess + w * gaussian_excess(u, self.wide_jitter)
        if not self._has_tail:
            return h, excess
        f, b, a = self.tail_fraction, 1 / self.tail_time, rates[:, None]
        while np.abs(rates - b).min() < _EQUAL_RATES * b:
            b *= 1 + 3 * _EQUAL_RATES
        late, early = self._core_h(np.array([b]), np.append(u, -u)).reshape(2, -1).real
        early = early if self.jitter else np.where(u == 0, 0, early)  # the step belongs to u ≥ 0
        weight = f - f**2 / 2
        forwards, backwards = weight * b / (b - a), weight * b / (b + a)
        h = ((1 - f) ** 2 + forwards + backwards) * h - forwards * late + backwards * early
        return h, excess + weight * (early - late)

    def _core_h(
        self, rates: Complexes | Floats, u: Floats, gaussians: Floats | float = 0
    ) -> Complexes:
        h = gaussian_h(rates, u, self.jitter, gaussians)
        if not (w := self.wide_fraction):
            return h
        wide = gaussian_h(rates, u, self.wide_jitter, gaussians)
        return np.asarray(np.add((1 - w) * h, w * wide))


@cache
def _gauss_legendre(order: int) -> tuple[Floats, Floats]:
    """Nodes in (−½, ½), and weights that add up to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return nodes / 2, weights / 2


def relative_to(emission: Floats, terms: Complexes) -> Complexes:
    """Terms (…, times) over the emission at each time. With no emission they are 1, as at s = 0."""
    largest = np.abs(terms.real).reshape(-1, len(emission)).max(axis=0)
    has_signal = emission > np.maximum(_NO_SIGNAL, _ROUNDING * largest)
    return np.asarray(np.divide(terms, emission, out=np.ones_like(terms), where=has_signal))


# The names of the parameters that it applies.
CLOCK_PARAMETERS = tuple(each.name for each in fields(InstrumentResponse) if each.type is float)


def gaussian_h(
    rates: Complexes | Floats, u: Floats, sigma: float, gaussians: Floats | float = 0
) -> Complexes:
    """h for each rate a at each time, shape (rates, times), with exp(−qs²) if q is given."""
    a = rates[:, None]
    q = gaussians[:, None] if isinstance(gaussians, np.ndarray) else gaussians
    narrowing = 1 + 2 * q * sigma**2
    # After the rising edge Re w < 0 and erfcx(w) overflows, so use erfc(w) = 2 − erfc(−w).
    after_edge = a.real * sigma**2 <= u
    exponent = ((a * sigma) ** 2 / 2 - (a + q * u) * u) / narrowing
    h = np.exp(exponent, out=np.zeros_like(exponent), where=after_edge)
    if not sigma:
        return np.asarray(h)
    from scipy.special import erfcx

    last = _LATEST_SIGMAS * sigma + sigma**2 * rates.real.max()
    near = np.flatnonzero((u > -_EARLIEST_SIGMAS * sigma) & (u < last))
    scaled, sign = u[near] / sigma, 1 - 2.0 * after_edge[:, near]
    w = sign * (a * sigma - scaled) / np.sqrt(2 * narrowing)
    h[:, near] += sign * (np.exp(-(scaled**2) / 2) / 2) * erfcx(w)
    return np.asarray(h / np.sqrt(narrowing))


def gaussian_excess(u: Floats, sigma: float) -> Floats:
    """F(u) less the unit step."""
    if not sigma:
        return np.zeros(u.shape)
    from scipy.special import ndtr

    sign = np.where(u >= 0, -1, u > -_EARLIEST_SIGMAS * sigma)
    return np.asarray(sign * ndtr(-np.abs(u) / sigma))
