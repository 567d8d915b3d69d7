"""Figures of an analysed record. A result may come from a user's file, so its text is escaped."""

from collections.abc import Sequence
from html import escape

import numpy as np

from retrotomo_core import Interval, Result
from retrotomo_core.analysis.goodness import Predictions
from retrotomo_core.analysis.model_fit import OmegaFit
from retrotomo_core.lab.comparison import Comparison
from retrotomo_core.tomography.arrays import Floats

from . import sphere, style
from .histograms import predictions_panel
from .matrices import bars_figure, matrix_figure, shared_limit
from .style import Panel, Trace, listed


def state_panels(result: Result, surface: Floats | None = None) -> list[Panel]:
    """The estimate beside the one that ignores the phase. `surface` bounds one qubit's region."""
    name = "Retrodicted" if result.baseline else "Estimate"
    ignoring = result.baseline.rho.array if result.baseline else None
    limit = shared_limit(result.rho, result.rho if ignoring is None else ignoring)
    panels = [
        Panel(
            f"{name}: purity {result.purity:.3f}.",
            matrix_figure(result.rho, "estimate", name, limit),
        )
    ]
    if result.baseline and ignoring is not None:
        summary = f"Ignoring the phase: purity {result.baseline.purity:.3f}."
        panels.append(
            Panel(summary, matrix_figure(ignoring, "ignoring", "Ignoring the phase", limit))
        )
    if result.qubits > 1:
        return panels
    vector = sphere.bloch_vector(result.rho)
    traces = sphere.state("estimate", vector, name)
    if ignoring is not None:
        traces += sphere.state("ignoring", sphere.bloch_vector(ignoring))
    if surface is not None:
        traces.append(sphere.region(surface, result.settings.level))
    summary = "{}: Bloch vector ({:.3f}, {:.3f}, {:.3f}).".format(name, *vector)
    return [Panel(summary, sphere.sphere(traces)), *panels]


def bars_panel(result: Result) -> Panel:
    name = "Retrodicted" if result.baseline else "Estimate"
    figure = bars_figure(result.rho, "estimate", name, shared_limit(result.rho), 440)
    return Panel("The same ρ as bars. Drag to rotate it.", figure)


def scan_panel(fit: OmegaFit, unit: str | None) -> Panel:
    relative = np.array(fit.log_likelihoods) - max(fit.log_likelihoods)
    traces: list[Trace] = [
        {"type": "scatter", "mode": "lines", "name": "Profile likelihood"}
        | {"x": listed(fit.grid), "y": listed(relative), "line": {"color": style.MUTED}},
        {"type": "scatter", "mode": "markers", "name": "Best ω", "x": [fit.omega], "y": [0]}
        | {"marker": {"color": style.ESTIMATE, "size": 11}},
    ]
    figure = style.figure(
        traces,
        340,
        xaxis=style.axis(f"ω (rad/{escape(str(unit))})"),
        yaxis=style.axis("Log-likelihood − best"),
    )
    return Panel(
        f"The likelihood peaks at ω = {fit.omega:.6g} ± {fit.error:.2g} rad/{unit}.", figure
    )


def _with_error_bars(
    name: str, x: Sequence[object], found: Sequence[Interval], colour: str, symbol: str
) -> Trace:
    values, lows, highs = zip(*((i.value, i.low, i.high) for i in found), strict=True)
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": list(x),
        "y": list(values),
        "marker": {"color": colour, "symbol": symbol, "size": 11},
        "error_y": style.error_bars(values, lows, highs, colour) | {"width": 5, "thickness": 2},
    }


def comparison_panel(comparison: Comparison, unit: str | None) -> Panel:
    gates, quantity = comparison.gates, comparison.quantity
    gate_labels = [f"{gate.width:.4g}<br>{gate.share_kept:.0%}" for gate in gates]
    no_gate = ["no gate<br>100%"]
    traces = []
    if gates:
        gated = _with_error_bars(
            "Time gate", gate_labels, [g.interval for g in gates], style.GATED, "triangle-up"
        )
        traces.append(gated | {"mode": "lines+markers", "line": {"color": style.GATED}})
    best = comparison.retrodicted
    traces += [
        _with_error_bars(
            "Ignoring the phase", no_gate, [comparison.ignoring_phase], style.IGNORING, "square"
        ),
        _with_error_bars("Retrodicted", no_gate, [best], style.ESTIMATE, "circle"),
    ]
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": best.low, "y1": best.high}
    band |= {"fillcolor": style.ESTIMATE, "opacity": 0.15, "line": {"width": 0}, "layer": "below"}
    figure = style.figure(
        traces,
        360,
        xaxis=style.axis(
            f"Gate width ({escape(str(unit))}), counts kept" if gates else "",
            type="category",
            tickangle=0,
            tickfont={"size": 13},
        ),
        yaxis=style.axis(escape(quantity.capitalize())),
        shapes=[band],
    )
    summary = (
        f"With all the counts, {quantity} is {best.value:.3f} retrodicted and "
        f"{comparison.ignoring_phase.value:.3f} ignoring the phase."
    )
    return Panel(
        summary + " A narrower gate keeps fewer counts, so its error bars are wider." * bool(gates),
        figure,
    )


def counts_panel(result: Result) -> Panel | None:
    """An older saved result has only the curves of its goodness-of-fit test."""
    predictions, fit = result.predictions, result.goodness_of_fit
    if predictions is None and fit and fit.curves:
        predictions = Predictions(fit.along, fit.curves, len(fit.curves))
    return predictions_panel(predictions, result.time_unit) if predictions else None


def evidence_panels(result: Result) -> dict[str, Panel]:
    """Whichever of the comparison and the ω scan the result has, by title."""
    panels = {}
    if result.comparison:
        panels["Against time gating"] = comparison_panel(result.comparison, result.time_unit)
    if result.omega_fit:
        panels["Fitted frequency"] = scan_panel(result.omega_fit, result.time_unit)
    return panels
