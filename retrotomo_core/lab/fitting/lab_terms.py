"""A model's values with their errors, by name and in the terms that a laboratory quotes."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product

from ...analysis.model_fit import ModelFit, ParameterValue, parameter_values
from ...data.observations import Observations
from ...data.times import omega_from_frequency, omega_from_splitting
from ...model.apparatus import apparatus_for
from ...model.evolution import Wait
from ...model.model import Model
from ...model.parameters import Kind, is_kind, stem_of
from ...model.physics import OMEGA

# The rate whose inverse is each coherence time.
_RATES: dict[str, Callable[[Wait], float]] = {
    "T1": lambda evolution: evolution.longitudinal,
    "T2": lambda evolution: evolution.transverse,
    "T2_star": lambda evolution: math.sqrt(max(evolution.gaussian, 0)),
}


def lab_terms(data: Observations, model: Model, fit: ModelFit | None) -> dict[str, ParameterValue]:
    """The fine-structure or Zeeman splitting ħω, the Larmor frequency ω/2π, and T₁, T₂ and T₂*."""
    if data.times is None:
        return {}
    fit, unit = fit or ModelFit(), data.times.unit
    return _frequencies(data, model, fit, unit) | _coherence_times(data, model, fit, unit)


def _frequencies(
    data: Observations, model: Model, fit: ModelFit, time_unit: str
) -> dict[str, ParameterValue]:
    conversions = (
        ("splitting", "µeV", omega_from_splitting(1, time_unit)),
        ("frequency", "GHz", omega_from_frequency(1, time_unit)),
    )
    return {
        term + name.removeprefix(OMEGA.name): ParameterValue(
            omega.value / per_unit, omega.error and omega.error / per_unit, omega.fitted, unit
        )
        for name, omega in parameter_values(data, model, fit).items()
        if is_kind(name, Kind.FREQUENCY) and stem_of(name) == OMEGA.name and omega.value
        for term, unit, per_unit in conversions
    }


def _coherence_times(
    data: Observations, model: Model, fit: ModelFit, time_unit: str
) -> dict[str, ParameterValue]:
    """Those that are finite, for each qubit."""

    def rate_under(qubit: int, term: str, each: Model) -> float:
        return _RATES[term](apparatus_for(data, each).channels[qubit].evolution)

    times = {}
    for qubit, term in product(range(data.qubits), _RATES):
        if (rate := rate_under(qubit, term, model)) > 0:
            rate_error = fit.error_of(partial(rate_under, qubit, term), model)
            error = rate_error / rate**2 if rate_error else None
            name = term if data.qubits == 1 else f"{term}_{qubit + 1}"
            times[name] = ParameterValue(1 / rate, error, rate_error != 0, time_unit)
    return times
