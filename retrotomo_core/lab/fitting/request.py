"""What a fit is asked to do: the models that it considers, and the Δχ² that a candidate needs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from ...analysis.model_fit import Attempt, free_parameters
from ...analysis.parametric import azimuth_of, polar_angle_of
from ...common.progress import Progress
from ...data.observations import Observations
from ...model.apparatus import check_model_suits_record
from ...model.background import check_background_applies
from ...model.model import Model
from ...model.parameters import Kind, indices_in, is_kind, of_kind, stem_of
from ...model.physics import CLOCK_OFFSET, CLOCK_OFFSETS, OMEGA, REFLECTION_DELAY, SHAPES
from ...tomography.errors import InputError

_TRIAL_VALUE = 0.1  # any value that is in every parameter's range and is not its default

# Each candidate with the parameters that enter together, as a tilt and its azimuth do.
Candidates = Mapping[str, tuple[str, ...]]

# A parameter is kept if it lowers χ² by more than this times the overdispersion. Noise alone does
# so with probability 0.0016. The level is a judgement: strict, because many candidates are tried.
DELTA_CHI2_TO_KEEP = 10
# A reflection's delay is sought over the whole histogram. Counting it as two more parameters gives
# a threshold of 17.5, which noise passes at one of a hundred delays with the same probability.
_SEARCHED_DELAY = 2


@dataclass(frozen=True, eq=False)
class FitRequest:
    data: Observations
    model: Model  # values to hold constant, and starting values for those in `names`
    names: tuple[str, ...]  # the parameters to fit
    omega_range: tuple[float, float] | None
    choose_model: bool
    progress: Progress | None


def checked_names(
    data: Observations, model: Model, names: Sequence[str], with_omega: bool
) -> tuple[str, ...]:
    """The parameters to fit, each once and with ω first. Refuses any that cannot be fitted."""
    names = _completed(data, model, model.declared([OMEGA.name, *names] if with_omega else names))
    if unfittable := of_kind(names, Kind.RESOLUTION):
        raise InputError(
            f"The counts cannot determine {unfittable[0]}. Set it instead of fitting it."
        )
    trial = {name: _TRIAL_VALUE * (not is_kind(name, Kind.FREQUENCY)) for name in names}
    check_model_suits_record(data, model.shifted(trial))
    if of_kind(names, Kind.BACKGROUND):
        check_background_applies(data)
    # Only the first frequency keeps every peak of its scan, so the shared ω takes that place.
    return tuple(sorted(dict.fromkeys(names), key=lambda name: name != OMEGA.name))


def _completed(data: Observations, model: Model, names: Sequence[str]) -> list[str]:
    """With each name that stands for several spelled out, and with what a name needs to act.

    An anisotropy needs its direction, and a fraction of the response its time, unless they are set.
    """
    completed: list[str] = []
    for name in names:
        if name in (CLOCK_OFFSETS, CLOCK_OFFSET.name):
            settings = indices_in(data, "setting")
            if len(settings) < 2:
                raise InputError(f"{name} needs several measurement settings. Fit time_offset.")
            completed += map(CLOCK_OFFSET.name_at, settings)
            continue
        stem, needed = stem_of(name), []
        if polar := polar_angle_of(name):
            needed = [polar, str(azimuth_of(polar))]
        elif stem in SHAPES:
            needed = [SHAPES[stem] + name.removeprefix(stem)]
        completed += [name, *(each for each in needed if each not in model)]
    return completed


@dataclass(frozen=True, eq=False)
class ModelSpace:
    given: Model  # what is held constant
    required: tuple[str, ...]
    candidates: Candidates = field(default_factory=dict)
    omega_is_optional: bool = False  # if so it leads `required`, until it is tested
    attempts: tuple[Attempt, ...] = ()  # candidates whose outcome is decided from the start
    warnings: tuple[str, ...] = ()
    # These become candidates only if a score test favours them, and `screened` has those tests.
    unscreened: Candidates = field(default_factory=dict)
    screened: tuple[Attempt, ...] = ()

    @property
    def all_names(self) -> list[str]:
        """The parameters of the full model, which has every candidate in it."""
        return [*self.required, *(name for names in self.candidates.values() for name in names)]

    def with_candidate(self, name: str) -> "ModelSpace":
        """With one of the unscreened groups among the candidates."""
        unscreened = dict(self.unscreened)
        candidates = {**self.candidates, name: unscreened.pop(name)}
        return replace(self, candidates=candidates, unscreened=unscreened)

    def without_precession(self) -> "ModelSpace":
        """With no ω, and so with no axis to tilt."""
        required = tuple(name for name in self.required if name != OMEGA.name)
        untilted = {
            name: each for name, each in self.candidates.items() if not is_kind(name, Kind.AXIS)
        }
        return replace(self, required=required, candidates=untilted, omega_is_optional=False)


def threshold_of(names: Collection[str]) -> float:
    """For a candidate of these parameters."""
    searched = _SEARCHED_DELAY * (REFLECTION_DELAY.name in names)
    return delta_chi2_to_keep(free_parameters(names) + searched)


@cache
def delta_chi2_to_keep(parameters: int) -> float:
    """What noise exceeds with this many parameters as rarely as it exceeds 10 with one."""
    from scipy.special import chdtrc, chdtri

    if parameters == 1:
        return DELTA_CHI2_TO_KEEP
    return float(chdtri(parameters, chdtrc(1, DELTA_CHI2_TO_KEEP)))
