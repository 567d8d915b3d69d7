"""Each setting's exposure (brightness × duration), from the side peaks of a pulsed source.

Side peaks that divide among the settings as the zero-delay peak does may be reflections, and give
no exposures. Otherwise those of a polarised source have their row and column terms divided out,
and those of an unpolarised source give the exposures directly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.options import option
from ...tomography.arrays import Flags, Floats, Integers, number_rows
from ...tomography.errors import InputError
from ..provenance import Alternative, Assumption
from .division import (
    PATTERN_TOLERANCE,
    SIGNIFICANCE,
    Areas,
    Settings,
    divides_alike,
    is_significant,
    product_pattern,
    resemblance,
)
from .laser_period import FAINT
from .preprocessed import Preprocessed
from .side_peaks import PulseTrain

DIRECT, POLARISED, EQUAL = "side-peaks", "polarised", "equal"  # the values of the option
# All of these are judgements.
_HIDDEN_SIGMAS = 2  # noise can hide a variance of this many of its standard errors
_MIN_EXPOSURE = 0.02  # noise must not make a relative exposure 0 or negative
_INCONSISTENT = 1e-6  # a p-value; strict, since real analysers are a few per cent out
_LIKE_A_REFLECTION = 0.8  # the `resemblance` that outweighs an even train of pulses
_TOO_VAGUE = 0.15  # exposures with this error give no state that is worth comparing
_LARGEST_DRIFT = 0.3  # a pattern that varies by more is a pair's correlations
_NOTABLE_ERROR = 0.02  # in the exposures; it moves a pair's state by about as much

# The prior of τ is uniform up to the last of these. The first is below any counting noise.
_DRIFTS = np.geomspace(1e-4, 1.5, 60)
_FIRST_DRIFT = 0.1  # only a start
_VAGUE = (
    3.0  # the prior deviation of a logarithm that is otherwise free; it keeps a dark one finite
)
_NORMALISATION = 1e-3  # how exactly orthogonal analysers' probabilities are made to add up to 1
_FEWEST_DOF = 3  # with fewer left for the scatter, the row and column terms explain anything
_MOST_LABELS = 216  # six analysers on three qubits; the work grows as the cube
_ROUNDS, _ITERATIONS, _CONVERGED = 3, 25, 1e-4


@dataclass(frozen=True, eq=False)
class Exposures:
    values: Floats  # for each label, with a mean near 1
    errors: Floats  # R, shape (k, labels), with RᵀR their relative covariance
    follow_areas: bool  # nothing was divided out of the side peaks

    @property
    def typical_error(self) -> float:
        return float(np.linalg.norm(self.errors, axis=0).mean())


# Whether a pulsed source is polarised, and the exposures that its side peaks then give.
#
# The side peaks of setting (i, j) have the area
#
#     sᵢⱼ ∝ exp(xᵢⱼ + rᵢ + cⱼ),    exp rᵢ = 2 tr ρ₁Πᵢ,    exp cⱼ = 2 tr ρ₂Πⱼ,
#
# where x is the logarithm of the exposure, taken to be normal with an unknown standard deviation τ,
# the drift. Two things tell the row and column terms from x. They can be far larger than the
# scatter that remains. And the zero-delay peak's areas n obey no-signalling: for orthogonal
# analysers j and j′, nᵢⱼ exp(−xᵢⱼ) + nᵢⱼ′ exp(−xᵢⱼ′) ∝ exp rᵢ.
#
# All of these are fitted by Gauss–Newton, as a mixed model with the random effect x. The Wald test
# of r = c = 0 is averaged over the posterior of τ, which with negligible counting noise makes it
# nearly the F test of a two-way analysis of variance. The method is our own, and
# `python -m benchmarks.assumptions` measures it.
@dataclass(frozen=True, eq=False)
class Polarisation:
    p_value: float  # of the hypothesis that the source is unpolarised
    p_consistent: float  # of the hypothesis that both kinds of peak show the same reduced states
    factors: Floats  # for each label, exp(r + c)
    exposures: Floats  # with mean 1
    errors: Floats  # R, shape (labels, labels), with RᵀR the relative covariance of the exposures

    @property
    def is_significant(self) -> bool:
        return self.p_value < SIGNIFICANCE


@dataclass(frozen=True, eq=False)
class ExposureSources:
    """The ways to get exposures from one pulse train, and what its peaks say of each."""

    train: PulseTrain
    settings: Settings

    @cached_property
    def may_be_reflections(self) -> bool:
        sides, pairs, count = self.train.sides, self.train.pairs, self.train.side_peaks
        is_alike = divides_alike(sides, pairs, self.settings, if_in_doubt=False)
        if sides.values.sum() < FAINT * count * pairs.values.sum():
            return is_alike or resemblance(sides, pairs, self.settings) > _LIKE_A_REFLECTION
        # The pulses of a source with no correlations divide alike too, and so does its drift.
        return is_alike and (count == 1 or self._repeat_the_state())

    @cached_property
    def polarisation(self) -> Polarisation | None:
        return fit_polarisation(self.train.sides, self.train.pairs, self.settings)

    @property
    def is_polarised(self) -> bool:
        return bool(self.polarisation and self.polarisation.is_significant)

    @property
    def default(self) -> str:
        if self.may_be_reflections or not self.train.gives_exposures:
            return EQUAL
        return POLARISED if self.is_polarised else DIRECT

    @cached_property
    def shows_drift(self) -> bool:
        """Whether the side peaks differ by more than noise and the polarisation explain."""
        sides, even = self.train.sides, self.settings.exposure
        pattern, dof = (
            product_pattern(sides, self.settings) if self.is_polarised else (even, len(even) - 1)
        )
        return is_significant(sides.chi2(pattern), dof)

    def exposures(self, source: str) -> Exposures | None:
        if source == EQUAL or not self.train.gives_exposures:
            return None
        if source == POLARISED and self.polarisation:
            return Exposures(self.polarisation.exposures, self.polarisation.errors, False)
        return _shrunk(self.train.sides, self.settings.exposure)

    def _repeat_the_state(self) -> bool:
        """Whether the peaks' common pattern is surely the state's, and not that of a drift."""
        if self.settings.analysers.shape[1] == 1:  # one photon has no other pattern
            return True
        pattern, dof = product_pattern(self.train.sides, self.settings)
        pattern = pattern if dof else self.settings.exposure
        return self.train.sides.chi2(pattern, _LARGEST_DRIFT) > max(dof, 1)

    def assumption(self, used: str) -> Assumption:
        against_both = against_equal = None
        if self.may_be_reflections and self._repeat_the_state():
            against_both = "the other peaks hold the same state as the zero-delay peak"
        against_direct = against_both
        if self.is_polarised:
            against_direct = against_both or "the side peaks show that the source is polarised"
        if self.shows_drift and not self.may_be_reflections:
            against_equal = "the side peaks show that the exposures differ"
        even = "the file's own exposures" if np.ptp(self.settings.exposure) else "equal exposures"
        ways = {
            DIRECT: ("the side peaks of an unpolarised source", against_direct),
            POLARISED: ("the side peaks of a polarised source", against_both),
            EQUAL: (even, against_equal),
        }
        polarised = self.exposures(POLARISED) if self.polarisation else None
        is_vague = polarised is None or polarised.typical_error > _TOO_VAGUE
        if is_vague and used != POLARISED and not self.is_polarised:
            del ways[POLARISED]
        alternatives = tuple(
            Alternative(label, {"exposure": value}, evidence)
            for value, (label, evidence) in ways.items()
        )
        return Assumption("Exposures", alternatives, list(ways).index(used))


def with_exposures_chosen(
    given: Preprocessed, sources: ExposureSources, wanted: str | None
) -> tuple[Preprocessed, Exposures | None]:
    """The exposures that the user asked for, or else the default ones, with what to say of them."""
    if not sources.train.gives_exposures:
        if wanted == EQUAL:
            return given.with_notes("The side peaks are not used as exposures."), None
        return given.with_warning(
            "The side peaks are too weak to give exposures, so a drift in brightness between "
            "settings is not corrected."
        ), None
    source = wanted or sources.default
    if source == POLARISED and sources.polarisation is None:
        raise InputError(
            "These settings cannot tell a polarised source from a drift in its brightness: that "
            f"needs a grid, such as the usual 16. Give {option('exposure', EQUAL)} or "
            f"{option('exposure', DIRECT)}.",
            "exposure",
        )
    result, exposures = given.with_assumption(sources.assumption(source)), sources.exposures(source)
    polarisation = None if sources.may_be_reflections else sources.polarisation
    if polarisation and polarisation.p_consistent < _INCONSISTENT:
        result = result.with_warning(
            "Each photon alone has one polarisation in the side peaks and another in the "
            "zero-delay peak. Look for swapped labels, misaligned analysers or stray laser light."
        )
    if exposures is None:
        reason = "" if wanted else ": they divide among the settings as the zero-delay peak does"
        return result.with_notes(f"The side peaks are not used as exposures{reason}."), None
    premise = "which assumes an unpolarised source"
    if source == POLARISED and sources.polarisation:
        factors = sources.polarisation.factors
        premise = (
            f"divided by factors of {factors.min():.2f} to {factors.max():.2f} because the source "
            "is polarised"
        )
        if sources.shows_drift and exposures.typical_error > _NOTABLE_ERROR:
            result = result.with_warning(
                "The source is polarised and its brightness drifts, so the side peaks give the "
                f"exposures only to about {exposures.typical_error:.0%}. The error bars allow "
                "for it."
            )
    values = exposures.values
    return result.with_notes(
        f"Exposures come from {sources.train.side_peaks} side peak(s), {premise}. They run from "
        f"{values.min():.2f} to {values.max():.2f}, each to about {exposures.typical_error:.1%}; "
        f"{option('exposure', EQUAL)} leaves them out."
    ), exposures


def _shrunk(sides: Areas, stated: Floats) -> Exposures:
    """The areas as exposures, by empirical-Bayes shrinkage towards those that the file states.

    An area a, relative to the stated exposure, gives the factor 1 + w(a − 1), with
    w = drift/(drift + noise). Here noise is the variance from counting, and drift is the rest of
    the variance of the areas. So weak side peaks change the exposures little.
    """
    expected = sides.values.mean() * stated
    areas, labels = sides.values / expected, len(stated)
    noise = (sides.variances / stated).mean() / (expected**2 / stated)
    # The drift is never taken to be less than the noise could hide.
    hidden = _HIDDEN_SIGMAS * noise.mean() * np.sqrt(2 / max(labels - 1, 1))
    drift = max(float(((areas - 1) ** 2).sum()) / max(labels - 1, 1) - noise.mean(), hidden)
    weights = drift / (drift + noise)
    factors = np.maximum(1 + weights * (areas - 1), _MIN_EXPOSURE)
    # The counting variance follows the area, down to a part that the background leaves.
    errors = np.sqrt(weights * noise * np.maximum(factors, 0.2)) / factors
    return Exposures(stated * factors, np.diag(errors), True)


def fit_polarisation(sides: Areas, pairs: Areas, settings: Settings) -> Polarisation | None:
    """None if the settings are too few to tell polarisation from drift, or too many to fit."""
    if len(sides.values) > _MOST_LABELS or product_pattern(sides, settings)[1] < _FEWEST_DOF:
        return None
    alone, joint = (_MixedModel(sides, each, settings).fitted(_VAGUE) for each in (None, pairs))
    p_consistent = joint.p_given(alone)
    fit = joint if p_consistent >= SIGNIFICANCE else alone  # a faulty zero-delay peak is no guide
    # Empirical Bayes: a weak polarisation must not absorb all of the drift along rows and columns.
    terms = fit.model.terms
    size = np.sqrt(np.mean(fit.vector[terms] ** 2 + fit.covariance.diagonal()[terms]))
    shrunk = fit.model.fitted(min(float(size), _VAGUE))
    labels = len(sides.values)
    exposures = settings.exposure * np.exp(shrunk.vector[-labels:])
    centred = np.eye(labels) - 1 / labels  # a common factor does not matter
    values, vectors = np.linalg.eigh(centred @ shrunk.covariance[-labels:, -labels:] @ centred)
    return Polarisation(
        fit.p_unpolarised,
        p_consistent,
        np.exp(shrunk.model.design @ shrunk.vector[terms]),
        exposures / exposures.mean(),
        (vectors * np.sqrt(np.maximum(values, 0))).T,
    )


class _MixedModel:
    """Its vector holds the logarithms of the two peaks' scales, then r and c, and then x."""

    def __init__(self, sides: Areas, pairs: Areas | None, settings: Settings) -> None:
        self.sides, self.pairs, self.exposure = sides, pairs, settings.exposure
        columns = [(k, a) for k, own in enumerate(settings.analysers.T) for a in np.unique(own)]
        qubit_of, analyser_of = np.array(columns).T
        self.design = (settings.analysers[:, qubit_of] == analyser_of).astype(float)
        self.terms = slice(2, 2 + len(columns))
        bases = _complete_pairs(np.column_stack([qubit_of, analyser_of // 2]))
        self.bases = bases.astype(float)  # (bases, terms)
        fixed = np.maximum((self.bases @ (qubit_of[:, None] == np.unique(qubit_of))).sum(0) / 2, 1)
        self.free_terms = len(columns) - int(fixed.sum())
        sums, others = [], []
        for qubit in np.unique(qubit_of):
            keys = settings.analysers.copy()
            keys[:, qubit] //= 2
            sums.append(_complete_pairs(keys))
            others.append(sums[-1] @ (self.design * (qubit_of != qubit)) / 2)
        self.sums, self.others = np.vstack(sums).astype(float), np.vstack(others)

    def fitted(self, term_deviation: float) -> "_Fit":
        """Alternate between the vector and the drift."""
        vector = np.zeros(self.terms.stop + len(self.exposure))
        for place, areas in enumerate((self.sides, self.pairs)):
            vector[place] = np.log(max(areas.values.mean(), 1)) if areas else 0
        start, drift = vector.copy(), _FIRST_DRIFT
        for _ in range(_ROUNDS):
            for _ in range(_ITERATIONS):
                fit = _Fit(self, vector, *self._linearised(vector, start, term_deviation), drift)
                step = fit.step / max(np.abs(fit.step).max(), 1)
                vector = vector + step
                if np.abs(step).max() < _CONVERGED:
                    break
            drift = fit.median_drift
        return fit

    def _linearised(self, vector: Floats, start: Floats, deviation: float) -> tuple[Floats, Floats]:
        """The standardised residuals, with the priors of all but x, and minus their Jacobian."""
        terms, x = vector[self.terms], vector[self.terms.stop :]
        rows = []

        def add(residuals: Floats, errors: Floats | float, *derivatives: Floats | float) -> None:
            widths = 1, 1, len(terms), len(x)
            parts = [
                np.broadcast_to(part, (len(residuals), width))
                for part, width in zip(derivatives, widths, strict=True)
            ]
            rows.append(np.column_stack([residuals, *parts]) / np.reshape(errors, (-1, 1)))

        mean = self.exposure * np.exp(vector[0] + self.design @ terms + x)
        errors, derivative = np.sqrt(mean + self.sides.background_variance), mean[:, None]
        add(
            self.sides.values - mean, errors, derivative, 0, derivative * self.design, np.diag(mean)
        )
        if self.pairs:
            weights = self.sums / (self.exposure * np.exp(x))
            mean = 2 * np.exp(vector[1] + self.others @ terms)
            systematic = PATTERN_TOLERANCE * 2 * np.exp(vector[1])
            errors, derivative = (
                np.sqrt(weights**2 @ self.pairs.variances + systematic**2),
                mean[:, None],
            )
            by_x = weights * self.pairs.values
            add(by_x.sum(axis=1) - mean, errors, 0, derivative, derivative * self.others, by_x)
        halves = self.bases * np.exp(terms) / 2
        totals = halves.sum(axis=1)
        add(-np.log(totals), _NORMALISATION, 0, 0, halves / totals[:, None], 0)
        add(-terms, deviation, 0, 0, np.eye(len(terms)), 0)
        add((start - vector)[:2], _VAGUE, np.eye(2)[:, :1], np.eye(2)[:, 1:], 0, 0)
        stacked = np.vstack(rows)
        return stacked[:, 0], stacked[:, 1:]


def _complete_pairs(keys: Integers) -> Flags:
    """For each value of the keys that two rows share, which rows those are."""
    first, group = number_rows(*keys.T)
    members = group == np.arange(len(first))[:, None]
    return np.asarray(members[members.sum(axis=1) == 2])


@dataclass(frozen=True, eq=False)
class _Fit:
    """The mixed model, linearised about `vector`."""

    model: _MixedModel
    vector: Floats
    residuals: Floats
    jacobian: Floats
    drift: float

    @cached_property
    def _prior(self) -> Floats:
        return (np.arange(len(self.vector)) >= self.model.terms.stop) / self.drift**2

    @cached_property
    def covariance(self) -> Floats:
        return np.linalg.inv(self.jacobian.T @ self.jacobian + np.diag(self._prior))

    @cached_property
    def step(self) -> Floats:
        return self.covariance @ (self.jacobian.T @ self.residuals - self._prior * self.vector)

    @cached_property
    def _by_drift(self) -> tuple[Floats, Floats, Floats]:
        """For each of `_DRIFTS`, with x integrated out: its posterior, χ² and Wald's statistic."""
        fixed = self.model.terms.stop
        rotation, singular, _ = np.linalg.svd(self.jacobian[:, fixed:])
        scales = np.append(singular, np.zeros(len(rotation) - len(singular)))
        weights = 1 / (1 + np.outer(_DRIFTS, scales) ** 2)
        design = rotation.T @ self.jacobian[:, :fixed]
        response = rotation.T @ (self.residuals + self.jacobian @ self.vector)
        information = design.T @ (weights[:, :, None] * design)
        scores = (weights * response) @ design

        covariances = np.linalg.inv(information)
        best = covariances @ scores[:, :, None]
        full = (weights * (response - best[:, :, 0] @ design.T) ** 2).sum(axis=1)
        terms = best[:, self.model.terms]
        own = covariances[:, self.model.terms, self.model.terms]
        # Only the directions that the normalisation leaves free are tested.
        free = np.linalg.eigh(self.model.bases.T @ self.model.bases)[1]
        free = free[:, : len(free) - len(self.model.bases)]
        terms, own = free.T @ terms, free.T @ own @ free
        wald = (terms * np.linalg.solve(own, terms)).sum(axis=(1, 2))
        log_posterior = np.log(_DRIFTS) + 0.5 * (
            np.log(weights).sum(axis=1) - np.linalg.slogdet(information)[1] - full
        )
        posterior = np.exp(log_posterior - log_posterior.max())
        return posterior / posterior.sum(), full, wald

    @property
    def median_drift(self) -> float:
        posterior = self._by_drift[0]
        return float(np.interp(0.5, np.cumsum(posterior) - posterior / 2, _DRIFTS))

    @property
    def p_unpolarised(self) -> float:
        from scipy.special import chdtrc

        posterior, _, wald = self._by_drift
        return float(posterior @ chdtrc(self.model.free_terms, wald))

    def p_given(self, alone: "_Fit") -> float:
        """The p-value of the zero-delay peak's areas, given the fit to the side peaks `alone`."""
        from scipy.special import chdtrc

        dof = len(self.residuals) - len(alone.residuals) - 1
        posterior, chi2, _ = alone._by_drift
        added = np.maximum(self._by_drift[1] - chi2, 0)
        return float(posterior @ chdtrc(dof, added)) if dof > 0 else 1.0
