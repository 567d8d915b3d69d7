"""The Cascade page: a quantum dot's photon pairs, analysed in three ways."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import retrotomo_core as rt
from retrotomo_core.common.progress import Progress
from retrotomo_core.teaching.cascade import Cascade, CascadeHistograms

from ..equations import cascade as equations
from ..figures import cascade as figures
from ..figures.style import Panel, as_json
from .controls import Values
from .controls.cascade import SPLITTINGS
from .panel import ControlPanel
from .parts import Card, Chart, Content, Heading

HEADING = Heading(
    "Entangled photons from a quantum dot",
    "A dot emits two photons. Between them any splitting rotates their state, which hides the "
    "entanglement when the pairs are added together. Each pair's delay tells us its rotation.",
    "drag the splitting to 0, or press Play.",
)
_DRAWING_SECONDS = 0.04
_FIT_SECONDS = 0.012  # at each splitting


@dataclass(frozen=True)
class Analyses:
    """Of one dot's pairs."""

    gate: float  # moved to the edge of a time bin
    share_kept: float
    concurrences: dict[str, float | None]  # by role
    warnings: tuple[str, ...]

    def text(self, role: str) -> str:
        found = self.concurrences[role]
        return "Too few pairs" if found is None else f"{found:.3f}"


def dot_of(values: Values) -> Cascade:
    names = (field.name for field in fields(Cascade))
    return Cascade(**{name: values.get(f"cascade_{name}", values["seed"]) for name in names})


def values_of(dot: Cascade) -> dict[str, object]:
    return {f"cascade_{name}" if name != "seed" else name: v for name, v in vars(dot).items()}


@lru_cache(maxsize=4096)
def _retrodicted(dot: Cascade) -> float:
    return rt.concurrence(dot.histograms().retrodicted.rho)


def _beats(data: CascadeHistograms, settings: tuple[str, ...]) -> Chart:
    dot = data.cascade
    figure, frames = figures.beats(data, settings, 290)
    words = f"The quantum beats have the period h/S = {dot.period:,.0f} ps."
    words += f" After the rising edge, jitter leaves {dot.visibility:.0%} of their contrast."
    words = words if dot.splitting else "With no splitting there are no beats."
    words += (
        " The letters are the two polarisers, and lines are the counts expected at the end."
        if settings
        else " Choose some settings to show."
    )
    levels = Panel(
        "Both photons are H, or both are V. S is not to scale.", figures.level_diagram(dot, 290)
    )
    return Chart(
        "beats",
        (levels, Panel(words, figure)),
        spans=((3, 1), (9, 1)),
        frames=as_json(frames),
        first_frame=len(frames) - 1,
        scrubber="Pairs so far",
        growth=0.6,
        leading=1,
    )


def _delay(dot: Cascade) -> Chart:
    matrix, plane, frames = figures.rotating_state(dot, 270)
    words = "Only two corners can change: they hold the coherence c between HH and VV."
    rotation = f"c takes {dot.period / 2:,.0f} ps to rotate from Φ⁺ to Φ⁻."
    rotation = rotation if dot.splitting else "With no splitting, c does not rotate."
    return Chart(
        "delay",
        (Panel(words, matrix), Panel(f"{rotation} Its length is the concurrence.", plane)),
        spans=((8, 1), (4, 1)),
        frames=as_json(frames),
        scrubber="Delay",
        growth=0.3,
        title="Each delay has its own state",
    )


@lru_cache(maxsize=256)
def analyses(dot: Cascade, gate: float) -> Analyses:
    data = dot.histograms()
    gate = data.closing(gate)
    (gated, share), (integrated, _) = data.gated(gate), data.gated()
    estimate = data.retrodicted
    found = {"estimate": rt.concurrence(estimate.rho), "gated": gated, "ignoring": integrated}
    return Analyses(gate, share, found, estimate.warnings)


def _cards(dot: Cascade, done: Analyses) -> list[Card]:
    words = {
        "estimate": ("Concurrence, retrodicted", "All pairs. At zero delay it is 1."),
        "gated": (
            f"With a {done.gate:g} ps time gate",
            f"{done.share_kept:.0%} of pairs. Theory gives {dot.gated_concurrence(done.gate):.3f}.",
        ),
        "ignoring": (
            "Time-integrated",
            f"All pairs. Theory gives {dot.integrated_concurrence:.3f}.",
        ),
    }
    return [Card(role, title, done.text(role), detail) for role, (title, detail) in words.items()]


def concurrence_panel(dot: Cascade, gate: float, height: int, progress: Progress) -> Panel:
    sweep: dict[float, float] = {}
    done, splittings = analyses(dot, gate), sorted({*SPLITTINGS, dot.splitting})
    for splitting in splittings:
        progress("Trying other splittings", len(sweep) / len(splittings))
        sweep[splitting] = _retrodicted(replace(dot, splitting=splitting))
    words = (
        f"Each marker is a fit to {dot.pairs:,} simulated pairs, and the smooth curves are theory. "
        "Retrodiction is given the dot's true S, τ, σ and γ."
    )
    return Panel(words, figures.against_splitting(dot, done.gate, sweep, done.concurrences, height))


def panel(values: Values) -> ControlPanel:
    dot = ["cascade_splitting", "cascade_lifetime", "cascade_jitter", "cascade_dephasing"]
    return ControlPanel(
        [*dot, "cascade_gate"],
        {"The measurement": ["cascade_pairs", "seed"], "The picture": ["cascade_settings"]},
        presented=["cascade_figure", "cascade_splitting", "cascade_jitter", "cascade_gate"],
    )


def seconds(values: Values) -> float:
    return _DRAWING_SECONDS + _FIT_SECONDS * len(SPLITTINGS)


def content(values: Values, progress: Progress) -> Content:
    dot, gate = dot_of(values), values["cascade_gate"]
    done = analyses(dot, gate)

    def concurrence() -> Chart:
        shown = concurrence_panel(dot, gate, 330, progress)
        return Chart("concurrence", [shown], growth=0.4, title="What the splitting costs")

    charts: dict[str, Callable[[], Chart]] = {
        "beats": lambda: _beats(dot.histograms(), values["cascade_settings"]),
        "delay": lambda: _delay(dot),
        "concurrence": concurrence,
    }
    shown = [equations.state(dot), equations.beats(dot), equations.integrated(dot)]
    return Content(
        HEADING,
        [charts[name]() for name in ([values["cascade_figure"]] if values["present"] else charts)],
        _cards(dot, done),
        [*shown, equations.gated(dot, done.gate)],
        done.warnings,
    )
