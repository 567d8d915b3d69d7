"""A constant background as part of the measurement operators.

Background clicks carry no information on the state. Subtracting them could give negative counts,
and would spoil the Poisson statistics, so they are added to the model instead. With f(t) the
fraction of the clicks at time t that are signal, each POVM element E and its normaliser G become

    E → fE + (1 − f) g β I,    G → fG + (1 − f) g I,

where β is that outcome's share of its setting's background, and g is the time average of tr ρG.
f follows the brightness of the source alone, so it does not oscillate where tr ρG does. This form
is our own.

The rates, whether measured, given or fitted, are a `BackgroundLevels`. The brightness comes from a
fitted decay curve (`lab.fitting.extended_poisson`), or else from the counts in `TimeSegments`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..data.corrections import BackgroundLevels
from ..data.observations import Observations, with_all_outcomes
from ..tomography.arrays import Floats, Integers, number_rows, sum_by
from ..tomography.errors import InputError

_MIN_SIGNAL_FRACTION = 1e-3  # noise can push an estimate of f to 0 or below


@dataclass(frozen=True, eq=False)
class TimeSegments:
    """Each setting's counts in a few wide time bins, which measure the source's brightness."""

    setting_of_label: Integers  # by label code; all the other arrays are by segment
    settings: Integers
    starts: Floats
    mean_times: Floats
    durations: Floats
    exposed: Floats  # the fraction of the background that is from projectors then being measured
    counts: Floats
    detection: Floats  # the mean of tr ρG


@dataclass(frozen=True, eq=False)
class BackgroundModel:
    """The terms f, β and g of this module's formula, and what they were computed from."""

    # For each setting, some recorded times and 1 − f at each. Values between are interpolated.
    curves: Mapping[int, tuple[Floats, Floats]]
    shares: Floats  # β, by label code
    scale: float = 1.0  # g
    levels: BackgroundLevels | None = None  # None in a planned experiment, which has no counts
    segments: TimeSegments | None = None  # None where the brightness follows a decay curve

    @staticmethod
    def from_segments(levels: BackgroundLevels, segments: TimeSegments) -> "BackgroundModel":
        """With the signal in each segment taken as its counts less its expected background."""
        rates = levels.rates
        setting_rates = sum_by(segments.setting_of_label, rates)
        background = setting_rates[segments.settings] * segments.durations
        scale = float(np.average(segments.detection, weights=segments.counts))
        signal = (segments.counts - background * segments.exposed) * scale / segments.detection
        fractions = background / np.maximum(background + signal, 1e-300)
        curves = {
            setting: (segments.mean_times[own], fractions[own])
            for setting in np.unique(segments.settings).tolist()
            for own in [segments.settings == setting]
        }
        shares = rates / np.maximum(setting_rates[segments.setting_of_label], 1e-300)
        return BackgroundModel(curves, shares, scale, levels, segments)

    def signal(self, data: Observations) -> Floats:
        """f for each row."""
        assert data.times
        settings, times = data.setting_codes(), data.times.values[:, 0]
        background = np.zeros(len(data))
        for setting, curve in self.curves.items():
            rows = settings == setting
            background[rows] = np.interp(times[rows], *curve)
        return np.clip(1 - background, _MIN_SIGNAL_FRACTION, 1)


def exposed_shares(shares: Floats, data: Observations) -> tuple[Floats, Floats]:
    """Each row's β, and its setting's Σβ, both scaled by the exposures at that row's time."""
    codes, projectors = data.label_codes(), data.projectors
    if projectors is None or projectors.schedule is None:
        return shares[codes], np.ones(len(data))
    by_setting = np.zeros(len(projectors))
    by_setting[projectors.row_setting] = shares[codes]
    by_stage = projectors.schedule * (by_setting / projectors.exposure)
    stage = projectors.row_stage
    return by_stage[stage, projectors.row_setting], by_stage.sum(axis=1)[stage]


def background_bin_width(data: Observations) -> float:
    """The time over which the parameter `background` counts: one bin, or for tags one time unit."""
    assert data.times
    if not data.is_histogram:
        return 1.0
    times = data.times.distinct[0][0]
    return data.times.width or float(np.median(np.diff(times)) if len(times) > 1 else 1)


def given_levels(data: Observations, value: float) -> BackgroundLevels:
    """The levels that one value of `background` means: its mean, in proportion to exposure."""
    labels = with_all_outcomes(data, *number_rows(data.setting_codes()))
    exposure = labels.projectors.exposure if labels.projectors else np.ones(1)
    per_bin = np.zeros(data.label_space)
    per_bin[labels.label_codes()] = exposure / exposure.mean() * value
    return BackgroundLevels(per_bin, background_bin_width(data))


def check_background_applies(data: Observations) -> None:
    if data.times is None or data.times.clocks > 1:
        raise InputError("A background needs one time for each row. Keep a single time column.")
    if data.projectors and len(np.unique(data.label_codes())) < len(data.projectors):
        raise InputError(
            "A background needs one exposure for each setting. Add up the repeated settings."
        )


def check_background_total(expected_counts: float, data: Observations) -> None:
    if expected_counts > data.shots:
        raise InputError(
            f"That background would give {expected_counts:.3g} clicks, and there are "
            f"{data.shots:.3g} in all. It is each setting's count per bin of a histogram, or per "
            "time unit in a list of clicks; lower it."
        )
