"""The Explore page: two estimates of one simulated state."""

from functools import partial
from math import pi

import numpy as np

import retrotomo_core as rt
from retrotomo_core.analysis.cost import fit_seconds, simulation_seconds
from retrotomo_core.common.progress import Progress
from retrotomo_core.model.binning import MAX_SPARSE_ROWS
from retrotomo_core.solvers.registry import estimator_for
from retrotomo_core.teaching.pictures import (
    MOST_MOMENTS,
    QubitShots,
    operator_cloud,
    shot_sequence_of,
)
from retrotomo_core.teaching.scenario import Scenario
from retrotomo_core.tomography.arrays import Complexes, Floats

from ..equations import tomography
from ..figures import sphere
from ..figures.matrices import bars_figure, matrix_figure, shared_limit
from ..figures.style import STATES, Panel, Trace
from ..text import bins_label, method_name, small
from .address import query_shown, scenario_of, values_of
from .animation import animation
from .controls import CONTROLS, Values
from .limits import refuse_if_slow
from .panel import (
    ControlPanel,
    button,
    distribution_controls,
    scenario_folds,
    setting_label,
    widget,
    without_effect,
)
from .parts import Card, Chart, Content, Handle, Heading, Pin

DRAWN_SHOTS = 500
_PATH_POINTS = 150
_DRAWING_SECONDS = 0.01
_REGION_SECONDS_PER_ROW = 1.2e-5  # its surface takes the likelihood of 1,600 states
_ANIMATION_FITS = 5  # its moments' shots add up to about this many times N

HEADING = Heading(
    "Undo a phase after the fact",
    "The task is to estimate an unknown state from detector clicks. Before each click, the state "
    "rotates by a random phase θ that we learn only afterwards. The blue estimate uses θ, and the "
    "orange one ignores it.",
    "drag the spread down to 0, and then up.",
)
PRESETS = {  # each with its tooltip
    "The paper": (
        Scenario(state="ginibre", spread=pi / 8, shots=20_000, bins=16, binning="centre"),
        "The paper's experiment: a random mixed state, a mean phase of π/8 and 16 centre bins.",
    ),
    "Cluster state": (
        Scenario(state="cluster", depolarising=0.05, qubits=3, spread=pi / 2, shots=20_000),
        "Three entangled photons, each with its own phase.",
    ),
    "Uniform phase": (
        Scenario(distribution="uniform"),
        "Every phase is equally likely, so ordinary tomography sees no coherence at all.",
    ),
}
_EXAMPLES = [button(name, help, **values_of(preset)) for name, (preset, help) in PRESETS.items()]


def panel(values: Values) -> ControlPanel:
    one_qubit = values["qubits"] == 1
    picture = ["region", "path"] if one_qubit else ["matrices"]
    return ControlPanel(
        [*distribution_controls(values), "spread", "shots", "bins", "method"],
        scenario_folds(values, "binning") | {"The picture": picture, "Examples": _EXAMPLES},
        without_effect(values),
        ["presented" if one_qubit else "matrices", "spread", "shots", "bins"],
    )


def _is_animated(values: Values) -> bool:
    wanted = values["presented"] == "experiment" if values["present"] else values["animation"]
    return bool(wanted and values["qubits"] == 1)


def seconds(values: Values) -> float:
    qubits, shots, bins = values["qubits"], values["shots"], values["bins"]
    estimator = estimator_for(values["method"])

    def fits(shots: int) -> float:
        ignoring = fit_seconds(estimator_for("auto", qubits), qubits, shots, 2)
        return ignoring + fit_seconds(estimator, qubits, shots, bins)

    total = _DRAWING_SECONDS + 2 * simulation_seconds(qubits, shots) + fits(shots)
    if qubits == 1 and values["region"] and not isinstance(bins, int):
        total += _REGION_SECONDS_PER_ROW * shots * (bins is None or shots <= MAX_SPARSE_ROWS)
    if _is_animated(values):
        total += _ANIMATION_FITS * fits(shots) + MOST_MOMENTS * fits(0)
    # Imperfections take each shot through the general model, and not the paper's fast path.
    return total * (3 if scenario_of(values).imperfections else 1)


def content(values: Values, progress: Progress) -> Content:
    scenario, animated = scenario_of(values), _is_animated(values)
    one_qubit = scenario.qubits == 1
    refuse_if_slow(
        estimator_for(scenario.method),
        scenario.qubits,
        scenario.shots,
        scenario.bins,
        "Choose PGDB with bins, or fewer shots.",
        fits=1 + _ANIMATION_FITS * animated,
    )
    truth, record = scenario.true_state(), scenario.record()
    path: list[Floats] = []

    def on_step(step: rt.Step) -> None:
        progress("Reconstructing", step.fraction)
        path.append(step.state[1:4])

    estimate = scenario.estimate(record, on_step)
    ignoring = rt.reconstruct(record, bins=None, ignore_phase=True)
    states = {"truth": truth, "estimate": estimate.rho, "ignoring": ignoring.rho}
    if not one_qubit:
        charts = [Chart("matrices", _matrices(states, values["matrices"] == "bars"), leading=1)]
    elif animated and values["present"]:
        charts = []
    else:
        extras: list[Trace] = []
        if values["region"]:
            progress("Finding the region", None)
            extras.append(sphere.region(estimate.region(0.95).surface(), 0.95))
        if values["path"]:
            kept = np.unique(np.linspace(0, len(path) - 1, _PATH_POINTS).astype(int))
            extras.append(sphere.path(np.array(path)[kept].T))
        handle = Handle("truth", sphere.bloch_vector(truth).tolist())
        charts = [Chart("explore", [_sphere(record, states, extras)], handle=handle)]
    infidelity = rt.infidelity(truth, estimate.rho)
    how = f"{method_name(scenario.method)}, {bins_label(estimate.bins, estimate.binning)}"
    how += f", all {scenario.shots:,} shots." if animated else "."
    cards = (
        Card("estimate", "Infidelity, retrodicted", small(infidelity), f"0 is perfect. {how}"),
        Card(
            "ignoring",
            "Ignoring the phase",
            small(rt.infidelity(truth, ignoring.rho)),
            "The same clicks, with θ taken as 0."
            + " With no y basis, it cannot see y." * ("y" not in scenario.bases),
        ),
    )
    settings = {
        setting_label(name): CONTROLS[name].describe(values[name])
        for name in panel(values).in_use
        if CONTROLS[name].page is None
    }
    return Content(
        HEADING._replace(try_this=HEADING.try_this + " Or drag the true state." * one_qubit),
        charts,
        cards,
        (
            tomography.rotated_operator(scenario),
            tomography.estimate(scenario.method, len(record), estimate.bins, infidelity),
            tomography.washed_out(scenario),
        ),
        _warnings(scenario, estimate),
        "beside" if one_qubit else "above",
        animation(scenario, shot_sequence_of(scenario, record, progress), 235)
        if animated
        else None,
        actions=[widget("animation", values)] * (one_qubit and not values["present"]),
        pin=None if values["present"] else Pin(query_shown("explore", values), settings),
    )


def _warnings(scenario: Scenario, estimate: rt.Estimate) -> list[str]:
    """With fewer shots than unknowns, the usual remedies for an unmeasured direction are no use."""
    unknowns = 4**scenario.qubits - 1
    too_few = f"{scenario.shots} shots cannot determine a state's {unknowns} numbers. Take more."
    return [
        too_few if scenario.shots < unknowns and getattr(each, "code", "") == "unmeasured" else each
        for each in estimate.warnings
    ]


def thinning_note(drawn: int, shots: int) -> str:
    if drawn == shots:
        return f"Every equatorial shot is drawn: {shots:,}."
    return f"{drawn:,} of {shots:,} equatorial shots are drawn."


def _sphere(record: rt.Record, states: dict[str, Complexes], extras: list[Trace]) -> Panel:
    vectors = {role: sphere.bloch_vector(rho) for role, rho in states.items()}
    cloud = operator_cloud(QubitShots.of(record), vectors["truth"], DRAWN_SHOTS)
    marks = [trace for role, vector in vectors.items() for trace in sphere.state(role, vector)]
    found, true = (
        "({:.3f}, {:.3f}, {:.3f})".format(*vectors[role].round(3) + 0)  # adding 0 turns −0 into 0
        for role in ("estimate", "truth")
    )
    return Panel(
        f"Retrodicted {found}; true {true}. Each green dot is the operator of "
        f"a click. {thinning_note(cloud.operators.shape[1], cloud.equatorial_shots)}",
        sphere.sphere([sphere.operators(cloud), *marks, *extras], 470),
    )


def _matrices(states: dict[str, Complexes], as_bars: bool) -> list[Panel]:
    limit = shared_limit(*states.values())
    draw = partial(bars_figure, height=340) if as_bars else partial(matrix_figure, stacked=True)
    return [
        Panel(_merits(rho), draw(rho, role, STATES[role][0], limit)) for role, rho in states.items()
    ]


def _merits(rho: Complexes) -> str:
    entangled = f", concurrence {rt.concurrence(rho):.3f}" if len(rho) == 4 else ""
    return f"Purity {rt.purity(rho):.3f}{entangled}."


def snippet(scenario: Scenario) -> str:
    """Python that gives the page's numbers."""
    qubits, phases = scenario.qubits, scenario.phases()
    imports = ["import retrotomo_core as rt"]
    if scenario.state in ("bloch", "typed", "ginibre", "haar") and (scenario.state, qubits) != (
        "bloch",
        1,
    ):
        rows = "".join(f"    {row},\n" for row in scenario.true_state().tolist())
        state = f"[\n{rows}]"
    elif scenario.state == "bloch":
        state = f"rt.depolarise({scenario.bloch_vector}, {scenario.depolarising})"
    else:
        state = (
            f"rt.named_state({scenario.state!r}, {qubits}, depolarising={scenario.depolarising})"
        )
    kind = type(phases)
    if kind.__name__ not in rt.__all__:
        imports.append(f"from {kind.__module__} import {kind.__name__}")
    prefix = "rt." if len(imports) == 1 else ""
    share = f", z_share={scenario.z_share}" * (scenario.z_share != "equal")
    record = (
        f"record = rt.simulate(rho, phases, {scenario.shots}, seed={scenario.seed}, "
        f"bases={scenario.bases!r}, phase_on={scenario.phase_on!r}{share})"
    )
    if scenario.imperfections or scenario.frequency_error:
        imports.append("from retrotomo_core.studies import Experiment, run_experiment")
        design = scenario.experiment()
        record = (
            f"experiment = Experiment({qubits}, {design.bases!r}, {design.phase_on!r}, "
            f"model=rt.{design.model!r}, floor={design.floor}, unknown={design.unknown}"
            f"{share}, frequency_error={design.frequency_error})\n"
            f"record = run_experiment(rho, experiment, phases, {scenario.shots}, {scenario.seed})"
        )
    binning = f"binning={scenario.binning!r}, " * isinstance(scenario.bins, int)
    return "\n".join(
        [
            *imports,
            "",
            f"rho = {state}",
            f"phases = {prefix}{phases!r}",
            record,
            f"estimate = rt.reconstruct(record, {scenario.method!r}, bins={scenario.bins!r}, "
            f"{binning}seed={scenario.seed})",
            "ignoring = rt.reconstruct(record, bins=None, ignore_phase=True)",
            "print(rt.infidelity(rho, estimate.rho), rt.infidelity(rho, ignoring.rho))",
        ]
    )
