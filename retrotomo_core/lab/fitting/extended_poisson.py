"""The extended (binned Poisson) likelihood of whole delay histograms.

    log L = Σ (n log μ − μ),    μ = brightness × exposure × h(t) × tr ρE(t) + background,

summed over settings, time bins and outcomes. h is the decay curve, convolved with the instrument
response. Unlike the likelihood that conditions on the arrival time, this one depends on h, so it
can fit the lifetime, jitter, time offset and background. Each setting's brightness is set so that
its expected total equals its observed one.

Source: S. Baker and R. D. Cousins, Nucl. Instrum. Methods 221, 437 (1984).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...analysis.parametric import DIFFERENCE_STEP, ParametricLikelihood
from ...model.apparatus import ApparatusPlan, plan_for
from ...model.background import BackgroundModel
from ...model.channels import Apparatus
from ...model.instrument_response import InstrumentResponse
from ...model.likelihood import allowed_components
from ...model.model import Model
from ...model.parameters import Kind
from ...model.physics import BACKGROUND
from ...model.povm import envelope, label_maps, real_parts
from ...tomography.arrays import Complexes, Floats, Integers
from .histogram_cells import HistogramCells

_STRAY_CLICKS = 1e-3  # expected in all cells together, so that no single click is impossible
_MIN_SIGNAL_FRACTION = 1e-3  # of a setting's counts, however high a trial background is
_MAX_STARTING_BACKGROUND = 0.95  # of a label's counts, so that a fit starts with some signal

_RATE_STEP = 1e-7  # of 1/τ, for ∂h/∂a
# Of 1/τ. A rate that moves further than this in one finite difference is near critical damping,
# where the expansion to first order does not hold.
_LARGEST_RATE_SHIFT = 1e-5


# The signal in each bin of the delay histograms, h(t) × tr ρE(t), and its derivatives.
#
# The evolution is a sum of exponentials, so each label's signal is
#
#     s(t) = Re Σₖ wₖ h(aₖ, t),
#
# with weights w that are linear in ρ. Only h is costly. A parameter of the evolution moves the
# weights and the rates, and not the function h, so its derivative needs only ∂h/∂a, which all of
# them share:
#
#     ds = Re Σₖ [dwₖ h(aₖ, t) + wₖ daₖ ∂h/∂a].
#
# dw and da are finite differences of small matrices, so a plug-in needs no derivatives of its own.
@dataclass(frozen=True, eq=False)
class HistogramSignal:
    """Arrays have the shape (labels, bins), or (labels, components, bins)."""

    apparatus: Apparatus
    labels: Integers  # (labels, m)
    times: Floats  # the centres of the bins

    @property
    def response(self) -> InstrumentResponse:
        return self.apparatus.responses[0]

    @cached_property
    def _rates(self) -> Complexes:
        return self.apparatus.exponentials.distinct.rates + 1 / self.response.lifetime

    def _parts_under(self, response: InstrumentResponse, rate_shift: float = 0.0) -> Floats:
        """The real and then the imaginary parts of each h, shape (shifts, factors, bins)."""
        delays = self.times - response.time_offset - self.apparatus.shifts[:, None]
        gaussians = self.apparatus.exponentials.distinct.gaussians
        h = response.h(self._rates + rate_shift, gaussians, delays) / self.response.lifetime
        return real_parts(h)

    @cached_property
    def _parts(self) -> Floats:
        return self._parts_under(self.response)

    @cached_property
    def _maps(self) -> Floats:
        return label_maps(self.apparatus, self.labels)

    @cached_property
    def _shift_of_label(self) -> Integers:
        return self.apparatus.shift_of(self.labels)

    def _combined(self, weights: Floats, parts: Floats) -> Floats:
        """Weights (labels, rows, factors) times each label's own parts."""
        if len(parts) > 1:
            return weights @ parts[self._shift_of_label]
        flat = weights.reshape(-1, weights.shape[2]) @ parts[0]
        return np.asarray(flat.reshape(*weights.shape[:2], -1))

    def of_state(self, state: Floats) -> Floats:
        return self._combined((state @ self._maps)[:, None], self._parts)[:, 0]

    def by_component(self, allowed: Floats) -> Floats:
        """The derivative by each Pauli coordinate of the state but the first."""
        return self._combined(self._maps[:, 1:] * allowed[1:, None], self._parts)

    def envelope(self) -> Floats:
        """The decay curve to which the measurement operators are relative, in each bin."""
        return np.maximum(envelope(self.apparatus, self._parts), 0)

    def change_under(self, response: InstrumentResponse, state: Floats) -> Floats:
        """The change in the signal if the response, but not the lifetime, is another."""
        change = self._parts_under(response) - self._parts
        return self._combined((state @ self._maps)[:, None], change)[:, 0]

    def change_to(self, nearby: Apparatus, state: Floats) -> Floats:
        """The change in the signal under an apparatus that differs by one small step."""
        response, lifetime = nearby.responses[0], self.response.lifetime
        if response.lifetime == lifetime and response != self.response:
            return self.change_under(response, state)
        terms, own = nearby.exponentials, self.apparatus.exponentials.distinct
        rates = terms.rates.real + 1 / response.lifetime + 1j * np.abs(terms.rates.imag)
        distances = np.abs(rates[:, None] - self._rates)
        distances[terms.gaussians[:, None] != own.gaussians] = np.inf
        nearest = distances.argmin(axis=1)
        if distances.min(axis=1).max() * lifetime > _LARGEST_RATE_SHIFT:
            return replace(self, apparatus=nearby).of_state(state) - self.of_state(state)
        weights = (terms.right @ nearby.detectors(self.labels)).T * (state @ terms.left)
        # Re(w h̄) = Re(w̄ h), which moves each conjugation from h to its weight.
        weights = np.where(terms.rates.imag < 0, weights.conj(), weights)
        weights *= lifetime / response.lifetime
        onto = np.eye(len(self._rates))[nearest]
        of_h, of_derivative = weights @ onto, (weights * (rates - self._rates[nearest])) @ onto
        real = np.hstack([of_h.real, -of_h.imag, of_derivative.real, -of_derivative.imag])
        real[:, : self._maps.shape[2]] -= state @ self._maps
        return self._combined(real[:, None], self._parts_and_derivatives)[:, 0]

    @cached_property
    def _parts_and_derivatives(self) -> Floats:
        step = _RATE_STEP / self.response.lifetime
        derivatives = (self._parts_under(self.response, step) - self._parts) / step
        return np.concatenate([self._parts, derivatives], axis=1)


@dataclass(eq=False)
class ExtendedPoissonLikelihood(ParametricLikelihood):
    """If the background is fitted, `vector` ends with its value for every label."""

    histogram: HistogramCells
    fits_background: bool
    _latest_signal: tuple[bytes, HistogramSignal] | None = field(default=None, init=False)

    @cached_property
    def _nonempty(self) -> Integers:
        return np.flatnonzero(self.rows.counts)

    @cached_property
    def _background_units(self) -> Floats:
        """For each label, the value of `background` that would account for all its counts."""
        histogram = self.histogram
        totals = histogram.counts.sum(axis=1, keepdims=True) + 1
        return np.asarray(totals / histogram.background_weights.sum(axis=1, keepdims=True))

    @cached_property
    def _fixed_background(self) -> Floats:
        """Each label's background where it is not fitted: as it was set, or else measured."""
        is_set = BACKGROUND.name in self.model
        return self._background_of(self.model.with_background(None) if is_set else self.model)

    def _background_of(self, model: Model) -> Floats:
        if model.background and model.background.levels:
            return self.histogram.background_values(model.background.levels)
        return np.full(self._background_units.shape, model.get(BACKGROUND.name, 0))

    def _background_at(self, vector: Floats) -> Floats:
        """Each label's value of `background`, shape (settings, 1, outcomes)."""
        if not self.fits_background:
            return self._fixed_background
        units = self._background_units
        return np.asarray(vector[len(self.coordinates.names) :].reshape(units.shape) * units)

    @property
    def counts(self) -> Floats:
        return self.rows.counts[self._nonempty]

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        low, high = self.coordinates.bounds
        extra = self._background_units.size * self.fits_background
        return np.append(low, np.zeros(extra)), np.append(high, np.full(extra, np.inf))

    @property
    def coordinate_names(self) -> list[str]:
        extra = self._background_units.size * self.fits_background
        return [*self.coordinates.names, *[BACKGROUND.name] * extra]

    def vector_of(self, model: Model) -> Floats:
        vector = self.coordinates.vector_of(model)
        if not self.fits_background:
            return vector
        fractions = self._background_of(model) / self._background_units
        return np.append(vector, np.minimum(fractions, _MAX_STARTING_BACKGROUND))

    def values_at(self, vector: Floats) -> dict[str, float]:
        values = self.coordinates.values_at(vector)
        if not self.fits_background:
            return values
        return values | {BACKGROUND.name: float(self._background_at(vector).mean())}

    @cached_property
    def _held(self) -> Model:
        return self.model.without(Kind.BIN_WIDTH)  # the histogram's own width holds

    @cached_property
    def _plan(self) -> ApparatusPlan:
        return plan_for(self.rows, self._held.shifted(dict.fromkeys(self.coordinates.names, 1.0)))

    @cached_property
    def _allowed(self) -> Floats:
        return 1.0 * allowed_components(self.model, self.rows.qubits)

    def _signal_at(self, vector: Floats) -> HistogramSignal:
        if self._latest_signal is None or self._latest_signal[0] != vector.tobytes():
            apparatus = self._plan.assembled(self._held.shifted(self.coordinates.values_at(vector)))
            signal = HistogramSignal(apparatus, self.histogram.labels, self.histogram.bins.centres)
            self._latest_signal = vector.tobytes(), signal
        return self._latest_signal[1]

    def release(self) -> None:
        self._latest_signal = None

    def _signal(self, state: Floats, vector: Floats) -> Floats:
        """exposure × h × tr ρE, shape (settings, bins, outcomes)."""
        settings, bins, outcomes = self.histogram.shape
        signal = self._signal_at(vector).of_state(state * self._allowed)
        signal = signal.reshape(settings, outcomes, bins).swapaxes(1, 2) * self.histogram.exposures
        return np.maximum(signal, 1e-200)

    def _background_and_signal_totals(self, vector: Floats) -> tuple[Floats, Floats]:
        """The background counts in each cell, and the counts that each setting has left over."""
        histogram = self.histogram
        background = self._background_at(vector) * histogram.background_weights
        background = background + _STRAY_CLICKS / len(self.rows)
        totals = histogram.counts.sum(axis=(1, 2), keepdims=True)
        left_over = totals - background.sum(axis=(1, 2), keepdims=True)
        return background, np.maximum(left_over, _MIN_SIGNAL_FRACTION * totals)

    def expected(self, state: Floats, vector: Floats) -> Floats:
        """μ, shape (settings, bins, outcomes)."""
        signal = self._signal(state, vector)
        background, signal_totals = self._background_and_signal_totals(vector)
        brightness = signal_totals / signal.sum(axis=(1, 2), keepdims=True)
        return np.asarray(signal * brightness + background)

    def probabilities(self, state: Floats, vector: Floats) -> Floats:
        expected = self.expected(state, vector)
        return np.asarray(
            (expected / expected.sum(axis=(1, 2), keepdims=True)).ravel()[self._nonempty]
        )

    def linearised(
        self, state: Floats, vector: Floats, extra: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The gradient of log L and the Fisher information, from the Jacobian of μ."""
        histogram, signal = self.histogram, self._signal(state, vector)
        background, signal_totals = self._background_and_signal_totals(vector)
        sums = signal.sum(axis=(1, 2), keepdims=True)
        expected, counts = signal * (signal_totals / sums) + background, histogram.counts
        shared, of_offset = self._signal_derivatives(state, vector)
        brightness = _by_label(signal_totals / sums * histogram.exposures, histogram.shape)
        # Each label has rows that all labels share, and then three that only its own cells have.
        own = [
            of_offset * brightness,
            _by_label(histogram.background_weights * self._background_units, histogram.shape),
            _by_label(signal / sums, histogram.shape),
        ]
        rows = np.concatenate([shared * brightness[:, None], np.stack(own, axis=1)], axis=1)
        to_coordinates = self._to_coordinates(rows.sum(axis=2))
        # The expected information 1/μ, but at least a quarter of the observed one, n/μ², so that
        # a step does not overshoot where a cell has far more counts than the model.
        weights = np.maximum(1 / np.maximum(expected, 1e-3), counts / expected**2 / 4)
        grams = (rows * _by_label(weights, histogram.shape)[:, None]) @ rows.swapaxes(1, 2)
        scores = rows @ _by_label(counts / expected, histogram.shape)[:, :, None]
        information = (to_coordinates @ grams @ to_coordinates.swapaxes(1, 2)).sum(axis=0)
        if self.coordinates.offsets_are_centred:  # their mean does nothing, so it is held
            block = np.ix_(*[len(state) - 1 + self.coordinates.offsets] * 2)
            information[block] += information[block].diagonal().mean()
        return (to_coordinates @ scores).sum(axis=0).ravel(), information

    @cached_property
    def _shared_coordinates(self) -> list[int]:
        """The positions of the parameters that can change every label's signal."""
        return sorted(set(range(len(self.coordinates.names))) - set(self.coordinates.offsets))

    def _signal_derivatives(self, state: Floats, vector: Floats) -> tuple[Floats, Floats]:
        """By the state and shared coordinates, (labels, rows, bins); and by a clock's offset."""
        signal, state, by_parameter = self._signal_at(vector), state * self._allowed, []
        for index in self._shared_coordinates:
            stepped, step = self._stepped(vector, index)
            nearby = self._plan.assembled(self._held.shifted(self.coordinates.values_at(stepped)))
            by_parameter.append(signal.change_to(nearby, state)[:, None] / step)
        shared = np.concatenate([signal.by_component(self._allowed), *by_parameter], axis=1)
        if not len(self.coordinates.offsets):
            return shared, np.zeros(shared[:, 0].shape)
        later = signal.response.time_offset + DIFFERENCE_STEP * self.coordinates.time_scale
        change = signal.change_under(replace(signal.response, time_offset=later), state)
        return shared, change / DIFFERENCE_STEP

    @cached_property
    def _selection(self) -> Floats:
        """Each coordinate's derivative, from each label's rows: (labels, coordinates, rows)."""
        labels, components = self.histogram.labels, 4**self.rows.qubits - 1
        shared = [*range(components), *(components + np.array(self._shared_coordinates, dtype=int))]
        selection = np.zeros((len(labels), components + len(self.bounds[0]), len(shared) + 3))
        selection[:, shared, range(len(shared))] = 1
        if len(offsets := self.coordinates.offsets):
            names = np.array(self.coordinates.names)[offsets]
            is_own = 1.0 * (self._plan.offset_name_of(labels)[:, None] == names)
            centred = is_own - 1 / len(offsets) * self.coordinates.offsets_are_centred
            selection[:, components + offsets, -3] = centred
        if self.fits_background:
            selection[:, -len(labels) :, -2] = np.eye(len(labels))
        return selection

    def _to_coordinates(self, row_sums: Floats) -> Floats:
        """`_selection`, with the counts that a change adds taken out of its setting's signal."""
        selection, (settings, _, outcomes) = self._selection.copy(), self.histogram.shape
        added = (selection @ row_sums[:, :, None]).reshape(settings, outcomes, -1).sum(axis=1)
        selection[:, :, -1] = -added.repeat(outcomes, axis=0)
        return selection

    def model_at(self, vector: Floats, state: Floats) -> Model:
        """With any background as the conditional likelihood needs it, from the fitted decay."""
        model = self.model.shifted(self.values_at(vector))
        if BACKGROUND.name not in model:
            return model
        if not model.has(Kind.BACKGROUND):
            return model.with_background(None)
        histogram = self.histogram
        levels = histogram.background_levels(self._background_at(vector))
        density, signal = self._signal_at(vector).envelope(), self._signal(state, vector)
        signal_totals = self._background_and_signal_totals(vector)[1].ravel()
        emitted = max(density.sum(), 1e-300)
        density, detection = density / emitted + 1e-100, signal.sum(axis=(1, 2)) / emitted
        scale = float(detection.mean())
        codes = histogram.label_codes[:, 0]
        background = levels[codes].sum(axis=1, keepdims=True) + 1e-300
        fractions = background / (background + np.outer(signal_totals * scale / detection, density))
        shares = np.zeros(self.rows.label_space)
        shares[codes] = levels[codes] / background
        settings = self.rows.setting_codes().reshape(histogram.shape)[:, 0, 0].tolist()
        curves = {s: (histogram.bins.centres, f) for s, f in zip(settings, fractions, strict=True)}
        return model.with_background(BackgroundModel(curves, shares, scale, levels))


def _by_label(cells: Floats, shape: tuple[int, int, int]) -> Floats:
    """From (settings, bins, outcomes) to (labels, bins)."""
    return np.broadcast_to(cells, shape).swapaxes(1, 2).reshape(-1, shape[1])
