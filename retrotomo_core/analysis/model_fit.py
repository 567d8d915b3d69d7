"""The result of fitting a model: its parameters' errors, and how it was chosen.

Errors include the uncertainty of that choice, by model averaging. With weights wₖ, a quantity's
variance is Σₖ wₖ [varₖ + (qₖ − q)²], where qₖ is its estimate under model k, and q under the chosen
one. Compare S. T. Buckland, K. P. Burnham and N. H. Augustin, Biometrics 53, 603 (1997), who centre
it on the weighted mean.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ..data.observations import Observations
from ..model.model import Model
from ..model.parameters import PARAMETERS, Kind, of_kind, split_name, stem_of
from ..model.physics import OMEGA
from ..tomography import pauli
from ..tomography.arrays import Flags, Floats
from ..tomography.errors import Caveat
from .parametric import Coordinates, ParametricLikelihood

# Limits on the search along unidentifiable axes, in which each step costs several refits.
_MOST_PAIRED_AXES = 4
_LONGEST_STEP = 3  # in lengths of the axis
_MINOR_COMPONENT = 0.1  # of the largest; a smaller one is clipped at its bound and stops no step

# A quantity gets no error bar if the unidentifiable axes give it this many times the variance
# that the others do. An error bar from the others alone would then be under half the true one.
VARIANCE_RATIO = 4


@dataclass(frozen=True)
class OmegaFit:
    """The profile likelihood of ω, in radians per the record's time unit."""

    omega: float
    error: float
    grid: tuple[float, ...]
    log_likelihoods: tuple[float, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Attempt:
    """A candidate that the automatic model tried."""

    name: str
    gain: float  # Δχ²: how much it lowers the deviance, with the other kept ones in the model
    kept: bool


@dataclass(frozen=True)
class ModelChoice:
    """What the automatic model tried."""

    threshold: float  # the Δχ² that a parameter needs: 10 times the overdispersion
    tried: tuple[Attempt, ...]


# The covariance of one fit's parameters, and its propagation by sigma points.
#
# The covariance is the inverse of the profiled Fisher information (see `identifiability`). It is
# held as the principal axes aᵢ of the error ellipsoid, and the variance of any function f is
#
#     Σᵢ [(f(x + aᵢ) − f(x))² + (f(x − aᵢ) − f(x))²] / 2.
#
# This is exact for a linear f. It is a simple form of the unscented transform of S. J. Julier and
# J. K. Uhlmann, Proc. IEEE 92, 401 (2004), with the points at one standard error.
@dataclass(frozen=True, eq=False)
class ParameterCovariance:
    """Gaussian errors along the axes that the data determine, and a range along the others."""

    likelihood: ParametricLikelihood
    state: Floats
    vector: Floats  # the estimate, in the likelihood's coordinates
    identifiable_axes: Floats  # columns one standard error long
    unidentifiable_axes: Floats  # the same, but no longer than the natural scale
    undetermined: Flags  # the coordinates that get no error bar
    state_is_undetermined: bool

    @property
    def names(self) -> tuple[str, ...]:
        return self.likelihood.coordinates.names

    @property
    def unidentifiable_names(self) -> list[str]:
        return [name for name, flag in zip(self.names, self.undetermined, strict=False) if flag]

    @property
    def unidentifiable_count(self) -> int:
        """The number of independent combinations that the data do not determine."""
        return int(self.unidentifiable_axes.shape[1])

    def with_given(self, given: Model) -> "ParameterCovariance":
        """The same errors, with other values of the parameters that are held constant."""
        return replace(self, likelihood=replace(self.likelihood, model=given))

    @cached_property
    def model(self) -> Model:
        return self.model_at(self.vector)

    def model_at(self, vector: Floats) -> Model:
        return self.likelihood.model_at(np.clip(vector, *self.likelihood.bounds), self.state)

    def unidentifiable_steps(self) -> list[Floats]:
        """Steps along the unidentifiable axes and their diagonals, as far as the bounds allow."""
        low, high = (bound - self.vector for bound in self.likelihood.bounds)
        axes = list(self.unidentifiable_axes.T)
        pairs = combinations(axes[:_MOST_PAIRED_AXES], 2)
        diagonals = [first + sign * second for first, second in pairs for sign in (1, -1)]
        steps = []
        for step in (sign * axis for axis in (*axes, *diagonals) for sign in (1, -1)):
            major = np.abs(step) > _MINOR_COMPONENT * np.abs(step).max()
            to_bounds = np.where(step > 0, high, low)[major] / step[major]
            steps.append(np.clip(step * min(to_bounds.min(), _LONGEST_STEP), low, high))
        return [step for step in steps if step.any()]

    def sigma_points(self, with_unidentifiable: bool) -> list[Floats]:
        """The estimate ± each identifiable axis, and if asked ± each unidentifiable one."""
        points = self._points_along(self.identifiable_axes)
        return (
            points + self._points_along(self.unidentifiable_axes) if with_unidentifiable else points
        )

    def variances(self, change: Callable[[dict[str, float]], float]) -> tuple[float, float]:
        """A quantity's variance along the identifiable axes, and along the unidentifiable ones.

        `change` takes the parameters' values to the quantity's difference from its estimate.
        """

        identifiable, unidentifiable = (
            sum(change(values) ** 2 / 2 for values in points) for points in self._values_on_axes
        )
        return identifiable, unidentifiable

    @cached_property
    def _values_on_axes(self) -> list[list[dict[str, float]]]:
        return [
            [self.likelihood.values_at(point) for point in self._points_along(axes)]
            for axes in (self.identifiable_axes, self.unidentifiable_axes)
        ]

    def _points_along(self, axes: Floats) -> list[Floats]:
        return [self.vector + sign * axis for axis in axes.T for sign in (1, -1)]

    def warnings(self, time_unit: str | None) -> list[str]:
        names = self.unidentifiable_names
        if not names:
            return []
        listed, remedy = names[0], "Set it."
        if len(names) > 1:
            listed = f"{', '.join(names[:-1])} and {names[-1]}"
            remedy = "Measure one independently and set it, or fit fewer."
        if self.state_is_undetermined:
            detail = (
                " apart from the state: only a combination with its purity or phase is measured. "
                "The state shown is one of many that fit, and its intervals span them"
            )
        elif len(names) <= self.unidentifiable_count:
            detail = ", so there is no error bar"
        else:
            detail = f" separately, only {self._determined_combination(time_unit)}"
        text = f"The data do not determine {listed}{detail}. {remedy}"
        return [Caveat("unfixed-parameter", text)]

    def _determined_combination(self, time_unit: str | None) -> str:
        """The linear combination that is determined and its value, if there is exactly one."""
        names = self.unidentifiable_names
        parameters = [split_name(name)[0] for name in names]
        is_linear = not any(each.acts_squared or each.unit == "angle" for each in parameters)
        if not is_linear or len(names) != self.unidentifiable_count + 1:
            return "combinations of them"
        # Its coefficients are the vector that is orthogonal to every unidentifiable axis.
        units = self.likelihood.coordinates.units[self.undetermined[: len(self.names)]]
        weights = np.linalg.svd(self.unidentifiable_axes[self.undetermined].T * units)[2][-1]
        weights = (weights / weights[np.abs(weights).argmax()]).round(1)

        def combination(values: dict[str, float]) -> float:
            return float(weights @ [values[name] for name in names])

        value = combination(self.likelihood.values_at(self.vector))
        error = np.sqrt(sum(self.variances(lambda values: combination(values) - value)))
        terms = " ".join(
            f"{'−' if weight < 0 else '+'} {f'{abs(weight):g} ' * (abs(weight) != 1)}{name}"
            for weight, name in zip(weights.tolist(), names, strict=True)
            if weight
        ).removeprefix("+ ")
        unit = parameters[0].unit_label(time_unit)
        return f"the combination {terms} = {value:.4g} ± {error:.2g} {unit}".strip()


@dataclass(frozen=True, eq=False)
class ModelFit:
    """Which parameters were fitted, with their errors. An unidentifiable one's error is None."""

    names: tuple[str, ...] = ()
    # The competing models with their weights, the chosen one first.
    competitors: tuple[tuple[float, ParameterCovariance], ...] = ()
    # Timing parameters that were fitted beforehand, from one clock's arrival times each.
    earlier: tuple[ParameterCovariance, ...] = ()
    errors: dict[str, float | None] = field(default_factory=dict)
    omega_fit: OmegaFit | None = None
    choice: ModelChoice | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_omega(cls, data: Observations, model: Model, error: float) -> "ModelFit":
        """For an ω whose error is already known."""
        likelihood = ParametricLikelihood(data, model, Coordinates((OMEGA.name,), 1.0))
        covariance = ParameterCovariance(
            likelihood,
            pauli.maximally_mixed(data.qubits),
            likelihood.vector_of(model),
            identifiable_axes=np.array([[error]]),
            unidentifiable_axes=np.empty((1, 0)),
            undetermined=np.zeros(1, dtype=bool),
            state_is_undetermined=False,
        )
        return cls(competitors=((1.0, covariance),), errors={OMEGA.name: error})

    @property
    def chosen_covariances(self) -> list[ParameterCovariance]:
        return [*(covariance for _, covariance in self.competitors[:1]), *self.earlier]

    @property
    def is_uncertain(self) -> bool:
        has_parameters = any(len(covariance.vector) for covariance in self.chosen_covariances)
        return has_parameters or len(self.competitors) > 1

    @property
    def fitted_to_outcomes(self) -> int:
        """The degrees of freedom that the fit takes from the outcomes, given the arrival times."""
        unidentifiable = sum(each.unidentifiable_count for _, each in self.competitors[:1])
        return max(fitted_to_outcomes(self.names) - unidentifiable, 0)

    def sigma_points(self, model: Model, with_unidentifiable: bool) -> list[tuple[float, Model]]:
        """Weighted models. A quantity's variance is the weighted sum of its squared changes.

        The flag says whether to include the unidentifiable axes.
        """
        points = [(weight, other.model) for weight, other in self.competitors[1:]]
        for _, chosen in self.competitors[:1]:
            points += [
                (0.5, chosen.model_at(vector))
                for vector in chosen.sigma_points(with_unidentifiable)
            ]
        for covariance in self.earlier:
            likelihood = covariance.likelihood
            for vector in covariance.sigma_points(with_unidentifiable):
                values = likelihood.values_at(np.clip(vector, *likelihood.bounds))
                points.append((0.5, model.shifted(values)))
        return points

    def error_of(
        self, quantity: Callable[[Model], float], model: Model, period: float = math.inf
    ) -> float | None:
        """A quantity's standard error, or None if the data do not determine it.

        The differences of an angle are taken modulo its `period`.
        """
        estimate = quantity(model)

        def variances(covariance: ParameterCovariance, base: Model) -> tuple[float, float]:
            centre = quantity(base)
            determined, undetermined = covariance.variances(
                lambda values: math.remainder(quantity(base.shifted(values)) - centre, period)
            )
            return determined + math.remainder(centre - estimate, period) ** 2, undetermined

        terms = [sum(variances(covariance, model)) for covariance in self.earlier]
        for weight, chosen in self.competitors[:1]:
            determined, undetermined = variances(chosen, model)
            if undetermined > VARIANCE_RATIO * determined:
                return None
            terms.append(weight * determined + weight * undetermined)
        # What a competing model cannot determine says nothing against the chosen model's values.
        for weight, other in self.competitors[1:]:
            terms.append(weight * variances(other, other.model)[0])
        return math.sqrt(sum(terms))


def free_parameters(names: Collection[str]) -> int:
    """How many there are, less one if the clock offsets are among them, whose mean is held at 0."""
    return len(names) - (len(of_kind(names, Kind.SETTING_OFFSET)) > 1)


def fitted_to_outcomes(names: Collection[str]) -> int:
    """The degrees of freedom that these take from the outcomes, given the arrival times."""
    return free_parameters(names) - len(of_kind(names, Kind.TIMING & ~Kind.SETTING_OFFSET))


@dataclass(frozen=True)
class ParameterValue:
    """`error` is None for a value that was set, and for one that the data do not determine."""

    value: float
    error: float | None
    fitted: bool
    unit: str


def parameter_values(
    data: Observations, model: Model, fit: ModelFit | None
) -> dict[str, ParameterValue]:
    fit, unit = fit or ModelFit(), data.time_unit
    order = [*(model.dynamics.names if model.dynamics else ()), *PARAMETERS]
    return {
        str(name): ParameterValue(
            model[name],
            fit.errors.get(name),
            name in fit.names,
            split_name(name)[0].unit_label(unit),
        )
        for name in sorted(model, key=lambda name: (order.index(stem_of(name)), name))
    }
