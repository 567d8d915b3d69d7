"""The automatic model: a test for precession, stepwise selection, and Akaike-type weights.

An imperfection that is just too weak to be kept still shifts the other estimates. So error bars
are averaged over the chosen model and its neighbours. One with k parameters has the weight

    w ∝ exp(−(χ²/c + 3k)/2),

where c is the overdispersion. With 2k these would be the quasi-likelihood Akaike weights of
K. P. Burnham and D. R. Anderson, Model Selection and Multimodel Inference (Springer, 2002).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...analysis.model_fit import Attempt, ModelChoice, free_parameters
from ...data.observations import Observations
from ...model.parameters import stem_of
from ...model.physics import CLOCK_OFFSETS, OMEGA
from ...tomography.errors import Caveat
from .fisher_scoring import COMPARISON_TOLERANCE, SCREENING_TOLERANCE, Optimum
from .fitter import Fitter
from .frequency_scan import delay_deviation
from .full_model import FullFit
from .request import DELTA_CHI2_TO_KEEP, FitRequest
from .stepwise_selection import Stepwise, Subset
from .timing_parameters import TimingEstimate

# A judgement, between Akaike's 2 and the 10 that selects. benchmarks/model_choice.py measures the
# coverage that it gives.
_PENALTY_PER_PARAMETER = 3.0
_LEAST_WEIGHT = 0.01  # each competing model costs a refit in every error bar

_FALSE_ALARM_PROBABILITY = 0.002  # about that of `DELTA_CHI2_TO_KEEP` for one parameter
_DECISIVE_DELTA_CHI2 = 1000  # so far over any threshold that a screening fit is enough
_RESOLVED_PHASE = 1  # in radians, across one standard deviation of the delays


@dataclass(frozen=True, eq=False)
class Selection:
    fitter: Fitter
    names: tuple[str, ...]  # the chosen model's parameters
    competitors: list[tuple[float, Optimum]]  # weighted fits, the chosen model's first
    choice: ModelChoice | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def select_model(request: FitRequest, timing: TimingEstimate, full: FullFit) -> Selection:
    if not request.choose_model:
        return Selection(full.fitter, full.space.required, [(1.0, full.best)])
    tried, scan = (*timing.attempts, *full.space.attempts), full.scan
    if not (full.space.omega_is_optional and scan):
        return _select_candidates(request, timing, full, tried)
    precession, without_precession = evidence_of_precession(request.data, full)
    unit = f"rad/{request.data.time_unit}"
    if precession.kept:
        note = f"ω was sought from {scan.low:.4g} to {scan.high:.4g} {unit}."
        selection = _select_candidates(request, timing, full, (*tried, precession))
        return replace(selection, notes=(note,))
    warning = Caveat(
        "no-precession",
        f"There is no evidence of precession within ±{scan.high:.4g} {unit}, so ω = 0 is used. "
        "If you know ω, give it.",
    )
    space, fitter = full.space.without_precession(), full.fitter.at_omega(0)
    static = replace(full, space=space, fitter=fitter, best=without_precession)
    selection = _select_candidates(request, timing, static, (*tried, precession))
    return replace(selection, warnings=(warning, *selection.warnings))


def _select_candidates(
    request: FitRequest, timing: TimingEstimate, full: FullFit, tried: tuple[Attempt, ...]
) -> Selection:
    timing_attempts = timing.decay_curve.attempts if timing.decay_curve else []
    stepwise = Stepwise(
        full.fitter,
        full.space.required,
        full.space.candidates,
        full.best,
        full.overdispersion,
        request.progress,
        {each.name: each.gain for each in timing_attempts if each.kept},
    )
    chosen, _ = stepwise.search()
    return Selection(
        full.fitter,
        tuple(stepwise.names(chosen)),
        _weighted_fits(stepwise, chosen),
        ModelChoice(stepwise.threshold, (*tried, *stepwise.attempts(chosen), *full.space.screened)),
        warnings=tuple(_substitute_warning(*each) for each in stepwise.substitutes(chosen).items()),
    )


def _weighted_fits(stepwise: Stepwise, chosen: Subset) -> list[tuple[float, Optimum]]:
    subsets = [chosen, *stepwise.neighbours(chosen)]
    criteria = np.array(
        [
            stepwise.fit_of(subset).deviance / stepwise.overdispersion
            + _PENALTY_PER_PARAMETER * free_parameters(stepwise.names(subset))
            for subset in subsets
        ]
    )
    weights = np.exp((criteria.min() - criteria) / 2)
    weights[1:] *= weights[1:] > _LEAST_WEIGHT * weights.sum()
    weights /= weights.sum()
    return [
        (weight, stepwise.fit_of(subset))
        for weight, subset in zip(weights.tolist(), subsets, strict=True)
        if weight or subset == chosen
    ]


def _stem(candidate: str) -> str:
    return candidate if candidate == CLOCK_OFFSETS else stem_of(candidate)


def _substitute_warning(kept: str, substitutes: list[str]) -> Caveat:
    on_other_qubits = [name for name in substitutes if _stem(name) == _stem(kept)]
    total = " + ".join([kept, *on_other_qubits])
    meaning = f" The value given stands for {total}." if on_other_qubits else ""
    return Caveat(
        "unfixed-parameter",
        f"The data do not distinguish {kept} from {' or '.join(substitutes)}, which would fit "
        f"about as well in its place.{meaning} The error bars allow for that.",
    )


# Likelihood-ratio test of precession against ω = 0, with the look-elsewhere effect.
#
# A scan over many frequencies finds a peak even in noise. At any one ω that the delays resolve from
# 0, the Δχ² of noise is taken to be χ² distributed, with a degree of freedom for each coherence of
# ρ and for each angle of a fitted axis. The false-alarm probability is divided by the number of
# independent frequencies in the scan (a Bonferroni correction). This counting is our own. For the
# effect, see E. Gross and O. Vitells, Eur. Phys. J. C 70, 525 (2010).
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
