"""The state against delay."""

from html import escape
from typing import Any

from retrotomo_core.lab.delays import DelayScan
from retrotomo_core.lab.result_parts import SliceState

from . import style
from .matrices import cell_texts, matrix_figure, shared_limit
from .style import Panel, Trace, listed

_KINDS = {"measured": ("As measured", "ignoring"), "retrodicted": ("Retrodicted", "estimate")}


def _states(scan: DelayScan, kind: str) -> list[tuple[float, SliceState]]:
    return [(each.delay, state) for each in scan.slices if (state := getattr(each, kind))]


def _against_delay(scan: DelayScan, quantity: str, title: str, unit: str | None) -> style.Figure:
    traces: list[Trace] = []
    for kind, (name, role) in _KINDS.items():
        _, colour, symbol, _ = style.STATES[role]
        states = _states(scan, kind)
        errors = {"array": [getattr(state, f"{quantity}_error") for _, state in states]}
        traces.append(
            {"type": "scatter", "mode": "lines+markers", "name": name}
            | {"x": [delay for delay, _ in states], "y": [getattr(s, quantity) for _, s in states]}
            | {"marker": {"color": colour, "symbol": symbol, "size": 7}}
            | {"line": {"color": colour, "width": 1.2}}
            | {"error_y": errors | {"arrayminus": errors["array"], "color": colour, "width": 0}}
        )
    x_axis = style.axis(f"Delay ({escape(str(unit))})".replace("(us)", "(µs)"))
    return style.figure(traces, 320, xaxis=x_axis, yaxis=style.axis(title, range=[-0.02, 1.04]))


def delay_panels(scan: DelayScan, unit: str | None) -> list[Panel]:
    words = (
        f"Squared fidelity to the {scan.reference}, from each time bin alone, with error bars of "
        "one σ. If the model is right, the retrodicted fidelity does not depend on the delay."
    )
    if not _states(scan, "measured"):
        words += " Without the phase, these settings do not determine a state."
    panels = [Panel(words, _against_delay(scan, "fidelity", "Squared fidelity", unit))]
    if any(state.concurrence is not None for kind in _KINDS for _, state in _states(scan, kind)):
        words = (
            "Precession alone leaves the concurrence unchanged. Decoherence, timing jitter and "
            "a wide time bin all lower it."
        )
        panels.append(Panel(words, _against_delay(scan, "concurrence", "Concurrence", unit)))
    return panels


def matrix_at_delay(scan: DelayScan, unit: str | None) -> tuple[Panel, list[dict[str, Any]]]:
    """ρ in the first slice, and a frame for every slice."""
    kind = "measured" if _states(scan, "measured") else "retrodicted"
    (name, role), states = _KINDS[kind], _states(scan, kind)
    matrices = [state.rho.array for _, state in states]
    figure = matrix_figure(matrices[0], role, name, shared_limit(*matrices))
    frames = [
        {"label": f"Delay {delay:.4g} {unit}"}
        | {f"z{i}": listed(part, 4) for i, part in enumerate((rho.real, rho.imag))}
        | {f"text{i}": cell_texts(part) for i, part in enumerate((rho.real, rho.imag))}
        for (delay, _), rho in zip(states, matrices, strict=True)
    ]
    for index, trace in enumerate(figure["data"]):
        trace["meta"] = {"bind": {"z": f"z{index}", "text": f"text{index}"}}
    return Panel("ρ at the chosen delay.", figure), frames


def with_slider(panel: Panel, frames: list[dict[str, Any]]) -> Panel:
    """With Plotly's own slider, for the report, which lacks the dashboard's playback controls."""
    steps = [
        {"method": "restyle", "label": escape(frame["label"])}
        | {"args": [{key: [frame[f"{key}0"], frame[f"{key}1"]] for key in ("z", "text")}]}
        for frame in frames
    ]
    hidden = {"font": {"color": "rgba(0,0,0,0)"}, "ticklen": 0, "minorticklen": 0}
    slider = {"steps": steps, "pad": {"t": 45}, "currentvalue": {"font": {"color": style.INK}}}
    panel.figure["layout"].update(sliders=[slider | hidden], height=370)
    return panel
