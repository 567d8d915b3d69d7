"""The likeliest cause of a poor fit, from among those that the residuals support.

Each possible cause is tried: a fault in the data, from the residuals; a wrong value that
the user set; or a parameter that the model lacks. One is named only if it explains most of the
excess deviance. They are ranked by Δχ² less a charge for each parameter, as in Akaike's information
criterion, and an option is suggested only if a fit with it was made. The choice of causes is our
own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.deviance import FitQuality, PooledCounts
from ...analysis.model_fit import ModelFit
from ...analysis.parametric import fitting_rows, typical_delay
from ...analysis.pooling import poisson_deviance
from ...common.options import option
from ...common.progress import Progress, tracked
from ...data.labels import basis_name, projector_name
from ...data.observations import Observations
from ...data.times import omega_from_splitting
from ...model.apparatus import apparatus_for
from ...model.binning import binned_likelihood
from ...model.model import Model
from ...model.parameters import PARAMETERS, Kind, is_kind, of_kind
from ...model.physics import OMEGA, TILT, TILT_AZIMUTH
from ...solvers.newton import refit
from ...tomography.arrays import Flags, Floats, number_rows, sum_by
from ...tomography.errors import Caveat
from ...tomography.likelihood import TINY, Likelihood, Operators
from .fisher_scoring import COMPARISON_TOLERANCE, SCREENING_TOLERANCE, Optimum
from .fitter import Fitter
from .frequency_scan import delay_deviation, scan_frequency
from .request import DELTA_CHI2_TO_KEEP

# All of these are judgements.
_MOST_QUBITS = 3  # with more, the trial fits would take far longer than the analysis
_EXPLAINED_FRACTION = 0.5  # a cause is named only if it explains most of the excess deviance
_PENALTY_PER_PARAMETER = 3
_MOST_NAMED = 2  # causes that explain it about equally well
_NOT_IN_OUTCOMES = Kind.BACKGROUND | Kind.RESOLUTION  # the fits here cannot vary these

# All of these are judgements.
_REFITS = 4  # of each kind of fault, for those that the residuals rank highest
_SWAP_SUSPECTS = 8  # the settings with the largest residuals, of which a swap involves one
_MOST_LISTED = 4  # settings in one sentence
_EQUALLY_GOOD = 10  # in χ², for settings that the counts cannot tell apart
_LOCAL_SHARE = 0.25  # a fault in one place may take up this fraction of the cells
_DOF_PER_PARAMETER = 2  # with fewer, a fault's parameters could fit anything
_FEWEST_TIME_POOLS = 6  # to show a histogram's shape
_RANK_TOLERANCE = 1e-9


def poor_fit_warnings(
    quality: FitQuality,
    data: Observations,
    model: Model,
    fit: ModelFit | None,
    progress: Progress | None,
) -> list[str]:
    if not quality.rejected:
        return _given_omega_warnings(data, model, fit)
    freedom = f" on {quality.dof:,} degrees of freedom"
    text = (
        f"The model does not describe the counts (deviance {quality.deviance:,.1f}"
        f"{freedom if quality.dof else '; no physical state gives them'}), so the state may be "
        "wrong."
    )
    assumptions = data.reading.assumptions if data.reading else ()
    if suspects := [each.subject for each in assumptions if each.favoured is not None]:
        text += f" The likeliest cause is in the warning “{suspects[0]}”."
    elif data.qubits <= _MOST_QUBITS:
        try:
            text += f" {_likeliest(_causes(quality, data, model, fit, progress), quality)}"
        except np.linalg.LinAlgError:
            text += " The search for its cause failed numerically, and is left out."
    return [Caveat("misfit", text)]


def _given_omega_warnings(data: Observations, model: Model, fit: ModelFit | None) -> list[str]:
    """The test of the fit has little power against a slightly wrong ω, so a fit starts from it."""
    fitted = fit.names if fit else ()
    is_given = data.reading and data.reading.options.concerns_omega and OMEGA.name not in fitted
    if not (is_given and data.times and model.get(OMEGA.name) and delay_deviation(data)):
        return []
    if data.qubits > _MOST_QUBITS:
        return []
    free = [name for name in fitted if not is_kind(name, _NOT_IN_OUTCOMES | Kind.TIMING)]
    rows = fitting_rows(data, apparatus_for(data, model).speed())
    fitter = Fitter(rows, model, typical_delay(data, model))
    try:
        held = fitter.fit(free, model, None, COMPARISON_TOLERANCE)
        freed = fitter.fit([OMEGA.name, *free], held.model, held.state, COMPARISON_TOLERANCE)
    except np.linalg.LinAlgError:
        return [
            Caveat("not-converged", "The test of the given ω failed numerically, and is left out.")
        ]
    if (gain := held.deviance - freed.deviance) <= DELTA_CHI2_TO_KEEP:
        return []
    text = (
        f"The given ω of {model[OMEGA.name]:.5g} rad/{data.times.unit} is used, but "
        f"{freed.model[OMEGA.name]:.5g} fits much better (Δχ² = {gain:,.0f}), so the state may be "
        f"wrong. Check it, or fit it with {option('fit', [OMEGA.name])}."
    )
    return [Caveat("wrong-omega", text)]


# Faults in the data that the residuals of a poor fit point to, each with the χ² that it explains.
#
# A fault that adds the changes Z to the expected counts is ranked by Rao's score test: the fall in
# Pearson's χ² when Z joins the state's own derivatives in a weighted regression. A gross fault,
# such as one wrong exposure or two swapped labels, is then corrected in the pooled counts, and the
# state is fitted again. The choice of faults is our own.
@dataclass(frozen=True)
class Cause:
    text: str  # a noun phrase
    delta_chi2: float
    parameters: int = 0
    remedy: str | None = None  # an option that was tried


def _supported(causes: list[Cause], quality: FitQuality) -> list[Cause]:
    needed = max(_EXPLAINED_FRACTION * (quality.deviance - quality.dof), DELTA_CHI2_TO_KEEP)
    return [cause for cause in causes if cause.delta_chi2 - cause.parameters > needed]


def _likeliest(causes: list[Cause], quality: FitQuality) -> str:
    if not (supported := _supported(causes, quality)):
        return "The residuals point to no single cause."
    left = quality.deviance - max(cause.delta_chi2 for cause in supported)
    dispersion = max(1.0, left / (quality.dof or quality.bound_dof))

    def merit(cause: Cause) -> float:
        return cause.delta_chi2 / dispersion - _PENALTY_PER_PARAMETER * cause.parameters

    ranked = sorted(supported, key=merit, reverse=True)[:_MOST_NAMED]
    named = [
        cause.text + (f": try {cause.remedy}" if cause.remedy else "")
        for cause in ranked
        if merit(cause) > merit(ranked[0]) - DELTA_CHI2_TO_KEEP
    ]
    return f"The likeliest cause is {'; or else '.join(named)}."


def _causes(
    quality: FitQuality,
    data: Observations,
    model: Model,
    fit: ModelFit | None,
    progress: Progress | None,
) -> list[Cause]:
    fitted, fastest = fit.names if fit else (), apparatus_for(data, model).speed()
    fitter = Fitter(fitting_rows(data, fastest), model, typical_delay(data, model))
    base = fitter.fit((), model, None, COMPARISON_TOLERANCE)
    causes = faults_in_data(fitter.rows, model, base.state, quality)
    causes += _wrong_values(data, fitter, base, fitted, progress)
    if model.unpolarised:
        causes.append(_polarisation(fitter, base.state))
    # The automatic model has already tried every extension.
    extensions = _extensions(data, precesses=bool(fastest or data.phases.any()))
    extensions = {} if fit and fit.choice and data.background_levels else extensions

    def extended(text: str, names: list[str]) -> Cause:
        free = [*names, *of_kind(fitted, Kind.FREQUENCY)]
        found = fitter.fit(free, model, base.state, SCREENING_TOLERANCE)
        # A rate that stayed at 0 need not be suggested.
        needed = [n for n in names if found.model[n] or not is_kind(n, Kind.DECOHERENCE)]
        return Cause(text, base.deviance - found.deviance, len(names), option("fit", needed))

    for cause, names in tracked(list(extensions.items()), "Looking for the cause", progress):
        causes.append(extended(cause, names))
    decays = all(getattr(each, "code", None) != "no-precession" for each in data.warnings)
    if data.times and decays and delay_deviation(data) and not of_kind(fitted, Kind.FREQUENCY):
        causes.append(_another_frequency(data, fitter, base, fastest, progress))
    evolution = of_kind((name for names in extensions.values() for name in names), Kind.EVOLUTION)
    if data.times and evolution and not _supported(causes, quality):
        text = "several imperfections of the free evolution together"
        causes.append(extended(text, evolution))
    return causes


def _wrong_values(
    data: Observations,
    fitter: Fitter,
    base: Optimum,
    fitted: tuple[str, ...],
    progress: Progress | None,
) -> Iterator[Cause]:
    """Each value that the user set is fitted in turn, along with those that were fitted anyway."""
    model = fitter.given
    free = [name for name in fitted if not is_kind(name, _NOT_IN_OUTCOMES)]
    held = [
        name
        for name in model
        if name not in fitted and not is_kind(name, _NOT_IN_OUTCOMES | Kind.FREQUENCY)
    ]
    if data.reading:  # a value that the automatic model holds is not the user's
        held = [name for name in held if name in data.reading.options.parameter_values]
    for name in tracked(held, "Checking the values that were set", progress):
        freed = fitter.fit([*free, name], model, base.state, SCREENING_TOLERANCE)
        text = f"the value set for {name}, since another fits far better"
        yield Cause(text, base.deviance - freed.deviance, 1, option("fit", [name]))


def _polarisation(fitter: Fitter, state: Floats) -> Cause:
    """Drop the assumption that the qubits are unpolarised."""
    likelihoods = [
        binned_likelihood(fitter.rows, model, None, "averaged")[0]
        for model in (fitter.given, fitter.given.assuming_unpolarised(False))
    ]
    held, free = (each.log_value(refit(each, state).state) for each in likelihoods)
    text = f"a polarised source, since the counts fit far better without {option('assume')}"
    return Cause(text, 2 * (free - held), 3 * fitter.rows.qubits)


def _extensions(data: Observations, precesses: bool) -> dict[str, list[str]]:
    """Each possible cause, with the parameters that it would add to the model."""
    qubits, extensions = range(1, data.qubits + 1), {}
    if data.projectors is None:
        extensions["detectors of unequal efficiency"] = [f"efficiency_{q}" for q in qubits]
    misread = ("zero_as_one", "one_as_zero")
    extensions["readout error"] = [f"{stem}_{qubit}" for qubit in qubits for stem in misread]
    if times := data.times:
        evolving = [q for q in qubits if times.clock_of[q - 1] is not None or times.clocks == 1]
        rates = [stem for stem, parameter in PARAMETERS.items() if parameter.unit == "rate"]
        cause = "decay during the free evolution"
        extensions[cause] = [f"{stem}_{qubit}" for stem in rates for qubit in evolving]
    if precesses:
        extensions["a tilted axis of precession"] = [TILT.name, TILT_AZIMUTH.name]
    return extensions


def _another_frequency(
    data: Observations, fitter: Fitter, base: Optimum, fastest: float, progress: Progress | None
) -> Cause:
    assert data.times
    model, unit = fitter.given, data.times.unit
    scan = scan_frequency(data, model.without(Kind.RESPONSE), OMEGA.name, None, False, progress)
    peak, state = scan.peaks[0]
    finer = replace(fitter, rows=fitting_rows(data, max(abs(peak), fastest)))
    found = finer.fit([OMEGA.name], model.updated({OMEGA.name: peak}), state, COMPARISON_TOLERANCE)
    given = finer.fit((), model, base.state, COMPARISON_TOLERANCE)
    omega = found.model[OMEGA.name]
    cause = (
        f"{'a wrong ω' if fastest else 'precession'}, since {omega:.5g} rad/{unit}, a splitting of "
        f"{omega / omega_from_splitting(1, unit):.3g} µeV, fits far better"
    )
    return Cause(cause, given.deviance - found.deviance, 1, option("fit", [OMEGA.name]))


def faults_in_data(
    data: Observations, model: Model, state: Floats, quality: FitQuality
) -> list[Cause]:
    """`state` is the maximum-likelihood state, of a few qubits, and `quality` its fit test."""
    counts = PooledCounts.of(data, model, state)
    identity = counts.expected - np.tensordot(state[1:], counts.derivatives, 1)
    cells = _Cells(counts.observed, np.concatenate([identity[None], counts.derivatives]), state)
    residuals = _Residuals(counts, cells, quality.dof)
    causes = list(residuals.of_projectors() if data.projectors else residuals.of_bases())
    if data.times and data.times.clocks == 1 and len(counts.expected) >= _FEWEST_TIME_POOLS:
        times = data.times.values[data.counts > 0, 0]
        causes += residuals.of_times(times, data.times.unit)
    return causes


@dataclass(frozen=True, eq=False)
class _Cells:
    """Pooled counts (pools, outcomes) with their measurement operators, ready to be fitted."""

    observed: Floats
    operators: Floats  # (4^m, pools, outcomes), each pool's in any units
    start: Floats

    @cached_property
    def state(self) -> Floats:
        sums = self.operators.sum(axis=2, keepdims=True)
        scale = np.maximum(sums[0], TINY)
        operators, normalisers = (
            Operators(np.broadcast_to(each / scale, self.operators.shape).reshape(len(each), -1))
            for each in (self.operators, sums)
        )
        likelihood = Likelihood.of_rows(operators, self.observed.ravel(), normalisers)
        return refit(likelihood, self.start).state

    def expected(self, state: Floats) -> Floats:
        traces = np.maximum(np.tensordot(state, self.operators, 1), 0)
        totals = self.observed.sum(axis=1) / np.maximum(traces.sum(axis=1), TINY)
        return np.asarray(traces * totals[:, None])

    @cached_property
    def deviance(self) -> float:
        return poisson_deviance(self.observed.ravel(), self.expected(self.state).ravel())

    def without(self, left_out: Flags) -> "_Cells":
        return replace(
            self, observed=self.observed * ~left_out, operators=self.operators * ~left_out
        )


@dataclass(frozen=True, eq=False)
class _Residuals:
    counts: PooledCounts
    cells: _Cells
    dof: int

    def of_projectors(self) -> Iterator[Cause]:
        """With one detector per qubit: wrong exposures, and swapped labels."""
        data, expected = self.counts.data, self.counts.expected
        projectors = data.projectors
        assert projectors
        sign = data.reading.options.right_circular if data.reading else "plus"
        names = [
            projector_name(basis, outcomes, data.axes, sign)
            for basis, outcomes in zip(projectors.basis, projectors.outcomes, strict=True)
        ]
        each = np.eye(len(names), dtype=bool)[:, None] & np.ones(expected.shape, dtype=bool)
        if not self.dof:
            yield from self._any_one_of(names, each)
            return
        scores = [self._score(own[None] * expected)[0] for own in each]
        for place in np.argsort(scores)[::-1][:_REFITS].tolist():
            factor, deviance = self._with_exposure_fitted(each[place])
            text = f"the exposure of {names[place]}, which has {factor:.2f} times the counts that "
            yield Cause(text + "the other settings predict", self.cells.deviance - deviance, 1)
        if self.dof >= _DOF_PER_PARAMETER * len(names):
            delta_chi2, _ = self._score(each * expected)
            yield Cause("exposures that differ between settings", delta_chi2, len(names) - 1)
        yield from self._swaps(names, each, projectors.exposure)

    def of_bases(self) -> Iterator[Cause]:
        """Where every outcome is detected: one faulty setting, and swapped labels."""
        data, shape = self.counts.data, self.counts.expected.shape
        first = number_rows(self.counts.pool)[0]
        examples, setting = number_rows(data.setting_codes()[first])
        names = [basis_name(data.basis[row], data.axes) for row in first[examples]]
        each = (setting == np.arange(len(names))[:, None])[:, :, None] & np.ones(shape, dtype=bool)
        misfit = sum_by(setting, self._deviances(self.counts.observed).sum(axis=1))
        for place in np.argsort(misfit)[::-1][:_REFITS].tolist():
            if each[place].mean() <= _LOCAL_SHARE:
                delta_chi2 = self.cells.deviance - self.cells.without(each[place]).deviance
                text = f"a fault in the setting {names[place]}, which disagrees with the others"
                yield Cause(text, delta_chi2, int(each[place].sum() - (setting == place).sum()))
        yield from self._swaps(names, each, np.ones(len(names)))

    def of_times(self, times: Floats, unit: str) -> Iterator[Cause]:
        """Clock offsets, a constant background, and a stray peak. `times` has each row's."""
        counts, weights = self.counts, self.counts.data.counts
        centres = sum_by(counts.pool, times * weights) / sum_by(counts.pool, weights)
        yield from self._stray_counts(times, centres, unit)
        if not counts.data.projectors or (np.diff(centres) <= 0).any():
            return
        widths, outcomes = np.gradient(centres)[:, None], counts.expected.shape[1]
        background = np.broadcast_to(widths, (1, *counts.expected.shape))
        delta_chi2, (level,) = self._score(background)
        if level > 0 or counts.model.background:
            yield Cause("a constant background that the model lacks or has wrong", delta_chi2, 1)
        if self.dof >= _DOF_PER_PARAMETER * outcomes:
            derivatives = np.gradient(counts.expected / widths, centres, axis=0) * widths
            delta_chi2, offsets = self._score(-np.eye(outcomes)[:, None] * derivatives)
            text = (
                f"clock offsets that differ between settings, by about {offsets.std():.2g} {unit}"
            )
            yield Cause(text, delta_chi2, outcomes - 1)

    def _stray_counts(self, times: Floats, centres: Floats, unit: str) -> Iterator[Cause]:
        """The range of times with the largest excess of deviance, if it is short."""
        counts, order = self.counts, np.argsort(centres)
        outcomes = counts.expected.shape[1]
        deviances = self._deviances(counts.observed).sum(axis=1)[order]
        # The maximum subarray, of what each pool has above twice the typical deviance.
        running = np.append(0, np.cumsum(deviances - 2 * max(np.median(deviances), outcomes)))
        stop = int((running - np.minimum.accumulate(running)).argmax())
        inside = np.isin(np.arange(len(order)), order[int(running[: stop + 1].argmin()) : stop])
        if 0 < inside.mean() <= _LOCAL_SHARE:
            left_out = inside[:, None] & np.ones(outcomes, dtype=bool)
            reading = counts.data.reading
            span = times[inside[counts.pool]] * (-1 if reading and reading.time_reversed else 1)
            yield Cause(
                f"something that the model lacks between {span.min():.5g} and {span.max():.5g} "
                f"{unit}, where nearly all of the misfit lies",
                self.cells.deviance - self.cells.without(left_out).deviance,
                int(inside.sum()) * (outcomes - 1),
            )

    def _any_one_of(self, names: list[str], each: Flags) -> Iterator[Cause]:
        """With no degree of freedom, all the settings without which a physical state fits."""
        deviances = np.array([self.cells.without(own).deviance for own in each])
        best = [
            n for n, d in zip(names, deviances, strict=True) if d < deviances.min() + _EQUALLY_GOOD
        ]
        where = f"any one of {len(best)} settings"
        if len(best) <= _MOST_LISTED:
            where = " or ".join(filter(None, [", ".join(best[:-1]), best[-1]]))
        text = f"a wrong count or exposure in {where}, or smaller errors in several"
        yield Cause(text, self.cells.deviance - float(deviances.min()), 1)

    def _with_exposure_fitted(self, own: Flags) -> tuple[float, float]:
        """The factor by which the other settings' fit says it is wrong, and the deviance then."""
        cells, rest = self.cells, self.cells.without(own)
        traces = np.maximum(np.tensordot(rest.state, cells.operators, 1), 0)
        scales = rest.observed.sum(axis=1) / np.maximum((traces * ~own).sum(axis=1), TINY)
        factor = cells.observed[own].sum() / max((traces * own).sum(axis=1) @ scales, 1.0)
        scaled = cells.operators * np.where(own, max(factor, TINY), 1)
        return float(factor), replace(cells, operators=scaled, start=rest.state).deviance

    def _swaps(self, names: list[str], each: Flags, exposure: Floats) -> Iterator[Cause]:
        """Pairs of settings that fit better with each other's label. Exposures stay with counts."""
        cells, places = self.cells, [np.flatnonzero(own) for own in each]
        flat = cells.operators.reshape(len(cells.operators), -1)
        misfit = [self._deviances(cells.observed).ravel()[own].sum() for own in places]

        def swapped(first: int, second: int) -> _Cells:
            operators = flat.copy()
            for one, other in ((first, second), (second, first)):
                operators[:, places[one]] = flat[:, places[other]] * exposure[one] / exposure[other]
            return replace(cells, operators=operators.reshape(cells.operators.shape))

        def unexplained(pair: tuple[int, int]) -> float:
            """The χ² that no change of the state removes, once the counts have changed places."""
            observed, expected = cells.observed.copy(), self.counts.expected
            for one, other in (pair, pair[::-1]):
                moved = cells.observed.flat[places[other]] * exposure[one] / exposure[other]
                observed.flat[places[one]] = moved
            residuals = self._standardised(observed[None] - expected)[:, 0]
            return float(residuals @ residuals - ((residuals @ self._state_directions) ** 2).sum())

        pairs = {
            (min(first, second), max(first, second))
            for first in np.argsort(misfit)[::-1][:_SWAP_SUSPECTS].tolist()
            for second in range(len(names))
            if first != second and len(places[first]) == len(places[second])
        }
        for first, second in sorted(sorted(pairs), key=unexplained)[:_REFITS]:
            delta_chi2 = cells.deviance - swapped(first, second).deviance
            yield Cause(f"a swap of the labels {names[first]} and {names[second]}", delta_chi2)

    def _deviances(self, observed: Floats) -> Floats:
        expected = np.maximum(self.counts.expected, 1e-100)
        ratios = np.maximum(observed, TINY) / expected
        return np.asarray(2 * (observed * np.log(ratios) + expected - observed))

    @cached_property
    def _errors(self) -> Floats:
        return np.sqrt(np.maximum(self.counts.expected, 1)).ravel()

    def _standardised(self, changes: Floats) -> Floats:
        """As columns."""
        return (self.counts.at_constant_totals(changes).reshape(len(changes), -1) / self._errors).T

    @cached_property
    def _state_directions(self) -> Floats:
        vectors, values, _ = np.linalg.svd(self._standardised(self.counts.derivatives), False)
        return np.asarray(vectors[:, values > _RANK_TOLERANCE * values[0]])

    def _score(self, changes: Floats) -> tuple[float, Floats]:
        """The χ² that these changes explain beyond what the state can, and their coefficients."""
        residuals = (self.counts.observed - self.counts.expected).ravel() / self._errors
        columns, state = self._standardised(changes), self._state_directions
        size = np.linalg.norm(columns)
        columns = columns - state @ (state.T @ columns)
        if np.linalg.norm(columns) <= np.sqrt(_RANK_TOLERANCE) * size:
            return 0.0, np.zeros(len(changes))
        coefficients = np.linalg.lstsq(columns, residuals, np.sqrt(_RANK_TOLERANCE))[0]
        explained = float(((columns @ coefficients) ** 2).sum())
        # Pearson's χ² overstates a gross misfit, so it is scaled to the deviance.
        return explained * min(1, self.cells.deviance / float(residuals @ residuals)), coefficients
