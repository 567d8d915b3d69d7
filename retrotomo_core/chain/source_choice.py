"""Which kind of source emitted a chain: one that gives each photon a phase, or a precessing spin.

The two models are not nested, but both give the probability of the same outcomes at the same
times, so their maximum likelihoods compare directly. The spin is kept if it lowers χ² = −2 log L by
more than two added parameters would need to.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import islice

import numpy as np

from ..analysis.model_fit import Attempt, ModelChoice, ModelFit
from ..common.options import option
from ..common.progress import Progress
from ..data.lost_photons import SHORTEST_AUTOMATIC_CHAIN, LossyShots, incomplete_shots
from ..data.observations import Observations
from ..data.times import Times
from ..lab.fitting.fit_model import fitted_model
from ..model.apparatus import apparatus_for
from ..model.model import IDEAL, Model
from ..model.parameters import PARAMETERS, Kind, of_kind
from ..model.physics import DEPHASING, JITTER, LIFETIME, OMEGA, TIME_OFFSET
from ..tomography.errors import MAX_QUBITS, MAX_SMALL_QUBITS, InputError
from .fisher_scoring import ChainFit, Steps, tied_steps
from .goodness import residuals_against_time
from .likelihood import ChainLikelihood
from .photon_clicks import SPIN_FREQUENCIES, checked_apparatus, has_own_times, heralded
from .process import Process
from .spin_fit import ChainModelFit, fittable, spin_model_fit, with_timing_fitted

_THRESHOLD = 10.0  # the Δχ² for one parameter in the automatic model, whose p-value is 0.0016
_SPIN_THRESHOLD = 12.9  # the same p-value for two
_COMPARED_CLICKS = 250_000  # enough to show ωτ = 0.02, which costs a stabiliser 0.1%
# A fit is not continued once it would need this many more steps like its last to change the order.
_HOPELESS_STEPS = 30
# A judgement: a spin that leaves under this fraction of the dependence on time has explained it.
_UNEXPLAINED = 0.1
_SEED = 0  # for the slight rotation of the guesses, on which the maximum does not depend

# What the transverse components of one qubit and its arrival times can determine.
_FITTABLE = (
    OMEGA.name,
    DEPHASING.name,
    "gaussian_dephasing",
    LIFETIME.name,
    JITTER.name,
    TIME_OFFSET.name,
)
_MOST_ROWS = 150_000  # bounds the time that the fit takes
_FEWEST_COUNTS = 50  # a judgement of the least in which a scan of ω could find the right peak
_NOTE = (
    "The model is fitted to the photons whose neighbours were measured along z, which assumes a "
    "cluster state. Unless they are set, relaxation and depolarising are counted as dephasing."
)


@dataclass(eq=False)
class _Climb:
    """A tied fit that can be continued."""

    likelihood: ChainLikelihood
    steps: Steps
    process: Process
    log_likelihood: float
    last_increase: float = np.inf
    converged: bool = False

    @classmethod
    def of(
        cls, likelihood: ChainLikelihood, start: Process | None, progress: Progress | None
    ) -> "_Climb":
        """After its first step on all the shots."""

        def reported() -> Steps:
            steps = tied_steps(likelihood, start, np.random.default_rng(_SEED))
            for step in islice(steps, ChainFit.max_iterations):
                if progress:
                    progress("Fitting the source", None)
                yield step

        steps = reported()
        for step in steps:
            if step.log_likelihood is not None:
                break
        value = (
            likelihood.log_value(step.process)
            if step.log_likelihood is None
            else step.log_likelihood
        )
        return cls(likelihood, steps, step.process, value, converged=step.converged)

    def advance(self, tolerance: float = 0.0) -> bool:
        """Take one more step, unless the last added less than `tolerance` to log L."""
        step = next(self.steps, None) if self.last_increase > tolerance else None
        if step is None or step.log_likelihood is None:
            return False
        self.last_increase = step.log_likelihood - self.log_likelihood
        self.process, self.converged = step.process, step.converged
        self.log_likelihood = step.log_likelihood
        return True

    def dependence_on_time(self) -> float:
        """χ² per degree of freedom, or 0 if the residuals pass their test."""
        test = residuals_against_time(self.likelihood, self.process)
        return test.quality.dispersion if test and test.quality.rejected else 0.0


def fitted_source(
    data: Observations,
    model: Model,
    names: Sequence[str],
    omega_range: tuple[float, float] | None,
    choose_model: bool,
    progress: Progress | None,
) -> tuple[Model, ModelFit]:
    """`fitted_model` for any record: that of a density matrix, unless the data are a chain's."""
    mentioned = (*names, *model, *([OMEGA.name] if omega_range else []))
    if of_kind(mentioned, Kind.SOURCE_SPIN):
        names = [*names, *([OMEGA.name] if omega_range else [])]
        model, timing, free = _spin_problem(data, model, names, choose_model, progress)
        likelihood = ChainLikelihood.of(data, model).fitting(free)
        return _finished(model, timing, _Climb.of(likelihood, None, progress))
    is_long = data.qubits > MAX_QUBITS or incomplete_shots(data) is not None
    arguments = data, model, names, omega_range, choose_model, progress
    evolution, others = of_kind(mentioned, Kind.EVOLUTION), [n for n in names if n != OMEGA.name]
    if _could_have_spin(data, model, others):
        if choose_model and not evolution:
            return _better_source(data, model, names, is_long, progress) or fitted_model(*arguments)
        # A density matrix's test of fit can miss a spin, so a chain that is forced to ω stays one.
        only_omega_fitted = set(evolution) == {OMEGA.name} and OMEGA.name not in model
        if only_omega_fitted and not is_long:
            is_long = _better_source(data, model, others, False, progress) is not None
    return _phase_source(*arguments) if is_long else fitted_model(*arguments)


def _could_have_spin(data: Observations, model: Model, names: Sequence[str]) -> bool:
    """Whether the data and all that the user gave suit a precessing spin."""
    timing = of_kind(model, Kind.LIFETIME | Kind.RESPONSE | Kind.SETTING_OFFSET | Kind.BACKGROUND)
    return (
        data.qubits >= SHORTEST_AUTOMATIC_CHAIN
        and has_own_times(data)
        and not (data.projectors or data.corrections or model.background or model.unpolarised)
        and not (model.dynamics or data.pauli_strings)
        and set(fittable()) >= {*names, *timing}
    )


def _phase_source(
    data: Observations,
    model: Model,
    names: Sequence[str],
    omega_range: tuple[float, float] | None,
    choose_model: bool,
    progress: Progress | None,
) -> tuple[Model, ChainModelFit]:
    found, fit = fitted_phase_model(data, model, names, omega_range, choose_model, progress)
    return found, ChainModelFit(**{each.name: getattr(fit, each.name) for each in fields(fit)})


def _spin_problem(
    data: Observations, model: Model, names: Sequence[str], choose: bool, progress: Progress | None
) -> tuple[Model, ModelFit, list[str]]:
    """The model with its timing fitted, that fit, and the frequencies that are free."""
    free = [name for name in SPIN_FREQUENCIES if name in names or (choose and name not in model)]
    model = model.updated({name: model.get(name, 0.0) for name in free})
    checked_apparatus(data, model)
    if free and data.qubits < SHORTEST_AUTOMATIC_CHAIN:
        raise InputError(
            f"Two photons do not separate {free[0]} from the process that emits them. Set the "
            "spin's frequencies, or record three photons or more."
        )
    model, timing = with_timing_fitted(data, model, names, choose, progress)
    return model, timing, free


def _finished(model: Model, timing: ModelFit, climb: _Climb) -> tuple[Model, ChainModelFit]:
    while climb.advance():
        pass
    return spin_model_fit(model, timing, climb.likelihood, climb.process, climb.converged)


def _fullest_shots(data: Observations) -> Observations:
    """Those with the most clicks, up to `_COMPARED_CLICKS` in all."""
    rest, room = incomplete_shots(data), _COMPARED_CLICKS - len(data) * data.qubits
    if room < 0:
        return data.select(slice(None, None, len(data) * data.qubits // _COMPARED_CLICKS + 1))
    if rest is None or len(rest.shot) <= room:
        return data
    order, kept = np.argsort(-rest.sizes, kind="stable"), np.zeros(len(rest.sizes), dtype=bool)
    kept[order[: np.searchsorted(np.cumsum(rest.sizes[order]), room) + 1]] = True
    assert isinstance(data, LossyShots)
    return replace(data, incomplete=rest.of_shots(kept))


def _better_source(
    data: Observations, model: Model, names: Sequence[str], is_long: bool, progress: Progress | None
) -> tuple[Model, ModelFit] | None:
    """None for a few photons that are better left to a density matrix."""
    failure, compared = None, _fullest_shots(data)
    try:
        phase_model, phase_fit = _phase_source(data, model, names, None, True, progress)
    except InputError as error:  # too few heralded photons, which a spin does not need
        failure, phase_model, phase_fit = error, model, ChainModelFit()
    phase = _Climb.of(ChainLikelihood.of(compared, phase_model), None, progress)
    spin_model, timing, free = _spin_problem(data, model, names, True, progress)
    spin = _Climb.of(ChainLikelihood.of(compared, spin_model).fitting(free), None, progress)
    while True:
        lead = 2 * (spin.log_likelihood - phase.log_likelihood)
        tolerance = abs(lead - _SPIN_THRESHOLD) / 2 / _HOPELESS_STEPS
        if not spin.advance(tolerance) | phase.advance(tolerance):
            break
    has_spin = lead > _SPIN_THRESHOLD
    # A few photons may be in any state, so a chain must also explain how they depend on time.
    if has_spin:
        if not is_long and spin.dependence_on_time() > _UNEXPLAINED * phase.dependence_on_time():
            return None
        if compared is not data:
            likelihood = ChainLikelihood.of(data, spin_model).fitting(free)
            spin = _Climb.of(likelihood, spin.process, progress)
        found, fit = _finished(spin_model, timing, spin)
        errors = ((found[name], fit.errors[name] or np.inf) for name in SPIN_FREQUENCIES)
        if not is_long and max((value / error) ** 2 for value, error in errors) < _SPIN_THRESHOLD:
            return None
    elif not is_long and (data.qubits <= MAX_SMALL_QUBITS or failure or phase.dependence_on_time()):
        return None
    elif failure:
        raise failure
    else:
        found, fit = phase_model, phase_fit
    attempts = (Attempt(name, lead, has_spin) for name in SPIN_FREQUENCIES)
    threshold = (fit.choice and fit.choice.threshold) or _THRESHOLD
    choice = ModelChoice(threshold, (*(fit.choice.tried if fit.choice else ()), *attempts))
    notes = _choice_note(lead, has_spin), *fit.notes
    return found, replace(fit, choice=choice, notes=notes)


def _choice_note(lead: float, has_spin: bool) -> str:
    better, worse = ("A precessing spin", "a phase on each photon")
    if not has_spin and lead > -_SPIN_THRESHOLD:
        return f"Both kinds of source were tried. {better} fits no better than {worse}."
    if not has_spin:
        better, worse = worse.capitalize(), better.lower()
    finding = f"{better} fits better than {worse}, by Δχ² = {abs(lead):,.0f}."
    return f"Both kinds of source were tried. {finding}"


# Fitting a long chain's model to its heralded photons.
#
# A linear cluster state is stabilised by ZXZ on each photon and its neighbours. Measuring the
# neighbours along z therefore heralds the photon in |+⟩ or |−⟩, by the parity of their outcomes.
# With that parity added to its own outcome, every such photon is a shot of one precessing qubit,
# and the one-qubit fit applies. Using them in this way is our own method.
def fitted_phase_model(
    data: Observations,
    model: Model,
    names: Sequence[str],
    omega_range: tuple[float, float] | None,
    choose_model: bool,
    progress: Progress | None,
) -> tuple[Model, ModelFit]:
    if others := [name for name in names if name not in _FITTABLE]:
        raise InputError(
            f"A long chain can have {', '.join(_FITTABLE)} fitted, each for all photons at once. "
            f"Set {others[0]} instead of fitting it."
        )
    # Setting the other candidates to their defaults keeps the automatic model from trying them.
    given = {
        name: parameter.default
        for name, parameter in PARAMETERS.items()
        if (parameter.candidate or parameter.matches(Kind.BACKGROUND)) and name not in _FITTABLE
    }
    given |= {name: value for name, value in model.items() if name in PARAMETERS}
    held = Model(given).with_calibration(model.measured_response, ())
    found, fit = fitted_model(
        _heralded_qubit(data), held, names, omega_range, choose_model, progress
    )
    values = {name: found[name] for name in (*_FITTABLE, *fit.names) if name in found}
    return model.updated(values), replace(fit, notes=(*fit.notes, _NOTE))


def _heralded_qubit(data: Observations) -> Observations:
    if data.times is None or None in data.times.clock_of:
        raise InputError("Fitting a chain's model needs a time for every photon. Set ω instead.")
    parts = []
    for own, *neighbours in heralded(data, apparatus_for(data, IDEAL)):
        rows = np.flatnonzero(~own.data.along_z())[: _MOST_ROWS // data.qubits]
        parity = np.sum([each.data.outcomes[rows, 0] for each in (own, *neighbours)], axis=0) % 2
        kept = own.data.select(rows)
        parts.append((parity, kept.counts, kept.basis, kept.phases, own.delays[rows]))
    outcomes, counts, basis, phases, times = map(np.concatenate, zip(*parts, strict=True))
    if counts.sum() < _FEWEST_COUNTS:
        raise InputError(
            "Too few photons were measured in the xy plane, with both neighbours along z, to fit "
            f"a model. Give {option('omega')}, and set the other parameters."
        )
    one_clock = Times(times[:, None], (0,), data.times.unit)
    return Observations.checked(basis, outcomes, phases, counts, None, data.axes, one_clock)[0]
