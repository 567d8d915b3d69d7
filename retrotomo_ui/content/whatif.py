"""The What if page's question, as a sweep, and its answer."""

from dataclasses import dataclass, replace
from itertools import product
from math import ceil, pi
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from retrotomo_core import InputError
from retrotomo_core.common.progress import Progress
from retrotomo_core.studies.sweep import Means, Series, Sweep, bound_of
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_core.tomography.arrays import Floats

from ..equations import Equation, tomography
from ..figures import whatif as figures
from ..figures.style import Panel
from .address import label_of, scenario_of, values_of
from .controls import CONTROLS, Values
from .controls.imperfections import UNITS
from .controls.kinds import Scale
from .panel import ControlPanel, scenario_folds, without_effect
from .parts import Chart

# Fewer shots determine no state, and more shots or bins cost time but show nothing new. A
# logarithmic axis has no place for a spread of 0.
_RANGES = {"shots": (20, 200_000), "bins": (2, 64), "spread": (pi / 128, 8 * pi)}
_MOST_POINTS, _MOST_IN_A_MAP = 14, 9  # along one axis
_HEIGHT = 330


class Ready(NamedTuple):
    """A ready question. `settings` are the page's own controls, where they are not the defaults."""

    help: str
    scenario: Scenario
    settings: dict[str, Any]

    def values(self) -> dict[str, Any]:
        own = {name: c.default for name, c in CONTROLS.items() if c.page == "whatif"}
        return values_of(self.scenario) | own | self.settings


QUESTIONS = {
    "How many bins do I need?": Ready(
        "Averaged bins against the paper's centre bins, with 20,000 shots.",
        Scenario(spread=pi / 8, shots=20_000),
        {"vary": "bins", "whatif_target": 1e-3},
    ),
    "How many shots?": Ready(
        "Retrodiction improves as 1/N. Ignoring the phase does not improve at all.",
        Scenario(bins=16),
        {"vary": "shots", "whatif_target": 3e-4},
    ),
    "When does jitter undo the benefit?": Ready(
        "Jitter blurs each shot's θ. It is in units of the mean delay, and the mean phase is π.",
        Scenario(spread=pi, bins=None),
        {"vary": "model_jitter", "whatif_target": 0.01, "whatif_methods": ("newton",)},
    ),
    "Does a wider phase help?": Ready(
        "With only z and x measured, all knowledge of y comes from the phase.",
        Scenario(bins=None),
        {"vary": "spread"},
    ),
    "What if I overlook dephasing?": Ready(
        "The shots dephase, and the analysis does not know. The map shows when more shots stop "
        "helping.",
        Scenario(spread=pi / 2, bins=16, unknown=("dephasing",)),
        {"vary": "model_dephasing", "vary_too": "shots", "whatif_trials": 10},
    ),
}


def panel(values: Values) -> ControlPanel:
    """The sliders that the page itself takes through their values are disabled."""
    varied = [name for name in (values["vary"], values["vary_too"]) if name]
    idle = without_effect(values) - ({"binning"} if "bins" in varied else set())
    return ControlPanel(
        ["vary", "vary_too", "whatif_target", "spread", "shots", "bins"],
        {"The study": ["whatif_methods", "whatif_trials"]}
        | scenario_folds(values, "distribution", "binning", varied=varied),
        {*idle, *varied, *["binning"] * (varied == ["bins"])},
        ["vary", "vary_too", "whatif_target"],
    )


def _axis(name: str, values: Values, most: int) -> figures.Axis:
    scale, label = CONTROLS[name], label_of(name, values)
    assert isinstance(scale, Scale)
    if name not in panel({**values, "vary": None, "vary_too": None}).sliders:
        remedy = (
            "a phase distribution that has a width"
            if name == "spread"
            else "the state “Bloch vector”"
        )
        raise InputError(f"“{scale.label}” has no effect here. Choose {remedy}, or vary another.")
    low, high = _RANGES.get(name, (scale.steps[0], scale.steps[-1]))
    steps = [step for step in scale.steps if low <= step <= high]
    steps = steps[:: ceil((len(steps) - 1) / (most - 1))]
    symbol = label.split()[-1] if len(label.split()[-1]) == 1 else label[0].lower() + label[1:]
    return figures.Axis(
        label + UNITS.get(name, ""), symbol, tuple(steps), tuple(map(scale.describe, steps))
    )


@dataclass(frozen=True)
class Question:
    """`points` has the varied controls' values for each of the sweep's scenarios."""

    axes: tuple[figures.Axis, ...]
    points: tuple[dict[str, float], ...]
    sweep: Sweep

    @classmethod
    def of(cls, values: Values) -> "Question":
        names = [name for name in (values["vary"], values["vary_too"]) if name]
        if len(set(names)) < len(names):
            raise InputError("A map needs two different controls. Change one of them.")
        if not values["whatif_methods"]:
            raise InputError("There is nothing to run. Choose at least one method.")
        is_map = len(names) == 2
        axes = [_axis(name, values, _MOST_IN_A_MAP if is_map else _MOST_POINTS) for name in names]
        points = tuple(
            dict(zip(names[::-1], place, strict=True))
            for place in product(*(axis.values for axis in axes[::-1]))
        )
        binnings = ("averaged", "centre") if names == ["bins"] else (values["binning"],)
        series = [Series(*each) for each in product(values["whatif_methods"], binnings)]
        series += [] if is_map else [Series(None)]
        scenarios = tuple(scenario_of({**values, **point}) for point in points)
        return cls(tuple(axes), points, Sweep(scenarios, tuple(series)))

    def point_names(self) -> list[str]:
        pairs = [[f"{axis.symbol} = {text}" for text in axis.texts] for axis in self.axes[::-1]]
        return [", ".join(place[::-1]) for place in product(*pairs)]

    def places(self) -> list[list[int]]:
        """Each point of each series, as a click reports it."""
        return [*map(list, product(range(len(self.sweep.series)), range(len(self.points))))]

    def bounds(self, progress: Progress) -> Floats:
        found: list[float] = []
        for scenario in self.sweep.scenarios:
            progress("Finding the Cramér–Rao bound", len(found) / len(self.points))
            found.append(bound_of(scenario))
        return np.array(found)

    def equation(self, bounds: Floats, cell: int) -> Equation:
        shots = self.sweep.scenarios[cell].shots
        bound = tomography.cramer_rao(bounds[cell] * shots, shots)
        return replace(bound, words=f"{bound.words} This is for {self.point_names()[cell]}.")

    def controls_at(self, series: int, cell: int) -> dict[str, Any]:
        """What Explore needs to show one point. It shows ignoring the phase beside any method."""
        chosen = self.sweep.series[series if self.sweep.series[series].method else 0]
        binning = chosen.arm(self.sweep.scenarios[cell]).binning
        return {**self.points[cell], "method": chosen.method, "binning": binning}

    def finding(self, means: Means, target: float) -> str | None:
        """None until every point has an error bar."""
        if not np.isfinite(means.error).all():
            return None
        looks = figures.looks_of(self.sweep.series)
        if len(self.axes) == 1:
            return figures.curves_finding(self.axes[0], looks, means, target)
        return figures.map_finding(self.axes[0], self.axes[1], looks, means, target)

    def chart(self, means: Means, bounds: Floats, target: float) -> Chart:
        looks, click = figures.looks_of(self.sweep.series), "Click a point to open it in Explore."
        if len(self.axes) == 1:
            bound = (
                "The bound is for an unbiased estimate from many shots, with no bins and every "
                "imperfection known."
                if np.isfinite(bounds).any()
                else "No Cramér–Rao bound can be given for this state and measurement."
            )
            figure = figures.curves(self.axes[0], looks, means, bounds, target, _HEIGHT)
            words = f"Means over the trials, with their standard errors. {bound} {click}"
            return Chart("whatif", [Panel(words, figure)])
        maps = [
            Panel(
                f"The mean infidelity of {look.name}. The line is the target, and its teal side "
                f"meets it. {click}",
                figures.heat_map(self.axes[0], self.axes[1], index, means, target, _HEIGHT),
            )
            for index, look in enumerate(looks)
        ]
        return Chart("whatif-map", maps, spans=[(12, 1)] * len(maps))

    def table(self, means: Means, bounds: Floats) -> pd.DataFrame:
        """A row for each point of each series. The varied controls go by their link keys."""
        return pd.DataFrame(
            point
            | {
                "method": series.method or "ignoring the phase",
                "binning": series.binning if series.method else "",
                "trials": int(means.trials[index, cell]),
                "mean_infidelity": means.infidelity[index, cell],
                "standard_error": means.error[index, cell],
                "cramer_rao_bound": bounds[cell] if np.isfinite(bounds[cell]) else None,
            }
            for index, series in enumerate(self.sweep.series)
            for cell, point in enumerate(self.points)
        )
