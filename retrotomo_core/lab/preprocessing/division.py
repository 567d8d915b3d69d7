"""How a peak's counts divide among the measurement settings, which tells what made the peak.

With exposures e, the areas a of a peak follow one of three patterns:

    a ∝ e                       uncorrelated photons of an unpolarised source
    a ∝ e · tr ρ₁Π₁ · tr ρ₂Π₂   uncorrelated photons of a polarised one: a row times a column
    a ∝ e · tr ρ(Π₁ ⊗ Π₂)       the pairs themselves: the zero-delay peak, and any reflection of it

Each is tested with Pearson's χ². Telling reflections from side peaks in this way is our own method.
"""

from dataclasses import dataclass

import numpy as np

from ...data.delay_histograms import DelayHistograms
from ...data.observations import Observations
from ...tomography.arrays import Flags, Floats, Integers, sum_by

SIGNIFICANCE = 1e-3  # strict, because these tests run unasked on every pulsed record
# All of these are judgements.
PATTERN_TOLERANCE = 0.02  # real analysers and detectors follow an exact pattern no better
_DECISIVE_CHI2 = 10  # one pattern is preferred to another if its χ² is lower by this
_CORRELATED = 0.25  # a pattern with smaller relative departures, in the mean square, may be drift
_DARK = 0.1  # of the mean area: a darker setting's relative departure counts for no more
_SCALING_SWEEPS = 20  # of iterative proportional fitting; a full grid needs only one


@dataclass(frozen=True, eq=False)
class Settings:
    """What was measured in each histogram."""

    analysers: Integers  # (labels, m): twice the basis plus the outcome, for each qubit
    exposure: Floats  # (labels,): what the file says, with mean 1

    @classmethod
    def of(cls, data: Observations, histograms: DelayHistograms) -> "Settings":
        rows = histograms.examples
        exposure = data.projectors.row_exposure[rows] if data.projectors else np.ones(len(rows))
        analysers = 2 * data.basis[rows].astype(np.intp) + data.outcomes[rows]
        return cls(analysers, exposure / exposure.mean())


@dataclass(frozen=True, eq=False)
class Areas:
    """Each label's counts in a peak, above the background."""

    values: Floats
    background_variance: Floats  # what subtracting the background adds to the Poisson variance

    @classmethod
    def of(cls, histograms: DelayHistograms, inside: Flags, signal_free: Flags) -> "Areas":
        """In the bins `inside`, less the background that the bins `signal_free` measure."""
        ratio = inside.sum() / max(signal_free.sum(), 1)
        background = ratio * histograms.counts[:, signal_free].sum(axis=1)
        # One more count keeps the error above 0 where the histogram is empty.
        variance = background * (1 + ratio) + 1
        return cls(histograms.counts[:, inside].sum(axis=1) - background, variance)

    @property
    def variances(self) -> Floats:
        return np.maximum(self.values + self.background_variance, 1)

    def chi2(
        self, pattern: Floats, tolerance: float = 0, pattern_variance: Floats | float = 0
    ) -> float:
        """From a multiple of `pattern`, which each area may miss by the fraction `tolerance`."""
        scale = max(self.values.sum(), 0) / max(pattern.sum(), 1e-300)
        expected = scale * pattern
        variance = expected + self.background_variance + scale**2 * pattern_variance
        return float(
            ((self.values - expected) ** 2 / (variance + (tolerance * expected) ** 2)).sum()
        )


def is_significant(chi2: float, dof: int) -> bool:
    from scipy.special import chdtrc

    return dof > 0 and bool(chdtrc(dof, chi2) < SIGNIFICANCE)


def product_pattern(areas: Areas, settings: Settings) -> tuple[Floats, int]:
    """The nearest product of a factor for each analyser, and the degrees of freedom left."""
    observed, pattern = np.maximum(areas.values, 0), settings.exposure
    for _ in range(_SCALING_SWEEPS):
        for analyser in settings.analysers.T:
            factors = sum_by(analyser, observed) / np.maximum(sum_by(analyser, pattern), 1e-300)
            pattern = pattern * factors[analyser]
    design = np.hstack([column[:, None] == np.unique(column) for column in settings.analysers.T])
    return pattern, len(pattern) - int(np.linalg.matrix_rank(design.astype(float)))


def divides_alike(areas: Areas, pairs: Areas, settings: Settings, if_in_doubt: bool) -> bool:
    """Whether a peak divides among the settings exactly as the zero-delay peak, `pairs`, does.

    `if_in_doubt` is the answer where the exposures alone explain it about as well.
    """
    pattern = np.maximum(pairs.values, 0)
    margin = _DECISIVE_CHI2 if if_in_doubt else -_DECISIVE_CHI2
    if areas.chi2(pattern, 0, pairs.variances) > areas.chi2(settings.exposure) + margin:
        return False
    chi2 = areas.chi2(pattern, PATTERN_TOLERANCE, pairs.variances)
    return not is_significant(chi2, len(pattern) - 1)


def resemblance(areas: Areas, pairs: Areas, settings: Settings) -> float:
    """How much of the pairs' pattern a peak has: 1 for a reflection, and 0 for a side peak.

    A real reflection depends on the polarisation, so it does not divide exactly alike. This is the
    slope of a regression of its departures from a product on the pairs' own, less two standard
    errors. Pairs that have no correlations give their departures from the exposures instead.
    """

    def shares(values: Floats) -> Floats:
        return np.asarray(values / max(values.sum(), 1e-300))

    product = shares(product_pattern(pairs, settings)[0])
    weights = 1 / (product + _DARK / len(product))
    signal = shares(pairs.values) - product
    response = shares(areas.values) - shares(product_pattern(areas, settings)[0])
    if weights @ signal**2 < _CORRELATED**2:
        even = shares(settings.exposure)
        weights, signal, response = (
            1 / even,
            shares(pairs.values) - even,
            shares(areas.values) - even,
        )
    size = float(weights @ signal**2)
    if size < _CORRELATED**2:
        return 0.0
    error = np.sqrt((weights * signal) ** 2 @ areas.variances) / max(areas.values.sum(), 1)
    return float((weights * signal @ response - 2 * error) / size)
