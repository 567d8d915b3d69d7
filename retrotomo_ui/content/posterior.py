"""The Posterior page's recording of a sampler, and its figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from retrotomo_core import InputError, Smc, TemperedSmc, purity
from retrotomo_core.common.progress import Progress
from retrotomo_core.teaching.sampler_recording import (
    DRAWN_PARTICLES,
    GROWING_SHOTS,
    SamplerRecording,
    purities_as_shots_grow,
    record_sampler,
)
from retrotomo_core.teaching.scenario import Scenario

from ..equations import tomography
from ..figures import posterior
from ..figures.style import Panel, as_json
from ..text import small
from .address import scenario_of
from .controls import Values
from .controls.posterior import PAIR_MOVES
from .limits import refuse_if_slow
from .panel import (
    ControlPanel,
    distribution_controls,
    ignored_imperfections,
    state_controls,
    without_effect,
)
from .parts import Chart, Content, Heading
from .shared_results import SHARED

# The sphere beside the two histories, with the three projections below.
_SPANS = ((6, 2), (6, 1), (6, 1), (4, 1), (4, 1), (4, 1))


@dataclass(frozen=True)
class Playback:
    recording: SamplerRecording
    frames: str  # as JSON
    opening: int  # the frame shown first: the cloud part-way through its collapse


def _heading(sampler: Smc | TemperedSmc, qubits: int) -> Heading:
    words = "Each particle is a candidate state. "
    if qubits > 1:
        words = "Each particle is a candidate state, shown by three of its 15 Pauli coordinates. "
    if isinstance(sampler, TemperedSmc):
        words += (
            "All shots count at once, at a power that rises from 0 to 1; “shots” below is that "
            "power times N."
        )
        return Heading("Watch the posterior close in", words, "press Play.")
    if sampler.order == "z-first" and qubits == 1:
        words += "The z shots come first, and narrow only z. The equatorial shots narrow the rest."
    else:
        words += "Each shot gives more weight to the particles that predicted it."
    then = f"turn resampling {'off' if sampler.threshold else 'on'}"
    if sampler.threshold and sampler.moves and qubits > 1:
        then = "set the Metropolis moves to 0"
    return Heading("Watch the posterior close in", words, f"press Play, then {then}.")


def _sampler(values: Values) -> Smc | TemperedSmc:
    particles, threshold, moves = values["particles"], values["threshold"], values["moves"]
    prior = values["prior"]
    if values["sampler"] != "smc":
        return TemperedSmc(particles, threshold, prior=prior)
    if moves == "auto":
        moves = PAIR_MOVES if values["qubits"] > 1 or prior else 0
    threshold *= values["resampling"]
    return Smc(particles, values["a"], threshold, values["order"], moves, prior)


def panel(values: Values) -> ControlPanel:
    sampler, idle = _sampler(values), without_effect(values)
    pair = values["qubits"] == 2
    if isinstance(sampler, TemperedSmc):
        shown, folded, binned = [], ["threshold"], ["bins", "binning"]
    else:
        shown, binned = ["resampling", *["moves"] * pair], []
        folded = ["threshold", "a", *["moves"] * (not pair), "order"]
        idle |= {"a"} if sampler.moves else set()
        idle |= set() if sampler.threshold else {"threshold", "moves", "a"}
    return ControlPanel(
        ["sampler", "particles", *shown, "prior", "shots", "spread"],
        {
            "The sampler": folded,
            "The true state": state_controls(values),
            "The measurement": [
                *distribution_controls(values),
                *binned,
                "bases",
                "z_share",
                "phase_on",
                "seed",
            ],
            "The picture": ["width", *["axis1", "axis2", "axis3"] * pair],
        },
        idle,
        ["shots", "prior", "particles", *shown],
    )


def _run_sampler(
    scenario: Scenario, sampler: Smc | TemperedSmc, axes: Sequence[str], progress: Progress
) -> Playback:
    if scenario.qubits > 2:
        raise InputError(
            f"With {scenario.qubits} qubits, a particle cloud is too thin to show anything. "
            "Choose 1 or 2 qubits."
        )
    bins = scenario.bins if sampler.gains_from_bins else None
    remedy = "Choose fewer shots or particles, or tempered SMC with bins."
    # Recording every step about triples a run, unless most of its time goes into moves.
    fits = 1 if isinstance(sampler, Smc) and sampler.moves else 3
    refuse_if_slow(sampler, scenario.qubits, scenario.shots, bins, remedy, fits)
    recording = record_sampler(
        scenario.record(),
        scenario.true_state(),
        sampler,
        axes,
        bins=bins,
        binning=scenario.binning,
        seed=scenario.seed,
        on_step=lambda step: progress("Running the sampler", step.fraction),
    )
    frames = [posterior.frame_data(recording, frame) for frame in recording.frames]
    return Playback(recording, as_json(frames), len(frames) // 4)


def _panels(playback: Playback, width: float) -> list[Panel]:
    recording, frame = playback.recording, playback.recording.frames[playback.opening]
    stop_at, names = recording.shots_to_reach(width), posterior.axis_names(recording)
    thinned = recording.particles > DRAWN_PARTICLES
    drawn = f"The heaviest {DRAWN_PARTICLES:,} of " * thinned + f"{recording.particles:,} particles"
    if not recording.converged:
        stopping = "The sampler failed."
    elif stop_at is None:
        stopping = f"The cloud never narrows to a width of {width:g}."
    else:
        stopping = f"One could stop after {stop_at:,.0f} shots, when the cloud is {width:g} wide."
    times = int(recording.resampled.sum())
    return [
        Panel(f"{drawn}; size shows weight.", posterior.cloud_in_space(recording, frame)),
        Panel(
            f"Resampled {times} time{'s' * (times != 1)}; "
            f"{recording.effective_sizes[-1]:,.0f} effective at the end.",
            posterior.history(recording, frame, "size", stop_at),
        ),
        Panel(
            f"Ends at {small(recording.infidelities[-1])}, and maximum likelihood at "
            f"{small(recording.likeliest_infidelity)}. {stopping}",
            posterior.history(recording, frame, "infidelity", stop_at),
        ),
        *(
            Panel(
                f"The {names[a]}–{names[b]} plane.",
                posterior.cloud_in_plane(recording, frame, (a, b)),
            )
            for a, b in posterior.PLANES
        ),
    ]


def content(values: Values, progress: Progress) -> Content:
    scenario, sampler = scenario_of(values, imperfect=False), _sampler(values)
    axes = [values[f"axis{n}"] for n in (1, 2, 3)] if scenario.qubits == 2 else ["X", "Y", "Z"]
    playback = SHARED.reuse(
        repr((scenario, sampler, axes)), lambda: _run_sampler(scenario, sampler, axes, progress)
    )
    shown = 3 if values["present"] else len(_SPANS)  # the cloud and its two histories
    chart = Chart(
        "posterior",
        _panels(playback, values["width"])[:shown],
        spans=_SPANS[:shown],
        frames=playback.frames,
        first_frame=playback.opening,
        growth=0.45,
    )
    warnings = [*playback.recording.warnings, *ignored_imperfections(values)]
    heading = _heading(sampler, scenario.qubits)
    charts = [chart]
    if sampler.prior and scenario.qubits == 1 and not values["present"]:
        charts.append(_prior_chart(scenario, sampler.prior))
    return Content(heading, charts, (), tomography.sampler(sampler), warnings)


def _prior_chart(scenario: Scenario, prior: float) -> Chart:
    purities = purities_as_shots_grow(replace(scenario, shots=0), prior)
    (first, *_, last), true = purities[0], purity(scenario.true_state())
    words = (
        f"One experiment, continued. With this prior, the posterior mean has purity {first:.2f} "
        f"after {GROWING_SHOTS[0]} shots and {last:.2f} after {GROWING_SHOTS[-1]:,}. The true "
        f"purity is {true:.2f}."
    )
    panel = Panel(words, posterior.prior_against_shots(GROWING_SHOTS, purities, true))
    return Chart("prior", [panel], growth=0.3, title="How the shots overcome the prior")
