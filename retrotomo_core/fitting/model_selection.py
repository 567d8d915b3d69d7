"""The automatic model: a test for precession, stepwise selection, and Akaike-type weights.

An imperfection that is just too weak to be kept still shifts the other estimates. So error bars
are averaged over the chosen model and its neighbours. One with k parameters has the weight

    w ∝ exp(−(χ²/c + 3k)/2),

where c is the overdispersion. With 2k these would be the quasi-likelihood Akaike weights of
K. P. Burnham and D. R. Anderson, Model Selection and Multimodel Inference (Springer, 2002).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..common.caveats import Caveat
from ..model.parameters import stem_of
from ..model.physics.response_shape import CLOCK_OFFSETS
from .fisher_scoring import Optimum
from .fitter import Fitter
from .full_model import FullFit
from .model_fit import Attempt, ModelChoice
from .precession_evidence import evidence_of_precession
from .request import FitRequest
from .stepwise_selection import Stepwise, Subset
from .thresholds import free_parameters
from .timing_parameters import TimingEstimate

# A judgement, between Akaike's 2 and the 10 that selects. benchmarks/model_choice.py measures the
# coverage that it gives.
_PENALTY_PER_PARAMETER = 3.0
_LEAST_WEIGHT = 0.01  # each competing model costs a refit in every error bar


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
