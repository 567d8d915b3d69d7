"""The Learn page: a guided tour, with a challenge at each step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from retrotomo_core.common.progress import Progress

from . import basics, lessons, mystery
from .address import query_for
from .controls import CONTROLS, Values
from .panel import ControlPanel, button, widget
from .parts import Challenge, Chart, Content, Heading, Prediction


@dataclass(frozen=True)
class Step:
    title: str
    words: str
    control: str
    run: Callable[[Any], lessons.Lesson]
    challenge: str
    seconds: float = 0.1  # at most, about
    prediction: Prediction | None = None


FIRST_CHAPTER = {
    "one-shot": Step(
        "One shot says little",
        "*Tomography* finds an unknown quantum state by measuring many copies of it. A qubit's "
        "state is a vector (x, y, z) in the *Bloch ball*. Measuring one copy is a *shot*. Along z "
        "it gives outcome 0 with probability (1 + z)/2, and otherwise 1.",
        "first_shots",
        basics.one_shot,
        "Find the fewest shots that narrow the 95% interval for z to a width under 0.2.",
        prediction=Prediction(
            "One shot along z gives outcome 0. What do you now know for certain?",
            ("That z is 1", "That z is positive", "That z is not −1"),
            2,
            "Every other z could have given that outcome.",
        ),
    ),
    "three-bases": Step(
        "Three bases give a vector",
        "Many shots along z tell us z, and nothing else. To learn the other components, we measure "
        "other copies along other axes. Each axis is a *basis*.",
        "tour_bases",
        basics.three_bases,
        "Measure in enough bases to leave a single state.",
        prediction=Prediction(
            "You measure z and x thousands of times. Which states still agree with the counts?",
            ("One state", "A line of states", "A disc of states"),
            1,
            "Any y is possible that keeps the vector in the ball.",
        ),
    ),
    "repeat": Step(
        "An estimate can leave the ball",
        "*Linear inversion* reads each component straight from its counts. The counts are noisy, "
        "so we repeat the whole experiment 200 times to see how the answer scatters. *Maximum "
        "likelihood* instead picks the state that makes the counts most probable.",
        "repeat_shots",
        basics.repeat,
        "Take enough shots that fewer than 20 of the 200 leave the ball.",
        prediction=Prediction(
            "The true vector has length 0.95. With 10 shots in each basis, how often does linear "
            "inversion give one longer than 1?",
            ("Never", "About 1 time in 20", "About half the time"),
            2,
            "Such a vector is no state: it predicts a negative probability.",
        ),
    ),
    "root-n": Step(
        "The error falls as 1/√N",
        "Each component is the mean of many outcomes, like the share of heads in tosses of a coin. "
        "So more shots give a better estimate, but slowly.",
        "root_shots",
        basics.root_n,
        "Find the fewest shots that cut the error to a quarter of that at 30.",
        prediction=Prediction(
            "To halve the error, how many shots do you need?",
            ("Twice as many", "Four times as many", "Ten times as many"),
            1,
            "On these axes that is a straight line of slope −½.",
        ),
    ),
    "coverage": Step(
        "What 95% means",
        "An experimenter cannot see the true state, and so reports a *confidence region*: the "
        "states that fit the counts nearly as well as the best one. Here 100 experiments, of 600 "
        "shots each, all report their own.",
        "tour_level",
        basics.coverage,
        "Find the lowest level at which at most 7 of the regions miss.",
        prediction=Prediction(
            "At the 95% level, how many of the 100 regions will miss the true state?",
            ("None", "About 5", "About 50"),
            1,
            "The level is a promise about many experiments, and not about one.",
        ),
    ),
}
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


_CHAPTERS: dict[str | int, Step] = dict([*FIRST_CHAPTER.items(), *enumerate(STEPS)])
_MYSTERIES = {
    "mystery": (
        "A mystery state",
        "Now you are the experimenter. A state is hidden in the ball. Each basis gives one "
        "component: its share of outcome 0, less its share of outcome 1. Your score is the "
        "*infidelity* of your guess, which is 0 if it is perfect.",
    ),
    "mystery-phases": (
        "A mystery state, with random phases",
        "This state precesses, by any angle with equal chance, and you can measure only z and x. "
        "The x counts alone now say nothing. But each click's operator is rotated back, and on "
        "average those of the x shots lie at *half* the state's x and y.",
    ),
}
_THE_END = (
    "That is the end of the tour. A known phase changes what each shot measures, and need not harm "
    "the estimate. To see how the estimate is found, open *Estimators* in the dashboard."
)


def step_controls() -> dict[str, str]:
    """The key of each step's slider, by the step's name in a link. A mystery has none."""
    return {str(name): step.control for name, step in _CHAPTERS.items()}


def panel(values: Values) -> ControlPanel:
    """A step's controls are in its challenge."""
    return ControlPanel(presented=())


def seconds(values: Values) -> float:
    step = _CHAPTERS.get(values["step"])
    return step.seconds if step else Step.seconds


def content(values: Values, progress: Progress, offline: bool = False) -> Content:
    """An `offline` tour has no mystery, since its file would hold the answer."""
    name, order = values["step"], [*_CHAPTERS, *(() if offline else _MYSTERIES)]
    if name in _MYSTERIES:
        (title, words), parts = _MYSTERIES[name], mystery.parts(values, name == "mystery-phases")
    else:
        step = _CHAPTERS[name]
        title, words = f"{CONTROLS['step'].describe(name)}. {step.title}", step.words
        parts = _lesson_parts(step, values)
    steps = widget("step", values)
    steps["options"] = [
        option | {"sets": query_for(mystery.FRESH)} for option in steps["options"][: len(order)]
    ]
    actions = [steps]
    if name != order[-1]:
        following = order[order.index(name) + 1]
        actions.append(button("Next step", "", step=following, **mystery.FRESH))
        actions[-1]["primary"] = True
    elif parts["challenge"].solved:
        words = _THE_END
    if not (values["present"] or offline):  # there is no panel of controls to hold it
        actions.append(widget("present", values))
    return Content(
        Heading(title), layout="tour", words=words, step=str(name), actions=actions, **parts
    )


def _lesson_parts(step: Step, values: Values) -> dict[str, Any]:
    lesson, name = step.run(values[step.control]), f"lesson-{values['step']}"
    chart = Chart(name, [lesson.panel], growth=0.4 if lesson.animation else 1)
    before = lesson.before and Chart(f"{name}-before", [lesson.before])
    return {
        "charts": [] if lesson.animation and values["present"] else [chart],
        "equations": [lesson.equation],
        "animation": lesson.animation,
        "challenge": Challenge(step.challenge, [widget(step.control, values)], *lesson.verdict),
        "prediction": step.prediction and (step.prediction, before),
        "link": lesson.link,
    }
