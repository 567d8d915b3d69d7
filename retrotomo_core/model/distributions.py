"""The distributions of the phase by name, which plug-ins can add to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..common.plugins import warn_if_taken
from ..tomography.errors import InputError, check_choice, quoted
from ..tomography.phases import (
    MOST_SECTORS,
    Exponential,
    Normal,
    PhaseDistribution,
    Piecewise,
    Uniform,
)


@dataclass(frozen=True)
class DistributionKind:
    label: str
    build: Callable[[float], PhaseDistribution]
    symbol: str | None  # of its width, such as σ; None if it has no width to set


DRAWN = "drawn"  # the name of `Piecewise`, which takes weights in place of a width
DISTRIBUTIONS: dict[str, DistributionKind] = {}


def register_distribution(
    name: str, label: str, build: Callable[[float], PhaseDistribution], symbol: str | None = "σ"
) -> None:
    """Offer a distribution in the dashboard, the command line and studies.

    For all three to know of it, call this in a plug-in's module.

    Args:
        name: As it is written in links and on the command line.
        label: As it is shown in the dashboard.
        build: Makes it from its width, in radians.
        symbol: The symbol of that width, or None if it has no width to set.

    Examples:
        >>> rt.register_distribution("slow", "Slow decay", lambda mu: rt.Exponential(4 * mu), "μ")
        >>> studies.Cell((studies.Arm("pgdb"),), 100, "slow", 0.5).phases
        Exponential(mean=2.0)
    """
    warn_if_taken("distribution", name, DISTRIBUTIONS, name in _BUILT_IN)
    DISTRIBUTIONS[name] = DistributionKind(label, build, symbol)


def named_distribution(
    name: str, spread: float, weights: Sequence[float] | None = None
) -> PhaseDistribution:
    kind = DISTRIBUTIONS[check_choice("The distribution", name, DISTRIBUTIONS)]
    if weights is not None and name != DRAWN:
        raise InputError(f"Weights are for the distribution {DRAWN!r}. Choose it, or give none.")
    return kind.build(spread) if weights is None else Piecewise(weights)


def parse_weights(text: str) -> tuple[float, ...]:
    """Checked, from text such as "3,1,0,0"."""
    try:
        weights = [float(each) for each in text.split(",", MOST_SECTORS)]
    except ValueError:
        raise InputError(
            f"The weights are {quoted(text)}. Give 2 to {MOST_SECTORS} numbers, like 3,1,0,0."
        ) from None
    return tuple(Piecewise(weights).weights)


def _without_weights(_: float) -> PhaseDistribution:
    raise InputError(f"The distribution {DRAWN!r} needs its weights. Give them like 3,1,0,0.")


_BUILT_IN = ("exponential", "normal", "half-normal", "uniform", DRAWN)
register_distribution("exponential", "Exponential", Exponential, "μ")
register_distribution("normal", "Normal", Normal)
register_distribution("half-normal", "Normal, one-sided", partial(Normal, one_sided=True))
register_distribution("uniform", "Uniform", lambda _: Uniform(), None)
register_distribution(DRAWN, "Draw your own", _without_weights, None)
