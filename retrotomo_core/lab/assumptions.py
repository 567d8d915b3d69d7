"""Trying the alternatives of every guess that was made in reading the data.

Each alternative is read and fitted in turn. Then:

- If the reading in use is rejected and another fits, that one is used instead, with a warning.
- If several fit, the default is used. A warning gives the figure under each, if they differ.
- If none fits, the default is used. A warning names any other that fits far better.

A choice that the user made is never changed, though a warning says if the data favour another.
Most guesses are settled by a time-integrated fit, before the model is fitted. Those that only
concern the arrival times are tried afterwards, under the fitted model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.parametric import fitting_rows, typical_delay
from ..analysis.record import Record
from ..common.files import File
from ..common.options import option
from ..common.progress import Progress
from ..data.observations import Observations
from ..data.times import Times
from ..model.apparatus import apparatus_for
from ..model.parameters import Kind, of_kind
from ..tomography.errors import Caveat, InputError
from .exciton import AS_THEY_ARE, anisotropy_explains, doubtful_polarisation, explained
from .fitting.fisher_scoring import COMPARISON_TOLERANCE
from .fitting.fitter import Fitter
from .io.reader import read_observations
from .options import READ_OPTIONS, ReadOptions
from .preprocessing.preprocessed import Preprocessed
from .provenance import Alternative, Assumption
from .quick_fit import DIFFERENT, RENUMBERED, SAME, UNKNOWN, QuickFit, same_rows
from .stages import fitted_record, is_laser_light, prepared

_PREPROCESSING_OPTIONS = {"pulse_period", "exposure", "reverse_time"}  # the rows stay as read
_CLOCK_OPTION = "phase_on"
# These have a documented default, which stands unless the counts speak against it. Any other guess
# is declared because the file itself raises a doubt, so it draws a warning if it cannot be tried.
_CONVENTIONS = {"bit_order", "label_order", "waveplates", "durations", "rebin", _CLOCK_OPTION}
# Above this size a convention's alternatives are read only if the default is rejected. Reading
# and fitting this much text takes about a tenth of a second. A fit with no degree of freedom says
# little for the default, so more time is then spent.
_QUICK_BYTES, _BYTES_IF_UNTESTED = 1_000_000, 8_000_000
_TASK = "Trying other readings"

# Both are judgements.
_DECISIVE_ODDS = 100  # a switch needs this ratio of p-values, and not just one on either side
_FAR_BETTER = 4  # where nothing fits, the ratio of overdispersions that singles out a reading
_MOST_NAMED = 3  # alternatives in one warning


@dataclass(frozen=True, eq=False)
class _Candidate:
    """The data as one set of options reads them."""

    files: list[File]
    rows: Observations
    options: ReadOptions
    progress: Progress | None
    _others: dict[ReadOptions, "_Candidate"] = field(default_factory=dict)

    @cached_property
    def preparation(self) -> tuple[Preprocessed, bool]:
        return prepared(self.rows, self.options)

    @property
    def data(self) -> Observations:
        return self.preparation[0].data

    @cached_property
    def integrated(self) -> QuickFit | None:
        data = self.data
        if self.options.ignore_phase:
            data = replace(data, phases=np.zeros(data.phases.shape))
        return QuickFit.integrated(data, self.preparation[0].model)

    @cached_property
    def record(self) -> Record:
        preprocessed, choose_model = self.preparation
        return fitted_record(preprocessed, self.options, choose_model, self.progress)

    def under(self, alternative: Alternative) -> "_Candidate":
        options = _merged(self.options, alternative.options)
        if options not in self._others:
            if self.progress:
                self.progress(_TASK, None)
            rows = self._without_reading(alternative)
            if rows is None:
                rows = read_observations(self.files, options, self.progress)
            self._others[options] = _Candidate(self.files, rows, options, self.progress)
        return self._others[options]

    def switched_to(self, alternative: Alternative) -> "_Candidate":
        """`under`, but with the reader's own account of the rows."""
        other = self.under(alternative)
        if _CLOCK_OPTION not in alternative.options:
            return other
        rows = read_observations(self.files, other.options, self.progress)
        return _Candidate(self.files, rows, other.options, self.progress)

    def _without_reading(self, alternative: Alternative) -> Observations | None:
        """The rows under an alternative, if the files need not be read again."""
        changed, times = alternative.options, self.rows.times
        if changed.keys() <= _PREPROCESSING_OPTIONS:
            return self.rows
        if changed.keys() != {_CLOCK_OPTION} or not (times and self.rows.reading):
            return None
        qubit = str(changed[_CLOCK_OPTION])
        if times.clocks > 1 or not qubit.isdigit() or self.rows.phases.any():
            return None
        clock_of = tuple(0 if each + 1 == int(qubit) else None for each in range(self.rows.qubits))
        return replace(self.rows, times=replace(times, clock_of=clock_of))

    def is_slow_to_read(self, alternative: Alternative, most_bytes: int) -> bool:
        size = sum(len(file.content) for file in self.files)
        is_large = size > most_bytes or any(file.path for file in self.files)
        return is_large and self._without_reading(alternative) is None


def tested_record(
    files: list[File], rows: Observations, options: ReadOptions, progress: Progress | None = None
) -> Record:
    """All of `read_record` after loading `rows` from `files`: try its guesses, and fit a model."""
    if is_laser_light(rows, options):
        integrated = replace(options, ignore_phase=True, choose_model=None)
        record = tested_record(files, rows, integrated, progress)
        assert record.reading
        text = (
            "The peak is symmetric, as a laser's is, so the arrival times show no decay. This is "
            f"the time-integrated state. If the source does precess, give {option('omega')}."
        )
        warnings = (*record.data.warnings, Caveat("no-precession", text))
        data = replace(record.data, reading=replace(record.reading, options=options))
        return Record.of(replace(data, warnings=warnings), record.model, record.fit)
    current = _Candidate(files, rows, options, progress)
    findings: dict[str, Finding] = {}
    is_open = options.exposure is None and current.preparation[1]
    if is_open and (doubt := doubtful_polarisation(current.data)):
        polarised, direct = current, current.under(AS_THEY_ARE)
        if anisotropy_explains(direct.record, lambda: polarised.record):
            current, findings[doubt.subject] = direct, Finding(explained(doubt), switched=True)
    # Where the phase is ignored, a guess that only concerns the times makes no difference.
    for time_resolved in (False,) if options.ignore_phase else (False, True):
        waiting: set[str] = set()  # only the arrival times can decide these
        while pending := [
            each
            for each in _open_assumptions(current.record.data if time_resolved else current.data)
            if each.subject not in {*findings, *waiting}
        ]:
            assumption = pending[0]
            fits = _fits(current, assumption, time_resolved)
            if fits is None:
                waiting.add(assumption.subject)
                continue
            finding = finding_of(
                assumption,
                fits,
                [_keeps_what_was_given(options, each) for each in assumption.alternatives],
                _is_convention(assumption),
            )
            if finding.assumption.used != assumption.used:  # the others are then tried again
                current = current.switched_to(assumption.alternatives[finding.assumption.used])
                findings = {subject: each for subject, each in findings.items() if each.switched}
            findings[assumption.subject] = finding
    return _with_findings(current.record, findings, options)


def _open_assumptions(data: Observations) -> list[Assumption]:
    """Those with no finding. The automatic model settles some itself, and declares them again."""
    declared = data.reading.assumptions if data.reading else ()
    settled = [_keywords(each) for each in declared if each.finding]
    return [each for each in declared if not each.finding and _keywords(each) not in settled]


def _keywords(assumption: Assumption) -> set[str]:
    return {keyword for each in assumption.alternatives for keyword in each.options}


def _fits(
    current: _Candidate, assumption: Assumption, time_resolved: bool
) -> list[QuickFit | str] | None:
    """A fit for each alternative, or why there is none. None if they differ only in their times."""
    if _keywords(assumption) == {_CLOCK_OPTION} and not time_resolved:
        return None
    used = _resolved(current, current) if time_resolved else current.integrated
    if used is None:
        return ["there are too many qubits for a quick fit"] * len(assumption.alternatives)
    fits: list[QuickFit | str] = []
    differ_in_times = False
    most_bytes = _QUICK_BYTES if used.quality.dof else _BYTES_IF_UNTESTED
    for place, alternative in enumerate(assumption.alternatives):
        if place == assumption.used:
            fits.append(used)
        elif (
            _is_convention(assumption)
            and not used.quality.rejected
            and current.is_slow_to_read(alternative, most_bytes)
        ):
            fits.append("the input is too large to read again, and the default fits")
        else:
            try:
                other = current.under(alternative)
                found = _resolved(other, current, used) if time_resolved else other.integrated
                differ_in_times |= bool(
                    found
                    and found.has_the_rows_of(used)
                    and _times_differ(other.rows, current.rows)
                )
                fits.append(found or "it has too many qubits for a quick fit")
            except InputError as error:
                fits.append(f"it cannot be read so: {error}")
    return None if differ_in_times and not time_resolved else fits


def _same_delays(first: Times | None, second: Times | None) -> bool:
    if first is None or second is None:
        return first is second
    return first.unit == second.unit and np.array_equal(first.values, second.values)


def _times_differ(first: Observations, second: Observations) -> bool:
    clocks = {each.times and each.times.clock_of for each in (first, second)}
    return len(clocks) > 1 or not _same_delays(first.times, second.times)


def _resolved(
    candidate: _Candidate, current: _Candidate, used: QuickFit | None = None
) -> QuickFit | None:
    """A time-resolved fit. It borrows the model of the `current` reading where it can."""
    record = current.record
    evolution = of_kind(record.fit.names, Kind.EVOLUTION) if record.fit else []
    own, known = candidate.rows.times, current.rows.times
    same_delays = same_rows(candidate.rows, current.rows) and _same_delays(own, known)
    # A rejected fit is no starting point for another. But a second choice of model would be slow.
    starts_afresh = evolution and used and used.quality.rejected and not current.preparation[1]
    if candidate is current or not same_delays or starts_afresh:
        record = candidate.record
        parameters = record.fit.fitted_to_outcomes if record.fit else 0
        return QuickFit.of(record.data, record.model, parameters)
    assert own and record.data.times
    data = replace(record.data, times=replace(record.data.times, clock_of=own.clock_of))
    model = record.model
    if evolution:
        rows = fitting_rows(data, apparatus_for(data, model).speed())
        fitter = Fitter(rows, model, typical_delay(data, model))
        model = fitter.fit(evolution, model, None, COMPARISON_TOLERANCE).model
    return QuickFit.of(data, model, record.fit.fitted_to_outcomes if record.fit else 0)


def _is_convention(assumption: Assumption) -> bool:
    return _keywords(assumption) <= _CONVENTIONS


def _merged(options: ReadOptions, changes: Mapping[str, Any]) -> ReadOptions:
    """The options with these keywords. A mapping, such as the columns' roles, is added to."""
    keywords = options.keywords()
    for keyword, value in changes.items():
        is_mapping = isinstance(value, Mapping)
        keywords[keyword] = {**keywords.get(keyword, {}), **value} if is_mapping else value
    return ReadOptions.of(**keywords)


def _keeps_what_was_given(given: ReadOptions, alternative: Alternative) -> bool:
    stated = given.keywords()
    for keyword in stated.keys() & alternative.options.keys():
        value = alternative.options[keyword]
        if isinstance(value, Mapping):
            if any(stated[keyword].get(name, each) != each for name, each in value.items()):
                return False
        elif READ_OPTIONS[keyword].checked(value) != getattr(given, keyword):
            return False
    return True


@dataclass(frozen=True)
class Finding:
    assumption: Assumption  # with its trials
    warning: Caveat | None = None
    switched: bool = False


def _with_findings(record: Record, findings: Mapping[str, Finding], given: ReadOptions) -> Record:
    """The reading keeps the user's own options, which repeat any switch and its warning."""
    data = record.data
    assert data.reading
    settled = [each for each in data.reading.assumptions if each.finding]
    assumptions = (*(each.assumption for each in findings.values()), *settled)
    warnings = [each.warning for each in findings.values() if each.warning]
    data = replace(
        data,
        reading=replace(data.reading, options=given, assumptions=assumptions),
        warnings=(*warnings, *data.warnings),
    )
    return Record.of(data, record.model, record.fit)


def finding_of(
    declared: Assumption,
    fits: Sequence[QuickFit | str],
    allowed: Sequence[bool],
    is_convention: bool,
) -> Finding:
    """`fits` has each alternative's fit, or why there is none.

    `allowed` says of each whether it leaves the user's own options as they are.
    """
    others = [place for place in range(len(fits)) if place != declared.used]
    given = bool(others) and not any(allowed[place] for place in others)
    tried = _with_trials(replace(declared, given=given), fits)
    used = tried.alternatives[tried.used]
    if used.trial is None:
        return _untested(tried, others, is_convention)
    trials = {place: trial for place in others if (trial := tried.alternatives[place].trial)}
    matter = [place for place in trials if trials[place].change in (DIFFERENT, UNKNOWN)]
    fitting = [place for place in matter if trials[place].fits]
    if not used.trial.fits:
        better = [place for place in fitting if _is_decisive(tried.alternatives[place], used)]
        if free := [place for place in better if allowed[place]]:
            return _switched(tried, fits, free)
        if better := better or _far_better(tried, fits, matter):
            return _favouring(tried, better)
    doubts = [
        place
        for place in fitting
        if allowed[place] and (trials[place].change == DIFFERENT or not is_convention)
    ]
    if doubts:
        return _ambiguous(tried, doubts)
    return Finding(replace(tried, finding=_without_warning(tried, others)))


def _with_trials(assumption: Assumption, fits: Sequence[QuickFit | str]) -> Assumption:
    used = fits[assumption.used]
    alternatives = []
    for each, fit in zip(assumption.alternatives, fits, strict=True):
        if isinstance(fit, str):
            alternatives.append(replace(each, untried=fit))
        else:
            assert not isinstance(used, str)  # or else no alternative has a fit
            alternatives.append(replace(each, trial=fit.trial(used, each.evidence is not None)))
    return replace(assumption, alternatives=tuple(alternatives))


def _is_decisive(other: Alternative, used: Alternative) -> bool:
    assert other.trial and used.trial
    p_other = 1.0 if other.trial.p_value is None else other.trial.p_value
    return bool(used.evidence) or p_other > _DECISIVE_ODDS * (used.trial.p_value or 0.0)


def _far_better(tried: Assumption, fits: Sequence[QuickFit | str], among: list[int]) -> list[int]:
    """Those that are rejected too, but by far less, or that no evidence rules out."""
    dispersions = {
        place: fit.quality.dispersion for place, fit in enumerate(fits) if not isinstance(fit, str)
    }
    is_ruled_out = bool(tried.alternatives[tried.used].evidence)
    return [
        place
        for place in sorted(among, key=dispersions.__getitem__)
        if not tried.alternatives[place].evidence
        and (is_ruled_out or _FAR_BETTER * dispersions[place] < dispersions[tried.used])
    ]


def _switched(tried: Assumption, fits: Sequence[QuickFit | str], fitting: list[int]) -> Finding:
    default = tried.alternatives[tried.used]
    result = _with_trials(replace(tried, used=fitting[0]), fits)
    chosen, *rest = (result.alternatives[place] for place in fitting[:_MOST_NAMED])
    rejection = _rejection(default, "The default does not fit")
    reason = f"{rejection}, so the data are read with {chosen.label}"
    competing = [each for each in rest if each.trial and each.trial.change == DIFFERENT]
    text = f"{reason}{_figure(chosen) * bool(competing)}."
    if competing:
        text += f" They also fit with {_listed(competing)}."
    text += f" Give {' or '.join(_options(each, default) for each in (chosen, *rest))} to confirm."
    return Finding(replace(result, finding=f"{reason}."), _warning(result, text), switched=True)


def _favouring(tried: Assumption, better: list[int]) -> Finding:
    used, best = tried.alternatives[tried.used], tried.alternatives[better[0]]
    assert best.trial
    outcome = ". They fit with" if best.trial.fits else ". They fit far better with"
    reason = f"{_rejection(used)}{', which favours' if used.evidence else outcome} {best.label}"
    remedies = " or ".join(
        _options(tried.alternatives[place], used) for place in better[:_MOST_NAMED]
    )
    result = replace(tried, favoured=better[0], finding=f"{reason}.")
    return Finding(result, _warning(tried, f"{reason}{_figure(best)}: try {remedies}."))


def _ambiguous(tried: Assumption, doubts: list[int]) -> Finding:
    used = tried.alternatives[tried.used]
    competing = [tried.alternatives[place] for place in doubts[: _MOST_NAMED - 1]]
    distance = max((each.trial and each.trial.distance) or 0 for each in competing)
    apart = f"; the states are {distance:.2f} apart in trace distance" if distance else ""
    text = (
        f"The counts fit with {used.label}{_figure(used)}, as used here, and with "
        f"{_listed(competing)}{apart}. Give {' or '.join(map(_options, (used, *competing)))}."
    )
    finding = "Several readings fit, and give different states."
    return Finding(replace(tried, finding=finding), _warning(tried, text))


def _untested(tried: Assumption, others: list[int], is_convention: bool) -> Finding:
    used = tried.alternatives[tried.used]
    result = replace(tried, finding=f"It was not tested: {used.untried}.")
    if is_convention or tried.given or not others:
        return Finding(result)
    other = tried.alternatives[others[0]]
    text = (
        f"The data are read with {used.label}, and {other.label} could not be tried. Give "
        f"{_options(used)} or {_options(other)}."
    )
    return Finding(result, _warning(tried, text))


def _without_warning(tried: Assumption, others: list[int]) -> str:
    used = tried.alternatives[tried.used].trial
    trials = [trial for place in others if (trial := tried.alternatives[place].trial)]
    changes = {trial.change for trial in trials if trial.fits}
    if others and all(tried.alternatives[place].evidence for place in others):
        return "The other readings are ruled out."
    if used and not used.fits and not changes:
        return "No reading fits, and none is far better than this one."
    if not trials:
        return "No other reading was tried."
    if not changes:
        return "Only this reading fits."
    if changes == {SAME}:
        return "The readings that fit agree within their errors."
    if changes <= {SAME, RENUMBERED}:
        return "The readings that fit differ only in how the qubits are numbered."
    return "Other readings fit too."


def _warning(assumption: Assumption, text: str) -> Caveat:
    return Caveat("ambiguous-input", f"{assumption.subject}: {text[0].lower()}{text[1:]}")


def _rejection(alternative: Alternative, otherwise: str | None = None) -> str:
    if alternative.evidence:
        return alternative.evidence[0].upper() + alternative.evidence[1:]
    return otherwise or f"The counts do not fit with {alternative.label}"


def _figure(alternative: Alternative) -> str:
    trial = alternative.trial
    if trial is None or trial.value is None:
        return ""
    return f" ({'time-integrated ' * trial.time_integrated}{trial.quantity} {trial.value:.2f})"


def _listed(alternatives: Sequence[Alternative]) -> str:
    return " or ".join(each.label + _figure(each) for each in alternatives)


def _options(alternative: Alternative, beside: Alternative | None = None) -> str:
    """Those that select it, less any that it shares with `beside`."""
    shared = beside.options.items() if beside else ()
    return " with ".join(
        option(*each) for each in alternative.options.items() if each not in shared
    )
