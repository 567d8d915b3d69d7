"""Likelihood-ratio test of precession against ω = 0, with the look-elsewhere effect.

A scan over many frequencies finds a peak even in noise. At any one ω that the delays resolve from
0, the Δχ² of noise is taken to be χ² distributed, with a degree of freedom for each coherence of ρ
and for each angle of a fitted axis. The false-alarm probability is divided by the number of
independent frequencies in the scan (a Bonferroni correction). This counting is our own. For the
effect, see E. Gross and O. Vitells, Eur. Phys. J. C 70, 525 (2010).
"""

from ..data.observations import Observations
from ..model.physics import OMEGA
from .fisher_scoring import COMPARISON_TOLERANCE, SCREENING_TOLERANCE, Optimum
from .fitter import DELTA_CHI2_TO_KEEP
from .frequency_scan import delay_deviation
from .full_model import FullFit
from .model_fit import Attempt

_FALSE_ALARM_PROBABILITY = 0.002  # about that of `DELTA_CHI2_TO_KEEP` for one parameter
_DECISIVE_DELTA_CHI2 = 1000  # so far over any threshold that a screening fit is enough
_RESOLVED_PHASE = 1  # in radians, across one standard deviation of the delays


def evidence_of_precession(data: Observations, full: FullFit) -> tuple[Attempt, Optimum]:
    """The Δχ² of the full model against the one with no ω and no tilts, and the latter's fit."""
    from scipy.special import chdtri

    assert full.scan
    null, fitter = full.space.without_precession(), full.fitter
    names, null_fitter = null.all_names, fitter.at_omega(0)
    static = null_fitter.fit(names, full.start, None, SCREENING_TOLERANCE, full.best)
    if static.deviance < full.best.deviance + _DECISIVE_DELTA_CHI2 * full.overdispersion:
        static = null_fitter.fit(names, static.model, static.state, COMPARISON_TOLERANCE)
    delta_chi2 = max(static.deviance - full.best.deviance, 0)

    omega, threshold = full.best.model[OMEGA.name], float(DELTA_CHI2_TO_KEEP)
    angles = 2 * (len(full.space.candidates) - len(null.candidates))
    if abs(omega) * delay_deviation(data) > _RESOLVED_PHASE:
        coherences = 4**data.qubits // 2
        probability = _FALSE_ALARM_PROBABILITY / full.scan.independent_trials
        threshold = max(threshold, float(chdtri(coherences + angles, probability)))
    elif delta_chi2 > threshold * full.overdispersion:
        # A slow precession is one more parameter, unless it needs the tilts to pass the threshold.
        start = full.start.updated({OMEGA.name: omega})
        about_z = fitter.fit([OMEGA.name, *names], start, static.state)
        if static.deviance - about_z.deviance < threshold * full.overdispersion:
            threshold = max(threshold, float(chdtri(1 + angles, _FALSE_ALARM_PROBABILITY)))
    precesses = bool(delta_chi2 > threshold * full.overdispersion)
    return Attempt(OMEGA.name, delta_chi2, precesses), static
