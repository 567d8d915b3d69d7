from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import streamlit as st

from retrotomo_ui.dashboard import chart, link, presentation, typeset
from retrotomo_ui.dashboard.navigation import link_to
from retrotomo_ui.dashboard.views import experiment, lessons
from retrotomo_ui.dashboard.work import simulated


@dataclass(frozen=True)
class Step:
    title: str
    words: str
    control: str
    run: Callable[[Any], lessons.Lesson]
    challenge: str
    page: str


STEPS = (
    Step(
        "One experiment, shot by shot",
        "A spin starts in the same state every time, and precesses until it emits a photon. The "
        "photon carries the spin's state to a detector. We cannot choose when it leaves, but we "
        "see when it arrives. From many such clicks, we want the state at the *start*.",
        "watch_shots",
        lessons.watch,
        "Take enough shots to bring the blue estimate within 0.1 of the true state.",
        "explore",
    ),
    Step(
        "A random phase washes out coherence",
        "A spin precesses until its photon leaves, after a random delay. So each shot finds the "
        "state rotated by its own angle θ. Ordinary tomography sees only the average, which "
        "shrinks towards the z axis.",
        "wash_spread",
        lessons.wash_out,
        "Wash out more than half of the coherence.",
        "explore",
    ),
    Step(
        "Knowing the phase brings it back",
        "The photon's arrival time tells us θ. That is too late to correct the qubit, but not too "
        "late for the analysis: we rotate each shot's *measurement operator* by θ (the Heisenberg "
        "picture), and ask which initial state explains the clicks. This is retrodiction.",
        "recover_shots",
        lessons.recover,
        "Bring the retrodicted infidelity under 10⁻³. Does the orange estimate improve too?",
        "explore",
    ),
    Step(
        "No operator repeats",
        "θ is continuous, so no two equatorial shots share an operator. Only the z shots, which "
        "the phase does not affect, can be added together. Every other shot adds its own term to "
        "the likelihood, so the fit slows down.",
        "distinct_shots",
        lessons.no_repeats,
        "Find the fewest shots on the slider that give over 250 different operators.",
        "operators",
    ),
    Step(
        "Bins buy speed",
        "Cut the equator into segments, and let the shots in each share one operator: their "
        "average. The fit then has a handful of terms, however many shots there are. Wide "
        "segments blur the phase, which costs a little accuracy.",
        "speed_bins",
        lessons.bins_buy_speed,
        "Find the fewest bins that cost under 10% in infidelity.",
        "operators",
    ),
    Step(
        "Centre bins are biased",
        "The paper gives each segment its *central* operator. But the shots do not average to the "
        "centre, so the estimate is biased, and past some N more shots stop helping. With "
        "averaged bins the infidelity keeps falling.",
        "floor_bins",
        lessons.centre_bin_bias,
        "Reach infidelity 10⁻³ at N = 20,000 with the fewest centre bins.",
        "tradeoff",
    ),
    Step(
        "A wider range of phases helps",
        "We measure only z and x, so everything we know about y comes from the phase rotating x "
        "towards it. Once known, the error is a resource. The condition number κ says how evenly "
        "the operators cover the sphere; 2 is the best here.",
        "help_spread",
        lessons.spread_helps,
        "Find the smallest mean phase that brings κ under 2.6.",
        "operators",
    ),
    Step(
        "Real qubits decay",
        "A spin also dephases as it precesses, so a late click says less about the start. Its "
        "operator shrinks from the surface into the Bloch ball. An analysis that knows this still "
        "finds the state. One that does not reports a mixed state, and is confidently wrong.",
        "decay_rate",
        lessons.decay,
        "Make the analysis that does not know report a purity under 0.7.",
        "explore",
    ),
    Step(
        "A whole chain of photons",
        "A dot that emits again and again leaves a *cluster state*, a resource for computing. "
        "Every photon has its own phase, so their errors multiply. A time gate keeps only the "
        "chains in which every photon was early. Retrodiction keeps them all.",
        "tour_photons",
        lessons.long_chain,
        "Make the chain so long that ignoring the phase reads a fidelity under 0.01.",
        "chain",
    ),
    Step(
        "Two photons from a dot",
        "A biexciton emits two entangled photons. In the delay between them, the fine-structure "
        "splitting rotates their state, so the pairs added together look unentangled. A time gate "
        "keeps only the early pairs. Retrodiction uses each pair's delay, and keeps them all.",
        "tour_gate",
        lessons.photon_pairs,
        "Find the widest gate that gives a concurrence over 0.8. How many pairs does it discard?",
        "cascade",
    ),
)

number = link.value("step")
step = STEPS[number]
st.title(f"{number}. {step.title}" if number else step.title, anchor=False)
words, picture = st.container(key="tour").columns([2, 3], gap="large")
with words:
    st.markdown(step.words)
    with st.container(border=True, key="challenge"):
        st.markdown(f"**Challenge.** {step.challenge}")
        chosen = link.control(step.control)
        with st.spinner("Simulating…"):
            lesson = simulated("lesson", (number, chosen), lambda _: step.run(chosen))
        if lesson.solved:
            st.success(f"**Solved.** {lesson.feedback}")
        else:
            st.info(f"**Not yet.** {lesson.feedback}")
with picture:
    if lesson.script:
        experiment.show(lesson.script, 250)
    if not (lesson.script and presentation.active()):
        chart.show(f"lesson-{number}", lesson.panel, growth=0.4 if lesson.script else 1)
with words, st.container(horizontal=True, vertical_alignment="center"):
    link.control("step", label_visibility="collapsed", wrap=True)
    if number + 1 < len(STEPS):
        st.button("Next step", type="primary", on_click=link.update, kwargs={"step": number + 1})
    values = lesson.link if isinstance(lesson.link, dict) else link.values_of(lesson.link)
    view = {"view": "shots"} if step.page == "tradeoff" else {}
    link_to(step.page, "Open this with all its controls", **values, **view)
if not presentation.active():
    with words:
        typeset.show([lesson.equation])
