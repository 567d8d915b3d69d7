"""A plan in words, and as a scenario to explore."""

from typing import Any

from retrotomo_core import Plan

from ..text import duration
from .address import keys_of
from .controls import CONTROLS, Values
from .controls.kinds import Scale


def time_by_setting(plan: Plan) -> str:
    by_time: dict[str, list[str]] = {}
    for setting, seconds in plan.seconds_by_setting.items():
        by_time.setdefault(duration(seconds), []).append(setting)
    parts = (
        f"{time} in {'each of ' * (len(settings) > 1)}{', '.join(settings)}"
        for time, settings in by_time.items()
    )
    return f"Measure for {'; '.join(parts)}, counting all four outcomes at once."


def explore_values(plan: Plan, values: Values) -> tuple[dict[str, Any], str]:
    """Explore's controls, and in words any that had to be held to the end of a slider.

    The jitter in `values` must be in lifetimes.
    """
    chosen = {name: values[name] for name in keys_of("explore") if not CONTROLS[name].page}
    chosen |= {"distribution": "exponential", "spread": float(f"{plan.phases.mean:.6g}")}
    chosen |= {"shots": plan.shots or values["shots"], "bins": "auto", "binning": "averaged"}
    chosen["model_jitter"], limited = float(f"{values['model_jitter']:.6g}"), []
    for name in ("spread", "shots", "model_jitter"):
        scale = CONTROLS[name]
        assert isinstance(scale, Scale)
        held = min(max(chosen[name], scale.steps[scale.zero_apart]), scale.steps[-1])
        if held != chosen[name]:
            limited.append(f"“{scale.label}” at {scale.describe(held)}")
        chosen[name] = held
    return chosen, " and ".join(limited)
