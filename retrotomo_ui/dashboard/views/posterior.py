"""The Posterior page's recording of a sampler, and its figures."""

from collections.abc import Sequence
from dataclasses import dataclass

from retrotomo_core import InputError, Smc, TemperedSmc
from retrotomo_core.common import Progress
from retrotomo_core.teaching import DRAWN_PARTICLES, SamplerRecording, Scenario, record_sampler

from ...equations import tomography
from ...figures import posterior
from ...figures.style import Panel, as_json
from ...text import small
from ..chart import Chart
from ..content import Content, Heading
from ..controls import Values
from ..link import scenario_of
from ..sidebar import scenario_sliders
from ..work import refuse_if_slow

# The sphere beside the two histories, with the three projections below.
SPANS = ((6, 2), (6, 1), (6, 1), (4, 1), (4, 1), (4, 1))


@dataclass(frozen=True)
class Playback:
    recording: SamplerRecording
    frames: str  # as JSON
    opening: int  # the frame shown first: the cloud part-way through its collapse


def heading(values: Values) -> Heading:
    filtering = values["sampler"] == "smc"
    return Heading(
        "Watch the posterior close in",
        "Each particle is a candidate state. The z shots flatten the Bloch ball to a disc; the "
        "equatorial shots shrink that to a point."
        if filtering
        else "Each particle is a candidate state. All shots count at once, at a power that rises "
        "from 0 to 1; “shots” below is that power times N.",
        "press Play, then turn resampling off." if filtering else "press Play.",
    )


def sliders(values: Values) -> list[str]:
    """Those that have an effect."""
    filtering = values["sampler"] == "smc"
    resampling = ["threshold", "a"] * values["resampling"] if filtering else ["threshold"]
    shared = [n for n in scenario_sliders(values, imperfect=False) if n != "bins" or not filtering]
    return ["particles", *resampling, "width", *shared]


def run_of(values: Values) -> tuple[Scenario, Smc | TemperedSmc, list[str]]:
    """The arguments of `run_sampler`."""
    particles, threshold = values["particles"], values["threshold"]
    sampler = (
        Smc(particles, values["a"], threshold if values["resampling"] else 0, values["order"])
        if values["sampler"] == "smc"
        else TemperedSmc(particles, threshold)
    )
    axes = [values[f"axis{n}"] for n in (1, 2, 3)] if values["qubits"] == 2 else ["X", "Y", "Z"]
    return scenario_of(values, imperfect=False), sampler, axes


def run_sampler(
    scenario: Scenario, sampler: Smc | TemperedSmc, axes: Sequence[str], progress: Progress
) -> Playback:
    if scenario.qubits > 2:
        raise InputError(
            f"With {scenario.qubits} qubits, a particle cloud is too thin to show anything. "
            "Choose 1 or 2 qubits."
        )
    bins = scenario.bins if sampler.gains_from_bins else None
    remedy = "Choose fewer shots or particles, or smc-tempered with bins."
    # Recording every step about triples a run.
    refuse_if_slow(sampler, scenario.qubits, scenario.shots * 3, bins, remedy)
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


def panels(playback: Playback, width: float) -> list[Panel]:
    recording, frame = playback.recording, playback.recording.frames[playback.opening]
    stop_at, names = recording.shots_to_reach(width), posterior.axis_names(recording)
    thinned = recording.particles > DRAWN_PARTICLES
    drawn = f"The heaviest {DRAWN_PARTICLES:,} of " * thinned + f"{recording.particles:,} particles"
    stopping = "is never reached" if stop_at is None else f"is reached after {stop_at:,.0f} shots"
    return [
        Panel(f"{drawn}; size shows weight.", posterior.cloud_in_space(recording, frame)),
        Panel(
            f"Resampled {int(recording.resampled.sum())} times; "
            f"{recording.effective_sizes[-1]:,.0f} effective at the end.",
            posterior.history(recording, frame, "size", stop_at),
        ),
        Panel(
            f"Ends at {small(recording.infidelities[-1])}. Width {width:g} {stopping}.",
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


def content_from(playback: Playback, values: Values, shown: int = len(SPANS)) -> Content:
    """With the first `shown` panels."""
    chart = Chart(
        "posterior",
        panels(playback, values["width"])[:shown],
        spans=SPANS[:shown],
        frames=playback.frames,
        first_frame=playback.opening,
        growth=0.45,
    )
    equations = tomography.sampler(run_of(values)[1])
    return Content(heading(values), [chart], (), equations, playback.recording.warnings)


def content(values: Values, progress: Progress) -> Content:
    return content_from(run_sampler(*run_of(values), progress), values)
