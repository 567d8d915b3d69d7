import pandas as pd
import streamlit as st

from retrotomo_core import InputError, Model, plan_experiment
from retrotomo_core.data.times import omega_from_frequency, omega_from_splitting
from retrotomo_core.model.parameters import Kind
from retrotomo_core.model.physics import BACKGROUND, JITTER
from retrotomo_core.studies.design import checking_study
from retrotomo_ui.content.address import scenario_of
from retrotomo_ui.content.panel import ControlPanel, scenario_folds, without_effect
from retrotomo_ui.content.parts import Card
from retrotomo_ui.content.planner import explore_values, time_by_setting
from retrotomo_ui.dashboard import chart, controls, jobs, link, notices, typeset
from retrotomo_ui.dashboard.navigation import link_to
from retrotomo_ui.dashboard.work import compute_or_reuse
from retrotomo_ui.equations import tomography
from retrotomo_ui.figures.planner import plan_figure, quantity_label
from retrotomo_ui.figures.style import Panel
from retrotomo_ui.text import duration, small

values = link.values()
scenario, by_splitting = scenario_of(values), values["precession_as"] == "splitting"
precession = "splitting_uev" if by_splitting else "frequency_ghz"
folds = scenario_folds(values)
folds["The measurement"] = [n for n in folds["The measurement"] if n != "z_share"]
# Jitter is given in ps here.
folds["Imperfections"] = [n for n in folds["Imperfections"] if not str(n).endswith("_jitter")]
goal = values["target_of"] if scenario.qubits == 2 else "infidelity"
target_key = "target" if goal == "infidelity" else "target_error"
shown = [*["target_of"] * (scenario.qubits == 2), target_key, "lifetime_ps", "precession_as"]
shown += [precession, "jitter_ps", "knows_jitter", "rate", "z_share"]
controls.show(ControlPanel(shown, folds, without_effect(values)))
target, lifetime, rate = values[target_key], values["lifetime_ps"], values["rate"]
omega = (omega_from_splitting if by_splitting else omega_from_frequency)(values[precession], "ps")
jitter, knows_jitter = values["jitter_ps"], values["knows_jitter"]
notices.heading(
    "How many shots do I need?",
    "Enter your emitter, detector and expected state.",
    "change the share of z shots, and watch the shots that are needed.",
)
if scenario.qubits > 2:
    raise InputError(
        "The planner page takes 1 or 2 qubits. For more, call plan_experiment in Python."
    )
state = scenario.true_state()
what_ifs = {name: value for name, value in scenario.imperfections if name != JITTER.name}
unknown = [name for name in scenario.unknown if name in what_ifs]
unknown += [] if knows_jitter else [JITTER.name]
background = what_ifs.pop(BACKGROUND.name, 0.0)
model = Model(what_ifs).with_time_scaled(lifetime)
plan = compute_or_reuse(
    "plan",
    (scenario, unknown, goal, target, lifetime, omega, jitter, rate),
    lambda progress: plan_experiment(
        state,
        target,
        lifetime=lifetime,
        omega=omega,
        jitter=jitter,
        count_rate=rate,
        bases=scenario.bases,
        phase_on=scenario.phase_on,
        seed=scenario.seed,
        progress=progress,
        model=model,
        floor=background,
        unknown=unknown,
        z_share=None if isinstance(scenario.z_share, str) else scenario.z_share,
        frequency_error=scenario.frequency_error,
        quantity=goal.replace("bell", "best_bell_fidelity"),
    ),
)

if "y" in scenario.bases:
    y_verdict, y_detail = "In use", "Choose z, x to compare."
elif plan.shots_with_y is None:
    y_verdict, y_detail = "No help", "The target stays out of reach."
else:
    y_verdict = "Pays" if plan.y_pays else "Does not pay"
    y_detail = f"It needs {plan.shots_with_y:,} shots."
obstacle = plan.obstacle or ""
if plan.bias >= target:
    obstacle = f"No N takes it under {small(plan.bias)}. {obstacle}"
share, share_detail = (
    "–",
    "A background needs equal shares." if background else "No share would reach it.",
)
if plan.shots and not background:
    share_detail = "Simulation shows no clear saving."
if plan.shots_at_best_share:
    share, share_detail = (
        f"{plan.best_z_share:.2f}",
        f"It needs {plan.shots_at_best_share:,} shots.",
    )
cards = [
    ("estimate", "Shots needed", f"{plan.shots:,}", f"{duration(plan.shots / rate)} of measuring.")
    if plan.shots
    else ("estimate", "Shots needed", "Out of reach", obstacle),
    ("plain", "Best share of z", share, share_detail),
    (
        "plain",
        "Fewest bins",
        str(plan.bins or "–"),
        "They cost under 5%." if plan.bins else "None would do.",
    ),
    ("plain", "A y basis", y_verdict, y_detail),
    (
        "ignoring",
        "Ignoring the phase",
        small(plan.error_ignoring_phase),
        f"{'Infidelity' if goal == 'infidelity' else 'The error'} at any N.",
    ),
]
notices.cards([Card(*card) for card in cards])
with st.container():
    if scenario.qubits == 2 and plan.shots:
        st.markdown(time_by_setting(plan))
    if plan.simulated_because:
        st.info(
            f"The bound does not apply: {plan.simulated_because}. The shots come from simulation."
        )
    if jitter > lifetime / 5 and not plan.experiment.model.has(Kind.LIFETIME):
        st.warning("The jitter model needs jitter well under the lifetime, so treat this as rough.")

study = checking_study(state, plan, scenario.seed) if goal == "infidelity" else None
job = jobs.job_for("planner", "planner", study, unasked=False) if study else None
checked = job.rows()["infidelity"] if job and job.finished else None
summary = f"{quantity_label(plan)} against shots, with mean phase μ = {plan.phases.mean:.3g} rad."
point = None if checked is None else (checked.mean(), checked.std() / checked.count() ** 0.5)
chart.show("plan", Panel(summary, plan_figure(plan, target, point)))


def report(rows: pd.DataFrame) -> None:
    found = rows["infidelity"].dropna()
    st.markdown(
        f"**Simulated mean infidelity: {small(found.mean())}** over {len(found):,} trials, which "
        f"is {found.mean() / target:.2f} times the target."
    )


if job:
    jobs.watch(job, report, "Check by simulation")
else:
    jobs.stop_other_pages(None)
    if plan.shots and goal == "infidelity":
        st.caption("That is too many shots to check by simulating each one.")
in_explore, limited = explore_values(plan, {**values, "model_jitter": jitter / lifetime})
link_to("explore", "Open this plan in Explore", **in_explore)
if limited:
    st.caption(f"Explore cannot go as far, so it opens with {limited}.")
bound = tomography.cramer_rao if goal == "infidelity" else tomography.figure_error
typeset.below_figure([tomography.mean_phase(omega, lifetime), bound(plan.bound, plan.shots)])
