"""The Operators page: one record in the Schrödinger and Heisenberg pictures, and its bins."""

import math
from dataclasses import replace

import numpy as np

import retrotomo_core as rt
from retrotomo_core.analysis.cost import simulation_seconds
from retrotomo_core.common.notation import format_angle
from retrotomo_core.common.progress import Progress
from retrotomo_core.model.binning import binned_likelihood, check_bins
from retrotomo_core.teaching.pictures import (
    OperatorCloud,
    QubitShots,
    SegmentSummary,
    latest_shot,
    operator_cloud,
    quantile_summary,
    reduced_bloch_vector,
    segment_summary,
)
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_core.tomography.arrays import TAU, Floats

from ..equations import tomography
from ..figures import phases, sphere, style
from ..figures.style import Panel, Trace
from .address import scenario_of
from .controls import MOST_SHOTS, Values
from .explore import DRAWN_SHOTS, thinning_note
from .panel import ControlPanel, button, distribution_controls, scenario_folds, without_effect
from .parts import Card, Chart, Content, Heading

_DRAWING_SECONDS = 0.015
_PASSES = 8  # over the shots, each about as long as their simulation

HEADING = Heading(
    "One experiment, two pictures",
    "The same shots, seen as a rotating state or as rotating operators.",
    "set N to 10, then add shots.",
)
_MORE_SHOTS = [
    button(label, "The earlier shots stay, unless there is a background.")
    | {"adds": {"name": "shots", "by": by, "high": MOST_SHOTS}}
    for label, by in (("One more shot", 1), ("A hundred more", 100))
]


def panel(values: Values) -> ControlPanel:
    shown = ["spread", "shots", "bins", "binning", *["shown_qubit"] * (values["qubits"] > 1)]
    return ControlPanel(
        [*distribution_controls(values), *shown],
        scenario_folds(values),
        without_effect(values),
        ["distribution", *shown],
    )


def seconds(values: Values) -> float:
    simulating = simulation_seconds(values["qubits"], values["shots"])
    return _DRAWING_SECONDS + _PASSES * simulating * (3 if scenario_of(values).imperfections else 1)


def content(values: Values, progress: Progress) -> Content:
    scenario = scenario_of(values)
    qubit, whole = min(values["shown_qubit"], scenario.qubits) - 1, scenario.record()
    asked = check_bins(scenario.bins, scenario.binning)
    bins = (
        binned_likelihood(whole.data, whole.model, asked, "averaged")[1]
        if asked == "auto"
        else asked
    )
    shots, truth = QubitShots.of(whole, qubit), reduced_bloch_vector(scenario.true_state(), qubit)
    cloud = operator_cloud(shots, truth, DRAWN_SHOTS)
    by_quantile = scenario.binning == "quantile" and isinstance(scenario.bins, int)
    summary = (quantile_summary if by_quantile else segment_summary)(shots, bins) if bins else None
    last = true_last = latest_shot(shots, scenario.experiment())
    if scenario.frequency_error:  # the state rotates by the true θ, whatever the analysis takes
        true_shots = QubitShots.of(scenario.with_true_phases(whole), qubit)
        cloud = replace(cloud, states=operator_cloud(true_shots, truth, DRAWN_SHOTS).states)
        true_last = latest_shot(true_shots, scenario.experiment())
    spheres = _spheres(scenario, truth, cloud, summary, true_last.evolved(truth), last.clicked())
    histogram = _histogram(scenario, whole, qubit)
    if values["present"]:
        for each in spheres:  # in a narrow column, the legend takes several lines
            each.figure["layout"]["meta"] = {"tallest": 1.3}
        charts = [Chart("pictures", [*spheres, histogram], leading=1)]
    else:
        charts = [
            Chart("pictures", spheres, leading=1),
            Chart("from-above", [histogram, _from_above(cloud, summary)], growth=0.5),
        ]
    phase = float(rt.Record.of(last.data, last.model).phases[0, qubit])
    phase -= TAU * (scenario.two_sided and phase > math.pi)
    basis, outcome = last.data.basis[0, qubit], last.data.outcomes[0, qubit]
    kappa, several = rt.condition_number(whole), scenario.qubits > 1
    cards = [
        Card(
            "plain",
            f"Latest shot on qubit {qubit + 1}" if several else "Latest shot",
            f"θ = {format_angle(phase)}",
            f"Shot {len(whole):,}: {'xyz'[basis]} basis, outcome {outcome}.",
        ),
        Card(
            "plain",
            "Condition number" + ", of all qubits" * several,
            f"κ = {kappa:,.2f}" if math.isfinite(kappa) else "κ = ∞",
            "Smaller is a more even measurement.",
        ),
    ]
    note = " They include the imperfections that the analysis knows of." * bool(
        scenario.imperfections
    )
    note += " They use θ as the analysis takes it." * bool(scenario.frequency_error)
    equations = [
        tomography.two_pictures(phase, float(last.probabilities(truth)[0]), note),
        *([tomography.binned_operators(bins, by_quantile)] if bins else []),
        tomography.condition_number(kappa),
    ]
    return Content(HEADING, charts, cards, equations, actions=_MORE_SHOTS)


def _spheres(
    scenario: Scenario,
    truth: Floats,
    cloud: OperatorCloud,
    summary: SegmentSummary | None,
    last_state: Floats,
    last_operator: Floats,
) -> list[Panel]:
    def latest(vector: Floats) -> Trace:
        ring = {"symbol": "circle-open", "line": {"width": 3, "color": style.PARTICLES}}
        return sphere.points("Latest shot", vector, style.PARTICLES, 11, **ring)

    state = sphere.state("truth", truth)
    schroedinger = [
        *sphere.fixed_axes(scenario.bases),
        sphere.smeared_state(cloud),
        *state,
        latest(last_state),
    ]
    named_already = [trace | {"showlegend": False} for trace in (*state, latest(last_operator))]
    heisenberg = [sphere.operators(cloud), *named_already]
    if summary is None and isinstance(scenario.bins, int):
        binned = " These quantile bins go by the delay, so they have no edges on the equator."
    elif summary is None:
        chosen = " “auto” chooses" if scenario.bins == "auto" else " There are"
        binned = f"{chosen} no bins, so each shot keeps its own operator."
    else:
        heisenberg = [*sphere.segments(summary), *heisenberg, *sphere.binned_operators(summary)]
        bins = len(summary.counts)
        labelled = bins <= sphere.MOST_LABELLED_SEGMENTS
        binned = f" {bins:,} bins, {'with their clicks' if labelled else 'too narrow to label'}."
        if summary.by_quantile:
            binned = f" {bins:,} quantile bins of the x shots, with the clicks of the wider ones."
            binned += " Those of y are a quarter turn on." * ("y" in scenario.bases)
    return [
        Panel(
            "Schrödinger: θ rotates the state, and the axes stay put. "
            + thinning_note(cloud.operators.shape[1], cloud.equatorial_shots),
            sphere.sphere(schroedinger, 380),
        ),
        Panel(
            f"Heisenberg: the state stays put, and θ rotates the operators.{binned}",
            sphere.sphere(heisenberg, 380),
        ),
    ]


def _histogram(scenario: Scenario, record: rt.Record, qubit: int) -> Panel:
    density = None
    if not scenario.experiment().phased[qubit]:
        words = "This qubit picks up no phase, so every shot is at 0."
    elif not scenario.has_spread:
        words = "With no spread, every shot is at 0."
    else:
        density = scenario.phases()
        words = f"The phases of all {len(record):,} shots, and their distribution's density."
        if {"jitter", "background"} & dict(scenario.imperfections).keys():
            words += " Jitter and background counts alter the phases that are recorded."
        if scenario.frequency_error:
            words += (
                f" The analysis takes each as {1 + scenario.frequency_error:g} times the true one."
            )
    return Panel(
        words, phases.phase_histogram(record.phases[:, qubit], density, scenario.two_sided)
    )


def _from_above(cloud: OperatorCloud, summary: SegmentSummary | None) -> Panel:
    if summary is None or not summary.counts.any():
        words = "From above: the operators of the equatorial shots that are drawn."
        return Panel(words, phases.unbinned_view(cloud))
    if summary.by_quantile:
        words = (
            "From above: the edges crowd where the shots do, so that a bin and the one opposite "
            "it always hold about the same number of shots between them."
        )
        return Panel(words, phases.equator_view(summary))
    gap = float(np.nanmax(np.linalg.norm(summary.means - summary.centres, axis=0)))
    words = f"From above: a bin's averaged operator is up to {gap:.3f} from its centre operator."
    words += " That gap is what biases centre bins." * bool(round(gap, 3))
    return Panel(words, phases.equator_view(summary))
