"""What a sweep shows, in words. No sentence claims a difference that is within its error.

Two means differ when their gap exceeds their margins added in quadrature. The points share their
random numbers, so that is cautious, and a reader can check it from the table of means.
"""

from collections.abc import Sequence

import numpy as np

from retrotomo_core.studies.sweep import Means
from retrotomo_core.tomography.arrays import Flags, Floats

from ..figures.studies import Look
from ..figures.whatif import Axis, grid_of, listing
from ..text import small

_BENEFIT = 2  # retrodiction counts as better where it at least halves the infidelity
_ROUNDING = 1e-12  # a smaller gap between infidelities is no difference, whatever their errors


def _below(means: Means, first: int, second: int, factor: float = 1) -> Flags:
    """Where one series, times `factor`, is clearly under another."""
    gap = means.infidelity[second] - factor * means.infidelity[first]
    return np.asarray(
        gap > np.hypot(factor * means.margin[first], means.margin[second]) + _ROUNDING
    )


def _passing(means: Means, target: float) -> Flags:
    return np.asarray(means.infidelity + means.margin <= target)


def _close_calls(means: Means, count: int, target: float) -> Flags:
    """For each scenario, whether any of the first `count` series is within noise of the target."""
    return np.asarray((abs(means.infidelity - target) < means.margin)[:count].any(axis=0))


def _above_the_lowest(mean: Floats, margin: Floats) -> Flags:
    return np.asarray(mean - mean.min() > np.hypot(margin, margin[mean.argmin()]) + _ROUNDING)


def dependence(axis: Axis, looks: Sequence[Look], means: Means) -> str:
    """Where the first series is at its best, and how it compares with each but the last."""
    first, worse = looks[0].name, _above_the_lowest(means.infidelity[0], means.margin[0])
    words = [f"Within the errors of these trials, {first} does not depend on {axis.symbol}."]
    if worse.any():
        words = [f"{first} is at its best, within the errors, for {axis.where((~worse).tolist())}."]
    for other in range(1, len(looks) - 1):
        clauses = [
            f"{verb} {looks[other].name} for {where}"
            for verb, pair in (("beats", (0, other)), ("loses to", (other, 0)))
            if (where := axis.where(_below(means, *pair).tolist()))
        ]
        words.append(f"It {' and '.join(clauses) or f'cannot be told from {looks[other].name}'}.")
    return " ".join(words)


def curves_finding(axis: Axis, looks: Sequence[Look], means: Means, target: float) -> str:
    """Where each method meets the target, and where the first beats ignoring the phase (last)."""
    by_range: dict[str | None, list[str]] = {}
    for look, passing in zip(looks[:-1], _passing(means, target), strict=False):
        by_range.setdefault(axis.where(passing.tolist()), []).append(look.name)
    verdicts = [
        f"by {listing(names)} {f'for {met}' if met else 'nowhere'}"
        for met, names in by_range.items()
    ]
    close = axis.where(_close_calls(means, len(looks) - 1, target).tolist())
    words = f"The target of {small(target)} is met {listing(verdicts)}"
    if list(by_range) == [None]:
        words = (
            f"The target of {small(target)} is not {'clearly ' * bool(close)}met: the lowest mean "
            f"is {small(means.infidelity[:-1].min())}"
        )
    words += f" (too close to call for {close})" * bool(close)
    better = axis.where(_below(means, 0, -1, _BENEFIT).tolist())
    if better is None:
        return f"{words}; retrodiction is nowhere clearly twice as good as ignoring the phase."
    return f"{words}; retrodiction is at least twice as good as ignoring the phase for {better}."


def map_finding(across: Axis, up: Axis, looks: Sequence[Look], means: Means, target: float) -> str:
    verdicts = []
    for look, passing in zip(looks, _passing(means, target), strict=True):
        met = grid_of(across, up, passing)
        needs = [
            str(axis.where(np.ravel(somewhere).tolist()))
            for axis, somewhere in ((across, met.any(axis=0)), (up, met.any(axis=1)))
            if met.any() and not somewhere.all()
        ]
        only = f", which all have {listing(needs)}" if needs else ""
        verdicts.append(f"by {look.name} at {met.sum()} of {met.size} points{only}")
    close = int(_close_calls(means, len(looks), target).sum())
    doubt = f" ({close} too close to call)" * bool(close)
    return f"The target of {small(target)} is met {'; and '.join(verdicts)}{doubt}."
