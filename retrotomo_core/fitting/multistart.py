"""Multistart optimisation: a local fit from each of several starting points.

The likelihood has many local maxima in ω, and a few in the direction of the precession axis. The
choice of starting points is our own.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ..common.arrays import Floats
from ..common.progress import Progress, tracked
from ..model.model import Model
from ..model.parameters import Kind, of_kind
from .fisher_scoring import SCREENING_TOLERANCE, Optimum
from .fitter import DELTA_CHI2_TO_KEEP, Fitter
from .frequency_scan import Scan
from .precession_axis import reversed_frequencies, tilts_among, with_axis, with_conventional_axis

# Starting axes, as (tilt, azimuth): four near the equator, and one near −z. They avoid the
# coordinate axes, where the gradient may vanish by symmetry.
_TILTED_AXES = [(1.2, quarter * np.pi / 2 + 0.3) for quarter in range(4)]
_INVERTED_AXIS = (3.0, 0.3)
# A wrong axis leaves much of the oscillation unexplained. The tilted axes are tried only if the
# excess deviance is over this fraction of the Δχ² across the scan of ω. It is a judgement.
_UNEXPLAINED_FRACTION = 0.1

Start = tuple[Model, Floats | None]  # with the state, if a scan has found one


def multistart(
    fitter: Fitter,
    names: Collection[str],
    first: Optimum,
    others: Sequence[Start],
    start: Model,
    scan: Scan | None,
    progress: Progress | None,
) -> list[Optimum]:
    """Fit from each of the other starts too, and return the fits best first.

    If the best is rejected and the precession axis is fitted, retry from `start` with other axes.
    """
    fits = [first]
    for model, state in tracked(others, "Fitting the model", progress):
        fits = _best_first([*fits, fitter.fit(names, model, state, fitter.tolerance, fits[0])])
    if not tilts_among(names):
        return fits
    if models := _starts_with_other_axes(fitter, names, start, scan, fits[0]):
        screened = _screened(fitter, names, models, fits[0], progress)
        if screened.deviance < fits[0].deviance + DELTA_CHI2_TO_KEEP:
            refined = fitter.fit(names, screened.model, screened.state, fitter.tolerance)
            fits = _best_first([*fits, refined])
    threshold = DELTA_CHI2_TO_KEEP * fitter.overdispersion(fits[0])
    return _best_first(with_conventional_axis(fitter, names, fit, threshold) for fit in fits)


def _screened(
    fitter: Fitter,
    names: Collection[str],
    starts: Sequence[Model],
    rejected: Optimum,
    progress: Progress | None,
) -> Optimum:
    """The best of rough fits. It stops once two of them agree on a model that is not rejected."""
    fits: list[Optimum] = []
    for model in tracked(starts, "Trying other precession axes", progress):
        fits = _best_first([*fits, fitter.fit(names, model, None, SCREENING_TOLERANCE, rejected)])
        # Each is within the tolerance of its maximum in log L, and the deviance is −2 log L.
        agree = len(fits) > 1 and fits[1].deviance - fits[0].deviance < 2 * SCREENING_TOLERANCE
        if agree and not fitter.quality(fits[0]).rejected:
            break
    return fits[0]


def _starts_with_other_axes(
    fitter: Fitter, names: Collection[str], start: Model, scan: Scan | None, best: Optimum
) -> list[Model]:
    quality = fitter.quality(best)
    if not quality.rejected:
        return []
    # The same precession, with relaxation toward the opposite pole.
    reverse = best.model.shifted(reversed_frequencies(names, best.model))
    models = [with_axis(fitter.rows, reverse, names, *_INVERTED_AXIS)]
    scan_delta_chi2 = 2 * np.ptp(scan.log_likelihoods) if scan else 0
    if quality.deviance - quality.dof <= _UNEXPLAINED_FRACTION * scan_delta_chi2:
        return models
    bases = [start]
    if frequencies := of_kind(names, Kind.FREQUENCY):
        start = start.shifted({name: best.model[name] for name in frequencies})
        omegas = [best.model[frequencies[0]], *(scan.periodogram_peaks[:1] if scan else ())]
        bases = [start.shifted({frequencies[0]: omega}) for omega in omegas]
    return models + [
        with_axis(fitter.rows, base, names, *axis) for base in bases for axis in _TILTED_AXES
    ]


def _best_first(fits: Iterable[Optimum]) -> list[Optimum]:
    return sorted(fits, key=lambda optimum: optimum.deviance)
