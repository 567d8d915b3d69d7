"""A sampler's recording as figures, and the frames that the browser plays through them.

A trace's `meta.bind` maps its attributes to keys of a frame.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from retrotomo_core.teaching.sampler_recording import Frame, SamplerRecording
from retrotomo_core.tomography.arrays import Floats

from ..text import small
from . import flat, sphere, style
from .style import DECORATION, Figure, Trace, listed

PLANES = ((0, 1), (0, 2), (1, 2))


def axis_names(recording: SamplerRecording) -> list[str]:
    return [name.lower() if len(name) == 1 else name for name in recording.axes]


def frame_data(recording: SamplerRecording, frame: Frame) -> dict[str, Any]:
    step = frame.step
    shots = max(float(recording.shots[step]), 1.0)
    data: dict[str, Any] = {
        "size": listed(np.clip(4 * np.sqrt(frame.weights), 0.8, 18), 1),
        "now": [shots],
        "now_size": [float(recording.effective_sizes[step])],
        "now_infidelity": [max(float(recording.infidelities[step]), 1e-12)],
        "label": f"{recording.shots[step]:,.0f} shot{'s' * (round(recording.shots[step]) != 1)} · "
        f"infidelity {small(recording.infidelities[step])}",
    }
    trail = recording.means[:, [f.step for f in recording.frames if f.step <= step]]
    for index in range(3):
        data[f"cloud{index}"] = listed(
            frame.points[index], 3 if recording.widths[step] > 0.05 else 4
        )
        data[f"mean{index}"] = listed(recording.means[index, step : step + 1], 4)
        data[f"trail{index}"] = listed(trail[index], 4)
    return data


def bound(trace: Trace, data: dict[str, Any], **bind: str) -> Trace:
    """The trace showing `data`, and marked to follow other frames."""
    for attribute, key in bind.items():
        target = trace["marker"] if attribute == "size" else trace
        target[attribute] = data[key]
    return trace | {"meta": {**trace.get("meta", {}), "bind": bind}}


def cloud_in_space(recording: SamplerRecording, frame: Frame, height: int = 400) -> Figure:
    data, origin = frame_data(recording, frame), np.zeros(3)

    def keys(prefix: str) -> dict[str, str]:
        return {axis: f"{prefix}{index}" for index, axis in enumerate("xyz")}

    particles = sphere.points("Particles", origin, style.PARTICLES, 3, opacity=0.55)
    traces = [
        bound(particles, data, size="size", **keys("cloud")),
        bound(sphere.lines([], style.ESTIMATE, 4), data, **keys("trail")),
        bound(sphere.points("Mean", origin, style.ESTIMATE, 6), data, **keys("mean")),
        sphere.points("Maximum likelihood", recording.likeliest, style.CENTRE, 6, symbol="cross"),
        sphere.state("truth", recording.truth)[1],
    ]
    return sphere.sphere(traces, height, axis_names(recording), round_=recording.qubits == 1)


def cloud_in_plane(
    recording: SamplerRecording, frame: Frame, plane: tuple[int, int], height: int = 230
) -> Figure:
    data, names = frame_data(recording, frame), axis_names(recording)
    horizontal, vertical = plane

    def layer(name: str, prefix: str, mode: str, **look: Any) -> Trace:
        trace = {"type": "scatter", "mode": mode, "name": name, "hoverinfo": "skip", **look}
        sized = {"size": "size"} if prefix == "cloud" else {}
        return bound(trace, data, x=f"{prefix}{horizontal}", y=f"{prefix}{vertical}", **sized)

    dots = {"color": style.PARTICLES, "opacity": 0.6, "line": {"width": 0}}
    traces = [
        *[flat.edge()] * (recording.qubits == 1),
        layer("Particles", "cloud", "markers", marker=dots),
        layer("Trail", "trail", "lines", line={"color": style.ESTIMATE, "width": 1.5}),
        layer("Mean", "mean", "markers", marker={"color": style.ESTIMATE, "size": 8}),
        flat.dots(
            "Maximum likelihood", recording.likeliest[list(plane)], style.CENTRE, 9, symbol="cross"
        ),
        flat.true_state(recording.truth[list(plane)]),
    ]
    square: dict[str, Any] = {"range": [-1.15, 1.15], "dtick": 1, "constrain": "domain"}
    return style.figure(
        traces,
        height,
        xaxis=style.axis(names[horizontal], **square),
        yaxis=style.axis(names[vertical], scaleanchor="x", **square),
        showlegend=False,
    )


def history(recording: SamplerRecording, frame: Frame, of: str, stop_at: float | None) -> Figure:
    """`of` is "size" for the effective sample size, or "infidelity"."""
    shots = np.maximum(recording.shots, 1)
    values = (
        recording.effective_sizes if of == "size" else np.maximum(recording.infidelities, 1e-12)
    )
    title, colour = (
        ("Effective particles", style.PARTICLES) if of == "size" else ("Infidelity", style.ESTIMATE)
    )
    before = np.maximum(np.flatnonzero(recording.resampled) - 1, 0)
    line: Trace = {"type": "scatter", "mode": "lines", "line": {"color": colour, "width": 2}}
    dots: Trace = {"type": "scatter", "mode": "markers"}
    traces = [
        line | {"name": title, "x": listed(shots), "y": listed(values), "showlegend": False},
        dots
        | {"name": "Resampling", "x": listed(shots[before]), "y": listed(values[before])}
        | {"marker": {"color": style.MUTED, "symbol": "triangle-up", "size": 8}},
        bound(
            dots | {"marker": {"color": style.INK, "size": 11}} | DECORATION,
            frame_data(recording, frame),
            x="now",
            y=f"now_{of}",
        ),
    ]
    marks = (("z shots end", recording.switch, "dash"), ("Could stop", stop_at, "dot"))
    shapes = [
        {"type": "line", "name": name, "showlegend": True, "yref": "paper", "y0": 0, "y1": 1}
        | {"x0": max(at, 1), "x1": max(at, 1), "line": {"color": style.MUTED, "dash": dash}}
        for name, at, dash in marks
        if at is not None
    ]
    return style.figure(
        traces,
        200,
        # On a log axis, the half after the switch would be a sliver.
        xaxis=style.axis("Shots", log=recording.switch is None),
        yaxis=style.axis(title, rangemode="tozero")
        if of == "size"
        else style.log_axis(title, values),
        shapes=shapes,
        showlegend=of == "size",
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 13}},
    )


def prior_against_shots(shots: Sequence[int], purities: Floats, true_purity: float) -> Figure:
    mean, likeliest = ([shots, each] for each in purities)
    marked = {"mode": "lines+markers"}
    traces = [
        flat.curve("Posterior mean", mean, style.ESTIMATE) | marked,
        flat.curve("Maximum likelihood", likeliest, style.CENTRE) | marked,
        flat.curve(
            "True state", [shots, [true_purity] * len(shots)], style.TRUTH, 1.5, dash="dash"
        ),
    ]
    vertical = style.axis("Purity", range=[0.48, 1.02])
    return style.figure(traces, 260, xaxis=style.axis("Shots N", log=True), yaxis=vertical)
