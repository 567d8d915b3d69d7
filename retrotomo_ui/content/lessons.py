"""The figure and the verdict of each step of the tour.

A step that shows one record judges that record. One that compares choices uses expected values, so
that sampling noise does not decide it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import pi, sqrt
from typing import Any, NamedTuple

import numpy as np

import retrotomo_core as rt
from retrotomo_core.common.notation import format_angle
from retrotomo_core.teaching.cascade import Cascade
from retrotomo_core.teaching.pictures import (
    QubitShots,
    operator_cloud,
    segment_summary,
    shot_sequence_of,
)
from retrotomo_core.teaching.scenario import Scenario, expected_infidelity

from ..equations import Equation, tomography
from ..equations.cascade import gated as gated_equation
from ..figures import sphere, style
from ..figures.chain import length_panels
from ..figures.phases import angle_ticks
from ..figures.style import Figure, Panel, Trace
from ..text import small
from . import cascade
from .address import values_of
from .animation import animation, infidelities
from .chain_source import Source
from .controls import CONTROLS
from .controls.kinds import Scale
from .explore import DRAWN_SHOTS
from .parts import Link

HEIGHT = 420
_BASE = Scenario(length=0.95, polar=5 * pi / 12, bins=None)
# Expected values fail near a pure state, so the steps that use them take this one.
_MIXED = replace(_BASE, length=0.7, azimuth=pi / 3, shots=20_000)


class Verdict(NamedTuple):
    solved: bool
    feedback: str


@dataclass(frozen=True)
class Lesson:
    panel: Panel
    equation: Equation
    verdict: Verdict
    link: Link | None = None
    animation: Mapping[str, Any] | None = None
    before: Panel | None = None  # shown until the student has made a prediction


def stops_of(control: str, chosen: float) -> list[Any]:
    scale = CONTROLS[control]
    assert isinstance(scale, Scale)
    return list(scale.stops(chosen).values())


def enough(solved: bool, found: str, more: str) -> Verdict:
    return Verdict(bool(solved), found if solved else f"{found} {more}")


def least(chosen: float, passing: Sequence[float], found: str, more: str, less: str) -> Verdict:
    """Judge "the least that is enough"."""
    if chosen == min(passing):
        return Verdict(True, found)
    return Verdict(False, f"{found} {more if chosen < min(passing) else less}")


def _line(name: str, x: Any, y: Any, colour: str, symbol: str, size: int = 8) -> Trace:
    look = {"name": name, "marker": {"color": colour, "symbol": symbol, "size": size}}
    points = {"x": style.listed(x), "y": style.listed(y), "mode": "lines+markers"}
    return {"type": "scatter"} | points | look


def _chosen(x: float, y: float) -> Trace:
    return _line("Your choice", [x], [y], style.PARTICLES, "star", 20) | {"mode": "markers"}


def _infidelity_plot(
    traces: list[Trace], horizontal: dict[str, Any], title: str, height: int = HEIGHT
) -> Figure:
    vertical = style.log_axis(title, [y for trace in traces for y in trace["y"]])
    return style.figure(traces, height, xaxis=horizontal, yaxis=vertical)


def watch(shots: int) -> Lesson:
    scenario = replace(_BASE, spread=pi / 2, shots=shots)
    sequence = shot_sequence_of(scenario, scenario.record())
    numbers, found = sequence.numbers[sequence.moments], infidelities(scenario, sequence)
    traces = [
        _line(name, numbers, values, colour, symbol, 6)
        for role, values in found.items()
        for name, colour, symbol, _ in [style.STATES[role]]
    ]
    figure = _infidelity_plot(traces, style.log_axis("Shots", numbers), "Infidelity", 190)
    last = found["estimate"][-1]
    return Lesson(
        Panel(
            "Each estimate's infidelity as the shots gather. It is 0 for the true state.", figure
        ),
        tomography.rotated_operator(scenario),
        enough(last < 0.01, f"After {shots:,} shots it is {small(last)}.", "Take more shots."),
        Link("explore", values_of(scenario) | {"animation": True}),
        animation(scenario, sequence, 235),
    )


def wash_out(spread: float) -> Lesson:
    scenario = replace(_BASE, spread=spread, bases="zxy", shots=6000)
    record, truth = scenario.record(), np.array(scenario.bloch_vector)
    # The mean of exp(−iθ) over exponential phases is 1/(1 + iμ).
    mean = complex(*truth[:2]) / (1 + 1j * spread)
    kept = 1 / sqrt(1 + spread**2)
    traces = [
        sphere.smeared_state(operator_cloud(QubitShots.of(record), truth, DRAWN_SHOTS)),
        *sphere.state("truth", truth),
        *sphere.state("ignoring", np.array([mean.real, mean.imag, truth[2]])),
    ]
    words = "A sample of the rotated states, and the average of them all."
    return Lesson(
        Panel(words, sphere.sphere(traces, HEIGHT)),
        tomography.washed_out(scenario),
        enough(kept < 0.5, f"{kept:.0%} of the coherence is left.", "Raise the mean phase."),
        Link("explore", values_of(scenario)),
    )


def recover(shots: int) -> Lesson:
    scenario = replace(_BASE, spread=pi, shots=shots)
    record, truth = scenario.record(), scenario.true_state()
    estimate, ignoring = scenario.estimate(record), rt.reconstruct(record, ignore_phase=True)
    infidelity = rt.infidelity(truth, estimate.rho)
    # With many shots the region is a dot, which fine bins give far sooner.
    region = rt.reconstruct(record, bins=256 if shots > 2000 else None).region()
    traces = [
        *sphere.state("truth", sphere.bloch_vector(truth)),
        *sphere.state("estimate", sphere.bloch_vector(estimate.rho)),
        *sphere.state("ignoring", sphere.bloch_vector(ignoring.rho)),
        sphere.region(region.surface(), 0.95),
    ]
    found = (
        f"Infidelity is {small(infidelity)} retrodicted, and "
        f"{small(rt.infidelity(truth, ignoring.rho))} ignoring the phase."
    )
    return Lesson(
        Panel("Two estimates from the same clicks, with μ = π.", sphere.sphere(traces, HEIGHT)),
        tomography.estimate(scenario.method, shots, None, infidelity),
        enough(infidelity < 1e-3, found, "Take more shots."),
        Link("explore", values_of(scenario)),
    )


@lru_cache(maxsize=256)
def _distinct_operators(scenario: Scenario) -> int:
    return len(scenario.record().merged())


def no_repeats(shots: int) -> Lesson:
    scenario = replace(_BASE, spread=pi / 2, shots=shots)
    record, truth = scenario.record(), np.array(scenario.bloch_vector)
    distinct = {
        n: _distinct_operators(replace(scenario, shots=n))
        for n in stops_of("distinct_shots", shots)
    }
    traces = [
        sphere.operators(operator_cloud(QubitShots.of(record), truth, shots)),
        *sphere.state("truth", truth),
    ]
    return Lesson(
        Panel("Each dot is an operator that clicked.", sphere.sphere(traces, HEIGHT)),
        tomography.distinct_operators(shots, distinct[shots]),
        least(
            shots,
            [n for n, count in distinct.items() if count > 250],
            f"{shots:,} shots gave {distinct[shots]:,} different operators.",
            "Take more shots.",
            "Fewer shots would do.",
        ),
        Link("operators", values_of(scenario)),
    )


def bins_buy_speed(bins: int) -> Lesson:
    unbinned = replace(_MIXED, spread=pi / 2)
    lowest = expected_infidelity(unbinned).noise
    costs = {
        n: expected_infidelity(replace(unbinned, bins=n)).noise / lowest - 1
        for n in stops_of("speed_bins", bins)
    }
    scenario = replace(unbinned, bins=bins)
    summary = segment_summary(QubitShots.of(scenario.record()), bins)
    traces = [*sphere.segments(summary), sphere.binned_operators(summary)[1]]
    operators = round(summary.counts.sum())
    return Lesson(
        Panel(f"{operators:,} equatorial operators become {bins}.", sphere.sphere(traces, HEIGHT)),
        tomography.terms_with_bins(scenario.shots, bins),
        least(
            bins,
            [n for n, cost in costs.items() if cost < 0.1],
            f"{bins} bins leave {tomography.terms_of(bins)} terms for {scenario.shots:,} shots, "
            f"and raise the expected infidelity by {costs[bins]:.1%}.",
            "Use more bins.",
            "Fewer bins would do.",
        ),
        Link("operators", values_of(scenario)),
    )


def centre_bin_bias(bins: int) -> Lesson:
    averaged = replace(_MIXED, spread=pi / 8, bins=8)
    centre = {
        n: expected_infidelity(replace(averaged, bins=n, binning="centre"))
        for n in stops_of("floor_bins", bins)
    }
    shots, reached = [500, 2000, 5000, 20_000, 50_000, 200_000], centre[bins].at(averaged.shots)
    unbiased = [expected_infidelity(averaged).at(n) for n in shots]
    traces = [
        _line(f"{bins} centre bins", shots, [*map(centre[bins].at, shots)], style.CENTRE, "square"),
        _line("8 averaged bins", shots, unbiased, style.AVERAGED, "diamond"),
        _chosen(averaged.shots, reached),
    ]
    ticks: Trace = {"tickvals": shots[1::2], "ticktext": [f"{n:,}" for n in shots[1::2]]}
    figure = _infidelity_plot(
        traces, style.axis("Shots N", type="log", **ticks), "Expected infidelity"
    )
    figure["layout"]["yaxis"]["range"] = [-5, -1.5]  # fixed, so that the line is seen to move
    scenario = replace(averaged, bins=bins, binning="centre")
    return Lesson(
        Panel("The mean over many repeats of the experiment, with μ = π/8.", figure),
        tomography.expected_infidelity(*centre[bins], averaged.shots),
        least(
            bins,
            [n for n, expected in centre.items() if expected.at(averaged.shots) < 1e-3],
            f"{bins} centre bins give {small(reached)}.",
            "Their bias is too large, so use more bins.",
            "Fewer bins would do.",
        ),
        Link("whatif", values_of(scenario) | {"vary": "shots", "whatif_target": 1e-3}),
    )


def spread_helps(spread: float) -> Lesson:
    spreads = stops_of("help_spread", spread)
    found = {s: expected_infidelity(replace(_MIXED, spread=s)).at(_MIXED.shots) for s in spreads}
    kappas = {s: tomography.limiting_condition_number(s) for s in spreads}
    traces = [
        _line("Retrodicted", spreads, list(found.values()), style.ESTIMATE, "circle"),
        _chosen(spread, found[spread]),
    ]
    horizontal = style.axis("Mean phase μ", type="log", **angle_ticks(spreads))
    return Lesson(
        Panel(
            f"The mean over many repeats of the experiment, with N = {_MIXED.shots:,}.",
            _infidelity_plot(traces, horizontal, "Expected infidelity"),
        ),
        tomography.condition_number(kappas[spread], spread),
        least(
            spread,
            [s for s, kappa in kappas.items() if kappa < 2.6],
            f"μ = {format_angle(spread)} gives κ = {kappas[spread]:.2f} and an expected infidelity "
            f"of {small(found[spread])}.",
            "Raise the mean phase.",
            "A lower mean phase would do.",
        ),
        Link("operators", values_of(replace(_MIXED, spread=spread))),
    )


def decay(rate: float) -> Lesson:
    scenario = replace(_BASE, spread=pi, shots=20_000, bins=64)
    scenario = replace(scenario, imperfections=(("dephasing", rate),))
    record, truth = scenario.record(), scenario.true_state()
    knowing, unaware = (
        scenario.estimate(each).rho
        for each in (record, replace(scenario, unknown=("dephasing",)).record())
    )
    vector = sphere.bloch_vector(truth)
    traces = [
        sphere.operators(operator_cloud(QubitShots.of(record), vector, DRAWN_SHOTS)),
        *sphere.state("truth", vector),
        *sphere.state("estimate", sphere.bloch_vector(knowing), "Knowing of the decay"),
        *sphere.state("ignoring", sphere.bloch_vector(unaware), "Not knowing"),
    ]
    found = (
        f"The purity is {rt.purity(truth):.2f}. It reads {rt.purity(knowing):.2f} with the decay "
        f"in the model, and {rt.purity(unaware):.2f} without."
    )
    words = "The later the click, the shorter its operator."
    words = words if rate else "With no dephasing, every operator is on the surface."
    return Lesson(
        Panel(words, sphere.sphere(traces, HEIGHT)),
        tomography.dephased_operator(rate),
        enough(rt.purity(unaware) < 0.7, found, "Raise the dephasing rate."),
        Link("explore", values_of(scenario)),
    )


def long_chain(photons: int) -> Lesson:
    source = Source(photons, pi / 2, 0.02, 5000)
    result = source.result(lambda *_: None)
    assert result.chain
    whole = result.chain.by_length[-1]
    ignoring = whole.ignoring_phase or 0
    found = (
        f"The squared fidelity reads {whole.retrodicted.value:.2f} retrodicted, and "
        f"{small(ignoring)} ignoring the phase. A gate reads {whole.gated:.2f}, and keeps a share "
        f"of {small(whole.share_kept or 0)}."
    )
    link = {name if name == "seed" else f"chain_{name}": v for name, v in vars(source).items()}
    return Lesson(
        length_panels(result, source.state(), HEIGHT)[0],
        tomography.cluster_state(result),
        enough(ignoring < 0.01, found, "Use more photons."),
        Link("chain", link),
    )


def photon_pairs(gate: float) -> Lesson:
    dot = Cascade()
    tried = {each: cascade.analyses(dot, each) for each in stops_of("tour_gate", gate)}
    done = tried[gate]
    return Lesson(
        cascade.concurrence_panel(dot, gate, HEIGHT, lambda *_: None),
        gated_equation(dot, done.gate),
        least(  # the widest, so of the negatives
            -gate,
            [-each for each, found in tried.items() if (found.concurrences["gated"] or 0) > 0.8],
            f"The gate gives {done.text('gated')} and discards {1 - done.share_kept:.0%} of the "
            f"pairs. Retrodiction gives {done.text('estimate')}.",
            "Narrow the gate.",
            "A wider gate would do.",
        ),
        Link("cascade", cascade.values_of(dot) | {"cascade_gate": gate}),
    )
