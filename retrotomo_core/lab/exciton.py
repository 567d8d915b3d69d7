"""Which photon of a cascade is the exciton's, and so is the one that evolves during the delay.

For a Bell pair the zero-delay peak hardly tells, since an evolution of either photon equals another
evolution of the other. The side peaks do tell if the lifetime depends on the polarisation: their
centroids then move with the exciton's analyser alone. Where they do not decide, the model is chosen
with each photon as the exciton, and the better one is kept. These rules are our own.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ..analysis.deviance import FitQuality
from ..analysis.parametric import fitting_rows, typical_delay
from ..analysis.record import Record
from ..common.options import option
from ..common.progress import Progress
from ..data.observations import Observations
from ..model.apparatus import apparatus_for
from ..model.parameters import Kind, of_kind, split_name
from ..tomography.errors import Caveat
from .fitting.candidates import is_photon_pair
from .fitting.fisher_scoring import COMPARISON_TOLERANCE
from .fitting.fitter import Fitter
from .fitting.precession_axis import reversed_frequencies
from .preprocessing.exposures import DIRECT, POLARISED
from .provenance import Alternative, Assumption, Trial
from .quick_fit import SAME, QuickFit

_OPTION, _SUBJECT = "phase_on", "The exciton's photon"
_DEFAULT = 1  # the second photon, as the reader takes it
# In χ². Clock offsets scatter the centroids too, and pass this by chance about once in 200 runs.
DECISIVE_CENTROIDS = 25
# In χ². For a Bell pair the two models differ only in how eight elements of ρ fit the noise, which
# scatters their Δχ² by about √32 = 5.7. Leaving the default takes over 2.5 times that, and a
# parameter costs as much, so that a photon which needs no tilt wins over one that does.
_TO_LEAVE_DEFAULT = _PENALTY_PER_PARAMETER = 15

AS_THEY_ARE = Alternative("the side peaks of an anisotropic exciton", {"exposure": DIRECT})
# Where both readings are rejected, a polarised source has six more parameters with which to fit
# the systematic errors. So it must lower the overdispersion by this factor, which is a judgement.
_FAR_BETTER = 2


def exciton_is_open(record: Record, names: Sequence[str]) -> bool:
    """Whether the reader guessed which photon has the delay, and nothing given relies on it."""
    reading = record.reading
    if not (reading and is_photon_pair(record.data)) or record.model.dynamics:
        return False
    evolution = of_kind((*record.model, *names), Kind.EVOLUTION)
    is_guessed = any(map(_is_the_guess, reading.notes)) or (
        reading.options.phase_on is None and any(map(_concerns_exciton, reading.assumptions))
    )
    return is_guessed and all(split_name(name)[1] is None for name in evolution)


def fitted_cascade(
    record: Record,
    names: Sequence[str],
    omega_range: tuple[float, float] | None,
    progress: Progress | None,
) -> Record:
    """`Record.fitted` with the automatic model, and with the likelier photon as the exciton."""

    def fitted_with(photon: int) -> Record:
        moved = Record.of(_with_exciton(record.data, photon), record.model)
        return moved.fitted(names, omega_range=omega_range, choose_model=True, progress=progress)

    evidence = centroid_evidence(record.data)
    first = 0 if evidence > DECISIVE_CENTROIDS else _DEFAULT
    found = fitted_with(first)
    if abs(evidence) > DECISIVE_CENTROIDS and found.model.has(Kind.ANISOTROPY):
        reason = (
            f"The side peaks move with this photon's analyser alone (Δχ² = {abs(evidence):,.0f})."
        )
        return _with_finding(found, first, reason)
    quick = quick_fit_of(found)
    is_simple = not (quick.quality.rejected or found.model.has(Kind.AXIS | Kind.ANISOTROPY))
    if is_simple and (delta_chi2 := _delta_chi2_of_moving(found, 1 - first)) < _TO_LEAVE_DEFAULT:
        return _with_finding(found, first, _comparison(-delta_chi2))
    records = {first: found, 1 - first: fitted_with(1 - first)}
    fits = {first: quick, 1 - first: quick_fit_of(records[1 - first])}
    dispersion = min(fit.quality.dispersion for fit in fits.values())
    scores = [_score(records[photon], fits[photon].quality, dispersion) for photon in (0, 1)]
    lead = scores[1] - scores[0]
    if all(record.model.has(Kind.ANISOTROPY) for record in records.values()):
        lead += evidence
    photon = 0 if lead > _TO_LEAVE_DEFAULT else _DEFAULT
    trials = [fits[each].trial(fits[photon], False) for each in (0, 1)]
    chosen = _with_finding(records[photon], photon, _comparison(-lead if photon else lead), trials)
    if abs(lead) > _TO_LEAVE_DEFAULT or trials[1 - photon].change == SAME:
        return chosen
    text = (
        f"{_SUBJECT}: the counts cannot tell photon 2 (concurrence {trials[1].value:.2f}), which "
        f"is used, from photon 1 ({trials[0].value:.2f}), and the states differ. Give "
        f"{option(_OPTION, 1)} or {option(_OPTION, 2)}."
    )
    warnings = (*chosen.data.warnings, Caveat("ambiguous-input", text))
    return Record.of(replace(chosen.data, warnings=warnings), chosen.model, chosen.fit)


def centroid_evidence(data: Observations) -> float:
    """How much better photon 1's analyser explains the side peaks' centroids than photon 2's does.

    It is a Δχ² between two regressions on the Bloch vector, over the better one's overdispersion.
    """
    if (peaks := data.side_peaks) is None:
        return 0.0
    known = np.isfinite(peaks.centroid_errors) & (peaks.centroid_errors > 0)
    weights, chi2 = 1 / peaks.centroid_errors[known], []
    for labels in np.divmod(peaks.label_codes[known], 2 * len(data.axes)):
        bloch = data.axes[labels // 2] * (1 - 2 * (labels % 2))[:, None]
        design = np.column_stack([weights, bloch * weights[:, None]])
        if len(design) <= design.shape[1]:
            return 0.0
        target = peaks.centroids[known] * weights
        chi2.append(np.sum((target - design @ np.linalg.lstsq(design, target)[0]) ** 2))
    return float((chi2[1] - chi2[0]) / max(1, min(chi2) / (len(weights) - 4)))


def _is_the_guess(note: str) -> bool:
    """Whether this is the reader's note that it gave the delay to photon 2."""
    return option(_OPTION, 1) in note


def _concerns_exciton(assumption: Assumption) -> bool:
    return _OPTION in assumption.alternatives[0].options


def quick_fit_of(record: Record) -> QuickFit:
    assert record.fit
    found = QuickFit.of(record.data, record.model, record.fit.fitted_to_outcomes)
    assert found
    return found


def _with_exciton(data: Observations, photon: int) -> Observations:
    assert data.times
    clock_of = (0, None) if photon == 0 else (None, 0)
    return replace(data, times=replace(data.times, clock_of=clock_of))


def _delta_chi2_of_moving(found: Record, photon: int) -> float:
    """The fall in χ² if the same kinds of evolution act on the other photon."""
    assert found.fit
    data, model = found.data, found.model
    rows, scale = fitting_rows(data, apparatus_for(data, model).speed()), typical_delay(data, model)
    before = Fitter(rows, model, scale).fit((), model, None, COMPARISON_TOLERANCE)
    evolution = of_kind(model, Kind.EVOLUTION)
    moved = model.without(Kind.EVOLUTION).shifted(
        {split_name(n)[0].name: model[n] for n in evolution}
    )
    names = [split_name(name)[0].name for name in of_kind(found.fit.names, Kind.EVOLUTION)]
    if not model.has(Kind.FREQUENCY) and not names:
        return np.inf  # the other photon may precess, which only its own scan can find
    fitter = Fitter(_with_exciton(rows, photon), moved, scale)
    return before.deviance - min(
        fitter.fit(names, start, before.state, COMPARISON_TOLERANCE, before).deviance
        for start in (moved, moved.shifted(reversed_frequencies(names, moved)))
    )


def _score(record: Record, quality: FitQuality, dispersion: float) -> float:
    assert record.fit
    parameters = len(of_kind(record.fit.names, Kind.EVOLUTION))
    return quality.deviance / dispersion + _PENALTY_PER_PARAMETER * parameters


def _comparison(lead: float) -> str:
    if lead > _TO_LEAVE_DEFAULT:
        return f"The other photon fits worse (Δχ² = {lead:,.0f})."
    return "The other photon fits about as well, so the default is used."


def _with_finding(record: Record, photon: int, reason: str, trials: Sequence[Trial] = ()) -> Record:
    """With the choice in the reading, in place of the reader's guess."""
    reading = record.reading
    assert reading
    alternatives = tuple(
        Alternative(f"photon {each + 1} as the exciton's", {_OPTION: str(each + 1)}, trial=trial)
        for each, trial in zip_longest((0, 1), trials)
    )
    assumption = Assumption(_SUBJECT, alternatives, photon, finding=reason)
    note = (
        f"Photon {photon + 1} is taken as the exciton's, which evolves during the delay. "
        f"{option(_OPTION)} sets it."
    )
    others = [each for each in reading.assumptions if not _concerns_exciton(each)]
    reading = replace(
        reading,
        columns=tuple(
            c.replace("time of qubit 2", f"time of qubit {photon + 1}") for c in reading.columns
        ),
        notes=(*(each for each in reading.notes if not _is_the_guess(each)), note),
        assumptions=(*others, assumption),
    )
    return Record.of(replace(record.data, reading=reading), record.model, record.fit)


# Side peaks that look polarised only because the exciton's decay is anisotropic.
#
# An exciton that precesses and decays faster in one polarisation emits polarised light, even if it
# starts unpolarised. Preprocessing then takes the source for polarised, and divides out factors
# that it knows only roughly. But the model predicts those factors. So if the side peaks' centroids
# hint at anisotropy, their areas are tried as they are, with the model's own shares divided out.
def doubtful_polarisation(data: Observations) -> Assumption | None:
    """The assumption that the source is polarised, if anisotropy could be the cause."""
    if not (data.reading and is_photon_pair(data)):
        return None
    for assumption in data.reading.assumptions:
        if assumption.alternatives[assumption.used].options == {"exposure": POLARISED}:
            return assumption if abs(centroid_evidence(data)) > DECISIVE_CENTROIDS else None
    return None


def anisotropy_explains(direct: Record, polarised: Callable[[], Record]) -> bool:
    """`direct` was fitted with the areas as they are. The other is fitted only if it is needed."""
    if not direct.model.has(Kind.ANISOTROPY):
        return False
    quality = quick_fit_of(direct).quality
    if not quality.rejected:
        return True
    other = quick_fit_of(polarised()).quality
    return other.rejected and quality.dispersion < _FAR_BETTER * other.dispersion


def explained(assumption: Assumption) -> Assumption:
    """The assumption with the areas in use as they are."""
    used = [each.options for each in assumption.alternatives].index(AS_THEY_ARE.options)
    alternatives = list(assumption.alternatives)
    alternatives[used] = AS_THEY_ARE
    finding = "The anisotropy of the exciton's decay explains the side peaks' polarisation."
    return replace(assumption, alternatives=tuple(alternatives), used=used, finding=finding)
