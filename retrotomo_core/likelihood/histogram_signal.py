"""The signal in each bin of the delay histograms, h(t) × tr ρE(t), and its derivatives.

The evolution is a sum of exponentials, so each label's signal is

    s(t) = Re Σₖ wₖ h(aₖ, t),

with weights w that are linear in ρ. Only h is costly. A parameter of the evolution moves the
weights and the rates, and not the function h, so its derivative needs only ∂h/∂a, which all of them
share:

    ds = Re Σₖ [dwₖ h(aₖ, t) + wₖ daₖ ∂h/∂a].

dw and da are finite differences of small matrices, so a plug-in needs no derivatives of its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Complexes, Floats, Integers
from ..model.channels import Apparatus
from ..model.instrument_response import InstrumentResponse
from ..model.povm import envelope, label_maps, real_parts

_RATE_STEP = 1e-7  # of 1/τ, for ∂h/∂a
# Of 1/τ. A rate that moves further than this in one finite difference is near critical damping,
# where the expansion to first order does not hold.
_LARGEST_RATE_SHIFT = 1e-5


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
