"""The What if page's question, as a sweep, and its answer."""

from dataclasses import dataclass, replace
from itertools import product
from math import ceil, pi
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from retrotomo_core import InputError
from retrotomo_core.common.progress import Progress
from retrotomo_core.model.binning import BINNINGS
from retrotomo_core.model.distributions import DRAWN
from retrotomo_core.studies.sweep import Means, Series, Sweep, bound_of
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_core.tomography.arrays import Floats

from ..equations import Equation, tomography
from ..figures import whatif as figures
from ..figures.style import Panel
from . import findings
from .address import label_of, scenario_of, values_of
from .controls import CONTROLS, Values
from .controls.imperfections import UNITS
from .controls.kinds import Choice, Scale
from .controls.posterior import PAIR_MOVES
from .controls.whatif import SAMPLER_KEYS
from .panel import (
    ControlPanel,
    methods_to_vary,
    sampler_controls,
    scenario_folds,
    state_controls,
    without_effect,
)
from .parts import Chart, Link

# Fewer shots determine no state, and more shots or bins cost time but show nothing new. A
# logarithmic axis has no place for a spread of 0.
_RANGES = {"shots": (20, 200_000), "bins": (2, 64), "spread": (pi / 128, 8 * pi)}
_RANGES |= {"z_share": (0.05, 0.9), "frequency_error": (-0.3, 0.3), "particles": (50, 5000)}
_SYMBOLS = {"binning": "the binning", "distribution": "the distribution", "z_share": "z share"}
_NO_EFFECT = {
    "spread": "a phase distribution that has a width",
    "binning": "a number of bins",
}
_RANDOM_STATES = {"mixed": "ginibre", "pure": "haar"}
_MOST_POINTS, _MOST_IN_A_MAP = 14, 9  # along one axis
_MOST_SHOTS_IN_A_MAP = 50_000  # since a whole row has them
_HEIGHT = 330


class Ready(NamedTuple):
    """A ready question. `settings` are the page's own controls, where they are not the defaults."""

    help: str
    scenario: Scenario
    settings: dict[str, Any]

    def values(self) -> dict[str, Any]:
        own = {name: c.default for name, c in CONTROLS.items() if "whatif" in (c.page, c.also)}
        return values_of(self.scenario) | own | self.settings


_TYPICAL = Scenario(state="typed", matrix="[0.3, 0.4, 0.5]", spread=pi / 8, bins=None)
QUESTIONS = {
    "How many bins do I need?": Ready(
        "Our averaged and quantile bins against the paper's centre bins, with 20,000 shots.",
        Scenario(spread=pi / 8, shots=20_000),
        {"vary": "bins", "whatif_target": 1e-3, "whatif_trials": 20},
    ),
    "How many shots?": Ready(
        "Retrodiction improves as 1/N. Ignoring the phase does not improve at all.",
        Scenario(bins=16),
        {"vary": "shots", "whatif_target": 3e-4, "whatif_trials": 20},
    ),
    "When does jitter undo the benefit?": Ready(
        "Jitter blurs each shot's θ. It is in units of the mean delay, and the mean phase is π.",
        Scenario(spread=pi, bins=None),
        {"vary": "model_jitter", "whatif_target": 0.01, "whatif_methods": ("newton",)},
    ),
    "Does a wider phase help?": Ready(
        "With only z and x measured, all knowledge of y comes from the phase.",
        Scenario(bins=None),
        {"vary": "spread", "whatif_trials": 20},
    ),
    "What if I overlook dephasing?": Ready(
        "The shots dephase, and the analysis does not know. The map shows when more shots stop "
        "helping.",
        Scenario(spread=pi / 2, bins=16, unknown=("dephasing",)),
        {"vary": "model_dephasing", "vary_too": "shots", "whatif_trials": 10},
    ),
    "Are other bins better?": Ready(
        "Eight quantile bins against eight equal ones, and against none.",
        Scenario(shots=20_000, binning="quantile"),
        {"vary": "spread", "whatif_binnings": ("averaged", "none"), "whatif_trials": 20}
        | {"whatif_methods": ("newton",)},
    ),
    "How many shots along z?": Ready(
        "The paper measures half of them along z, but y is harder to learn than z.",
        _TYPICAL,
        {"vary": "z_share"},
    ),
    "What if the frequency is wrong?": Ready(
        "The analysis takes each phase as (1 + ε) times the true one. The mean phase is π.",
        replace(_TYPICAL, spread=pi, shots=20_000, bins=32),
        {"vary": "frequency_error", "whatif_target": 1e-3, "whatif_trials": 20},
    ),
    "Do more particles help?": Ready(
        "The paper's SMC, beside maximum likelihood on the same shots.",
        replace(_TYPICAL, shots=1000),
        {"vary": "particles", "whatif_methods": ("pgdb", "smc"), "whatif_target": 0.01}
        | {"whatif_trials": 10},
    ),
    "Does the distribution matter?": Ready(
        "Each distribution that has a width has π/8. You can redraw the last one.",
        _TYPICAL,
        {"vary": "distribution", "whatif_trials": 60},
    ),
}


def _varied(values: Values) -> list[str]:
    return [name for name in (values["vary"], values["vary_too"]) if name]


def panel(values: Values) -> ControlPanel:
    """The controls that the page itself takes through their values are disabled."""
    varied, idle = _varied(values), without_effect(values)
    idle -= {"binning"} if "bins" in varied else set()
    idle -= {"spread"} if "distribution" in varied else set()
    if "binning" in idle or "binning" in varied or varied == ["bins"]:
        idle |= {"binning", "whatif_binnings"}
    idle |= {"a"} if values["prior"] or "prior" in varied else set()
    if values["whatif_states"] != "this":
        idle |= set(state_controls(values)) - {"qubits"}
    drawn = ["weights"] * ("distribution" in varied or values["distribution"] == DRAWN)
    return ControlPanel(
        ["vary", "vary_too", "whatif_target", "spread", "shots", "bins", *drawn],
        {
            "The study": ["whatif_methods", "whatif_binnings", "whatif_states", "whatif_trials"],
            "The sampler": sampler_controls(methods_to_vary(values)),
        }
        | scenario_folds(values, "distribution", "binning", varied=varied),
        {*idle, *varied},
        ["vary", "vary_too", "whatif_target"],
    )


def _axis(name: str, values: Values, most: int) -> figures.Axis:
    control, label = CONTROLS[name], label_of(name, values)
    others = [each for each in _varied(values) if each != name]
    alone = {**values, "vary": next(iter(others), None), "vary_too": None}
    in_a_map_of_bins = name == "binning" and others == ["bins"]
    if name not in (*panel(alone).in_use, *SAMPLER_KEYS) and not in_a_map_of_bins:
        is_random = values["whatif_states"] != "this"
        remedy = _NO_EFFECT.get(name, "this one state" if is_random else "the state “Bloch vector”")
        raise InputError(f"“{control.label}” has no effect here. Choose {remedy}, or vary another.")
    last = label.split()[-1]
    symbol = _SYMBOLS.get(name, last if len(last) == 1 else label[0].lower() + label[1:])
    if isinstance(control, Choice):
        options, texts = zip(*control.labelled().values(), strict=True)
        texts = tuple("Your own" if k == DRAWN else t for k, t in zip(options, texts, strict=True))
        return figures.Axis(label, symbol, options, texts)
    assert isinstance(control, Scale)
    low, high = _RANGES.get(name, (control.steps[0], control.steps[-1]))
    high = _MOST_SHOTS_IN_A_MAP if others and name == "shots" else high
    steps = [step for step in control.steps if low <= step <= high]
    steps = steps[:: ceil((len(steps) - 1) / (most - 1))]
    texts = tuple(map(control.describe, steps))
    return figures.Axis(label + UNITS.get(name, ""), symbol, tuple(steps), texts)


@dataclass(frozen=True)
class Question:
    """`points` has the varied controls' values for each of the sweep's scenarios."""

    axes: tuple[figures.Axis, ...]
    points: tuple[dict[str, Any], ...]
    sweep: Sweep

    @classmethod
    def of(cls, values: Values) -> "Question":
        names, methods = _varied(values), methods_to_vary(values)
        if len(set(names)) < len(names):
            raise InputError("A map needs two different controls. Change one of them.")
        if not methods:
            raise InputError("There is nothing to run. Choose at least one method.")
        is_map = len(names) == 2
        axes = [_axis(name, values, _MOST_IN_A_MAP if is_map else _MOST_POINTS) for name in names]
        points = tuple(
            dict(zip(names[::-1], place, strict=True))
            for place in product(*(axis.values for axis in axes[::-1]))
        )
        binnings: list[str | None] = [None]
        if names == ["bins"]:
            binnings = [*BINNINGS]
        elif values["whatif_binnings"] and "whatif_binnings" in panel(values).in_use:
            binnings = [*dict.fromkeys([values["binning"], *values["whatif_binnings"]])]
        # A sampler whose setting is varied comes first, since the answer is about the first series.
        tuned = set(names).intersection(SAMPLER_KEYS)
        methods = tuple(sorted(methods, key=lambda m: not tuned <= set(sampler_controls([m]))))
        series = [Series(*each) for each in product(methods, binnings)]
        series += [] if is_map else [Series(None)]
        scenarios = tuple(scenario_of({**values, **point}) for point in points)
        # Liu and West's kernel lags behind any other prior, and the curve would show only that.
        moves = PAIR_MOVES if values["prior"] or "prior" in names else 0
        if moves and "a" in names:
            raise InputError(
                "With a prior, SMC takes Metropolis moves, so “Liu–West a” has no effect here. Set "
                "the prior to 0, or vary another."
            )
        samplers = tuple(
            (*((name, {**values, **point}[name]) for name in SAMPLER_KEYS), ("moves", moves))
            for point in points
        )
        return cls(
            tuple(axes), points, Sweep(scenarios, tuple(series), values["whatif_states"], samplers)
        )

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
            found.append(bound_of(scenario) if self.sweep.states == "this" else np.inf)
        return np.array(found)

    def equation(self, bounds: Floats, cell: int) -> Equation:
        shots = self.sweep.scenarios[cell].shots
        bound = tomography.cramer_rao(bounds[cell] * shots, shots)
        return replace(bound, words=f"{bound.words} This is for {self.point_names()[cell]}.")

    def link_at(self, series: int, cell: int) -> Link:
        """To one record at a point. Explore shows ignoring the phase beside any method.

        Only Posterior has a sampler's settings.
        """
        chosen = self.sweep.series[series if self.sweep.series[series].method else 0]
        scenario = self.sweep.scenarios[cell]
        arm, values = chosen.arm(scenario, self.sweep.samplers[cell]), dict(self.points[cell])
        values |= {"method": chosen.method, "bins": arm.bins, "binning": arm.binning}
        if self.sweep.states != "this":
            values |= {"state": _RANDOM_STATES[self.sweep.states], "depolarising": 0}
        if arm == chosen.arm(scenario):
            return Link("explore", values)
        moves = getattr(arm.estimator, "moves", 0)
        as_run = {"sampler": chosen.method, "moves": moves, "resampling": True, "order": "z-first"}
        return Link("posterior", values | as_run)

    def finding(self, means: Means, target: float) -> str | None:
        """None until every point has an error bar."""
        if not np.isfinite(means.error).all():
            return None
        looks = figures.looks_of(self.sweep.series)
        if len(self.axes) == 1:
            return findings.curves_finding(self.axes[0], looks, means, target)
        return findings.map_finding(self.axes[0], self.axes[1], looks, means, target)

    def answer(self, means: Means, bounds: Floats) -> str:
        """How one curve depends on the control, and how it compares with the others."""
        if len(self.axes) > 1 or not np.isfinite(means.error).all():
            return ""
        (axis,), looks = self.axes, figures.looks_of(self.sweep.series)
        words = findings.dependence(axis, looks, means)
        if "z_share" in self.points[0] and np.isfinite(bounds).all():
            best, equal = (
                bounds.argmin(),
                bound_of(replace(self.sweep.scenarios[0], z_share="equal")),
            )
            if (saved := round(100 * (1 - bounds[best] / equal))) > 0:
                words = (
                    f"By the bound with no bins, a z share of {axis.texts[best]} needs {saved}% "
                    f"fewer shots than equal shares. {words}"
                )
        return words

    def chart(self, means: Means, bounds: Floats, target: float) -> Chart:
        looks, click = figures.looks_of(self.sweep.series), "Click a point to open it."
        if len(self.axes) == 1:
            bound = (
                "The bound is for an unbiased estimate from many shots, with no bins and every "
                "imperfection known."
                if np.isfinite(bounds).any()
                else "No Cramér–Rao bound can be given for this state and measurement."
            )
            if self.sweep.states != "this":
                bound = (
                    f"Each trial has a random {self.sweep.states} state, so there is no one bound."
                )
            elif (bounds < 1).any() and (lost := self.axes[0].where((bounds >= 1).tolist())):
                bound += (
                    f" For {lost} it is over 1 or absent. If the clicks then hide a component, "
                    "noise drives its estimate to an extreme. Once no signal is left the estimate "
                    "stays at 0, which scores better."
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
                "binning": series.binning_for(self.sweep.scenarios[cell]) if series.method else "",
                "trials": int(means.trials[index, cell]),
                "mean_infidelity": means.infidelity[index, cell],
                "standard_error": means.error[index, cell],
                "cramer_rao_bound": bounds[cell] if np.isfinite(bounds[cell]) else None,
            }
            for index, series in enumerate(self.sweep.series)
            for cell, point in enumerate(self.points)
        )
