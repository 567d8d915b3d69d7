"""Fitting the model of a source whose spin precesses.

The lifetime, jitter and time offset come from the arrival times alone. The two Larmor frequencies
then maximise the chain's likelihood together with its tied tensors, and their errors come from the
inverse of the Fisher information, so that they include those of the tensors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from ..analysis.model_fit import ModelChoice, ModelFit
from ..common.progress import Progress
from ..data.observations import Observations
from ..lab.fitting.decay_curve import MAX_SHAPE_ERROR, fit_timing, shape_error
from ..lab.fitting.identifiability import covariance_of
from ..model.apparatus import apparatus_for
from ..model.model import Model
from ..model.parameters import PARAMETERS, Kind, of_kind
from ..model.physics import BACKGROUND, LIFETIME, TIME_OFFSET
from ..tomography.errors import Caveat, InputError
from .fisher_scoring import BOUNDED_RANGE_RIDGE
from .likelihood import ChainLikelihood
from .photon_clicks import SPIN_FREQUENCIES, clicks_of
from .process import Process

_DECAY_CURVE = Kind.LIFETIME | Kind.RESPONSE | Kind.OFFSET
_MOST_TIMES = 200_000  # these give the lifetime to 0.2%
# In radians a mean delay. With a larger error the frequency could be anything that matters.
_LARGEST_ERROR = 0.5
_SIGN_NOTE = (
    "The data do not show the common sign of the two frequencies, so omega_ground is reported as "
    "positive."
)
_FLIP = np.array([1.0, -1, -1, 1])  # of the bond by Z, which negates both frequencies


@dataclass(frozen=True, eq=False)
class ChainModelFit(ModelFit):
    """A model that was fitted to a chain, and not to a density matrix."""

    process: Process | None = None  # for a precessing spin, the maximum that was found with it


def fittable() -> list[str]:
    """The parameters of a spin source that can be fitted, each for all the photons at once."""
    return of_kind(PARAMETERS, Kind.SOURCE_SPIN | _DECAY_CURVE)


def with_timing_fitted(
    data: Observations, model: Model, names: Sequence[str], choose: bool, progress: Progress | None
) -> tuple[Model, ModelFit]:
    """From the decay curve of all the photons together."""
    if others := [name for name in names if name not in fittable()]:
        raise InputError(
            f"A chain from a precessing spin can have {', '.join(fittable())} fitted. Set "
            f"{others[0]} instead of fitting it."
        )
    asked = of_kind(names, Kind.TIMING)
    if not (asked or choose):
        return model, ModelFit()
    if not of_kind((*asked, *model), Kind.LIFETIME) and asked:
        asked.append(LIFETIME.name)
    # The photons' own offsets are taken off their times, so only plain names are left to apply.
    own_offsets = model.only(lambda parameter: parameter.matches(Kind.OFFSET))
    given = {name: model[name] for name in of_kind(PARAMETERS, _DECAY_CURVE) if name in model}
    if len(own_offsets):
        given[TIME_OFFSET.name] = 0.0
    pooled = _pooled_clicks(data, own_offsets)
    held = Model(given | {BACKGROUND.name: 0}).with_calibration(model.measured_response, ())
    curve = fit_timing(pooled, held, [0], asked, choose, progress)
    if curve is None or (not asked and shape_error(curve.optimum) > MAX_SHAPE_ERROR):
        return model, ModelFit()
    values = dict(curve.values)
    information, state = curve.optimum.information.copy(), slice(len(curve.optimum.state) - 1)
    information[state] = information[:, state] = 0  # the times alone say nothing of any state
    covariance = covariance_of(replace(curve.optimum, information=information))
    spread = ModelFit(earlier=(covariance,))
    errors = {name: spread.error_of(itemgetter(name), Model(values)) for name in values}
    if TIME_OFFSET.name in values:
        values[TIME_OFFSET.name] += model.get(TIME_OFFSET.name, 0.0)
    choice = ModelChoice(0.0, tuple(curve.attempts))
    return model.updated(values), ModelFit(tuple(values), errors=errors, choice=choice)


def _pooled_clicks(data: Observations, offsets: Model) -> Observations:
    """One qubit's rows, whose times are the delays of all the photons."""
    assert data.times
    apparatus, rows = apparatus_for(data, offsets), slice(_MOST_TIMES // data.qubits)
    photons = (clicks_of(data, apparatus, photon) for photon in range(data.qubits))
    parts = [(clicks.delays[rows].copy(), clicks.data.counts[rows].copy()) for clicks in photons]
    delays, counts = map(np.concatenate, zip(*parts, strict=True))
    labels, times = np.zeros((len(delays), 1), np.int8), replace(data.times, clock_of=(0,))
    times = replace(times, values=delays[:, None])
    return Observations(labels, labels, np.zeros(labels.shape), counts, times=times)


def spin_model_fit(
    model: Model, timing: ModelFit, likelihood: ChainLikelihood, process: Process, converged: bool
) -> tuple[Model, ChainModelFit]:
    """All that is reported, given the process that maximises the likelihood."""
    assert likelihood.omega_units is not None
    assert process.omegas is not None
    units = likelihood.omega_units
    names = [name for name, unit in zip(SPIN_FREQUENCIES, units, strict=True) if unit]
    sign_is_free = not process.omegas[units == 0].any()
    if sign_is_free and (process.omegas[1] or process.omegas[0]) < 0:
        process = _flipped(process)
    assert process.omegas is not None
    values = dict(zip(SPIN_FREQUENCIES, process.omegas.tolist(), strict=True))
    free = ~process.constant_coordinates(tied=True)
    information = likelihood.gradient_and_information(process)[1][np.ix_(free, free)]
    covariance = np.linalg.inv(information + BOUNDED_RANGE_RIDGE * np.eye(len(information)))
    errors = {
        name: float(error * unit) if error < _LARGEST_ERROR else None
        for name, error, unit in zip(
            SPIN_FREQUENCIES, np.sqrt(covariance.diagonal()[-2:]), units, strict=True
        )
        if unit
    }
    warnings = [
        Caveat(
            "unfixed-parameter", f"The data do not determine {name}. Set it, or take more shots."
        )
        for name, error in errors.items()
        if error is None
    ]
    if not converged:
        warnings.append(
            Caveat("not-converged", "The fit of the spin's frequencies did not converge.")
        )
    fit = ChainModelFit(
        (*names, *timing.names),
        errors=errors | timing.errors,
        choice=timing.choice,
        notes=(_SIGN_NOTE,) if sign_is_free and values[SPIN_FREQUENCIES[1]] else (),
        warnings=tuple(warnings),
        process=process,
    )
    return model.updated({name: values[name] for name in names}), fit


def _flipped(process: Process) -> Process:
    """The same source, with the frequencies negated."""
    assert process.omegas is not None
    sites = (_FLIP[: len(s), None, None] * s * _FLIP[: s.shape[2]] for s in process.sites)
    return Process(tuple(sites), -process.omegas)
