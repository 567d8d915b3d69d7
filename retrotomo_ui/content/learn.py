"""The Learn page: a guided tour, with a challenge at each step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from retrotomo_core.common.progress import Progress

from . import lessons
from .controls import Values
from .panel import ControlPanel, button, widget
from .parts import Challenge, Chart, Content, Heading


@dataclass(frozen=True)
class Step:
    title: str
    words: str
    control: str
    run: Callable[[Any], lessons.Lesson]
    challenge: str
    seconds: float = 0.1  # at most, about


STEPS = (
    Step(
        "One experiment, shot by shot",
        "A spin starts in the same state every time, and precesses until it emits a photon. The "
        "photon carries the spin's state to a detector. We cannot choose when it leaves, but we "
        "see when it arrives. From many such clicks, we want the state at the *start*.",
        "watch_shots",
        lessons.watch,
        "Take enough shots to bring the blue estimate's infidelity under 0.01.",
    ),
    Step(
        "A random phase washes out coherence",
        "A spin precesses until its photon leaves, after a random delay. So each shot finds the "
        "state rotated by its own angle θ. Ordinary tomography sees only the average, which "
        "shrinks towards the z axis.",
        "wash_spread",
        lessons.wash_out,
        "Wash out more than half of the coherence.",
    ),
    Step(
        "Knowing the phase brings it back",
        "The photon's arrival time tells us θ. That is too late to correct the qubit, but not too "
        "late for the analysis: we rotate each shot's *measurement operator* by θ (the Heisenberg "
        "picture), and ask which initial state explains the clicks. This is retrodiction.",
        "recover_shots",
        lessons.recover,
        "Bring the retrodicted infidelity under 10⁻³. Does the orange estimate improve too?",
    ),
    Step(
        "No operator repeats",
        "θ is continuous, so no two equatorial shots share an operator. Only the z shots, which "
        "the phase does not affect, can be added together. Every other shot adds its own term to "
        "the likelihood, so the fit slows down.",
        "distinct_shots",
        lessons.no_repeats,
        "Find the fewest shots on the slider that give over 250 different operators.",
    ),
    Step(
        "Bins buy speed",
        "Cut the equator into segments, and let the shots in each share one operator: their "
        "average. The fit then has a handful of terms, however many shots there are. Wide "
        "segments blur the phase, which costs a little accuracy.",
        "speed_bins",
        lessons.bins_buy_speed,
        "Find the fewest bins that raise the expected infidelity by under 10%.",
    ),
    Step(
        "Centre bins are biased",
        "The paper gives each segment its *central* operator. But the shots do not average to the "
        "centre, so the estimate is biased, and past some N more shots stop helping. With "
        "averaged bins the infidelity keeps falling.",
        "floor_bins",
        lessons.centre_bin_bias,
        "Find the fewest centre bins that give an expected infidelity under 10⁻³ at N = 20,000.",
    ),
    Step(
        "A wider range of phases helps",
        "We measure only z and x, so everything we know about y comes from the phase rotating x "
        "towards it. Once known, the error is a resource. The condition number κ says how evenly "
        "the operators cover the sphere; 2 is the best here.",
        "help_spread",
        lessons.spread_helps,
        "Find the smallest mean phase that brings κ under 2.6.",
    ),
    Step(
        "Real qubits decay",
        "A spin also dephases as it precesses, so a late click says less about the start. Its "
        "operator shrinks from the surface into the Bloch ball. An analysis that knows this still "
        "finds the state. One that does not reports a mixed state, and is confidently wrong.",
        "decay_rate",
        lessons.decay,
        "Make the analysis that does not know report a purity under 0.7.",
    ),
    Step(
        "A whole chain of photons",
        "A dot that emits again and again leaves a *cluster state*, a resource for computing. "
        "Every photon has its own phase, so their errors multiply. A time gate keeps only the "
        "chains in which every photon was early. Retrodiction keeps them all.",
        "tour_photons",
        lessons.long_chain,
        "Make the chain so long that ignoring the phase reads a squared fidelity under 0.01.",
        seconds=1.0,
    ),
    Step(
        "Two photons from a dot",
        "A biexciton emits two entangled photons. In the delay between them, the fine-structure "
        "splitting rotates their state, so the pairs added together look unentangled. A time gate "
        "keeps only the early pairs. Retrodiction uses each pair's delay, and keeps them all.",
        "tour_gate",
        lessons.photon_pairs,
        "Find the widest gate that gives a concurrence over 0.8. How many pairs does it discard?",
        seconds=0.2,
    ),
)


def panel(values: Values) -> ControlPanel:
    """A step's one slider is in its challenge."""
    return ControlPanel(presented=())


def seconds(values: Values) -> float:
    step: Step = STEPS[values["step"]]
    return step.seconds


def content(values: Values, progress: Progress) -> Content:
    number = values["step"]
    step = STEPS[number]
    lesson = step.run(values[step.control])
    actions = [widget("step", values)]
    if number + 1 < len(STEPS):
        actions.append(button("Next step", STEPS[number + 1].title, step=number + 1))
        actions[-1]["primary"] = True
    if not values["present"]:  # there is no panel of controls to hold it
        actions.append(widget("present", values))
    chart = Chart(f"lesson-{number}", [lesson.panel], growth=0.4 if lesson.animation else 1)
    return Content(
        Heading(f"{number}. {step.title}" if number else step.title),
        [] if lesson.animation and values["present"] else [chart],
        equations=[lesson.equation],
        layout="tour",
        animation=lesson.animation,
        words=step.words,
        challenge=Challenge(step.challenge, widget(step.control, values), *lesson.verdict),
        actions=actions,
        link=lesson.link,
    )
