"""The Estimators page: each of the paper's three estimators at work on the same shots."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import pi
from typing import Any

import numpy as np

import retrotomo_core as rt
from retrotomo_core.analysis.cost import fit_seconds, simulation_seconds
from retrotomo_core.common.progress import Progress
from retrotomo_core.teaching.landscape import Landscape, landscape_of
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_core.tomography.arrays import Floats

from ..equations import estimators as equations
from ..equations import tomography
from ..figures import landscape as figures
from ..figures.style import Panel, as_json, listed
from ..text import method_name, small
from .address import scenario_of, values_of
from .controls import Values
from .limits import refuse_if_slow
from .panel import (
    ControlPanel,
    button,
    distribution_controls,
    ignored_imperfections,
    state_controls,
    without_effect,
)
from .parts import Chart, Content, Handle, Heading

Frame = dict[str, Any]

_MOST_FRAMES = 60  # of iterations; a longer run shows its first ones, and then a selection
_DRAWN_PARTICLES = 300
_MOST_SHOTS = 50_000  # every step of every method passes over all of them
_CONTOUR_SECONDS = 0.04
_GAP = listed(np.full(1, np.nan), 4)
_LOOK_AT = {
    "pgdb": "PGDB steps downhill in the cost C = −log L, projects back into the Bloch ball, and "
    "halves the step until C has fallen enough.",
    "cholesky": "Cholesky varies a triangular matrix T. Every T gives a state, ρ = T†T/tr(T†T), so "
    "its path cannot leave the Bloch ball.",
    "smc": "SMC keeps a cloud of candidate states, and weights them by each shot in turn. The "
    "cloud settles where the likelihood is high.",
}
_PRESETS = {
    "A mixed state": (
        Scenario(length=0.6, spread=pi / 2, shots=200),
        "The maximum is well inside the ball.",
    ),
    "Nearly pure": (
        Scenario(length=1, polar=pi / 3, azimuth=pi / 4, spread=pi / 2, shots=100, seed=2),
        "Linear inversion lies outside the ball, and the projection matters to the end.",
    ),
    "A narrow spread": (
        Scenario(length=0.6, spread=pi / 64, shots=20_000),
        "y is hardly measured, so the valley is long and PGDB crawls.",
    ),
}
_EXAMPLES = [button(name, help, **values_of(each)) for name, (each, help) in _PRESETS.items()]


def panel(values: Values) -> ControlPanel:
    start = ["start_across", "start_up"]
    state = [name for name in state_controls(values) if name != "qubits" or values[name] > 1]
    return ControlPanel(
        ["estimator", "shots", "spread", *_EXAMPLES],
        {
            "The start": start,
            "The true state": state,
            "The measurement": [*distribution_controls(values), "bases", "z_share", "seed"],
        },
        without_effect(values) | set(start if values["estimator"] == "smc" else ()),
        ["estimator", "shots", "spread"],
    )


def _estimator(name: str, start: Sequence[float] | None = None) -> rt.Estimator:
    if name == "pgdb":
        return replace(rt.Pgdb.paper(), start=start)
    return rt.Cholesky(start=start) if name == "cholesky" else rt.Smc()


def seconds(values: Values) -> float:
    shots = values["shots"]
    fit = fit_seconds(_estimator(values["estimator"]), 1, shots, None)
    return _CONTOUR_SECONDS + 5 * simulation_seconds(1, shots) + 3 * fit


def content(values: Values, progress: Progress) -> Content:
    name = values["estimator"]
    # The choices that this page does not use are left out, so that its landscape is reused.
    scenario = replace(
        scenario_of(values, imperfect=False), bins=None, binning="averaged", method="pgdb"
    )
    if scenario.qubits > 1:
        raise rt.InputError("This page draws one qubit's Bloch ball. Choose 1 qubit.")
    warnings = ignored_imperfections(values)
    if scenario.shots > _MOST_SHOTS:
        scenario = replace(scenario, shots=_MOST_SHOTS)
        warnings.append(f"This page takes at most {_MOST_SHOTS:,} shots, so it shows that many.")
    refuse_if_slow(_estimator(name), 1, scenario.shots, None, "Choose fewer shots.")
    land = landscape_of(scenario)
    start = land.start_at(values["start_across"], values["start_up"])
    progress("Fitting", None)
    estimator = _estimator(name, start)
    steps = land.steps_of(estimator, scenario.seed)
    last = steps[-1]
    warnings += last.warnings
    if not scenario.determines_state:
        warnings.append("Nothing measures y, so every state along a vertical line fits equally.")
    else:
        warnings += land.unmeasured
    if name == "smc":  # its iterations are shots, and a step is kept for each frame
        steps = [steps[index] for index in _selection(len(steps), 10)]
    elif len(steps) > 1 and steps[-2].iteration == last.iteration:
        del steps[-2]
    states = np.column_stack([step.state for step in steps])
    costs = land.excess_costs(states)
    frames = list(_FRAMES[name](land, steps))
    truth = rt.pauli_components(scenario.true_state())
    panels = [
        Panel(
            _about_the_plane(land),
            figures.plane(land, [1, *truth.values()], states, name, frames[-1]),
        ),
        Panel(
            _about_the_cost(name, last, costs[-1]),
            figures.costs([step.iteration for step in steps], costs, name),
        ),
    ]
    handle = None if name == "smc" else Handle("start", listed(land.shadow(states[:, 0]), 3))
    chart = Chart(
        "estimators",
        panels,
        spans=((7, 1), (5, 1)),
        frames=as_json(frames),
        first_frame=len(frames) - 1,
        scrubber="Step",
        growth=0.85,
        handle=handle,
    )
    rule = tomography.sampler(estimator) if isinstance(estimator, rt.Smc) else equations.rule(name)
    try_this = "press Play." if handle is None else "drag the start, and then press Play."
    return Content(
        Heading("Three ways to fit the same shots", _LOOK_AT[name], try_this),
        [chart],
        equations=[equations.cost(scenario.shots), *rule],
        warnings=warnings,
    )


def _about_the_plane(land: Landscape) -> str:
    length = float(np.linalg.norm(land.linear))
    where = "outside the ball, so it is no state" if length > 1 + 1e-9 else "within the ball"
    return (
        "The likelihood on a plane through its maximum, with contours at C − Cₘᵢₙ = 1, 3, 10, 30 "
        f"and so on. Points off the plane are drawn as their shadows. Linear inversion has "
        f"length {length:.3f}, {where}."
    )


def _about_the_cost(name: str, last: rt.Step, cost: float) -> str:
    if name == "smc":
        return (
            f"After {last.iteration:,} shots the particles' mean is {small(cost)} above the least "
            "cost. It need not reach it: a mean is not a maximum."
        )
    above = f"{small(cost)} above" if cost > figures.LEAST_COST else "at"
    return f"{method_name(name)} stops after {last.iteration:,} iterations, {above} the least cost."


def _selection(count: int, every_up_to: int) -> list[int]:
    if count <= _MOST_FRAMES:
        return list(range(count))
    later = np.geomspace(every_up_to, count - 1, _MOST_FRAMES - every_up_to).round().astype(int)
    return sorted({*range(every_up_to), *later.tolist()})


def _vector(state: Floats) -> str:
    return "({:.3f}, {:.3f}, {:.3f})".format(*state[1:].round(3) + 0).replace("-", "−")


def _frame(land: Landscape, step: rt.Step, shown: int, label: str, words: str) -> Frame:
    """`shown` is how many points of the path have been reached."""
    x, y = listed(land.shadow(step.state), 4)
    return {"shown": shown, "x": [x], "y": [y], "label": label, "words": words}


def _with_line(frame: Frame, land: Landscape, name: str, *ends: Floats) -> Frame:
    """A very long line is cut short. One with no ends is a gap, which stays in the legend."""
    if not ends:
        return frame | {f"{name}_x": _GAP, f"{name}_y": _GAP}
    points = land.shadow(np.array(ends).T)
    if (length := np.hypot(*np.ptp(points, axis=1))) > 4:
        inner = int(np.hypot(*points).argmin())
        points = points[:, [inner]] + (points - points[:, [inner]]) * (4 / length)
    return frame | {f"{name}_x": listed(points[0], 4), f"{name}_y": listed(points[1], 4)}


def _pgdb_frames(land: Landscape, steps: Sequence[rt.Step]) -> Iterator[Frame]:
    def frame(index: int, label: str, words: str, *trials: Floats) -> Frame:
        made = _frame(land, steps[index], index + 1, label, words)
        made = _with_line(
            made, land, "gradient", *(steps[index].state, *trials[:1])[: 2 * bool(trials)]
        )
        return _with_line(made, land, "projection", *(trials if trials[1:] else ()))

    yield frame(0, "The start", f"ρ starts at the Bloch vector {_vector(steps[0].state)}.")
    for index in _selection(len(steps), 20)[1:]:
        found, name = steps[index].workings or {}, f"Iteration {index:,}"
        downhill, projected, length = found["gradient step"], found["projection"], found["α"]
        reach = float(np.linalg.norm(downhill[1:]))
        outside = reach > 1
        yield frame(
            index - 1,
            f"{name} · gradient step",
            f"With μ = {found['μ']:,.4g}, ρ − ∇C/μ has length {reach:,.3f}, which is "
            f"{'outside' if outside else 'within'} the ball.".replace("1e+04", "10,000"),
            downhill,
        )
        if outside:
            words = f"The nearest state is P[ρ − ∇C/μ] = {_vector(projected)}, on the surface."
            yield frame(index - 1, f"{name} · projection", words, downhill, projected)
        if length == 1:
            halved = "The whole step lowers C enough, so α = 1."
        elif length:
            halved = f"The step is halved until C falls enough, at α = 1/{1 / length:,.0f}."
        else:
            halved = "No step lowers C any further, so α = 0."
        words = f"{halved} ρ ← ρ + αD = {_vector(steps[index].state)}."
        yield frame(index, f"{name} · backtracking", words)


def _cholesky_frames(land: Landscape, steps: Sequence[rt.Step]) -> Iterator[Frame]:
    for index in _selection(len(steps), 20):
        step = steps[index]
        (first, _), (below, second) = (step.workings or {})["T"].round(3) + 0
        rows = f"({first.real:.3f}, 0) and ({below.real:.3f}{below.imag:+.3f}i, {second.real:.3f})"
        words = (
            f"T has the rows {rows.replace('-', '−')}, so ρ = T†T/tr(T†T) has the Bloch vector "
            f"{_vector(step.state)}."
        )
        label = f"Iteration {step.iteration:,}" if index else "The start"
        yield _frame(land, step, index + 1, label, words)


def _smc_frames(land: Landscape, steps: Sequence[rt.Step]) -> Iterator[Frame]:
    for index, step in enumerate(steps):
        cloud = step.cloud
        assert cloud is not None
        weights = cloud.weights[:_DRAWN_PARTICLES] * len(cloud.weights)
        across, up = listed(land.shadow(cloud.points[:, :_DRAWN_PARTICLES]), 3)
        done = "They have just been resampled" if step.resampled else "wᵢ ← wᵢ tr(ρᵢE) at each shot"
        words = (
            f"{_DRAWN_PARTICLES} of {len(cloud.weights):,} particles are drawn. {done}, so "
            f"1/Σwᵢ² = {cloud.effective_size:,.0f}. Their mean is {_vector(step.state)}."
        )
        label = f"{step.iteration:,} shot{'s' * (step.iteration != 1)}"
        sizes = listed(np.clip(5 * np.sqrt(weights), 0.8, 18), 1)
        cloud_now = {"cloud_x": across, "cloud_y": up, "size": sizes}
        yield _frame(land, step, index + 1, label, words) | cloud_now


_FRAMES: dict[str, Callable[[Landscape, Sequence[rt.Step]], Iterator[Frame]]] = {
    "pgdb": _pgdb_frames,
    "cholesky": _cholesky_frames,
    "smc": _smc_frames,
}
