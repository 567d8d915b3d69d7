"""The parametric bootstrap test of goodness of fit, with Pearson's χ² on pooled counts.

    X² = Σ (n − μ)² / (μ + ½),    p = (1 + the number of samples with X²* ≥ X²) / (1 + B)

Counts are pooled by setting, outcome, phase and time. Each of the B samples is simulated from the
fit and fitted again, so the test does not rely on the χ² distribution, which fails for few counts.
For the form of p see Phipson and Smyth, Stat. Appl. Genet. Mol. Biol. 9, article 39 (2010).
"""

from dataclasses import dataclass

import numpy as np

from ..common.progress import Progress, tracked
from ..data.observations import Observations, every_cell, outcome_count
from ..data.overview import binned_by_label, label_name, plot_bins, shown_labels
from ..model.apparatus import apparatus_for, delays_of
from ..model.likelihood import Modelled, row_operators
from ..model.merging import total_phases
from ..model.model import Model
from ..solvers.newton import refit
from ..tomography import pauli
from ..tomography.arrays import TAU, Floats, Seed, sum_by, wrap
from ..tomography.errors import check_few_qubits, check_whole, generator
from ..tomography.likelihood import TINY, Likelihood, Operators
from .background import with_background_resampled
from .pooling import group_by_phase_and_time, pearson_chi2, pooled, sampled_cells
from .summed_rows import with_summed_rows_aligned

REJECTION_LEVEL = 0.05
_FEWEST_RESAMPLES = 19  # with fewer, p could not fall to the rejection level
_MOST_RESAMPLES = 100_000
_MOST_CELLS = 60_000  # bounds the time that each sample's fit takes
_TIME_GRID = 1024  # the fewest points of the grid that many time tags are rounded to
_GRID_RADIANS = 0.02  # its largest step in phase, which costs under 10⁻⁴ of the visibility
_VARIANCE_OFFSET = 0.5  # keeps a group that expects almost nothing from dominating X²
_TIE = 1e-3  # values of X² this close are equal to within the precision of the fits

# These keep plots legible and saved results small.
_MOST_POINTS = 160
_MODULATION_POINTS = 24
_MOST_MODULATION_CURVES = 36


# Observed and expected counts against time or phase, for plots.
#
# As in the likelihood, the model predicts only how the total that was counted at each time or phase
# divides among the outcomes.
@dataclass(frozen=True)
class Curve:
    """One outcome's observed and expected counts, against phase or time."""

    label: str
    position: tuple[float, ...]
    observed: tuple[float, ...]
    expected: tuple[float, ...]


@dataclass(frozen=True)
class GoodnessOfFit:
    p_value: float
    statistic: float  # Pearson's X²
    resamples: int
    failed: int  # bootstrap fits that did not converge; they stay in the sample
    share_tested: float  # of the counts; below 1 if a random part of a long record was used
    along: str  # "phase", or "time" where the phase is ignored
    curves: tuple[Curve, ...]  # the most strongly modulated first

    @property
    def rejected(self) -> bool:
        return self.p_value <= REJECTION_LEVEL


def goodness_of_fit(
    record: Modelled, resamples: int = 199, seed: Seed = 0, progress: Progress | None = None
) -> GoodnessOfFit:
    """Test whether any state explains the record under its model, by a parametric bootstrap.

    Args:
        record: Of up to four qubits.
        resamples: How many records are simulated from the fit. The smallest possible p-value is
            1/(resamples + 1).
        seed: A whole number or a NumPy `Generator`.
        progress: Called with a task's name and the fraction done, or None. Raising from it cancels.

    Returns:
        The `p_value`, whether the model is `rejected` at 5%, and `curves` of observed and expected
        counts.

    Examples:
        >>> record = rt.simulate([0.9, 0, 0], shots=3000, seed=1, model={"omega": 3, "lifetime": 1})
        >>> [rt.goodness_of_fit(record.at_omega(omega), 39).rejected for omega in (3, 2)]
        [False, True]
    """
    resamples = check_whole(
        "The number of resamples", resamples, _FEWEST_RESAMPLES, _MOST_RESAMPLES
    )
    rng = generator(seed)
    data, model = record.data, record.model
    check_few_qubits(data.qubits, "The bootstrap test takes", "Use fit_quality.")
    rows = _on_time_grid(with_summed_rows_aligned(data, model), model)
    rows, outcomes = rows.select(rows.counts > 0), outcome_count(rows)
    cells = sampled_cells(rows, total_phases(rows, model), _MOST_CELLS, rng)
    phases = total_phases(cells, model)
    groups = group_by_phase_and_time(cells, phases)
    operators, normalisers = row_operators(cells, model)

    def fit(counts: Floats, start: Floats) -> tuple[Floats, float, bool]:
        """The maximum-likelihood state, its X², and whether the fit converged."""
        found = refit(Likelihood.of_rows(operators, counts.ravel(), normalisers), start)
        fitted = conditional_probabilities(operators, found.state, outcomes)
        observed, expected = pooled(groups, counts, expected_counts(counts, fitted))
        statistic = pearson_chi2(observed, expected, expected + _VARIANCE_OFFSET)
        return found.state, statistic, found.converged

    state, statistic, _ = fit(cells.counts, pauli.maximally_mixed(data.qubits))
    probabilities = conditional_probabilities(operators, state, outcomes)
    shots = np.maximum(cells.counts.reshape(-1, outcomes).sum(axis=1).round(), 1).astype(np.int64)
    as_large = failed = 0
    for _ in tracked(range(resamples), "Goodness of fit", progress):
        truth = probabilities
        if model.background:  # the true background differs from the measured one by shot noise
            resampled, _ = row_operators(cells, with_background_resampled(model, rng))
            truth = conditional_probabilities(resampled, state, outcomes)
        _, simulated, converged = fit(rng.multinomial(shots, truth).astype(float), state)
        as_large += simulated >= statistic - _TIE
        failed += not converged
    along = "time" if cells.times and not phases.any() else "phase"
    expected = expected_counts(cells.counts, probabilities).ravel()
    return GoodnessOfFit(
        p_value=(1 + as_large) / (1 + resamples),
        statistic=statistic,
        resamples=resamples,
        failed=failed,
        share_tested=min(cells.shots / data.shots, 1.0),
        along=along,
        curves=modulation_curves(cells, model, expected, along),
    )


def _on_time_grid(data: Observations, model: Model) -> Observations:
    """Many time tags are rounded to a grid whose step is a small part of a precession period."""
    if data.times is None or len(data) <= _MOST_CELLS // 2:
        return data
    step = float(np.ptp(data.times.values, axis=0).max()) / _TIME_GRID
    if step == 0 or len(np.unique(data.times.values)) <= _TIME_GRID:
        return data
    speed = max(apparatus_for(data, model).speed(), TINY)
    return data.with_times_rounded(min(step, _GRID_RADIANS / speed))


@dataclass(frozen=True)
class Predictions:
    """A curve for each outcome of each measurement setting, against what was recorded."""

    along: str  # "time", "phase" or "setting"
    curves: tuple[Curve, ...]
    label_count: int  # including the outcomes with too few counts to be given a curve
    floors: tuple[float, ...] | None = None  # each curve's background counts in one of its points


def conditional_probabilities(operators: Operators, state: Floats, outcomes: int) -> Floats:
    """Each outcome's probability given a detection, shape (conditions, outcomes)."""
    traces = np.maximum(operators.traces(state), TINY).reshape(-1, outcomes)
    return np.asarray(traces / traces.sum(axis=1, keepdims=True))


def expected_counts(counts: Floats, probabilities: Floats) -> Floats:
    """Each condition's observed total, divided among its outcomes by their probabilities."""
    return np.asarray(probabilities * counts.reshape(probabilities.shape).sum(1, keepdims=True))


def predictions_of(
    data: Observations, model: Model, state: Floats, progress: Progress | None
) -> Predictions:
    bins = plot_bins(data, _MOST_POINTS)
    data = with_summed_rows_aligned(data, model)
    rows, label_count = shown_labels(data, bins)
    labels, outcomes = data.label_codes()[rows], outcome_count(data)
    observed, expected = (
        binned_by_label(data, data.counts, labels, bins),
        np.zeros((len(rows), len(bins))),
    )
    for cells in every_cell(data, "Predicting the counts", progress):
        probabilities = conditional_probabilities(row_operators(cells, model)[0], state, outcomes)
        expected += binned_by_label(
            cells, expected_counts(cells.counts, probabilities).ravel(), labels, bins
        )
    backgrounds = None
    if data.background_levels is not None and data.times:
        per_point = data.background_levels[labels] * np.diff(bins.edges)[0] / data.times.width
        backgrounds = tuple(per_point.tolist())
    curves = (
        _curve(label_name(data, row), bins.centres, counted.round(3), predicted.round(3))
        for row, counted, predicted in zip(rows, observed, expected, strict=True)
    )
    return Predictions(bins.along, tuple(curves), label_count, backgrounds)


def modulation_curves(
    cells: Observations, model: Model, expected: Floats, along: str
) -> tuple[Curve, ...]:
    """Curves against the model's "phase" or "time", the most strongly modulated first."""
    if along == "time":
        position = delays_of(cells, model).max(axis=1)
        fraction = (position - position.min()) / max(float(np.ptp(position)), TINY)
    else:
        position = wrap(total_phases(cells, model).sum(axis=1))
        fraction = position / TAU
    point = np.minimum((fraction * _MODULATION_POINTS).astype(np.intp), _MODULATION_POINTS - 1)
    occupied = sum_by(point, cells.counts, _MODULATION_POINTS) > 0

    def by_point(values: Floats) -> Floats:
        return sum_by(point, values, _MODULATION_POINTS)[occupied]

    totals, labels = by_point(cells.counts), cells.label_codes()
    centres = by_point(cells.counts * position) / totals
    ranked = []
    for label, row in zip(*np.unique(labels, return_index=True), strict=True):
        counted, predicted = (by_point(v * (labels == label)) for v in (cells.counts, expected))
        modulation = float(np.abs(counted - totals * counted.sum() / totals.sum()).sum())
        ranked.append((modulation, _curve(label_name(cells, row), centres, counted, predicted)))
    ranked.sort(key=lambda entry: -entry[0])
    return tuple(curve for _, curve in ranked[:_MOST_MODULATION_CURVES])


def _curve(label: str, position: Floats, observed: Floats, expected: Floats) -> Curve:
    return Curve(label, *(tuple(values.tolist()) for values in (position, observed, expected)))
