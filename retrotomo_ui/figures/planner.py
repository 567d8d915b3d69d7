"""The planner's answer as a figure."""

import numpy as np

from retrotomo_core import Plan

from . import style
from .style import Figure, Trace, listed

_QUANTITIES = {
    "infidelity": "Mean infidelity",
    "concurrence": "Error on the concurrence",
    "best_bell_fidelity": "Error on the Bell fidelity",
}


def quantity_label(plan: Plan) -> str:
    return _QUANTITIES[plan.quantity]


def plan_figure(plan: Plan, target: float, checked: tuple[float, float] | None) -> Figure:
    """`checked` is a simulation's mean infidelity at the plan's N, with its standard error."""
    middle = plan.shots or plan.shots_with_y or 1e4
    shot_range = np.array([max(middle / 100, 2), middle * 100])

    def level(name: str, values: object, colour: str, dash: str) -> Trace:
        look = {"line": {"color": colour, "dash": dash, "width": 2.5}}
        return {
            "type": "scatter",
            "mode": "lines",
            "name": name,
            "x": listed(shot_range),
            "y": listed(values),
        } | look

    def point(name: str, shots: int, value: float, colour: str, symbol: str) -> Trace:
        look = {"marker": {"color": colour, "symbol": symbol, "size": 14}}
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": [shots],
            "y": [value],
        } | look

    traces = [level("Target", [target] * 2, style.MUTED, "dot")]
    if plan.error_ignoring_phase > target / 1000:
        ignoring = [plan.error_ignoring_phase] * 2
        traces.append(level("Ignoring the phase", ignoring, style.IGNORING, "solid"))
    if plan.bias > target / 1000:
        traces.append(level("What the analysis leaves out", [plan.bias] * 2, style.CENTRE, "solid"))
    if np.isfinite(plan.bound):
        bound = (plan.bound / shot_range) ** (1 if plan.quantity == "infidelity" else 0.5)
        traces.append(level("Cramér–Rao bound", bound, style.INK, "dash"))
    if plan.shots:
        traces.append(point("This plan", plan.shots, target, style.ESTIMATE, "circle"))
    if plan.shots_with_y and "y" not in plan.experiment.bases:
        traces.append(
            point("With a y basis", plan.shots_with_y, target, style.OPERATORS, "triangle-up")
        )
    if checked and plan.shots:
        mean, error = checked
        bars = style.error_bars([mean], [mean - error], [mean + error], style.PARTICLES)
        traces.append(
            point("Simulated", plan.shots, mean, style.PARTICLES, "star") | {"error_y": bars}
        )
    return style.figure(
        traces,
        300,
        xaxis=style.axis("Shots N", log=True),
        yaxis=style.axis(quantity_label(plan), log=True),
        meta={"legendBelowWhenNarrow": True},
    )
